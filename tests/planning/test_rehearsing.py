"""A rehearsal's figures, against the binomial distribution and against HiGHS."""

import numpy as np
import pytest
from random_problems import RECIPES, draw
from scipy.optimize import linprog
from scipy.stats import binom

import jaxmpp
from jaxmpp.results.rehearsal import estimate

FUTURES = 4000


def team(demand=17.0, **keys):
    return jaxmpp.Problem(
        tasks={"desk": {"shortage_cost": 5}},
        workers={"clerk": {"tasks": ["desk"], "initial": 20, "wage": 1, "attrition": 0.1} | keys},
        demand=np.full((4, 1), demand),
    )


def test_the_chances_and_the_cost_of_a_shrinking_team_are_the_binomials():
    problem = team(min_headcount=15)
    rehearsal = jaxmpp.rehearse(problem, jaxmpp.Plan(problem), futures=FUTURES)
    staying = 0.9 ** np.arange(4)
    people = np.arange(21)[:, None]
    cost = (binom.pmf(people, 20, staying) * (people + 5 * np.maximum(17 - people, 0))).sum()
    short = binom.cdf(16, 20, staying)

    assert (rehearsal.headcount == np.rint(rehearsal.headcount)).all()
    assert abs(rehearsal.mean_cost - cost) < 4 * rehearsal.cost_error < 0.01 * cost
    assert (abs(rehearsal.chance_short - short) <= 4 * rehearsal.chance_short_error).all()
    assert rehearsal.chance_short_error == pytest.approx(np.sqrt(short * (1 - short) / FUTURES), rel=0.1)
    broken = rehearsal.chance_broken["min_headcount of clerk"]
    assert broken == pytest.approx(binom.cdf(14, 20, staying), abs=0.03)


def test_dismissals_are_cut_to_the_people_who_are_left():
    problem = team()
    plan = jaxmpp.Plan(problem, hire=[[1], [0], [0]], dismiss=[[20], [0], [0]])
    assert (jaxmpp.rehearse(problem, plan, futures=50).headcount[:, 1] == 1).all()


def test_futures_take_the_scenarios_in_turn_or_by_weight():
    problem = team(attrition=0)
    demand = np.array([20.0, 23.0])[:, None, None] * np.ones((4, 1))
    in_turn = jaxmpp.rehearse(problem, jaxmpp.Plan(problem), demand, futures=5)
    weighted = jaxmpp.rehearse(problem, jaxmpp.Plan(problem), demand, futures=400, weights=[3, 1])
    assert in_turn.cost.tolist() == [80, 140, 80, 140, 80]
    assert weighted.chance_short == pytest.approx(0.25, abs=0.01)


def test_a_futures_luck_depends_only_on_the_seed_and_its_number():
    problem = team()

    def costs(**options):
        return jaxmpp.rehearse(problem, jaxmpp.Plan(problem), **options).cost

    np.testing.assert_array_equal(costs(futures=1500, keep=10)[:1100], costs(futures=1100))
    assert (costs(futures=100, seed=1) != costs(futures=100)).any()


def test_futures_that_share_a_scenario_are_not_counted_as_fresh_draws():
    of_scenario = np.random.default_rng(0).normal(size=50)
    scenario = np.arange(5000) % 50
    assert estimate(of_scenario[scenario], scenario).error == pytest.approx(of_scenario.std(ddof=1) / 50**0.5)


def test_time_is_shared_as_cheaply_as_a_linear_program_can():
    random = np.random.default_rng(0)
    prices = [4, 7, 5]
    outputs = np.array([[1.0, 0.8, 0], [0, 1.3, 1.1]])
    problem = jaxmpp.Problem(
        tasks={task: {"shortage_cost": price} for task, price in zip("abc", prices, strict=True)},
        workers={
            "x": {"tasks": {"a": 1.0, "b": 0.8}, "initial": 9, "wage": 1, "attrition": 0.2}
            | {"max_overtime": 0.2, "overtime_cost": 4.5},
            "y": {"tasks": {"b": 1.3, "c": 1.1}, "initial": 7, "wage": 2, "attrition": 0.1},
        },
        demand=random.uniform(2, 8, (12, 3, 3)),
    )
    rehearsal = jaxmpp.rehearse(problem, jaxmpp.Plan(problem), futures=12)

    # The columns are the time of each type on each task, the overtime of x, and the shortages.
    time_used = np.hstack([np.kron(np.eye(2), np.ones(3)), [[-1], [0]], np.zeros((2, 3))])
    covered = np.hstack([*map(np.diag, outputs), np.zeros((3, 1)), np.eye(3)])
    for future, period in np.ndindex(12, 3):
        people = rehearsal.headcount[future, period]
        best = linprog(
            [0] * 6 + [4.5, *prices],
            np.vstack([time_used, -covered]),
            np.concatenate([people, -problem.demand[future, period]]),
            bounds=[(0, None)] * 6 + [(0, 0.2 * people[0])] + [(0, None)] * 3,
        )
        assert rehearsal.period_cost[future, period] == pytest.approx(people @ [1, 2] + best.fun)


def test_spare_time_clears_the_backlog_and_then_builds_the_plans_stock():
    problem = jaxmpp.Problem(
        tasks={"parts": {"backlog_cost": 1, "initial_backlog": 5, "max_backlog": 9, "stock_cost": 0.1}},
        workers={"fitter": {"tasks": ["parts"], "initial": 10, "wage": 0}},
        demand=[[7], [7], [7], [7]],
    )
    plan = jaxmpp.Plan(problem, stock=np.full((4, 1), 3.0))
    path = jaxmpp.rehearse(problem, plan, futures=1)._details.sample.path
    assert path.backlog.ravel() == pytest.approx([2, 0, 0, 0])
    assert path.stock.ravel() == pytest.approx([0, 1, 3, 3])


@pytest.mark.parametrize("recipe", ["every key", "whole people in classes", "carried work and all else"])
def test_any_wanted_decisions_are_lived_within_the_limits(recipe):
    """Each future passes the independent check inside `rehearse`, whatever the plan asks for."""
    for seed in range(6):
        problem = draw(RECIPES[recipe], seed)
        random = np.random.default_rng(seed)
        blank = jaxmpp.Plan(problem)
        wild = {kind: random.integers(0, 7, getattr(blank, kind).shape) for kind in ("hire", "train")}
        plan = jaxmpp.Plan(problem, dismiss=random.integers(0, 2, blank.dismiss.shape), **wild)
        rehearsal = jaxmpp.rehearse(problem, plan, futures=30, seed=seed)
        assert np.isfinite(rehearsal.cost).all()
        assert (rehearsal.headcount >= 0).all()
        assert rehearsal.period_cost.sum(1) == pytest.approx(rehearsal.cost)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"futures": 0}, "futures"),
        ({"seed": -1}, "seed"),
        ({"keep": 0.5}, "keep"),
        ({"weights": [1, 2]}, "weights"),
        ({"decisions": "plan.json"}, "expected a Policy, Plan, Solution or Hedge"),
    ],
)
def test_bad_arguments_are_named(options, words):
    problem = team()
    with pytest.raises(jaxmpp.InputError, match=words):
        jaxmpp.rehearse(problem, **{"decisions": jaxmpp.Plan(problem)} | options)
