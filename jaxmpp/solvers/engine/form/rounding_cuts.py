"""Mixed-integer rounding cuts, one for each demand row, for whole people who work at unequal rates.

With the row divided by its largest rate, `rate @ x + shortage >= need`. If f is the fraction of `need`, every
whole x also keeps `G(rate) @ x + shortage / f >= ceil(need)`, where G(a) = floor(a) + min(frac(a) / f, 1).
A row and its cut share one shortage, so their multipliers share its price.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.model.program import Block
from jaxmpp.solvers.engine.form.lanes import larger, smaller, stored
from jaxmpp.solvers.engine.form.sparse import Matrix, Sparse, sparse

_LEAST_FRACTION = 1e-4  # a smaller one would magnify rounding errors, and is left out of the need

ByRow = Float[Values, "row lane"]


def rounded_need(need: Values) -> tuple[Values, Values]:
    """ceil(need), and f."""
    whole = namespace(need).ceil(need - _LEAST_FRACTION)
    return whole, smaller(need - whole + 1, 1)


def cut_matrix(matrix: Matrix, fraction: ByRow) -> Matrix:
    """`fraction` is one in the rows that are no cuts. Entries are negated rates."""
    xp = namespace(matrix, fraction)

    def rounded(value: Values, f: Values) -> Values:
        return xp.where(f < 1, xp.ceil(value) - smaller((xp.ceil(value) - value) / f, 1), value)

    return Matrix(
        matrix.by_row.changed(rounded, fraction, False), matrix.by_column.changed(rounded, fraction, True)
    )


class Pairs(NamedTuple):
    """The rows that share a priced shortage with another."""

    both: Sparse  # a row <- itself and its mate
    priced: Bool[Values, "row 1"]
    price: Float[Values, "row 1"]
    share: ByRow  # of the price, for a unit of the multiplier: 1 on a demand row and 1 / f on its cut

    def projected(self, y: ByRow, step: ByRow) -> ByRow:
        """The nearest multipliers, in the metric of their steps, that together do not pass the price."""
        over = larger(self.both @ (self.share * y) - self.price, 0) / (self.both @ (step * self.share**2))
        return stored(namespace(y).where(self.priced, y - step * self.share * over, y))

    def shrunk(self, y: ByRow) -> ByRow:
        """The same for multipliers that are not negative, in proportion."""
        xp, together = namespace(y), self.both @ (self.share * y)
        passes = self.priced & (together > self.price)
        return y * xp.where(passes, self.price / xp.where(passes, together, 1), 1)

    def charged(self, cost: ByRow) -> ByRow:
        """Each pair pays for the greater of its two shortages."""
        return namespace(cost).where(self.priced, self.both.fold(larger, cost) / 2, cost)


def pair_up(demand: Block, cuts: Block, room: Values, price: Values) -> Pairs:
    rows, ends = np.arange(cuts.stop), (demand.indices.ravel(), cuts.indices.ravel())
    both = sparse(
        np.concatenate([rows, *ends]),
        np.concatenate([rows, *ends[::-1]]),
        np.ones(cuts.stop + 2 * cuts.size),
        cuts.stop,
        2,
    )
    return Pairs(both, np.isin(rows, ends)[:, None] & (room > 0), price, 0 * price + 1)
