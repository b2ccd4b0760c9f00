"""Reads the figures of a forecast's bounds. Few commands use them, so no fault in them refuses a table."""

from decimal import Decimal
from math import log1p, nan
from numbers import Real

import numpy as np

from jaxmpp.demand.bounds import BoundColumn
from jaxmpp.demand.tables.cells import Column, cell_text
from jaxmpp.demand.tables.numbers import FigureColumn, readings
from jaxmpp.model.keys import MAX_NUMBER


class BoundReader:
    """Reads columns of bounds, with NaN for any cell that holds no usable figure.

    Attributes:
        guessed_marks: The decimal marks under which cells such as 1,234 were read, for want of a stated one.
    """

    def __init__(self, decimal: str | None) -> None:
        self.guessed_marks: set[str] = set()
        self._decimal = decimal

    def read(self, cells: Column, bound: BoundColumn, points: FigureColumn) -> FigureColumn:
        """Reads one column, which bounds the forecast `points`. A variance becomes a standard error."""
        pairs = zip(cells.tolist(), points.tolist(), strict=True)
        figures = np.array([self._figure(cell, point) for cell, point in pairs])
        if bound.is_variance:
            figures = np.sqrt(np.where(figures >= 0, figures, nan))
        return np.where(abs(figures) <= MAX_NUMBER, figures, nan)

    def _figure(self, cell: object, point: float) -> float:
        if isinstance(cell, float | Real | Decimal) and not isinstance(cell, bool):
            return float(cell)
        by_mark = readings(cell_text(cell))
        if len(set(by_mark.values())) < 2:
            return next(iter(by_mark.values()), nan)
        if self._decimal:
            return by_mark[self._decimal]
        # The two readings differ a thousandfold, so the right one is that of the forecast's size.
        mark = min(by_mark, key=lambda mark: abs(log1p(abs(by_mark[mark])) - log1p(point)))
        self.guessed_marks.add(mark)
        return by_mark[mark]
