"""Cuts a large result into pieces, because its text or table takes many times the memory of its arrays."""

from collections.abc import Iterator

import jax

from jaxmpp.results.joining import some_scenarios
from jaxmpp.results.outcomes import Result
from jaxmpp.results.solution import Solution

# How many numbers of plans one piece holds. It bounds the memory for writing. Untested: the exact size.
_PIECE_NUMBERS = 1_000_000


def pieces(result: Result) -> Iterator[Result]:
    """Yields a Solution a few scenarios at a time.

    A hedge or an evaluation is yielded whole, since it has figures that belong to all its scenarios together.
    """
    if not isinstance(result, Solution):
        yield result
        return
    numbers_per_scenario = sum(leaf[0].size for leaf in jax.tree.leaves(result.plan))
    size = max(1, _PIECE_NUMBERS // numbers_per_scenario)
    for start in range(0, len(result.cost), size):
        yield some_scenarios(result, slice(start, start + size))
