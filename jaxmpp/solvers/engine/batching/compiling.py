"""Compiles a function once for each shape, to run on all local devices without any waiting for another."""

from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Any

import jax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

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
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_experimental_ynn_fusion_type": "",
    }


def _compile(
    function: Callable,
    arguments: tuple,
    dealt: tuple[bool, ...],
    mesh: Mesh,
    donated: tuple[int, ...],
    split_passes: bool,
) -> Any:
    if mesh.size > 1:
        specs = tuple(map(_spec, dealt))
        function = jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=_spec(True), check_vma=False)
    lowered = jax.jit(function, donate_argnums=donated).lower(*arguments)
    if mesh.devices.flat[0].platform == "cpu":
        # These options only add speed, and another release of XLA may not know them.
        with suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(cpu_options(split_passes))
    return lowered.compile()


def compiled(
    function: Callable,
    arguments: tuple,
    dealt: tuple[bool, ...],
    mesh: Mesh,
    donated: tuple[int, ...] = (),
    split_passes: bool = False,
) -> Any:
    """However many threads ask at the same time, one compiles."""
    leaves, structure = jax.tree.flatten(arguments)
    key = function, mesh, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    with _compiling:
        if key not in _compiled:
            _compiled[key] = _compile(function, arguments, dealt, mesh, donated, split_passes)
        return _compiled[key]
