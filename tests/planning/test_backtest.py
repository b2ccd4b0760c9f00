import json

import numpy as np
import pytest

import jaxmpp
from jaxmpp import InputError
from jaxmpp.model.verify import verify
from jaxmpp.planning.backtest import backtest

PERIODS, START = 19, 9
OPTIONS = {"start": START, "horizon": 3, "count": 8}
HISTORY = np.rint(30 + np.arange(PERIODS) + np.random.default_rng(0).normal(0, 3, PERIODS))[:, None]


def desk(history=HISTORY, **task):
    return jaxmpp.Problem(
        tasks={"calls": {"shortage_cost": 8} | task},
        workers={
            "agent": {
                "tasks": ["calls"],
                "initial": 30,
                "wage": np.linspace(1, 1.2, PERIODS),
                "hire_cost": 3,
                "dismiss_cost": 1,
                "leavers": np.arange(PERIODS) % 2,
            }
        },
        training={"induction": {"to": "agent", "duration": 1, "cost": 0.5, "max_start": 2}},
        demand=history,
    )


@pytest.fixture(scope="module")
def result():
    return backtest(desk(), **OPTIONS)


def decisions(result, policy):
    plan = result.outcomes[policy].plan[0]
    return np.hstack([plan.hire, plan.dismiss, plan.train])


def test_no_decision_depends_on_later_demand(result):
    surprise = 4
    history = HISTORY.copy()
    history[START + surprise :] += 25
    changed = backtest(desk(), history, **OPTIONS)
    for policy in ("hedge", "mean"):
        assert (decisions(changed, policy)[:surprise] == decisions(result, policy)[:surprise]).all()
        assert (decisions(changed, policy)[surprise] != decisions(result, policy)[surprise]).any()
    # A policy that does look ahead fails the same comparison.
    assert (decisions(changed, "foresight")[:surprise] != decisions(result, "foresight")[:surprise]).any()


def test_costs_are_those_of_valid_plans_on_the_real_demand(result):
    assert result.period_labels == tuple(map(str, range(START, PERIODS)))
    for policy, outcome in result.outcomes.items():
        verdict = verify(outcome.problem, outcome.plan[0], HISTORY[START:])
        assert verdict.valid
        assert result.total_cost[policy] == pytest.approx(verdict.cost)
        assert result.cost[policy].sum() == pytest.approx(verdict.cost)
        assert verdict.cost >= result.outcomes["foresight"].bound[0]
    written = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert written["policies"]["mean"]["cost"] == result.total_cost["mean"]
    assert list(written["policies"]) == ["hedge", "mean", "foresight"]


def test_hedging_leaves_less_uncovered_where_shortage_is_dear(result):
    assert result.shortage["hedge"].sum() < result.shortage["mean"].sum()


def test_a_predictable_history_is_planned_without_shortage():
    steps = []
    steady = backtest(
        desk(), 30.0 + np.arange(PERIODS)[:, None], **OPTIONS, progress=lambda *step: steps.append(step)
    )
    assert steady.shortage["hedge"].sum() == steady.shortage["mean"].sum() == 0
    assert steady.total_cost["mean"] == pytest.approx(steady.total_cost["foresight"], rel=0.03)
    assert steps == [(done, 9) for done in range(1, 10)]


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (desk(shortage_cost=None), {}, "tasks.calls has no shortage_cost"),
        (desk(np.stack([HISTORY, HISTORY])), {}, "has 2 scenarios"),
        (desk(), {"start": 3}, "from 7 to 17"),
        (desk(), {"start": 18}, "from 7 to 17"),
        (desk(), {"horizon": 0}, "horizon: give a whole number"),
        (desk(), {"risk": 5}, "risk: give a chance"),
        (desk(), {"season": 12}, "give at least 25"),
    ],
)
def test_bad_input(problem, options, message):
    with pytest.raises(InputError, match=message):
        backtest(problem, **options)
