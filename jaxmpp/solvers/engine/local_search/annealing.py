"""Simulated annealing on one scenario's staffing decisions, in float32, with each trial costed from cuts."""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.form.lanes import choose, larger, stored
from jaxmpp.solvers.engine.local_search.effects import Effects, Entries
from jaxmpp.solvers.engine.local_search.moves import Move, settled
from jaxmpp.solvers.engine.relaxation.pdhg import Pool

_BREACH = 2e-5  # people; less than this is float32's own error


class Standing(NamedTuple):
    """All that a trial's cost depends on. Each array is affine in the decisions."""

    cuts: Float[Values, "cut group period"]
    limits: Float[Values, "limit period"]  # by how much each is passed
    headcount: Float[Values, "worker period"]  # less its lower limit


class Landscape(NamedTuple):
    effects: Effects
    slope: Float[Array, "driver cut group period"]
    # Each worker type's and then each task's place among its group's drivers, and that group.
    driver: Int[Array, " worker+task"]
    group: Int[Array, " worker+task"]
    room: Float[Array, "worker period"]  # between a headcount's limits
    penalty: Float[Array, ""]  # for each person by whom a limit is passed


def padded(land: Landscape, standing: Standing) -> tuple[Landscape, Standing]:
    """With idle periods that fill the last vector register, which would otherwise be worked one by one."""

    def pad(values: Array, idle: float) -> Array:
        return jnp.pad(
            values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % 16)], constant_values=idle
        )

    effects = land.effects._replace(
        log_survival=pad(land.effects.log_survival, -jnp.inf), limit_slope=pad(land.effects.limit_slope, 0)
    )
    duties, limits = (
        entries._replace(amount=pad(entries.amount, 0)) for entries in (effects.duties, effects.limits)
    )
    land = land._replace(
        effects=effects._replace(duties=duties, limits=limits),
        slope=pad(land.slope, 0),
        room=pad(land.room, 0),
    )
    return land, Standing(pad(standing.cuts, 0), pad(standing.limits, -jnp.inf), pad(standing.headcount, 0))


def _change(land: Landscape, move: Move, caps: int) -> Standing:
    effects, (workers, periods) = land.effects, land.room.shape
    now, control = jnp.arange(periods, dtype=jnp.int32), move.control[:, None]

    def read(table: Array, *index: Array) -> Array:
        return table.at[index].get(mode="promise_in_bounds")

    def by_end(values: Array) -> Array:
        return stored((values[:, :, 0] + values[:, :, 1]).reshape(-1, periods))

    def direct(entries: Entries) -> tuple[Array, Array]:
        ages = read(entries.ages, move.control)[:, :, None, :] + move.period[:, None, :, None]
        people = jnp.where((now >= ages[..., :1]) & (now <= ages[..., 1:]), move.people[:, None, :, None], 0)
        if entries.log_staying is not None:
            decay = read(entries.log_staying, move.control)[:, :, None, None]
            people *= jnp.exp(decay * larger(now - ages[..., :1], 0))
        return stored(read(entries.row, move.control).ravel()), by_end(
            people * read(entries.amount, move.control)[:, :, None]
        )

    worker, delay = read(effects.flows.worker, move.control), read(effects.flows.delay, move.control)
    arrival = move.period[:, None] + delay[..., None]
    amount = move.people[:, None] * read(
        effects.flows.amount, control[..., None], jnp.arange(worker.shape[1])[:, None], move.period[:, None]
    )
    before = read(effects.log_survival, worker[..., None], arrival.clip(max=effects.cost.shape[1]))
    amount, before, arrival = (stored(values)[..., None] for values in (amount, before, arrival))
    survival = jnp.exp(read(effects.log_survival, worker)[:, :, None] - before)
    worker, heads = stored(worker.ravel()), by_end(jnp.where(now >= arrival, amount * survival, 0))

    def at(place: Array, count: int, values: Array) -> Array:
        return jnp.where(jnp.arange(count)[:, None] == place, values, 0)

    limit_count = effects.limit_slope.shape[1]
    limits = sum(read(effects.limit_slope, w) * row for w, row in zip(worker, heads, strict=True))
    if effects.limits.row.size:
        limits = stored(limits) + sum(
            at(limit, limit_count, row) for limit, row in zip(*direct(effects.limits), strict=True)
        )
    if effects.classes is not None and move.classes is not None and limit_count:  # a budget is the last limit
        pay = move.classes * read(effects.classes.pay, control, move.period)
        paid = jnp.where(now == move.period[..., None], pay[..., None], 0).sum((0, 1))
        limits = stored(limits) + at(jnp.int32(limit_count - 1), limit_count, paid)
    drivers = [*zip(worker, heads, strict=True)]
    if effects.duties.row.size:
        task, needs = direct(effects.duties)
        drivers += zip(workers + task, needs, strict=True)
    groups = land.slope.shape[2]
    cuts = sum(
        read(land.slope, stored(read(land.driver, k)))
        * (row if groups == 1 else at(stored(read(land.group, k)), groups, row))
        for k, row in drivers
    )
    if caps:
        limits = stored(limits)
        cuts = sum((land.slope[cap] * limits[cap] for cap in range(-caps, 0)), cuts)
    return Standing(cuts, limits, sum(at(w, workers, row) for w, row in zip(worker, heads, strict=True)))


def _period_costs(land: Landscape, standing: Standing) -> Float[Array, " period"]:
    breaches = [*standing.limits, *larger(-standing.headcount, standing.headcount - land.room)]
    broken = sum(jnp.where(breach > _BREACH, breach + 0.1, 0) for breach in breaches)
    return sum(reduce(larger, standing.cuts)) + land.penalty * broken


class Walk(NamedTuple):
    """Where the search is. Costs are as the cuts see them, counted from the start of the round."""

    plan: Float[Array, "control decision"]
    standing: Standing
    cost: Float[Array, ""]
    lowest: tuple[Float[Array, ""], Float[Array, "control decision"]] | None  # the cheapest plan passed


def anneal(
    land: Landscape,
    walk: Walk,
    moves: Move,
    allowance: Float[Array, "step trial"],
    caps: int,
    pool: Pool,
) -> Walk:
    """In each step, makes the best of a few moves if it costs less than its `allowance`, after `pool`.

    The last `caps` limits are those on overtime.
    """

    def trial(plan: Array, standing: Standing, costs: Array, move: Move) -> tuple[Move, Array]:
        move, keeps = settled(land.effects, plan, move)
        move = jax.tree.map(stored, move)
        after = jax.tree.map(jnp.add, standing, _change(land, move, caps))
        outlay = (land.effects.cost[move.control[:, None], move.period] * move.people).sum()
        if land.effects.classes is not None:
            outlay += (land.effects.classes.cost[move.control[:, None], move.period] * move.classes).sum()
        return move, jnp.where(keeps, outlay + stored(_period_costs(land, after) - costs).sum(), jnp.inf)

    def step(walk: Walk, now: tuple[Move, Array]) -> tuple[Walk, None]:
        (plan, standing, cost, lowest), (moves, allowance) = walk, now
        costs = stored(_period_costs(land, standing))
        moves, rise = jax.vmap(trial, (None, None, None, 0))(plan, standing, costs, moves)
        rise = pool(rise)
        best, accepted = (rise - allowance).argmin(), (rise < allowance).any()
        move = jax.tree.map(lambda values: values[best], moves)
        move = jax.tree.map(stored, move.times(accepted))
        plan = plan.at[move.control[:, None], move.period].add(move.people, mode="promise_in_bounds")
        if lowest is not None:
            cost += jnp.where(accepted, rise[best], 0)
            lowest = choose(cost < lowest[0], (cost, plan), lowest)
        return Walk(plan, jax.tree.map(jnp.add, standing, _change(land, move, caps)), cost, lowest), None

    return lax.scan(step, walk, (moves, allowance))[0]
