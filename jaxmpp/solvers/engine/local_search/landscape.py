"""Costs a move without simulating the plan or solving any program.

A plan's `Standing` holds the values of its cuts, limits and headcounts. These are affine in the decisions, so
a move changes them by a sum of a few known `Effects`. The cost of a period then follows from its standing.

This is the search's innermost loop, and is written for XLA on a CPU. Every array has periods on its last
axis, which is the one that is vectorised. Short axes are unrolled in Python, and `stored` marks what
should be computed once and kept.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxmpp.solvers.engine.form.lanes import larger, stored
from jaxmpp.solvers.engine.local_search.careers import Careers
from jaxmpp.solvers.engine.local_search.effects import Effects, RowEffects
from jaxmpp.solvers.engine.local_search.moves import Move
from jaxmpp.solvers.engine.local_search.tuning import MOVES

_REGISTER = 16  # the float32 numbers in a vector register of 512 bits


class Standing(NamedTuple):
    """All that the cost of a plan's periods depends on, or the change that a move makes to it."""

    cuts: Float[Array, "cut group period"]  # each cut's value
    limits: Float[Array, "limit period"]  # by how much each is passed
    headcount: Float[Array, "worker period"]  # less its lower limit


class Landscape(NamedTuple):
    """The cost function that one round of annealing walks on."""

    effects: Effects
    slope: Float[Array, "driver cut group period"]  # of the cuts
    driver: Int[Array, " worker+task"]  # these two are as in `SearchJob`
    group: Int[Array, " worker+task"]
    room: Float[Array, "worker period"]  # between a headcount's limits
    penalty: Float[Array, ""]  # for each person by whom a limit is passed
    careers: Careers | None = None  # None if nobody moves to another type


class _Rows(NamedTuple):
    """A change to a table, as the few rows that it touches. A row may be listed more than once."""

    row: Int[Array, " change"]
    change: Float[Array, "change period"]


def padded(landscape: Landscape, standing: Standing) -> tuple[Landscape, Standing]:
    """Adds periods that cost nothing, to fill the last vector register. XLA works a part of one slowly."""

    def pad(values: Array, filler: float = 0) -> Array:
        widths = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % _REGISTER)]
        return jnp.pad(values, widths, constant_values=filler)

    effects = landscape.effects
    effects = effects._replace(
        log_survival=pad(effects.log_survival, -jnp.inf),
        limit_slope=pad(effects.limit_slope),
        duties=effects.duties._replace(amount=pad(effects.duties.amount)),
        limits=effects.limits._replace(amount=pad(effects.limits.amount)),
    )
    careers = None if landscape.careers is None else pad(landscape.careers)
    return (
        landscape._replace(
            effects=effects, careers=careers, slope=pad(landscape.slope), room=pad(landscape.room)
        ),
        Standing(
            cuts=pad(standing.cuts), limits=pad(standing.limits, -jnp.inf), headcount=pad(standing.headcount)
        ),
    )


def _read(table: Array, *index: Array) -> Array:
    """Indexes a table without checking the bounds."""
    return table.at[index].get(mode="promise_in_bounds")


def _in_row(index: Array, rows: int, values: Float[Array, " period"]) -> Float[Array, "row period"]:
    """Returns a table with these values in one row, and zeros in the others."""
    return jnp.where(jnp.arange(rows)[:, None] == index, values, 0)


def _spread(changes: _Rows, rows: int) -> Float[Array, "row period"]:
    """Adds up the changed rows into a whole table."""
    return _total([_in_row(index, rows, change) for index, change in zip(*changes, strict=True)])


def _total(terms: list[Array]) -> Array:
    return reduce(jnp.add, terms)


def _both_ends(values: Float[Array, "leg place end period"]) -> Float[Array, "leg*place period"]:
    return stored((values[:, :, 0] + values[:, :, 1]).reshape(-1, values.shape[-1]))


def _along_careers(careers: Careers, worker: Array, arrival: Array, arriving: Array) -> _Rows:
    """Returns the change to every headcount, given the people who join some types in some periods."""
    _, periods, workers, _ = careers.shape
    arriving = jnp.where(arrival < periods, arriving, 0)
    joined = jnp.broadcast_to(worker[..., None], arrival.shape)
    cohorts = (stored(values.ravel()) for values in (joined, arrival.clip(max=periods - 1), arriving))
    change = _total(
        [people * _read(careers, type_, period) for type_, period, people in zip(*cohorts, strict=True)]
    )
    return _Rows(row=jnp.arange(workers, dtype=jnp.int32), change=stored(change))


def _headcount_changes(effects: Effects, careers: Careers | None, move: Move) -> _Rows:
    """Returns what the move does to headcounts: people arrive after a delay, and then dwindle or move on."""
    now = jnp.arange(effects.log_survival.shape[-1], dtype=jnp.int32)
    last_period = effects.cost.shape[1]
    worker = _read(effects.flows.worker, move.control)

    # These three are (leg, place, end).
    arrival = move.period[:, None] + _read(effects.flows.delay, move.control)[..., None]
    place = jnp.arange(worker.shape[1])[:, None]
    per_person = _read(effects.flows.amount, move.control[:, None, None], place, move.period[:, None])
    arriving = move.people[:, None] * per_person
    if careers is not None:
        return _along_careers(careers, worker, arrival, arriving)

    log_at_arrival = _read(effects.log_survival, worker[..., None], arrival.clip(max=last_period))
    survival = jnp.exp(_read(effects.log_survival, worker)[:, :, None] - stored(log_at_arrival)[..., None])
    change = jnp.where(now >= stored(arrival)[..., None], stored(arriving)[..., None] * survival, 0)
    return _Rows(row=stored(worker.ravel()), change=_both_ends(change))


def _direct_changes(effects: RowEffects, move: Move) -> _Rows:
    """Returns what the move does to the rows in which its decisions and trainees stand."""
    now = jnp.arange(effects.amount.shape[-1], dtype=jnp.int32)
    # The first and the last period of each effect, by (leg, place, end).
    span = _read(effects.ages, move.control)[:, :, None, :] + move.period[:, None, :, None]
    first = span[..., :1]
    last = span[..., 1:]
    people = jnp.where((now >= first) & (now <= last), move.people[:, None, :, None], 0)
    if effects.log_staying is not None:
        log_staying = _read(effects.log_staying, move.control)[:, :, None, None]
        people *= jnp.exp(log_staying * larger(now - first, 0))
    return _Rows(
        row=stored(_read(effects.row, move.control).ravel()),
        change=_both_ends(people * _read(effects.amount, move.control)[:, :, None]),
    )


def _limit_changes(effects: Effects, move: Move, headcounts: _Rows) -> Float[Array, "limit period"]:
    """Returns what the move does to the limits: through headcounts, directly, and by the pay of classes."""
    _, count, periods = effects.limit_slope.shape
    limits = _total(
        [_read(effects.limit_slope, worker) * change for worker, change in zip(*headcounts, strict=True)]
    )
    if effects.limits.row.size:
        limits = stored(limits) + _spread(_direct_changes(effects.limits, move), count)
    if effects.classes is not None and move.classes is not None and count:
        now = jnp.arange(periods, dtype=jnp.int32)
        pay = move.classes * _read(effects.classes.pay, *move.cells)
        pay_by_period = jnp.where(now == move.period[..., None], pay[..., None], 0).sum((0, 1))
        # A budget is the last limit. Without one, the pay is zero.
        limits = stored(limits) + _in_row(jnp.int32(count - 1), count, pay_by_period)
    return limits


def _cut_changes(landscape: Landscape, move: Move, headcounts: _Rows) -> Float[Array, "cut group period"]:
    """Returns what the move does to the cuts, through headcounts and through the work that trainees do."""
    groups = landscape.slope.shape[2]
    changed_drivers = list(zip(*headcounts, strict=True))
    if landscape.effects.duties.row.size:
        needs = _direct_changes(landscape.effects.duties, move)
        workers = len(landscape.room)
        changed_drivers += zip(workers + needs.row, needs.change, strict=True)

    terms = []
    for entity, change in changed_drivers:
        slope = _read(landscape.slope, stored(_read(landscape.driver, entity)))
        if groups > 1:
            change = _in_row(stored(_read(landscape.group, entity)), groups, change)
        terms.append(slope * change)
    return _total(terms)


def change_of(landscape: Landscape, move: Move, caps: int) -> Standing:
    """Returns the change that one move makes to any plan's standing.

    `caps` is the number of caps on overtime. They are the last limits, and also the last drivers.
    """
    headcounts = _headcount_changes(landscape.effects, landscape.careers, move)
    limits = _limit_changes(landscape.effects, move, headcounts)
    cuts = _cut_changes(landscape, move, headcounts)
    if caps:
        limits = stored(limits)
        for cap in range(-caps, 0):
            cuts += landscape.slope[cap] * limits[cap]
    has_every_row = landscape.careers is not None
    headcount = headcounts.change if has_every_row else _spread(headcounts, len(landscape.room))
    return Standing(cuts=cuts, limits=limits, headcount=headcount)


def period_costs(landscape: Landscape, standing: Standing) -> Float[Array, " period"]:
    """Returns each period's cost: the greatest cut of each group, and a penalty for each limit passed."""
    outside_head_limits = larger(-standing.headcount, standing.headcount - landscape.room)
    breaches = [
        jnp.where(breach > MOVES.least_breach, breach + MOVES.breach_surcharge, 0)
        for breach in [*standing.limits, *outside_head_limits]
    ]
    greatest_cuts = reduce(larger, standing.cuts)
    return _total(list(greatest_cuts)) + landscape.penalty * _total(breaches)


def outlay(effects: Effects, move: Move) -> Float[Array, ""]:
    """Returns what one settled move adds to the cost of decisions, wages and classes."""
    cost = (effects.cost[move.cells] * move.people).sum()
    if effects.classes is not None:
        cost += (effects.classes.cost[move.cells] * move.classes).sum()
    return cost
