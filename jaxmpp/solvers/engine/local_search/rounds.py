"""The loop of *rounds* that makes up one scenario's cycle.

Each round costs the present plan exactly, keeps it if it is the best so far, renews the cuts from its prices,
and anneals on those cuts for some *blocks* of moves. From round to round the temperature falls and the
penalty for shortage rises. The first rounds are *probes*, which only gather cuts, and the last only costs the
final plan.

In a hedge, the decisions of the first periods are *committed*: they are the same in all scenarios, and the
weighted sum of the scenarios' costs decides whether they change.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.solvers.engine.form.lanes import SCENARIOS, choose, in_float32
from jaxmpp.solvers.engine.local_search.annealing import AnnealingRound, anneal
from jaxmpp.solvers.engine.local_search.costing import Replay, costed, replay
from jaxmpp.solvers.engine.local_search.cutting_planes import Cuts, no_cuts, renewed
from jaxmpp.solvers.engine.local_search.dice import subkey, uniform
from jaxmpp.solvers.engine.local_search.groups import grouped
from jaxmpp.solvers.engine.local_search.hedged_annealing import HedgedRound, anneal_hedge
from jaxmpp.solvers.engine.local_search.inputs import Schedule, Start
from jaxmpp.solvers.engine.local_search.job import CostedPlan, SearchJob
from jaxmpp.solvers.engine.local_search.landscape import Landscape, Standing
from jaxmpp.solvers.engine.local_search.running_totals import round_running_totals
from jaxmpp.solvers.engine.local_search.terrain import Terrain, landscape_at, terrain_of
from jaxmpp.solvers.engine.local_search.time_sharing import Duals, Load, Shares, TimeSharing, share_time
from jaxmpp.solvers.engine.local_search.tuning import CYCLES, MOVES
from jaxmpp.solvers.kernels import one_kernel, stored


class _RoundState(NamedTuple):
    """What one round hands to the next."""

    number: Int[Array, ""]
    goes_on: Bool[Array, ""]  # in a hedge, the same in all scenarios
    plan: Float[Array, "control decision"]  # where the annealing has got to, in float32
    cuts: Cuts
    margin: Float[Array, "task group period"]  # added to the need that the annealing sees
    best: CostedPlan
    annealed: Int[Array, ""]  # the rounds of moves that this scenario has needed


def _geometric(ends: Float[Array, " 2"], progress: Float[Array, ""]) -> Float[Array, ""]:
    """Goes from the first end to the last by equal factors, as `progress` goes from 0 to 1."""
    first, last = ends
    return first * (last / first) ** progress


def _is_committed(job: SearchJob, commit: Int[Array, ""]) -> Bool[Array, " decision"]:
    return jnp.arange(job.decision_cost.shape[1]) < commit


def _with_common_limits(job: SearchJob, commit: Int[Array, ""]) -> SearchJob:
    """Makes each committed decision keep the limits of every scenario."""
    effects = job.effects
    is_committed = _is_committed(job, commit)
    lower = jnp.where(is_committed, lax.pmax(effects.lower, SCENARIOS), effects.lower)
    upper = jnp.where(is_committed, lax.pmin(effects.upper, SCENARIOS), effects.upper)
    return job._replace(effects=effects._replace(lower=lower, upper=upper))


class ScenarioCycle:
    """One scenario's cycle. In a hedge, it must run under a `vmap` whose axis is named `SCENARIOS`."""

    def __init__(self, job: SearchJob, schedule: Schedule, start: Start) -> None:
        self.job = job if schedule.commit is None else _with_common_limits(job, schedule.commit)
        self.schedule = schedule
        self.start = start
        self.periods = len(start.demand)
        self.prices, self.terrain = self._shared_by_rounds()

    @one_kernel
    def _shared_by_rounds(self) -> tuple[Float[Array, "task group period"], Terrain]:
        """Returns the relaxation's prices by group, and the terrain."""
        return grouped(self.start.prices, self.job.sharing.groups.tasks), terrain_of(self.job)

    def run(self, best: CostedPlan) -> tuple[CostedPlan, Int[Array, ""]]:
        """Returns the best plan, and the number of moves tried."""
        first = self._first_round(best)
        last = lax.while_loop(lambda state: state.goes_on, self._round, first)
        return last.best, last.annealed * self.schedule.blocks * MOVES.moves_in_block(self.job.decisions)

    def _in_any_scenario(self, condition: Bool[Array, ""]) -> Bool[Array, ""]:
        """In a hedge, makes a condition the same in all scenarios, so that they take the same branch."""
        if self.schedule.commit is None:
            return condition
        return lax.pmax(condition.astype(jnp.int32), SCENARIOS) > 0

    @one_kernel
    def _first_round(self, best: CostedPlan) -> _RoundState:
        return _RoundState(
            number=jnp.int32(0),
            goes_on=jnp.bool_(True),
            plan=self._first_plan(best),
            cuts=no_cuts(self.job.sharing, self.periods),
            margin=0 * self.prices,
            best=best,
            annealed=jnp.int32(0),
        )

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
        return in_float32(lax.cond(self._in_any_scenario(has_no_plan), rounded, lambda: best.decisions))

    def _round(self, state: _RoundState) -> _RoundState:
        """Costs the plan exactly. Then, unless the search is finished, renews the cuts and anneals."""
        replayed, shortage_cost = self._replayed(state)
        sharing = self.job.sharing._replace(
            first_shortage_cost=replayed.first_shortage_cost(self.job.sharing, shortage_cost)
        )
        shares = self._shared_out(state.number, sharing, replayed.load, shortage_cost)
        state = self._reviewed(state, replayed, shares, shortage_cost)

        def annealed() -> tuple[Array, Cuts]:
            load = replayed.load._replace(need=replayed.load.need + state.margin)
            cuts = self._renewed(state.cuts, sharing, shares.duals, shortage_cost, load)
            walked = partial(self._annealed, state, cuts, replayed._replace(load=load))
            return lax.cond(self._is_probe(state.number), lambda: state.plan, walked), cuts

        def unchanged() -> tuple[Array, Cuts]:
            return state.plan, state.cuts

        plan, cuts = lax.cond(state.goes_on, annealed, unchanged) if self.periods > 1 else unchanged()
        return state._replace(number=state.number + 1, plan=plan, cuts=cuts)

    def _progress(self, number: Int[Array, ""]) -> Float[Array, ""]:
        """Goes from 0 in the first round that anneals to 1 in the last."""
        return jnp.clip((number - CYCLES.probes) / jnp.maximum(self.schedule.rounds - 1, 1), 0, 1)

    def _is_probe(self, number: Int[Array, ""]) -> Bool[Array, ""]:
        """The probes come first, and only gather cuts."""
        return number < CYCLES.probes

    def _penalty(self, number: Int[Array, ""]) -> Float[Array, ""]:
        return _geometric(self.schedule.penalty, self._progress(number))

    @one_kernel
    def _replayed(self, state: _RoundState) -> tuple[Replay, Float[Array, "task group period"]]:
        """Simulates the round's plan. Also returns the round's cost of shortage."""
        decisions = state.plan.astype(self.start.decisions.dtype)
        shortage_cost = self._softened_shortage_cost(self._penalty(state.number))
        return replay(self.job, self.start.demand, decisions), shortage_cost

    @one_kernel
    def _shared_out(self, number: Array, sharing: TimeSharing, load: Load, shortage_cost: Array) -> Shares:
        """Finds the best use of time. A probe first changes each headcount at random."""
        shake = CYCLES.shake * (2 * uniform(subkey(self.schedule.seed, ~number), load.headcount.shape) - 1)
        shaken = stored(load.headcount + self._is_probe(number) * shake)
        return share_time(sharing, load._replace(headcount=shaken), shortage_cost)

    @one_kernel
    def _reviewed(
        self, state: _RoundState, replayed: Replay, shares: Shares, shortage_cost: Array
    ) -> _RoundState:
        """Keeps the round's plan if it is the best so far, and decides whether the search goes on."""
        schedule = self.schedule
        is_probe = self._is_probe(state.number)
        latest = costed(self.job, state.plan.astype(self.start.decisions.dtype), replayed, shares)
        best = choose(stored(~is_probe & self._replaces(latest, state.best)), latest, state.best)

        # A miss of a hair costs the search next to nothing, yet makes the plan invalid.
        is_softened = self.job.sharing.shortage_cost > shortage_cost
        is_grazed = (shares.shortage > 0) & (shares.shortage < CYCLES.margin) & is_softened

        has_rounds_left = (state.number < CYCLES.probes + schedule.rounds) & (self.periods > 1)
        is_open = is_probe | ((best.cost > self.start.enough) & has_rounds_left)
        return state._replace(
            goes_on=self._in_any_scenario(is_open),
            margin=jnp.where(is_grazed & ~is_probe, CYCLES.margin, state.margin),
            best=best,
            annealed=state.annealed + (is_open & ~is_probe),
        )

    @one_kernel
    def _renewed(
        self, cuts: Cuts, sharing: TimeSharing, duals: Duals, shortage_cost: Array, load: Load
    ) -> Cuts:
        return renewed(cuts, *in_float32((sharing, duals, shortage_cost, load)))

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
        squeezed = threshold * (2 - 1 / (1 + jnp.log(in_float32(cost / threshold))))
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

    @one_kernel
    def _set_out(
        self, state: _RoundState, cuts: Cuts, replayed: Replay
    ) -> tuple[AnnealingRound, Landscape, Standing]:
        """Returns the round's settings and cost function, and the standing of its plan."""
        schedule = self.schedule
        limit_penalty = self._penalty(state.number) + CYCLES.price_multiple * self.prices.max()
        limit_penalty = jnp.maximum(limit_penalty, CYCLES.least_limit_penalty)
        settings = AnnealingRound(
            key=subkey(schedule.seed, state.number),
            blocks=schedule.blocks,
            temperature=in_float32(_geometric(schedule.temperature, self._progress(state.number))),
            relaxed=in_float32(self.start.decisions),
            team=in_float32(self.start.headcount.max()),
            partners=self.job.partners,
        )
        return settings, *landscape_at(self.job, self.terrain, cuts, replayed, limit_penalty)

    def _annealed(self, state: _RoundState, cuts: Cuts, replayed: Replay) -> Float[Array, "control decision"]:
        """Makes one round's moves, and returns the plan that they lead to."""
        settings, landscape, standing = self._set_out(state, cuts, replayed)
        if self.schedule.commit is None:
            return anneal(settings, landscape, state.plan, standing)
        is_committed = _is_committed(self.job, self.schedule.commit)
        weight = in_float32(self.start.weight)
        return anneal_hedge(HedgedRound(settings, landscape, state.plan, standing, is_committed, weight))
