"""Reads the rows of a table whose header is understood. That takes one pass, and in rare cases more."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import cache

import pyarrow as pa

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.remarks import Remark, ignored_columns, kept_bounds, list_some
from jaxmpp.demand.rhythm import HoursOn
from jaxmpp.demand.rolling import fill_intervals, roll_up
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.assemble import assemble
from jaxmpp.demand.tables.cells import Sheet
from jaxmpp.demand.tables.header import Header, NameIndex, is_total
from jaxmpp.demand.tables.logs import DAY, HOUR, day_and_second
from jaxmpp.demand.tables.rows import RowCollector
from jaxmpp.demand.tables.totals import remark_on_total_row, without_total_task
from jaxmpp.demand.tables.window import labels_in_window, window_in_days, windowed
from jaxmpp.errors import InputError, flag
from jaxmpp.files.text import fold

_ALL_PERIODS: Set[str] = frozenset()  # a window without labels keeps every period


@dataclass(frozen=True)
class BodyReader:
    """Reads the rows below a header into a DemandTable."""

    sheet: Sheet
    header: Header
    tasks: Sequence[str]  # those that are wanted; if there are none, all are
    options: TableOptions
    limit: str  # the key in MAX_SIZES that bounds the number of periods
    interval: int | None  # the seconds into which a log's rows are counted

    def read(self, remark: Remark) -> DemandTable:
        """Reads the table between `from` and `to`. What lies outside them is never a reason to refuse it."""
        options = self.options
        if not options.has_window:
            return self._read_window(_ALL_PERIODS, remark)
        if not (options.per or self.interval):
            return self._read_window(self._find_window(options), remark)
        # The rows outside the window show whether the periods at its ends are whole, or empty, so they are
        # left out only if they are at fault.
        remarks: list[str] = []
        try:
            table = self._read_window(_ALL_PERIODS, remarks.append)
        except InputError:
            window = self._find_window(window_in_days(options) if options.per else options)
            if not window:
                raise
            return self._read_window(window, remark)
        for text in remarks:
            remark(text)
        return table

    def _collector(self, header: Header, window: Set[str]) -> RowCollector:
        tasks = NameIndex(self.tasks)
        return RowCollector(
            self.sheet, header, tasks, self.options, limit=self.limit, interval=self.interval, window=window
        )

    def _period_labels(self) -> list[str]:
        """Gives the periods' labels in the table's order, by a pass that reads no figures."""
        if self.header.layout == "across":
            return [self.header.names[column] for column in self.header.values]
        if self.header.period is None:
            return []
        rows = self._collector(self.header, _ALL_PERIODS)
        for batch in self.sheet.body(self.header.index):
            rows.add_labels(batch)
        return list(rows.codes["period"])

    def _find_window(self, bounds: TableOptions) -> Set[str]:
        """Gives the folded labels between `from` and `to`; none if that cannot be told before all is read."""
        labels = self._period_labels()
        if not labels:
            return _ALL_PERIODS
        heading = self.header.names[self.header.period or 0]
        return {fold(label) for label in labels_in_window(labels, heading, bounds) or ()}

    def _hours_on(self, days: Sequence[str]) -> HoursOn:
        """Makes the function that gives a day's hours.

        Sums by day keep no times, so its first call makes a pass of its own. It is seldom called.
        """

        @cache
        def hours_by_day() -> dict[str, set[int]]:
            hours: dict[str, set[int]] = {}
            for label in replace(self, interval=HOUR)._period_labels():
                day, second = day_and_second(label)
                hours.setdefault(day, set()).add((second or 0) // HOUR)
            return hours

        return lambda index: hours_by_day().get(days[index], set())

    def _collect(self, window: Set[str], remark: Remark) -> RowCollector:
        """Makes the pass that reads the figures of the periods in a window."""
        header = self.header
        if window and header.layout == "across":
            in_window = [column for column in header.values if fold(header.names[column]) in window]
            header = replace(header, values=in_window)
        rows = self._collector(header, window)
        for batch in self.sheet.body(header.index):
            rows.add(batch)
        pa.default_memory_pool().release_unused()
        rows.finish(remark)
        return rows

    def _read_window(self, window: Set[str], remark: Remark) -> DemandTable:
        """Reads the periods whose folded labels are in the `window`, and rolls them up if that is asked."""
        options = self.options
        rows = self._collect(window, remark)
        decimal = rows.settle_decimal(self.sheet.point_is_decimal, remark)
        if decimal:  # some figures were read under the wrong mark
            return replace(self, options=replace(options, decimal=decimal))._read_window(window, remark)

        table, rows_in_period = assemble(rows, self.tasks, options, remark)
        if self.interval:
            _check_times_of_log(rows, int(rows_in_period.sum()), self.interval, remark)
            table = fill_intervals(table, self.interval, options)
        elif options.per:
            table = roll_up(table, rows_in_period, self._hours_on(table.period_labels or ()), options, remark)
        if options.has_window and (options.per or not window):
            table = windowed(table, options)

        _remark_on_unused(rows, options, remark)
        remark_on_total_row(table, remark)
        if self.tasks or options.count_rows:
            return table
        return without_total_task(table, options, remark)


def _check_times_of_log(rows: RowCollector, count: int, interval: int, remark: Remark) -> None:
    """Says which columns placed a log's `count` rows in their intervals, and refuses dates without times."""
    header = rows.header
    titles = " and ".join(
        header.title(column) for column in (header.period, header.time) if column is not None
    )
    needs_times = interval < DAY
    if needs_times and 2 * rows.untimed_rows > count:
        raise InputError(
            f"column {titles} gives no time of day, so the rows cannot be counted into intervals; name a "
            f"column of dates with times with {flag('period_column')}, or count by day with {flag('per')} "
            "and no service level."
        )
    remark(f"counted {count:,} rows as one contact each, at the times in {titles}.")
    if needs_times and rows.untimed_rows:
        remark(f"{rows.untimed_rows:,} of the rows give no time of day, and are counted at midnight.")


def _remark_on_unused(rows: RowCollector, options: TableOptions, remark: Remark) -> None:
    """Says which columns and tasks were not read, except where the options make that plain."""
    header = rows.header
    bounds = [header.title(column) for column in header.ignored if column in header.bound_columns]
    unused = [column for column in header.ignored if column not in header.bound_columns]
    totals = [column for column in unused if is_total(header.names[column])]
    if totals:
        remark(f"dropped column {list_some(map(header.title, totals))}, as totals.")
    others = [header.title(column) for column in unused if column not in totals]
    if not (options.task or options.count_rows):
        if bounds and others:
            remark(f"{kept_bounds(bounds)}, and {ignored_columns(others)}")
        elif bounds:
            remark(f"{kept_bounds(bounds)}.")
        elif others:
            remark(ignored_columns(others))
    other_tasks = rows.sifter.other_tasks
    if other_tasks and not options.task:
        remark(f"ignored the rows for {list_some(map(repr, other_tasks))}: the problem has no such task.")
