"""What a point costs, and how far it is from keeping the rules."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.engine.form import Form
from jaxmpp.engine.iteration import Point
from jaxmpp.engine.lanes import larger, total
from jaxmpp.model.verify import TOLERANCE


class Appraisal(NamedTuple):
    cost: Float[Array, " lane"]
    valid: Bool[Array, " lane"]


def _misses(form: Form, x: Array, rhs: Array) -> tuple[Array, Array]:
    """Each row's price for its miss, and its miss beyond the room allowed."""
    miss = form.matrix.by_row @ x - rhs
    price = form.above.price * larger(miss, 0) + form.below.price * larger(-miss, 0)
    return price, larger(larger(miss - form.above.room, -miss - form.below.room), 0)


def appraise(form: Form, x: Float[Array, "column lane"], rhs: Float[Array, "row lane"]) -> Appraisal:
    """The engine's own check, a little stricter than the verifier that has the last word."""
    price, beyond = _misses(form, x, rhs)
    ulp = jnp.finfo(x.dtype).eps
    rounding = 0 if form.whole_headcount else 2 * ulp * (abs(rhs) + _magnitudes(form, x))
    broken_rows = ~(beyond <= TOLERANCE / 2 * form.row_scale + rounding)
    broken = ~(larger(form.lower - x, x - form.upper) <= TOLERANCE / 2) | (form.whole & (x != jnp.rint(x)))
    faults = total(broken_rows.astype(x.dtype)) + total(broken.astype(x.dtype))
    return Appraisal(form.offset + total(form.cost * x) + total(price), faults == 0)


def _magnitudes(form: Form, x: Array) -> Array:
    return form.matrix.by_row.fold(lambda a, b: abs(a) + abs(b), x)


def estimate(form: Form, point: Point, rhs: Float[Array, "row lane"]) -> tuple[Array, Array]:
    """The point's cost, and what mending its violations would add at the current prices."""
    price, beyond = _misses(form, point.x, rhs)
    return form.offset + total(form.cost * point.x) + total(price), total(abs(point.y) * beyond)
