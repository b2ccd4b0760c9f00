"""What a plan costs, and the limits and constraints that it must keep.

Each rule is stated once, on a `Trajectory` called `path`. That may hold NumPy arrays, JAX arrays or `Linear`
expressions, so the rules use only what all three can do.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import courses
from jaxmpp.model.arrays import Values, alike, delayed, finite_or_zero, namespace, route, worth
from jaxmpp.model.dynamics import simulate
from jaxmpp.model.fixed import fixed_in_force
from jaxmpp.model.keys import COUNTED, COUNTED_PEOPLE, FIXED
from jaxmpp.model.plan import CARRIED, STAFFING, Plan, Trajectory
from jaxmpp.model.problem import Problem, leaves_of

UNBUDGETED = (*CARRIED, "shortage")  # the costs that do not count against the budget
# For each kind of staffing decision, the series that limits it.
CAPS = {"hire": "max_hire", "dismiss": "max_dismiss", "train": "max_start"}


class LimitedAmount(NamedTuple):
    """Requires `amount <= limit`, or `==` if it is an equality, in each period for each entity of `axis`."""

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
    # Of a staffing decision: where both limits are those of its key in `FIXED` instead.
    is_fixed: Bool[Values, "period entity"] | None = None


def skill_rates(problem: Problem) -> Float[Values, "#period skill"] | None:
    """Returns the output of one person who is assigned to each skill, or None if that is always 1."""
    if problem.availability is None:
        return None if problem.output is None else problem.output[None]
    present = route(problem.availability, problem.layout.skill_worker.T)
    return present if problem.output is None else present * problem.output


def supply(problem: Problem, path: Trajectory) -> Float[Values, "*scenario period task"]:
    """Returns the output of the workers and the trainees on each task."""
    layout = problem.layout
    rates = skill_rates(problem)
    output = route(path.assign if rates is None else path.assign * rates, layout.skill_task)
    if problem.trainee_output is None:
        return output
    trainees_by_duty = route(path.stages, layout.stage_duty)
    return output + route(trainees_by_duty * problem.trainee_output, layout.duty_task)


def cover(problem: Problem, path: Trajectory) -> Float[Values, "*scenario period task"]:
    """Returns what counts toward each period's demand: output, stock that is used, and new backlog."""
    covered = supply(problem, path)
    if path.stock is not None:
        covered = covered + delayed(path.stock) - path.stock
    if path.backlog is not None:
        covered = covered + path.backlog - delayed(path.backlog)
    in_first_period = np.arange(problem.periods)[:, None] == 0
    if problem.initial_stock is not None:
        covered = covered + problem.initial_stock * in_first_period
    if problem.initial_backlog is not None:
        covered = covered - problem.initial_backlog * in_first_period
    return covered


def cost_terms(problem: Problem, path: Trajectory) -> dict[str, Float[Values, "*scenario period 1"]]:
    """Returns each period's cost by kind. Kinds that the problem does not use are absent."""
    priced = {
        "wages": worth(path.headcount, problem.wage),
        "trainee_wages": worth(path.stages, courses.stage_wages(problem)),
        "hiring": worth(path.hire, problem.hire_cost),
        "dismissal": worth(path.dismiss, problem.dismiss_cost),
        "courses": worth(path.train, problem.course_cost),
    }
    if path.classes is not None and problem.class_cost is not None:
        priced["classes"] = worth(path.classes, problem.class_cost)
    if problem.max_overtime is not None:
        priced["overtime"] = worth(path.overtime, problem.overtime_cost)
    for kind in UNBUDGETED:
        price = getattr(problem, f"{kind}_cost")
        if price is not None:  # where it is infinite, `ranges` holds the amount to zero
            priced[kind] = worth(getattr(path, kind), finite_or_zero(price))
    return priced


def period_cost(
    problem: Problem, path: Trajectory, budgeted: bool = False
) -> Float[Values, "*scenario period 1"]:
    """Returns each period's total cost, or with `budgeted` only the part that counts against the budget."""
    left_out = UNBUDGETED if budgeted else ()
    first, *rest = (term for kind, term in cost_terms(problem, path).items() if kind not in left_out)
    return sum(rest, first)


def cost(problem: Problem, plan: Plan, *, relax: bool = False) -> Float[Values, "*scenario"]:
    """Works out the total cost of a plan, whether or not the plan is valid.

    This is the objective J of Lee, Cai and Teo (2001), with the further costs that the problem has. It prices
    the shortage that the plan states, and does not look at the demand. It works under `jit`, `vmap` and
    `grad`, and uses float64 when all input is NumPy.

    Args:
        problem: The problem, which gives the prices and the opening workforce.
        plan: One plan, or a batch with scenarios as leading axes.
        relax: Whether classes may come in fractions. By default, whole classes are charged.

    Returns:
        The cost over all periods: one number, or one for each scenario of the plan's trajectory.
    """
    problem, plan = alike(problem, plan)
    return period_cost(problem, simulate(problem, plan, relax=relax)).sum((-2, -1))


def share_limit(headcount: Values, share: Values) -> Values:
    """Returns `share * headcount`, where an infinite share is no limit even for a headcount of zero."""
    xp = namespace(share)
    return headcount * finite_or_zero(share) + xp.where(xp.isfinite(share), 0, xp.inf)


def _class_rules(problem: Problem, path: Trajectory) -> dict[str, LimitedAmount]:
    """Requires the starts to fit in their classes, and to fill each to its least size."""
    if path.classes is None:
        return {}
    starts = route(path.train, problem.layout.class_course.T)
    rules = {"class_size": LimitedAmount("class", starts, path.classes * problem.class_size)}
    if problem.min_class_size is not None:
        rules["min_class_size"] = LimitedAmount("class", path.classes * problem.min_class_size, starts)
    return rules


def weighted_sums(problem: Problem, amounts: Mapping[str, Values]) -> Float[Values, "*batch rule"]:
    """Adds up the terms of each of the planner's own rules, given the amounts of each kind by entity."""
    layout = problem.layout
    sums = []
    for kind in COUNTED:
        positions = [position for position, term in enumerate(layout.terms) if term.kind == kind]
        if not positions:
            continue
        assert problem.rule_weights is not None
        entities = np.array([layout.terms[position].entity for position in positions], np.int32)
        rules = np.array([layout.terms[position].rule for position in positions])
        weighted = amounts[kind][..., entities] * problem.rule_weights[np.array(positions, np.int32)]
        term_rule = (rules[:, None] == np.arange(len(layout.rules))).astype(np.float32)
        sums.append(route(weighted, term_rule))
    return sum(sums[1:], sums[0])


def counted(problem: Problem, path: Trajectory) -> Float[Values, "*scenario period rule"]:
    """Returns the weighted sum of each of the planner's own rules, in each period."""
    kinds = dict.fromkeys(term.kind for term in problem.layout.terms)
    return weighted_sums(problem, {kind: getattr(path, kind) for kind in kinds})


def in_force(problem: Problem) -> Bool[np.ndarray, "period rule"]:
    """Marks the periods in which each of the planner's own rules holds.

    No decision changes who is there in period 0, so a rule that counts people skips that period unless it
    says `holds_now`. Nothing is decided in the last period, so a rule on staffing decisions skips that.
    """
    layout = problem.layout
    skips_first = layout.rules_with(*COUNTED_PEOPLE) & ~np.array(layout.holds_now, bool)
    skips_last = layout.rules_with(*STAFFING)
    period = np.arange(problem.periods)[:, None]
    first = np.where(skips_first, 1, 0)
    last = np.where(skips_last, problem.periods - 2, problem.periods - 1)
    return (first <= period) & (period <= last)


def _planners_rules(problem: Problem, path: Trajectory) -> dict[str, LimitedAmount]:
    """States the problem's `[rules]`. In a period that a rule skips, its limit is infinite."""
    if not problem.layout.rules:
        return {}
    xp = namespace(problem)
    amount = counted(problem, path)
    holds = in_force(problem)
    rules = {}
    if problem.at_least is not None:
        rules["at_least"] = LimitedAmount("rule", -amount, xp.where(holds, -problem.at_least, xp.inf))
    if problem.at_most is not None:
        rules["at_most"] = LimitedAmount("rule", amount, xp.where(holds, problem.at_most, xp.inf))
    return rules


def constraints(problem: Problem, path: Trajectory, demand: Values) -> dict[str, LimitedAmount]:
    """States the constraints that tie variables together, by the key or name that a planner knows them by."""
    layout = problem.layout
    assigned = route(path.assign, layout.skill_worker)
    rules = {
        "balance": LimitedAmount("worker", assigned, path.headcount + path.overtime, equality=True),
        "demand": LimitedAmount("task", demand, cover(problem, path) + path.shortage),
    }
    if problem.max_overtime is not None:
        limit = share_limit(path.headcount, problem.max_overtime)
        rules["max_overtime"] = LimitedAmount("worker", path.overtime, limit)
    if problem.max_dismiss_share is not None:
        limit = share_limit(path.headcount, problem.max_dismiss_share)
        rules["max_dismiss_share"] = LimitedAmount("worker", path.dismiss, limit)
    if problem.max_start_share is not None:
        limit = share_limit(route(path.headcount, layout.course_origin.T), problem.max_start_share)
        rules["max_start_share"] = LimitedAmount("course", path.train, limit)
    rules |= _class_rules(problem, path) | _planners_rules(problem, path)
    if problem.budget is not None:
        rules["budget"] = LimitedAmount("total", period_cost(problem, path, budgeted=True), problem.budget)
    return rules


def _up_to(problem: Problem, limit: Values, key: str | None = None) -> Range:
    return Range(lower=namespace(problem).zeros_like(limit), upper=limit, lower_key=None, upper_key=key)


def _headcount_range(problem: Problem, zeros: Float[Values, "period worker"]) -> Range:
    """Holds the headcount to `initial` in period 0, and between its limits from then on."""
    xp = namespace(problem)
    is_later = np.arange(problem.periods)[:, None] > 0
    least = zeros if problem.min_headcount is None else problem.min_headcount
    most = zeros + xp.inf if problem.max_headcount is None else problem.max_headcount
    return Range(
        lower=xp.where(is_later, least, problem.initial),
        upper=xp.where(is_later, most, problem.initial),
        lower_key=None if problem.min_headcount is None else "min_headcount",
        upper_key="max_headcount",
    )


def _task_ranges(problem: Problem, zeros: Float[Values, "period task"]) -> dict[str, Range]:
    """Limits shortage, stock and backlog. Each is allowed only where it has a finite cost."""
    xp = namespace(problem)

    def where_priced(price: Values | None, limit: Values | None = None) -> Values:
        if price is None:
            return zeros
        return xp.where(xp.isfinite(price), xp.inf if limit is None else limit, zeros)

    by_kind = {"shortage": _up_to(problem, where_priced(problem.shortage_cost))}
    least_stock = zeros if problem.min_stock is None else problem.min_stock
    if problem.stock_cost is not None:
        by_kind["stock"] = Range(
            lower=least_stock,
            upper=where_priced(problem.stock_cost, problem.max_stock),
            lower_key=None if problem.min_stock is None else "min_stock",
            upper_key="max_stock",
        )
    if problem.backlog_cost is not None:
        # A least stock could otherwise be met on paper, by holding as much backlog beside it.
        most_backlog = xp.where(least_stock > 0, 0, where_priced(problem.backlog_cost, problem.max_backlog))
        by_kind["backlog"] = _up_to(problem, most_backlog, "max_backlog")
    return by_kind


def staffing_ranges(series: Mapping[str, Values]) -> dict[str, Range]:
    """Holds each hire, dismissal and start to its fixed number, or if it is free to its `max_` key."""
    by_kind = {}
    for kind, cap in CAPS.items():
        fixed = series[FIXED[kind]]
        xp = namespace(fixed, series[cap])
        is_fixed = xp.isfinite(fixed)
        by_kind[kind] = Range(
            lower=xp.where(is_fixed, fixed, 0),
            upper=xp.where(is_fixed, fixed, series[cap]),
            lower_key=None,
            upper_key=cap,
            is_fixed=is_fixed,
        )
    return by_kind


def ranges(problem: Problem) -> dict[str, Range]:
    """States the fixed lower and upper limits on each kind of variable."""
    xp = namespace(problem)
    zeros_by_worker = xp.zeros(problem.wage.shape[-2:], problem.wage.dtype)
    zeros_by_task = xp.zeros((problem.periods, len(problem.tasks)), zeros_by_worker.dtype)
    # `max_overtime` is a share of the headcount, and so is among the `constraints`.
    most_overtime = zeros_by_worker if problem.max_overtime is None else zeros_by_worker + xp.inf
    leaves = leaves_of(problem)
    by_kind = {
        **staffing_ranges(leaves | fixed_in_force(leaves)),
        "headcount": _headcount_range(problem, zeros_by_worker),
        "assign": _up_to(problem, problem.max_assign, "max_assign"),
        "overtime": _up_to(problem, most_overtime),
        **_task_ranges(problem, zeros_by_task),
    }
    if problem.layout.classed:
        by_kind["classes"] = _up_to(problem, xp.full((problem.periods, len(problem.layout.classed)), xp.inf))
    return by_kind


def whole_kinds(problem: Problem) -> tuple[str, ...]:
    """Lists the kinds of variable that must be whole numbers."""
    kinds = list(STAFFING)
    if problem.layout.whole_assignment:
        kinds.append("assign")
    if problem.layout.classed:
        kinds.append("classes")
    return tuple(kinds)
