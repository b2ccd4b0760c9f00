"""One cycle of the local search: round, then anneal and cost exactly in turn, keeping the best valid plan."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.form.lanes import SCENARIOS, Own, choose, in_float32, with_own
from jaxmpp.solvers.engine.local_search import moves
from jaxmpp.solvers.engine.local_search.annealing import Landscape, Standing, Walk, anneal, padded
from jaxmpp.solvers.engine.local_search.cutting_planes import Cuts, no_cuts, with_prices
from jaxmpp.solvers.engine.local_search.effects import frozen
from jaxmpp.solvers.engine.local_search.job import Found, SearchJob, costed, replay
from jaxmpp.solvers.engine.local_search.running_totals import round_running_totals
from jaxmpp.solvers.engine.local_search.time_sharing import (
    Sharing,
    grouped,
    overtime_caps,
    share_time,
)

STEPS, TRIALS = 32, 4  # in a block, and in a step
TINY = 80  # decisions
_PROBES = 1  # rounds that only gather cuts, at shaken headcounts
_MARGIN = 0.005  # people
_LEAST_PENALTY = 30.0  # wages, for each person past a limit


class Start(NamedTuple):
    """A scenario, its relaxation's optimum, and the cost at which there is no more to gain."""

    demand: Float[Values, "*scenario period task"]
    decisions: Float[Values, "*scenario control decision"]
    headcount: Float[Values, "*scenario period worker"]
    prices: Float[Values, "*scenario period task"]
    enough: Float[Values, "*scenario"]
    weight: Float[Values, "*scenario"]  # in a hedge


class Schedule(NamedTuple):
    """A cycle's rounds, each of `blocks` of moves. Temperature and penalty go from first to last."""

    seed: Int[Values, ""]
    rounds: Int[Values, ""]
    blocks: Int[Values, ""]
    temperature: Float[Values, " 2"]  # wages
    penalty: Float[Values, " 2"]  # wages for each person short
    commit: Int[Values, ""] | None = None  # in a hedge, the periods whose decisions are one for all


def _softened(sharing: Sharing, prices: Array, penalty: Array) -> Array:
    """Shortage costs, with those far above the relaxation's prices drawn down. Their order is kept."""
    cap = jnp.maximum(penalty + 2 * prices.max(0), 2 * sharing.overtime_cost.max(0))
    cost = sharing.shortage_cost
    return jnp.where(cost > cap, cap * (2 - 1 / (1 + jnp.log(cost / cap))), cost)


def _better(schedule: Schedule, start: Start, found: Found, best: Found) -> Bool[Array, ""]:
    """Until some plan is valid the latest is kept, for the next cycle to go on from."""
    better = (found.cost <= best.cost) & (best.cost > start.enough)
    if schedule.commit is None:
        return better
    committed = jnp.arange(found.decisions.shape[1]) < schedule.commit
    new, old = lax.psum((start.weight * found.cost, start.weight * best.cost), SCENARIOS)
    return jnp.where(((found.decisions != best.decisions) & committed).any(), new <= old, better)


def _blocks(
    job: SearchJob,
    schedule: Schedule,
    start: Start,
    key: PRNGKeyArray,
    temperature: Array,
    land: Landscape,
    plan: Array,
    standing: Standing,
) -> Array:
    """A round's moves. In a hedge, every other block moves the committed decisions, in all lanes alike."""
    relaxed, team = in_float32(start.decisions), in_float32(start.headcount.max())
    decisions, lands = plan.shape[1], [land]
    if schedule.commit is not None:
        committed, team = jnp.arange(decisions) < schedule.commit, lax.pmax(team, SCENARIOS)
        lands = [land._replace(effects=frozen(land.effects, held)) for held in (~committed, committed)]
    anchors = [moves.anchors(each.effects, plan, relaxed) for each in lands]

    def block(index: Array, walk: Walk) -> Walk:
        dice = jax.random.uniform(
            jax.random.fold_in(key, index), (moves.DICE + 1, STEPS, TRIALS), jnp.float32
        )
        together = (index % 2 == 0) | (schedule.commit == decisions)
        now = choose(together, *zip(lands, anchors, strict=True)) if len(lands) > 1 else (land, anchors[0])

        def pool(rise: Array) -> Array:
            if schedule.commit is None:
                return rise
            return jnp.where(together, lax.psum(in_float32(start.weight) * rise, SCENARIOS), rise)

        drawn = moves.draw(dice[1:], now[1], land.effects, job.partners, team)
        allowance = -in_float32(temperature) * jnp.log1p(-dice[0])
        return anneal(now[0], walk, drawn, allowance, len(overtime_caps(job.problem)), pool)

    # A hot walk passes most good plans of a tiny problem. In a larger one, going back would hold it up.
    zero, remembers = jnp.float32(0), plan.size < TINY and schedule.commit is None
    walk = lax.fori_loop(
        jnp.int32(0), schedule.blocks, block, Walk(plan, standing, zero, (zero, plan) if remembers else None)
    )
    return walk.plan if walk.lowest is None else walk.lowest[1]


def _within_all_limits(job: SearchJob, schedule: Schedule) -> SearchJob:
    """A committed decision keeps the limits of every scenario."""
    if schedule.commit is None:
        return job
    lower, upper = job.effects.lower, job.effects.upper
    committed = jnp.arange(lower.shape[1]) < schedule.commit
    lower = jnp.where(committed, lax.pmax(lower, SCENARIOS), lower)
    upper = jnp.where(committed, lax.pmin(upper, SCENARIOS), upper)
    return job._replace(effects=job.effects._replace(lower=lower, upper=upper))


def _cycle(job: SearchJob, schedule: Schedule, start: Start, best: Found) -> tuple[Found, Int[Array, ""]]:
    sharing, effects = job.sharing, in_float32(job.effects)
    prices, room = (
        grouped(start.prices, sharing.groups.tasks),
        in_float32(job.head_limits[1] - job.head_limits[0]).T,
    )
    periods = len(start.demand)

    def rounded() -> Array:
        fresh = round_running_totals(
            job.problem, job.effects, job.head_limits, start.decisions, start.headcount, schedule.commit
        )
        return jnp.where(jnp.isnan(best.decisions), fresh, best.decisions)

    def one_round(carry: tuple) -> tuple:
        number, _, plan, cuts, margin, best, annealed = carry
        along = jnp.clip((number - _PROBES) / jnp.maximum(schedule.rounds - 1, 1), 0, 1)
        temperature, penalty = (a * (b / a) ** along for a, b in (schedule.temperature, schedule.penalty))
        key = jax.random.fold_in(jax.random.key(schedule.seed, impl="rbg"), number)
        shortage_cost, decisions = _softened(sharing, prices, penalty), plan.astype(start.decisions.dtype)
        load, standing, *_ = staffing = replay(job, start.demand, decisions)
        stepped = sharing._replace(last_step=staffing.last_step(sharing, shortage_cost))
        probing = (number > 0) & (number <= _PROBES)
        shake = probing * jax.random.uniform(key, load.headcount.shape, load.need.dtype, -1.5, 1.5)
        shares = share_time(stepped, load._replace(headcount=load.headcount + shake), shortage_cost)
        found = costed(job, decisions, staffing, shares)
        best = choose(~probing & _better(schedule, start, found, best), found, best)
        # A miss of a hair costs the search next to nothing, yet makes the plan invalid.
        grazed = (shares.shortage > 0) & (shares.shortage < _MARGIN) & (sharing.shortage_cost > shortage_cost)
        margin = jnp.where(grazed & ~probing, _MARGIN, margin)
        load = load._replace(need=load.need + margin)
        is_open = (best.cost > start.enough) & (number < _PROBES + schedule.rounds) & (periods > 1)

        def improved() -> tuple[Array, Cuts]:
            near = with_prices(cuts, *in_float32((stepped, shares.duals, shortage_cost, load)))
            level, fine = near.at(load), in_float32(jnp.maximum(penalty + 2 * prices.max(), _LEAST_PENALTY))
            land = Landscape(effects, near.slope.swapaxes(0, 1), job.driver, job.group, room, fine)
            land, state = padded(land, in_float32(standing._replace(cuts=level - level.max(0))))
            moving = schedule._replace(blocks=schedule.blocks * (number >= _PROBES))
            return _blocks(job, moving, start, key, temperature, land, plan, state), near

        goes_on = lax.pmax(is_open.astype(jnp.int32), SCENARIOS) > 0
        plan, cuts = lax.cond(goes_on, improved, lambda: (plan, cuts)) if periods > 1 else (plan, cuts)
        return number + 1, goes_on, plan, cuts, margin, best, annealed + (is_open & (number >= _PROBES))

    is_first = lax.pmax(jnp.isnan(best.decisions[:, :1]).any().astype(jnp.int32), SCENARIOS) > 0
    plan = in_float32(lax.cond(is_first, rounded, lambda: best.decisions))
    carry = (
        jnp.int32(0),
        jnp.bool_(True),
        plan,
        no_cuts(sharing, periods),
        0 * prices,
        best,
        jnp.int32(0),
    )
    *_, best, annealed = lax.while_loop(lambda carry: carry[1], one_round, carry)
    return best, annealed * schedule.blocks * STEPS * TRIALS


def cycle(
    job: SearchJob, schedule: Schedule, start: Start, best: Found, own: Own = ()
) -> tuple[Found, Int[Array, " scenario"]]:
    """Goes on from the `best` decisions, or from a rounding where they are NaN. Counts the moves too."""

    def of_scenario(start: Start, best: Found, own: Own) -> tuple[Found, Int[Array, ""]]:
        return _cycle(_within_all_limits(with_own(job, own), schedule), schedule, start, best)

    return jax.vmap(of_scenario, axis_name=SCENARIOS)(start, best, own)
