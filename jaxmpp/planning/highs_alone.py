"""Plans one scenario by HiGHS alone, and says why if it has no plan. Nothing here is ever compiled."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.keys import FIXED, KEYS, TOLERANCE, limit_name
from jaxmpp.model.plan import decisions_of
from jaxmpp.model.problem import series_of
from jaxmpp.model.program import Decisions, Program, build_program, shortfall_program
from jaxmpp.planning.contradictions import contradiction
from jaxmpp.planning.diagnosis import explain, shortfall_of
from jaxmpp.planning.incumbents import Incumbents
from jaxmpp.planning.tuning import KEEPING_CLOSE, REPLANNING
from jaxmpp.results.solution import Diagnosis, Solution
from jaxmpp.solvers.highs.fallback import on_new_threads
from jaxmpp.solvers.highs.solver import Allowance, HighsResult, solve
from jaxmpp.solvers.options import Options

_ONLY_ROW = np.arange(1)
# The series that can rule every plan out.
_LIMITS = (
    *FIXED.values(),
    *(leaf for leaf in KEYS if leaf.startswith(("max_", "min_")) and leaf != "max_overtime"),
    "budget",
    "at_least",
    "at_most",
    "leavers",
)


def _run(program: Program, options: Options, seconds: float, start: np.ndarray | None = None) -> HighsResult:
    if options.cancelled.is_set():
        return HighsResult(x=None, bound=0.0)
    allowed = Allowance(deadline=time.monotonic() + seconds)
    (result,) = on_new_threads(options, [partial(solve, program, options, allowed, start)])
    return result


def _limits_lifted_in_turn(problem: Problem) -> Iterator[tuple[str, Problem]]:
    """Yields the name of each limit that the problem sets, and the problem without it."""
    series = series_of(problem)
    for leaf in (leaf for leaf in _LIMITS if leaf in series):
        key = KEYS[leaf]
        for entity, name in enumerate(problem.layout.names(key.axis)):
            lifted = series[leaf].copy()
            lifted[:, entity] = key.default
            if (lifted != series[leaf]).any():
                yield limit_name(leaf, name), problem._with({leaf: lifted})


def _limits_in_the_way(problem: Problem, options: Options) -> tuple[str, ...]:
    """Names the limits without any one of which there is a plan, as far as the time allows."""
    deadline = time.monotonic() + REPLANNING.explaining_seconds
    limits = []
    for name, lifted in _limits_lifted_in_turn(problem):
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            break
        program = build_program(lifted).for_scenario(lifted, 0)
        any_plan_will_do = replace(program, cost=0 * program.cost, offset=0 * program.offset)
        if _run(any_plan_will_do, options, seconds).x is not None:
            limits.append(name)
    return tuple(limits)


def _diagnosis(problem: Problem, options: Options) -> Diagnosis:
    """Finds the least demand that an impossible problem leaves unmet, and the limits in the way."""
    lenient, program = shortfall_program(problem)
    least = _run(program.for_scenario(lenient, 0), options, REPLANNING.quick_seconds)
    shortfall = None
    if least.x is not None:
        shortfall = shortfall_of(lenient, program.plan(lenient, least.x), lenient.demand[0])
    limits = _limits_in_the_way(problem, options)
    if shortfall is None and not limits:
        return Diagnosis(reason="No plan exists: its limits cannot all be kept, whatever the demand.")
    return explain(problem, shortfall, limits)


class HighsAlone:
    """Runs of HiGHS on one scenario's program, which keep the best verified plan and the best bound."""

    def __init__(self, problem: Problem, program: Program, options: Options) -> None:
        self._problem = problem
        self._program = program.for_scenario(problem, 0)
        self._options = options
        self._best = Incumbents(problem, relaxed=False, solver="highs")
        self._best.claims.add("highs", 0)  # no cost is negative
        if diagnosis := contradiction(problem, program, relax=False):
            self._best.claims.add("highs", inf)
            self._best.diagnoses[0] = diagnosis

    @property
    def is_undecided(self) -> bool:
        """Whether there is neither a plan nor a proof that none exists."""
        return bool(self._best.undecided[0])

    def start_from(self, plan: Plan, bound: float) -> None:
        """Takes up a plan, as a batch of one, and a bound that is proven already."""
        self._best.offer(_ONLY_ROW, plan)
        self._best.claims.add("highs", bound)

    def _search(self, program: Program, seconds: float, gap_share: float = 1) -> float:
        """Searches a program from the best plan so far, which it must hold, and returns the bound on it."""
        start = None
        if np.isfinite(self._best.cost[0]):
            start = program.vector(simulate(self._problem, self._best.plan))[0]
        options = replace(self._options, gap=gap_share * self._options.gap)
        result = _run(program, options, seconds, start)
        if result.x is not None:
            self._best.offer(_ONLY_ROW, program.plan(self._problem, result.x[None]))
        return result.bound

    def search_near(self, earlier: Decisions) -> None:
        """Searches only between some earlier decisions and the relaxation's, which also gives a bound.

        Where `earlier` is NaN, the relaxation's decision is just rounded up or down.
        """
        if not self.is_undecided:
            return
        program = self._program
        relaxation = _run(program.relaxed(), self._options, REPLANNING.quick_seconds)
        self._best.claims.add("highs", relaxation.bound)
        if relaxation.x is None:
            return
        if np.isfinite(earlier).all():
            self._search(program.between(earlier, earlier), REPLANNING.quick_seconds)
        fractional = decisions_of(program.plan(self._problem, relaxation.x))
        least = np.fmin(earlier, np.floor(fractional + TOLERANCE))
        most = np.fmax(earlier, np.ceil(fractional - TOLERANCE))
        self._search(program.between(least, most), REPLANNING.quick_seconds, KEEPING_CLOSE.trial_gap_share)

    def search_all(self, seconds: float) -> None:
        """Searches all plans, until the gap is proven or the time is up."""
        if self._best.bound[0] < inf:
            self._best.claims.add("highs", self._search(self._program, seconds))

    def solution(self, explains: bool = False) -> Solution:
        """Returns the result so far. With `explains`, one that is proven impossible gets a diagnosis."""
        if explains and self._best.bound[0] == inf and not self._best.diagnoses:
            self._best.diagnoses[0] = _diagnosis(self._problem, self._options)
        return self._best.solution(self._options.gap)
