"""Spreads the contacts of whole days, weeks or months over their intervals, as a profile has them."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.calendars.dates import date_ranges
from jaxmpp.calendars.placing import span_of
from jaxmpp.calendars.steps import YEAR
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.profile import AVERAGE_DAY, DAY_NAMES, WEEK, Profile, weekdays_of
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, announce, flag, notice
from jaxmpp.grammar import listing

_DAY = timedelta(days=1)
_MONTH = YEAR / 12
_LENGTHS = {"day": _DAY, "week": WEEK * _DAY, "month": _MONTH, "quarter": 3 * _MONTH, "year": YEAR}
_WORKING_WEEK = 5  # days; a shorter history cannot show how a week's contacts fall
_LAST_DAYS_FROM = 25  # a period of months with a date this late in a month is named by its end

DayCounts = Float[np.ndarray, "period kind_of_day"]


class Spread(NamedTuple):
    """How each period's contacts fall. A *day* stands for all of one period's days that are alike."""

    period: Int[np.ndarray, " day"]
    kind_of_day: Int[np.ndarray, " day"]
    repeats: Float[np.ndarray, " day"]  # how many such days the period has
    shares: Float[np.ndarray, "day slot task"]  # of the period's contacts, in one interval of one such day

    def contacts(
        self, by_period: Float[np.ndarray, "scenario period task"]
    ) -> Float[np.ndarray, "scenario day slot task"]:
        return by_period[:, self.period, None] * self.shares

    def summed(
        self, by_interval: Float[np.ndarray, "scenario day slot task"]
    ) -> Float[np.ndarray, "scenario period task"]:
        by_day = by_interval.sum(axis=2) * self.repeats[:, None]
        _, first_days = np.unique(self.period, return_index=True)
        return np.add.reduceat(by_day, first_days, axis=1)


def _counted_days(firsts: np.ndarray, ends: np.ndarray) -> DayCounts:
    """Counts each weekday from each first day up to its end, which is not included."""
    days = (ends - firsts).astype(int)[:, None]
    days_until = (np.arange(WEEK) - weekdays_of(firsts)[:, None]) % WEEK
    counts = days // WEEK + (days_until < days % WEEK)
    return np.pad(counts.astype(float), ((0, 0), (0, 1)))


def _days_of_months(starts: list[datetime], months: int) -> DayCounts:
    firsts = np.array(starts, "datetime64[M]")
    if min(start.day for start in starts) >= _LAST_DAYS_FROM:
        firsts -= months - 1
    counts = _counted_days(firsts.astype("datetime64[D]"), (firsts + months).astype("datetime64[D]"))
    announce(
        f"Each period is taken as whole calendar months, with its own number of each weekday; the first is "
        f"the {counts[0].sum():.0f} days from {firsts[0]}-01."
    )
    return counts


def _days_of_ranges(starts: list[datetime], last_label: str) -> DayCounts:
    """Counts the days of ranges of unequal lengths, each of which lasts until the next begins."""
    ends = next(end for first, end in date_ranges(last_label).values() if first.start == starts[-1])
    last_end = np.datetime64(ends.start, "M" if ends.unit == "month" else "D") + 1
    firsts = np.array(starts, "datetime64[D]")
    return _counted_days(firsts, np.append(firsts[1:], last_end.astype("datetime64[D]")))


def _days_without_dates(periods: int, length: timedelta) -> DayCounts:
    counts = np.zeros((periods, len(DAY_NAMES)))
    if length == _DAY:
        notice("the days have no dates, so each follows the profile's average day.")
        counts[:, AVERAGE_DAY] = 1
        return counts
    if length % (WEEK * _DAY):
        notice(
            f"the periods have no dates, so each is taken as {length / _DAY:.1f} days, with as many of one "
            "weekday as of another."
        )
    counts[:, :WEEK] = length / (WEEK * _DAY)
    return counts


def _days_in_periods(table: DemandTable, options: TableOptions) -> DayCounts:
    """Counts the days of each kind in each period. `per` gives the length of periods that do not show it."""
    periods = table.demand.shape[1]
    labels = table.period_labels or ("",)
    calendar = table.calendar
    if periods == 1 and (span := span_of(labels[0], options.date_order)):
        first, end = np.array(span, "datetime64[D]")[:, None]
        if end > first:
            announce(f"The one period is taken to run from {first[0]} to {end[0] - 1}.")
            return _counted_days(first, end)
    length = (calendar and calendar.length) or _LENGTHS.get(options.per or "")
    if not length:
        raise InputError(
            f"the periods do not show how long they are; label them with dates, or say so with {flag('per')}."
        )
    if length < _DAY:
        raise InputError(
            "a profile spreads whole days, but the periods are shorter; sum them by day first, or leave out "
            "`profile` (--profile) if they are an hour or less."
        )
    if not (calendar and calendar.starts):
        return _days_without_dates(periods, length)
    if not length % _MONTH:
        return _days_of_months(calendar.starts, length // _MONTH)
    if calendar.spacing == "of unequal lengths":
        return _days_of_ranges(calendar.starts, labels[-1])
    # A calendar of working days has a mean length of a little over a day, which rounds down to one.
    firsts = np.array(calendar.starts, "datetime64[D]")
    return _counted_days(firsts, firsts + length // _DAY)


def _check_knows_the_week(profile: Profile) -> None:
    if profile.days_spanned < _WORKING_WEEK:
        raise InputError(
            "the profile is shorter than a week, so it cannot say how a period's contacts fall over its "
            "days; give a history of a week or more, or give the contacts by day."
        )
    if profile.days_spanned < WEEK:
        notice(f"the profile spans only {profile.days_spanned} days; the other weekdays are taken as closed.")


def spread_of(table: DemandTable, profile: Profile, options: TableOptions) -> Spread:
    """Shares each period's contacts among its intervals, in proportion to the profile's."""
    counts = _days_in_periods(table, options)
    if counts.sum(1).max() > 1:
        _check_knows_the_week(profile)
    period, kind_of_day = counts.nonzero()
    if not profile.days_spanned:
        kind_of_day = np.full(len(period), AVERAGE_DAY)
    repeats = counts[counts > 0]
    spread = Spread(period, kind_of_day, repeats, shares=profile.contacts[kind_of_day])

    # Contacts must not be lost because the profile is closed on all of a period's days.
    is_closed = spread.summed(spread.shares[None])[0] == 0
    has_stray_contacts = (is_closed & table.demand.any(0))[period]
    for task in np.flatnonzero(has_stray_contacts.any(0)):
        days = [f"{DAY_NAMES[kind]}s" for kind in np.unique(kind_of_day[has_stray_contacts[:, task]])]
        notice(
            f"{table.tasks[task]} has contacts on {listing(days, WEEK)}, when the profile has none; they "
            "follow its average day."
        )
    patterns = np.where(is_closed[period, None], profile.contacts[AVERAGE_DAY], spread.shares)
    totals = spread.summed(patterns[None])[0]
    return spread._replace(shares=patterns / totals[period, None])
