"""Upper limits that nobody stated but some optimal plan keeps. They let nearly right prices prove a bound."""

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values, extreme, finite_or_zero, namespace, route
from jaxmpp.model.program import Program
from jaxmpp.model.rules import share_limit

_SLACK = 1.001  # more than any rounding error


def _reach(links: np.ndarray) -> Bool[np.ndarray, "worker worker"]:
    reach = np.eye(len(links)) + links > 0
    for _ in range(len(links).bit_length()):
        reach = reach.astype(float) @ reach > 0
    return reach


def _may_circle(problem: Problem) -> Bool[np.ndarray, " course"]:
    """Courses on a loop of instant redeployments, where going round can shed people or count in a rule."""
    layout = problem.layout
    if problem.pass_rate is None and not layout.rules_with("train").any():
        return np.zeros(len(layout.courses), bool)
    ends = (layout.course_destination + layout.course_failure) * (np.array(layout.durations) == 0)[:, None]
    return (ends @ _reach(layout.course_origin.T @ ends) * layout.course_origin).any(1)


def _by_counting(problem: Problem, program: Program, lower: Values, upper: Values) -> Values:
    """Limits from counting people: no type holds more than have joined it and the types that feed it."""
    xp, layout, blocks = namespace(problem, upper), problem.layout, program.columns
    ends = layout.course_destination + layout.course_failure
    feeds = _reach(layout.course_origin.T @ ends)
    arrives = ends @ feeds > 0
    recruits = np.array([origin is None for origin in layout.origins], bool)

    def pooled(amounts: Values, links: np.ndarray) -> Values:
        unlimited = route(xp.isinf(amounts).astype(amounts.dtype), links) > 0
        return xp.where(unlimited, xp.inf, _SLACK * route(finite_or_zero(amounts), links))

    joining = pooled(blocks["hire"].table(upper), feeds)
    joining += pooled(blocks["train"].table(upper), arrives * recruits[:, None])
    present = pooled(problem.initial, feeds) + pooled(problem.in_progress, layout.stage_course @ arrives)
    people = xp.cumsum(xp.concatenate([present[None], joining]), 0)
    stretch = 1 + (0 * problem.wage if problem.max_overtime is None else problem.max_overtime)
    capacity = xp.where(xp.isinf(people + stretch), xp.inf, finite_or_zero(people) * finite_or_zero(stretch))
    origins = np.array([origin or 0 for origin in layout.origins], int)
    # Otherwise only a loop that gains nothing could start more than there are.
    starts = xp.where(recruits | _may_circle(problem), xp.inf, people[1:, origins])
    if problem.max_start_share is not None:
        there, share = people[:-1, origins], problem.max_start_share[:-1]
        starts = xp.minimum(
            starts, xp.where(xp.isinf(there), xp.inf, share_limit(finite_or_zero(there), share))
        )
    tables = {
        "dismiss": people[1:],
        "train": starts,
        "headcount": people,
        "assign": capacity[:, np.array([worker for worker, _ in layout.skills])],
        "overtime": capacity,
    }
    limits = [tables[kind].ravel() if kind in tables else upper[block.span] for kind, block in blocks.items()]
    return xp.minimum(upper, lower + xp.concatenate(limits))


def _by_budget(program: Program) -> Float[Values, " column"]:
    """No cost is negative, so no one variable can spend more than a period's whole budget."""
    xp, block = namespace(program.value, program.rhs), program.rows["budget"]
    entries = np.flatnonzero((program.row >= block.start) & (program.row < block.stop))
    price = program.value[entries]
    affordable = xp.where(
        price > 0, _SLACK * program.rhs[program.row[entries]] / xp.where(price > 0, price, 1), xp.inf
    )
    return extreme("min", program.column[entries], affordable, len(program.cost), np.inf)


def implied_upper(
    problem: Problem, program: Program, lower: Values, upper: Values
) -> Float[Values, " column"]:
    xp = namespace(problem, lower, upper)
    if "budget" in program.rows:
        upper = xp.minimum(upper, xp.maximum(_by_budget(program), lower))
    return _by_counting(problem, program, lower, upper)
