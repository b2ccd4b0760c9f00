"""Opens spreadsheets: xlsx, and the other kinds that the library calamine reads."""

import os
import zipfile
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables import xlsx
from jaxmpp.demand.tables.cells import (
    BATCH_CELLS,
    Flaw,
    RowBatch,
    Sheet,
    cell_text,
    column_letters,
    head_length,
)
from jaxmpp.errors import InputError, flag, naming, suggest
from jaxmpp.files.text import fold

_STANDARD_ERROR = 2  # its file descriptor


@contextmanager
def _muted() -> Iterator[None]:
    """Silences standard error, on which calamine prints a panic before Python can catch it."""
    try:
        saved = os.dup(_STANDARD_ERROR)
    except OSError:  # there is no standard error
        yield
        return
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), _STANDARD_ERROR)
    try:
        yield
    finally:
        os.dup2(saved, _STANDARD_ERROR)
        os.close(saved)


def _try_rows(source: CalamineSheet, count: int | None) -> list[list] | None:
    """Gives a sheet's first `count` rows as Python values, or None if a date among them is out of range."""
    try:
        with _muted():
            return source.to_python(skip_empty_area=False, nrows=count)
    except BaseException as error:
        # A Rust panic arrives as a BaseException whose class cannot be imported.
        if isinstance(error, OverflowError | ValueError) or type(error).__name__ == "PanicException":
            return None
        raise


def _first_bad_row(source: CalamineSheet) -> int:
    """Finds by bisection the row that cannot be converted, which calamine does not name."""
    last_index, _ = source.end or (0, 0)
    counts = range(last_index + 2)
    return bisect_left(counts, True, lo=1, key=lambda count: _try_rows(source, count) is None)


def _read_rows(source: CalamineSheet, count: int | None = None) -> list[list]:
    """Gives a sheet's first `count` rows, or all of them."""
    rows = _try_rows(source, count)
    if rows is None:
        raise InputError(
            f"row {_first_bad_row(source)}: a cell has the format of a date or a time, but its number is too "
            "large for one; correct the number, or give it the format of a number."
        )
    # A label that is merged down over several rows belongs to each of them.
    for (top, left), (bottom, right) in source.merged_cell_ranges or ():
        if left == right and left < len(rows[0]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _find_flaws(source: CalamineSheet, errors: Iterable[tuple[int, int]]) -> dict[int, dict[int, Flaw]]:
    """Lists, by row and column, the first cell of each merged range and the cells that hold errors."""
    flaws: dict[int, dict[int, Flaw]] = {}
    for (top, left), (bottom, right) in source.merged_cell_ranges or ():
        cells = f"{column_letters(left)}{top + 1}:{column_letters(right)}{bottom + 1}"
        fault = f"cells {cells} are merged, so their figure has no one place; give each cell its own."
        flaws.setdefault(top + 1, {})[left] = Flaw(fault, is_error=False)
    for row, column in sorted(errors):
        cell = f"{column_letters(column)}{row}"
        fault = f"cell {cell} holds an error, such as #N/A; give a figure, or 0 for none."
        flaws.setdefault(row, {})[column] = Flaw(fault, is_error=True)
    return flaws


def _as_sheet(path: Path, source: CalamineSheet, options: TableOptions) -> Sheet:
    """Reads the head and the flaws of one of calamine's sheets, and leaves its body for later."""

    def body(header_index: int) -> Iterator[RowBatch]:
        rows = _read_rows(source)
        batch_size = BATCH_CELLS // len(rows[0])
        for start in range(header_index + 1, len(rows), batch_size):
            cells = np.array(rows[start : start + batch_size], object)
            yield RowBatch(rows=np.arange(len(cells)) + start + 1, columns=list(cells.T))

    with naming(f"sheet {source.name!r}"):
        head = _read_rows(source, head_length(options)) if source.height else []
    errors = xlsx.error_cells(path, source.name)
    return Sheet(
        head=[[cell_text(cell) for cell in row] for row in head],
        body=body,
        name=source.name,
        flaws=_find_flaws(source, errors or ()),
        hides_errors=errors is None,
    )


def _candidate_names(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    """Names the sheets that may hold the table: the `wanted` one, or else all that are visible."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    if wanted in names:
        return [wanted]
    if alike := [name for name in names if fold(name) == fold(wanted)]:
        return alike
    raise InputError(f"has no sheet {wanted!r}; {suggest(wanted, names)}")


def _best_sheets(sheets: list[Sheet], fit: Callable[[Sheet], int]) -> list[Sheet]:
    """Keeps the sheets that fit at all, of those any called Demand, and of those the ones that fit best."""
    ranks = []
    for sheet in sheets:
        score = fit(sheet)
        ranks.append((bool(score), fold(sheet.name) == "demand", score))
    return [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank == max(ranks)]


@contextmanager
def _opened(path: Path) -> Iterator[CalamineWorkbook]:
    """Opens a workbook, and turns any failure to read it into an InputError."""
    try:
        if zipfile.is_zipfile(path):
            xlsx.check_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"cannot be read as a workbook ({error}); save it again as xlsx, with no password."
        ) from None


def open_sheets(path: Path, names: Iterable[str]) -> dict[str, Sheet]:
    """Opens those of the sheets with these names that the workbook has, whatever their case."""
    with _opened(path) as book:
        present = {fold(name): name for name in book.sheet_names}
        return {
            name: _as_sheet(path, book.get_sheet_by_name(present[fold(name)]), TableOptions())
            for name in names
            if fold(name) in present
        }


def open_workbook(path: Path, options: TableOptions, fit: Callable[[Sheet], int]) -> Sheet:
    """Opens the sheet that the options name, or else the one with the greatest `fit`."""
    with _opened(path) as book:
        names = _candidate_names(book, options.sheet)
        sheets = [_as_sheet(path, book.get_sheet_by_name(name), options) for name in names]
    # If every sheet is empty, the first goes on to be refused as such.
    sheets = [sheet for sheet in sheets if sheet.head] or sheets[:1]
    if len(sheets) > 1:
        sheets = _best_sheets(sheets, fit)
    if len(sheets) != 1:
        names = [sheet.name for sheet in sheets]
        raise InputError(f"name the sheet with {flag('sheet')}; {suggest('', names)}")
    return sheets[0]
