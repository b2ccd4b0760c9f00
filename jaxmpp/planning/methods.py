"""Takes one batch of scenarios through the chosen method, to a verified `Solution`."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import inf
from operator import itemgetter

import jax
import numpy as np

from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.problem import varied
from jaxmpp.model.program import Program, build_program, shortfall_program
from jaxmpp.model.variation import envelope, one_scenario
from jaxmpp.planning.diagnosis import Examiner, contradiction, explain, shortfall_of
from jaxmpp.planning.incumbents import Incumbents
from jaxmpp.planning.worklog import Worklog
from jaxmpp.results.solution import Solution, statuses
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.engine.form.scaled import build_form
from jaxmpp.solvers.engine.readout import Readout
from jaxmpp.solvers.highs.fallback import Fallback, Incumbent, goes_first
from jaxmpp.solvers.highs.solver import Found
from jaxmpp.solvers.options import Options

_CPET_SCENARIOS = 4

WarmStart = tuple[Plan, np.ndarray | None] | None  # earlier plans and their demand prices
Restriction = Callable[[Program], Program]


class Solver:
    """What the batches of one run share. `restrict` may narrow the program, as to fix decisions.

    Unless it `explains`, a scenario in which the first search finds no plan is left at that.
    """

    def __init__(
        self, problem: Problem, options: Options, restrict: Restriction | None = None, explains: bool = True
    ) -> None:
        check_assignable(problem, options.relax)
        if options.method == "cpet":
            from jaxmpp.solvers import cpet

            cpet.check_supported(envelope(problem))
        self.problem, self.options, self._explains = problem, options, explains
        program = build_program(problem)
        self.program = restrict(program) if restrict else program
        self._contradiction = None if varied(problem) else contradiction(problem, self.program, options.relax)
        self.highs_first = goes_first(self.program, len(problem.demand), options)
        self._fallback = Fallback(options, len(problem.demand), self.highs_first)

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.problem, self.program, self.options)

    @cached_property
    def _readout(self) -> Readout:
        outline = envelope(self.problem)
        return Readout(outline, self.program, build_form(outline, self.program, self.options.relax))

    @cached_property
    def _examiner(self) -> Examiner:
        return Examiner(self.engine)

    @cached_property
    def _patient_engine(self) -> Engine:
        options = replace(self.options, seed=self.options.seed + 1)
        return Engine(self.problem, self.program, options, doubt_rounds=inf)

    def solve(self, batch: Problem, warm_start: WarmStart = None, skip: bool = False) -> Solution:
        """`batch` is the problem with some of its scenarios. With `skip`, none is tried."""
        options, everyone = self.options, np.arange(len(batch.demand))
        best = Incumbents(batch, options.relax, "cpet" if options.method == "cpet" else "jax")
        log = Worklog(len(everyone), options.history)
        best.claims.add("jax", inf if self._contradiction else 0)
        if self._contradiction:
            best.diagnoses = dict.fromkeys(everyone.tolist(), self._contradiction)
        elif not skip:
            left = self._try_highs(best, warm_start) if self.highs_first else everyone
            if len(left):
                self._run_engine(best, log, left, warm_start)
            if options.method in ("auto", "exact") and options.seconds_left:
                self._hand_over(best, left)
        if best.prices is None:
            best.price(everyone[:0], self._readout.prices_of(np.zeros((len(self.program.rhs), 0))))
        return log.attached(best.solution(options.gap), options.seconds_left == 0)

    def _run_engine(self, best: Incumbents, log: Worklog, rows: np.ndarray, warm_start: WarmStart) -> None:
        scenarios = best.problem.subset(rows) if self.highs_first else best.problem
        answer = log.run(self.engine, rows, scenarios, jax.tree.map(itemgetter(rows), warm_start))
        best.claims.add("jax", answer.bound, rows)
        best.price(rows, answer.prices, answer.converged)
        if self.options.method == "cpet":
            self._run_cpet(best)
        elif self.highs_first:
            best.solved_by[best.offer(rows, answer.plan)] = "jax"
        else:
            best.plan, best.cost = answer.plan, answer.cost
            if warm_start:
                best.offer(rows, warm_start[0])
        if varied(scenarios):
            self._find_contradictions(best)
        if best.undecided.any() and self.options.seconds_left and self._explains:
            self._examine(best, log)

    def _run_cpet(self, best: Incumbents) -> None:
        from jaxmpp.solvers import cpet

        # A few scenarios at a time, so that Ctrl-C need not wait for the whole batch.
        problem, size = best.problem, 1 if varied(best.problem) else _CPET_SCENARIOS
        for rows in np.array_split(np.arange(len(best.cost)), -(-len(best.cost) // size)):
            left = self.options.seconds_left
            if left or rows[0] == 0:
                deadline = None if left == inf else time.monotonic() + left
                own = one_scenario(problem, rows[0]) if varied(problem) else problem.subset(rows)
                best.offer(rows, cpet.solve(own, seed=self.options.seed, deadline=deadline))

    def _find_contradictions(self, best: Incumbents) -> None:
        for s in np.flatnonzero(np.isnan(best.cost)).tolist():
            own = one_scenario(best.problem, s)
            if found := contradiction(own, build_program(own).within(self.program.pins), self.options.relax):
                best.diagnoses[s] = found
                best.claims.add("jax", inf, np.array([s]))

    def _examine(self, best: Incumbents, log: Worklog) -> None:
        """Proves scenarios without a plan impossible, or else searches them again without giving up early."""
        rows = np.flatnonzero(best.undecided)
        findings = self._examiner.examine(best.problem.subset(rows))
        best.diagnoses |= dict(zip(rows.tolist(), findings.diagnoses, strict=True))
        best.claims.add("jax", inf, rows[findings.impossible])
        plans, rows = findings.plan[~findings.impossible], rows[~findings.impossible]
        if len(rows) == 0 or self.options.method == "cpet":
            return
        best.solved_by[best.offer(rows, plans)] = "jax"
        if self.options.seconds_left:
            again = log.run(self._patient_engine, rows, best.problem.subset(rows))
            best.solved_by[best.offer(rows, again.plan)] = "jax"
            best.claims.add("jax", again.bound, rows)
            best.price(rows, again.prices, again.converged)

    def _by_highs(self, best: Incumbents, rows: np.ndarray, briefly: bool = False) -> np.ndarray:
        """Offers its plans and returns its bounds, for the caller to claim."""
        scenarios, gaps = best.problem.subset(rows), best.gap[rows]
        vectors = self.program.vector(simulate(scenarios, best.plan[rows], relax=self.options.relax))
        starts = [None if gap == inf else Incumbent(x, gap) for x, gap in zip(vectors, gaps, strict=True)]
        found = self._fallback.solve(self.program, scenarios, starts, briefly)
        vectors = np.array([np.full(len(self.program.cost), np.nan) if f.x is None else f.x for f in found])
        best.solved_by[best.offer(rows, self.program.plan(self.problem, vectors))] = "highs"
        self._take_prices(best, rows, found)
        return np.array([f.bound for f in found])

    def _take_prices(self, best: Incumbents, rows: np.ndarray, relaxations: list[Found]) -> None:
        for s, relaxation in zip(rows, relaxations, strict=True):
            if relaxation.multipliers is None:
                continue
            readout = self._readout
            if varied(best.problem):
                own = one_scenario(best.problem, s)
                program = build_program(own).within(self.program.pins)
                readout = readout.of(own, build_form(own, program, self.options.relax, readout.reduction))
            best.price(np.array([s]), readout.prices_of(relaxation.multipliers[:, None]))
            best.solved_by[s] = "highs"

    def _price_by_highs(self, best: Incumbents, rows: np.ndarray) -> None:
        rows = rows if best.prices is None else rows[np.isnan(best.prices.demand[rows, 0, 0])]
        if self._explains and not self.options.relax:
            self._take_prices(
                best, rows, self._fallback.solve(self.program.relaxed(), best.problem.subset(rows))
            )

    def _try_highs(self, best: Incumbents, warm_start: WarmStart) -> np.ndarray:
        """Returns the scenarios that are left. So is an impossible one, since the engine finds out why."""
        rows = np.arange(len(best.cost))
        if warm_start:
            best.offer(rows, warm_start[0])
        bound = self._by_highs(best, rows, briefly=True)
        best.claims.add("highs", np.where(np.isnan(best.cost) & self._explains, 0, bound))
        is_open = np.isin(statuses(best.cost, best.bound, self.options.gap), ("feasible", "unsolved"))
        self._price_by_highs(best, rows[~is_open])
        return rows[is_open & (np.isnan(best.cost) | (self.options.seconds_left > 0))]

    def _hand_over(self, best: Incumbents, rows: np.ndarray) -> None:
        """The widest gaps first."""
        gaps = best.gap[rows]
        is_wide = gaps > (self.options.gap if self.highs_first else self.options.handover_gap)
        rows = rows[is_wide][np.argsort(-gaps[is_wide], kind="stable")]
        if len(rows) == 0:
            return
        self._price_by_highs(best, rows)
        best.claims.add("highs", self._by_highs(best, rows), rows)
        proven = [s for s in rows[best.bound[rows] == inf] if s in best.diagnoses]
        self._explain_by_highs(best, [s for s in proven if best.diagnoses[s].shortfall is None])

    def _explain_by_highs(self, best: Incumbents, rows: list[int]) -> None:
        if not rows or not self._explains:
            return
        scenarios, program = shortfall_program(best.problem.subset(np.array(rows)))
        for k, found in enumerate(self._fallback.solve(program.within(self.program.pins), scenarios)):
            if found.x is not None:
                own = one_scenario(scenarios, k)
                shortfall = shortfall_of(own, program.plan(own, found.x), own.demand[0])
                best.diagnoses[rows[k]] = explain(own, shortfall, best.diagnoses[rows[k]].limits)
