"""The pieces that a report is made of. All their text is plain, and is escaped when it is laid out.

`page.html` tells the blocks apart by the names of their classes, and each `style` is a class in `page.css`.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from jaxmpp.figures.grid import Grid
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.report.panels import Panel

# "calendar" has a narrow column for each period, "ledger" is a wide grid of figures, "notes" is prose, and
# "rule" is a small table of what a policy decides.
TableStyle: TypeAlias = Literal["", "calendar", "ledger", "notes", "rule"]


class Paragraph(NamedTuple):
    """Running text, which `style` may set apart as a warning, a footnote or a command."""

    text: str
    style: Literal["", "caution", "aside", "command"] = ""


class Points(NamedTuple):
    """A list of points under a heading."""

    heading: str
    points: Sequence[KeyPoint]


class KeyFigure(NamedTuple):
    """One headline figure, with a note that explains it."""

    label: str
    value: str
    note: str = ""


class KeyFigures(NamedTuple):
    """A row of headline figures."""

    figures: Sequence[KeyFigure]


class Table(NamedTuple):
    """A table of text. A row with only one cell is a subheading."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the columns after these hold numbers, and are aligned to the right
    total: Sequence[str] = ()  # a last row, set apart from the others
    style: TableStyle = ""
    sums: Sequence[int] = ()  # the indices of the rows that add up others, which are set in bold
    caption: str = ""


class Charts(NamedTuple):
    """Charts that share one legend."""

    panels: Sequence[Panel]


class Beside(NamedTuple):
    """Blocks that stand side by side, where the page is wide enough."""

    blocks: Sequence["Block"]


Block: TypeAlias = Paragraph | Points | KeyFigures | Table | Charts | Beside


class Section(NamedTuple):
    """Blocks under a title. A section without blocks is left out of the report."""

    title: str
    blocks: Sequence[Block]


def grid_table(grid: Grid, columns: slice = slice(None), style: TableStyle = "") -> Table:
    """Turns a grid, or some of its columns, into a table with a subheading for each group."""
    rows: list[list[str]] = []
    sums = []
    for title, group in grid.groups.items():
        rows.append([title])
        for row in group:
            if row.is_sum:
                sums.append(len(rows))
            rows.append([row.label, *grid.cells(row)[columns]])
    return Table(["", *grid.head[columns]], rows, style=style, sums=sums)


def capped(table: Table, most: int, noun: str) -> list[Block]:
    """Cuts a table to its first `most` rows, and adds a line that says so if any are left out."""
    if len(table.rows) <= most:
        return [table]
    left_out = Paragraph(f"The first {most} of {len(table.rows):,} {noun} are shown.", "aside")
    return [table._replace(rows=table.rows[:most]), left_out]
