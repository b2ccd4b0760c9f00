"""Hands scenarios of a batch to HiGHS, before or after the engine, and takes back its plans and prices.

This module decides which scenarios HiGHS gets. `jaxmpp.solvers.highs.fallback` decides for how long.
"""

import logging
from functools import cached_property
from math import inf

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem, simulate
from jaxmpp.model.problem import varied
from jaxmpp.model.program import Program, build_program, shortfall_program
from jaxmpp.model.variation import envelope, one_scenario
from jaxmpp.planning.diagnosis import explain, shortfall_of
from jaxmpp.planning.incumbents import Incumbents, Rows, WarmStart
from jaxmpp.results.solution import statuses
from jaxmpp.solvers.engine.form.scaled import build_form
from jaxmpp.solvers.engine.readout import Readout
from jaxmpp.solvers.highs.fallback import Fallback, Incumbent
from jaxmpp.solvers.highs.solver import HighsResult
from jaxmpp.solvers.options import Options

logger = logging.getLogger(__name__)


def handover_gap(options: Options, highs_first: bool) -> float:
    """Returns the proven gap above which the engine's result goes to HiGHS."""
    return options.gap if highs_first else options.handover_gap


def describe_order(options: Options, highs_first: bool) -> str:
    """Says which solver runs first and why, and what is left to the other."""
    if options.method == "jax":
        return "The JAX engine runs alone, because the method is jax."
    if options.method == "cpet":
        return "The paper's method finds the plans and the JAX engine the bounds, because the method is cpet."
    if highs_first:
        return (
            "HiGHS goes first, because it is likely to finish so small a problem before the JAX engine "
            "could be compiled. The engine gets what HiGHS leaves open."
        )
    return (
        "The JAX engine goes first, because the scenarios are too many or too large for a quick run of "
        f"HiGHS. HiGHS gets what is left undecided or with a gap above {100 * options.handover_gap:g}%."
    )


class HighsHandover:
    """HiGHS's part in solving the batches of one problem. The arguments are those that `Solver` holds."""

    def __init__(
        self, problem: Problem, program: Program, options: Options, highs_first: bool, explains: bool
    ) -> None:
        self._problem = problem
        self._program = program
        self._options = options
        self._highs_first = highs_first
        self._explains = explains
        self._fallback = Fallback(options, len(problem.demand), highs_first)

    @cached_property
    def _readout(self) -> Readout:
        """Turns multipliers into prices as the engine does, but without setting the engine up."""
        outline = envelope(self._problem)
        return Readout(outline, self._program, build_form(outline, self._program, self._options.relax))

    def try_first(self, best: Incumbents, warm_start: WarmStart | None) -> Rows:
        """Lets HiGHS try the whole batch briefly, and returns the rows that are left for the engine."""
        rows = np.arange(len(best.cost))
        if warm_start is not None:
            best.offer(rows, warm_start.plan)
        bound = self._solve(best, rows, briefly=True)
        # A scenario that HiGHS finds impossible stays open, because it is the engine that finds out why.
        needs_explaining = np.isnan(best.cost) & self._explains
        best.claims.add("highs", np.where(needs_explaining, 0, bound))
        is_open = np.isin(statuses(best.cost, best.bound, self._options.gap), ("feasible", "unsolved"))
        self._find_missing_prices(best, rows[~is_open])
        # Once the time is up, only a scenario without any plan is worth the engine's one slice of work.
        is_worth_trying = np.isnan(best.cost) | (self._options.seconds_left > 0)
        return rows[is_open & is_worth_trying]

    def too_wide(self, best: Incumbents, rows: Rows) -> Rows:
        """Returns those of the rows that HiGHS should take over: the undecided, and then the widest gaps."""
        gaps = best.gap[rows]
        is_wide = gaps > handover_gap(self._options, self._highs_first)
        return rows[is_wide][np.argsort(-gaps[is_wide], kind="stable")]

    def take_over(self, best: Incumbents, rows: Rows) -> None:
        """Lets HiGHS improve on the engine's plans and bounds for these rows, in the order given."""
        self._find_missing_prices(best, rows)
        is_lone = len(self._problem.demand) == 1
        if is_lone and self._explains and self._fallback.has_own_budget and best.undecided.all():
            bound = self._insist(best, rows)
        else:
            bound = self._solve(best, rows)
        best.claims.add("highs", bound, rows)
        impossible = rows[best.bound[rows] == inf]
        unexplained = [
            row for row in impossible if row in best.diagnoses and best.diagnoses[row].shortfall is None
        ]
        if unexplained and self._explains:
            self._find_shortfalls(best, np.array(unexplained))

    def leave_unpriced(self, best: Incumbents) -> None:
        """Gives a batch that no solver priced NaN for each price, so that it can be joined to the others."""
        no_rows = np.arange(0)
        no_multipliers = np.zeros((len(self._program.rhs), 0))
        best.keep_prices(no_rows, self._readout.prices_of(no_multipliers))

    def _solve(self, best: Incumbents, rows: Rows, briefly: bool = False) -> Float[np.ndarray, " row"]:
        """Runs HiGHS from the best plans so far. Offers its plans, and returns its bounds to be claimed."""
        program = self._program
        scenarios = best.problem.subset(rows)
        known = program.vector(simulate(scenarios, best.plan[rows], relax=self._options.relax))
        starts = [
            None if gap == inf else Incumbent(vector, gap)
            for vector, gap in zip(known, best.gap[rows], strict=True)
        ]
        return self._take_back(best, rows, self._fallback.solve(program, scenarios, starts, briefly))

    def _insist(self, best: Incumbents, rows: Rows) -> Float[np.ndarray, " row"]:
        """Does as `_solve` for a lone problem without a plan, but does not give up."""
        # This is a warning so that it is seen without --verbose, since the wait may be long.
        logger.warning(
            "No plan has been found yet, so HiGHS goes on until it finds one or proves that there is none. "
            "That can take long; a time limit would end it sooner."
        )
        answer = self._fallback.insist(self._program.for_scenario(best.problem, 0))
        return self._take_back(best, rows, [answer])

    def _take_back(
        self, best: Incumbents, rows: Rows, answers: list[HighsResult]
    ) -> Float[np.ndarray, " row"]:
        """Offers HiGHS's plans and keeps its prices. Returns its bounds."""
        program = self._program
        no_plan = np.full(len(program.cost), np.nan)
        vectors = np.array([no_plan if answer.x is None else answer.x for answer in answers])
        best.offer(rows, program.plan(self._problem, vectors), solver="highs")
        self._keep_prices(best, rows, answers)
        return np.array([answer.bound for answer in answers])

    def _find_missing_prices(self, best: Incumbents, rows: Rows) -> None:
        """Solves the relaxation of those rows that have no prices yet."""
        # With `relax`, the program is its own relaxation, and `_solve` gets the prices.
        if not self._explains or self._options.relax:
            return
        if best.prices is not None:
            rows = rows[np.isnan(best.prices.demand[rows, 0, 0])]
        answers = self._fallback.solve(self._program.relaxed(), best.problem.subset(rows))
        self._keep_prices(best, rows, answers)

    def _keep_prices(self, best: Incumbents, rows: Rows, answers: list[HighsResult]) -> None:
        """Keeps the prices of each answer that has multipliers, as a relaxation solved to the end does."""
        for row, answer in zip(rows, answers, strict=True):
            if answer.multipliers is None:
                continue
            readout = self._readout
            if varied(best.problem):
                scenario = one_scenario(best.problem, row)
                program = build_program(scenario).within(self._program.pins)
                form = build_form(scenario, program, self._options.relax, readout.reduction)
                readout = readout.of(scenario, form)
            best.keep_prices(np.array([row]), readout.prices_of(answer.multipliers[:, None]))
            best.solved_by[row] = "highs"

    def _find_shortfalls(self, best: Incumbents, rows: Rows) -> None:
        """Adds the least shortfall to the diagnoses of impossible scenarios where the engine found none."""
        scenarios, program = shortfall_program(best.problem.subset(rows))
        answers = self._fallback.solve(program.within(self._program.pins), scenarios)
        for position, (row, answer) in enumerate(zip(rows, answers, strict=True)):
            if answer.x is not None:
                scenario = one_scenario(scenarios, position)
                shortfall = shortfall_of(scenario, program.plan(scenario, answer.x), scenario.demand[0])
                best.diagnoses[row] = explain(scenario, shortfall, best.diagnoses[row].limits)
