"""`solve_traced`: the engine as a pure function, for use inside `jit` and `vmap`."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmpp.errors import InputError
from jaxmpp.model import Plan, Problem
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.program import build_program, shortfall_program
from jaxmpp.model.variation import each_scenario
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.planning.incumbents import disproved
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.queue import Job
from jaxmpp.solvers.engine.form.reduction import reduce_program
from jaxmpp.solvers.engine.form.scaled import Form, build_form, shortfall_form
from jaxmpp.solvers.engine.local_search import strategy
from jaxmpp.solvers.engine.local_search.job import build_job
from jaxmpp.solvers.engine.proof.dual_bound import certify
from jaxmpp.solvers.engine.readout import Readout
from jaxmpp.solvers.engine.traceable import run_cycles, run_queue
from jaxmpp.solvers.engine.whole.feasibility_pump import pump_settings
from jaxmpp.solvers.options import Options


class TracedSolution(eqx.Module):
    """As `Solution`, in JAX arrays. Plan and cost are NaN without a plan."""

    plan: Plan
    cost: Float[Array, "*scenario"]
    bound: Float[Array, "*scenario"]
    status: Int[Array, "*scenario"]  # 0 optimal, 1 feasible, 2 infeasible, 3 unsolved


def traced_inputs(problem: Problem, demand: Any) -> tuple[Problem, Float[Array, "*scenario period task"]]:
    """The problem and its demand as JAX arrays of the default precision. Concrete numbers are checked."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a Problem, not {type(problem).__name__}.")
    checked = problem.with_demand(problem.demand if demand is None else demand)
    checked = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), checked)
    is_one = demand is not None and jnp.asarray(demand).ndim == 2 and len(checked.demand) == 1
    return checked, checked.demand[0] if is_one else checked.demand


@jax.custom_jvp
def _without_derivative(problem: Problem) -> Problem:
    return problem


@_without_derivative.defjvp
def _warn_of_zeros(primals: tuple[Problem], _: tuple[Problem]) -> tuple[Problem, Problem]:
    warnings.warn(
        "solve_traced has no derivative, so gradients through it are zero. Differentiate "
        "jaxmpp.relaxed_cost or jaxmpp.relaxed_plan; or, if zero is meant, apply jax.lax.stop_gradient "
        "to the inputs.",
        stacklevel=2,
    )
    return primals[0], jax.tree.map(jnp.zeros_like, primals[0])


@partial(jax.jit, static_argnames=("relax", "seed"))
def _solve(problem: Problem, gap: Float[Array, ""], relax: bool, seed: int) -> TracedSolution:
    demand, program = problem.demand, build_program(problem)
    reduction = reduce_program(problem.layout, program)
    form = replace(build_form(problem, program, relax), relaxation_only=strategy.applies(problem, relax))
    lenient = shortfall_form(form, build_form(*shortfall_program(problem), relax))
    # The relaxation's usual aim is finer than float32 can tell.
    aim = jnp.maximum(gap, 4e-3) if relax and demand.dtype == jnp.float32 else gap
    jobs = [
        sizing.cast(Job(each, pump_settings(each, seed), sizing.effort(each, aim)), demand.dtype)
        for each in (form, lenient)
    ]
    flat_demand = demand.reshape(len(demand), -1)
    found = run_queue(jax.tree.map(lambda *leaves: jnp.stack(leaves), *jobs), flat_demand)

    def bound_of(form: Form, y: Array) -> Array:
        rhs = form.rhs_for(flat_demand.T)
        return certify(form.for_lanes(rhs), y.T, rhs) * form.cost_unit

    main, readout = jax.tree.map(lambda leaf: leaf[:, 0], found), Readout(problem, program, form)
    bound = bound_of(form, main.y)
    if form.relaxation_only:
        job = sizing.cast(build_job(problem, program, reduction), demand.dtype)
        shared = job, sizing.inside(gap), np.int32(seed % strategy.SEEDS)
        best = run_cycles(shared, readout.start(demand, main, bound / form.cost_unit, shared[1]))
        plan, planned = best.plan(problem), jnp.isfinite(best.cost)
    else:
        plan, planned = readout.plan(main.x), jnp.isfinite(main.cost)
    plan = with_least_shortage(problem, plan, demand)
    valid, cost = verify(problem, plan, demand, relax)
    valid &= planned
    falls_short = bound_of(lenient, found.y[:, 1]) > lenient.forgiven(found.y[:, 1].T)
    impossible = ~valid & (falls_short | (form.lower > form.upper).any())
    cost = jnp.where(valid, cost, jnp.nan)
    bound = jnp.select(
        [impossible, disproved(bound, cost, form.cost_unit)], [jnp.inf, 0], jnp.fmin(bound, cost)
    )
    status = jnp.select([cost - bound <= gap * cost, valid, impossible], [0, 1, 2], 3)
    plan = jax.tree.map(lambda table: jnp.where(valid[:, None, None], table, jnp.nan), plan)
    return TracedSolution(plan, cost, bound, status)


def solve_traced(
    problem: Problem, demand: Any = None, *, gap: float = 1e-3, relax: bool = False, seed: int = 0
) -> TracedSolution:
    """The JAX engine alone, traceable in the problem's numbers and in demand.

    Demand is (period, task), or (scenario, period, task) for results with a scenario axis. Plans are
    replayed, and bounds allow for rounding, in JAX's default precision. Results have no derivative:
    see `relaxed_cost`.
    """
    Options(gap=gap, relax=relax, seed=seed)
    traced, given = traced_inputs(problem, demand)
    check_assignable(problem, relax)
    traced = jax.lax.stop_gradient(_without_derivative(traced))
    solution = each_scenario(lambda own: _solve(own, float(gap), bool(relax), seed), traced)
    return jax.tree.map(lambda leaf: leaf[0], solution) if given.ndim == 2 else solution
