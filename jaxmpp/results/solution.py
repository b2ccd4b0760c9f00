"""`Solution`, which holds a verified plan and a proven bound for each scenario, and the records in it."""

from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from jaxmpp.model import Plan, Problem, Trajectory, rules, simulate
from jaxmpp.model.keys import RULE_LIMITS
from jaxmpp.model.plan import STAFFING, carriers, kinds_of
from jaxmpp.model.units import output_units, tolerance
from jaxmpp.results.choices import is_open_to_choice
from jaxmpp.results.json_values import JsonObject, json_number, series_by_name
from jaxmpp.results.presentation import Plottable
from jaxmpp.results.stock import discarded_stock, stocked_tasks

RESULT_FORMAT = 1
STATUSES = ("optimal", "feasible", "infeasible", "unsolved")

# A gap may pass its target by this much, so that a target of zero can be met in floating point.
_GAP_ROUNDING = 1e-10
# A shortage of at most this share of the demand is a solver's rounding error.
_SHORTAGE_ROUNDING = 1e-6
# A result file lists this many of the dearest limits and of those worth easing, and every priced rule.
_LIMIT_PRICES_STORED = 3


def relative_gap(cost: np.ndarray | float, bound: np.ndarray | float) -> np.ndarray:
    """Returns (cost - bound) / cost: zero for a plan that costs nothing, and NaN without a plan or bound."""
    with np.errstate(invalid="ignore"):
        return (cost - bound) / np.where(cost == 0, 1, np.abs(cost))


def statuses(cost: np.ndarray, bound: np.ndarray, gap: float) -> Shaped[np.ndarray, " scenario"]:
    """Returns each scenario's status, one of `STATUSES`.

    The cost is NaN without a plan. The bound is infinite if no plan exists, and NaN if nothing is proven.
    """
    conditions = {
        "optimal": relative_gap(cost, bound) <= gap + _GAP_ROUNDING,
        "feasible": np.isfinite(cost),
        "infeasible": bound == np.inf,
    }
    codes = [STATUSES.index(status) for status in conditions]
    return np.array(STATUSES)[np.select(list(conditions.values()), codes, STATUSES.index("unsolved"))]


class Diagnosis(NamedTuple):
    """Why a scenario has no plan.

    Attributes:
        reason: The explanation, in sentences for a planner.
        shortfall: The demand that cannot be met, shaped (period, task). Lowering the demand by this much
            gives a scenario that has a plan. It is None if no such shortfall is known, as when the limits
            conflict whatever the demand.
        limits: The limits that are in the way, such as `"max_hire of nurse"`.
    """

    reason: str
    shortfall: Float[np.ndarray, "period task"] | None = None
    limits: tuple[str, ...] = ()


class LimitPrice(NamedTuple):
    """What easing one limit would save in the relaxation, where people may be fractions.

    Attributes:
        key: The limit's key in the problem file, such as `"max_hire"`.
        name: The worker type, course, task or rule that the limit is set for.
        saving: The cost saved for each unit by which the limit is eased in every period.
    """

    key: str
    name: str
    saving: float


class History(NamedTuple):
    """How one scenario's cost and bound came together during a solve.

    Each array has an entry for each round of the engine, and a last one for the result, which includes
    whatever HiGHS added.

    Attributes:
        steps: The steps that the engine had taken by then, counted as in `Solution.steps`.
        cost: The cost of the best verified plan by then. It is NaN until there is a plan.
        bound: The best lower bound proven by then.
    """

    steps: Int[np.ndarray, " entry"]
    cost: Float[np.ndarray, " entry"]
    bound: Float[np.ndarray, " entry"]


class Shift(NamedTuple):
    """One decision that differs from an earlier plan's.

    Attributes:
        period: The label of the period in which the decision is made.
        action: `"hire"`, `"dismiss"` or `"train"`.
        name: The worker type that is hired or dismissed, or the course that is started.
        before: The number of people in the earlier plan.
        now: The number of people in this plan.
    """

    period: str
    action: str
    name: str
    before: float
    now: float


class Revision(NamedTuple):
    """How a plan that was kept close to an earlier one differs from it, and what that closeness costs.

    Attributes:
        changes: The decisions that differ, in time order.
        cheapest_cost: The cost of the best plan found, however far it is from the earlier one.
        unchanged_cost: The cost of keeping every earlier decision. It is NaN if that left no plan.
    """

    changes: tuple[Shift, ...]
    cheapest_cost: float
    unchanged_cost: float

    def to_dict(self) -> JsonObject:
        """Returns the revision as a JSON result file holds it, with None for a cost that is NaN."""
        return {
            "changes": [shift._asdict() for shift in self.changes],
            "cheapest_cost": json_number(self.cheapest_cost),
            "unchanged_cost": json_number(self.unchanged_cost),
        }


class Solution(Plottable, eqx.Module):
    """A verified plan and a proven lower bound on its cost, for each scenario of a problem.

    All arrays are NumPy arrays with the scenario as their first axis, and costs are in float64 whatever
    JAX's precision. Prices belong to the relaxation, which is the problem with fractions of people allowed.

    Attributes:
        problem: The problem that was solved, with its demand.
        plan: The plans of all scenarios; `plan[s]` takes one. A scenario without a plan holds NaN.
        cost: Each plan's cost, shaped (scenario,). It is NaN without a plan.
        bound: A cost that no plan can beat, shaped (scenario,). It is infinite if no plan exists, and NaN
            if no bound is proven.
        status: `"optimal"`, `"feasible"`, `"infeasible"` or `"unsolved"`, shaped (scenario,).
        solved_by: `"jax"`, `"highs"` or `"cpet"`, shaped (scenario,). It is `"highs"` wherever HiGHS
            improved the plan or the bound, or gave the prices.
        relaxed: Whether the plans may hold fractions of people.
        diagnoses: For each impossible scenario, by its number, why it has no plan.
        demand_prices: What one more unit of demand costs, shaped (scenario, period, task). It is NaN where
            the relaxation did not converge, zero without a plan, and None for a result that has no prices.
        limit_prices: What easing a limit by one unit in every period saves, shaped (scenario,), under the
            limit's key and name, such as `("max_hire", "nurse")`. It is NaN where `demand_prices` is.
        steps: The engine's iteration steps plus the moves that it tried, shaped (scenario,). It is None
            unless the solution came from `solve`; result files do not hold it.
        stopped_by: Why work on each scenario ended: `"gap"` (the gap was proven), `"stall"` (plans stopped
            improving), `"time_limit"` or `"infeasible"`. A hedge's scenarios all have that of the hedge.
            Result files do not hold it.
        history: After `solve(history=True)`, each scenario's cost and bound round by round.
        revisions: After `solve(keep_close=...)`, how each scenario's plan differs from the earlier one, by
            the scenario's number.
    """

    problem: Problem
    plan: Plan
    cost: Float[np.ndarray, " scenario"]
    bound: Float[np.ndarray, " scenario"]
    status: Shaped[np.ndarray, " scenario"]
    solved_by: Shaped[np.ndarray, " scenario"]
    relaxed: bool = eqx.field(static=True, default=False)
    diagnoses: Mapping[int, Diagnosis] = eqx.field(default_factory=dict)
    demand_prices: Float[np.ndarray, "scenario period task"] | None = None
    limit_prices: Mapping[tuple[str, str], Float[np.ndarray, " scenario"]] = eqx.field(default_factory=dict)
    steps: Int[np.ndarray, " scenario"] | None = None
    stopped_by: Shaped[np.ndarray, " scenario"] | None = None
    history: tuple[History, ...] | None = None
    revisions: Mapping[int, Revision] = eqx.field(default_factory=dict)

    @property
    def gap(self) -> Float[np.ndarray, " scenario"]:
        """Each scenario's proven gap, (cost - bound) / cost. It is NaN without a plan or a bound."""
        return relative_gap(self.cost, self.bound)

    @property
    def has_plan(self) -> Bool[np.ndarray, " scenario"]:
        """Whether a verified plan was found, for each scenario."""
        return np.isfinite(self.cost)

    @property
    def trajectory(self) -> Trajectory:
        """The plans with the headcounts and trainees that they lead to. Each access replays the plans."""
        return simulate(self.problem, self.plan, relax=self.relaxed)

    def supply(self) -> Float[np.ndarray, "scenario period task"]:
        """Works out how much the workforce produces on each task.

        Returns:
            The output, shaped (scenario, period, task) and in the units of `problem.demand`.
        """
        return rules.supply(self.problem, self.trajectory)

    def cost_breakdown(self) -> dict[str, Float[np.ndarray, "scenario period"]]:
        """Splits the cost by kind and period.

        Returns:
            An array shaped (scenario, period) for each kind of cost. The kinds are `"wages"`,
                `"trainee_wages"`, `"hiring"`, `"dismissal"` and `"courses"`, and, if the problem uses them,
                `"classes"`, `"overtime"`, `"shortage"`, `"stock"` and `"backlog"`.
        """
        return {kind: term[..., 0] for kind, term in rules.cost_terms(self.problem, self.trajectory).items()}

    def best_limit(self, scenario: int | None = None) -> LimitPrice | None:
        """Finds the limit that is most worth easing, by the prices of the relaxation.

        A ceiling of 0 in every period, such as `max_hire` of a type that only a course leads to, states what
        a thing is, and is passed over. Its price is still in `limit_prices`.

        Args:
            scenario: The number of one scenario. By default, savings are averaged over the scenarios that
                have a plan and prices.

        Returns:
            The limit with the largest saving, or None if easing no limit saves anything.
        """
        ranked = worth_easing(self, scenario)
        return ranked[0] if ranked else None

    def to_dict(self) -> JsonObject:
        """Returns the content of a JSON result file, as plain dictionaries, lists and numbers."""
        problem = self.problem
        path = self.trajectory
        gaps = self.gap
        discarded = discarded_stock(problem, path) if len(stocked_tasks(problem)) else None
        choices = {limit for limit in self.limit_prices if is_open_to_choice(problem, *limit)}
        entries = []
        for scenario, name in enumerate(problem.scenario_names):
            entry: JsonObject = {
                "name": name,
                "status": str(self.status[scenario]),
                "solved_by": str(self.solved_by[scenario]),
                "cost": json_number(self.cost[scenario]),
                "bound": json_number(self.bound[scenario]),
                "gap": json_number(gaps[scenario]),
            }
            if entry["cost"] is not None:
                entry |= self._plan_entries(scenario, path)
                if discarded is not None and discarded[scenario].any():
                    by_task = series_by_name(problem.layout, "stock", discarded[scenario])
                    entry["discarded"] = {task: series for task, series in by_task.items() if any(series)}
                entry |= self._price_entries(scenario, choices)
            if scenario in self.revisions:
                entry["revision"] = self.revisions[scenario].to_dict()
            if scenario in self.diagnoses:
                entry |= self._diagnosis_entries(self.diagnoses[scenario])
            entries.append(entry)
        return {
            "format": RESULT_FORMAT,
            "name": problem.name,
            "relaxed": self.relaxed,
            "periods": list(problem.period_labels),
            "scenarios": entries,
        }

    def _plan_entries(self, scenario: int, path: Trajectory) -> JsonObject:
        """Returns one scenario's tables. Stock and backlog are listed only for tasks that can carry them."""
        problem = self.problem
        entries = {}
        for kind in kinds_of(problem):
            # The trajectory pads the staffing decisions with a last period, in which nothing is decided.
            source = self.plan if kind in STAFFING else path
            entries[kind] = series_by_name(problem.layout, kind, getattr(source, kind)[scenario])
        for kind, tasks in carriers(problem).items():
            names = [problem.tasks[task] for task in tasks]
            entries[kind] = {name: entries[kind][name] for name in names}
        return entries

    def _price_entries(self, scenario: int, choices: set[tuple[str, str]]) -> JsonObject:
        """Returns one scenario's prices, or nothing if its relaxation did not converge."""
        if self.demand_prices is None or np.isnan(self.demand_prices[scenario]).any():
            return {}
        demand = dict(zip(self.problem.tasks, self.demand_prices[scenario].T.tolist(), strict=True))
        priced = _priced_limits(self, scenario)
        advised = [price for price in priced if (price.key, price.name) in choices][:_LIMIT_PRICES_STORED]
        limits = [
            price._asdict()
            for rank, price in enumerate(priced)
            if rank < _LIMIT_PRICES_STORED or price in advised or price.key in RULE_LIMITS
        ]
        return {"relaxation_prices": {"demand": demand, "limits": limits}}

    def _diagnosis_entries(self, diagnosis: Diagnosis) -> JsonObject:
        entries: JsonObject = {"reason": diagnosis.reason, "limits": list(diagnosis.limits)}
        if diagnosis.shortfall is not None:
            entries["shortfall"] = series_by_name(self.problem.layout, "shortage", diagnosis.shortfall)
        return entries


def worth_easing(solution: Solution, scenario: int | None = None) -> list[LimitPrice]:
    """Lists the limits that have a price and are open to choice, the greatest saving first."""
    prices = _priced_limits(solution, scenario)
    return [price for price in prices if is_open_to_choice(solution.problem, price.key, price.name)]


def _priced_limits(solution: Solution, scenario: int | None) -> list[LimitPrice]:
    """Lists the limits that bind in one scenario's relaxation, or on average, the greatest saving first."""
    chosen = slice(None) if scenario is None else slice(scenario, scenario + 1)
    has_plan = np.isfinite(solution.cost[chosen])
    prices = []
    for (key, name), savings in solution.limit_prices.items():
        known = savings[chosen][has_plan & np.isfinite(savings[chosen])]
        if known.any():
            prices.append(LimitPrice(key=key, name=name, saving=float(known.mean())))
    return sorted((price for price in prices if price.saving > 0), key=lambda price: -price.saving)


def fully_covered(solution: Solution) -> Bool[np.ndarray, "scenario period task"]:
    """Tells where demand is met, up to the verifier's tolerance and a solver's rounding error."""
    problem = solution.problem
    return solution.plan.shortage <= tolerance(output_units(problem)) + _SHORTAGE_ROUNDING * problem.demand
