"""Writes and formats single sheets of a workbook: a tidy table, or a grid of figures under a title."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from jaxmpp.figures.grid import Grid, Row

# Widths of columns, in characters. They are a matter of looks.
_NARROWEST_TABLE_COLUMN = 14
_NARROWEST_GRID_COLUMN = 8
_WIDEST_TEXT_COLUMN = 60
_WIDEST_GRID_COLUMN = 40
_HEADER_MARGIN = 4  # which leaves room for the filter's button
_TEXT_MARGIN = 2
_GRID_MARGIN = 3

_TITLE_FONT_SIZE = 14
_GROUP_COLOUR = "#2b6cb0"
EDITABLE_TAB = "#eab543"
_SIGNPOST = {
    "width": 900,  # in pixels
    "height": 20,  # which is one row's
    "font": {"size": 10, "italic": True, "color": _GROUP_COLOUR},
    "align": {"vertical": "middle"},
    "line": {"none": True},
    "fill": {"none": True},
}
_SMALL_SHORTAGE = "0;[Red]-0.0##"  # the format of one that the row's decimals would show as none
_GRID_DECIMALS = 8  # that a cell keeps, so that rounding error does not show in the formula bar
_ROWS_AT_ONCE = 50_000  # that are turned into Python objects. It bounds memory. Untested: the exact size.

Styles: TypeAlias = Callable[..., Format]


class TitledGrid(NamedTuple):
    """The content of a sheet that is meant to be read as it is."""

    title: str
    notes: list[str]
    grid: Grid
    signpost: str = ""  # a line that points to other sheets


def write_text(sheet: Worksheet, row: int, column: int, text: str, style: Format | None = None) -> None:
    """Writes a cell that stays text, even if it looks like a formula or like markup."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and not escape it. In fragments, it is escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, style)


def _column_width(name: str, column: pa.ChunkedArray) -> int:
    widths = [_NARROWEST_TABLE_COLUMN, len(name) + _HEADER_MARGIN]
    if column.type == pa.string():
        widths += [len(text) + _TEXT_MARGIN for text in column.unique().drop_null().to_pylist()]
    return min(_WIDEST_TEXT_COLUMN, max(widths))


def _column_style(name: str, column: pa.ChunkedArray) -> dict[str, str]:
    """Shows shares as percentages, and other numbers with two decimals unless they are whole counts."""
    if column.type != pa.float64():
        return {}
    if name in ("gap", "weight"):
        return {"num_format": "0.000%"}
    is_money = name.endswith(("cost", "bound", "objective", "price"))
    if not is_money and pc.all(pc.equal(pc.round(column), column)).as_py():
        return {"num_format": "#,##0"}
    return {"num_format": "#,##0.00"}


def _rows(table: pa.Table) -> Iterator[tuple]:
    for batch in table.to_batches(max_chunksize=_ROWS_AT_ONCE):
        yield from zip(*batch.to_pydict().values(), strict=True)


def write_table(book: Workbook, name: str, table: pa.Table) -> None:
    """Adds a sheet with a tidy table, under a header that stays in view and has filters."""
    sheet = book.add_worksheet(name)
    for position, (heading, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        style = book.add_format(_column_style(heading, column))
        sheet.set_column(position, position, _column_width(heading, column), style)
    sheet.write_row(0, 0, table.column_names, book.add_format({"bold": True}))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.num_rows, table.num_columns - 1)

    for row, values in enumerate(_rows(table), start=1):
        for position, value in enumerate(values):
            if isinstance(value, str):
                write_text(sheet, row, position, value)
            elif value is not None:
                sheet.write(row, position, value)


def styles_of(book: Workbook) -> Styles:
    """Returns a function that makes a format from its properties, and makes each only once."""
    return functools.cache(lambda **properties: book.add_format(properties))


def set_widths(sheet: Worksheet, labels: Iterable[str], cells: Iterable[str], columns: int) -> None:
    """Fits the first column to the longest label, and so many others to the longest of the cells."""
    label_width = max(map(len, labels), default=0) + _GRID_MARGIN
    cell_width = max(_NARROWEST_GRID_COLUMN, max(map(len, cells), default=0) + _GRID_MARGIN)
    sheet.set_column(0, 0, min(_WIDEST_TEXT_COLUMN, label_width))
    sheet.set_column(1, max(columns, 1), min(_WIDEST_GRID_COLUMN, cell_width))


def _row_format(grid: Grid, row: Row) -> str:
    """Returns Excel's number format for a row. Its parts are for positive numbers, negative ones and zero."""
    decimals = "0" * grid.decimals(row)
    plain = f"#,##0.{decimals}" if decimals else "#,##0"
    special = {
        "share": "0.0%",
        "gap": "0.00%",
        "change": f"+{plain};-{plain};0",
        "balance": f"+{plain};[Red]-{plain};0",
        "adjustment": f"+{plain};-{plain};",
        "moved": f"{plain};;",  # blank where nobody moves
    }
    return special.get(row.kind, plain)


def write_title(sheet: Worksheet, style: Styles, title: str, notes: Sequence[str]) -> int:
    """Begins a sheet with a title, notes and an empty line, and returns the line that follows them."""
    write_text(sheet, 0, 0, title, style(bold=True, font_size=_TITLE_FONT_SIZE))
    for line, note in enumerate(notes, start=1):
        write_text(sheet, line, 0, note)
    sheet.set_landscape()
    sheet.repeat_columns(0)
    return len(notes) + 2


def write_headings(sheet: Worksheet, style: Styles, line: int, headings: Sequence[str]) -> None:
    """Writes the headings of a grid's columns, and keeps them and the labels in view."""
    for column, heading in enumerate(headings, start=1):
        write_text(sheet, line, column, heading, style(bold=True, align="right", bottom=1))
    sheet.freeze_panes(line + 1, 1)


def write_groups(sheet: Worksheet, style: Styles, first_line: int, grid: Grid) -> None:
    """Writes a grid's rows under the titles of their groups."""
    lines = itertools.count(first_line)
    for group, rows in grid.groups.items():
        write_text(sheet, next(lines), 0, group, style(bold=True, font_color=_GROUP_COLOUR))
        for row in rows:
            line = next(lines)
            font = {"bold": row.is_sum, "italic": row.is_part}
            write_text(sheet, line, 0, row.label, style(indent=2 if row.is_part else 1, **font))
            number_style = style(num_format=_row_format(grid, row), **font)
            decimals = grid.decimals(row)
            for position in np.flatnonzero(np.isfinite(row.values)).tolist():
                value = round(float(row.values[position]), _GRID_DECIMALS)
                hides_shortage = row.kind == "balance" and value < 0 and round(value, decimals) == 0
                cell_style = style(num_format=_SMALL_SHORTAGE, **font) if hides_shortage else number_style
                sheet.write_number(line, position + 1, value, cell_style)


def write_grid(book: Workbook, name: str, content: TitledGrid) -> None:
    """Adds a sheet with a title and notes, and under them a grid whose headings and labels stay in view."""
    sheet = book.add_worksheet(name)
    style = styles_of(book)
    grid = content.grid
    labels = [*grid.groups, *(row.label for row in grid.rows)]
    cells = [*grid.head, *(cell for row in grid.rows for cell in grid.cells(row))]
    set_widths(sheet, labels, cells, len(grid.head))

    line = write_title(sheet, style, content.title, content.notes)
    if content.signpost:
        # It floats over the empty line, so that programs which read the sheet find no new cell.
        sheet.insert_textbox(line - 1, 0, content.signpost, _SIGNPOST)
    write_headings(sheet, style, line, grid.head)
    write_groups(sheet, style, line + 1, grid)
