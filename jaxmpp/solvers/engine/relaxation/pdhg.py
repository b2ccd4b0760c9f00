"""The primal-dual hybrid gradient (PDHG), in rounds of reflected Halpern steps.

PDHG is the augmented Lagrangian method with its quadratic term linearised, so the weight of dual against
primal steps is called the penalty here. Other solvers call it the primal weight. Each round is a restart:
it is anchored at the point where it begins.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.form.lanes import clip, in_float32
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.form.sparse import Matrix, product
from jaxmpp.solvers.engine.relaxation.tuning import RELAXATION
from jaxmpp.solvers.kernels import packed, stored

# Averages values over the lanes, where the scenarios of a hedge are one program: see `joint/rounds.py`.
Pool = Callable[[Values], Values]
# The weight of Halpern's anchor: see `iterate`.
Anchoring = Float[Array, " lane"] | float


class Point(NamedTuple):
    """The variables, and the rows' multipliers. Those of the dynamics are the paper's costates."""

    x: Float[Array, "column lane"]
    y: Float[Array, "row lane"]


class Pull(NamedTuple):
    """The feasibility pump's l1 cost, in proximal form: each step moves x up to `radius` toward `target`."""

    target: Float[Array, "column lane"]
    radius: Float[Array, "column lane"]


def unpooled(values: Values) -> Values:
    """The `Pool` of independent scenarios, which leaves each lane as it is."""
    return values


def primal_step(
    form: Form, point: Point, penalty: Float[Array, "#lane"], pull: Pull | None = None, pool: Pool = unpooled
) -> Float[Array, "column lane"]:
    """Takes a proximal step in x, down the Lagrangian's gradient and within the variables' limits."""
    # Autodiff supplies the transposed dynamics, so no costate equation is written out.
    _, transposed = jax.vjp(partial(product, form.matrix), point.x)
    gradient = pool(form.cost + transposed(point.y)[0])
    # The bracketing keeps XLA from storing a step size for every variable and lane.
    x = point.x - form.column_step * ((1 / penalty) * gradient)
    if form.curvature is not None:
        x = x / (1 + form.column_step * form.curvature / penalty)
    if pull is not None:
        x = clip(pull.target, x - pull.radius, x + pull.radius)
    return clip(x, form.lower, form.upper)


def dual_step(
    form: Form, point: Point, rhs: Float[Array, "row lane"], penalty: Float[Array, "#lane"]
) -> Float[Array, "row lane"]:
    """Takes a proximal step in y, up the rows' misses.

    A multiplier stops at its row's price for as long as the miss is within the row's room, and only the
    miss beyond the room drives it further.
    """

    def moved(y: Array, by: Array) -> Array:
        return y + form.row_step * (penalty * by)

    miss = product(form.matrix, point.x) - rhs
    y = moved(point.y, miss)
    beyond_room_above = moved(y, -form.above.room)
    beyond_room_below = moved(y, form.below.room)
    if form.stepped is not None:
        # The multiplier also stops at what the last person saves, while the miss is within that one person.
        unneeded = form.unneeded_part(rhs)
        with_last_person = moved(point.y, miss + unneeded)
        without_last_person = moved(point.y, miss + unneeded - form.stepped)
        y = clip(form.above.price * (1 - unneeded), without_last_person, with_last_person)
    if form.pairs is not None:
        y = form.pairs.projected(y, form.row_step)
    within_prices = clip(y, -form.below.price, form.above.price)
    return clip(within_prices, beyond_room_above, beyond_room_below)


def plain_step(
    form: Form,
    point: Point,
    rhs: Float[Array, "row lane"],
    penalty: Float[Array, "#lane"],
    pull: Pull | None = None,
    pool: Pool = unpooled,
) -> Point:
    """Takes one step of PDHG. The fixed points of this map are the optima."""
    x = primal_step(form, point, penalty, pull, pool)
    extrapolated = Point(2 * x - point.x, point.y)
    return Point(x, dual_step(form, extrapolated, rhs, penalty))


def round_steps(form: Form) -> int:
    """Returns the number of steps between restarts. High accuracy and a long horizon both want more."""
    has_short_rounds = form.relaxation_only or form.repairable
    factor = RELAXATION.short_round_factor if has_short_rounds else RELAXATION.long_round_factor
    steps = round(factor * form.columns.headcount.periods**0.5)
    if form.repairable:
        return min(max(steps, RELAXATION.fewest_repairable_steps), RELAXATION.most_repairable_steps)
    steps = max(steps, RELAXATION.fewest_steps)
    if not form.relaxed:
        return steps
    width = len(form.cost)
    return steps * next(longer for columns, longer in RELAXATION.relaxed_round_factors if width < columns)


def anchoring_for(form: Form, travels_far: Bool[Array, " lane"]) -> Anchoring:
    """Chooses the anchor's weight. It stops a point from circling, but holds back one that has far to go."""
    if form.relaxed:
        # Where several prices are right, a firm anchor leads to those nearest to zero.
        return 1.0
    by_length = RELAXATION.fewest_repairable_steps / round_steps(form)
    firm = min(max(by_length, RELAXATION.least_firm_anchoring), 1)
    return jnp.where(travels_far, RELAXATION.loose_anchoring, firm)


def iterate(
    form: Form,
    start: Point,
    rhs: Float[Array, "row lane"],
    penalty: Float[Array, " lane"],
    pull: Pull | None = None,
    pool: Pool = unpooled,
    anchoring: Anchoring = 1.0,
) -> Point:
    """Runs one round of reflected Halpern steps from `start`, and then one plain step.

    With T for `plain_step`, step k goes from z to the weighted mean of `2 T(z) - z`, with a weight of k, and
    of `start`, with a weight of `anchoring`. The last, plain step puts the result within its limits.
    """
    if form.float32_steps:
        narrow = in_float32((replace(form, float32_steps=False), start, rhs, penalty, pull))
        end = partial(iterate, pool=pool, anchoring=anchoring)(*narrow)
        return jax.tree.map(lambda values: values.astype(rhs.dtype), end)

    if form.row_step.shape[-1] > 1:
        # The step sizes have lanes already, so the penalty can go into them once for the whole round.
        column_step = stored(form.column_step * (1 / penalty))
        row_step = stored(form.row_step * penalty)
        form = replace(form, column_step=column_step, row_step=row_step)
        penalty = jnp.ones((), rhs.dtype)

    steps = round_steps(form)
    counts = jnp.arange(steps + 1, dtype=rhs.dtype)[:, None]
    step_weights = stored(counts / (counts + jnp.asarray(anchoring, rhs.dtype)))

    def anchored(values: Array, anchor: Array, step: Array) -> Array:
        weight = jax.lax.dynamic_index_in_dim(step_weights, step, allow_negative_indices=False)
        return anchor + weight * (values - anchor)

    by_column = packed((form.matrix.by_column, form.cost, form.lower, form.upper))
    by_row = packed((form.matrix.by_row, form.above, form.below))

    def packed_form() -> Form:
        transposed, cost, lower, upper = by_column()
        rows, above, below = by_row()
        matrix = Matrix(by_row=rows, by_column=transposed)
        return replace(form, matrix=matrix, cost=cost, lower=lower, upper=upper, above=above, below=below)

    def reflected_step(number: Array, carry: Point) -> Point:
        # x is carried before its anchoring and y after it, so that a step is two passes over memory.
        step = jnp.int32(number)
        form = packed_form()
        x = anchored(carry.x, start.x, step)
        # The reflection of x is also PDHG's extrapolation, at which the dual step is taken.
        x = 2 * primal_step(form, Point(x, carry.y), penalty, pull, pool) - x
        y = 2 * dual_step(form, Point(x, carry.y), rhs, penalty) - carry.y
        return Point(x, anchored(y, start.y, step + 1))

    # A GPU would wait for the host at each step of a loop whose length is not static.
    x, y = jax.lax.fori_loop(0, steps, reflected_step, start)
    last = Point(anchored(x, start.x, jnp.int32(steps)), y)
    return plain_step(form, last, rhs, penalty, pull, pool)
