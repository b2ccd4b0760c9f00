"""`solve_traced`: the engine as a pure function, for use inside `jit` and `vmap`."""

import warnings
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int
from numpy.typing import ArrayLike

from jaxmpp.errors import InputError
from jaxmpp.model import Plan, Problem
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.variation import each_scenario
from jaxmpp.planning.incumbents import disproved
from jaxmpp.solvers.engine.traceable import solve_all
from jaxmpp.solvers.options import Options

_OPTIMAL, _FEASIBLE, _INFEASIBLE, _UNSOLVED = range(4)


class TracedSolution(eqx.Module):
    """What `solve_traced` returns: the core of a `Solution`, as a pytree of JAX arrays.

    Each array has scenarios on its first axis, unless `solve_traced` was given the demand of one scenario as
    a (period, task) table.

    Attributes:
        plan: Each scenario's plan. Its tables are NaN where no valid plan was found.
        cost: The plan's cost, or NaN without a plan.
        bound: A cost that no plan can beat. It is infinite if no plan exists, and zero if the engine's bound
            had to be discarded because a valid plan costs less.
        status: 0 for optimal, 1 for feasible, 2 for infeasible and 3 for unsolved. These mean the same as
            the statuses of a `Solution`.
    """

    plan: Plan
    cost: Float[Array, "*scenario"]
    bound: Float[Array, "*scenario"]
    status: Int[Array, "*scenario"]


def traced_inputs(
    problem: Problem, demand: ArrayLike | None
) -> tuple[Problem, Float[Array, "*scenario period task"]]:
    """Returns the problem with this demand, and that demand, as JAX arrays of the default precision.

    The problem's demand always has a scenario axis. The demand that is returned beside it has none if it was
    given as one (period, task) table. Numbers are checked unless they are being traced.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a Problem, not {type(problem).__name__}.")
    checked = problem.with_demand(problem.demand if demand is None else demand)
    # The values by date are in the leaves by now. As static fields, each change of them would be compiled.
    traced = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), checked._with({"_dated": ()}))
    is_one_table = demand is not None and jnp.asarray(demand).ndim == 2 and len(traced.demand) == 1
    return traced, traced.demand[0] if is_one_table else traced.demand


@jax.custom_jvp
def _warning_if_differentiated(problem: Problem) -> Problem:
    """Returns the problem as it is. Its rule for derivatives warns that they will be zero."""
    return problem


@_warning_if_differentiated.defjvp
def _warn_of_zeros(primals: tuple[Problem], _: tuple[Problem]) -> tuple[Problem, Problem]:
    warnings.warn(
        "solve_traced has no derivative, so gradients through it are zero. Differentiate "
        "jaxmpp.relaxed_cost or jaxmpp.relaxed_plan; or, if zero is meant, apply jax.lax.stop_gradient "
        "to the inputs.",
        stacklevel=2,
    )
    (problem,) = primals
    return problem, jax.tree.map(jnp.zeros_like, problem)


@partial(jax.jit, static_argnames=("relax", "seed"))
def _solve(problem: Problem, gap: Float[Array, ""], relax: bool, seed: int) -> TracedSolution:
    """Runs the engine, and gives each scenario its status."""
    answer = solve_all(problem, gap, relax, seed)
    # A bound above a verified cost shows a fault. Traced code cannot warn of it, so it falls back on zero.
    is_disproved = disproved(answer.bound, answer.cost, answer.cost_unit)
    bound = jnp.select(
        [answer.is_impossible, is_disproved], [jnp.inf, 0], jnp.fmin(answer.bound, answer.cost)
    )
    is_within_gap = answer.cost - bound <= gap * answer.cost
    status = jnp.select(
        [is_within_gap, answer.is_valid, answer.is_impossible], [_OPTIMAL, _FEASIBLE, _INFEASIBLE], _UNSOLVED
    )
    plan = jax.tree.map(lambda table: jnp.where(answer.is_valid[:, None, None], table, jnp.nan), answer.plan)
    return TracedSolution(plan=plan, cost=answer.cost, bound=bound, status=status)


def solve_traced(
    problem: Problem,
    demand: ArrayLike | None = None,
    *,
    gap: float = 1e-3,
    relax: bool = False,
    seed: int = 0,
) -> TracedSolution:
    """Solves a problem with the JAX engine alone, as a pure function that `jit` and `vmap` can trace.

    Both the demand and the problem's numbers may be traced. HiGHS is never called. All scenarios are held in
    memory and run on one core or device, so `solve` is faster on large ensembles.

    Plans are verified, and bounds allow for rounding, in JAX's default precision. Turn x64 on for a problem
    with millions of people or a very dear shortage.

    The results have no derivative: `jax.grad` gives zeros and a warning. For gradients, use `relaxed_cost` or
    `relaxed_plan`.

    Args:
        problem: The problem to solve.
        demand: Demand to use in place of the problem's own. A (period, task) table gives results without a
            scenario axis, and a (scenario, period, task) array gives results with one.
        gap: The share of its cost by which a plan may be above its bound and still count as optimal. It is
            from 0 to below 1, and cannot be traced. Changing it compiles nothing.
        relax: Whether to allow fractions of people.
        seed: The seed of the search's random numbers. Each seed is compiled anew.

    Returns:
        Each scenario's plan, cost, bound and status.

    Raises:
        InputError: If `problem` is not a `Problem`, an option is out of range, the demand has the wrong shape
            or invalid numbers, or whole assignment is asked of fractions of people. Numbers that are being
            traced cannot be checked.

    Example:
        ```python
        costs = jax.jit(jax.vmap(lambda demand: jaxmpp.solve_traced(problem, demand).cost))
        print(costs(problem.demand * np.array([0.5, 1.0])[:, None, None]))
        ```
    """
    Options(gap=gap, relax=relax, seed=seed)  # raises if any is out of range
    traced, given_demand = traced_inputs(problem, demand)
    check_assignable(problem, relax)
    traced = jax.lax.stop_gradient(_warning_if_differentiated(traced))
    solution = each_scenario(lambda scenarios: _solve(scenarios, float(gap), bool(relax), seed), traced)
    if given_demand.ndim == 2:
        return jax.tree.map(lambda leaf: leaf[0], solution)
    return solution
