"""Remarks tell the user what a reader assumed or left out. This module has their type and shared wording."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from jaxmpp.grammar import plural

# Takes one remark. Remarks are collected, and become notices only once the whole table has been read.
Remark: TypeAlias = Callable[[str], None]

# Enough to list a year of months in full.
_MOST_NAMES = 12


def list_some(names: Iterable[str]) -> str:
    """Joins names with commas, and cuts a long list short with "and others"."""
    names = list(names)
    listed = ", ".join(names[:_MOST_NAMES])
    return f"{listed} and others" if len(names) > _MOST_NAMES else listed


def ignored_columns(titles: list[str]) -> str:
    """Words the remark on columns that were not read."""
    return f"ignored {plural(len(titles), 'column')} {list_some(titles)}."


def kept_bounds(titles: list[str]) -> str:
    """Words the part of a remark that is about a forecast's bounds."""
    return f"kept {list_some(titles)} only for drawing scenarios"


def dropped_rows(first_row: int, count: int, kind: str) -> str:
    """Words the remark on `count` rows that were dropped as being of a `kind`, such as "totals"."""
    others = f" and {count - 1:,} more" if count > 1 else ""
    return f"dropped row {first_row}{others}, as {kind}."
