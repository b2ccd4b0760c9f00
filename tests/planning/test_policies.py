"""Trained policies, against the best rule that dynamic programming finds, and as files."""

import itertools
import json

import jax
import numpy as np
import pytest
from random_problems import RECIPES, draw, with_own_numbers
from scipy.stats import binom

import jaxmpp

pytestmark = pytest.mark.usefixtures("optimised")

PERIODS = 6
LEVELS = np.array([16.0, 20.0, 24.0])
NEXT_LEVEL = np.array([[0.8, 0.2, 0], [0.15, 0.7, 0.15], [0, 0.2, 0.8]])
ATTRITION = 0.08
HIRE_COST = 0.6
SHORTAGE_COST = 3
MOST_HIRED = 9
NOBODY_IN_TRAINING = np.zeros(0)
# Three levels allow few paths, so fresh draws repeat some of those that training saw.
allows_repeats = pytest.mark.filterwarnings("ignore:The policy was trained on")


def scenarios(count, seed):
    """Draws demand that moves between three levels by chance, from the middle one."""
    random = np.random.default_rng(seed)
    level = np.ones((count, PERIODS), int)
    for period in range(1, PERIODS):
        level[:, period] = (random.random((count, 1)) > NEXT_LEVEL.cumsum(1)[level[:, period - 1]]).sum(1)
    return LEVELS[level][..., None]


TEAM = jaxmpp.Problem(
    tasks={"desk": {"shortage_cost": SHORTAGE_COST}},
    workers={
        "clerk": {"tasks": ["desk"], "initial": 21, "wage": 1, "attrition": ATTRITION}
        | {"hire_cost": HIRE_COST, "max_hire": MOST_HIRED, "max_dismiss": 0}
    },
    demand=scenarios(2000, seed=0),
)
PEOPLE = np.arange(21 + PERIODS * MOST_HIRED + 1)
NOW = PEOPLE[:, None] + SHORTAGE_COST * np.maximum(LEVELS - PEOPLE[:, None], 0)
STAYERS = binom.pmf(PEOPLE, PEOPLE[:, None], 1 - ATTRITION)


def best_cost():
    """Works backward through every headcount and level of demand."""
    value = NOW
    for _ in range(PERIODS - 1):
        later = value @ NEXT_LEVEL.T
        by_hires = [
            HIRE_COST * hires + STAYERS @ later[np.minimum(PEOPLE + hires, PEOPLE[-1])]
            for hires in range(MOST_HIRED + 1)
        ]
        value = NOW + np.min(by_hires, 0)
    return value[21, 1]


def expected_cost(policy):
    """Follows the policy along every path of demand, with the exact chance of each headcount."""
    paths = np.array([(1, *rest) for rest in itertools.product(range(3), repeat=PERIODS - 1)])
    chance = NEXT_LEVEL[paths[:, :-1], paths[:, 1:]].prod(1)[:, None] * (PEOPLE == 21)
    total = 0
    for period in range(PERIODS):
        history = LEVELS[paths[:, None, : period + 1, None]]
        hires = policy.decide(period, PEOPLE[:, None], NOBODY_IN_TRAINING, history).hire[..., 0]
        total += (chance * (NOW.T[paths[:, period]] + HIRE_COST * hires)).sum()
        stayers = np.maximum(PEOPLE - hires[..., None], -1).astype(int)
        moving = np.where(stayers >= 0, STAYERS[PEOPLE[:, None], stayers], 0)
        chance = np.einsum("ph,phn->pn", chance, moving)
    return total


@pytest.fixture(scope="module")
def cheapest():
    return jaxmpp.train_policy(TEAM)


@allows_repeats
def test_the_policy_is_nearly_the_best_rule_and_a_rehearsal_finds_its_cost(cheapest):
    best = best_cost()
    rehearsal = jaxmpp.rehearse(TEAM, cheapest, scenarios(20_000, seed=1), futures=20_000)
    assert best <= expected_cost(cheapest) <= 1.002 * best
    assert abs(rehearsal.mean_cost - best) <= 0.002 * best + 3 * rehearsal.cost_error


@allows_repeats
def test_a_risk_is_kept_in_each_period_and_has_a_price(cheapest):
    unseen = scenarios(8000, seed=2)
    careful = jaxmpp.rehearse(TEAM, jaxmpp.train_policy(TEAM, risk=0.05), unseen, futures=8000)
    careless = jaxmpp.rehearse(TEAM, cheapest, unseen, futures=8000)
    assert 0.02 < careful.chance_short[1:].mean() < 0.055
    assert careful.chance_short.max() < 0.07 < careless.chance_short[1:].min()
    assert careful.mean_cost > careless.mean_cost


def test_the_seed_settles_the_policy_with_x64_on_or_off(cheapest):
    steps = []
    with jax.enable_x64(True):
        again = jaxmpp.train_policy(TEAM, progress=lambda done, total: steps.append((done, total)))
    assert expected_cost(again) == pytest.approx(expected_cost(cheapest), rel=1e-4)
    assert steps == sorted(steps)
    assert steps[-1][0] == steps[-1][1]


def test_weights_count_and_a_time_limit_still_gives_a_policy():
    demand = np.repeat(np.array([16.0, 26.0]), 1000)[:, None, None] * np.ones((PERIODS, 1))
    demand[:, 0] = 20

    def first_hires(weight_of_high, **options):
        weights = np.repeat([1, weight_of_high], 1000)
        policy = jaxmpp.train_policy(TEAM, demand, weights=weights, **options)
        return policy.decide(0, [21], NOBODY_IN_TRAINING, [[20]]).hire[0]

    assert first_hires(0.02) == 0
    assert first_hires(50) >= 6
    assert 0 <= first_hires(1, time_limit=1e-3) <= MOST_HIRED


def test_decide_takes_one_future_or_many_and_can_be_compiled(cheapest):
    headcount = np.arange(10.0, 30.0)[:, None]
    demand = TEAM.demand[:20, :3]
    many = cheapest.decide(2, headcount, NOBODY_IN_TRAINING, demand)
    one = cheapest.decide(2, headcount[4], NOBODY_IN_TRAINING, demand[4])
    compiled = jax.jit(jax.vmap(lambda people, seen: cheapest.decide(2, people, NOBODY_IN_TRAINING, seen)))
    assert many.hire[0] == MOST_HIRED
    assert many.hire[-1] == 0
    assert one.hire == many.hire[4]
    np.testing.assert_array_equal(compiled(headcount, demand).hire, many.hire)
    assert cheapest.decide(PERIODS - 1, [1], NOBODY_IN_TRAINING, TEAM.demand[0]).hire == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"period": PERIODS}, "period: give a whole number from 0 to 5"),
        ({"headcount": [20, 3]}, "headcount: expected a figure for each worker type"),
        ({"headcount": [-1]}, r"headcount\[0\]"),
        ({"demand": TEAM.demand[0]}, "demand: expected the demand of 2 periods"),
        ({"stock": [3]}, "stock: no task of this problem has a stock_cost"),
        ({"headcount": np.ones((3, 1)), "demand": TEAM.demand[:2, :2]}, "different numbers of futures"),
    ],
)
def test_decide_names_a_bad_argument(cheapest, arguments, words):
    sound = {"period": 1, "headcount": [20], "trainees": NOBODY_IN_TRAINING, "demand": [[20], [20]]}
    with pytest.raises(jaxmpp.InputError, match=words):
        cheapest.decide(**sound | arguments)


@pytest.mark.parametrize("risk", [0, 5, -0.1, float("nan"), "5%", True])
def test_a_risk_must_be_a_chance(risk):
    with pytest.raises(jaxmpp.InputError, match="risk: give a chance"):
        jaxmpp.train_policy(TEAM, risk=risk)


def test_rehearsing_on_the_scenarios_of_training_gets_a_notice(cheapest):
    with pytest.warns(jaxmpp.InputNotice, match="may flatter it"):
        jaxmpp.rehearse(TEAM, cheapest, futures=100)


@pytest.fixture
def saved(cheapest, tmp_path):
    jaxmpp.save(cheapest, tmp_path / "policy.json")
    return tmp_path / "policy.json"


def test_a_saved_policy_decides_the_same_under_any_demand(cheapest, saved):
    loaded = jaxmpp.load_policy(saved, TEAM.with_demand(scenarios(3, seed=5)))
    assert expected_cost(loaded) == expected_cost(cheapest)
    assert repr(loaded) == repr(cheapest)


@pytest.mark.parametrize("key", ["wage", "attrition", "initial", "max_hire"])
def test_a_policy_does_not_open_with_other_numbers(saved, key):
    with pytest.raises(jaxmpp.InputError, match=f"policy.json: .*differs in {key}"):
        jaxmpp.load_policy(saved, TEAM.replace(**{key: 2 * getattr(TEAM, key)}))


@pytest.mark.parametrize(
    "damage",
    [{"base": [[1]]}, {"gain": None}, {"step": [0, 0]}, {"risk": 7}, {"fits": []}, {"format": 99}],
    ids=lambda damage: next(iter(damage)),
)
def test_a_damaged_policy_file_is_refused_by_its_key(saved, damage):
    saved.write_text(json.dumps(json.loads(saved.read_text()) | damage))
    with pytest.raises(jaxmpp.InputError, match=f"policy.json: .*{next(iter(damage))}"):
        jaxmpp.load_policy(saved, TEAM)


@pytest.mark.filterwarnings("ignore::jaxmpp.InputNotice")
def test_a_policy_takes_every_key_and_numbers_that_differ_by_scenario():
    problem = with_own_numbers(draw(RECIPES["carried work and all else"], seed=1, scenarios=60), seed=1)
    seen = problem.subset(np.arange(40))
    unseen = problem.subset(np.arange(40, 59))
    trained = jaxmpp.rehearse(unseen, jaxmpp.train_policy(seen), futures=400)
    idle = jaxmpp.rehearse(unseen, jaxmpp.Plan(problem), futures=400)

    def broken(rehearsal):
        return sum(chance.sum() for chance in rehearsal.chance_broken.values())

    assert broken(trained) < broken(idle)
