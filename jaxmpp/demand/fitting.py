"""Fits a quantile curve to each task's bounds, and gives a notice for whatever had to be mended."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtri

from jaxmpp.demand.bounds import MEDIAN, Bounds
from jaxmpp.demand.quantile_curve import QuantileCurve
from jaxmpp.errors import notice
from jaxmpp.grammar import counted

PeriodMask = Bool[np.ndarray, " period"]


class _Flaw(Enum):
    """What may be amiss in a period's bounds. The value is the notice, with a gap for the place."""

    MISSING = (
        "a bound is missing or unusable for {place}; it is filled in from the nearest periods that have one, "
        "in proportion to the forecast."
    )
    CROSSED = (
        "the bounds are out of order for {place}; they are sorted, and one on the wrong side of the forecast "
        "is moved onto it."
    )
    NEGATIVE = "the spread reaches below 0 for {place}; any demand that is drawn below 0 counts as 0."
    ONE_SIDED = "there are bounds on one side only for {place}; the other side is taken to be as wide."
    NO_WIDTH = "the bounds have no width for {place}; that demand is taken as certain."
    LOPSIDED = (
        "the forecast cannot be the mean of demand within its bounds for {place}; it is taken as the median "
        "there."
    )


class Fit(NamedTuple):
    """One task's curve, and what it was made from."""

    curve: QuantileCurve
    bounds: Bounds  # only the columns that were used, with their gaps filled
    is_whole: bool  # every bound that was stated is a whole number


def _are_standard_errors(bounds: Bounds) -> Bool[np.ndarray, " column"]:
    return np.array([column.chance is None for column in bounds.columns], bool)


def _without_unusable(bounds: Bounds) -> Bounds:
    """Blanks negative standard errors, and the zeros that stand for no bounds around a forecast above 0."""
    is_error = _are_standard_errors(bounds)
    has_upper = any(column.chance and column.chance > MEDIAN for column in bounds.columns)
    is_placeholder = has_upper & (bounds.figures == 0).all(axis=1) & (bounds.point > 0)
    is_unusable = (is_error & (bounds.figures < 0)) | is_placeholder[:, None]
    return replace(bounds, figures=np.where(is_unusable, np.nan, bounds.figures))


def _filled(bounds: Bounds) -> Bounds:
    """Fills each column's gaps by interpolating its ratio to the forecast, if any period shows that ratio."""
    periods = np.arange(len(bounds.point))
    figures = bounds.figures.copy()
    figures[0] = np.where(_are_standard_errors(bounds), 0, bounds.point[0])  # the present is known
    for column in figures.T:
        is_gap = np.isnan(column)
        shows_ratio = ~is_gap & (bounds.point > 0) & (periods > 0)
        if shows_ratio.any():
            ratios = column[shows_ratio] / bounds.point[shows_ratio]
            column[is_gap] = bounds.point[is_gap] * np.interp(periods[is_gap], periods[shows_ratio], ratios)
    return replace(bounds, figures=figures)


def _columns_to_use(bounds: Bounds) -> list[int]:
    """Chooses among the full columns: one for each chance, in rising order, or else one standard error."""
    by_chance: dict[float, int] = {}
    errors = []
    for position, column in enumerate(bounds.columns):
        if np.isnan(bounds.figures[:, position]).any():
            continue
        if column.chance is None:
            errors.append(position)
        else:
            by_chance.setdefault(column.chance, position)
    if by_chance.keys() - {MEDIAN}:
        return [by_chance[chance] for chance in sorted(by_chance)]
    return errors[:1]


def _knots(bounds: Bounds) -> tuple[Float[np.ndarray, " knot"], Float[np.ndarray, "period knot"]]:
    """Gives the scores and the stated demand at each. Unless a median is stated, the forecast is at 0."""
    point = bounds.point[:, None]
    if _are_standard_errors(bounds).all():
        scores = np.array([-1.0, 0.0, 1.0])
        return scores, point + bounds.figures * scores
    scores = ndtri([column.chance for column in bounds.columns])
    if 0 in scores:
        return scores, bounds.figures
    middle = np.searchsorted(scores, 0)
    return np.insert(scores, middle, 0), np.insert(bounds.figures, middle, bounds.point, axis=1)


def _in_order(
    scores: Float[np.ndarray, " knot"], demand: Float[np.ndarray, "period knot"]
) -> Float[np.ndarray, "period knot"]:
    """Sorts each period's bounds, and keeps each on its own side of the median, which stays as it is."""
    median = demand[:, scores == 0]
    ordered = demand.copy()
    ordered[:, scores != 0] = np.sort(demand[:, scores != 0])
    return np.where(scores < 0, np.minimum(ordered, median), np.maximum(ordered, median))


def keeps_mean(bounds: Bounds) -> bool:
    """Tells whether the forecast is to be the draws' mean. A stated median leaves no freedom for that."""
    return not bounds.point_is_median and all(column.chance != MEDIAN for column in bounds.columns)


def _fit(stated: Bounds) -> tuple[Fit, dict[_Flaw, PeriodMask]] | None:
    """Fits one task, and marks the periods that have each flaw. It gives None if no column can be used."""
    stated = _without_unusable(stated)
    filled = _filled(stated)
    used = _columns_to_use(filled)
    if not used:
        return None
    bounds = filled.only(used)
    figures = stated.figures[:, used]
    scores, demand = _knots(bounds)
    ordered = _in_order(scores, demand)
    flaws = {
        _Flaw.MISSING: np.isnan(figures).any(axis=1),
        _Flaw.CROSSED: (ordered != demand).any(axis=1),
        _Flaw.NEGATIVE: ordered[:, 0] < 0,
        _Flaw.ONE_SIDED: np.full(len(demand), 0 in (scores[0], scores[-1])),
        _Flaw.NO_WIDTH: ordered[:, 0] == ordered[:, -1],
    }
    curve = QuantileCurve.through(scores, ordered)
    if keeps_mean(bounds):
        curve, flaws[_Flaw.LOPSIDED] = curve.with_median_as_mean()
    is_whole = bool(((figures == np.rint(figures)) | np.isnan(figures)).all())
    return Fit(curve=curve, bounds=bounds, is_whole=is_whole), flaws


def fit_curves(
    bounds: Mapping[int, Bounds], tasks: Sequence[str | int], periods: Sequence[str | int]
) -> dict[int, Fit]:
    """Fits the tasks whose bounds can be used, by their index. `tasks` and `periods` name them in notices."""
    fits = {}
    places: dict[_Flaw, list[tuple[int, int]]] = {flaw: [] for flaw in _Flaw}
    for task, stated in bounds.items():
        fitted = _fit(stated)
        if fitted is None:
            notice(f"the bounds of task {tasks[task]!r:.60} hold no spread, so it gets the default one.")
            continue
        fits[task], flaws = fitted
        for flaw, is_flawed in flaws.items():
            # Period 0 is not drawn, so its bounds do not matter.
            places[flaw] += [(task, period) for period in np.flatnonzero(is_flawed).tolist() if period > 0]
    for flaw, flawed in places.items():
        if flawed:
            task, period = flawed[0]
            place = f"task {tasks[task]!r:.60} in period {periods[period]}"
            if len(flawed) > 1:
                place += f" and in {counted(len(flawed) - 1, 'other place')}"
            notice(flaw.value.format(place=place))
    return fits
