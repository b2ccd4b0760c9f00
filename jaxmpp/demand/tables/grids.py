"""A grid of years by months or quarters is one series. It is laid out again with a row for each figure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from jaxmpp.calendars.dates import MONTHS, words, year_of
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.cells import Sheet, batch_of, cell_at, text_rows
from jaxmpp.demand.tables.header import USUAL_NAMES, Header, Matcher, is_total
from jaxmpp.demand.tables.numbers import readings
from jaxmpp.demand.tables.years import are_years, mark_of, names_part, with_year
from jaxmpp.errors import InputError, flag
from jaxmpp.files.text import fold

_SERIES = "demand"
_NUMBERED = {12: "", 4: "Q"}


class _Grid(NamedTuple):
    side: int  # the column that labels the rows
    columns: list[int]
    years_down: bool
    mark: str | None


class _Cell(NamedTuple):
    time: tuple[int, int]
    label: str
    row: int
    column: int
    cells: list[str]


def _find(header: Header, sample: list[list[str]]) -> _Grid | None:
    names = header.names
    cells = [
        [cell for row in sample if (cell := cell_at(row, c)) and not is_total(cell)]
        for c in range(len(names))
    ]
    parts = [c for c, name in enumerate(names) if names_part(name)]
    months = [c for c in parts if words(names[c])[0] in MONTHS]
    # Quarters beside months are subtotals. Q1 and Q2 alone may be queues, and May and June people.
    parts, fewest = months or parts, 3 if months else 4
    counted = [c for c, name in enumerate(names) if name.isdecimal() and len(name) < 3]
    years = [c for c, name in enumerate(names) if year_of(name) is not None]
    for side, own in enumerate(cells):
        if side in parts + counted + years or not own:
            continue
        if are_years(own) and len(parts) >= fewest and side < parts[0]:
            return _Grid(side, parts, True, None)
        if are_years(own) and [int(names[c]) for c in counted] in ([*range(1, n + 1)] for n in _NUMBERED):
            return _Grid(side, counted, True, _NUMBERED[len(counted)])
        numbered = mark_of(names[side]) is not None and own[0] == "1" and fold(names[side]) != "period"
        if len(years) > 1 and (numbered or 2 * sum(map(names_part, own)) > len(own)):
            return _Grid(side, years, False, mark_of(names[side]))
    return None


def _cells(header: Header, grid: _Grid, rows: list[tuple[int, list[str]]]) -> Iterator[_Cell]:
    """Months that run over New Year, as a fiscal year's do, go on into the next calendar year."""
    names = header.names
    parts = [names[c] for c in grid.columns] if grid.years_down else [cells[grid.side] for _, cells in rows]
    parts = list(dict.fromkeys(parts))
    months = [MONTHS.get("".join(words(part)), 0) for part in parts]
    turns = [at + 1 for at, (one, other) in enumerate(pairwise(months)) if other < one]
    turn = turns[0] if len(turns) == 1 and months[-1] < months[0] else len(parts)
    for row, cells in rows:
        for column in grid.columns:
            part, year = (names[column], cells[grid.side])[:: 1 if grid.years_down else -1]
            at, number = parts.index(part), year_of(year) or 0
            label = with_year(part, str(number + (at >= turn)) if months[at] else year, grid.mark)
            yield _Cell((number, at), label, row, column, cells)


def _figures(sheet: Sheet, header: Header, cells: list[_Cell], options: TableOptions) -> list[_Cell]:
    """The series may begin and end part-way through a year."""
    times = [cell.time for cell in cells if readings(cell.cells[cell.column])]
    first, last = min(times, default=(1, 0)), max(times, default=(0, 0))
    kept = sorted((cell for cell in cells if first <= cell.time <= last), key=lambda cell: cell.time)
    for _, _, row, column, texts in kept:
        if flaw := sheet.flaws.get(row, {}).get(column):
            raise InputError(f"{header.place(row, column)}: {flaw.fault}")
        chooses_rows = options.where or options.skip or options.from_ or options.to or options.task
        if not (readings(texts[column]) or chooses_rows or (options.blank_is_zero and not texts[column])):
            fault = f"{texts[column]!r:.60} is not a number" if texts[column] else "the cell is empty"
            raise InputError(f"{header.place(row, column)}: {fault}; give a figure, or 0 for none.")
    return kept


def as_series(
    sheet: Sheet, index: int, tasks: Sequence[str], options: TableOptions, remark: Callable[[str], None]
) -> tuple[Sheet, TableOptions] | None:
    """The grid's figures in a long table, and the options that read it; None if the sheet is no grid."""
    header, task_of = Header(index, sheet.head[index]), Matcher(tasks)
    if options.layout or options.period_column or not (grid := _find(header, sheet.head[index + 1 :])):
        return None
    if any(task_of(text) is not None for text in header.names + [cell_at(r, grid.side) for r in sheet.head]):
        return None
    rows, dropped = [], []
    for row, cells in text_rows(sheet.body(index)):
        side, has_figures = cells[grid.side], any(readings(cells[column]) for column in grid.columns)
        if year_of(side) is not None if grid.years_down else names_part(side) or side.isdecimal():
            rows.append((row, cells))
        elif has_figures and not any(map(is_total, cells)):
            raise InputError(
                f"{header.place(row, grid.side)}: {side!r:.60} is unlike the other labels; correct it."
            )
        elif any(cells):
            dropped.append(row)
    others = [c for c, name in enumerate(header.names) if name and c != grid.side and c not in grid.columns]
    # A column of names is filled throughout. Those of figures are sums and averages.
    kept = [c for c in others if all(cells[c] for _, cells in rows) and c < grid.columns[0]]
    if left_out := [header.title(c) for c in others if c not in kept]:
        remark(f"ignored column{'s' * (len(left_out) > 1)} {', '.join(left_out[:12])}.")
    if dropped:
        remark(
            f"dropped row {dropped[0]}{f' and {len(dropped) - 1:,} more' * (len(dropped) > 1)}, as "
            "totals or notes."
        )
    remark(f"read the grid of years as a series; for a task in each column, set {flag('layout')} to wide.")

    names = [header.names[c] or "year" for c in (*kept, grid.side)]
    filtered = {fold(rule.partition("=")[0]) for rule in options.where} | {
        fold(options.scenario_column or "")
    }
    set_aside = filtered | {
        *USUAL_NAMES["scenario"],
        *USUAL_NAMES["weight"],
        *map(fold, options.ignore_column),
    }
    task_column = options.task_column or next((n for n in names[:-1] if fold(n) not in set_aside), None)
    series = tasks[0] if len(tasks) == 1 and task_column is None else _SERIES
    long = [
        (cell.row, [*(cell.cells[c] for c in (*kept, grid.side)), cell.label, cell.cells[cell.column]])
        for cell in _figures(sheet, header, list(_cells(header, grid, rows)), options)
    ]
    head = [[*names, "period of the grid", series], *(cells for _, cells in long[:200])]
    roles = {"period_column": head[0][-2], "task_column": task_column, "demand_column": series}
    return (
        replace(
            sheet, head=head, body=lambda _: iter([batch_of(long)] if long else ()), typed=True, flaws={}
        ),
        replace(options, ignore_column=(names[-1],), layout="long", **roles),  # type: ignore[arg-type]
    )
