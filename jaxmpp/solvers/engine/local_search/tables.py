"""Sums, joins and reads the search's tables, in the forms that XLA vectorises within one kernel."""

from functools import partial
from math import prod

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.solvers.kernels import stored

REGISTER = 16  # the float32 numbers in a vector register of 512 bits


def to_whole_registers(values: Float[Array, "*rows period"], filler: float = 0) -> Array:
    """Pads the last axis to fill its last vector register. XLA works a part of one slowly."""
    *rows, periods = values.shape
    return joined(values, jnp.full((*rows, -periods % REGISTER), filler, values.dtype), axis=-1)


def read(table: Array, *index: Int[Array, ""] | int) -> Array:
    """Returns `table[index]` for single numbers. One that is out of bounds reads the nearest entry."""
    rest = table.shape[len(index) :]
    starts = [jnp.int32(start) for start in (*index, *[0] * len(rest))]
    sizes = (1,) * len(index) + rest
    return lax.dynamic_slice(table, starts, sizes, allow_negative_indices=False).reshape(rest)


def column(index: Int[Array, ""], table: Array) -> Array:
    """Returns `table[..., index]`, and keeps it for all that read it."""
    return stored(lax.dynamic_index_in_dim(table, index, -1, keepdims=False, allow_negative_indices=False))


def next_open(is_closed: Bool[Array, " entry"], start: Int[Array, ""]) -> Int[Array, ""]:
    """Returns the first entry from `start` on that is not closed. The last entry must be open."""
    return lax.while_loop(partial(read, is_closed), lambda entry: entry + 1, start)


def summed(values: Array, axis: int) -> Array:
    """Sums along an axis that is not the last. XLA vectorises that only if nothing is fused with it."""
    return stored(stored(values).sum(axis, dtype=values.dtype))


def joined(*parts: Array, axis: int = 0) -> Array:
    """Concatenates arrays by copying. Fused with anything, XLA would branch at every entry."""
    return stored(jnp.concatenate([stored(part) for part in parts], axis))


def pair(first: Array, second: Array) -> Array:
    """Stacks two arrays on a new first axis. `jnp.stack` would have XLA branch at every entry."""
    is_first = lax.broadcasted_iota(jnp.int32, (2, *first.shape), 0) == 0
    return stored(jnp.where(is_first, first, second))


def picked(values: Float[Array, "item *rest"], item: Int[Array, "..."]) -> Array:
    """Does as `take_along_axis` on the first axis, with `item` broadcast against the others."""
    rest = values.shape[1:]
    places = jnp.arange(prod(rest), dtype=jnp.int32).reshape(rest)
    return looked_up(stored(values).reshape(len(values), -1), item, places)


def looked_up(table: Array, row: Int[Array, "*#entry"], column: Int[Array, "*#entry"]) -> Array:
    """Returns `table[row, column]`, without checking the bounds. What follows can then be vectorised."""
    index = (row * table.shape[1] + column).astype(jnp.uint32)
    # The second `stored` keeps XLA from undoing the `ravel`, which would cost a division for each entry.
    flat_index = stored(stored(index).ravel())
    entries = table.ravel().at[flat_index].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return stored(entries).reshape(index.shape)
