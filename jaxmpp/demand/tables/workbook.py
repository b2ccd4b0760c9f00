"""Spreadsheets: xlsx, and the other kinds that calamine reads."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxmpp.demand.table_options import TableOptions, flag
from jaxmpp.demand.tables.cells import BATCH_CELLS, Batch, Sheet, cell_text, head_length
from jaxmpp.errors import InputError, suggest
from jaxmpp.files.text import fold

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 30_000_000
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')


def _area(places: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    letters = max((column for column, _ in places), key=lambda column: (len(column), column), default=b"")
    columns = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
    return max((int(row) for _, row in places), default=0), columns


def _check_size(path: Path) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away would exhaust memory."""
    with zipfile.ZipFile(path) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to {size:,} bytes, past the limit of {MAX_UNPACKED_BYTES:,}; use CSV.")
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            with archive.open(name) as part:
                chunk = part.read(1 << 20)
                if 0 < np.prod(_area(_DIMENSION.findall(chunk)), dtype=float) <= MAX_CELLS:
                    continue
                # The declared size counts cells that are merely formatted, so look at the cells themselves.
                rows = columns = 0
                while chunk:
                    rows, columns = map(max, (rows, columns), _area(_FILLED_CELL.findall(chunk)))
                    if rows * columns > MAX_CELLS:
                        raise InputError(
                            f"a sheet spans {rows:,} rows and {columns:,} columns, past the limit of "
                            f"{MAX_CELLS:,} cells; delete stray cells, or use CSV."
                        )
                    more = part.read(1 << 20)
                    chunk = more and chunk[-200:] + more


def _as_sheet(source: Any, options: TableOptions) -> Sheet:
    def rows(count: int | None = None) -> list[list]:
        cells = source.to_python(skip_empty_area=False, nrows=count)
        # A label merged down over several rows belongs to each of them.
        for (top, left), (bottom, right) in source.merged_cell_ranges or ():
            for row in cells[top + 1 : bottom + 1] if left == right and left < len(cells[0]) else ():
                row[left] = cells[top][left]
        return cells

    def body(header: int) -> Iterator[Batch]:
        cells = rows()
        size = BATCH_CELLS // len(cells[0])
        for start in range(header + 1, len(cells), size):
            part = np.array(cells[start : start + size], object)
            yield Batch(np.arange(len(part)) + start + 1, list(part.T))

    head = rows(head_length(options)) if source.height else []
    return Sheet([[cell_text(cell) for cell in row] for row in head], body, source.name)


def open_workbook(path: Path, options: TableOptions, holds_demand: Callable[[Sheet], bool]) -> Sheet:
    try:
        if zipfile.is_zipfile(path):
            _check_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = [
                _as_sheet(book.get_sheet_by_name(name), options) for name in _sheet_names(book, options.sheet)
            ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"cannot be read as a workbook ({error}); save it again as xlsx, with no password."
        ) from None
    sheets = [sheet for sheet in sheets if sheet.head] or sheets[:1]
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if holds_demand(sheet)] or sheets
        sheets = [sheet for sheet in sheets if fold(sheet.name) == "demand"] or sheets
    if len(sheets) != 1:
        raise InputError(
            f"name the sheet with {flag('sheet')}; {suggest('', [sheet.name for sheet in sheets])}"
        )
    return sheets[0]


def _sheet_names(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    if found := [name for name in names if name == wanted] or [n for n in names if fold(n) == fold(wanted)]:
        return found
    raise InputError(f"has no sheet {wanted!r}; {suggest(wanted, names)}")
