"""Holds rows of figures in groups, for the terminal, the report or the workbook to lay out."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from jaxmpp.figures import wording

# What a row holds decides how it is written. "change" is a difference in money, and shows its sign.
# "moved" is people who are hired, dismissed or start a course, and is blank where there are none.
# "balance" is people over or under, and shows its sign. "adjustment" does too, and is blank where it is zero.
RowKind = Literal["money", "change", "people", "moved", "balance", "adjustment", "amount", "share", "gap"]
SIGNED_KINDS = ("change", "balance", "adjustment")
BLANK_AT_ZERO = ("moved", "adjustment")

# From these sizes up, figures are written without decimals.
_LARGE_MONEY = 1e4
_LARGE_AMOUNT = 1e3
_WHOLE_WITHIN = 1e-6  # a figure this close to a whole number is taken to be one


class Row(NamedTuple):
    """A label and its figures. A figure that does not apply is NaN."""

    label: str
    values: Sequence[float]
    kind: RowKind
    is_sum: bool = False  # whether it adds up the rows above it
    is_part: bool = False  # whether it only explains the row above it
    decimals: int | None = None  # by default, they follow from the size of the figures


class TextTable(NamedTuple):
    """A table whose cells are already written. A row with only one cell is a subheading."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]


def are_whole(values: Sequence[float]) -> bool:
    """Says whether all these finite figures are whole numbers."""
    return all(abs(value - round(value)) < _WHOLE_WITHIN for value in values)


def _cell(value: float, kind: RowKind, decimals: int) -> str:
    if not math.isfinite(value) or (kind in BLANK_AT_ZERO and abs(value) < wording.NEGLIGIBLE):
        return ""
    if kind == "share":
        return wording.share(value)
    if kind == "gap":
        return wording.gap(value)
    rounded = round(value, decimals) + 0.0  # adding zero turns -0.0 into 0.0
    if kind == "balance" and rounded == 0 and value < -_WHOLE_WITHIN:
        return wording.number(float(f"{value:.1g}"))  # a shortage must never read as none
    sign = "+" if kind in SIGNED_KINDS and rounded > 0 else ""
    return f"{sign}{rounded:,.{decimals}f}"


class Grid(NamedTuple):
    """Groups of rows, each under its title, that share one set of columns."""

    head: Sequence[str]  # the headings of the columns of figures
    groups: dict[str, list[Row]]

    @property
    def rows(self) -> list[Row]:
        """The rows of all the groups."""
        return [row for group in self.groups.values() for row in group]

    def decimals(self, row: Row) -> int:
        """Returns how many decimals a row needs. All rows of money get the same, so that they line up."""
        if row.decimals is not None:
            return row.decimals
        is_money = row.kind in ("money", "change")
        alike = [other for other in self.rows if other.kind == "money"] if is_money else [row]
        sizes = [abs(value) for other in alike for value in other.values if math.isfinite(value)]
        if are_whole(sizes):
            return 0
        largest = max(sizes)
        if largest >= (_LARGE_MONEY if is_money else _LARGE_AMOUNT):
            return 0
        if largest >= 1:
            return 2 if is_money else 1
        return 2 - math.floor(math.log10(largest)) if is_money else 2

    def cells(self, row: Row) -> list[str]:
        """Writes a row's figures as text."""
        decimals = self.decimals(row)
        return [_cell(float(value), row.kind, decimals) for value in row.values]
