"""Continues a series of period labels past its end, and finds how many of its periods make a year."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from jaxmpp.calendars.dates import date_ranges, moments
from jaxmpp.calendars.placing import calendar_of
from jaxmpp.calendars.steps import YEAR, YEAR_OF_WEEKS

# A length divides a year if it does so to this share of a period.
_LEFT_OVER = 0.01


def periods_in_a_year(labels: Sequence[str]) -> int | None:
    """Returns how many periods lie between one and its like a year earlier, if the labels show that."""
    calendar = calendar_of(tuple(labels))
    if calendar is None or calendar.length is None or calendar.length > YEAR:
        return None
    in_weeks = YEAR_OF_WEEKS / calendar.length
    return round(in_weeks if abs(in_weeks - round(in_weeks)) < _LEFT_OVER else YEAR / calendar.length)


def _day_before(label: str) -> str:
    return (datetime.fromisoformat(label) - timedelta(days=1)).date().isoformat()


def labels_after(labels: Sequence[str], count: int) -> tuple[str, ...]:
    """Makes the labels of the periods that follow. Without a calendar, they read "Dec +1" and so on."""
    calendar = calendar_of(tuple(labels))
    steps = range(1, count + 1)
    if calendar is None or calendar.label_after is None:
        return tuple(f"{labels[-1]} +{step}" for step in steps)
    label_after = calendar.label_after
    if not moments(labels[-1]) and date_ranges(labels[-1]):
        # Ranges and single dates cannot be read as one calendar.
        return tuple(f"{label_after(step)} to {_day_before(label_after(step + 1))}" for step in steps)
    return tuple(map(label_after, steps))
