"""The pieces that a report is made of. All their text is plain, and is escaped when it is laid out."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from jaxmpp.figures.grid import Grid
from jaxmpp.report.panels import Panel


class Text(NamedTuple):
    text: str
    style: str = ""  # "caution", "aside" or "command"


class Points(NamedTuple):
    """Sentences under a heading, each a statement and the detail that follows it."""

    heading: str
    points: Sequence[tuple[str, str]]


class KeyFigure(NamedTuple):
    label: str
    value: str
    note: str = ""


class KeyFigures(NamedTuple):
    figures: Sequence[KeyFigure]


class Table(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the columns after these hold numbers
    total: Sequence[str] = ()
    style: str = ""  # "calendar" for a column to each period, "ledger" for a wide grid
    sums: Sequence[int] = ()  # the rows that add up others. A row of one cell is a subheading


class Charts(NamedTuple):
    panels: Sequence[Panel]


class Beside(NamedTuple):
    """Blocks side by side, where the page is wide enough."""

    blocks: Sequence["Block"]


Block: TypeAlias = Text | Points | KeyFigures | Table | Charts | Beside


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


def laid_out(grid: Grid, columns: slice = slice(None), style: str = "") -> Table:
    rows, sums = list[list[str]](), []
    for title, group in grid.groups.items():
        rows.append([title])
        for row in group:
            sums += [len(rows)] * row.is_sum
            rows.append([row.label, *grid.cells(row)[columns]])
    return Table(["", *grid.head[columns]], rows, style=style, sums=sums)


def capped(table: Table, most: int, noun: str) -> list[Block]:
    """The table's first rows, with a line that says how many are left out."""
    if len(table.rows) <= most:
        return [table]
    left_out = Text(f"The first {most} of {len(table.rows):,} {noun} are shown.", "aside")
    return [table._replace(rows=table.rows[:most]), left_out]
