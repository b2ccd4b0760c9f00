"""Adds up lived futures a batch at a time, so that memory does not grow with those that are not kept."""

from collections import defaultdict

import numpy as np
from jaxtyping import Bool, Int

from jaxmpp.model import Problem, rules
from jaxmpp.model.arrays import finite_or_zero
from jaxmpp.model.keys import limit_name
from jaxmpp.model.lived import Lives, breakable_limits
from jaxmpp.model.units import tolerance, units
from jaxmpp.results.rehearsal import Details, Estimate, Rehearsal, Sums

# An excess of at most this share of a period's cost is the rounding error of adding that cost up.
_BUDGET_ROUNDING = 1e-12


def _broken_limits(batch: Problem, lives: Lives) -> dict[str, Bool[np.ndarray, "future period"]]:
    """Marks where each limit that the problem states, and that chance can break, is broken."""
    broken = {}
    for key, (axis, excess) in breakable_limits(batch, lives.path, batch.demand).items():
        allowed = tolerance(units(batch, axis))
        if key == "budget" and batch.budget is not None:
            allowed = allowed + _BUDGET_ROUNDING * finite_or_zero(batch.budget)
        is_broken = excess > allowed
        is_stated = np.isfinite(excess).any((0, 1))
        for entity, name in enumerate(batch.layout.names(axis)):
            if is_stated[entity]:
                limit = f"demand for {name}" if key == "demand" else limit_name(key, name)
                broken[limit] = is_broken[..., entity]
    return broken


class LivesTally:
    """The running sums of a rehearsal.

    Args:
        problem: The problem, with all its scenarios.
        scenario: The scenario of each future that is going to be added.
        keep: The number of futures whose tables are kept.
    """

    def __init__(self, problem: Problem, scenario: Int[np.ndarray, " future"], keep: int) -> None:
        futures = len(scenario)
        by_period = (min(keep, futures), problem.periods)
        self._scenario = scenario
        self._added = 0
        self._cost = np.empty(futures)
        self._period_cost = np.empty(by_period)
        self._headcount = np.empty((*by_period, len(problem.workers)))
        self._shortage = np.empty((*by_period, len(problem.tasks)))
        # Its figures are whether each period is short, and then whether any is.
        self._short = Sums.of_nothing(scenario.max() + 1, figures=problem.periods + 1)
        self._times_short = np.zeros(self._shortage.shape[1:])
        self._total_shortage = np.zeros(self._shortage.shape[1:])
        self._total_costs: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(problem.periods))
        self._times_broken: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(problem.periods))
        self._runs_out = False
        self._sample: tuple[Lives, np.ndarray] | None = None

    def add(self, batch: Problem, lives: Lives) -> None:
        """Counts the next futures. `batch` is the problem with one scenario for each of them."""
        path = lives.path
        rows = slice(self._added, self._added + len(batch.demand))
        self._added = rows.stop
        if self._sample is None:
            self._sample = (lives, batch.demand)

        costs = {kind: term[..., 0] for kind, term in rules.cost_terms(batch, path).items()}
        period_cost = np.sum(list(costs.values()), axis=0)
        self._cost[rows] = period_cost.sum(1)
        for kind, cost in costs.items():
            self._total_costs[kind] += cost.sum(0)
        tables = (period_cost, path.headcount, path.shortage)
        for kept, table in zip((self._period_cost, self._headcount, self._shortage), tables, strict=True):
            kept[rows] = table[: len(kept[rows])]

        is_task_short = path.shortage > 0
        is_short = is_task_short.any(2)
        self._short.add(self._scenario[rows], 1.0 * np.column_stack([is_short, is_short.any(1)]))
        self._times_short += is_task_short.sum(0)
        self._total_shortage += path.shortage.sum(0)
        for limit, is_broken in _broken_limits(batch, lives).items():
            self._times_broken[limit] += is_broken.sum(0)
        if batch.leavers is not None:
            self._runs_out |= bool(((lives.lost.staff == lives.unmoved) & (batch.leavers > 0))[:, :-1].any())

    def rehearsal(self, problem: Problem, highs_solves: int) -> Rehearsal:
        """Makes the result, once every future has been added."""
        assert self._sample is not None
        futures = len(self._cost)
        chance = self._short.mean
        error = self._short.error
        sample, sample_demand = self._sample
        return Rehearsal(
            problem=problem,
            cost=self._cost,
            period_cost=self._period_cost,
            headcount=self._headcount,
            shortage=self._shortage,
            chance_short=chance[:-1],
            chance_short_error=error[:-1],
            chance_broken={limit: times / futures for limit, times in self._times_broken.items()},
            highs_solves=highs_solves,
            _details=Details(
                scenario=self._scenario,
                chance_ever_short=Estimate(mean=float(chance[-1]), error=float(error[-1])),
                chance_short_by_task=self._times_short / futures,
                mean_shortage=self._total_shortage / futures,
                mean_costs={kind: total / futures for kind, total in self._total_costs.items()},
                runs_out=self._runs_out,
                sample=sample,
                sample_demand=sample_demand,
            ),
        )
