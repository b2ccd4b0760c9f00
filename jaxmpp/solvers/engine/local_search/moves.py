"""Draws moves: one more or fewer of a decision, or one shifted in time; alone, or with another to make up."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model.courses import classes_for
from jaxmpp.solvers.engine.form.classes import Classes
from jaxmpp.solvers.engine.local_search.effects import Effects, Partners

DICE = 9
_ANCHORS = 512
_SHIFTED, _PAIRED, _PAIRED_SPELLS = 0.6, 0.3, 0.9  # shares of the moves
_MEAN_SHIFT, _MEAN_APART, _MEAN_SPELL = 2.5, 1.2, 5.0  # periods
# Half of the moves take one person, and the others up to this share of the largest type.
_MOST_OF_TEAM = 0.025
_UNUSED = 0.15  # the share of moves that start from a decision that neither the plan nor the relaxation makes


class Move(NamedTuple):
    """Each leg takes people from a control in one period, and adds as many in another. Either may be none."""

    control: Int[Array, "*move leg"]
    period: Int[Array, "*move leg end"]
    people: Float[Array, "*move leg end"]
    classes: Float[Array, "*move leg end"] | None = None  # opened, once the move is settled

    def times(self, factor: Array) -> "Move":
        return self._replace(
            people=self.people * factor, classes=None if self.classes is None else self.classes * factor
        )


class Anchors(NamedTuple):
    """Where moves start: a sample of decisions, and how much each control is used."""

    decision: Int[Array, " anchor"]
    removing: Float[Array, " anchor"]  # the chance that a move takes people away there
    usage: Float[Array, " control"]


def anchors(effects: Effects, plan: Float[Array, "control decision"], relaxed: Array) -> Anchors:
    """Mostly where the plan differs from the relaxation, and mostly toward it."""
    free, excess = effects.upper > effects.lower, plan - relaxed
    used = jnp.clip(plan - effects.lower, 0, 1) + jnp.clip(2 * (relaxed - effects.lower), 0, 1)
    at_limit = (plan == effects.upper) & (excess < 0.02)
    weight = free * (jnp.where(at_limit, 0.02, 0.15) * used + jnp.minimum(abs(excess), 1))
    weight += free * _UNUSED * (weight.sum() + 1) / jnp.maximum(free.sum(), 1)
    reached = jnp.cumsum(weight.ravel())
    marks = (jnp.arange(_ANCHORS, dtype=jnp.float32) + 0.5) / _ANCHORS * reached[-1]
    drawn = jnp.searchsorted(reached, marks, method="scan").astype(jnp.int32)
    return Anchors(drawn, 0.6 + 0.3 * jnp.clip(2 * excess, -1, 1).ravel()[drawn], weight.sum(1))


def draw(
    dice: Float[Array, "die *move"], start: Anchors, effects: Effects, partners: Partners, team: Array
) -> Move:
    """Moves from random numbers. Some take several people: in a large `team`, or up to a class."""
    decisions = effects.cost.shape[1]
    anchor = (dice[0] * _ANCHORS).astype(jnp.int32)
    control, period = jnp.divmod(start.decision[anchor], decisions)
    chances = jnp.cumsum(start.usage[partners.control] * partners.listed, 1)[control]
    place = (chances < dice[1, ..., None] * chances[..., -1:]).sum(-1, dtype=jnp.int32)
    other, sign, delay = (table[control, place] for table in partners[:3])

    def offset(die: Array, mean: Array | float) -> Array:
        """Zero or more periods either way, and fewer more often."""
        return (jnp.sign(die - 0.5) * jnp.floor(-mean * jnp.log(abs(2 * die - 1) + 1e-6))).astype(jnp.int32)

    shift = offset(dice[2], _MEAN_SHIFT) + jnp.where(dice[2] < 0.5, -1, 1)
    first = jnp.stack([period, period + shift], -1)
    # A dismissal and its partner, unshifted, change a headcount for a spell, which may be a whole season.
    workers, is_shifted = len(effects.log_survival), dice[7] < _SHIFTED
    is_spell = ~is_shifted & ((control // workers == 1) | (other // workers == 1))
    apart = offset(dice[3], jnp.where(is_spell, _MEAN_SPELL, _MEAN_APART))
    second = first + jnp.stack([delay + apart, delay + offset(dice[4], _MEAN_APART)], -1)
    is_paired = dice[8] < jnp.where(is_spell, _PAIRED_SPELLS, _PAIRED)
    several = jnp.ceil(jnp.maximum(team * _MOST_OF_TEAM, 1) ** (2 * dice[6] - 1) - 1e-6)
    people = jnp.where(dice[5] < start.removing[anchor], -1, 1) * several
    if effects.classes is not None:
        size = effects.classes.size[control, 0]
        several = jnp.ceil(size * jnp.minimum(4 * dice[6] - 2, 1))
        people = jnp.where((size > 1) & (several > 0), jnp.sign(people) * several, people)
    amounts = people[..., None] * jnp.stack([jnp.ones_like(people), -1.0 * is_shifted], -1)
    amounts = jnp.stack([amounts, amounts * (sign * is_paired)[..., None]], -2).astype(jnp.float32)
    periods = jnp.stack([first, second], -2)
    # The end that takes people away comes first.
    backward = amounts[..., :1] > 0
    return Move(
        jnp.stack([control, other], -1),
        jnp.where(backward, periods[..., ::-1], periods).clip(0, decisions - 1).astype(jnp.int32),
        jnp.where(backward, amounts[..., ::-1], amounts),
    )


def _in_classes(effects: Effects, classes: Classes, plan: Array, move: Move) -> Move:
    """A class that would be left too small is closed, and one that would open too small is made up."""
    cells = move.control[:, None], move.period
    before, classes = plan[cells], jax.tree.map(lambda values: values[cells], classes)
    after = classes.allowed(jnp.maximum(before + move.people, 0))[0]
    taken, is_shift = (after - before)[:, :1], (move.people != 0).all(1, keepdims=True)
    wanted = jnp.minimum(before + jnp.where(is_shift, -taken, move.people), effects.upper[cells])
    after = jnp.stack([after[:, 0], classes.allowed(wanted)[1][:, 1]], 1)
    moves = (classes.size > 1) & (move.people != 0) & ~(is_shift & (move.period[:, :1] == move.period[:, 1:]))
    after = jnp.where(classes.size > 1, jnp.where(moves, after, before), before + move.people)
    return move._replace(
        people=after - before,
        classes=classes_for(after, classes.size) - classes_for(before, classes.size),
    )


def settled(effects: Effects, plan: Array, move: Move) -> tuple[Move, Bool[Array, ""]]:
    """The move, taking people from the nearest period that has them; and whether it keeps the limits."""
    decisions, classes = plan.shape[1], effects.classes
    now, taken = jnp.arange(decisions, dtype=jnp.int32), move.people[:, :1]
    if classes is not None:
        taken = jnp.where(classes.size[move.control, :1] > 1, jnp.sign(taken), taken)
    has_them = plan[move.control] + taken >= effects.lower[move.control]
    nearest = jnp.where(has_them, abs(now - move.period[:, :1]) * decisions + now, 2 * decisions**2).min(1)
    period = jnp.stack([nearest % decisions, move.period[:, 1]], 1)
    move, found = move._replace(period=period), (nearest < 2 * decisions**2) | (taken[:, 0] == 0)
    if classes is not None:
        move = _in_classes(effects, classes, plan, move)
        left = (plan - effects.lower)[move.control[:, None], period] + move.people
        found &= ((left >= 0) | (move.people == 0)).all(1)
    added = (plan - effects.upper)[move.control, period[:, 1]] + move.people[:, 1]
    keeps = found & ((added <= 0) | (move.people[:, 1] == 0))
    idle = (period[0, 0] == period[0, 1]) & (move.people[0].sum() == 0)
    return move, keeps.all() & ~idle
