"""Random small changes to whole-number plans."""

import numpy as np

from jaxmpp.model import Plan, Problem, Trajectory
from jaxmpp.model.courses import class_limits
from jaxmpp.model.problem import carries_work
from jaxmpp.model.units import output_units
from jaxmpp.solvers.nonlinear.repair import transfers


class _Editor:
    """Changes a batch of plans in place. Each method acts on the plans in `on`, from `first` to `last`."""

    def __init__(self, problem: Problem, paths: Trajectory, generator: np.random.Generator) -> None:
        self.problem, self.generator, self.count = problem, generator, len(paths.hire)
        self.hire, self.dismiss, self.train = (
            x[:, :-1].copy() for x in (paths.hire, paths.dismiss, paths.train)
        )
        self.assign, self.overtime = paths.assign.copy(), paths.overtime.copy()
        self.stock, self.backlog = (x if x is None else x.copy() for x in (paths.stock, paths.backlog))

    def chance(self, probability: float) -> np.ndarray:
        return self.generator.random(self.count) < probability

    def pick(self, choices: int) -> np.ndarray:
        return self.generator.integers(choices, size=self.count)

    def _cells(self, on: np.ndarray, period: np.ndarray, entity: np.ndarray) -> tuple[np.ndarray, ...]:
        plan = np.flatnonzero(on & (period >= 0) & (period < self.problem.periods - 1))
        return plan, period[plan], entity[plan]

    def join(self, on: np.ndarray, period: np.ndarray, worker: np.ndarray, sign: np.ndarray) -> None:
        """One person more or less from the next period on."""
        cells = self._cells(on, period, worker)
        hire, dismiss = self.hire[cells], self.dismiss[cells]
        net, replaced = hire - dismiss + sign[cells[0]], np.minimum(hire, dismiss)
        self.hire[cells], self.dismiss[cells] = net.clip(0) + replaced, replaced - net.clip(None, 0)

    def employ(self, on: np.ndarray, first: np.ndarray, last: np.ndarray, sign: np.ndarray) -> None:
        worker = self.pick(len(self.problem.workers))
        self.join(on, first, worker, sign)
        self.join(on, last, worker, -sign)

    def replace(self, on: np.ndarray, first: np.ndarray, last: np.ndarray, sign: np.ndarray) -> None:
        """A hire together with a dismissal, which only a custom term can make worthwhile."""
        cells = self._cells(on, first, self.pick(len(self.problem.workers)))
        change = np.maximum(sign[cells[0]], -np.minimum(self.hire[cells], self.dismiss[cells]))
        self.hire[cells] += change
        self.dismiss[cells] += change

    def _up_to_a_class(self, course: np.ndarray, first: np.ndarray, sign: np.ndarray) -> np.ndarray:
        size = class_limits(self.problem)[0][course]
        starts = np.pad(self.train, ((0, 0), (0, 1), (0, 0)))
        there = starts[np.arange(self.count), first.clip(0, self.problem.periods - 1), course]
        whole = np.where(sign < 0, there.clip(1, size), size)
        return np.select(
            [self.chance(0.4), self.chance(0.5)],
            [1, whole],
            np.ceil(self.generator.random(self.count) * size),
        )

    def enrol(self, on: np.ndarray, first: np.ndarray, last: np.ndarray, sign: np.ndarray) -> None:
        """One start more, less, later or sooner; either end of the course may keep its headcount."""
        layout = self.problem.layout
        course = self.pick(len(layout.courses))
        origin, destination = (
            np.array([-1 if worker is None else worker for worker in ends])[course]
            for ends in (layout.origins, layout.destinations)
        )
        duration = np.array(layout.durations)[course]
        refill, offset = self.chance(0.5) & (origin >= 0), self.chance(0.3) & (destination >= 0)
        if layout.classed:
            sign = sign * self._up_to_a_class(course, first, sign)
        for period, change in ((first, sign), (last, -sign)):
            cells = self._cells(on, period, course)
            done = np.zeros(self.count, bool)
            done[cells[0]] = self.train[cells] + change[cells[0]] >= 0
            self.train[cells] += (change * done)[cells[0]]
            self.join(done & refill, period - self.chance(0.3), origin, change)
            self.join(done & offset, period + duration, destination, -change)

    def _during(self, on: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        period = np.arange(self.problem.periods)
        last = np.where(self.chance(0.5), first + 1, last)
        return on[:, None] & (period > first[:, None]) & (period <= last[:, None])

    def reassign(self, on: np.ndarray, first: np.ndarray, last: np.ndarray, sign: np.ndarray) -> None:
        pairs, plan = transfers(self.problem.layout), np.arange(self.count)
        source, target = pairs[self.pick(len(pairs))].T
        people = np.minimum(self.assign[plan, :, source], self._during(on, first, last))
        self.assign[plan, :, source] -= people
        self.assign[plan, :, target] += people

    def work_over(self, on: np.ndarray, first: np.ndarray, last: np.ndarray, sign: np.ndarray) -> None:
        worker = self.pick(len(self.problem.workers))
        self.overtime[np.arange(self.count), :, worker] += sign[:, None] * self._during(on, first, last)

    def carry(self, on: np.ndarray, first: np.ndarray, last: np.ndarray, sign: np.ndarray) -> None:
        """One person's work for a period is done sooner, or later."""
        task, plan = self.pick(len(self.problem.tasks)), np.arange(self.count)
        position = (sign * output_units(self.problem)[task])[:, None] * self._during(on, first, last)
        tables = [(table, side) for table, side in ((self.stock, 1), (self.backlog, -1)) if table is not None]
        position = position + sum(side * table[plan, :, task] for table, side in tables)
        for table, side in tables:
            table[plan, :, task] = np.maximum(side * position, 0)


def neighbours(problem: Problem, paths: Trajectory, generator: np.random.Generator) -> Plan:
    """Each plan with one to three changes, near each other in time and mostly of opposite signs."""
    editor, periods = _Editor(problem, paths, generator), problem.periods
    odds = {
        editor.employ: 10,
        editor.enrol: 5 * bool(problem.courses),
        editor.reassign: 2 * bool(len(transfers(problem.layout))),
        editor.work_over: problem.max_overtime is not None,
        editor.replace: 0.5,
        editor.carry: 4 * carries_work(problem),
    }
    changes = [change for change, weight in odds.items() if weight]
    shares = np.array([odds[change] for change in changes]) / sum(odds.values())

    def length() -> np.ndarray:
        some = np.where(editor.chance(0.6), generator.geometric(0.5, editor.count), 1 + editor.pick(periods))
        return np.where(editor.chance(0.25), periods, some)

    first, sign, active = editor.pick(periods) - 1, 2 * editor.pick(2) - 1, editor.chance(1)
    last = first + length()
    for further in (0.6, 0.4, 0):
        chosen = generator.choice(len(changes), editor.count, p=shares)
        for index, change in enumerate(changes):
            change(active & (chosen == index), first, last, sign)
        active, sign = active & editor.chance(further), np.where(editor.chance(0.75), -sign, sign)
        first = first + editor.chance(0.5) * (editor.pick(5) - 2)
        last = np.where(editor.chance(0.5), last, first + length())
    kinds = ("hire", "dismiss", "train", "assign", "overtime", "stock", "backlog")
    return Plan(problem, **{kind: getattr(editor, kind) for kind in kinds})
