"""Finds where a label or a date falls among a problem's periods, and spells the periods in one style."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from jaxmpp.calendars.dated import spell
from jaxmpp.calendars.dates import moments, year_of
from jaxmpp.calendars.numbered import year_part
from jaxmpp.calendars.periods import read_calendar
from jaxmpp.calendars.steps import Calendar, PeriodError
from jaxmpp.errors import InputError, suggest
from jaxmpp.files.text import fold

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# So many days after the first of a month or a quarter, the month that follows it has begun.
_DAYS_PAST = {"month": 32, "quarter": 93}


class Place(NamedTuple):
    """Where a date stands among the periods.

    Attributes:
        following: The first period that starts no earlier, or the number of periods if there is none.
        within: The period in which the date falls, or None if it falls in none.
        time: A date, a count or an index, by which places among the same periods can be sorted.
    """

    following: int
    within: int | None
    time: Any


class _Count(NamedTuple):
    """A numbered period, or a numbered part of a year, in a form that sorts by time."""

    word: str
    year: int
    number: int


def span_of(text: str, date_order: str | None = None) -> tuple[datetime, datetime] | None:
    """Returns the first moment of a time, day, week, month, quarter or year, and the first moment after it.

    Returns None if the text is none of these, and raises InputError if day and month cannot be told apart.
    """
    year = year_of(text) if text.isdecimal() else None
    if year:
        return datetime(year, 1, 1), datetime(year + 1, 1, 1)
    readings = moments(text)
    if not readings:
        return None
    if date_order is not None and date_order in readings:
        candidates = [readings[date_order]]
    else:  # 24/01/02 is read year first only when nothing else fits
        candidates = [moment for order, moment in readings.items() if order != "ymd"] or [readings["ymd"]]
    if len({moment.start for moment in candidates}) > 1:
        raise InputError(f"{text!r} may have the day or the month first; write it as 2025-01-31.")

    start, unit, _ = candidates[0]
    if unit in _DAYS_PAST:
        return start, (start + timedelta(days=_DAYS_PAST[unit])).replace(day=1)
    if ":" in text:
        return start, start + timedelta(seconds=1)
    return start, start + timedelta(days=7 if unit == "week" else 1)


def is_same_date(one: str, other: str) -> bool:
    """Returns whether two texts are the same label, or dates that begin at the same moment."""
    if fold(one) == fold(other):
        return True
    try:
        one_span = span_of(one)
        other_span = span_of(other)
    except InputError:  # the day and the month cannot be told apart
        return False
    return one_span is not None and other_span is not None and one_span[0] == other_span[0]


@lru_cache(16)  # every date of a problem is placed among the same labels
def calendar_of(labels: tuple[str, ...]) -> Calendar | None:
    """Reads the calendar of labels that are in time order, or returns None if they cannot be read as one."""
    # The table options that the labels were read with are not known here, so the strictest are tried first.
    for allow_gaps in (False, True):
        for date_order in (None, "dmy", "mdy"):
            with suppress(PeriodError):
                calendar = read_calendar(labels, date_order=date_order, allow_gaps=allow_gaps)
                if calendar.starts is None or calendar.starts == sorted(calendar.starts):
                    return calendar
    return None


def starts_of(labels: tuple[str, ...]) -> list[datetime] | None:
    """Returns when each period starts, or None unless the labels are dates in time order."""
    if len(labels) == 1:
        candidates = {moment.start for moment in moments(labels[0]).values()}
        return list(candidates) if len(candidates) == 1 else None
    calendar = calendar_of(labels)
    return calendar.starts if calendar else None


def _count_of(label: str) -> _Count | None:
    if label.isdecimal():
        return _Count(word="", year=0, number=int(label))
    part = year_part(label)
    return _Count(part.word, part.year, part.number) if part else None


def _counts_of(labels: tuple[str, ...]) -> list[_Count] | None:
    """Returns the count of each period, or None unless the labels are counts in rising order."""
    counts = [count for count in map(_count_of, labels) if count]
    return counts if len(counts) == len(labels) and counts == sorted(counts) else None


def _index_of(text: str, labels: tuple[str, ...]) -> int | None:
    """Finds the label that is spelt as the text is, or else one that differs only in case or spacing."""
    if text in labels:
        return labels.index(text)
    folded = [fold(label) for label in labels]
    return folded.index(fold(text)) if fold(text) in folded else None


def _place_of_span(begin: datetime, end: datetime, starts: list[datetime]) -> Place:
    """Places a span of time in the first period that starts within it, or else in the one that holds it."""
    following = bisect_left(starts, begin)
    if following < len(starts) and starts[following] < end:
        return Place(following, within=following, time=begin)
    last_length = starts[-1] - starts[-2] if len(starts) > 1 else timedelta(days=1)
    is_in_horizon = following > 0 and begin < starts[-1] + last_length
    return Place(following, within=following - 1 if is_in_horizon else None, time=begin)


def place_among(text: str, labels: tuple[str, ...]) -> Place:
    """Places one of the labels, or a date or a number that can be set against them, among the periods.

    Raises InputError for any other text.
    """
    starts = starts_of(labels)
    counts = _counts_of(labels)
    index = _index_of(text, labels)
    if index is not None:
        times: Sequence[object] = starts or counts or range(len(labels))
        return Place(following=index, within=index, time=times[index])
    if starts:
        if span := span_of(text):
            return _place_of_span(*span, starts)
    elif counts:
        count = _count_of(text)
        if count and count.word == counts[0].word:
            following = bisect_left(counts, count)
            return Place(following, within=following if count in counts else None, time=count)
    raise InputError(f"{text!r:.60} is not a period, nor a date among them; {suggest(text, labels)}")


def _style_of(label: str) -> str:
    """Reduces a label to its form, so that "May 2027" and "Sept. 2028" both become "a 9"."""
    return re.sub(r"[^\W\d]+\.?", "a", re.sub(r"\d+", "9", label))


def in_one_style(labels: tuple[str, ...], name_months: bool = False) -> tuple[str, ...]:
    """Respells dates that are written in several styles, or as a spreadsheet's day numbers.

    With `name_months`, it also respells months that are given by their first day, which would read as a
    deadline. Any other labels are returned as they are.
    """
    has_several_styles = len(set(map(_style_of, labels))) > 1
    has_day_numbers = any(re.fullmatch(r"\d{5}", label) for label in labels)
    are_firsts = len(labels) > 1 and all(re.fullmatch(r"\d{4}-\d\d-01", label) for label in labels)
    if not (has_several_styles or has_day_numbers or (name_months and are_firsts)):
        return labels
    starts = starts_of(labels)
    if not starts or len(set(starts)) < len(starts):
        return labels
    if any(start.hour or start.minute for start in starts):
        return tuple(spell(start, "time") for start in starts)
    if all(start.day == 1 for start in starts):
        return tuple(f"{_MONTHS[start.month - 1]} {start.year}" for start in starts)
    return tuple(spell(start, "day") for start in starts)
