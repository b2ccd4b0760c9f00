"""Spreadsheets: xlsx, and the other kinds that calamine reads."""

import os
import zipfile
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables import xlsx
from jaxmpp.demand.tables.cells import BATCH_CELLS, Batch, Flaw, Sheet, cell_text, column_letters, head_length
from jaxmpp.errors import InputError, flag, naming, suggest
from jaxmpp.files.text import fold


@contextmanager
def _muted() -> Iterator[None]:
    """A panic in calamine is printed before Python can catch it."""
    try:
        kept = os.dup(2)
    except OSError:  # there is no standard error
        yield
        return
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _converted(source: Any, count: int | None) -> list[list] | None:
    try:
        with _muted():
            return source.to_python(skip_empty_area=False, nrows=count)
    except BaseException as error:
        if isinstance(error, OverflowError | ValueError) or type(error).__name__ == "PanicException":
            return None
        raise


def _rows(source: Any, count: int | None = None) -> list[list]:
    if (cells := _converted(source, count)) is None:
        row = bisect_left(
            range(source.end[0] + 2), True, 1, key=lambda rows: _converted(source, rows) is None
        )
        raise InputError(
            f"row {row}: a cell has the format of a date or a time, but its number is too large for one; "
            "correct the number, or give it the format of a number."
        )
    # A label merged down over several rows belongs to each of them.
    for (top, left), (bottom, right) in source.merged_cell_ranges or ():
        for below in cells[top + 1 : bottom + 1] if left == right and left < len(cells[0]) else ():
            below[left] = cells[top][left]
    return cells


def _flaws(source: Any, errors: Iterable[tuple[int, int]]) -> dict[int, dict[int, Flaw]]:
    flaws: dict[int, dict[int, Flaw]] = {}
    for (top, left), (bottom, right) in source.merged_cell_ranges or ():
        cells = f"{column_letters(left)}{top + 1}:{column_letters(right)}{bottom + 1}"
        fault = f"cells {cells} are merged, so their figure has no one place; give each cell its own."
        flaws.setdefault(top + 1, {})[left] = Flaw(fault, is_error=False)
    for row, column in sorted(errors):
        fault = (
            f"cell {column_letters(column)}{row} holds an error, such as #N/A; give a figure, or 0 for none."
        )
        flaws.setdefault(row, {})[column] = Flaw(fault, is_error=True)
    return flaws


def _as_sheet(path: Path, source: Any, options: TableOptions) -> Sheet:
    def body(header: int) -> Iterator[Batch]:
        cells = _rows(source)
        size = BATCH_CELLS // len(cells[0])
        for start in range(header + 1, len(cells), size):
            part = np.array(cells[start : start + size], object)
            yield Batch(np.arange(len(part)) + start + 1, list(part.T))

    with naming(f"sheet {source.name!r}"):
        head = _rows(source, head_length(options)) if source.height else []
    errors, texts = xlsx.error_cells(path, source.name), [[cell_text(cell) for cell in row] for row in head]
    return Sheet(texts, body, source.name, flaws=_flaws(source, errors or ()), hides_errors=errors is None)


def open_workbook(path: Path, options: TableOptions, fit: Callable[[Sheet], int]) -> Sheet:
    """The sheet that is named, or else the one with the greatest `fit`."""
    try:
        if zipfile.is_zipfile(path):
            xlsx.check_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            names = _sheet_names(book, options.sheet)
            sheets = [_as_sheet(path, book.get_sheet_by_name(name), options) for name in names]
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"cannot be read as a workbook ({error}); save it again as xlsx, with no password."
        ) from None
    sheets = [sheet for sheet in sheets if sheet.head] or sheets[:1]
    if len(sheets) > 1:
        fits = [(bool(own := fit(sheet)), fold(sheet.name) == "demand", own) for sheet in sheets]
        sheets = [sheet for sheet, own in zip(sheets, fits, strict=True) if own == max(fits)]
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
