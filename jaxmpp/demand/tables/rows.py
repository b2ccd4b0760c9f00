"""Makes one pass over a table's rows, and keeps those with demand as compact arrays of codes and figures."""

import mmap
from collections.abc import Sequence, Set

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.demand.remarks import Remark
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.bound_figures import BoundReader
from jaxmpp.demand.tables.cells import (
    ParsedRows,
    PointIsDecimal,
    RowBatch,
    RowMask,
    Sheet,
    TextColumn,
    as_text,
    select,
)
from jaxmpp.demand.tables.choosing import RowChoice
from jaxmpp.demand.tables.daily import RunningSums, day_of, without_time
from jaxmpp.demand.tables.flaws import FlawCheck
from jaxmpp.demand.tables.header import Header, NameIndex
from jaxmpp.demand.tables.logs import day_and_second, interval_of
from jaxmpp.demand.tables.numbers import FigureColumn, NumberReader
from jaxmpp.demand.tables.sifting import RowSifter
from jaxmpp.demand.tables.years import YearJoiner
from jaxmpp.errors import InputError
from jaxmpp.files.text import fold
from jaxmpp.model.keys import SERIES, check_size
from jaxmpp.model.tables.headings import leaves_named

_FEWEST_FIGURES_TO_MAP = 10_000  # a smaller array is not worth a memory map of its own
_BYTES_PER_FIGURE = 8


def _empty_figures(columns: int, rows: int) -> Float[np.ndarray, "column row"]:
    """Makes an array whose memory goes back to the system when it is freed, which the heap's seldom does."""
    if columns * rows < _FEWEST_FIGURES_TO_MAP:
        return np.empty((columns, rows))
    memory = mmap.mmap(-1, _BYTES_PER_FIGURE * columns * rows)
    return np.frombuffer(memory).reshape(columns, rows)


class RowCollector:
    """Collects a table's rows. Call `add` for each batch, and then `finish`.

    Attributes:
        codes: By axis, the code of each label. Wanted tasks have their index among `tasks`, and all other
            labels are numbered in the order in which they first appear.
        parts: The rows that were kept from each batch, unless they are summed.
        sums: The sums by day or by interval, if the table is rolled up or counted.
        untimed_rows: Of the rows that are counted into intervals, how many give no time of day.
    """

    def __init__(
        self,
        sheet: Sheet,
        header: Header,
        tasks: NameIndex,
        options: TableOptions,
        *,
        limit: str,
        interval: int | None,
        window: Set[str] = frozenset(),
    ) -> None:
        """Prepares a pass over a sheet.

        Args:
            sheet: The table.
            header: What its columns are for.
            tasks: The tasks that are wanted; if there are none, all are.
            options: The table options.
            limit: The key in MAX_SIZES that bounds the number of periods.
            interval: The seconds into which a log's rows are counted. Without it, `per` sums rows by day.
            window: The folded labels of the periods that are wanted; if there are none, all are.
        """
        self.header = header
        self.limit = limit
        self.codes: dict[str, dict[str, int]] = {axis: {} for axis in header.label_columns}
        self.parts: list[ParsedRows] = []
        is_summed = (options.per or interval) and header.period is not None
        self.sums = RunningSums(has_weights=header.weight is not None) if is_summed else None
        self.untimed_rows = 0
        self.numbers = NumberReader(options.decimal, options.blank_is_zero)
        self.bounds = BoundReader(options.decimal)
        self.sifter = RowSifter(header, tasks)

        self._tasks = tasks
        self._interval = interval
        self._window = window
        self._flaws = FlawCheck(sheet, header)
        self._choice = RowChoice(header, options)
        self._has_filters = bool(options.where or options.skip)
        self._years = YearJoiner(header.names[header.period or 0])
        self._first_spellings: dict[tuple[str, str], str] = {}  # by axis and folded label
        self._rows_kept = 0

    def add(self, batch: RowBatch) -> None:
        """Reads the labels and the figures of the next batch."""
        labels, wanted, keep = self._choose_rows(batch)
        self._flaws.check(batch, wanted, keep)
        if not keep.any():
            return
        codes = self._encode_labels(labels, keep, period_limit=self.limit)
        if not self.sums:
            self._check_number_of_rows()
        rows = batch.rows[keep]
        figures = self._read_figures(batch, keep)
        if self.sums:
            self.numbers.release_figures()
            self.sums.add(ParsedRows(rows, codes, figures))
        else:
            # A range takes no memory, and most batches have no row dropped.
            is_unbroken = (np.diff(rows) == 1).all()
            numbers = range(rows[0], rows[-1] + 1) if is_unbroken else rows
            self.parts.append(ParsedRows(numbers, codes, figures))

    def add_labels(self, batch: RowBatch) -> None:
        """Reads only the labels of the next batch, in a pass that is to find which periods there are."""
        labels, _, keep = self._choose_rows(batch)
        if keep.any():
            # The periods may yet be cut down to a window, so the larger limit holds.
            self._encode_labels(labels, keep, period_limit="intervals")

    def finish(self, remark: Remark) -> None:
        """Makes the checks that need all rows, and says what was dropped."""
        self._choice.finish(remark)
        self._flaws.finish(remark)
        self.sifter.finish(remark)
        if len(self.header.names) == 1 and self.parts and not self._has_filters:
            self._refuse_empty_rows()

    def settle_decimal(self, point_is_decimal: PointIsDecimal, remark: Remark) -> str | None:
        """Decides the decimal mark. It returns the mark if some figures must be read again with it."""
        if decimal := self.numbers.settle(point_is_decimal, remark):
            return decimal
        decimal = self.numbers.known_mark()
        return decimal if self.bounds.guessed_marks - {decimal} else None

    def _choose_rows(self, batch: RowBatch) -> tuple[dict[str, TextColumn], RowMask, RowMask]:
        """Gives a batch's labels by axis, the rows that the user asks for, and those of them with demand."""
        labels = {
            axis: self._period_labels(batch, column) if axis == "period" else as_text(batch.columns[column])
            for axis, column in self.header.label_columns.items()
        }
        wanted = self._choice.wanted(batch)
        keep = self.sifter.sift(batch, labels, wanted, is_first=self._rows_kept == 0)
        if self._interval and "period" in labels:
            labels["period"] = self._interval_labels(labels["period"], keep, self._interval)
        if self._window and "period" in labels:
            wanted = wanted & labels["period"].where(lambda label: not label or fold(label) in self._window)
            keep = keep & wanted
        return labels, wanted, keep

    def _period_labels(self, batch: RowBatch, column: int) -> TextColumn:
        """Gives each row's period, joined to its year and its time where other cells give those."""
        header = self.header
        is_summed_by_day = self.sums and not self._interval
        cells = batch.columns[column]
        labels = as_text(without_time(cells) if is_summed_by_day else cells)
        if header.year == column:
            labels = self._years.with_own_rows(labels)
        elif header.year is not None:
            labels = self._years.with_column(labels, as_text(batch.columns[header.year]))
        if header.time is not None and not is_summed_by_day:
            labels = labels.paired(as_text(batch.columns[header.time]), self._with_time)
        return labels

    def _with_time(self, date: str, time: str) -> str:
        if not date:
            return ""
        if self.sums:
            date = day_of(date)
        return f"{date} {time}".strip()

    def _interval_labels(self, times: TextColumn, keep: RowMask, interval: int) -> TextColumn:
        """Labels each event by the start of its interval, and counts those that give no time of day."""
        is_untimed = times.where(lambda label: ":" not in label and day_and_second(label)[1] is None)
        self.untimed_rows += int((is_untimed & keep).sum())
        code_of_start: dict[str, int] = {}
        codes = [
            code_of_start.setdefault(interval_of(label, interval), len(code_of_start))
            for label in times.texts
        ]
        return TextColumn(np.array(codes)[times.codes], list(code_of_start))

    def _encode_labels(
        self, labels: dict[str, TextColumn], keep: RowMask, period_limit: str
    ) -> dict[str, Int[np.ndarray, " row"]]:
        """Gives the codes of the kept rows by axis, counts those rows, and refuses too many labels."""
        codes = {axis: self._encode(axis, column, keep) for axis, column in labels.items()}
        self._rows_kept += int(keep.sum())
        for axis, known in self.codes.items():
            check_size(period_limit if axis == "period" else f"{axis}s", len(known))
        return codes

    def _encode(self, axis: str, column: TextColumn, keep: RowMask) -> Int[np.ndarray, " row"]:
        """Turns a batch's own codes into the whole table's, in the smallest type that holds them."""
        batch_codes = column.codes[keep]
        used, first_rows = np.unique(batch_codes, return_index=True)
        used = used[np.argsort(first_rows)]
        table_codes = self._codes_of(axis, [column.texts[code] for code in used.tolist()])
        translation = np.zeros(len(column.texts), np.min_scalar_type(max(table_codes)))
        translation[used] = table_codes
        return translation[batch_codes]

    def _codes_of(self, axis: str, labels: Sequence[str]) -> list[int]:
        """Gives the code of each label, and records the new ones."""
        known = self.codes[axis]
        if axis == "task" and self._tasks.names:
            known.update({label: code for label in labels if (code := self._tasks.find(label)) is not None})
            return [known[label] for label in labels]
        if axis != "scenario":
            # Periods or tasks that differ only in case or spacing are one, under their first spelling.
            labels = [
                label if label in known else self._first_spellings.setdefault((axis, fold(label)), label)
                for label in labels
            ]
        return [known.setdefault(label, len(known)) for label in labels]

    def _check_number_of_rows(self) -> None:
        """Refuses a table that is too large as soon as that shows, before it exhausts memory."""
        each_row_is_a_period = self.header.scenario is None and self.header.task is None
        if each_row_is_a_period:
            check_size(self.limit, self._rows_kept)
        check_size("demand figures", self._rows_kept * len(self.header.values))

    def _read_figures(self, batch: RowBatch, keep: RowMask) -> Float[np.ndarray, "row column"]:
        """Reads the kept rows' demand, then their columns KEY:NAME, their bounds, and any weight."""
        header = self.header
        bounds = {
            column: (bound, header.values.index(point))
            for point, found in header.bounds.items()
            for column, bound in found.items()
        }
        columns = [*header.values, *header.numbers, *header.bound_columns]
        if header.weight is not None:
            columns.append(header.weight)
        rows = batch.rows[keep]
        figures = _empty_figures(len(columns), len(rows))
        for column, into in zip(columns, figures, strict=True):
            if column in bounds:
                bound, point = bounds[column]
                into[:] = self.bounds.read(select(batch.columns[column], keep), bound, figures[point])
            else:
                self._read_column(batch, column, keep, rows, into)
        return figures.T

    def _read_column(
        self, batch: RowBatch, column: int, keep: RowMask, rows: np.ndarray, into: FigureColumn
    ) -> None:
        """Reads the kept cells of one column, whose row numbers are `rows`."""
        header = self.header
        self.numbers.read(
            batch.columns[column] if keep.all() else select(batch.columns[column], keep),
            into,
            place_of=lambda index: header.place(rows[index], column),
            allow_percent=column not in header.values,
            key=SERIES[leaves_named(header.names[column])[0]] if column in header.numbers else None,
        )

    def _refuse_empty_rows(self) -> None:
        """Refuses an empty row among the figures of a table of one column, where it is an empty cell.

        Evenly spaced rows are accepted, as in a file with an empty line after each.
        """
        rows = np.concatenate([part.rows for part in self.parts])
        steps = np.diff(rows)
        if len(np.unique(steps)) > 1:
            place = self.header.place(rows[steps.argmax()] + 1, 0)
            raise InputError(f"{place}: the cell is empty; give a figure, or delete the row.")
