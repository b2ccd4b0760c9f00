"""Draws the moves that annealing tries, and fits them to the plan.

A move has two *legs*. The first changes one control, and the second, which may be empty, changes a partner
to make up for it. A leg has two *ends*: it takes people from one period, and adds people in another. With
both ends it shifts a decision in time, and with one it makes the decision smaller or larger.

A block's moves are drawn side by side, and all are fitted to the plan that the block starts from.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxmpp.model.courses import classes_for
from jaxmpp.solvers.engine.form.classes import Classes
from jaxmpp.solvers.engine.form.lanes import larger, smaller
from jaxmpp.solvers.engine.local_search.anchors import Anchors
from jaxmpp.solvers.engine.local_search.dice import Dice
from jaxmpp.solvers.engine.local_search.effects import Effects
from jaxmpp.solvers.engine.local_search.tables import looked_up, pair
from jaxmpp.solvers.engine.local_search.tuning import MOVES
from jaxmpp.solvers.kernels import stored

# This keeps a logarithm finite, and a whole number in float32 from being rounded up to the next.
_HAIR = 1e-6

ByDecision = Float[Array, "control decision"]


class Move(NamedTuple):
    """Changes to up to four staffing decisions. The taking end of a leg comes first."""

    control: Int[Array, "leg *move"]
    period: Int[Array, "end leg *move"]
    people: Float[Array, "end leg *move"]  # negative or zero at the taking end
    # The classes that it opens, less those that it closes. It is None if no course has any.
    classes: Float[Array, "end leg *move"] | None = None

    def cells(self, table: ByDecision) -> Float[Array, "end leg *move"]:
        """Reads the decisions that it changes in a table."""
        return looked_up(table, self.control, self.period)


class Outlook(NamedTuple):
    """What can be said of a change to each decision without costing it: see `outlook.py`."""

    reduced_cost: (
        ByDecision  # the least that one more person adds to the cost, or the most that one fewer saves
    )
    headroom: ByDecision  # more people than this would pass a limit that counts the decision


def _offset(die: Array, mean: Array | float) -> Int[Array, " move"]:
    """Turns a die into zero or more periods, either way. The distance is exponential, rounded down."""
    distance = jnp.floor(-mean * jnp.log(abs(2 * die - 1) + _HAIR))
    return jnp.where(die < 0.5, -distance, distance).astype(jnp.int32)


def _people(dice: Dice, anchors: Anchors, effects: Effects, team: Array) -> Float[Array, " move"]:
    """Draws how many people a move adds at its anchor, or takes away if the number is negative."""
    # The lower half of the die gives one person. The upper half is log-uniform up to the most.
    log_most = stored(jnp.log(jnp.maximum(team * MOVES.most_of_team, 1)))
    count = jnp.ceil(jnp.exp(log_most * (2 * dice.size - 1)) - _HAIR)
    if effects.classes is not None:
        # On a course with classes, the die's third quarter gives part of a class, and its last a whole one.
        class_size = looked_up(effects.classes.size, anchors.control, anchors.period)
        seats = jnp.ceil(class_size * smaller(4 * dice.size - 2, 1))
        count = jnp.where((class_size > 1) & (seats > 0), seats, count)
    return stored(jnp.where(dice.direction < anchors.removal_chance, -count, count))


def draw(dice: Dice, anchors: Anchors, effects: Effects, team: Float[Array, ""]) -> Move:
    """Turns dice into moves. `team` is the largest headcount, which sets how many people a move may take."""
    place = (dice.partner * MOVES.sampled_partners).astype(jnp.int32)
    partner = jax.tree.map(lambda table: looked_up(table, anchors.control, place), anchors.partners)

    is_shifted = dice.shifting < MOVES.shifted_share
    # Unshifted, a dismissal and its partner change a headcount for a spell, which may be a whole season.
    is_spell = ~is_shifted & (partner.has_dismissal > 0)
    is_paired = dice.pairing < jnp.where(is_spell, MOVES.paired_spell_share, MOVES.paired_share)
    people = _people(dice, anchors, effects, team)
    at_anchor = pair(people, people * partner.sign * is_paired)
    elsewhere = -at_anchor * is_shifted

    shift = stored(_offset(dice.shift, MOVES.mean_shift) + jnp.where(dice.shift < 0.5, jnp.int32(-1), 1))
    start_apart = _offset(dice.partner_start, jnp.where(is_spell, MOVES.mean_spell, MOVES.mean_apart))
    end_apart = _offset(dice.partner_end, MOVES.mean_apart)
    anchored = pair(anchors.period, stored(anchors.period + partner.delay + start_apart))
    shifted = pair(anchors.period + shift, stored(anchors.period + shift + partner.delay + end_apart))

    # A leg that adds people at its anchor is turned round, so that the taking end comes first.
    def by_end(at_anchor_end: Array, at_other_end: Array) -> Array:
        is_turned = at_anchor > 0
        return pair(
            jnp.where(is_turned, at_other_end, at_anchor_end),
            jnp.where(is_turned, at_anchor_end, at_other_end),
        )

    last = effects.cost.shape[1] - 1
    return Move(
        control=pair(anchors.control, partner.control),
        period=by_end(anchored.clip(0, last), shifted.clip(0, last)),
        people=by_end(at_anchor, elsewhere),
    )


def _from_nearest_period(effects: Effects, plan: ByDecision, moves: Move) -> Move:
    """Moves each taking end to the nearest period that has anybody to take."""
    decisions = plan.shape[1]
    period = jnp.arange(decisions, dtype=jnp.int32)
    # Distance and period are coded as one number, whose least is the nearest period, and the earlier of two.
    code = stored(abs(period - period[:, None]) * decisions + period)
    has_anybody = stored(plan > effects.lower)
    nearest = stored(stored(jnp.where(has_anybody[:, None], code, decisions**2).min(-1)) % decisions)
    taking, adding = moves.period
    return moves._replace(period=pair(looked_up(nearest, moves.control, taking), adding))


def _in_classes(classes: Classes, before: Array, most: Array, moves: Move) -> Move:
    """Closes a class that a move would leave too small, and makes up one that it would open too small."""
    taking, adding = (jax.tree.map(lambda table, end=end: table[end], classes) for end in (0, 1))
    taken, added = moves.people
    rounded_down, _ = taking.allowed(larger(before[0] + taken, 0))
    # A shift adds as many people as it really took.
    is_shift = (taken != 0) & (added != 0)
    wanted = smaller(before[1] + jnp.where(is_shift, before[0] - stored(rounded_down), added), most)
    _, rounded_up = adding.allowed(wanted)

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
