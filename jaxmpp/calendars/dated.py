"""Makes the calendar of labels that are dates, times, or ranges of dates."""

from calendar import SATURDAY, monthrange
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from typing import TypeVar

import numpy as np

from jaxmpp.calendars.dates import ORDERS, DateRange, Moment
from jaxmpp.calendars.steps import (
    AS_LISTED,
    LEAVE_OUT,
    YEAR_OF_WEEKS,
    Calendar,
    Labels,
    PeriodError,
    in_months,
    in_time,
)
from jaxmpp.errors import flag

Reading = TypeVar("Reading", Moment, DateRange)

_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)
_WEEK = timedelta(weeks=1)
_WEEKEND = timedelta(days=3)  # from a Friday to the Monday
_LONGEST_MONTH = timedelta(days=31)
_SHORTEST_MONTHLY_STEP = timedelta(days=26)  # February, less a weekend by which a working day may move


def spell(start: datetime, unit: str) -> str:
    """Writes the label of the year, quarter, month, week or day that begins at `start`.

    For any other unit it writes the date and the time.
    """
    if unit == "quarter":
        return f"{start.year}-Q{(start.month + 2) // 3}"
    formats = {"year": "%Y", "month": "%Y-%m", "week": "%G-W%V", "day": "%Y-%m-%d"}
    return start.strftime(formats.get(unit, "%Y-%m-%d %H:%M:%S"))


def _days_in(year: int, month: int) -> int:
    return monthrange(year, month)[1]


def _all_end_months(starts: list[datetime]) -> bool:
    return all(start.day == _days_in(start.year, start.month) for start in starts)


def _steps_between(starts: list[datetime]) -> set[timedelta]:
    return {later - earlier for earlier, later in pairwise(sorted(starts))}


def _is_by_month(starts: list[datetime], allow_gaps: bool) -> bool:
    """Returns whether the dates stand for months, or for several months each."""
    if len({start.day for start in starts}) == 1 or _all_end_months(starts):
        return True
    if allow_gaps and len({(start.year, start.month) for start in starts}) < len(starts):
        return False
    # Each month's last working day is by month, but every fourth Monday is not.
    steps = _steps_between(starts)
    weekdays = {start.weekday() for start in starts}
    return min(steps) >= _SHORTEST_MONTHLY_STEP and len(steps) > 1 and len(weekdays) > 1


def _by_month(labels: Labels, starts: list[datetime], unit: str) -> Calendar:
    """Makes a calendar whose steps are whole months. Later labels keep the last one's day of the month."""
    months = [12 * start.year + start.month - 1 for start in starts]
    order, step = labels.in_even_steps(months)
    day = 31 if _all_end_months(starts) else starts[order[-1]].day

    def label_after(count: int) -> str:
        year, months_into_year = divmod(max(months) + count * step, 12)
        month = months_into_year + 1
        return spell(datetime(year, month, min(day, _days_in(year, month))), unit)

    season = 12 // step if 12 % step == 0 else None
    return Calendar(order, label_after, season, **in_months(step))


def _by_working_day(labels: Labels, starts: list[datetime]) -> Calendar:
    """Makes a calendar of Mondays to Fridays, and of those days of the weekend that appear."""
    days = np.array(starts, "datetime64[D]")
    weekdays = {start.weekday() for start in starts}
    is_worked = [weekday < SATURDAY or weekday in weekdays for weekday in range(7)]
    working_days: list[int] = np.busday_count(days.min(), days, is_worked).tolist()
    order, step = labels.in_even_steps(working_days)

    def label_after(count: int) -> str:
        return str(np.busday_offset(days.max(), count * step, weekmask=is_worked))

    return Calendar(
        order,
        label_after,
        season=sum(is_worked),
        spacing="daily" if all(is_worked) else "by working day",
        length=timedelta(days=7 / sum(is_worked)),
    )


def _has_clock_change(dates: Sequence[Moment]) -> bool:
    """Returns whether the offsets from UTC are those of summer and winter time."""
    offsets = [date.offset for date in dates if date.offset is not None]
    return len(offsets) > 2 and len(set(offsets)) == 2 and max(offsets) - min(offsets) == _HOUR


def _in_utc(dates: Sequence[Moment]) -> list[datetime]:
    """Converts times to UTC. One without an offset, as a midnight may be, takes that of the time before."""
    by_clock = sorted(enumerate(dates), key=lambda pair: pair[1].start)
    offset = next(date.offset for _, date in by_clock if date.offset is not None)
    times = {}
    for index, date in by_clock:
        if date.offset is not None:
            offset = date.offset
        times[index] = date.start - offset
    return [times[index] for index in range(len(dates))]


def _even_steps_of_times(labels: Labels, dates: Sequence[Moment]) -> tuple[list[int], timedelta]:
    """Returns the order of times and the step between them, allowing for a change of the clocks."""
    starts = [date.start for date in dates]
    if _has_clock_change(dates):
        try:
            return labels.in_even_steps(_in_utc(dates))
        except PeriodError:
            # Longer periods, such as shifts, keep to the clock on the wall.
            if min(_steps_between(starts)) <= _HOUR:
                raise
    return labels.in_even_steps(starts)


def _season_of(step: timedelta) -> int | None:
    """Returns how many steps make a day, a week or a year, whichever is the next longer one."""
    if step < _DAY:
        cycle = _DAY
    elif step < _WEEK:
        cycle = _WEEK
    else:
        cycle = YEAR_OF_WEEKS
    return None if cycle % step else cycle // step


def _by_fixed_step(order: list[int], step: timedelta, last: datetime, unit: str) -> Calendar:
    def label_after(count: int) -> str:
        return spell(last + count * step, unit)

    return Calendar(order, label_after, _season_of(step), **in_time(step))


def _fitting_calendar(labels: Labels, dates: list[Moment]) -> Calendar:
    """Chooses among steps of months, of working days and of a fixed time."""
    starts = [date.start for date in dates]
    if len({start.time() for start in starts}) > 1:
        order, step = _even_steps_of_times(labels, dates)
        return _by_fixed_step(order, step, max(starts), "time")
    units = {date.unit for date in dates}
    unit = units.pop() if len(units) == 1 else "day"
    if unit != "week":
        if _is_by_month(starts, labels.allow_gaps):
            return _by_month(labels, starts, unit)
        steps = _steps_between(starts)
        if min(steps) == _DAY and len(steps) > 1:
            return _by_working_day(labels, starts)
    order, step = labels.in_even_steps(starts)
    return _by_fixed_step(order, step, max(starts), unit)


def _of_dates(labels: Labels, dates: list[Moment]) -> Calendar:
    return _fitting_calendar(labels, dates)._replace(starts=[date.start for date in dates])


def _of_ranges(labels: Labels, ranges: list[DateRange]) -> Calendar:
    """Makes the calendar of ranges. They may differ in length, if each begins where the one before ended."""
    with suppress(PeriodError):
        return _of_dates(labels, [first for first, _ in ranges])
    starts = [first.start for first, _ in ranges]
    order, _ = labels._replace(allow_gaps=True).in_even_steps(starts)
    for earlier, later in pairwise(order):
        _, end = ranges[earlier]
        longest_pause = _LONGEST_MONTH if end.unit == "month" else _WEEKEND
        if starts[later] - end.start > longest_pause:
            raise labels.missing(earlier, later)
    length = (max(starts) - min(starts)) / (len(starts) - 1)
    return Calendar(order, spacing="of unequal lengths", length=length, starts=starts)


def _orders_that_fit(
    labels: Labels, readings: Sequence[Mapping[str, object]], date_order: str | None
) -> list[str]:
    """Returns the orders of day, month and year that fit every label, or raises PeriodError."""
    orders = [date_order] if date_order else list(ORDERS)
    for index, reading in enumerate(readings):
        orders = [order for order in orders if order in reading]
        if not orders:
            raise PeriodError(
                index,
                f"{labels.texts[index]!r:.60} is not a date like the other periods; {LEAVE_OUT}, or "
                f"{AS_LISTED}.",
            )
    # 24/01/02 is read year first only when nothing else fits.
    return [order for order in orders if order != "ymd"] or orders


def _in_the_order_that_fits(
    labels: Labels,
    readings: Sequence[Mapping[str, Reading]],
    date_order: str | None,
    make_calendar: Callable[[Labels, list[Reading]], Calendar],
) -> Calendar:
    """Makes a calendar day first and month first, and keeps the one that works.

    Raises PeriodError if neither does, or if both do and they disagree.
    """
    calendars = []
    faults = []
    for order in _orders_that_fit(labels, readings, date_order):
        try:
            calendars.append(make_calendar(labels, [reading[order] for reading in readings]))
        except PeriodError as fault:
            faults.append(fault)
    if not calendars:
        raise faults[0]
    if len(calendars) == 1:
        return calendars[0]

    if labels.allow_gaps:
        # Gaps let either reading pass, so one that has none is preferred.
        with suppress(PeriodError):
            without_gaps = labels._replace(allow_gaps=False)
            return _in_the_order_that_fits(without_gaps, readings, date_order, make_calendar)
    day_first, month_first = calendars
    if day_first.order != month_first.order or (labels.allow_gaps and day_first.starts != month_first.starts):
        index = next(index for index, reading in enumerate(readings) if reading["dmy"] != reading["mdy"])
        raise PeriodError(
            index,
            f"{labels.texts[index]!r} may have the day or the month first; set {flag('date_order')} "
            "to dmy or mdy.",
        )
    # Firsts of months, read the other way, are the first days of January in the same order. Months win.
    return max(calendars, key=lambda calendar: calendar.season == 12)


def from_dates(labels: Labels, readings: Sequence[Mapping[str, Moment]], date_order: str | None) -> Calendar:
    """Makes the calendar of labels that are dates, given the `moments` of each."""
    return _in_the_order_that_fits(labels, readings, date_order, _of_dates)


def from_ranges(
    labels: Labels, readings: Sequence[Mapping[str, DateRange]], date_order: str | None
) -> Calendar:
    """Makes the calendar of labels that are ranges, given the `date_ranges` of each."""
    return _in_the_order_that_fits(labels, readings, date_order, _of_ranges)


def from_times(times: Sequence[timedelta]) -> Calendar | None:
    """Makes the calendar of times of day, or returns None unless they run forward in even steps.

    They stay in the order listed, since a shift may run over midnight.
    """
    steps = {(later - earlier) % _DAY for earlier, later in pairwise(times)}
    step = min(steps)
    if len(steps) > 1 or not timedelta() < step <= _DAY / 2:
        return None
    return Calendar(list(range(len(times))), **in_time(step))
