"""Reads staffing decisions from one sheet: a grid with the periods across, or the tidy table of actions.

Rows and columns are found by their labels, so they may have been sorted, deleted or added to.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp import grammar
from jaxmpp.demand.tables.cells import cell_text, column_letters
from jaxmpp.errors import InputError, suggest
from jaxmpp.figures import wording
from jaxmpp.figures.decisions import decision_labels
from jaxmpp.files.text import fold
from jaxmpp.io.results.decision_sheets import DECISION_HEADING
from jaxmpp.io.results.sheet_cells import Cells, address, moment_of, periods_of
from jaxmpp.model import Problem

_VERBS = {fold(verb) for verb in wording.VERBS.values()}
_KINDS_BY_WORD = {fold(word): kind for kind, verb in wording.VERBS.items() for word in (kind, verb)}
_TOTAL = "total"  # a row or a column with this label is ignored without a word


class SheetDecisions(NamedTuple):
    """The decisions that one sheet holds. A decision that it has no cell for is zero."""

    sheet: str
    people: Float[np.ndarray, "period control"]  # as `decisions_of` lays them out, but with every period
    cells: dict[tuple[int, int], str]  # the address of each, by its period and control
    periods: Collection[int]  # those that the sheet has a place for
    ignored: Sequence[str] = ()  # the rows and columns that hold other figures

    def place(self, period: int, control: int) -> str:
        """Names the cell of a decision, or says why it has none."""
        if (period, control) in self.cells:
            return self.cells[period, control]
        return "row deleted" if period in self.periods else "column deleted"


def _plain(label: str) -> str:
    verb, _, name = label.partition(":")
    return f"{fold(verb)}:{fold(name)}"


def controls_by_label(problem: Problem) -> dict[str, int]:
    """Numbers the decisions by their labels, as they are written and in a plainer spelling."""
    labels = decision_labels(problem)
    plain = {_plain(label): control for control, label in enumerate(labels)}
    return plain | {cell_text(label): control for control, label in enumerate(labels)}


def _control_of(label: str, controls: dict[str, int]) -> int | None:
    return controls.get(label, controls.get(_plain(label)))


def _is_decision(label: str) -> bool:
    verb, colon, _ = label.partition(":")
    return bool(colon) and fold(verb) in _VERBS


def _unknown_decision(label: str, problem: Problem) -> str:
    return f"the problem has no decision {label!r:.80}; {suggest(label, decision_labels(problem))}"


def _label_column(cells: Cells) -> int:
    """Finds the column that names the most decisions."""
    counts = Counter(
        column
        for row in cells.rows
        for column, cell in enumerate(row)
        if isinstance(cell, str) and (_is_decision(cell) or cell == DECISION_HEADING)
    )
    return counts.most_common(1)[0][0] if counts else 0


def _header(cells: Cells, label_column: int, labels: tuple[str, ...]) -> tuple[int, list[int | None]]:
    """Finds the row that names the periods, and returns it with the period of each column."""
    names = [cells.text(row, label_column) for row in range(len(cells.rows))]
    candidates = [row for row, name in enumerate(names) if fold(name) == fold(DECISION_HEADING)]
    candidates = candidates or [row for row, name in enumerate(names) if not _is_decision(name)]
    best_row = 0
    best: list[int | None] = []
    for row in candidates:
        periods = periods_of([cell_text(cell) for cell in cells.rows[row]], labels)
        periods[label_column] = None
        if len(set(periods) - {None}) > len(set(best) - {None}):
            best_row = row
            best = periods
    if not best:
        raise InputError(
            f"sheet {cells.name!r}: no row names any of the periods {labels[0]} to {labels[-1]}; put the row "
            "of periods back, or give the problem and the demand that the workbook was made for."
        )
    return best_row, best


def _period_columns(cells: Cells, header: int, periods: list[int | None]) -> dict[int, int]:
    """Returns the column of each period that has one."""
    columns: dict[int, int] = {}
    for column, period in enumerate(periods):
        if period in columns:
            first = address(header, columns[period])
            raise cells.fault(header, column, f"names the same period as cell {first}; keep only one column.")
        if period is not None:
            columns[period] = column
    return columns


def _decision_rows(
    cells: Cells, label_column: int, columns: Collection[int], problem: Problem
) -> tuple[dict[int, int], list[int]]:
    """Returns the row of each decision that has one, and the other rows that hold figures."""
    controls = controls_by_label(problem)
    rows: dict[int, int] = {}
    others = []
    for row in range(len(cells.rows)):
        label = cells.text(row, label_column)
        control = _control_of(label, controls)
        if control in rows:
            first = address(rows[control], label_column)
            raise cells.fault(row, label_column, f"{label!r} is also in cell {first}; keep only one row.")
        if control is not None:
            rows[control] = row
        elif any(cells.has_figure(row, column) for column in columns):
            if _is_decision(label):
                raise cells.fault(row, label_column, _unknown_decision(label, problem))
            others.append(row)
    return rows, others


def _other_columns(
    cells: Cells, header: int, columns: Collection[int], rows: Collection[int], labels: tuple[str, ...]
) -> list[str]:
    """Names those of these columns that hold figures. One that is headed by a date is refused."""
    named = []
    for column in columns:
        heading = cells.text(header, column)
        if fold(heading) == _TOTAL or not any(cells.has_figure(row, column) for row in rows):
            continue
        cells.check_readable(header, column)
        if moment_of(heading):
            complaint = f"{heading} is not one of the periods {labels[0]} to {labels[-1]}; correct the date."
            raise cells.fault(header, column, complaint)
        named.append(f"column {column_letters(column)}" + (f" ({heading:.30})" if heading else ""))
    return named


def read_grid(
    cells: Cells, problem: Problem, labels: tuple[str, ...], known_rows: Collection[str] = ()
) -> SheetDecisions:
    """Reads a sheet with a row for each decision, and a column for each of the periods with these labels.

    Rows with the labels `known_rows` are expected to hold other figures.
    """
    label_column = _label_column(cells)
    header, periods = _header(cells, label_column, labels)
    columns = _period_columns(cells, header, periods)
    rows, other_rows = _decision_rows(cells, label_column, columns.values(), problem)

    people = np.zeros((len(labels), len(decision_labels(problem))))
    addresses = {}
    for control, row in rows.items():
        for period, column in columns.items():
            people[period, control] = cells.people(row, column)
            addresses[period, control] = address(row, column)

    unnamed = [column for column, period in enumerate(periods) if period is None and column != label_column]
    ignored = _other_columns(cells, header, unnamed, rows.values(), labels)
    for row in other_rows:
        label = cells.text(row, label_column)
        if row != header and label not in known_rows and fold(label) != _TOTAL:
            ignored.append(f"row {row + 1}" + (f" ({label:.30})" if label else ""))
    return SheetDecisions(cells.name, people, addresses, columns.keys(), ignored)


class TidyRows(NamedTuple):
    """The rows of a tidy table that are not empty, and its columns by their headings."""

    rows: list[int]
    columns: dict[str, int]


def tidy_rows(cells: Cells, headings: Sequence[str]) -> TidyRows:
    """Finds a tidy table by the row that has all these headings."""
    for header, row in enumerate(cells.rows):
        names = [fold(cell_text(cell)) for cell in row]
        if set(headings) <= set(names):
            columns = {heading: names.index(heading) for heading in headings}
            body = range(header + 1, len(cells.rows))
            filled = [row for row in body if any(cells.text(row, column) for column in columns.values())]
            return TidyRows(filled, columns)
    raise InputError(
        f"sheet {cells.name!r}: no row has the headings {grammar.listing(headings)}; put it back."
    )


def read_actions(
    cells: Cells, problem: Problem, labels: tuple[str, ...], scenario: str | None
) -> SheetDecisions:
    """Reads the table `actions`: one scenario's rows, or all rows if the result has only one scenario."""
    rows, columns = tidy_rows(cells, ("scenario", "period", "action", "name", "people"))
    if scenario is not None:
        rows = [row for row in rows if cells.text(row, columns["scenario"]) == scenario]
    periods = periods_of([cells.text(row, columns["period"]) for row in rows], labels)
    controls = controls_by_label(problem)

    people = np.zeros((len(labels), len(decision_labels(problem))))
    addresses: dict[tuple[int, int], str] = {}
    for row, period in zip(rows, periods, strict=True):
        text = {heading: cells.text(row, column) for heading, column in columns.items()}
        if not (text["period"] or text["action"] or text["name"]):  # a sum under the table
            continue
        if period is None:
            complaint = f"{text['period']!r:.60} is not one of the periods {labels[0]} to {labels[-1]}."
            raise cells.fault(row, columns["period"], complaint)
        kind = _KINDS_BY_WORD.get(fold(text["action"]))
        if kind is None:
            complaint = f"{text['action']!r:.60} is not an action; {suggest(text['action'], wording.VERBS)}"
            raise cells.fault(row, columns["action"], complaint)
        label = wording.decision(kind, text["name"])
        control = _control_of(label, controls)
        if control is None:
            raise cells.fault(row, columns["name"], _unknown_decision(label, problem))
        if (period, control) in addresses:
            complaint = f"is for the same decision as cell {addresses[period, control]}; keep only one row."
            raise cells.fault(row, columns["people"], complaint)
        people[period, control] = cells.people(row, columns["people"])
        addresses[period, control] = address(row, columns["people"])
    return SheetDecisions(cells.name, people, addresses, range(len(labels)))
