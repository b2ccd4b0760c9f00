"""Arithmetic on (variable, lane) arrays, written in forms that XLA compiles well.

A lane is one scenario's place along the last axis, so that one vector instruction works on several
scenarios. An array that all scenarios share has a last axis of one. Most functions here also run on NumPy
arrays, because bounds are proven again on the host.
"""

from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.model.program import Block
from jaxmpp.solvers.engine.form.tuning import FORM
from jaxmpp.solvers.kernels import stored

# Any nest of arrays that JAX can flatten.
Tree = TypeVar("Tree")

# The name of the `vmap` axis, where code is written for one scenario.
SCENARIOS = "scenarios"

# The arrays that scenarios have of their own. There is one item for each leaf of a tree: an array with
# scenarios first, or None where they share the leaf. The tuple is empty if they share every leaf.
Own = tuple[Values | None, ...]


def with_own(tree: Tree, own: Own, placed: Callable[[Values], Values] = lambda values: values) -> Tree:
    """Returns the tree with `placed(array)` for each leaf that the scenarios have of their own."""
    if not own:
        return tree
    shared, structure = jax.tree.flatten(tree)
    leaves = [leaf if values is None else placed(values) for leaf, values in zip(shared, own, strict=True)]
    return jax.tree.unflatten(structure, leaves)


def in_lanes(values: Float[Numeric, "scenario ..."]) -> Float[Numeric, "... lane"]:
    """Moves the scenarios from the first axis to the last, which a form's arrays keep free for them."""
    if values.ndim == 1:
        return values
    lanes = namespace(values).moveaxis(values[..., 0], 0, -1)
    return np.ascontiguousarray(lanes) if isinstance(lanes, np.ndarray) else stored(lanes)


def larger(a: Values, b: Values) -> Values:
    """Returns the elementwise maximum. `jnp.maximum` propagates NaN, at four CPU instructions for one."""
    xp = namespace(a, b)
    return np.maximum(a, b) if xp is np else xp.where(a > b, a, b)


def smaller(a: Values, b: Values) -> Values:
    """Returns the elementwise minimum, as cheaply as `larger`."""
    xp = namespace(a, b)
    return np.minimum(a, b) if xp is np else xp.where(a < b, a, b)


def clip(values: Values, lower: Values, upper: Values) -> Values:
    """Clips the values, as cheaply as `larger`. Where the limits cross, `upper` wins."""
    return smaller(larger(values, lower), upper)


def _folded(combine: Callable, values: Float[Numeric, "variable lane"]) -> Float[Values, "fewer lane"]:
    """Combines slices of a long array until few rows are left to reduce. Zero must be neutral."""
    while isinstance(values, jax.Array) and len(values) > FORM.longest_chain:
        values = stored(values)
        count = len(values)
        rows = max(-(-count // FORM.folds), FORM.folds)
        parts = [values[first : first + rows] for first in range(0, count - rows + 1, rows)]
        left_over = count % rows
        if left_over:
            # The last slice overlaps the one before it, so the rows that they share are zeroed.
            is_counted = jnp.arange(rows)[:, None] < rows - left_over
            parts.append(jnp.where(is_counted, 0, values[-rows:]))
        values = stored(reduce(combine, parts))
    return values


def total(values: Float[Numeric, "variable lane"]) -> Float[Values, " lane"]:
    """Returns each lane's sum."""
    return _folded(jnp.add, values).sum(0)


def greatest(values: Float[Numeric, "variable lane"]) -> Float[Values, " lane"]:
    """Returns each lane's greatest value, or zero if that is more."""
    return _folded(jnp.maximum, values).max(0, initial=0)


def inner(a: Float[Numeric, "variable #lane"], b: Float[Numeric, "variable #lane"]) -> Float[Values, " lane"]:
    """Returns each lane's inner product."""
    return np.einsum("il,il->l", a, b) if namespace(a, b) is np else total(a * b)


def first_greatest(values: Float[Array, "item *lane"]) -> tuple[Float[Array, "*lane"], Int[Array, "*lane"]]:
    """Returns `max` and `argmax` along the first axis.

    XLA vectorises a short chain of choices but no reduction, so a short axis is unrolled.
    """
    if len(values) > FORM.longest_chain:
        return values.max(0), values.argmax(0).astype(np.int32)
    values = stored(values)
    most = stored(reduce(larger, values))
    place = jnp.zeros(most.shape, np.int32)
    for index in reversed(range(len(values))):
        place = jnp.where(values[index] == most, np.int32(index), place)
    return most, stored(place)


def only_where(
    condition: Bool[Numeric, "variable lane"], values: Numeric
) -> Float[Numeric, "variable #lane"]:
    """Returns the values where the condition holds, and zero elsewhere."""
    xp = namespace(condition, values)
    # NumPy is spared a pass over the lanes where the choice is always the same.
    if xp is np and not condition.any():
        return np.zeros((len(condition), 1), values.dtype)
    if xp is np and condition.all():
        return values
    return xp.where(condition, values, 0)


def table(block: Block, values: Float[Numeric, "variable lane"]) -> Float[Values, "period entity lane"]:
    """Arranges values that are one block's alone by period and entity."""
    return values.reshape(block.periods, block.entities, values.shape[-1])


def block_table(block: Block, vector: Float[Numeric, "variable lane"]) -> Float[Values, "period entity lane"]:
    """Takes one block out of a vector of all rows or all columns, arranged by period and entity."""
    return table(block, vector[block.span])


def flat(by_period: Float[Numeric, "period entity lane"]) -> Float[Values, "variable lane"]:
    """Undoes `table`."""
    periods, entities, lanes = by_period.shape
    return by_period.reshape(periods * entities, lanes)


def choose(condition: Bool[Numeric, " lane"], new: Tree, old: Tree) -> Tree:
    """Merges two trees of one shape: `new` in the lanes where the condition holds, and `old` in the rest."""
    return jax.tree.map(lambda new_leaf, old_leaf: jnp.where(condition, new_leaf, old_leaf), new, old)


def in_float32(tree: Tree) -> Tree:
    """Returns the tree with its floating-point leaves converted to float32, once."""

    def narrowed(leaf: Array) -> Array:
        return stored(leaf.astype(np.float32)) if leaf.dtype.kind == "f" else leaf

    return jax.tree.map(narrowed, tree)
