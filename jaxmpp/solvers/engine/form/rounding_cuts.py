"""Mixed-integer rounding cuts, one for each demand row, for whole people who work at unequal rates.

Divided by its largest rate, a demand row reads `rate @ x + shortage >= need`. Let f be the fractional part of
`need`. Every whole x then also keeps the cut `G(rate) @ x + shortage / f >= ceil(need)`, where
G(a) = floor(a) + min(frac(a) / f, 1). A row and its cut share one shortage, so their multipliers share its
price.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.model.program import Block
from jaxmpp.solvers.engine.form.lanes import larger, smaller
from jaxmpp.solvers.engine.form.sparse import Matrix, Sparse, sparse
from jaxmpp.solvers.engine.form.tuning import FORM
from jaxmpp.solvers.kernels import stored

ByRow = Float[Values, "row lane"]


def rounded_need(need: Float[Numeric, "demand lane"]) -> tuple[Numeric, Numeric]:
    """Returns ceil(need) and f. A whole need has an f of one, which makes the cut a copy of its row."""
    ceiling = namespace(need).ceil(need - FORM.least_cut_fraction)
    return ceiling, smaller(need - ceiling + 1, 1)


def cut_matrix(matrix: Matrix, fraction: Float[Numeric, "row lane"]) -> Matrix:
    """Applies G to the entries of the cuts, in each lane. `fraction` is f in a cut and one in other rows."""
    xp = namespace(matrix, fraction)

    def rounded(value: Numeric, f: Numeric) -> Numeric:
        """Returns -G(-value), since the matrix holds the rates negated."""
        return xp.where(f < 1, xp.ceil(value) - smaller((xp.ceil(value) - value) / f, 1), value)

    return Matrix(
        by_row=matrix.by_row.map_entries(rounded, fraction, by_source=False),
        by_column=matrix.by_column.map_entries(rounded, fraction, by_source=True),
    )


class CutPairs(NamedTuple):
    """Each demand row with its cut. Where the pair may go short, its multipliers share the shortage's price.

    That is, `y[row] + y[cut] / f <= price`, where a single row would have `y[row] <= price`.
    """

    both: Sparse  # gives each row its own value plus its mate's, if it has one
    priced: Bool[Values, "row 1"]  # the row is one of a pair that may go short
    price: Float[Values, "row 1"]
    share: ByRow  # how much of the price one unit of the multiplier takes: 1 on a row, and 1 / f on its cut

    def projected(self, y: ByRow, step: ByRow) -> ByRow:
        """Projects each pair of multipliers to within its price, in the metric of their step sizes."""
        excess = larger(self.both @ (self.share * y) - self.price, 0)
        distance = excess / (self.both @ (step * self.share**2))
        return stored(namespace(y).where(self.priced, y - step * self.share * distance, y))

    def shrunk(self, y: ByRow) -> ByRow:
        """Scales each pair of multipliers down to within its price. They must not be negative."""
        xp = namespace(y)
        together = self.both @ (self.share * y)
        too_high = self.priced & (together > self.price)
        return y * xp.where(too_high, self.price / xp.where(too_high, together, 1), 1)

    def charged(self, cost: ByRow) -> ByRow:
        """Charges each pair once, for the greater of its two shortages. Each of its rows bears half."""
        return namespace(cost).where(self.priced, self.both.fold(larger, cost) / 2, cost)


def pair_up(demand: Block, cuts: Block, room: Numeric, price: Numeric) -> CutPairs:
    """Pairs the rows of two blocks. `room` and `price` are those of all rows' shortages."""
    all_rows = np.arange(cuts.stop)
    demand_rows = demand.indices.ravel()
    cut_rows = cuts.indices.ravel()
    both = sparse(
        row=np.concatenate([all_rows, demand_rows, cut_rows]),
        column=np.concatenate([all_rows, cut_rows, demand_rows]),
        value=np.ones(cuts.stop + 2 * cuts.size),
        rows=cuts.stop,
        width=2,
    )
    is_paired = np.isin(all_rows, [demand_rows, cut_rows])
    # The shares depend on demand, so `Form.for_lanes` fills them in.
    return CutPairs(both=both, priced=is_paired[:, None] & (room > 0), price=price, share=0 * price + 1)
