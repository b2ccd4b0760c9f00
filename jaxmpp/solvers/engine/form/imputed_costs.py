"""Costs to impute to variables that are both free and unlimited, so that the bound can still limit them.

The bound limits a variable that has no upper limit by what it costs: see `proof/dual_bound.py`. A free
redeployment costs nothing itself, but those who take it are paid for when they join or while they stay.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, Values, finite_or_zero, namespace
from jaxmpp.model.program import Program
from jaxmpp.solvers.engine.form.implied_bounds import is_recruitment, may_circle
from jaxmpp.solvers.engine.form.tuning import FORM

ByColumn = Float[Numeric, " column"]
ColumnMask = Bool[Numeric, " column"]


class ImputedCosts(NamedTuple):
    """Some optimal plan x keeps `cost @ x <= allowance + its true cost`. None of these is negative."""

    cost: Float[Values, "column *lane"]
    allowance: Float[Values, ""]


def _columns(program: Program, **entities: Numeric | bool) -> ColumnMask:
    """Marks the columns of some entities of each kind, in all periods."""
    xp = namespace(entities)
    masks = [
        xp.broadcast_to(entities.get(kind, False), block.indices.shape).ravel()
        for kind, block in program.columns.items()
    ]
    return xp.concatenate(masks)


def _bought(cost: ByColumn, upper: ByColumn, counted: ColumnMask) -> tuple[Numeric, Numeric]:
    """Returns a price and a number such that a plan's sum of these is at most `number + its cost / price`.

    The price is zero if nothing of the kind can be said.
    """
    xp = namespace(cost, upper, counted)
    free_people = xp.where(counted & (cost == 0), upper, 0).sum()
    price = xp.where(counted & (cost > 0) & (upper > 0), cost, xp.inf).min()
    return xp.where(xp.isinf(free_people), 0, finite_or_zero(price)), finite_or_zero(free_people)


def _takes_people_away(problem: Problem) -> Bool[Numeric, " course"]:
    """Finds the courses that take people from a type, and do not put them all in another at once."""
    layout = problem.layout
    has_origin = ~is_recruitment(problem)
    is_instant = (np.array(layout.durations) == 0) & layout.course_destination.any(1)
    if problem.pass_rate is not None:
        is_instant = is_instant & ((problem.pass_rate == 1) | layout.course_failure.any(1))
    return has_origin & ~is_instant


def imputed_costs(
    problem: Problem, program: Program, cost: ByColumn, lower: ByColumn, upper: ByColumn
) -> ImputedCosts:
    """Returns the mean of up to three inequalities that each have the form of `ImputedCosts`.

    1. The columns' own `cost`.
    2. No headcount, and no start from a type, is more than all the people who ever join.
    3. No start from a type is more than all the people on the staff afterwards and those who just left.

    `upper` is the implied limit. The last two are left out unless some variable needs them.
    """
    xp = namespace(problem, cost, upper)
    is_loose = (cost == 0) & xp.isinf(upper)
    passes_once = ~is_recruitment(problem) & ~may_circle(problem)
    loose_starts = is_loose & _columns(program, train=passes_once)
    loose_people = loose_starts | (is_loose & _columns(program, headcount=True))
    # Starts that are fixed on a loop of instant redeployments can force as many round the rest of it.
    forced = lower[program.columns["train"].span].sum()

    joins = _columns(program, hire=True, train=is_recruitment(problem))
    joining_price, free_joiners = _bought(cost, upper, joins)
    joining_price = joining_price * loose_people.any()
    people = free_joiners + problem.initial.sum() + problem.in_progress.sum() + forced

    exits = _columns(program, headcount=True, dismiss=True, train=_takes_people_away(problem))
    staying_price, free_stays = _bought(cost, upper, exits)
    staying_price = staying_price * loose_starts.any()
    stays = free_stays + forced + (0 if problem.leavers is None else problem.leavers.sum())

    # The second inequality holds for each variable by itself, and the third for each course over all periods.
    by_joining = joining_price * loose_people / xp.maximum(loose_people.sum(), 1)
    by_staying = staying_price * loose_starts / max(passes_once.sum(), 1)
    parts = 1 + (joining_price > 0).astype(cost.dtype) + (staying_price > 0)
    return ImputedCosts(
        cost=(cost + (by_joining + by_staying) / FORM.implied_limit_factor) / parts,
        allowance=(joining_price * people + staying_price * stays) / parts,
    )
