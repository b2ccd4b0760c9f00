"""Numbers that differ by scenario, held against each scenario as a problem of its own."""

import jax
import numpy as np
import pytest
from random_problems import RECIPES, draw, highs_optimum, with_own_numbers

import jaxmpp
from jaxmpp.model.plan import decisions_of
from jaxmpp.model.variation import one_scenario
from jaxmpp.model.verify import verify
from jaxmpp.solvers import compiling

pytestmark = pytest.mark.filterwarnings("ignore::jaxmpp.InputNotice")


def alone(problem):
    return [one_scenario(problem, s) for s in range(len(problem.demand))]


def optima(problem, relax=False):
    return np.array([highs_optimum(own, own.demand[0], relax) for own in alone(problem)])


def assert_replays(solution):
    for s, own in enumerate(alone(solution.problem)):
        if solution.has_plan[s]:
            assert verify(own, solution.plan[s], own.demand[0]) == (True, pytest.approx(solution.cost[s]))


def ward(count=4, **task):
    """Attrition from 2% to 19%, and wages and limits of each scenario's own."""
    problem = jaxmpp.Problem(
        tasks={"care": {"shortage_cost": 9} | task},
        workers={"nurse": {"tasks": ["care"], "initial": 60, "wage": 2, "hire_cost": 1, "attrition": 0.1}},
        demand=[[55], [60], [66], [70], [64], [60]],
    )
    step = np.linspace(0, 1, count)[:, None, None]
    return problem.replace(attrition=0.02 + 0.17 * step, wage=2 + step, max_hire=20 - 8 * step)


@pytest.mark.parametrize("recipe", ["recruits, bounds and shortage", "carried work and all else"])
def test_the_engine_against_highs_with_every_number_varied(recipe):
    over = []
    for seed in (1, 2, 3):
        problem = with_own_numbers(draw(RECIPES[recipe], seed), seed)
        solution, best = jaxmpp.solve(problem, method="jax"), optima(problem)
        assert_replays(solution)
        assert (solution.bound <= best * (1 + 1e-7) + 1e-9).all()
        assert (solution.has_plan == np.isfinite(best)).all()
        over += [*(solution.cost / np.maximum(best, 1e-9) - 1)[solution.has_plan & (best > 0)]]
    assert len(over) > 5 and min(over) > -1e-6 and np.mean(over) < 0.01


@pytest.mark.parametrize("recipe", ["every key", "classes, losses and rules"])
def test_highs_gets_each_scenarios_own_numbers_and_prices(recipe):
    problem = with_own_numbers(draw(RECIPES[recipe], 1), 1)
    problem = problem.subset(np.flatnonzero(np.isfinite(optima(problem))))
    solution = jaxmpp.solve(problem, gap=1e-6)
    assert len(solution.cost) > 1 and solution.cost == pytest.approx(optima(problem))
    assert solution.demand_prices[1] == pytest.approx(
        jaxmpp.solve(alone(problem)[1], gap=1e-6).demand_prices[0]
    )


def test_the_local_search_runs_them_as_one_program_whatever_the_batch():
    solution = jaxmpp.solve(problem := ward(), method="jax")
    assert_replays(solution)
    assert (solution.bound <= optima(problem) + 1e-6).all()
    assert solution.cost == pytest.approx(optima(problem), rel=0.003)
    compiled = len(compiling._compiled)
    assert jaxmpp.solve(ward(40), method="jax").cost[[0, -1]] == pytest.approx(
        solution.cost[[0, -1]], rel=1e-3
    )
    assert len(compiling._compiled) == compiled


@pytest.mark.parametrize("task", [{}, {"backlog_cost": 5, "max_backlog": 3}], ids=["local search", "pump"])
def test_a_hedge_shares_decisions_while_headcounts_differ(task):
    problem = ward(**task)
    hedge, exact = (
        jaxmpp.hedge(problem, commit=3, method=m, gap=g, compare=False)
        for m, g in (("jax", 1e-3), ("exact", 0))
    )
    assert_replays(hedge.scenarios)
    assert not np.ptp(decisions_of(hedge.scenarios.plan)[:, :3], 0).any()
    assert np.ptp(hedge.scenarios.trajectory.headcount[:, 3]) > 10
    assert hedge.bound <= exact.objective + 1e-6 <= hedge.objective + 2e-6 <= 1.003 * exact.objective


def test_a_fixed_plan_is_scored_under_each_scenarios_numbers():
    problem = ward()
    plan = jaxmpp.solve(alone(problem)[0]).plan[0]
    expected = [jaxmpp.evaluate(own, plan).cost[0] for own in alone(problem)]
    assert jaxmpp.evaluate(problem, plan).cost == pytest.approx(expected)


def test_gradients_are_each_scenarios_own(float64):
    problem = ward()
    total, by_number = jax.value_and_grad(lambda p: jaxmpp.relaxed_cost(p).sum())(problem)
    nudged = problem.replace(attrition=problem.attrition + 1e-6)
    assert total == pytest.approx(optima(problem, True).sum(), rel=1e-6)
    assert by_number.attrition.sum((1, 2)) == pytest.approx(
        (optima(nudged, True) - optima(problem, True)) / 1e-6, rel=2e-3
    )


def test_scenarios_are_paired_or_refused():
    problem = ward()
    assert problem.demand.shape == (4, 6, 1) and problem.subset(slice(1, 3)).wage.shape == (2, 6, 1)
    assert problem.replace(budget=np.full((4, 6), 900)).budget.shape == (4, 6, 1)
    assert problem.window(1, 3).attrition.shape == (4, 2, 1)
    with pytest.raises(
        jaxmpp.InputError, match="given for 4 scenarios, but the demand or another number for 3"
    ):
        problem.with_demand(np.ones((3, 6, 1)))
    with pytest.raises(jaxmpp.InputError, match="attrition nurse, scenario s3, period 0: 2 is above 1"):
        problem.replace(attrition=np.array([0, 0, 0, 2.0])[:, None, None])
