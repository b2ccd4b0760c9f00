"""Decides what XLA makes one kernel of on a CPU. Nothing here changes a result, only how soon it comes.

XLA turns each group of fused operations into a kernel of its own, and its runtime calls them one by one. On
small arrays, those calls take longer than the arithmetic, and each kernel adds to the time to compile.
`one_kernel` has a whole function compiled as one, loops and branches included. `stored` does the opposite
within a kernel: it keeps two operations from being fused. `packed` lays out a hot loop's constants.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from jaxmpp.model.arrays import Values

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Tree = TypeVar("Tree")

_joins_kernels = ContextVar("joins_kernels", default=False)


def _call_apart(function: Callable[[], Result], **marks: str) -> Result:
    """Calls a function that XLA may not inline, and gives the call some more of XLA's attributes."""

    def called() -> Result:
        # This marks nothing. It hides from JAX that a result may be an input, which would skip the call.
        return set_xla_metadata(function())

    return set_xla_metadata(jax.jit(called)(), inlineable="false", **marks)


def _through_a_call(values: Array) -> Array:
    """Passes an array through a call, which nothing is fused across."""
    return _call_apart(lambda: values)


# The identity, which is lowered to a call on a CPU and to nothing elsewhere.
_stored = Primitive("stored")
_stored.def_impl(lambda values: values)
_stored.def_abstract_eval(lambda values: values)
ad.deflinear2(_stored, lambda cotangent, _: [cotangent])
batching.defvectorized(_stored)
mlir.register_lowering(_stored, lambda _, values: [values])
mlir.register_lowering(_stored, mlir.lower_fun(_through_a_call, multiple_results=False), "cpu")


def stored(values: Values) -> Values:
    """Has XLA keep an array in memory on a CPU. Otherwise each kernel that reads it computes it again."""
    return _stored.bind(values) if isinstance(values, jax.Array) else values


def packed(tree: Tree) -> Callable[[], Tree]:
    """Lays a tree's single columns of one length and type side by side, and returns a way to read it back.

    A loop that calls it then follows one pointer for them all. With one for each, it runs out of registers.
    """
    leaves, structure = jax.tree.flatten(tree)
    alike = defaultdict(list)
    for number, leaf in enumerate(leaves):
        if leaf.shape[1:] == (1,):
            alike[len(leaf), leaf.dtype].append(number)
    tables = [
        stored(jnp.concatenate([leaves[number] for number in numbers], 1)) for numbers in alike.values()
    ]

    def unpacked() -> Tree:
        columns = list(leaves)
        for numbers, table in zip(alike.values(), tables, strict=True):
            for place, number in enumerate(numbers):
                columns[number] = lax.slice_in_dim(table, place, place + 1, axis=1)
        return jax.tree.unflatten(structure, columns)

    return unpacked


@contextmanager
def joining_kernels(joins: bool = True) -> Iterator[None]:
    """Turns `one_kernel` on, or off, for the code that is traced meanwhile.

    It is off by default, since it needs options of XLA that a user's own `jit` does not have.
    """
    token = _joins_kernels.set(joins)
    try:
        yield
    finally:
        _joins_kernels.reset(token)


def one_kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Has a function compiled as one kernel, inside `joining_kernels`. It must not sort or call a library.

    The time to compile a kernel grows faster than its size, so the function should have one job.
    """

    @wraps(function)
    def joined(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if not _joins_kernels.get():
            return function(*arguments, **keywords)
        bound = partial(function, *arguments, **keywords)
        with joining_kernels(False):  # a kernel holds no other
            # XLA aborts on a kernel that has an unused argument. Handing them all on to a call uses each.
            return _call_apart(partial(_call_apart, bound), xla_cpu_small_call="true")

    return joined
