"""Reads numbers of people and periods from the cells of a sheet that a spreadsheet may have retyped."""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from jaxmpp.calendars.placing import span_of, starts_of
from jaxmpp.demand.tables.cells import Sheet, cell_text, column_letters
from jaxmpp.demand.tables.numbers import readings
from jaxmpp.errors import InputError
from jaxmpp.files.text import fold
from jaxmpp.model.keys import MAX_NUMBER

_NOBODY = ("", "-", "\N{EN DASH}", "\N{EM DASH}", ".")
_DAY_ZERO = datetime(1899, 12, 30)  # from which spreadsheets count days
_DIGITS_IN_A_DAY_NUMBER = 5
_WHOLE_WITHIN = 1e-6  # a formula's result can miss a whole number by its rounding error


def address(row: int, column: int) -> str:
    """Names a cell as a spreadsheet does, given its indices from 0."""
    return f"{column_letters(column)}{row + 1}"


class Cells:
    """All the cells of one sheet, by their row and column from 0.

    Attributes:
        name: The sheet's name.
        hides_errors: Whether the kind of file makes a cell with an error read as blank.
        rows: Its rows, which are all equally long.
    """

    def __init__(self, sheet: Sheet, uncalculated: set[tuple[int, int]]) -> None:
        self.name = sheet.name
        self.hides_errors = sheet.hides_errors
        batches = sheet.body(-1) if sheet.head else ()
        self.rows = [list(row) for batch in batches for row in zip(*batch.columns, strict=True)]
        self._flaws = sheet.flaws
        self._uncalculated = uncalculated
        # A formula without a value does not count toward the sheet's size, but must not be overlooked.
        width = max(
            [len(row) for row in self.rows[:1]] + [column + 1 for _, column in uncalculated], default=0
        )
        self.rows = [row + [""] * (width - len(row)) for row in self.rows]

    def text(self, row: int, column: int) -> str:
        return cell_text(self.rows[row][column])

    def fault(self, row: int, column: int, complaint: str) -> InputError:
        """Makes the error for a cell."""
        return InputError(f"sheet {self.name!r}, cell {address(row, column)}: {complaint}")

    def has_figure(self, row: int, column: int) -> bool:
        """Says whether a cell holds a number other than zero, even as text."""
        return any(readings(self.text(row, column)).values())

    def check_readable(self, row: int, column: int) -> None:
        """Raises InputError if a cell that seems empty or plain is an error, merged, or not calculated."""
        if flaw := self._flaws.get(row + 1, {}).get(column):
            raise InputError(f"sheet {self.name!r}: {flaw.fault}")
        if (row + 1, column) in self._uncalculated:
            complaint = "its formula has not been calculated; open the workbook in a spreadsheet and save it."
            raise self.fault(row, column, complaint)

    def _number(self, row: int, column: int) -> float:
        cell = self.rows[row][column]
        text = cell_text(cell)
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        if isinstance(cell, date | time | timedelta):
            raise self.fault(
                row, column, f"holds a date or a time ({text}); format it as a number of people."
            )
        if text in _NOBODY:
            return 0.0
        values = set(readings(text).values())
        if not values:
            raise self.fault(
                row, column, f"{text!r:.60} is not a number; give the people, or leave it blank."
            )
        if len(values) > 1:
            either = " or ".join(f"{value:g}" for value in sorted(values))
            raise self.fault(row, column, f"the text {text!r} may be {either}; type it as a plain number.")
        return values.pop()

    def people(self, row: int, column: int) -> float:
        """Reads a number of people. A blank cell or a dash is nobody."""
        self.check_readable(row, column)
        people = self._number(row, column)
        if math.isfinite(people) and abs(people - round(people)) < _WHOLE_WITHIN:
            people = float(round(people))
        if people < 0:
            raise self.fault(row, column, f"{people:g} is negative; to cut staff, give a dismissal.")
        if not people <= MAX_NUMBER:
            raise self.fault(row, column, f"{people:g} is too large for a number of people.")
        return people


def moment_of(text: str, date_order: str | None = "dmy") -> datetime | None:
    """Returns when a date begins, even if it is a spreadsheet's day number; or None for any other text."""
    if text.isdecimal() and len(text) == _DIGITS_IN_A_DAY_NUMBER:
        return _DAY_ZERO + timedelta(days=int(text))
    with suppress(InputError):
        if span := span_of(text, date_order):
            return span[0]
    return None


def periods_of(texts: Sequence[str], labels: tuple[str, ...]) -> list[int | None]:
    """Finds the period that each text names, by its label or by the date on which it begins.

    Where day and month could be either way round, the order that names the most periods holds for all.
    """
    by_text = {label.lstrip("0") or "0": period for period, label in enumerate(labels) if label.isdecimal()}
    by_text |= {fold(label): period for period, label in enumerate(labels)}
    by_text |= {cell_text(label): period for period, label in enumerate(labels)}
    by_start = {start: period for period, start in enumerate(starts_of(labels) or ())}

    def period_of(text: str, date_order: str) -> int | None:
        period = by_text.get(text, by_text.get(fold(text)))
        if period is None and by_start and (moment := moment_of(text, date_order)):
            return by_start.get(moment)
        return period

    by_order = [{text: period_of(text, order) for text in set(texts)} for order in ("dmy", "mdy")]
    best = max(by_order, key=lambda periods: len(set(periods.values()) - {None}))
    return [best[text] for text in texts]
