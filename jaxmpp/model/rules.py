"""What a plan costs, and the limits and constraints that it must keep."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import Values, alike, finite_or_zero, namespace, route
from jaxmpp.model.dynamics import simulate
from jaxmpp.model.plan import STAFFING, Plan, Trajectory
from jaxmpp.model.problem import Problem


class Constraint(NamedTuple):
    """`amount <= limit`, or `==`, for each period and each entity of `axis`."""

    axis: str
    amount: Float[Values, "*scenario period entity"]
    limit: Float[Values, "*scenario period entity"]
    equality: bool = False


class Range(NamedTuple):
    """Fixed limits on one kind of variable, with the keys that set them."""

    lower: Float[Values, "period entity"]
    upper: Float[Values, "period entity"]
    lower_key: str | None
    upper_key: str | None


def trainee_wages(problem: Problem) -> Float[Values, "period course"]:
    inherited = route(problem.wage, problem.layout.course_origin.T)
    inherits = np.array(problem.layout.inherits_wage, bool)
    return namespace(inherited, problem.trainee_wage).where(inherits, inherited, problem.trainee_wage)


def supply(problem: Problem, path: Trajectory) -> Float[Values, "*scenario period task"]:
    """Output of workers and trainees on each task, shortage left out."""
    layout = problem.layout
    output = route(path.assign if problem.output is None else path.assign * problem.output, layout.skill_task)
    if problem.trainee_output is None:
        return output
    return output + route(
        route(path.trainees, layout.duty_course.T) * problem.trainee_output, layout.duty_task
    )


def cost_terms(problem: Problem, path: Trajectory) -> dict[str, Float[Values, "*scenario period 1"]]:
    """Each period's cost by kind. Kinds that the problem does not use are absent."""
    priced = {
        "wages": path.headcount * problem.wage,
        "trainee_wages": path.trainees * trainee_wages(problem),
        "hiring": path.hire * problem.hire_cost,
        "dismissal": path.dismiss * problem.dismiss_cost,
        "courses": path.train * problem.course_cost,
    }
    if problem.max_overtime is not None:
        priced["overtime"] = path.overtime * problem.overtime_cost
    if problem.shortage_cost is not None:
        priced["shortage"] = path.shortage * finite_or_zero(problem.shortage_cost)
    return {kind: route(amounts, np.ones((amounts.shape[-1], 1))) for kind, amounts in priced.items()}


def period_cost(
    problem: Problem, path: Trajectory, shortage: bool = True
) -> Float[Values, "*scenario period 1"]:
    first, *rest = (
        term for kind, term in cost_terms(problem, path).items() if shortage or kind != "shortage"
    )
    return sum(rest, first)


def cost(problem: Problem, plan: Plan) -> Float[Values, "*scenario"]:
    """The total cost of a plan (the paper's J), whether or not the plan is valid."""
    problem, plan = alike(problem, plan)
    return period_cost(problem, simulate(problem, plan)).sum((-2, -1))


def share_limit(headcount: Values, share: Values) -> Values:
    """share * headcount, where an infinite share is no limit even for a headcount of zero."""
    xp = namespace(share)
    return headcount * finite_or_zero(share) + xp.where(xp.isfinite(share), 0, xp.inf)


def constraints(problem: Problem, path: Trajectory, demand: Values) -> dict[str, Constraint]:
    """The rules that tie variables together, by the key or name that a planner knows them by."""
    layout = problem.layout
    assigned = route(path.assign, layout.skill_worker)
    rules = {
        "balance": Constraint("worker", assigned, path.headcount + path.overtime, equality=True),
        "demand": Constraint("task", demand, supply(problem, path) + path.shortage),
    }
    if problem.max_overtime is not None:
        limit = share_limit(path.headcount, problem.max_overtime)
        rules["max_overtime"] = Constraint("worker", path.overtime, limit)
    if problem.max_dismiss_share is not None:
        limit = share_limit(path.headcount, problem.max_dismiss_share)
        rules["max_dismiss_share"] = Constraint("worker", path.dismiss, limit)
    if problem.max_start_share is not None:
        limit = share_limit(route(path.headcount, layout.course_origin.T), problem.max_start_share)
        rules["max_start_share"] = Constraint("course", path.train, limit)
    if problem.budget is not None:
        rules["budget"] = Constraint("total", period_cost(problem, path, shortage=False), problem.budget)
    return rules


def ranges(problem: Problem) -> dict[str, Range]:
    """The fixed limits on each kind of variable. Headcount in period 0 is pinned to `initial`."""
    xp = namespace(problem)
    later = np.arange(problem.periods)[:, None] > 0
    zeros = xp.zeros_like(problem.wage)

    def up_to(limit: Values, key: str | None) -> Range:
        return Range(xp.zeros_like(limit), limit, None, key)

    least = zeros if problem.min_headcount is None else problem.min_headcount
    most = zeros + xp.inf if problem.max_headcount is None else problem.max_headcount
    if problem.shortage_cost is None:
        shortage = xp.zeros((problem.periods, len(problem.tasks)), zeros.dtype)
    else:
        shortage = xp.where(xp.isfinite(problem.shortage_cost), xp.inf, xp.zeros_like(problem.shortage_cost))
    return {
        "hire": up_to(problem.max_hire, "max_hire"),
        "dismiss": up_to(problem.max_dismiss, "max_dismiss"),
        "train": up_to(problem.max_start, "max_start"),
        "headcount": Range(
            xp.where(later, least, problem.initial),
            xp.where(later, most, problem.initial),
            None if problem.min_headcount is None else "min_headcount",
            "max_headcount",
        ),
        "assign": up_to(problem.max_assign, "max_assign"),
        "overtime": up_to(zeros if problem.max_overtime is None else zeros + xp.inf, None),
        "shortage": up_to(shortage, None),
    }


def whole_kinds(problem: Problem) -> tuple[str, ...]:
    """The kinds of variable that must be whole numbers."""
    return (*STAFFING, "assign") if problem.layout.whole_assignment else STAFFING
