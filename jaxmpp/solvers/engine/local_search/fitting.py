"""Fits a block of moves to the plan that the block starts from, and screens them by its outlook."""

from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmpp.model.courses import classes_for
from jaxmpp.solvers.engine.form.classes import Classes
from jaxmpp.solvers.engine.form.lanes import larger, smaller
from jaxmpp.solvers.engine.local_search.effects import Effects
from jaxmpp.solvers.engine.local_search.moves import ByDecision, Move
from jaxmpp.solvers.engine.local_search.outlook import Outlook
from jaxmpp.solvers.engine.local_search.tables import looked_up, pair
from jaxmpp.solvers.kernels import stored


def _from_nearest_period(effects: Effects, plan: ByDecision, moves: Move) -> Move:
    """Moves each taking end to the nearest period that has anybody to take."""
    decisions = plan.shape[1]
    period = stored(jnp.arange(decisions, dtype=jnp.int32))
    # Distance and period are coded as one number, whose least is the nearest period, and the earlier of two.
    code = abs(period - period[:, None]) * decisions + period
    has_anybody = stored(plan > effects.lower)
    nearest = stored(stored(jnp.where(has_anybody[:, None], code, decisions**2).min(-1)) % decisions)
    taking, adding = moves.period
    return moves._replace(period=pair(looked_up(nearest, moves.control, taking), adding))


def _in_classes(classes: Classes, before: Array, most: Array, moves: Move) -> Move:
    """Closes a class that a move would leave too small, and makes up one that it would open too small."""
    taken, added = moves.people
    before_taking, before_adding = before
    rounded_down, _ = jax.tree.map(itemgetter(0), classes).allowed(larger(before_taking + taken, 0))
    # A shift adds as many people as it really took.
    is_shift = (taken != 0) & (added != 0)
    wanted = before_adding + jnp.where(is_shift, before_taking - stored(rounded_down), added)
    _, rounded_up = jax.tree.map(itemgetter(1), classes).allowed(smaller(wanted, most))

    in_classes = jnp.where(moves.people != 0, pair(rounded_down, rounded_up), before)
    after = stored(jnp.where(classes.size > 1, in_classes, before + moves.people))
    return moves._replace(
        people=stored(after - before),
        classes=stored(classes_for(after, classes.size) - classes_for(before, classes.size)),
    )


class Fitted(NamedTuple):
    """Moves that are fitted to a plan."""

    move: Move
    before: Float[Array, "end leg *move"]  # the plan's decisions, without which the fit does not hold
    least_rise: Float[Array, "*move"]  # in cost, by the outlook; infinite if the move passes a limit


def fitted(effects: Effects, plan: ByDecision, outlook: Outlook, moves: Move) -> Fitted:
    """Fits moves to the plan, and estimates what each would add to its cost."""
    moves = _from_nearest_period(effects, plan, moves)
    taking, adding = moves.period
    before = moves.cells(plan)
    most = looked_up(effects.upper, moves.control, adding)
    # A leg that would put people back where it took them does nothing.
    goes_nowhere = (taking == adding) & (moves.people[0] + moves.people[1] == 0)
    moves = moves._replace(people=stored(jnp.where(goes_nowhere, 0, moves.people)))
    rise = 0.0
    if effects.classes is not None:
        classes = jax.tree.map(moves.cells, effects.classes)
        moves = _in_classes(classes, before, most, moves)
        rise = classes.cost * moves.classes
    rise = stored(rise + moves.cells(outlook.reduced_cost) * moves.people)

    taken, added = moves.people
    # One leg may make room for the other, by taking people out of the same period.
    swaps = (taking[::-1] == adding) & (taken[::-1] != 0)
    has_headroom = swaps | (added <= looked_up(outlook.headroom, moves.control, adding))
    can_take = (taken == 0) | (before[0] + taken >= looked_up(effects.lower, moves.control, taking))
    can_add = (added == 0) | ((before[1] + added <= most) & has_headroom)
    by_leg = stored(jnp.where(can_take & can_add, rise[0] + rise[1], jnp.inf))
    is_idle = (taken[0] == 0) & (added[0] == 0)
    return Fitted(moves, before, least_rise=jnp.where(is_idle, jnp.inf, by_leg[0] + by_leg[1]))
