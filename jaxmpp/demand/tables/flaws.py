"""A workbook's failed and merged cells, which would otherwise pass for empty ones or count many times."""

from collections.abc import Callable

import numpy as np

from jaxmpp.demand.tables.cells import Batch, Sheet, is_blank
from jaxmpp.demand.tables.header import Header
from jaxmpp.errors import InputError


class Flaws:
    def __init__(self, sheet: Sheet, header: Header) -> None:
        self._sheet, self._header = sheet, header
        self._vanished: tuple[int, str] | None = None  # the first row of errors alone, and its fault
        self._empty: int | None = None  # the first empty row below some figures
        self._skipped_empty, self._has_figures = False, False
        if header.layout == "across" and header.values:
            between = set(range(header.values[0], header.values[-1])) - set(header.values)
            for column, flaw in sheet.flaws.get(header.index + 1, {}).items():
                if flaw.is_error and column in between:
                    raise InputError(f"row {header.index + 1}: {flaw.fault}")

    def check(self, batch: Batch, wanted: np.ndarray, keep: np.ndarray) -> None:
        """A row of errors is refused if figures follow it, since they would come a period early."""
        if not self._sheet.flaws and not self._sheet.hides_errors:
            return
        header, empty = self._header, np.all([is_blank(column) for column in batch.columns], 0)
        counted = header.values + header.numbers or [header.period or 0]
        for row, is_wanted, is_kept, is_empty in zip(batch.rows, wanted, keep, empty, strict=True):
            own = {c: flaw for c, flaw in self._sheet.flaws.get(row, {}).items() if c in counted}
            if is_kept and self._vanished:
                raise InputError(self._vanished[1])
            for column, flaw in own.items():
                if is_kept and (header.values or flaw.is_error):
                    raise InputError(f"{header.place(row, column)}: {flaw.fault}")
                if flaw.is_error and is_empty and (is_wanted or header.period is not None):
                    self._vanished = self._vanished or (row, f"{header.place(row, column)}: {flaw.fault}")
            self._skipped_empty |= bool(is_kept and self._empty)
            self._has_figures |= bool(is_kept)
            self._empty = self._empty or (row if is_empty and self._has_figures else None)

    def finish(self, remark: Callable[[str], None]) -> None:
        if self._vanished:
            remark(f"dropped row {self._vanished[0]} and any below it, which hold only errors such as #N/A.")
        if self._sheet.hides_errors and self._skipped_empty and self._header.period is None:
            remark(f"row {self._empty} is empty or holds errors, and is not counted as a period.")
