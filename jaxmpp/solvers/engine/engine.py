"""The engine on one program: batches of scenarios go in, and verified plans and proven bounds come out.

For each batch it runs the main loop, and then the local search or polishing if the problem has either.
The compiled code is not trusted: plans are replayed and bounds worked out again, on the host in float64.
`traceable.py` takes the same steps inside `jit`, with the functions at the top of this module.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Plan, Problem
from jaxmpp.model.arrays import Numeric, Values
from jaxmpp.model.dynamics import UNDECIDED
from jaxmpp.model.keys import MAX_NUMBER
from jaxmpp.model.problem import varied
from jaxmpp.model.program import Program, build_program
from jaxmpp.model.variation import envelope, one_scenario
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.solvers.compiling import NotCompiled
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.effort import effort_for, inner_gap
from jaxmpp.solvers.engine.batching.own_numbers import OwnNumbers
from jaxmpp.solvers.engine.batching.queue import Job, Results
from jaxmpp.solvers.engine.batching.runner import Runner
from jaxmpp.solvers.engine.batching.tiles import TileSearch
from jaxmpp.solvers.engine.batching.tuning import EFFORT
from jaxmpp.solvers.engine.form.lanes import Own, in_lanes, with_own
from jaxmpp.solvers.engine.form.reduction import Reduction, reduce_program
from jaxmpp.solvers.engine.form.rounding_cuts import CutPairs
from jaxmpp.solvers.engine.form.scaled import Form, build_form, shortfall_form
from jaxmpp.solvers.engine.local_search import scope
from jaxmpp.solvers.engine.local_search.job import CostedPlan, build_job
from jaxmpp.solvers.engine.local_search.tuning import CYCLES
from jaxmpp.solvers.engine.polish.search import Polisher, Pumped, can_polish, is_wide
from jaxmpp.solvers.engine.polish.tuning import POLISH
from jaxmpp.solvers.engine.proof.dual_bound import certify, lagrangian_terms
from jaxmpp.solvers.engine.readout import Prices, Readout
from jaxmpp.solvers.engine.relaxation.pdhg import round_steps
from jaxmpp.solvers.engine.whole.feasibility_pump import pump_settings
from jaxmpp.solvers.options import Options

logger = logging.getLogger(__name__)

# It is called with some rows of a batch, and with their steps so far, verified costs and bounds.
Watch = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]


def engine_form(problem: Problem, program: Program, relax: bool, reduction: Reduction) -> Form:
    """Builds the program's form, and marks it `relaxation_only` if the local search is to make the plans."""
    form = build_form(problem, program, relax, reduction)
    return replace(form, relaxation_only=scope.applies(problem, relax))


def main_loop_job(form: Form, gap: Values, seed: int) -> Job:
    """Gives a form the pump's settings and the rules for stopping."""
    return Job(form, pump_settings(form, seed), effort_for(form, gap))


class Proof(NamedTuple):
    """The bound that some multipliers prove, with what their prices are read from."""

    bound: Float[Values, " lane"]  # in money
    reduced_cost: Float[Values, "column lane"]
    pairs: CutPairs | None  # as in `Form`, for these lanes' demand


def prove(form: Form, y: Float[Numeric, "row lane"], demand: Float[Numeric, "demand lane"]) -> Proof:
    """Works out the bound that the multipliers `y` prove, in the precision of the arguments."""
    rhs = form.rhs_for(demand)
    form = form.for_lanes(rhs)
    terms = lagrangian_terms(form, y, rhs)
    bound = certify(form, y, rhs, terms=terms) * form.cost_unit
    return Proof(bound=bound, reduced_cost=terms[0], pairs=form.pairs)


def checked(problem: Problem, plan: Plan, relaxed: bool) -> tuple[Plan, Float[np.ndarray, " scenario"]]:
    """Fills in the shortage that each plan leaves. Also returns its cost, or NaN if it breaks a rule."""
    plan = with_least_shortage(problem, plan, problem.demand)
    valid, cost = verify(problem, plan, problem.demand, relaxed)
    return plan, np.where(valid, cost, np.nan)


def with_rows(plan: Plan, rows: np.ndarray, other: Plan | float) -> Plan:
    """Returns a batch of plans with some scenarios replaced, by other plans or by one number throughout."""

    def replaced(table: np.ndarray, new: np.ndarray | float) -> np.ndarray:
        table = np.array(table)
        table[rows] = new
        return table

    if len(rows) == 0:
        return plan
    if isinstance(other, Plan):
        return jax.tree.map(replaced, plan, other)
    return jax.tree.map(lambda table: replaced(table, other), plan)


def shares_headcount(problem: Problem) -> bool:
    """Says whether the same decisions leave every scenario with the same people."""
    return not set(UNDECIDED) & set(varied(problem))


class Answer(NamedTuple):
    """What the engine found for a batch. Costs and bounds are in money."""

    plan: Plan  # it means nothing where the cost is NaN
    cost: Float[np.ndarray, " scenario"]  # NaN without a valid plan
    bound: Float[np.ndarray, " scenario"]
    y: Float[np.ndarray, "row scenario"]  # the multipliers that prove the bound
    prices: Prices
    converged: Bool[np.ndarray, " scenario"]  # whether y is so near the relaxation's optimum that prices hold
    steps: Int[np.ndarray, " scenario"]  # of the iteration, and moves of the local search
    form: Form  # with these scenarios in its lanes


class PreparedBatch(NamedTuple):
    """Some scenarios, with the arrays that they do not share with the others."""

    problem: Problem
    readout: Readout
    own_in_form: Own
    own_in_search: Own


def _method_in_words(form: Form) -> str:
    if form.relaxed:
        return "leaves fractions of people unrounded"
    if form.relaxation_only:
        return "rounds to whole people by local search"
    return "rounds to whole people by the feasibility pump"


def _precision_in_words(form: Form, dtype: type[np.floating]) -> str:
    if dtype is np.float32:
        return "iterates in float32"
    if form.float32_steps:
        return "iterates in float64 with steps in float32"
    return "iterates in float64"


class Engine:
    """Solves batches of one problem's scenarios. Several threads may use it at once.

    Args:
        problem: The problem, with all its scenarios.
        program: Its program. Where numbers differ by scenario, this is the program of their envelope.
        options: The gap, the seed, the clock, and whether to relax.
        main: If the program is that of the least shortfall, the engine of the problem itself. This one then
            takes its shape and precision, so that the two share their compiled code.
        hedged: Whether the scenarios are to share their early decisions, through `joint`.
        **effort: Fields of `Effort` to set, in place of the engine's own choice.

    Attributes:
        problem: As given.
        options: As given.
        outline: The form of the scenarios' envelope.
        readout: Turns that form's vectors into plans and prices.
        job: What all scenarios share in the main loop.
        runner: Runs the main loop.
        search: Runs the local search, or is None if the main loop makes the plans.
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
        self.problem = problem
        self.options = options
        enveloping = envelope(problem)
        main_reduction = None if main is None else main.readout.reduction
        # A folded hire is read off the headcounts, so a hedge can share it only if it shares those.
        may_fold = not hedged or shares_headcount(problem)
        reduction = reduce_program(problem.layout, program, main_reduction, may_fold)
        form = engine_form(enveloping, program, options.relax, reduction)
        if main is None:
            may_go_short = problem.shortage_cost is not None and np.isfinite(problem.shortage_cost).all()
            form = replace(form, demand_is_optional=bool(may_go_short) and not form.relaxation_only)
            form, dtype = sizing.with_precision(enveloping, form, options.gap)
        else:
            form = shortfall_form(main.outline, form)
            dtype = main.runner.dtype
        self.outline: Form = form
        self.readout: Readout = Readout(enveloping, program, form, reduction)

        search_job = build_job(enveloping, program, reduction) if form.relaxation_only else None
        self._own_numbers = None
        if varied(problem):
            self._own_numbers = OwnNumbers(problem, program, reduction, form=form, job=search_job)
            form = self._own_numbers.form
            search_job = self._own_numbers.job

        self._polishes = main is None and not hedged and form.hard_to_round and can_polish(enveloping)
        if self._polishes:
            effort = {
                "polished_gap": POLISH.left_gaps * options.gap,
                "patience": POLISH.pump_patience,
            } | effort
        job = main_loop_job(form, options.gap, options.seed)
        self.job: Job = job._replace(effort=job.effort._replace(**effort))
        scenarios = len(problem.demand)
        self.runner: Runner = Runner(self.job, dtype, scenarios)
        self.search = None if search_job is None else TileSearch(search_job, self.runner.mesh, scenarios)

        name = "The engine" if main is None else "The engine for the least shortfall"
        logger.info("%s %s, and %s.", name, _precision_in_words(form, dtype), _method_in_words(form))

    def batch(self, scenarios: Problem) -> PreparedBatch:
        """Works out what some of the problem's scenarios have of their own."""
        own_in_form: Own = ()
        own_in_search: Own = ()
        if self._own_numbers is not None:
            own_in_form, own_in_search = self._own_numbers.of(scenarios)
        form = with_own(self.job.form, own_in_form, in_lanes)
        return PreparedBatch(
            problem=scenarios,
            readout=self.readout.of(scenarios, form),
            own_in_form=own_in_form,
            own_in_search=own_in_search,
        )

    def solve(
        self,
        scenarios: Problem,
        start: tuple[Plan, np.ndarray | None] | None = None,
        watch: Watch | None = None,
        aim: Float[np.ndarray, " scenario"] | None = None,
    ) -> Answer:
        """Solves a batch.

        Args:
            scenarios: Up to `runner.capacity` of the problem's scenarios.
            start: Earlier plans to start from, with their prices of demand if those are known.
            watch: Is called after each round of the main loop, and after each cycle of the local search.
            aim: A cost for each scenario. The local search then only looks, briefly, for a plan that costs
                no more.
        """
        batch = self.batch(scenarios)
        demand = scenarios.demand.reshape(len(scenarios.demand), -1)
        # Demand is rounded up here, since float32 could lose the fraction that calls for one more person.
        needed = batch.readout.form.needed(demand.T).T
        points = None if start is None else batch.readout.point(*start)
        watch_round = None if watch is None else self._round_watcher(scenarios, watch)
        if self.search is not None:
            self.search.compile_meanwhile(batch.own_in_search)
        results = self.runner.run(needed, self.options, points, watch_round, batch.own_in_form)
        answer = self._answer(batch, results)
        if self._polishes:
            return self._polished(batch, results, answer, watch)
        if self.search is None:
            return answer
        return self._searched(self.search, batch, results, answer, watch, aim)

    def _round_watcher(self, scenarios: Problem, watch: Watch) -> Callable[[Results], None]:
        """Returns a function that verifies the scenarios that have advanced, and shows them to `watch`."""
        rounds_seen = np.zeros(len(scenarios.demand))

        def watch_round(results: Results) -> None:
            rows = np.flatnonzero(results.rounds > rounds_seen)
            rounds_seen[:] = results.rounds
            advanced = jax.tree.map(lambda leaf: leaf[rows], results)
            answer = self._answer(self.batch(scenarios.subset(rows)), advanced)
            watch(rows, answer.steps, answer.cost, answer.bound)

        return watch_round

    def _verified(self, scenarios: Problem, plan: Plan, claimed_cost: np.ndarray) -> tuple[Plan, np.ndarray]:
        """Does as `checked`, but also gives a cost of NaN where the compiled code claims no plan."""
        plan, cost = checked(scenarios, plan, self.options.relax)
        return plan, np.where(np.isfinite(claimed_cost), cost, np.nan)

    def _answer(self, batch: PreparedBatch, results: Results) -> Answer:
        """Replays the main loop's plans, if it makes any, and proves its bounds, in float64."""
        readout = batch.readout
        form = readout.form
        count = len(batch.problem.demand)
        y = np.ascontiguousarray(results.y.T)
        proof = prove(form, y, np.ascontiguousarray(batch.problem.demand.reshape(count, -1).T))
        if form.relaxation_only:
            plan = Plan(self.problem)
            cost = np.full(count, np.nan)
        else:
            plan, cost = self._verified(batch.problem, readout.plan(results.x), results.cost)

        relaxed_optimum = np.fmin(cost, results.ceiling * form.cost_unit)  # an estimate, from above
        tolerance = EFFORT.converged_gaps * max(self.options.gap, EFFORT.converged_least_gap)
        return Answer(
            plan=plan,
            cost=cost,
            bound=proof.bound,
            y=y,
            prices=readout.prices(y, proof.reduced_cost, proof.pairs),
            converged=abs(relaxed_optimum - proof.bound) <= tolerance * relaxed_optimum,
            steps=results.rounds.astype(int) * round_steps(form),
            form=form,
        )

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self.problem, self.readout.program, self.readout.reduction, self.options)

    def _polishers(self, scenarios: Problem, rows: np.ndarray) -> Iterator[tuple[Polisher, np.ndarray]]:
        """Yields a polisher for these rows, or one for each if they have numbers of their own."""
        if not varied(scenarios):
            yield self._polisher, rows
            return
        for row in rows:
            scenario = one_scenario(scenarios, row)
            if self.options.seconds_left and can_polish(scenario):
                program = build_program(scenario).within(self.readout.program.pins)
                yield Polisher(scenario, program, self.readout.reduction, self.options), row[None]

    def _polished(
        self, batch: PreparedBatch, results: Results, answer: Answer, watch: Watch | None
    ) -> Answer:
        """Polishes the pump's plans where they are far from their bounds, or break a rule."""
        never_doubts = self.job.effort.doubt_rounds == np.inf
        looks_possible = np.isfinite(answer.cost) | answer.converged | never_doubts
        wide = np.flatnonzero(is_wide(answer.cost, answer.bound, self.options.gap) & looks_possible)
        if len(wide) == 0 or not self.options.seconds_left:
            return answer
        assert results.relaxed is not None
        pumped = Pumped(
            demand=batch.problem.demand,
            plan=answer.plan,
            cost=answer.cost,
            bound=answer.bound,
            relaxed=batch.readout.plan(results.relaxed, fractional=True),
            prices=answer.prices.demand,
        )

        def offer(polished: np.ndarray, positions: np.ndarray, plan: Plan, moves: int) -> np.ndarray:
            """Verifies plans for some of the `polished` rows, and keeps those that are the cheapest yet."""
            nonlocal answer
            rows = polished[positions]
            plan, cost = checked(batch.problem.subset(rows), plan, relaxed=False)
            is_cheaper = cost < np.nan_to_num(answer.cost[rows], nan=np.inf)
            answer = answer._replace(plan=with_rows(answer.plan, rows[is_cheaper], plan[is_cheaper]))
            answer.cost[rows[is_cheaper]] = cost[is_cheaper]
            answer.steps[rows] += moves
            if watch is not None:
                watch(rows, answer.steps[rows], answer.cost[rows], answer.bound[rows])
            return cost

        with suppress(NotCompiled):  # where nothing may be compiled, the pump's plans will do
            for polisher, rows in self._polishers(batch.problem, wide):
                polisher.run(jax.tree.map(itemgetter(rows), pumped), partial(offer, rows))
        return answer

    def _searched(
        self,
        search: TileSearch,
        batch: PreparedBatch,
        results: Results,
        relaxation: Answer,
        watch: Watch | None,
        aim: Float[np.ndarray, " scenario"] | None,
    ) -> Answer:
        """Runs the local search from the main loop's results, and adds its plans to their answer."""

        def report(best: CostedPlan, moves: np.ndarray) -> Answer:
            plan, cost = self._verified(batch.problem, best.plan(self.problem), best.cost)
            steps = relaxation.steps + moves
            if watch is not None:
                watch(np.arange(len(cost)), steps, cost, relaxation.bound)
            return relaxation._replace(plan=plan, cost=cost, steps=steps)

        wage = self.outline.cost_unit
        gap = inner_gap(self.options.gap)
        start, no_plan, bound = batch.readout.start(
            batch.problem.demand, results, relaxation.bound / wage, gap
        )
        if aim is not None:
            # A scenario whose bound is above its aim cannot reach it, and is not searched at all.
            aim_in_wages = np.minimum(aim / wage, MAX_NUMBER)
            enough = np.where(bound > aim_in_wages, np.inf, np.maximum(start.enough, aim_in_wages))
            start = start._replace(enough=enough)
        best, moves = search.run(
            start,
            no_plan,
            bound,
            gap,
            self.options,
            watch=None if watch is None else report,
            most_cycles=CYCLES.most_cycles if aim is None else CYCLES.aimed_cycles,
            own=batch.own_in_search,
        )
        return report(best, moves)
