"""Works out what a problem's fixed decisions cost, against the same problem with all of them free."""

from math import ceil, floor
from typing import NamedTuple

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.grammar import counted
from jaxmpp.model import Problem
from jaxmpp.model.fixed import count_fixed
from jaxmpp.model.keys import FIXED
from jaxmpp.model.problem import leaves_of
from jaxmpp.planning.methods import Solver
from jaxmpp.planning.solving import solve_all
from jaxmpp.results.joining import some_scenarios
from jaxmpp.results.solution import Solution
from jaxmpp.solvers.options import Options

# Only the first scenarios of a large ensemble are compared, so that a side figure does not double its time.
MOST_COMPARED = 100


class CostOfFixing(NamedTuple):
    """How much more the plans cost than with their fixed decisions free, as a mean over some scenarios.

    It can be negative, since a fixed decision may pass its `max_` key.
    """

    found: float  # the difference between the plans that were found
    least: float  # the difference between the best plans is proven to lie between these two
    most: float
    free_cost: float
    scenarios: int  # those that have a plan both ways


def cost_of_fixing(solution: Solution, options: Options) -> CostOfFixing | None:
    """Solves the scenarios again with nothing fixed. It is None if no scenario has a plan both ways."""
    fixed = some_scenarios(solution, slice(MOST_COMPARED))
    freed = fixed.problem.replace(**dict.fromkeys(FIXED.values()))
    free = solve_all(Solver(freed, options, explains=False), warm_start=fixed)
    both = fixed.has_plan & free.has_plan
    if not both.any():
        return None

    def mean(costs: np.ndarray) -> float:
        return float(np.nan_to_num(costs[both]).mean())  # no cost is negative, so zero is always a bound

    return CostOfFixing(
        found=mean(fixed.cost) - mean(free.cost),
        least=mean(fixed.bound) - mean(free.cost),
        most=mean(fixed.cost) - mean(free.bound),
        free_cost=mean(free.cost),
        scenarios=int(both.sum()),
    )


def _in_words(problem: Problem, cost: CostOfFixing) -> str:
    """Words the difference, and the range that the two solves' gaps leave for it."""
    free_cost = wording.money(problem, cost.free_cost)
    negligible = wording.ROUNDING * cost.free_cost
    if cost.found > negligible:
        words = f"{wording.money(problem, cost.found)} more than the {free_cost} of a plan that is free"
    elif cost.found < -negligible:
        words = f"{wording.money(problem, -cost.found)} less than the {free_cost} of a plan that is free"
    else:
        words = "the same as a plan that is free"
    words += " to decide otherwise"
    if len(problem.demand) > 1:
        words += f", on average over {counted(cost.scenarios, 'scenario')}"
    words += "."
    if cost.most - cost.least > negligible:
        least = wording.money(problem, cost.least, floor)
        most = wording.money(problem, cost.most, ceil)
        words += f" Given the gaps of the two, the true extra cost is from {least} to {most}."
    if cost.most < -negligible:
        words += " A fixed decision may pass its max_ key, and a free one may not."
    return words


def what_fixing_costs(problem: Problem, solution: Solution, options: Options) -> str:
    """Says what a problem's fixed decisions cost. `solution` has its scenarios, or the first of them."""
    decisions = counted(count_fixed(leaves_of(problem)), "fixed decision")
    cost = cost_of_fixing(solution, options) if options.seconds_left else None
    if cost is not None:
        return f"With its {decisions}, the plan costs {_in_words(problem, cost)}"
    why = "no plan was found without fixing" if options.seconds_left else "the time limit was reached"
    return f"The cost of the {decisions} is not known, since {why}."
