"""Joins the solutions of consecutive batches of scenarios into one, and takes some scenarios out of one."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import Int, PyTree

from jaxmpp.model import Problem
from jaxmpp.model.arrays import zeros_laid_out_as
from jaxmpp.results.solution import Diagnosis, History, Solution

# The fields of a `Solution` that hold arrays whose first axis is the scenario.
_ARRAY_FIELDS = (
    "plan",
    "cost",
    "bound",
    "status",
    "solved_by",
    "demand_prices",
    "limit_prices",
    "steps",
    "stopped_by",
)

_Entry = TypeVar("_Entry")


def _zeros_for(scenarios: int, arrays: PyTree[np.ndarray]) -> PyTree[np.ndarray]:
    """Returns zeros like one batch's arrays, but with room for this many scenarios."""
    return jax.tree.map(lambda rows: zeros_laid_out_as(rows, (scenarios, *rows.shape[1:])), arrays)


def _is_broadcast_zero(rows: np.ndarray) -> bool:
    """Tells whether the array is one row of zeros, broadcast over the scenarios."""
    return rows.strides[0] == 0 and rows.dtype == float and not rows[0].any()


def joined(problem: Problem, parts: Iterable[Solution]) -> Solution:
    """Returns one solution for the problem from those of its batches, which must come in order.

    Each part is copied as it arrives, so the parts need not all be in memory at once.
    """
    all_arrays: dict[str, PyTree[np.ndarray]] = {}
    diagnoses: dict[int, Diagnosis] = {}
    histories: list[History] = []
    relaxed = False
    first = 0
    for part in parts:
        arrays = {field: getattr(part, field) for field in _ARRAY_FIELDS}
        if not all_arrays:
            all_arrays = _zeros_for(len(problem.demand), arrays)
            relaxed = part.relaxed
        for target, rows in zip(jax.tree.leaves(all_arrays), jax.tree.leaves(arrays), strict=True):
            # The target starts as zeros, and takes up no memory until it is written to.
            if not _is_broadcast_zero(rows):
                target[first : first + len(rows)] = rows
        diagnoses |= {first + row: diagnosis for row, diagnosis in part.diagnoses.items()}
        histories.extend(part.history or ())
        first += len(part.cost)
    return Solution(
        problem=problem, relaxed=relaxed, diagnoses=diagnoses, history=tuple(histories) or None, **all_arrays
    )


def _renumbered(by_scenario: Mapping[int, _Entry], kept: Iterable[int]) -> dict[int, _Entry]:
    """Returns the entries of the scenarios that are kept, under their positions among those."""
    if not by_scenario:
        return {}
    return {row: by_scenario[scenario] for row, scenario in enumerate(kept) if scenario in by_scenario}


def some_scenarios(solution: Solution, chosen: slice | Int[np.ndarray, " chosen"]) -> Solution:
    """Returns a solution with only these scenarios, and without its history."""
    arrays = {field: getattr(solution, field) for field in _ARRAY_FIELDS}
    kept = range(len(solution.cost))[chosen] if isinstance(chosen, slice) else chosen.tolist()
    return Solution(
        problem=solution.problem.subset(chosen),
        relaxed=solution.relaxed,
        diagnoses=_renumbered(solution.diagnoses, kept),
        revisions=_renumbered(solution.revisions, kept),
        **jax.tree.map(lambda rows: rows[chosen], arrays),
    )
