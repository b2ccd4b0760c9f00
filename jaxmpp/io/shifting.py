"""Moves the lists and the dated values of a problem file on to later periods, keeping its comments."""

import itertools
import re
from collections.abc import Collection, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit
from tomlkit.items import Array

from jaxmpp.calendars.placing import Place, place_among
from jaxmpp.errors import InputError
from jaxmpp.io.variants import changes_in
from jaxmpp.model.keys import FREE
from jaxmpp.model.tables.changes import Change, Keys, dates_added
from jaxmpp.model.tables.dated import FIRST, LAST, OTHERWISE, WORDS
from jaxmpp.model.tables.paths import KeyPath, is_event, is_fixed, timed_values

# In the text of a list: a comment, or else a number or a word in quotes, and the comma after it.
_LIST_TOKEN = re.compile(r"#.*|([\w.+\"'-]+)((?:\s*,[ \t]*)?)")


@dataclass(frozen=True)
class PeriodShift:
    """A move from the periods `old` to the periods `new`, which begin with old period number `passed`."""

    passed: int
    old: tuple[str, ...]
    new: tuple[str, ...]

    @property
    def runs_past_old_end(self) -> bool:
        return self.passed + len(self.new) > len(self.old)

    def places(self, dates: Mapping[str, object]) -> dict[str, Place]:
        """Where each date of a table falls among the old periods. Dates with no place there are left out."""
        places = {}
        for date in dates:
            if (date not in WORDS or date in self.old) and _has_place(date, self.old):
                places[date] = place_among(date, self.old)
        return places

    def begun(self, dates: Mapping[str, object]) -> dict[str, Place]:
        """Those dates whose values have begun to hold by the new first period."""
        return {date: place for date, place in self.places(dates).items() if place.following <= self.passed}


def _has_place(date: str, labels: tuple[str, ...]) -> bool:
    try:
        place_among(date, labels)
    except InputError:
        return False
    return True


def _no_event(path: KeyPath) -> str | int:
    """Returns the value by which a key says that nothing happens: no leavers, or no decision made."""
    return FREE if is_fixed(path) else 0


def _shifted_list(values: Array, filler: str, shift: PeriodShift) -> Array:
    """The list for the new periods, with `filler` past its old end.

    It is edited as text: tomlkit would drop a comment with its value, and append a value inside a comment.
    """
    positions = itertools.count()
    stop = shift.passed + len(shift.new)

    def edited(token: re.Match) -> str:
        number, separator = token.groups()
        if number is None:
            return token[0]
        position = next(positions)
        if not shift.passed <= position < stop:
            return ""
        if position < len(values) - 1:
            return number + separator
        fillers = [filler for _ in range(len(values), stop)]
        return ", ".join([number, *fillers]) + separator

    return tomlkit.array(_LIST_TOKEN.sub(edited, values.as_string()))


def _shift_lists(keys: Keys, shift: PeriodShift) -> list[KeyPath]:
    """Moves each list that has a number for every old period, and returns their paths."""
    moved = []
    for path, table in timed_values(keys):
        key = path[-1]
        if isinstance(table[key], Mapping):
            # Among values by date, a list stands under a key of its own.
            table = table[key]
            key = OTHERWISE
        values = table.get(key)
        if isinstance(values, Array) and len(values) == len(shift.old):
            filler = (tomlkit.item(_no_event(path)) if is_event(path) else values[-1]).as_string()
            table[key] = _shifted_list(values, filler, shift)
            moved.append(path)
    return moved


def shift_dates(
    dates: Keys, path: KeyPath, shift: PeriodShift, beneath: Mapping[str, object] | None = None
) -> None:
    """Edits a table of values by date so that it means the same in the new periods. Most dates just stay.

    For the dates that a variant adds, `beneath` has those of the problem's own key, not yet shifted.
    """
    if is_event(path):
        places = shift.places(dates)
        past = [date for date, place in places.items() if place.within in range(shift.passed)]
        for date in {*past, FIRST} & set(dates):
            del dates[date]
        return
    begun_here = shift.begun(dates)
    begun = shift.begun(beneath or {}) | begun_here
    if all(_has_place(date, shift.new) for date in begun):
        return
    # A past label such as "spring" would mean nothing among the new periods. So the value that holds at
    # present is stated for the new first period instead, and the earlier ones go.
    latest = max(reversed(begun), key=lambda date: begun[date].time)
    values = {date: dates.pop(date) for date in begun_here}
    if latest in begun_here:
        dates[shift.new[0]] = values[latest]


def drop_overruled(keys: Keys, changes: Sequence[Change], labels: tuple[str, ...]) -> None:
    """Removes the fixed decisions that a change to another date of the same period has replaced.

    Once the changes are among the file's own `keys`, the two would add up.
    """
    for path, dates in _dated_tables(keys).items():
        if not is_fixed(path):
            continue
        periods = {FIRST: 0, LAST: len(labels) - 1}
        periods |= {
            date: within
            for date in dates
            if _has_place(date, labels) and (within := place_among(date, labels).within) is not None
        }
        strongest = {periods[date]: date for date in dates_added(changes, path) if date in periods}
        for date in list(dates):
            if date in periods and strongest.get(periods[date], date) != date:
                del dates[date]


def _dated_tables(keys: Keys) -> dict[KeyPath, Keys]:
    """Returns the tables of values by date, by their paths."""
    values = {path: table[path[-1]] for path, table in timed_values(keys)}
    return {path: value for path, value in values.items() if isinstance(value, MutableMapping)}


def _table_at(keys: Keys, path: Sequence[str]) -> Keys:
    """Follows a path. A number in it picks from a list, such as a course's stages, counting from 1."""
    table: Any = keys
    for part in path:
        table = table[int(part) - 1] if isinstance(table, list) else table[part]
    return table


def _remove(variant: Keys, path: KeyPath) -> None:
    """Removes an empty table from a variant, and the tables around it that this leaves empty."""
    while path:
        holder = _table_at(variant, path[:-1])
        if path[-1] in holder and holder[path[-1]]:
            return
        holder.pop(path[-1], None)
        path = path[:-1]


def shift_problem(keys: Keys, shift: PeriodShift) -> list[KeyPath]:
    """Moves the problem's own keys on, and returns the paths of its lists. Its variants must go first."""
    for path, dates in _dated_tables(keys).items():
        shift_dates(dates, path, shift)
        if not dates:
            _table_at(keys, path[:-1])[path[-1]] = _no_event(path)  # all its dates have passed
    return _shift_lists(keys, shift)


def shift_variant(
    variant: Keys, keys: Keys, columns: Collection[KeyPath], shift: PeriodShift
) -> list[KeyPath]:
    """Moves a variant of the problem with these `keys` on, and returns the paths of its lists.

    `columns` are the keys for which the demand table has a column, which hides the problem's own dates.
    """
    changes = changes_in(variant)
    problem_dates = {path: dates for path, dates in _dated_tables(keys).items() if path not in columns}
    for path in _dated_tables(variant):
        dates = _table_at(variant, path)
        adds_dates = bool(dates_added(changes, path))
        shift_dates(dates, path, shift, problem_dates.get(path) if adds_dates else None)
        if dates:
            continue
        if adds_dates:
            _remove(variant, path)  # it has nothing left to add to the problem's own values
        else:
            _table_at(variant, path[:-1])[path[-1]] = _no_event(path)  # it still replaces them
    return _shift_lists(variant, shift)
