"""The types of the arguments that the planning functions share, and the checks on them."""

from collections.abc import Mapping
from os import PathLike
from typing import Protocol, TypeAlias, TypedDict

import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxmpp.demand.reading import attach_demand, is_table, read_demand
from jaxmpp.errors import InputError
from jaxmpp.model import Plan, Problem
from jaxmpp.model.arrays import as_floats, is_traced
from jaxmpp.model.plan import kinds_of, tables_of
from jaxmpp.solvers.options import Options, is_count


class Frame(Protocol):
    """A pandas or Polars data frame. As a protocol, it needs neither library to be installed."""

    @property
    def columns(self) -> object: ...


# Demand as an array, as the path of a table, as a table's columns by name, or as a data frame.
DemandLike: TypeAlias = ArrayLike | str | PathLike[str] | Mapping[str, ArrayLike] | Frame


class SolverKeywords(TypedDict):
    """The keyword arguments that `compare` and `backtest` pass on to each solve."""

    method: str
    gap: float
    seed: int
    time_limit: float | None


def concrete_problem(problem: Problem, demand: DemandLike | None = None) -> Problem:
    """Returns the problem with this demand, checked, and with every number in float64 NumPy."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: expected a Problem, not {type(problem).__name__}; read one with jaxmpp.load."
        )
    if is_traced(problem, demand):
        raise InputError("this function cannot be traced; inside jit or vmap use jaxmpp.solve_traced.")
    problem = jax.tree.map(as_floats, problem)
    if demand is None:
        if len(problem.demand) == 0:
            raise InputError("demand: the problem has none; give each task a list, or pass demand.")
        return problem.validate()
    return attach_demand(problem, demand) if is_table(demand) else problem.with_demand(demand)


def weighted_problem(
    problem: Problem, demand: DemandLike | None, weights: ArrayLike | None
) -> tuple[Problem, ArrayLike | None]:
    """Returns the `concrete_problem` and its scenarios' weights: those given, or else those of its table."""
    if not (is_table(demand) and isinstance(problem, Problem)):
        return concrete_problem(problem, demand), weights
    table = read_demand(demand, problem.tasks)
    return concrete_problem(table.attached_to(problem)), table.weights if weights is None else weights


def probabilities(count: int, weights: ArrayLike | None) -> Float[np.ndarray, " scenario"]:
    """Checks the weights of this many scenarios, which are equal by default, and makes them sum to 1."""
    bad_weights = InputError(
        f"weights: give {count} numbers above 0, one for each scenario; leave out any scenario of no weight."
    )
    try:
        given = np.ones(count) if weights is None else np.asarray(weights, np.float64)
    except (TypeError, ValueError):
        raise bad_weights from None
    if given.shape != (count,) or not (np.isfinite(given) & (given > 0)).all():
        raise bad_weights
    return given / given.sum()


def fitted_plan(argument: str, problem: Problem, plan: Plan) -> Plan:
    """Returns a plan of another problem as a plan of this one, which must have the same names and horizon.

    An error names `argument` as the place where the plan was given.
    """
    axes = ("task", "worker", "course", "skill")
    if any(plan.layout.names(axis) != problem.layout.names(axis) for axis in axes):
        raise InputError(
            f"{argument}: was made for other tasks, types or courses; give one for this problem."
        )
    if plan.assign.shape[-2] != problem.periods:
        raise InputError(f"{argument}: has {plan.assign.shape[-2]} periods; give one with {problem.periods}.")
    tables = {kind: table for kind, table in tables_of(plan).items() if kind in kinds_of(problem)}
    return Plan(problem, **jax.tree.map(as_floats, tables))


def committed_periods(problem: Problem, commit: int | None, options: Options) -> int:
    """Returns how many periods' staffing decisions a hedge or an evaluation fixes: by default, all."""
    if options.method == "cpet":
        raise InputError("method cpet solves one scenario at a time; use auto, jax or exact here.")
    most = problem.periods - 1  # nothing is decided in the last period
    if commit is None:
        return most
    if not (is_count(commit) and commit <= most):
        raise InputError(f"commit: give a number of periods from 0 to {most}; not {commit!r}.")
    return int(commit)
