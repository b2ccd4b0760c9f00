"""Turns the nested tables of a problem file, or the same keyword arguments, into a layout and arrays."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from numbers import Integral
from typing import Any

import numpy as np

from jaxmpp.errors import InputError, notice, suggest
from jaxmpp.model.arrays import Values, as_floats, is_traced, namespace
from jaxmpp.model.keys import MAX_NUMBER, SERIES, check_size, first_fault
from jaxmpp.model.layout import Layout

Tables = Mapping[str, Mapping[str, Any]]

_PLAIN_KEYS = {
    "task": ["demand"],
    "worker": ["tasks", "initial", "max_assign"],
    "course": ["from", "to", "duration", "in_progress", "output"],
}
SECTIONS = {"task": "tasks", "worker": "workers", "course": "training"}


def checked_section(axis: str, tables: Any) -> Tables:
    """A section as name -> table, with every key known."""
    section = SECTIONS[axis]
    if not isinstance(tables, Mapping):
        raise InputError(f"{section}: expected named tables, such as [{section}.NAME].")
    known = _PLAIN_KEYS[axis] + [series.key for series in SERIES.values() if series.axis == axis]
    for name, table in tables.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{section}: {name!r} is not a name; use text that is not empty.")
        if not isinstance(table, Mapping):
            raise InputError(f"{section}.{name}: expected a table of keys, such as [{section}.NAME].")
        for key in table:
            if key not in known:
                raise InputError(f"{section}.{name}: unknown key {key!r}; {suggest(key, known)}")
    if not tables and axis != "course":
        raise InputError(f"{section}: none is defined; add a table [{section}.NAME].")
    check_size({"task": "tasks", "worker": "worker types", "course": "courses"}[axis], len(tables))
    return tables


def _numbers(place: str, value: Any, lists: bool = True, **allowed: Any) -> Values:
    """One number or, where allowed, a flat list of them."""
    wanted = "a number or a list of numbers" if lists else "one number"
    items = value if isinstance(value, list | tuple) else [value]
    try:
        if any(isinstance(item, str | bool | None) for item in items):
            raise TypeError
        array = as_floats(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: expected {wanted}, not {value!r:.60}.") from None
    if array.ndim > lists:
        raise InputError(f"{place}: expected {wanted}, not {value!r:.60}.")
    if not is_traced(array) and (fault := first_fault(array, **allowed)):
        index, message = fault
        raise InputError(f"{place}{f', entry {index[0] + 1}' if index else ''}: {message}")
    return array


def _index(place: str, name: Any, what: str, known: Sequence[str]) -> int:
    if not isinstance(name, str) or name not in known:
        raise InputError(f"{place}: unknown {what} {name!r}; {suggest(name, known)}")
    return known.index(name)


def _by_task(place: str, table: Any, tasks: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: expected a table by task, such as {{ {tasks[0]} = 1 }}.")
    for task in table:
        _index(place, task, "task", tasks)
    return table


def _rates(name: str, worker: Mapping[str, Any], tasks: Sequence[str]) -> Mapping[str, Any]:
    place, skills = f"workers.{name}.tasks", worker.get("tasks")
    if not isinstance(skills, Mapping | list | tuple) or not skills:
        raise InputError(f'{place}: list what this type can do, such as tasks = ["{tasks[0]}"].')
    for task in skills:
        _index(place, task, "task", tasks)
    if len(set(skills)) < len(skills):
        raise InputError(f"{place}: a task is listed twice; list each once.")
    return skills if isinstance(skills, Mapping) else dict.fromkeys(skills, 1.0)


def _duration(name: str, course: Mapping[str, Any]) -> int:
    duration = course.get("duration")
    if isinstance(duration, float) and duration.is_integer():
        duration = int(duration)
    if isinstance(duration, bool) or not isinstance(duration, Integral) or int(duration) < 0:
        found = "it is missing" if duration is None else f"not {duration!r}"
        raise InputError(f"training.{name}.duration: give a whole number of periods, 0 or more; {found}.")
    return int(duration)


def _is_whole(assignment: Any, workers: Tables) -> bool:
    if assignment is None:
        return not any(
            "attrition" in worker or "max_overtime" in worker or isinstance(worker["tasks"], Mapping)
            for worker in workers.values()
        )
    return _index("assignment", assignment, "value", ["shared", "whole"]) == 1


def read_layout(tasks: Tables, workers: Tables, training: Tables, assignment: Any) -> Layout:
    task_names, worker_names = tuple(tasks), tuple(workers)
    skills = tuple(
        (number, task_names.index(task))
        for number, (name, worker) in enumerate(workers.items())
        for task in _rates(name, worker, task_names)
    )
    duties, origins, destinations = [], [], []
    for number, (name, course) in enumerate(training.items()):
        place = f"training.{name}"
        if "to" not in course:
            raise InputError(f'{place}: name the type that it leads to, such as to = "{worker_names[0]}".')
        destinations.append(_index(f"{place}.to", course["to"], "worker type", worker_names))
        recruits = "from" not in course
        origins.append(
            None if recruits else _index(f"{place}.from", course["from"], "worker type", worker_names)
        )
        if recruits and "max_start_share" in course:
            raise InputError(f"{place}.max_start_share: needs `from`; use max_start for new recruits.")
        for task in _by_task(f"{place}.output", course.get("output", {}), task_names):
            duties.append((number, task_names.index(task)))
    durations = tuple(_duration(name, course) for name, course in training.items())
    check_size("course periods in all", sum(durations))
    return Layout(
        tasks=task_names,
        workers=worker_names,
        courses=tuple(training),
        skills=skills,
        duties=tuple(duties),
        origins=tuple(origins),
        destinations=tuple(destinations),
        durations=durations,
        inherits_wage=tuple("from" in course and "wage" not in course for course in training.values()),
        whole_assignment=_is_whole(assignment, workers),
    )


def notice_slips(workers: Tables) -> None:
    """Remarks on keys that are allowed, but seldom mean what was meant."""
    for name, worker in workers.items():
        share = worker.get("max_overtime", 0)
        if is_traced(share) or not np.any(share):
            continue
        if 1 < (most := np.max(share)) < inf:
            notice(
                f"workers.{name}.max_overtime: {most:g} allows {most:g} times the headcount as overtime; "
                f"for {most:g}%, write {most / 100:g}."
            )
        if "overtime_cost" not in worker:
            notice(
                f"workers.{name}: has max_overtime but no overtime_cost, so overtime is free; give the cost "
                "of one person's worth for a period, or 0 if it is unpaid."
            )


def _columns(columns: Iterable[Values], periods: int) -> Values:
    columns = list(columns)
    xp = namespace(columns)
    return (
        xp.stack([xp.broadcast_to(c, (periods,)) for c in columns], -1) if columns else np.zeros((periods, 0))
    )


def read_task_demand(tasks: Tables) -> Values | None:
    """(period, task) demand from the tasks' own lists, or None if no task has one."""
    if not any("demand" in task for task in tasks.values()):
        return None
    lists: dict[str, Values] = {}
    for name, task in tasks.items():
        place = f"tasks.{name}.demand"
        if "demand" not in task:
            raise InputError(f"{place}: missing; give a list, as the other tasks do.")
        lists[name] = _numbers(place, task["demand"])
        if lists[name].ndim == 0 or len(lists[name]) == 0:
            raise InputError(f"{place}: expected a list with one number for each period.")
        first = next(iter(lists))
        if len(lists[name]) != len(lists[first]):
            raise InputError(
                f"{place}: has {len(lists[name])} entries, but tasks.{first}.demand has "
                f"{len(lists[first])}; give one for each period."
            )
    return _columns(lists.values(), len(lists[first]))


def _given_series(layout: Layout, sections: Mapping[str, Tables], budget: Any) -> dict[str, list]:
    """For each leaf, (place, value or None) along its axis."""
    workers = sections["worker"]
    for name, worker in workers.items():
        for task in _by_task(f"workers.{name}.max_assign", worker.get("max_assign", {}), layout.tasks):
            if task not in worker["tasks"]:
                raise InputError(f"workers.{name}.max_assign: {task!r} is not in this type's tasks; add it.")
    skills = [(layout.workers[worker], layout.tasks[task]) for worker, task in layout.skills]
    given = {
        leaf: [
            (f"{SECTIONS[series.axis]}.{name}.{series.key}", table.get(series.key))
            for name, table in sections[series.axis].items()
        ]
        for leaf, series in SERIES.items()
        if series.axis in sections
    }
    return given | {
        "budget": [("budget", budget)],
        "max_assign": [
            (f"workers.{name}.max_assign.{task}", workers[name].get("max_assign", {}).get(task))
            for name, task in skills
        ],
    }


def read_series(
    layout: Layout, sections: Mapping[str, Tables], budget: Any, periods: int | None
) -> dict[str, Values | None]:
    """Every (period, entity) leaf. Without `periods`, the first list sets the horizon."""
    columns: dict[str, list | None] = {}
    for leaf, given in _given_series(layout, sections, budget).items():
        series = SERIES[leaf]
        found = []
        for place, value in given:
            if value is None:
                found.append(np.float64(series.default))
                continue
            found.append(column := _numbers(place, value, most=series.most, unlimited=series.takes_inf))
            if column.ndim and len(column) != (periods := periods or max(len(column), 1)):
                raise InputError(
                    f"{place}: has {len(column)} entries; give one number, or {periods}, one for each period."
                )
        unused = series.optional and all(value is None for _, value in given)
        columns[leaf] = None if unused else found
    return {leaf: None if found is None else _columns(found, periods or 1) for leaf, found in columns.items()}


def read_constants(layout: Layout, workers: Tables, training: Tables) -> dict[str, Values | None]:
    """The leaves that do not vary over time."""
    initial = [
        _numbers(f"workers.{name}.initial", worker.get("initial", 0), lists=False)
        for name, worker in workers.items()
    ]
    output = [
        _numbers(f"workers.{name}.tasks.{task}", rate, lists=False)
        for name, worker in workers.items()
        for task, rate in _rates(name, worker, layout.tasks).items()
    ]
    in_progress, trainee_output = [], []
    for (name, course), duration in zip(training.items(), layout.durations, strict=True):
        place = f"training.{name}"
        cohorts = _numbers(f"{place}.in_progress", course.get("in_progress", []))
        if cohorts.ndim == 0 or len(cohorts) > duration:
            raise InputError(
                f"{place}.in_progress: expected at most {duration} numbers (the duration), newest first."
            )
        in_progress += [*cohorts, *np.zeros(duration - len(cohorts))]
        for task, rate in course.get("output", {}).items():
            trainee_output.append(_numbers(f"{place}.output.{task}", rate, lists=False, least=-MAX_NUMBER))
    has_rates = any(isinstance(worker["tasks"], Mapping) for worker in workers.values())
    return {
        "initial": _columns(initial, 1)[0],
        "output": _columns(output, 1)[0] if has_rates else None,
        "in_progress": _columns(in_progress, 1)[0],
        "trainee_output": _columns(trainee_output, 1)[0] if trainee_output else None,
    }
