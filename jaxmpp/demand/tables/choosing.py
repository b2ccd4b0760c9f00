"""Which rows and periods the user asks for: `where`, `skip`, `from` and `to`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from jaxmpp.calendars.placing import span_of
from jaxmpp.calendars.steps import Calendar
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.cells import Batch, as_text
from jaxmpp.demand.tables.header import Header
from jaxmpp.errors import InputError, flag, naming, suggest
from jaxmpp.files.text import fold


class Filter:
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


def _span(option: str, text: str, date_order: str | None) -> tuple[datetime, datetime] | None:
    with naming(flag(option)):
        return span_of(text, date_order)


def window(labels: Sequence[str], calendar: Calendar, options: TableOptions) -> slice:
    """Of labels in time order: those between two of them, or else those that start between two dates."""
    ends, folded = [0, len(labels)], [fold(label) for label in labels]
    for side, (option, text) in enumerate((("from", options.from_), ("to", options.to))):
        if text is None:
            continue
        if calendar.starts and (
            span := _span(option, text, options.date_order) if fold(text) not in folded else None
        ):
            ends[side] = sum(start < span[side] for start in calendar.starts)
        elif fold(text) in folded:
            ends[side] = folded.index(fold(text)) + side
        else:
            raise InputError(f"{flag(option)}: no period is labelled {text!r:.60}; {suggest(text, labels)}")
    if ends[0] >= ends[1]:
        raise InputError(
            f"the table options from and to leave no period; the table runs from {labels[0]!r} to "
            f"{labels[-1]!r}."
        )
    return slice(*ends)


def windowed(table: DemandTable, options: TableOptions) -> DemandTable:
    labels = table.period_labels or tuple(map(str, range(table.demand.shape[1])))
    calendar = table.calendar or Calendar([])
    kept = window(labels, calendar, options)
    following = calendar.label_after if kept.stop == len(labels) else None
    calendar = calendar._replace(order=calendar.order[kept], label_after=following)
    numbers = {heading: values[:, kept] for heading, values in table.numbers.items()}
    return replace(
        table,
        numbers=numbers,
        demand=table.demand[:, kept],
        period_labels=labels[kept],
        calendar=calendar.in_order(),
    )
