"""Runs the transformed problem from many starts for many scenarios, and keeps the best valid plans."""

import time
from collections import defaultdict

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmpp.control import Settings, solver
from jaxmpp.model import Plan, Problem
from jaxmpp.model.derived import anonymous
from jaxmpp.model.verify import verify
from jaxmpp.solvers import compiling
from jaxmpp.solvers.cpet import limits
from jaxmpp.solvers.cpet.transform import canonical_form, to_plan

_SETTINGS = Settings(rounds=80, steps=100, tolerance=1e-7)
_STARTS = 8
_TILT = 0.003  # slight, because the relaxation already lies close to the best whole plan
_ATTEMPTS = 2  # a scenario left without a plan gets new starts
# Scenarios run side by side while they are small. The number is fixed, so that one compilation serves all.
_SCENARIOS = 2
_CHUNK_WEIGHTS = 20_000

Widths = tuple[tuple[str, int], ...]


def _start(widths: Widths, problem: Problem, demand: Array, upper: dict, key: PRNGKeyArray) -> solver.Search:
    """Searches by (scenario, start). The first start is the paper's: equal weights on every value."""

    def of_scenario(demand: Array, upper: dict) -> solver.Search:
        form = canonical_form(problem, demand, upper, widths)
        uniform = solver.start(form, _SETTINGS)
        keys, spreads = jax.random.split(key, _STARTS), jnp.arange(_STARTS).clip(max=1)
        return jax.vmap(lambda key, spread: solver.scatter(form, uniform, key, spread, _TILT))(keys, spreads)

    return jax.vmap(of_scenario)(demand, upper)


def _advance(
    widths: Widths, problem: Problem, demand: Array, upper: dict, searches: solver.Search
) -> solver.Search:
    def of_scenario(demand: Array, upper: dict, starts: solver.Search) -> solver.Search:
        form = canonical_form(problem, demand, upper, widths)
        return jax.vmap(lambda search: solver.advance(form, _SETTINGS, search))(starts)

    return jax.vmap(of_scenario)(demand, upper, searches)


def _expired(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() >= deadline


def _solve_chunk(
    problem: Problem,
    demand: Float[np.ndarray, "scenario period task"],
    key: PRNGKeyArray,
    deadline: float | None,
) -> tuple[Plan, Float[np.ndarray, " scenario"]]:
    """Each scenario's best plan over the starts, and its cost: infinite if no start's plan is valid."""
    tables = [limits.largest_values(problem, scenario) for scenario in demand]
    upper = jax.tree.map(lambda *rows: np.stack(rows), *tables)
    inputs, widths = (anonymous(problem), demand, upper), limits.widths(tables[0])
    searches = compiling.run(_start, (*inputs, key), compiling.QUICKLY, widths)
    while not np.all(np.asarray(searches.done)) and not _expired(deadline):
        searches = compiling.run(_advance, (*inputs, searches), compiling.QUICKLY, widths)
    plans = to_plan(problem, jax.tree.map(np.rint, jax.device_get(searches.best.decisions)))
    valid, cost = verify(problem, plans, demand[:, None])
    cost = np.where(valid, cost, np.inf)
    return plans[np.arange(len(demand)), cost.argmin(1)], cost.min(1)


def solve(problem: Problem, *, seed: int, deadline: float | None) -> Plan:
    """The cheapest valid plan found for each scenario, in float64; NaN where there is none.

    `deadline` is a `time.monotonic()` value, looked at between rounds.
    """
    limits.check_supported(problem)
    count = len(problem.demand)
    best = jax.tree.map(lambda table: np.full((count, *table.shape), np.nan), Plan(problem))
    # A scenario's compiled shapes and starts follow from itself alone, so its neighbours cannot sway it.
    groups = defaultdict(list)
    for index, scenario in enumerate(problem.demand):
        if _expired(deadline):
            break
        upper = limits.largest_values(problem, scenario)
        groups[limits.widths(upper), limits.weight_count(upper)].append(index)

    with jax.enable_x64(True):
        for (_, weights), members in groups.items():
            size = int(np.clip(_CHUNK_WEIGHTS // max(weights, 1), 1, _SCENARIOS))
            waiting = np.array(members)
            for attempt in range(_ATTEMPTS):
                key = jax.random.fold_in(jax.random.key(seed % 2**63), attempt)
                for first in range(0, len(waiting), size):
                    if _expired(deadline):
                        return best
                    chunk = np.resize(waiting[first : first + size], size)
                    plans, cost = _solve_chunk(problem, problem.demand[chunk], key, deadline)
                    found = np.isfinite(cost)
                    for table, rows in zip(jax.tree.leaves(best), jax.tree.leaves(plans), strict=True):
                        table[chunk[found]] = rows[found]
                waiting = waiting[np.isnan(best.assign[waiting]).any((1, 2))]
    return best
