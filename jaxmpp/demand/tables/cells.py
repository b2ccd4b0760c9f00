"""What every source of a table gives: its first rows as text, and then all rows in batches of columns."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float, Int

from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError
from jaxmpp.model.keys import MAX_SIZES

MAX_BYTES = 8_000_000_000
MAX_COLUMNS = MAX_SIZES["periods"] + 1_000  # a column for each period, and room for others
BATCH_CELLS = 400_000  # so many cells are read at a time, which bounds the memory that their text takes
HEAD_ROWS = 200  # what a table means is judged from so many of its first rows

# An Arrow array, or a NumPy array of objects where the cells are of mixed kinds.
Column: TypeAlias = pa.Array | np.ndarray
RowMask: TypeAlias = Bool[np.ndarray, " row"]
# A row's number, and its cells as text.
TextRow: TypeAlias = tuple[int, list[str]]
# How far the kind of file shows that 1.234 is a decimal, for a table whose figures do not settle it.
PointIsDecimal: TypeAlias = Literal["surely", "probably", "unknown"]


class RowBatch(NamedTuple):
    """Some consecutive rows of a table, by column."""

    rows: Int[np.ndarray, " row"]  # each row's number, as the user's spreadsheet shows it
    columns: Sequence[Column]


class ParsedRows(NamedTuple):
    """The rows of a batch that hold demand, with their labels as codes and their figures as numbers."""

    rows: Sequence[int]  # their numbers
    codes: dict[str, Int[np.ndarray, " row"]]  # by axis, for the axes that have a column
    figures: Float[np.ndarray, "row column"]  # the demand, the columns KEY:NAME, the bounds, any weight


class Flaw(NamedTuple):
    """Why a workbook's cell must not be read as a figure."""

    fault: str  # the message
    is_error: bool  # it holds an error such as #N/A; otherwise it is merged with others


@dataclass(frozen=True)
class Sheet:
    """An opened table, whatever its source."""

    head: list[list[str]]  # its first rows
    body: Callable[[int], Iterator[RowBatch]]  # reads the rows below the header, given its index in `head`
    name: str = ""  # in a workbook
    starts_with_header: bool = False  # the first row of `head` is known to be the header, as in a frame
    point_is_decimal: PointIsDecimal = "probably"
    flaws: Mapping[int, Mapping[int, Flaw]] = field(default_factory=dict)  # by row and column
    hides_errors: bool = False  # a cell with an error cannot be told from an empty one


class TextColumn(NamedTuple):
    """A column as its distinct texts, so that each is examined only once."""

    codes: Int[np.ndarray, " row"]  # each row's index in `texts`
    texts: list[str]

    def where(self, test: Callable[[str], object]) -> RowMask:
        """Marks the rows whose text passes a test."""
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def paired(self, other: Self, join: Callable[[str, str], str]) -> "TextColumn":
        """Makes one column of two, by joining the two texts on each row."""
        pairs, codes = np.unique(np.stack([self.codes, other.codes], axis=1), axis=0, return_inverse=True)
        texts = [join(self.texts[first], other.texts[second]) for first, second in pairs]
        return TextColumn(codes.ravel(), texts)

    def at(self, index: int) -> str:
        return self.texts[self.codes[index]]


def cell_at(row: Sequence[str], column: int) -> str:
    """Gives a row's cell, which is empty if the row ends before that column."""
    return row[column] if column < len(row) else ""


def holds_for_most(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Tells whether more than half of the cells pass a test. It is false if there are none."""
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def text_rows(batches: Iterable[RowBatch]) -> Iterator[TextRow]:
    """Turns batches into rows of text. It is slow, and meant for small tables."""
    for batch in batches:
        columns = [as_text(column) for column in batch.columns]
        for index, row in enumerate(batch.rows):
            yield int(row), [column.at(index) for column in columns]


def batch_of(rows: Sequence[tuple[int, Sequence[str]]]) -> RowBatch:
    """Turns numbered rows of text, which are all equally long, into a batch."""
    table = np.array([cells for _, cells in rows], object)
    return RowBatch(rows=np.array([row for row, _ in rows]), columns=list(table.T))


def head_length(options: TableOptions) -> int:
    """Gives the number of rows to read into a sheet's head."""
    return (options.header_row or 0) + HEAD_ROWS


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{columns:,} columns is past the limit of {MAX_COLUMNS:,}; split the table.")


def column_letters(index: int) -> str:
    """Names a column as a spreadsheet does: A for 0, Z for 25, AA for 26."""
    leading, last = divmod(index, 26)
    letter = chr(ord("A") + last)
    return column_letters(leading - 1) + letter if leading else letter


def cell_text(cell: object) -> str:
    """Spells a cell of any type as text, without the spaces around it."""
    if isinstance(cell, str):
        text = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
        # An apostrophe keeps a spreadsheet from running a name as a formula, and is no part of the name.
        return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text
    if cell is None or cell != cell:  # NaN and NaT differ from themselves
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        is_midnight = cell.time() == time()
        return cell.date().isoformat() if is_midnight else cell.isoformat(" ")
    if isinstance(cell, date):
        return cell.isoformat()
    return str(cell)


def is_string(column: Column) -> bool:
    """Tells whether a column is an Arrow array of strings, on which Arrow's fast functions work."""
    return isinstance(column, pa.Array) and pa.types.is_string(column.type)


def as_text(column: Column) -> TextColumn:
    if isinstance(column, np.ndarray):
        code_of: dict[str, int] = {}
        codes = [code_of.setdefault(cell_text(cell), len(code_of)) for cell in column]
        return TextColumn(np.array(codes, int), list(code_of))
    encoded = column.dictionary_encode(null_encoding="encode")
    texts = [cell_text(cell) for cell in encoded.dictionary.to_pylist()]
    return TextColumn(as_numpy(encoded.indices), texts)


def is_blank(column: Column) -> RowMask:
    """Marks a column's empty cells."""
    if isinstance(column, np.ndarray):
        return np.array([not cell_text(cell) for cell in column], bool)
    if is_string(column):
        return as_numpy(pc.utf8_length(pc.utf8_trim_whitespace(column))) == 0
    return as_mask(column.is_null(nan_is_null=True))


# Arrow's own conversions to and from NumPy import pandas where it is installed, which takes longer than
# reading most tables. The three functions below avoid them.


def as_numpy(numbers: pa.Array) -> np.ndarray:
    return numbers.to_numpy(zero_copy_only=False) if numbers.null_count else np.from_dlpack(numbers)


def as_mask(flags: pa.Array) -> RowMask:
    return as_numpy(flags.cast(pa.uint8())).astype(bool)


def select(column: Column, keep: RowMask) -> Column:
    """Gives the cells of the marked rows."""
    if isinstance(column, np.ndarray):
        return column[keep]
    bits = pa.py_buffer(np.packbits(keep, bitorder="little"))
    return column.filter(pa.Array.from_buffers(pa.bool_(), len(keep), [None, bits]))
