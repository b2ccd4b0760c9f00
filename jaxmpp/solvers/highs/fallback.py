"""Decides how long HiGHS gets: before the engine if scenarios are few, and after it for as long as that pays.

`tuning.py` has the numbers, and explains *work*.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import inf
from threading import Semaphore
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.model.program import Program
from jaxmpp.solvers.highs.solver import Allowance, HighsResult, solve, step_work
from jaxmpp.solvers.highs.tuning import TUNING
from jaxmpp.solvers.options import Options, cores


class Incumbent(NamedTuple):
    """The best plan known for a program, from which HiGHS starts, and its proven gap."""

    x: Float[np.ndarray, " column"]
    gap: float


def goes_first(program: Program, scenarios: int, options: Options, jointly: bool = False) -> bool:
    """Returns whether HiGHS is to run first, because it is likely to be done before the engine is compiled.

    Sizes alone decide, so the answer is the same on every machine. `jointly` says that the scenarios form one
    program, as in a hedge.
    """
    if options.method not in ("auto", "exact"):
        return False
    entries = len(program.value) * scenarios if jointly else len(program.value)
    affordable_scenarios = TUNING.brief_work / (TUNING.usual_steps * step_work(program))
    are_few = scenarios <= max(affordable_scenarios, TUNING.few_scenarios)
    return entries <= TUNING.most_entries_to_go_first and are_few


class _Credit:
    """The seconds that HiGHS has earned by proving and improving plans, less the seconds it has spent."""

    def __init__(self, wanted_gap: float) -> None:
        self._wanted_gap = wanted_gap
        self._seconds = TUNING.first_credit_share * TUNING.seconds_each
        self._widest_gap_in_vain = 0.0  # among the plans on which HiGHS spent more than it earned

    def is_worth_trying(self, start: Incumbent | None) -> bool:
        """Returns whether HiGHS should get a scenario.

        Once the credit is spent, it gets only one without a plan, or with a far wider gap than any on which
        it has lost time.
        """
        if start is None:
            return True
        is_spent = self._seconds < 0
        is_like_earlier_losses = start.gap < TUNING.far_worse_gap * self._widest_gap_in_vain
        return not (is_spent and is_like_earlier_losses)

    def settle(self, program: Program, start: Incumbent, result: HighsResult, seconds_spent: float) -> None:
        """Books what a run from `start` earned and what it spent."""
        cost_before = program.cost_of(start.x)
        cost_after = cost_before if result.x is None else program.cost_of(result.x)
        share_saved = 1 - cost_after / cost_before if cost_before else 0
        earned = TUNING.seconds_for_saving_all * share_saved
        if result.bound >= cost_after * (1 - self._wanted_gap):
            earned += TUNING.seconds_for_a_proof
        self._seconds += earned - seconds_spent
        if earned < seconds_spent:
            self._widest_gap_in_vain = max(self._widest_gap_in_vain, start.gap)


def on_new_threads(options: Options, runs: Sequence[Callable[[], HighsResult]]) -> list[HighsResult]:
    """Makes runs of HiGHS on new threads, and cancels them all if one fails or the user interrupts."""
    # HiGHS fixes its thread count for good in the thread that calls it, so it is kept off the caller's.
    with ThreadPoolExecutor(cores()) as pool:
        try:
            return list(pool.map(lambda run: run(), runs))
        except BaseException:
            options.cancelled.set()
            raise


class Fallback:
    """Runs HiGHS on the scenarios of one solve, one to a core, within a budget that they share.

    The user's time limit always applies. Method "auto" without one has a budget of its own. If HiGHS goes
    `first`, that budget is counted in work, so that results repeat. Otherwise it is counted in seconds, and
    HiGHS also stops once it has ceased to pay. Only `insist` passes that budget.
    """

    def __init__(self, options: Options, scenarios: int, first: bool = False) -> None:
        self.options = options
        self._free_cores = Semaphore(cores())
        self.has_own_budget = options.method == "auto" and options.time_limit is None

        self._share_of_work = 1 / max(scenarios, TUNING.few_scenarios)
        self._later_work = TUNING.later_work if self.has_own_budget and first else inf

        self._counts_seconds = self.has_own_budget and not first
        seconds = TUNING.seconds_in_all + TUNING.extra_seconds_a_scenario * scenarios
        self._core_seconds_left = cores() * seconds
        self._credit = _Credit(options.gap)

    def solve(
        self,
        program: Program,
        scenarios: Problem,
        starts: Sequence[Incumbent | None] = (),
        briefly: bool = False,
    ) -> list[HighsResult]:
        """Solves each scenario on its own, in the order given, from its entry of `starts` if there is one.

        `briefly` marks the turn before the engine, which has a small budget of work.
        """

        def solve_scenario(index: int) -> HighsResult:
            start = starts[index] if starts else None
            return self._run(program.for_scenario(scenarios, index), start, TUNING.seconds_each, briefly)

        runs = [partial(solve_scenario, index) for index in range(len(scenarios.demand))]
        return on_new_threads(self.options, runs)

    def solve_whole(self, program: Program, start: Incumbent | None, briefly: bool = False) -> HighsResult:
        """Solves one program that already holds its demand, such as the joint program of a hedge."""
        run = partial(self._run, program, start, TUNING.seconds_in_all, briefly)
        (result,) = on_new_threads(self.options, [run])
        return result

    def insist(self, program: Program) -> HighsResult:
        """Solves a program that holds its demand until it has a plan or is proven to have none.

        It then goes on for a fixed amount of work, since a first plan is often poor.
        """
        allowed = Allowance(deadline=inf, work=TUNING.work_after_first_plan, counts_from_first_plan=True)
        program = program.relaxed() if self.options.relax else program
        (result,) = on_new_threads(self.options, [partial(solve, program, self.options, allowed, None)])
        return result

    def _seconds_for(self, start: Incumbent | None, most_seconds: float) -> float:
        """Returns how long the next run may take. At zero or less, it is not made."""
        if not self._counts_seconds:
            return self.options.seconds_left
        if not self._credit.is_worth_trying(start):
            return 0
        return min(self.options.seconds_left, most_seconds, self._core_seconds_left)

    def _run(
        self, program: Program, start: Incumbent | None, most_seconds: float, briefly: bool
    ) -> HighsResult:
        """Waits for a free core, runs HiGHS within what is left of the budget, and books the time."""
        with self._free_cores:
            seconds = self._seconds_for(start, most_seconds)
            if seconds <= 0:
                return HighsResult(x=None, bound=0.0)
            work = self._share_of_work * (TUNING.brief_work if briefly else self._later_work)
            began = time.monotonic()
            result = solve(
                program.relaxed() if self.options.relax else program,
                self.options,
                Allowance(deadline=began + seconds, work=work),
                None if start is None else start.x,
            )
            seconds_spent = time.monotonic() - began
            self._core_seconds_left -= seconds_spent
            if start is not None and self._counts_seconds:
                self._credit.settle(program, start, result, seconds_spent)
            return result
