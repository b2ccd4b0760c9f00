"""`evaluate`, which finds what fixed staffing decisions cost on demand that they were not made for."""

import dataclasses

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError, notice
from jaxmpp.grammar import counted
from jaxmpp.model import Plan, Problem
from jaxmpp.model.derived import with_free_shortage, with_layout
from jaxmpp.model.labels import other_periods
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.sharing_shortage import in_proportion
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.planning.inputs import DemandLike, committed_periods, concrete_problem, fitted_plan
from jaxmpp.planning.journal import Journal
from jaxmpp.planning.methods import Solver
from jaxmpp.planning.solving import solve_all
from jaxmpp.results.outcomes import Evaluation, of_plan_for
from jaxmpp.results.solution import Solution, statuses
from jaxmpp.solvers.engine.engine import checked, with_rows
from jaxmpp.solvers.options import Options

# A cost that changes by less than this share when a shortage is shared has only been rounded differently.
_COST_ROUNDING = 1e-9


def evaluate(
    problem: Problem,
    plan: Plan,
    demand: DemandLike | None = None,
    *,
    commit: int | None = None,
    method: str = "auto",
    gap: float = 1e-3,
    relax: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
) -> Evaluation:
    """Keeps one plan's hires, dismissals and course starts, and adapts the rest of it to each scenario.

    Where the decisions cannot meet demand that must be met, as little of it as possible is given up, and the
    rest is met at least cost. What is given up shows as shortage, at no cost. Equally dear tasks share a
    shortage in proportion to their demand, as far as skills allow.

    Args:
        problem: The workforce, its costs and its limits, with the periods that the plan was made for.
        plan: One scenario's plan, such as `solution.plan[0]` or `hedge.plan`.
        demand: An array shaped (scenario, period, task) or (period, task), a pandas or Polars frame, or the
            path of a table. By default, the problem's own demand is used. Periods are matched by position.
        commit: The number of periods, from the first, whose decisions are kept. By default, all are kept.
        method: `"auto"`, `"jax"` or `"exact"`, as in `solve`.
        gap: Work on a scenario stops once (cost - bound) / cost is at most this.
        relax: Whether to allow fractions of people. A plan that holds fractions needs it.
        seed: The seed of the random search.
        time_limit: The seconds after which the best result so far is returned.

    Returns:
        Each scenario's cost and shortage, and whether its demand is met.

    Raises:
        InputError: If the problem, the demand or an option is not valid; or if the plan holds several
            scenarios, was made for other names or another horizon, or has negative or missing decisions, or
            fractional ones without `relax`.

    Warns:
        InputNotice: If the demand's periods have other labels than the problem's.
    """
    options = Options(method=method, gap=gap, relax=relax, seed=seed, time_limit=time_limit)
    journal = Journal()
    made_for = problem
    problem = concrete_problem(problem, demand)
    remark = other_periods(made_for.period_labels, problem.period_labels)
    if remark:
        notice(remark)
    periods = committed_periods(problem, commit, options)
    plan = _checked_plan(problem, plan, periods, relax)

    solver = Solver(problem, options, lambda program: program.pinned(plan, periods), journal=journal)
    journal.say(solver.describe_choice())
    strict = solve_all(solver)
    scenarios = _with_shortfalls_given_up(strict, plan, periods, options, journal)
    plans, cost = with_shortage_shared(problem, scenarios.plan, scenarios.cost, relax, scenarios.problem)
    bound = np.where(scenarios.bound > cost, cost, scenarios.bound)
    status = statuses(cost, bound, options.gap)
    scenarios = dataclasses.replace(scenarios, plan=plans, cost=cost, bound=bound, status=status)
    journal.count(scenarios.solved_by)
    journal.finish(f"Evaluated the plan on {counted(len(scenarios.cost), 'scenario')}")
    return of_plan_for(made_for.period_labels, Evaluation(scenarios=scenarios, meets_demand=strict.has_plan))


def continuations(problem: Problem, plan: Plan, commit: int, options: Options) -> Solution:
    """Finds each scenario's best plan that begins with this plan's first `commit` periods of decisions.

    The bounds hold only for such plans.
    """
    return solve_all(Solver(problem, options, lambda program: program.pinned(plan, commit)))


def with_shortage_shared(
    problem: Problem,
    plans: Plan,
    cost: Float[np.ndarray, " scenario"],
    relaxed: bool,
    valid_for: Problem | None = None,
) -> tuple[Plan, Float[np.ndarray, " scenario"]]:
    """Shares each plan's shortage among equally dear tasks, and verifies the plans that this changes.

    Args:
        problem: The problem, whose prices say which tasks are equally dear.
        plans: A verified plan for each scenario.
        cost: Their costs, with NaN for a scenario that has no plan.
        relaxed: Whether people may come in fractions.
        valid_for: The problem that the plans are valid for, if it is another, more lenient one.

    Returns:
        The plans and their costs. A cost is lower than before only where idle time has been put to use.
    """
    divisible = with_layout(problem, dataclasses.replace(problem.layout, whole_assignment=False))
    assign, shortage = in_proportion(
        divisible if relaxed else problem, plans.assign, plans.shortage, problem.demand
    )
    rows = np.flatnonzero((assign != plans.assign).any((1, 2)) & ~np.isnan(cost))
    if len(rows) == 0:
        return plans, cost

    judge = (problem if valid_for is None else valid_for).subset(rows)
    shared = eqx.tree_at(lambda plan: plan.assign, plans, assign)[rows]
    # A task that had output to spare is short by less than it gave up.
    uncovered = with_least_shortage(judge, shared, judge.demand).shortage
    shared = eqx.tree_at(lambda plan: plan.shortage, shared, np.minimum(shortage[rows], uncovered))
    is_valid, new_cost = verify(judge, shared, judge.demand, relaxed)
    is_kept = is_valid & (new_cost <= cost[rows] * (1 + _COST_ROUNDING))
    is_cheaper = is_kept & (new_cost < cost[rows] * (1 - _COST_ROUNDING))
    cost = cost.copy()
    cost[rows[is_cheaper]] = new_cost[is_cheaper]
    return with_rows(plans, rows[is_kept], shared[is_kept]), cost


def _checked_plan(problem: Problem, plan: Plan, commit: int, relax: bool) -> Plan:
    """Returns the plan as a single plan of this problem, once its kept decisions are seen to be usable."""
    if not isinstance(plan, Plan):
        raise InputError(f"plan: expected a Plan, such as solution.plan[0]; not {type(plan).__name__}.")
    if plan.hire.shape[:-2] == (1,):
        plan = plan[0]
    plan = fitted_plan("plan", problem, plan)
    if plan.hire.ndim > 2:
        raise InputError(f"plan: holds {len(plan.hire)} scenarios; choose one, such as solution.plan[0].")
    for kind in STAFFING:
        decided = getattr(plan, kind)[:commit]
        if not (np.isfinite(decided) & (decided >= 0)).all():
            raise InputError(
                f"plan: {kind} must be 0 or more; a scenario without a plan has nothing to score."
            )
        if not relax and (decided != np.rint(decided)).any():
            raise InputError(f"plan: {kind} holds fractions of people; score it with relax.")
    return plan


def _with_shortfalls_given_up(
    strict: Solution, plan: Plan, commit: int, options: Options, journal: Journal
) -> Solution:
    """Solves each scenario that falls short in `strict` again, with its demand lowered by the shortfall.

    The result is for the problem in which that shortage is free, so that its plans are valid.
    """
    problem = strict.problem
    lenient = with_free_shortage(problem)
    shortfalls = {
        scenario: diagnosis.shortfall
        for scenario, diagnosis in strict.diagnoses.items()
        if diagnosis.shortfall is not None
    }
    plans = strict.plan
    cost = strict.cost.copy()
    bound = strict.bound.copy()
    solved_by = strict.solved_by.copy()
    if shortfalls:
        rows = np.array(list(shortfalls))
        lowered_demand = np.maximum(problem.demand[rows] - np.array(list(shortfalls.values())), 0)
        with journal.step("planning for the demand that can be met"):
            lowered = continuations(problem.subset(rows).with_demand(lowered_demand), plan, commit, options)
        lowered_plans, lowered_cost = checked(lenient.subset(rows), lowered.plan, options.relax)
        plans = with_rows(plans, rows, lowered_plans)
        cost[rows] = lowered_cost
        # The bound for the lowered demand is not claimed, since other demand could have been given up.
        bound[rows] = np.where(np.isnan(lowered_cost), np.inf, np.nan)
        solved_by[rows[lowered.solved_by == "highs"]] = "highs"
    return Solution(
        problem=lenient,
        plan=plans,
        cost=cost,
        bound=bound,
        status=statuses(cost, bound, options.gap),
        solved_by=solved_by,
        relaxed=options.relax,
        diagnoses={row: diagnosis for row, diagnosis in strict.diagnoses.items() if np.isnan(cost[row])},
    )
