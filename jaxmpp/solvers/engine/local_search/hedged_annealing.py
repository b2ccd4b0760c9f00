"""Anneals the scenarios of a hedge together.

The blocks take turns. One moves only committed decisions, in all scenarios at once, and judges a move by the
weighted sum of their rises in cost. In the next, each scenario moves its later decisions by itself.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Bool, Float, PyTree

from jaxmpp.solvers.engine.local_search.anchors import Anchors, sample_anchors
from jaxmpp.solvers.engine.local_search.annealing import (
    AnnealingRound,
    Judge,
    Position,
    Walk,
    judge_of,
    position_at,
    trial,
    walk_block,
)
from jaxmpp.solvers.engine.local_search.effects import Effects, frozen
from jaxmpp.solvers.engine.local_search.landscape import Landscape, Standing
from jaxmpp.solvers.engine.local_search.moves import Move
from jaxmpp.solvers.engine.local_search.outlook import Outlook, outlook_from


class HedgedRound(NamedTuple):
    """One scenario's part in a round of annealing."""

    settings: AnnealingRound
    landscape: Landscape
    plan: Float[Array, "control decision"]
    standing: Standing
    is_committed: Bool[Array, " decision"]
    weight: Float[Array, ""]

    def moving_only(self, periods: Bool[Array, " decision"]) -> tuple[Effects, Anchors]:
        """Returns the limits and anchors under which only the decisions of these periods move."""
        settings = self.settings
        effects = frozen(self.landscape.effects, ~periods)
        return effects, sample_anchors(settings.key, effects, settings.partners, self.plan, settings.relaxed)


def _anneal_together(count: int, is_batched: PyTree, rounds: HedgedRound) -> Float[Array, "scenario ..."]:
    """Returns each scenario's new plan. `is_batched` marks the arrays that have scenarios first."""
    axes = jax.tree.map(lambda batched: 0 if batched else None, is_batched)

    def of_scenario(scenario: Array | int) -> HedgedRound:
        return jax.tree.map(lambda batched, leaf: leaf[scenario] if batched else leaf, is_batched, rounds)

    def pooled_trial(positions: Position, move: Move) -> tuple[Position, Array]:
        positions, rises = jax.vmap(trial, (axes.landscape, 0, None))(rounds.landscape, positions, move)
        return positions, (rounds.weight * rises).sum()

    def pooled_outlook(standings: Standing) -> Outlook:
        outlooks = jax.vmap(outlook_from, (axes.landscape, 0))(rounds.landscape, standings)
        reduced_cost = (rounds.weight[..., None, None] * outlooks.reduced_cost).sum(0)
        return Outlook(reduced_cost=reduced_cost, headroom=outlooks.headroom.min(0))

    # The committed decisions and their limits are the same in all scenarios, so the first stands for all.
    first = of_scenario(0)
    settings = first.settings._replace(team=rounds.settings.team.max())
    committed = first.moving_only(first.is_committed)

    judge = Judge(outlook=pooled_outlook, trial=pooled_trial)

    def moved_together(block: Array, walks: Walk) -> Walk:
        walk = walk_block(settings, *committed, judge, block, Walk(walks.plan[0], walks.position))
        return Walk(jnp.where(first.is_committed, walk.plan, walks.plan), walk.position)

    def moved_apart(block: Array, walks: Walk) -> Walk:
        def moved(scenario_and_walk: tuple[Array, Walk]) -> Walk:
            scenario, walk = scenario_and_walk
            own = of_scenario(scenario)
            later = own._replace(plan=walk.plan).moving_only(~own.is_committed)
            return walk_block(settings, *later, judge_of(own.landscape), block, walk)

        return lax.map(moved, (jnp.arange(count), walks))

    def next_block(block: Array, walks: Walk) -> Walk:
        is_together = (block % 2 == 0) | first.is_committed.all()
        return lax.cond(is_together, moved_together, moved_apart, block, walks)

    def started(own: HedgedRound) -> Walk:
        return Walk(own.plan, position_at(own.landscape, own.standing))

    walks = jax.vmap(started, (axes,), axis_size=count)(rounds)
    return lax.fori_loop(jnp.int32(0), settings.blocks, next_block, walks).plan


@custom_vmap
def anneal_hedge(own: HedgedRound) -> Float[Array, "control decision"]:
    """Does as `anneal` for one scenario of a hedge, under a `vmap` over all of them.

    The work is done by the rule for `vmap` below, which sees all scenarios. This gives only the shape.
    """
    return own.plan


@anneal_hedge.def_vmap
def _over_scenarios(count: int, is_batched: list[PyTree], rounds: HedgedRound) -> tuple[Array, bool]:
    return _anneal_together(count, is_batched[0], rounds), True
