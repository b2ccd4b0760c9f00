"""Repairs the iteration's multipliers, so that few reduced costs are negative and the bound is high.

PDHG's multipliers are only nearly right, and the bound pays for each error as if the variable ran to its
limit. The passes here use the model's structure to remove those errors: from the prices of demand they derive
what each type earns in a period, and from that what a worker is worth for the rest of the horizon. A mistake
here can weaken a bound, but cannot make it wrong.
"""

import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import Numeric, Values, namespace, scan
from jaxmpp.model.program import Block
from jaxmpp.solvers.engine.form.lanes import block_table, clip, flat, larger, smaller, table
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.proof.tuning import BOUND
from jaxmpp.solvers.engine.relaxation.pdhg import Pool, unpooled

Variables = Float[Numeric, "column lane"]
Multipliers = Float[Numeric, "row lane"]
Series = Float[Numeric, "period entity lane"]

# Stands in for infinity in a sparse product, whose unused slots would turn that into NaN.
_HUGE = 1e30


def _price_limits(form: Form) -> tuple[Multipliers, Multipliers]:
    """Returns the least and the greatest multipliers at which no row gains by a miss without end."""
    xp = namespace(form)
    least = xp.where(xp.isinf(form.below.room), -form.below.price, -xp.inf)
    most = xp.where(xp.isinf(form.above.room), form.above.price, xp.inf)
    return least, most


def within_prices(form: Form, y: Multipliers) -> Multipliers:
    """Clips the multipliers to where the rows leave the bound finite. `certify` relies on this."""
    y = clip(y, *_price_limits(form))
    return y if form.pairs is None else form.pairs.shrunk(y)


def _reduced_costs(form: Form, y: Multipliers, block: Block) -> Float[Values, "block lane"]:
    """Returns `Form.reduced_costs` for one block of columns, without working out the others."""
    return form.cost[block.span] + form.matrix.by_column.rows(block.span) @ y


def _with_block(y: Multipliers, block: Block, values: Numeric) -> Multipliers:
    return namespace(y).concatenate([y[: block.start], values, y[block.stop :]])


def _level_prices(form: Form, y: Multipliers) -> Multipliers:
    """Lowers the prices of demand until it does not pay to carry work without limit, either way in time."""
    xp = namespace(form, y)
    columns = form.columns
    prices = block_table(form.rows.demand, y)

    def carrying_cost(block: Block) -> Series:
        """Only what can be carried without limit caps a price."""
        return block_table(block, xp.where(xp.isinf(form.implied_upper), form.cost, xp.inf))

    def capped(neighbour: Numeric, period: tuple[Numeric, Numeric]) -> tuple[Numeric, Numeric]:
        price, cost = period
        price = smaller(price, neighbour + cost)
        return price, price

    if columns.backlog.size:  # work can be done a period later
        _, prices = scan(capped, 0 * prices[0], (prices, carrying_cost(columns.backlog)), reverse=True)
    if columns.stock.size:  # or a period earlier, at that period's cost of keeping it
        cost = carrying_cost(columns.stock)
        cost_before = xp.concatenate([cost[:1] + xp.inf, cost[:-1]])
        _, prices = scan(capped, 0 * prices[0], (prices, cost_before))
    return _with_block(y, form.rows.demand, flat(prices))


def _value_workers(form: Form, x: Variables, y: Multipliers, overshoot: float) -> Multipliers:
    """Values each type at its best task that has room for more, and overtime at what it would gain."""
    xp = namespace(form, y)
    assign = form.columns.assign
    by_splitter = form.workforce.sum_by_splitter
    iterated_worth = y[form.rows.balance.span]

    has_room = (x < form.upper)[assign.span]
    earnings = form.workforce.to_assignments @ iterated_worth - _reduced_costs(form, y, assign)
    best = by_splitter.fold(larger, xp.where(has_room, earnings, 0))
    best += overshoot * (best + abs(iterated_worth)) * (best > 0)

    # Where a task is full, a worker may be worth anything up to its price, so the iteration's value stands.
    any_full = by_splitter @ (~has_room).astype(y.dtype) > 0
    any_room = by_splitter @ has_room.astype(y.dtype) > 0
    worth_if_full = xp.where(any_room, larger(best, iterated_worth), iterated_worth)
    worth = xp.where(any_full, worth_if_full, best)
    y = _with_block(y, form.rows.balance, worth)

    limits = form.rows.max_overtime
    if not limits.entities:
        return y
    overtime_gain = overshoot * abs(worth) - _reduced_costs(form, y, form.columns.overtime)
    return _with_block(y, limits, larger(y[limits.span] + overtime_gain / form.row_scale[limits.span], 0))


def _raise_costates(form: Form, x: Variables, y: Multipliers, overshoot: float, pool: Pool) -> Multipliers:
    """Sweeps backward in time, and raises each costate just enough that keeping a worker gains nothing.

    A costate must also stay where neither unlimited hiring nor unlimited dismissal would pay.
    """
    xp = namespace(form, y)
    dynamics = form.rows.dynamics
    least, most = _price_limits(form)

    def distance_to_paying(moves: Block, if_folded: Multipliers) -> Series:
        """Returns how far each costate can go before unlimited moves of this kind would pay."""
        if not moves.entities:
            return block_table(dynamics, if_folded)
        is_unlimited = xp.isinf(form.implied_upper[moves.span])
        return table(moves, xp.where(is_unlimited, _reduced_costs(form, y, moves), xp.inf))

    def of_next_headcount(by_column: Numeric) -> Series:
        """Takes the values of the headcount that each row of the dynamics leads to."""
        return block_table(form.columns.headcount, by_column)[1:]

    cushion = overshoot * (abs(block_table(dynamics, y)) + of_next_headcount(form.cost))
    reduced = of_next_headcount(pool(form.reduced_costs(y))) - cushion
    least_rise = larger(cushion - distance_to_paying(form.columns.dismiss, y - least), 0)
    most_rise = distance_to_paying(form.columns.hire, most - y)
    # A type that is at its greatest headcount may rightly gain from one more worker.
    most_rise = xp.where(of_next_headcount(x >= form.upper), smaller(most_rise, least_rise), most_rise)
    # Each period needs the next one's shares. The last has no next, so its shares are multiplied by zero.
    workforce = form.workforce
    staying_next, moving_next = (
        None if shares is None else xp.concatenate([shares[1:], shares[:1]])
        for shares in (workforce.staying, workforce.moving)
    )

    def sweep(next_rise: Numeric, period: tuple[Numeric, ...]) -> tuple[Numeric, Numeric]:
        reduced, staying_next, moving_next, least_rise, most_rise = period
        carried_back = staying_next * next_rise
        if workforce.transfers is not None:
            carried_back = carried_back + workforce.transfers.worth_elsewhere(moving_next, next_rise)
        rise = clip(carried_back - reduced, least_rise, most_rise)
        return rise, rise

    periods = reduced, staying_next, moving_next, least_rise, most_rise
    _, rises = scan(sweep, xp.zeros_like(reduced[0]), periods, reverse=True)
    return _with_block(y, dynamics, y[dynamics.span] + flat(rises))


def _price_start_shares(form: Form, x: Variables, y: Multipliers, pool: Pool) -> Multipliers:
    """Where a course's share is its tighter limit, charges that row for all that a start would gain."""
    xp = namespace(form, y)
    train = form.columns.train
    shares = form.rows.max_start_share._replace(periods=train.periods)
    scale = form.row_scale[shares.span]
    pick = form.workforce.pick_shared_starts

    # A row is the start less its share of the headcount, so this leaves the share.
    places = pick @ x[train.span] - (form.matrix.by_row.rows(shares.span) @ x) / scale
    fixed_places = pick @ smaller(form.upper[train.span], _HUGE)
    is_tighter = (places < fixed_places) & xp.isfinite(form.above.room[shares.span])
    gain = -(pick @ pool(form.reduced_costs(y))[train.span]) / scale
    return _with_block(y, shares, y[shares.span] + xp.where(is_tighter, larger(gain, 0), 0))


def sharpen(form: Form, x: Variables, y: Multipliers, pool: Pool = unpooled) -> Float[Values, "row lane"]:
    """Returns multipliers near y that leave few reduced costs negative. x shows which limits are reached."""
    xp = namespace(form, y)
    overshoot = BOUND.overshoot_epsilons * float(xp.finfo(y.dtype).eps)
    in_float32 = form.float32_steps or y.dtype == np.float32
    noise = BOUND.float32_noise if in_float32 else BOUND.float64_noise
    y = within_prices(form, xp.where(xp.abs(y) < noise, 0, y))
    if form.carries:
        y = _level_prices(form, y)
    if form.rows.balance.entities:
        y = _value_workers(form, x, y, overshoot)
    if not form.rows.dynamics.periods:
        return y
    y = _raise_costates(form, x, y, overshoot, pool)
    if form.rows.max_start_share.entities:
        # A priced share makes the workers of its origin worth more, so the sweep runs again.
        y = _price_start_shares(form, x, y, pool)
        y = _raise_costates(form, x, y, overshoot, pool)
    return y
