"""Fits stock and backlog to the output of a rounded plan, following the relaxation where it goes short."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmpp.model.arrays import scan
from jaxmpp.model.program import Block
from jaxmpp.solvers.engine.form.lanes import clip, flat, larger, smaller, table
from jaxmpp.solvers.engine.form.scaled import Form

_NOTICEABLE = 1e-3  # people


def with_carry(
    form: Form,
    plan: Float[Array, "column lane"],
    x: Float[Array, "column lane"],
    rhs: Float[Array, "row lane"],
) -> Float[Array, "column lane"]:
    """`plan` has none yet. Spare output clears the backlog, and is kept as stock if that will be used."""
    stock, backlog, demand = form.columns.stock, form.columns.backlog, form.rows.demand

    def of(block: Block, values: Array) -> Array:
        return table(block, values[block.span]) if block.size else jnp.zeros((demand.periods, 1, 1), x.dtype)

    def spare(point: Array) -> Array:
        return table(demand, rhs[demand.span] - form.matrix.by_row.rows(demand.span) @ point)

    # The position is stock less backlog.
    least, most = of(stock, form.lower) - of(backlog, form.upper), of(stock, form.upper)
    relaxed, surplus = of(stock, x) - of(backlog, x), spare(plan)
    buys = (spare(x) < -_NOTICEABLE) & (table(demand, form.above.room[demand.span]) > 0)

    def backward(needed: Array, now: tuple) -> tuple[Array, Array]:
        least, most, relaxed, surplus, buys = now
        useful = clip(needed, larger(least, 0), most)
        return jnp.where(buys, 0, jnp.where(relaxed < -_NOTICEABLE, relaxed, useful) - surplus), useful

    def forward(position: Array, now: tuple) -> tuple[Array, Array]:
        least, most, relaxed, surplus, buys, useful = now
        position = smaller(position + surplus, useful)
        return (clip(jnp.where(buys, larger(position, relaxed), position), least, most),) * 2

    series, none = (least, most, relaxed, surplus, buys), 0 * surplus[0]
    useful = larger(scan(backward, none, series, reverse=True)[1], relaxed)
    position = flat(scan(forward, none, (*series, useful))[1])
    carried = larger(position, 0)[: stock.size], larger(-position, 0)[: backlog.size]
    return jnp.concatenate([plan[: stock.start], *carried])
