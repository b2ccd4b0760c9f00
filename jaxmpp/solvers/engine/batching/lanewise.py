"""Lets `vmap` over demand fill the engine's lanes, where it would otherwise add a slow outer axis."""

from collections.abc import Callable
from typing import Any

import jax
from jax.custom_batching import custom_vmap


def lanewise(solver: Callable[[Any, jax.Array], Any]) -> Callable[[Any, jax.Array], Any]:
    """Wraps `solver(shared, demand)`, whose demand and results have scenarios on their first axis."""
    wrapped = custom_vmap(solver)

    @wrapped.def_vmap
    def batched(size: int, is_batched: list, shared: Any, demand: jax.Array) -> tuple[Any, Any]:
        if any(jax.tree.leaves(is_batched[0])):
            axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(is_batched))
            results = jax.vmap(solver, axes, axis_size=size)(shared, demand)
        else:
            together = wrapped(shared, demand.reshape(-1, demand.shape[-1]))
            results = jax.tree.map(
                lambda leaf: leaf.reshape(size, demand.shape[1], *leaf.shape[1:]), together
            )
        return results, jax.tree.map(lambda _: True, results)

    return wrapped
