"""Chooses what to advise when a plan is missing or may be bettered, so that only what can help is advised."""

import numpy as np

from jaxmpp.figures.digest import Digest
from jaxmpp.model.keys import SERIES, limit_name
from jaxmpp.results.choices import is_open_to_choice
from jaxmpp.results.solution import Solution


def ran_out_of_time(solution: Solution) -> bool:
    """Tells whether a time limit ended the work on any scenario. A result read from a file cannot say."""
    return solution.stopped_by is not None and bool((solution.stopped_by == "time_limit").any())


def how_to_search_on(solution: Solution) -> str:
    """Advises on a result in which some scenario has no plan, although one may exist."""
    if ran_out_of_time(solution):
        return "The time limit ran out; give a longer --time-limit, or none."
    exact = "Try --method exact, which searches until it finds a plan or proves that none exists"
    return f"{exact}." if solution.stopped_by is not None else f"{exact}, unless a time limit stops it."


def shortage_cost_may_help(digest: Digest) -> bool:
    """Tells whether an impossible result might have a plan if all demand could go uncovered at a price.

    It would not if all of it already can, or if the limits conflict whatever the demand.
    """
    costs = digest.solution.problem.shortage_cost
    if digest.evaluation or (costs is not None and np.isfinite(costs).all()):
        return False
    return bool(digest.shortfalls) or not any(
        diagnosis.limits for diagnosis in digest.solution.diagnoses.values()
    )


def open_to_choice(digest: Digest, limits: list[str]) -> list[str]:
    """Keeps those of some limits, named as in a diagnosis, that a planner could choose to ease."""
    problem = digest.solution.problem
    facts = {
        limit_name(key, name)
        for key, series in SERIES.items()
        for name in problem.layout.names(series.axis)
        if limit_name(key, name) in limits and not is_open_to_choice(problem, key, name)
    }
    return [limit for limit in limits if limit not in facts]
