"""Takes one batch of scenarios through the chosen method, to a verified `Solution`."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.problem import varied
from jaxmpp.model.program import Program, build_program, shortfall_program
from jaxmpp.model.variation import envelope, one_scenario
from jaxmpp.planning.diagnosis import Examiner, contradiction, explain, shortfall_of
from jaxmpp.planning.incumbents import Incumbents
from jaxmpp.planning.worklog import Worklog
from jaxmpp.results.solution import Solution, relative_gap
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.highs.fallback import Fallback, Incumbent
from jaxmpp.solvers.options import Options

_CPET_SCENARIOS = 4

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
        self.engine = Engine(problem, self.program, options)
        self._contradiction = None if varied(problem) else contradiction(problem, self.program, options.relax)
        self._fallback = Fallback(options, len(problem.demand))

    @cached_property
    def _examiner(self) -> Examiner:
        return Examiner(self.engine)

    @cached_property
    def _patient_engine(self) -> Engine:
        options = replace(self.options, seed=self.options.seed + 1)
        return Engine(self.problem, self.program, options, doubt_rounds=inf)

    def solve(
        self, batch: Problem, warm_start: tuple[Plan, np.ndarray | None] | None = None, skip: bool = False
    ) -> Solution:
        """`batch` is the problem with some of its scenarios. With `skip`, none is tried."""
        options, readout, count = self.options, self.engine.readout, len(batch.demand)
        by_cpet = options.method == "cpet"
        best = Incumbents(batch, options.relax, "cpet" if by_cpet else "jax")
        log = Worklog(count, options.history)
        best.claims.add("jax", inf if self._contradiction else 0)
        if self._contradiction:
            best.diagnoses = dict.fromkeys(range(count), self._contradiction)
        elif not skip:
            answer = log.run(self.engine, np.arange(count), batch, warm_start)
            best.claims.add("jax", answer.bound)
            best.price(np.arange(count), answer.prices, answer.converged)
            if by_cpet:
                self._run_cpet(best)
            else:
                best.plan, best.cost = answer.plan, answer.cost
                if warm_start:
                    best.offer(np.arange(count), warm_start[0])
            if varied(batch):
                self._find_contradictions(best)
            if best.undecided.any() and options.seconds_left and self._explains:
                self._examine(best, log)
            if options.method in ("auto", "exact") and options.seconds_left:
                self._run_highs(best)
        if best.prices is None:
            best.price(np.arange(0), readout.prices_of(np.zeros((len(self.program.rhs), 0))))
        return log.attached(best.solution(options.gap), options.seconds_left == 0)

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
        best.offer(rows, plans)
        if self.options.seconds_left:
            again = log.run(self._patient_engine, rows, best.problem.subset(rows))
            best.offer(rows, again.plan)
            best.claims.add("jax", again.bound, rows)
            best.price(rows, again.prices, again.converged)

    def _run_highs(self, best: Incumbents) -> None:
        gaps = np.where(best.undecided, inf, relative_gap(best.cost, best.bound))
        rows, problem = np.flatnonzero((gaps > self.options.handover_gap) | best.undecided), best.problem
        if len(rows) == 0:
            return
        rows = rows[np.argsort(-gaps[rows], kind="stable")]
        assert best.prices is not None
        unpriced = rows[:0] if self.options.relax else rows[np.isnan(best.prices.demand[rows, 0, 0])]
        relaxations = self._fallback.solve(self.program.relaxed(), problem.subset(unpriced))
        vectors = self.program.vector(
            simulate(problem.subset(rows), best.plan[rows], relax=self.options.relax)
        )
        starts = [
            None if gap == inf else Incumbent(x, gap) for x, gap in zip(vectors, gaps[rows], strict=True)
        ]
        found = self._fallback.solve(self.program, problem.subset(rows), starts)
        vectors = np.array([np.full(len(self.program.cost), np.nan) if f.x is None else f.x for f in found])
        best.solved_by[best.offer(rows, self.program.plan(self.problem, vectors))] = "highs"
        best.claims.add("highs", np.array([f.bound for f in found]), rows)
        for s, relaxation in zip([*unpriced, *rows], relaxations + found, strict=True):
            if relaxation.multipliers is not None:
                best.price(np.array([s]), self.engine.readout.prices_of(relaxation.multipliers[:, None]))
                best.solved_by[s] = "highs"
        self._explain_by_highs(
            best,
            [
                s
                for s in rows[best.bound[rows] == inf]
                if s in best.diagnoses and best.diagnoses[s].shortfall is None
            ],
        )

    def _explain_by_highs(self, best: Incumbents, rows: list[int]) -> None:
        if not rows or not self._explains:
            return
        scenarios, program = shortfall_program(best.problem.subset(np.array(rows)))
        for k, found in enumerate(self._fallback.solve(program.within(self.program.pins), scenarios)):
            if found.x is not None:
                own = one_scenario(scenarios, k)
                shortfall = shortfall_of(own, program.plan(own, found.x), own.demand[0])
                best.diagnoses[rows[k]] = explain(own, shortfall, best.diagnoses[rows[k]].limits)
