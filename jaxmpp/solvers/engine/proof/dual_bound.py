"""Lower bounds from multipliers. `certify` is valid for any multipliers; `sharpen` only improves them."""

import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import Values, finite_or_zero, namespace, scan
from jaxmpp.model.program import Block
from jaxmpp.solvers.engine.form.lanes import (
    clip,
    flat,
    greatest,
    inner,
    larger,
    only_where,
    smaller,
    table,
    total,
)
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.pdhg import Pool, unpooled

Multipliers = Float[Values, "row lane"]
# Prices this small are noise, and a type that costs nothing needs them to be exactly zero.
_NOISE, _FLOAT32_NOISE = 1e-7, 1e-5


def _price_limits(form: Form) -> tuple[Values, Values]:
    """Past these, a row with unlimited room would make the bound minus infinity."""
    xp = namespace(form)
    least = xp.where(xp.isinf(form.below.room), -form.below.price, -xp.inf)
    return least, xp.where(xp.isinf(form.above.room), form.above.price, xp.inf)


def _within_prices(form: Form, y: Multipliers) -> Multipliers:
    y = clip(y, *_price_limits(form))
    return y if form.pairs is None else form.pairs.shrunk(y)


def lagrangian_terms(
    form: Form, y: Multipliers, rhs: Multipliers, pool: Pool = unpooled
) -> tuple[Float[Values, "column lane"], Float[Values, "row lane"]]:
    """Reduced costs, and what each row takes off the Lagrangian when its miss is chosen at its best."""
    y = _within_prices(form, y)
    on_rows = y * rhs + finite_or_zero(form.above.room) * larger(y - form.above.price, 0)
    on_rows += finite_or_zero(form.below.room) * larger(-y - form.below.price, 0)
    if form.stepped is not None:
        spare = form.last_step(rhs)
        on_rows += form.stepped * larger(y - form.above.price * (1 - spare), 0) - spare * y
    return pool(form.cost + form.matrix.by_column @ y), on_rows


def certify(
    form: Form,
    y: Multipliers,
    rhs: Multipliers,
    pool: Pool = unpooled,
    mean: Pool = unpooled,
    safe: bool = True,
    terms: tuple[Values, Values] | None = None,
) -> Float[Values, " lane"]:
    """A cost that no plan can beat, less a margin for rounding error if `safe`.

    It is the Lagrangian's least value. A variable with a negative reduced cost is put at its implied
    upper limit or, where that is far off, charged against its own cost: together such variables cost no
    more than the plan.
    `mean` averages over scenarios that are solved as one.
    """
    xp = namespace(form, y)
    with np.errstate(divide="ignore", invalid="ignore"):
        reduced, on_rows = terms or lagrangian_terms(form, y, rhs, pool)
        wrong = larger(-reduced, 0)
        value = mean(form.offset + inner(reduced, form.lower) - total(on_rows))
        far = xp.isinf(form.implied_upper) | (
            finite_or_zero(form.implied_upper) * form.cost > 4 * larger(value, 0)
        )
        value -= mean(inner(only_where(~far, wrong), finite_or_zero(form.implied_upper) - form.lower))
        unlimited = only_where(far, wrong)
        overdrawn = greatest(xp.where(unlimited > 0, unlimited / form.cost, 0))
        if safe:
            size = mean(abs(value) + inner(abs(reduced), abs(form.lower)) + total(abs(on_rows)))
            value -= (64 if y.dtype == np.float32 else 4096) * xp.finfo(y.dtype).eps * size
        bound = value / (1 + (overdrawn if mean is unpooled else overdrawn.max()))
        return xp.where(bound > 0, bound, 0)  # no cost is negative


def _reduced_cost(form: Form, y: Multipliers, block: Block) -> Values:
    return form.cost[block.span] + form.matrix.by_column.rows(block.span) @ y


def _replaced(y: Multipliers, block: Block, values: Values) -> Multipliers:
    return namespace(y).concatenate([y[: block.start], values, y[block.stop :]])


def _value_workers(form: Form, x: Values, y: Multipliers, margin: float) -> Multipliers:
    """Values each type at the best task that has room for it, and overtime at what it would gain."""
    xp, columns, rows, team = namespace(form, y), form.columns, form.rows, form.staffing.team
    has_room = (x < form.upper)[columns.assign.span]
    earns = y[rows.balance.span]
    earns = form.staffing.member @ earns - _reduced_cost(form, y, columns.assign)
    best = team.fold(larger, (xp.where(has_room, earns, 0)))
    best += margin * (best + abs(y[rows.balance.span])) * (best > 0)
    # Where a task is full, a worker may be worth anything up to its price, so the iteration's value stands.
    full, roomy = (team @ tasks.astype(y.dtype) > 0 for tasks in (~has_room, has_room))
    worth = xp.where(full, xp.where(roomy, larger(best, y[rows.balance.span]), y[rows.balance.span]), best)
    y = _replaced(y, rows.balance, worth)
    if not rows.max_overtime.entities:
        return y
    span = rows.max_overtime.span
    gain = y[span] + (margin * abs(worth) - _reduced_cost(form, y, columns.overtime)) / form.row_scale[span]
    return _replaced(y, rows.max_overtime, larger(gain, 0))


def _raise_costates(form: Form, x: Values, y: Multipliers, margin: float, pool: Pool) -> Multipliers:
    """Runs backward in time, raising each costate just enough that keeping a worker gains nothing."""
    xp, columns, dynamics = namespace(form, y), form.columns, form.rows.dynamics
    heads, (least, most) = columns.headcount, _price_limits(form)

    def leeway(moves: Block, when_folded: Values) -> Values:
        """How far a costate can go before unlimited hires, or dismissals, would pay."""
        if not moves.entities:
            return table(dynamics, when_folded[dynamics.span])
        return table(
            moves, xp.where(xp.isinf(form.implied_upper[moves.span]), _reduced_cost(form, y, moves), xp.inf)
        )

    def later_periods(values: Values) -> Values:
        return table(heads, values[heads.span])[1:]

    cushion = margin * (abs(table(dynamics, y[dynamics.span])) + later_periods(form.cost))
    reduced = later_periods(pool(form.cost + form.matrix.by_column @ y)) - cushion
    down = larger(cushion - leeway(columns.dismiss, y - least), 0)
    up = leeway(columns.hire, most - y)
    up = xp.where(later_periods(x >= form.upper), smaller(up, down), up)  # a full type may gain
    staying = xp.concatenate([form.staffing.staying[1:], form.staffing.staying[:1]])

    def period(later: Values, now: tuple) -> tuple[Values, Values]:
        reduced, staying, down, up = now
        rise = clip(staying * later - reduced, down, up)
        return rise, rise

    _, rise = scan(period, xp.zeros_like(reduced[0]), (reduced, staying, down, up), reverse=True)
    return _replaced(y, dynamics, y[dynamics.span] + flat(rise))


def _price_start_shares(form: Form, x: Values, y: Multipliers, pool: Pool) -> Multipliers:
    """Where its share is the tighter limit on a course, charges that row for all that a start would gain."""
    xp, train, block = namespace(form, y), form.columns.train, form.rows.max_start_share
    block = block._replace(periods=train.periods)
    scale, of_rows = form.row_scale[block.span], form.staffing.shared_start
    places = of_rows @ x[train.span] - (form.matrix.by_row.rows(block.span) @ x) / scale
    tighter = (places < of_rows @ smaller(form.upper[train.span], 1e30)) & xp.isfinite(
        form.above.room[block.span]
    )
    gain = -(of_rows @ pool(form.cost + form.matrix.by_column @ y)[train.span]) / scale
    return _replaced(y, block, y[block.span] + xp.where(tighter, larger(gain, 0), 0))


def _level_prices(form: Form, y: Multipliers) -> Multipliers:
    """Lowers the prices of demand until it does not pay to carry work without limit, either way in time."""
    xp, demand = namespace(form, y), form.rows.demand
    prices = table(demand, y[demand.span])
    for block, backward in ((form.columns.backlog, True), (form.columns.stock, False)):
        if block.size:
            cost = table(block, xp.where(xp.isinf(form.implied_upper), form.cost, xp.inf)[block.span])
            cost = cost if backward else xp.concatenate([cost[:1] + xp.inf, cost[:-1]])
            _, prices = scan(
                lambda neighbour, now: (smaller(now[0], neighbour + now[1]),) * 2,
                0 * prices[0],
                (prices, cost),
                reverse=backward,
            )
    return _replaced(y, demand, flat(prices))


def sharpen(
    form: Form, x: Float[Values, "column lane"], y: Multipliers, pool: Pool = unpooled
) -> Multipliers:
    """Multipliers near `y` that leave few reduced costs negative. `x` shows which limits are reached."""
    xp = namespace(form, y)
    margin = 4 * float(xp.finfo(y.dtype).eps)
    noise = _FLOAT32_NOISE if form.float32_steps or y.dtype == np.float32 else _NOISE
    y = _within_prices(form, xp.where(abs(y) < noise, 0, y))
    if form.carries:
        y = _level_prices(form, y)
    if form.rows.balance.entities:
        y = _value_workers(form, x, y, margin)
    if not form.rows.dynamics.periods:
        return y
    y = _raise_costates(form, x, y, margin, pool)
    if form.rows.max_start_share.entities:
        y = _raise_costates(form, x, _price_start_shares(form, x, y, pool), margin, pool)
    return y
