"""Steps on the augmented Lagrangian, linearised: the primal-dual hybrid gradient with Halpern's anchor."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.solvers.engine.form.lanes import clip, in_float32, larger, stored, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.form.sparse import product

# Mixes the lanes of decisions that scenarios share; see `jaxmpp.solvers.engine.joint`.
Pool = Callable[[Float[Array, "column lane"]], Float[Array, "column lane"]]
# A bound converges fastest with the penalty below the ratio of distances; a relaxed plan, at the ratio.
_LEAN = 0.6
_USUAL_PRICE = 4.0  # wages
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
    misses = miss, miss - form.above.room, miss + form.below.room
    level, low, high = (point.y + form.row_step * (penalty * amount) for amount in misses)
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


def rescaled(form: Form, y: Float[Array, "row lane"]) -> Form:
    """With steps in proportion to large multipliers, so that a price of a million wages is soon reached.

    Any row weights keep the iteration convergent, if the columns' steps shrink to match (Pock and Chambolle).
    """
    if not form.dear:
        return form
    weight = larger(abs(y) / _USUAL_PRICE, 1)
    limited = jnp.isfinite(jnp.minimum(form.above.room, form.below.room)) | (
        form.above.price + form.below.price > 0
    )
    sums = abs(form.matrix.by_column.fold(lambda a, b: abs(a) + abs(b), stored(weight * limited)))
    return replace(
        form, row_step=stored(form.row_step * weight), column_step=stored(1 / jnp.where(sums > 0, sums, 1))
    )


def round_steps(form: Form) -> int:
    """Steps between restarts. High accuracy, and a long horizon, both want more."""
    steps = max(round((12 if form.relaxation_only else 17) * form.columns.headcount.periods**0.5), 48)
    if not form.relaxed:
        return min(steps, 180) if form.repairable else steps
    return steps * (2 if len(form.cost) < 200 else 4 if len(form.cost) < 2000 else 6)


def iterate(
    form: Form,
    start: Point,
    rhs: Float[Array, "row lane"],
    penalty: Float[Array, " lane"],
    pull: Pull | None = None,
    pool: Pool = unpooled,
) -> Point:
    """One round of reflected steps, each drawn back toward `start`. `penalty` weighs dual against primal."""
    if form.float32_steps:
        narrow = in_float32((replace(form, float32_steps=False), start, rhs, penalty, pull))
        return jax.tree.map(lambda values: values.astype(rhs.dtype), partial(iterate, pool=pool)(*narrow))

    def anchored(values: Array, anchor: Array, step: Array) -> Array:
        return anchor + (step / (step + 1)).astype(values.dtype) * (values - anchor)

    # x is carried before its anchoring, so that a step is two passes over memory.
    def advance(step: Array, carry: Point) -> Point:
        x = anchored(carry.x, start.x, step)
        x = 2 * primal_step(form, Point(x, carry.y), penalty, pull, pool) - x
        y = 2 * dual_step(form, Point(x, carry.y), rhs, penalty) - carry.y
        return Point(x, anchored(y, start.y, step + 1))

    # A GPU would wait for the host at each step of a loop whose length is not static.
    steps = round_steps(form)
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
    needed = staffing.reinforce @ larger(-rhs[form.rows.demand.span], 0)
    needed = xp.pad(
        needed * (needed > _SMALL_TEAM) * form.repairable,
        ((heads.start, len(x) - heads.start - len(needed)), (0, 0)),
    )
    x = xp.where(form.relaxation_only | (staffing.stiffness > _STIFF), x, needed)
    return Point(x.astype(rhs.dtype), xp.zeros_like(rhs))


def _team(form: Form, rhs: Float[Values, "row lane"]) -> Float[Values, " lane"]:
    """The people on a typical task."""
    demand, heads = form.rows.demand, form.columns.headcount
    needed = total(abs(rhs[demand.span])) / demand.size
    present = form.lower[heads.start : heads.start + heads.entities].sum(0) / demand.entities
    return larger(larger(needed, present), 4)


def first_penalty(form: Form, rhs: Float[Values, "row lane"]) -> Float[Values, " lane"]:
    """A price is about one wage and a variable about one team, so the penalty starts near their ratio."""
    return 8 / (_team(form, rhs) + 4) if form.repairable else 4 / _team(form, rhs)


def ease_of_rounding(form: Form, rhs: Float[Array, "row lane"]) -> Float[Array, " lane"] | float:
    """From 0 to 1. In large teams that repair alone can round, nearly all the work is the relaxation's."""
    return clip((_team(form, rhs) - 18) / 15, 0, 1) if form.repairable else 0.0


def rebalanced(
    form: Form, penalty: Array, before: Point, after: Point, mean: Pool = unpooled, ease: Values = 0.0
) -> Float[Array, " lane"]:
    """Moves the penalty toward the ratio of how far multipliers and variables have just travelled."""
    primal = mean(total((after.x - before.x) ** 2 / form.column_step))
    dual = mean(total((after.y - before.y) ** 2 / form.row_step))
    lean = 1 if form.relaxed else _LEAN + (1 - _LEAN) * ease
    moved = (primal > 1e-12) & (dual > 1e-12)
    return jnp.where(moved, jnp.sqrt(penalty * lean * jnp.sqrt(dual / primal)), penalty)
