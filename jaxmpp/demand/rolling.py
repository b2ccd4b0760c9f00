"""Rolls a table up: sums its days, or shorter periods, into days, weeks, months, quarters or years.

That unit of time is called `per`, as the table option is. Its periods are numbered from the start of 1970.
"""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxmpp.calendars.dated import spell
from jaxmpp.calendars.dates import moments
from jaxmpp.calendars.periods import read_calendar
from jaxmpp.calendars.steps import YEAR, Calendar, in_months, in_time
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.remarks import Remark
from jaxmpp.demand.rhythm import MONDAY, Days, HoursOn, Rhythm, RowsByDay, find_rhythm
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, flag
from jaxmpp.model.keys import check_size

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DAYS_IN = {"day": 1, "week": 7}
# Rows that are more than this many periods apart would leave periods empty, and are not summed.
_LONGEST_STEP = 1.5

Demand = Float[np.ndarray, "scenario period task"]


def _periods_of(days: Days, per: str) -> Int[np.ndarray, " day"]:
    """Gives the number of the period in which each day falls."""
    if per in _DAYS_IN:
        return (days - MONDAY).astype(int) // _DAYS_IN[per]
    return days.astype("datetime64[M]").astype(int) // _MONTHS_IN[per]


def _period_of(day: np.datetime64, per: str) -> int:
    return int(_periods_of(np.array([day]), per)[0])


def _start_of(period: int, per: str) -> datetime:
    if per in _DAYS_IN:
        start = MONDAY + period * _DAYS_IN[per]
    else:
        start = np.datetime64(int(period * _MONTHS_IN[per]), "M")
    return start.astype("datetime64[s]").item()


def _label_of(period: int, per: str) -> str:
    return spell(_start_of(period, per), per)


def next_start(moment: datetime, per: str) -> datetime:
    """Gives the first start of a day, week, month, quarter or year that is no earlier than `moment`."""
    period = _period_of(np.datetime64(moment, "D"), per)
    start = _start_of(period, per)
    return start if start >= moment else _start_of(period + 1, per)


def _period_starts(table: DemandTable, options: TableOptions) -> list[datetime]:
    """Gives the moment at which each of a table's periods starts, and refuses periods that are no dates."""
    labels = table.period_labels or ("0",)
    starts = table.calendar.starts if table.calendar else None
    if len(labels) == 1:
        # One label makes no calendar. It will do if it can mean only one date.
        by_order = moments(labels[0])
        starts = list({by_order[order].start for order in by_order if options.date_order in (None, order)})
    if not starts or len(starts) != len(labels):
        option = flag("per" if options.per else "count_rows")
        raise InputError(
            f"{option} needs dates, but the periods have labels such as {labels[0]!r:.60}; name a column "
            f"of dates with {flag('period_column')}."
        )
    return starts


def _period_days(table: DemandTable, options: TableOptions) -> Days:
    return np.array(_period_starts(table, options), "datetime64[D]")


def _summed(demand: Demand, into: ArrayLike, periods: int) -> Demand:
    """Adds each period of the demand to one of `periods` new ones, whose index `into` gives."""
    scenarios, _, tasks = demand.shape
    sums = np.zeros((scenarios, periods, tasks))
    np.add.at(sums.swapaxes(0, 1), np.asarray(into), demand.swapaxes(0, 1))
    return sums


def _whole_periods(first: int, last: int, rhythm: Rhythm, per: str, remark: Remark) -> tuple[int, int]:
    """Leaves out the first and the last period, each if the table holds only a part of it."""
    partial = []
    first_whole = first
    last_whole = last
    if _period_of(rhythm.before, per) == first:
        partial.append(first)
        first_whole += 1
    if _period_of(rhythm.after, per) == last:
        partial.append(last)
        last_whole -= 1
    if first_whole > last_whole:
        raise InputError(f"the rows make up no whole {per}; give more, or choose a shorter unit.")
    if partial:
        names = " and ".join(_label_of(period, per) for period in partial)
        remark(f"dropped {names}, of which the table holds only a part.")
    return first_whole, last_whole


def _periods_to_keep(
    periods: Int[np.ndarray, " period"], period_of_day: np.ndarray, per: str, options: TableOptions
) -> Int[np.ndarray, " kept"]:
    """Deals with periods in which no row falls: as the options say, they are 0, left out or refused."""
    if options.count_rows or options.blank_is_zero:
        return periods
    empty = np.setdiff1d(periods, period_of_day)
    if len(empty) and not options.allow_gaps:
        raise InputError(
            f"no row falls in {_label_of(empty[0], per)}; add one, set {flag('blank_is_zero')} "
            f"if its demand is 0, or {flag('allow_gaps')} to leave it out."
        )
    return np.intersect1d(periods, period_of_day)


def roll_up(
    table: DemandTable, rows: RowsByDay, hours_on: HoursOn, options: TableOptions, remark: Remark
) -> DemandTable:
    """Sums a table by the unit `options.per`.

    The table has a period for each date, in time order, and `rows` says how many rows went into each.
    """
    per = options.per or "day"
    spacing = in_time(timedelta(_DAYS_IN[per])) if per in _DAYS_IN else in_months(_MONTHS_IN[per])
    given = table.calendar or Calendar([])
    days = _period_days(table, options)
    period_of_day = _periods_of(days, per)
    first = int(period_of_day[0])
    last = int(period_of_day[-1])

    # Only evenly spaced rows show that a period is cut short, or a date absent. A log is kept whole.
    rhythm = None if options.count_rows else find_rhythm(days, rows, hours_on, given.length)
    if rhythm and given.length:
        if given.length > _LONGEST_STEP * spacing["length"]:
            raise InputError(
                f"the rows are {given.spacing}, so they cannot be summed by {per}; choose a longer unit."
            )
        first, last = _whole_periods(first, last, rhythm, per, remark)
        if rhythm.absent and not (options.allow_gaps or options.blank_is_zero):
            remark(f"{rhythm.absent:,} of the dates in between have no row, and add nothing to their {per}.")
        if per in _MONTHS_IN and timedelta(weeks=1) <= given.length < YEAR / 12:
            remark(f"the rows are {given.spacing}, and each counts wholly in the {per} of its date.")

    check_size("periods", last - first + 1)
    periods = _periods_to_keep(np.arange(first, last + 1), period_of_day, per, options)
    is_kept = (period_of_day >= first) & (period_of_day <= last)
    into = np.searchsorted(periods, period_of_day[is_kept])
    table = table.with_periods(lambda figures: _summed(figures[:, is_kept], into, len(periods)))
    if len(np.unique(into)) < len(into):
        table = table.with_summed_bounds()

    starts = [_start_of(period, per) for period in periods]
    season = 7 if per == "day" else round(YEAR / spacing["length"])
    calendar = Calendar(
        order=list(range(len(starts))),
        label_after=lambda count: _label_of(last + count, per),
        season=season if season > 1 else None,
        starts=starts,
        **spacing,
    )
    labels = tuple(spell(start, per) for start in starts)
    return replace(table, period_labels=labels, calendar=calendar)


def roll_up_intervals(table: DemandTable, options: TableOptions, remark: Remark) -> DemandTable:
    """Does what `roll_up` does, for a table whose periods may be shorter than a day."""
    days, day_of_period, rows = np.unique(
        _period_days(table, options), return_inverse=True, return_counts=True
    )
    labels = tuple(map(str, days))
    daily = replace(
        table,
        demand=_summed(table.demand, day_of_period, len(days)),
        period_labels=labels,
        calendar=read_calendar(labels, allow_gaps=True),
    )
    starts = (table.calendar and table.calendar.starts) or []

    def hours_on(day: int) -> set[int]:
        return {starts[period].hour for period in np.flatnonzero(day_of_period == day)}

    return roll_up(daily, rows, hours_on, options, remark)


def fill_intervals(table: DemandTable, interval: int, options: TableOptions) -> DemandTable:
    """Gives a log's counts a period for every `interval` seconds from first to last, empty ones included."""
    starts = _period_starts(table, options)
    step = timedelta(seconds=interval)
    places = [(start - starts[0]) // step for start in starts]
    count = places[-1] + 1
    check_size("intervals", count)
    check_size("demand figures", len(table.demand) * count * len(table.tasks))
    every_start = [starts[0] + place * step for place in range(count)]
    return replace(
        table,
        demand=_summed(table.demand, places, count),
        period_labels=tuple(spell(start, "time") for start in every_start),
        calendar=Calendar(list(range(count)), starts=every_start, **in_time(step)),
    )
