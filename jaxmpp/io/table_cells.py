"""Changes single figures in the text of a delimited table, and leaves all else in it as it is."""

import re
from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.tables.numbers import MARKS, readings
from jaxmpp.files.text import fold

_DELIMITERS = ",;\t|"


class _Cell(NamedTuple):
    """A cell's place in the table, and the span of its content in the text, without quotes or spaces."""

    row: int
    column: int
    start: int
    stop: int
    text: str


def _cells(text: str, delimiter: str) -> Iterator[_Cell]:
    mark = re.escape(delimiter)
    cell_and_end = re.compile(rf' *(?:"((?:[^"]|"")*)"|([^{mark}\r\n]*?)) *({mark}|\r\n|\r|\n|\Z)')
    row = column = 0
    for match in cell_and_end.finditer(text):
        content = 2 if match[1] is None else 1
        yield _Cell(row, column, *match.span(content), text=match[content].replace('""', '"'))
        row, column = (row, column + 1) if match[3] == delimiter else (row + 1, 0)


class _Sheet:
    """The cells of a text, as they are with one delimiter and one decimal mark."""

    def __init__(self, text: str, delimiter: str, decimal_mark: str) -> None:
        self._cells = list(_cells(text, delimiter))
        self._figures = {cell: readings(cell.text).get(decimal_mark) for cell in self._cells}
        self._by_name: dict[str, list[_Cell]] = {}
        for cell in self._cells:
            self._by_name.setdefault(fold(cell.text), []).append(cell)

    def _headed_by(self, name: str, cells: Sequence[_Cell]) -> list[_Cell]:
        """Keeps the cells that have this name to their left or above them, if any has."""
        headings = self._by_name.get(fold(name), [])
        rows = {heading.row: heading.column for heading in reversed(headings)}
        columns = {heading.column: heading.row for heading in reversed(headings)}
        beside = [cell for cell in cells if rows.get(cell.row, inf) < cell.column]
        below = [cell for cell in cells if columns.get(cell.column, inf) < cell.row]
        return beside or below or list(cells)

    def series(self, table: DemandTable, task: int) -> list[_Cell]:
        """Returns the cells with figures that stand under or beside a task's name."""
        with_figures = [cell for cell in self._cells if self._figures[cell] is not None]
        return self._headed_by(table.tasks[task], with_figures)

    def find(self, series: Sequence[_Cell], table: DemandTable, period: int, task: int) -> _Cell | None:
        """Finds the cell of a task's `series` that a figure of the table was read from."""
        if table.period_labels is None:
            return series[period] if period < len(series) else None
        alike = [cell for cell in series if self._figures[cell] == table.demand[0, period, task]]
        found = self._headed_by(table.period_labels[period], alike)
        return found[-1] if found else None


def _rewritten(text: str, delimiter: str, mark: str, table: DemandTable, demand: np.ndarray) -> str | None:
    """Returns the text with the changed figures, or None if the cell of some figure was not found."""
    sheet = _Sheet(text, delimiter, mark)
    figures = {}
    is_changed = demand != table.demand[0]
    for task in np.flatnonzero(is_changed.any(0)).tolist():
        series = sheet.series(table, task)
        for period in np.flatnonzero(is_changed[:, task]).tolist():
            cell = sheet.find(series, table, period, task)
            if cell is None:
                return None
            figures[cell] = np.format_float_positional(demand[period, task], trim="-").replace(".", mark)
    for cell in sorted(figures, reverse=True):
        text = text[: cell.start] + figures[cell] + text[cell.stop :]
    return text


def with_demand_rewritten(
    text: str, table: DemandTable, lists: Mapping[str, Sequence[float]]
) -> Iterator[str]:
    """Yields guesses at the text in which `table`, as read from it, has these lists as its tasks' demand.

    Tables have many layouts, so the caller must read each guess to see whether it is right.
    """
    demand = table.demand[0].copy()
    for task, figures in lists.items():
        demand[:, table.tasks.index(task)] = figures
    for delimiter in sorted(_DELIMITERS, key=text.count, reverse=True):
        # Where a semicolon parts the cells, a comma is the likelier decimal mark.
        for mark in reversed(MARKS) if delimiter == ";" and "," in text else MARKS:
            if rewritten := _rewritten(text, delimiter, mark, table, demand):
                yield rewritten
