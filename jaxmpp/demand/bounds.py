"""The *bounds* of a forecast: the quantiles, intervals or standard errors that stand beside its point."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float

MEDIAN = 0.5


class BoundColumn(NamedTuple):
    """What one column of bounds gives."""

    heading: str
    chance: float | None  # that demand is below the figure; None for a standard error
    is_assumed: bool = False  # the table does not state the chance
    is_variance: bool = False  # the cells hold the squares of the standard errors


@dataclass(frozen=True)
class Bounds:
    """One task's bounds, as they were stated. They may be crossed or negative, and are NaN where missing."""

    columns: tuple[BoundColumn, ...]
    figures: Float[np.ndarray, "period column"]  # a variance is held as its root
    point: Float[np.ndarray, " period"]  # the forecast that they were stated for
    point_is_median: bool = False  # otherwise it is a mean
    is_summed: bool = False  # a period's figures are the sums of several rows

    def only(self, positions: list[int]) -> Self:
        """Keeps the columns at these positions, in this order."""
        columns = tuple(self.columns[position] for position in positions)
        return replace(self, columns=columns, figures=self.figures[:, positions])

    def scaled_to(self, forecast: Float[np.ndarray, " period"]) -> Self:
        """Moves the bounds in proportion to another forecast. Those of a 0 that has changed go missing."""
        factors = np.where(forecast == self.point, 1.0, np.nan)
        np.divide(forecast, self.point, out=factors, where=self.point > 0)
        return replace(self, figures=self.figures * factors[:, None], point=forecast)
