"""Takes one batch of scenarios through the chosen method, to a verified `Solution`."""

import time
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.program import build_program
from jaxmpp.planning.diagnosis import Examiner, Restriction, contradiction, explain, shortfall_of
from jaxmpp.planning.incumbents import Incumbents
from jaxmpp.planning.worklog import Worklog
from jaxmpp.results.solution import Solution, relative_gap
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.highs.fallback import Fallback, Incumbent
from jaxmpp.solvers.options import Options

_CPET_SCENARIOS = 4


class Solver:
    """What the batches of one run share. `restrict` may narrow the program, as to fix decisions."""

    def __init__(self, problem: Problem, options: Options, restrict: Restriction | None = None) -> None:
        check_assignable(problem, options.relax)
        if options.method == "cpet":
            from jaxmpp.solvers import cpet

            cpet.check_supported(problem)
        self.problem, self.options, self._restrict = problem, options, restrict
        program = build_program(problem)
        self.program = restrict(program) if restrict else program
        self.engine = Engine(problem, self.program, options)
        self._contradiction = contradiction(problem, self.program, options.relax)
        self._fallback = Fallback(options, len(problem.demand))

    @cached_property
    def _examiner(self) -> Examiner:
        return Examiner(self.engine, self._restrict)

    @cached_property
    def _patient_engine(self) -> Engine:
        options = replace(self.options, seed=self.options.seed + 1)
        return Engine(self.problem, self.program, options, doubt_rounds=inf)

    def solve(
        self, batch: Problem, warm_start: tuple[Plan, np.ndarray | None] | None, skip: bool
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
            answer = log.run(
                self.engine, np.arange(count), batch.demand, warm_start and readout.point(*warm_start)
            )
            best.claims.add("jax", answer.bound)
            best.price(np.arange(count), answer.prices, answer.converged)
            if by_cpet:
                self._run_cpet(best)
            else:
                best.plan, best.cost = answer.plan, answer.cost
                if warm_start:
                    best.offer(np.arange(count), warm_start[0])
            if best.undecided.any() and options.seconds_left:
                self._examine(best, log)
            if options.method in ("auto", "exact") and options.seconds_left:
                self._run_highs(best)
        if best.prices is None:
            best.price(np.arange(0), readout.prices_of(np.zeros((len(self.program.rhs), 0))))
        return log.attached(best.solution(options.gap), options.seconds_left == 0)

    def _run_cpet(self, best: Incumbents) -> None:
        from jaxmpp.solvers import cpet

        # A few scenarios at a time, so that Ctrl-C need not wait for the whole batch.
        for rows in np.array_split(np.arange(len(best.cost)), -(-len(best.cost) // _CPET_SCENARIOS)):
            left = self.options.seconds_left
            if left or rows[0] == 0:
                deadline = None if left == inf else time.monotonic() + left
                best.offer(
                    rows, cpet.solve(best.problem.subset(rows), seed=self.options.seed, deadline=deadline)
                )

    def _examine(self, best: Incumbents, log: Worklog) -> None:
        """Proves scenarios without a plan impossible, or else searches them again without giving up early."""
        rows, demand = np.flatnonzero(best.undecided), best.problem.demand
        findings = self._examiner.examine(demand[rows])
        best.diagnoses |= dict(zip(rows.tolist(), findings.diagnoses, strict=True))
        best.claims.add("jax", inf, rows[findings.impossible])
        plans, rows = findings.plan[~findings.impossible], rows[~findings.impossible]
        if len(rows) == 0 or self.options.method == "cpet":
            return
        best.offer(rows, plans)
        if self.options.seconds_left:
            again = log.run(self._patient_engine, rows, demand[rows])
            best.offer(rows, again.plan)
            best.claims.add("jax", again.bound, rows)
            best.price(rows, again.prices, again.converged)

    def _run_highs(self, best: Incumbents) -> None:
        gaps = np.where(best.undecided, inf, relative_gap(best.cost, best.bound))
        rows, demand = (
            np.flatnonzero((gaps > self.options.handover_gap) | best.undecided),
            best.problem.demand,
        )
        if len(rows) == 0:
            return
        rows = rows[np.argsort(-gaps[rows], kind="stable")]
        assert best.prices is not None
        unpriced = rows[:0] if self.options.relax else rows[np.isnan(best.prices.demand[rows, 0, 0])]
        relaxations = self._fallback.solve(self.program.relaxed(), demand[unpriced])
        vectors = self.program.vector(simulate(self.problem, best.plan[rows], relax=self.options.relax))
        starts = [
            None if gap == inf else Incumbent(x, gap) for x, gap in zip(vectors, gaps[rows], strict=True)
        ]
        found = self._fallback.solve(self.program, demand[rows], starts)
        vectors = np.array([np.full(len(self.program.cost), np.nan) if f.x is None else f.x for f in found])
        best.solved_by[best.offer(rows, self.program.plan(self.problem, vectors))] = "highs"
        best.claims.add("highs", np.array([f.bound for f in found]), rows)
        for s, relaxation in zip([*unpriced, *rows], relaxations + found, strict=True):
            if relaxation.multipliers is not None:
                best.price(np.array([s]), self.engine.readout.prices_of(relaxation.multipliers[:, None]))
                best.solved_by[s] = "highs"
        self._explain_by_highs(
            best, [s for s in rows[best.bound[rows] == inf] if best.diagnoses[s].shortfall is None]
        )

    def _explain_by_highs(self, best: Incumbents, rows: list[int]) -> None:
        lenient, program, demand = self._examiner.lenient, self._examiner.program, best.problem.demand
        for s, found in zip(rows, self._fallback.solve(program, demand[rows]), strict=True):
            if found.x is not None:
                shortfall = shortfall_of(lenient, program.plan(lenient, found.x), demand[s])
                best.diagnoses[s] = explain(self.problem, shortfall, best.diagnoses[s].limits)
