"""How long HiGHS gets: before the engine if scenarios are few, and after it for as long as that pays."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import inf
from threading import Semaphore
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.model.program import Program
from jaxmpp.solvers.highs.solver import Allowance, Found, solve, step_work
from jaxmpp.solvers.options import Options, cores

# With method "auto" and no time limit, HiGHS gets this long for a scenario, and in all.
SECONDS_EACH = 10.0
SECONDS_IN_ALL = 60.0
EXTRA_SECONDS_A_SCENARIO = 0.01
# It goes on while it is in credit. It starts with half a scenario's time, and earns this much for proving
# a plan and for each 0.1% that it saves.
_SECONDS_EARNED = 1.0
_FAR_WORSE = 1.5  # a gap this many times the widest that did not pay is still worth a try
# Compiling the engine takes some seconds. Few scenarios share this much work before it, and this much after.
_BRIEF_WORK, _LATER_WORK = 4.0, 20.0
_USUAL_STEPS = 25  # in which HiGHS proves a small problem
_MOST_ENTRIES = 15_000  # in a larger program the engine wins, even counting its compilation


class Incumbent(NamedTuple):
    x: Float[np.ndarray, " column"]
    gap: float


def goes_first(program: Program, scenarios: int, options: Options, jointly: bool = False) -> bool:
    """Whether HiGHS is likely to be done before the engine is compiled. Only sizes decide."""
    is_small = len(program.value) * (scenarios if jointly else 1) <= _MOST_ENTRIES
    are_few = scenarios <= max(_BRIEF_WORK / (_USUAL_STEPS * step_work(program)), 2)
    return options.method in ("auto", "exact") and is_small and are_few


class Fallback:
    """Where HiGHS `goes_first`, it is limited by its work and not by the clock, so results repeat."""

    def __init__(self, options: Options, scenarios: int, first: bool = False) -> None:
        self.options, self._cores = options, Semaphore(cores())
        limited = options.method == "auto" and options.time_limit is None
        self._limited, self._share = limited and not first, 1 / max(scenarios, 2)
        self._later_work = _LATER_WORK if limited and first else inf
        self._allowance = cores() * (SECONDS_IN_ALL + EXTRA_SECONDS_A_SCENARIO * scenarios)
        self._credit, self._widest_in_vain = SECONDS_EACH / 2, 0.0

    def solve(
        self,
        program: Program,
        scenarios: Problem,
        starts: Sequence[Incumbent | None] = (),
        briefly: bool = False,
    ) -> list[Found]:
        """Each scenario on its own, one to a core, in the order given."""

        def run(scenario: int, start: Incumbent | None) -> Found:
            return self._run(program.for_scenario(scenarios, scenario), start, SECONDS_EACH, briefly)

        count = len(scenarios.demand)
        return self._on_own_threads(run, range(count), starts or [None] * count)

    def solve_whole(self, program: Program, start: Incumbent | None, briefly: bool = False) -> Found:
        """One program that already holds its demand."""
        return self._on_own_threads(self._run, [program], [start], [SECONDS_IN_ALL], [briefly])[0]

    def _on_own_threads(self, run: Callable[..., Found], *arguments: Iterable) -> list[Found]:
        # HiGHS fixes its thread count for good in the thread that calls it, so it is kept off the caller's.
        with ThreadPoolExecutor(cores()) as pool:
            try:
                return list(pool.map(run, *arguments))
            except BaseException:
                self.options.cancelled.set()
                raise

    def _has_stopped_paying(self, start: Incumbent | None) -> bool:
        """A scenario without a plan is always tried."""
        in_debt = self._limited and self._credit < 0
        return in_debt and start is not None and start.gap < _FAR_WORSE * self._widest_in_vain

    def _settle(self, program: Program, start: Incumbent, found: Found, seconds: float) -> None:
        before, after = program.cost_of(start.x), program.cost_of(start.x if found.x is None else found.x)
        earned = _SECONDS_EARNED * (
            1000 * (1 - after / before if before else 0) + (found.bound >= after * (1 - self.options.gap))
        )
        self._credit += earned - seconds
        if earned < seconds:
            self._widest_in_vain = max(self._widest_in_vain, start.gap)

    def _run(self, program: Program, start: Incumbent | None, usual: float, briefly: bool) -> Found:
        with self._cores:
            seconds = min(self.options.seconds_left, min(usual, self._allowance) if self._limited else inf)
            if seconds <= 0 or self._has_stopped_paying(start):
                return Found(None, 0.0)
            began, work = time.monotonic(), self._share * (_BRIEF_WORK if briefly else self._later_work)
            found = solve(
                program.relaxed() if self.options.relax else program,
                self.options,
                Allowance(began + seconds, work),
                start and start.x,
            )
            self._allowance -= (spent := time.monotonic() - began)
            if start is not None and self._limited:
                self._settle(program, start, found, spent)
            return found
