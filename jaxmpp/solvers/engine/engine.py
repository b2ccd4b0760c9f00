"""The engine on one program: batches of scenarios in, verified plans and float64 bounds out."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Plan, Problem
from jaxmpp.model.keys import MAX_NUMBER
from jaxmpp.model.problem import varied
from jaxmpp.model.program import Program
from jaxmpp.model.variation import envelope
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.own_numbers import OwnNumbers
from jaxmpp.solvers.engine.batching.queue import Job, Results
from jaxmpp.solvers.engine.batching.runner import Runner
from jaxmpp.solvers.engine.batching.tiles import TileSearch
from jaxmpp.solvers.engine.form.lanes import Own, in_lanes, with_own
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
    form: Form  # with these scenarios in its lanes


def checked(problem: Problem, plan: Plan, relaxed: bool) -> tuple[Plan, np.ndarray]:
    """A plan for each scenario, with the shortage that it leaves; and its cost, NaN if a rule is broken."""
    plan = with_least_shortage(problem, plan, problem.demand)
    valid, cost = verify(problem, plan, problem.demand, relaxed)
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


class Batch(NamedTuple):
    """Some scenarios, with all that is their own."""

    problem: Problem
    readout: Readout
    in_form: Own
    in_job: Own


def shares_headcount(problem: Problem) -> bool:
    """Whether the same decisions leave every scenario the same people."""
    return not {"attrition", "leavers"} & set(varied(problem))


class Engine:
    """With `main`, this solves the shortfall program beside it, in the same compiled code.

    With `hedged`, it is for scenarios that share their decisions.
    """

    def __init__(
        self,
        problem: Problem,
        program: Program,
        options: Options,
        main: "Engine | None" = None,
        hedged: bool = False,
        **effort: float,
    ) -> None:
        self.problem, self.options, outline = problem, options, envelope(problem)
        like, folds = main.readout.reduction if main else None, not hedged or shares_headcount(problem)
        reduction = reduce_program(problem.layout, program, like, folds)
        form = build_form(outline, program, options.relax, reduction)
        form = replace(form, relaxation_only=strategy.applies(outline, options.relax))
        if main:
            form, dtype = shortfall_form(main.outline, form), main.runner.dtype
        else:
            form, dtype = sizing.with_precision(outline, form, options.gap)
        self.outline: Form = form
        self.readout: Readout = Readout(outline, program, form, reduction)
        moves = build_job(outline, program, reduction) if form.relaxation_only else None
        self._own = OwnNumbers(problem, program, reduction, form, moves) if varied(problem) else None
        if self._own:
            form, moves = self._own.form, self._own.job
        self.job = Job(
            form, pump_settings(form, options.seed), sizing.effort(form, options.gap)._replace(**effort)
        )
        self.runner: Runner = Runner(self.job, dtype, len(problem.demand))
        self.search = moves and TileSearch(moves, self.runner.mesh, len(problem.demand))

    def batch(self, scenarios: Problem) -> Batch:
        in_form, in_job = self._own.of(scenarios) if self._own else ((), ())
        form = with_own(self.job.form, in_form, in_lanes)
        return Batch(scenarios, self.readout.of(scenarios, form), in_form, in_job)

    def _answer(self, batch: Batch, found: Results) -> Answer:
        """Replays the plans and proves the bounds, in float64."""
        demand, readout = batch.problem.demand, batch.readout
        y, demand_rows = map(np.ascontiguousarray, (found.y.T, demand.reshape(len(demand), -1).T))
        rhs = readout.form.rhs_for(demand_rows)
        form, steps = readout.form.for_lanes(rhs), found.rounds.astype(int) * round_steps(readout.form)
        terms = lagrangian_terms(form, y, rhs)
        bound = certify(form, y, rhs, terms=terms) * form.cost_unit
        plan, cost = Plan(self.problem), np.full(len(demand), np.nan)
        if not form.relaxation_only:
            plan, cost = self._verified(batch.problem, readout.plan(found.x), found.cost)
        optimum = np.fmin(cost, found.ceiling * form.cost_unit)
        converged = abs(optimum - bound) <= 2 * max(self.options.gap, 1e-3) * optimum
        prices = readout.prices(y, terms[0], form.pairs)
        return Answer(plan, cost, bound, y, prices, converged, steps, readout.form)

    def _verified(self, problem: Problem, plan: Plan, claimed: np.ndarray) -> tuple[Plan, np.ndarray]:
        plan, cost = checked(problem, plan, self.options.relax)
        return plan, np.where(np.isfinite(claimed), cost, np.nan)

    def solve(
        self,
        scenarios: Problem,
        start: tuple[Plan, np.ndarray | None] | None = None,
        watch: Watch | None = None,
        aim: Float[np.ndarray, " scenario"] | None = None,
    ) -> Answer:
        """Some scenarios of its problem, perhaps from earlier plans and their demand prices.

        `watch` gets some of them with their steps, verified costs and bounds, after each round.
        With `aim`, the local search only looks, briefly, for a plan that costs less.
        """
        batch, demand = self.batch(scenarios), scenarios.demand
        readout, rounds, unit = batch.readout, np.zeros(len(demand)), self.outline.cost_unit

        def watch_round(found: Results) -> None:
            rows, rounds[:] = np.flatnonzero(found.rounds > rounds), found.rounds
            answer = self._answer(
                self.batch(scenarios.subset(rows)), Results(*(leaf[rows] for leaf in found))
            )
            watch(rows, answer.steps, answer.cost, answer.bound)  # type: ignore[misc]

        # Rounded up here, in float64: float32 could lose the fraction that calls for one more person.
        needed, point = (
            readout.form.needed(demand.reshape(len(demand), -1).T).T,
            start and readout.point(*start),
        )
        found = self.runner.run(needed, self.options, point, watch and watch_round, batch.in_form)
        relaxation = self._answer(batch, found)
        if self.search is None:
            return relaxation

        def searched(best: Found, moves: np.ndarray) -> Answer:
            plan, cost = self._verified(scenarios, best.plan(self.problem), best.cost)
            if watch:
                watch(np.arange(len(demand)), relaxation.steps + moves, cost, relaxation.bound)
            return relaxation._replace(plan=plan, cost=cost, steps=relaxation.steps + moves)

        gap = sizing.inside(self.options.gap)
        begun, none, bound = readout.start(demand, found, relaxation.bound / unit, gap)
        cycles = strategy.MOST_CYCLES if aim is None else strategy.AIMED_CYCLES
        if aim is not None:
            aim = np.minimum(aim / unit, MAX_NUMBER)
            begun = begun._replace(enough=np.where(bound > aim, np.inf, np.maximum(begun.enough, aim)))
        watching = watch and searched
        return searched(
            *self.search.run(begun, none, bound, gap, self.options, watching, cycles, batch.in_job)
        )
