"""The limits that whole numbers, class sizes and a planner's rules leave to each variable."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, Values, add_up, extreme, finite_or_zero, namespace
from jaxmpp.model.courses import allowed_starts, class_limits
from jaxmpp.model.keys import RULE_LIMITS, TOLERANCE
from jaxmpp.model.program import Program

# The lower and the upper limit of each column of a program.
Limits = tuple[Float[Values, " column"], Float[Values, " column"]]


def whole_limits(
    problem: Problem, program: Program, whole: Bool[np.ndarray, " column"], limits: Limits
) -> Limits:
    """Rounds the limits of whole columns inward, and those of starts to numbers that fill their classes."""
    xp = namespace(problem, limits)
    lower, upper = limits
    lower = xp.where(whole, xp.ceil(lower - TOLERANCE), lower)
    upper = xp.where(whole, xp.floor(upper + TOLERANCE), upper)
    train = program.columns["train"]
    if problem.min_class_size is None or not whole[train.span].any():
        return lower, upper

    def with_starts(limit: Numeric, starts: Numeric) -> Numeric:
        return xp.concatenate([limit[: train.start], starts.ravel(), limit[train.stop :]])

    _, fewest_starts = allowed_starts(train.table(lower), *class_limits(problem))
    most_starts, _ = allowed_starts(train.table(upper), *class_limits(problem))
    return with_starts(lower, fewest_starts), with_starts(upper, most_starts)


def propagated(program: Program, keys: Iterable[str], limits: Limits) -> Limits:
    """Tightens limits by one pass of bound propagation over the `<=` rows of those keys that the program has.

    An entry can use no more of its row than is left when all other entries are at their least.
    """
    rows = [program.rows[key].indices.ravel() for key in keys if key in program.rows]
    if not rows:
        return limits
    xp = namespace(program.value, program.rhs, limits)
    lower, upper = limits
    height = len(program.rhs)
    entries = np.flatnonzero(np.isin(program.row, np.concatenate(rows)))
    row = program.row[entries]
    column = program.column[entries]
    value = program.value[entries]

    divisor = xp.where(value == 0, 1, value)
    least_term = value * xp.where(value < 0, upper[column], lower[column])
    unbounded = xp.isinf(least_term).astype(value.dtype)
    least_term = finite_or_zero(least_term)
    others_bounded = add_up(row, unbounded, height)[row] == unbounded
    implied = (program.rhs[row] - add_up(row, least_term, height)[row] + least_term) / divisor

    floors = xp.where(others_bounded & (value < 0), implied, 0)
    ceilings = xp.where(others_bounded & (value > 0), implied, xp.inf)
    highest_floor = extreme("max", column, floors, len(lower), 0)
    lowest_ceiling = extreme("min", column, ceilings, len(lower), np.inf)
    return xp.clip(highest_floor, lower, upper), xp.clip(lowest_ceiling, lower, upper)


def ruled_limits(problem: Problem, program: Program, whole: Bool[np.ndarray, " column"]) -> Limits:
    """Returns the whole limits, tightened by what each rule implies by itself, as a hiring freeze does.

    Rounding, the local search and the bound use these. The iteration does not, because the limits would
    then take the price that belongs to the rule.
    """
    limits = propagated(program, RULE_LIMITS, (program.lower, program.upper))
    return whole_limits(problem, program, whole, limits)


def without_ruled_out_classes(
    problem: Problem, program: Program, limits: Limits, ruled: Limits
) -> Float[Values, " column"]:
    """Returns the upper limits, with no starts wherever the `ruled` limits leave too few for any class.

    The relaxation would otherwise run the fraction of a class that still fits the rule.
    """
    xp = namespace(problem, limits, ruled)
    lower, upper = limits
    _, ruled_upper = ruled
    in_classes = np.isin(np.arange(len(upper)), program.columns["train"].indices[:, problem.layout.classed])
    return xp.where(in_classes & (ruled_upper == 0), xp.minimum(upper, lower), upper)
