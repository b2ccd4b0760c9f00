"""Gathers statuses, costs and mean prices over scenarios, a chunk at a time, without keeping the plans."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.results.solution import STATUSES, Solution

# A price within this share of a task's highest differs from it by rounding alone.
_AS_DEAR = 0.999


class DemandPrices(NamedTuple):
    """The cost of one more unit of demand for each task, as its mean and its most over the periods.

    Period 0 is left out, because no decision can change it. So is any run-on.
    """

    mean: Float[np.ndarray, " task"]
    most: Float[np.ndarray, " task"]
    dearest_period: list[int | None]  # None for a task whose demand never costs anything


def quantiles(values: np.ndarray, shares: Sequence[float], weights: np.ndarray | None = None) -> np.ndarray:
    """Takes quantiles over the first axis. Each is some scenario's own value, never an interpolation."""
    if weights is not None and not np.ptp(weights):
        weights = None
    return np.quantile(values, shares, 0, weights=weights, method="inverted_cdf")


class Tally:
    """Running totals over the scenarios of a problem.

    Attributes:
        problem: The whole problem, with all its scenarios.
        relaxed: Whether the plans are in fractions of people.
        statuses: How many scenarios have each status.
        solvers: How many scenarios each solver solved.
        costs: For each chunk, the costs of the scenarios that have a plan.
        worst_gap: The greatest proven gap, or minus infinity while there is none.
        worst_scenario: The name of the scenario with that gap.
        reasons: A sentence for each scenario without a plan, up to `most_reasons` if that is given.
    """

    def __init__(self, problem: Problem, relaxed: bool, most_reasons: int | None = None) -> None:
        self.problem = problem
        self.relaxed = relaxed
        self.statuses: Counter[str] = Counter(dict.fromkeys(STATUSES, 0))
        self.solvers: Counter[str] = Counter()
        self.costs: list[np.ndarray] = []
        self.worst_gap = -np.inf
        self.worst_scenario = ""
        self.reasons: list[str] = []
        self._most_reasons = most_reasons
        self._price_sum = np.zeros(problem.demand.shape[1:])
        self._priced_scenarios = 0

    @property
    def without_plan(self) -> int:
        """The number of scenarios that have no plan."""
        return self.statuses["infeasible"] + self.statuses["unsolved"]

    def add(self, part: Solution) -> "Tally":
        """Counts one more chunk of scenarios, and returns this tally."""
        self.statuses.update(part.status.tolist())
        self.solvers.update(part.solved_by.tolist())
        self.costs.append(part.cost[part.has_plan])

        gaps = np.nan_to_num(part.gap, nan=-np.inf)
        if gaps.max() > self.worst_gap:
            self.worst_gap = gaps.max()
            self.worst_scenario = part.problem.scenario_names[gaps.argmax()]

        self._add_reasons(part)
        if part.demand_prices is not None:
            is_priced = part.has_plan & np.isfinite(part.demand_prices).all((1, 2))
            self._price_sum += part.demand_prices[is_priced].sum(0)
            self._priced_scenarios += is_priced.sum()
        return self

    def _add_reasons(self, part: Solution) -> None:
        names = part.problem.scenario_names
        unplanned = np.flatnonzero(~part.has_plan)
        if self._most_reasons is not None:
            unplanned = unplanned[: self._most_reasons - len(self.reasons)]
        for scenario in unplanned.tolist():
            statement = f"Scenario {names[scenario]} is {part.status[scenario]}"
            diagnosis = part.diagnoses.get(scenario)
            self.reasons.append(f"{statement}: {diagnosis.reason}" if diagnosis else f"{statement}.")

    @property
    def demand_prices(self) -> DemandPrices | None:
        """The prices of demand, averaged over the scenarios that have them; None if none has."""
        if not self._priced_scenarios:
            return None
        table_periods = self.problem.periods - self.problem.run_on
        first_period = 1 if table_periods > 1 else 0
        prices = self._price_sum[first_period:table_periods] / self._priced_scenarios
        highest = prices.max(0)
        peaks = first_period + (prices >= _AS_DEAR * highest).argmax(0)
        dearest = [peak if price > 0 else None for peak, price in zip(peaks, highest, strict=True)]
        return DemandPrices(mean=prices.mean(0), most=highest, dearest_period=dearest)
