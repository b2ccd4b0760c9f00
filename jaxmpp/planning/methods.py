"""Takes one batch of scenarios through the chosen method, to a verified `Solution`.

With the method "auto" or "exact", a batch goes through these steps, each of which takes only the scenarios
that the steps before it left open:

1. If the scenarios are few and small, HiGHS tries them briefly.
2. The JAX engine solves them.
3. Those still without a plan are proven impossible and explained, or else searched again.
4. HiGHS gets those whose gap is still too wide.

The method "jax" takes steps 2 and 3. So does "cpet", but its plans come from the paper's method.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import ceil, inf

import numpy as np

from jaxmpp.grammar import counted
from jaxmpp.model import Problem
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.problem import varied
from jaxmpp.model.program import Program, build_program
from jaxmpp.model.variation import envelope, one_scenario
from jaxmpp.planning.contradictions import contradiction
from jaxmpp.planning.diagnosis import Examiner
from jaxmpp.planning.handover import HighsHandover, describe_order
from jaxmpp.planning.incumbents import Incumbents, Rows, WarmStart
from jaxmpp.planning.journal import Journal
from jaxmpp.planning.tuning import BATCHES
from jaxmpp.planning.worklog import Worklog
from jaxmpp.results.solution import Solution
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.highs.fallback import goes_first
from jaxmpp.solvers.options import Options


class Solver:
    """Solves batches of one problem's scenarios, and holds what they share: the program and the solvers.

    Args:
        problem: The problem, with all its scenarios.
        options: The method, the gap and the clock.
        restrict: A function that narrows the program, for example by fixing some decisions.
        explains: Whether to examine a scenario for which the first search finds no plan, and to have HiGHS
            work out prices. A caller that only tries out a restriction needs neither.
        journal: Where to add up the time of each step, if the caller is going to log it.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        restrict: Callable[[Program], Program] | None = None,
        explains: bool = True,
        journal: Journal | None = None,
    ) -> None:
        check_assignable(problem, options.relax)
        if options.method == "cpet":
            from jaxmpp.solvers import cpet

            cpet.check_supported(envelope(problem))
        self.problem = problem
        self.options = options
        self._explains = explains
        self._journal = journal or Journal()
        with self._journal.step("building the program"):
            program = build_program(problem)
            self.program = restrict(program) if restrict else program
        # Where numbers differ by scenario, so can a contradiction: see `_find_contradictions`.
        self._contradiction = None if varied(problem) else contradiction(problem, self.program, options.relax)
        self.highs_first = goes_first(self.program, len(problem.demand), options)
        self._highs = HighsHandover(
            problem, self.program, options, highs_first=self.highs_first, explains=explains
        )

    @cached_property
    def engine(self) -> Engine:
        """The JAX engine. It is set up on first use, since HiGHS may leave it nothing to do."""
        with self._journal.step("building the program"):
            return Engine(self.problem, self.program, self.options)

    @cached_property
    def _examiner(self) -> Examiner:
        return Examiner(self.engine)

    @cached_property
    def _patient_engine(self) -> Engine:
        """An engine with another seed, which does not give up on a scenario that looks impossible."""
        options = replace(self.options, seed=self.options.seed + 1)
        return Engine(self.problem, self.program, options, doubt_rounds=inf, polished_gap=inf)

    def describe_choice(self) -> str:
        """Says in a sentence or two which solver runs, and why."""
        if self._contradiction:
            return "No solver runs, because the limits contradict each other whatever the demand."
        scenarios = counted(len(self.problem.demand), "scenario")
        size = counted(len(self.program.cost), "variable")
        return f"Solving {scenarios} with {size} each. {describe_order(self.options, self.highs_first)}"

    def solve(self, batch: Problem, warm_start: WarmStart | None = None, skip: bool = False) -> Solution:
        """Solves a batch, which is the problem with some of its scenarios. With `skip`, none is tried."""
        options = self.options
        count = len(batch.demand)
        best = Incumbents(batch, options.relax, "cpet" if options.method == "cpet" else "jax")
        worklog = Worklog(count, options.history)
        if self._contradiction:
            best.claims.add("jax", inf)
            best.diagnoses = dict.fromkeys(range(count), self._contradiction)
        else:
            best.claims.add("jax", 0)  # no cost is negative
            if not skip:
                self._run_method(best, worklog, warm_start)
        if best.prices is None:
            self._highs.leave_unpriced(best)
        return worklog.attach_to(best.solution(options.gap), out_of_time=options.seconds_left == 0)

    def _run_method(self, best: Incumbents, worklog: Worklog, warm_start: WarmStart | None) -> None:
        """Takes the steps that the module's docstring lists."""
        options = self.options
        open_rows = np.arange(len(best.cost))
        if self.highs_first:
            with self._journal.step("HiGHS"):
                open_rows = self._highs.try_first(best, warm_start)
        if len(open_rows):
            self._run_engine(best, worklog, open_rows, warm_start)
            if best.undecided.any() and options.seconds_left and self._explains:
                with self._journal.step("explaining scenarios without a plan"):
                    self._examine(best, worklog)
        if options.method in ("auto", "exact") and options.seconds_left:
            wide_rows = self._highs.too_wide(best, open_rows)
            if len(wide_rows):
                with self._journal.step("HiGHS"):
                    self._highs.take_over(best, wide_rows)

    def _run_engine(
        self, best: Incumbents, worklog: Worklog, rows: Rows, warm_start: WarmStart | None
    ) -> None:
        """Runs the engine on these rows of the batch, and keeps its bounds, prices and plans."""
        engine = self.engine
        with self._journal.step("the JAX engine"):
            scenarios = best.problem.subset(rows) if self.highs_first else best.problem
            start = None if warm_start is None else warm_start.for_rows(rows)
            answer = worklog.run(engine, rows, scenarios, start)
        best.claims.add("jax", answer.bound, rows)
        best.keep_prices(rows, answer.prices, answer.converged)
        if self.options.method == "cpet":
            with self._journal.step("the paper's method"):
                self._run_cpet(best)
        elif self.highs_first:
            best.offer(rows, answer.plan, solver="jax")
        else:
            # These are the batch's first plans, and the engine has verified them already.
            best.plan = answer.plan
            best.cost = answer.cost
            if warm_start is not None:
                best.offer(rows, warm_start.plan)
        if varied(scenarios):
            self._find_contradictions(best)

    def _run_cpet(self, best: Incumbents) -> None:
        """Finds plans by the paper's method, a few scenarios at a time. The first few are always tried."""
        from jaxmpp.solvers import cpet

        problem = best.problem
        count = len(best.cost)
        group_size = 1 if varied(problem) else BATCHES.cpet_scenarios
        for rows in np.array_split(np.arange(count), ceil(count / group_size)):
            seconds_left = self.options.seconds_left
            if seconds_left or rows[0] == 0:
                deadline = None if seconds_left == inf else time.monotonic() + seconds_left
                group = one_scenario(problem, rows[0]) if varied(problem) else problem.subset(rows)
                best.offer(rows, cpet.solve(group, seed=self.options.seed, deadline=deadline))

    def _find_contradictions(self, best: Incumbents) -> None:
        """Checks each scenario without a plan for limits that contradict each other in its own numbers."""
        for row in np.flatnonzero(np.isnan(best.cost)).tolist():
            scenario = one_scenario(best.problem, row)
            program = build_program(scenario).within(self.program.pins)
            diagnosis = contradiction(scenario, program, self.options.relax)
            if diagnosis is not None:
                best.diagnoses[row] = diagnosis
                best.claims.add("jax", inf, np.array([row]))

    def _examine(self, best: Incumbents, worklog: Worklog) -> None:
        """Proves the undecided scenarios impossible, or else searches them again without giving up early."""
        undecided = np.flatnonzero(best.undecided)
        findings = self._examiner.examine(best.problem.subset(undecided))
        best.diagnoses |= dict(zip(undecided.tolist(), findings.diagnoses, strict=True))
        best.claims.add("jax", inf, undecided[findings.impossible])

        rows = undecided[~findings.impossible]
        if len(rows) == 0 or self.options.method == "cpet":
            return
        # A plan of least shortfall is a valid plan if nothing falls short.
        best.offer(rows, findings.plan[~findings.impossible], solver="jax")
        if self.options.seconds_left:
            answer = worklog.run(self._patient_engine, rows, best.problem.subset(rows))
            best.offer(rows, answer.plan, solver="jax")
            best.claims.add("jax", answer.bound, rows)
            best.keep_prices(rows, answer.prices, answer.converged)
