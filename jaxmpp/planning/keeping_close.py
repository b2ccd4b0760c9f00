"""Among plans of nearly equal cost, finds one with few changes from an earlier plan.

Each staffing decision is held between the earlier plan's and that of the best plan so far. The decisions that
differ are put back to their earlier values: first all at once, and then in ever smaller groups, the soonest
first. A group stays put back if the cost is still within the gap of the cheapest plan's.
"""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.calendars.placing import starts_of
from jaxmpp.errors import InputError
from jaxmpp.model import Plan, Problem
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.plan import AXES, STAFFING, decisions_of
from jaxmpp.model.program import Decisions, Program
from jaxmpp.model.variation import one_scenario
from jaxmpp.planning.methods import Solver
from jaxmpp.planning.tuning import KEEPING_CLOSE
from jaxmpp.results.outcomes import Hedge, scenarios_of
from jaxmpp.results.solution import Revision, Shift, Solution, statuses
from jaxmpp.solvers.engine.engine import with_rows
from jaxmpp.solvers.options import Options

# For each scenario and each period but the last, the hires, dismissals and course starts side by side.
DecisionsByScenario = Float[np.ndarray, "scenario decision control"]
# Narrows a program, as by holding some of its decisions.
Restriction = Callable[[Program], Program]
# Solves a problem that has one scenario, within a restriction.
TrialSolver = Callable[[Problem, Options, Restriction], Solution]


def earlier_decisions(problem: Problem, earlier: Solution | Hedge) -> DecisionsByScenario:
    """Returns an earlier result's decisions for this problem's periods, with NaN where it made none.

    Periods are matched by date if both have dates, and otherwise by label.
    """
    if not isinstance(earlier, Solution | Hedge):
        raise InputError(f"keep_close: expected a Solution or a Hedge, not {type(earlier).__name__}.")
    earlier_problem = scenarios_of(earlier).problem
    if (earlier_problem.workers, earlier_problem.courses) != (problem.workers, problem.courses):
        raise InputError("keep_close: was made for other worker types or courses; give a plan for these.")
    decisions = _usable_decisions(earlier, len(problem.demand))
    _, decided_periods, controls = decisions.shape

    old_labels = earlier_problem.period_labels
    new_labels = problem.period_labels
    old_keys, new_keys = _period_keys(old_labels, new_labels)
    old_periods = {key: period for period, key in enumerate(old_keys[:decided_periods])}
    matched = np.full((len(problem.demand), problem.periods - 1, controls), np.nan)
    for period, key in enumerate(new_keys[:-1]):
        if key in old_periods:
            matched[:, period] = decisions[:, old_periods[key]]
    if np.isnan(matched).all():
        raise InputError(
            f"keep_close: the earlier result, for {old_labels[0]} to {old_labels[-1]}, has no one set of "
            f"decisions for any of the periods {new_labels[0]} to {new_labels[-1]}; give a plan or a hedge "
            "that reaches into them."
        )
    return matched


def _usable_decisions(earlier: Solution | Hedge, scenarios: int) -> DecisionsByScenario:
    """Returns the earlier decisions that can be held against a problem with this many scenarios.

    A solution with one scenario, or as many, gives all its decisions. Any other result gives only those of
    the first periods in which all its plans agree, and a hedge gives no more than it committed.
    """
    solution = scenarios_of(earlier)
    decisions = decisions_of(solution.plan)
    if isinstance(earlier, Solution) and len(decisions) in (1, scenarios):
        return decisions
    planned = decisions[solution.has_plan]
    agrees_by_period = (planned == planned[:1]).all(axis=(0, 2))
    shared_periods = np.cumprod(agrees_by_period).sum() if len(planned) else 0
    if isinstance(earlier, Hedge):
        shared_periods = min(shared_periods, earlier.commit)
    return planned[:1, :shared_periods]


def _period_keys(
    old_labels: tuple[str, ...], new_labels: tuple[str, ...]
) -> tuple[Sequence[Hashable], Sequence[Hashable]]:
    """Returns what two sets of periods are matched by: their starting dates if both have them."""
    old_starts = starts_of(old_labels)
    new_starts = starts_of(new_labels)
    if old_starts and new_starts:
        return old_starts, new_starts
    return old_labels, new_labels


def _by_the_method(problem: Problem, options: Options, restrict: Restriction) -> Solution:
    return Solver(problem, options, restrict, explains=False).solve(problem)


def kept_close(
    cheapest: Solution,
    earlier: DecisionsByScenario,
    options: Options,
    solve_trial: TrialSolver = _by_the_method,
    head_start: Solution | None = None,
) -> Solution:
    """Returns the solution with each plan moved toward the earlier decisions. Bounds and prices stay.

    `head_start` has plans within the gap of the cheapest that are already nearer, from which to go on.
    """
    nearest = cheapest if head_start is None else head_start
    plan = cheapest.plan
    cost = cheapest.cost.copy()
    solved_by = cheapest.solved_by.copy()
    revisions = {}
    has_earlier = np.isfinite(earlier).any(axis=(1, 2))
    for row in np.flatnonzero(cheapest.has_plan & has_earlier).tolist():
        problem = one_scenario(cheapest.problem, row)
        start = _Candidate(nearest.plan[row : row + 1], nearest.cost[row], nearest.solved_by[row])
        allowed_cost = cheapest.cost[row] * (1 + options.gap)
        closest, unchanged_cost = _closest(problem, start, allowed_cost, earlier[row], options, solve_trial)
        plan = with_rows(plan, np.array([row]), closest.plan)
        cost[row] = closest.cost
        if closest.solved_by == "highs":
            solved_by[row] = "highs"
        revisions[row] = Revision(
            changes=_shifts(problem, earlier[row], decisions_of(closest.plan[0])),
            cheapest_cost=float(min(cheapest.cost[row], closest.cost)),
            unchanged_cost=float(unchanged_cost),
        )
    bound = np.where(cheapest.bound > cost, cost, cheapest.bound)
    status = statuses(cost, bound, options.gap)
    return replace(
        cheapest, plan=plan, cost=cost, bound=bound, status=status, solved_by=solved_by, revisions=revisions
    )


class _Candidate(NamedTuple):
    """A plan for one scenario, as a batch of one. Its cost is NaN if no plan was found."""

    plan: Plan
    cost: float
    solved_by: str


def _closest(
    problem: Problem,
    start: _Candidate,
    allowed_cost: float,
    earlier: Decisions,
    options: Options,
    solve_trial: TrialSolver,
) -> tuple[_Candidate, float]:
    """Returns the closest plan found for one scenario, and the cost of keeping every earlier decision."""
    closest = start
    unchanged_cost = start.cost
    # A group holds positions in the flattened decisions, which are in time order.
    groups = deque([np.flatnonzero(np.isfinite(earlier))])
    for trial in range(KEEPING_CLOSE.most_trials):
        is_first = trial == 0  # it puts everything back, and is made even if the time is up
        if not groups or not (is_first or options.seconds_left):
            break
        decisions = decisions_of(closest.plan[0]).copy()
        group = groups.popleft()
        differing = group[abs(decisions - earlier).flat[group] > TOLERANCE]
        if len(differing) == 0:
            continue
        decisions.flat[differing] = earlier.flat[differing]
        candidate = _cheapest_between(problem, options, decisions, earlier, solve_trial)
        if is_first:
            unchanged_cost = candidate.cost
        if candidate.cost <= allowed_cost:
            closest = candidate
        elif len(differing) > 1:
            groups.extend(np.array_split(differing, 2))
    return closest, unchanged_cost


def _cheapest_between(
    problem: Problem, options: Options, one: Decisions, other: Decisions, solve_trial: TrialSolver
) -> _Candidate:
    """Solves one scenario with each decision held between two values, or left free where one is NaN."""
    least = np.nan_to_num(np.minimum(one, other), nan=0)
    most = np.nan_to_num(np.maximum(one, other), nan=np.inf)
    method = "auto" if options.method == "cpet" else options.method  # cpet cannot hold decisions in a range
    trial_options = replace(options, method=method, gap=options.gap * KEEPING_CLOSE.trial_gap_share)
    solution = solve_trial(problem, trial_options, lambda program: program.between(least, most))
    return _Candidate(plan=solution.plan, cost=solution.cost[0], solved_by=solution.solved_by[0])


def _shifts(problem: Problem, before: Decisions, now: Decisions) -> tuple[Shift, ...]:
    """Lists the decisions that differ, in time order."""
    controls = [(action, name) for action in STAFFING for name in problem.layout.names(AXES[action])]
    shifts = []
    for period, control in np.argwhere(abs(now - before) > TOLERANCE):
        action, name = controls[control]
        shift = Shift(
            period=problem.period_labels[period],
            action=action,
            name=name,
            before=float(before[period, control]),
            now=float(now[period, control]),
        )
        shifts.append(shift)
    return tuple(shifts)
