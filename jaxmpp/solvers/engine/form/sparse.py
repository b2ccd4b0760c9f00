"""Sparse matrices whose products are gathers of whole rows of lanes, which XLA turns into plain vector code.

The layout is ELLPACK: every row has the same few slots, each with a column and a value. The entries of a
row that is too long for them, such as a budget's, spill into smaller matrices of the same kind.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.solvers.engine.form.tuning import FORM
from jaxmpp.solvers.kernels import stored

_WHOLE_ROWS = lax.GatherDimensionNumbers(offset_dims=(1,), collapsed_slice_dims=(0,), start_index_map=(0,))

# An elementwise function of two arrays.
Binary = Callable[[Values, Values], Values]
Indices = Int[np.ndarray, " entry"]


class Sparse(NamedTuple):
    """A sparse matrix. Row i of its product with x is the sum of `value[slot][i] * x[source[slot][i]]`.

    A slot that a row does not use has a value of zero. What spilled is added to the sum.
    """

    source: tuple[Int[Values, "row 1"], ...]  # for each slot, the column that each row reads
    value: tuple[Float[Values, "row #lane"], ...]
    spill: "Spill | None" = None

    def __matmul__(self, x: Float[Numeric, "column lane"]) -> Float[Values, "row lane"]:
        """Returns the product, with its operand and result stored. `product` leaves them free to fuse."""
        if isinstance(x, np.ndarray) and x.size and self.spill is None and namespace(self) is np:
            # This makes one pass, where `fold` would make three for each slot.
            values = np.stack(np.broadcast_arrays(*self.value))
            gathered = x.take(np.stack(self.source)[..., 0], 0)
            return np.einsum("srl,srl->rl", values, gathered)
        if len(self.source) == 1 and self.spill is None:
            return self.fold(operator.add, x)
        return stored(self.fold(operator.add, stored(x)))

    def fold(self, combine: Binary, x: Float[Numeric, "column lane"]) -> Float[Values, "row lane"]:
        """Returns the product with `combine` in place of addition. Unused slots count as zero."""
        terms = [value * _take_rows(x, index) for index, value in zip(self.source, self.value, strict=True)]
        if self.spill is not None:
            terms.append(self.spill.back.fold(combine, self.spill.sums(combine, x)))
        return reduce(combine, terms)

    def map_entries(self, change: Binary, given: Float[Numeric, "index lane"], by_source: bool) -> "Sparse":
        """Returns a matrix of the same pattern whose values are `change(value, given[i])` in each lane.

        Here i is the entry's column if `by_source` is true, and otherwise its row.
        """
        values = [
            change(value, _take_rows(given, index) if by_source else given)
            for index, value in zip(self.source, self.value, strict=True)
        ]
        spill = self.spill
        if spill is not None:
            for_pieces = given if by_source else _take_rows(given, spill.row)
            spill = spill._replace(pieces=spill.pieces.map_entries(change, for_pieces, by_source))
        return Sparse(self.source, tuple(map(stored, values)), spill)

    def rows(self, span: slice) -> "Sparse":
        """Returns the matrix that consists of these rows."""
        return Sparse(
            source=tuple(slot[span] for slot in self.source),
            value=tuple(slot[span] for slot in self.value),
            spill=None if self.spill is None else self.spill._replace(back=self.spill.back.rows(span)),
        )


class Spill(NamedTuple):
    """The entries that do not fit their rows' slots, cut into pieces that do.

    Their part of a product is `back @ joins @ pieces @ x`.
    """

    pieces: Sparse  # a row for each piece
    joins: Sparse | None  # adds up the pieces of each long row; None if no row has two
    back: Sparse  # puts each long row's sum in its place among all rows
    row: Int[Values, "piece 1"]  # the row that each piece belongs to

    def sums(self, combine: Binary, x: Float[Numeric, "column lane"]) -> Float[Numeric, "long_row lane"]:
        """Returns the spilled terms of each long row, combined."""
        stages = [self.pieces] if self.joins is None else [self.pieces, self.joins]
        for matrix in stages:
            x = stored(matrix.fold(combine, x))
        return x


def _take_rows(x: Float[Numeric, "column lane"], index: Int[Values, "row 1"]) -> Float[Numeric, "row lane"]:
    """Returns `x[index]` with no check of bounds, or zeros if x has no rows."""
    if len(x) == 0:
        return namespace(x).zeros((len(index), x.shape[1]), x.dtype)
    if namespace(x, index) is np:
        return x.take(index[:, 0], 0)
    return lax.gather(x, index, _WHOLE_ROWS, (1, x.shape[1]), mode="promise_in_bounds")


def _best_width(lengths: Int[np.ndarray, " row"]) -> int:
    """Returns the number of slots at which a product reads least. Every row reads every slot."""

    def reads(width: int) -> float:
        overflow = lengths[lengths > width] - width
        if len(overflow) == 0:
            return len(lengths) * width
        pieces = np.ceil(overflow / FORM.most_slots).sum()
        in_pieces = pieces * (min(overflow.max(), FORM.most_slots) + FORM.piece_reads)
        # Every row also reads its sum of what spilled.
        return len(lengths) * (width + 1) + FORM.spill_read_weight * in_pieces + FORM.spill_reads

    return min(range(1, FORM.most_slots + 1), key=reads)


def sparse(row: Indices, column: Indices, value: Numeric, rows: int, width: int | None = None) -> Sparse:
    """Builds the matrix with these entries. The pattern must be concrete, but the values may be traced.

    `width` is the number of slots. By default it is the one that makes a product cheapest.
    """
    order = np.argsort(row, kind="stable")
    row = row[order]
    column = column[order]
    value = value[order]
    slot = np.arange(len(row)) - np.searchsorted(row, row)
    width = width or _best_width(np.bincount(row, minlength=rows))
    fits = slot < width

    # Unused slots point at one more entry, which has a value of zero.
    entry = np.full((width, rows, 1), len(row))
    entry[slot[fits], row[fits], 0] = np.flatnonzero(fits)
    sources = tuple(np.append(column, 0).astype(np.uint32)[entry])
    values = tuple(namespace(value).append(value, 0)[entry])
    if fits.all():
        return Sparse(sources, values)
    spill = _build_spill(row[~fits], column[~fits], value[~fits], slot[~fits] - width, rows)
    return Sparse(sources, values, spill)


def _build_spill(row: Indices, column: Indices, value: Numeric, place: Indices, rows: int) -> Spill:
    """Cuts the entries that did not fit into pieces. `place` counts them within each row, from zero."""
    opens_piece = place % FORM.most_slots == 0
    piece = np.cumsum(opens_piece) - 1
    long_rows, long_row_of_piece = np.unique(row[opens_piece], return_inverse=True)
    piece_count = len(long_row_of_piece)
    return Spill(
        pieces=sparse(piece, column, value, piece_count, min(place.max() + 1, FORM.most_slots)),
        joins=_adding_into(long_row_of_piece, len(long_rows)) if piece_count > len(long_rows) else None,
        back=_adding_into(long_rows, rows),
        row=long_rows[long_row_of_piece, None].astype(np.uint32),
    )


def _adding_into(row: Indices, rows: int) -> Sparse:
    """Builds the matrix that adds item k of a vector to row `row[k]`."""
    width = min(np.bincount(row).max(), FORM.most_slots)
    return sparse(row, np.arange(len(row)), np.ones(len(row)), rows, width)


class Matrix(NamedTuple):
    """A sparse matrix and its transpose, so that the transposed product in autodiff is a gather too.

    The transpose of a gather is a scatter, which XLA runs many times more slowly.
    """

    by_row: Sparse
    by_column: Sparse


@jax.custom_vjp
def product(matrix: Matrix, x: Float[Array, "column lane"]) -> Float[Array, "row lane"]:
    """Returns the matrix times x, left free to fuse with the arithmetic around it."""
    return matrix.by_row.fold(operator.add, x)


def _product_forward(matrix: Matrix, x: Array) -> tuple[Array, tuple[Matrix, Array]]:
    return matrix.by_row.fold(operator.add, x), (matrix, x)


def _product_backward(saved: tuple[Matrix, Array], y: Float[Array, "row lane"]) -> tuple[Matrix, Array]:
    """Pulls y back to the matrix by ordinary autodiff, and to x through the stored transpose."""
    matrix, x = saved
    _, toward_matrix = jax.vjp(lambda matrix: matrix.by_row.fold(operator.add, x), matrix)
    return toward_matrix(y)[0], matrix.by_column.fold(operator.add, y)


product.defvjp(_product_forward, _product_backward)
