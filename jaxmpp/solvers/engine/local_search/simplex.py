"""The dual simplex method with bounded variables, on many small dense tableaux side by side."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Float, Int

from jaxmpp.solvers.engine.form.lanes import first_greatest, larger, stored

_PIVOTS_A_VARIABLE = 3


class _Variables(NamedTuple):
    """Variable k is numbered k + 1, or -(k + 1) while it is counted down from its upper limit."""

    number: Int[Array, "variable program"]
    upper: Float[Array, "variable program"]


class _Tableau(NamedTuple):
    """The basic variables are `level - matrix @ nonbasic`, and every nonbasic one is zero."""

    matrix: Float[Array, "row column program"]
    level: Float[Array, "row program"]
    reduced_cost: Float[Array, "column program"]
    basic: _Variables
    nonbasic: _Variables


def _breach(tableau: _Tableau) -> Array:
    return larger(-tableau.level, tableau.level - tableau.basic.upper)


def _pivot(tableau: _Tableau, noise: Array) -> _Tableau:
    """The variable furthest outside its limits leaves the basis, for the one that is cheapest to use."""
    matrix, level, reduced_cost, basic, nonbasic = tableau

    def at(place: Array, values: Array) -> Array:
        return stored(jnp.take_along_axis(values, place[None], 0, mode="promise_in_bounds")[0])

    miss, leaving = first_greatest(_breach(tableau))
    sign = jnp.where(at(leaving, level) > 0, -1, 1).astype(jnp.int32)
    row = stored(sign * at(leaving[None], matrix))
    helps = (row < -1e3 * jnp.finfo(row.dtype).eps) & (nonbasic.upper > 0) & (miss > noise)
    ratio, entering = first_greatest(jnp.where(helps, reduced_cost / row, -jnp.inf))
    pivots = ratio > -jnp.inf
    leaves = (jnp.arange(len(level))[:, None] == leaving) & (miss > noise)
    enters = (jnp.arange(len(row))[:, None] == entering) & pivots
    inverse = stored(jnp.where(pivots, 1 / at(entering, row), 0))
    column = at(entering[None], matrix.swapaxes(0, 1))
    row, entering_level = stored(jnp.where(enters, 1, row) * inverse), -miss * inverse
    # A row that nothing can help has no solution. It is set to zero, so that the others go on.
    level = jnp.where(leaves, entering_level, level - column * entering_level)
    leaves = leaves & pivots
    left = _Variables(sign * at(leaving, basic.number), at(leaving, basic.upper))
    return _Tableau(
        jnp.where(leaves[:, None], row, jnp.where(enters, 0, matrix) - column[:, None] * row),
        level,
        larger(jnp.where(enters, 0, reduced_cost) - at(entering, reduced_cost) * row, 0),
        jax.tree.map(lambda new, old: jnp.where(leaves, at(entering, new), old), nonbasic, basic),
        jax.tree.map(lambda new, old: jnp.where(enters, new, old), left, nonbasic),
    )


@custom_vmap
def minimise(
    cost: Float[Array, "column program"],
    matrix: Float[Array, "row column program"],
    rhs: Float[Array, "row program"],
    upper: Float[Array, "column+row program"],
) -> tuple[Float[Array, "column+row program"], Float[Array, "column+row program"]]:
    """The least `cost @ x` with x and the slacks `rhs - matrix @ x` from zero to `upper`.

    No cost may be negative. Gives the values and the reduced costs, of x and then of the slacks.
    """
    columns = len(cost)
    number = jnp.broadcast_to(jnp.arange(1, len(upper) + 1, dtype=jnp.int32)[:, None], upper.shape)
    nonbasic, basic = (
        _Variables(number[part], upper[part]) for part in (slice(columns), slice(columns, None))
    )
    noise = 4 * jnp.finfo(rhs.dtype).eps * abs(rhs).max(0)

    def goes_on(carry: tuple[Array, _Tableau]) -> Array:
        return (_breach(carry[1]) > noise).any() & (carry[0] < _PIVOTS_A_VARIABLE * len(upper))

    start = jnp.int32(0), _Tableau(matrix, rhs, cost, basic, nonbasic)
    _, end = lax.while_loop(goes_on, lambda carry: (carry[0] + 1, _pivot(carry[1], noise)), start)

    number, upper = map(jnp.concatenate, zip(end.nonbasic, end.basic, strict=True))
    level, reduced = (
        jnp.pad(end.level, ((columns, 0), (0, 0))),
        jnp.pad(end.reduced_cost, ((0, len(rhs)), (0, 0))),
    )
    found = jnp.stack(
        [larger(jnp.where(number < 0, upper - level, level), 0), jnp.sign(number) * reduced], -1
    )
    found = found.at[abs(number) - 1, jnp.arange(rhs.shape[1])].set(found, mode="promise_in_bounds")
    return found[..., 0], found[..., 1]


@minimise.def_vmap
def _as_more_programs(size: int, is_batched: list[bool], *arrays: Array) -> tuple[tuple, tuple]:
    """One long last axis vectorises far better than a new first one."""
    stacked = (
        jnp.moveaxis(values, 0, -2) if batched else jnp.repeat(values[..., None, :], size, -2)
        for values, batched in zip(arrays, is_batched, strict=True)
    )
    found = minimise(*(lax.collapse(values, values.ndim - 2) for values in stacked))
    return tuple(jnp.moveaxis(values.reshape(len(values), size, -1), 1, 0) for values in found), (True, True)
