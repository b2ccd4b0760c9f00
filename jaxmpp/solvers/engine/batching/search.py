"""One round of the search for every lane: iterate, bound, round, and decide what the lane does next.

A scenario alternates between two phases. While it is relaxed, its multipliers raise the bound. While it
is pulled, its variables come to whole numbers. Each pull starts from where the relaxation had got to.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.solvers.engine.form.lanes import choose, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.proof.dual_bound import certify, sharpen
from jaxmpp.solvers.engine.relaxation.appraisal import estimate
from jaxmpp.solvers.engine.relaxation.pdhg import Point, first_penalty, rebalanced
from jaxmpp.solvers.engine.whole.feasibility_pump import (
    Candidate,
    Count,
    Pump,
    PumpSettings,
    candidate,
    idle_pump,
    pinned_to,
    pulled_round,
    pulling_penalty,
    tighten,
)

MOST_PENALTY = 3.0  # a few wages for each person
_POLISH_ROUNDS = 24
_STILL = 1e-10


class Effort(NamedTuple):
    """When to stop. These are traced, so changing them compiles nothing."""

    gap: Values
    relax_rounds: Values  # the most before a pull
    pull_rounds: Values  # the most in a pull
    patience: Values  # pulls in a row that may fail to improve a plan; four times as many without one
    doubt_rounds: Values  # after these, a scenario that looks impossible is given up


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
    polishes: Count


class Search(NamedTuple):
    point: Point
    relaxed: Point  # where the relaxation is to resume
    best: Point  # the cheapest valid plan, and the multipliers of the highest bound
    pump: Pump
    rhs: Float[Array, "row lane"]
    counters: Counters


def begin(form: Form, rhs: Float[Values, "row lane"], start: Point | None) -> Search:
    pump, penalty = idle_pump(form, rhs), first_penalty(form, rhs)
    origin, none = Point(pump.target, namespace(rhs).zeros_like(rhs)), 0 * penalty
    counters = Counters(none + jnp.inf, none - 1, none, penalty, penalty / 2, *[none] * 6)
    return Search(origin if start is None else start, origin, origin, pump, rhs, counters)


def restarted(search: Search, fresh: Search, lanes: Bool[Array, " lane"]) -> Search:
    """Begins these lanes again. What is always written before it is read is left as it lies."""
    point, pump, counters = choose(
        lanes, (fresh.point, fresh.pump, fresh.counters), (search.point, search.pump, search.counters)
    )
    pump = pump._replace(target=search.pump.target)
    return search._replace(point=point, pump=pump, rhs=fresh.rhs, counters=counters)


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
    form: Form, settings: PumpSettings, effort: Effort, search: Search, rounded: Candidate
) -> Search:
    """Starts a pull where the relaxation has converged, and ends one that has nothing more to give."""
    counters = search.counters
    pulled, allowed = counters.pulls > 0, effort.gap * jnp.maximum(counters.ceiling, 1)
    converged = counters.ceiling - counters.bound <= allowed / jnp.minimum(1 + counters.attempts, 4)
    starts = ~pulled & (converged | (counters.relaxes >= effort.relax_rounds))
    pulls = jnp.where(starts | pulled, counters.pulls + 1, 0)
    pump, at_rest = tighten(form, settings, search.pump, search.point.x, rounded, counters.rounds, pulls)
    only_bound_lags = counters.cost - counters.ceiling < allowed / 4
    ends = pulled & (at_rest | only_bound_lags | (counters.pulls >= effort.pull_rounds))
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


def _polish(
    settings: PumpSettings, start: Point, reached: Search, following: Search, finished: Array
) -> tuple[Search, Bool[Array, " lane"]]:
    """Keeps a finished lane on, with its best plan's staffing pinned, until time is shared exactly."""
    counters = reached.counters
    polishing = counters.polishes > 0
    begins = finished & ~polishing & jnp.isfinite(counters.cost)
    pinned = reached._replace(
        point=Point(jnp.where(begins, reached.best.x, reached.point.x), reached.point.y),
        pump=pinned_to(settings, reached.pump, reached.best.x),
        counters=counters._replace(pulls=counters.pulls + 1, polishes=counters.polishes + 1),
    )
    moved = total(abs(reached.point.x - start.x) - 4 * jnp.finfo(start.x.dtype).eps * start.x)
    done = jnp.where(polishing, (moved < _STILL) | (counters.polishes >= _POLISH_ROUNDS), finished & ~begins)
    return choose(begins | polishing, pinned, following), done


def next_round(
    form: Form, settings: PumpSettings, effort: Effort, search: Search
) -> tuple[Search, Bool[Array, " lane"]]:
    """The search one round on, and which lanes are finished."""
    start, rhs, counters = search.point, search.rhs, search.counters
    pulled = counters.pulls > 0
    penalty = jnp.where(pulled, pulling_penalty(counters.penalty), counters.penalty)
    point = pulled_round(form, search.pump, start, rhs, penalty)
    penalty = jnp.clip(rebalanced(form, penalty, start, point), counters.least_penalty, MOST_PENALTY)
    outlay, violation_cost = estimate(form, point, rhs)
    counters = counters._replace(
        penalty=jnp.where(pulled, counters.penalty, penalty),
        ceiling=jnp.where(pulled, counters.ceiling, outlay + violation_cost),
        rounds=counters.rounds + 1,
        relaxes=counters.relaxes + 1,
    )
    rounded = candidate(form, settings, search.pump, point.x, rhs, counters.rounds, counters.failures)
    search = _keep_best(form, effort, search._replace(point=point, counters=counters), rounded)

    counters = search.counters
    planned, proven = jnp.isfinite(counters.cost), counters.bound >= counters.cost * (1 - effort.gap)
    # The bound of an impossible scenario climbs past the cost of every point.
    doubtful = ~planned & (counters.rounds >= effort.doubt_rounds) & (counters.bound > 1.02 * outlay)
    if form.relaxed:
        return search, proven | doubtful | (counters.rounds >= effort.relax_rounds)
    following = _change_phase(form, settings, effort, search, rounded)
    finished = proven | doubtful | (following.counters.failures > jnp.where(planned, 1, 4) * effort.patience)
    if form.whole_assignment:
        return following, finished
    return _polish(settings, start, search, following, finished)
