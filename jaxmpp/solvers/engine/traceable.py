"""The engine as a pure function of a problem, for use inside `jit` and `vmap`.

It takes the steps that `Engine` takes, with the same form, loops and proof. It differs where `Engine` needs
the host: all scenarios are one batch on one device, everything is in JAX's default precision, and the
program of the least shortfall is always compiled in, since no Python can decide later that it is needed.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model import Plan, Problem
from jaxmpp.model.program import build_program, shortfall_program
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.effort import inner_gap
from jaxmpp.solvers.engine.batching.lanewise import lanewise
from jaxmpp.solvers.engine.batching.queue import Job, Queue, Results, advance, blank
from jaxmpp.solvers.engine.batching.tuning import EFFORT
from jaxmpp.solvers.engine.engine import engine_form, main_loop_job, prove
from jaxmpp.solvers.engine.form.reduction import reduce_program
from jaxmpp.solvers.engine.form.scaled import Form, build_form, shortfall_form
from jaxmpp.solvers.engine.local_search import strategy
from jaxmpp.solvers.engine.local_search.cycle import cycle
from jaxmpp.solvers.engine.local_search.inputs import Start
from jaxmpp.solvers.engine.local_search.job import CostedPlan, SearchJob, build_job
from jaxmpp.solvers.engine.local_search.strategy import CycleState, Goal
from jaxmpp.solvers.engine.readout import Readout


class TracedAnswer(NamedTuple):
    """What the engine found. Costs and bounds are in money."""

    plan: Plan  # it means nothing where it is not valid
    is_valid: Bool[Array, " scenario"]
    cost: Float[Array, " scenario"]  # NaN without a valid plan
    bound: Float[Array, " scenario"]
    is_impossible: Bool[Array, " scenario"]  # whether it is proven that no plan exists
    cost_unit: Float[Array, ""]  # a typical wage


@lanewise
def _run_queues(jobs: Job, demand: Float[Array, "scenario demand"]) -> Results:
    """Runs the first of some stacked jobs on all scenarios, and each next on those left without a plan.

    The results have scenarios on their first axis, and jobs on their second.
    """
    count = len(demand)
    first_form = jax.tree.map(lambda leaf: leaf[0], jobs.form)
    lanes = min(sizing.tile(first_form, count, jax.default_backend()).lanes, count)
    unlimited_rounds = jnp.int32(jnp.iinfo(jnp.int32).max)

    def run_job(is_open: Bool[Array, " scenario"], job: Job) -> tuple[Array, Results]:
        # A queue solves only its first `count` scenarios, so the open ones are put first.
        order = jnp.argsort(~is_open, stable=True)
        queue = Queue(demand=job.form.needed(demand[order].T).T, count=is_open.sum(dtype=jnp.int32))
        progress = advance(job, queue, blank(job.form, count, lanes), unlimited_rounds, jnp.bool_(False))
        results = jax.tree.map(lambda leaf: leaf[jnp.argsort(order)], progress.results)
        return jnp.isinf(results.cost), results

    # The jobs go through one scan, so that the loop is compiled once.
    _, results = jax.lax.scan(run_job, jnp.ones(count, bool), jobs)
    return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), results)


def _run_main_loop(
    forms: tuple[Form, Form], demand: Float[Array, "scenario demand"], gap: Float[Array, ""], seed: int
) -> tuple[Results, Results]:
    """Returns the results of the main form, and those of the shortfall form where the first has no plan."""
    if forms[0].relaxed and demand.dtype == jnp.float32:
        gap = jnp.maximum(gap, EFFORT.relaxed_float32_gap)
    jobs = [sizing.cast(main_loop_job(form, gap, seed), demand.dtype) for form in forms]
    results = _run_queues(jax.tree.map(lambda *leaves: jnp.stack(leaves), *jobs), demand)
    return jax.tree.map(lambda leaf: leaf[:, 0], results), jax.tree.map(lambda leaf: leaf[:, 1], results)


@lanewise
def _run_cycles(
    shared: tuple[SearchJob, Float[Array, ""], Int[Array, ""]],
    per_scenario: tuple[Start, CostedPlan, Float[Array, " scenario"]],
) -> CostedPlan:
    """Runs the local search, given its job, gap and seed, and what `Readout.start` returns."""
    job, gap, seed = jax.tree.map(jnp.asarray, shared)
    start, no_plan, bound = per_scenario

    def run_cycle(state: CycleState) -> tuple[CostedPlan, Array]:
        # Shapes are fixed, so a finished scenario stays in the batch. Any plan is then enough for it.
        open_only = start._replace(enough=jnp.where(state.is_open, start.enough, jnp.inf))
        best, _ = cycle(job, strategy.schedule(job, state.number, seed), open_only, state.best)
        return best, best.cost

    return strategy.repeat_cycles(job, run_cycle, no_plan, Goal(bound=bound, gap=gap, enough=start.enough))


def solve_all(problem: Problem, gap: Float[Array, ""], relax: bool, seed: int) -> TracedAnswer:
    """Solves all scenarios of a problem whose numbers are traced. Only the demand may differ by scenario."""
    demand = problem.demand
    flat_demand = demand.reshape(len(demand), -1)
    program = build_program(problem)
    reduction = reduce_program(problem.layout, program)
    form = engine_form(problem, program, relax, reduction)
    lenient_form = shortfall_form(form, build_form(*shortfall_program(problem), relax))
    results, lenient_results = _run_main_loop((form, lenient_form), flat_demand, gap, seed)
    bound = prove(form, results.y.T, flat_demand.T).bound

    readout = Readout(problem, program, form, reduction)
    if form.relaxation_only:
        job = sizing.cast(build_job(problem, program, reduction), demand.dtype)
        search_gap = inner_gap(gap)
        starts = readout.start(demand, results, bound / form.cost_unit, search_gap)
        best = _run_cycles((job, search_gap, jnp.asarray(strategy.wrapped_seed(seed))), starts)
        plan = best.plan(problem)
        claimed_cost = best.cost
    else:
        plan = readout.plan(results.x)
        claimed_cost = results.cost
    plan = with_least_shortage(problem, plan, demand)
    keeps_rules, cost = verify(problem, plan, demand, relax)
    is_valid = keeps_rules & jnp.isfinite(claimed_cost)

    # No plan exists if the least shortfall is proven to be more than the verifier forgives.
    least_shortfall = prove(lenient_form, lenient_results.y.T, flat_demand.T).bound
    falls_short = least_shortfall > lenient_form.forgiven(lenient_results.y.T)
    limits_contradict = (form.lower > form.upper).any()
    return TracedAnswer(
        plan=plan,
        is_valid=is_valid,
        cost=jnp.where(is_valid, cost, jnp.nan),
        bound=bound,
        is_impossible=~is_valid & (falls_short | limits_contradict),
        cost_unit=form.cost_unit,
    )
