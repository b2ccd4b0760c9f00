"""Reads the changes that a `[variants.NAME]` table, `--set` or `changes=` asks for."""

import tomllib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.tables.changes import Change
from jaxmpp.model.tables.paths import KeyPath
from jaxmpp.model.tables.sections import SECTIONS

BASE = "base"  # the name of a problem as it stands, without any variant


def _path_of(key: str) -> KeyPath:
    """Splits a dotted key as TOML does, or at every dot if a shell has taken the quotes off its names."""
    try:
        table = tomllib.loads(f"{key} = 0")
    except ValueError:
        return tuple(part.strip() for part in key.split("."))
    path = []
    while isinstance(table, dict):
        ((name, table),) = table.items()
        path.append(name)
    return tuple(path)


def dotted(path: KeyPath) -> str:
    """Spells a path as a key of `--set`, with quotes around the names that need them."""
    import tomlkit

    return tomlkit.key(list(path)).as_string()


def parse_setting(text: str) -> tuple[str, object]:
    """Splits KEY=VALUE. A value that is not TOML is taken as text."""
    key, equals, value = map(str.strip, text.partition("="))
    if not (key and equals and value) or "\n" in text:
        raise InputError(f"--set: expected KEY=VALUE, such as workers.ward.attrition=0.03; not {text!r:.60}.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except ValueError:
        return key, value


def is_heading(path: KeyPath) -> bool:
    """Whether the path leads to a section, to a named table in one, or to the table options."""
    if not path or path == ("table",):
        return True
    return path[0] in SECTIONS.values() and len(path) < 3


def _flattened(path: KeyPath, value: object, is_one_value: Callable[[Mapping], bool]) -> Iterator[Change]:
    """Yields the single changes in a value, which may be nested tables.

    A table under a heading is always merged, key by key. Below that, a table that `is_one_value` replaces
    what was there as a whole.
    """
    if isinstance(value, Mapping) and value and (is_heading(path) or not is_one_value(value)):
        for key, inner in value.items():
            yield from _flattened((*path, key), inner, is_one_value)
    elif path:
        yield Change(path, value.unwrap() if hasattr(value, "unwrap") else value)


def as_changes(settings: Mapping[str, object] | None) -> list[Change]:
    """The changes of `--set` or `changes=`, which give values by their dotted keys."""
    settings = settings or {}
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise InputError('changes: expected values by key, such as {"workers.ward.attrition": 0.03}.')
    return [
        change
        for key, value in settings.items()
        for change in _flattened(_path_of(key), value, is_one_value=lambda table: True)
    ]


def variant_names(keys: Mapping[str, object]) -> list[str]:
    """The variants that a problem file's keys define, in order."""
    variants = keys.get("variants", {})
    if not isinstance(variants, Mapping) or not all(
        isinstance(table, Mapping) for table in variants.values()
    ):
        raise InputError("variants: expected named tables, such as [variants.NAME].")
    if BASE in variants:
        raise InputError(f"variants.{BASE}: that is the name of the problem as it stands; choose another.")
    return list(variants)


def changes_in(variant: Mapping[str, object]) -> list[Change]:
    """The changes of a variant as tomlkit has read it. Unlike tomllib, it tells inline tables from others."""
    from tomlkit.items import InlineTable

    return list(_flattened((), variant, is_one_value=lambda table: isinstance(table, InlineTable)))


def variant_changes(text: str, keys: Mapping[str, object], name: str | None) -> list[Change]:
    """The changes of one variant. `text` is the problem file, and `keys` is what it holds."""
    if name in (None, BASE):
        return []
    if name not in variant_names(keys):
        raise InputError(f"has no variant {name!r}; {suggest(name, variant_names(keys))}")
    import tomlkit

    document: Mapping[str, Any] = tomlkit.parse(text)
    return changes_in(document["variants"][name])
