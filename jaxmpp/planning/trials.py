"""Costs staffing decisions that a planner has made by hand, even if they break limits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.model.breaches import Breach, breaches, with_limits_lifted
from jaxmpp.model.plan import plan_of
from jaxmpp.planning.evaluation import evaluate
from jaxmpp.results.outcomes import Evaluation
from jaxmpp.solvers.options import Options

# Once every decision is fixed, only the use of time is left. For up to this many scenarios, that is settled
# by the method "exact". Untested: the exact number.
_MOST_SCENARIOS_SOLVED_EXACTLY = 100
# The gap to which it is settled. An edit often costs less than the default gap, which would drown it.
_GAP_WITH_ALL_FIXED = 1e-5


class Trial(NamedTuple):
    """What comes of some staffing decisions."""

    broken: list[Breach]
    # It is for the problem with the broken limits lifted, and is None if some headcount is below zero.
    evaluation: Evaluation | None


def _options_for(problem: Problem, decided: int, options: Options) -> Options:
    only_time_is_left = decided == problem.periods - 1
    is_large = len(problem.demand) > _MOST_SCENARIOS_SOLVED_EXACTLY
    if options.method == "jax" or not only_time_is_left or is_large:
        return options
    method = "exact" if options.method == "auto" else options.method
    return replace(options, method=method, gap=min(options.gap, _GAP_WITH_ALL_FIXED))


def trial(problem: Problem, decisions: Float[np.ndarray, "decided control"], options: Options) -> Trial:
    """Fixes the decisions of the first periods, laid out as by `decisions_of`, and plans the rest."""
    decided = len(decisions)
    plan = plan_of(problem, np.pad(decisions, ((0, problem.periods - 1 - decided), (0, 0))))
    broken = breaches(problem, plan, decided, options.relax)
    if any(breach.key is None for breach in broken):
        return Trial(broken, None)
    options = _options_for(problem, decided, options)
    evaluation = evaluate(
        with_limits_lifted(problem, broken),
        plan,
        commit=decided,
        method=options.method,
        gap=options.gap,
        relax=options.relax,
        seed=options.seed,
        time_limit=options.time_limit,
    )
    return Trial(broken, evaluation)
