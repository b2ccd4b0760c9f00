"""What hedging and the evaluation of a fixed plan return."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan
from jaxmpp.model.problem import other_periods
from jaxmpp.model.units import output_units, tolerance
from jaxmpp.solution import Presentable, Solution, json_number, relative_gap

_NEGLIGIBLE = 1e-6  # a share of demand


def _coverage(scenarios: Solution, weights: np.ndarray) -> Float[np.ndarray, "period task"]:
    problem = scenarios.problem
    covered = scenarios.plan.shortage <= tolerance(output_units(problem)) + _NEGLIGIBLE * problem.demand
    return np.average(covered, 0, weights)


def _by_task(scenarios: Solution, table: np.ndarray) -> dict[str, list[float | None]]:
    return {
        task: list(map(json_number, row)) for task, row in zip(scenarios.problem.tasks, table.T, strict=True)
    }


class Evaluation(Presentable, eqx.Module):
    """Fixed staffing decisions, scored on each scenario with the rest of the plan adapted to it.

    Demand that must be met but cannot be is reported as shortage, at no cost.
    """

    scenarios: Solution
    meets_demand: Bool[np.ndarray, " scenario"]  # a plan exists with no shortage where none is allowed
    made_for_periods: tuple[str, ...] = eqx.field(static=True, default=())  # the plan's own, if others

    def of_plan_for(self, periods: tuple[str, ...]) -> "Evaluation":
        shifted = other_periods(periods, self.scenarios.problem.period_labels)
        return Evaluation(self.scenarios, self.meets_demand, periods if shifted else ())

    @property
    def cost(self) -> Float[np.ndarray, " scenario"]:
        return self.scenarios.cost

    @property
    def shortage(self) -> Float[np.ndarray, "scenario period task"]:
        return self.scenarios.plan.shortage

    @property
    def coverage(self) -> Float[np.ndarray, "period task"]:
        """The share of scenarios in which demand is fully covered."""
        return _coverage(self.scenarios, np.full(len(self.cost), 1 / len(self.cost)))

    def to_dict(self) -> dict[str, Any]:
        result = self.scenarios.to_dict()
        for entry, met in zip(result["scenarios"], self.meets_demand, strict=True):
            entry["meets_demand"] = bool(met)
        if self.made_for_periods:
            result["made_for_periods"] = list(self.made_for_periods)
        return result | {"coverage": _by_task(self.scenarios, self.coverage)}


class Hedge(Presentable, eqx.Module):
    """One set of early decisions for all scenarios, with each scenario's own continuation.

    The three objectives are expected costs, or CVaR if `cvar` is set; they are NaN where no plan was found.
    """

    scenarios: Solution
    weights: Float[np.ndarray, " scenario"]
    objective: float
    bound: float
    mean_demand_objective: float  # after committing to the best plan for mean demand instead
    foresight_objective: float  # if each scenario knew its own future
    status: str = eqx.field(static=True)
    commit: int = eqx.field(static=True)
    cvar: float | None = eqx.field(static=True)
    reason: str | None = eqx.field(static=True, default=None)  # why there is no plan

    @property
    def gap(self) -> float:
        return float(relative_gap(np.float64(self.objective), self.bound))

    @property
    def expected_cost(self) -> float:
        return float(self.weights @ self.scenarios.cost)

    @property
    def plan(self) -> Plan:
        """The first scenario's plan; its first `commit` periods of staffing decisions are everyone's."""
        return self.scenarios.plan[0]

    @property
    def coverage(self) -> Float[np.ndarray, "period task"]:
        """The probability that demand is fully covered."""
        return _coverage(self.scenarios, self.weights)

    def to_dict(self) -> dict[str, Any]:
        figures = (
            "objective",
            "expected_cost",
            "bound",
            "gap",
            "mean_demand_objective",
            "foresight_objective",
        )
        result = self.scenarios.to_dict()
        for entry, weight in zip(result["scenarios"], self.weights, strict=True):
            entry["weight"] = float(weight)
        summary = {"status": self.status, "commit": self.commit, "cvar": self.cvar}
        summary |= {figure: json_number(getattr(self, figure)) for figure in figures}
        summary |= (
            {"reason": self.reason} if self.reason else {"coverage": _by_task(self.scenarios, self.coverage)}
        )
        return {"format": result["format"]} | summary | result
