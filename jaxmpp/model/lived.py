"""What happens in a period when people leave by chance, and which limits chance can break.

`dynamics.step` takes shares of the headcount. Here each person stays or leaves whole, so a decision can meet
fewer people than it was made for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import courses, rules
from jaxmpp.model.arrays import Values, finite_or_zero, namespace, route
from jaxmpp.model.derived import assignable
from jaxmpp.model.dynamics import Moves, State, conveyed, next_headcount
from jaxmpp.model.layout import Layout
from jaxmpp.model.plan import Trajectory
from jaxmpp.model.problem import Problem
from jaxmpp.model.transfers import SHARE_ROUNDING, by_type

# Says how many of some people something happens to, given its chance for each and a random number.
Draw = Callable[[Values, Values, Values], Values]


class ByLoss(NamedTuple):
    """A number for each way of losing people, such as how many are lost. Ways that do not apply are None."""

    staff: Float[Values, "*batch worker"] | None  # by `attrition` and `leavers`
    trainees: Float[Values, "*batch stage"] | None  # by a course's `attrition`
    finishers: Float[Values, "*batch course"] | None  # by failing the course
    movers: Float[Values, "*batch transfer"] | None = None  # to another type, by `moves_to`


class Turn(NamedTuple):
    """What came of one period's decisions."""

    state: State  # the next period's workforce
    done: Moves  # the decisions, cut to the people who were left
    lost: ByLoss


class Lives(NamedTuple):
    """Futures that were lived through. Every table is (future, period, entity)."""

    path: Trajectory  # its decisions are those that were carried out
    decided: Moves  # the decisions as they were made, before anybody left
    lost: ByLoss

    @property
    def unmoved(self) -> Float[Values, "future period worker"]:
        """Each period's headcount, less those who move to another type at its end."""
        if self.lost.movers is None:
            return self.path.headcount
        return self.path.headcount - by_type(self.path.layout, self.lost.movers).moved_out


class Excess(NamedTuple):
    """By how much one kind of limit is passed, in its own unit. It is negative within the limit."""

    axis: str
    amount: Float[Values, "future period entity"]


def _earlier_transfers(layout: Layout) -> Float[np.ndarray, "earlier transfer"]:
    """Marks, for each transfer, those before it that start from the same type."""
    return np.triu(layout.transfer_origin @ layout.transfer_origin.T, 1)


def _chances_of_moving(problem: Problem) -> Float[Values, "*period transfer"] | None:
    """Returns the chance of each transfer for somebody who has neither left nor taken an earlier one.

    Drawing them in turn at these chances gives the multinomial distribution.
    """
    if problem.moves_to is None:
        return None
    xp = namespace(problem)
    still_there = 1 - route(problem.moves_to, _earlier_transfers(problem.layout))
    if problem.attrition is not None:
        still_there = still_there - route(problem.attrition, problem.layout.transfer_origin.T)
    takes_the_rest = still_there - problem.moves_to <= SHARE_ROUNDING
    chance = problem.moves_to / xp.where(takes_the_rest, 1, still_there)
    return xp.where(takes_the_rest & (problem.moves_to > 0), 1, chance)


def _drawn_movers(layout: Layout, people: Values, chances: Values, draw: Draw, luck: Values) -> Values:
    """Draws the people of each transfer: every type's first together, then every type's second, and so on."""
    origins = np.array([origin for origin, _ in layout.transfers], np.int32)
    turns = _earlier_transfers(layout).sum(0)
    movers = 0 * people[..., origins]
    for turn in np.unique(turns):
        chosen = np.flatnonzero(turns == turn).astype(np.int32)
        unmoved = people - by_type(layout, movers).moved_out
        drawn = draw(unmoved[..., origins[chosen]], chances[..., chosen], luck[..., chosen])
        movers = movers + route(drawn, np.eye(len(turns), dtype=np.float32)[chosen])
    return movers


def chances_of_loss(problem: Problem) -> ByLoss:
    """Returns each person's chance of being lost in a period, in each way."""
    staying = courses.staying(problem)
    return ByLoss(
        staff=problem.attrition,
        trainees=None if staying is None else 1 - staying,
        finishers=None if problem.pass_rate is None else 1 - problem.pass_rate,
        movers=_chances_of_moving(problem),
    )


def _at_most(wanted: Values, available: Values) -> Values:
    """Returns the smaller of the two. A tie keeps what is wanted, so that its derivative passes whole."""
    return namespace(wanted, available).where(wanted > available, available, wanted)


def _cut_to_stayers(layout: Layout, decided: Moves, stayers: Float[Values, "*batch worker"]) -> Moves:
    """Cuts the starts, in the order of the courses, and then the dismissals to the people who are left."""
    xp = namespace(decided, stayers)
    origin = layout.course_origin
    earlier_from_same_type = np.triu(origin @ origin.T, 1)
    unclaimed = route(stayers, origin.T) - route(decided.train, earlier_from_same_type)
    available = xp.where(origin.any(1), xp.maximum(unclaimed, 0), xp.inf)
    train = _at_most(decided.train, available)
    dismiss = _at_most(decided.dismiss, stayers - route(train, origin))
    return Moves(hire=decided.hire, dismiss=dismiss, train=train)


def lived_step(problem: Problem, state: State, decided: Moves, draw: Draw, luck: ByLoss) -> Turn:
    """Lets people leave or move by chance, carries out the decisions on those who are left, and steps on.

    The problem's series must hold this period's numbers. `luck` has the random numbers for `draw`. Those who
    move join their new type in the next period, as hires and graduates do.
    """
    chances = chances_of_loss(problem)
    left = None if chances.staff is None else draw(state.headcount, chances.staff, luck.staff)
    unmoved = state.headcount
    movers = None
    if chances.movers is not None:
        people = state.headcount if left is None else state.headcount - left
        movers = _drawn_movers(problem.layout, people, chances.movers, draw, luck.movers)
        unmoved = state.headcount - by_type(problem.layout, movers).moved_out
    if problem.leavers is not None:
        left = _at_most(problem.leavers if left is None else left + problem.leavers, unmoved)
    dropped = None if chances.trainees is None else draw(state.stages, chances.trainees, luck.trainees)
    stayers = State(
        headcount=unmoved if left is None else unmoved - left,
        stages=state.stages if dropped is None else state.stages - dropped,
    )
    done = _cut_to_stayers(problem.layout, decided, stayers.headcount)

    stages, finishing = conveyed(problem.layout, done.train, stayers.stages)
    failed = None if chances.finishers is None else draw(finishing, chances.finishers, luck.finishers)
    passed = finishing if failed is None else finishing - failed
    headcount = next_headcount(problem.layout, stayers.headcount, done, passed, failed)
    if movers is not None:
        headcount = headcount + by_type(problem.layout, movers).moved_in
    return Turn(
        state=State(headcount, stages),
        done=done,
        lost=ByLoss(staff=left, trainees=dropped, finishers=failed, movers=movers),
    )


def idle_people(
    problem: Problem, headcount: Float[Values, "*batch worker"]
) -> Float[Values, "*batch worker"]:
    """Returns the people for whom `max_assign` leaves no room on any task, or the room left if negative."""
    xp = namespace(problem, headcount)
    most = assignable(problem)
    links = problem.layout.skill_worker
    is_unlimited = route(xp.isinf(most).astype(most.dtype), links) > 0
    return headcount - xp.where(is_unlimited, xp.inf, route(finite_or_zero(most), links))


def breakable_limits(problem: Problem, path: Trajectory, demand: Values) -> dict[str, Excess]:
    """Holds lived futures against the limits that chance can break, by the key that sets each.

    "demand" is the demand that must be met. "max_assign" is broken by people for whom no task has room.
    """
    xp = namespace(path)
    ranges = rules.ranges(problem)
    constraints = rules.constraints(problem, path, demand)
    excess = {
        "demand": Excess("task", path.shortage - ranges["shortage"].upper),
        "max_assign": Excess("worker", idle_people(problem, path.headcount)),
    }
    is_later = np.arange(problem.periods)[:, None] > 0  # the headcount is given in period 0
    headcount = ranges["headcount"]
    if problem.min_headcount is not None:
        excess["min_headcount"] = Excess(
            "worker", xp.where(is_later, headcount.lower - path.headcount, -xp.inf)
        )
    if problem.max_headcount is not None:
        excess["max_headcount"] = Excess(
            "worker", xp.where(is_later, path.headcount - headcount.upper, -xp.inf)
        )
    if path.backlog is not None:
        excess["max_backlog"] = Excess("task", path.backlog - ranges["backlog"].upper)
    for key in ("min_class_size", "at_least", "at_most", "budget"):
        if key in constraints:
            excess[key] = Excess(constraints[key].axis, constraints[key].amount - constraints[key].limit)
    return excess
