"""Runs the main loop on all local devices, in slices short enough to notice a time limit or Ctrl-C.

Each device has a queue of its own and never waits for another within a slice. The queues and the loops'
states have devices on their first axis.
"""

import math
from collections.abc import Callable

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model.arrays import Numeric, namespace
from jaxmpp.solvers.compiling import JOINED_KERNELS, compiled, cpu_options, placed, sharding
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
from jaxmpp.solvers.engine.batching.tuning import SIZING
from jaxmpp.solvers.engine.form.lanes import Own
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.pdhg import round_steps
from jaxmpp.solvers.options import Options

# Where each scenario's iteration starts: its variables and its multipliers.
StartingPoints = tuple[Float[np.ndarray, "scenario column"], Float[np.ndarray, "scenario row"]]


def _advance_shard(
    job: Job, queue: Queue, progress: Progress, rounds: Int[Array, ""], last: Bool[Array, ""]
) -> Progress:
    """Runs the engine's main loop on one device.

    That device's part of the queue and of the state has a first axis of one.
    """
    queue, progress = jax.tree.map(lambda shard: shard[0], (queue, progress))
    return jax.tree.map(lambda shard: shard[None], advance(job, queue, progress, rounds, last))


def _blanks(form: Form, tile: sizing.Tile, devices: int) -> Progress:
    """Returns each device's state before any scenario is taken."""
    xp = namespace(form)

    def for_each_device(leaf: Numeric) -> Numeric:
        return leaf[None] if devices == 1 else xp.repeat(leaf[None], devices, 0)  # one device needs no copy

    return jax.tree.map(for_each_device, blank(form, tile.capacity, tile.lanes))


def _results_so_far(progress: Progress) -> Results:
    """Returns the results of finished scenarios, together with what those in the lanes have reached."""
    results = jax.tree.map(np.array, progress.results)
    capacity = results.cost.shape[1]
    device, lane = np.nonzero(progress.slot < capacity)
    latest = handed_in(progress.lanes, results)
    for by_slot, by_lane in zip(jax.tree.leaves(results), jax.tree.leaves(latest), strict=True):
        by_slot[device, progress.slot[device, lane]] = by_lane[device, lane]
    return results


class Runner:
    """The main loop's job, placed on the local devices. Several threads may run batches of it at once.

    Args:
        job: What all scenarios share.
        dtype: The precision of the loop.
        scenarios: How many there are in all batches together, by which an accelerator's tile is sized.

    Attributes:
        mesh: The devices.
        platform: Their kind, such as "cpu".
        dtype: The precision of the loop.
        tile: The size of the loop on each device.
        capacity: The most scenarios in a batch.
    """

    def __init__(self, job: Job, dtype: type[np.floating], scenarios: int) -> None:
        devices = jax.local_devices()
        self.mesh = Mesh(np.array(devices), ("device",))
        self.platform = devices[0].platform
        self.dtype = dtype
        self.tile = sizing.device_tile(job.form, math.ceil(scenarios / len(devices)), devices[0])
        self.capacity = self.tile.capacity * len(devices)

        work_in_round = round_steps(job.form) * self.tile.lanes * sizing.form_size(job.form)
        self._rounds_in_slice = np.int32(max(SIZING.slice_work // work_in_round, 1))
        self._host_job = sizing.cast(job, dtype)
        with jax.enable_x64(dtype is np.float64):
            self._job = placed(self._host_job, self.mesh, dealt=False)

    def run(
        self,
        demand: Float[np.ndarray, "scenario demand"],
        options: Options,
        start: StartingPoints | None = None,
        watch: Callable[[Results], None] | None = None,
        own: Own = (),
    ) -> Results:
        """Solves a batch, and returns its results in float64.

        Args:
            demand: The demand of up to `capacity` scenarios.
            options: Their clock ends the run. One slice is run even if the time is up, to have some answer.
            start: Points to start from, in place of the usual ones.
            watch: Is shown where every scenario stands after each round.
            own: The arrays of the form that differ by scenario.
        """
        count = len(demand)
        devices = self.mesh.size
        counts = np.bincount(np.arange(count) % devices, minlength=devices).astype(np.int32)
        dealt_demand, dealt_start, dealt_own = jax.tree.map(self._dealt, (demand, start, own))
        host_queue = Queue(demand=dealt_demand, count=counts, start=dealt_start, own=dealt_own)
        one_round = np.int32(1)
        rounds = self._rounds_in_slice if watch is None else one_round

        with jax.enable_x64(self.dtype is np.float64):
            queue = placed(host_queue, self.mesh, dealt=True)
            progress = self._blank()
            loop = self._compiled_loop(queue, progress)
            while True:
                progress = loop(self._job, queue, progress, rounds, np.False_)
                if watch is not None:
                    watch(self._gathered(_results_so_far(jax.device_get(progress)), count))
                if not is_busy(counts, np.asarray(progress.taken), np.asarray(progress.slot)):
                    break
                if options.seconds_left == 0:
                    # In one last round, every lane hands in what it has.
                    progress = loop(self._job, queue, progress, one_round, np.True_)
                    break
            return self._gathered(progress.results, count)

    def _dealt(self, values: Float[np.ndarray, "scenario ..."]) -> Float[np.ndarray, "device slot ..."]:
        """Deals the scenarios out, so that scenario s goes to device s % devices. Zeros fill the rest."""
        dtype = self.dtype if values.dtype.kind == "f" else values.dtype
        slots = np.zeros((self.capacity, *values.shape[1:]), dtype)
        with np.errstate(over="ignore"):
            slots[: len(values)] = values
        return slots.reshape(self.tile.capacity, self.mesh.size, *values.shape[1:]).swapaxes(0, 1)

    def _gathered(self, results: Results, count: int) -> Results:
        """Undoes `_dealt`. Scenarios then lie side by side in memory, so NumPy's inner loops are long."""

        def in_order(leaf: Numeric) -> np.ndarray:
            slots = np.asarray(leaf).swapaxes(0, 1).reshape(self.capacity, *leaf.shape[2:])
            return slots[:count].astype(np.float64, order="F")

        return jax.tree.map(in_order, results)

    def _blank(self) -> Progress:
        """Makes the loop's first state on the devices.

        An accelerator builds it itself. A CPU shares the host's memory, and is spared that compilation.
        """
        if self.platform == "cpu":
            return placed(_blanks(self._host_job.form, self.tile, self.mesh.size), self.mesh, dealt=True)
        on_device = jax.jit(_blanks, static_argnums=(1, 2), out_shardings=sharding(self.mesh, dealt=True))
        return on_device(self._job.form, self.tile, self.mesh.size)

    def _compiled_loop(self, queue: Queue, progress: Progress) -> Callable[..., Progress]:
        """Returns `_advance_shard` for all devices. Each call uses up the state that it is given."""
        has_long_passes = len(self._job.form.cost) >= SIZING.long_pass_columns
        return compiled(
            _advance_shard,
            (self._job, queue, progress, self._rounds_in_slice, np.False_),
            cpu_options(split_passes=True) if has_long_passes else JOINED_KERNELS,
            mesh=self.mesh,
            dealt=(False, True, True, False, False),  # the queue and the state
            donated=(2,),  # the state
        )
