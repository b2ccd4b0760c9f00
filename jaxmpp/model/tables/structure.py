"""Reads the names and links of a problem's tables into its `Layout`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxmpp.errors import InputError
from jaxmpp.model.keys import COUNTED, check_size
from jaxmpp.model.layout import Layout, Phase, Term
from jaxmpp.model.tables.sections import Sections, Table, Tables, entities, phases_of
from jaxmpp.model.tables.values import by_name, index_of, text, whole_number

# By axis, the keys that bring fractions of people. Any one of them makes time shared by default.
FRACTIONS = {
    "worker": ("attrition", "moves_to", "max_overtime", "availability"),
    "course": ("attrition", "pass_rate"),
    "phase": ("attrition",),
}


class StatedDuty(NamedTuple):
    """One entry of the `output` of a course or a phase. Its rate has not been checked yet."""

    course: int
    phase: int | None
    task: str
    place: str
    rate: object


class StatedTerm(NamedTuple):
    """One amount that a rule counts. Its weight has not been checked yet."""

    term: Term
    place: str
    weight: object


class StatedTransfer(NamedTuple):
    """One entry of a worker type's `moves_to`. Its share has not been checked yet."""

    origin: int
    destination: int
    place: str
    share: object


def read_units(tasks: Tables) -> tuple[str, ...]:
    """Reads the word for each task's unit, which is empty if it has none."""
    return tuple(text(f"tasks.{name}.unit", task.get("unit", "")) for name, task in tasks.items())


def rates(name: str, worker: Table, tasks: Sequence[str]) -> Mapping[str, object]:
    """Reads the tasks that a worker type can do, each with one person's output. A plain list gives 1."""
    place = f"workers.{name}.tasks"
    skills = worker.get("tasks")
    if not isinstance(skills, Mapping | list | tuple) or not skills:
        raise InputError(f'{place}: list what this type can do, such as tasks = ["{tasks[0]}"].')
    for task in skills:
        index_of(place, task, "task", tasks)
    if len(set(skills)) < len(skills):
        raise InputError(f"{place}: a task is listed twice; list each once.")
    return skills if isinstance(skills, Mapping) else dict.fromkeys(skills, 1.0)


def states_rates(workers: Tables) -> bool:
    """Returns whether any worker type gives its output for each task, rather than a plain list of tasks."""
    return any(isinstance(worker["tasks"], Mapping) for worker in workers.values())


def duties(sections: Sections) -> Iterator[StatedDuty]:
    """Yields each output of trainees: for every course its own, and then those of its phases."""
    tasks = tuple(sections["task"])
    phase_numbers = {place: number for number, place in enumerate(entities(sections, "phase"))}
    for number, (name, course) in enumerate(sections["course"].items()):
        course_and_phases = {f"training.{name}": course} | phases_of(name, course)
        for place, table in course_and_phases.items():
            for task, rate in by_name(f"{place}.output", table.get("output", {}), "task", tasks).items():
                yield StatedDuty(
                    course=number,
                    phase=phase_numbers.get(place),
                    task=task,
                    place=f"{place}.output.{task}",
                    rate=rate,
                )


def terms(sections: Sections) -> Iterator[StatedTerm]:
    """Yields each amount that a rule counts, and raises InputError for a rule that counts none."""
    for number, (place, rule) in enumerate(entities(sections, "rule").items()):
        for kind, axis in COUNTED.items():
            names = tuple(sections[axis])
            what = "worker type" if axis == "worker" else axis
            for name, weight in by_name(f"{place}.{kind}", rule.get(kind, {}), what, names).items():
                term = Term(rule=number, kind=kind, entity=names.index(name))
                yield StatedTerm(term, f"{place}.{kind}.{name}", weight)
        if not any(rule.get(kind) for kind in COUNTED):
            example = f"headcount = {{ {next(iter(sections['worker']))} = 1 }}"
            raise InputError(f"{place}: counts nothing; give weights, such as {example}.")


def transfers(workers: Tables) -> Iterator[StatedTransfer]:
    """Yields each share of a type that moves to another."""
    names = tuple(workers)
    for origin, (name, worker) in enumerate(workers.items()):
        place = f"workers.{name}.moves_to"
        shares = worker.get("moves_to", {})
        if not isinstance(shares, Mapping):
            example = next((other for other in names if other != name), "NAME")
            raise InputError(f"{place}: expected shares by worker type, such as {{ {example} = 0.04 }}.")
        for other, share in by_name(place, shares, "worker type", names).items():
            if other == name:
                raise InputError(f"{place}: {name!r} is this type itself; leave it out, since the rest stay.")
            yield StatedTransfer(origin, names.index(other), f"{place}.{other}", share)


def _holds_now(place: str, rule: Table) -> bool | None:
    stated = rule.get("holds_now")
    if stated is None:
        return None
    if not isinstance(stated, bool | np.bool_):
        raise InputError(f"{place}.holds_now: expected true or false, not {stated!r:.60}.")
    return bool(stated)


def _phases(training: Tables) -> Iterator[Phase]:
    for number, (name, course) in enumerate(training.items()):
        for position, (place, stage) in enumerate(phases_of(name, course).items(), 1):
            yield Phase(
                course=number,
                name=text(f"{place}.name", stage.get("name", f"stage {position}")),
                periods=whole_number(f"{place}.periods", stage.get("periods"), "periods"),
                own=tuple(key for key in ("wage", "output", "attrition") if key in stage),
            )


def _durations(courses: Tables, phases: Sequence[Phase]) -> tuple[int, ...]:
    """Reads the length of each course: its `duration`, or else the sum of its phases."""
    durations = []
    for number, (place, course) in enumerate(courses.items()):
        if "stages" in course:
            durations.append(sum(phase.periods for phase in phases if phase.course == number))
        else:
            durations.append(whole_number(f"{place}.duration", course.get("duration"), "periods"))
    check_size("course periods in all", sum(durations))
    return tuple(durations)


def _linked_types(courses: Tables, key: str, workers: Sequence[str]) -> tuple[int | None, ...]:
    """Reads the worker type that each course names under a key such as `from`, or None if it names none."""
    return tuple(
        index_of(f"{place}.{key}", course[key], "worker type", workers) if key in course else None
        for place, course in courses.items()
    )


def _is_whole(assignment: str | None, sections: Sections) -> bool:
    """Returns whether assignment is whole: as stated, or else unless some key brings fractions."""
    if assignment is not None:
        choices = ("shared", "whole")
        return choices[index_of("assignment", assignment, "value", choices)] == "whole"
    if states_rates(sections["worker"]):
        return False
    for axis, keys in FRACTIONS.items():
        for table in entities(sections, axis).values():
            if any(key in table for key in keys):
                return False
    return True


def read_layout(sections: Sections, assignment: str | None) -> Layout:
    """Reads the layout, and raises InputError for a name that is unknown or a link that is malformed."""
    tasks = tuple(sections["task"])
    workers = tuple(sections["worker"])
    courses = entities(sections, "course")
    skills = tuple(
        (number, tasks.index(task))
        for number, (name, worker) in enumerate(sections["worker"].items())
        for task in rates(name, worker, tasks)
    )
    phases = tuple(_phases(sections["course"]))
    stated_duties = list(duties(sections))
    durations = _durations(courses, phases)
    return Layout(
        tasks=tasks,
        workers=workers,
        courses=tuple(sections["course"]),
        skills=skills,
        duties=tuple((duty.course, tasks.index(duty.task)) for duty in stated_duties),
        origins=_linked_types(courses, "from", workers),
        destinations=_linked_types(courses, "to", workers),
        durations=durations,
        inherits_wage=tuple("from" in course and "wage" not in course for course in courses.values()),
        whole_assignment=_is_whole(assignment, sections),
        failures=_linked_types(courses, "failed_to", workers),
        phases=phases,
        duty_phases=tuple(duty.phase for duty in stated_duties),
        classed=tuple(number for number, course in enumerate(courses.values()) if "class_size" in course),
        rules=tuple(sections["rule"]),
        terms=tuple(stated.term for stated in terms(sections)),
        holds_now=tuple(_holds_now(place, rule) for place, rule in entities(sections, "rule").items()),
        transfers=tuple((stated.origin, stated.destination) for stated in transfers(sections["worker"])),
    )
