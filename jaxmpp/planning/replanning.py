"""Plans one scenario again after each of a series of edits, close to the plan before and without compiling.

`solve` may compile the engine for any problem, which takes seconds. Here an edit goes to the engine only if
code for its shape has already run, because `solve` needed it. Any other goes to HiGHS alone, which first
searches near the earlier plan, for a quick answer, and then all plans.
"""

from dataclasses import replace
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxmpp.model import Problem
from jaxmpp.model.plan import fixed_decisions
from jaxmpp.model.problem import leaves_of
from jaxmpp.model.program import Decisions, Program, build_program
from jaxmpp.planning.handover import handover_gap
from jaxmpp.planning.highs_alone import HighsAlone
from jaxmpp.planning.keeping_close import Restriction, earlier_decisions, kept_close
from jaxmpp.planning.methods import Solver
from jaxmpp.planning.solving import notice_broken_rules, solve_all
from jaxmpp.planning.tuning import REPLANNING
from jaxmpp.results.solution import Solution, statuses
from jaxmpp.solvers.compiling import NotCompiled, without_compiling
from jaxmpp.solvers.highs.fallback import goes_first
from jaxmpp.solvers.options import Options


class Replan(NamedTuple):
    """The result for an edited problem."""

    solution: Solution  # kept close to the earlier plan
    cheapest: Solution  # the best that was found, however far it is from that plan
    is_final: bool = True  # otherwise `Replanner.thoroughly` may prove more, or find a cheaper plan


def _decisions_to_keep(problem: Problem, earlier: Solution | None) -> Decisions:
    """Returns the earlier plan's decisions, with NaN where it has none, or the problem now fixes them."""
    fixed = fixed_decisions(problem)
    if earlier is None or not earlier.has_plan[0]:
        return np.full(fixed.shape, np.nan)
    before = earlier.problem
    is_alike = (before.workers, before.courses) == (problem.workers, problem.courses)
    if not (is_alike and set(before.period_labels[:-1]) & set(problem.period_labels[:-1])):
        return np.full(fixed.shape, np.nan)
    return np.where(np.isfinite(fixed), np.nan, earlier_decisions(problem, earlier)[0])


def _edited_periods(problem: Problem, before: Problem) -> Int[np.ndarray, " edited"]:
    """Lists the periods in which the demand or a series differs. If anything else differs, all count."""
    leaves = {"demand": problem.demand[0], **leaves_of(problem)}
    leaves_before = {"demand": before.demand[0], **leaves_of(before)}
    is_alike = (problem.layout, problem.period_labels) == (before.layout, before.period_labels)
    if not (is_alike and leaves.keys() == leaves_before.keys()):
        return np.arange(problem.periods)
    is_edited = np.zeros(problem.periods, bool)
    for leaf, values in leaves.items():
        is_edited |= (values != leaves_before[leaf]).any(-1)
    return np.flatnonzero(is_edited)


class Replanner:
    """Plans problems that have one scenario, with the default gap. Several threads may use it at once.

    Each method takes the plan to keep close to, if any, and an event that ends the work early if it is set.
    """

    def __init__(self) -> None:
        self._engine_has_run = False  # until then, setting it up for an edit would be wasted

    def afresh(self, problem: Problem, earlier: Solution | None, cancelled: Event) -> Replan:
        """Solves a problem as `solve` does, and so may compile."""
        options = Options(cancelled=cancelled)
        cheapest = solve_all(Solver(problem, options))
        self._engine_has_run |= bool(cheapest.steps is not None and cheapest.steps[0] > 0)
        return Replan(self._kept_close(cheapest, earlier, options), cheapest)

    def quickly(self, problem: Problem, earlier: Solution | None, cancelled: Event) -> Replan:
        """Gives a first verified plan with a proven bound, or says why there is none. It compiles nothing."""
        options = Options(cancelled=cancelled)
        program = build_program(problem)
        cheapest = self._by_engine(problem, options)
        if cheapest is not None and cheapest.has_plan[0]:
            is_final = cheapest.gap[0] <= handover_gap(options, goes_first(program, 1, options))
            return Replan(self._kept_close(cheapest, earlier, options), cheapest, is_final)

        fixed = fixed_decisions(problem)
        highs = HighsAlone(problem, program, options)
        highs.search_near(np.where(np.isfinite(fixed), fixed, _decisions_to_keep(problem, earlier)))
        is_thorough = highs.is_undecided
        if is_thorough:
            highs.search_all(REPLANNING.thorough_seconds)
        cheapest = highs.solution(explains=True)
        is_final = is_thorough or cheapest.status[0] != "feasible"
        return Replan(self._kept_close(cheapest, earlier, options), cheapest, is_final)

    def thoroughly(self, quick: Replan, earlier: Solution | None, cancelled: Event) -> Replan:
        """Searches all plans. The quick plan stays, with the better bound, if it is still within the gap."""
        options = Options(cancelled=cancelled)
        shown = quick.solution
        highs = HighsAlone(shown.problem, build_program(shown.problem), options)
        highs.start_from(quick.cheapest.plan, quick.cheapest.bound[0])
        highs.search_all(REPLANNING.thorough_seconds)
        cheapest = highs.solution()
        if shown.cost[0] > cheapest.cost[0] * (1 + options.gap):
            return Replan(self._kept_close(cheapest, earlier, options), cheapest)

        bound = np.minimum(cheapest.bound, shown.cost)
        least_cost = float(min(cheapest.cost[0], shown.cost[0]))
        revisions = {
            row: revision._replace(cheapest_cost=least_cost) for row, revision in shown.revisions.items()
        }
        status = statuses(shown.cost, bound, options.gap)
        solved_by = np.where(bound > shown.bound, "highs", shown.solved_by)
        proven = replace(shown, bound=bound, status=status, solved_by=solved_by, revisions=revisions)
        return Replan(proven, cheapest)

    def _by_engine(
        self, problem: Problem, options: Options, restrict: Restriction | None = None
    ) -> Solution | None:
        """Solves a problem by the engine, or returns None if that would have to compile."""
        if not self._engine_has_run:
            return None
        solver = Solver(problem, replace(options, method="jax"), restrict, explains=False)
        try:
            with without_compiling():
                return solver.solve(problem)
        except NotCompiled:
            return None

    def _changed_locally(self, cheapest: Solution, earlier: Solution, options: Options) -> Solution | None:
        """Finds a plan within the gap that keeps the earlier decisions, except around the edited periods.

        Two plans of the engine for a large problem differ all over, so that putting decisions back group by
        group would take too long.
        """
        problem = cheapest.problem
        edited = _edited_periods(problem, earlier.problem)
        if not (len(edited) and cheapest.has_plan[0]):
            return None
        to_keep = _decisions_to_keep(problem, earlier)
        for lead_times in REPLANNING.window_lead_times:
            margin = lead_times * (1 + max(problem.layout.durations, default=0))
            held = to_keep.copy()
            held[max(edited[0] - margin, 0) : edited[-1] + margin] = np.nan
            if np.isnan(held).all():
                return None
            least = np.nan_to_num(held, nan=0)
            most = np.nan_to_num(held, nan=np.inf)
            local = self._by_engine(problem, options, partial(Program.between, least=least, most=most))
            if local is None or local.cost[0] <= cheapest.cost[0] * (1 + options.gap):
                return local
        return None

    def _kept_close(self, cheapest: Solution, earlier: Solution | None, options: Options) -> Solution:
        """Moves a plan toward the earlier one. Its trials have few decisions left, so HiGHS solves them."""
        problem = cheapest.problem
        program = build_program(problem)

        def solve_trial(problem: Problem, options: Options, restrict: Restriction) -> Solution:
            highs = HighsAlone(problem, restrict(program), options)
            highs.search_all(options.seconds_left)
            return highs.solution()

        to_keep = _decisions_to_keep(problem, earlier)
        head_start = self._changed_locally(cheapest, earlier, options) if earlier else None
        # The clock starts again, so that a long search leaves time for this.
        closeness = Options(time_limit=REPLANNING.closeness_seconds, cancelled=options.cancelled)
        solution = kept_close(cheapest, to_keep[None], closeness, solve_trial, head_start)
        notice_broken_rules(solution)
        return solution
