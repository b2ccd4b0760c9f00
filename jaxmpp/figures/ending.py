"""Warns a reader if the end of the horizon runs the plan down."""

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.model import Problem
from jaxmpp.model.arrays import finite_or_zero
from jaxmpp.model.running_on import usual_run_on
from jaxmpp.model.units import output_units

# A plan counts as run down if it loses this share of its people after its last intake, and if the work that
# they then leave undone has risen by this share of the workforce. Less is what whole people leave anyway.
_NOTABLE_SHARE = 0.03


def _outside_courses(problem: Problem) -> Bool[np.ndarray, " course"]:
    layout = problem.layout
    return (layout.course_destination.sum(1) > 0) & (layout.course_origin.sum(1) == 0)


def _people_lacking(digest: Digest) -> Float[np.ndarray, " period"]:
    """Adds up the shortage, the overtime and the growth in backlog, in people's worth."""
    problem = digest.problem
    path = digest.mean
    unit = output_units(problem)
    lacking = path.overtime.sum(-1)
    if problem.shortage_cost is not None:
        # Work that is cheaper to leave than to staff would be left whatever the horizon.
        is_worth_staffing = finite_or_zero(problem.shortage_cost) * unit > problem.wage.min(-1, keepdims=True)
        lacking = lacking + (path.shortage / unit * is_worth_staffing).sum(-1)
    if path.backlog is not None:
        lacking = lacking + np.diff((path.backlog / unit).sum(-1), prepend=np.inf).clip(0)
    return lacking


def run_down_notice(digest: Digest) -> str | None:
    """Words a warning if a plan stops taking people on, though it could, and ends short of them."""
    problem = digest.problem
    if problem.run_on or digest.evaluation or not digest.has_plan:
        return None
    path = digest.mean
    from_outside = _outside_courses(problem)
    intake = path.hire.sum(-1) + path.train[:, from_outside].sum(-1)
    could_take_on = problem.max_hire.any(-1) | problem.max_start[:, from_outside].any(-1)
    # With several scenarios these are means, in which half a person is an intake in most.
    first_without = np.flatnonzero(intake >= 0.5).max(initial=-1) + 1
    if not could_take_on[first_without:-1].any():
        return None

    people = digest.on_payroll
    most = people[first_without:].max()
    lacking = _people_lacking(digest)
    late = (first_without + problem.periods) // 2
    rise = lacking[late:].mean() - lacking[: max(late, 1)].mean()
    if most - people[-1] < max(_NOTABLE_SHARE * most, 1) or rise < _NOTABLE_SHARE * most:
        return None
    when = f" after {wording.period(problem, first_without - 1)}" if first_without else ""
    last = wording.period(problem, problem.periods - 1)
    run_on = usual_run_on(problem.period_labels)
    return (
        f"The plan is run down toward its end, because nothing after {last} counts. It takes nobody "
        f"on{when}, falls from {most:,.0f} people to {people[-1]:,.0f}, and ends short of staff. If the work "
        f"goes on, put run_on = {run_on} at the top of the problem file, to plan that many periods further."
    )
