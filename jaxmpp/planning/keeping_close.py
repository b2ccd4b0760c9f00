"""Among nearly equal plans, finds one with few changes from an earlier plan.

Decisions are held between the earlier plan's and the cheapest one's. Those that differ are then put back
in ever smaller groups, the soonest first, wherever the cost stays within the gap.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.calendars.placing import starts_of
from jaxmpp.errors import InputError
from jaxmpp.model import Problem
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.plan import AXES, STAFFING, decisions_of
from jaxmpp.model.program import Decisions
from jaxmpp.model.variation import one_scenario
from jaxmpp.planning.methods import Solver
from jaxmpp.results.outcomes import Hedge, scenarios_of
from jaxmpp.results.solution import Revision, Shift, Solution, statuses
from jaxmpp.solvers.engine.engine import with_rows
from jaxmpp.solvers.options import Options

_MOST_TRIALS = 24


def earlier_decisions(
    problem: Problem, earlier: Solution | Hedge
) -> Float[np.ndarray, "scenario decision control"]:
    """Under this problem's periods, which are matched by date or label. NaN where nothing was decided."""
    if not isinstance(earlier, Solution | Hedge):
        raise InputError(f"keep_close: expected a Solution or a Hedge, not {type(earlier).__name__}.")
    solution = scenarios_of(earlier)
    if (solution.problem.workers, solution.problem.courses) != (problem.workers, problem.courses):
        raise InputError("keep_close: was made for other worker types or courses; give a plan for these.")
    decisions = decisions_of(solution.plan)
    if isinstance(earlier, Hedge) or len(decisions) not in (1, len(problem.demand)):
        planned = decisions[solution.has_plan]
        shared = np.cumprod((planned == planned[:1]).all((0, 2))).sum() * bool(len(planned))
        decisions = planned[:1, : min(shared, earlier.commit) if isinstance(earlier, Hedge) else shared]
    old, new = solution.problem.period_labels, problem.period_labels
    then, now = (starts_of(old), starts_of(new)) if starts_of(old) and starts_of(new) else (old, new)
    rows = {when: t for t, when in enumerate(then[: decisions.shape[1]])}  # type: ignore[index]
    found = np.full((len(problem.demand), problem.periods - 1, decisions.shape[2]), np.nan)
    for t, when in enumerate(now[:-1]):  # type: ignore[index]
        found[:, t] = decisions[:, rows[when]] if when in rows else np.nan
    if np.isnan(found).all():
        raise InputError(
            f"keep_close: the earlier result, for {old[0]} to {old[-1]}, has no one set of decisions for "
            f"any of the periods {new[0]} to {new[-1]}; give a plan or a hedge that reaches into them."
        )
    return found


class _Closest(NamedTuple):
    solution: Solution
    unchanged_cost: float


def _between(problem: Problem, options: Options, one: Decisions, other: Decisions) -> Solution:
    least, most = np.nan_to_num(np.minimum(one, other)), np.nan_to_num(np.maximum(one, other), nan=np.inf)
    closely = replace(
        options, method="auto" if options.method == "cpet" else options.method, gap=options.gap / 4
    )
    return Solver(problem, closely, lambda program: program.between(least, most), explains=False).solve(
        problem
    )


def _closest(problem: Problem, cheapest: Solution, earlier: Decisions, options: Options) -> _Closest:
    kept, allowed, unchanged = cheapest, cheapest.cost[0] * (1 + options.gap), cheapest.cost[0]
    groups = deque([np.flatnonzero(np.isfinite(earlier))])
    for trial in range(_MOST_TRIALS):
        if not groups or (trial and not options.seconds_left):
            break
        now, group = decisions_of(kept.plan[0]).copy(), groups.popleft()
        if not len(group := group[abs(now - earlier).flat[group] > TOLERANCE]):
            continue
        now.flat[group] = earlier.flat[group]
        found = _between(problem, options, now, earlier)
        unchanged = unchanged if trial else found.cost[0]
        if found.cost[0] <= allowed:
            kept = found
        elif len(group) > 1:
            groups += np.array_split(group, 2)
    return _Closest(kept, unchanged)


def _shifts(problem: Problem, before: Decisions, now: Decisions) -> tuple[Shift, ...]:
    controls = [(kind, name) for kind in STAFFING for name in problem.layout.names(AXES[kind])]
    return tuple(
        Shift(problem.period_labels[t], controls[c][0], controls[c][1], float(before[t, c]), float(now[t, c]))
        for t, c in np.argwhere(abs(now - before) > TOLERANCE)
    )


def kept_close(
    best: Solution, earlier: Float[np.ndarray, "scenario decision control"], options: Options
) -> Solution:
    """Bounds and prices stay those of `best`."""
    plan, cost, solved_by, revisions = best.plan, best.cost.copy(), best.solved_by.copy(), {}
    for s in np.flatnonzero(best.has_plan & np.isfinite(earlier).any((1, 2))).tolist():
        problem, own = one_scenario(best.problem, s), slice(s, s + 1)
        cheapest = replace(best, plan=best.plan[own], cost=best.cost[own], solved_by=best.solved_by[own])
        kept, unchanged = _closest(problem, cheapest, earlier[s], options)
        plan, cost[s] = with_rows(plan, np.array([s]), kept.plan), kept.cost[0]
        solved_by[s] = "highs" if kept.solved_by[0] == "highs" else solved_by[s]
        shifts = _shifts(problem, earlier[s], decisions_of(kept.plan[0]))
        revisions[s] = Revision(shifts, float(min(best.cost[s], cost[s])), float(unchanged))
    bound = np.where(best.bound > cost, cost, best.bound)
    status = statuses(cost, bound, options.gap)
    return replace(
        best, plan=plan, cost=cost, bound=bound, status=status, solved_by=solved_by, revisions=revisions
    )
