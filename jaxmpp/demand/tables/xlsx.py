"""What calamine does not tell of an xlsx file: how large its sheets are, and which cells hold errors."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from jaxmpp.errors import InputError

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 30_000_000
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"')


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _area(places: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    letters = max((column for column, _ in places), key=lambda column: (len(column), column), default=b"")
    return max((int(row) for _, row in places), default=0), _column_number(letters)


def _chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """They overlap, so that no tag is cut in all of them."""
    with archive.open(name) as part:
        chunk = b""
        while more := part.read(1 << 20):
            yield (chunk := chunk[-200:] + more)


def check_size(path: Path) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away would exhaust memory."""
    with zipfile.ZipFile(path) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to {size:,} bytes, past the limit of {MAX_UNPACKED_BYTES:,}; use CSV.")
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            if (
                0
                < np.prod(_area(_DIMENSION.findall(next(_chunks(archive, name), b""))), dtype=float)
                <= MAX_CELLS
            ):
                continue
            # The declared size counts cells that are merely formatted, so look at the cells themselves.
            rows = columns = 0
            for chunk in _chunks(archive, name):
                rows, columns = map(max, (rows, columns), _area(_FILLED_CELL.findall(chunk)))
                if rows * columns > MAX_CELLS:
                    raise InputError(
                        f"a sheet spans {rows:,} rows and {columns:,} columns, past the limit of "
                        f"{MAX_CELLS:,} cells; delete stray cells, or use CSV."
                    )


def error_cells(path: Path, sheet: str) -> set[tuple[int, int]] | None:
    """Each one's row, from 1, and column, from 0. None for a workbook that is not xlsx."""
    try:
        with zipfile.ZipFile(path) as archive:
            book, links = (
                ElementTree.fromstring(archive.read(f"xl/{part}"))
                for part in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
            link = next(value for key, value in entry.items() if key.endswith("}id"))
            target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
            return {
                (int(row), _column_number(column) - 1)
                for chunk in _chunks(archive, posixpath.join("/xl", target)[1:])
                if b't="e"' in chunk
                for column, row in _ERROR_CELL.findall(chunk)
            }
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return None
