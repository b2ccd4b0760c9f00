"""How far each variable and multiplier steps: a diagonal preconditioner, and the penalty that balances it.

Give each column j a weight u[j] > 0, and each row i a weight v[i] > 0. Column j then steps by
`u[j] / sum_i |K[i, j]| v[i]`, and row i by `v[i] / sum_j |K[i, j]| u[j]`. This is Pock and Chambolle's
preconditioner on a rescaled matrix, so the iteration converges whatever the weights are. A form is built with
weights of one, and the functions here replace them for one round.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.solvers.engine.form.lanes import clip, larger, smaller, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.form.sparse import Sparse
from jaxmpp.solvers.engine.relaxation.pdhg import Point, Pool, unpooled
from jaxmpp.solvers.engine.relaxation.tuning import RELAXATION
from jaxmpp.solvers.kernels import stored


def _steps(matrix: Sparse, weights: Array | float, other_weights: Array) -> Array:
    """Returns a step size for each row of `matrix`, from the weights of its rows and of its columns."""
    sums = abs(matrix.fold(lambda a, b: abs(a) + abs(b), stored(other_weights)))
    return stored(weights / jnp.where(sums > 0, sums, 1))


def _constrains(form: Form) -> Bool[Array, "row 1"]:
    """Finds the rows that have a limit or a price. The others' multipliers stay zero, and shorten no step."""
    has_limit = jnp.isfinite(jnp.minimum(form.above.room, form.below.room))
    return has_limit | (form.above.price + form.below.price > 0)


def _price_weights(form: Form, y: Float[Array, "row lane"]) -> Float[Array, "row lane"] | float:
    """Weighs rows in proportion to large multipliers, so that a price of a million wages is soon reached."""
    return larger(abs(y) / RELAXATION.usual_price_wages, 1) if form.dear_shortage else 1


def weighted_by_price(form: Form, y: Float[Array, "row lane"]) -> Form:
    """Lengthens the steps of large multipliers, if the form has a dear shortage."""
    if not form.dear_shortage:
        return form
    row_weights = _price_weights(form, y)
    return replace(
        form,
        column_step=_steps(form.matrix.by_column, 1, row_weights * _constrains(form)),
        row_step=stored(form.row_step * row_weights),
    )


def weighted_by_activity(form: Form, point: Point, is_first_round: Bool[Array, " lane"]) -> Form:
    """Shortens the steps of what rests on a limit, which leaves longer steps for what moves.

    It includes the weights of `weighted_by_price`. The first point does not show what will rest, but most
    courses will never be run, so the first round shortens the steps of starts.
    """
    x, y = point
    is_start = np.zeros((len(form.cost), 1), bool)
    is_start[form.columns.train.span] = True
    first_weights = jnp.where(is_start, RELAXATION.first_start_weight, 1)
    later_weights = jnp.where(x <= form.lower, RELAXATION.resting_column_weight, 1)
    column_weights = stored(jnp.where(is_first_round, first_weights, later_weights).astype(x.dtype))

    rests_below = (y <= -form.below.price) & (form.below.room > 0)
    rests_above = (y >= form.above.price) & (form.above.room > 0)
    rests = ~is_first_round & (rests_below | rests_above)
    row_weights = jnp.where(rests, RELAXATION.resting_row_weight, 1) * _price_weights(form, y)
    row_weights = stored(row_weights.astype(y.dtype))
    return replace(
        form,
        row_step=_steps(form.matrix.by_row, row_weights, column_weights),
        column_step=_steps(form.matrix.by_column, column_weights, row_weights * _constrains(form)),
    )


def team_size(form: Form, rhs: Float[Numeric, "row lane"]) -> Float[Values, " lane"]:
    """Returns the number of people on a typical task, by demand or by the initial workforce."""
    demand = form.rows.demand
    heads = form.columns.headcount
    needed = total(namespace(rhs).abs(rhs[demand.span])) / demand.size
    present = form.lower[heads.start : heads.start + heads.entities].sum(0) / demand.entities
    return larger(larger(needed, present), RELAXATION.least_team)


class Penalties(NamedTuple):
    """The penalties that suit each lane before anything is known of its optimum."""

    usual: Float[Values, " lane"]  # about the ratio of a price to a variable
    first: Float[Values, " lane"]  # to start from; it is higher than usual where decisions are dear
    least: Float[Values, " lane"]  # the lowest that rebalancing may go


def penalties_for(form: Form, rhs: Float[Numeric, "row lane"]) -> Penalties:
    """Derives the penalties from the size of a team and the cost of decisions."""
    team = team_size(form, rhs)
    stiffness = form.workforce.stiffness
    if form.repairable:
        usual = RELAXATION.repairable_penalty_people / (team + RELAXATION.repairable_penalty_people)
        stiffness = stiffness**RELAXATION.repairable_stiffness_power
    else:
        usual = RELAXATION.penalty_wages / team
    return Penalties(
        usual=usual,
        first=smaller(usual * stiffness, RELAXATION.most_penalty),
        least=usual * RELAXATION.least_penalty_share,
    )


def balance_factor(form: Form, rhs: Float[Array, "row lane"]) -> Float[Array, " lane"] | float:
    """Returns the factor for `rebalanced` that favours the bound in small teams, where it lags most."""
    if not form.repairable:
        return 1.0
    balance = RELAXATION.team_balance_slope * team_size(form, rhs) ** 0.5
    balance = clip(balance, RELAXATION.least_team_balance, RELAXATION.most_team_balance)
    return balance / RELAXATION.bound_balance


def rebalanced(
    form: Form,
    penalty: Float[Array, " lane"],
    before: Point,
    after: Point,
    mean: Pool = unpooled,
    factor: Float[Array, " lane"] | float = 1.0,
) -> Float[Array, " lane"]:
    """Returns the penalty for the next round, from how far y and x travelled in the last one.

    It is the geometric mean of the old penalty and a share of the ratio of those distances. `factor` scales
    that share, and `mean` averages the distances over the scenarios of a hedge.
    """
    primal_travel = mean(total((after.x - before.x) ** 2 / form.column_step))
    dual_travel = mean(total((after.y - before.y) ** 2 / form.row_step))
    balance = 1 if form.relaxed else RELAXATION.bound_balance
    wanted = factor * balance * jnp.sqrt(dual_travel / primal_travel)
    both_moved = (primal_travel > RELAXATION.least_travel) & (dual_travel > RELAXATION.least_travel)
    return jnp.where(both_moved, jnp.sqrt(penalty * wanted), penalty)
