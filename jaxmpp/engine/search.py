"""One round of the search for every lane: iterate, bound, round, and decide what the lane does next.

A scenario alternates between two phases. While it is relaxed, its multipliers raise the bound. While it
is pulled, its variables come to whole numbers. Each pull starts from where the relaxation had got to.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmpp.engine.appraisal import appraise, estimate
from jaxmpp.engine.bound import certify, sharpen
from jaxmpp.engine.form import Form
from jaxmpp.engine.iteration import Point, iterate, rebalanced
from jaxmpp.engine.lanes import larger, total
from jaxmpp.engine.pump import Pump, Temper, pull, thresholds, tighten, OPT
from jaxmpp.engine.rounding import round_plan
from jaxmpp.model.arrays import Values, namespace

MOST_PENALTY = 3.0  # a few wages for each person
Count = Float[Array, " lane"]


class Effort(NamedTuple):
    """When to stop. These are traced, so changing them compiles nothing."""

    gap: Values
    steps: Values  # in a round
    relax_rounds: Values  # the most before a pull
    pull_rounds: Values  # the most in a pull
    patience: Values  # pulls in a row that may fail to improve a plan; four times as many without one
    doubt_rounds: Values  # after these, a scenario that looks impossible is given up


class Search(NamedTuple):
    point: Point
    relaxed: Point  # where the relaxation is to resume
    best: Point  # the cheapest valid plan, and the multipliers of the highest bound
    pump: Pump
    rhs: Float[Array, "row lane"]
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


def choose(condition: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), new, old)


def first_penalty(form: Form, rhs: Float[Values, "row lane"]) -> Float[Values, " lane"]:
    """A price is about one wage and a variable about one team, so the penalty starts near their ratio."""
    demand, heads = form.rows.demand, form.columns.headcount
    needed = total(abs(rhs[demand.span])) / demand.size
    present = form.lower[heads.start : heads.start + heads.entities].sum() / demand.entities
    return 4 / larger(larger(needed, present), 4)


def begin(form: Form, rhs: Float[Values, "row lane"], start: Point | None) -> Search:
    xp, lanes = namespace(form, rhs), rhs.shape[1]
    zeros, none = xp.zeros((len(form.cost), lanes), rhs.dtype), xp.zeros(lanes, rhs.dtype)
    origin, pump, penalty = (
        Point(zeros, xp.zeros_like(rhs)),
        Pump(zeros, zeros, zeros),
        first_penalty(form, rhs),
    )
    figures = none + xp.inf, none, none, penalty, penalty / 2
    return Search(origin if start is None else start, origin, origin, pump, rhs, *figures, *[none] * 5)


def next_round(
    form: Form, temper: Temper, effort: Effort, search: Search
) -> tuple[Search, Bool[Array, " lane"]]:
    """The search one round on, and which lanes are finished."""
    rhs, pulled, rounds = search.rhs, search.pulls > 0, search.rounds + 1
    # A pull moves single people whatever the team's size.
    penalty = jnp.where(pulled, OPT["pen"] * jnp.sqrt(search.penalty), search.penalty)
    tug = None if form.relaxed else pull(form, search.pump, penalty)
    point = iterate(form, search.point, rhs, penalty, effort.steps, tug)
    penalty = jnp.clip(rebalanced(form, penalty, search.point, point), search.least_penalty, MOST_PENALTY)

    y = sharpen(form, *point)
    bound = certify(form, y, rhs, safe=False)
    target, plan = round_plan(form, point.x, rhs, thresholds(temper, search.pump, rounds))
    cost, valid = appraise(form, plan, rhs)
    cheaper, higher = valid & (cost < search.cost), bound > search.bound
    improved = cheaper & (cost < search.cost * (1 - effort.gap / 10))
    best = Point(jnp.where(cheaper, plan, search.best.x), jnp.where(higher, y, search.best.y))
    cost, bound = jnp.where(cheaper, cost, search.cost), jnp.where(higher, bound, search.bound)

    outlay, mending = estimate(form, point, rhs)
    ceiling = jnp.where(pulled, search.ceiling, outlay + mending)
    allowed = effort.gap * ceiling
    converged = ceiling - bound <= OPT["alpha"] * allowed * 0.5 ** jnp.minimum(search.attempts, 2)
    overdue = search.relaxes >= effort.relax_rounds
    starts = ~pulled & (converged | overdue) & (not form.relaxed)
    pulls = jnp.where(starts | pulled, search.pulls + 1, 0)
    pump, at_rest = tighten(form, temper, search.pump, point.x, target, pulls, rounds)
    only_bound_lags = cost - ceiling < allowed / 4
    ends = pulled & ((at_rest & valid) | only_bound_lags | (search.pulls >= effort.pull_rounds))
    failures = jnp.where(improved, 0, search.failures + ends)

    proven = bound >= cost * (1 - effort.gap)
    planned = jnp.isfinite(cost)
    exhausted = overdue if form.relaxed else failures > jnp.where(planned, 1, 4) * effort.patience
    # The bound of an impossible scenario climbs past the cost of every point.
    doubtful = ~planned & (rounds >= effort.doubt_rounds) & (bound > 1.02 * outlay)
    following = search._replace(
        point=choose(ends, search.relaxed, point),
        relaxed=choose(starts, point, search.relaxed),
        best=best,
        pump=Pump(pump.target, jnp.where(ends, 0, pump.weight), jnp.where(ends, 0, pump.nudge)),
        cost=cost,
        bound=bound,
        ceiling=ceiling,
        penalty=jnp.where(pulled, search.penalty, penalty),
        rounds=rounds,
        relaxes=jnp.where(pulled, 0, search.relaxes + 1),
        pulls=jnp.where(ends, 0, pulls),
        attempts=search.attempts + ends,
        failures=failures,
    )
    return following, proven | exhausted | doubtful
