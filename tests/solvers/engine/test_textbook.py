"""Two published optima, of Winston's CSL problem and of the AIMMS modelling book's flight attendants."""

import numpy as np
import pytest
from random_problems import highs_optimum

import jaxmpp


def after_lead_in(value, periods):
    return [0] + [value] * periods


def technicians():
    technician = {"tasks": {"repair": 160}, "initial": 50, "max_hire": 0, "max_dismiss": 0}
    return jaxmpp.Problem(
        tasks={"repair": {"demand": [0, 6000, 7000, 8000, 9500, 11000]}},
        workers={
            "technician": technician | {"wage": after_lead_in(2000, 5), "attrition": after_lead_in(0.05, 5)}
        },
        training={"induction": {"to": "technician", "duration": 1, "wage": 1000, "output": {"repair": -50}}},
    )


def attendants():
    attendant = {"tasks": {"flights": 150}, "initial": 60, "max_hire": 0, "max_dismiss": 0}
    school = {
        "to": "attendant",
        "duration": 2,
        "output": {"flights": 25},
        "max_start": 5,
        "in_progress": [0, 2],
    }
    return jaxmpp.Problem(
        tasks={"flights": {"demand": [0, 8000, 9000, 9800, 9900, 10050, 10500]}},
        workers={"attendant": attendant | {"wage": after_lead_in(5100, 6), "leavers": [0, 2, 0, 2, 0, 1, 0]}},
        training={"school": school | {"wage": after_lead_in(3600, 6)}},
    )


@pytest.mark.parametrize(("problem", "published"), [(technicians(), 593_776.51), (attendants(), 2_072_196)])
def test_published_relaxations_and_whole_plans(problem, published):
    assert jaxmpp.solve(problem, method="jax", relax=True).cost[0] == pytest.approx(published, rel=1e-5)
    optimum = highs_optimum(problem, problem.demand[0])
    for seed in range(4):
        assert jaxmpp.solve(problem, method="jax", seed=seed).cost[0] <= 1.005 * optimum


def test_shared_time_leaves_no_crumbs_of_shortage():
    workers = {
        "junior": {"tasks": {"calls": 140}, "initial": 9, "wage": 2, "hire_cost": 3, "max_overtime": 0.1},
        "senior": {
            "tasks": {"calls": 130, "chat": 150},
            "initial": 8,
            "wage": 3,
            "hire_cost": 5,
            "max_overtime": 0.1,
        },
    }
    workers = {name: worker | {"attrition": 0.03, "overtime_cost": 5} for name, worker in workers.items()}
    demand = np.random.default_rng(0).uniform([1200, 700], [1500, 900], (8, 6, 2))
    tasks = {"calls": {"shortage_cost": 9}, "chat": {"shortage_cost": 9}}
    solution = jaxmpp.solve(jaxmpp.Problem(tasks=tasks, workers=workers, demand=demand), method="jax")
    assert solution.plan.overtime.max() > 0.01
    assert solution.plan.shortage.max() < 1e-6
