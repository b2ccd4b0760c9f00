"""Service levels of a queue with random arrivals: Erlang C, and Erlang A for callers who hang up.

Times are in handle times, and the load in erlangs. All is in logarithms, so any number of agents is safe.
"""

from typing import Any

import numpy as np
from scipy import special

Numbers = Any  # floats, or NumPy arrays that broadcast together


def _log_no_wait(agents: Numbers, load: Numbers) -> Numbers:
    """The weight of the states with a free agent, over that of the last of them: 1 / Erlang B(agents - 1)."""
    last = special.xlogy(agents - 1, load) - load - special.gammaln(agents)
    with np.errstate(divide="ignore"):
        found = np.log(special.gammaincc(agents, load)) - last
    # Far below the load the Poisson sum underflows, and is a geometric series.
    return np.where(np.isfinite(found), found, -np.log1p(-np.minimum((agents - 1) / load, 1 - 1e-9)))


def waiting_chance(agents: Numbers, load: Numbers) -> Numbers:
    """Erlang C: the chance that a contact has to wait."""
    spare = np.maximum(agents - load, 1e-300)
    return np.where(agents > load, special.expit(np.log(load / spare) - _log_no_wait(agents, load)), 1)


def _log_tail(rate: Numbers, load: Numbers, patience: Numbers, wait: Numbers) -> Numbers:
    """Of the integral from `wait` on of exp(load * patience * (1 - exp(-t / patience)) - rate * t)."""
    x, y = np.broadcast_arrays(rate * patience, load * patience)
    z = y * np.exp(-wait / patience)
    share = special.gammainc(x, z)
    small = share < 1e-200
    series = np.log(special.hyp1f1(1, x + 1, np.where(small, z, 0)) / rate)
    by_series = -y * np.expm1(-wait / patience) - rate * wait + series
    by_gamma = y - x * np.log(y) + special.gammaln(x) + np.log(np.maximum(share, 1e-200) * patience)
    return np.where(small, by_series, by_gamma)


def service_level(
    agents: Numbers, load: Numbers, within: Numbers, patience: Numbers | None = None
) -> Numbers:
    """The share of all contacts that is answered `within` a time. Those who hang up count against it."""
    if patience is None:
        return 1 - waiting_chance(agents, load) * np.exp(-np.maximum(agents - load, 0) * within)
    at_once = _log_no_wait(agents, load) - np.log(load)
    everyone = np.logaddexp(at_once, _log_tail(agents, load, patience, 0.0))
    answered, late = (_log_tail(agents + 1 / patience, load, patience, wait) for wait in (0.0, within))
    return np.exp(at_once - everyone) + np.exp(answered - everyone) - np.exp(late - everyone)


def agents_needed(load: Numbers, target: float, within: float, patience: float | None = None) -> Numbers:
    """The fewest whole agents who reach the `target`, by bisection on each distinct load."""
    loads, back = np.unique(load, return_inverse=True)
    busy = np.maximum(loads, 1e-9)
    # At least `target` of the work must be served, and this many leave no queue to speak of.
    few, enough = np.floor(target * busy), np.ceil(busy + 10 * np.sqrt(busy) + 20)
    while (enough - few > 1).any():
        middle = np.ceil((few + enough) / 2)
        reaches = service_level(middle, busy, within, patience) >= target
        few, enough = np.where(reaches, few, middle), np.where(reaches, middle, enough)
        few = np.minimum(few, enough - 1)
    return np.where(loads > 0, enough, 0)[back].reshape(load.shape)
