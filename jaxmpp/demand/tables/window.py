"""Finds the *window*: the periods between the options `from` and `to`.

Each of the two is a label of the table, or a date, month, quarter or year in which periods start.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Literal

from jaxmpp.calendars.dated import spell
from jaxmpp.calendars.dates import ORDERS, WEEK_WORDS, moments, year_of
from jaxmpp.calendars.numbered import year_part
from jaxmpp.calendars.periods import read_calendar
from jaxmpp.calendars.placing import span_of
from jaxmpp.calendars.steps import Calendar, PeriodError
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.rolling import next_start
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, flag, naming, suggest
from jaxmpp.files.text import fold

_Bound = Literal["from", "to"]


def _moment_of(bound: _Bound, text: str, date_order: str | None) -> datetime | None:
    """Gives the start of the time that `from` names, or the end of that which `to` names, if it is dated."""
    with naming(flag(bound)):
        span = span_of(text, date_order)
    if span is None:
        return None
    start, end = span
    return start if bound == "from" else end


def _rough_start(label: str) -> datetime | None:
    """Gives about when a label starts that is no date but has a year, such as 2014-W53 or FY25 Q2."""
    if year := year_of(label):
        return datetime(year, 1, 1)
    part = year_part(label)
    if part is None:
        return None
    new_year = datetime(part.year, 1, 1)
    if part.word not in WEEK_WORDS:
        return new_year
    # However a calendar numbers its weeks, each stays in the year that its label names.
    return min(new_year + timedelta(weeks=max(part.number - 1, 0)), datetime(part.year, 12, 31))


def _rough_starts(labels: Sequence[str]) -> list[datetime] | None:
    """Gives the rough start of every label, provided that all have one and that they are in order."""
    starts = [start for start in map(_rough_start, labels) if start]
    return starts if len(starts) == len(labels) and starts == sorted(starts) else None


def _cut(
    bound: _Bound, text: str, labels: Sequence[str], starts: Sequence[datetime] | None, date_order: str | None
) -> int:
    """Counts the labels before the cut that `from` or `to` makes. The labels are in time order."""
    folded = [fold(label) for label in labels]
    if fold(text) in folded:
        index = folded.index(fold(text))
        return index if bound == "from" else index + 1
    moment = _moment_of(bound, text, date_order)
    if moment and not starts and year_of(text):
        starts = _rough_starts(labels)
    if moment and starts:
        return sum(start < moment for start in starts)
    raise InputError(f"{flag(bound)}: no period is labelled {text!r:.60}; {suggest(text, labels)}")


def _window(labels: Sequence[str], starts: Sequence[datetime] | None, options: TableOptions) -> slice:
    """Gives the window among labels that are in time order. `starts` has their dates, if they are known."""
    first = 0
    if options.from_ is not None:
        first = _cut("from", options.from_, labels, starts, options.date_order)
    stop = len(labels)
    if options.to is not None:
        stop = _cut("to", options.to, labels, starts, options.date_order)
    if first >= stop:
        raise InputError(
            f"the table options from and to leave no period; the table runs from {labels[0]!r} to "
            f"{labels[-1]!r}."
        )
    return slice(first, stop)


def _separate_starts(labels: Sequence[str], date_order: str | None) -> dict[str, datetime]:
    """Gives the start of each label that shows it by itself; of none if day and month are in doubt."""
    dates = {label: moments(label) for label in labels}
    orders = [date_order] if date_order else list(ORDERS)
    labels_fitting = {order: sum(order in date for date in dates.values()) for order in orders}
    best_orders = [order for order in orders if labels_fitting[order] == max(labels_fitting.values())]
    both_orders_fit = "dmy" in best_orders and "mdy" in best_orders
    if both_orders_fit and any(date.get("dmy") != date.get("mdy") for date in dates.values()):
        return {}
    order = best_orders[0]
    exact = {label: date[order].start for label, date in dates.items() if order in date}
    rough = {label: start for label in labels if (start := _rough_start(label))}
    return max(exact, rough, key=len)


def _window_among_faulty(labels: Sequence[str], options: TableOptions) -> list[str] | None:
    """Finds the window of labels that make no calendar as a whole, since the fault may lie outside it."""
    starts = _separate_starts(labels, options.date_order)
    if 2 * len(starts) <= len(labels):
        # With so few dates, only bounds that are labels themselves can be placed, in the table's order.
        bounds = {fold(text) for text in (options.from_, options.to) if text is not None}
        if not bounds <= set(map(fold, labels)):
            return None
        return list(labels[_window(labels, None, options)])

    in_order = sorted(starts, key=lambda label: starts[label])
    wanted = set(in_order[_window(in_order, sorted(starts.values()), options)])
    # A label that is no date stays, to be refused, unless a period outside the window stands between it and
    # the window.
    inside = [index for index, label in enumerate(labels) if label in wanted]
    outside = [index for index, label in enumerate(labels) if label in starts and label not in wanted]
    before = max((index for index in outside if index < inside[0]), default=-1)
    after = min((index for index in outside if index > inside[-1]), default=len(labels))
    return [label for label in labels[before + 1 : after] if label in wanted or label not in starts]


def labels_in_window(labels: Sequence[str], heading: str, options: TableOptions) -> list[str] | None:
    """Gives the labels that `from` and `to` keep, of some in the table's order; None if it cannot be told."""
    calendar = Calendar(list(range(len(labels))))
    if not options.as_listed:
        try:
            calendar = read_calendar(labels, heading, options.date_order, allow_gaps=True)
        except PeriodError:
            return _window_among_faulty(labels, options)
    in_order = [labels[index] for index in calendar.order]
    return in_order[_window(in_order, calendar.in_order().starts, options)]


def window_in_days(options: TableOptions) -> TableOptions:
    """Turns a window of the sums by `per` into one of the rows, from their first day to their last.

    A bound that is no date is dropped.
    """
    per = options.per or "day"
    first_day = None
    if options.from_ and (start := _moment_of("from", options.from_, options.date_order)):
        first_day = spell(next_start(start, per), "day")
    last_day = None
    if options.to and (end := _moment_of("to", options.to, options.date_order)):
        last_day = spell(next_start(end, per) - timedelta(days=1), "day")
    return replace(options, from_=first_day, to=last_day)


def windowed(table: DemandTable, options: TableOptions) -> DemandTable:
    """Cuts a table that has been read down to its window."""
    labels = table.period_labels or tuple(map(str, range(table.demand.shape[1])))
    calendar = table.calendar or Calendar([])
    kept = _window(labels, calendar.starts, options)
    # A calendar continues from its last label, so it can do that only if this label is kept.
    label_after = calendar.label_after if kept.stop == len(labels) else None
    return replace(
        table.with_periods(lambda figures: figures[:, kept]),
        period_labels=labels[kept],
        calendar=calendar._replace(order=calendar.order[kept], label_after=label_after).in_order(),
        numbers={heading: values[:, kept] for heading, values in table.numbers.items()},
    )
