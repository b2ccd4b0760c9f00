"""Polishing: its pass through time against HiGHS, and what it makes of the pump's plans."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import highs_optimum

import jaxmpp
from jaxmpp.model import simulate
from jaxmpp.model.program import build_program
from jaxmpp.model.variation import one_scenario
from jaxmpp.solvers.engine.engine import checked
from jaxmpp.solvers.engine.form.reduction import reduce_program
from jaxmpp.solvers.engine.local_search.job import build_job
from jaxmpp.solvers.engine.polish import search
from jaxmpp.solvers.engine.polish.plans import Converter
from jaxmpp.solvers.highs import build_model

PERIODS = 16
GAP = 1e-3
BACKLOG = {"backlog_cost": 2, "max_backlog": [50] * (PERIODS - 1) + [0]}
STOCK = {"stock_cost": 1}


def seasons(scenarios, level=100):
    wave = 1 + 0.25 * np.sin(np.arange(PERIODS) / 2)
    return np.rint(level * wave * np.random.default_rng(0).uniform(0.85, 1.15, (scenarios, PERIODS)))[
        ..., None
    ]


def office(task, clerk=None, scenarios=4, **tables):
    """Ten clerks, who each do ten cases for a wage of 100, and are recruited in classes."""
    clerk = {"tasks": {"cases": 10}, "initial": 10, "wage": 100, "dismiss_cost": 300, "max_hire": 0} | (
        clerk or {}
    )
    course = {
        "to": "clerk",
        "duration": 2,
        "wage": 80,
        "class_size": 3,
        "min_class_size": 2,
        "class_cost": 150,
    }
    return jaxmpp.Problem(
        tasks={"cases": task},
        workers={"clerk": clerk},
        training={"new": course},
        demand=seasons(scenarios),
        **tables,
    )


def least_cost_of_staffing(problem, plan, demand):
    """Solves the linear program that is left once the staffing decisions are fixed."""
    program = build_program(problem)
    x = program.vector(simulate(problem, plan))
    fixed = {end: np.where(program.whole, x, getattr(program, end)) for end in ("lower", "upper")}
    highs = build_model(replace(program, **fixed), demand, relax=True)
    highs.run()
    return highs.getObjectiveValue() if highs.getInfo().primal_solution_status == 2 else np.nan


@pytest.mark.parametrize(
    ("task", "tables"),
    [
        ({"shortage_cost": 50}, {}),
        ({"shortage_cost": 50} | BACKLOG, {}),
        ({"shortage_cost": 50} | STOCK, {}),
        (
            {"shortage_cost": 50, "backlog_cost": [3] * (PERIODS - 1) + [30], "initial_backlog": 20},
            {"budget": 1250},
        ),
        ({"shortage_cost": [30, 60] * (PERIODS // 2), "max_stock": 15} | STOCK | BACKLOG, {}),
        ({"min_stock": [0, 0, 0, 5] * (PERIODS // 4), "initial_stock": 160} | STOCK | BACKLOG, {}),
        ({"backlog_cost": 2, "max_backlog": 95}, {}),
    ],
)
def test_a_staffing_is_completed_at_the_least_cost(task, tables):
    problem = office(
        task, {"max_overtime": 0.2, "overtime_cost": 150, "attrition": 0.01}, scenarios=12, **tables
    )
    program = build_program(problem)
    search_job = build_job(problem, program, reduce_program(problem.layout, program))
    converter = Converter(problem, search_job, float(program.cost_unit))
    idle = jaxmpp.Plan(problem, assign=np.zeros((12, PERIODS, 1)))
    staffing = converter.staffing(idle, earnings=np.ones((12, PERIODS, 1)))

    plan = converter.plan(staffing, converter.standing(problem.demand, staffing))
    _, cost = checked(problem, plan, relaxed=False)
    least = [least_cost_of_staffing(problem, idle[0], demand) for demand in problem.demand]
    assert np.isfinite(least).sum() >= 4
    np.testing.assert_allclose(cost, least, rtol=GAP / 2)  # NaN where no plan exists, in both


def test_more_freedom_never_costs_more_than_the_gap():
    """Every plan without stock or backlog is valid with them too. Dear ones make that plan the best."""

    def cost(**task):
        problem = office({"shortage_cost": 50} | task, {"attrition": 0.03}, scenarios=8)
        return jaxmpp.solve(problem, method="jax", gap=GAP).cost

    without = cost()
    for price in (1, 8, 40):
        with_stock = cost(stock_cost=price, **BACKLOG | {"backlog_cost": price, "max_backlog": 0})
        with_backlog = cost(stock_cost=price, max_stock=0, **BACKLOG | {"backlog_cost": price})
        with_both = cost(stock_cost=price, **BACKLOG | {"backlog_cost": price})
        assert (np.maximum(with_stock, with_backlog) <= without * (1 + GAP)).all()
        assert (with_both <= np.minimum(with_stock, with_backlog) * (1 + GAP)).all()


def test_whole_people_under_a_tight_budget_whatever_the_batch():
    tasks = {"a": {"shortage_cost": 70} | BACKLOG, "b": {"shortage_cost": 60} | STOCK}
    paid = {"wage": 100, "hire_cost": 150, "dismiss_cost": 400}
    workers = {
        "a": paid | {"tasks": {"a": 10}, "initial": 8},
        "both": paid | {"tasks": {"a": 9, "b": 10}, "initial": 6},
    }
    demand = np.concatenate([seasons(4), seasons(4, level=50)[:, ::-1]], -1)
    problem = jaxmpp.Problem(tasks=tasks, workers=workers, demand=demand, assignment="whole", budget=1700)
    solution = jaxmpp.solve(problem, method="jax")
    np.testing.assert_allclose(solution.cost, [highs_optimum(problem, each) for each in demand], rtol=5 * GAP)
    assert jaxmpp.solve(problem, demand[2], method="jax").cost[0] == solution.cost[2]


def test_nothing_is_compiled_for_polishing_where_the_pump_proves_the_gap(monkeypatch):
    monkeypatch.delattr(search.Polisher, "run")
    problem = office({"shortage_cost": 50} | STOCK | BACKLOG, {"attrition": 0.03}, scenarios=8)
    assert (jaxmpp.solve(problem, method="jax", gap=0.1).status == "optimal").all()


def test_each_scenario_is_polished_under_its_own_numbers():
    problem = office({"shortage_cost": 50} | STOCK | BACKLOG, {"attrition": 0.03}, scenarios=3)
    problem = problem.replace(attrition=problem.attrition * np.array([0.5, 1, 2])[:, None, None])
    scenarios = [one_scenario(problem, row) for row in range(3)]
    optimum = [highs_optimum(scenario, scenario.demand[0]) for scenario in scenarios]
    np.testing.assert_allclose(jaxmpp.solve(problem, method="jax").cost, optimum, rtol=3 * GAP)
