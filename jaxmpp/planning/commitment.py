"""A neighbourhood search on a hedge's committed decisions, each costed by solving every scenario after it.

The joint search moves them with the later decisions held still, which can leave them far from the best.
"""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Decisions = Float[np.ndarray, "committed control"]

_MOST_TRIALS = 24


class Score(NamedTuple):
    """Lower is better, in this order."""

    people_short: float  # in the scenarios that are left without a plan
    objective: float
    bound: float  # on the objective after these decisions


def _rounded(relaxed: Decisions, lift: float) -> Decisions:
    return np.diff(np.floor(np.cumsum(relaxed, 0) + lift), axis=0, prepend=0)


def _neighbours(decisions: Decisions, relaxed: Decisions) -> Iterator[Decisions]:
    """Single steps toward the relaxation, where the two differ most."""
    apart = relaxed - decisions
    for place in np.argsort(-abs(apart), None, kind="stable")[: (abs(apart) > 0.02).sum()]:
        yield decisions + np.sign(apart) * (np.arange(apart.size) == place).reshape(apart.shape)


def improve(
    scored: list[tuple[Score, Decisions]],
    relaxed: Decisions,
    guesses: Iterator[Decisions],
    score: Callable[[Decisions], Score],
    is_done: Callable[[Score], bool],
) -> None:
    """Tries roundings of fractional guesses, and then the neighbours of the best, until none is better.

    `score` keeps the plans.
    """
    guesses = (_rounded(guess, lift) for guess in guesses for lift in (0.5, 0.95))
    for _ in range(_MOST_TRIALS):
        best, decisions = min(scored, key=lambda pair: pair[0])
        if is_done(best):
            return
        candidates = chain(guesses, _neighbours(decisions, relaxed))
        fresh = next(
            (new for new in candidates if not any(np.array_equal(new, old) for _, old in scored)), None
        )
        if fresh is None:
            return
        scored.append((score(fresh), fresh))
