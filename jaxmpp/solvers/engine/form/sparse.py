"""Sparse matrices as gathers of whole rows of lanes, the form that XLA turns into plain vector code."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxmpp.model.arrays import Values, is_traced, namespace
from jaxmpp.solvers.engine.form.lanes import stored

# Slots are unrolled, so this bounds compilation time.
MAX_SLOTS = 8
_WHOLE_ROWS = lax.GatherDimensionNumbers(offset_dims=(1,), collapsed_slice_dims=(0,), start_index_map=(0,))


class Sparse(NamedTuple):
    """Row i is the sum over slots of `value[slot][i] * x[source[slot][i]]`, plus what spilled."""

    source: tuple[Int[Values, "row 1"], ...]
    value: tuple[Float[Values, "row 1"], ...]
    spill: "Spill | None" = None

    def __matmul__(self, x: Float[Values, "column lane"]) -> Float[Values, "row lane"]:
        if isinstance(x, np.ndarray) and x.size and self.spill is None and namespace(self) is np:
            # In one pass, where `fold` would make three for each slot.
            terms = np.stack(np.broadcast_arrays(*self.value)), x.take(np.stack(self.source)[..., 0], 0)
            return np.einsum("srl,srl->rl", *terms)
        if len(self.source) == 1 and self.spill is None:
            return self.fold(operator.add, x)
        return stored(self.fold(operator.add, stored(x)))

    def fold(self, combine: Callable, x: Float[Values, "column lane"]) -> Float[Values, "row lane"]:
        """The product, with `combine` in place of addition. Unused slots count as zero."""
        terms = [value * _take(x, index) for index, value in zip(self.source, self.value, strict=True)]
        if self.spill is not None:
            terms.append(self.spill.back.fold(combine, self.spill.sums(combine, x)))
        return reduce(combine, terms)

    def changed(self, change: Callable, given: Float[Values, "index lane"], by_source: bool) -> "Sparse":
        """Values for each lane: `change(value, given[i])`, where i is an entry's source, or else its row."""
        values = (
            change(value, _take(given, index) if by_source else given)
            for index, value in zip(self.source, self.value, strict=True)
        )
        spill = self.spill
        if spill is not None:
            spill = replace(
                spill,
                pieces=spill.pieces.changed(
                    change, given if by_source else _take(given, spill.row), by_source
                ),
            )
        return Sparse(self.source, tuple(map(stored, values)), spill)

    def rows(self, span: slice) -> "Sparse":
        spill = self.spill and replace(self.spill, back=self.spill.back.rows(span))
        return Sparse(
            tuple(slot[span] for slot in self.source), tuple(slot[span] for slot in self.value), spill
        )


class Spill(eqx.Module):
    """What does not fit the slots: it is cut into pieces, which add up to one sum for each long row."""

    pieces: Sparse
    joins: Sparse | None  # None if no row has two pieces
    back: Sparse
    row: Int[Values, "piece 1"]
    traced: bool = eqx.field(static=True)

    def sums(self, combine: Callable, x: Float[Values, "column lane"]) -> Float[Values, "long_row lane"]:
        for matrix in filter(None, (self.pieces, self.joins)):
            x = (
                _as_reduction(matrix, combine, x)
                if self.traced and matrix.spill is None
                else stored(matrix.fold(combine, x))
            )
        return x


def _as_reduction(matrix: Sparse, combine: Callable, x: Values) -> Values:
    """In a user's `jit` XLA drops `stored`, and would work the pieces out again for each row."""
    terms = jnp.stack(
        [value * _take(x, index) for index, value in zip(matrix.source, matrix.value, strict=True)]
    )
    return (
        terms.sum(0) if combine is operator.add else lax.reduce(terms, np.zeros((), x.dtype), combine, (0,))
    )


def _take(x: Values, index: Values) -> Values:
    if len(x) == 0:
        return namespace(x).zeros((len(index), x.shape[1]), x.dtype)
    if namespace(x, index) is np:
        return x.take(index[:, 0], 0)
    return lax.gather(x, index, _WHOLE_ROWS, (1, x.shape[1]), mode="promise_in_bounds")


def _best_width(lengths: np.ndarray) -> int:
    """The number of slots at which a product reads least. Every row reads every slot."""

    def work(width: int) -> float:
        over = lengths[lengths > width] - width
        spilled = np.ceil(over / MAX_SLOTS).sum() * (min(over.max(), MAX_SLOTS) + 3) if len(over) else 0
        return len(lengths) * (width + (spilled > 0)) + 1.5 * spilled + 200 * (spilled > 0)

    return min(range(1, MAX_SLOTS + 1), key=work)


def sparse(row: np.ndarray, column: np.ndarray, value: Values, rows: int, width: int | None = None) -> Sparse:
    """The matrix with these entries. The pattern must be concrete; the values may be traced."""
    order = np.argsort(row, kind="stable")
    row, column, value = row[order], column[order], value[order]
    slot = np.arange(len(row)) - np.searchsorted(row, row)
    width = width or _best_width(np.bincount(row, minlength=rows))
    fits = slot < width

    entry = np.full((width, rows, 1), len(row))
    entry[slot[fits], row[fits], 0] = np.flatnonzero(fits)
    index = np.append(column, 0).astype(np.uint32)[entry]
    slots = tuple(index), tuple(namespace(value).append(value, 0)[entry])
    if fits.all():
        return Sparse(*slots)
    opens = (slot[~fits] - width) % MAX_SLOTS == 0
    long_rows, owner = np.unique(row[~fits][opens], return_inverse=True)
    pieces = sparse(
        np.cumsum(opens) - 1, column[~fits], value[~fits], len(owner), min(slot.max() + 1 - width, MAX_SLOTS)
    )

    def links(row: np.ndarray, rows: int) -> Sparse:
        return sparse(
            row, np.arange(len(row)), np.ones(len(row)), rows, min(np.bincount(row).max(), MAX_SLOTS)
        )

    joins = links(owner, len(long_rows)) if len(owner) > len(long_rows) else None
    return Sparse(
        *slots,
        Spill(
            pieces, joins, links(long_rows, rows), long_rows[owner, None].astype(np.uint32), is_traced(value)
        ),
    )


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
