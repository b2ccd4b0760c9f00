"""Steps on the augmented Lagrangian, linearised: the primal-dual hybrid gradient with Halpern's anchor."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.solvers.engine.form.lanes import clip, in_float32, larger, stored
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.form.sparse import product

# Mixes the lanes of decisions that scenarios share; see `jaxmpp.solvers.engine.joint`.
Pool = Callable[[Float[Array, "column lane"]], Float[Array, "column lane"]]
_SHORTEST_ROUND, _LONGEST_ROUND = 36, 130  # steps, where repair alone can round
_LOOSE_ANCHORING = 0.1
_STIFF = 4.0
_SMALL_TEAM = 6  # up to this many people are reached sooner from nobody


class Point(NamedTuple):
    x: Float[Array, "column lane"]
    y: Float[Array, "row lane"]  # multipliers; on the dynamics rows, the paper's costates


class Pull(NamedTuple):
    """The variance constraint's penalty: each step moves x up to `radius` toward a whole-number target."""

    target: Float[Array, "column lane"]
    radius: Float[Array, "column lane"]


def unpooled(values: Array) -> Array:
    return values


def primal_step(
    form: Form, point: Point, penalty: Array, pull: Pull | None = None, pool: Pool = unpooled
) -> Float[Array, "column lane"]:
    """A proximal step down the Lagrangian. Autodiff supplies the transposed dynamics."""
    _, transposed = jax.vjp(partial(product, form.matrix), point.x)
    # The bracketing keeps XLA from storing a step size for every variable and lane.
    x = point.x - form.column_step * ((1 / penalty) * pool(form.cost + transposed(point.y)[0]))
    if form.curvature is not None:
        x = x / (1 + form.column_step * form.curvature / penalty)
    if pull is not None:
        x = clip(pull.target, x - pull.radius, x + pull.radius)
    return clip(x, form.lower, form.upper)


def dual_step(form: Form, point: Point, rhs: Array, penalty: Array) -> Float[Array, "row lane"]:
    """The multiplier update. A row's multiplier stays at its price while the miss is within its room."""
    miss = product(form.matrix, point.x) - rhs
    level = point.y + form.row_step * (penalty * miss)
    low, high = (level + form.row_step * (penalty * room) for room in (-form.above.room, form.below.room))
    if form.stepped is not None:
        spare = form.last_step(rhs)
        # The price rests at the last person's saving while the miss is within that one person.
        whole, fewer = (point.y + form.row_step * (penalty * (miss + spare - k)) for k in (0, form.stepped))
        level = clip(form.above.price * (1 - spare), fewer, whole)
    if form.pairs is not None:
        level = form.pairs.projected(level, form.row_step)
    return clip(clip(level, -form.below.price, form.above.price), low, high)


def plain_step(
    form: Form, point: Point, rhs: Array, penalty: Array, pull: Pull | None = None, pool: Pool = unpooled
) -> Point:
    """The map whose fixed points are the optima."""
    x = primal_step(form, point, penalty, pull, pool)
    return Point(x, dual_step(form, Point(2 * x - point.x, point.y), rhs, penalty))


def round_steps(form: Form) -> int:
    """Steps between restarts. High accuracy, and a long horizon, both want more."""
    brisk = form.relaxation_only or form.repairable
    steps = round((12 if brisk else 17) * form.columns.headcount.periods**0.5)
    if form.repairable:
        return min(max(steps, _SHORTEST_ROUND), _LONGEST_ROUND)
    steps = max(steps, 48)
    if not form.relaxed:
        return steps
    return steps * (2 if len(form.cost) < 200 else 4 if len(form.cost) < 2000 else 6)


def anchoring_for(form: Form, travels: Bool[Array, " lane"]) -> Float[Values, "#lane"]:
    """The anchor stops the iteration from circling, but holds back a point that `travels` far in a round."""
    if form.relaxed:  # of several right prices, a firm anchor leads to those nearest to zero
        return 1.0
    return jnp.where(travels, _LOOSE_ANCHORING, min(max(_SHORTEST_ROUND / round_steps(form), 0.5), 1))


def iterate(
    form: Form,
    start: Point,
    rhs: Float[Array, "row lane"],
    penalty: Float[Array, " lane"],
    pull: Pull | None = None,
    pool: Pool = unpooled,
    anchoring: Float[Values, "#lane"] = 1.0,
) -> Point:
    """One round of reflected steps, each drawn back toward `start`. `penalty` weighs dual against primal.

    In step k, `start` has a weight of `anchoring` against k.
    """
    if form.float32_steps:
        narrow = in_float32((replace(form, float32_steps=False), start, rhs, penalty, pull))
        after = partial(iterate, pool=pool, anchoring=anchoring)(*narrow)
        return jax.tree.map(lambda values: values.astype(rhs.dtype), after)
    if form.row_step.shape[-1] > 1:  # the step sizes have lanes already, so they can hold the penalty
        column_step, row_step = stored(form.column_step * (1 / penalty)), stored(form.row_step * penalty)
        form, penalty = replace(form, column_step=column_step, row_step=row_step), jnp.ones((), rhs.dtype)
    steps = round_steps(form)
    counts = jnp.arange(steps + 1, dtype=rhs.dtype)[:, None]
    kept = stored(counts / (counts + jnp.asarray(anchoring, rhs.dtype)))

    def anchored(values: Array, anchor: Array, step: Array) -> Array:
        weight = jax.lax.dynamic_index_in_dim(kept, step, allow_negative_indices=False)
        return anchor + weight * (values - anchor)

    # x is carried before its anchoring, so that a step is two passes over memory.
    def advance(step: Array, carry: Point) -> Point:
        x = anchored(carry.x, start.x, step)
        x = 2 * primal_step(form, Point(x, carry.y), penalty, pull, pool) - x
        y = 2 * dual_step(form, Point(x, carry.y), rhs, penalty) - carry.y
        return Point(x, anchored(y, start.y, step + 1))

    # A GPU would wait for the host at each step of a loop whose length is not static.
    x, y = jax.lax.fori_loop(0, steps, lambda step, carry: advance(jnp.int32(step), carry), start)
    return plain_step(form, Point(anchored(x, start.x, jnp.int32(steps)), y), rhs, penalty, pull, pool)


def first_point(form: Form, rhs: Float[Values, "row lane"]) -> Point:
    """The initial workforce, spread over its tasks; or, where people are cheap to move, what is needed."""
    xp, heads, staffing = namespace(form, rhs), form.columns.headcount, form.staffing
    x = xp.zeros_like(form.cost[:, :1])
    present = xp.tile(form.lower[heads.start : heads.start + heads.entities, :1], (heads.periods, 1))
    tasks = staffing.team @ xp.ones_like(x[form.columns.assign.span])
    assign = staffing.member @ (staffing.splitter @ present / tasks)
    x = xp.concatenate([x[: heads.start], present, assign, x[form.columns.assign.stop :]])
    needed = staffing.reinforce @ stored(larger(-rhs[form.rows.demand.span], 0))
    needed = stored(needed * (needed > _SMALL_TEAM) * form.repairable)
    needed = stored(xp.pad(needed, ((heads.start, len(x) - heads.start - len(needed)), (0, 0))))
    x = xp.where(form.relaxation_only | (staffing.stiffness > _STIFF), x, needed)
    return Point(x.astype(rhs.dtype), xp.zeros_like(rhs))
