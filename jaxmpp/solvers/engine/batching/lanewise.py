"""Lets `vmap` over demand fill the engine's lanes, where it would otherwise add a slow outer axis."""

from collections.abc import Callable
from typing import Any

import jax
from jax.custom_batching import custom_vmap


def lanewise(solver: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Wraps `solver(shared, own)`, where the arrays of `own` and of the results have scenarios first."""
    wrapped = custom_vmap(solver)

    @wrapped.def_vmap
    def batched(size: int, is_batched: list, shared: Any, own: Any) -> tuple[Any, Any]:
        def as_more_scenarios(flag: bool, leaf: jax.Array) -> jax.Array:
            return jax.lax.collapse(leaf if flag else jax.lax.broadcast(leaf, (size,)), 0, 2)

        if any(jax.tree.leaves(is_batched[0])):
            axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(is_batched))
            results = jax.vmap(solver, axes, axis_size=size)(shared, own)
        else:
            together = wrapped(shared, jax.tree.map(as_more_scenarios, is_batched[1], own))
            results = jax.tree.map(
                lambda leaf: leaf.reshape(size, len(leaf) // size, *leaf.shape[1:]), together
            )
        return results, jax.tree.map(lambda _: True, results)

    return wrapped
