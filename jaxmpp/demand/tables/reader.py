"""Reads a demand table from any source, stage by stage."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from jaxmpp.calendars.periods import is_dated, is_period, read_calendar
from jaxmpp.calendars.steps import Calendar, PeriodError
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.rolling import roll_up
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables import frames
from jaxmpp.demand.tables.assemble import assemble
from jaxmpp.demand.tables.cells import MAX_BYTES, Sheet, cell_at
from jaxmpp.demand.tables.choosing import window, windowed
from jaxmpp.demand.tables.delimited import open_delimited
from jaxmpp.demand.tables.grids import as_series
from jaxmpp.demand.tables.header import Header, Matcher, header_index, is_total
from jaxmpp.demand.tables.roles import read_header
from jaxmpp.demand.tables.rows import Rows
from jaxmpp.demand.tables.shapes import Remark, with_plain_top
from jaxmpp.errors import InputError, flag, naming
from jaxmpp.files.text import check_file, fold


def open_table(source: Any, options: TableOptions, fit: Callable[[Sheet], int]) -> Sheet:
    """Of a workbook's sheets, the one with the greatest `fit`."""
    if not isinstance(source, str | PathLike):
        return frames.open_frame(source)
    path = Path(source)
    check_file(path, MAX_BYTES)
    if not path.is_file():
        raise InputError("is a pipe or a device; save the table to a file.")
    # The content decides, since exports are often given the wrong ending.
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"PAR1":
        return frames.open_parquet(path)
    if signature not in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return open_delimited(path, options)
    from jaxmpp.demand.tables.workbook import open_workbook

    return open_workbook(path, options, fit)


def _understood(
    sheet: Sheet, tasks: Sequence[str], options: TableOptions, remark: Remark
) -> tuple[Sheet, Header, TableOptions]:
    sheet, index = with_plain_top(sheet, header_index(sheet, tasks, options), tasks, options, remark)
    if series := as_series(sheet, index, tasks, options, remark):
        (sheet, options), index = series, 0
    return sheet, read_header(sheet, index, tasks, options), options


def _fit(tasks: Sequence[str], options: TableOptions, sheet: Sheet) -> int:
    """None for a sheet without demand, and more for one with periods, which an index of contents lacks."""
    try:
        sheet, header, _ = _understood(sheet, tasks, options, lambda _: None)
    except InputError:
        return 0
    if header.period is None:
        labels = {header.names[column] for column in header.values if header.layout == "across"}
    else:
        labels = {cell_at(row, header.period) for row in sheet.head[header.index + 1 :]} - {""}
    return 1 + (
        2 * sum(map(is_period, labels)) > max(len(labels), 2)
        and (header.year is not None or any(map(is_dated, labels)))
    )


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:12]) + (" and others" if len(listed) > 12 else "")


def _remark_on_unused(rows: Rows, table: DemandTable, options: TableOptions, remark: Remark) -> None:
    header = rows.header
    totals = [column for column in header.ignored if is_total(header.names[column])]
    if totals:
        remark(f"dropped column {_some(map(header.title, totals))}, as totals.")
    others = [column for column in header.ignored if column not in totals]
    if others and not (options.task or options.count_rows):
        remark(f"ignored column{'s' * (len(others) > 1)} {_some(map(header.title, others))}.")
    if rows.other_tasks and not options.task:
        remark(f"ignored the rows for {_some(map(repr, rows.other_tasks))}: the problem has no such task.")
    first = table.demand[0]
    if (
        table.period_labels is None
        and len(first) > 3
        and first.any()
        and np.allclose(first[:-1].sum(0), first[-1])
    ):
        remark("the last row is the sum of those above, but is read as a period; delete it if it is a total.")


def _without_totals(table: DemandTable, options: TableOptions, remark: Remark) -> DemandTable:
    """Where the tasks are not known, one that is always the sum of the others is none."""
    figures = table.demand.reshape(-1, len(table.tasks))[:10_000]
    total = figures[:, candidate := int(figures.sum(0).argmax())]
    # Each part may have been rounded by itself.
    rounding = np.minimum(0.5 * len(table.tasks), 0.002 * total) + 1e-9 * total
    if (
        figures.any(0).sum() < 3
        or len(np.unique(figures, axis=0)) < 2
        or (abs(figures.sum(1) - 2 * total) > rounding).any()
    ):
        return table
    if options.task_column:  # the user has said where the tasks are
        remark(
            f"{table.tasks[candidate]!r:.60} is the sum of the other tasks; choose them with {flag('task')}."
        )
        return table
    remark(
        f"dropped {table.tasks[candidate]!r:.60}, as the sum of the other tasks; {flag('task')} keeps any."
    )
    tasks = table.tasks[:candidate] + table.tasks[candidate + 1 :]
    return replace(table, demand=np.delete(table.demand, candidate, -1), tasks=tasks)


def _chosen_tasks(tasks: Sequence[str], options: TableOptions) -> Sequence[str]:
    if options.count_rows and not options.per:
        raise InputError(f"{flag('count_rows')} needs {flag('per')}, such as week.")
    if options.per and options.as_listed:
        raise InputError(f"{flag('per')} goes by the dates, so it cannot be set with {flag('as_listed')}.")
    chosen = Matcher(options.task)
    for task in (task for task in tasks if options.task and chosen(task) is None):
        raise InputError(
            f"{flag('task')} leaves out {task!r}, which the problem has; add it, or remove the task."
        )
    return tasks or list(dict.fromkeys(options.task))


def _wanted_periods(rows: Rows, sheet: Sheet, options: TableOptions) -> set[str] | None:
    """A first pass, over the labels alone: the figures and gaps outside the window do not matter."""
    header = rows.header
    for batch in sheet.body(header.index) if header.period is not None else ():
        rows.add(batch, labels_only=True)
    across = [header.names[column] for column in header.values if header.layout == "across"]
    labels, heading = across or list(rows.labels.get("period", ())), header.names[header.period or 0]
    if not labels:
        return None
    try:
        calendar = Calendar(list(range(len(labels))))
        calendar = calendar if options.as_listed else read_calendar(labels, heading, options.date_order, True)
    except PeriodError:
        return None  # the second pass says where
    labels = [labels[index] for index in calendar.order]
    return set(map(fold, labels[window(labels, calendar.in_order(), options)]))


def _read(
    sheet: Sheet, header: Header, tasks: Sequence[str], options: TableOptions, remark: Remark, limit: str
) -> DemandTable:
    has_window, wanted = options.from_ is not None or options.to is not None, None
    if has_window and not options.per:
        wanted = _wanted_periods(Rows(sheet, header, tasks, options, limit), sheet, options)
    if wanted and header.layout == "across":
        header = replace(header, values=[c for c in header.values if fold(header.names[c]) in wanted])
    rows = Rows(sheet, header, tasks, options, limit)
    rows.window = wanted or set()
    for batch in sheet.body(header.index):
        rows.add(batch)
    pa.default_memory_pool().release_unused()
    rows.finish(remark)
    if decimal := rows.numbers.settle(sheet.point_is_decimal, remark):
        return _read(sheet, header, tasks, replace(options, decimal=decimal), remark, limit)
    table, counts = assemble(rows, tasks, options, remark)
    table = roll_up(table, counts, options, remark) if options.per else table
    table = windowed(table, options) if has_window and not wanted else table
    _remark_on_unused(rows, table, options, remark)
    return table if tasks or options.count_rows else _without_totals(table, options, remark)


def read_table(
    source: Any, tasks: Sequence[str], options: TableOptions, remark: Remark, limit: str = "periods"
) -> DemandTable:
    tasks = _chosen_tasks(tasks, options)
    sheet = open_table(source, options, partial(_fit, tasks, options))
    with naming(f"sheet {sheet.name!r}") if sheet.name else nullcontext():
        sheet, header, options = _understood(sheet, tasks, options, remark)
        return _read(sheet, header, tasks, options, remark, limit)
