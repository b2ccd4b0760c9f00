"""What the solver returns."""

from enum import IntEnum
from typing import NamedTuple

import equinox as eqx
from jaxtyping import Array, Float, Int, PyTree


class Status(IntEnum):
    """The methods are local, so no status proves a global optimum or that there is no solution."""

    CONVERGED = 0  # the constraints hold, at a stationary point; finite sets have settled on values
    FEASIBLE = 1  # the constraints hold, but the rounds ran out: allow more rounds or steps
    VIOLATED = 2  # a constraint fails: see `violations`, and try other starts or more rounds
    NOT_FINITE = 3  # a function or its gradient gave NaN or infinity: narrow the bounds or move the guess


class History(NamedTuple):
    """One entry for each round; NaN after the last. Finite sets are at the means of their weights."""

    cost: Float[Array, " round"]
    violation: Float[Array, " round"]  # the largest, in the constraints' own units
    stationarity: Float[Array, " round"]  # the largest projected gradient, relative to the cost's slope
    variance: Float[Array, " round"]  # the largest variance of any weights, less 1/12
    delta: Float[Array, " round"]  # the limit on it; infinite where none is enforced
    steps: Float[Array, " round"]


class Result(eqx.Module):
    """Controls have the T steps first; states and costates have the T + 1 times first."""

    status: Int[Array, ""]
    cost: Float[Array, ""]
    controls: PyTree
    parameters: PyTree
    states: PyTree
    costates: PyTree
    violations: dict[str, Array]  # by constraint, in its shape; zero where it holds
    multipliers: dict[str, Array]  # by constraint: the cost saved for each unit added to its function
    history: History
    rounds: Int[Array, ""]
