"""Compiles a function once for each shape, to run on all local devices without any waiting for another."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Lock
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxmpp.solvers import code_store

_compiling = Lock()
_compiled: dict[Any, Any] = {}


def _spec(dealt: bool) -> PartitionSpec:
    return PartitionSpec("device") if dealt else PartitionSpec()


def sharding(mesh: Mesh, dealt: bool) -> NamedSharding:
    """The first axis dealt over the devices, or a copy on each."""
    return NamedSharding(mesh, _spec(dealt))


def placed(tree: Any, mesh: Mesh, dealt: bool) -> Any:
    return jax.device_put(tree, sharding(mesh, dealt))


def cpu_options(split_passes: bool) -> dict[str, Any]:
    """Keeps `lanes.stored` in force and each core on its own queue. Level 1 is as fast, sooner."""
    passes = ["cse_barrier_expander", *([] if split_passes else ["cpu-parallel-task-assigner"])]
    return {
        "xla_disable_hlo_passes": ",".join(passes),
        "xla_backend_optimization_level": 1,
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",  # stays in one core's cache
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_experimental_ynn_fusion_type": "",
    }


# For code that takes little of the time: it compiles twice as fast, and runs several times slower.
QUICKLY = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


def _compile(function: Callable, arguments: tuple, donated: tuple[int, ...], options: dict[str, Any]) -> Any:
    lowered = jax.jit(function, donate_argnums=donated).lower(*arguments)
    # The options only add speed, and another release of XLA may not know them.
    with suppress(jax.errors.JaxRuntimeError):
        return lowered.compile(options)
    return lowered.compile()


def compiled(
    function: Callable,
    arguments: tuple,
    options: dict[str, Any],
    *,
    static: tuple = (),
    mesh: Mesh | None = None,
    dealt: tuple[bool, ...] = (),
    donated: tuple[int, ...] = (),
) -> Any:
    """`function(*static, *arguments)`, to call with the arguments. The repr of `static` must tell it apart.

    `options` are for a CPU, and XLA_FLAGS outrank them. However many threads ask at once, one compiles.
    """
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((np.shape(leaf), getattr(leaf, "dtype", float)) for leaf in leaves)
    key = function, static, mesh, structure, shapes, code_store.settings()
    with _compiling:
        if key in _compiled:
            return _compiled[key]
        devices = jax.local_devices()[:1] if mesh is None else list(mesh.devices.flat)
        flags, name = os.environ.get("XLA_FLAGS", ""), function.__name__
        options = {k: v for k, v in options.items() if devices[0].platform == "cpu" and k not in flags}
        kinds = [(device.id, device.device_kind, device.client.platform_version) for device in devices]
        entry = code_store.entry_for(name, (static, structure, shapes, options, kinds))
        if not (found := entry and code_store.load(entry, arguments, devices)):
            function = partial(function, *static)
            if mesh is not None and mesh.size > 1:
                specs = tuple(map(_spec, dealt))
                function = jax.shard_map(
                    function, mesh=mesh, in_specs=specs, out_specs=_spec(True), check_vma=False
                )
            found = _compile(function, arguments, donated, options)
            if entry:
                code_store.save(entry, found)
        return _compiled.setdefault(key, found)


def run(function: Callable, arguments: tuple, options: dict[str, Any], *static: Any) -> Any:
    """On one device."""
    # JAX remembers each NumPy array in the precision in which it first met it. A view is new to it.
    arguments = jax.tree.map(lambda leaf: leaf.view() if isinstance(leaf, np.ndarray) else leaf, arguments)
    return compiled(function, arguments, options, static=static)(*arguments)
