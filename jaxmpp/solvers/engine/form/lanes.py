"""Arithmetic on (variable, lane) arrays, in forms that compile well. A SIMD lane holds one scenario."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.model.program import Block

# The name of the `vmap` axis, where code is written for one scenario.
SCENARIOS = "scenarios"
_LONGEST_CHAIN, _FOLDS = 32, 16

# Each leaf of a tree with scenarios first, or None where they share it. Empty if they share all.
Own = tuple[Values | None, ...]


def with_own(tree: Any, own: Own, placed: Callable[[Values], Values] = lambda values: values) -> Any:
    if not own:
        return tree
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(
        structure, [old if new is None else placed(new) for old, new in zip(leaves, own, strict=True)]
    )


def in_lanes(values: Values) -> Values:
    """From scenarios first to scenarios along the last axis, which a form's arrays keep free for them."""
    if values.ndim == 1:
        return values
    lanes = namespace(values).moveaxis(values[..., 0], 0, -1)
    return np.ascontiguousarray(lanes) if isinstance(lanes, np.ndarray) else stored(lanes)


# `maximum` and `minimum` propagate NaN, which takes four CPU instructions where these take one.
def larger(a: Values, b: Values) -> Values:
    xp = namespace(a, b)
    return np.maximum(a, b) if xp is np else xp.where(a > b, a, b)


def smaller(a: Values, b: Values) -> Values:
    xp = namespace(a, b)
    return np.minimum(a, b) if xp is np else xp.where(a < b, a, b)


def clip(values: Values, lower: Values, upper: Values) -> Values:
    return smaller(larger(values, lower), upper)


_stored = Primitive("stored")
_stored.def_impl(lambda values: values)
_stored.def_abstract_eval(lambda values: values)
ad.deflinear2(_stored, lambda cotangent, _: [cotangent])
batching.defvectorized(_stored)
mlir.register_lowering(_stored, lambda _, values: [values])
mlir.register_lowering(_stored, mlir.lower_fun(jax.lax.optimization_barrier, multiple_results=False), "cpu")


def stored(values: Values) -> Values:
    """Has XLA keep an array on a CPU, where each kernel that reads it would otherwise compute it again."""
    return _stored.bind(values) if isinstance(values, jax.Array) else values


def _folded(combine: Callable, values: Float[Values, "variable lane"]) -> Float[Values, "fewer lane"]:
    """Few enough rows to reduce, which XLA does number by number. Zero must be neutral in `combine`."""
    while isinstance(values, jax.Array) and len(values) > _LONGEST_CHAIN:
        values, count = stored(values), len(values)
        rows = max(-(-count // _FOLDS), _FOLDS)
        parts = [values[first : first + rows] for first in range(0, count - rows + 1, rows)]
        if left := count % rows:
            parts.append(jnp.where(jnp.arange(rows)[:, None] < rows - left, 0, values[-rows:]))
        values = stored(reduce(combine, parts))
    return values


def total(values: Float[Values, "variable lane"]) -> Float[Values, " lane"]:
    return _folded(jnp.add, values).sum(0)


def inner(a: Float[Values, "variable #lane"], b: Float[Values, "variable #lane"]) -> Float[Values, " lane"]:
    return np.einsum("il,il->l", a, b) if namespace(a, b) is np else total(a * b)


def only_where(condition: Bool[Values, "variable lane"], values: Values) -> Values:
    """The values, or else zero. NumPy is spared the choice where it is always the same."""
    xp = namespace(condition, values)
    if xp is np and not condition.any():
        return np.zeros((len(condition), 1), values.dtype)
    return values if xp is np and condition.all() else xp.where(condition, values, 0)


def greatest(values: Float[Values, "variable lane"]) -> Float[Values, " lane"]:
    return _folded(jnp.maximum, values).max(0, initial=0)


def table(block: Block, values: Float[Values, "variable lane"]) -> Float[Values, "period entity lane"]:
    """One block's values, by period and entity."""
    return values.reshape(block.periods, block.entities, values.shape[-1])


def flat(table: Float[Values, "period entity lane"]) -> Float[Values, "variable lane"]:
    return table.reshape(table.shape[0] * table.shape[1], table.shape[2])


def choose(condition: Bool[Values, " lane"], new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), new, old)


def first_greatest(values: Float[Array, "item *lane"]) -> tuple[Float[Array, "*lane"], Int[Array, "*lane"]]:
    """`max` and `argmax` along the first axis. XLA vectorises a short chain of choices, but no reduction."""
    if len(values) > _LONGEST_CHAIN:
        return values.max(0), values.argmax(0).astype(np.int32)
    values = stored(values)
    most = stored(reduce(larger, values))
    place = jnp.zeros(most.shape, np.int32)
    for index in range(len(values) - 1, -1, -1):
        place = jnp.where(values[index] == most, np.int32(index), place)
    return most, stored(place)


def in_float32(tree: Any) -> Any:
    return jax.tree.map(
        lambda leaf: stored(leaf.astype(np.float32)) if leaf.dtype.kind == "f" else leaf, tree
    )
