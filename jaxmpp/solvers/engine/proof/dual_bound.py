"""The Lagrangian lower bound, which is valid for any multipliers. docs/method/engine.md derives it."""

import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import Numeric, Values, finite_or_zero, namespace
from jaxmpp.solvers.engine.form.lanes import greatest, inner, larger, only_where, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.proof.sharpening import sharpen, within_prices
from jaxmpp.solvers.engine.proof.tuning import BOUND
from jaxmpp.solvers.engine.relaxation.pdhg import Point, Pool, unpooled

ByRow = Float[Numeric, "row lane"]
# The reduced cost of each column, and what each row takes off the Lagrangian.
LagrangianTerms = tuple[Float[Values, "column lane"], Float[Values, "row lane"]]


def lagrangian_terms(form: Form, y: ByRow, rhs: ByRow, pool: Pool = unpooled) -> LagrangianTerms:
    """Returns the reduced costs, and what each row takes off the Lagrangian when its miss is chosen best.

    A row whose multiplier is above its price gains by using all of its room.
    """
    y = within_prices(form, y)
    on_rows = y * rhs + finite_or_zero(form.above.room) * larger(y - form.above.price, 0)
    on_rows += finite_or_zero(form.below.room) * larger(-y - form.below.price, 0)
    if form.stepped is not None:
        # Demand is rounded up, and the row has room for one last person at what that person saves.
        unneeded = form.unneeded_part(rhs)
        on_rows += form.stepped * larger(y - form.above.price * (1 - unneeded), 0) - unneeded * y
    return pool(form.reduced_costs(y)), on_rows


def certify(
    form: Form,
    y: ByRow,
    rhs: ByRow,
    pool: Pool = unpooled,
    mean: Pool = unpooled,
    safe: bool = True,
    terms: LagrangianTerms | None = None,
) -> Float[Values, " lane"]:
    """Returns a cost, in wages, that no plan can beat: the Lagrangian's least value at the multipliers y.

    Each variable is put at its lower limit, unless its reduced cost is negative. Then it is put at its
    implied upper limit. Where that is infinite or far off, its gain is instead bounded by a share of its
    imputed cost, and all such variables together cost no more than the whole plan and a fixed allowance.

    Args:
        form: The form, after `Form.for_lanes`.
        y: Any multipliers.
        rhs: Each lane's right-hand side.
        pool: In a hedge, averages the reduced costs of the shared variables over the scenarios.
        mean: In a hedge, averages over the scenarios, which then have one bound.
        safe: Whether to subtract a margin for rounding error. A bound that is reported needs it.
        terms: The result of `lagrangian_terms`, if the caller has it already.
    """
    xp = namespace(form, y)
    with np.errstate(divide="ignore", invalid="ignore"):
        reduced, on_rows = terms or lagrangian_terms(form, y, rhs, pool)
        value = mean(form.offset + inner(reduced, form.lower) - total(on_rows))

        gain = larger(-reduced, 0)  # for each unit that a variable rises
        upper = finite_or_zero(form.implied_upper)
        is_far = xp.isinf(form.implied_upper) | (upper * form.cost > BOUND.far_limit_ratio * larger(value, 0))
        value -= mean(inner(only_where(~is_far, gain), upper - form.lower))
        far_gain = only_where(is_far, gain)
        gain_per_cost = greatest(xp.where(far_gain > 0, far_gain / form.imputed.cost, 0))
        if mean is not unpooled:
            gain_per_cost = gain_per_cost.max()
        value -= gain_per_cost * mean(form.imputed.allowance)

        if safe:
            epsilons = (
                BOUND.float32_safety_epsilons if y.dtype == np.float32 else BOUND.float64_safety_epsilons
            )
            size = mean(abs(value) + inner(abs(reduced), abs(form.lower)) + total(abs(on_rows)))
            value -= epsilons * xp.finfo(y.dtype).eps * size
        # Every plan has cost >= value - gain_per_cost * cost.
        bound = value / (1 + gain_per_cost)
        return xp.where(bound > 0, bound, 0)  # no cost is negative, and this also catches NaN


def sharpened_bound(
    form: Form, point: Point, rhs: ByRow, pool: Pool = unpooled, mean: Pool = unpooled
) -> tuple[Float[Values, " lane"], Float[Values, "row lane"]]:
    """Returns the bound that a point of the iteration proves, and the sharpened multipliers that prove it.

    The bound has no margin for rounding error. It steers the search, and is not to be reported.
    """
    y = sharpen(form, point.x, point.y, pool)
    return certify(form, y, rhs, pool, mean, safe=False), y
