"""A distribution of demand that passes through any given quantiles, and is normal between and beyond them.

A *score* is a draw of the standard normal distribution. Demand is a function of the score that is straight
between the quantiles and is cut off at 0. With one interval, that is the two-piece normal distribution.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtr

_FARTHEST_SCORE = 10.0  # no draw goes so far, so the tails may end there
# To keep a mean, the median moves at most this share of the way to the next quantile. Going all the way
# would put the whole chance between the two on a single figure.
_MOST_MEDIAN_SHIFT = 0.8
_MEAN_TOLERANCE = 0.005  # a mean that is missed by this share is as near as some thousand draws can show
_BISECTIONS = 40  # they narrow a median to 12 digits

ByPeriod = Float[np.ndarray, " period"]


def _density(scores: np.ndarray) -> np.ndarray:
    return np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class QuantileCurve:
    """One task's demand in each period, as a function of the score."""

    scores: Float[np.ndarray, " knot"]  # rising, with 0 among them
    demand: Float[np.ndarray, "period knot"]  # at those scores, before it is cut off at 0

    @classmethod
    def through(cls, scores: Float[np.ndarray, " knot"], demand: Float[np.ndarray, "period knot"]) -> Self:
        """Makes the curve through a median and some quantiles, of which one side may have none.

        Such a side mirrors the other. Each tail goes on as the curve runs from the median to its last knot.
        """
        median = demand[:, scores == 0]
        if scores[0] == 0 or scores[-1] == 0:
            is_bound = scores != 0
            demand = np.hstack([demand, 2 * median - demand[:, is_bound]])
            scores = np.concatenate([scores, -scores[is_bound]])
            demand = demand[:, np.argsort(scores)]
            scores = np.sort(scores)
        lowest = median + (demand[:, :1] - median) * _FARTHEST_SCORE / -scores[0]
        highest = median + (demand[:, -1:] - median) * _FARTHEST_SCORE / scores[-1]
        return cls(
            scores=np.concatenate([[-_FARTHEST_SCORE], scores, [_FARTHEST_SCORE]]),
            demand=np.hstack([lowest, demand, highest]),
        )

    def at(self, period: int, scores: Float[np.ndarray, " scenario"]) -> Float[np.ndarray, " scenario"]:
        """Gives a period's demand at each score."""
        return np.maximum(np.interp(scores, self.scores, self.demand[period]), 0)

    def mean(self) -> ByPeriod:
        """Works out each period's mean, by integrating the part of each straight piece that is above 0."""
        starts = self.scores[:-1]
        ends = self.scores[1:]
        slopes = np.diff(self.demand) / (ends - starts)
        intercepts = self.demand[:, :-1] - slopes * starts
        zero_at = np.where(intercepts < 0, np.inf, -np.inf)  # as for a level piece
        np.divide(-intercepts, slopes, out=zero_at, where=slopes > 0)
        starts = np.clip(zero_at, starts, ends)
        pieces = intercepts * (ndtr(ends) - ndtr(starts)) + slopes * (_density(starts) - _density(ends))
        return pieces.sum(axis=1)

    def _with_median(self, median: ByPeriod) -> Self:
        return replace(self, demand=np.where(self.scores == 0, median[:, None], self.demand))

    def with_median_as_mean(self) -> tuple[Self, Bool[np.ndarray, " period"]]:
        """Moves each period's median so that the mean is where the median was. The other quantiles stay.

        It also marks the periods that are too lopsided for that, which are left as they are.
        """
        middle = int(np.searchsorted(self.scores, 0))
        below, wanted, above = self.demand[:, middle - 1 : middle + 2].T
        low = wanted + _MOST_MEDIAN_SHIFT * (below - wanted)
        high = wanted + _MOST_MEDIAN_SHIFT * (above - wanted)
        for _ in range(_BISECTIONS):
            median = (low + high) / 2
            is_too_high = self._with_median(median).mean() > wanted
            low = np.where(is_too_high, low, median)
            high = np.where(is_too_high, median, high)
        is_lopsided = ~np.isclose(self._with_median(low).mean(), wanted, rtol=_MEAN_TOLERANCE)
        return self._with_median(np.where(is_lopsided, wanted, low)), is_lopsided
