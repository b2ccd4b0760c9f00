"""Draws the moves that annealing tries.

A move has two *legs*. The first changes one control, and the second, which may be empty, changes a partner
to make up for it. A leg has two *ends*: it takes people from one period, and adds people in another. With
both ends it shifts a decision in time, and with one it makes the decision smaller or larger.

A block's moves are drawn side by side, without knowing the plan. `fitting.py` then fits them to it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.solvers.engine.form.lanes import smaller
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

    def applied_to(self, plan: ByDecision) -> ByDecision:
        """Returns the plan that one move leads to."""
        cells = plan.at[self.control, self.period]
        return cells.add(self.people, mode="promise_in_bounds", wrap_negative_indices=False)

    def still_fits(self, plan: ByDecision, before: Float[Array, "end leg"]) -> Bool[Array, ""]:
        """Says whether the decisions that one move changes are as they were when it was fitted."""
        return ((self.cells(plan) == before) | (self.people == 0)).all()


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
