"""An arrival profile: the mean contacts in each interval of each day of the week, from a history."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.calendars.dates import time_of_day
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.tables.logs import HOUR
from jaxmpp.errors import InputError, announce, notice
from jaxmpp.files.text import fold
from jaxmpp.grammar import counted, listing

# The kinds of day: the weekdays, and the mean of all open days, which stands in where the weekday is unknown.
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday", "an average day")
WEEK = 7
AVERAGE_DAY = WEEK

# An interval that usually has this many contacts has none by chance less than once in a hundred times. So if
# it has no row, the row was lost, and is not one of the empty intervals that many reports leave out.
_SELDOM_EMPTY = 5


class Profile(NamedTuple):
    """When contacts arrive. A *slot* is one of the times of day at which the history's intervals start."""

    contacts: Float[np.ndarray, "kind_of_day slot task"]
    slots: Int[np.ndarray, " slot"]  # in seconds from midnight
    interval: float  # in seconds
    days_spanned: int  # from the history's first date to its last; 0 if it has only times of day

    def moment(self, kind_of_day: int, slot: int) -> str:
        """Names an interval, such as "Monday at 09:30"."""
        return f"{DAY_NAMES[kind_of_day]} at {_clock(self.slots[slot])}"


class _History(NamedTuple):
    """An interval history, with a row for each date on which there were contacts."""

    contacts: Float[np.ndarray, "date slot queue"]
    has_row: Bool[np.ndarray, "date slot"]
    weekdays: Int[np.ndarray, " date"]  # AVERAGE_DAY if there is no date
    slots: Int[np.ndarray, " slot"]
    idle_dates: list[str]  # that had no contacts, although their weekday is open
    days_spanned: int


def _clock(second: float) -> str:
    return f"{int(second // HOUR):02}:{int(second // 60 % 60):02}"


def weekdays_of(days: np.ndarray) -> Int[np.ndarray, " day"]:
    """Gives 0 for each Monday among NumPy's dates, and so on."""
    return (days - np.datetime64("1970-01-05")).astype(int) % WEEK


def _by_date(table: DemandTable) -> _History:
    """Lays out a table of dated intervals, or of one day's times, by date and slot."""
    starts = table.calendar.starts if table.calendar else None
    if starts:
        moments = np.array(starts, "datetime64[s]")
    else:
        times = [time_of_day(label) for label in table.period_labels or [""]]
        if None in times:
            raise InputError("a profile needs the date and the time of each interval, as 2025-01-06 09:00.")
        moments = np.datetime64("1970-01-01", "s") + np.array(times, "timedelta64[s]")
    days = moments.astype("datetime64[D]")
    dates, date_of = np.unique(days, return_inverse=True)
    slots, slot_of = np.unique((moments - days).astype(int), return_inverse=True)

    contacts = np.zeros((len(dates), len(slots), len(table.tasks)))
    np.add.at(contacts, (date_of, slot_of), table.demand[0])
    has_row = np.zeros(contacts.shape[:2], bool)
    has_row[date_of, slot_of] = True
    is_open = contacts.any(axis=(1, 2))
    if not starts:
        return _History(contacts, has_row, np.array([AVERAGE_DAY]), slots, idle_dates=[], days_spanned=0)

    weekdays = weekdays_of(dates[is_open])
    span = np.arange(dates[0], dates[-1] + 1)
    idle = np.setdiff1d(span[np.isin(weekdays_of(span), weekdays)], dates[is_open])
    return _History(contacts[is_open], has_row[is_open], weekdays, slots, list(map(str, idle)), len(span))


def _lost_rows(history: _History) -> Bool[np.ndarray, "date slot"]:
    """Finds the intervals without a row that are busy on most other dates with the same weekday."""
    is_lost = np.zeros(history.has_row.shape, bool)
    for weekday in np.unique(history.weekdays):
        dates = history.weekdays == weekday
        rows = history.has_row[dates].sum(0)
        usual = history.contacts[dates].sum(axis=(0, 2)) / np.maximum(rows, 1)
        is_usually_busy = (2 * rows >= dates.sum()) & (usual >= _SELDOM_EMPTY)
        is_lost[dates] = is_usually_busy & ~history.has_row[dates]
    return is_lost


def _mean_days(history: _History, is_lost: np.ndarray) -> Float[np.ndarray, "kind_of_day slot queue"]:
    """Averages each weekday over its own dates, so that one which the history has more often is no busier."""
    means = np.zeros((len(DAY_NAMES), *history.contacts.shape[1:]))
    kinds = np.unique(history.weekdays)
    for kind in kinds:
        dates = history.weekdays == kind
        means[kind] = history.contacts[dates].sum(0) / (~is_lost[dates]).sum(0)[:, None]
    means[AVERAGE_DAY] = means[kinds].mean(0)
    return means


def _notice_gaps(history: _History, is_lost: np.ndarray) -> None:
    if history.idle_dates:
        notice(
            f"has no contacts on {listing(history.idle_dates)}. Such a date is taken as a holiday or a gap "
            "in the record, and is left out of the averages."
        )
    if lost := int(is_lost.sum()):
        notice(
            f"has no row for {counted(lost, 'interval')} at times that are usually busy. They are taken as "
            "lost, and are left out of the averages."
        )
    after_opening = np.logical_or.accumulate(history.has_row, axis=1)
    before_closing = np.logical_or.accumulate(history.has_row[:, ::-1], axis=1)[:, ::-1]
    if empty := int((after_opening & before_closing & ~history.has_row & ~is_lost).sum()):
        notice(f"has no row for {counted(empty, 'interval')} within a day's hours, taken as no contacts.")


def _for_tasks(means: np.ndarray, queues: Sequence[str], tasks: Sequence[str]) -> np.ndarray:
    """Gives each task the pattern of the queue with its name, or else that of all the queues together."""
    position_of = {fold(queue): position for position, queue in enumerate(queues)}
    patterns = []
    for task in tasks:
        position = position_of.get(fold(task))
        if position is not None and means[..., position].any():
            patterns.append(means[..., position])
            continue
        patterns.append(means.sum(-1))
        if len(queues) == 1:
            announce(f"{task} follows the profile's only queue, {queues[0]}.")
        else:
            notice(
                f"has no contacts for {task!r:.60}, which therefore follows all its queues together: "
                f"{listing(queues)}. A task follows one queue if both have the same name."
            )
    return np.stack(patterns, axis=-1)


def _opening_hours(profile: Profile, kind_of_day: int) -> str:
    busy = profile.slots[profile.contacts[kind_of_day].any(-1)]
    return f"{_clock(busy[0])} to {_clock(busy[-1] + profile.interval)}" if len(busy) else "closed"


def _announce(profile: Profile, history: _History, tasks: Sequence[str]) -> None:
    """Says what the profile rests on, when the centre is open, and how a week's contacts fall."""
    if not profile.days_spanned:
        announce(f"The profile is one day with no date, with contacts from {_opening_hours(profile, -1)}.")
        return
    runs = []
    for hours, run in groupby(range(WEEK), lambda weekday: _opening_hours(profile, weekday)):
        names = [DAY_NAMES[weekday][:3] for weekday in run]
        runs.append(f"{names[0]}-{names[-1]} {hours}" if len(names) > 1 else f"{names[0]} {hours}")
    announce(f"The profile is the mean of {counted(len(history.weekdays), 'day')}: {', '.join(runs)}.")
    by_weekday = profile.contacts[:WEEK].sum(1)
    for task, contacts in zip(tasks, by_weekday.T, strict=True):
        shares = [
            f"{DAY_NAMES[day][:3]} {contacts[day] / contacts.sum():.0%}" for day in contacts.nonzero()[0]
        ]
        announce(f"The profile's week for {task}: {', '.join(shares)}.")


def profile_of(table: DemandTable, interval: float, tasks: Sequence[str]) -> Profile:
    """Averages an interval history by weekday and time of day, for these tasks, and says what it assumes."""
    if len(table.demand) > 1:
        raise InputError(f"has {len(table.demand):,} scenarios; a profile is one history.")
    if not table.demand.any():
        raise InputError("has no contacts, and so no pattern; give a history that has some.")
    history = _by_date(table)
    is_lost = _lost_rows(history)
    _notice_gaps(history, is_lost)
    contacts = _for_tasks(_mean_days(history, is_lost), table.tasks, tasks)
    profile = Profile(contacts, history.slots, interval, history.days_spanned)
    _announce(profile, history, tasks)
    return profile
