"""Hedges and evaluations blame no one task for a shortage that several could bear."""

import numpy as np
import pytest

import jaxmpp
from jaxmpp.model.verify import verify

# Twelve people face these demands. The first scenario is short by 6, and then by 12.
DEMAND = np.array([[[3, 6, 9], [4, 8, 12]], [[2, 4, 6], [2, 4, 6]]], float)
SHARED = np.array([[[1, 2, 3], [2, 4, 6]], [[0, 0, 0], [0, 0, 0]]])


def chain(assignment="shared", price=5):
    keys = {"initial": 6, "wage": 1, "max_hire": 0, "max_dismiss": 0}
    problem = jaxmpp.Problem(
        tasks=["a", "b", "c"],
        workers={"first": {"tasks": ["a", "b"], **keys}, "second": {"tasks": ["b", "c"], **keys}},
        assignment=assignment,
        demand=DEMAND,
    )
    return problem.replace(shortage_cost=price)


def assert_verified(solution):
    valid, cost = verify(solution.problem, solution.plan, solution.problem.demand, solution.relaxed)
    assert valid.all()
    assert cost == pytest.approx(solution.cost, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "jax", "exact"])
@pytest.mark.parametrize("assignment", ["shared", "whole"])
def test_a_hedge_shares_its_shortage(method, assignment):
    hedge = jaxmpp.hedge(chain(assignment), method=method)
    assert hedge.scenarios.plan.shortage == pytest.approx(SHARED, abs=1e-3)
    assert (hedge.coverage == 0.5).all()
    assert hedge.objective == pytest.approx(24 + 5 * 18 / 2)
    assert hedge.status == "optimal"
    assert_verified(hedge.scenarios)


def test_a_relaxed_hedge_shares_fractions_of_people():
    demand = np.array([[[2.1, 4.2, 6.3]] * 2] * 2)
    hedge = jaxmpp.hedge(chain("whole"), demand, relax=True, method="exact")
    assert hedge.scenarios.plan.shortage == pytest.approx(demand / 21)
    assert_verified(hedge.scenarios)


@pytest.mark.parametrize("price", [5, 0, None])
def test_an_evaluation_shares_its_shortage(price):
    problem = chain(price=price)
    evaluation = jaxmpp.evaluate(problem, jaxmpp.Plan(problem), method="exact")
    assert evaluation.shortage == pytest.approx(SHARED, abs=1e-5)
    assert evaluation.meets_demand.tolist() == [price is not None, True]
    assert_verified(evaluation.scenarios)


def test_an_evaluation_does_not_take_demand_that_must_be_met_for_free_shortage():
    problem = chain(price=[0, np.inf, 0])
    evaluation = jaxmpp.evaluate(problem, jaxmpp.Plan(problem), method="exact")
    assert evaluation.shortage[0] == pytest.approx(np.array([[1.5, 0, 4.5], [3, 0, 9]]))
