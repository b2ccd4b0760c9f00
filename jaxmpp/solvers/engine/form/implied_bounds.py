"""Upper limits that nobody stated but some optimal plan keeps. They let nearly right prices prove a bound."""

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values, extreme, finite_or_zero, namespace, route
from jaxmpp.model.program import Program

_SLACK = 1.001  # more than any rounding error


def _by_counting(problem: Problem, program: Program, lower: Values, upper: Values) -> Values:
    """Limits from counting people: no type holds more than have joined it and the types that feed it."""
    xp, layout, blocks = namespace(problem, upper), problem.layout, program.columns
    feeds = np.eye(len(layout.workers)) + layout.course_origin.T @ layout.course_destination > 0
    for _ in range(len(layout.workers).bit_length()):
        feeds = feeds.astype(float) @ feeds > 0
    arrives = layout.course_destination @ feeds > 0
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
    tables = {
        "dismiss": people[1:],
        # Only a loop of instant redeployments, which gains nothing, could start more.
        "train": xp.where(recruits, xp.inf, people[1:, origins]),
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
