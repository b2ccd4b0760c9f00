"""What holds at each stage of a course, and the classes that its starts fill."""

import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import Values, namespace, route
from jaxmpp.model.problem import Problem

_CRUMB = 1e-3  # of a person: more than the error of a division, and less than any start


def _by_stage(problem: Problem, key: str, of_course: Values, of_phase: Values | None) -> Values:
    """A phase's own number where it has one, and else its course's."""
    layout = problem.layout
    inherited = of_course[..., np.array([course for course, _ in layout.stages], np.int32)]
    if of_phase is None or not layout.phases:
        return inherited
    phases = layout.phases_with(key)
    own = of_phase[..., np.array([phase or 0 for phase in phases], np.int32)]
    return namespace(inherited, own).where(
        np.array([phase is None for phase in phases], bool), inherited, own
    )


def stage_wages(problem: Problem) -> Float[Values, "period stage"]:
    inherited = route(problem.wage, problem.layout.course_origin.T)
    inherits = np.array(problem.layout.inherits_wage, bool)
    of_course = namespace(inherited, problem.trainee_wage).where(inherits, inherited, problem.trainee_wage)
    return _by_stage(problem, "wage", of_course, problem.stage_wage)


def staying(problem: Problem) -> Float[Values, " stage"] | None:
    """The share of trainees that is left after each stage; None if all stay."""
    lost, in_phases = problem.course_attrition, problem.stage_attrition
    if lost is None and in_phases is None:
        return None
    return 1 - _by_stage(
        problem, "attrition", np.zeros(len(problem.courses), np.float32) if lost is None else lost, in_phases
    )


def surviving(problem: Problem) -> list[Float[Values, " duration+1"]]:
    """For each course, the share of a start that reaches each stage, and then the end."""
    shares, durations = staying(problem), problem.layout.durations
    shares = np.ones(sum(durations)) if shares is None else shares
    xp, firsts = namespace(shares), np.cumsum([0, *durations])
    return [
        xp.cumprod(xp.pad(shares[first : first + length], (1, 0), constant_values=1))
        for first, length in zip(firsts, durations, strict=False)
    ]


def classes_for(starts: Values, size: Values) -> Values:
    """The fewest classes that hold whole starts."""
    return abs(namespace(starts, size).ceil((starts - _CRUMB) / size))


def class_limits(problem: Problem) -> tuple[Float[Values, " course"], Float[Values, " course"]]:
    """The most and the fewest starts for a class, by course. Without classes these are one and none."""
    links = problem.layout.class_course
    least = 0 * problem.class_size if problem.min_class_size is None else problem.min_class_size  # type: ignore[operator]
    return route(problem.class_size, links) + (1 - links.sum(0)), route(least, links)


def allowed_starts(starts: Values, size: Values, least: Values) -> tuple[Values, Values]:
    """The nearest numbers below and above whole `starts` that leave no class too small. Infinity stays."""
    xp = namespace(starts, size, least)
    classes = classes_for(xp.where(xp.isinf(starts), 0, starts), size)
    fewest = xp.ceil(least * classes - _CRUMB)
    return xp.where(starts < fewest, (classes - 1) * size, starts), xp.maximum(starts, fewest)
