"""One round of the search for every lane: iterate, bound, round, and decide what the lane does next.

A scenario alternates between two phases. While it is relaxed, its multipliers raise the bound. While it
is pulled, its variables come to whole numbers. Each pull starts from where the relaxation had got to.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.engine.appraisal import estimate
from jaxmpp.engine.bound import certify, sharpen
from jaxmpp.engine.form import Form
from jaxmpp.engine.iteration import Point, first_penalty, rebalanced
from jaxmpp.engine.lanes import total
from jaxmpp.engine.pump import (
    Candidate,
    Count,
    Pump,
    Temper,
    candidate,
    idle_pump,
    pinned_to,
    pulled_round,
    pulling_penalty,
    tighten,
)
from jaxmpp.model.arrays import Values, namespace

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


class Tally(NamedTuple):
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
    tally: Tally


def choose(condition: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), new, old)


def begin(form: Form, rhs: Float[Values, "row lane"], start: Point | None) -> Search:
    pump, penalty = idle_pump(form, rhs), first_penalty(form, rhs)
    origin, none = Point(pump.target, namespace(rhs).zeros_like(rhs)), 0 * penalty
    tally = Tally(none + jnp.inf, none - 1, none, penalty, penalty / 2, *[none] * 6)
    return Search(origin if start is None else start, origin, origin, pump, rhs, tally)


def restarted(search: Search, fresh: Search, lanes: Bool[Array, " lane"]) -> Search:
    """Begins these lanes again. What is always written before it is read is left as it lies."""
    point, pump, tally = choose(
        lanes, (fresh.point, fresh.pump, fresh.tally), (search.point, search.pump, search.tally)
    )
    pump = pump._replace(target=search.pump.target)
    return search._replace(point=point, pump=pump, rhs=fresh.rhs, tally=tally)


def _keep_best(form: Form, effort: Effort, search: Search, rounded: Candidate) -> Search:
    tally, y = search.tally, sharpen(form, *search.point)
    bound = certify(form, y, search.rhs, safe=False)
    cheaper, higher = rounded.cost < tally.cost, bound > tally.bound
    return search._replace(
        best=Point(jnp.where(cheaper, rounded.plan, search.best.x), jnp.where(higher, y, search.best.y)),
        tally=tally._replace(
            cost=jnp.where(cheaper, rounded.cost, tally.cost),
            bound=jnp.where(higher, bound, tally.bound),
            failures=jnp.where(rounded.cost < tally.cost * (1 - effort.gap / 10), 0, tally.failures),
        ),
    )


def _change_phase(form: Form, temper: Temper, effort: Effort, search: Search, rounded: Candidate) -> Search:
    """Starts a pull where the relaxation has converged, and ends one that has nothing more to give."""
    tally = search.tally
    pulled, allowed = tally.pulls > 0, effort.gap * jnp.maximum(tally.ceiling, 1)
    converged = tally.ceiling - tally.bound <= allowed / jnp.minimum(1 + tally.attempts, 4)
    starts = ~pulled & (converged | (tally.relaxes >= effort.relax_rounds))
    pulls = jnp.where(starts | pulled, tally.pulls + 1, 0)
    pump, at_rest = tighten(form, temper, search.pump, search.point.x, rounded, tally.rounds, pulls)
    only_bound_lags = tally.cost - tally.ceiling < allowed / 4
    ends = pulled & (at_rest | only_bound_lags | (tally.pulls >= effort.pull_rounds))
    return search._replace(
        point=choose(ends, search.relaxed, search.point),
        relaxed=choose(starts, search.point, search.relaxed),
        pump=choose(ends, idle_pump(form, search.rhs), pump)._replace(target=pump.target),
        tally=tally._replace(
            relaxes=jnp.where(pulled, 0, tally.relaxes),
            pulls=jnp.where(ends, 0, pulls),
            attempts=tally.attempts + ends,
            failures=tally.failures + ends,
        ),
    )


def _polish(
    temper: Temper, start: Point, reached: Search, following: Search, finished: Array
) -> tuple[Search, Bool[Array, " lane"]]:
    """Keeps a finished lane on, with its best plan's staffing pinned, until time is shared exactly."""
    tally = reached.tally
    polishing = tally.polishes > 0
    begins = finished & ~polishing & jnp.isfinite(tally.cost)
    pinned = reached._replace(
        point=Point(jnp.where(begins, reached.best.x, reached.point.x), reached.point.y),
        pump=pinned_to(temper, reached.pump, reached.best.x),
        tally=tally._replace(pulls=tally.pulls + 1, polishes=tally.polishes + 1),
    )
    moved = total(abs(reached.point.x - start.x) - 4 * jnp.finfo(start.x.dtype).eps * start.x)
    done = jnp.where(polishing, (moved < _STILL) | (tally.polishes >= _POLISH_ROUNDS), finished & ~begins)
    return choose(begins | polishing, pinned, following), done


def next_round(
    form: Form, temper: Temper, effort: Effort, search: Search
) -> tuple[Search, Bool[Array, " lane"]]:
    """The search one round on, and which lanes are finished."""
    start, rhs, tally = search.point, search.rhs, search.tally
    pulled = tally.pulls > 0
    penalty = jnp.where(pulled, pulling_penalty(tally.penalty), tally.penalty)
    point = pulled_round(form, search.pump, start, rhs, penalty)
    penalty = jnp.clip(rebalanced(form, penalty, start, point), tally.least_penalty, MOST_PENALTY)
    outlay, mending = estimate(form, point, rhs)
    tally = tally._replace(
        penalty=jnp.where(pulled, tally.penalty, penalty),
        ceiling=jnp.where(pulled, tally.ceiling, outlay + mending),
        rounds=tally.rounds + 1,
        relaxes=tally.relaxes + 1,
    )
    rounded = candidate(form, temper, search.pump, point.x, rhs, tally.rounds, tally.failures)
    search = _keep_best(form, effort, search._replace(point=point, tally=tally), rounded)

    tally = search.tally
    planned, proven = jnp.isfinite(tally.cost), tally.bound >= tally.cost * (1 - effort.gap)
    # The bound of an impossible scenario climbs past the cost of every point.
    doubtful = ~planned & (tally.rounds >= effort.doubt_rounds) & (tally.bound > 1.02 * outlay)
    if form.relaxed:
        return search, proven | doubtful | (tally.rounds >= effort.relax_rounds)
    following = _change_phase(form, temper, effort, search, rounded)
    finished = proven | doubtful | (following.tally.failures > jnp.where(planned, 1, 4) * effort.patience)
    if form.whole_assignment:
        return following, finished
    return _polish(temper, start, search, following, finished)
