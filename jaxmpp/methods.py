"""Takes one batch of scenarios through the chosen method, to a verified `Solution`."""

import time
from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.claims import Claims
from jaxmpp.engine.batch import Engine, checked, with_rows
from jaxmpp.engine.diagnosis import Examiner, contradiction, explain, shortfall_of
from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.problem import check_assignable
from jaxmpp.model.program import Program, build_program
from jaxmpp.model.units import money_unit
from jaxmpp.options import Options
from jaxmpp.solution import Diagnosis, Solution, relative_gap, statuses

if TYPE_CHECKING:
    from jaxmpp.highs.fallback import Fallback

_CPET_SCENARIOS = 4


class Ledger:
    """The best that is known of each scenario of a batch. Plans enter it only through the verifier."""

    def __init__(self, problem: Problem, relaxed: bool, solver: str) -> None:
        count = len(problem.demand)
        self.problem, self.relaxed = problem, relaxed
        self.plan = Plan(problem, hire=np.zeros((count, problem.periods - 1, len(problem.workers))))
        self.cost, self.claims = np.full(count, np.nan), Claims(count, money_unit(problem))
        self.solved_by = np.full(count, solver, "U5")
        self.diagnoses: dict[int, Diagnosis] = {}

    @property
    def bound(self) -> Float[np.ndarray, " scenario"]:
        return self.claims.bound(self.cost)

    @property
    def undecided(self) -> Bool[np.ndarray, " scenario"]:
        return np.isnan(self.cost) & (self.bound < inf)

    def offer(self, rows: np.ndarray, plans: Plan) -> np.ndarray:
        """Keeps each plan that is valid and cheaper, and returns the scenarios that gained."""
        plans, cost = checked(self.problem, plans, self.problem.demand[rows], self.relaxed)
        better = cost < np.nan_to_num(self.cost[rows], nan=inf) * (1 - 1e-12)
        self.plan = with_rows(self.plan, rows[better], plans[better])
        self.cost[rows[better]] = cost[better]
        return rows[better]

    def solution(self, gap: float, **prices: object) -> Solution:
        bound = self.bound
        self.claims.report_faults(self.cost, lambda s: f"scenario {self.problem.scenario_names[s]}")
        return Solution(
            self.problem,
            with_rows(self.plan, np.flatnonzero(np.isnan(self.cost)), np.nan),
            self.cost,
            bound,
            statuses(self.cost, bound, gap),
            np.where(self.claims.rests_on_highs(self.cost), "highs", self.solved_by),
            self.relaxed,
            {s: diagnosis for s, diagnosis in self.diagnoses.items() if bound[s] == inf},
            **prices,  # type: ignore[arg-type]
        )


class Solver:
    """What the batches of one run share. `restrict` may narrow the program, as to fix decisions."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        restrict: Callable[[Program], Program] | None = None,
    ) -> None:
        check_assignable(problem, options.relax)
        if options.method == "cpet":
            from jaxmpp import cpet

            cpet.check_supported(problem)
        self.problem, self.options, self._restrict = problem, options, restrict
        program = build_program(problem)
        self.program = restrict(program) if restrict else program
        self.engine = Engine(problem, self.program, options)
        self._contradiction = contradiction(problem, self.program, self.engine.form.whole_assignment)

    @cached_property
    def _examiner(self) -> Examiner:
        return Examiner(self.engine, self._restrict)

    @cached_property
    def _patient_engine(self) -> Engine:
        return Engine(self.problem, self.program, self.options, doubt_rounds=inf)

    @cached_property
    def _fallback(self) -> "Fallback":
        from jaxmpp.highs.fallback import Fallback

        return Fallback(self.options, len(self.problem.demand))

    def solve(
        self, batch: Problem, warm_start: tuple[Plan, np.ndarray | None] | None, skip: bool
    ) -> Solution:
        """`batch` is the problem with some of its scenarios. With `skip`, none is tried."""
        options, readout, count = self.options, self.engine.readout, len(batch.demand)
        by_cpet = options.method == "cpet"
        ledger = Ledger(batch, options.relax, "cpet" if by_cpet else "jax")
        ledger.claims.add("jax", inf if self._contradiction else 0)
        # The relaxation's multipliers, NaN where it has not converged.
        y = np.full((len(self.engine.form.rhs), count), np.nan)
        if self._contradiction:
            ledger.diagnoses = dict.fromkeys(range(count), self._contradiction)
        elif not skip:
            answer = self.engine.solve(batch.demand, warm_start and readout.point(*warm_start))
            ledger.claims.add("jax", answer.bound)
            y = answer.converged_y()
            if by_cpet:
                self._run_cpet(ledger)
            else:
                ledger.plan, ledger.cost = answer.plan, answer.cost
                if warm_start:
                    ledger.offer(np.arange(count), warm_start[0])
            if ledger.undecided.any() and options.seconds_left:
                self._examine(ledger, y)
            if options.method in ("auto", "exact") and options.seconds_left:
                self._run_highs(ledger, y)
        y[:, np.isnan(ledger.cost)] = 0
        prices = {"demand_prices": readout.demand_prices(y), "limit_prices": readout.limit_prices(y)}
        return ledger.solution(options.gap, **prices)

    def _run_cpet(self, ledger: Ledger) -> None:
        from jaxmpp import cpet

        # A few scenarios at a time, so that Ctrl-C need not wait for the whole batch.
        for rows in np.array_split(np.arange(len(ledger.cost)), -(-len(ledger.cost) // _CPET_SCENARIOS)):
            left = self.options.seconds_left
            if left or rows[0] == 0:
                deadline = None if left == inf else time.monotonic() + left
                ledger.offer(
                    rows, cpet.solve(ledger.problem.subset(rows), seed=self.options.seed, deadline=deadline)
                )

    def _examine(self, ledger: Ledger, y: np.ndarray) -> None:
        """Proves scenarios without a plan impossible, or else searches them again without giving up early."""
        rows, demand = np.flatnonzero(ledger.undecided), ledger.problem.demand
        findings = self._examiner.examine(demand[rows])
        ledger.diagnoses |= dict(zip(rows.tolist(), findings.diagnoses, strict=True))
        ledger.claims.add("jax", inf, rows[findings.impossible])
        plans, rows = findings.plan[~findings.impossible], rows[~findings.impossible]
        if len(rows) == 0 or self.options.method == "cpet":
            return
        ledger.offer(rows, plans)
        if self.options.seconds_left:
            again = self._patient_engine.solve(demand[rows])
            ledger.offer(rows, again.plan)
            ledger.claims.add("jax", again.bound, rows)
            y[:, rows] = np.where(again.converged, again.y, y[:, rows])

    def _run_highs(self, ledger: Ledger, y: np.ndarray) -> None:
        wide = relative_gap(ledger.cost, ledger.bound) > self.options.handover_gap
        rows, demand = np.flatnonzero(wide | ledger.undecided), ledger.problem.demand
        if len(rows) == 0:
            return
        unpriced = rows[:0] if self.options.relax else rows[np.isnan(y[0, rows])]
        relaxations = self._fallback.solve(self.program.relaxed(), demand[unpriced], [None] * len(unpriced))
        vectors = self.program.vector(simulate(self.problem, ledger.plan[rows]))
        starts = [None if np.isnan(cost) else x for x, cost in zip(vectors, ledger.cost[rows], strict=True)]
        found = self._fallback.solve(self.program, demand[rows], starts)
        vectors = np.array([np.full(len(self.program.cost), np.nan) if f.x is None else f.x for f in found])
        ledger.solved_by[ledger.offer(rows, self.program.plan(self.problem, vectors))] = "highs"
        ledger.claims.add("highs", np.array([f.bound for f in found]), rows)
        for s, relaxation in zip([*unpriced, *rows], relaxations + found, strict=True):
            if relaxation.multipliers is not None:
                y[:, s], ledger.solved_by[s] = (
                    self.engine.readout.multipliers(relaxation.multipliers),
                    "highs",
                )
        self._explain_by_highs(
            ledger, [s for s in rows[ledger.bound[rows] == inf] if ledger.diagnoses[s].shortfall is None]
        )

    def _explain_by_highs(self, ledger: Ledger, rows: list[int]) -> None:
        lenient, program, demand = self._examiner.lenient, self._examiner.program, ledger.problem.demand
        for s, found in zip(
            rows, self._fallback.solve(program, demand[rows], [None] * len(rows)), strict=True
        ):
            if found.x is not None:
                shortfall = shortfall_of(lenient, program.plan(lenient, found.x), demand[s])
                ledger.diagnoses[s] = explain(self.problem, shortfall, ledger.diagnoses[s].limits)
