"""Reduces any kind of result to the averages and ranges that a reader is shown."""

import re
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxmpp.calendars.placing import in_one_style
from jaxmpp.errors import InputError, suggest
from jaxmpp.figures.staffing import Staffing, mean_staffing
from jaxmpp.figures.tally import Tally, quantiles
from jaxmpp.figures.wording import ROUNDING
from jaxmpp.model import Problem, Trajectory, rules, simulate
from jaxmpp.model.courses import classes_for
from jaxmpp.model.derived import with_labels
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.problem import varied
from jaxmpp.model.variation import averaged
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Evaluation, Hedge, Result, scenarios_of
from jaxmpp.results.solution import Solution, fully_covered
from jaxmpp.results.stock import discarded_stock, stocked_tasks

# Ranges need each plan replayed, so large ensembles are sampled. Averages always use every plan.
MOST_SAMPLED_PLANS = 5_000
MOST_SAMPLED_NUMBERS = 10_000_000  # in all the sampled plans together
_FEWEST_SAMPLED_PLANS = 20  # however large each plan is
_SPREAD_SHARES = (0.1, 0.5, 0.9)
# A misspelt scenario name is compared with this many names, to suggest the nearest.
_MOST_NAMES_COMPARED = 1000

_AnySolution = TypeVar("_AnySolution", bound=Solution)
_AnyResult = TypeVar("_AnyResult", bound=Result | Comparison)


class Spread(NamedTuple):
    """The 10th, 50th and 90th percentiles of an array over the scenarios."""

    low: Float[np.ndarray, "..."]
    middle: Float[np.ndarray, "..."]
    high: Float[np.ndarray, "..."]


class CostSpread(NamedTuple):
    """The 10th, 50th and 90th percentiles of the scenarios' total costs."""

    low: float
    middle: float
    high: float


def _scenario_index(solution: Solution, scenario: int | str) -> int:
    """Finds a scenario by its name or its number. A negative number counts from the end."""
    if isinstance(scenario, str):
        names = solution.problem.scenario_names
        if scenario not in names:
            hint = suggest(scenario, names[:_MOST_NAMES_COMPARED])
            raise InputError(f"scenario: unknown name {scenario!r}; {hint}")
        return names.index(scenario)
    total = len(solution.cost)
    if isinstance(scenario, bool) or not isinstance(scenario, Integral) or not -total <= scenario < total:
        raise InputError(f"scenario: expected a name, or a number from 0 to {total - 1}, not {scenario!r}.")
    return int(scenario) % total


def _relabelled(solution: _AnySolution, name_months: bool) -> _AnySolution:
    """Puts a solution's period labels in one style, wherever they appear."""
    old_labels = solution.problem.period_labels
    new_labels = in_one_style(old_labels, name_months)
    if new_labels == old_labels:
        return solution
    new_label = dict(zip(old_labels, new_labels, strict=True))

    # The longest labels are tried first, in case one label begins with another.
    any_label = "|".join(map(re.escape, sorted(old_labels, key=len, reverse=True)))
    label_in_reason = re.compile(f"(?<=period )({any_label})")
    diagnoses = {}
    for scenario, diagnosis in solution.diagnoses.items():
        reason = label_in_reason.sub(lambda label: new_label[label[0]], diagnosis.reason)
        diagnoses[scenario] = diagnosis._replace(reason=reason)

    revisions = {}
    for scenario, revision in solution.revisions.items():
        changes = [
            change._replace(period=new_label.get(change.period, change.period)) for change in revision.changes
        ]
        revisions[scenario] = revision._replace(changes=tuple(changes))

    problem = with_labels(solution.problem, new_labels)
    return replace(solution, problem=problem, diagnoses=diagnoses, revisions=revisions)


def for_readers(result: _AnyResult, name_months: bool = False) -> _AnyResult:
    """Returns the result with all its dates written in one style, as `in_one_style` describes."""
    if isinstance(result, Comparison):
        variants = {name: for_readers(variant, name_months) for name, variant in result.variants.items()}
        return replace(result, variants=variants)
    if isinstance(result, Solution):
        return _relabelled(result, name_months)
    if not isinstance(result, Hedge | Evaluation):
        raise InputError(f"expected what solve, hedge or evaluate returns, not {type(result).__name__}.")
    return replace(result, scenarios=_relabelled(result.scenarios, name_months))


def random_subset(indices: Int[np.ndarray, " index"], most: int) -> Int[np.ndarray, " kept"]:
    """Keeps at most `most` of the indices. The seed is fixed, so that a result always reads the same."""
    if len(indices) <= most:
        return indices
    return np.random.default_rng(0).choice(indices, most, replace=False)


class Digest:
    """The averages and ranges of a result, or of one of its scenarios.

    They are taken over the scenarios that have a plan, with a hedge's weights or else with any `weights`.

    Attributes:
        hedge: The result if it is a hedge, and otherwise None.
        evaluation: The result if it is the evaluation of a fixed plan, and otherwise None.
        solution: The plans of all the result's scenarios.
        scenarios: The indices of the scenarios that are shown: all of them, or the chosen one.
        many: Whether more than one scenario is shown.
        planned: The indices of the shown scenarios that have a plan.
        unplanned: The indices of those that have none.
        weights: The weight of each planned scenario. They sum to one.
        problem: The problem, with the mean of each number that differs by scenario, apart from demand.
    """

    def __init__(
        self, result: Result, scenario: int | str | None = None, weights: np.ndarray | None = None
    ) -> None:
        self.hedge = result if isinstance(result, Hedge) else None
        self.evaluation = result if isinstance(result, Evaluation) else None
        self.solution = scenarios_of(result)

        total = len(self.solution.cost)
        if scenario is None:
            self.scenarios = np.arange(total)
        else:
            self.scenarios = np.array([_scenario_index(self.solution, scenario)])
        self.many = len(self.scenarios) > 1

        has_plan = self.solution.has_plan[self.scenarios]
        self.planned = self.scenarios[has_plan]
        self.unplanned = self.scenarios[~has_plan]

        if self.hedge:
            weights = self.hedge.weights
        weights = weights[self.planned] if weights is not None and self.many else np.ones(len(self.planned))
        self.weights = weights / (weights.sum() or 1)

        # Without any plan, the problem's numbers are averaged over all the scenarios.
        shares = np.bincount(self.planned, self.weights, total) if self.has_plan else np.ones(total)
        self.problem = averaged(self.solution.problem, shares / shares.sum())

    @property
    def has_plan(self) -> bool:
        """Whether any of the shown scenarios has a plan."""
        return len(self.planned) > 0

    @property
    def has_foresight(self) -> bool:
        """Whether these are separate plans, each made knowing its own scenario."""
        return self.many and not (self.hedge or self.evaluation)

    @property
    def table_periods(self) -> int:
        """The number of periods before the run-on. `parts` has the figures of those alone."""
        return self.solution.problem.periods - self.solution.problem.run_on

    @cached_property
    def costs(self) -> Float[np.ndarray, " planned"]:
        """The total cost of each planned scenario."""
        return self.solution.cost[self.planned]

    @cached_property
    def period_costs(self) -> Float[np.ndarray, "planned period"]:
        """The cost of each planned scenario in each period. Every plan is replayed for it."""
        return rules.period_cost(self.solution.problem, self.solution.trajectory)[self.planned, :, 0]

    @cached_property
    def tally(self) -> Tally:
        """The statuses, solvers and prices of all the result's scenarios."""
        return Tally(self.solution.problem, self.solution.relaxed).add(self.solution)

    # Averages, which use every plan.

    def average(self, values: Float[np.ndarray, "scenario ..."]) -> np.ndarray:
        """Averages an array with a row for each of the result's scenarios over those that are planned."""
        if len(self.planned) < len(values):
            values = values[self.planned]
        return np.tensordot(self.weights, values, 1)

    @cached_property
    def mean(self) -> Trajectory:
        """The average plan, with its average headcounts.

        The model is linear, so replaying the average decisions gives the average of everything else. There
        are two exceptions. Where the problem's numbers differ by scenario, every plan has to be replayed.
        Whole classes are not linear in the starts, so they are counted for each plan.
        """
        if varied(self.solution.problem):
            return jax.tree.map(self.average, self.solution.trajectory)
        problem = self.problem
        plans = self.solution.plan
        mean = simulate(problem, jax.tree.map(self.average, plans), relax=True)
        if mean.classes is None or self.solution.relaxed:
            return mean
        classes = classes_for(plans.train[..., problem.layout.classed], problem.class_size)
        # Nothing is decided in the last period, so it gets a row of zeros.
        return replace(mean, classes=np.pad(self.average(classes), ((0, 1), (0, 0))))

    @property
    def mean_cost(self) -> float:
        """The mean total cost."""
        return float(self.weights @ self.costs)

    @cached_property
    def mean_costs(self) -> dict[str, Float[np.ndarray, " period"]]:
        """The mean cost of each kind, without the kinds on which nothing is spent."""
        if varied(self.solution.problem):
            terms = {kind: self.average(term) for kind, term in self.solution.cost_breakdown().items()}
        else:
            terms = {kind: term[:, 0] for kind, term in rules.cost_terms(self.problem, self.mean).items()}
        return {kind: term for kind, term in terms.items() if term.sum() > ROUNDING * self.mean_cost}

    @property
    def mean_period_cost(self) -> Float[np.ndarray, " period"]:
        """The mean cost of all kinds together."""
        return sum(self.mean_costs.values(), np.zeros(self.problem.periods))

    @property
    def budgeted_kinds(self) -> list[str]:
        """The kinds of cost in `mean_costs` that a budget covers."""
        return [kind for kind in self.mean_costs if kind not in rules.UNBUDGETED]

    @property
    def unbudgeted_kinds(self) -> list[str]:
        """The kinds of cost in `mean_costs` that a budget does not cover."""
        return [kind for kind in self.mean_costs if kind in rules.UNBUDGETED]

    @property
    def budgeted(self) -> Float[np.ndarray, " period"]:
        """The mean cost of the kinds that a budget covers."""
        terms = (self.mean_costs[kind] for kind in self.budgeted_kinds)
        return sum(terms, np.zeros(self.problem.periods))

    @property
    def on_payroll(self) -> Float[np.ndarray, " period"]:
        """The mean number of people, with trainees."""
        return self.mean.headcount.sum(-1) + self.mean.trainees.sum(-1)

    @cached_property
    def mean_demand(self) -> Float[np.ndarray, "period task"]:
        return self.average(self.problem.demand)

    @cached_property
    def mean_discarded(self) -> Float[np.ndarray, "period task"]:
        """The stock that is given up unused. It is not linear in the plan, so every plan is replayed."""
        problem = self.solution.problem
        if not len(stocked_tasks(problem)):
            return np.zeros((problem.periods, len(problem.tasks)))
        return self.average(discarded_stock(problem, self.solution.trajectory))

    @cached_property
    def coverage(self) -> Float[np.ndarray, "period task"]:
        """The share of scenarios in which demand is fully covered."""
        return self.average(fully_covered(self.solution))

    @cached_property
    def own_cover(self) -> Float[np.ndarray, " task"]:
        """The share of demand that own staff cover. Tasks may be in different units, so none are pooled."""
        demand = self.mean_demand.sum(0)
        return 1 - self.mean.shortage.sum(0) / np.where(demand > 0, demand, 1)

    @property
    def own_cover_by_period(self) -> Float[np.ndarray, "period task"]:
        """The same share in each period. It is zero where more is bought in, to work off a backlog."""
        demand = self.mean_demand
        return np.maximum(1 - self.mean.shortage / np.where(demand > 0, demand, np.inf), 0)

    @cached_property
    def staffing(self) -> Staffing:
        """The plans counted in people. That is not linear in the plan, so every plan is replayed."""
        return mean_staffing(self.solution, self.planned, self.weights)

    # Ranges. All but that of the total cost use a sample of the plans.

    @cached_property
    def cost_spread(self) -> CostSpread:
        return CostSpread(*quantiles(self.costs, _SPREAD_SHARES, self.weights))

    @cached_property
    def _sampled_positions(self) -> Int[np.ndarray, " sampled"]:
        """The positions in `planned` of the sampled scenarios. One without any weight is never sampled."""
        numbers_in_a_plan = sum(leaf[0].size for leaf in jax.tree.leaves(self.solution.plan))
        numbers_in_a_plan += self.problem.periods * len(self.problem.layout.stages)
        most = np.clip(MOST_SAMPLED_NUMBERS // numbers_in_a_plan, _FEWEST_SAMPLED_PLANS, MOST_SAMPLED_PLANS)
        return random_subset(np.flatnonzero(self.weights), int(most))

    @property
    def sampled(self) -> Int[np.ndarray, " sampled"]:
        """The indices of the scenarios from which ranges are taken."""
        return self.planned[self._sampled_positions]

    @cached_property
    def sampled_problem(self) -> Problem:
        """The problem with only the sampled scenarios."""
        return self.solution.problem.subset(self.sampled)

    @cached_property
    def sample(self) -> Trajectory:
        """The plans of the sampled scenarios, replayed."""
        return simulate(self.sampled_problem, self.solution.plan[self.sampled], relax=self.solution.relaxed)

    def spread(self, sampled_values: Float[np.ndarray, "sampled ..."]) -> Spread:
        """Takes the percentiles of an array that has a row for each sampled scenario."""
        return Spread(*quantiles(sampled_values, _SPREAD_SHARES, self.weights[self._sampled_positions]))

    # What holds in every scenario, and what goes wrong in some.

    @cached_property
    def shared_periods(self) -> int:
        """How many periods, from the first, have staffing decisions that hold in every scenario."""
        deciding_periods = self.problem.periods - 1
        if not self.many:
            return deciding_periods
        if self.hedge:
            return min(self.hedge.commit, deciding_periods)
        differs = np.zeros(deciding_periods, bool)
        for kind in STAFFING:
            decisions = getattr(self.solution.plan, kind)[self.planned]
            differs |= (np.ptp(decisions, 0) > TOLERANCE).any(-1)
        return int(differs.argmax()) if differs.any() else deciding_periods

    @property
    def settled(self) -> int:
        """How many of those periods are the table's, and so have decisions that a reader may act on."""
        return min(self.shared_periods, self.table_periods)

    @property
    def is_all_settled(self) -> bool:
        """Whether every staffing decision of the table's periods holds in every scenario."""
        return self.settled == min(self.problem.periods - 1, self.table_periods)

    @property
    def unmet(self) -> int:
        """The number of scenarios in which an evaluated plan falls short of demand that must be met."""
        if not self.evaluation:
            return 0
        return int((~self.evaluation.meets_demand[self.planned]).sum())

    @cached_property
    def shortfalls(self) -> dict[int, Float[np.ndarray, "period task"]]:
        """For each impossible scenario, the cut in demand that would give it a plan, where one was found."""
        shortfalls = {}
        for scenario, diagnosis in self.solution.diagnoses.items():
            is_shown = self.many or scenario in self.unplanned
            if is_shown and diagnosis.shortfall is not None and diagnosis.shortfall.any():
                shortfalls[scenario] = diagnosis.shortfall
        return shortfalls

    def no_plan_reason(self, scenario: int) -> str:
        """Says why one scenario has no plan."""
        if diagnosis := self.solution.diagnoses.get(scenario):
            return diagnosis.reason
        if self.solution.status[scenario] == "infeasible":
            return "It is proven that none exists."
        return "None was found, but one may still exist."

    def why_no_plan(self) -> str:
        """Says why a result has no plan at all. Of several scenarios, the first speaks for the rest."""
        if self.hedge and self.hedge.reason:
            return self.hedge.reason
        first = int(self.unplanned[0])
        reason = self.no_plan_reason(first)
        return f"Scenario {self.problem.scenario_names[first]}: {reason}" if self.many else reason

    def without_a_plan(self) -> str:
        """Says that a result has no plan at all, and why."""
        reason = self.why_no_plan()
        return reason if reason.startswith("No plan") else f"There is no plan. {reason}"
