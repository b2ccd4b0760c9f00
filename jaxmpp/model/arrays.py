"""Array helpers that let one statement of a rule run on JAX, on NumPy in float64, and on symbols.

Some NumPy arrays of many scenarios are stored *scenario-minor*: the scenario is their first axis, but it
varies fastest in memory. The helpers keep that order, since changing it would mean a slow copy.
"""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, TypeVarTuple

import jax
import jax.numpy as jnp
import numpy as np

# An array of either library, for code that runs both on the host and inside `jit`.
Numeric: TypeAlias = np.ndarray | jax.Array
# An array whose library is not known until run time, or a `Linear` expression. It is for the rules, which run
# on all three, and for the fields of records that hold NumPy arrays on the host and JAX arrays inside `jit`.
Values: TypeAlias = Any
# The arrays of a problem by name, without its demand and without those that are None.
Leaves: TypeAlias = Mapping[str, Values]

# For a function whose result is an array of the same library as its argument.
SameArray = TypeVar("SameArray", bound=Numeric)
Tree = TypeVar("Tree")
Trees = TypeVarTuple("Trees")


def namespace(*trees: object) -> ModuleType:
    """Returns `jax.numpy` if any leaf is a JAX array, and else NumPy, which has float64 with x64 off too."""
    # NumPy's arrays are told apart first, since asking JAX takes ten times as long.
    others = (leaf for leaf in jax.tree.leaves(trees) if type(leaf) is not np.ndarray)
    return jnp if any(isinstance(leaf, jax.Array) for leaf in others) else np


def alike(*trees: *Trees) -> tuple[*Trees]:
    """Makes every leaf of the trees a JAX array if any is one, so that precisions do not mix."""
    return jax.tree.map(jnp.asarray, trees) if namespace(trees) is jnp else trees


def is_traced(*trees: object) -> bool:
    """Returns whether any leaf is being traced by `jit`, `vmap` or `grad`, so that it has no value yet."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def as_floats(values: object) -> Values:
    """Converts numbers to a float64 NumPy array, or to a JAX array of floats if they are being traced."""
    return jnp.asarray(values, float) if is_traced(values) else np.asarray(values, np.float64)


def constant(tree: Tree) -> Tree:
    """Returns the same values, through which no derivative passes."""
    return jax.lax.stop_gradient(tree) if is_traced(tree) else tree


def finite_or_zero(values: SameArray) -> SameArray:
    """Replaces infinities and NaN with zero."""
    xp = namespace(values)
    return xp.where(xp.isfinite(values), values, 0)


def _is_scenario_minor(values: np.ndarray) -> bool:
    return values.ndim > 1 and values.strides[0] == values.itemsize


def route(values: Values, links: Values) -> Values:
    """Sums the last axis along a 0/1 matrix of links, such as from skills to their tasks.

    The result is `values @ links`, worked out in the way that suits each kind of value.
    """
    if isinstance(values, jax.Array):
        # GPUs would otherwise round whole headcounts to ten bits.
        return jnp.matmul(values, links.astype(values.dtype), precision="highest")
    if not isinstance(values, np.ndarray):
        return values @ links
    if _is_scenario_minor(values):
        last = values.ndim - 1
        scenarios_last = values.transpose(*range(1, last + 1), 0)
        sums = links.T.astype(values.dtype) @ scenarios_last
        return sums.transpose(last, *range(last))
    *batch, width = values.shape
    rows = values.reshape(int(np.prod(batch)), width)
    return (rows @ links).reshape(*batch, links.shape[1])


def worth(amounts: Values, prices: Values) -> Values:
    """Multiplies amounts by their prices, and sums them to a last axis of length one."""
    if isinstance(amounts, np.ndarray) and isinstance(prices, np.ndarray):
        return np.einsum("...i,...i->...", amounts, prices)[..., None]
    return route(amounts * prices, np.ones((amounts.shape[-1], 1)))


def distinct(values: np.ndarray) -> np.ndarray:
    """Undoes broadcasting: each axis along which the values were only repeated gets a length of one."""
    return values[tuple(slice(None) if stride else slice(1) for stride in values.strides)]


def zeros_laid_out_as(table: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Makes zeros of a shape, with the axes in the same order in memory as those of `table`.

    Unlike `np.zeros_like`, it does not write to the new memory.
    """
    if all(table.strides) and len(table) != 1:
        slowest_first = np.argsort([-stride for stride in table.strides], kind="stable")
    else:  # the strides of a broadcast table, or of a single scenario, show no order
        slowest_first = np.arange(table.ndim)
    return np.zeros(np.take(shape, slowest_first), table.dtype).transpose(np.argsort(slowest_first))


def padded(table: Values, before: int, after: int) -> Values:
    """Adds periods of zeros before and after a (..., period, entity) table."""
    if not isinstance(table, np.ndarray):
        return jnp.pad(table, [(0, 0)] * (table.ndim - 2) + [(before, after), (0, 0)])
    *batch, rows, width = table.shape
    longer = zeros_laid_out_as(table, (*batch, before + rows + after, width))
    longer[..., before : before + rows, :] = table
    return longer


def delayed(table: Values) -> Values:
    """Moves a (..., period, entity) table one period later, with zeros in the first period."""
    if hasattr(table, "delayed"):  # a `Linear`
        return table.delayed()
    return padded(table[..., :-1, :], 1, 0)


def add_up(index: Numeric, values: SameArray, size: int) -> SameArray:
    """Sums `values` into `size` bins, where `index` gives the bin of each."""
    xp = namespace(values)
    if isinstance(values, jax.Array):
        return xp.zeros(size, values.dtype).at[index].add(values)
    return xp.bincount(index, values, size).astype(float)


def extreme(op: str, index: Numeric, values: SameArray, size: int, start: float) -> SameArray:
    """Finds the "max" or the "min" of the values in each of `size` bins, and of `start`."""
    xp = namespace(values)
    bins = xp.full(size, start, values.dtype)
    if xp is jnp:
        return getattr(bins.at[index], op)(values)
    combine = {"max": xp.maximum, "min": xp.minimum}[op]
    combine.at(bins, index, values)
    return bins


def scan(
    step: Callable[..., tuple[object, object]], carry: Tree, inputs: object, reverse: bool = False
) -> tuple[Tree, Values]:
    """Runs `jax.lax.scan`, or the same loop in NumPy if nothing is a JAX array."""
    run: Callable = jax.lax.scan if namespace(carry, inputs) is jnp else _scan_in_numpy
    return run(step, carry, inputs, reverse=reverse)


def _scan_in_numpy(step: Callable, carry: Tree, inputs: object, reverse: bool) -> tuple[Tree, Values]:
    leaves, structure = jax.tree.flatten(inputs)
    order = slice(None, None, -1 if reverse else 1)
    outputs = []
    for row in zip(*(leaf[order] for leaf in leaves), strict=True):
        carry, output = step(carry, jax.tree.unflatten(structure, row))
        outputs.append(output)
    return carry, jax.tree.map(_stacked, *outputs[order])


def _stacked(*rows: np.ndarray) -> np.ndarray:
    """Stacks the outputs of a scan along a new first axis. Scenario-minor rows stay so."""
    if rows[-1].ndim == 2 and _is_scenario_minor(rows[-1]):
        return np.stack([row.T for row in rows]).mT
    return np.stack(rows)
