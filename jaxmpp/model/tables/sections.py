"""Which keys each section takes, and which of them need or exclude each other."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.keys import COUNTED, KEYS, check_size

Table = Mapping[str, Any]  # the keys of one task, worker type, course, phase or rule
Tables = Mapping[str, Table]  # one section, by name
Sections = Mapping[str, Tables]  # all four sections, by axis

# The name of each axis's section in a problem file.
SECTIONS = {"task": "tasks", "worker": "workers", "course": "training", "rule": "rules"}
# By axis, the keys that are known besides those that `KEYS` lists for it.
_OTHER_KEYS = {
    "task": ["demand", "unit"],
    "worker": ["tasks", "max_assign", "moves_to"],
    "course": ["from", "to", "failed_to", "duration", "stages", "in_progress", "output"],
    "phase": ["periods", "name", "output"],
    "rule": [*COUNTED, "holds_now"],
}


class Need(NamedTuple):
    """The keys of which another key needs one beside it, and what to advise if none is there."""

    one_of: tuple[str, ...]
    fix: str


_NEEDS_CLASSES = Need(("class_size",), "give the seats in a class")
_NEEDS_STOCK = Need(("stock_cost",), "give the cost of holding a unit for a period, or 0")
NEEDS = {
    "max_start_share": Need(("from",), "use max_start for new recruits"),
    "class_cost": _NEEDS_CLASSES,
    "min_class_size": _NEEDS_CLASSES,
    "min_stock": _NEEDS_STOCK,
    "max_stock": _NEEDS_STOCK,
    "max_backlog": Need(("backlog_cost",), "give the cost of a unit that waits for a period, or 0"),
    "initial_backlog": Need(
        ("backlog_cost", "stock_cost"), "give one, or add the figure to the first demand"
    ),
    "initial_stock": Need(
        ("stock_cost", "backlog_cost"), "give one, or take the figure off the first demand"
    ),
}


def _check_keys(place: str, axis: str, table: Table) -> None:
    """Raises InputError for a key that a table of this axis does not take."""
    axes = (axis, "class") if axis == "course" else (axis,)
    known = _OTHER_KEYS[axis] + [key.key for key in KEYS.values() if key.axis in axes]
    for key in table:
        if key not in known:
            raise InputError(f"{place}: unknown key {key!r}; {suggest(key, known)}")


def checked_section(axis: str, tables: object) -> Tables:
    """Checks that a section consists of named tables with known keys, and returns it."""
    section = SECTIONS[axis]
    if not isinstance(tables, Mapping):
        raise InputError(f"{section}: expected named tables, such as [{section}.NAME].")
    for name, table in tables.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{section}: {name!r} is not a name; use text that is not empty.")
        if not isinstance(table, Mapping):
            raise InputError(f"{section}.{name}: expected a table of keys, such as [{section}.NAME].")
        _check_keys(f"{section}.{name}", axis, table)
    if not tables and axis in ("task", "worker"):
        raise InputError(f"{section}: none is defined; add a table [{section}.NAME].")
    check_size("worker types" if axis == "worker" else f"{axis}s", len(tables))
    return tables


def checked_sections(tasks: object, workers: object, training: object, rules: object) -> dict[str, Tables]:
    """Checks all four sections, and returns them by axis. Tasks without keys may be a list of names."""
    if isinstance(tasks, list | tuple) and all(isinstance(task, str) for task in tasks):
        if len(set(tasks)) < len(tasks):
            raise InputError("tasks: a name is listed twice; list each once.")
        tasks = {task: {} for task in tasks}
    return {
        "task": checked_section("task", tasks),
        "worker": checked_section("worker", workers),
        "course": checked_section("course", {} if training is None else training),
        "rule": checked_section("rule", {} if rules is None else rules),
    }


def phases_of(name: str, course: Table) -> dict[str, Table]:
    """Checks a course's `stages`, and returns each under its place."""
    if "stages" not in course:
        return {}
    place = f"training.{name}.stages"
    stages = course["stages"]
    if "duration" in course:
        raise InputError(f"{place}: takes the place of `duration`; remove one of the two.")
    is_list_of_tables = isinstance(stages, list | tuple) and all(isinstance(item, Mapping) for item in stages)
    if not is_list_of_tables or not stages:
        raise InputError(f"{place}: expected a list of tables, such as [{{ periods = 4, wage = 500 }}].")
    phases = {f"{place}[{number}]": stage for number, stage in enumerate(stages, 1)}
    for phase_place, phase in phases.items():
        _check_keys(phase_place, "phase", phase)
    return phases


def entities(sections: Sections, axis: str) -> dict[str, Table]:
    """Returns the table of each entity along an axis, under its place."""
    if axis == "phase":
        phases: dict[str, Table] = {}
        for name, course in sections["course"].items():
            phases |= phases_of(name, course)
        return phases
    if axis == "class":
        courses = entities(sections, "course")
        return {place: course for place, course in courses.items() if "class_size" in course}
    return {f"{SECTIONS[axis]}.{name}": table for name, table in sections[axis].items()}
