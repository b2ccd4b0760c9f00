"""Lists the numbers that a plan rests on, in a planner's words."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.model import Problem
from jaxmpp.model.keys import EVENTS, FIXED, KEYS
from jaxmpp.model.problem import leaves_of

# A number that changes more often than this is given as a range, not change by change.
_MOST_CHANGES = 4

Style = Literal["money", "share", "number"]

# What each of a problem's arrays is called and how its values are written, in the order of the list.
WORDS: dict[str, tuple[str, Style]] = {
    "budget": ("Budget for a period", "money"),
    "shortage_cost": ("Cost of each unit bought in or uncovered", "money"),
    "backlog_cost": ("Cost of each unit that waits a period", "money"),
    "initial_backlog": ("Backlog at the start", "number"),
    "max_backlog": ("Greatest backlog", "number"),
    "stock_cost": ("Cost of each unit held for a period", "money"),
    "initial_stock": ("Stock at the start", "number"),
    "min_stock": ("Least stock", "number"),
    "max_stock": ("Greatest stock", "number"),
    "initial": ("People at the start", "number"),
    "wage": ("Wage", "money"),
    "availability": ("Share of time available", "share"),
    "attrition": ("Leaving each period", "share"),
    "moves_to": ("Moving each period", "share"),
    "leavers": ("Known leavers", "number"),
    "hire_cost": ("Cost of a hire", "money"),
    "max_hire": ("Most hires a period", "number"),
    "fixed_hire": ("Hires already decided", "number"),
    "dismiss_cost": ("Cost of a dismissal", "money"),
    "max_dismiss": ("Most dismissals a period", "number"),
    "max_dismiss_share": ("Greatest share dismissed in a period", "share"),
    "fixed_dismiss": ("Dismissals already decided", "number"),
    "min_headcount": ("Least headcount", "number"),
    "max_headcount": ("Greatest headcount", "number"),
    "max_assign": ("Most assigned", "number"),
    "max_overtime": ("Most overtime", "share"),
    "overtime_cost": ("Cost of one person's worth of overtime", "money"),
    "course_cost": ("Cost of a place", "money"),
    "trainee_wage": ("Wage", "money"),
    "max_start": ("Most starts a period", "number"),
    "max_start_share": ("Greatest share starting in a period", "share"),
    "fixed_start": ("Starts already decided", "number"),
    "course_attrition": ("Trainees leaving each period", "share"),
    "pass_rate": ("Pass rate", "share"),
    "class_size": ("Seats in a class", "number"),
    "min_class_size": ("Smallest class", "number"),
    "class_cost": ("Cost of a class", "money"),
    "stage_wage": ("Wage", "money"),
    "stage_attrition": ("Trainees leaving each period", "share"),
    "at_least": ("At least", "number"),
    "at_most": ("At most", "number"),
}
# The heading for each kind of subject, in the order of the list.
_SUBJECTS = {"total": "All", "task": "Task", "worker": "Staff", "course": "Course", "rule": "Rule"}
# How each kind of amount that a rule counts is named.
COUNTED_WORDS = {
    "headcount": "{}",
    "hire": "hires of {}",
    "dismiss": "dismissals of {}",
    "overtime": "overtime of {}",
    "train": "starts on {}",
    "trainees": "people on {}",
}


class Assumption(NamedTuple):
    """One line of the list, such as ("Staff: nurse", "Wage", "$3,000")."""

    subject: str
    what: str
    value: str


class Subject(NamedTuple):
    """The task, worker type, course or rule that an assumption is about, or the problem as a whole."""

    axis: str
    entity: int


_Entry = tuple[Subject, str, str]  # an assumption whose subject has yet to be named


def infinity_in_words(leaf: str) -> str:
    """Says what infinity means in one of the problem's arrays."""
    _, style = WORDS[leaf]
    is_price = style == "money" and leaf != "budget"
    return "not allowed" if is_price else "no limit"


def _spell(problem: Problem, leaf: str, value: float) -> str:
    """Writes one value of one of the problem's arrays."""
    _, style = WORDS[leaf]
    if not np.isfinite(value):
        return infinity_in_words(leaf)
    if style == "share":
        return f"{100 * value:.3g}%"
    if style == "money":
        return wording.money(problem, value)
    return wording.number(value)


def _over_time(problem: Problem, values: np.ndarray, spell: Callable[[float], str], is_event: bool) -> str:
    """Describes a single number, one for each period, or one for each scenario and period.

    A level holds until it changes: "5, then 7 from Mar". An event counts only in its own period: "2 in Mar".
    """
    if values.ndim == 2:
        if (values != values[0]).any():
            return f"{spell(values.min())} to {spell(values.max())}, by scenario"
        values = values[0]
    values = np.atleast_1d(values)

    differs_from_previous = np.append(False, values[1:] != values[:-1])
    changes = np.flatnonzero(values if is_event else differs_from_previous)
    if len(changes) > _MOST_CHANGES:
        span = wording.span(values.min(), values.max(), spell)
        return f"{span}, by period" if np.ptp(values) else f"{span} a period"

    if is_event:
        return ", ".join(f"{spell(values[t])} in {wording.period(problem, t)}" for t in changes)
    later = [f"{spell(values[t])} from {wording.period(problem, t)}" for t in changes]
    return ", then ".join([spell(values[0]), *later])


def _fixed_decisions(problem: Problem, fixed: np.ndarray) -> str:
    """Describes the decisions that are fixed: "12 in Mar; 0 in Jun to Aug"."""
    numbers = dict.fromkeys(fixed[np.isfinite(fixed)])
    periods = {number: np.flatnonzero(fixed == number).tolist() for number in numbers}
    return "; ".join(
        f"{wording.number(number)} in {wording.runs(problem, periods[number])}" for number in numbers
    )


def subject_of(problem: Problem, axis: str, entity: int) -> tuple[Subject, str]:
    """Returns the subject of a number, and the words that tell it from the subject's others of its kind."""
    layout = problem.layout
    match axis:
        case "skill":
            worker, task = layout.skills[entity]
            return Subject("worker", worker), f" to {layout.tasks[task]}"
        case "transfer":
            origin, destination = layout.transfers[entity]
            return Subject("worker", origin), f" to {layout.workers[destination]}"
        case "phase":
            phase = layout.phases[entity]
            return Subject("course", phase.course), f" in {phase.name}"
        case "class":
            return Subject("course", layout.classed[entity]), ""
    return Subject(axis, entity), ""


def is_listed(problem: Problem, leaf: str, entity: int, values: np.ndarray) -> bool:
    """Says whether a number is worth listing. Defaults and inherited values are not."""
    layout = problem.layout
    if leaf in ("initial", "wage"):
        return True
    if leaf in ("stage_wage", "stage_attrition"):
        return KEYS[leaf].key in layout.phases[entity].own
    if leaf == "trainee_wage":
        return not layout.inherits_wage[entity] and layout.durations[entity] > 0
    return bool((values != KEYS[leaf].default).any())


def _assignment(problem: Problem) -> _Entry:
    if problem.layout.whole_assignment:
        rule = "one task for each person and period"
    else:
        rule = "time can be divided between tasks"
    return Subject("total", 0), "Assignment", rule


def _skills(problem: Problem) -> Iterator[_Entry]:
    """Yields the tasks that each worker type can do, with its output where the problem gives one."""
    for skill, (worker, task) in enumerate(problem.layout.skills):
        subject = Subject("worker", worker)
        if problem.output is None:
            yield subject, "Works on", problem.tasks[task]
        else:
            output = wording.in_unit(problem, task, wording.number(problem.output[skill]))
            yield subject, f"Output on {problem.tasks[task]}", output


def _courses(problem: Problem) -> Iterator[_Entry]:
    """Yields where each course leads from and to, how long it takes, and who is on it at the start."""
    layout = problem.layout
    for course, duration in enumerate(layout.durations):
        subject = Subject("course", course)
        ends = {
            "From": layout.origins[course],
            "To": layout.destinations[course],
            "Those who fail join": layout.failures[course],
        }
        for what, worker in ends.items():
            if worker is not None:
                yield subject, what, layout.workers[worker]

        length = str(duration)
        phases = [f"{phase.periods} in {phase.name}" for phase in layout.phases if phase.course == course]
        if phases:
            length += f" ({', '.join(phases)})"
        yield subject, "Periods", length

        if trainees := problem.in_progress @ layout.stage_course[:, course]:
            yield subject, "Trainees at the start", wording.number(trainees)


def _trainee_output(problem: Problem) -> Iterator[_Entry]:
    """Yields the output that trainees add to a task, or take from it."""
    layout = problem.layout
    for duty, (course, task) in enumerate(layout.duties):
        what = f"Output on {layout.tasks[task]}"
        if (phase := layout.duty_phases[duty]) is not None:
            what += f" in {layout.phases[phase].name}"
        output = wording.number(np.asarray(problem.trainee_output)[duty])
        yield Subject("course", course), what, wording.in_unit(problem, task, output)


def _rules(problem: Problem) -> Iterator[_Entry]:
    """Yields what each of the planner's rules counts."""
    layout = problem.layout
    for rule in range(len(layout.rules)):
        terms = []
        for term, weight in zip(layout.terms, np.asarray(problem.rule_weights), strict=True):
            if term.rule == rule:
                names = layout.courses if term.kind in ("train", "trainees") else layout.workers
                terms.append(f"{weight:g} x {COUNTED_WORDS[term.kind].format(names[term.entity])}")
        subject = Subject("rule", rule)
        yield subject, "Counts", " + ".join(terms).replace("+ -", "- ")
        if layout.holds_now[rule]:
            yield subject, "Holds in the first period", "yes"


def _numbers(problem: Problem) -> Iterator[_Entry]:
    """Yields the costs, limits and rates that `WORDS` names."""
    leaves = leaves_of(problem)
    for leaf, (what, _) in WORDS.items():
        if leaf not in leaves:
            continue
        for entity, values in enumerate(np.moveaxis(leaves[leaf], -1, 0)):
            if is_listed(problem, leaf, entity, values):
                subject, detail = subject_of(problem, KEYS[leaf].axis, entity)
                if leaf in FIXED.values():
                    value = _fixed_decisions(problem, values)
                else:
                    value = _over_time(
                        problem, values, partial(_spell, problem, leaf), is_event=leaf in EVENTS
                    )
                yield subject, what + detail, value


def _demand_that_must_be_met(problem: Problem) -> Iterator[_Entry]:
    for task in range(len(problem.tasks)):
        if problem.shortage_cost is None or np.isinf(problem.shortage_cost[..., task]).all():
            yield Subject("task", task), "Bought in or uncovered", "not allowed"


def subject_name(problem: Problem, subject: Subject) -> str:
    heading = _SUBJECTS[subject.axis]
    if subject.axis == "task":
        name = wording.task(problem, subject.entity)
    else:
        name = problem.layout.names(subject.axis)[subject.entity]
    return f"{heading}: {name}" if name else heading


def place_in_list(subject: Subject) -> tuple[int, int]:
    return list(_SUBJECTS).index(subject.axis), subject.entity


def assumptions(problem: Problem) -> list[Assumption]:
    """Lists a problem's assumptions, subject by subject. A default, such as no limit, is left out."""
    entries = [
        _assignment(problem),
        *_skills(problem),
        *_courses(problem),
        *_trainee_output(problem),
        *_rules(problem),
        *_numbers(problem),
        *_demand_that_must_be_met(problem),
    ]
    entries.sort(key=lambda entry: place_in_list(entry[0]))
    return [Assumption(subject_name(problem, subject), what, value) for subject, what, value in entries]
