"""Where the numbers that vary over time stand among a problem's nested keys."""

from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any, TypeAlias

from jaxmpp.model.keys import EVENTS, FIXED, KEYS, SERIES
from jaxmpp.model.layout import Layout
from jaxmpp.model.tables.sections import SECTIONS

# The parts of a dotted key, such as ("workers", "clerk", "wage"). Stages count from "1".
KeyPath: TypeAlias = tuple[str, ...]


def _series_keys(*axes: str) -> frozenset[str]:
    return frozenset(key.key for key in SERIES.values() if key.axis in axes)


_SERIES_OF_SECTION = {
    "tasks": _series_keys("task"),
    "workers": _series_keys("worker"),
    "training": _series_keys("course", "class"),
    "rules": _series_keys("rule"),
}
_SERIES_OF_STAGE = _series_keys("phase")


def is_series(path: KeyPath) -> bool:
    """Returns whether the key at this path takes a number, a list or values by date."""
    match path:
        case ("budget",) | ("workers", _, "max_assign" | "moves_to", _):
            return True
        case ("training", _, "stages", _, key):
            return key in _SERIES_OF_STAGE
        case (section, _, key):
            return key in _SERIES_OF_SECTION.get(section, ())
    return False


def is_event(path: KeyPath) -> bool:
    """Returns whether a dated value of this series counts in its own period only, as `leavers` do."""
    return len(path) == 3 and path[2] in EVENTS


def is_fixed(path: KeyPath) -> bool:
    """Returns whether the key at this path fixes decisions."""
    return len(path) == 3 and path[2] in FIXED.values()


def is_demand_list(path: KeyPath) -> bool:
    """Returns whether the path is that of a task's own list of demand."""
    return len(path) == 3 and path[0] == "tasks" and path[2] == "demand"


def path_of(layout: Layout, leaf: str, entity: int) -> KeyPath:
    """Returns the path of the key that gives one entity's part of a leaf. Its axis must have names."""
    key = KEYS[leaf]
    match key.axis:
        case "total":
            return (key.key,)
        case "skill":
            worker, task = layout.skills[entity]
            return "workers", layout.workers[worker], key.key, layout.tasks[task]
        case "transfer":
            origin, destination = layout.transfers[entity]
            return "workers", layout.workers[origin], key.key, layout.workers[destination]
        case "class":
            return "training", layout.names("class")[entity], key.key
        case "phase":
            course = layout.phases[entity].course
            position = sum(phase.course == course for phase in layout.phases[: entity + 1])
            return "training", layout.courses[course], "stages", str(position), key.key
    return SECTIONS[key.axis], layout.names(key.axis)[entity], key.key


def place_of(path: KeyPath) -> str:
    """Spells a path as messages do: training.induction.stages[2].wage."""
    match path:
        case ("training", course, "stages", position, *rest):
            return ".".join(["training", course, f"stages[{position}]", *rest])
    return ".".join(path)


def timed_values(table: object, path: KeyPath = ()) -> Iterator[tuple[KeyPath, MutableMapping[str, Any]]]:
    """Yields the path of every series and demand list in a problem or a variant, with its table."""
    if isinstance(table, list) and path[-1:] == ("stages",):
        for position, stage in enumerate(table, 1):
            yield from timed_values(stage, (*path, str(position)))
    if not isinstance(table, MutableMapping) or path == ("variants",):
        return
    for key in list(table):
        inner = (*path, key)
        if is_series(inner) or is_demand_list(inner):
            yield inner, table
        elif isinstance(table[key], Mapping | list):
            yield from timed_values(table[key], inner)
