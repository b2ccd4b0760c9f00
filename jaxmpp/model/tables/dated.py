"""Values by date: tables from a period's label to the value that holds from then on."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.calendars.placing import place_among
from jaxmpp.errors import InputError, naming, notice
from jaxmpp.model.arrays import is_traced
from jaxmpp.model.keys import EVENTS, SERIES
from jaxmpp.model.tables.values import numbers

FIRST, LAST = "first", "last"


class Dated(NamedTuple):
    """One entity's values, kept so that they stay with their dates when the periods change."""

    leaf: str
    entity: int
    place: str
    values: tuple[tuple[str, float], ...]

    def for_periods(self, labels: tuple[str, ...], remarks: bool = False) -> Float[np.ndarray, " period"]:
        key, is_event, given = SERIES[self.leaf], self.leaf in EVENTS, dict(self.values)
        ends = {end: given.pop(end) for end in (FIRST, LAST) if end in given and end not in labels}
        with naming(self.place):
            places = sorted(((place_among(when, labels), when) for when in given), key=lambda p: p[0].time)
        series = np.zeros(len(labels)) if is_event else np.full(len(labels), ends.get(FIRST, np.nan))
        for number, (place, when) in enumerate(places):
            if number and place.time == places[number - 1][0].time:
                raise InputError(
                    f"{self.place}: {when!r} repeats {places[number - 1][1]!r}; keep one of them."
                )
            if not is_event:
                series[place.following :] = given[when]
            elif place.within is not None:
                series[place.within] += given[when]
            if remarks and place.following == len(labels) and not (is_event and place.within is not None):
                notice(f"{self.place}: {when!r} is after the start of the last period, so it has no effect.")
        if is_event:
            np.add.at(series, [0, -1], [ends.get(FIRST, 0), ends.get(LAST, 0)])
        elif LAST in ends:
            series[-1] = ends[LAST]
        if remarks and np.isnan(series[0]) and key.default == 0 and not key.key.startswith("min_"):
            notice(
                f"{self.place}: has no value for period {labels[0]}, so it starts at 0; `first` gives one."
            )
        return np.where(np.isnan(series), key.default, series)


def read_dated(leaf: str, entity: int, place: str, table: Mapping[Any, Any]) -> Dated:
    if not table:
        raise InputError(
            f'{place}: is an empty table; give a number, or values by date: {{ "2027-04" = 5 }}.'
        )
    values = {
        str(when): numbers(f"{place}.{when}", value, False, **SERIES[leaf].allowed)
        for when, value in table.items()
    }
    if is_traced(values):
        raise InputError(f"{place}: values by date cannot be traced; give an array, or use `replace`.")
    return Dated(leaf, entity, place, tuple((when, float(value)) for when, value in values.items()))
