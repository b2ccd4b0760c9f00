"""Counts a plan in people, period by period: who is in post, who comes and goes, and how many the work needs.

Demand is in each task's own unit. It is turned into people at the output of those whom the plan puts on that
task in that period, so a task is under by exactly its shortage, counted in such people.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem, Trajectory, rules, simulate
from jaxmpp.model.dynamics import Moves, State, step, transferred
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.units import output_units
from jaxmpp.results.joining import some_scenarios
from jaxmpp.results.solution import Solution, fully_covered

# How many numbers of plans are replayed at once. It bounds the memory for that. Untested: the exact size.
_NUMBERS_AT_ONCE = 1_000_000

_ByWorker = Float[np.ndarray, "*scenario period worker"]
_ByTask = Float[np.ndarray, "*scenario period task"]
_ByPeriod = Float[np.ndarray, "*scenario period"]


class Flows(NamedTuple):
    """The people of each type in each period, and those who leave or join it at the period's end.

    `opening - leavers + joiners` is the next period's `opening`.
    """

    opening: _ByWorker
    departed: _ByWorker  # by attrition, or as known leavers
    dismissed: _ByWorker
    to_courses: _ByWorker
    moved_out: _ByWorker  # by `moves_to`
    hired: _ByWorker
    from_courses: _ByWorker
    moved_in: _ByWorker
    training_for: _ByWorker  # the trainees who are bound for the type
    in_training: _ByPeriod  # all trainees, also those who are bound for no type
    changing_type: _ByPeriod  # those who leave one type and are in post as another in the next period

    @property
    def leavers(self) -> _ByWorker:
        return self.departed + self.dismissed + self.to_courses + self.moved_out

    @property
    def joiners(self) -> _ByWorker:
        return self.hired + self.from_courses + self.moved_in

    @property
    def all_leavers(self) -> _ByPeriod:
        """The leavers of all types together, without those who only change their type."""
        return self.leavers.sum(-1) - self.changing_type

    @property
    def all_joiners(self) -> _ByPeriod:
        """The joiners of all types together, without those who only change their type."""
        return self.joiners.sum(-1) - self.changing_type


class Work(NamedTuple):
    """The people's worth of work that each task needs and gets, in each period.

    Over all tasks, `available` is the opening headcount, plus `overtime` and `by_trainees`, less `idle`.
    """

    for_demand: _ByTask
    carried: _ByTask  # what stock and backlog add to the period's work, or take from it if negative
    available: _ByTask
    short: _ByTask  # the plan's shortage
    spare: _ByTask
    overtime: _ByPeriod
    by_trainees: _ByPeriod  # negative if trainees take more of others' time than they give
    idle: _ByPeriod  # people who have no output, because they are away all period or have no rate
    spare_elsewhere: _ByPeriod  # the spare time of a period that is short, which does not cover its shortage
    chance_short: _ByPeriod  # the share of the scenarios in which any task is short

    @property
    def required(self) -> _ByTask:
        return self.for_demand + self.carried

    @property
    def over_or_under(self) -> _ByTask:
        """`available - required`, which is negative by the shortage."""
        return self.spare - self.short

    @property
    def all_over_or_under(self) -> _ByPeriod:
        """The shortage of all tasks as a negative figure or, in a period without any, their spare time."""
        return self.over_or_under.sum(-1) - self.spare_elsewhere


class Staffing(NamedTuple):
    """A plan in people. For several scenarios, each figure is the average of the scenarios' own."""

    flows: Flows
    work: Work

    def during(self, periods: slice) -> "Staffing":
        """Keeps only some of the periods."""
        return jax.tree.map(lambda figures: figures[periods], self)


def _joining_from_courses(problem: Problem, stages: np.ndarray, starts: np.ndarray) -> _ByWorker:
    """Returns those of these trainees and starts who are in post in the next period, by their type."""
    nobody = np.zeros((*starts.shape[:-1], len(problem.workers)))
    change = step(problem, State(nobody, stages), Moves(hire=nobody, dismiss=nobody, train=starts)).headcount
    return change + starts @ problem.layout.course_origin


def _flows(problem: Problem, path: Trajectory) -> Flows:
    layout = problem.layout
    departed = np.zeros(path.headcount.shape)
    if problem.attrition is not None:
        departed += path.headcount * problem.attrition
    if problem.leavers is not None:
        departed += problem.leavers

    # A course that takes no time puts its starts in post at once.
    starts_by_staff = path.train * layout.course_origin.any(-1)
    moves = transferred(problem, path)
    retrained = _joining_from_courses(problem, np.zeros(path.stages.shape), starts_by_staff)
    return Flows(
        opening=path.headcount,
        departed=departed,
        dismissed=path.dismiss,
        to_courses=path.train @ layout.course_origin,
        moved_out=moves.moved_out,
        hired=path.hire,
        from_courses=_joining_from_courses(problem, path.stages, path.train),
        moved_in=moves.moved_in,
        training_for=path.trainees @ layout.course_destination,
        in_training=path.stages.sum(-1),
        changing_type=(retrained + moves.moved_in).sum(-1),
    )


def _mean_by_task(problem: Problem, rates: np.ndarray, people: np.ndarray, otherwise: np.ndarray) -> _ByTask:
    """Averages the rates of each task's skills over these people. A task without any gets `otherwise`."""
    on_task = people @ problem.layout.skill_task
    output = (people * rates) @ problem.layout.skill_task
    return np.where(on_task > TOLERANCE, output / np.maximum(on_task, TOLERANCE), otherwise)


def _work(solution: Solution, path: Trajectory) -> Work:
    problem = solution.problem
    skill_task = problem.layout.skill_task
    skill_rates = rules.skill_rates(problem)
    rates = np.ones(path.assign.shape) if skill_rates is None else skill_rates
    working = path.assign * (rates > 0)
    # A task that nobody is put on is counted in people who could do it, or failing those in its trainees.
    rate_of_the_able = _mean_by_task(problem, rates, rates > 0, otherwise=output_units(problem))
    rate = _mean_by_task(problem, rates, working, otherwise=rate_of_the_able)

    supply = rules.supply(problem, path)
    is_short = ~fully_covered(solution)
    short = np.where(is_short, path.shortage, 0) / rate
    available = supply / rate
    for_demand = problem.demand / rate
    # Stock can spare a period all its work, but no more: the rest of a fall in stock is discarded.
    carried = np.maximum((supply - rules.cover(problem, path)) / rate, -for_demand)
    spare = np.where(is_short, 0, np.maximum(available - for_demand - carried, 0))
    any_is_short = is_short.any(-1)
    return Work(
        for_demand=for_demand,
        carried=carried,
        available=available,
        short=short,
        spare=spare,
        overtime=path.overtime.sum(-1),
        by_trainees=(available - working @ skill_task).sum(-1),
        idle=(path.assign - working).sum(-1),
        spare_elsewhere=spare.sum(-1) * any_is_short,
        chance_short=any_is_short.astype(float),
    )


def _of_each(solution: Solution, scenarios: np.ndarray) -> Staffing:
    """Counts the plans of some scenarios, with the scenario as the first axis of every figure."""
    part = some_scenarios(solution, scenarios)
    path = simulate(part.problem, part.plan)
    return Staffing(_flows(part.problem, path), _work(part, path))


def mean_staffing(solution: Solution, scenarios: np.ndarray, weights: np.ndarray) -> Staffing:
    """Counts the plans of these scenarios in people, and averages them with weights that sum to one."""
    at_once = max(1, _NUMBERS_AT_ONCE // solution.problem.size)

    def weighted_sum(batch: slice) -> Staffing:
        each = _of_each(solution, scenarios[batch])
        return jax.tree.map(lambda figures: np.tensordot(weights[batch], figures, 1), each)

    total = weighted_sum(slice(at_once))
    for start in range(at_once, len(scenarios), at_once):
        total = jax.tree.map(np.add, total, weighted_sum(slice(start, start + at_once)))
    return total
