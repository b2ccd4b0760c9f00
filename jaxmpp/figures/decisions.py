"""Describes one decision and its outcome, as a planner would say them."""

import numpy as np
from jaxtyping import Bool

from jaxmpp.figures import wording
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.model import Problem
from jaxmpp.model.courses import classes_for, surviving
from jaxmpp.model.keys import FIXED
from jaxmpp.model.plan import AXES, STAFFING

ALREADY_MADE = "already decided"
# In a table, such a decision has a mark, which this explains.
MARK = "*"
MARK_MEANING = f"A figure with {MARK} was already decided, and is fixed in the problem file."

_WHOLE_FROM = 5  # an expected number of people this large is given without a decimal


def decision_labels(problem: Problem) -> list[str]:
    """Labels every decision that a period has, in the order of `decisions_of`."""
    return [wording.decision(kind, name) for kind in STAFFING for name in problem.layout.names(AXES[kind])]


def already_made(problem: Problem, kind: str) -> Bool[np.ndarray, "period entity"]:
    """Marks the hires, dismissals or course starts that the problem fixes."""
    return np.isfinite(getattr(problem, FIXED[kind]))


def _starting(problem: Problem, period: int) -> str:
    """Says from when something holds, which may be beyond the last period."""
    if period >= problem.periods:
        return "after this plan ends"
    return f"from {wording.period(problem, period)}"


def _in_classes(problem: Problem, course: int, people: float) -> str | None:
    """Describes an intake by its classes. Returns None for a course without them, or a fractional intake."""
    if course not in problem.layout.classed or people % 1:
        return None
    class_size = np.asarray(problem.class_size)[problem.layout.classed.index(course)]
    classes = int(classes_for(people, class_size))
    if classes == 1:
        return f"a class of {people:,.0f}"
    return f"{people:,.0f} people in {classes:,} classes"


def _course_outcome(problem: Problem, period: int, course: int, people: float) -> str:
    """Says what becomes of the people who start a course in a period, and when."""
    layout = problem.layout
    from_when = _starting(problem, period + layout.durations[course] + 1)
    destination = layout.destinations[course]
    if destination is None:
        return f"off the payroll {from_when}"

    # Trainees whose output rises stage by stage are already at work, so "in post" would mislead.
    ramps_up = any(phase.course == course and "output" in phase.own for phase in layout.phases)
    state = "at full speed" if ramps_up else "in post"
    arrival = f"{state} as {layout.workers[destination]} {from_when}"

    finishing = people * surviving(problem)[course][-1]
    passing = finishing if problem.pass_rate is None else finishing * problem.pass_rate[course]
    if np.isclose(passing, people):
        return arrival
    expected = wording.number(round(passing, 0 if passing >= _WHOLE_FROM else 1))
    verb = "is" if expected == "1" else "are"
    outcome = f"{expected} {verb} expected {arrival}"
    failures_join = layout.failures[course]
    if failures_join is not None and finishing > passing:
        outcome += f", and those who fail as {layout.workers[failures_join]}"
    return outcome


def _course_start(problem: Problem, period: int, course: int, people: float) -> KeyPoint:
    """Describes the start of a course as an instruction, with its outcome as the detail."""
    layout = problem.layout
    name = layout.courses[course]
    origin = layout.origins[course]
    source = "" if origin is None else f" from {layout.workers[origin]}"
    if classes := _in_classes(problem, course, people):
        step = f"Start {classes}{source} on {name}"
    elif origin is None:
        step = f"Recruit {wording.people(people)} onto {name}"
    elif layout.durations[course]:
        step = f"Move {wording.people(people)}{source} onto {name}"
    else:  # a course that takes no time is a transfer or a promotion
        step = f"Move {wording.people(people)}{source} by {name}"
    return KeyPoint(step, _course_outcome(problem, period, course, people))


def _hire_or_dismissal(problem: Problem, period: int, kind: str, worker: int, people: float) -> KeyPoint:
    who = wording.people(people)
    from_when = _starting(problem, period + 1)
    if kind == "hire":
        return KeyPoint(f"Hire {who} as {problem.workers[worker]}", f"in post {from_when}")
    return KeyPoint(f"Dismiss {who} from {problem.workers[worker]}", f"off the payroll {from_when}")


def described(problem: Problem, period: int, kind: str, entity: int, people: float) -> KeyPoint:
    """Describes a hire, a dismissal or a course start as an instruction, with its outcome as the detail."""
    if kind == "train":
        step, outcome = _course_start(problem, period, entity, people)
    else:
        step, outcome = _hire_or_dismissal(problem, period, kind, entity, people)
    if already_made(problem, kind)[period, entity]:
        step += f" ({ALREADY_MADE})"
    return KeyPoint(step, outcome)
