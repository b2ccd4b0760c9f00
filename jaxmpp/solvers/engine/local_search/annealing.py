"""Simulated annealing on one scenario's staffing decisions, in float32.

Moves are tried one after another. One is made if it raises the cost by less than an *allowance*, which is
drawn from the exponential distribution whose mean is the temperature. That is the Metropolis rule.

`solvers/nonlinear` anneals too, but shares no logic with this. A user's cost function has no cuts and no
fixed effects, so it simulates every trial plan whole, on the host.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, UInt32

from jaxmpp.solvers.engine.form.lanes import choose
from jaxmpp.solvers.engine.local_search.anchors import Anchors, sample_anchors
from jaxmpp.solvers.engine.local_search.dice import roll
from jaxmpp.solvers.engine.local_search.effects import Effects
from jaxmpp.solvers.engine.local_search.fitting import Fitted, fitted
from jaxmpp.solvers.engine.local_search.landscape import (
    Landscape,
    Standing,
    period_costs,
    rise_in_cost,
    standing_after,
)
from jaxmpp.solvers.engine.local_search.moves import Move, draw
from jaxmpp.solvers.engine.local_search.outlook import Outlook, outlook_from
from jaxmpp.solvers.engine.local_search.partners import Partners
from jaxmpp.solvers.engine.local_search.tables import column, next_open
from jaxmpp.solvers.engine.local_search.tuning import CYCLES
from jaxmpp.solvers.kernels import one_kernel, stored


class AnnealingRound(NamedTuple):
    """What stays the same through one round of annealing, apart from its landscape."""

    key: UInt32[Array, ""]  # the same in all scenarios, so that a result does not depend on its batch
    blocks: Int[Array, ""]  # a block is the moves that are drawn at once
    temperature: Float[Array, ""]
    relaxed: Float[Array, "control decision"]  # the relaxation's decisions
    team: Float[Array, ""]  # the relaxation's largest headcount
    partners: Partners


class Position(NamedTuple):
    """A plan's standing, with the `period_costs` that follow from it."""

    standing: Standing
    costs: Float[Array, " period"]


class _Lowest(NamedTuple):
    """The cheapest plan that a walk has passed."""

    below: Float[Array, ""]  # by how much it is cheaper than the present plan
    plan: Float[Array, "control decision"]


class Walk(NamedTuple):
    """Where the annealing has got to."""

    plan: Float[Array, "control decision"]
    position: Position
    lowest: _Lowest | None = None


class Judge(NamedTuple):
    """Says what moves cost, for one scenario or for all those of a hedge together."""

    outlook: Callable[[Standing], Outlook]
    # It returns the position that a move leads to, and the rise in cost.
    trial: Callable[[Position, Move], tuple[Position, Float[Array, ""]]]


def position_at(landscape: Landscape, standing: Standing) -> Position:
    """Adds its costs to a standing."""
    return Position(standing, period_costs(landscape, standing))


def trial(landscape: Landscape, position: Position, move: Move) -> tuple[Position, Float[Array, ""]]:
    """Returns the position that a move leads to, and the rise in cost."""
    after = position_at(landscape, standing_after(landscape, position.standing, move))
    return after, rise_in_cost(landscape.effects, move, position.costs, after.costs)


def judge_of(landscape: Landscape) -> Judge:
    """Returns the judge of one scenario."""
    return Judge(outlook=partial(outlook_from, landscape), trial=partial(trial, landscape))


def _moved(walk: Walk, move: Move, position: Position, rise: Float[Array, ""]) -> Walk:
    """Makes a move."""
    plan = move.applied_to(walk.plan)
    if walk.lowest is None:
        return Walk(plan, position)
    lowest = walk.lowest._replace(below=walk.lowest.below + rise)
    return Walk(plan, position, choose(lowest.below < 0, _Lowest(below=0 * rise, plan=plan), lowest))


@one_kernel
def _drawn(
    settings: AnnealingRound, effects: Effects, anchors: Anchors, block: Array, plan: Array, outlook: Outlook
) -> tuple[Fitted, Float[Array, " move"]]:
    """Draws the moves of the block with this number, and their allowances."""
    dice = roll(settings.key, block, len(anchors.control))
    moves = fitted(effects, plan, outlook, draw(dice, anchors, effects, settings.team))
    return moves, -settings.temperature * jnp.log(1 - dice.acceptance)


@one_kernel
def _walked(judge: Judge, moves: Fitted, allowances: Float[Array, " move"], walk: Walk) -> Walk:
    """Tries the promising moves in turn, and makes those that are acceptable."""
    count = len(allowances)
    # One more entry ends the search for the next.
    is_hopeless = stored(jnp.append(~(moves.least_rise < allowances), False))

    def step(carry: tuple[Array, Walk]) -> tuple[Array, Walk]:
        number, walk = carry
        move, before, allowance = jax.tree.map(
            partial(column, number), (moves.move, moves.before, allowances)
        )
        position, rise = judge.trial(walk.position, move)
        still_fits = move.still_fits(walk.plan, before)
        made = partial(_moved, move=move, position=position, rise=rise)
        walk = lax.cond(still_fits & (rise < allowance), made, lambda unchanged: unchanged, walk)
        return next_open(is_hopeless, number + 1), walk

    first = next_open(is_hopeless, jnp.int32(0))
    _, walk = lax.while_loop(lambda carry: carry[0] < count, step, (first, walk))
    return walk


def walk_block(
    settings: AnnealingRound, effects: Effects, anchors: Anchors, judge: Judge, block: Array, walk: Walk
) -> Walk:
    """Draws the moves of the block with this number, and takes the walk through them."""
    outlook = judge.outlook(walk.position.standing)
    return _walked(judge, *_drawn(settings, effects, anchors, block, walk.plan, outlook), walk)


def anneal(
    settings: AnnealingRound, landscape: Landscape, plan: Float[Array, "control decision"], standing: Standing
) -> Float[Array, "control decision"]:
    """Makes one round's moves from a plan with this standing, and returns the plan that they lead to."""
    effects = landscape.effects
    anchors = sample_anchors(settings.key, effects, settings.partners, plan, settings.relaxed)
    # A hot walk passes most good plans of a tiny problem, so it returns the cheapest. In a larger problem,
    # going back to that plan would hold the search up.
    lowest = _Lowest(below=jnp.float32(0), plan=plan) if CYCLES.is_tiny(plan.size) else None
    first = Walk(plan, one_kernel(position_at)(landscape, standing), lowest)
    block = partial(walk_block, settings, effects, anchors, judge_of(landscape))
    last = lax.fori_loop(jnp.int32(0), settings.blocks, block, first)
    return last.plan if last.lowest is None else last.lowest.plan
