"""What a point costs, and how far it is from keeping the rules."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmpp.model.keys import TOLERANCE
from jaxmpp.solvers.engine.form.lanes import larger, table, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.pdhg import Point


def _misses(form: Form, x: Array, rhs: Array, noise: Array | float = 0) -> tuple[Array, Array]:
    """Each row's price for its miss, and its miss beyond the room allowed."""
    miss = form.matrix.by_row @ x - rhs
    over = larger(miss - noise, 0)
    if form.stepped is not None:
        over = larger(over, (1 - form.last_step(rhs)) * (miss - noise + form.last_step(rhs)))
    price = form.above.price * over + form.below.price * larger(-miss, 0)
    price = price if form.pairs is None else form.pairs.charged(price)
    return price, larger(larger(miss - form.above.room, -miss - form.below.room), 0)


def _empty_seats(form: Form, x: Array, rhs: Array) -> tuple[Array | float, Array]:
    """What part-filled classes add to the cost, and the right-hand side with that taken off the budget."""
    if form.classes is None:
        return 0.0, rhs
    classes, train, budget = form.classes, form.columns.train, form.rows.budget
    unfilled = classes.unfilled(table(train, x[train.span]))
    if budget.size:
        span = slice(budget.start, budget.stop - 1)
        rhs = rhs.at[span].add(-(classes.pay * unfilled).sum(1) * form.row_scale[span])
    return (classes.cost * unfilled).sum((0, 1)), rhs


def appraise(
    form: Form, x: Float[Array, "column lane"], rhs: Float[Array, "row lane"]
) -> tuple[Array, Array]:
    """A plan's cost, infinite if it breaks a rule, and each row's excess. The verifier has the last word."""
    allowed, (seats, rhs) = form.leeway(rhs), _empty_seats(form, x, rhs)
    price, beyond = _misses(form, x, rhs)
    if not form.whole_headcount and x.dtype == jnp.float32:
        allowed += 2 * jnp.finfo(x.dtype).eps * form.matrix.by_row.fold(lambda a, b: abs(a) + abs(b), x)
    inside = larger(form.lower - x, x - form.upper) <= TOLERANCE / 2 + jnp.finfo(x.dtype).eps * x
    inside &= ~form.whole | (x == jnp.floor(x))
    on_columns, on_rows = (
        jnp.where(inside, form.cost * x, jnp.inf),
        jnp.where(beyond <= allowed, price, jnp.inf),
    )
    return form.offset + seats + total(on_columns) + total(on_rows), beyond


def estimate(form: Form, point: Point, rhs: Float[Array, "row lane"]) -> tuple[Array, Array]:
    """The point's cost, and what its violations would add at the current prices."""
    # Rounding error alone would look costly at a dear shortage's price.
    price, beyond = _misses(form, point.x, rhs, 16 * jnp.finfo(rhs.dtype).eps * abs(rhs) if form.dear else 0)
    return form.offset + total(form.cost * point.x) + total(price), total(abs(point.y) * beyond)
