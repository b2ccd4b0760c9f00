"""Published optima: Winston's CSL problem, the AIMMS modelling book's flight attendants, Williams's manpower
planning, and Chopra and Meindl's Red Tomato."""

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


def grades():
    """Surplus staff are charged as a wage, which adds 27,550,000 for those who are needed."""
    names, needed = (
        ("unskilled", "semi", "skilled"),
        [[0, 0, 0], [1000, 1400, 1000], [500, 2000, 1500], [0, 2500, 2000]],
    )
    figures = zip(
        names, (2000, 1500, 1000), (1500, 2000, 3000), (0.1, 0.05, 0.05), (200, 500, 500), strict=True
    )
    workers = {
        name: dict(
            tasks=[name],
            initial=heads,
            wage=after_lead_in(wage, 3),
            attrition=lost,
            dismiss_cost=cost,
            max_hire=0,
        )
        for name, heads, wage, lost, cost in figures
    }
    moves = [(None, 0, 0.75, 0, 500), (None, 1, 0.8, 0, 800), (None, 2, 0.9, 0, 500), (0, 1, 0.95, 400, 200)]
    moves += [(1, 2, 0.95, 500, np.inf), *((*ends, 0.5, 0, np.inf) for ends in ((1, 0), (2, 1), (2, 0)))]
    training = {
        f"{origin} to {to}": dict(to=names[to], duration=0, pass_rate=staying, cost=cost, max_start=most)
        | ({} if origin is None else {"from": names[origin]})
        for origin, to, staying, cost, most in moves
    }
    surplus = {"headcount": dict.fromkeys(names, 1), "at_most": np.sum(needed, 1) + 150}
    return jaxmpp.Problem(
        tasks=names, workers=workers, training=training, rules={"surplus": surplus}, demand=needed
    )


def garden_tools():
    """Materials cost 155,000 whoever makes the tools, and are left out."""
    tools = {"demand": [0, 1600, 3000, 3200, 3800, 2200, 2200], "shortage_cost": [1000] + [20] * 6}
    tools |= {"initial_stock": 1000, "stock_cost": after_lead_in(2, 6), "backlog_cost": 5}
    tools |= {"min_stock": [0] * 6 + [500], "max_stock": [1000] + [np.inf] * 6}
    maker = {"tasks": {"tools": 40}, "initial": 80, "wage": after_lead_in(640, 6), "hire_cost": 300}
    maker |= {"dismiss_cost": 500, "max_overtime": 1 / 16, "overtime_cost": 960}
    return jaxmpp.Problem(tasks={"tools": tools}, workers={"maker": maker})


@pytest.mark.parametrize(
    ("problem", "published"),
    [
        (technicians(), 593_776.51),
        (attendants(), 2_072_196),
        (grades(), 498_677.29 + 27_550_000),
        (garden_tools(), 422_275 - 155_000),
    ],
)
def test_published_relaxations_and_whole_plans(problem, published):
    assert jaxmpp.solve(problem, method="jax", relax=True).cost[0] == pytest.approx(published, rel=1e-5)
    assert highs_optimum(problem, problem.demand[0], relax=True) == pytest.approx(published, abs=0.5)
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
