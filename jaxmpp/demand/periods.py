"""Period labels as a calendar: their order in time, any gap or repeat, and the labels that follow."""

import re
from calendar import monthrange
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxmpp.demand.dates import MONTHS, ORDERS, QUARTER_WORDS, WEEK_WORDS, WEEKDAYS, Moment, moments, words
from jaxmpp.demand.table_options import flag

_COUNT = re.compile(r"(\D*?)((?:^-)?[0-9]{1,9})(?:[.,]0+)?(\D*)")
_CYCLES = {"month": 12, "m": 12} | dict.fromkeys(WEEK_WORDS, 52) | dict.fromkeys(QUARTER_WORDS, 4)
_LEAVE_OUT = "correct it, leave it out with the table option skip (--skip; for a column, --ignore-column)"
_AS_LISTED = f"set {flag('as_listed')} to take the periods as they stand"


class PeriodError(Exception):
    """A fault at one label, which the caller places in the file."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


class Calendar(NamedTuple):
    order: list[int]  # the labels' indices, earliest first
    label_after: Callable[[int], str] | None = None  # the label so many periods after the last
    season: int | None = None  # periods in a year, or in a week of days, or in a day of hours
    remark: str | None = None


def is_period(label: str) -> bool:
    parts = words(label)
    named = bool(parts) and len(parts) == 1 and (parts[0] in MONTHS or parts[0] in WEEKDAYS)
    return named or bool(_COUNT.fullmatch(label) or moments(label))


def _in_even_steps(labels: Sequence[str], times: Sequence[Any]) -> tuple[list[int], Any]:
    """The order of the times and the step between them."""
    order = sorted(range(len(times)), key=times.__getitem__)
    steps = [times[later] - times[earlier] for earlier, later in pairwise(order)]
    least = min(steps)
    for (earlier, later), step in zip(pairwise(order), steps, strict=True):
        before, after = labels[earlier], labels[later]
        if not step:
            raise PeriodError(later, f"period {after!r} repeats {before!r}; keep one of them.")
        if least and step != least:
            raise PeriodError(
                later, f"a period is missing between {before!r} and {after!r}; add it, or {_AS_LISTED}."
            )
    return order, least


def _spell(start: datetime, unit: str) -> str:
    if unit == "quarter":
        return f"{start.year}-Q{(start.month + 2) // 3}"
    return start.strftime(
        {"month": "%Y-%m", "week": "%G-W%V", "day": "%Y-%m-%d", "time": "%Y-%m-%d %H:%M:%S"}[unit]
    )


def _ends_month(start: datetime) -> bool:
    return start.day == monthrange(start.year, start.month)[1]


def _monthly(labels: Sequence[str], starts: list[datetime], unit: str) -> Calendar:
    months = [12 * start.year + start.month - 1 for start in starts]
    order, step = _in_even_steps(labels, months)
    day = 31 if all(map(_ends_month, starts)) else starts[order[-1]].day

    def label_after(count: int) -> str:
        year, month = divmod(max(months) + count * step, 12)
        return _spell(datetime(year, month + 1, min(day, monthrange(year, month + 1)[1])), unit)

    return Calendar(order, label_after, 12 // step if 12 % step == 0 else None)


def _working_days(labels: Sequence[str], starts: list[datetime]) -> Calendar:
    days = np.array(starts, "datetime64[D]")
    week = [day < 5 or any(start.weekday() == day for start in starts) for day in range(7)]
    order, step = _in_even_steps(labels, np.busday_count(days.min(), days, week).tolist())
    return Calendar(
        order, lambda count: str(np.busday_offset(days.max(), count * step, weekmask=week)), sum(week)
    )


def _dated(labels: Sequence[str], dates: list[Moment]) -> Calendar:
    starts, units = [date.start for date in dates], {date.unit for date in dates}
    unit = units.pop() if len(units) == 1 else "day"
    steps = {later - earlier for earlier, later in pairwise(sorted(starts))}
    if len({start.time() for start in starts}) > 1:
        unit = "time"
    elif unit != "week":
        same_day = len({start.day for start in starts}) == 1 or all(map(_ends_month, starts))
        # Such as each month's last working day, but not every fourth Monday.
        about_monthly = min(steps).days >= 26 and len({start.weekday() for start in starts}) > 1
        if same_day or (about_monthly and len(steps) > 1):
            return _monthly(labels, starts, unit)
        if min(steps).days == 1 and len(steps) > 1:
            return _working_days(labels, starts)
    order, step = _in_even_steps(labels, starts)
    cycle = timedelta(1 if step < timedelta(1) else 7 if step < timedelta(7) else 364)
    return Calendar(
        order, lambda count: _spell(max(starts) + count * step, unit), None if cycle % step else cycle // step
    )


def _from_dates(labels: Sequence[str], readings: list[dict[str, Moment]], date_order: str | None) -> Calendar:
    orders = [date_order] if date_order else list(ORDERS)
    for index, reading in enumerate(readings):
        if not (orders := [order for order in orders if order in reading]):
            raise PeriodError(
                index,
                f"{labels[index]!r:.60} is not a date like the other periods; {_LEAVE_OUT}, or {_AS_LISTED}.",
            )
    calendars, faults = [], []
    # 24/01/02 is read year first only when nothing else fits.
    for order in [order for order in orders if order != "ymd"] or orders:
        try:
            calendars.append(_dated(labels, [reading[order] for reading in readings]))
        except PeriodError as fault:
            faults.append(fault)
    if not calendars:
        raise faults[0]
    if calendars[0].order != calendars[-1].order:
        index = next(index for index, reading in enumerate(readings) if reading["dmy"] != reading["mdy"])
        raise PeriodError(
            index,
            f"{labels[index]!r} may have the day or the month first; set {flag('date_order')} to dmy or mdy.",
        )
    # Firsts of months read the other way are the first days of January, in the same order.
    return max(calendars, key=lambda calendar: calendar.season == 12)


def _around(labels: Sequence[str], numbers: list[int], cycle: int, named: bool) -> tuple[list[int], int]:
    """The order of months, weeks or quarters without a year, which may run over the year's end."""
    fault = None
    for direction in (1, -1):
        listed = numbers[::direction]
        drops = [at for at in range(1, len(listed)) if listed[at] < listed[at - 1]]
        if len(drops) == 1 and listed[-1] < listed[0]:
            unwound = [number + max(cycle, *numbers) * (at >= drops[0]) for at, number in enumerate(listed)]
            try:
                order, step = _in_even_steps(labels, unwound[::direction])
                if 2 * step <= cycle:
                    return order, step
            except PeriodError as error:
                fault = fault or error
    if named and len(numbers) == cycle and numbers not in (sorted(numbers), sorted(numbers)[::-1]):
        raise PeriodError(0, "the periods are out of order, and nothing shows which is first; add the year.")
    try:
        return _in_even_steps(labels, numbers)
    except PeriodError as error:
        raise fault or error from None


def _from_names(labels: Sequence[str], numbers: list[int], cycle: int) -> Calendar:
    order, step = _around(labels, numbers, cycle, named=True)
    return Calendar(order, season=None if cycle % step else cycle // step)


def _from_counts(labels: Sequence[str], counts: list[re.Match], heading: str) -> Calendar:
    numbers = [int(count[2]) for count in counts]
    prefix, digits, suffix = counts[0].groups()
    cycle = next((_CYCLES[word] for word in words(f"{prefix} {heading}") if word in _CYCLES), None)
    last = max(numbers)
    if cycle and last <= cycle + 1:
        order, step = _around(labels, numbers, cycle, named=False)
    elif last in (12, 13, 52, 53) and all(
        later == earlier % last + 1 for earlier, later in pairwise(numbers)
    ):
        order, step = list(range(len(labels))), 1
    else:
        order, step = _in_even_steps(labels, numbers)
    width = len(digits) if digits.startswith("0") else 0

    def label_after(count: int) -> str:
        return f"{prefix}{numbers[order[-1]] + count * step:0{width}}{suffix}"

    in_order = numbers[order[-1]] == last
    return Calendar(order, label_after if in_order else None, cycle if step == 1 else None)


def _days_without_year(parts: list[list[str]]) -> bool:
    """Whether labels such as 'Jan 15' hold days, since as years their numbers would lie too far apart."""
    numbers = [word for part in parts for word in part if word.isdigit()]
    if (
        not all(len(part) == 2 and MONTHS.keys() & part for part in parts)
        or len(numbers) != len(parts)
        or max(map(len, numbers)) > 2
    ):
        return False
    values = [int(number) for number in numbers]
    far_apart = max(values) <= 31 and max(values) - min(values) > len(parts) / 12 + 2
    return far_apart or min(map(len, numbers)) == 1


def _kind(parts: list[str], count: re.Match | None) -> str | None:
    """What labels of one series have in common; None for free text."""
    if count:
        return " ".join(["#", *words(f"{count[1]} {count[3]}")])
    return "month" if len(parts) == 1 and parts[0] in MONTHS else None


def read_calendar(labels: Sequence[str], heading: str = "", date_order: str | None = None) -> Calendar:
    """Labels that are neither dates nor numbered stay as listed. Raises PeriodError for a gap or a repeat."""
    as_listed = Calendar(list(range(len(labels))))
    if len(labels) < 2:
        return as_listed
    parts = [words(label) for label in labels]
    for names, cycle in ((MONTHS, 12), (WEEKDAYS, 7)):
        if all(len(part) == 1 and part[0] in names for part in parts):
            return _from_names(labels, [names[part[0]] for part in parts], cycle)
    spans = [re.fullmatch(r"\D*([0-9]{4})[/-](?:[0-9]{2})?([0-9]{2})", label) for label in labels]
    years = [int(span[1]) for span in spans if span and (int(span[1]) + 1) % 100 == int(span[2])]
    if len(years) == len(labels):
        return Calendar(_in_even_steps(labels, years)[0])
    readings = [moments(label) for label in labels]
    if 2 * sum(map(bool, readings)) > len(labels) and not _days_without_year(parts):
        return _from_dates(labels, readings, date_order)
    counts = [_COUNT.fullmatch(label) for label in labels]
    kinds = [_kind(part, count) for part, count in zip(parts, counts, strict=True)]
    usual, times = Counter(kinds).most_common(1)[0]
    if usual is None or 2 * times <= len(labels) or _days_without_year(parts):
        return as_listed
    if times == len(labels):
        return _from_counts(labels, [count for count in counts if count], heading)
    # The present may have a name of its own; any other odd label may be a subtotal.
    if odd := [index for index, kind in enumerate(kinds) if kind != usual and index > 0]:
        raise PeriodError(
            odd[0], f"{labels[odd[0]]!r:.60} is unlike the other periods; {_LEAVE_OUT}, or {_AS_LISTED}."
        )
    return as_listed._replace(
        remark=f"{labels[0]!r:.60} is unlike the other periods, so all are taken as listed."
    )
