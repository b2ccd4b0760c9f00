"""One round of the search for every lane: iterate, bound, round, and decide what the lane does next.

A scenario alternates between two phases. While it is relaxed, its multipliers raise the bound. While it
is pulled, its variables come to whole numbers. Each pull starts from where the relaxation had got to.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.form.lanes import choose, smaller, stored
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.proof.dual_bound import certify, sharpen
from jaxmpp.solvers.engine.relaxation.appraisal import appraise, estimate
from jaxmpp.solvers.engine.relaxation.pdhg import Point, anchoring_for, first_point
from jaxmpp.solvers.engine.relaxation.step_sizes import (
    ease_of_rounding,
    first_penalty,
    focused,
    lean_for,
    rebalanced,
    rescaled,
)
from jaxmpp.solvers.engine.whole.feasibility_pump import (
    Candidate,
    Count,
    Pump,
    PumpSettings,
    candidate,
    idle_pump,
    next_margin,
    pulled_round,
    pulling_penalty,
    tighten,
)

MOST_PENALTY = 3.0  # a few wages for each person


class Effort(NamedTuple):
    """When to stop. These are traced, so changing them compiles nothing."""

    gap: Values
    relax_rounds: Values  # the most before a pull
    pull_rounds: Values  # the most in a pull
    patience: Values  # pulls in a row that may fail to improve a plan; four times as many without one
    doubt_rounds: Values  # after these, a scenario that looks impossible is given up
    slack: Values = 0.0  # a plan this near to its bound is proven, whatever the gap


class Counters(NamedTuple):
    cost: Float[Array, " lane"]
    bound: Float[Array, " lane"]
    ceiling: Float[Array, " lane"]  # an estimate of the relaxation's optimum, from above
    penalty: Float[Array, " lane"]
    least_penalty: Float[Array, " lane"]
    rounds: Count
    relaxes: Count  # rounds of this relaxed phase
    pulls: Count  # rounds of this pull, counting the next; zero while relaxed
    attempts: Count  # finished pulls
    failures: Count  # finished pulls since the plan last improved


class Search(NamedTuple):
    point: Point
    relaxed: Point  # where the relaxation is to resume
    best: Point  # the cheapest valid plan, and the multipliers of the highest bound
    pump: Pump
    rhs: Float[Array, "row lane"]
    counters: Counters


def begin(form: Form, rhs: Float[Values, "row lane"], start: Point | None) -> Search:
    pump, penalty = idle_pump(form, rhs), first_penalty(form, rhs)
    origin, none = first_point(form, rhs), 0 * penalty
    stiff = smaller(penalty * form.staffing.stiffness ** (0.75 if form.repairable else 1), MOST_PENALTY)
    counters = Counters(none + jnp.inf, none - 1, none, stiff, penalty / 2, *[none] * 5)
    if start is None:
        return Search(origin, origin, origin, pump, rhs, counters)
    if form.repairable and not form.relaxation_only:  # an earlier plan that is still valid only needs proving
        counters = counters._replace(cost=appraise(form.for_lanes(rhs), start.x, rhs)[0])
    return Search(start, origin, start, pump, rhs, counters)


def restarted(search: Search, fresh: Search, lanes: Bool[Array, " lane"], warm: bool) -> Search:
    """Begins these lanes again. What is always written before it is read is left as it lies."""
    point, pump, counters = choose(
        lanes, (fresh.point, fresh.pump, fresh.counters), (search.point, search.pump, search.counters)
    )
    pump = pump._replace(target=search.pump.target)
    best = choose(lanes, fresh.best, search.best) if warm else search.best
    return search._replace(point=point, best=best, pump=pump, rhs=fresh.rhs, counters=counters)


def _keep_best(form: Form, effort: Effort, search: Search, rounded: Candidate) -> Search:
    counters, y = search.counters, sharpen(form, *search.point)
    bound = certify(form, y, search.rhs, safe=False)
    cheaper, higher = rounded.cost < counters.cost, bound > counters.bound
    return search._replace(
        best=Point(jnp.where(cheaper, rounded.plan, search.best.x), jnp.where(higher, y, search.best.y)),
        counters=counters._replace(
            cost=jnp.where(cheaper, rounded.cost, counters.cost),
            bound=jnp.where(higher, bound, counters.bound),
            failures=jnp.where(rounded.cost < counters.cost * (1 - effort.gap / 10), 0, counters.failures),
        ),
    )


def _change_phase(
    form: Form, settings: PumpSettings, effort: Effort, search: Search, rounded: Candidate, ease: Values
) -> Search:
    """Starts a pull where the relaxation has converged, and ends one that has nothing more to give."""
    counters = search.counters
    pulled, allowed = counters.pulls > 0, effort.gap * jnp.maximum(counters.ceiling, 1) + effort.slack / 2
    # A first pull often proves the plan, since its multipliers go on raising the bound.
    first = 2.4 - 1.2 * ease if form.repairable else 1
    share = jnp.where(counters.attempts > 0, 1 / jnp.minimum(1 + counters.attempts, 4), first)
    converged = counters.ceiling - counters.bound <= allowed * share
    starts = stored(~pulled & (converged | (counters.relaxes >= effort.relax_rounds)))
    pulls = jnp.where(starts | pulled, counters.pulls + 1, 0)
    pump, at_rest = tighten(form, settings, search.pump, search.point.x, rounded, counters.rounds, pulls)
    only_bound_lags = counters.cost - counters.ceiling < allowed / 4
    ends = stored(pulled & (at_rest | only_bound_lags | (counters.pulls >= effort.pull_rounds)))
    return search._replace(
        point=choose(ends, search.relaxed, search.point),
        relaxed=choose(starts, search.point, search.relaxed),
        pump=choose(ends, idle_pump(form, search.rhs), pump)._replace(target=pump.target),
        counters=counters._replace(
            relaxes=jnp.where(pulled, 0, counters.relaxes),
            pulls=jnp.where(ends, 0, pulls),
            attempts=counters.attempts + ends,
            failures=counters.failures + ends,
        ),
    )


def _looks_impossible(effort: Effort, counters: Counters, outlay: Array) -> Bool[Array, " lane"]:
    """The bound of an impossible scenario climbs past the cost of every point, if only slowly."""
    margin = 0.02 * (effort.doubt_rounds / counters.rounds) ** 4 + 1e-4
    return (counters.rounds >= effort.doubt_rounds) & (counters.bound > (1 + margin) * outlay)


def _relaxed_round(
    form: Form, effort: Effort, search: Search, outlay: Array
) -> tuple[Search, Bool[Array, " lane"]]:
    """Ends a round that makes no plan. The best point is the latest; if hopeless, its cost is infinite."""
    hopeless, ceiling = _looks_impossible(effort, search.counters, outlay), search.counters.ceiling
    latest = Candidate(search.point.x, search.point.x, jnp.where(hopeless, jnp.inf, ceiling), search.rhs)
    search = _keep_best(
        form, effort, search._replace(counters=search.counters._replace(cost=jnp.inf + ceiling)), latest
    )
    # What violations would cost is a generous estimate, so it counts for less.
    error = jnp.maximum(abs(outlay - search.counters.bound), (ceiling - outlay) / 6)
    converged = error <= effort.gap * jnp.maximum(ceiling, 1) + effort.slack * jnp.minimum(ceiling, 1)
    return search, converged | hopeless | (search.counters.rounds >= effort.relax_rounds)


def next_round(
    form: Form, settings: PumpSettings, effort: Effort, search: Search
) -> tuple[Search, Bool[Array, " lane"]]:
    """The search one round on, and which lanes are finished."""
    start, rhs, counters = search.point, search.rhs, search.counters
    first, pulled = counters.rounds == 0, counters.pulls > 0
    form = form.for_lanes(rhs)
    if form.lumpy:  # its pulls find better plans with even steps
        form, anchoring = rescaled(form, start.y), 1.0
    else:
        form, anchoring = focused(form, start, first), anchoring_for(form, first | (pulled & form.repairable))
    ease = ease_of_rounding(form, rhs)
    penalty = jnp.where(
        pulled, (1 + form.repairable + ease / 4) * pulling_penalty(counters.penalty), counters.penalty
    )
    point = pulled_round(form, search.pump, start, rhs, penalty, anchoring=anchoring)
    penalty = rebalanced(form, penalty, start, point, lean=lean_for(form, rhs))
    penalty = jnp.clip(penalty, counters.least_penalty, MOST_PENALTY)
    outlay, violation_cost = estimate(form, point, rhs)
    counters = counters._replace(
        penalty=jnp.where(pulled, counters.penalty, penalty),
        ceiling=jnp.where(pulled, counters.ceiling, outlay + violation_cost),
        rounds=counters.rounds + 1,
        relaxes=counters.relaxes + 1,
    )
    if form.relaxation_only:
        return _relaxed_round(form, effort, search._replace(point=point, counters=counters), outlay)
    rounded = candidate(form, settings, search.pump, point.x, rhs, counters.rounds, counters.failures)
    search = _keep_best(form, effort, search._replace(point=point, counters=counters), rounded)

    counters = search.counters
    planned, proven = (
        jnp.isfinite(counters.cost),
        counters.bound + effort.slack >= counters.cost * (1 - effort.gap),
    )
    doubtful = ~planned & _looks_impossible(effort, counters, outlay)
    if form.relaxed:
        # Nothing repairs a planner's rule, so a point that stays just outside one is steered in.
        margin = next_margin(
            form, search.pump, rounded, ~planned & (counters.rounds >= 3 * effort.doubt_rounds)
        )
        search = search._replace(pump=search.pump._replace(margin=margin))
        return search, proven | doubtful | (counters.rounds >= effort.relax_rounds)
    following = _change_phase(form, settings, effort, search, rounded, ease)
    # Where the rounding cuts have brought the gap near to what was asked, little is left to gain.
    near = form.pairs is not None and counters.bound >= counters.cost * (1 - 5 * effort.gap)
    patience = jnp.where(planned, jnp.where(near, 0, 1), 4) * effort.patience
    finished = proven | doubtful | (following.counters.failures > patience)
    return following, finished
