"""What two simple policies would cost: deciding nothing, and only replacing those who leave."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Layout, Plan, Problem, rules, simulate
from jaxmpp.model.arrays import finite_or_zero
from jaxmpp.model.courses import allowed_starts, class_limits, surviving
from jaxmpp.model.derived import with_free_shortage
from jaxmpp.model.keys import FIXED, MAX_NUMBER
from jaxmpp.model.program import Program, build_program, shortfall_program
from jaxmpp.model.transfers import by_type, expected_movers
from jaxmpp.model.variation import averaged, one_scenario
from jaxmpp.model.verify import staffing_faults
from jaxmpp.planning.diagnosis import shortfall_of
from jaxmpp.solvers.engine.engine import checked
from jaxmpp.solvers.highs.fallback import Fallback
from jaxmpp.solvers.options import Options

# The gap to which a baseline's assignments are solved. Untested: it is a tenth of the default gap of the plan
# that the baseline is compared with.
_BASELINE_GAP = 1e-4


class Baseline(NamedTuple):
    """What a simple policy's decisions lead to in each scenario."""

    cost: Float[np.ndarray, " scenario"]  # NaN without a plan
    cost_in_table: Float[np.ndarray, " scenario"]  # the part before any periods of `run_on`
    unmet: Float[np.ndarray, "scenario task"]  # demand that must be met but is not, and so has no cost
    obstacle: str | None  # why the first scenario without a plan has none


def _graduating_share(problem: Problem) -> Float[np.ndarray, " course"]:
    """Returns the share of each course's starters who stay to its end and pass."""
    finishing = np.array([shares[-1] for shares in surviving(problem)])
    return finishing if problem.pass_rate is None else finishing * problem.pass_rate


def _losses(problem: Problem) -> Float[np.ndarray, "period worker"]:
    """Returns the people that each type loses in each period, less any who move in, at initial headcounts."""
    losses = np.zeros(problem.wage.shape)
    if problem.attrition is not None:
        losses = losses + problem.attrition * problem.initial
    if problem.leavers is not None:
        losses = losses + problem.leavers
    if problem.moves_to is not None:
        moved = by_type(problem.layout, expected_movers(problem.layout, problem.initial, problem.moves_to))
        losses = losses + moved.moved_out - moved.moved_in
    return losses


def _passed_back(
    layout: Layout, vacancies: Float[np.ndarray, " worker"], has_intake: Bool[np.ndarray, " worker"]
) -> Float[np.ndarray, " worker"]:
    """Hands a type's surplus, or vacancies that only moves can fill, to a type whose people move to it.

    The intake then keeps up the number of both together, though moves may change the mix.
    """
    vacancies = np.array(vacancies)
    for _ in layout.transfers:  # once for each link that a chain of moves can have
        for origin, destination in layout.transfers:
            if vacancies[destination] < 0 or not has_intake[destination]:
                vacancies[origin] += vacancies[destination]
                vacancies[destination] = 0
    return vacancies


def _tightest(limit: Float[np.ndarray, "*scenario period entity"]) -> Float[np.ndarray, "period entity"]:
    """Returns the most whole people that a limit allows in every scenario."""
    return np.floor(limit.min(axis=0) if limit.ndim == 3 else limit)


def _nearest_whole(people: np.ndarray) -> np.ndarray:
    """Rounds to whole people, with halves going up."""
    return np.floor(people + 0.5)


def deciding_nothing(problem: Problem) -> Plan:
    """Returns the plan with no decisions but those that the problem has fixed."""
    return Plan(problem, **{kind: finite_or_zero(getattr(problem, key)[:-1]) for kind, key in FIXED.items()})


def replacing_leavers(problem: Problem) -> Plan:
    """Returns the decisions that keep each type at its initial headcount, as far as the limits allow.

    Losses are made up by hiring, and beyond the limit on hires by the quickest courses that lead to the type.
    Those who are already on a course count toward that. The plan is for the scenarios' mean numbers.
    Fixed decisions stand, and those whom they dismiss are not replaced.
    """
    count = len(problem.demand)
    mean = averaged(problem, np.full(count, 1 / count))
    layout = mean.layout
    courses = len(mean.courses)
    graduating = _graduating_share(mean)
    losses = _losses(mean)
    max_hire = _tightest(problem.max_hire)
    max_start = _tightest(problem.max_start)
    class_size, min_class_size = (
        class_limits(mean) if layout.classed else (np.ones(courses), np.zeros(courses))
    )
    quickest_first = sorted(range(courses), key=lambda course: layout.durations[course])

    # A start opens a vacancy in the type that it comes from, and its graduate fills one.
    net_loss = layout.course_origin - graduating[:, None] * layout.course_destination

    fixed = deciding_nothing(problem)
    hire = np.array(fixed.hire)
    train = np.array(fixed.train)
    max_hire = np.where(np.isfinite(problem.fixed_hire), 0, max_hire)
    max_start = np.where(np.isfinite(problem.fixed_start), 0, max_start)
    has_intake = max_hire.any(0) | (max_start.any(0) @ layout.course_destination > 0)
    # The people that each type lacks. It starts below zero by the graduates who are on their way.
    vacancies = -(mean.in_progress @ layout.stage_course * graduating) @ layout.course_destination
    for period in range(mean.periods - 1):
        vacancies = vacancies + losses[period] - hire[period] + train[period] @ net_loss
        vacancies = _passed_back(layout, vacancies, has_intake)
        for course in quickest_first:
            destination = layout.destinations[course]
            ends_in_time = period + layout.durations[course] + 1 < mean.periods
            if destination is None or graduating[course] == 0 or not ends_in_time:
                continue
            beyond_hiring = vacancies[destination] - min(max_hire[period, destination], MAX_NUMBER)
            wanted = np.clip(_nearest_whole(beyond_hiring / graduating[course]), 0, max_start[period, course])
            starts, _ = allowed_starts(wanted, class_size[course], min_class_size[course])
            train[period, course] += starts
            vacancies = vacancies + starts * net_loss[course]
        hires = np.clip(_nearest_whole(vacancies), 0, max_hire[period])
        hire[period] += hires
        vacancies = vacancies - hires
    return Plan(problem, hire=hire, dismiss=fixed.dismiss, train=train)


def _completed_by_highs(problem: Problem, program: Program, plan: Plan, relax: bool) -> Plan:
    """Returns each scenario's best plan with all of this plan's staffing decisions, or NaN if it has none.

    HiGHS does this, because little is left to solve, and so nothing need be compiled.
    """
    highs = Fallback(Options(gap=_BASELINE_GAP, relax=relax), len(problem.demand))
    answers = highs.solve(program.pinned(plan, problem.periods - 1), problem)
    no_plan = np.full(len(program.cost), np.nan)
    return program.plan(problem, np.array([no_plan if answer.x is None else answer.x for answer in answers]))


def cost_in_table(problem: Problem, plans: Plan, relax: bool) -> Float[np.ndarray, " scenario"]:
    """Returns what each scenario's plan costs before any periods of `run_on`."""
    by_period = rules.period_cost(problem, simulate(problem, plans, relax=relax))
    return by_period[:, : problem.periods - problem.run_on].sum((1, 2))


def baseline(problem: Problem, plan: Plan, relax: bool) -> Baseline:
    """Costs a plan's staffing decisions, with the best use of the people that they leave.

    Demand that must be met but cannot be is given up first, as little as possible. Every plan is verified.
    """
    attainable = problem
    unmet = np.zeros(problem.demand.shape)
    if problem.shortage_cost is None or np.isinf(problem.shortage_cost).any():
        lenient, program = shortfall_program(problem)
        unmet = shortfall_of(lenient, _completed_by_highs(lenient, program, plan, relax), problem.demand)
        attainable = problem.with_demand(np.maximum(problem.demand - unmet, 0))
    plans = _completed_by_highs(attainable, build_program(attainable), plan, relax)
    _, cost = checked(with_free_shortage(problem), plans, relax)

    obstacle = None
    without_plan = np.flatnonzero(np.isnan(cost)).tolist()
    if without_plan:
        faults = staffing_faults(one_scenario(problem, without_plan[0]), plan)
        obstacle = next(iter(faults), "its people cannot all be assigned")
    in_table = cost_in_table(with_free_shortage(problem), plans, relax)
    return Baseline(cost=cost, cost_in_table=in_table, unmet=unmet.sum(axis=1), obstacle=obstacle)
