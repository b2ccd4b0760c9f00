"""`evaluate`: what fixed staffing decisions cost on demand that they were not made for."""

from typing import Any

import numpy as np

from jaxmpp.errors import InputError, notice
from jaxmpp.model import Plan, Problem
from jaxmpp.model.derived import with_free_shortage
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.problem import other_periods
from jaxmpp.planning.methods import Solver
from jaxmpp.planning.solving import concrete_problem, fitted_plan, solve_all
from jaxmpp.results.outcomes import Evaluation, of_plan_for
from jaxmpp.results.solution import Solution, statuses
from jaxmpp.solvers.engine.engine import checked, with_rows
from jaxmpp.solvers.options import Options, is_count


def committed_periods(problem: Problem, commit: int | None, options: Options) -> int:
    """How many periods' staffing decisions are fixed: all, unless `commit` says fewer."""
    if options.method == "cpet":
        raise InputError("method cpet solves one scenario at a time; use auto, jax or exact here.")
    if commit is not None and not (is_count(commit) and commit < problem.periods):
        most = problem.periods - 1
        raise InputError(f"commit: give a number of periods from 0 to {most}; not {commit!r}.")
    return problem.periods - 1 if commit is None else int(commit)


def continuations(problem: Problem, plan: Plan, commit: int, options: Options) -> Solution:
    """Each scenario's best plan that begins with these decisions. Bounds hold for such plans only."""
    return solve_all(Solver(problem, options, lambda program: program.pinned(plan, commit)))


def score(problem: Problem, plan: Plan, commit: int, options: Options) -> Evaluation:
    found = continuations(problem, plan, commit, options)
    lenient = with_free_shortage(problem)
    short = {s: why.shortfall for s, why in found.diagnoses.items() if why.shortfall is not None}
    plans, cost, bound, solved_by = found.plan, found.cost.copy(), found.bound.copy(), found.solved_by.copy()
    if short:
        # As little demand as possible is given up first, and the rest is then met at least cost.
        rows = np.array(list(short))
        lowered = np.maximum(problem.demand[rows] - np.array(list(short.values())), 0)
        rest = continuations(problem.subset(rows).with_demand(lowered), plan, commit, options)
        rest_plans, cost[rows] = checked(lenient.subset(rows), rest.plan, options.relax)
        plans = with_rows(plans, rows, rest_plans)
        bound[rows] = np.where(np.isnan(cost[rows]), np.inf, np.nan)
        solved_by[rows[rest.solved_by == "highs"]] = "highs"
    diagnoses = {s: why for s, why in found.diagnoses.items() if np.isnan(cost[s])}
    status = statuses(cost, bound, options.gap)
    return Evaluation(
        Solution(lenient, plans, cost, bound, status, solved_by, options.relax, diagnoses), found.has_plan
    )


def evaluate(
    problem: Problem,
    plan: Plan,
    demand: Any = None,
    *,
    commit: int | None = None,
    method: str = "auto",
    gap: float = 1e-3,
    relax: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
) -> Evaluation:
    """Keeps one plan's hires, dismissals and course starts, and adapts the rest to each scenario.

    With `commit`, only the decisions of that many periods are kept. The other options are those of `solve`.
    """
    options = Options(method, gap, relax, seed, time_limit)
    made_for, problem = problem, concrete_problem(problem, demand)
    if remark := other_periods(made_for.period_labels, problem.period_labels):
        notice(remark)
    periods = committed_periods(problem, commit, options)
    if not isinstance(plan, Plan):
        raise InputError(f"plan: expected a Plan, such as solution.plan[0]; not {type(plan).__name__}.")
    plan = fitted_plan("plan", problem, plan[0] if plan.hire.shape[:-2] == (1,) else plan)
    if plan.hire.ndim > 2:
        raise InputError(f"plan: holds {len(plan.hire)} scenarios; choose one, such as solution.plan[0].")
    for kind in STAFFING:
        decided = getattr(plan, kind)[:periods]
        if not (np.isfinite(decided) & (decided >= 0)).all():
            raise InputError(
                f"plan: {kind} must be 0 or more; a scenario without a plan has nothing to score."
            )
        if not relax and (decided != np.rint(decided)).any():
            raise InputError(f"plan: {kind} holds fractions of people; score it with relax.")
    return of_plan_for(made_for.period_labels, score(problem, plan, periods, options))
