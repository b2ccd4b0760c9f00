"""Reads one value of a table, or says what is wrong with it."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.arrays import Values, as_floats, is_traced
from jaxmpp.model.keys import first_fault


def numbers(place: str, value: Any, lists: bool = True, **allowed: Any) -> Values:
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


def index_of(place: str, name: Any, what: str, known: Sequence[str]) -> int:
    if not isinstance(name, str) or name not in known:
        raise InputError(f"{place}: unknown {what} {name!r}; {suggest(name, known)}")
    return known.index(name)


def by_name(place: str, table: Any, what: str, known: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: expected a table by {what}, such as {{ {(*known, 'NAME')[0]} = 1 }}.")
    for name in table:
        index_of(place, name, what, known)
    return table


def whole_number(place: str, value: Any, of: str, least: int = 0) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        found = "it is missing" if value is None else f"not {value!r:.60}"
        raise InputError(f"{place}: give a whole number of {of}, {least} or more; {found}.")
    return int(value)


def text(place: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{place}: expected text, not {value!r:.60}.")
    return value
