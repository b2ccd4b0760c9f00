"""Runs the compiled loop on all local devices, in slices short enough to notice a time limit or Ctrl-C."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Float

from jaxmpp.model.arrays import namespace
from jaxmpp.solvers.compiling import compiled, cpu_options, sharding
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.queue import (
    Job,
    Progress,
    Queue,
    Results,
    advance,
    blank,
    handed_in,
    is_busy,
)
from jaxmpp.solvers.engine.form.lanes import Own
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.pdhg import round_steps
from jaxmpp.solvers.options import Options

# Variable-steps in a slice: a fraction of a second.
_SLICE = 4e8
# From this many variables, one pass over a tile is long enough to be worth splitting over the cores.
_LONG_PASS = 10_000


def _advance_shard(job: Job, queue: Queue, progress: Progress, rounds: Any, last: Any) -> Progress:
    queue, progress = jax.tree.map(lambda shard: shard[0], (queue, progress))
    return jax.tree.map(lambda shard: shard[None], advance(job, queue, progress, rounds, last))


def _blanks(form: Form, tile: sizing.Tile, devices: int) -> Progress:
    xp, one = namespace(form), blank(form, tile.capacity, tile.lanes)
    return jax.tree.map(lambda leaf: leaf[None] if devices == 1 else xp.repeat(leaf[None], devices, 0), one)


def _so_far(progress: Progress) -> Results:
    """The results, with what the unfinished lanes of each device have by now."""
    results = jax.tree.map(np.array, progress.results)
    device, lane = np.nonzero(progress.slot < results.cost.shape[1])
    for kept, new in zip(results, handed_in(progress.search), strict=True):
        kept[device, progress.slot[device, lane]] = new[device, lane]
    return results


class Runner:
    """A job placed on the devices. Several threads may run batches of it at once."""

    def __init__(self, job: Job, dtype: type[np.floating], scenarios: int) -> None:
        devices = jax.local_devices()
        self.mesh, self.platform = Mesh(np.array(devices), ("device",)), devices[0].platform
        self.dtype, self.tile = dtype, sizing.device_tile(job.form, -(-scenarios // len(devices)), devices[0])
        self._dealing = sharding(self.mesh, dealt=True)
        self.capacity = self.tile.capacity * len(devices)
        self._host_job = job = sizing.cast(job, dtype)
        work = round_steps(job.form) * self.tile.lanes * (len(job.form.cost) + len(job.form.rhs))
        self._rounds = np.int32(max(_SLICE // work, 1))
        with jax.enable_x64(dtype is np.float64):
            self._job = jax.device_put(job, sharding(self.mesh, dealt=False))

    def run(
        self,
        demand: Float[np.ndarray, "scenario demand"],
        options: Options,
        start: tuple | None = None,
        watch: Callable[[Results], None] | None = None,
        own: Own = (),
    ) -> Results:
        """Up to `capacity` scenarios. One slice is run even if the time is up, to have some answer.

        `watch` is shown where every scenario stands after each round.
        """
        count, devices = len(demand), self.mesh.size

        def dealt(values: np.ndarray) -> np.ndarray:
            """Scenario s goes to device s % devices."""
            dtype = self.dtype if values.dtype.kind == "f" else values.dtype
            slots = np.zeros((self.capacity, *values.shape[1:]), dtype)
            with np.errstate(over="ignore"):
                slots[:count] = values
            return slots.reshape(self.tile.capacity, devices, *values.shape[1:]).swapaxes(0, 1)

        def gathered(results: Results) -> Results:
            """With the scenarios side by side in memory, where NumPy's loops are long."""
            leaves = (
                np.asarray(leaf).swapaxes(0, 1).reshape(self.capacity, *leaf.shape[2:]) for leaf in results
            )
            return Results(*(leaf[:count].astype(np.float64, order="F") for leaf in leaves))

        counts = np.bincount(np.arange(count) % devices, minlength=devices).astype(np.int32)
        queue = Queue(dealt(demand), counts, *jax.tree.map(dealt, (start, own)))
        with jax.enable_x64(self.dtype is np.float64):
            placed, progress = jax.device_put(queue, self._dealing), self._blank()
            loop, busy = self._loop(placed, progress), True
            while busy:
                progress = loop(
                    self._job, placed, progress, np.int32(1) if watch else self._rounds, np.False_
                )
                if watch:
                    watch(gathered(_so_far(jax.device_get(progress))))
                busy = is_busy(counts, np.asarray(progress.taken), np.asarray(progress.slot))
                if busy and options.seconds_left == 0:
                    progress, busy = loop(self._job, placed, progress, np.int32(1), np.True_), False
            return gathered(progress.results)

    def _blank(self) -> Progress:
        """An accelerator makes its own buffers. A CPU shares the host's, and is spared a compilation."""
        if self.platform == "cpu":
            return jax.device_put(_blanks(self._host_job.form, self.tile, self.mesh.size), self._dealing)
        on_device = jax.jit(_blanks, static_argnums=(1, 2), out_shardings=self._dealing)
        return on_device(self._job.form, self.tile, self.mesh.size)

    def _loop(self, queue: Queue, progress: Progress) -> Any:
        arguments = self._job, queue, progress, self._rounds, np.False_
        long = len(self._job.form.cost) >= _LONG_PASS
        return compiled(
            _advance_shard,
            arguments,
            cpu_options(long),
            mesh=self.mesh,
            dealt=(False, True, True, False, False),
            donated=(2,),
        )
