"""`Calendar`, and the check that every kind of label must pass: even steps, with none repeated."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple, TypedDict, overload

from jaxmpp.errors import flag

# Two fixes that several messages offer for a label that does not fit.
LEAVE_OUT = "correct it, leave it out with the table option skip (--skip; for a column, --ignore-column)"
AS_LISTED = f"set {flag('as_listed')} to take the periods as they stand"

YEAR = timedelta(days=365.25)
# Periods of days or weeks are set against the same weekday of the year before.
YEAR_OF_WEEKS = timedelta(weeks=52)
_SECONDS_IN = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}


class PeriodError(Exception):
    """A fault at the label with this index. The caller knows where that label stands in the file."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


class Calendar(NamedTuple):
    """What a series of period labels shows about time. A field is None where they do not show it.

    Attributes:
        order: The indices of the labels, earliest first.
        label_after: Gives the label of the period that comes so many periods after the last.
        season: The number of periods in a year, or in a week of days, or in a day of hours.
        remark: What the user should be told about how the labels were read.
        spacing: The step between periods in words, such as "weekly".
        length: The average length of a period.
        starts: When each period starts, in the order of the labels.
    """

    order: list[int]
    label_after: Callable[[int], str] | None = None
    season: int | None = None
    remark: str | None = None
    spacing: str | None = None
    length: timedelta | None = None
    starts: list[datetime] | None = None

    def in_order(self) -> "Calendar":
        """Returns the calendar of the same labels once they are sorted by time."""
        starts = self.starts and [self.starts[index] for index in self.order]
        return self._replace(order=list(range(len(self.order))), starts=starts)


class Labels(NamedTuple):
    """The period labels as they are listed, and whether periods may be missing between them."""

    texts: Sequence[str]
    allow_gaps: bool = False

    def missing(self, earlier: int, later: int) -> PeriodError:
        """Makes the error for a gap between the labels with these two indices."""
        between = f"between {self.texts[earlier]!r} and {self.texts[later]!r}"
        return PeriodError(later, f"a period is missing {between}; add it, or set {flag('allow_gaps')}.")

    @overload
    def in_even_steps(self, times: Sequence[int]) -> tuple[list[int], int]: ...

    @overload
    def in_even_steps(self, times: Sequence[datetime]) -> tuple[list[int], timedelta]: ...

    def in_even_steps(self, times: Sequence[Any]) -> tuple[list[int], int | timedelta]:
        """Returns the order of the labels, given a time for each, and the least step between the times.

        Raises PeriodError if a time is repeated, or if a step is longer and gaps are not allowed.
        """
        order = sorted(range(len(times)), key=times.__getitem__)
        steps = [times[later] - times[earlier] for earlier, later in pairwise(order)]
        least = min(steps)
        for (earlier, later), step in zip(pairwise(order), steps, strict=True):
            if not step:
                repeat = f"period {self.texts[later]!r} repeats {self.texts[earlier]!r}"
                raise PeriodError(later, f"{repeat}; keep one of them.")
            # A least step of zero is a repeat further on, which is the fault to report.
            if least and step != least and not self.allow_gaps:
                raise self.missing(earlier, later)
        return order, least


class Spacing(TypedDict, total=False):
    """The two fields of a `Calendar` that follow from the step between its periods."""

    spacing: str
    length: timedelta


def in_months(months: int) -> Spacing:
    """Describes periods that lie a number of months apart."""
    named = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}
    return Spacing(spacing=named.get(months, f"every {months} months"), length=YEAR * months / 12)


def in_time(step: timedelta) -> Spacing:
    """Describes periods that lie a fixed time apart, in the largest unit that divides that time."""
    seconds = round(step.total_seconds())
    unit = next(unit for unit, size in _SECONDS_IN.items() if seconds % size == 0)
    count = seconds // _SECONDS_IN[unit]
    if count != 1:
        return Spacing(spacing=f"every {count} {unit}s", length=step)
    named = {"week": "weekly", "day": "daily", "hour": "hourly"}
    return Spacing(spacing=named.get(unit, f"every {unit}"), length=step)
