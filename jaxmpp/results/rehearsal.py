"""`Rehearsal`, which says what some decisions cost and how often they fell short, over many futures."""

from collections.abc import Mapping
from os import PathLike
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Float, Int

from jaxmpp.grammar import counted
from jaxmpp.model import Problem
from jaxmpp.model.lived import Lives
from jaxmpp.results.json_values import JsonObject, json_number
from jaxmpp.results.presentation import report_module
from jaxmpp.results.solution import RESULT_FORMAT

# With this many scenarios or more, they count as a sample of what may happen, and add to a standard error.
# Fewer are taken as all the possibilities. It is the usual least number of clusters for such an error.
SAMPLED_SCENARIOS = 30
# The quantiles of the fans in files and reports.
FAN = (0.05, 0.25, 0.5, 0.75, 0.95)


class Estimate(NamedTuple):
    """A mean over futures, and its standard error. The error is NaN if there is only one future."""

    mean: float
    error: float


class Sums(NamedTuple):
    """Some figures of futures, added up for each scenario."""

    futures: Float[np.ndarray, " scenario"]
    total: Float[np.ndarray, "scenario figure"]
    squares: Float[np.ndarray, "scenario figure"]

    @classmethod
    def of_nothing(cls, scenarios: int, figures: int) -> "Sums":
        return cls(np.zeros(scenarios), np.zeros((scenarios, figures)), np.zeros((scenarios, figures)))

    def add(self, scenario: Int[np.ndarray, " future"], values: Float[np.ndarray, "future figure"]) -> None:
        np.add.at(self.futures, scenario, 1)
        np.add.at(self.total, scenario, values)
        np.add.at(self.squares, scenario, values**2)

    @property
    def mean(self) -> Float[np.ndarray, " figure"]:
        return self.total.sum(0) / self.futures.sum()

    @property
    def error(self) -> Float[np.ndarray, " figure"]:
        """The standard error of the mean. Futures of one scenario are alike, so each is not a fresh draw."""
        futures = self.futures.sum()
        is_used = self.futures > 0
        count = self.futures[is_used, None]
        total = self.total[is_used]
        if len(count) >= SAMPLED_SCENARIOS or len(count) == futures:
            squared = ((total - count * self.mean) ** 2).sum(0)
            draws = len(count)
            freedom = draws - 1
        else:
            squared = np.maximum(self.squares[is_used] - total**2 / count, 0).sum(0)
            draws = futures
            freedom = futures - len(count)
        if freedom == 0:
            return np.full(len(squared), np.nan)
        return np.sqrt(squared * draws / freedom) / futures


def estimate(values: Float[np.ndarray, " future"], scenario: Int[np.ndarray, " future"]) -> Estimate:
    """Estimates the mean of one figure of each future, such as the difference between two rehearsals."""
    sums = Sums.of_nothing(scenario.max() + 1, figures=1)
    sums.add(scenario, (values - values[0])[:, None])  # squares of large sums of money would lose digits
    return Estimate(mean=float(values.mean()), error=float(sums.error[0]))


class Details(NamedTuple):
    """What reports need of a rehearsal, beyond its public figures."""

    scenario: Int[np.ndarray, " future"]  # the scenario that each future took
    chance_ever_short: Estimate  # in any period
    chance_short_by_task: Float[np.ndarray, "period task"]
    mean_shortage: Float[np.ndarray, "period task"]
    mean_costs: dict[str, Float[np.ndarray, " period"]]  # by kind, as in `Solution.cost_breakdown`
    runs_out: bool  # whether `leavers` ever took all who were left of a type, so that fewer may have gone
    sample: Lives  # the first futures, whole
    sample_demand: Float[np.ndarray, "future period task"]


class Rehearsal(eqx.Module):
    """What a policy or a plan did in many futures, in which whole people left by chance.

    Every future was checked in float64. Demand that must be met but was not shows as shortage, at no cost.

    Attributes:
        problem: The problem, with the mean of the rehearsed scenarios as its one scenario.
        cost: The total cost of each future, shaped (future).
        period_cost: The cost of each period, shaped (future, period).
        headcount: The people in post, shaped (future, period, worker).
        shortage: The demand that was not covered, shaped (future, period, task).
        chance_short: The share of futures in which any task was short, shaped (period).
        chance_short_error: The standard error of that share, shaped (period).
        chance_broken: For each limit that chance can break, the share of futures that broke it, shaped
            (period). The keys are such as `"budget"`, `"max_headcount of nurse"` and `"demand for calls"`.
        highs_solves: How many small programs HiGHS solved because they needed a search in whole numbers.
    """

    problem: Problem
    cost: Float[np.ndarray, " future"]
    period_cost: Float[np.ndarray, "kept period"]
    headcount: Float[np.ndarray, "kept period worker"]
    shortage: Float[np.ndarray, "kept period task"]
    chance_short: Float[np.ndarray, " period"]
    chance_short_error: Float[np.ndarray, " period"]
    chance_broken: Mapping[str, Float[np.ndarray, " period"]]
    highs_solves: int
    _details: Details

    @property
    def mean_cost(self) -> float:
        """The mean of the futures' costs."""
        return float(self.cost.mean())

    @property
    def cost_error(self) -> float:
        """The standard error of `mean_cost`."""
        return estimate(self.cost, self._details.scenario).error

    def to_dict(self) -> JsonObject:
        """Returns the summary that a JSON file holds, as plain dictionaries, lists and numbers."""
        problem = self.problem
        details = self._details

        def by_task(table: np.ndarray) -> JsonObject:
            return dict(zip(problem.tasks, table.T.tolist(), strict=True))

        def fan(values: np.ndarray) -> JsonObject:
            quantiles = np.quantile(values, FAN, axis=0, method="inverted_cdf").tolist()
            return {f"p{100 * level:.0f}": row for level, row in zip(FAN, quantiles, strict=True)}

        return {
            "format": RESULT_FORMAT,
            "kind": "rehearsal",
            "periods": list(problem.period_labels),
            "futures": len(self.cost),
            "mean_cost": self.mean_cost,
            "cost_error": json_number(self.cost_error),
            "cost": fan(self.cost),
            "period_cost": fan(self.period_cost),
            "mean_cost_by_kind": {kind: cost.tolist() for kind, cost in details.mean_costs.items()},
            "chance_short": self.chance_short.tolist(),
            "chance_short_error": list(map(json_number, self.chance_short_error)),
            "chance_short_by_task": by_task(details.chance_short_by_task),
            "mean_shortage": by_task(details.mean_shortage),
            "chance_broken": {limit: chance.tolist() for limit, chance in self.chance_broken.items()},
            "headcount": {
                name: fan(self.headcount[..., place]) for place, name in enumerate(problem.workers)
            },
            "highs_solves": self.highs_solves,
        }

    def write_report(self, path: str | PathLike[str]) -> None:
        """Writes a report on the rehearsal as one self-contained HTML page.

        It has fans for headcount and cost, and the chances of being short and of breaking each limit.

        Args:
            path: The file to write.

        Raises:
            InputError: If the `report` extra is not installed.
        """
        report_module("html").write_rehearsal_report(self, None, path)

    def __repr__(self) -> str:
        worst = self.chance_short.argmax()
        return (
            f"Rehearsal of {counted(len(self.cost), 'future')}: the mean cost is {self.mean_cost:,.6g} "
            f"± {self.cost_error:,.2g}, and the chance of being short is highest in period "
            f"{self.problem.period_labels[worst]}, at {self.chance_short[worst]:.1%}"
        )
