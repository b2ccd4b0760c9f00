"""One cycle of the local search, which is the unit that is compiled.

A cycle is a loop of *rounds*. Each round costs the present plan exactly, keeps it if it is the best so far,
renews the cuts from its prices, and anneals on those cuts for some *blocks* of moves. From round to round the
temperature falls and the penalty for shortage rises. The first round makes no moves and only gathers cuts,
and the last only costs the final plan.

In a hedge, the decisions of the first periods are *committed*: they are the same in all scenarios, and the
weighted sum of the scenarios' costs decides whether they change.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.form.lanes import SCENARIOS, Own, choose, in_float32, with_own
from jaxmpp.solvers.engine.local_search.annealing import AnnealingRound, anneal, anneal_hedge
from jaxmpp.solvers.engine.local_search.careers import follow_careers
from jaxmpp.solvers.engine.local_search.costing import Replay, costed, replay
from jaxmpp.solvers.engine.local_search.cutting_planes import Cuts, no_cuts, renewed
from jaxmpp.solvers.engine.local_search.groups import grouped, overtime_caps
from jaxmpp.solvers.engine.local_search.job import CostedPlan, SearchJob
from jaxmpp.solvers.engine.local_search.landscape import Landscape, Standing, padded
from jaxmpp.solvers.engine.local_search.running_totals import round_running_totals
from jaxmpp.solvers.engine.local_search.time_sharing import Load, share_time
from jaxmpp.solvers.engine.local_search.tuning import CYCLES, MOVES


class Start(NamedTuple):
    """A scenario, with the optimum of its relaxation."""

    demand: Float[Values, "*scenario period task"]
    decisions: Float[Values, "*scenario control decision"]
    headcount: Float[Values, "*scenario period worker"]
    prices: Float[Values, "*scenario period task"]  # of demand, in wages for each person
    # The search stops at a plan that costs no more than this. If it is infinite, there is no search.
    enough: Float[Values, "*scenario"]
    weight: Float[Values, "*scenario"]  # in a hedge's objective


class Schedule(NamedTuple):
    """How one cycle is run. Its numbers are traced, so all cycles share their compiled code."""

    seed: Int[Values, ""]
    rounds: Int[Values, ""]  # those that anneal
    blocks: Int[Values, ""]  # in each of those rounds
    temperature: Float[Values, " 2"]  # in the first of them and in the last, in wages
    penalty: Float[Values, " 2"]  # likewise, in wages for each person short
    commit: Int[Values, ""] | None = None  # in a hedge, the number of committed periods


class _RoundState(NamedTuple):
    """What one round hands to the next."""

    number: Int[Array, ""]
    goes_on: Bool[Array, ""]  # the same in all scenarios
    plan: Float[Array, "control decision"]  # where the annealing has got to, in float32
    cuts: Cuts
    margin: Float[Array, "task group period"]  # added to the need that the annealing sees
    best: CostedPlan
    annealed: Int[Array, ""]  # the rounds of moves that this scenario has needed


def _in_any_scenario(condition: Bool[Array, ""]) -> Bool[Array, ""]:
    """Makes a condition the same in all scenarios, so that under `vmap` a branch on it stays a branch."""
    return lax.pmax(condition.astype(jnp.int32), SCENARIOS) > 0


def _geometric(ends: Float[Array, " 2"], progress: Float[Array, ""]) -> Float[Array, ""]:
    """Goes from the first end to the last by equal factors, as `progress` goes from 0 to 1."""
    first, last = ends
    return first * (last / first) ** progress


def _shaken(load: Load, key: PRNGKeyArray, is_probe: Bool[Array, ""]) -> Load:
    """Changes each headcount at random, but only in a probe."""
    shake = jax.random.uniform(key, load.headcount.shape, load.need.dtype, -CYCLES.shake, CYCLES.shake)
    return load._replace(headcount=load.headcount + is_probe * shake)


def _is_committed(job: SearchJob, commit: Int[Array, ""]) -> Bool[Array, " decision"]:
    return jnp.arange(job.decision_cost.shape[1]) < commit


def _with_common_limits(job: SearchJob, commit: Int[Array, ""]) -> SearchJob:
    """Makes each committed decision keep the limits of every scenario."""
    effects = job.effects
    is_committed = _is_committed(job, commit)
    lower = jnp.where(is_committed, lax.pmax(effects.lower, SCENARIOS), effects.lower)
    upper = jnp.where(is_committed, lax.pmin(effects.upper, SCENARIOS), effects.upper)
    return job._replace(effects=effects._replace(lower=lower, upper=upper))


class _ScenarioCycle:
    """One scenario's cycle. It must run under a `vmap` whose axis is named `SCENARIOS`."""

    def __init__(self, job: SearchJob, schedule: Schedule, start: Start) -> None:
        self.job = job if schedule.commit is None else _with_common_limits(job, schedule.commit)
        self.schedule = schedule
        self.start = start
        self.periods = len(start.demand)
        # These are the same in every round, so they are worked out before the loop.
        self.prices = grouped(start.prices, job.sharing.groups.tasks)
        self.float32_effects = in_float32(self.job.effects)
        self.careers = in_float32(follow_careers(job.problem))
        least, most = job.head_limits
        self.room = in_float32(most - least).T

    def run(self, best: CostedPlan) -> tuple[CostedPlan, Int[Array, ""]]:
        """Returns the best plan, and the number of moves tried."""
        first = _RoundState(
            number=jnp.int32(0),
            goes_on=jnp.bool_(True),
            plan=in_float32(self._first_plan(best)),
            cuts=no_cuts(self.job.sharing, self.periods),
            margin=0 * self.prices,
            best=best,
            annealed=jnp.int32(0),
        )
        last = lax.while_loop(lambda state: state.goes_on, self._round, first)
        return last.best, last.annealed * self.schedule.blocks * MOVES.steps_in_block * MOVES.trials_in_step

    def _first_plan(self, best: CostedPlan) -> Float[Array, "control decision"]:
        """Goes on from the best plan, or rounds the relaxation if there is none yet."""
        job = self.job
        start = self.start

        def rounded() -> Array:
            fresh = round_running_totals(
                job.problem,
                job.effects,
                job.head_limits,
                start.decisions,
                start.headcount,
                self.schedule.commit,
            )
            return jnp.where(jnp.isnan(best.decisions), fresh, best.decisions)

        has_no_plan = jnp.isnan(best.decisions[:, :1]).any()
        return lax.cond(_in_any_scenario(has_no_plan), rounded, lambda: best.decisions)

    def _round(self, state: _RoundState) -> _RoundState:
        """Costs the plan exactly. Then, unless every scenario is finished, renews the cuts and anneals."""
        job = self.job
        schedule = self.schedule
        number = state.number
        # Round 0 costs the first plan. The probes follow, and the last of them is the first round to anneal.
        is_probe = (number > 0) & (number <= CYCLES.probes)
        anneals = number >= CYCLES.probes
        progress = jnp.clip((number - CYCLES.probes) / jnp.maximum(schedule.rounds - 1, 1), 0, 1)
        temperature = _geometric(schedule.temperature, progress)
        penalty = _geometric(schedule.penalty, progress)
        key = jax.random.fold_in(jax.random.key(schedule.seed, impl="rbg"), number)

        shortage_cost = self._softened_shortage_cost(penalty)
        decisions = state.plan.astype(self.start.decisions.dtype)
        replayed = replay(job, self.start.demand, decisions)
        first_shortage_cost = replayed.first_shortage_cost(job.sharing, shortage_cost)
        sharing = job.sharing._replace(first_shortage_cost=first_shortage_cost)
        shares = share_time(sharing, _shaken(replayed.load, key, is_probe), shortage_cost)
        latest = costed(job, decisions, replayed, shares)
        best = choose(~is_probe & self._replaces(latest, state.best), latest, state.best)

        # A miss of a hair costs the search next to nothing, yet makes the plan invalid.
        is_softened = sharing.shortage_cost > shortage_cost
        is_grazed = (shares.shortage > 0) & (shares.shortage < CYCLES.margin) & is_softened
        margin = jnp.where(is_grazed & ~is_probe, CYCLES.margin, state.margin)
        load = replayed.load._replace(need=replayed.load.need + margin)

        def annealed() -> tuple[Array, Cuts]:
            """Renews the cuts and anneals on them. Returns the new plan and the new cuts."""
            cuts = renewed(state.cuts, *in_float32((sharing, shares.duals, shortage_cost, load)))
            landscape, standing = self._landscape(cuts, load, replayed, penalty)
            settings = AnnealingRound(
                key=key,
                blocks=jnp.where(anneals, schedule.blocks, 0),
                temperature=in_float32(temperature),
                relaxed=in_float32(self.start.decisions),
                team=in_float32(self.start.headcount.max()),
                partners=job.partners,
                caps=len(overtime_caps(job.problem)),
            )
            return self._anneal(settings, landscape, state.plan, standing), cuts

        def unchanged() -> tuple[Array, Cuts]:
            return state.plan, state.cuts

        has_decisions = self.periods > 1
        is_open = (best.cost > self.start.enough) & (number < CYCLES.probes + schedule.rounds) & has_decisions
        goes_on = _in_any_scenario(is_open)
        plan, cuts = lax.cond(goes_on, annealed, unchanged) if has_decisions else unchanged()
        return _RoundState(
            number=number + 1,
            goes_on=goes_on,
            plan=plan,
            cuts=cuts,
            margin=margin,
            best=best,
            annealed=state.annealed + (is_open & anneals),
        )

    def _softened_shortage_cost(self, penalty: Array) -> Float[Array, "task group period"]:
        """Lowers shortage costs far above the relaxation's prices, so that the search can pass through.

        Costs from a threshold up to infinity are squeezed between it and twice it, so they keep their order.
        """
        sharing = self.job.sharing
        threshold = jnp.maximum(
            penalty + CYCLES.price_multiple * self.prices.max(0),
            CYCLES.price_multiple * sharing.overtime_cost.max(0),
        )
        cost = sharing.shortage_cost
        squeezed = threshold * (2 - 1 / (1 + jnp.log(cost / threshold)))
        return jnp.where(cost > threshold, squeezed, cost)

    def _replaces(self, latest: CostedPlan, best: CostedPlan) -> Bool[Array, ""]:
        """Says whether the latest plan becomes the best.

        Until some plan is valid, the latest always does, so that the next cycle goes on from it. A plan that
        is good enough is never replaced, so that it does not depend on how long its neighbours need.
        """
        is_better = (latest.cost <= best.cost) & (best.cost > self.start.enough)
        if self.schedule.commit is None:
            return is_better
        # A change to the committed decisions is taken in all scenarios or in none.
        is_changed = (latest.decisions != best.decisions) & _is_committed(self.job, self.schedule.commit)
        weight = self.start.weight
        latest_total, best_total = lax.psum((weight * latest.cost, weight * best.cost), SCENARIOS)
        return jnp.where(is_changed.any(), latest_total <= best_total, is_better)

    def _landscape(
        self, cuts: Cuts, load: Load, replayed: Replay, penalty: Array
    ) -> tuple[Landscape, Standing]:
        """Returns the cost function for a round of annealing, and the present plan's standing on it."""
        limit_penalty = penalty + CYCLES.price_multiple * self.prices.max()
        landscape = Landscape(
            effects=self.float32_effects,
            careers=self.careers,
            slope=cuts.slope.swapaxes(0, 1),
            driver=self.job.driver,
            group=self.job.group,
            room=self.room,
            penalty=in_float32(jnp.maximum(limit_penalty, CYCLES.least_limit_penalty)),
        )
        # Only changes in cost matter, so the cuts are counted from the greatest, where float32 is finest.
        values = cuts.at(load)
        standing = Standing(cuts=values - values.max(0), limits=replayed.limits, headcount=replayed.headcount)
        return padded(landscape, in_float32(standing))

    def _anneal(
        self, settings: AnnealingRound, landscape: Landscape, plan: Array, standing: Standing
    ) -> Float[Array, "control decision"]:
        """Makes one round's moves, and returns the plan that they lead to."""
        if self.schedule.commit is None:
            return anneal(settings, landscape, plan, standing)
        is_committed = _is_committed(self.job, self.schedule.commit)
        return anneal_hedge(settings, landscape, plan, standing, is_committed, self.start.weight)


def cycle(
    job: SearchJob, schedule: Schedule, start: Start, best: CostedPlan, own: Own = ()
) -> tuple[CostedPlan, Int[Array, " scenario"]]:
    """Runs one cycle of the local search on some scenarios side by side.

    Args:
        job: What the scenarios share.
        schedule: How the cycle is run.
        start: The scenarios and their relaxations.
        best: Each scenario's best plan so far. Where its decisions are NaN, the relaxation is rounded.
        own: The arrays of the job that differ by scenario.

    Returns:
        Each scenario's best plan, and the number of moves that were tried for it.
    """

    def of_scenario(start: Start, best: CostedPlan, own: Own) -> tuple[CostedPlan, Int[Array, ""]]:
        return _ScenarioCycle(with_own(job, own), schedule, start).run(best)

    return jax.vmap(of_scenario, axis_name=SCENARIOS)(start, best, own)
