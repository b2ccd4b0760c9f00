"""The limits that whole numbers, class sizes and a planner's rules leave to each variable."""

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values, add_up, extreme, finite_or_zero, namespace
from jaxmpp.model.courses import allowed_starts, class_limits
from jaxmpp.model.keys import RULE_LIMITS, TOLERANCE
from jaxmpp.model.program import Program

Limits = tuple[Float[Values, " column"], Float[Values, " column"]]


def whole_limits(
    problem: Problem, program: Program, whole: Bool[np.ndarray, " column"], limits: Limits
) -> Limits:
    """Rounded inward where they are `whole`: for starts, to numbers that leave no class too small."""
    xp, train = namespace(problem, limits), program.columns["train"]
    lower = xp.where(whole, xp.ceil(limits[0] - TOLERANCE), limits[0])
    upper = xp.where(whole, xp.floor(limits[1] + TOLERANCE), limits[1])
    if problem.min_class_size is None or not whole[train.span].any():
        return lower, upper

    def allowed(limit: Values, side: int) -> Values:
        starts = allowed_starts(train.table(limit), *class_limits(problem))[side]
        return xp.concatenate([limit[: train.start], starts.ravel(), limit[train.stop :]])

    return allowed(lower, 1), allowed(upper, 0)


def ruled_limits(problem: Problem, program: Program, whole: Bool[np.ndarray, " column"]) -> Limits:
    """With what each rule implies by itself, as a hiring freeze does: one pass of bound propagation.

    Rounding, moves and the bound use these. In the iteration they would take the rule's price.
    """
    xp, lower, upper = namespace(problem, program.lower), program.lower, program.upper
    rows = [program.rows[key].indices.ravel() for key in RULE_LIMITS if key in program.rows]
    if rows:
        at, height = np.flatnonzero(np.isin(program.row, np.concatenate(rows))), len(program.rhs)
        row, column, value = program.row[at], program.column[at], program.value[at]
        weight = xp.where(value == 0, 1, value)
        least = value * xp.where(value < 0, upper[column], lower[column])
        endless, least = xp.isinf(least).astype(value.dtype), finite_or_zero(least)
        known = add_up(row, endless, height)[row] == endless
        edge = (program.rhs[row] - add_up(row, least, height)[row] + least) / weight
        floors = extreme("max", column, xp.where(known & (value < 0), edge, 0), len(lower), 0)
        ceilings = extreme("min", column, xp.where(known & (value > 0), edge, xp.inf), len(lower), np.inf)
        lower, upper = xp.clip(floors, lower, upper), xp.clip(ceilings, lower, upper)
    return whole_limits(problem, program, whole, (lower, upper))
