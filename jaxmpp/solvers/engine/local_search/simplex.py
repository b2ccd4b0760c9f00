"""The dual simplex method with bounded variables, on many small dense tableaux side by side.

The programs lie along the last axis, and each makes one pivot in each pass of the loop. One that is solved
waits unchanged for the others. Every choice is a mask, so the compiled code has no branch.

A variable that leaves the basis at its upper limit is replaced by its distance from that limit. Every
nonbasic variable is therefore zero, and its reduced cost is never negative.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Float, Int

from jaxmpp.solvers.engine.form.lanes import first_greatest, larger
from jaxmpp.solvers.engine.local_search.tables import picked, summed
from jaxmpp.solvers.engine.local_search.tuning import COSTING
from jaxmpp.solvers.kernels import stored


class Optimum(NamedTuple):
    """The solved programs. The variables are the columns, and then the rows' slacks."""

    value: Float[Array, "column+row program"]
    reduced_cost: Float[Array, "column+row program"]  # negative for a variable at its upper limit


class _Variables(NamedTuple):
    """The variables that stand in a tableau's rows, or in its columns."""

    # Variable k is numbered k + 1, or -(k + 1) while it is counted down from its upper limit.
    number: Int[Array, "variable program"]
    upper: Float[Array, "variable program"]


class _Tableau(NamedTuple):
    """A condensed tableau, in which the basic variables are `level - matrix @ nonbasic`."""

    matrix: Float[Array, "row column program"]
    level: Float[Array, "row program"]
    reduced_cost: Float[Array, "column program"]
    basic: _Variables
    nonbasic: _Variables


def _infeasibility(tableau: _Tableau) -> Float[Array, "row program"]:
    """Returns how far each basic variable is outside its limits, which is negative if it is inside."""
    return larger(-tableau.level, tableau.level - tableau.basic.upper)


def _pick(index: Array, values: Array) -> Array:
    """Takes from the first axis the item that each program has chosen."""
    return stored(jnp.take_along_axis(values, index[None], 0, mode="promise_in_bounds")[0])


def _pivot(tableau: _Tableau, tolerance: Float[Array, " program"]) -> _Tableau:
    """Makes one pivot in each program that has a variable outside its limits by more than `tolerance`."""
    matrix, level, reduced_cost, basic, nonbasic = tableau

    # The variable furthest outside its limits leaves. If it is too large, it is counted down from its upper
    # limit, so that in either case its level is `-miss` and must rise to zero.
    miss, leaving = first_greatest(_infeasibility(tableau))
    is_infeasible = miss > tolerance
    sign = jnp.where(_pick(leaving, level) > 0, -1, 1).astype(jnp.int32)
    row = stored(sign * _pick(leaving[None], matrix))

    # The ratio test: of the variables that can raise it, the cheapest enters. The ratios are negative.
    least_pivot = COSTING.least_pivot_ulps * jnp.finfo(row.dtype).eps
    helps = (row < -least_pivot) & (nonbasic.upper > 0) & is_infeasible
    ratio, entering = first_greatest(jnp.where(helps, reduced_cost / row, -jnp.inf))
    pivots = ratio > -jnp.inf
    is_missed_row = (jnp.arange(len(level))[:, None] == leaving) & is_infeasible
    enters = (jnp.arange(len(row))[:, None] == entering) & pivots

    # The elimination. A program that makes no pivot has an inverse of zero, which changes nothing.
    inverse = stored(jnp.where(pivots, 1 / _pick(entering, row), 0))
    column = _pick(entering[None], matrix.swapaxes(0, 1))
    pivot_row = stored(jnp.where(enters, 1, row) * inverse)
    entering_level = -miss * inverse
    # A row that nothing can help has no solution. Its level is set to zero, so that the other rows go on.
    level = jnp.where(is_missed_row, entering_level, level - column * entering_level)
    leaves = is_missed_row & pivots
    left = _Variables(number=sign * _pick(leaving, basic.number), upper=_pick(leaving, basic.upper))
    # The pivot's row and column are cleared by multiplying, which takes fewer instructions than choosing.
    other_row, other_column = (stored((~is_pivot).astype(matrix.dtype)) for is_pivot in (leaves, enters))
    multiples = stored(jnp.where(leaves, -1, column))
    return _Tableau(
        matrix=matrix * other_row[:, None] * other_column - multiples[:, None] * pivot_row,
        level=level,
        reduced_cost=larger(
            jnp.where(enters, 0, reduced_cost) - _pick(entering, reduced_cost) * pivot_row, 0
        ),
        basic=jax.tree.map(lambda new, old: jnp.where(leaves, _pick(entering, new), old), nonbasic, basic),
        nonbasic=jax.tree.map(lambda new, old: jnp.where(enters, new, old), left, nonbasic),
    )


def _read_off(tableau: _Tableau) -> Optimum:
    """Puts the variables back in their first order, each counted up from zero."""
    rows, columns, _ = tableau.matrix.shape
    number = jnp.concatenate([tableau.nonbasic.number, tableau.basic.number])
    upper = jnp.concatenate([tableau.nonbasic.upper, tableau.basic.upper])
    level = jnp.pad(tableau.level, ((columns, 0), (0, 0)))
    reduced_cost = jnp.pad(tableau.reduced_cost, ((0, rows), (0, 0)))
    value = larger(jnp.where(number < 0, upper - level, level), 0)

    # Where each variable now stands is found by comparing, since XLA scatters one number at a time.
    variables = jnp.arange(rows + columns, dtype=jnp.int32)
    stands_at = stored(abs(number) - 1)[:, None] == variables[:, None]
    place = summed(jnp.where(stands_at, variables[:, None, None], 0), 0)
    return Optimum(value=picked(value, place), reduced_cost=picked(jnp.sign(number) * reduced_cost, place))


def _last_tableau(cost: Array, matrix: Array, rhs: Array, upper: Array) -> _Tableau:
    """Pivots from the basis of slacks until every program is solved. The arguments are `minimise`'s."""
    columns = len(cost)
    number = jnp.broadcast_to(jnp.arange(1, len(upper) + 1, dtype=jnp.int32)[:, None], upper.shape)
    first = _Tableau(
        matrix=matrix,
        level=rhs,
        reduced_cost=cost,
        basic=_Variables(number=number[columns:], upper=upper[columns:]),
        nonbasic=_Variables(number=number[:columns], upper=upper[:columns]),
    )
    tolerance = COSTING.feasibility_ulps * jnp.finfo(rhs.dtype).eps * abs(rhs).max(0)
    most_pivots = COSTING.pivots_per_variable * len(upper)

    def goes_on(carry: tuple[Array, _Tableau]) -> Array:
        pivots, tableau = carry
        return (_infeasibility(tableau) > tolerance).any() & (pivots < most_pivots)

    def one_pivot(carry: tuple[Array, _Tableau]) -> tuple[Array, _Tableau]:
        pivots, tableau = carry
        return pivots + 1, _pivot(tableau, tolerance)

    _, last = lax.while_loop(goes_on, one_pivot, (jnp.int32(0), first))
    return last


@custom_vmap
def minimise(
    cost: Float[Array, "column program"],
    matrix: Float[Array, "row column program"],
    rhs: Float[Array, "row program"],
    upper: Float[Array, "column+row program"],
) -> Optimum:
    """Minimises `cost @ x`, with x and the slacks `rhs - matrix @ x` each from zero to `upper`.

    No cost may be negative, so that the basis of slacks is dual feasible and no first phase is needed.
    A program without a solution is not reported: its values break a row.
    """
    return _read_off(_last_tableau(cost, matrix, rhs, upper))


@minimise.def_vmap
def _as_more_programs(size: int, is_batched: list[bool], *arrays: Array) -> tuple[Optimum, object]:
    """Joins the axis of a `vmap` to that of the programs, since one long last axis vectorises far better."""

    def joined(values: Array, batched: bool) -> Array:
        stacked = jnp.moveaxis(values, 0, -2) if batched else jnp.repeat(values[..., None, :], size, -2)
        return lax.collapse(stacked, stacked.ndim - 2)

    def parted(values: Array) -> Array:
        return jnp.moveaxis(values.reshape(len(values), size, -1), 1, 0)

    optimum = minimise(*map(joined, arrays, is_batched))
    return jax.tree.map(parted, optimum), jax.tree.map(lambda _: True, optimum)


@jax.custom_jvp
def optimal_values(
    cost: Array, matrix: Array, rhs: Array, upper: Array
) -> Float[Array, "column+row program"]:
    """Returns the values that `minimise` finds, with derivatives in `rhs` and `upper` alone."""
    return minimise(cost, matrix, rhs, upper).value


@optimal_values.defjvp
def _along_the_basis(arrays: tuple[Array, ...], changes: tuple[Array, ...]) -> tuple[Array, Array]:
    """Differentiates the optimum. A small change keeps the basis, so the last tableau gives the answer."""
    tableau = _last_tableau(*arrays)
    _, _, rhs_change, upper_change = changes
    nonbasic = tableau.nonbasic.number
    basic = tableau.basic.number
    place = abs(jnp.concatenate([nonbasic, basic])) - 1
    lanes = jnp.arange(place.shape[1])

    def of_nonbasic(values: Array) -> Array:
        return values.at[place[: len(nonbasic)], lanes].get(mode="promise_in_bounds", unique_indices=True)

    # A change in a row's right-hand side is taken up by its slack at first. A nonbasic variable must then
    # return to its limit, and the basic ones make up for that.
    slack_change = jnp.pad(rhs_change, ((len(nonbasic), 0), (0, 0)))
    nonbasic_change = jnp.where(nonbasic < 0, of_nonbasic(upper_change), 0) - of_nonbasic(slack_change)
    basic_change = -jnp.sign(basic) * (tableau.matrix * (jnp.sign(nonbasic) * nonbasic_change)).sum(1)
    in_tableau_order = jnp.concatenate([nonbasic_change, basic_change])
    in_first_order = (
        jnp.zeros_like(in_tableau_order)
        .at[place, lanes]
        .add(in_tableau_order, mode="promise_in_bounds", unique_indices=True)
    )
    return _read_off(tableau).value, in_first_order + slack_change
