"""Turns fractional or altered decisions into whole-number plans that are likely to be valid.

Nothing here promises a valid plan. The search fines what is still broken, and verifies what it keeps.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Layout, Plan, Problem, Trajectory, rules, simulate
from jaxmpp.model.courses import allowed_starts, class_limits
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.plan import tables_of
from jaxmpp.model.problem import carries_work

# A number of people this close to a whole number, or to zero, differs from it only by rounding error.
_ROUNDING_ERROR = 1e-9
# A running total that should end in exactly a half is rounded up, even if rounding error left it below.
_TIE_BREAK = 1e-4

ByRow = Float[np.ndarray, " row"]
RowFlags = Bool[np.ndarray, " row"]


def transfers(layout: Layout) -> Int[np.ndarray, "transfer 2"]:
    """Returns each (source, target) pair of skills of one worker type, between which people can move."""
    pairs: list[tuple] = []
    for is_skill_of_worker in layout.skill_worker.T:
        pairs += permutations(np.flatnonzero(is_skill_of_worker), 2)
    return np.array(pairs, int).reshape(-1, 2)


def rounded_staffing(problem: Problem, path: Trajectory, offsets: Float[np.ndarray, " plan"]) -> Plan:
    """Rounds the hires, dismissals and course starts of a fractional trajectory, once for each offset.

    Periods are rounded in time order, and each makes up for the rounding of those before it. An offset is
    added to the wanted change in headcount before it is rounded down, so a larger one rounds up sooner.
    Unlike the rounding in the engine, this ignores limits on shares. The annealing fines what it breaks.
    """
    count = len(offsets)
    hire = np.zeros((count, *path.hire[:-1].shape))
    dismiss = np.zeros((count, *path.dismiss[:-1].shape))
    train = np.zeros((count, *path.train[:-1].shape))
    state = State(np.tile(problem.initial, (count, 1)), np.tile(problem.in_progress, (count, 1)))
    ranges = rules.ranges(problem)

    def within_limits(kind: str, period: int, people: np.ndarray) -> np.ndarray:
        return people.clip(ranges[kind].lower[period], np.floor(ranges[kind].upper[period]))

    for t in range(problem.periods - 1):
        starts_owed = path.train[: t + 1].sum(0) - train.sum(1)
        train[:, t] = within_limits("train", t, np.floor(starts_owed + 0.5))
        if problem.layout.classed:
            train[:, t], _ = allowed_starts(train[:, t], *class_limits(problem))

        # Step on with no hires or dismissals, and then choose those that bring the headcount back on course.
        moves = Moves(hire=hire[:, t], dismiss=dismiss[:, t], train=train[:, t]).with_undecided(problem, t)
        state = step(problem, state, moves)
        change = np.floor(path.headcount[t + 1] - state.headcount + offsets[:, None])
        change = np.maximum(change, np.ceil(-state.headcount - _ROUNDING_ERROR))  # no headcount below zero
        replaced = np.rint(np.minimum(path.hire[t], path.dismiss[t]))
        hire[:, t] = within_limits("hire", t, change.clip(0) + replaced)
        dismiss[:, t] = within_limits("dismiss", t, replaced - change.clip(None, 0))
        state = state._replace(headcount=state.headcount + hire[:, t] - dismiss[:, t])
    return Plan(problem, **tables_of(path) | {"hire": hire, "dismiss": dismiss, "train": train})


class _Rota:
    """The assignments and overtime of some periods of some plans, while they are being mended.

    Each (plan, period) pair is a *row*, and is mended independently of the others. Arrays have the rows on
    their last axis. The methods change only the rows that are marked in `covers`, except to keep a limit.

    Attributes:
        assign: The people on each skill.
        overtime: The overtime of each worker type, in people.
        spare: The output of each task above its demand. It is negative where the task is short.
    """

    def __init__(self, problem: Problem, path: Trajectory, rows: tuple[np.ndarray, ...]) -> None:
        _, period = rows
        self.layout = problem.layout
        rates = rules.skill_rates(problem)
        self.rates = np.broadcast_to(1.0 if rates is None else rates, problem.max_assign.shape)[period].T
        self.assign_limit = self._round_down(problem.max_assign[period].T)
        self.overtime_cost = problem.overtime_cost[period].T
        if problem.shortage_cost is None:
            self.shortage_cost = np.full(problem.demand[0].shape, np.inf)[period].T
        else:
            self.shortage_cost = problem.shortage_cost[period].T

        headcount = path.headcount[rows].T.clip(0)
        share = np.zeros_like(headcount) if problem.max_overtime is None else problem.max_overtime[period].T
        self.overtime_limit = self._round_down(rules.share_limit(headcount, share))
        overtime = path.overtime[rows].T
        if self.layout.whole_assignment:
            overtime = np.rint(overtime)
        self.overtime = overtime.clip(0, self.overtime_limit)

        given = path.assign[rows].T
        self.assign = self._spread(headcount + self.overtime, given.clip(0))
        output_gained = self.layout.skill_task.T @ ((self.assign - given) * self.rates)
        self.spare = (rules.cover(problem, path) - problem.demand[0])[rows].T + output_gained

    def _round_down(self, people: np.ndarray) -> np.ndarray:
        """Rounds down where assignments are whole numbers. Where time is shared, nothing is rounded."""
        return np.floor(people + _ROUNDING_ERROR) if self.layout.whole_assignment else people

    def _round_up(self, people: np.ndarray) -> np.ndarray:
        return -self._round_down(-people)

    def _spread(
        self, capacity: Float[np.ndarray, "worker row"], before: Float[np.ndarray, "skill row"]
    ) -> Float[np.ndarray, "skill row"]:
        """Shares each type's capacity among its tasks in the proportions of `before`, or else equally."""
        skill_worker = self.layout.skill_worker
        same_worker = skill_worker @ skill_worker.T
        before = np.where(same_worker @ before > 0, before, 1)
        assign = before / (same_worker @ before) * (skill_worker @ capacity)
        if not self.layout.whole_assignment:
            return assign
        # Rounding the running total over a type's skills keeps their sum.
        running = np.tril(same_worker) @ assign
        return np.floor(running + 0.5 + _TIE_BREAK) - np.floor(running - assign + 0.5 + _TIE_BREAK)

    def _add(self, skill: int, people: ByRow) -> None:
        _, task = self.layout.skills[skill]
        self.assign[skill] += people
        self.spare[task] += people * self.rates[skill]

    def _spare_people(self, skill: int) -> ByRow:
        """Returns how many people of this skill its task could do without. It is negative if it is short."""
        _, task = self.layout.skills[skill]
        return self.spare[task] / np.maximum(self.rates[skill], _ROUNDING_ERROR)

    def transfer(self, covers: RowFlags, only_spare: bool = True) -> None:
        """Moves people to tasks that are short, and away from assignments that are over their limit.

        With `only_spare`, a move to cover one task never leaves another short.
        """
        for source, target in transfers(self.layout):
            wanted = self._round_up(-self._spare_people(target))
            if only_spare:
                wanted = np.minimum(wanted, self._round_down(self._spare_people(source)))
            over_limit = self.assign[source] - self.assign_limit[source]
            room = self.assign_limit[target] - self.assign[target]
            movable = np.minimum(self.assign[source], room)
            people = np.minimum(np.maximum(wanted * covers, over_limit), movable).clip(0)
            self._add(source, -people)
            self._add(target, people)

    def relay(self, covers: RowFlags) -> None:
        """Covers a task by leaving a second one short, where a third can then cover the second."""
        assign_before = self.assign.copy()
        spare_before = self.spare.copy()
        self.transfer(covers, only_spare=False)
        self.transfer(covers)
        # Both totals are zero or negative.
        total_before = spare_before.clip(None, 0).sum(0)
        total_after = self.spare.clip(None, 0).sum(0)
        is_no_better = total_after <= total_before + _ROUNDING_ERROR
        self.assign = np.where(is_no_better, assign_before, self.assign)
        self.spare = np.where(is_no_better, spare_before, self.spare)

    def fit_overtime(self, covers: RowFlags) -> None:
        """Drops overtime that is not needed, and adds it where that is cheaper than a shortage."""
        for skill, (worker, task) in enumerate(self.layout.skills):
            cost_of_output = self.overtime_cost[worker] / np.maximum(self.rates[skill], _ROUNDING_ERROR)
            overtime_room = self.overtime_limit[worker] - self.overtime[worker]
            assign_room = self.assign_limit[skill] - self.assign[skill]
            room = np.minimum(overtime_room, assign_room).clip(0)
            most = room * (cost_of_output < self.shortage_cost[task])
            least = -np.minimum(self.overtime[worker], self.assign[skill])
            people = self._round_up(-self._spare_people(skill)).clip(least, most) * covers
            self._add(skill, people)
            self.overtime[worker] += people


def _changed_periods(
    problem: Problem, path: Trajectory, before: Trajectory | None
) -> Bool[np.ndarray, "plan period"]:
    """Marks the periods whose assignments may need mending. Without `before`, that is all of them."""
    if before is None:
        return np.ones(path.headcount.shape[:2], bool)
    kinds = ("headcount", "stages", "assign", "overtime")
    changed = np.any([(getattr(path, kind) != getattr(before, kind)).any(-1) for kind in kinds], 0)
    if carries_work(problem):
        changed |= (rules.cover(problem, path) != rules.cover(problem, before)).any(-1)
    return changed


def staffed(
    problem: Problem,
    plans: Plan,
    before: Trajectory | None = None,
    cover: Bool[np.ndarray, " plan"] | None = None,
) -> Trajectory:
    """Simulates plans of a one-scenario problem, and fits assignments, overtime and shortage to headcount.

    Only periods that differ from `before` are touched. Plans that are not marked in `cover` are not moved
    toward the demand, since the user's terms may prefer them as they are.
    """
    path = simulate(problem, plans)
    rows = np.nonzero(_changed_periods(problem, path, before))
    plan_of_row, _ = rows
    covers = np.ones(len(plan_of_row), bool) if cover is None else cover[plan_of_row]

    rota = _Rota(problem, path, rows)
    rota.transfer(covers)
    if len(problem.tasks) > 2:
        rota.relay(covers)
    if problem.max_overtime is not None:
        # Overtime is fitted again after the transfers that it made possible.
        rota.fit_overtime(covers)
        rota.transfer(covers)
        rota.fit_overtime(covers)

    assign = path.assign.copy()
    assign[rows] = rota.assign.T
    overtime = path.overtime.copy()
    overtime[rows] = rota.overtime.T
    shortage = np.zeros_like(path.shortage) if before is None else before.shortage.copy()
    shortage[rows] = np.where(np.isfinite(rota.shortage_cost), (-rota.spare).clip(0), 0).T
    return replace(path, assign=assign, overtime=overtime, shortage=shortage)
