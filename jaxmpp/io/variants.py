"""Changes to the keys of a problem file: those of a `[variants.NAME]`, and those of `--set`."""

import tomllib
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from typing import Any, NamedTuple

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.keys import COUNTED, SERIES
from jaxmpp.model.tables.dated import FIRST
from jaxmpp.model.tables.sections import SECTIONS

BASE = "base"
# A change that gives one of these to an unknown name adds it. Any other has misspelt the name.
_DEFINING = {"workers": ("tasks",), "training": ("duration", "stages"), "rules": tuple(COUNTED), "tasks": ()}
_VARIES = {key.key for key in SERIES.values()}


class Change(NamedTuple):
    path: tuple[str, ...]
    value: Any

    @property
    def key(self) -> str:
        return ".".join(self.path)


def _path_of(key: str) -> tuple[str, ...]:
    """A dotted key as TOML reads it; or, as a shell leaves it, with names that have lost their quotes."""
    try:
        table, path = tomllib.loads(f"{key} = 0"), []
    except ValueError:
        return tuple(part.strip() for part in key.split("."))
    while isinstance(table, dict):
        ((name, table),) = table.items()
        path.append(name)
    return tuple(path)


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where a value that is not TOML is text."""
    key, equals, value = map(str.strip, text.partition("="))
    if not (key and equals and value) or "\n" in text:
        raise InputError(f"--set: expected KEY=VALUE, such as workers.ward.attrition=0.03; not {text!r:.60}.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except ValueError:
        return key, value


def as_changes(settings: Mapping[str, Any] | None) -> list[Change]:
    if not isinstance(settings or {}, Mapping) or not all(isinstance(key, str) for key in settings or {}):
        raise InputError('changes: expected values by key, such as {"workers.ward.attrition": 0.03}.')
    return [
        change
        for key, value in (settings or {}).items()
        for change in _flattened(_path_of(key), value, lambda table: True)
    ]


def _flattened(path: tuple[str, ...], value: Any, is_one_value: Any) -> Iterator[Change]:
    """A section or a name is always merged into. Below that, an inline table replaces what was there."""
    is_heading = len(path) < (3 if path[:1] and path[0] in SECTIONS.values() else 1) or path == ("table",)
    if isinstance(value, Mapping) and value and (is_heading or not is_one_value(value)):
        for key, inner in value.items():
            yield from _flattened((*path, key), inner, is_one_value)
    elif path:
        yield Change(path, value.unwrap() if hasattr(value, "unwrap") else value)


def variant_names(keys: Mapping[str, Any]) -> list[str]:
    variants = keys.get("variants", {})
    if not isinstance(variants, Mapping) or not all(isinstance(own, Mapping) for own in variants.values()):
        raise InputError("variants: expected named tables, such as [variants.NAME].")
    if BASE in variants:
        raise InputError(f"variants.{BASE}: that is the name of the problem as it stands; choose another.")
    return list(variants)


def variant_changes(text: str, keys: Mapping[str, Any], name: str | None) -> list[Change]:
    """`keys` are those of `text`, whose spelling tells an inline table from dotted keys."""
    if name in (None, BASE):
        return []
    if name not in variant_names(keys):
        raise InputError(f"has no variant {name!r}; {suggest(name, variant_names(keys))}")
    import tomlkit
    from tomlkit.items import InlineTable

    table = tomlkit.parse(text)["variants"][name]  # type: ignore[index]
    return list(_flattened((), table, lambda inner: isinstance(inner, InlineTable)))


def _check_names(keys: Mapping[str, Any], changes: Sequence[Change]) -> None:
    for change in changes:
        section, name = (*change.path, "")[:2]
        if section in ("format", "variants"):
            raise InputError(f"{change.key}: cannot be changed; give a key such as workers.NAME.wage.")
        if section not in _DEFINING:
            continue
        if len(change.path) < 3 and change.value != {}:
            raise InputError(f"{change.key}: names no key; give {section}.NAME.KEY.")
        known = keys[section] if isinstance(keys.get(section), Mapping) else {}
        given = {other.path[2] for other in changes if other.path[:2] == (section, name) and other.path[2:]}
        is_worked = any(
            c.path[2:3] == ("tasks",) and name in (*c.path[3:], *_names_in(c.value)) for c in changes
        )
        if name not in known and not (is_worked if section == "tasks" else given & set(_DEFINING[section])):
            raise InputError(f"{change.key}: {section} has no {name!r}; {suggest(name, known)}")


def _names_in(value: Any) -> Sequence[Any]:
    return [*value] if isinstance(value, Mapping | list | tuple) else []


def _inside(table: Any, change: Change, depth: int) -> Any:
    """The table that holds the next part of a change's key."""
    part, place = change.path[depth], ".".join(change.path[: depth + 1])
    if isinstance(table, list):
        if not (part.isdecimal() and 1 <= int(part) <= len(table)):
            raise InputError(f"{place}: give the number of a stage, from 1 to {len(table)}.")
        return table[int(part) - 1]
    is_series = (part in _VARIES and depth != 1 and part != "max_assign") or "max_assign" in change.path[
        depth - 1 : depth
    ]
    if part not in table:
        table[part] = {}
    elif is_series and isinstance(table[part], int | float):
        table[part] = {FIRST: table[part]}  # a date is added to a number, which holds until then
    elif not isinstance(table[part], MutableMapping) and not (part == "stages" and change.path[depth + 2 :]):
        raise InputError(f"{change.key}: {place} is not a table; replace the whole of it.")
    return table[part]


def apply(keys: MutableMapping[str, Any], changes: Sequence[Change]) -> None:
    """In place, on plain tables or on a document that keeps its comments."""
    _check_names(keys, changes)
    for change in changes:
        table = keys
        for depth in range(len(change.path) - 1):
            table = _inside(table, change, depth)
        if not (change.value == {} and len(change.path) < 3 and change.path[-1] in table):
            table[change.path[-1]] = change.value
