"""Rows of cells as text, ready for a grid, and where in them a paste lands."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal, NamedTuple

from jaxmpp.figures.grid import Grid, Row
from jaxmpp.grammar import counted
from jaxmpp.model.tables.paths import KeyPath, is_fixed
from jaxmpp.page.entries import ALL_PERIODS_HEADING, BadEntry, Entry

RowStyle = Literal["title", "plain", "sum", "part", "input"]


@dataclass
class SheetRow:
    """One row. Its marks are classes of `page.css`, and its notes are shown under the pointer."""

    id: str
    label: str
    style: RowStyle = "plain"
    texts: Sequence[str] = ()
    unit: str = ""
    group: str = ""  # the title that it stands under
    path: KeyPath = ()  # the key that it stands for, if it can be edited
    position: int | None = None
    open_columns: int = 0  # how many cells, from the first, can be edited
    is_prose: bool = False  # whether its texts may be cut short, as no figure may
    marks: dict[int, str] = field(default_factory=dict)  # by column
    notes: dict[int, str] = field(default_factory=dict)

    def mark(self, column: int, mark: str, note: str = "") -> None:
        self.marks[column] = f"{self.marks.get(column, '')} {mark}".strip()
        if note:
            self.notes[column] = f"{self.notes.get(column, '')} {note}".strip()


def under_title(title: str, rows: Sequence[SheetRow]) -> list[SheetRow]:
    """Puts a row with a title before some rows, if there are any."""
    for row in rows:
        row.group = title
    return [SheetRow(f"title/{title}", title, "title"), *rows] if rows else []


def row_of(grid: Grid, row: Row, row_id: str) -> SheetRow:
    """Writes a row of figures, and marks those that are under."""
    style: RowStyle = "sum" if row.is_sum else "part" if row.is_part else "plain"
    written = SheetRow(row_id, row.label, style, grid.cells(row))
    if row.kind == "balance":
        written.marks = {column: "short" for column, text in enumerate(written.texts) if text.startswith("-")}
    return written


def rows_of(grid: Grid) -> list[SheetRow]:
    """Writes all the groups of a grid of figures."""
    written = []
    for title, rows in grid.groups.items():
        written += under_title(
            title, [row_of(grid, row, f"{title}/{place}") for place, row in enumerate(rows)]
        )
    return written


class Sheet(NamedTuple):
    """Rows that share their columns. The `footer` stays in view below them."""

    head: Sequence[str]
    rows: Sequence[SheetRow]
    footer: Sequence[SheetRow] = ()

    def matching(self, search: str) -> "Sheet":
        """Keeps the rows that have all these words in their label or their title, with those titles."""
        words = search.casefold().split()
        found = [
            row for row in self.rows if all(word in f"{row.group} {row.label}".casefold() for word in words)
        ]
        kept = {row.id for row in found} | {f"title/{row.group}" for row in found}
        return self._replace(rows=[row for row in self.rows if row.id in kept])

    def _entry(self, row: SheetRow, column: int, text: str) -> Entry:
        subject = row.group.split(": ", 1)[-1]  # without its kind, such as "Staff"
        label = row.label if is_fixed(row.path) or len(row.path) == 1 else f"{subject}: {row.label}"
        place = label if self.head[column] == ALL_PERIODS_HEADING else f"{label}, {self.head[column]}"
        return Entry(row.path, row.position, column, text.strip(), place)

    def entries(self, row_id: str, column: int, text: str) -> list[Entry]:
        """Lays text out from one cell on, with tabs between columns and line ends between rows.

        A block that fits only the other way round is turned, since most tables have a row for each period.
        """
        block = [line.split("\t") for line in text.replace("\r\n", "\n").removesuffix("\n").split("\n")]
        start = next((place for place, row in enumerate(self.rows) if row.id == row_id), len(self.rows))
        rows = list(takewhile(lambda row: row.open_columns > column, self.rows[start:]))
        if not rows:
            return []

        def fits(lines: Sequence[Sequence[str]]) -> bool:
            has_room = (
                column + len(line) <= row.open_columns for row, line in zip(rows, lines, strict=False)
            )
            return len(lines) <= len(rows) and all(has_room)

        if not fits(block) and len(set(map(len, block))) == 1:
            turned = [list(line) for line in zip(*block, strict=True)]
            block = turned if fits(turned) else block
        if not fits(block):
            size = f"{counted(len(block), 'row')} of {counted(max(map(len, block)), 'cell')}"
            room = f"{counted(len(rows), 'row')} of {rows[0].open_columns - column}"
            raise BadEntry(
                self._entry(rows[0], column, ""), f"The paste has {size}, but there is room for {room}."
            )
        return [
            self._entry(row, column + offset, cell)
            for row, line in zip(rows, block, strict=False)
            for offset, cell in enumerate(line)
        ]
