"""Runs the compiled loop on all local devices, in slices short enough to notice a time limit or Ctrl-C."""

from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Float

from jaxmpp.model.arrays import namespace
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.queue import Job, Progress, Queue, Results, advance, blank, is_busy
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.pdhg import round_steps
from jaxmpp.solvers.options import Options

# Variable-steps in a slice: a fraction of a second.
_SLICE = 4e8
# From this many variables, one pass over a tile is long enough to be worth splitting over the cores.
_LONG_PASS = 10_000
_compiling = Lock()
_compiled: dict[Any, Any] = {}


def _advance_shard(job: Job, queue: Queue, progress: Progress, rounds: Any, last: Any) -> Progress:
    queue, progress = jax.tree.map(lambda shard: shard[0], (queue, progress))
    return jax.tree.map(lambda shard: shard[None], advance(job, queue, progress, rounds, last))


def _blanks(form: Form, tile: sizing.Tile, devices: int) -> Progress:
    xp = namespace(form)
    return jax.tree.map(
        lambda leaf: xp.repeat(leaf[None], devices, 0), blank(form, tile.capacity, tile.lanes)
    )


def _cpu_options(size: int) -> dict[str, Any]:
    """Keeps `lanes.stored` in force and each core on its own queue. Level 1 is as fast, sooner."""
    passes = ["cse_barrier_expander", *(["cpu-parallel-task-assigner"] if size < _LONG_PASS else [])]
    return {
        "xla_disable_hlo_passes": ",".join(passes),
        "xla_backend_optimization_level": 1,
        "xla_cpu_experimental_ynn_fusion_type": "",
    }


def _compile(mesh: Mesh, platform: str, arguments: tuple) -> Any:
    """`advance` with a leading device axis on the queue and the progress. No device waits for another."""
    each, every = PartitionSpec("device"), PartitionSpec()
    loop: Callable = _advance_shard
    if mesh.size > 1:
        specs = every, each, each, every, every
        loop = jax.shard_map(loop, mesh=mesh, in_specs=specs, out_specs=each, check_vma=False)
    lowered = jax.jit(loop, donate_argnums=2).lower(*arguments)
    if platform == "cpu":
        # These options only add speed, and another release of XLA may not know them.
        with suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(_cpu_options(len(arguments[0].form.cost)))
    return lowered.compile()


class Runner:
    """A job placed on the devices. Several threads may run batches of it at once."""

    def __init__(self, job: Job, dtype: type[np.floating], scenarios: int) -> None:
        devices = jax.local_devices()
        self.mesh, self.platform = Mesh(np.array(devices), ("device",)), devices[0].platform
        self.dtype, self.tile = dtype, sizing.device_tile(job.form, -(-scenarios // len(devices)), devices[0])
        self._dealing = NamedSharding(self.mesh, PartitionSpec("device"))
        self.capacity = self.tile.capacity * len(devices)
        self._host_job = job = sizing.cast(job, dtype)
        work = round_steps(job.form) * self.tile.lanes * (len(job.form.cost) + len(job.form.rhs))
        self._rounds = np.int32(max(_SLICE // work, 1))
        with jax.enable_x64(dtype is np.float64):
            self._job = jax.device_put(job, NamedSharding(self.mesh, PartitionSpec()))

    def run(
        self, demand: Float[np.ndarray, "scenario demand"], options: Options, start: tuple | None = None
    ) -> Results:
        """Up to `capacity` scenarios. One slice is run even if the time is up, to have some answer."""
        count, devices = len(demand), self.mesh.size
        # Scenario s goes to device s % devices.
        shard, slot = np.arange(count) % devices, np.arange(count) // devices

        def dealt(values: np.ndarray) -> np.ndarray:
            shards = np.zeros((devices, self.tile.capacity, values.shape[1]), self.dtype)
            shards[shard, slot] = values
            return shards

        counts = np.bincount(shard, minlength=devices).astype(np.int32)
        queue = Queue(dealt(demand), counts, None if start is None else (dealt(start[0]), dealt(start[1])))
        with jax.enable_x64(self.dtype is np.float64):
            placed, progress = jax.device_put(queue, self._dealing), self._blank()
            loop, busy = self._loop(placed, progress), True
            while busy:
                progress = loop(self._job, placed, progress, self._rounds, np.False_)
                busy = is_busy(counts, np.asarray(progress.taken), np.asarray(progress.slot))
                if busy and options.seconds_left == 0:
                    progress, busy = loop(self._job, placed, progress, np.int32(1), np.True_), False
            return Results(*(np.asarray(leaf)[shard, slot].astype(np.float64) for leaf in progress.results))

    def _blank(self) -> Progress:
        """An accelerator makes its own buffers. A CPU shares the host's, and is spared a compilation."""
        if self.platform == "cpu":
            return jax.device_put(_blanks(self._host_job.form, self.tile, self.mesh.size), self._dealing)
        on_device = jax.jit(_blanks, static_argnums=(1, 2), out_shardings=self._dealing)
        return on_device(self._job.form, self.tile, self.mesh.size)

    def _loop(self, queue: Queue, progress: Progress) -> Any:
        """Compiled once for each shape, however many threads ask at the same time."""
        arguments = self._job, queue, progress, self._rounds, np.False_
        leaves, structure = jax.tree.flatten(arguments)
        key = self.mesh, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        with _compiling:
            if key not in _compiled:
                _compiled[key] = _compile(self.mesh, self.platform, arguments)
            return _compiled[key]
