"""Finds limits that contradict each other whatever the demand. None of these checks needs a solver."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.model.courses import allowed_starts, class_limits
from jaxmpp.model.derived import assignable, with_layout
from jaxmpp.model.fixed import in_periods
from jaxmpp.model.keys import FIXED, MAX_NUMBER, TOLERANCE, limit_name
from jaxmpp.model.plan import AXES
from jaxmpp.model.program import Program
from jaxmpp.results.solution import Diagnosis


def contradiction(problem: Problem, program: Program, relax: bool) -> Diagnosis | None:
    """Returns the first contradiction among the problem's limits and the program's fixed decisions."""
    is_whole = problem.layout.whole_assignment and not relax
    lower = program.lower.copy()
    upper = program.upper.copy()
    if is_whole and problem.max_overtime is None:
        # A headcount is then a sum of whole assignments, so it is whole too.
        headcounts = program.columns["headcount"].span
        lower[headcounts] = np.ceil(lower[headcounts] - TOLERANCE)
        upper[headcounts] = np.floor(upper[headcounts] + TOLERANCE)
    return (
        _too_many_to_assign(problem, program.columns["headcount"].table(lower), relax)
        or _empty_range(problem, replace(program, lower=lower, upper=upper), is_whole)
        or _too_many_taken(problem)
        or _class_too_small(problem, program, relax)
    )


def _earliest(is_faulty: Bool[np.ndarray, "period entity"]) -> tuple[int, int]:
    """Returns the period and the entity of the first fault in a table that has one."""
    period, entity = np.argwhere(is_faulty)[0]
    return period, entity


def _too_many_to_assign(
    problem: Problem, least_headcount: Float[np.ndarray, "period worker"], relax: bool
) -> Diagnosis | None:
    """Finds a type that must have more people than `max_assign` lets it put on all its tasks together."""
    capacity = np.zeros((problem.periods, len(problem.workers)))
    max_assign = problem.max_assign if relax else assignable(problem)
    np.add.at(capacity.T, [worker for worker, _ in problem.layout.skills], max_assign.T)
    is_too_many = least_headcount > capacity + TOLERANCE
    if not is_too_many.any():
        return None
    period, worker = _earliest(is_too_many)
    name = problem.workers[worker]
    least = f"initial of {name}" if period == 0 else f"min_headcount of {name}"
    return Diagnosis(
        reason=f"No plan exists: in period {problem.period_labels[period]}, {least} is more than its "
        "max_assign allows.",
        limits=(least, f"max_assign of {name}"),
    )


def _empty_range(problem: Problem, program: Program, is_whole: bool) -> Diagnosis | None:
    """Finds a variable whose lower limit is above its upper limit."""
    for kind, block in program.columns.items():
        is_empty = block.table(program.lower) > block.table(program.upper) + TOLERANCE
        if not is_empty.any():
            continue
        period, entity = _earliest(is_empty)
        name = problem.layout.names(AXES[kind])[entity]
        limits = rules.ranges(problem)[kind]
        if kind == "headcount" and period == 0:
            keys = ["initial"]
        elif limits.is_fixed is not None and limits.is_fixed[period, entity]:
            # Only the decisions of a plan that is being scored can contradict a fixed one.
            return Diagnosis(
                reason=f"No plan exists: {FIXED[kind]} of {name} is {limits.lower[period, entity]:g} in "
                f"period {problem.period_labels[period]}, but the plan that is kept decides otherwise.",
                limits=(f"{FIXED[kind]} of {name}",),
            )
        else:
            keys = [key for key in (limits.lower_key, limits.upper_key) if key]
        number = "whole number" if is_whole else "number"
        return Diagnosis(
            reason=f"No plan exists: there is no {number} for {kind} of {name} in period "
            f"{problem.period_labels[period]} that keeps {' and '.join(keys)}.",
            limits=tuple(f"{key} of {name}" for key in keys),
        )
    return None


def _takers(problem: Problem, period: int, worker: int) -> dict[str, Float[np.ndarray, " period"]]:
    """Returns the people whom each key takes from a type whatever is decided, up to and with a period."""
    ranges = rules.ranges(problem)
    name = problem.workers[worker]
    taken = {} if problem.leavers is None else {limit_name("leavers", name): problem.leavers[:, worker]}
    taken[limit_name("fixed_dismiss", name)] = ranges["dismiss"].lower[:, worker]
    for course in np.flatnonzero(problem.layout.course_origin[:, worker]):
        taken[limit_name("fixed_start", problem.courses[course])] = ranges["train"].lower[:, course]
    return {limit: people[: period + 1] for limit, people in taken.items() if people[: period + 1].any()}


def _too_many_taken(problem: Problem) -> Diagnosis | None:
    """Finds more leavers, fixed dismissals and fixed starts than there could ever be people."""
    ranges = rules.ranges(problem)
    taken = (ranges["dismiss"].lower + ranges["train"].lower @ problem.layout.course_origin)[:-1]
    if problem.leavers is None and not taken.any():
        return None
    unlimited = MAX_NUMBER * problem.periods  # finite, but more than could ever leave
    most_hires = np.minimum(ranges["hire"].upper[:-1], unlimited)
    most_starts = np.minimum(ranges["train"].upper[:-1], unlimited)
    # Every course recruits from outside here, so that only its fixed starts take anybody away from a type.
    generous = with_layout(problem, replace(problem.layout, origins=(None,) * len(problem.courses)))
    plan = Plan(generous, hire=most_hires, dismiss=taken, train=most_starts)
    most_staying = simulate(generous, plan).headcount[1:]
    is_negative = most_staying < -TOLERANCE
    if not is_negative.any():
        return None

    period, worker = _earliest(is_negative)
    labels = problem.period_labels
    takers = _takers(problem, period, worker)
    now = {limit: people[-1] for limit, people in takers.items() if people[-1]}
    asked = " and ".join(f"{limit} is {people:g}" for limit, people in now.items())
    most = sum(now.values()) + most_staying[period, worker]
    reason = (
        f"No plan exists: {asked} in period {labels[period]}, but at most {most:.6g} can be there to leave"
    )
    earlier = {
        limit: in_periods([labels[before] for before in np.flatnonzero(people[:-1])])
        for limit, people in takers.items()
        if people[:-1].any() and limit.startswith("fixed_")
    }
    if earlier:
        reason += f", after {' and '.join(f'{limit} {periods}' for limit, periods in earlier.items())}"
    return Diagnosis(reason=f"{reason}.", limits=tuple(now | earlier))


def _class_too_small(problem: Problem, program: Program, relax: bool) -> Diagnosis | None:
    """Finds fixed course starts that cannot be made up into classes of the least size."""
    if relax or not problem.layout.classed:
        return None
    block = program.columns["train"]
    least_starts = block.table(program.lower)
    _, next_allowed = allowed_starts(least_starts, *class_limits(problem))
    is_too_small = next_allowed > block.table(program.upper)
    if not is_too_small.any():
        return None
    period, course = _earliest(is_too_small)
    limit = limit_name("min_class_size", problem.courses[course])
    starts = f"{least_starts[period, course]:g} starts in period {problem.period_labels[period]}"
    return Diagnosis(reason=f"No plan exists: {starts} leave a class below {limit}.", limits=(limit,))
