"""Planning with people who move between types by themselves, by every route that takes the key."""

import jax
import numpy as np
import pytest
from random_problems import highs_optimum

import jaxmpp
from jaxmpp.model.variation import one_scenario

DEMAND = np.array([[8, 2], [8, 3], [7, 5], [7, 7], [6, 8]])


def firm(share=0.25, **more):
    """Seniors cannot be hired, so they come only from the juniors."""
    junior = {"tasks": ["simple"], "initial": 8, "wage": 10, "hire_cost": 4, "dismiss_cost": 9, "max_hire": 9}
    senior = {"tasks": ["simple", "hard"], "initial": 2, "wage": 14, "max_hire": 0, "dismiss_cost": 9}
    return jaxmpp.Problem(
        tasks={"simple": {"shortage_cost": 30}, "hard": {"shortage_cost": 90}},
        workers={"junior": junior | {"moves_to": {"senior": share}}, "senior": senior | {"attrition": 0.1}},
        **{"demand": DEMAND} | more,
    )


def test_the_cost_has_a_derivative_in_the_shares():
    problem = firm(0.17)
    slope = jax.grad(lambda share: jaxmpp.relaxed_cost(problem.replace(moves_to=share))[0])(0.17)
    above, below = (highs_optimum(firm(0.17 + step), DEMAND, relax=True) for step in (1e-5, -1e-5))
    assert slope == pytest.approx((above - below) / 2e-5, rel=1e-2)
    assert abs(slope) > 100


def test_shares_may_differ_by_scenario_in_a_solve_and_in_a_hedge():
    problem = firm().replace(moves_to=np.reshape([0.1, 0.3], (2, 1, 1)))
    optimum = np.array([highs_optimum(one_scenario(problem, row), DEMAND) for row in range(2)])
    solution = jaxmpp.solve(problem, method="jax")
    assert (solution.bound <= optimum).all()
    np.testing.assert_allclose(solution.cost, optimum, rtol=2e-3)

    hedge = jaxmpp.hedge(problem, commit=2, method="exact", compare=False)
    plans = hedge.scenarios.plan
    assert (plans.hire[0, :2] == plans.hire[1, :2]).all()
    assert hedge.scenarios.cost.mean() > optimum.mean()
    scored = jaxmpp.evaluate(problem, hedge.plan, commit=2, method="exact")
    np.testing.assert_allclose(scored.scenarios.cost, hedge.scenarios.cost, rtol=2e-3)


def test_a_backtest_moves_people_as_its_plans_expect():
    problem = firm(demand=np.tile(DEMAND[-1], (10, 1)))
    outcomes = jaxmpp.backtest(problem, horizon=2, start=7, count=2, method="exact").outcomes
    np.testing.assert_allclose(outcomes["mean"].cost, outcomes["foresight"].cost, rtol=0.05)
