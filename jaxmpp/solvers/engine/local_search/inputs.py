"""What a cycle of the local search is given, besides its job."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.local_search.job import CostedPlan, SearchJob


class Start(NamedTuple):
    """A scenario, with the optimum of its relaxation."""

    demand: Float[Values, "*scenario period task"]
    decisions: Float[Values, "*scenario control decision"]
    headcount: Float[Values, "*scenario period worker"]
    prices: Float[Values, "*scenario period task"]  # of demand, in wages for each person
    # The search stops at a plan that costs no more than this. If it is infinite, there is no search.
    enough: Float[Values, "*scenario"]
    weight: Float[Values, "*scenario"]  # in a hedge's objective


def blank_scenario(job: SearchJob) -> tuple[Start, CostedPlan]:
    """Returns zeros in the shapes of one scenario's start and plan, for which a cycle can be compiled."""
    periods = job.problem.periods
    layout = job.problem.layout
    by_task = np.zeros((1, periods, len(layout.tasks)))
    by_worker = np.zeros((1, periods, len(layout.workers)))
    by_skill = np.zeros((1, periods, len(layout.skills)))
    decisions = np.zeros((1, *job.decision_cost.shape))
    single = np.zeros(1)
    start = Start(
        demand=by_task, decisions=decisions, headcount=by_worker, prices=by_task, enough=single, weight=single
    )
    return start, CostedPlan(decisions=decisions, assign=by_skill, overtime=by_worker, cost=single)


class Schedule(NamedTuple):
    """How one cycle is run. Its numbers are traced, so all cycles share their compiled code."""

    seed: Int[Values, ""]
    rounds: Int[Values, ""]  # those that anneal
    blocks: Int[Values, ""]  # in each of those rounds
    temperature: Float[Values, " 2"]  # in the first of them and in the last, in wages
    penalty: Float[Values, " 2"]  # likewise, in wages for each person short
    commit: Int[Values, ""] | None = None  # in a hedge, the number of committed periods
