"""Lower bounds as solvers claim them. A claim stands only while no verified plan is cheaper."""

import warnings
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.errors import SolverFault
from jaxmpp.model.arrays import Values
from jaxmpp.model.keys import TOLERANCE

_NAMES = {"jax": "the JAX engine", "highs": "HiGHS"}


def disproved(bound: Values, cost: Values, money_unit: Values) -> Bool[Values, "*scenario"]:
    """Whether a bound is further above a verified cost than tolerances and rounding can explain."""
    return bound > cost * (1 + max(1e-6, 1000 * np.finfo(cost.dtype).eps)) + TOLERANCE * money_unit


class Claims:
    """Each solver's highest bound for each scenario: infinite for "no plan exists", NaN for no claim."""

    def __init__(self, count: int, money_unit: float) -> None:
        self.money_unit = money_unit
        self.by_solver = {solver: np.full(count, np.nan) for solver in _NAMES}

    def add(self, solver: str, bound: np.ndarray | float, rows: np.ndarray | slice = slice(None)) -> None:
        self.by_solver[solver][rows] = np.fmax(self.by_solver[solver][rows], bound)

    def _standing(self, solver: str, cost: np.ndarray) -> np.ndarray:
        claim = self.by_solver[solver]
        # A plan may pass a rule by the verifier's tolerance, and so undercut an exact bound by as little.
        return np.where(disproved(claim, cost, self.money_unit), 0, np.where(claim > cost, cost, claim))

    def bound(self, cost: Float[np.ndarray, " scenario"]) -> Float[np.ndarray, " scenario"]:
        return np.fmax(self._standing("jax", cost), self._standing("highs", cost))

    def rests_on_highs(self, cost: Float[np.ndarray, " scenario"]) -> Bool[np.ndarray, " scenario"]:
        return self._standing("highs", cost) > np.fmax(self._standing("jax", cost), 0) * (1 + 1e-9)

    def report_faults(self, cost: Float[np.ndarray, " scenario"], subject: Callable[[int], str]) -> None:
        for solver, claim in self.by_solver.items():
            if len(wrong := np.flatnonzero(disproved(claim, cost, self.money_unit))):
                first, others = wrong[0], f" and {len(wrong) - 1:,} more" if len(wrong) > 1 else ""
                said = (
                    "no plan exists" if claim[first] == np.inf else f"no plan costs under {claim[first]:.9g}"
                )
                warnings.warn(
                    f"{subject(first)}{others}: {_NAMES[solver]} claimed that {said}, but a verified plan "
                    f"costs {cost[first]:.9g}. That is a fault in the solver, and its bound was discarded.",
                    SolverFault,
                    stacklevel=2,
                )
