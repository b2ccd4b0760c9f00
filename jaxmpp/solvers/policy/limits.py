"""Turns wanted decisions into whole ones that keep every limit on decisions.

A *control* is one hire, dismissal or course start. The controls stand side by side, as in `decisions_of`.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.model import courses, rules
from jaxmpp.model.arrays import Values, constant, namespace, route, scan
from jaxmpp.model.dynamics import Moves, State
from jaxmpp.model.keys import COUNTED, FIXED
from jaxmpp.model.layout import Layout
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.problem import Problem, series_of
from jaxmpp.solvers.policy.tuning import LIMITS

Controls = Float[Values, "future control"]


class Softness(NamedTuple):
    """How far training departs from whole decisions, so as to have derivatives."""

    width: Float[Array, " control"]  # of the rounded corner at each limit, in people
    is_whole: Bool[Array, ""]  # whether the values are the exact ones, and only their derivatives are soft


class Classes(NamedTuple):
    """The most and the fewest people in one class of each control. Without classes these are 1 and 0."""

    size: Float[Values, " control"]
    least: Float[Values, " control"]


class RuleRows(NamedTuple):
    """The planner's rules as they bear on a period's decisions: `decisions @ weight <= room`."""

    weight: Float[Values, "control row"]
    room: Float[Values, "future row"]


def count_controls(layout: Layout) -> int:
    return 2 * len(layout.workers) + len(layout.courses)


def as_moves(layout: Layout, decisions: Controls) -> Moves:
    """Splits controls into hires, dismissals and course starts."""
    workers = len(layout.workers)
    return Moves(*namespace(decisions).split(decisions, [workers, 2 * workers], -1))


def classes_of(problem: Problem) -> Classes:
    """Returns the class sizes of every control."""
    xp = namespace(problem)
    ones = xp.ones(count_controls(problem.layout), problem.wage.dtype)
    if not problem.layout.classed:
        return Classes(size=ones, least=0 * ones)
    size, least = courses.class_limits(problem)
    others = ones[: -len(problem.courses)]
    return Classes(size=xp.concatenate([others, size]), least=xp.concatenate([0 * others, least]))


def _floor(values: Values) -> Values:
    """Rounds down, but forgives the rounding error of the arithmetic."""
    xp = namespace(values)
    slack = LIMITS.forgiven_ulps * xp.finfo(values.dtype).eps * xp.maximum(abs(values), 1)
    return xp.floor(values + slack)


def _with_slope_of(soft: Values, exact: Values) -> Values:
    """Returns the exact values, with the derivatives of the soft ones."""
    # The difference is exactly zero, so a whole number stays whole.
    return constant(exact) + (soft - constant(soft))


def straight_through(exact: Values, soft: Values, softness: Softness | None) -> Values:
    """Returns the exact values, or early in training the soft ones. Derivatives are always the soft ones'."""
    if softness is None:
        return exact
    return _with_slope_of(soft, namespace(soft).where(softness.is_whole, exact, soft))


def _fixed_or(moment: Problem, free: Controls | float) -> Controls:
    """Returns the number of each control that is fixed, and the given values for the others."""
    xp = namespace(moment, free)
    fixed = xp.concatenate([getattr(moment, FIXED[kind]) for kind in STAFFING], -1)
    return xp.where(xp.isfinite(fixed), fixed, free)


def least_allowed(moment: Problem) -> Controls:
    """Returns the least that each control may be, which is zero unless it is fixed."""
    return _fixed_or(moment, 0.0)


def most_allowed(moment: Problem, headcount: Float[Values, "future worker"]) -> Controls:
    """Returns the most that each control may be, by its `max_` keys and the people there are to take it.

    It is a whole number, with the derivative of the limit before rounding. A fixed decision stands however
    few people there are, and is cut only when it is carried out.
    """
    xp = namespace(moment, headcount)
    origin = moment.layout.course_origin
    ranges = rules.staffing_ranges(series_of(moment))
    # A fraction of a person can be dismissed or sent on a course as one piece.
    pieces = _with_slope_of(headcount, -_floor(-headcount))
    most_dismissed = xp.minimum(ranges["dismiss"].upper, pieces)
    most_started = xp.minimum(ranges["train"].upper, xp.where(origin.any(1), route(pieces, origin.T), xp.inf))
    if moment.max_dismiss_share is not None:
        most_dismissed = xp.minimum(most_dismissed, rules.share_limit(headcount, moment.max_dismiss_share))
    if moment.max_start_share is not None:
        sources = route(headcount, origin.T)
        most_started = xp.minimum(most_started, rules.share_limit(sources, moment.max_start_share))
    most_hired = xp.broadcast_to(ranges["hire"].upper, headcount.shape)
    most = xp.minimum(xp.concatenate([most_hired, most_dismissed, most_started], -1), LIMITS.unlimited)
    whole = xp.maximum(_floor(most), 0)
    if moment.layout.classed:
        whole, _ = courses.allowed_starts(whole, *classes_of(moment))
    return _fixed_or(moment, _with_slope_of(most, whole))


def nearest_allowed(decisions: Controls, classes: Classes) -> Controls:
    """Rounds to the nearest whole numbers that leave no class below its least size."""
    xp = namespace(decisions)
    below, above = courses.allowed_starts(xp.rint(decisions), *classes)
    return xp.where(decisions - below < above - decisions, below, above)


def stated_most(problem: Problem) -> Float[np.ndarray, "period control"]:
    """Returns the most that the keys allow of each control in any scenario. The last period has 0."""
    ranges = rules.ranges(problem)
    tables = [ranges[kind].upper for kind in STAFFING]
    most = np.concatenate([table.max(tuple(range(table.ndim - 2))) for table in tables], -1)
    most[-1] = 0
    return courses.allowed_starts(_floor(np.minimum(most, LIMITS.unlimited)), *classes_of(problem))[0]


def rounded_in_turn(
    problem: Problem,
    decisions: Float[np.ndarray, "period control"],
    least_class: Float[np.ndarray, " control"],
) -> Float[np.ndarray, "period control"]:
    """Rounds a fixed plan to whole people and classes, and adds what each period leaves to the next."""
    classes = classes_of(problem)._replace(least=least_class)

    def round_one(
        left_over: np.ndarray, period: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        wanted, most = period
        # What a limit rules out is dropped, and is not carried on.
        owed = left_over + np.clip(wanted, 0, most)
        whole = np.minimum(nearest_allowed(np.maximum(owed, 0), classes), most)
        return owed - whole, whole

    return scan(round_one, np.zeros(decisions.shape[1]), (decisions, stated_most(problem)))[1]


def rule_sums(moment: Problem, **amounts: Values) -> Float[Values, "row rule"]:
    """Adds up the planner's rules, where the kinds of amount that are not given count as zero."""
    xp = namespace(moment, amounts)
    rows = len(next(iter(amounts.values())))
    zeros = {
        kind: xp.zeros((rows, moment.layout.count(axis)), moment.wage.dtype) for kind, axis in COUNTED.items()
    }
    return rules.weighted_sums(moment, zeros | amounts)


def rule_rows(moment: Problem, state: State) -> RuleRows:
    """States the planner's rules on a period's decisions, given its people. Overtime counts as zero."""
    xp = namespace(moment, state)
    layout = moment.layout
    each_control = as_moves(layout, xp.eye(count_controls(layout), dtype=state.headcount.dtype))
    weight = rule_sums(moment, **{kind: getattr(each_control, kind) for kind in STAFFING})
    people = rule_sums(moment, headcount=state.headcount, trainees=route(state.stages, layout.stage_course))
    sides = []
    if moment.at_most is not None:
        sides.append(RuleRows(weight, room=moment.at_most - people))
    if moment.at_least is not None:
        sides.append(RuleRows(-weight, room=people - moment.at_least))
    on_decisions = np.flatnonzero(layout.rules_with(*STAFFING))
    return RuleRows(
        weight=xp.concatenate([side.weight[:, on_decisions] for side in sides], -1),
        room=xp.minimum(
            xp.concatenate([side.room[:, on_decisions] for side in sides], -1), LIMITS.unlimited**2
        ),
    )


def has_rules_on_decisions(problem: Problem) -> bool:
    has_limits = problem.at_least is not None or problem.at_most is not None
    return has_limits and bool(problem.layout.rules_with(*STAFFING).any())


def _controls_in_rules(layout: Layout) -> np.ndarray:
    """Lists the controls that some rule counts."""
    first_of_kind = {kind: place * len(layout.workers) for place, kind in enumerate(STAFFING)}
    return np.unique(
        [first_of_kind[term.kind] + term.entity for term in layout.terms if term.kind in STAFFING]
    )


class _RuledControl(NamedTuple):
    """One control that rules count, or all of them along a first axis."""

    value: Float[Values, "*control future"]
    least: Float[Values, "*control future"]
    most: Float[Values, "*control future"]
    weight: Float[Values, "*control row"]
    later_relief: Float[Values, "*control future row"]  # the most room that the controls after it can free
    classes: Classes


def _within_rules(
    moment: Problem, state: State, decisions: Controls, most: Controls, softness: Softness | None
) -> Controls:
    """Goes through the controls in turn, and holds each to what the rules leave once the later ones help.

    That keeps any one rule, and any set of rules that pull the same way. Others may be left broken.
    """
    xp = namespace(moment, decisions)
    rows = rule_rows(moment, state)
    ruled = _controls_in_rules(moment.layout)
    least = least_allowed(moment)
    weight = rows.weight[ruled][:, None]
    relief = -weight * xp.where(weight < 0, most.T[ruled, :, None], least.T[ruled, :, None])
    is_later = np.triu(np.ones((len(ruled), len(ruled)), np.float32), 1)
    controls = _RuledControl(
        value=decisions.T[ruled],
        least=least.T[ruled],
        most=most.T[ruled],
        weight=rows.weight[ruled],
        later_relief=xp.moveaxis(route(xp.moveaxis(relief, 0, -1), is_later.T), -1, 0),
        classes=jax.tree.map(lambda sizes: sizes[ruled], classes_of(moment)),
    )

    def settle(room: Values, control: _RuledControl) -> tuple[Values, Values]:
        bound = (room + control.later_relief) / xp.where(control.weight == 0, 1, control.weight)
        highest = xp.clip(xp.where(control.weight > 0, bound, xp.inf).min(-1), 0, LIMITS.unlimited)
        lowest = xp.clip(xp.where(control.weight < 0, bound, 0).max(-1), 0, LIMITS.unlimited)
        whole_highest, _ = courses.allowed_starts(_floor(highest), *control.classes)
        _, whole_lowest = courses.allowed_starts(-_floor(-lowest), *control.classes)
        highest = straight_through(whole_highest, highest, softness)
        lowest = straight_through(whole_lowest, lowest, softness)
        value = xp.where(control.value < lowest, lowest, control.value)
        value = xp.where(value > highest, highest, value)
        value = xp.where(value > control.most, control.most, value)
        value = xp.where(value < control.least, control.least, value)
        return room - value[:, None] * control.weight, value

    _, settled = scan(settle, rows.room, controls)
    is_ruled = (ruled[:, None] == np.arange(decisions.shape[-1])).astype(np.float32)
    return xp.where(is_ruled.any(0), route(settled.T, is_ruled), decisions)


def _softly_clipped(wanted: Controls, most: Controls, width: Array) -> Controls:
    """Clips to the range from zero to `most` with rounded corners, whose slope is nowhere quite zero."""
    return width * (jax.nn.softplus(wanted / width) - jax.nn.softplus((wanted - most) / width))


def within_limits(
    moment: Problem,
    state: State,
    wanted: Controls,
    least_class: Float[Values, " control"],
    softness: Softness | None = None,
) -> Controls:
    """Returns the whole decisions near those wanted that keep the limits of this period.

    Args:
        moment: The period's numbers.
        state: The workforce in each future.
        wanted: Any real numbers.
        least_class: The smallest class that is worth running.
        softness: What training puts in the place of corners and steps.
    """
    xp = namespace(wanted)
    most = most_allowed(moment, state.headcount)
    clipped = xp.clip(wanted, 0, most)
    if moment.layout.classed:
        size, least = classes_of(moment)
        whole = xp.minimum(nearest_allowed(clipped, Classes(size, xp.clip(least_class, least, size))), most)
    else:
        whole = xp.rint(clipped)
    soft = clipped if softness is None else _softly_clipped(wanted, most, softness.width)
    decisions = _fixed_or(moment, straight_through(whole, soft, softness))
    if has_rules_on_decisions(moment):
        decisions = _within_rules(moment, state, decisions, most, softness)
    return decisions + 0.0  # rounding leaves some zeros negative
