"""Changes to a problem's keys, as a variant or `--set` makes them, and how they are applied."""

import copy
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from jaxmpp.calendars.placing import is_same_date
from jaxmpp.errors import InputError, suggest
from jaxmpp.model.keys import COUNTED
from jaxmpp.model.tables.dated import OTHERWISE
from jaxmpp.model.tables.paths import KeyPath, is_series

Keys: TypeAlias = MutableMapping[str, Any]
# Makes the table that will stand at a path, from its entries.
TableMaker: TypeAlias = Callable[[KeyPath, Mapping[str, Any]], Keys]

# A change that gives one of these keys to an unknown name adds that name. Any other has misspelt it.
_DEFINING_KEYS = {"workers": ("tasks",), "training": ("duration", "stages"), "rules": tuple(COUNTED)}
_SECTIONS = ("tasks", *_DEFINING_KEYS)


class Change(NamedTuple):
    """A new value for the key at `path`. A path that ends in a date changes that one entry of a series."""

    path: KeyPath
    value: Any

    @property
    def key(self) -> str:
        return ".".join(self.path)

    @property
    def is_bare_heading(self) -> bool:
        """Whether it only names a section or an entity, as `[variants.NAME.tasks.new]` does."""
        return len(self.path) < 3 and isinstance(self.value, Mapping) and not self.value


def _add_date(dates: Keys, date: str, value: object) -> None:
    """Adds a dated value, in place of any entry for the same date, however that is spelt."""
    for other in list(dates):
        if other != date and is_same_date(str(other), date):
            del dates[other]
    dates[date] = value


def replaces(changes: Sequence[Change], path: KeyPath) -> bool:
    """Returns whether a change gives the whole of the key at `path`, or of a table that holds it."""
    return any(path[: len(change.path)] == change.path for change in changes if not change.is_bare_heading)


def dates_added(changes: Sequence[Change], path: KeyPath) -> dict[str, Any]:
    """Collects the single dated values that the changes add to the series at `path`."""
    dates: dict[str, Any] = {}
    for change in changes:
        if change.path[:-1] == path:
            dates.pop(change.path[-1], None)  # so that the dates are in the order of their last changes
            _add_date(dates, change.path[-1], change.value)
    return dates


def _is_defined_by(changes: Sequence[Change], section: str, name: str) -> bool:
    """Returns whether the changes say enough to add a new name. A task is added by giving it workers."""
    if section != "tasks":
        defining = [(section, name, key) for key in _DEFINING_KEYS[section]]
        return any(change.path[:3] in defining for change in changes)
    for change in changes:
        listed = list(change.value) if isinstance(change.value, Mapping | list | tuple) else []
        if change.path[2:3] == ("tasks",) and name in (*change.path[3:], *listed):
            return True
    return False


def _check_names(keys: Mapping[str, Any], changes: Sequence[Change]) -> None:
    """Raises InputError for a change that names no key, or an entity that neither exists nor is added."""
    for change in changes:
        section = change.path[0]
        name = change.path[1] if len(change.path) > 1 else ""
        if section in ("format", "variants"):
            raise InputError(f"{change.key}: cannot be changed; give a key such as workers.NAME.wage.")
        if section not in _SECTIONS:
            continue
        if not name or (len(change.path) < 3 and not change.is_bare_heading):
            raise InputError(f"{change.key}: names no key; give {section}.NAME.KEY.")
        known = keys[section] if isinstance(keys.get(section), Mapping) else {}
        if name not in known and not _is_defined_by(changes, section, name):
            raise InputError(f"{change.key}: {section} has no {name!r}; {suggest(name, known)}")


def _as_entries(keys: Keys, path: KeyPath, value: object) -> Mapping[str, Any] | None:
    """Restates what a key means as the entries of a table, so that changing one entry keeps the rest.

    `value` is None for a key that is not stated. The result is None if the key cannot be a table.
    """
    match path, value:
        case ("training", course, "stages", _, "output"), None:
            inherited = keys["training"][course].get("output")
            return dict(inherited) if isinstance(inherited, Mapping) else {}
        case _, None:
            return {}
        case ("workers", _, "tasks"), list() if all(isinstance(task, str) for task in value):
            return dict.fromkeys(map(str, value), 1)
    return {OTHERWISE: value} if is_series(path) else None


def _table_holding(keys: Keys, change: Change, make_table: TableMaker) -> Keys:
    """Finds or makes the table in which the last part of a change's path is a key."""
    table: Any = keys
    for depth, part in enumerate(change.path[:-1], 1):
        path = change.path[:depth]
        if isinstance(table, list):
            if not (part.isdecimal() and 1 <= int(part) <= len(table)):
                raise InputError(f"{'.'.join(path)}: give the number of a stage, from 1 to {len(table)}.")
            table = table[int(part) - 1]
            if not isinstance(table, MutableMapping):
                raise InputError(f"{change.key}: {'.'.join(path)} is not a table; replace all the stages.")
            continue
        value = table.get(part)
        leads_into_a_stage = part == "stages" and isinstance(value, list) and len(change.path) > depth + 1
        if not (isinstance(value, MutableMapping) or leads_into_a_stage):
            entries = _as_entries(keys, path, value)
            if entries is None:
                raise InputError(f"{change.key}: {'.'.join(path)} is not a table; replace the whole of it.")
            table[part] = make_table(path, entries)
        table = table[part]
    return table


def _plain_table(path: KeyPath, entries: Mapping[str, Any]) -> Keys:
    return dict(entries)


def set_key(keys: Keys, change: Change, make_table: TableMaker) -> None:
    """Makes one change in place, whether or not the names in its path are known."""
    table = _table_holding(keys, change, make_table)
    name = change.path[-1]
    if change.is_bare_heading and name in table:
        return
    value = change.value
    if isinstance(value, Mapping | list):
        value = copy.deepcopy(value)  # a later change may edit it, and it is the caller's
    if isinstance(value, Mapping):
        value = make_table(change.path, value)
    if is_series(change.path[:-1]):
        _add_date(table, name, value)
    else:
        table[name] = value


def apply(keys: Keys, changes: Sequence[Change], make_table: TableMaker = _plain_table) -> None:
    """Makes the changes in order and in place, on plain tables or on a document that keeps its comments."""
    _check_names(keys, changes)
    for change in changes:
        set_key(keys, change, make_table)
