"""Takes apart, or sums up, the numbers other than demand that differ by scenario."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import Tree, Values
from jaxmpp.model.problem import Problem, varied

_CAPS_ON_DECISIONS = (
    "max_hire",
    "max_dismiss",
    "max_start",
    "max_dismiss_share",
    "max_start_share",
    "at_most",
)


def _without_variation(problem: Problem, over_scenarios: Callable[[Values], Values]) -> Problem:
    """Replaces each leaf that differs by scenario with what the function makes of it."""
    return problem._with({leaf: over_scenarios(getattr(problem, leaf)) for leaf in varied(problem)})


def with_first_numbers(problem: Problem) -> Problem:
    """Returns a copy in which every scenario has the first one's numbers, but keeps its demand."""
    return _without_variation(problem, lambda values: values[0])


def one_scenario(problem: Problem, scenario: int) -> Problem:
    """Returns one scenario as a problem of its own, in which only the demand has an axis of scenarios."""
    return with_first_numbers(problem.subset(slice(scenario, scenario + 1)))


def averaged(problem: Problem, weights: Float[np.ndarray, " scenario"]) -> Problem:
    """Returns a copy with the weighted mean of each number but the demand."""
    counted = weights > 0  # a weight of zero times an infinite limit would be NaN
    return _without_variation(problem, lambda values: np.tensordot(weights[counted], values[counted], 1))


def mean_scenario(problem: Problem, weights: Float[np.ndarray, " scenario"]) -> Problem:
    """Returns a copy whose one scenario is the weighted mean of them all, in demand and in other numbers."""
    demand = np.tensordot(weights, problem.demand, 1)[None]
    return averaged(problem, weights)._with({"demand": demand, "_scenario_names": None})


def with_tightest_limits(problem: Problem) -> Problem:
    """Returns a copy in which each limit on decisions that differs by scenario is at its tightest in all."""
    tightest = {leaf: getattr(problem, leaf).min(0) for leaf in varied(problem) if leaf in _CAPS_ON_DECISIONS}
    if problem.at_least is not None and "at_least" in varied(problem):
        tightest["at_least"] = problem.at_least.max(0)
    return problem._with(tightest)


def envelope(problem: Problem) -> Problem:
    """Returns a copy with one set of numbers, whose program has room for that of every scenario.

    Each number is its greatest finite value in any scenario, and is infinite only if it is so in all. So a
    limit that any scenario has is there, and so is a shortage, a stock or a backlog that any allows. A number
    that is finite in only some scenarios is at least 1.
    """

    def greatest(values: np.ndarray) -> np.ndarray:
        is_finite = np.isfinite(values)
        most = values.max(0, where=is_finite, initial=-np.inf)
        where_some_are_infinite = np.where(is_finite.any(0), np.maximum(most, 1), values[0])
        return np.where(is_finite.all(0), most, where_some_are_infinite)

    return _without_variation(problem, greatest)


def each_scenario(function: Callable[[Problem], Tree], problem: Problem) -> Tree:
    """Applies a traceable function that needs all scenarios to share their numbers, even if they do not.

    Where they differ, it is mapped over the scenarios one by one. Its results must have scenarios first.
    """
    if not varied(problem):
        return function(problem)

    def on_one_scenario(leaves: dict[str, jax.Array]) -> Tree:
        scenario = problem._with({**leaves, "demand": leaves["demand"][None], "_scenario_names": None})
        return jax.tree.map(lambda result: result[0], function(scenario))

    return jax.vmap(on_one_scenario)({leaf: getattr(problem, leaf) for leaf in ("demand", *varied(problem))})
