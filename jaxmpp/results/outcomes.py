"""What hedging, the evaluation of a fixed plan and a backtest return."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.problem import other_periods
from jaxmpp.results.solution import (
    RESULT_FORMAT,
    Presentable,
    Solution,
    fully_covered,
    json_number,
    relative_gap,
)

HEDGE_FIGURES = ("objective", "expected_cost", "bound", "gap", "mean_demand_objective", "foresight_objective")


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

    @property
    def cost(self) -> Float[np.ndarray, " scenario"]:
        return self.scenarios.cost

    @property
    def shortage(self) -> Float[np.ndarray, "scenario period task"]:
        return self.scenarios.plan.shortage

    @property
    def coverage(self) -> Float[np.ndarray, "period task"]:
        """The share of scenarios in which demand is fully covered."""
        return fully_covered(self.scenarios).mean(0)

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
        return np.average(fully_covered(self.scenarios), 0, self.weights)

    def to_dict(self) -> dict[str, Any]:
        result = self.scenarios.to_dict()
        for entry, weight in zip(result["scenarios"], self.weights, strict=True):
            entry["weight"] = float(weight)
        summary = {"status": self.status, "commit": self.commit, "cvar": self.cvar}
        summary |= {figure: json_number(getattr(self, figure)) for figure in HEDGE_FIGURES}
        summary |= (
            {"reason": self.reason} if self.reason else {"coverage": _by_task(self.scenarios, self.coverage)}
        )
        return {"format": result["format"]} | summary | result


class Backtest(eqx.Module):
    """What the policies "hedge", "mean" and "foresight" did and cost, on the demand that really came."""

    outcomes: dict[str, Solution]  # each a verified plan for the periods tested
    highs_solves: dict[str, int]  # how many of a policy's solves came from HiGHS

    @property
    def period_labels(self) -> tuple[str, ...]:
        return self.outcomes["foresight"].problem.period_labels

    @property
    def tasks(self) -> tuple[str, ...]:
        return self.outcomes["foresight"].problem.tasks

    @property
    def cost(self) -> dict[str, Float[np.ndarray, " period"]]:
        return {
            policy: np.sum(list(outcome.cost_breakdown().values()), 0)[0]
            for policy, outcome in self.outcomes.items()
        }

    @property
    def total_cost(self) -> dict[str, float]:
        return {policy: float(outcome.cost[0]) for policy, outcome in self.outcomes.items()}

    @property
    def shortage(self) -> dict[str, Float[np.ndarray, "period task"]]:
        return {policy: outcome.plan.shortage[0] for policy, outcome in self.outcomes.items()}

    def to_dict(self) -> dict[str, Any]:
        costs, policies = self.cost, {}
        for policy, outcome in self.outcomes.items():
            plan = outcome.to_dict()["scenarios"][0]
            policies[policy] = {
                "cost": plan["cost"],
                "period_cost": costs[policy].tolist(),
                "highs_solves": self.highs_solves[policy],
            } | {kind: plan[kind] for kind in (*STAFFING, "headcount", "shortage")}
        return {"format": RESULT_FORMAT, "periods": list(self.period_labels), "policies": policies}


Result = Solution | Hedge | Evaluation


def scenarios_of(result: Result) -> Solution:
    return result if isinstance(result, Solution) else result.scenarios


def of_plan_for(periods: tuple[str, ...], evaluation: Evaluation) -> Evaluation:
    """The evaluation, marked if its plan was made for other periods."""
    shifted = other_periods(periods, evaluation.scenarios.problem.period_labels)
    return replace(evaluation, made_for_periods=periods if shifted else ())
