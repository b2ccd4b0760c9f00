"""`Tally`: counts, costs and mean prices over scenarios, gathered a chunk at a time without the plans."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.results.solution import STATUSES, Solution


class DemandPrices(NamedTuple):
    """The cost of one more unit of demand. Period 0 is left out: no decision can change it."""

    mean: Float[np.ndarray, " task"]
    most: Float[np.ndarray, " task"]
    dearest_period: list[int | None]


def quantiles(values: np.ndarray, shares: Sequence[float], weights: np.ndarray | None = None) -> np.ndarray:
    """Each is some scenario's own value."""
    uneven = weights if weights is not None and np.ptp(weights) else None
    return np.quantile(values, shares, 0, weights=uneven, method="inverted_cdf")


class Tally:
    def __init__(self, problem: Problem, relaxed: bool, most_reasons: int | None = None) -> None:
        self.problem, self.relaxed, self._most_reasons = problem, relaxed, most_reasons
        self.statuses: Counter[str] = Counter(dict.fromkeys(STATUSES, 0))
        self.solvers: Counter[str] = Counter()
        self.costs: list[np.ndarray] = []
        self.worst_gap, self.worst_scenario = -np.inf, ""
        self.reasons: list[str] = []
        self._price_sum, self._priced = np.zeros(problem.demand.shape[1:]), 0

    @property
    def without_plan(self) -> int:
        return self.statuses["infeasible"] + self.statuses["unsolved"]

    def add(self, part: Solution) -> "Tally":
        names, gaps = part.problem.scenario_names, np.nan_to_num(part.gap, nan=-np.inf)
        self.statuses.update(part.status.tolist())
        self.solvers.update(part.solved_by.tolist())
        self.costs.append(part.cost[part.has_plan])
        if gaps.max() > self.worst_gap:
            self.worst_gap, self.worst_scenario = gaps.max(), names[gaps.argmax()]
        for s in np.flatnonzero(~part.has_plan)[
            : self._most_reasons and self._most_reasons - len(self.reasons)
        ]:
            why = part.diagnoses.get(s)
            self.reasons.append(f"Scenario {names[s]} is {part.status[s]}{f': {why.reason}' if why else '.'}")
        if part.demand_prices is not None:
            priced = part.has_plan & np.isfinite(part.demand_prices).all((1, 2))
            self._price_sum += part.demand_prices[priced].sum(0)
            self._priced += priced.sum()
        return self

    @property
    def demand_prices(self) -> DemandPrices | None:
        """Over the scenarios that have prices."""
        if not self._priced:
            return None
        first = min(1, self.problem.periods - 1)
        prices = self._price_sum[first:] / self._priced
        peaks = (prices >= 0.999 * prices.max(0)).argmax(
            0
        )  # the first of those that differ by rounding alone
        dearest = [
            first + peak if most > 0 else None for peak, most in zip(peaks, prices.max(0), strict=True)
        ]
        return DemandPrices(prices.mean(0), prices.max(0), dearest)
