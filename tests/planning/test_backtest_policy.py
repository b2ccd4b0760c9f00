import logging

import jax
import numpy as np
import pytest

import jaxmpp
from jaxmpp.model.derived import anonymous
from jaxmpp.model.plan import decisions_of
from jaxmpp.model.verify import verify
from jaxmpp.planning import backtest_policy
from jaxmpp.planning.backtest_policy import nearest_with_a_plan
from jaxmpp.results.policy import Decisions

START = 8
OPTIONS = {"start": START, "horizon": 2, "count": 2, "method": "exact"}
HISTORY = np.array([20, 22, 19, 21, 23, 20, 22, 21, 30, 12, 22, 21.0])[:, None]
CARRYING = {"stock_cost": 0.1, "max_stock": 5, "backlog_cost": 1.5, "max_backlog": 6}


def shop(history=HISTORY, **maker):
    terms = {"initial": 20, "wage": 1, "hire_cost": 1, "dismiss_cost": 1, "attrition": 0.05}
    return jaxmpp.Problem(
        tasks={"orders": {"shortage_cost": 8} | CARRYING},
        workers={"maker": {"tasks": ["orders"], "max_headcount": 60} | terms | maker},
        demand=history,
    )


@pytest.fixture(scope="module")
def walk():
    """A backtest with a policy, and the outlook and the policy of each of its trainings."""
    trainings = []

    def train_policy(outlook, **options):
        trainings.append((outlook, jaxmpp.train_policy(outlook, **options)))
        return trainings[-1][1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backtest_policy, "train_policy", train_policy)
        return jaxmpp.backtest(shop(), risk=0.1, **OPTIONS), trainings


def decisions(result, policy="policy"):
    return decisions_of(result.outcomes[policy].plan[0])


def test_the_policy_is_costed_like_the_others_and_leaves_them_as_they_are(walk):
    result, trainings = walk
    outcome = result.outcomes["policy"]
    verdict = verify(outcome.problem, outcome.plan[0], HISTORY[START:])
    assert verdict.valid and result.total_cost["policy"] == pytest.approx(verdict.cost)
    assert verdict.cost >= result.outcomes["foresight"].bound[0]
    assert [policy.risk for _, policy in trainings] == [0.1] * 3
    # Three relaxations, three checks and the costing.
    assert result.highs_solves["policy"] == 7

    written = result.to_dict()
    assert written["policies"].pop("policy")["risk"] == 0.1
    assert written == jaxmpp.backtest(shop(), **OPTIONS).to_dict()


def test_each_training_opens_where_the_last_step_ended(walk):
    result, trainings = walk
    headcount = result.outcomes["policy"].trajectory.headcount[0]
    for period, (outlook, policy) in enumerate(trainings[:-1]):
        carried = {"stock": outlook.initial_stock, "backlog": outlook.initial_backlog}
        known = (0, outlook.initial, outlook.in_progress, HISTORY[[START + period]])
        assert (np.concatenate(policy.decide(*known, **carried)) == decisions(result)[period]).all()

        following, _ = trainings[period + 1]
        assert following.initial == pytest.approx(headcount[period + 1])
        spare = carried["stock"] - carried["backlog"] + outlook.initial - HISTORY[START + period]
        level = policy.stock_level(*known, **carried)
        assert following.initial_backlog == pytest.approx(np.clip(-spare, 0, 6))
        assert following.initial_stock == pytest.approx(np.clip(spare, 0, level))
    assert trainings[1][0].initial_backlog > 0


def test_all_outlooks_have_one_shape_so_that_training_compiles_once(walk):
    _, trainings = walk
    first, *later = (jax.tree.map(np.shape, anonymous(outlook)) for outlook, _ in trainings)
    assert [jax.tree.flatten(shapes) for shapes in later] == [jax.tree.flatten(first)] * 2


def test_the_policy_sees_no_later_demand(walk, caplog):
    result, _ = walk
    history = HISTORY.copy()
    history[START + 2 :] += 25
    with caplog.at_level(logging.INFO, "jaxmpp"):
        changed = jaxmpp.backtest(shop(), history, risk=0.1, **OPTIONS)
    assert (decisions(changed)[:2] == decisions(result)[:2]).all()
    assert (decisions(changed)[2] != decisions(result)[2]).any()
    assert f"contributed to {sum(changed.highs_solves.values())} of the policies' 16 solves" in caplog.text


def test_decisions_that_would_break_a_limit_are_adjusted_and_reported(walk, monkeypatch):
    _, trainings = walk
    monkeypatch.setattr(backtest_policy, "train_policy", lambda *_, **__: trainings[0][1])
    reckless = Decisions(hire=np.zeros(1), dismiss=np.array([100.0]), train=np.zeros(0))
    monkeypatch.setattr(jaxmpp.Policy, "decide", lambda *_, **__: reckless)
    result = jaxmpp.backtest(shop(max_hire=0), policy=True, **OPTIONS)
    assert result.adjusted == ("8", "9", "10") and result.risk is None
    assert 0 <= result.outcomes["policy"].trajectory.headcount[0, 1, 0] < 1


@pytest.mark.parametrize(
    ("maker", "wanted", "nearest"),
    [
        ({}, [3, 1], [3, 1]),
        # Of 20.5 people, 19.475 stay.
        ({"initial": 20.5, "max_hire": 0}, [0, 21], [0, 19]),
        ({"max_headcount": 22.5, "max_dismiss": 0}, [6, 0], [3, 0]),
        ({"min_headcount": 21, "max_dismiss": 0}, [0, 0], [2, 0]),
        # Nobody can be hired later, so those who will have left by then must be hired at once.
        ({"min_headcount": 19, "max_hire": [5, 0, 0]}, [0, 0], [1, 0]),
    ],
)
def test_the_nearest_decisions_that_begin_a_plan(maker, wanted, nearest):
    assert nearest_with_a_plan(shop(HISTORY[:3], **maker), np.array(wanted, float), None).tolist() == nearest


def test_there_are_no_nearest_decisions_if_no_plan_exists():
    assert nearest_with_a_plan(shop(HISTORY[:3], min_headcount=30, max_hire=1), np.zeros(2), None) is None
