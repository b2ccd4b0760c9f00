"""`solve_traced`: the engine as a pure function, for use inside `jit` and `vmap`."""

import warnings
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxmpp.errors import InputError
from jaxmpp.model import Plan, Problem
from jaxmpp.model.problem import check_assignable
from jaxmpp.model.program import build_program, shortfall_program
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.planning.incumbents import disproved
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.lanewise import lanewise
from jaxmpp.solvers.engine.batching.queue import Job, Queue, Results, advance, blank
from jaxmpp.solvers.engine.form.scaled import Form, build_form, shortfall_form
from jaxmpp.solvers.engine.proof.dual_bound import certify
from jaxmpp.solvers.engine.readout import Readout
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
    return checked, checked.demand[0] if demand is not None and jnp.ndim(
        jnp.asarray(demand)
    ) == 2 else checked.demand


@lanewise
def _search(jobs: Job, demand: Float[Array, "scenario demand"]) -> Results:
    """Runs the first of two stacked jobs on all scenarios, and the second on those left without a plan."""
    count, form = len(demand), jax.tree.map(lambda leaf: leaf[0], jobs.form)
    lanes = min(sizing.tile(form, count, jax.default_backend()).lanes, count)

    def run(open_: Array, job: Job) -> tuple[Array, Results]:
        order = jnp.argsort(~open_, stable=True)
        queue = Queue(job.form.needed(demand[order].T).T, open_.sum(dtype=jnp.int32))
        found = advance(
            job, queue, blank(job.form, count, lanes), jnp.int32(2**31 - 1), jnp.bool_(False)
        ).results
        found = jax.tree.map(lambda leaf: leaf[jnp.argsort(order)], found)
        return jnp.isinf(found.cost), found

    # One scan, so that the loop is compiled once.
    return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), jax.lax.scan(run, jnp.ones(count, bool), jobs)[1])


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
    form = build_form(problem, program, relax)
    lenient = shortfall_form(form, build_form(*shortfall_program(problem), relax))
    # The relaxation's usual aim is finer than float32 can tell.
    aim = jnp.maximum(gap, 4e-3) if relax and demand.dtype == jnp.float32 else gap
    jobs = [
        sizing.cast(Job(each, pump_settings(each, seed), sizing.effort(each, aim)), demand.dtype)
        for each in (form, lenient)
    ]
    flat_demand = demand.reshape(len(demand), -1)
    found = _search(jax.tree.map(lambda *leaves: jnp.stack(leaves), *jobs), flat_demand)

    def bound_of(form: Form, y: Array) -> Array:
        return certify(form, y.T, form.rhs_for(flat_demand.T)) * form.cost_unit

    plan = with_least_shortage(problem, Readout(problem, program, form).plan(found.x[:, 0]), demand)
    valid, cost = verify(problem, plan, demand, relax)
    valid &= jnp.isfinite(found.cost[:, 0])
    falls_short = bound_of(lenient, found.y[:, 1]) > lenient.forgiven(found.y[:, 1].T)
    impossible = ~valid & (falls_short | (form.lower > form.upper).any())
    cost, bound = jnp.where(valid, cost, jnp.nan), bound_of(form, found.y[:, 0])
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
    solution = _solve(jax.lax.stop_gradient(_without_derivative(traced)), float(gap), bool(relax), seed)
    return jax.tree.map(lambda leaf: leaf[0], solution) if given.ndim == 2 else solution
