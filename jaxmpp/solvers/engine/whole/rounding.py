"""Makes a plan from a fractional point, for the feasibility pump.

`round_plan` rounds the starts, drafts headcounts and assignments, adds people where the draft leaves demand
short, and follows the dynamics in time order to find the hires and dismissals. A relaxed form goes through
the same steps without rounding, which repairs what the iteration has left over.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import scan
from jaxmpp.model.keys import SLIVER
from jaxmpp.solvers.engine.form.classes import Classes
from jaxmpp.solvers.engine.form.lanes import block_table, clip, flat, larger, smaller, table
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.whole.assignment import fitted_assignments, fitted_overtime
from jaxmpp.solvers.engine.whole.carry import with_carry
from jaxmpp.solvers.engine.whole.time_order import (
    allowed_net_hires,
    hires_to_reach,
    rounded_down,
    within_share,
)

ByColumn = Float[Array, "column lane"]
ByRow = Float[Array, "row lane"]
InBlock = Float[Array, "variable lane"]  # the values of one block of columns
ByWorker = Float[Array, "*decision worker lane"]
# In a hedge, the periods whose decisions are the same in all lanes. It is None otherwise.
Committed = Bool[Array, " decision"] | None


class Rounding(NamedTuple):
    """The two results of rounding a point."""

    target: ByColumn  # the whole point nearby, before repair, which the pump pulls toward
    plan: ByColumn  # the repaired plan, which may still break a rule


class _RoundingInput(NamedTuple):
    """What every step of one rounding works from."""

    form: Form
    x: ByColumn
    rhs: ByRow
    threshold: ByColumn

    def vector(self, *blocks: InBlock) -> ByColumn:
        """Joins the first blocks of a plan, in the order of `ColumnBlocks`. The rest are zero."""
        missing = len(self.x) - sum(map(len, blocks))
        return jnp.concatenate([*blocks, jnp.zeros((missing, self.x.shape[1]), self.x.dtype)])


class _HiringPeriod(NamedTuple):
    """What decides the hires and dismissals of one period, or of all along a first axis."""

    wanted: ByWorker  # the next headcount is to stay just under this
    least: ByWorker  # and is to reach this, if the limits allow
    inflow: ByWorker  # what courses, leavers and the least moves add to it
    staying: ByWorker
    moving: Float[Array, "*decision transfer lane"] | None
    most_hires: ByWorker
    most_dismissals: ByWorker
    dismiss_share: ByWorker | None
    committed: Committed


def _starts_in_classes(given: _RoundingInput, classes: Classes, nearest_starts: InBlock) -> InBlock:
    """Rounds starts in time order. Those that make up no class are carried forward until they do."""
    train = given.form.columns.train

    def round_period(owed: Array, period: tuple[Classes, Array, Array, Array, Array]) -> tuple[Array, Array]:
        classes, nearest, wanted, most, threshold = period
        starts = jnp.where(classes.size > 1, classes.rounded(owed + wanted, most, threshold), nearest)
        return owed + wanted - starts, starts

    nearest = table(train, nearest_starts)
    wanted = block_table(train, given.x)
    most = table(train, given.form.workforce.most_starts)
    threshold = block_table(train, given.threshold)
    _, starts = scan(round_period, 0 * nearest.sum(0), (classes, nearest, wanted, most, threshold))
    return flat(starts)


def _rounded_starts(given: _RoundingInput, nearest: ByColumn) -> InBlock:
    """Returns the starts of `nearest`, in whole classes and within what the planner's rules imply."""
    form = given.form
    span = form.columns.train.span
    starts = nearest[span]
    if form.classes is not None:
        starts = _starts_in_classes(given, form.classes, starts)
    if form.has_rules or form.classes is not None:
        starts = clip(starts, form.workforce.least_moves[span], form.workforce.most_starts)
    return starts


def _hiring_periods(given: _RoundingInput, decisions: ByColumn, committed: Committed) -> _HiringPeriod:
    """Gathers what `_follow_dynamics` needs. `decisions` has the starts and the least moves, and no more."""
    form = given.form
    heads = form.columns.headcount
    dynamics = form.rows.dynamics
    wanted = block_table(heads, smaller(given.x + given.threshold, form.upper + SLIVER))[1:]
    return _HiringPeriod(
        wanted=wanted,
        least=jnp.broadcast_to(block_table(heads, form.lower)[1:], wanted.shape),
        inflow=-table(dynamics, form.miss(dynamics, decisions, given.rhs)),
        staying=form.workforce.staying,
        moving=form.workforce.moving,
        most_hires=form.workforce.most_hires,
        most_dismissals=form.workforce.most_dismissals,
        dismiss_share=form.workforce.dismiss_share,
        committed=committed,
    )


def _follow_dynamics(form: Form, periods: _HiringPeriod) -> tuple[InBlock, InBlock]:
    """Chooses hires less dismissals in time order. Returns the headcounts, and those net hires."""
    whole = not form.relaxed

    def advance(headcount: Array, period: _HiringPeriod) -> tuple[Array, tuple[Array, Array]]:
        most_dismissals = within_share(period.most_dismissals, headcount, period.dismiss_share, whole)
        unaided = period.staying * headcount + period.inflow
        if form.workforce.transfers is not None:
            unaided += form.workforce.transfers.moved_in(period.moving, headcount)
        preferred = rounded_down(period.wanted - unaided, whole)
        needed = hires_to_reach(period.least, unaided, whole)
        net_hires = allowed_net_hires(preferred, needed, most_dismissals, period.most_hires)
        if period.committed is not None:
            # The neediest scenario decides, within the limits of all.
            agreed = smaller(net_hires.max(-1, keepdims=True), period.most_hires.min(-1, keepdims=True))
            net_hires = jnp.where(period.committed, agreed, net_hires)
        following = unaided + net_hires
        return following, (following, net_hires)

    initial = jnp.broadcast_to(block_table(form.columns.headcount, form.lower)[0], periods.wanted.shape[1:])
    _, (later, net_hires) = scan(advance, initial, periods)
    return flat(jnp.concatenate([initial[None], later])), flat(net_hires)


def _hiring_in_good_time(form: Form, periods: _HiringPeriod, drafted: InBlock) -> _HiringPeriod:
    """Raises each period's least headcount to one from which hiring can still reach the next period's.

    It counts on as many people moving in as the `drafted` headcounts would bring.
    """
    inflow = periods.inflow
    if form.workforce.transfers is not None:
        headcounts = table(form.columns.headcount, drafted)[:-1]
        inflow += jax.vmap(form.workforce.transfers.moved_in)(periods.moving, headcounts)

    def look_back(needed_later: Array, period: _HiringPeriod) -> tuple[Array, Array]:
        least = larger(period.least, needed_later)
        needed_before = (least - period.inflow - period.most_hires) / period.staying
        return jnp.where(period.staying > 0, needed_before, 0), least

    nobody = jnp.zeros(periods.least.shape[1:], periods.least.dtype)
    _, least = scan(look_back, nobody, periods._replace(inflow=inflow), reverse=True)
    return periods._replace(least=least)


def _completed(
    given: _RoundingInput, staffing: tuple[InBlock, InBlock, InBlock], assign: InBlock, keeps_budget: bool
) -> ByColumn:
    """Completes moves, starts and headcounts to a plan, with assignments near `assign`."""
    form = given.form
    workforce = form.workforce
    budget = form.rows.budget

    def overspend(overtime: Array) -> Array:
        miss = form.miss(budget, given.vector(*staffing, assign, overtime), given.rhs)
        return larger(miss - form.above.room[budget.span], 0) / form.row_scale[budget.span]

    _, _, headcount = staffing
    splitters = workforce.pick_splitters @ headcount
    overtime = fitted_overtime(form, splitters, assign, overspend if keeps_budget else None)
    capacity = jnp.rint(splitters + overtime) if form.whole_assignment else splitters + overtime
    threshold = workforce.pick_splitters @ given.threshold[form.columns.headcount.span]
    fitted = fitted_assignments(form, capacity, assign, threshold)
    plan = given.vector(*staffing, fitted, overtime[: form.columns.overtime.size])
    return with_carry(form, plan, given.x, given.rhs) if form.carries else plan


def _reinforcements(given: _RoundingInput, draft: ByColumn) -> tuple[InBlock, InBlock]:
    """Returns the extra headcounts and assignments that would cover demand which must not go short."""
    form = given.form
    workforce = form.workforce
    demand = form.rows.demand
    allowed = (form.above.room + form.leeway(given.rhs) / 2)[demand.span]
    extra = workforce.reinforcements @ larger(form.miss(demand, draft, given.rhs) - allowed, 0)
    if form.whole_assignment:
        extra = jnp.ceil(extra)
    one_task_heads = extra[: form.columns.headcount.size]
    extra_assign = extra[form.columns.headcount.size :]
    splitter_heads = workforce.to_headcounts @ (workforce.sum_by_splitter @ extra_assign)
    return one_task_heads + splitter_heads, extra_assign


def round_plan(
    form: Form, x: ByColumn, rhs: ByRow, threshold: ByColumn, committed: Committed = None
) -> Rounding:
    """Rounds the point x and repairs the result.

    A variable rounds up if its fractional part and its threshold add up to one.
    """
    columns = form.columns
    heads = columns.headcount
    if form.relaxed:
        threshold = 0 * threshold
    given = _RoundingInput(form=form, x=x, rhs=rhs, threshold=threshold)
    nearest = clip(rounded_down(x + threshold, whole=not form.relaxed), form.lower, form.upper)

    # The starts come first, since they decide who joins and leaves each type.
    starts = _rounded_starts(given, nearest)
    move_count = columns.train.start  # the hires and dismissals that have columns
    least_moves = jnp.broadcast_to(form.workforce.least_moves[:move_count], (move_count, x.shape[1]))
    periods = _hiring_periods(given, given.vector(least_moves, starts), committed)

    # Hire for the demand that a draft leaves short, as early as the limits on hiring require.
    drafted_heads, assign = nearest[heads.span], x[columns.assign.span]
    if not form.demand_is_optional:
        # With attrition, only the dynamics can say which headcounts whole hires lead to.
        if not form.whole_headcount:
            drafted_heads, _ = _follow_dynamics(form, periods)
        draft = _completed(given, (least_moves, starts, drafted_heads), assign, keeps_budget=False)
        extra_heads, extra_assign = _reinforcements(given, draft)
        needed = table(heads, jnp.where(extra_heads > 0, drafted_heads + extra_heads, 0))[1:]
        periods = periods._replace(least=larger(needed, periods.least))
        assign = draft[columns.assign.span] + extra_assign
    headcount, net_hires = _follow_dynamics(form, _hiring_in_good_time(form, periods, drafted_heads))
    hires = larger(net_hires, 0)[: columns.hire.size]
    dismissals = larger(-net_hires, 0)[: columns.dismiss.size]
    moves = least_moves + jnp.concatenate([hires, dismissals])
    plan = _completed(given, (moves, starts, headcount), assign, keeps_budget=form.rows.budget.size > 0)

    if not form.whole_headcount:
        unrepaired = plan if form.demand_is_optional else draft
        target_assign = (nearest if form.whole_assignment else unrepaired)[columns.assign.span]
        target = given.vector(least_moves, starts, unrepaired[heads.span], target_assign)
    elif form.classes is not None:
        target = nearest.at[columns.train.span].set(starts)
    else:
        target = nearest
    return Rounding(target=target, plan=plan)
