"""`solve_custom`: whole-number plans under costs and constraints that the user writes."""

from typing import Any

import jax
import numpy as np

from jaxmpp.errors import InputError
from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.units import money_unit
from jaxmpp.model.variation import one_scenario
from jaxmpp.planning.incumbents import Claims
from jaxmpp.planning.solving import concrete_problem, solve
from jaxmpp.results.solution import Diagnosis, Solution, statuses
from jaxmpp.solvers.nonlinear.search import Search
from jaxmpp.solvers.nonlinear.terms import Terms, TermSet
from jaxmpp.solvers.options import Options, is_count

_NOT_FOUND = Diagnosis(
    "No plan was found that keeps the custom constraints at a finite cost; that does not prove there is none."
)


def solve_custom(
    problem: Problem,
    demand: Any = None,
    *,
    cost: TermSet = None,
    constraints: TermSet = None,
    equalities: TermSet = None,
    seed: int = 0,
    steps: int = 400,
    time_limit: float | None = None,
) -> Solution:
    """A verified whole-number plan for every scenario, under the model and the user's own terms.

    Each term is a JAX function of one scenario's `Trajectory` and its (period, task) demand; a list or
    a dictionary gives several. The solution's `cost` includes the custom cost, and its `bound` is NaN
    unless the model's own still holds: without a custom cost, or where no plan exists at all.

    Args:
        cost: returns one number, which is added to the model's cost.
        constraints: returns numbers that must each be zero or more.
        equalities: returns numbers that must each be zero.
        steps: the length of the local search; more can find a cheaper plan.
        time_limit: seconds after which the best found so far is returned.
    """
    options, terms = Options(seed=seed, time_limit=time_limit), Terms(cost, constraints, equalities)
    if not is_count(steps):
        raise InputError(f"steps: give a whole number, 0 or more; not {steps!r}.")
    problem = concrete_problem(problem, demand)
    with jax.enable_x64(True):
        terms.check(simulate(one_scenario(problem, 0), Plan(problem)), problem.demand[0])
    plain = solve(problem, method="jax", seed=seed, time_limit=time_limit)

    # Constraints only take plans away, so the model's bound outlives them; a cost may be negative.
    bound = np.where(plain.bound == np.inf, np.inf, np.nan) if terms.costs else plain.bound
    plans, costs, diagnoses = [], np.full(len(bound), np.nan), {}
    for index in range(len(problem.demand)):
        search = Search(one_scenario(problem, index), terms, options)
        if bound[index] != np.inf:
            with np.errstate(invalid="ignore", over="ignore"):
                search.run(plain.plan[index], steps)
        plans.append(search.plan)
        if np.isfinite(search.cost):
            costs[index] = search.cost
        else:
            diagnoses[index] = plain.diagnoses.get(index, _NOT_FOUND)
    claims = Claims(len(bound), money_unit(problem))
    claims.add("jax", bound)
    claims.report_faults(costs, lambda s: f"scenario {problem.scenario_names[s]}")
    bound = claims.bound(costs)
    return Solution(
        problem=problem,
        plan=jax.tree.map(lambda *tables: np.stack(tables), *plans),
        cost=costs,
        bound=bound,
        status=statuses(costs, bound, options.gap),
        solved_by=np.full(len(bound), "jax"),
        diagnoses=diagnoses,
    )
