"""Runs the local search's cycles on the local devices.

A *tile* is the scenarios that one call of the compiled cycle works on. After each cycle, the
scenarios that go on are packed into new tiles, so that finished ones take up no room.
"""

import math
from collections.abc import Callable
from operator import itemgetter

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Float, Int

from jaxmpp.solvers.compiling import JOINED_KERNELS, Code, compiled, placed
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.form.lanes import Own
from jaxmpp.solvers.engine.local_search import strategy
from jaxmpp.solvers.engine.local_search.cycle import cycle
from jaxmpp.solvers.engine.local_search.inputs import Schedule, Start, blank_scenario
from jaxmpp.solvers.engine.local_search.job import CostedPlan, SearchJob
from jaxmpp.solvers.engine.local_search.strategy import CycleState, Goal
from jaxmpp.solvers.engine.local_search.tuning import CYCLES
from jaxmpp.solvers.options import Options


class TileSearch:
    """The local search's job, placed on some devices. Several threads may run batches of it at once.

    Args:
        job: What all scenarios share.
        mesh: The devices.
        scenarios: How many there are in all batches together, by which an accelerator's tile is sized.
    """

    def __init__(self, job: SearchJob, mesh: Mesh, scenarios: int) -> None:
        self._host_job = job
        self._mesh = mesh
        lanes_per_device = sizing.search_lanes(job, math.ceil(scenarios / mesh.size), mesh.devices.flat[0])
        self._lanes = mesh.size * lanes_per_device
        with jax.enable_x64(True):
            self._job = placed(sizing.cast(job, np.float64), mesh, dealt=False)

    def on_one_device(self) -> "TileSearch":
        """Returns the same search on the first device alone, as a hedge needs it."""
        return TileSearch(self._host_job, Mesh(self._mesh.devices[:1], self._mesh.axis_names), scenarios=1)

    def _schedule(self, state: CycleState, options: Options, commit: int | None = None) -> Schedule:
        return strategy.schedule(self._host_job, state.number, strategy.wrapped_seed(options.seed), commit)

    def _arguments(self, schedule: Schedule, start: Start, best: CostedPlan, own: Own) -> tuple:
        """Returns the arguments of `cycle` for one tile, whose scenarios are dealt over the devices."""
        return self._job, schedule, *placed((start, best, own), self._mesh, dealt=True)

    def _code(self, arguments: tuple, waits: bool = True) -> Code:
        dealt = False, False, True, True, True
        return compiled(cycle, arguments, JOINED_KERNELS, mesh=self._mesh, dealt=dealt, waits=waits)

    def _cycle(
        self, schedule: Schedule, start: Start, best: CostedPlan, own: Own
    ) -> tuple[CostedPlan, Int[np.ndarray, " scenario"]]:
        """Runs `cycle` on one tile."""
        with jax.enable_x64(True):
            arguments = self._arguments(schedule, start, best, own)
            return jax.device_get(self._code(arguments)(*arguments))

    def compile_meanwhile(self, own: Own) -> None:
        """Has another thread compile the search, so that it is ready when the main loop has done its part."""
        job = self._host_job
        schedule = strategy.schedule(job, np.int32(0), strategy.wrapped_seed(0))
        with jax.enable_x64(True):
            tile = self._tile(np.zeros(1, int), *blank_scenario(job), own)
            self._code(self._arguments(schedule, *tile), waits=False)

    def _tile(
        self, rows: Int[np.ndarray, " row"], start: Start, best: CostedPlan, own: Own
    ) -> tuple[Start, CostedPlan, Own]:
        """Takes these scenarios, and fills the tile up with copies that are not searched."""
        start, best, own = jax.tree.map(itemgetter(np.resize(rows, self._lanes)), (start, best, own))
        start.enough[len(rows) :] = np.inf
        return start, best, own

    def run(
        self,
        start: Start,
        no_plan: CostedPlan,
        bound: Float[np.ndarray, " scenario"],
        gap: float,
        options: Options,
        watch: Callable[[CostedPlan, Int[np.ndarray, " scenario"]], object] | None = None,
        most_cycles: int = CYCLES.most_cycles,
        own: Own = (),
    ) -> tuple[CostedPlan, Int[np.ndarray, " scenario"]]:
        """Searches scenarios that do not depend on each other.

        Args:
            start: The scenarios and their relaxations.
            no_plan: What the first cycle starts from.
            bound: Each scenario's bound, in wages.
            gap: The gap to aim at.
            options: They give the seed and the clock. One tile is run even if the time is up.
            watch: Is shown the same as is returned, after each cycle.
            most_cycles: The limit on the number of cycles.
            own: The arrays of the job that differ by scenario.

        Returns:
            Each scenario's best plan, and the number of moves that were tried for it.
        """
        best = jax.tree.map(np.array, no_plan)  # a copy, which is filled in tile by tile
        moves = np.zeros(len(bound), int)

        def run_cycle(state: CycleState) -> tuple[CostedPlan, np.ndarray]:
            """Runs the open scenarios tile by tile, and writes their plans into `best`."""
            schedule = self._schedule(state, options)
            open_rows = np.flatnonzero(state.is_open)
            for first in range(0, len(open_rows), self._lanes):
                is_very_first = state.number == 0 and first == 0
                if options.seconds_left == 0 and not is_very_first:
                    break
                rows = open_rows[first : first + self._lanes]
                improved, tried = self._cycle(schedule, *self._tile(rows, start, best, own))
                for of_batch, of_tile in zip(best, improved, strict=True):
                    of_batch[rows] = of_tile[: len(rows)]
                moves[rows] += tried[: len(rows)]
            if watch is not None:
                watch(best, moves)
            return best, best.cost.copy()

        goal = Goal(bound=bound, gap=gap, enough=start.enough)
        strategy.repeat_cycles(
            self._host_job, run_cycle, best, goal, most_cycles, has_time=lambda: options.seconds_left > 0
        )
        return best, moves

    def run_together(
        self, start: Start, no_plan: CostedPlan, own: Own, bound: float, commit: int, options: Options
    ) -> CostedPlan:
        """Searches a hedge's scenarios as one tile. They share the decisions of the first `commit` periods.

        `bound` is on their weighted cost, in wages. The other arguments are as in `run`.
        """

        def run_cycle(state: CycleState) -> tuple[CostedPlan, np.ndarray]:
            schedule = self._schedule(state, options, commit)
            best, _ = self._cycle(schedule, start, state.best, own)
            return best, start.weight @ best.cost

        goal = Goal(bound=bound, gap=options.gap, enough=np.float64(0))
        return strategy.repeat_cycles(
            self._host_job, run_cycle, no_plan, goal, has_time=lambda: options.seconds_left > 0
        )
