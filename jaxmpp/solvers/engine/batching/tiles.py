"""Runs the local search's cycles on tiles of scenarios, regrouping those that go on after each cycle."""

from collections.abc import Callable
from operator import itemgetter

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Float, Int

from jaxmpp.solvers.compiling import compiled, cpu_options, placed
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.form.lanes import Own
from jaxmpp.solvers.engine.local_search import strategy
from jaxmpp.solvers.engine.local_search.cycle import Start, cycle
from jaxmpp.solvers.engine.local_search.job import Found, SearchJob
from jaxmpp.solvers.options import Options

_DEALT = False, False, True, True, True


class TileSearch:
    """A job placed on the devices. Several threads may run batches of it at once."""

    def __init__(self, job: SearchJob, mesh: Mesh, scenarios: int) -> None:
        self.job, self._mesh = job, mesh
        device = mesh.devices.flat[0]
        self._lanes = mesh.size * sizing.search_lanes(job, -(-scenarios // mesh.size), device)
        with jax.enable_x64(True):
            self._job = placed(sizing.cast(job, np.float64), mesh, dealt=False)

    def on_one_device(self) -> "TileSearch":
        return TileSearch(self.job, Mesh(self._mesh.devices[:1], self._mesh.axis_names), 1)

    def _cycle(
        self, number: int, seed: int, commit: int | None, *tile: Start | Found | Own
    ) -> tuple[Found, np.ndarray]:
        schedule = strategy.schedule(self.job, np.int32(number), seed % strategy.SEEDS)
        schedule = schedule._replace(commit=None if commit is None else np.int32(commit))
        with jax.enable_x64(True):
            arguments = (
                self._job,
                schedule,
                *(placed(tile, self._mesh, dealt=True) if self._mesh.size > 1 else tile),
            )
            return jax.device_get(
                compiled(cycle, arguments, cpu_options(False), mesh=self._mesh, dealt=_DEALT)(*arguments)
            )

    def run(
        self,
        start: Start,
        best: Found,
        bound: Float[np.ndarray, " scenario"],
        gap: float,
        options: Options,
        watch: Callable[[Found, np.ndarray], object] | None = None,
        cycles: int = strategy.MOST_CYCLES,
        own: Own = (),
    ) -> tuple[Found, Int[np.ndarray, " scenario"]]:
        """Each scenario's best plan, and the moves tried. The first cycle is run even if the time is up."""
        best, count = jax.tree.map(np.array, best), len(bound)
        rows, idle, moves = np.flatnonzero(start.enough < np.inf), np.zeros(count, int), np.zeros(count, int)
        for number in range(cycles):
            before = best.cost.copy()
            for first in range(0, len(rows), self._lanes):
                if options.seconds_left == 0 and (number or first):
                    break
                taken = rows[first : first + self._lanes]
                tile = jax.tree.map(itemgetter(np.resize(taken, self._lanes)), (start, best, own))
                found, tried = self._cycle(number, options.seed, None, *tile)
                for kept, new in zip(best, found, strict=True):
                    kept[taken] = new[: len(taken)]
                moves[taken] += tried[: len(taken)]
            if watch:
                watch(best, moves)
            idle = strategy.idle_cycles(self.job, idle, before, best.cost, bound)
            is_open = strategy.goes_on(self.job, idle, best.cost, bound, gap) & (best.cost > start.enough)
            rows = rows[is_open[rows]]
            if len(rows) == 0:
                break
        return best, moves

    def run_together(
        self, start: Start, best: Found, own: Own, bound: float, commit: int, options: Options
    ) -> Found:
        """A hedge's scenarios as one tile, with the decisions of `commit` periods the same in all."""
        idle, cost = np.int64(0), np.float64(np.inf)
        for number in range(strategy.MOST_CYCLES):
            best = self._cycle(number, options.seed, commit, start, best, own)[0]
            before, cost = cost, start.weight @ best.cost
            idle = strategy.idle_cycles(self.job, idle, before, cost, bound)
            if not (options.seconds_left and strategy.goes_on(self.job, idle, cost, bound, options.gap)):
                break
        return best
