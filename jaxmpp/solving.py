"""`solve`: checks the input, spreads batches of scenarios over cores, devices and hosts, and joins them."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from os import PathLike
from typing import Any

import jax
import numpy as np

from jaxmpp import hosts
from jaxmpp.errors import InputError
from jaxmpp.methods import Solver
from jaxmpp.model import Plan, Problem
from jaxmpp.model.arrays import as_floats, is_traced
from jaxmpp.model.plan import STAFFING
from jaxmpp.options import Options, cores
from jaxmpp.solution import Solution, joined

Progress = Callable[[int], None]


def is_array(demand: Any) -> bool:
    """Whether demand is given as numbers, and not as a frame or a table's path."""
    return not isinstance(demand, str | PathLike) and not hasattr(demand, "columns")


def fitted_plan(place: str, problem: Problem, plan: Plan) -> Plan:
    """A plan made for a problem with the same names and horizon, as a plan of this one."""
    axes = ("task", "worker", "course", "skill")
    if any(plan.layout.names(axis) != problem.layout.names(axis) for axis in axes):
        raise InputError(f"{place}: was made for other tasks, types or courses; give one for this problem.")
    if plan.assign.shape[-2] != problem.periods:
        raise InputError(f"{place}: has {plan.assign.shape[-2]} periods; give one with {problem.periods}.")
    return Plan(
        problem, **{kind: as_floats(getattr(plan, kind)) for kind in (*STAFFING, "assign", "overtime")}
    )


def concrete_problem(problem: Problem, demand: Any = None) -> Problem:
    """The problem with this demand, checked, and with every number in float64."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: expected a Problem, not {type(problem).__name__}; read one with jaxmpp.load."
        )
    if is_traced(problem, demand):
        raise InputError("this function cannot be traced; inside jit or vmap use jaxmpp.solve_traced.")
    problem = jax.tree.map(as_floats, problem)
    if demand is None:
        if len(problem.demand) == 0:
            raise InputError("demand: the problem has none; give each task a list, or pass demand.")
        return problem.validate()
    if is_array(demand):
        return problem.with_demand(demand)
    from jaxmpp.io.demand import attach_demand

    return attach_demand(problem, demand)


def _warm_starts(problem: Problem, earlier: Solution | None) -> Callable[[range], tuple | None]:
    """For a batch of scenarios, their earlier plans and prices. One earlier scenario serves all."""
    if earlier is None:
        return lambda _: None
    if not isinstance(earlier, Solution):
        raise InputError(f"warm_start: expected a Solution, not {type(earlier).__name__}.")
    plans = fitted_plan("warm_start", problem, earlier.plan)
    if len(earlier.cost) not in (1, len(problem.demand)):
        raise InputError(f"warm_start: has {len(earlier.cost)} scenarios; give 1 or {len(problem.demand)}.")

    def of_batch(scenarios: range) -> tuple[Plan, np.ndarray | None]:
        rows = np.array(scenarios) % len(earlier.cost)
        return plans[rows], None if earlier.demand_prices is None else earlier.demand_prices[rows]

    return of_batch


def _batches(scenarios: range, streams: int, lanes: int, capacity: int) -> Sequence[range]:
    """Equal batches that keep every stream busy, but not so small that lanes would stand empty."""
    waves = -(-len(scenarios) // (streams * capacity))
    size = max(-(-len(scenarios) // max(waves * streams, 1)), lanes)
    return [scenarios[first : first + size] for first in range(0, len(scenarios), size)]


def run_batches(
    solver: Solver, start: int = 0, warm_start: Solution | None = None, progress: Progress | None = None
) -> Iterator[Solution]:
    """Solves the scenarios from `start` on, yielding them in order with only a few batches in memory."""
    problem, options, runner = solver.problem, solver.options, solver.engine.runner
    warm = _warm_starts(problem, warm_start)
    devices, processes = runner.mesh.size, jax.process_count()
    # A CPU device is one core's worth; on an accelerator, one batch runs while the last is verified.
    streams = max(cores() // devices, 1) if runner.platform == "cpu" else 2
    everything = range(start, len(problem.demand))
    batches = _batches(everything, streams * processes, runner.tile.lanes * devices, runner.capacity)
    mine = batches[jax.process_index() :: processes]

    def solve_batch(scenarios: range) -> Solution:
        batch = problem.subset(slice(scenarios.start, scenarios.stop))
        too_late = options.seconds_left == 0 and scenarios not in mine[:streams]
        return solver.solve(batch, warm(scenarios), too_late)

    def own_solutions(pool: ThreadPoolExecutor) -> Iterator[Solution]:
        running: deque[Future[Solution]] = deque()
        for scenarios in mine:
            running.append(pool.submit(solve_batch, scenarios))
            if len(running) > 2 * streams:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    with ThreadPoolExecutor(streams) as pool:
        try:
            for solution in hosts.in_turn(own_solutions(pool), len(batches)):
                if progress:
                    progress(len(solution.cost))
                yield solution
        except BaseException:
            options.cancelled.set()
            pool.shutdown(cancel_futures=True)
            raise


def solve_chunks(
    problem: Problem,
    demand: Any = None,
    *,
    start: int = 0,
    warm_start: Solution | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Iterator[Solution]:
    """`solve`, a batch at a time from scenario `start`. A scenario's result does not depend on its batch."""
    checked_options = Options(**options)
    return run_batches(
        Solver(concrete_problem(problem, demand), checked_options), start, warm_start, progress
    )


def solve(
    problem: Problem,
    demand: Any = None,
    *,
    method: str = "auto",
    gap: float = 1e-3,
    relax: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    progress: Progress | None = None,
) -> Solution:
    """A verified least-cost plan and a proven lower bound for every scenario.

    Args:
        demand: (scenario, period, task) or (period, task) numbers, a frame, or a table's path.
            Default: the problem's own.
        method: "jax" is the engine alone. "auto" then gives HiGHS the scenarios left undecided or with
            ten times `gap`, and "exact" all that are not within `gap`. "cpet" is the paper's method.
        gap: a scenario is "optimal", and work on it stops, once (cost - bound) / cost is within this.
        relax: allow fractions of people.
        time_limit: seconds after which the best found so far is returned.
        warm_start: an earlier solution with the same names and horizon.
        progress: called with the number of scenarios just finished.
    """
    options = Options(method, gap, relax, seed, time_limit)
    problem = concrete_problem(problem, demand)
    return joined(problem, list(run_batches(Solver(problem, options), 0, warm_start, progress)))
