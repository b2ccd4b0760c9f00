"""Finds what calamine does not tell of an xlsx file: how large its sheets are, and which cells hold errors.

Such a file is a zip archive with an XML part for each sheet. The parts are scanned, and never parsed whole.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from jaxmpp.errors import InputError

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 30_000_000
_CHUNK_BYTES = 1024 * 1024
_OVERLAP_BYTES = 200  # longer than the tag of a cell
_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml")
# Each of these captures a cell's column letters and its row number. The first gives a sheet's last cell.
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"')
# A formula that gives empty text has an empty value too, but is marked as text.
_UNCALCULATED_CELL = re.compile(
    rb'<c (?![^>]*\bt="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def _column_number(letters: bytes) -> int:
    """Gives 1 for A, 26 for Z, 27 for AA, and so on."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    """Gives the rows and columns that it takes to reach all these cells from A1."""
    rows = max((int(row) for _, row in cells), default=0)
    columns = max(map(_column_number, {letters for letters, _ in cells}), default=0)
    return rows, columns


def _chunks(archive: zipfile.ZipFile, part_name: str) -> Iterator[bytes]:
    """Reads a part in chunks that overlap, so that every tag is whole in at least one."""
    with archive.open(part_name) as part:
        chunk = b""
        while more := part.read(_CHUNK_BYTES):
            chunk = chunk[-_OVERLAP_BYTES:] + more
            yield chunk


def _check_sheet_size(archive: zipfile.ZipFile, part_name: str) -> None:
    """Refuses a sheet whose filled cells span more than MAX_CELLS."""
    first_chunk = next(_chunks(archive, part_name), b"")
    declared_rows, declared_columns = _extent(_DIMENSION.findall(first_chunk))
    if 0 < declared_rows * declared_columns <= MAX_CELLS:
        return
    # The declared size counts cells that are merely formatted, so look at the cells themselves.
    rows = 0
    columns = 0
    for chunk in _chunks(archive, part_name):
        chunk_rows, chunk_columns = _extent(_FILLED_CELL.findall(chunk))
        rows = max(rows, chunk_rows)
        columns = max(columns, chunk_columns)
        if rows * columns > MAX_CELLS:
            raise InputError(
                f"a sheet spans {rows:,} rows and {columns:,} columns, past the limit of "
                f"{MAX_CELLS:,} cells; delete stray cells, or use CSV."
            )


def check_size(path: Path) -> None:
    """Refuses a workbook that would exhaust memory.

    calamine holds a sheet as a full rectangle, so one stray cell far away is enough for that.
    """
    with zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to {size:,} bytes, past the limit of {MAX_UNPACKED_BYTES:,}; use CSV.")
        for part_name in filter(_SHEET_PART.fullmatch, archive.namelist()):
            _check_sheet_size(archive, part_name)


def _part_of_sheet(archive: zipfile.ZipFile, sheet_name: str) -> str:
    """Follows the workbook's link from a sheet's name to the part that holds its cells."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == sheet_name)
    link_id = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    return posixpath.join("/xl", target)[1:]  # the target is absolute, or relative to that folder


def _find_cells(path: Path, sheet_name: str, pattern: re.Pattern, sign: bytes) -> set[tuple[int, int]] | None:
    """Finds the cells that match a pattern. Only a chunk that holds the `sign` is searched."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {
                (int(row), _column_number(letters) - 1)
                for chunk in _chunks(archive, _part_of_sheet(archive, sheet_name))
                if sign in chunk
                for letters, row in pattern.findall(chunk)
            }
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return None


def error_cells(path: Path, sheet_name: str) -> set[tuple[int, int]] | None:
    """Gives the row (from 1) and column (from 0) of each cell with an error; None if the file is not xlsx."""
    return _find_cells(path, sheet_name, _ERROR_CELL, b't="e"')


def uncalculated_cells(path: Path, sheet_name: str) -> set[tuple[int, int]]:
    """Gives, in the same way, each cell whose formula was saved without a value, and so reads as empty."""
    return _find_cells(path, sheet_name, _UNCALCULATED_CELL, b"<f") or set()
