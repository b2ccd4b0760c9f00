"""Values by date: tables from a period's label to the value that holds from then on."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxmpp.calendars.placing import Place, place_among
from jaxmpp.errors import InputError, naming, notice
from jaxmpp.model.arrays import is_traced
from jaxmpp.model.fixed import past_the_end, with_free_as_infinity
from jaxmpp.model.keys import EVENTS, FIXED, SERIES
from jaxmpp.model.tables.values import numbers

# The entries that are not dates. A period with one of these labels takes the word for itself.
FIRST = "first"
LAST = "last"
OTHERWISE = "otherwise"
WORDS = (FIRST, LAST, OTHERWISE)

Entry: TypeAlias = float | tuple[float, ...]


class Dated(NamedTuple):
    """One entity's values by date, kept so that they stay with their dates when the periods change."""

    leaf: str
    entity: int
    place: str  # the key, as messages spell it
    # By date or by one of the `WORDS`. Only `otherwise` may have a number for each period.
    values: tuple[tuple[str, Entry], ...]
    run_on: int = 0  # the periods past the table's end, which `last` and a list do not count
    # The dates whose counts replace all else in their periods, and do not add to it. The last is strongest.
    overruling: tuple[str, ...] = ()

    @property
    def listed_periods(self) -> int | None:
        """The length of `otherwise`, if that is a list."""
        otherwise = dict(self.values).get(OTHERWISE)
        return len(otherwise) if isinstance(otherwise, tuple) else None

    def for_periods(self, labels: tuple[str, ...]) -> Float[np.ndarray, " period"]:
        """Returns the value in each period, or NaN where the table gives none."""
        given = dict(self.values)
        words = {word: given[word] for word in WORDS if word in given and word not in labels}
        if self.leaf in EVENTS:
            stated = self._events_by_period(labels, words)
        else:
            stated = self._levels_by_period(labels, words)
        otherwise = np.asarray(words.get(OTHERWISE, np.nan))
        if otherwise.ndim:
            in_table = len(labels) - self.run_on
            if len(otherwise) != in_table:
                raise InputError(
                    f"{self.place}: has {len(otherwise)} entries; give one number, or {in_table}, "
                    "one for each period."
                )
            otherwise = np.append(otherwise, past_the_end(self.leaf, otherwise, 0).repeat(self.run_on))
        return np.where(np.isnan(stated), otherwise, stated)

    def _events_by_period(self, labels: tuple[str, ...], words: Mapping[str, Entry]) -> np.ndarray:
        """Adds up the counts that fall in each period. A period without any has NaN."""
        given = dict(self.values)
        periods = {date: place.within for place, date in self._dates(labels) if place.within is not None}
        periods |= {word: period for word, period in ((FIRST, 0), (LAST, -1 - self.run_on)) if word in words}
        totals = np.full(len(labels), np.nan)
        for date, period in periods.items():
            totals[period] = np.nansum([totals[period], given[date]])
        for date in self.overruling:
            if date in periods:
                totals[periods[date]] = given[date]
        return totals

    def _levels_by_period(self, labels: tuple[str, ...], words: Mapping[str, Entry]) -> np.ndarray:
        """Lets each value hold from its date on. A period before the first value has NaN."""
        given = dict(self.values)
        levels = np.full(len(labels), words.get(FIRST, np.nan))
        starts = [(place.following, given[date]) for place, date in self._dates(labels)]
        if LAST in words:
            starts.append((len(labels) - 1 - self.run_on, words[LAST]))
        for period, level in sorted(starts, key=lambda start: start[0]):
            levels[period:] = level
        return levels

    def notice_idle_dates(self, labels: tuple[str, ...]) -> None:
        """Gives a notice for each date whose value reaches none of the periods, unless it is past."""
        given = dict(self.values)
        dates = self._dates(labels)
        is_event = self.leaf in EVENTS
        for place, date in dates:
            counts_in_last_period = is_event and place.within is not None
            if place.following == len(labels) and not counts_in_last_period:
                notice(f"{self.place}: {date!r} is after the start of the last period, so it has no effect.")
            elif self.leaf in FIXED.values() and place.within is None and 0 < np.min(given[date]) < np.inf:
                notice(
                    f"{self.place}: {date!r} is in none of the periods, so it has no effect; people who were "
                    "decided on before the first belong in `initial` or `in_progress`."
                )
        if is_event:
            return
        for (place, date), (next_place, next_date) in pairwise(dates):
            if 0 < place.following == next_place.following < len(labels):
                notice(
                    f"{self.place}: {date!r} has no effect, because the later {next_date!r} also starts "
                    f"with period {labels[place.following]}."
                )

    def _dates(self, labels: tuple[str, ...]) -> list[tuple[Place, str]]:
        """Pairs each date with its place among the periods, in time order."""
        dates = [date for date, _ in self.values if date not in WORDS or date in labels]
        with naming(self.place):
            placed = [(place_among(date, labels), date) for date in dates]
        placed.sort(key=lambda pair: pair[0].time)
        for (place, date), (next_place, next_date) in pairwise(placed):
            if place.time == next_place.time:
                raise InputError(f"{self.place}: {next_date!r} repeats {date!r}; keep one of them.")
        return placed


def read_dated(leaf: str, entity: int, place: str, table: Mapping[Any, Any]) -> Dated:
    """Checks the numbers of a table of values by date. The dates are checked when they are placed."""
    if not table:
        raise InputError(
            f'{place}: is an empty table; give a number, or values by date: {{ "2027-04" = 5 }}.'
        )
    values = []
    for date, stated in table.items():
        value = with_free_as_infinity(leaf, stated)
        checked = numbers(f"{place}.{date}", value, lists=date == OTHERWISE, **SERIES[leaf].allowed)
        if is_traced(checked):
            raise InputError(f"{place}: values by date cannot be traced; give an array, or use `replace`.")
        values.append((str(date), tuple(checked.tolist()) if checked.ndim else float(checked)))
    return Dated(leaf, entity, place, tuple(values))
