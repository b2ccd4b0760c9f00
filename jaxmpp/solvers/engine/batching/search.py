"""One round of the search for every lane: iterate, bound, round, and decide what the lane does next.

A scenario alternates between two phases. While it is relaxing, its multipliers raise the bound. While it is
pulled, the feasibility pump brings its variables to whole numbers. Each pull starts from where the relaxation
had got to, and the relaxation resumes there afterwards. Lanes are in different phases at once, so every
decision here is a mask and not a branch.

A hedge alternates between the same phases, but as one program that is steered from Python: see `joint/`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.form.lanes import choose
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.proof.dual_bound import sharpened_bound
from jaxmpp.solvers.engine.relaxation.appraisal import appraise, estimate
from jaxmpp.solvers.engine.relaxation.pdhg import Anchoring, Point, anchoring_for
from jaxmpp.solvers.engine.relaxation.start import first_point
from jaxmpp.solvers.engine.relaxation.step_sizes import (
    balance_factor,
    penalties_for,
    rebalanced,
    weighted_by_activity,
    weighted_by_price,
)
from jaxmpp.solvers.engine.relaxation.tuning import RELAXATION
from jaxmpp.solvers.engine.whole.feasibility_pump import (
    Count,
    Pump,
    PumpSettings,
    RoundedPlan,
    idle_pump,
    is_progress,
    next_margin,
    next_pump,
    pulled_round,
    pulling_penalty,
    round_and_appraise,
)
from jaxmpp.solvers.engine.whole.tuning import PUMP
from jaxmpp.solvers.kernels import one_kernel, stored

ByLane = Float[Array, " lane"]
LaneMask = Bool[Array, " lane"]


class Effort(NamedTuple):
    """When to stop. These numbers are traced, so changing them compiles nothing."""

    gap: Values  # a plan is proven when its bound is within this share of its cost
    relax_rounds: Values  # the most rounds before a pull, or in all if the form is never pulled
    pull_rounds: Values  # the most rounds in a pull
    patience: Values  # how many pulls in a row may fail to improve a plan
    doubt_rounds: Values  # after this many rounds, a scenario that looks impossible is given up
    slack: Values = 0.0  # a plan within this many wages of its bound is proven, whatever the gap
    polished_gap: Values = 1.0  # a scenario whose gap is wider than this after a pull is left to be polished


class Counters(NamedTuple):
    """The single numbers that each lane keeps. Costs are in wages."""

    cost: ByLane  # of the best plan; infinite without one
    bound: ByLane  # the highest so far
    ceiling: ByLane  # an estimate of the relaxation's optimum, from above
    penalty: ByLane  # the relaxation's, which a pull leaves alone
    least_penalty: ByLane
    rounds: Count
    relax_rounds: Count  # since the last pull
    pull_rounds: Count  # of this pull, counting the next; zero while the lane is relaxing
    finished_pulls: Count
    failed_pulls: Count  # those that have finished since the plan last improved


class LaneState(NamedTuple):
    """All that the lanes carry from one round to the next."""

    point: Point
    paused: Point  # where the relaxation is to resume after a pull
    best: Point  # x is the cheapest valid plan, and y the multipliers of the highest bound
    pump: Pump
    rhs: Float[Array, "row lane"]
    counters: Counters


def begin(form: Form, rhs: Float[Values, "row lane"], warm_start: Point | None) -> LaneState:
    """Returns the state before the first round. It runs on NumPy arrays too."""
    penalties = penalties_for(form, rhs)
    zeros = 0 * penalties.usual
    counters = Counters(
        cost=zeros + jnp.inf,
        bound=zeros - 1,  # below every bound, so that the first round's multipliers are kept
        ceiling=zeros,
        penalty=penalties.first,
        least_penalty=penalties.least,
        rounds=zeros,
        relax_rounds=zeros,
        pull_rounds=zeros,
        finished_pulls=zeros,
        failed_pulls=zeros,
    )
    cold_start = first_point(form, rhs)
    start = cold_start if warm_start is None else warm_start
    if warm_start is not None and form.repairable and not form.relaxation_only:
        # An earlier plan that is still valid only needs proving.
        cost, _ = appraise(form.for_lanes(rhs), warm_start.x, rhs)
        counters = counters._replace(cost=cost)
    pump = idle_pump(form, rhs)
    return LaneState(point=start, paused=cold_start, best=start, pump=pump, rhs=rhs, counters=counters)


def restarted(state: LaneState, fresh: LaneState, lanes: LaneMask, warm: bool) -> LaneState:
    """Gives these lanes the `fresh` state. To save time, what is written before it is read is not reset."""
    return state._replace(
        point=choose(lanes, fresh.point, state.point),
        best=choose(lanes, fresh.best, state.best) if warm else state.best,
        pump=choose(lanes, fresh.pump, state.pump)._replace(target=state.pump.target),
        rhs=fresh.rhs,
        counters=choose(lanes, fresh.counters, state.counters),
    )


@one_kernel
def _step_sizes(form: Form, state: LaneState) -> tuple[Form, Anchoring]:
    """Returns the form with this round's step sizes, and the weight of this round's anchor."""
    form = form.for_lanes(state.rhs)
    if form.lumpy:  # its pulls find better plans with even steps
        return weighted_by_price(form, state.point.y), 1.0
    is_first_round = state.counters.rounds == 0
    travels_far = is_first_round | ((state.counters.pull_rounds > 0) & form.repairable)
    return weighted_by_activity(form, state.point, is_first_round), anchoring_for(form, travels_far)


@one_kernel
def _iterated(form: Form, state: LaneState, anchoring: Anchoring) -> tuple[LaneState, ByLane]:
    """Runs the round's steps. Returns the state at the new point, and that point's cost."""
    counters = state.counters
    is_pulled = counters.pull_rounds > 0
    pull_factor = PUMP.repairable_penalty_factor if form.repairable else 1.0
    penalty = jnp.where(is_pulled, pull_factor * pulling_penalty(counters.penalty), counters.penalty)
    point = pulled_round(form, state.pump, state.point, state.rhs, penalty, anchoring=anchoring)

    penalty = rebalanced(form, penalty, state.point, point, factor=balance_factor(form, state.rhs))
    penalty = jnp.clip(penalty, counters.least_penalty, RELAXATION.most_penalty)
    point_cost, violation_cost = estimate(form, point, state.rhs)
    # A pulled point says nothing of the relaxation's penalty or optimum.
    counters = counters._replace(
        penalty=jnp.where(is_pulled, counters.penalty, penalty),
        ceiling=jnp.where(is_pulled, counters.ceiling, point_cost + violation_cost),
        rounds=counters.rounds + 1,
        relax_rounds=counters.relax_rounds + 1,
    )
    return state._replace(point=point, counters=counters), point_cost


@one_kernel
def _keep_best(form: Form, effort: Effort, state: LaneState, plan: Array, cost: ByLane) -> LaneState:
    """Keeps the plan if it is the cheapest so far, and the point's bound if it is the highest."""
    counters = state.counters
    bound, y = sharpened_bound(form, state.point, state.rhs)
    # Until some plan is valid, the latest is kept, for polishing to start from.
    is_cheaper = (cost < counters.cost) | jnp.isinf(counters.cost)
    is_higher = bound > counters.bound
    return state._replace(
        best=Point(x=jnp.where(is_cheaper, plan, state.best.x), y=jnp.where(is_higher, y, state.best.y)),
        counters=counters._replace(
            cost=jnp.where(cost < counters.cost, cost, counters.cost),
            bound=jnp.where(is_higher, bound, counters.bound),
            failed_pulls=jnp.where(is_progress(cost, counters.cost, effort.gap), 0, counters.failed_pulls),
        ),
    )


def _looks_impossible(effort: Effort, counters: Counters, point_cost: ByLane) -> LaneMask:
    """Finds the lanes whose bound has climbed past their point's cost, as an impossible scenario's does.

    It may climb only slowly, so the margin shrinks with the rounds. This is a suspicion, and no proof.
    """
    decay = (effort.doubt_rounds / counters.rounds) ** RELAXATION.doubt_decay_power
    margin = RELAXATION.doubt_margin * decay + RELAXATION.least_doubt_margin
    return (counters.rounds >= effort.doubt_rounds) & (counters.bound > (1 + margin) * point_cost)


@one_kernel
def _change_phase(
    form: Form, settings: PumpSettings, effort: Effort, state: LaneState, rounded: RoundedPlan
) -> LaneState:
    """Starts a pull where the relaxation has converged, and ends one that has nothing more to give."""
    counters = state.counters
    is_pulled = counters.pull_rounds > 0
    allowed_gap = effort.gap * jnp.maximum(counters.ceiling, 1) + effort.slack / 2  # in wages

    gap_parts = jnp.minimum(1 + counters.finished_pulls, PUMP.finest_gap_parts)
    converged = counters.ceiling - counters.bound <= allowed_gap / gap_parts
    starts = stored(~is_pulled & (converged | (counters.relax_rounds >= effort.relax_rounds)))
    pull_rounds = jnp.where(starts | is_pulled, counters.pull_rounds + 1, 0)
    pump, at_rest = next_pump(
        form, settings, state.pump, state.point.x, rounded, counters.rounds, pull_rounds
    )

    only_bound_lags = counters.cost - counters.ceiling < allowed_gap * PUMP.bound_lag_share
    ends = stored(is_pulled & (at_rest | only_bound_lags | (counters.pull_rounds >= effort.pull_rounds)))
    return state._replace(
        point=choose(ends, state.paused, state.point),
        paused=choose(is_pulled, state.paused, state.point),
        # A target has no effect without a weight, so it need not be reset.
        pump=choose(ends, idle_pump(form, state.rhs), pump)._replace(target=pump.target),
        counters=counters._replace(
            relax_rounds=jnp.where(is_pulled, 0, counters.relax_rounds),
            pull_rounds=jnp.where(ends, 0, pull_rounds),
            finished_pulls=counters.finished_pulls + ends,
            failed_pulls=counters.failed_pulls + ends,
        ),
    )


def _allowed_failures(form: Form, effort: Effort, counters: Counters) -> ByLane:
    """Returns how many pulls in a row may fail before the lane gives up."""
    # Where the rounding cuts have brought the gap near to what was asked, little is left to gain.
    is_near = form.pairs is not None and counters.bound >= counters.cost * (1 - PUMP.near_gaps * effort.gap)
    with_plan = jnp.where(is_near, 0, 1)
    return jnp.where(jnp.isfinite(counters.cost), with_plan, PUMP.unplanned_patience) * effort.patience


def _end_round_without_plan(
    form: Form, effort: Effort, state: LaneState, point_cost: ByLane
) -> tuple[LaneState, LaneMask]:
    """Ends a round of a form whose plans the local search will make.

    The latest point takes the place of the best plan. Its cost is infinite if the scenario looks impossible.
    """
    ceiling = state.counters.ceiling
    hopeless = _looks_impossible(effort, state.counters, point_cost)
    state = state._replace(counters=state.counters._replace(cost=jnp.inf + ceiling))
    state = _keep_best(form, effort, state, state.point.x, jnp.where(hopeless, jnp.inf, ceiling))

    violation_cost = ceiling - point_cost
    error = jnp.maximum(
        abs(point_cost - state.counters.bound), violation_cost / RELAXATION.violation_discount
    )
    converged = error <= effort.gap * jnp.maximum(ceiling, 1) + effort.slack * jnp.minimum(ceiling, 1)
    return state, converged | hopeless | (state.counters.rounds >= effort.relax_rounds)


def next_round(
    form: Form, settings: PumpSettings, effort: Effort, state: LaneState
) -> tuple[LaneState, LaneMask]:
    """Runs one round. Returns the new state, and which lanes are finished."""
    form, anchoring = _step_sizes(form, state)
    state, point_cost = _iterated(form, state, anchoring)
    if form.relaxation_only:
        return _end_round_without_plan(form, effort, state, point_cost)

    # A plan is made in either phase, since any round's point may give the best one.
    rounded = one_kernel(round_and_appraise)(
        form,
        settings,
        state.pump,
        state.point.x,
        state.rhs,
        state.counters.rounds,
        state.counters.failed_pulls,
    )
    state = _keep_best(form, effort, state, rounded.plan, rounded.cost)
    counters = state.counters
    has_plan = jnp.isfinite(counters.cost)
    proven = counters.bound + effort.slack >= counters.cost * (1 - effort.gap)
    settled = proven | (~has_plan & _looks_impossible(effort, counters, point_cost))

    if form.relaxed:
        # Nothing repairs a planner's rule, so a point that stays just outside one is steered in by a margin.
        is_overdue = counters.rounds >= PUMP.relaxed_margin_delay * effort.doubt_rounds
        margin = next_margin(form, state.pump, rounded, grows=~has_plan & is_overdue)
        state = state._replace(pump=state.pump._replace(margin=margin))
        return state, settled | (counters.rounds >= effort.relax_rounds)

    state = _change_phase(form, settings, effort, state, rounded)
    gap = 1 - counters.bound / counters.cost  # it is one without a plan
    settled |= (gap > effort.polished_gap) & (state.counters.finished_pulls > 0)
    return state, settled | (state.counters.failed_pulls > _allowed_failures(form, effort, counters))
