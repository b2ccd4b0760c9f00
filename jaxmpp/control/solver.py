"""The outer loop: rounds of descent, each followed by new multipliers, penalties and delta.

Finite sets pass through three phases. They are relaxed to the hull of their values; their variance is
tightened until each has settled on a value; then they are held while continuous variables finish.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PRNGKeyArray, PyTree

from jaxmpp.control import weights
from jaxmpp.control.descent import Descent, choose, descend, largest
from jaxmpp.control.domains import FiniteSet, Interval, each, is_domain
from jaxmpp.control.lagrangian import Price, slopes, variance_constraints
from jaxmpp.control.problem import (
    ControlProblem,
    Decisions,
    costates,
    domains,
    evaluate,
    transcribe,
    violations,
)
from jaxmpp.control.result import History, Result, Status
from jaxmpp.control.settings import Settings, tolerance_of
from jaxmpp.errors import InputError

_RELAXING, _TIGHTENING, _HOLDING = range(3)
_FIRST_DELTA = 0.25  # the variance, above 1/12, of equal weights on two neighbouring values
_DELTA_SHRINK = 0.9
_SETTLED = 0.05  # weights with less variance than this above 1/12 have chosen their value
_FIRST_PULL = 1e-3  # the variance's first penalty is light, so that the cost chooses among the values
_PULL_GROWTH = 1.3


class Candidate(NamedTuple):
    """Decisions that lie in their domains."""

    decisions: Decisions
    cost: Array
    violation: Array


class Search(NamedTuple):
    """Everything that one round hands to the next."""

    point: Decisions
    prices: dict[str, Price]
    pulls: list[Price]  # of the variance constraints
    tilts: list[Array]  # a random slope on each finite set, which fades as delta does
    estimates: dict[str, Array]  # of the multipliers
    cost_slope: Array
    slopes: dict[str, Array]
    delta: Array
    phase: Array
    best: Candidate
    history: History
    round: Array
    converged: Array
    done: Array


def _has(sets: Decisions, kind: type) -> bool:
    return any(isinstance(domain, kind) for domain in jax.tree.leaves(sets, is_leaf=is_domain))


def _weights(sets: Decisions, point: Decisions) -> list[Array]:
    return jax.tree.leaves(each(lambda d, leaf: leaf if isinstance(d, FiniteSet) else None, sets, point))


def _values(sets: Decisions, point: Decisions) -> Decisions:
    return each(lambda domain, leaf: domain.value(leaf), sets, point)


def _first_point(sets: PyTree, guess: PyTree) -> PyTree:
    structure: Any
    leaves, structure = jax.tree.flatten(sets, is_leaf=is_domain)
    try:
        guesses = [None] * len(leaves) if guess is None else structure.flatten_up_to(guess)
    except ValueError:
        raise InputError(f"guess: give arrays in the structure of their domains, {structure}.") from None
    return structure.unflatten([domain.start(g) for domain, g in zip(leaves, guesses, strict=True)])


def start(
    problem: ControlProblem, settings: Settings, controls: PyTree = None, parameters: PyTree = None
) -> Search:
    """The search before its first round."""
    sets = domains(problem)
    point = Decisions(_first_point(sets.controls, controls), _first_point(sets.parameters, parameters))
    cost_slope, rule_slopes = slopes(problem, point)
    delta = jnp.array(_FIRST_DELTA, float)
    pulls = [jnp.full_like(value, _FIRST_PULL) for value in variance_constraints(sets, point, delta)]
    unknown = jnp.array(jnp.nan, float)
    return Search(
        point=point,
        prices={name: Price.first(1 / slope**2) for name, slope in rule_slopes.items()},
        pulls=[Price.first(pull) for pull in pulls],
        tilts=[jnp.zeros_like(leaf[..., 0]) for leaf in _weights(sets, point)],
        estimates=jax.tree.map(jnp.zeros_like, rule_slopes),
        cost_slope=cost_slope,
        slopes=rule_slopes,
        delta=delta,
        phase=jnp.array(_RELAXING if pulls else _HOLDING, int),
        best=Candidate(_values(sets, point), unknown, unknown),
        history=History(*jnp.full((len(History._fields), settings.rounds), unknown)),
        round=jnp.zeros((), int),
        converged=jnp.array(False),
        done=jnp.array(False),
    )


def scatter(
    problem: ControlProblem,
    search: Search,
    key: PRNGKeyArray,
    spread: Array | float = 1.0,
    tilt: Array | float = 1.0,
) -> Search:
    """Another start: the point moved at random, and each finite set pulled to settle sooner or later.

    Every start of a convex problem has the same relaxation, so the cost is also tilted at random.
    """
    flat, unravel = ravel_pytree((search.point, search.tilts, [pull.penalty for pull in search.pulls]))
    moves, tilts, factors = unravel(spread * jax.random.normal(key, flat.shape))
    return search._replace(
        point=each(lambda domain, leaf, by: domain.scatter(leaf, by), domains(problem), search.point, moves),
        tilts=[tilt * slope for slope in tilts],
        pulls=[
            Price.first(pull.penalty * jnp.exp(1.5 * factor))
            for pull, factor in zip(search.pulls, factors, strict=True)
        ],
    )


def _descend(problem: ControlProblem, settings: Settings, search: Search, tolerance: Array) -> Descent:
    """Minimises the augmented Lagrangian, in variables scaled by each domain's metric."""
    sets = domains(problem)
    metric = each(lambda domain, leaf: domain.metric(leaf), sets, search.point)
    unit = jax.tree.map(jnp.sqrt, metric)

    def held(domain: object, moved: Array, still: Array) -> Array:
        return jnp.where(search.phase == _HOLDING, still, moved) if isinstance(domain, FiniteSet) else moved

    def unscaled(scaled: Decisions) -> Decisions:
        point = optax.tree.mul(scaled, unit)
        return each(held, sets, point, search.point) if _has(sets, Interval) else point

    def projected(scaled: Decisions) -> Decisions:
        return each(lambda domain, leaf, m: domain.project(leaf, m), sets, unscaled(scaled), metric)

    def lagrangian(scaled: Decisions) -> Array:
        point = unscaled(scaled)
        _, cost, constraints = evaluate(problem, _values(sets, point))
        total = cost / search.cost_slope
        for tilt, leaf in zip(search.tilts, _weights(sets, point), strict=True):
            total += search.delta * (tilt * weights.mean_place(leaf)).sum()
        for name, value in transcribe(problem, constraints).items():
            total += search.prices[name].term(value, problem.constraints[name].equality)
        for pull, value in zip(search.pulls, variance_constraints(sets, point, search.delta), strict=True):
            total += jnp.where(search.phase == _TIGHTENING, pull.term(value, False), 0)
        return total

    descent = descend(
        lagrangian,
        lambda scaled: optax.tree.div(projected(scaled), unit),
        optax.tree.div(search.point, unit),
        settings.optimiser,
        tolerance,
        settings.steps,
    )
    return descent._replace(point=projected(descent.point))


def _better(new: Candidate, old: Candidate, tolerance: float) -> Array:
    """The cheaper of two that keep the constraints; else the one that comes nearer to keeping them."""
    both = (new.violation <= tolerance) & (old.violation <= tolerance)
    wins = jnp.where(both, new.cost <= old.cost, new.violation <= old.violation)
    return jnp.isnan(old.cost + old.violation) | (wins & jnp.isfinite(new.cost))


def advance(problem: ControlProblem, settings: Settings, search: Search) -> Search:
    """One round. A search that is done is returned as it is."""
    sets, tolerance, rules = domains(problem), tolerance_of(settings), problem.constraints
    discrete, continuous = _has(sets, FiniteSet), _has(sets, Interval)
    tightening = search.phase == _TIGHTENING

    def distance(prices: dict[str, Price]) -> Array:
        """Roughly how far the variables must move for every constraint to hold."""
        return largest([price.residual / search.slopes[name] for name, price in prices.items()])

    wanted = jnp.clip(1e-2 * distance(search.prices), tolerance / 10, 1e-3)
    descent = _descend(problem, settings, search, jnp.where(search.done, jnp.inf, wanted))
    point, stationarity = descent.point, descent.stationarity
    _, cost, constraints = evaluate(problem, _values(sets, point))
    violation, enforced = largest(violations(problem, constraints)), transcribe(problem, constraints)

    variance = largest([weights.variance(leaf) - weights.LEAST_VARIANCE for leaf in _weights(sets, point)])
    settled = tightening & (variance <= _SETTLED)

    prices, augmented = {}, settings.multipliers
    growth = jnp.where(tightening & ~settled, 1.2, 2.0 if augmented else 4.0)
    for name, value in enforced.items():
        # A higher penalty only slows a descent that has not got near its minimum.
        floor = jnp.maximum(tolerance / 2, 10 * stationarity * search.slopes[name])
        prices[name] = search.prices[name].updated(value, rules[name].equality, augmented, growth, floor)
    # Weights that settle on values which break a constraint are pulled no harder, so that it can free them.
    pulls = [
        choose(tightening & ~settled, pull.updated(margin, False, augmented, _PULL_GROWTH, 0), pull)
        for pull, margin in zip(search.pulls, variance_constraints(sets, point, search.delta), strict=True)
    ]

    snapped = each(lambda domain, leaf: domain.snap(leaf), sets, point)
    candidate = Candidate(_values(sets, snapped), cost, violation)
    if discrete:
        _, snapped_cost, snapped_constraints = evaluate(problem, candidate.decisions)
        candidate = candidate._replace(
            cost=snapped_cost, violation=largest(violations(problem, snapped_constraints))
        )

    rounds = search.round + 1
    residual = largest([price.residual for price in prices.values()])
    converged = (search.phase == _HOLDING) & (stationarity <= tolerance) & (residual <= tolerance)
    relaxed = (jnp.maximum(distance(prices), stationarity) <= 1e-3) | (rounds >= settings.rounds // 8)
    phase = jnp.where((search.phase == _RELAXING) & relaxed, _TIGHTENING, search.phase)
    if continuous:
        hold = (settled & (distance(prices) <= _SETTLED / 10)) | (rounds >= 3 * settings.rounds // 4)
        phase, point = jnp.where(hold, _HOLDING, phase), choose(hold, snapped, point)
    else:
        converged = settled & (candidate.violation <= tolerance)

    delta = jnp.where(tightening, search.delta, jnp.inf)
    entry = History(cost, violation, stationarity, variance, delta, descent.steps)
    following = search._replace(
        point=point,
        prices=prices,
        pulls=pulls,
        estimates={
            name: search.prices[name].estimate(v, rules[name].equality) for name, v in enforced.items()
        },
        delta=jnp.where(tightening, jnp.maximum(_DELTA_SHRINK * search.delta, 1e-4), search.delta),
        phase=phase,
        best=choose(_better(candidate, search.best, tolerance), candidate, search.best)
        if discrete
        else candidate,
        history=jax.tree.map(lambda column, x: column.at[search.round].set(x), search.history, entry),
        round=rounds,
        converged=converged,
        done=converged | (rounds >= settings.rounds) | ~jnp.isfinite(stationarity),
    )
    return choose(search.done, search, following)


def run(problem: ControlProblem, settings: Settings, search: Search) -> Search:
    """Rounds until the search is done."""
    return jax.lax.while_loop(lambda now: ~now.done, lambda now: advance(problem, settings, now), search)


def finish(problem: ControlProblem, settings: Settings, search: Search) -> Result:
    decisions = search.best.decisions
    states, cost, constraints = evaluate(problem, decisions)
    failures = violations(problem, constraints)
    multipliers = {name: search.cost_slope * estimate for name, estimate in search.estimates.items()}
    violation, stationarity = largest(failures), search.history.stationarity[search.round - 1]
    status = jnp.select(
        [
            ~jnp.isfinite(cost + violation + stationarity),
            violation > tolerance_of(settings),
            search.converged,
        ],
        [int(Status.NOT_FINITE), int(Status.VIOLATED), int(Status.CONVERGED)],
        int(Status.FEASIBLE),
    )
    return Result(
        status=status,
        cost=cost,
        controls=decisions.controls,
        parameters=decisions.parameters,
        states=states,
        costates=costates(problem, decisions, multipliers),
        violations=failures,
        multipliers=multipliers,
        history=search.history,
        rounds=search.round,
    )


@eqx.filter_jit
def solve(
    problem: ControlProblem,
    settings: Settings | None = None,
    *,
    controls: PyTree = None,
    parameters: PyTree = None,
    key: PRNGKeyArray | None = None,
) -> Result:
    """A local optimum, from a guess of `controls` and `parameters`. Runs under `jit` and `vmap`.

    Without a guess, intervals start nearest to zero and finite sets at equal weights. A `key` scatters
    the start: `vmap` over keys for many starts. Bad shapes raise when traced; other failures are a status.
    """
    chosen = Settings() if settings is None else settings
    search = start(problem, chosen, controls, parameters)
    search = search if key is None else scatter(problem, search, key)
    return finish(problem, chosen, run(problem, chosen, search))
