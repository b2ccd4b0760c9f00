"""Writes changes and variants into the text of a problem file, and keeps its comments."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.items import Array, InlineTable, Item, Table

from jaxmpp.io import variants
from jaxmpp.io.shifting import drop_overruled
from jaxmpp.model.tables.changes import Change, Keys, apply, set_key
from jaxmpp.model.tables.paths import KeyPath


def document_table(path: KeyPath, entries: Mapping[str, Any]) -> Keys:
    """Makes the table for a change: with a heading for a section or a name, and inline for a key's value."""
    if variants.is_heading(path):
        return dict(entries)
    table = tomlkit.inline_table()
    # A number that becomes an entry of the table would lose its comment, so the table takes that over.
    comments = [value.trivia.comment for value in entries.values() if isinstance(value, Item)]
    table.update(entries)
    table.trivia.comment = "".join(comments)
    return table


def _stated(keys: Keys, path: KeyPath) -> object:
    """Returns the value at a path of named keys, or None if there is none."""
    value: object = keys
    for part in path:
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def _set_in_list(keys: Keys, change: Change) -> bool:
    """Changes a list figure by figure, so that its lines and comments stay. Returns whether there was one."""
    stated = _stated(keys, change.path)
    if not (
        isinstance(stated, Array) and isinstance(change.value, list) and len(stated) == len(change.value)
    ):
        return False
    for position, figure in enumerate(change.value):
        if stated[position] != figure:
            stated[position] = figure
    return True


def with_changes(text: str, changes: Sequence[Change], labels: tuple[str, ...]) -> str:
    """Returns a problem file's text with changes to its own keys. `labels` are those of its periods."""
    keys = tomlkit.parse(text)
    for change in changes:
        if not _set_in_list(keys, change):
            apply(keys, [change], document_table)
    drop_overruled(keys, changes, labels)
    return tomlkit.dumps(keys)


def _has_value_for(variant: Keys, path: KeyPath) -> bool:
    """Whether a variant states the key at this path, or one value that holds it."""
    holders = [_stated(variant, path[:depth]) for depth in range(1, len(path))]
    is_held = any(
        isinstance(value, InlineTable) or not isinstance(value, Mapping | None) for value in holders
    )
    return is_held or _stated(variant, path) is not None


def _add_to_variant(variant: Any, change: Change) -> None:
    """States a change within what the variant has for the key, or else as a new key."""
    if _has_value_for(variant, change.path):
        set_key(variant, change, document_table)
        return
    value = document_table(change.path, change.value) if isinstance(change.value, Mapping) else change.value
    if isinstance(variant, Table) and not variant.is_super_table():
        variant.append(tomlkit.key(list(change.path)), value)
        return
    # Without a heading of its own, a variant has no place for a dotted key.
    for part in change.path[:-1]:
        variant = variant.setdefault(part, {})
    variant[change.path[-1]] = value


def with_variant(text: str, name: str, changes: Sequence[Change]) -> str:
    """Returns a problem file's text with changes added to a variant, which may be new."""
    keys: Keys = tomlkit.parse(text)
    all_variants = keys.setdefault("variants", tomlkit.table(is_super_table=True))
    if name not in all_variants:
        all_variants[name] = tomlkit.table(is_super_table=False)
    for change in changes:
        _add_to_variant(keys["variants"][name], change)
    return tomlkit.dumps(keys)
