"""Sparse matrices as gathers of whole rows of lanes, the form that XLA turns into plain vector code."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.solvers.engine.form.lanes import stored

# Slots are unrolled, so this bounds compilation time; longer rows spill into pieces.
MAX_SLOTS = 8
_WHOLE_ROWS = lax.GatherDimensionNumbers(offset_dims=(1,), collapsed_slice_dims=(0,), start_index_map=(0,))


class Sparse(NamedTuple):
    """Row i is the sum over slots of `value[slot][i] * x[source[slot][i]]`, plus what spilled."""

    source: tuple[Int[Values, "row 1"], ...]
    value: tuple[Float[Values, "row 1"], ...]
    spill: "tuple[Sparse, Sparse] | None" = None  # pieces of long rows, and how they add up

    def __matmul__(self, x: Float[Values, "column lane"]) -> Float[Values, "row lane"]:
        if len(self.source) == 1 and self.spill is None:
            return self.fold(operator.add, x)
        return stored(self.fold(operator.add, stored(x)))

    def fold(self, combine: Callable, x: Float[Values, "column lane"]) -> Float[Values, "row lane"]:
        """The product, with `combine` in place of addition. Unused slots count as zero."""
        terms = [value * _take(x, index) for index, value in zip(self.source, self.value, strict=True)]
        if self.spill is not None:
            pieces, joins = self.spill
            terms.append(joins.fold(combine, pieces.reduced(combine, x)))
        return reduce(combine, terms)

    def reduced(self, combine: Callable, x: Float[Values, "column lane"]) -> Float[Values, "row lane"]:
        """`fold` as a reduction, whose result XLA keeps and does not compute again for each reader."""
        if namespace(x, self) is np:
            return self.fold(combine, x)
        terms = jnp.stack(self.value) * x.at[jnp.stack(self.source)[..., 0]].get(mode="promise_in_bounds")
        return (
            terms.sum(0)
            if combine is operator.add
            else lax.reduce(terms, np.zeros((), x.dtype), combine, (0,))
        )

    def rows(self, span: slice) -> "Sparse":
        spill = None if self.spill is None else (self.spill[0], self.spill[1].rows(span))
        return Sparse(
            tuple(slot[span] for slot in self.source), tuple(slot[span] for slot in self.value), spill
        )


def _take(x: Values, index: Values) -> Values:
    if len(x) == 0:
        return namespace(x).zeros((len(index), x.shape[1]), x.dtype)
    if namespace(x, index) is np:
        return x.take(index[:, 0], 0)
    return lax.gather(x, index, _WHOLE_ROWS, (1, x.shape[1]), mode="promise_in_bounds")


def sparse(row: np.ndarray, column: np.ndarray, value: Values, rows: int) -> Sparse:
    """The matrix with these entries. The pattern must be concrete; the values may be traced."""
    order = np.argsort(row, kind="stable")
    row, column, value = row[order], column[order], value[order]
    slot = np.arange(len(row)) - np.searchsorted(row, row)
    lengths = np.bincount(row, minlength=rows)
    width = max(int(lengths[lengths <= MAX_SLOTS].max(initial=0)), 1)
    fits = slot < width

    entry = np.full((width, rows, 1), len(row))
    entry[slot[fits], row[fits], 0] = np.flatnonzero(fits)
    index = np.append(column, 0).astype(np.uint32)[entry]
    slots = tuple(index), tuple(namespace(value).append(value, 0)[entry])
    if fits.all():
        return Sparse(*slots)
    opens = (slot[~fits] - width) % MAX_SLOTS == 0
    count = int(opens.sum())
    pieces = sparse(np.cumsum(opens) - 1, column[~fits], value[~fits], count)
    return Sparse(*slots, (pieces, sparse(row[~fits][opens], np.arange(count), np.ones(count), rows)))


class Matrix(NamedTuple):
    """A sparse matrix stored both ways, so that autodiff's transposed product is a gather too.

    The transpose of a gather is a scatter, which XLA runs many times slower.
    """

    by_row: Sparse
    by_column: Sparse


@jax.custom_vjp
def product(matrix: Matrix, x: Float[Values, "column lane"]) -> Float[Values, "row lane"]:
    """`matrix @ x`, left free to fuse with the arithmetic around it."""
    return matrix.by_row.fold(operator.add, x)


def _pull_back(saved: tuple[Matrix, Values], y: Float[Values, "row lane"]) -> tuple[Matrix, Values]:
    matrix, x = saved
    _, toward_matrix = jax.vjp(lambda matrix: matrix.by_row.fold(operator.add, x), matrix)
    return toward_matrix(y)[0], matrix.by_column.fold(operator.add, y)


product.defvjp(lambda matrix, x: (matrix.by_row.fold(operator.add, x), (matrix, x)), _pull_back)
