"""`Calendar`, and the check that every kind of label must pass: even steps, with none repeated."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from jaxmpp.errors import flag

LEAVE_OUT = "correct it, leave it out with the table option skip (--skip; for a column, --ignore-column)"
AS_LISTED = f"set {flag('as_listed')} to take the periods as they stand"
YEAR = timedelta(365.25)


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
    spacing: str | None = None  # such as "weekly"
    length: timedelta | None = None  # of a period, on average
    starts: list[datetime] | None = None  # by label

    def in_order(self) -> "Calendar":
        """For the labels once they are in time order."""
        starts = self.starts and [self.starts[index] for index in self.order]
        return self._replace(order=list(range(len(self.order))), starts=starts)


class Labels(NamedTuple):
    texts: Sequence[str]
    allow_gaps: bool = False

    def missing(self, earlier: int, later: int) -> PeriodError:
        between = f"between {self.texts[earlier]!r} and {self.texts[later]!r}"
        return PeriodError(later, f"a period is missing {between}; add it, or set {flag('allow_gaps')}.")

    def in_even_steps(self, times: Sequence[Any]) -> tuple[list[int], Any]:
        """The order of the labels' times, and the least step between them."""
        order = sorted(range(len(times)), key=times.__getitem__)
        steps = [times[later] - times[earlier] for earlier, later in pairwise(order)]
        least = min(steps)
        for (earlier, later), step in zip(pairwise(order), steps, strict=True):
            if not step:
                before, after = self.texts[earlier], self.texts[later]
                raise PeriodError(later, f"period {after!r} repeats {before!r}; keep one of them.")
            if least and step != least and not self.allow_gaps:
                raise self.missing(earlier, later)
        return order, least


def in_months(months: int) -> dict[str, Any]:
    """A calendar's spacing and length."""
    named = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}
    return {"spacing": named.get(months, f"every {months} months"), "length": YEAR * months / 12}


def in_time(step: timedelta) -> dict[str, Any]:
    units = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}
    seconds = round(step.total_seconds())
    unit, count = next((unit, seconds // size) for unit, size in units.items() if seconds % size == 0)
    named = {"week": "weekly", "day": "daily", "hour": "hourly"}.get(unit, f"every {unit}")
    return {"spacing": named if count == 1 else f"every {count} {unit}s", "length": step}
