"""What `evaluate`, `hedge` and `backtest` return."""

from dataclasses import replace

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan
from jaxmpp.model.labels import other_periods
from jaxmpp.model.plan import STAFFING
from jaxmpp.results.json_values import JsonObject, json_number
from jaxmpp.results.presentation import Plottable
from jaxmpp.results.solution import RESULT_FORMAT, Solution, fully_covered, relative_gap

# The attributes of a `Hedge` that result files hold as numbers.
HEDGE_FIGURES = ("objective", "expected_cost", "bound", "gap", "mean_demand_objective", "foresight_objective")


def _series_by_task(scenarios: Solution, table: Float[np.ndarray, "period task"]) -> JsonObject:
    tasks = scenarios.problem.tasks
    return {task: list(map(json_number, series)) for task, series in zip(tasks, table.T, strict=True)}


class Evaluation(Plottable, eqx.Module):
    """What fixed staffing decisions cost in each scenario, with the rest of the plan adapted to it.

    Demand that must be met but cannot be is reported as shortage, at no cost. Read `cost` together with
    `meets_demand`.

    Attributes:
        scenarios: Each scenario's verified plan. Its bounds hold only for plans with the fixed decisions.
        meets_demand: Whether a plan was found that meets all the demand that has no `shortage_cost`, shaped
            (scenario,).
        made_for_periods: The labels of the periods that the plan was made for, if they differ from those of
            the demand. Otherwise it is empty.
    """

    scenarios: Solution
    meets_demand: Bool[np.ndarray, " scenario"]
    made_for_periods: tuple[str, ...] = eqx.field(static=True, default=())

    @property
    def cost(self) -> Float[np.ndarray, " scenario"]:
        """Each scenario's cost. It is NaN where no plan with the fixed decisions was found."""
        return self.scenarios.cost

    @property
    def shortage(self) -> Float[np.ndarray, "scenario period task"]:
        """The demand that is left uncovered, shaped (scenario, period, task)."""
        return self.scenarios.plan.shortage

    @property
    def coverage(self) -> Float[np.ndarray, "period task"]:
        """The share of scenarios in which demand is fully covered, shaped (period, task)."""
        return fully_covered(self.scenarios).mean(0)

    def to_dict(self) -> JsonObject:
        """Returns the content of a JSON result file, as plain dictionaries, lists and numbers."""
        result = self.scenarios.to_dict()
        for entry, meets_demand in zip(result["scenarios"], self.meets_demand, strict=True):
            entry["meets_demand"] = bool(meets_demand)
        if self.made_for_periods:
            result["made_for_periods"] = list(self.made_for_periods)
        result["coverage"] = _series_by_task(self.scenarios, self.coverage)
        return result


class Hedge(Plottable, eqx.Module):
    """One set of early staffing decisions for all scenarios, with each scenario's own plan after them.

    The three objectives are expected costs or, if `cvar` is set, conditional values at risk. Each is NaN if
    no plan was found for it.

    Attributes:
        scenarios: Each scenario's verified plan and cost. The plans share their committed decisions.
        weights: The scenarios' probabilities, shaped (scenario,). They sum to 1.
        objective: The value that the hedge minimises, for all scenarios together.
        bound: An objective that no hedge can beat. It is infinite if no hedge exists.
        mean_demand_objective: The objective after committing instead to the best plan for the mean demand.
            It is NaN if that leaves a scenario without a plan, or if the comparison was skipped.
        foresight_objective: The objective if each scenario knew its own future from the start. It is NaN if
            the comparison was skipped.
        status: `"optimal"`, `"feasible"`, `"infeasible"` or `"unsolved"`, for all scenarios together.
        commit: The number of periods whose hires, dismissals and course starts all scenarios share.
        cvar: The level of the conditional value at risk, or None if the expected cost was minimised.
        reason: Why no hedge exists, if that is proven. Otherwise it is None.
    """

    scenarios: Solution
    weights: Float[np.ndarray, " scenario"]
    objective: float
    bound: float
    mean_demand_objective: float
    foresight_objective: float
    status: str = eqx.field(static=True)
    commit: int = eqx.field(static=True)
    cvar: float | None = eqx.field(static=True)
    reason: str | None = eqx.field(static=True, default=None)

    @property
    def gap(self) -> float:
        """The proven gap, (objective - bound) / objective. It is NaN without a plan."""
        return float(relative_gap(np.float64(self.objective), self.bound))

    @property
    def expected_cost(self) -> float:
        """The weighted mean of the scenarios' costs. Without `cvar`, this is the objective."""
        return float(self.weights @ self.scenarios.cost)

    @property
    def plan(self) -> Plan:
        """The first scenario's plan. Its staffing decisions of the first `commit` periods hold for all."""
        return self.scenarios.plan[0]

    @property
    def coverage(self) -> Float[np.ndarray, "period task"]:
        """The probability that demand is fully covered, shaped (period, task)."""
        return np.average(fully_covered(self.scenarios), axis=0, weights=self.weights)

    def to_dict(self) -> JsonObject:
        """Returns the content of a JSON result file, as plain dictionaries, lists and numbers."""
        result = self.scenarios.to_dict()
        for entry, weight in zip(result["scenarios"], self.weights, strict=True):
            entry["weight"] = float(weight)
        summary = {"status": self.status, "commit": self.commit, "cvar": self.cvar}
        figures = {figure: json_number(getattr(self, figure)) for figure in HEDGE_FIGURES}
        # The format stays first, and the summary stands before the long list of scenarios.
        head: JsonObject = {"format": result["format"], **summary, **figures}
        if self.reason:
            head["reason"] = self.reason
        else:
            head["coverage"] = _series_by_task(self.scenarios, self.coverage)
        return head | result


class Backtest(eqx.Module):
    """What some ways of planning did and cost, on the demand that really came.

    Each dictionary has an entry for each of the policies `"hedge"`, `"mean"` and `"foresight"`, and for
    `"policy"` if a trained policy was tested. `backtest` describes them.

    Attributes:
        outcomes: Each policy's verified plan for the periods tested, as a solution with one scenario.
        highs_solves: In how many of each policy's solves HiGHS contributed to the result. The trained policy
            has two in each period: the relaxation that training starts from, and the check of its decisions.
        risk: The chance of being short that the policy was trained to keep to, if one was given.
        adjusted: The labels of the periods in which the trained policy's decisions had to be changed to keep
            the limits.
    """

    outcomes: dict[str, Solution]
    highs_solves: dict[str, int]
    risk: float | None = eqx.field(static=True, default=None)
    adjusted: tuple[str, ...] = eqx.field(static=True, default=())

    @property
    def period_labels(self) -> tuple[str, ...]:
        """The labels of the periods tested."""
        return self.outcomes["foresight"].problem.period_labels

    @property
    def tasks(self) -> tuple[str, ...]:
        """The names of the tasks, in the order of the last axis of `shortage`."""
        return self.outcomes["foresight"].problem.tasks

    @property
    def cost(self) -> dict[str, Float[np.ndarray, " period"]]:
        """Each policy's cost in each period tested, shaped (period,)."""
        return {
            policy: np.sum(list(outcome.cost_breakdown().values()), axis=0)[0]
            for policy, outcome in self.outcomes.items()
        }

    @property
    def total_cost(self) -> dict[str, float]:
        """Each policy's cost over all the periods tested."""
        return {policy: float(outcome.cost[0]) for policy, outcome in self.outcomes.items()}

    @property
    def shortage(self) -> dict[str, Float[np.ndarray, "period task"]]:
        """The demand that each policy left uncovered, shaped (period, task)."""
        return {policy: outcome.plan.shortage[0] for policy, outcome in self.outcomes.items()}

    def to_dict(self) -> JsonObject:
        """Returns each policy's costs, decisions, headcounts and shortage, ready to be written as JSON."""
        period_costs = self.cost
        policies = {}
        for policy, outcome in self.outcomes.items():
            entry = outcome.to_dict()["scenarios"][0]
            policies[policy] = {
                "cost": entry["cost"],
                "period_cost": period_costs[policy].tolist(),
                "highs_solves": self.highs_solves[policy],
                **{kind: entry[kind] for kind in (*STAFFING, "headcount", "shortage")},
            }
        if "policy" in policies:
            policies["policy"] |= {"risk": self.risk, "adjusted": list(self.adjusted)}
        return {"format": RESULT_FORMAT, "periods": list(self.period_labels), "policies": policies}


Result = Solution | Hedge | Evaluation


def scenarios_of(result: Result) -> Solution:
    """Returns the plans and costs by scenario that any kind of result holds."""
    return result if isinstance(result, Solution) else result.scenarios


def of_plan_for(periods: tuple[str, ...], evaluation: Evaluation) -> Evaluation:
    """Records on an evaluation the periods that its plan was made for, if they differ from its own."""
    differ = other_periods(periods, evaluation.scenarios.problem.period_labels)
    return replace(evaluation, made_for_periods=periods if differ else ())
