"""The pieces that a report is made of. All their text is plain, and is escaped when it is laid out.

`page.html` tells the blocks apart by the names of their classes, and each `style` is a class in `page.css`.
"""

import math
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple, TypeAlias

from jaxmpp.figures.grid import Grid
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.report.panels import Panel

# "calendar" has a narrow column for each period, "ledger" is a wide grid of figures, "notes" is prose, and
# "rule" is a small table of what a policy decides.
TableStyle: TypeAlias = Literal["", "calendar", "ledger", "notes", "rule"]

# A grid by period is split into tables that fit across the page.
_LETTERS_ACROSS = 118  # of figures, beside the labels
_LETTERS_BETWEEN_COLUMNS = 2
_MOST_PERIODS_ACROSS = 13
_MOST_TABLES = 8  # which is two years of weeks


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
    parts: Sequence[int] = ()  # the indices of the rows that only explain the one above, which are indented
    alarms: Collection[tuple[int, int]] = ()  # the row and the column of each cell that shows a shortage


class Charts(NamedTuple):
    """Charts that share one legend."""

    panels: Sequence[Panel]


class Beside(NamedTuple):
    """Blocks that stand side by side, where the page is wide enough."""

    blocks: Sequence["Block"]


class Folded(NamedTuple):
    """Blocks that stay hidden until the reader opens them."""

    summary: str
    blocks: Sequence["Block"]


class Lead(NamedTuple):
    """The one finding that a reader must not miss."""

    point: KeyPoint
    is_alarming: bool


Block: TypeAlias = Paragraph | Points | KeyFigures | Table | Charts | Beside | Folded | Lead


class Section(NamedTuple):
    """Blocks under a title. A section without blocks is left out, and one without a title leads."""

    title: str
    blocks: Sequence[Block]


def grid_table(grid: Grid, columns: slice = slice(None), style: TableStyle = "") -> Table:
    """Turns a grid, or some of its columns, into a table with a subheading for each group."""
    rows: list[list[str]] = []
    sums = []
    parts = []
    alarms = set()
    for title, group in grid.groups.items():
        rows.append([title])
        for row in group:
            cells = [row.label, *grid.cells(row)[columns]]
            if row.is_sum:
                sums.append(len(rows))
            if row.is_part:
                parts.append(len(rows))
            if row.kind == "balance":
                alarms |= {(len(rows), column) for column, cell in enumerate(cells) if cell.startswith("-")}
            rows.append(cells)
    return Table(["", *grid.head[columns]], rows, style=style, sums=sums, parts=parts, alarms=alarms)


def _column_ranges(grid: Grid, periods: int) -> list[slice]:
    """Shares a grid's periods evenly between as few tables as fit. The last also gets any totals."""
    widest_cell = max(len(cell) for row in grid.rows for cell in grid.cells(row)[:periods])
    periods_that_fit = min(_LETTERS_ACROSS // (widest_cell + _LETTERS_BETWEEN_COLUMNS), _MOST_PERIODS_ACROSS)
    tables = math.ceil(periods / periods_that_fit)
    across = math.ceil(periods / tables)
    *earlier_starts, last_start = range(0, periods, across)
    return [*(slice(start, start + across) for start in earlier_starts), slice(last_start, None)]


def tables_across(grid: Grid, periods: int) -> list[Block]:
    """Splits a grid with a column for each period into tables, and says so if some periods are left out."""
    ranges = _column_ranges(grid, periods)
    blocks: list[Block] = [grid_table(grid, columns, "ledger") for columns in ranges[:_MOST_TABLES]]
    if len(ranges) > _MOST_TABLES:
        blocks.append(Paragraph("This is cut short; the workbook has every period.", "aside"))
    return blocks


def capped(table: Table, most: int, noun: str) -> list[Block]:
    """Cuts a table to its first `most` rows, and adds a line that says so if any are left out."""
    if len(table.rows) <= most:
        return [table]
    left_out = Paragraph(f"The first {most} of {len(table.rows):,} {noun} are shown.", "aside")
    return [table._replace(rows=table.rows[:most]), left_out]
