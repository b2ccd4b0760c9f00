"""Recognises a forecaster's output: which columns are point forecasts, and which give their spread."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.demand.bounds import MEDIAN
from jaxmpp.demand.tables.header import heading_words
from jaxmpp.errors import InputError, flag

# The figures of a column's first rows, with NaN for a cell that holds none.
Sample = Float[np.ndarray, " row"]

# Best first: a mean adds up over periods and tasks, which a median does not.
_POINT_WORDS = (
    *("yhat", "point", "mean", "forecast", "forecasts", "forecasted", "fcst", "prediction", "predictions"),
    *("predicted", "pred", "fit", "estimate", "expected", "median"),
)
_LOWER_WORDS = {"lower", "lo", "low", "lwr", "lb", "lcl"}
_UPPER_WORDS = {"upper", "hi", "high", "upr", "ub", "ucl"}
_ERROR_WORDS = {"se", "sd", "std", "stderr", "stddev", "sigma", "error", "variance"}
_FILLERS = {"bound", "limit", "interval", "confidence", "conf", "ci", "pi", "value", "standard"}
ACTUALS = {"y", "actual", "actuals", "observed", "history"}
# Only a forecaster writes these headings, so they need no bounds beside them.
_SURE_POINT = re.compile(r"(.*[ _.-])?y_?hat1?|point[ _.]?forecast|\.mean|predicted_mean|forecast_value")
# p90, q0.9, quantile_90, 0.9 or 90%, at the end of a heading. P1 and Q4 are priorities, quarters or queues.
_QUANTILE = re.compile(
    r"(?:^|(?<=[ _.-]))(?:(?:p|q|quantile|percentile)[ _-]?(\d+\.\d+|\d\d|5)|(0\.\d+)|(\d+(?:\.\d+)?) ?%)$"
)
# Nixtla's libraries give each model a column, and name its bounds such as AutoARIMA-lo-90.
_MODEL_BOUND = re.compile(r".+-(lo|hi)-[\d.]+")
# Lower, middle and upper are more often three grades of work than a forecast.
GRADES = {"middle", "mid", "medium", "med", "normal", "moderate", "intermediate"}
# Quantiles that are fitted one by one may cross on a few rows.
_SHARE_IN_ORDER = 0.8
_FEWEST_ROWS_TO_EXCUSE_ONE = 3  # so that one crossed row of a short table is outvoted by the others
# The number beside "lower" or "upper", from 50 to 99, is the interval's coverage in percent, as in Lo 80.
_COVERAGE = re.compile(r"(?<![\d.])[5-9]\d(\.\d+)?(?!\d)")


class Statistic(NamedTuple):
    """What a heading says of its column."""

    series: str  # the words that name what is forecast; none in `yhat` or `p90`
    kind: Literal["plain", "point", "lower", "upper", "error"]
    quantile: float | None = None  # the chance of a figure below this one, where the heading gives it


class Forecast(NamedTuple):
    """One forecast series of a table."""

    point: int  # the column
    spread: dict[int, Statistic]  # its bounds, quantiles and standard errors, by column


def statistic_of(heading: str) -> Statistic:
    """Reads a heading such as `yhat`, `sales_p90`, `Lo 80` or `mean_ci_upper`."""
    text = heading.casefold().replace("y_hat", "yhat")
    quantile = None
    if ending := _QUANTILE.search(text):
        after_letter, fraction, percentage = ending.groups()
        number = float(after_letter or fraction or percentage)
        is_fraction = number < 1 and not percentage
        quantile = number if is_fraction else number / 100
        text = text[: ending.start()]
    # With other words, as in "max wait", these name a measure of their own.
    parts = heading_words({"min": "lower", "max": "upper"}.get(text, text))
    vocabulary = {*_POINT_WORDS, *_LOWER_WORDS, *_UPPER_WORDS, *_ERROR_WORDS, *_FILLERS}
    series = " ".join(word for word in parts if word not in vocabulary and not word.isdecimal())

    coverage = _COVERAGE.search(heading)
    tail = (100 - float(coverage[0])) / 200 if coverage else None  # half of what is not covered
    if _LOWER_WORDS.intersection(parts):
        return Statistic(series, "lower", tail)
    if _UPPER_WORDS.intersection(parts):
        return Statistic(series, "upper", None if tail is None else 1 - tail)
    if quantile == MEDIAN:
        return Statistic(series, "point", quantile)
    if quantile is not None and 0 < quantile < 1:
        return Statistic(series, "lower" if quantile < MEDIAN else "upper", quantile)
    if _ERROR_WORDS.intersection(parts):
        return Statistic(series, "error")
    if set(_POINT_WORDS).intersection(parts):
        return Statistic(series, "point")
    return Statistic(series, "plain")


def is_median(heading: str) -> bool:
    """Tells whether a heading is that of a median, such as `p50` or `sales_median`."""
    statistic = statistic_of(heading)
    return statistic.kind == "point" and (statistic.quantile == MEDIAN or "median" in heading_words(heading))


def series_name(heading: str) -> str:
    """Gives a heading without the words that mark a point forecast: `team 2` for `Team 2 p50`."""
    text = heading.casefold().replace("y_hat", "yhat")
    statistic = statistic_of(heading)
    if statistic.kind != "point":
        return text
    if not statistic.series:
        return ""
    parts = re.findall(r"[^\W_]+", _QUANTILE.sub("", text))
    return " ".join(word for word in parts if word not in _POINT_WORDS)


def _rank(heading: str) -> int:
    """Orders the point forecasts of one series, best first."""
    parts = heading_words(heading.casefold().replace("y_hat", "yhat"))
    return next((rank for rank, word in enumerate(_POINT_WORDS) if word in parts), len(_POINT_WORDS))


def _lies_below(low: Sample, high: Sample) -> bool:
    filled = ~np.isnan(low + high)
    is_in_order = low[filled] <= high[filled]
    if len(is_in_order) >= _FEWEST_ROWS_TO_EXCUSE_ONE and (~is_in_order).sum() == 1:
        return True
    return bool(filled.any() and is_in_order.mean() >= _SHARE_IN_ORDER)


class _FigureColumns:
    """A table's columns of figures, with what their headings say."""

    def __init__(self, headings: Sequence[str], samples: Mapping[int, Sample]) -> None:
        self.samples = samples
        self.headings = {column: headings[column].casefold() for column in samples}
        self.statistics = {column: statistic_of(headings[column]) for column in samples}

    def of_kind(self, kind: str) -> list[int]:
        """Gives the columns of one kind, and point forecasts with the best first."""
        columns = [column for column, statistic in self.statistics.items() if statistic.kind == kind]
        if kind == "point":
            columns.sort(key=lambda column: _rank(self.headings[column]))
        return columns

    def forecast(self, point: int) -> Forecast:
        """Joins a column to its spread: the columns of its series, or of none, on the right side of it."""
        series = self.statistics[point].series
        named = [
            column
            for column, statistic in self.statistics.items()
            if statistic.series == series and statistic.kind != "point"
        ]
        if not series and not named:
            named = list(self.statistics)  # as in predicted_mean, lower y, upper y
        unnamed = [column for column, statistic in self.statistics.items() if not statistic.series]
        spread = {}
        for column in named + unnamed:
            statistic = self.statistics[column]
            is_below = statistic.kind == "lower" and _lies_below(self.samples[column], self.samples[point])
            is_above = statistic.kind == "upper" and _lies_below(self.samples[point], self.samples[column])
            if is_below or is_above or statistic.kind == "error":
                spread[column] = statistic
        return Forecast(point, spread)

    def is_sure(self, point: int) -> bool:
        """Tells whether a column that is headed like a point forecast is shown to be one."""
        if _SURE_POINT.fullmatch(self.headings[point]):
            return True
        forecast = self.forecast(point)
        if _is_enclosed(forecast) or any(statistic.quantile for statistic in forecast.spread.values()):
            return True
        if self.statistics[point].series:
            return False
        # A bare "forecast" counts if all beside it are actuals, errors or other point forecasts.
        others = [column for column in self.samples if column != point]
        return all(
            self.headings[column] in ACTUALS
            or (not self.statistics[column].series and self.statistics[column].kind in ("point", "error"))
            for column in others
        )


def _is_enclosed(forecast: Forecast) -> bool:
    """Tells whether a forecast has both a lower and an upper bound."""
    return {"lower", "upper"} <= {statistic.kind for statistic in forecast.spread.values()}


def _of_models(columns: _FigureColumns) -> list[Forecast]:
    """Takes the first of several models' forecasts of one series, which stands for all."""
    models = [column for column in columns.samples if columns.statistics[column].kind in ("plain", "point")]
    models = [column for column in models if columns.headings[column] not in ACTUALS] or models
    return [columns.forecast(models[0])] if models else []


def _of_plain_columns(columns: _FigureColumns) -> list[Forecast]:
    """Finds forecasts such as `sales` between `sales_lower` and `sales_upper`, or `lower` and `upper`."""
    plain = columns.of_kind("plain")
    forecasts = []
    for column in plain:
        series = columns.statistics[column].series
        forecast = columns.forecast(column)
        has_own_bounds = series and all(bound.series == series for bound in forecast.spread.values())
        is_alone = len(plain) == 1 and series not in GRADES
        if _is_enclosed(forecast) and (has_own_bounds or is_alone):
            forecasts.append(forecast)
    return forecasts


def is_other_series(heading: str, forecast_headings: Sequence[str]) -> bool:
    """Tells whether a column is demand of its own beside forecasts, as `support` is beside `sales_p50`."""
    named = {statistic_of(other).series for other in forecast_headings}
    statistic = statistic_of(heading)
    words = [word for word in statistic.series.split() if word not in ACTUALS]
    return "" not in named and statistic.kind == "plain" and bool(words) and " ".join(words) not in named


def has_rival_models(headings: Sequence[str]) -> bool:
    """Tells whether a table is Nixtla's, whose columns are the forecasts of one series by several models."""
    folded = {heading.casefold() for heading in headings}
    return {"unique_id", "ds"} <= folded or any(map(_MODEL_BOUND.fullmatch, folded))


def find_forecasts(headings: Sequence[str], samples: Mapping[int, Sample]) -> list[Forecast]:
    """Finds the forecast series among a table's columns of figures; none if it is no forecaster's output.

    A heading alone seldom settles it, since tasks may be called `low` and `high`. Bounds count only if
    their figures lie on the right side of the point forecast.
    """
    columns = _FigureColumns(headings, samples)
    folded = {heading.casefold() for heading in headings}
    # P10 beside P11 is no quantile, but one of some numbered periods, priorities or queues.
    if any({f"{letter}{n}", f"{letter}{n + 1}"} <= folded for letter in "pq" for n in (4, 10, 50)):
        return []
    by_series: dict[str, Forecast] = {}
    for point in columns.of_kind("point"):
        if columns.is_sure(point):
            by_series.setdefault(columns.statistics[point].series, columns.forecast(point))
    # Beside a forecast of the whole, any other series is a component of it, such as Prophet's trend.
    if "" in by_series:
        return [by_series[""]]
    if has_rival_models(headings):
        return _of_models(columns)
    for forecast in _of_plain_columns(columns):
        by_series.setdefault(columns.statistics[forecast.point].series, forecast)
    quantiles = [bound for bound in columns.statistics.values() if bound.quantile and not bound.series]
    if len(quantiles) == len(samples) and {bound.kind for bound in quantiles} == {"lower", "upper"}:
        raise InputError(
            f"has the bounds of a forecast, but no point forecast such as 'mean' or 'p50'; add one, or name "
            f"the column to plan for with {flag('demand_column')}."
        )
    return sorted(by_series.values(), key=lambda forecast: forecast.point)
