"""The engine on one program: batches of scenarios in, verified plans and float64 bounds out."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Plan, Problem
from jaxmpp.model.keys import MAX_NUMBER
from jaxmpp.model.program import Program
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.queue import Job, Results
from jaxmpp.solvers.engine.batching.runner import Runner
from jaxmpp.solvers.engine.batching.tiles import TileSearch
from jaxmpp.solvers.engine.form.reduction import reduce_program
from jaxmpp.solvers.engine.form.scaled import Form, build_form, shortfall_form
from jaxmpp.solvers.engine.local_search import strategy
from jaxmpp.solvers.engine.local_search.job import Found, build_job
from jaxmpp.solvers.engine.proof.dual_bound import certify, lagrangian_terms
from jaxmpp.solvers.engine.readout import Prices, Readout
from jaxmpp.solvers.engine.relaxation.pdhg import round_steps
from jaxmpp.solvers.engine.whole.feasibility_pump import pump_settings
from jaxmpp.solvers.options import Options

Watch = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]


class Answer(NamedTuple):
    """Cost is NaN where there is no valid plan, and the plan there means nothing."""

    plan: Plan
    cost: Float[np.ndarray, " scenario"]
    bound: Float[np.ndarray, " scenario"]
    y: Float[np.ndarray, "row scenario"]
    prices: Prices
    converged: Bool[np.ndarray, " scenario"]  # y is near the relaxation's optimum, so its prices hold
    steps: Int[np.ndarray, " scenario"]


def checked(problem: Problem, plan: Plan, demand: np.ndarray, relaxed: bool) -> tuple[Plan, np.ndarray]:
    """The plans with the shortage that they leave, and their replayed cost: NaN if a rule is broken."""
    plan = with_least_shortage(problem, plan, demand)
    valid, cost = verify(problem, plan, demand, relaxed)
    return plan, np.where(valid, cost, np.nan)


def with_rows(plan: Plan, rows: np.ndarray, other: Plan | float) -> Plan:
    """A batch of plans with some scenarios replaced."""

    def replaced(table: np.ndarray, new: np.ndarray | float) -> np.ndarray:
        table = np.array(table)
        table[rows] = new
        return table

    if len(rows) == 0:
        return plan
    return jax.tree.map(
        replaced, plan, other if isinstance(other, Plan) else jax.tree.map(lambda _: other, plan)
    )


class Engine:
    """With `main`, this solves the shortfall program beside it, in the same compiled code."""

    def __init__(
        self,
        problem: Problem,
        program: Program,
        options: Options,
        main: "Engine | None" = None,
        **effort: float,
    ) -> None:
        self.problem, self.options = problem, options
        reduction = reduce_program(problem.layout, program, main.readout.reduction if main else None)
        form = build_form(problem, program, options.relax, reduction)
        form = replace(form, relaxation_only=strategy.applies(problem, options.relax))
        if main:
            form, dtype = shortfall_form(main.form, form), main.runner.dtype
        else:
            form, dtype = sizing.with_precision(problem, form, options.gap)
        self.form: Form = form
        self.readout: Readout = Readout(problem, program, form, reduction)
        self.job = Job(
            form, pump_settings(form, options.seed), sizing.effort(form, options.gap)._replace(**effort)
        )
        self.runner: Runner = Runner(self.job, dtype, len(problem.demand))
        self.search: TileSearch | None = None
        if form.relaxation_only:
            self.search = TileSearch(
                build_job(problem, program, reduction), self.runner.mesh, len(problem.demand)
            )

    def _answer(self, demand: np.ndarray, found: Results) -> Answer:
        """Replays the plans and proves the bounds, in float64."""
        y, rhs = np.ascontiguousarray(found.y.T), self.form.rhs_for(demand.reshape(len(demand), -1).T)
        form, steps = self.form.for_lanes(rhs), found.rounds.astype(int) * round_steps(self.form)
        terms = lagrangian_terms(form, y, rhs)
        bound = certify(form, y, rhs, terms=terms) * form.cost_unit
        plan, cost = Plan(self.problem), np.full(len(demand), np.nan)
        if not form.relaxation_only:
            plan, cost = self._verified(self.readout.plan(found.x), found.cost, demand)
        optimum = np.fmin(cost, found.ceiling * form.cost_unit)
        converged = abs(optimum - bound) <= 2 * max(self.options.gap, 1e-3) * optimum
        return Answer(plan, cost, bound, y, self.readout.prices(y, terms[0], form.pairs), converged, steps)

    def _verified(self, plan: Plan, claimed: np.ndarray, demand: np.ndarray) -> tuple[Plan, np.ndarray]:
        plan, cost = checked(self.problem, plan, demand, self.form.relaxed)
        return plan, np.where(np.isfinite(claimed), cost, np.nan)

    def solve(
        self,
        demand: Float[np.ndarray, "scenario period task"],
        start: tuple | None = None,
        watch: Watch | None = None,
        aim: Float[np.ndarray, " scenario"] | None = None,
    ) -> Answer:
        """`watch` gets some scenarios with their steps, verified costs and bounds, after each round.

        With `aim`, the local search only looks, briefly, for a plan that costs less.
        """
        rounds = np.zeros(len(demand))

        def watch_round(found: Results) -> None:
            rows, rounds[:] = np.flatnonzero(found.rounds > rounds), found.rounds
            answer = self._answer(demand[rows], Results(*(leaf[rows] for leaf in found)))
            watch(rows, answer.steps, answer.cost, answer.bound)  # type: ignore[misc]

        # Rounded up here, in float64: float32 could lose the fraction that calls for one more person.
        needed = self.form.needed(demand.reshape(len(demand), -1).T).T
        found = self.runner.run(needed, self.options, start, watch and watch_round)
        relaxation = self._answer(demand, found)
        if self.search is None:
            return relaxation

        def searched(best: Found, moves: np.ndarray) -> Answer:
            plan, cost = self._verified(best.plan(self.problem), best.cost, demand)
            if watch:
                watch(np.arange(len(demand)), relaxation.steps + moves, cost, relaxation.bound)
            return relaxation._replace(plan=plan, cost=cost, steps=relaxation.steps + moves)

        gap = sizing.inside(self.options.gap)
        begun, none, bound = self.readout.start(demand, found, relaxation.bound / self.form.cost_unit, gap)
        cycles = strategy.MOST_CYCLES if aim is None else strategy.AIMED_CYCLES
        if aim is not None:
            aim = np.minimum(aim / self.form.cost_unit, MAX_NUMBER)
            begun = begun._replace(enough=np.where(bound > aim, np.inf, np.maximum(begun.enough, aim)))
        return searched(*self.search.run(begun, none, bound, gap, self.options, watch and searched, cycles))
