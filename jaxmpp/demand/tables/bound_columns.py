"""Finds which columns are the bounds of each column of demand, and what chance each stands for.

A column's *name* is its heading without the words that mark a point forecast: `sales` for `sales_p50`, and
nothing for `yhat`. A bound's heading is such a name beside a statistic, as in `sales_p90` or `lower sales`.
"""

import re
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from jaxmpp.demand.bounds import MEDIAN, BoundColumn
from jaxmpp.demand.tables.forecasts import (
    ACTUALS,
    GRADES,
    Sample,
    Statistic,
    is_median,
    series_name,
    statistic_of,
)
from jaxmpp.demand.tables.header import USUAL_HEADINGS, heading_words

# The coverage of an interval whose headings state none. Prophet's default is 80%, which is also the careful
# guess for an unknown writer, since it spreads demand more widely. That of statsmodels, R and Excel is 95%.
_USUAL_COVERAGE = 0.8
_STATISTICIANS_COVERAGE = 0.95
_STATISTICIANS_WORDS = {"ci", "conf", "confidence", "lwr", "upr", "lcl", "ucl"}
# A standard error beside an interval shows which of these it covers, if the two agree to within this share.
_COMMON_COVERAGES = (0.5, 0.8, 0.9, 0.95, 0.99)
_WIDTH_TOLERANCE = 0.03
# A bare "error" is how far a past forecast was off, so it takes one of these words to mean a spread.
_STANDARD_ERROR_WORDS = {"se", "sd", "std", "stderr", "stddev", "sigma", "standard"}
# Without its opposite, such a word more likely names another task, as in `tickets, tickets_high`.
_GRADES_OF_WORK = {"low", "high", "min", "max"}
# A share in a heading: 0.1, or a percentage such as 2.5, 5 or 90. The 1 of yhat1 is none.
_SHARE = re.compile(r"(?<![\d.])(0\.\d+|\d\d?\.\d+|\d\d|5)(?!\d)")

# By column, what a heading says besides the name in it.
_Group = dict[int, str]


def _beside(name: str, heading: str) -> str | None:
    """Gives the rest of a heading that starts or ends with a name."""
    spelt = r"[\W_]*".join(map(re.escape, name.replace("_", " ").split()))
    match = re.fullmatch(rf"{spelt}[\W_]+(.+)|(.+?)[\W_]+{spelt}\W*", heading)
    return (match[1] or match[2]).strip("()[] ") if match else None


def _stated_share(text: str) -> float | None:
    match = _SHARE.search(text)
    if match is None or not float(match[0]):
        return None
    number = float(match[0])
    return number if number < 1 and "%" not in text else number / 100


class _BoundFinder:
    """Sorts the columns of figures that are not demand into groups, by the name in their headings."""

    def __init__(self, headings: Sequence[str], samples: Mapping[int, Sample], demand: Sequence[int]) -> None:
        self._titles = headings
        self._headings = {column: headings[column].casefold() for column in samples}
        self._samples = samples
        self._has_actuals = bool(ACTUALS.intersection(self._headings.values()))
        self._names = {
            column: series_name(heading)
            for column, heading in self._headings.items()
            if column in demand or self._is_series(heading)
        }
        self._groups: dict[str, _Group] = {}
        self._strays: dict[str, _Group] = {}  # the groups whose name is that of no column
        # The longest name is tried first, so that `team 2 lower` does not go to `team`.
        names = sorted(set(self._names.values()) - {""}, key=len, reverse=True)
        for column in samples:
            if column not in demand:
                self._add(column, names)

    @staticmethod
    def _is_series(heading: str) -> bool:
        is_forecast = statistic_of(heading).kind in ("plain", "point")
        return is_forecast and heading not in ACTUALS and not is_median(heading)

    def _add(self, column: int, names: Sequence[str]) -> None:
        heading = self._headings[column]
        for name in names:
            rest = _beside(name, heading)
            if rest and not statistic_of(rest).series:
                if self._is_bound(column, rest):
                    self._groups.setdefault(name, {})[column] = rest
                return
        if self._is_bound(column, heading):
            series = statistic_of(heading).series
            groups = self._strays if series else self._groups
            groups.setdefault(series, {})[column] = heading

    def _is_bound(self, column: int, text: str) -> bool:
        kind = statistic_of(text).kind
        if kind != "error":
            return kind in ("lower", "upper") or is_median(text)
        words = heading_words(text)
        if "variance" in words:
            # Beside actuals, a spreadsheet's variance is their difference from the forecast.
            return not self._has_actuals and not (self._samples[column] < 0).any()
        return bool(_STANDARD_ERROR_WORDS.intersection(words))

    def _of_kind(self, group: _Group, *kinds: str) -> list[int]:
        return [column for column, text in group.items() if statistic_of(text).kind in kinds]

    def _is_interval(self, group: _Group) -> bool:
        return bool(self._of_kind(group, "lower") and self._of_kind(group, "upper"))

    def _group_of(self, point: int) -> _Group:
        """Chooses the group for a column of demand: that of its name, or else the one without a name."""
        name = self._names[point]
        heading = self._headings[point]
        unnamed = self._groups.get("", {})
        if name and name in self._groups:
            return self._groups[name]
        if not is_median(heading) and not statistic_of(heading).series and not self._is_series(heading):
            return {}  # the user plans for a bound, such as p90
        if not name:
            # In statsmodels, obs_ci bounds what will be observed, and mean_ci only its mean.
            intervals = [group for group in self._strays.values() if self._is_interval(group)]
            only_interval = intervals[0] if len(intervals) == 1 else {}  # as in `predicted_mean, lower y`
            return self._strays.get("obs") or unnamed or only_interval
        is_only_series = len(self._names) == 1 and name not in GRADES
        return unnamed if is_only_series or heading in USUAL_HEADINGS["demand"] else {}

    def _surrounds(self, group: _Group, point: int) -> bool:
        """Tells whether a forecast lies within a group's bounds, in whatever order, on half of the rows."""
        columns = self._of_kind(group, "lower", "upper")
        if not columns:
            return bool(self._of_kind(group, "error"))
        offsets = np.array([self._samples[column] - self._samples[point] for column in columns])
        offsets = offsets[:, ~np.isnan(offsets).any(axis=0)]
        is_within = np.ones(offsets.shape[1], bool)
        if self._of_kind(group, "lower"):
            is_within &= (offsets <= 0).any(axis=0)
        if self._of_kind(group, "upper"):
            is_within &= (offsets >= 0).any(axis=0)
        return bool(2 * is_within.sum() >= len(is_within))

    def _coverage_by_error(self, group: _Group) -> float | None:
        """Finds an interval's coverage from its width in standard errors, if the group has both."""
        errors = self._of_kind(group, "error")
        if not errors or not self._is_interval(group):
            return None
        error = self._samples[errors[0]]
        if "variance" in group[errors[0]]:
            error = np.sqrt(error)
        lower, upper = (self._samples[self._of_kind(group, kind)[0]] for kind in ("lower", "upper"))
        is_stated = ~np.isnan(upper - lower) & (error > 0)
        if not is_stated.any():
            return None
        score = np.median((upper - lower)[is_stated] / (2 * error[is_stated]))
        for coverage in _COMMON_COVERAGES:
            if np.isclose(score, NormalDist().inv_cdf((1 + coverage) / 2), rtol=_WIDTH_TOLERANCE):
                return coverage
        return None

    def _assumed_coverage(self, group: _Group, point: int) -> float:
        words = {word for text in group.values() for word in heading_words(text)}
        if words & _STATISTICIANS_WORDS or self._headings[point] == "predicted_mean":
            return _STATISTICIANS_COVERAGE
        return _USUAL_COVERAGE

    def _states_quantiles(self, group: _Group) -> bool:
        """Tells whether a group's shares are quantiles, as in `lower 10%, upper 90%`, and no coverages."""
        lower = {_stated_share(group[column]) for column in self._of_kind(group, "lower")}
        upper = {_stated_share(group[column]) for column in self._of_kind(group, "upper")}
        return any(share and share < MEDIAN for share in lower - upper)

    def _column(self, column: int, group: _Group, point: int) -> BoundColumn:
        """Works out what one column of a group gives."""
        title = self._titles[column]
        text = group[column]
        statistic = statistic_of(text)
        if statistic.kind == "error":
            return BoundColumn(title, chance=None, is_variance="variance" in text)
        if statistic.kind == "point":
            return BoundColumn(title, MEDIAN)
        share = _stated_share(text)
        if share and (share == statistic.quantile or self._states_quantiles(group)):
            return BoundColumn(title, share)
        if coverage := share or self._coverage_by_error(group):
            return BoundColumn(title, _end_of_interval(statistic, coverage))
        chance = _end_of_interval(statistic, self._assumed_coverage(group, point))
        return BoundColumn(title, chance, is_assumed=True)

    def bounds_of(self, point: int) -> dict[int, BoundColumn]:
        """Gives the bounds of a column of demand, by their columns."""
        group = self._group_of(point)
        is_lone_grade = len(group) == 1 and _GRADES_OF_WORK.issuperset(group.values())
        if is_lone_grade or not self._surrounds(group, point):
            return {}
        return {column: self._column(column, group, point) for column in group}


def _end_of_interval(statistic: Statistic, coverage: float) -> float:
    """Gives the chance of a figure below one end of a central interval, rounded so that equal ones match."""
    signed = -coverage if statistic.kind == "lower" else coverage
    return round((1 + signed) / 2, 9)


def find_bounds(
    headings: Sequence[str], samples: Mapping[int, Sample], demand: Sequence[int]
) -> dict[int, dict[int, BoundColumn]]:
    """Finds the bounds of each column of `demand` that has any, among the columns that have `samples`."""
    finder = _BoundFinder(headings, samples, demand)
    return {point: bounds for point in demand if (bounds := finder.bounds_of(point))}
