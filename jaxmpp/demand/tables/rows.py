"""One pass over a table's rows: drops those that hold no demand, and keeps the rest as compact arrays."""

import mmap
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxmpp.demand.periods import is_period
from jaxmpp.demand.table_options import TableOptions, flag
from jaxmpp.demand.tables.cells import Batch, Text, as_text, is_blank, select
from jaxmpp.demand.tables.header import Header, Matcher, is_total
from jaxmpp.demand.tables.numbers import NumberReader, readings
from jaxmpp.errors import InputError, suggest
from jaxmpp.files.text import fold
from jaxmpp.model.keys import check_size

_NOTE = re.compile(r"[#*(]|(sources?|notes?)\b|.*:(\s|$)", re.IGNORECASE)


class Block(NamedTuple):
    """The rows kept from one batch."""

    rows: Sequence[int]
    codes: dict[str, np.ndarray]  # by axis, for the axes that have a column
    figures: np.ndarray  # (row, column of figures), with any weight last


class _Filter:
    def __init__(self, rule: str, header: Header) -> None:
        name, _, self.value = rule.partition("=")
        self.column = header.find(name)
        self._pattern = re.compile(".*".join(map(re.escape, fold(self.value).split("*"))))
        self.matched = False
        self.seen: dict[str, None] = {}

    def matches(self, batch: Batch) -> np.ndarray:
        text = as_text(batch.columns[self.column])
        found = text.where(lambda cell: self._pattern.fullmatch(fold(cell)))
        self.matched |= bool(found.any())
        if not self.matched and len(self.seen) < 1000:
            self.seen |= dict.fromkeys(filter(None, text.texts[:1000]))
        return found


def _returnable(*shape: int) -> np.ndarray:
    """An array whose memory goes back to the system when it is freed, which the heap's seldom does."""
    size = int(np.prod(shape))
    return np.empty(shape) if size < 10_000 else np.frombuffer(mmap.mmap(-1, 8 * size)).reshape(shape)


def _with_year(period: Text, year: Text, heading: str) -> Text:
    pairs, codes = np.unique(np.stack([year.codes, period.codes], 1), axis=0, return_inverse=True)

    def label(year: str, part: str) -> str:
        if is_total(year) or is_total(part):
            return "Total"
        if not (year and part):
            return ""
        mark = {"month": "", "week": "W", "quarter": "Q"}[fold(heading)]
        return f"{year}-{mark}{part.zfill(1 if mark == 'Q' else 2)}" if part.isdigit() else f"{part} {year}"

    return Text(codes.ravel(), [label(year.texts[y], period.texts[p]) for y, p in pairs])


class Rows:
    """Collects a table's rows. Labels get codes in the order in which they first appear."""

    def __init__(self, header: Header, tasks: Sequence[str], options: TableOptions) -> None:
        self.header = header
        self.blocks: list[Block] = []
        self.numbers = NumberReader(options.decimal)
        columns = {"scenario": header.scenario, "period": header.period, "task": header.task}
        self.columns = {axis: column for axis, column in columns.items() if column is not None}
        self.labels: dict[str, dict[str, int]] = {axis: {} for axis in self.columns}
        self.other_tasks: dict[str, None] = {}
        self._task_of = Matcher(tasks) if tasks else None
        self._spelling: dict[str, str] = {}
        self._where = [_Filter(rule, header) for rule in options.where]
        self._skip = [_Filter(rule, header) for rule in options.skip]
        self._dropped: dict[str, tuple[int, int]] = {}  # by kind: the first row, and how many
        self._count = 0

    def add(self, batch: Batch) -> None:
        keys = {axis: as_text(batch.columns[column]) for axis, column in self.columns.items()}
        if self.header.year is not None:
            year = as_text(batch.columns[self.header.year])
            keys["period"] = _with_year(keys["period"], year, self.header.names[self.columns["period"]])
        keep = self._holds_demand(batch, keys, self._wanted(batch))
        if not keep.any():
            return
        rows = batch.rows[keep]
        codes = {axis: self._encode(axis, text.codes[keep], text.texts) for axis, text in keys.items()}
        self._count += len(rows)
        self._check_size()
        columns = self.header.values + ([] if self.header.weight is None else [self.header.weight])
        figures = _returnable(len(columns), len(rows))
        for into, column in zip(figures, columns, strict=True):
            cells = batch.columns[column] if keep.all() else select(batch.columns[column], keep)
            self.numbers.read(cells, into, self._placer(rows, column), shares=column == self.header.weight)
        unbroken = rows[-1] - rows[0] == len(rows) - 1
        self.blocks.append(Block(range(rows[0], rows[-1] + 1) if unbroken else rows, codes, figures.T))

    def _placer(self, rows: np.ndarray, column: int) -> Callable[[int], str]:
        return lambda index: self.header.place(rows[index], column)

    def _wanted(self, batch: Batch) -> np.ndarray:
        keep = np.ones(len(batch.rows), bool)
        for column in {rule.column for rule in self._where}:
            keep &= np.any([rule.matches(batch) for rule in self._where if rule.column == column], 0)
        for rule in self._skip:
            keep &= ~rule.matches(batch)
        return keep

    def _is_total(self, axis: str, label: str) -> bool:
        return is_total(label) and not (axis == "task" and self._task_of and self._task_of(label) is not None)

    def _holds_demand(self, batch: Batch, keys: dict[str, Text], keep: np.ndarray) -> np.ndarray:
        no_figures = keep.copy()
        for column in self.header.values if keys else range(len(batch.columns)):
            if no_figures.any():
                no_figures &= is_blank(batch.columns[column])
        blank = {axis: text.where(lambda label: not label) for axis, text in keys.items()}
        labels = sum((~mask for mask in blank.values()), np.zeros(len(keep), int))
        keep = keep & ~(no_figures & (labels == 0))

        for axis, text in keys.items():
            # A scenario may be called "mean"; it is a total only where the rest of its row has no labels.
            alone = labels == 1 if axis == "scenario" else keep
            if (keep & alone).any() and (axis != "scenario" or len(keys) > 1):
                totals = text.where(lambda label, axis=axis: self._is_total(axis, label))  # type: ignore[misc]
                keep = self._drop("totals", batch, keep, alone & totals)
            if (lone := keep & no_figures & (labels == 1)).any():
                keep = self._drop("notes", batch, keep, lone & self._notes(axis, text))
        for axis, mask in blank.items():
            for row in np.flatnonzero(keep & mask).tolist():
                if not self._is_unlabelled_total(batch, keep, row):
                    place = self.header.place(batch.rows[row], self.columns[axis])
                    raise InputError(f"{place}: the cell is empty; name the {axis}, or delete the row.")
                keep = self._drop("totals", batch, keep, np.arange(len(keep)) == row)
        if "task" in keys and (task_of := self._task_of):
            others = keep & keys["task"].where(lambda label: task_of(label) is None)
            if len(self.other_tasks) < 1000:
                self.other_tasks |= {
                    keys["task"].texts[code]: None for code in np.unique(keys["task"].codes[others])
                }
            keep = keep & ~others
        return keep

    def _notes(self, axis: str, text: Text) -> np.ndarray:
        """Rows whose label reads as a remark. Among labels that are phrases too, that takes a clear sign."""
        first = [label for label in text.texts[:20] if label]
        unlike_labels = 2 * sum(map(is_period, first)) > len(first) or (axis == "task" and self._task_of)

        def is_note(label: str) -> bool:
            if self._task_of and self._task_of(label) is not None:
                return False
            return bool(
                _NOTE.match(label) or (unlike_labels and len(label.split()) > 2 and not is_period(label))
            )

        return text.where(is_note)

    def _is_unlabelled_total(self, batch: Batch, keep: np.ndarray, row: int) -> bool:
        """Whether a row says "Total" in some other column, or its figures are the sums of all above."""
        if any(is_total(as_text(column[row : row + 1]).at(0)) for column in batch.columns):
            return True
        above = np.flatnonzero(keep[:row])
        if self.blocks or len(above) < 2 or keep[row + 1 :].any():
            return False
        for column in self.header.values:
            text = as_text(batch.columns[column])
            cells = [readings(text.at(index)) for index in (*above, row)]
            columns = [[cell[mark] for cell in cells] for mark in ".," if all(mark in cell for cell in cells)]
            if not any(np.isclose(sum(figures[:-1]), figures[-1]) for figures in columns):
                return False
        return True

    def _drop(self, kind: str, batch: Batch, keep: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if (rows := rows & keep).any():
            first, count = self._dropped.get(kind, (batch.rows[rows.argmax()], 0))
            self._dropped[kind] = (first, count + int(rows.sum()))
        return keep & ~rows

    def _encode(self, axis: str, codes: np.ndarray, texts: list[str]) -> np.ndarray:
        used, first = np.unique(codes, return_index=True)
        used = used[np.argsort(first)]
        labels = [texts[code] for code in used.tolist()]
        known = self.labels[axis]
        if axis == "task" and self._task_of:
            found = [self._task_of(label) for label in labels]
            known |= dict(zip(labels, found, strict=True))  # type: ignore[arg-type]
        else:
            if axis != "scenario":
                labels = [self._spelling.setdefault(f"{axis} {fold(label)}", label) for label in labels]
            found = [known.setdefault(label, len(known)) for label in labels]
        table = np.zeros(len(texts), np.min_scalar_type(max(found)))  # type: ignore[type-var, arg-type]
        table[used] = found
        return table[codes]

    def _check_size(self) -> None:
        for axis, labels in self.labels.items():
            check_size(f"{axis}s", len(labels))
        if not {"scenario", "task"} & set(self.columns):
            check_size("periods", self._count)
        check_size("demand figures", self._count * len(self.header.values))

    def finish(self, remark: Callable[[str], None]) -> None:
        for rule in (rule for rule in self._where + self._skip if not rule.matched):
            nothing = f"no row has {rule.value!r} in column {self.header.title(rule.column)}"
            if rule in self._where:
                raise InputError(f"{nothing}; {suggest(rule.value, rule.seen)}")
            remark(f"{nothing}, so {flag('skip')} leaves none out.")
        for kind, (first, count) in self._dropped.items():
            remark(f"dropped row {first}{f' and {count - 1:,} more' if count > 1 else ''}, as {kind}.")
        if len(self.header.names) == 1 and self.blocks:
            self._check_unbroken(np.concatenate([block.rows for block in self.blocks]))

    def _check_unbroken(self, rows: np.ndarray) -> None:
        """In a table of one column, an empty row among the figures is an empty cell."""
        steps = np.diff(rows)
        if len(Counter(steps.tolist())) > 1 and not self._where + self._skip:
            place = self.header.place(rows[steps.argmax()] + 1, 0)
            raise InputError(f"{place}: the cell is empty; give a figure, or delete the row.")
