"""How far each variable and multiplier steps: a diagonal preconditioner, and the penalty that balances it."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.form.lanes import clip, larger, stored, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.form.sparse import Sparse
from jaxmpp.solvers.engine.relaxation.pdhg import Point, Pool, unpooled

# A bound converges fastest with the penalty below the ratio of distances; a relaxed plan, at the ratio.
_LEAN = 0.6
_USUAL_PRICE = 4.0  # wages
_RESTING_COLUMN, _RESTING_ROW, _FIRST_START = 0.08, 0.18, 0.2  # weights, where the others have one
_FEW, _MANY = 18, 33  # people on a task


def _steps(matrix: Sparse, own: Values, others: Values) -> Array:
    """Any positive weights keep the iteration convergent with these steps (Pock and Chambolle)."""
    sums = abs(matrix.fold(lambda a, b: abs(a) + abs(b), stored(others)))
    return stored(own / jnp.where(sums > 0, sums, 1))


def _has_limit(form: Form) -> Bool[Array, "row 1"]:
    return jnp.isfinite(jnp.minimum(form.above.room, form.below.room)) | (
        form.above.price + form.below.price > 0
    )


def _price_weights(form: Form, y: Float[Array, "row lane"]) -> Values:
    """In proportion to large multipliers, so that a price of a million wages is soon reached."""
    return larger(abs(y) / _USUAL_PRICE, 1) if form.dear else 1


def rescaled(form: Form, y: Float[Array, "row lane"]) -> Form:
    """With longer steps for large multipliers."""
    if not form.dear:
        return form
    weight = _price_weights(form, y)
    column_step = _steps(form.matrix.by_column, 1, weight * _has_limit(form))
    return replace(form, row_step=stored(form.row_step * weight), column_step=column_step)


def focused(form: Form, point: Point, first: Bool[Array, " lane"]) -> Form:
    """`rescaled`, and with short steps for what rests on a limit, which leaves longer ones for the others.

    The `first` point says nothing of that, but most courses will never be run.
    """
    (x, y), is_start = point, np.zeros((len(form.cost), 1), bool)
    is_start[form.columns.train.span] = True
    columns = jnp.where(
        first, jnp.where(is_start, _FIRST_START, 1), jnp.where(x <= form.lower, _RESTING_COLUMN, 1)
    )
    at_least, at_most = y <= -form.below.price, y >= form.above.price
    rests = ~first & (at_least & (form.below.room > 0) | at_most & (form.above.room > 0))
    rows = jnp.where(rests, _RESTING_ROW, 1) * _price_weights(form, y)
    columns, rows = stored(columns.astype(x.dtype)), stored(rows.astype(y.dtype))
    return replace(
        form,
        row_step=_steps(form.matrix.by_row, rows, columns),
        column_step=_steps(form.matrix.by_column, columns, rows * _has_limit(form)),
    )


def _team(form: Form, rhs: Float[Values, "row lane"]) -> Float[Values, " lane"]:
    """The people on a typical task."""
    demand, heads = form.rows.demand, form.columns.headcount
    needed = total(abs(rhs[demand.span])) / demand.size
    present = form.lower[heads.start : heads.start + heads.entities].sum(0) / demand.entities
    return larger(larger(needed, present), 4)


def first_penalty(form: Form, rhs: Float[Values, "row lane"]) -> Float[Values, " lane"]:
    """A price is about one wage and a variable about one team, so the penalty starts near their ratio."""
    return 10 / (_team(form, rhs) + 10) if form.repairable else 4 / _team(form, rhs)


def ease_of_rounding(form: Form, rhs: Float[Array, "row lane"]) -> Float[Array, " lane"] | float:
    """From 0 to 1. In large teams that repair alone can round, nearly all the work is the relaxation's."""
    return clip((_team(form, rhs) - _FEW) / (_MANY - _FEW), 0, 1) if form.repairable else 0.0


def lean_for(form: Form, rhs: Float[Array, "row lane"]) -> Values:
    """For `rebalanced`. Where repair alone can round, the smaller the team, the more the bound lags."""
    return clip(0.115 * _team(form, rhs) ** 0.5, 0.2, 0.8) / _LEAN if form.repairable else 1.0


def rebalanced(
    form: Form, penalty: Array, before: Point, after: Point, mean: Pool = unpooled, lean: Values = 1.0
) -> Float[Array, " lane"]:
    """Moves the penalty toward `lean` times what suits how far multipliers and variables just travelled."""
    primal = mean(total((after.x - before.x) ** 2 / form.column_step))
    dual = mean(total((after.y - before.y) ** 2 / form.row_step))
    wanted = lean * (1 if form.relaxed else _LEAN) * jnp.sqrt(dual / primal)
    return jnp.where((primal > 1e-12) & (dual > 1e-12), jnp.sqrt(penalty * wanted), penalty)
