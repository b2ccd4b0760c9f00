"""Samples where a round's moves start, and which partners they get."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from jaxmpp.solvers.engine.local_search.dice import uniform
from jaxmpp.solvers.engine.local_search.effects import Effects
from jaxmpp.solvers.engine.local_search.partners import Partners
from jaxmpp.solvers.engine.local_search.tables import looked_up
from jaxmpp.solvers.engine.local_search.tuning import MOVES
from jaxmpp.solvers.kernels import one_kernel, stored

ByDecision = Float[Array, "control decision"]


class Anchors(NamedTuple):
    """A weighted sample of the decisions. In each block, one move starts at each."""

    control: Int[Array, " move"]
    period: Int[Array, " move"]
    removal_chance: Float[Array, " move"]  # that the move takes people away there
    partners: Partners  # a weighted sample of each control's


def _weights(effects: Effects, plan: ByDecision, relaxed: ByDecision) -> ByDecision:
    """Weighs the decisions, so that most moves start where the plan differs from the relaxation."""
    is_free = (effects.upper > effects.lower).astype(jnp.float32)
    used_by_plan = jnp.clip(plan - effects.lower, 0, 1)
    used_by_relaxation = jnp.clip((relaxed - effects.lower) / MOVES.telling_fraction, 0, 1)
    difference = jnp.minimum(abs(plan - relaxed), 1)
    weight = stored(is_free * (MOVES.used_weight * (used_by_plan + used_by_relaxation) + difference))
    return stored(weight + is_free * MOVES.even_weight * (weight.sum() + 1) / jnp.maximum(is_free.sum(), 1))


def _marks(count: int, offset: Float[Array, ""]) -> Float[Array, " mark"]:
    """Spaces marks evenly from 0 to 1. Laid along a running total, they make a systematic sample."""
    return (jnp.arange(count, dtype=jnp.float32) + offset) / count


@one_kernel
def sample_anchors(
    key: UInt32[Array, ""], effects: Effects, partners: Partners, plan: ByDecision, relaxed: ByDecision
) -> Anchors:
    """Samples the decisions and their partners. Most moves from these anchors go toward the relaxation."""
    weight = _weights(effects, plan, relaxed)
    offset = uniform(key, ())
    running_total = stored(jnp.cumsum(weight.ravel()))
    marks = _marks(MOVES.moves_in_block(plan.size), offset) * running_total[-1]
    sample = stored(jnp.searchsorted(running_total[:-1], marks, method="scan").astype(jnp.int32))
    lean = jnp.clip((plan - relaxed) / MOVES.telling_fraction, -1, 1).ravel()[sample]

    # Partners are drawn in proportion to the weight of all their decisions.
    partner_total = stored(jnp.cumsum(stored(weight.sum(1))[partners.control] * partners.listed, 1))
    partner_marks = _marks(MOVES.sampled_partners, offset) * partner_total[:, -1:]
    place = stored((partner_total[:, :, None] < partner_marks[:, None]).sum(1, dtype=jnp.int32))
    owner = jnp.arange(len(plan), dtype=jnp.int32)[:, None]
    control, period = jnp.divmod(sample, plan.shape[1])
    return Anchors(
        control=control,
        period=period,
        removal_chance=MOVES.removal_chance + MOVES.removal_lean * lean,
        partners=Partners(*(looked_up(table.astype(jnp.int32), owner, place) for table in partners)),
    )
