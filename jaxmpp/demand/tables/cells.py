"""What every source of a table gives: its first rows as text, and then all rows in batches of columns."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError
from jaxmpp.model.keys import MAX_SIZES

MAX_BYTES = 8_000_000_000
MAX_COLUMNS = MAX_SIZES["periods"] + 1_000
BATCH_CELLS = 400_000

# An Arrow array, or a NumPy array of objects where the cells are of mixed kinds.
Column: TypeAlias = Any


class Batch(NamedTuple):
    rows: np.ndarray  # each row's number, as the user's spreadsheet shows it
    columns: Sequence[Column]


class Block(NamedTuple):
    """The rows kept from one batch."""

    rows: Sequence[int]
    codes: dict[str, np.ndarray]  # by axis, for the axes that have a column
    figures: np.ndarray  # (row, column of figures), with any weight last


@dataclass(frozen=True)
class Sheet:
    head: list[list[str]]
    body: Callable[[int], Iterator[Batch]]  # the rows below the header, given the header's index in `head`
    name: str = ""
    typed: bool = False  # a frame or Parquet: the first row of `head` is known to be the header
    point_is_decimal: Literal["surely", "probably", "unknown"] = "probably"
    # By row and column, the cells of a workbook that must not be read as figures, and why.
    flaws: Mapping[int, Mapping[int, "Flaw"]] = field(default_factory=dict)
    hides_errors: bool = False  # a cell that failed cannot be told from an empty one


class Flaw(NamedTuple):
    fault: str
    is_error: bool  # or else merged


class Text(NamedTuple):
    """A column as its distinct texts, so that each is examined once."""

    codes: np.ndarray
    texts: list[str]

    def where(self, test: Callable[[str], Any]) -> np.ndarray:
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def paired(self, other: "Text", join: Callable[[str, str], str]) -> "Text":
        pairs, codes = np.unique(np.stack([self.codes, other.codes], 1), axis=0, return_inverse=True)
        return Text(codes.ravel(), [join(self.texts[own], other.texts[its]) for own, its in pairs])

    def at(self, row: int) -> str:
        return self.texts[self.codes[row]]


def cell_at(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def text_rows(batches: Iterator[Batch]) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and cells. It is slow, and meant for small tables."""
    for batch in batches:
        texts = [as_text(column) for column in batch.columns]
        yield from ((int(row), [text.at(at) for text in texts]) for at, row in enumerate(batch.rows))


def batch_of(rows: Sequence[tuple[int, Sequence[str]]]) -> Batch:
    return Batch(np.array([row for row, _ in rows]), list(np.array([cells for _, cells in rows], object).T))


def head_length(options: TableOptions) -> int:
    return (options.header_row or 0) + 200


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{columns:,} columns is past the limit of {MAX_COLUMNS:,}; split the table.")


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        text = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
        # An apostrophe keeps a spreadsheet from running a name as a formula, and is no part of the name.
        return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat(" ")
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def is_string(column: Column) -> bool:
    return isinstance(column, pa.Array) and pa.types.is_string(column.type)


def as_text(column: Column) -> Text:
    if isinstance(column, np.ndarray):
        codes: dict[str, int] = {}
        return Text(np.array([codes.setdefault(cell_text(c), len(codes)) for c in column], int), list(codes))
    encoded = column.dictionary_encode(null_encoding="encode")
    return Text(as_numpy(encoded.indices), [cell_text(cell) for cell in encoded.dictionary.to_pylist()])


def is_blank(column: Column) -> np.ndarray:
    if isinstance(column, np.ndarray):
        return np.array([not cell_text(cell) for cell in column], bool)
    if is_string(column):
        return as_numpy(pc.utf8_length(pc.utf8_trim_whitespace(column))) == 0
    return as_mask(column.is_null(nan_is_null=True))


def as_numpy(numbers: pa.Array) -> np.ndarray:
    # Arrow's own conversions import pandas where it is installed, which takes longer than most tables.
    return numbers.to_numpy(zero_copy_only=False) if numbers.null_count else np.from_dlpack(numbers)


def as_mask(flags: pa.Array) -> np.ndarray:
    return as_numpy(flags.cast(pa.uint8())).astype(bool)


def select(column: Column, keep: np.ndarray) -> Column:
    if isinstance(column, np.ndarray):
        return column[keep]
    bits = pa.py_buffer(np.packbits(keep, bitorder="little"))
    return column.filter(pa.Array.from_buffers(pa.bool_(), len(keep), [None, bits]))
