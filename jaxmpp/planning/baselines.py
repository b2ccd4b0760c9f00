"""What two simple policies would cost: deciding nothing, and only replacing those who leave."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Plan, Problem
from jaxmpp.model.courses import allowed_starts, class_limits, surviving
from jaxmpp.model.derived import with_free_shortage
from jaxmpp.model.program import Program, build_program, shortfall_program
from jaxmpp.model.variation import averaged, one_scenario
from jaxmpp.model.verify import staffing_faults
from jaxmpp.planning.diagnosis import shortfall_of
from jaxmpp.solvers.engine.engine import checked
from jaxmpp.solvers.highs.fallback import Fallback
from jaxmpp.solvers.options import Options


class Baseline(NamedTuple):
    cost: Float[np.ndarray, " scenario"]  # NaN without a plan
    unmet: Float[np.ndarray, "scenario task"]  # demand that must be met but is not, and so has no cost
    obstacle: str | None  # why some scenario has no plan


def _passing(problem: Problem) -> Float[np.ndarray, " course"]:
    return np.array([left[-1] for left in surviving(problem)]) * (
        1 if problem.pass_rate is None else problem.pass_rate
    )


def replacing_leavers(problem: Problem) -> Plan:
    """Makes up each type's losses by hiring, and past its limit by the quickest courses that lead to it.

    Those who are already on a course count toward that. The plan is for the scenarios' mean numbers.
    """
    mean = averaged(problem, np.full(len(problem.demand), 1 / len(problem.demand)))
    layout, passing, nothing = mean.layout, _passing(mean), np.zeros(mean.wage.shape)
    losses = (nothing if mean.attrition is None else mean.attrition) * mean.initial
    losses = losses + (nothing if mean.leavers is None else mean.leavers)
    sizes = zip(*class_limits(mean), strict=True) if layout.classed else [(1, 0)] * len(passing)
    hires, starts = (
        np.floor(limit.min(0) if limit.ndim == 3 else limit)
        for limit in (problem.max_hire, problem.max_start)
    )
    courses = sorted(zip(layout.durations, range(len(passing)), sizes, strict=True))
    hire, train = 0 * nothing[1:], np.zeros((mean.periods - 1, len(passing)))
    owed = -(mean.in_progress @ layout.stage_course * passing) @ layout.course_destination
    for t in range(mean.periods - 1):
        owed = owed + losses[t]
        for duration, c, size in courses:
            if (to := layout.destinations[c]) is None or passing[c] == 0 or t + duration + 1 >= mean.periods:
                continue
            wanted = np.clip(
                np.floor((owed[to] - min(hires[t, to], 1e15)) / passing[c] + 0.5), 0, starts[t, c]
            )
            train[t, c] = allowed_starts(wanted, *size)[0]
            owed = owed + train[t, c] * (layout.course_origin[c] - passing[c] * layout.course_destination[c])
        hire[t] = np.clip(np.floor(owed + 0.5), 0, hires[t])
        owed = owed - hire[t]
    return Plan(problem, hire=hire, train=train)


def _by_highs(problem: Problem, program: Program, plan: Plan, relax: bool) -> Plan:
    """With all staffing fixed, little is left to solve, and nothing need be compiled."""
    highs = Fallback(Options(gap=1e-4, relax=relax), len(problem.demand))
    found = highs.solve(program.pinned(plan, problem.periods - 1), problem)
    return program.plan(
        problem, np.array([np.nan + program.cost if own.x is None else own.x for own in found])
    )


def baseline(problem: Problem, plan: Plan, relax: bool) -> Baseline:
    """These staffing decisions, with the best use of the people that they leave. Every plan is verified."""
    met, unmet = problem, np.zeros(problem.demand.shape)
    if problem.shortage_cost is None or np.isinf(problem.shortage_cost).any():
        lenient, program = shortfall_program(problem)
        unmet = shortfall_of(lenient, _by_highs(lenient, program, plan, relax), problem.demand)
        met = problem.with_demand(np.maximum(problem.demand - unmet, 0))
    cost = checked(with_free_shortage(problem), _by_highs(met, build_program(met), plan, relax), relax)[1]
    obstacle = None
    for s in np.flatnonzero(np.isnan(cost))[:1].tolist():
        obstacle = next(
            iter(staffing_faults(one_scenario(problem, s), plan)), "its people cannot all be assigned"
        )
    return Baseline(cost, unmet.sum(1), obstacle)
