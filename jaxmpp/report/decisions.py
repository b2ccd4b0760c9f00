"""One decision and its outcome, as a planner would say them."""

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.model import Problem
from jaxmpp.model.courses import classes_for, surviving


def _from(problem: Problem, period: int) -> str:
    return f"from {wording.period(problem, period)}" if period < problem.periods else "after this plan ends"


def _classes(problem: Problem, course: int, people: float) -> str | None:
    if course not in problem.layout.classed or people % 1:
        return None
    size = np.asarray(problem.class_size)[problem.layout.classed.index(course)]
    count = int(classes_for(people, size))
    return f"a class of {people:,.0f}" if count == 1 else f"{people:,.0f} people in {count:,} classes"


def _outcome(problem: Problem, period: int, course: int, people: float) -> str:
    layout = problem.layout
    ready, destination = period + layout.durations[course] + 1, layout.destinations[course]
    if destination is None:
        return f"off the payroll {_from(problem, ready)}"
    finishing = people * surviving(problem)[course][-1]
    passing = finishing * (1 if problem.pass_rate is None else problem.pass_rate[course])
    ramps_up = any(phase.course == course and "output" in phase.own for phase in layout.phases)
    place = "at full speed" if ramps_up else "in post"
    place += f" as {layout.workers[destination]} {_from(problem, ready)}"
    if np.isclose(passing, people):
        return place
    expected = wording.number(round(passing, 0 if passing >= 5 else 1))
    outcome = f"{expected} {'is' if expected == '1' else 'are'} expected {place}"
    if (failure := layout.failures[course]) is not None and finishing > passing:
        outcome += f", and those who fail as {layout.workers[failure]}"
    return outcome


def course_start(problem: Problem, period: int, course: int, people: float) -> tuple[str, str]:
    layout, who = problem.layout, wording.people(people)
    name, origin = layout.courses[course], layout.origins[course]
    source = "" if origin is None else f" from {layout.workers[origin]}"
    if classes := _classes(problem, course, people):
        step = f"Start {classes}{source} on {name}"
    elif origin is None:
        step = f"Recruit {who} onto {name}"
    else:
        step = f"Move {who}{source} {'onto' if layout.durations[course] else 'by'} {name}"
    return step, _outcome(problem, period, course, people)


def described(problem: Problem, period: int, kind: str, entity: int, people: float) -> tuple[str, str]:
    if kind == "train":
        return course_start(problem, period, entity, people)
    who, worker, following = wording.people(people), problem.workers[entity], _from(problem, period + 1)
    if kind == "hire":
        return f"Hire {who} as {worker}", f"in post {following}"
    return f"Dismiss {who} from {worker}", f"off the payroll {following}"
