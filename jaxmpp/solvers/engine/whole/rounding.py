"""From a fractional point to a plan: round, follow the dynamics in time order, and repair the rest."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import scan
from jaxmpp.model.keys import SLIVER
from jaxmpp.model.program import Block
from jaxmpp.model.rules import share_limit
from jaxmpp.solvers.engine.form.lanes import clip, flat, larger, smaller, table
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.whole.carry import with_carry

Lanes = Float[Array, "variable lane"]
Series = Float[Array, "decision worker lane"]
Committed = Bool[Array, " decision"] | None  # in a hedge, the periods whose decisions are one for all lanes


class Rounded(NamedTuple):
    target: Float[Array, "column lane"]  # the nearby whole point, before repair
    plan: Float[Array, "column lane"]  # repaired, yet still to be checked


def _miss(form: Form, rows: Block, x: Lanes, rhs: Lanes) -> Lanes:
    return form.matrix.by_row.rows(rows.span) @ x - rhs[rows.span]


def _roundings(form: Form) -> tuple[Callable, Callable]:
    """Down and up to a whole number, or not at all in the relaxation."""
    return (jnp.asarray, jnp.asarray) if form.relaxed else (jnp.floor, jnp.ceil)


def _follow(
    form: Form, wanted: Series, least: Series, inflow: Series, committed: Committed
) -> tuple[Lanes, Lanes]:
    """Headcounts and whole net hires that stay just under `wanted`, and reach `least` if limits allow."""
    staffing, heads = form.staffing, form.columns.headcount
    down, up = _roundings(form)

    def period(headcount: Array, now: tuple) -> tuple[Array, tuple[Array, Array]]:
        wanted, least, inflow, staying, hires, dismissals, share, as_one = now
        if share is not None:
            allowed = smaller(dismissals, down(share * headcount + SLIVER))
            dismissals = jnp.where(jnp.isinf(share), dismissals, allowed)
        unaided = staying * headcount + inflow
        net = clip(larger(down(wanted - unaided), up(least - unaided - SLIVER)), -dismissals, hires)
        if as_one is not None:  # the neediest scenario decides, within the limits of all
            agreed = smaller(net.max(-1, keepdims=True), hires.min(-1, keepdims=True))
            net = jnp.where(as_one, agreed, net)
        return unaided + net, (unaided + net, net)

    first = jnp.broadcast_to(table(heads, form.lower[heads.span])[0], wanted.shape[1:])
    limits = staffing.most_hires, staffing.most_dismissals, staffing.dismiss_share
    _, (later, net) = scan(period, first, (wanted, least, inflow, staffing.staying, *limits, committed))
    return (flat(jnp.concatenate([first[None], later]))), flat(net)


def _in_good_time(form: Form, least: Series, inflow: Series) -> Series:
    """Raises each period's least headcount to where hiring can still reach the next one."""

    def period(needed: Array, now: tuple) -> tuple[Array, Array]:
        least, inflow, staying, hires = now
        least = larger(least, needed)
        return jnp.where(staying > 0, (least - inflow - hires) / staying, 0), least

    series = least, inflow, form.staffing.staying, form.staffing.most_hires
    return scan(period, jnp.zeros(least.shape[1:], least.dtype), series, reverse=True)[1]


def _split(form: Form, capacity: Lanes, assign: Lanes, threshold: Lanes) -> Lanes:
    """Assignments near `assign` that add up to each type's capacity."""
    staffing = form.staffing
    base = jnp.floor(assign + 1e-3) if form.whole_assignment else assign
    spare = capacity - staffing.team @ base
    appetite = larger(assign - base, 0) + 1e-3 if form.whole_assignment else base + 1e-9
    room = clip(form.upper[form.columns.assign.span] - base, 0, 1)
    claim = jnp.where(staffing.member @ spare > 0, appetite * room, base)
    claims = staffing.team @ claim
    rate = staffing.member @ jnp.where(claims > 0, spare / claims, 0)
    if not form.whole_assignment:
        return base + rate * claim
    # Rounding running totals keeps the sum whole.
    before, offset = staffing.earlier @ claim, staffing.member @ threshold
    return base + jnp.floor(rate * (before + claim) + offset) - jnp.floor(rate * before + offset)


def _overtime(form: Form, present: Lanes, assign: Lanes, overspend: Callable[[Lanes], Lanes] | None) -> Lanes:
    """The overtime that `assign` calls for, within its limit, and cut by what would pass the budget."""
    staffing, block = form.staffing, form.columns.overtime
    if staffing.overtime_share is None:
        return jnp.zeros_like(present)
    most = share_limit(present, staffing.overtime_share)
    overtime = clip(staffing.team @ assign - present, 0, most)
    if overspend is not None:
        over, pay = overspend(overtime), table(block, overtime * staffing.overtime_cost).sum(1)
        kept = jnp.where(pay > over, 1 - (1 + 1e-6) * over / pay, pay == 0)
        overtime = flat(table(block, overtime) * larger(kept, 0)[:, None])
    if not form.whole_assignment:
        return overtime
    fewest, fullest = jnp.ceil(present - SLIVER), jnp.floor(present + most + SLIVER)
    return larger(clip(jnp.rint(present + overtime), fewest, fullest) - present, 0)


def _starts(form: Form, nearest: Lanes, x: Lanes, threshold: Lanes) -> Lanes:
    """Starts that make up no class are carried forward until they do."""
    train, staffing = form.columns.train, form.staffing
    least, starts = staffing.least[train.span], nearest[train.span]
    if form.classes is not None:

        def period(owed: Array, now: tuple) -> tuple[Array, Array]:
            classes, alone, wanted, most, lean = now
            starts = jnp.where(classes.size > 1, classes.rounded(owed + wanted, most, lean), alone)
            return owed + wanted - starts, starts

        series = [
            table(train, a) for a in (starts, x[train.span], staffing.most_starts, threshold[train.span])
        ]
        starts = flat(scan(period, 0 * series[0].sum(0), (form.classes, *series))[1])
    return clip(starts, least, staffing.most_starts) if form.has_rules or form.classes else starts


def round_plan(form: Form, x: Lanes, rhs: Lanes, threshold: Lanes, committed: Committed = None) -> Rounded:
    """Each variable rounds up if its fraction and its threshold add up to one."""
    columns, rows, staffing = form.columns, form.rows, form.staffing
    heads, lanes = columns.headcount, x.shape[1]
    threshold = 0 * threshold if form.relaxed else threshold
    nearest = clip(_roundings(form)[0](x + threshold), form.lower, form.upper)
    train = _starts(form, nearest, x, threshold)
    fixed_moves = jnp.broadcast_to(staffing.least[: columns.train.start], (columns.train.start, lanes))

    def vector(*blocks: Array, moves: Array = fixed_moves) -> Lanes:
        given = [moves, train, *blocks]
        return jnp.concatenate([*given, jnp.zeros((len(x) - sum(map(len, given)), lanes), x.dtype)])

    def staffed(headcount: Lanes, assign: Lanes, moves: Array = fixed_moves, budgeted: bool = False) -> Lanes:
        def overspend(overtime: Lanes) -> Lanes:
            over = _miss(form, rows.budget, vector(headcount, assign, overtime, moves=moves), rhs)
            return larger(over - form.above.room[rows.budget.span], 0) / form.row_scale[rows.budget.span]

        present = staffing.splitter @ headcount
        overtime = _overtime(form, present, assign, overspend if budgeted else None)
        capacity = jnp.rint(present + overtime) if form.whole_assignment else present + overtime
        assign = _split(form, capacity, assign, staffing.splitter @ threshold[heads.span])
        plan = vector(headcount, assign, overtime[: columns.overtime.size], moves=moves)
        return with_carry(form, plan, x, rhs) if form.carries else plan

    inflow = -table(rows.dynamics, _miss(form, rows.dynamics, vector(), rhs))
    wanted = table(heads, smaller(x + threshold, form.upper + SLIVER)[heads.span])[1:]
    least = jnp.broadcast_to(table(heads, form.lower[heads.span])[1:], wanted.shape)
    headcount = (
        nearest[heads.span] if form.whole_headcount else _follow(form, wanted, least, inflow, committed)[0]
    )
    draft = staffed(headcount, x[columns.assign.span])

    allowed = (form.above.room + form.leeway(rhs) / 2)[rows.demand.span]
    extra = staffing.reinforce @ larger(_miss(form, rows.demand, draft, rhs) - allowed, 0)
    extra = jnp.ceil(extra) if form.whole_assignment else extra
    extra_assign = extra[heads.size :]
    extra_heads = extra[: heads.size] + staffing.splitter_back @ (staffing.team @ extra_assign)
    needed = table(heads, jnp.where(extra_heads > 0, headcount + extra_heads, 0))[1:]
    least = _in_good_time(form, larger(needed, least), inflow)
    headcount, net = _follow(form, wanted, least, inflow, committed)
    moves = fixed_moves + jnp.concatenate(
        [larger(net, 0)[: columns.hire.size], larger(-net, 0)[: columns.dismiss.size]]
    )
    plan = staffed(headcount, draft[columns.assign.span] + extra_assign, moves, budgeted=rows.budget.size > 0)
    if form.whole_headcount:
        return Rounded(nearest if form.classes is None else nearest.at[columns.train.span].set(train), plan)
    assign = (nearest if form.whole_assignment else draft)[columns.assign.span]
    return Rounded(vector(draft[heads.span], assign), plan)
