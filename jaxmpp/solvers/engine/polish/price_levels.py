"""Finds each task's cheapest use of overtime, stock, backlog and shortage, by dynamic programming over time.

A task's *position* is its stock less its backlog. The least cost of reaching a position is convex in it, and
is held here by its inverse slope: for each *level* of price, the *balance* that is reached by doing all work
that costs less than that. A period adds its output less its need to the balance. Carrying a balance on makes
stock dearer and backlog less worth clearing, so it shifts the levels by the cost of carrying. What is not
carried of a negative balance is paid for, at each level by that level's width.

The result is exact if the costs of carrying and of overtime are whole numbers of levels. The last level has
no price. It holds what must be done at any cost, so what is not carried of it breaks a rule.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmpp.model import Problem, rules
from jaxmpp.model.arrays import Numeric, Values, finite_or_zero, namespace, scan
from jaxmpp.model.units import output_units
from jaxmpp.solvers.engine.form.lanes import larger, smaller
from jaxmpp.solvers.engine.polish.output import Skills
from jaxmpp.solvers.engine.polish.tuning import LEVELS
from jaxmpp.solvers.kernels import stored

ByTask = Float[np.ndarray, "period task"]
Balance = Float[Values, "task level lane"]

_ANY_AMOUNT = 1e7  # in people; it must be finite, since it is multiplied by shares


class Carrying(NamedTuple):
    """The terms on which one kind of work is carried beyond each period."""

    cost: ByTask  # zero where it is not allowed
    least: ByTask
    room: ByTask  # beyond the least


class Terms(NamedTuple):
    """What each task pays for not doing its work in time."""

    shortage_cost: ByTask  # infinite where demand must be met
    stock: Carrying | None
    backlog: Carrying | None


def terms_of(problem: Problem, wage: float) -> Terms:
    """Converts a problem's terms to people and wages."""
    unit = output_units(problem)
    ranges = rules.ranges(problem)

    def carrying(kind: str) -> Carrying | None:
        if kind not in ranges:
            return None
        least, most = ranges[kind].lower / unit, ranges[kind].upper / unit
        cost = finite_or_zero(getattr(problem, f"{kind}_cost")) * unit / wage
        return Carrying(cost=cost * (most > least), least=least, room=np.maximum(most - least, 0))

    shortage_cost = np.full(ranges["shortage"].upper.shape, np.inf)
    if problem.shortage_cost is not None:
        shortage_cost = problem.shortage_cost * unit / wage
    return Terms(shortage_cost=shortage_cost, stock=carrying("stock"), backlog=carrying("backlog"))


class _Shift(NamedTuple):
    """How a balance comes into each period from the one before. Each level draws on two."""

    source: Int[Values, "*period 2 task level"]  # counted through all tasks' levels
    weight: Float[Values, "*period 2 task level 1"]
    room: Float[Values, "*period task 1 1"]
    # The stock that can be had by going short in the period before. It is None for backlog.
    by_shortage: Float[Values, "*period task level 1"] | None = None


class _Period(NamedTuple):
    """The tables of one period, or of all. An empty one follows the last, to take what that carries on."""

    below_shortage: Float[Values, "*period task level 1"]  # the share of the level that is cheaper than it
    above_overtime: Float[Values, "*period place task level 1"] | None  # and that is dearer than this
    stock: _Shift | None
    backlog: _Shift | None


class Levels(NamedTuple):
    """The levels of each task's price, and what each period does to them."""

    width: Float[Values, "task level 1"]  # zero for the last level
    periods: _Period


class Supply(NamedTuple):
    """What each task can do in each period, for some staffing in each lane."""

    surplus: Float[Values, "*period task lane"]  # output in regular time, less need
    overtime: Float[Values, "*period place task lane"] | None  # the most output that each skill can add


def _edges(terms: Terms, task: int, usual_price: float, count: int) -> Float[np.ndarray, " edge"]:
    """Divides one task's prices into `count` levels.

    Stock starts at a price of zero or that of overtime, and backlog at that of shortage. Levels near those
    are as wide as a period's carrying costs if there are enough of them, and a few wide ones span the rest.
    """
    costs = np.concatenate([[], *(kind.cost[:, task] for kind in (terms.stock, terms.backlog) if kind)])
    width = costs[costs > 0].min(initial=np.inf if costs.any() else usual_price)
    fewest, most = np.ceil(count * np.array(LEVELS.share_below_usual))
    width = max(width / np.ceil(width * fewest / usual_price), usual_price / most)

    shortage_cost = terms.shortage_cost[:, task]
    capped = np.minimum(shortage_cost, LEVELS.dearest * usual_price)
    top = np.where(np.isinf(shortage_cost), LEVELS.dearest_if_forbidden * usual_price, capped).max()
    has_backlog = terms.backlog is not None and terms.backlog.room[:, task].any()
    after_wide = count - round(has_backlog * LEVELS.share_above_wide * count)
    widths = np.full(count, width)
    wide = min(LEVELS.wide, count)
    widths[after_wide - wide : after_wide] += max(top - count * width, 0) / wide
    return np.append(0, widths.cumsum())


def _with_period(table: np.ndarray, before: int = 0, after: int = 0) -> np.ndarray:
    """Adds periods of zeros."""
    return np.pad(table, [(before, after)] + [(0, 0)] * (table.ndim - 1))


def _shift(edges: Float[np.ndarray, "task edge"], by: ByTask, room: ByTask, carried: np.ndarray) -> _Shift:
    """Gives each level the mean of the prices that lie `by` higher, of which the share `carried` goes on."""
    tasks, count = edges.shape
    shifted = np.clip(edges + by[..., None], 0, edges[:, -1:])
    low, high = shifted[..., :-1], shifted[..., 1:]
    inner = edges[:, None, 1:-1]
    first = (inner <= low[..., None]).sum(-1)
    second = (inner < high[..., None]).sum(-1)
    task = np.arange(tasks)[:, None]
    between = np.minimum(high, edges[task, first + 1])

    # The last level has no price, so it stays as it is.
    on_last = (0, 0), (0, 0), (0, 0), (0, 1)
    source = np.pad(np.stack([first, second], 1), on_last, constant_values=count - 1)
    weight = np.pad(
        np.stack([between - low, high - between], 1) / np.diff(edges), on_last, constant_values=0.5
    )
    weight *= np.take_along_axis(carried[:, None], source, -1)
    return _Shift(
        source=_with_period(source + task * count, before=1),
        weight=_with_period(weight, before=1)[..., None],
        room=_with_period(room, before=1)[..., None, None],
    )


def _stock_shift(
    edges: Float[np.ndarray, "task edge"], stock: Carrying, below_shortage: np.ndarray
) -> _Shift:
    """Does as `_shift` for stock, of which there is any amount at levels that are dearer than a shortage."""
    is_limited = below_shortage > 0
    from_unlimited = _shift(edges, -stock.cost, stock.room, ~is_limited).weight.sum(1)
    return _shift(edges, -stock.cost, stock.room, is_limited)._replace(
        by_shortage=_ANY_AMOUNT * from_unlimited
    )


def _usual_prices(skills: Skills, wage: Float[np.ndarray, "period worker"]) -> Float[np.ndarray, " task"]:
    """Returns each task's cheapest overtime, or else what that would usually cost."""
    pay = np.divide(wage.T[skills.worker], skills.rate, out=0 * skills.rate, where=skills.rate > 0)
    price = LEVELS.usual_price_wages * np.where(pay > 0, pay, np.inf).min((0, 2))
    if skills.overtime is not None:
        is_paid = (skills.overtime.share > 0) & (skills.overtime.price > 0)
        of_overtime = np.where(is_paid, skills.overtime.price, np.inf).min((0, 2))
        price = np.where(np.isfinite(of_overtime), of_overtime, price)
    return np.where(np.isfinite(price), price, LEVELS.usual_price_wages)


def build_levels(
    terms: Terms, skills: Skills, wage: Float[np.ndarray, "period worker"], count: int
) -> Levels:
    """Builds `count` levels for each task, the last of which has no price."""
    if terms.stock is None and terms.backlog is None and skills.overtime is None:
        count = 2  # all work is either free or goes short
    usual_prices = _usual_prices(skills, wage)
    edges = np.array([_edges(terms, task, price, count - 1) for task, price in enumerate(usual_prices)])

    def share_below(price: Float[np.ndarray, "... task"]) -> Float[np.ndarray, "... task level"]:
        priced = np.clip((price[..., None] - edges[:, :-1]) / np.diff(edges), 0, 1)
        return np.concatenate([priced, np.isinf(price)[..., None]], -1)

    below_shortage = share_below(terms.shortage_cost)
    above_overtime = stock = backlog = None
    if skills.overtime is not None:
        above_overtime = _with_period(1 - share_below(np.moveaxis(skills.overtime.price, -1, 0)), after=1)
        above_overtime = above_overtime[..., None]
    if terms.stock is not None:
        stock = _stock_shift(edges, terms.stock, below_shortage)
    if terms.backlog is not None:
        backlog = _shift(edges, terms.backlog.cost, terms.backlog.room, below_shortage)
    return Levels(
        width=np.pad(np.diff(edges), ((0, 0), (0, 1)))[..., None],
        periods=_Period(_with_period(below_shortage, after=1)[..., None], above_overtime, stock, backlog),
    )


def _brought_in(period: _Period, balance: Balance) -> Balance:
    """Returns the position that the last period's balance leaves to this period, at each level."""
    rows = balance.reshape(-1, balance.shape[-1])

    def carried(shift: _Shift, sign: int) -> Balance:
        def drawn(source: Numeric) -> Numeric:
            return (
                rows[source]
                if isinstance(rows, np.ndarray)
                else rows.at[source].get(mode="promise_in_bounds")
            )

        first, second = (shift.weight[end] * larger(sign * drawn(shift.source[end]), 0) for end in range(2))
        amount = first + second if shift.by_shortage is None else first + second + shift.by_shortage
        return sign * smaller(amount, shift.room)

    shifts = (period.stock, 1), (period.backlog, -1)
    nothing = namespace(balance).zeros_like(balance)
    return sum((carried(shift, sign) for shift, sign in shifts if shift is not None), nothing)


def _added(period: _Period, supply: Supply) -> Balance:
    """Returns what a period adds to the balance at each level."""
    added = supply.surplus[:, None]
    if supply.overtime is not None and period.above_overtime is not None:
        for place in range(len(supply.overtime)):
            added = added + supply.overtime[place, :, None] * period.above_overtime[place]
    return added


def least_cost(levels: Levels, supply: Supply) -> tuple[Float[Array, " lane"], Float[Array, " lane"]]:
    """Returns each lane's least cost of overtime, carrying and shortage, and the work that it cannot do."""

    def one_period(state: tuple[Balance, Balance], inputs: tuple[_Period, Supply]) -> tuple[tuple, None]:
        balance, unmet = state
        period, supply = inputs
        added = _added(period, supply)
        balance = stored(_brought_in(period, balance) + added)
        # What was brought in as backlog has been counted once already.
        unmet += period.below_shortage * larger(-balance, 0) - larger(added - balance, 0)
        return (balance, unmet), None

    supply = jax.tree.map(lambda table: jnp.concatenate([table, 0 * table[:1]]), supply)
    nothing = jnp.zeros((*levels.width.shape[:2], supply.surplus.shape[-1]), supply.surplus.dtype)
    (_, unmet), _ = jax.lax.scan(one_period, (nothing, nothing), (levels.periods, supply))
    return (levels.width * unmet).sum((0, 1)), unmet[:, -1].sum(0)


def _earlier_position(position: np.ndarray, tables: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Steps back one period: finds the price at which the position is reached, and what came in at that."""
    balance, brought_in, dearest_level = tables

    def at(table: np.ndarray, level: np.ndarray) -> np.ndarray:
        return np.take_along_axis(table, level[:, None], 1)[:, 0]

    reaches = balance >= position[:, None]
    reaching = np.where(reaches.any(1), reaches.argmax(1), reaches.shape[1])
    low, high = np.clip(reaching - 1, 0, dearest_level), np.minimum(reaching, dearest_level)
    span = at(balance, high) - at(balance, low)
    part = np.divide(position - at(balance, low), span, out=0 * span, where=span > 0)
    earlier = at(brought_in, low) + part * (at(brought_in, high) - at(brought_in, low))
    # Where there is time to spare, no more stock is brought in than is needed.
    needed = np.maximum(position - (balance[:, 0] - brought_in[:, 0]), 0)
    earlier = np.where(reaching == 0, np.minimum(earlier, needed), earlier)
    return np.minimum(earlier, brought_in[:, -1]), position


def best_positions(levels: Levels, supply: Supply) -> Float[np.ndarray, "period task lane"]:
    """Returns the positions that have that least cost, counted from the least stock. It runs on the host."""

    def one_period(
        balance: Balance, inputs: tuple[_Period, Supply]
    ) -> tuple[Balance, tuple[Balance, Balance]]:
        brought_in = _brought_in(inputs[0], balance)
        balance = brought_in + _added(*inputs)
        return balance, (balance, brought_in)

    supply = jax.tree.map(lambda table: _with_period(table, after=1), supply)
    nothing = np.zeros((*levels.width.shape[:2], supply.surplus.shape[-1]))
    _, (balance, brought_in) = scan(one_period, nothing, (levels.periods, supply))
    dearest_level = np.maximum((levels.periods.below_shortage > 0).sum(2) - 1, 0)
    last = np.minimum(brought_in[-1].min(1), 0)
    tables = balance[:-1], brought_in[:-1], dearest_level[:-1]
    _, positions = scan(_earlier_position, last, tables, reverse=True)
    return positions
