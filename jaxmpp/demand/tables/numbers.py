"""Reads numbers as people write them. The whole table decides whether 1,234 is about one or a thousand.

A *mark* is a point or a comma. One of the two is the decimal mark, and the other may separate thousands.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Float

from jaxmpp.demand.remarks import Remark
from jaxmpp.demand.tables.cells import (
    Column,
    PointIsDecimal,
    RowMask,
    as_mask,
    as_numpy,
    cell_text,
    is_string,
)
from jaxmpp.errors import InputError, flag
from jaxmpp.model.keys import Key, first_fault

MARKS = ".,"
_OTHER_MARK = {".": ",", ",": "."}
_GROUP_SEPARATORS = " \u00a0\u202f\u2009'\u2019"  # spaces and apostrophes, which may separate thousands too

FigureColumn: TypeAlias = Float[np.ndarray, " row"]
# Words the place of a cell for a message, given the cell's index in its column.
PlaceOf: TypeAlias = Callable[[int], str]


def _number_pattern(decimal: str) -> re.Pattern[str]:
    """Builds the pattern of a number that is written with this decimal mark."""
    other = _OTHER_MARK[decimal]
    in_thousands = (
        rf"[1-9]\d{{0,2}}(?P<separator>[{other}{_GROUP_SEPARATORS}])\d{{3}}((?P=separator)\d{{3}})*"
    )
    in_lakhs = rf"[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}}"  # as in India: 12,34,567
    has_a_digit = rf"(?=[{decimal}]?\d)"
    fraction = rf"([{decimal}]\d*)?"
    exponent = r"([eE][+-]?\d+)?"
    return re.compile(rf"[+-]?{has_a_digit}(\d*|{in_thousands}|{in_lakhs}){fraction}{exponent}", re.ASCII)


_NUMBER = {mark: _number_pattern(mark) for mark in MARKS}
_READS_BOTH_WAYS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
# This translates the minus sign, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: ord("-")} | {code + 0xFEE0: code for code in b"+,-.0123456789"}
# By decimal mark, the translation into the form that `float` takes.
_TO_PLAIN = {mark: str.maketrans(mark, ".", _OTHER_MARK[mark] + _GROUP_SEPARATORS) for mark in MARKS}


def readings(text: str) -> dict[str, float]:
    """Gives a text's value under each decimal mark that it fits. The result is empty if it is no number."""
    if not text.isascii():
        text = text.translate(_TO_ASCII)
    return {mark: float(text.translate(_TO_PLAIN[mark])) for mark in MARKS if _NUMBER[mark].fullmatch(text)}


def _not_a_number(place: str, text: str) -> InputError:
    if not text:
        return InputError(
            f"{place}: the cell is empty or its formula failed; give a figure, or 0 for none, or set "
            f"{flag('blank_is_zero')}."
        )
    return InputError(f"{place}: {text!r:.60} is not a number; give a plain figure, or 0 for none.")


class _Example(NamedTuple):
    """A cell to quote in a message."""

    place: str
    text: str


class _Doubt(NamedTuple):
    """Figures such as 1,234, which were read as decimals although their mark may separate thousands."""

    mark: str
    figures: FigureColumn  # the whole column, which is corrected in place
    rows: RowMask


class NumberReader:
    """Reads the columns of one table into float64, and learns its decimal mark on the way.

    A cell such as 1,234 is read as a decimal at first. Call `settle` after the last column, which corrects
    those figures if their mark has turned out to separate thousands.
    """

    def __init__(self, decimal: str | None, blank_is_zero: bool = False) -> None:
        self._decimal = decimal
        self._blank_is_zero = blank_is_zero
        self._proofs: dict[str, _Example] = {}  # by mark, the first cell that shows it to be decimal
        self._first_doubts: dict[str, _Example] = {}  # by mark, the first cell that reads both ways
        self._doubts: list[_Doubt] = []
        self._released_in_doubt: set[str] = set()  # the marks of figures that can no longer be corrected

    def read(
        self,
        column: Column,
        into: FigureColumn,
        place_of: PlaceOf,
        allow_percent: bool = False,
        key: Key | None = None,
    ) -> None:
        """Fills `into` with a column's figures.

        A column that gives a `key` of the problem may be negative or infinite where that key may. Any other
        must be finite, and zero or more.
        """
        if isinstance(column, np.ndarray):
            self._read_cells(column.tolist(), into, place_of, allow_percent)
        elif pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            self._read_numeric(column, into, place_of)
        else:
            is_done = is_string(column) and self._try_plain_strings(column, into, place_of)
            if not is_done:
                self._read_cells(column.to_pylist(), into, place_of, allow_percent)
        fault = first_fault(into) if key is None else first_fault(into, key.least, unlimited=key.unlimited)
        if fault:
            index, complaint = fault
            raise InputError(f"{place_of(index[0])}: {complaint}")

    def _read_numeric(self, column: pa.Array, into: FigureColumn, place_of: PlaceOf) -> None:
        """Reads a column that is stored as numbers, in which NaN is an empty cell."""
        if column.type == pa.float32():
            # Through text, a float32 0.1 stays 0.1 and does not become 0.10000000149.
            column = column.cast(pa.string())
        into[:] = as_numpy(column.cast(pa.float64(), safe=False))
        is_missing = np.isnan(into)
        if self._blank_is_zero:
            into[is_missing] = 0
        elif is_missing.any():
            raise _not_a_number(place_of(int(is_missing.argmax())), "")

    def _try_plain_strings(self, column: pa.Array, into: FigureColumn, place_of: PlaceOf) -> bool:
        """Reads a whole column at once, which is fast, and tells whether that was possible.

        It is possible if the column has only one kind of mark, and at most one in each cell.
        """
        column = pc.utf8_trim_whitespace(column)
        if self._blank_is_zero:
            column = pc.utf8_lpad(column, 1, "0")
        has_point = as_mask(pc.match_substring(column, "."))
        has_comma = as_mask(pc.match_substring(column, ","))
        if has_point.any() and has_comma.any():
            return False
        mark = "," if has_comma.any() else "."
        try:
            plain = pc.replace_substring(column, ",", ".") if mark == "," else column
            into[:] = as_numpy(plain.cast(pa.float64()))
        except pa.ArrowInvalid:
            return False

        def first_of(rows: RowMask) -> _Example:
            index = int(rows.argmax())
            return _Example(place_of(index), column[index].as_py())

        has_mark = has_point | has_comma
        if has_mark.any() and mark != self._decimal and mark not in self._proofs:
            is_doubtful = as_mask(pc.match_substring_regex(column, _READS_BOTH_WAYS))
            is_proof = has_mark & ~is_doubtful
            if is_proof.any():
                self._note_proof(mark, first_of(is_proof))
            else:
                self._note_doubt(_Doubt(mark, into, is_doubtful), first_of(is_doubtful))
        return True

    def _read_cells(self, cells: list, into: FigureColumn, place_of: PlaceOf, allow_percent: bool) -> None:
        """Reads a column cell by cell, which is slow but takes every form of number."""
        doubtful_rows = {mark: np.zeros(len(cells), bool) for mark in MARKS}
        readings_of: dict[str, dict[str, float]] = {}
        for index, cell in enumerate(cells):
            is_number = isinstance(cell, float | Real | Decimal) and not isinstance(cell, bool)
            if is_number and cell == cell:  # NaN differs from itself, and is an empty cell
                into[index] = cell
                continue
            text = cell_text(cell)
            if not text and self._blank_is_zero:
                text = "0"
            if _INFINITE.fullmatch(text):
                into[index] = float(text)
                continue
            is_percent = allow_percent and text.endswith("%")
            if text not in readings_of:
                readings_of[text] = readings(text[:-1].rstrip() if is_percent else text)
            values = readings_of[text]
            if not values:
                raise _not_a_number(place_of(index), text)
            mark = next(iter(values))
            if len(values) == 1 and mark not in self._proofs:
                self._note_proof(mark, _Example(place_of(index), text))
            elif len(values) == 2 and values["."] != values[","]:
                mark = "," if "," in text else "."
                doubtful_rows[mark][index] = True
            into[index] = values[mark] / 100 if is_percent else values[mark]
        for mark, rows in doubtful_rows.items():
            if rows.any():
                first = int(rows.argmax())
                self._note_doubt(_Doubt(mark, into, rows), _Example(place_of(first), cell_text(cells[first])))

    def _note_doubt(self, doubt: _Doubt, example: _Example) -> None:
        self._first_doubts.setdefault(doubt.mark, example)
        self._doubts.append(doubt)

    def _note_proof(self, mark: str, example: _Example) -> None:
        """Records that a cell shows a mark to be decimal, and refuses it if the other mark is."""
        cell = f"{example.place}: {example.text!r}"
        if self._decimal not in (None, mark):
            raise InputError(
                f"{cell} does not fit the decimal mark {self._decimal!r}; correct the cell, or "
                f"{flag('decimal')}."
            )
        if other := self._proofs.get(_OTHER_MARK[mark]):
            raise InputError(
                f"{cell} and {other.text!r} in {other.place} differ in their decimal mark; use only one."
            )
        self._proofs[mark] = example

    def known_mark(self) -> str | None:
        """Gives the decimal mark, if it was stated or a cell has shown it."""
        return self._decimal or next(iter(self._proofs), None)

    def _assumed_mark(self, point_is_decimal: PointIsDecimal, remark: Remark) -> str:
        """Takes the point as decimal in a table whose marked figures all read both ways, or refuses it."""
        mark = "," if "," in self._first_doubts else "."
        place, text = self._first_doubts[mark]
        if mark == "," or point_is_decimal == "unknown":
            raise InputError(
                f"{place}: {text!r} may be {text.replace(mark, '')} or {text.replace(mark, '.')}, "
                f"and nothing shows which mark is decimal; set {flag('decimal')} to '.' or ','."
            )
        if point_is_decimal == "probably":
            remark(f"{place}: read {text!r} as a decimal; if it is not, set {flag('decimal')} to ','.")
        return "."

    def release_figures(self) -> None:
        """Corrects the doubtful figures so far if the decimal mark is known, and then forgets them.

        Call it before figures are summed, since they cannot be corrected afterwards.
        """
        decimal = self.known_mark()
        for mark, figures, rows in self._doubts:
            if decimal is None:
                self._released_in_doubt.add(mark)
            elif mark != decimal:
                # Rounding undoes the binary error of having read 1,234 as 1.234.
                figures[rows] = np.round(figures[rows] * 1000, 6)
        self._doubts.clear()

    def settle(self, point_is_decimal: PointIsDecimal, remark: Remark) -> str | None:
        """Decides the decimal mark, and corrects in place the figures whose mark separates thousands.

        If some of those were released already, it returns the decimal mark with which to read the table
        again. Otherwise it returns None.
        """
        decimal = self.known_mark()
        if decimal is None and self._first_doubts:
            decimal = self._assumed_mark(point_is_decimal, remark)
        self._decimal = decimal
        self.release_figures()
        were_misread = self._released_in_doubt - {decimal}
        return decimal if were_misread else None
