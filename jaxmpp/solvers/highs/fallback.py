"""Gives HiGHS the scenarios that the engine left open, within a time allowance."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import inf
from threading import Semaphore

import numpy as np

from jaxmpp.model.program import Program
from jaxmpp.solvers.highs.solver import Found, solve
from jaxmpp.solvers.options import Options, cores

# With method "auto" and no time limit, HiGHS gets this long for a scenario, and in all.
SECONDS_EACH = 10.0
SECONDS_IN_ALL = 60.0
EXTRA_SECONDS_A_SCENARIO = 0.01


class Fallback:
    def __init__(self, options: Options, scenarios: int) -> None:
        self.options, self._cores = options, Semaphore(cores())
        self._limited = options.method == "auto" and options.time_limit is None
        self._allowance = cores() * (SECONDS_IN_ALL + EXTRA_SECONDS_A_SCENARIO * scenarios)

    def solve(self, program: Program, demand: np.ndarray, starts: Sequence[np.ndarray | None]) -> list[Found]:
        """Each scenario on its own, one to a core."""
        jobs = [
            (replace(program, rhs=program.rhs_for(d)), start, SECONDS_EACH)
            for d, start in zip(demand, starts, strict=True)
        ]
        return self._run_all(jobs)

    def solve_whole(self, program: Program, start: np.ndarray | None) -> Found:
        """One program that already holds its demand."""
        return self._run_all([(program, start, SECONDS_IN_ALL)])[0]

    def _run_all(self, jobs: list[tuple]) -> list[Found]:
        # HiGHS fixes its thread count for good in the thread that calls it, so it is kept off the caller's.
        with ThreadPoolExecutor(cores()) as pool:
            try:
                return list(pool.map(lambda job: self._run(*job), jobs))
            except BaseException:
                self.options.cancelled.set()
                raise

    def _run(self, program: Program, start: np.ndarray | None, usual: float) -> Found:
        with self._cores:
            seconds = min(self.options.seconds_left, min(usual, self._allowance) if self._limited else inf)
            if seconds <= 0:
                return Found(None, 0.0)
            began = time.monotonic()
            found = solve(program.relaxed() if self.options.relax else program, self.options, seconds, start)
            self._allowance -= time.monotonic() - began
            return found
