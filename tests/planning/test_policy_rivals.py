"""The benchmark's rivals of a policy must be as strong as it says that they are."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import jaxmpp
from jaxmpp.solvers.policy.limits import as_moves


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "bench")
    return import_module("policies")


def test_the_rivals_forecast_is_the_mean_given_the_demand_so_far(bench):
    trade = bench.trade_of("vet practice")
    demand = trade.scenarios(20_000, seed=0)
    high = demand[demand[:, 2, 0] > np.quantile(demand[:, 2, 0], 0.8)]
    expected = np.mean([trade.expected_from(2, today) for today in high[:, 2]], 0)
    assert expected == pytest.approx(high[:, 2:].mean(0), rel=0.005)
    assert expected[1, 0] > 1.04 * trade.problem.demand[0, 3, 0]


@pytest.mark.parametrize("name", ["permits", "bookings"])
def test_the_kept_model_decides_as_well_as_one_built_afresh(bench, name):
    trade = bench.trade_of(name)
    problem = trade.problem
    rival = bench.Replanning(trade)
    random = np.random.default_rng(0)
    period = 5
    for today in trade.scenarios(3, seed=0)[:, period]:
        headcount = np.rint(0.8 * problem.initial) + random.integers(3, size=len(problem.workers)) * [0, 1]
        stages = 1.0 * random.integers(2, size=len(problem.in_progress))
        backlog = random.uniform(0, 100, len(today))
        decided = as_moves(problem.layout, rival.decide(period, headcount, stages, backlog, today))

        rest = problem.window(period, problem.periods).with_demand(trade.expected_from(period, today))
        rest = rest.replace(initial=headcount, in_progress=stages)
        if rest.backlog_cost is not None:
            rest = rest.replace(initial_backlog=backlog)
        tables = {
            kind: np.tile(getattr(decided, kind).clip(0), (rest.periods - 1, 1))
            for kind in ("hire", "dismiss", "train")
        }
        options = {"relax": True, "method": "exact"}
        kept = jaxmpp.evaluate(rest, jaxmpp.Plan(rest, **tables), commit=1, **options).scenarios
        assert kept.cost == pytest.approx(jaxmpp.solve(rest, **options).cost, rel=1e-7)
    assert rival.warm_solves == 2
