"""Draws moves: one more or fewer of a decision, or one shifted in time; alone, or with another to make up."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxmpp.solvers.engine.local_search.effects import Effects, Partners

DICE = 9
_ANCHORS = 512
_SHIFTED, _PAIRED = 0.6, 0.3  # shares of the moves
_MEAN_SHIFT = 2.5
_UNUSED = 0.15  # the share of moves that start from a decision that neither the plan nor the relaxation makes


class Move(NamedTuple):
    """Each leg takes people from a control in one period, and adds as many in another. Either may be none."""

    control: Int[Array, "*move leg"]
    period: Int[Array, "*move leg end"]
    people: Float[Array, "*move leg end"]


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
    dice: Float[Array, "die *move"], start: Anchors, partners: Partners, decisions: int, team: Array
) -> Move:
    """Moves from uniform random numbers. In a large `team`, some moves take several people."""
    anchor = (dice[0] * _ANCHORS).astype(jnp.int32)
    control, period = jnp.divmod(start.decision[anchor], decisions)
    chances = jnp.cumsum(start.usage[partners.control] * partners.listed, 1)[control]
    place = (chances < dice[1, ..., None] * chances[..., -1:]).sum(-1, dtype=jnp.int32)
    other, sign, delay = (table[control, place] for table in partners[:3])

    def offset(die: Array, mean: float) -> Array:
        """Zero or more periods either way, and fewer more often."""
        return (jnp.sign(die - 0.5) * jnp.floor(-mean * jnp.log(abs(2 * die - 1) + 1e-6))).astype(jnp.int32)

    shift = offset(dice[2], _MEAN_SHIFT) + jnp.where(dice[2] < 0.5, -1, 1)
    first = jnp.stack([period, period + shift], -1)
    second = first + jnp.stack([delay + offset(dice[3], 1.2), delay + offset(dice[4], 1.2)], -1)
    people = jnp.where(dice[5] < start.removing[anchor], -1, 1) * jnp.ceil(
        (team / 200) ** dice[6] * (team > 200) + 1e-6
    )
    amounts = people[..., None] * jnp.stack([jnp.ones_like(people), -1.0 * (dice[7] < _SHIFTED)], -1)
    amounts = jnp.stack([amounts, amounts * (sign * (dice[8] < _PAIRED))[..., None]], -2).astype(jnp.float32)
    periods = jnp.stack([first, second], -2)
    # The end that takes people away comes first.
    backward = amounts[..., :1] > 0
    return Move(
        jnp.stack([control, other], -1),
        jnp.where(backward, periods[..., ::-1], periods).clip(0, decisions - 1).astype(jnp.int32),
        jnp.where(backward, amounts[..., ::-1], amounts),
    )
