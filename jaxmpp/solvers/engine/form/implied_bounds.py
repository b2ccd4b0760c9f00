"""Upper limits that nobody stated, but that some optimal plan keeps.

A variable without a limit makes the dual bound minus infinity at the slightest error in its price. With
these limits, multipliers that are only nearly right still prove a bound.
"""

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, extreme, finite_or_zero, is_traced, namespace, route, scan
from jaxmpp.model.keys import RULE_LIMITS
from jaxmpp.model.program import Program
from jaxmpp.model.rules import share_limit
from jaxmpp.solvers.engine.form.limits import propagated
from jaxmpp.solvers.engine.form.tuning import FORM

ByColumn = Float[Numeric, " column"]


def _reachable(links: Float[np.ndarray, "worker worker"]) -> Bool[np.ndarray, "worker worker"]:
    """Says which types can be reached from which, along any number of links or none."""
    reachable = np.eye(len(links)) + links > 0
    for _ in range(len(links).bit_length()):  # each squaring doubles the length of the paths
        reachable = reachable.astype(float) @ reachable > 0
    return reachable


def _on_instant_loop(problem: Problem) -> Bool[np.ndarray, " course"]:
    """Finds the courses on a loop of instant redeployments."""
    layout = problem.layout
    is_instant = np.array(layout.durations) == 0
    ends_in = (layout.course_destination + layout.course_failure) * is_instant[:, None]
    leads_to = ends_in @ _reachable(layout.course_origin.T @ ends_in)
    return (leads_to * layout.course_origin).any(1)


def may_circle(problem: Problem) -> Bool[np.ndarray, " course"]:
    """Finds the courses on a loop of instant redeployments that it may pay to go round.

    Going round can shed people if some fail, and can count toward a rule on starts.
    """
    layout = problem.layout
    if problem.pass_rate is None and not layout.rules_with("train").any():
        return np.zeros(len(layout.courses), bool)
    return _on_instant_loop(problem)


def is_recruitment(problem: Problem) -> Bool[np.ndarray, " course"]:
    """Finds the courses that take in people from outside."""
    return np.array([origin is None for origin in problem.layout.origins], bool)


def _most_people(problem: Problem, program: Program, upper: ByColumn) -> Float[Numeric, "period worker"]:
    """Counts all who can have joined each type, or a type that feeds it, by each period."""
    xp = namespace(problem, upper)
    layout = problem.layout
    ends_in = layout.course_destination + layout.course_failure
    by_transfer = layout.transfer_origin.T @ layout.transfer_destination
    type_feeds = _reachable(layout.course_origin.T @ ends_in + by_transfer)
    course_feeds = ends_in @ type_feeds > 0

    def summed(amounts: Numeric, links: np.ndarray) -> Numeric:
        """Sums along the links. Infinite amounts are kept apart, since zero times infinity is NaN."""
        unlimited = route(xp.isinf(amounts).astype(amounts.dtype), links) > 0
        return xp.where(unlimited, xp.inf, FORM.implied_limit_factor * route(finite_or_zero(amounts), links))

    hired = summed(program.columns["hire"].table(upper), type_feeds)
    recruited = summed(program.columns["train"].table(upper), course_feeds * is_recruitment(problem)[:, None])
    on_staff = summed(problem.initial, type_feeds)
    in_training = summed(problem.in_progress, layout.stage_course @ course_feeds)
    return xp.cumsum(xp.concatenate([(on_staff + in_training)[None], hired + recruited]), 0)


def _most_starts(
    problem: Problem, people: Float[Numeric, "period worker"], least: Float[Numeric, "decision course"]
) -> Float[Numeric, "decision course"]:
    """Limits each course's starts by the people that its origin can have, given the `least` starts."""
    xp = namespace(problem, people)
    origins = np.array([origin or 0 for origin in problem.layout.origins], int)
    # Any other course could start more people than there are only by a loop that gains nothing.
    starts = xp.where(is_recruitment(problem) | may_circle(problem), xp.inf, people[1:, origins])
    # Starts that are fixed on such a loop can force as many round the rest of it.
    on_loop = _on_instant_loop(problem)
    if on_loop.any():
        starts = starts + route(least, np.outer(on_loop, on_loop).astype(np.float32))
    if problem.max_start_share is None:
        return starts
    at_origin = people[:-1, origins]
    by_share = share_limit(finite_or_zero(at_origin), problem.max_start_share[:-1])
    return xp.minimum(starts, xp.where(xp.isinf(at_origin), xp.inf, by_share))


def _by_counting(problem: Problem, program: Program, lower: ByColumn, upper: ByColumn) -> ByColumn:
    """Tightens `upper` by counting people: no variable uses more of a type than can have reached it."""
    xp = namespace(problem, upper)
    people = _most_people(problem, program, upper)
    stretch = 1 + (0 * problem.wage if problem.max_overtime is None else problem.max_overtime)
    capacity = xp.where(xp.isinf(people + stretch), xp.inf, finite_or_zero(people) * finite_or_zero(stretch))
    counted = {
        "dismiss": people[1:],
        "train": _most_starts(problem, people, program.columns["train"].table(lower)),
        "headcount": people,
        "assign": capacity[:, np.array([worker for worker, _ in problem.layout.skills])],
        "overtime": capacity,
    }
    limits = [
        counted[kind].ravel() if kind in counted else upper[block.span]
        for kind, block in program.columns.items()
    ]
    return xp.minimum(upper, lower + xp.concatenate(limits))


def _by_budget(program: Program) -> ByColumn:
    """Limits each variable to what a period's whole budget buys. That holds since no cost is negative."""
    xp = namespace(program.value, program.rhs)
    block = program.rows["budget"]
    entries = np.flatnonzero((program.row >= block.start) & (program.row < block.stop))
    price = program.value[entries]
    budget = FORM.implied_limit_factor * program.rhs[program.row[entries]]
    affordable = xp.where(price > 0, budget / xp.where(price > 0, price, 1), xp.inf)
    return extreme("min", program.column[entries], affordable, len(program.cost), np.inf)


def _may_have_free_unlimited_starts(problem: Problem, program: Program, upper: ByColumn) -> bool:
    """Says whether a course that costs nothing may still lack a limit that some row could give it."""
    layout = problem.layout
    if is_traced(program.cost, upper):
        return bool(layout.rules_with("train", "trainees").any() or layout.duties)
    starts = program.columns["train"].span
    return bool((np.isinf(upper[starts]) & (program.cost[starts] == 0)).any())


def _along_chains(problem: Problem, program: Program, lower: ByColumn, upper: ByColumn) -> ByColumn:
    """Passes limits on from row to row: from teachers to their classes, say, and from those to the pupils.

    The program's demand is zero, so what its demand rows imply holds in every scenario.
    """

    def one_link(upper: ByColumn, _: Numeric) -> tuple[ByColumn, Numeric]:
        _, by_rows = propagated(program, (*RULE_LIMITS, "demand"), (lower, upper))
        widened = namespace(upper).minimum(upper, FORM.implied_limit_factor * by_rows)
        return _by_counting(problem, program, lower, widened), upper[:0]

    # No chain needs to pass through a rule or a task twice.
    links = len(problem.layout.rules) + len(problem.tasks)
    upper, _ = scan(one_link, upper, np.arange(links))
    return upper


def implied_upper(problem: Problem, program: Program, lower: ByColumn, upper: ByColumn) -> ByColumn:
    """Returns `upper`, tightened by the budget, by counting people and by rows. Some limits stay infinite."""
    xp = namespace(problem, lower, upper)
    if "budget" in program.rows:
        upper = xp.minimum(upper, xp.maximum(_by_budget(program), lower))
    upper = _by_counting(problem, program, lower, upper)
    if _may_have_free_unlimited_starts(problem, program, upper):
        upper = _along_chains(problem, program, lower, upper)
    return upper
