"""Turns fractional or altered decisions into whole-number plans that are likely to be valid."""

from dataclasses import replace
from itertools import permutations

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Layout, Plan, Problem, Trajectory, rules, simulate
from jaxmpp.model.courses import allowed_starts, class_limits
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.plan import tables_of
from jaxmpp.model.problem import carries_work

_NOISE = 1e-9


def transfers(layout: Layout) -> Int[np.ndarray, "transfer 2"]:
    """The pairs of skills between which a worker can be moved."""
    pairs = [pair for own in layout.skill_worker.T for pair in permutations(np.flatnonzero(own), 2)]
    return np.array(pairs, int).reshape(-1, 2)


def rounded_staffing(problem: Problem, path: Trajectory, lifts: Float[np.ndarray, " plan"]) -> Plan:
    """Whole hires, dismissals and starts that track a fractional trajectory; a larger lift rounds up sooner.

    Each period makes up for the rounding of those before it.
    """
    count, lifts = len(lifts), lifts[:, None]
    hire, dismiss, train = (np.zeros((count, *x[:-1].shape)) for x in (path.hire, path.dismiss, path.train))
    state = State(np.tile(problem.initial, (count, 1)), np.tile(problem.in_progress, (count, 1)))
    for t in range(problem.periods - 1):
        owed = path.train[: t + 1].sum(0) - train.sum(1)
        train[:, t] = np.floor(owed + 0.5).clip(0, np.floor(problem.max_start[t]))
        if problem.layout.classed:
            train[:, t] = allowed_starts(train[:, t], *class_limits(problem))[0]
        departures = (
            None if series is None else series[t] for series in (problem.attrition, problem.leavers)
        )
        state = step(problem, state, Moves(hire[:, t], dismiss[:, t], train[:, t], *departures))
        change = np.floor(path.headcount[t + 1] - state.headcount + lifts)
        change = np.maximum(change, np.ceil(-state.headcount - _NOISE))
        replaced = np.rint(np.minimum(path.hire[t], path.dismiss[t]))
        hire[:, t] = (change.clip(0) + replaced).clip(0, np.floor(problem.max_hire[t]))
        dismiss[:, t] = (replaced - change.clip(None, 0)).clip(0, np.floor(problem.max_dismiss[t]))
        state = state._replace(headcount=state.headcount + hire[:, t] - dismiss[:, t])
    return Plan(problem, **tables_of(path) | {"hire": hire, "dismiss": dismiss, "train": train})


class _Rota:
    """The assignments of some (plan, period) pairs, entity first, as they are being mended."""

    def __init__(self, problem: Problem, path: Trajectory, rows: tuple[np.ndarray, ...]) -> None:
        layout, period = problem.layout, rows[1]
        self.layout, self.whole = layout, layout.whole_assignment
        rates = rules.skill_rates(problem)
        self.rates = np.broadcast_to(1.0 if rates is None else rates, problem.max_assign.shape)[period].T
        self.limit = self.down(problem.max_assign[period].T)
        headcount = path.headcount[rows].T.clip(0)
        share = 0 * headcount if problem.max_overtime is None else problem.max_overtime[period].T
        self.overtime_limit = self.down(rules.share_limit(headcount, share))
        overtime = path.overtime[rows].T
        self.overtime = (np.rint(overtime) if self.whole else overtime).clip(0, self.overtime_limit)
        self.overtime_cost = problem.overtime_cost[period].T
        prices = np.inf + problem.demand[0] if problem.shortage_cost is None else problem.shortage_cost
        self.shortage_cost = prices[period].T

        self.assign = self._spread(headcount + self.overtime, path.assign[rows].T.clip(0))
        change = layout.skill_task.T @ ((self.assign - path.assign[rows].T) * self.rates)
        self.spare = (rules.cover(problem, path) - problem.demand[0])[rows].T + change

    def down(self, people: np.ndarray) -> np.ndarray:
        return np.floor(people + _NOISE) if self.whole else people

    def up(self, people: np.ndarray) -> np.ndarray:
        return -self.down(-people)

    def _spread(self, capacity: np.ndarray, before: np.ndarray) -> np.ndarray:
        """Each type's capacity over its tasks, in the proportions that it had."""
        links = self.layout.skill_worker
        colleagues = links @ links.T
        before = np.where(colleagues @ before > 0, before, 1)
        assign = before / (colleagues @ before) * (links @ capacity)
        if not self.whole:
            return assign
        running = np.tril(colleagues) @ assign
        return np.floor(running + 0.5 + 1e-4) - np.floor(running - assign + 0.5 + 1e-4)

    def _add(self, skill: int, people: np.ndarray) -> None:
        self.assign[skill] += people
        self.spare[self.layout.skills[skill][1]] += people * self.rates[skill]

    def _spare_people(self, skill: int) -> np.ndarray:
        """Negative where the skill's task is short."""
        return self.spare[self.layout.skills[skill][1]] / np.maximum(self.rates[skill], _NOISE)

    def transfer(self, where: np.ndarray, only_spare: bool = True) -> None:
        """Moves people to tasks that are short, and away from assignments that are over their limit."""
        for source, target in transfers(self.layout):
            people = self.up(-self._spare_people(target))
            if only_spare:
                people = np.minimum(people, self.down(self._spare_people(source)))
            people = np.maximum(people * where, self.assign[source] - self.limit[source])
            people = np.minimum(
                people, np.minimum(self.assign[source], self.limit[target] - self.assign[target])
            )
            self._add(source, -people.clip(0))
            self._add(target, people.clip(0))

    def relay(self, where: np.ndarray) -> None:
        """Passes a shortage on to another task, where that one can then be covered."""
        before = self.assign.copy(), self.spare.copy()
        self.transfer(where, only_spare=False)
        self.transfer(where)
        worse = self.spare.clip(None, 0).sum(0) <= before[1].clip(None, 0).sum(0) + _NOISE
        self.assign, self.spare = (
            np.where(worse, before[0], self.assign),
            np.where(worse, before[1], self.spare),
        )

    def fit_overtime(self, where: np.ndarray) -> None:
        """Drops overtime that is not needed, and adds it where that is cheaper than a shortage."""
        for skill, (worker, task) in enumerate(self.layout.skills):
            pays = (
                self.overtime_cost[worker] / np.maximum(self.rates[skill], _NOISE) < self.shortage_cost[task]
            )
            room = np.minimum(
                self.overtime_limit[worker] - self.overtime[worker], self.limit[skill] - self.assign[skill]
            )
            least = -np.minimum(self.overtime[worker], self.assign[skill])
            people = self.up(-self._spare_people(skill)).clip(least, room.clip(0) * pays) * where
            self._add(skill, people)
            self.overtime[worker] += people


def staffed(
    problem: Problem,
    plans: Plan,
    before: Trajectory | None = None,
    cover: Bool[np.ndarray, " plan"] | None = None,
) -> Trajectory:
    """The plans of a one-scenario problem, with assignments, overtime and shortage fitted to headcount.

    Only periods that differ from `before` are touched. Plans outside `cover` are not moved toward the
    demand, since the user's terms may prefer them as they are.
    """
    path = simulate(problem, plans)
    touched = np.ones(path.headcount.shape[:2], bool)
    if before is not None:
        kinds = ("headcount", "stages", "assign", "overtime")
        touched = np.any([(getattr(path, kind) != getattr(before, kind)).any(-1) for kind in kinds], 0)
        if carries_work(problem):
            touched |= (rules.cover(problem, path) != rules.cover(problem, before)).any(-1)
    rows = np.nonzero(touched)
    where = np.ones(len(rows[0]), bool) if cover is None else cover[rows[0]]
    rota = _Rota(problem, path, rows)
    rota.transfer(where)
    if len(problem.tasks) > 2:
        rota.relay(where)
    if problem.max_overtime is not None:
        rota.fit_overtime(where)
        rota.transfer(where)
        rota.fit_overtime(where)

    assign, overtime = path.assign.copy(), path.overtime.copy()
    shortage = np.zeros_like(path.shortage) if before is None else before.shortage.copy()
    assign[rows], overtime[rows] = rota.assign.T, rota.overtime.T
    shortage[rows] = np.where(np.isfinite(rota.shortage_cost), (-rota.spare).clip(0), 0).T
    return replace(path, assign=assign, overtime=overtime, shortage=shortage)
