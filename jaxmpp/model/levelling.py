"""Levels a load over tasks by exchanges of time, in many independent rows at once.

It minimises the sum of load² / weight, which makes load / weight as equal as the exchanges allow. The method
is the decomposition algorithm for a separable convex cost. Each group of linked tasks aims at one level, and
a maximum flow moves the load toward it. Where the flow is blocked the group splits, and each part aims again.

Rows are the last axis of every array, so that a step for one task or one exchange reads adjacent numbers.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model.arrays import add_up, extreme
from jaxmpp.model.layout import Layout

ByTask: TypeAlias = Float[np.ndarray, "task row"]
Usable: TypeAlias = Bool[np.ndarray, "exchange row"]
Labels: TypeAlias = Int[np.ndarray, "task row"]

# A task is at its target within this share of its group's load: some hundreds of rounding errors.
_ON_TARGET = 1e-13


class Exchanges(NamedTuple):
    """The ways in which a worker type can take time `off` one of its skills and put it `onto` another.

    Each passes load from the task that is `relieved` to the one that is `burdened`, and they are in the order
    of the former.
    """

    onto: Int[np.ndarray, " exchange"]
    off: Int[np.ndarray, " exchange"]
    relieved: Int[np.ndarray, " exchange"]
    burdened: Int[np.ndarray, " exchange"]

    @classmethod
    def of(cls, layout: Layout) -> "Exchanges":
        """Lists every exchange that the skills allow."""
        worker, task = np.array(layout.skills, int).reshape(-1, 2).T
        onto, off = np.nonzero((worker[:, None] == worker) & (task[:, None] != task))
        return cls(onto, off, task[onto], task[off]).only(np.argsort(task[onto], kind="stable"))

    def only(self, chosen: np.ndarray) -> "Exchanges":
        """Returns some of the exchanges, chosen by a mask or by indices."""
        return Exchanges(*(column[chosen] for column in self))

    def by_relieved_task(self) -> list[tuple[int, slice]]:
        """Lists each task that can be relieved, with the run of exchanges that do so."""
        tasks, starts, counts = np.unique(self.relieved, return_index=True, return_counts=True)
        runs = map(slice, starts, starts + counts)
        return list(zip(tasks.tolist(), runs, strict=True))


class Network(NamedTuple):
    """The load on each task, and the time that can move it. `level` changes the arrays in place."""

    load: ByTask  # below zero, it is what a task can take before it has any
    weight: ByTask  # a task of no weight passes load on, and keeps none
    fixed_load: ByTask  # the fraction that stays where it is, if load moves in whole units
    spare: Float[np.ndarray, "skill row"]  # the time that can be taken off a skill
    room: Float[np.ndarray, "skill row"]  # the time that can be added to it
    worth: Float[np.ndarray, "skill row"]  # the load that one unit of its time moves
    usable: Usable  # an exchange is usable if its reverse is, and only between skills of the same worth


def level(exchanges: Exchanges, network: Network, whole: bool) -> None:
    """Moves time until the load is as level as it can be. With `whole`, all amounts are whole numbers."""
    tasks, count = network.load.shape
    spare = network.spare
    rows = np.arange(count)
    group = _groups(exchanges, network.usable, tasks)
    slack = _ON_TARGET * _group_sums(group, abs(network.load))
    # Each round but the last splits a group in every row that is still at work.
    for _ in range(tasks):
        target = _whole_targets(group, network) if whole else _targets(group, network.load, network.weight)
        excess = network.load - target
        distance = _push_excess(exchanges, network, excess, slack)
        network.load[:] = target + excess
        spare[:, rows] = network.spare

        blocked = np.flatnonzero((excess > slack).any(0))
        if len(blocked) == 0:
            return
        is_cut_off = distance == tasks
        network.usable[:] &= is_cut_off[exchanges.relieved] == is_cut_off[exchanges.burdened]
        network = Network(*(table.take(blocked, axis=1) for table in network))
        slack = slack.take(blocked, axis=1)
        rows = rows[blocked]
        group = _groups(exchanges, network.usable, tasks)


def _least_labels(exchanges: Exchanges, usable: Usable, labels: Labels, step: int) -> Labels:
    """Lowers each task's label to that of any task that it can burden plus `step`, until none changes."""
    length = np.where(usable, np.int32(step), np.int32(len(labels)))
    labels = labels.astype(np.int32)
    runs = exchanges.by_relieved_task()
    while True:
        before = labels.copy()
        for task, run in runs:
            offered = labels[exchanges.burdened[run]] + length[run]
            np.minimum(labels[task], offered.min(0), out=labels[task])
        if np.array_equal(labels, before):
            return labels


def _groups(exchanges: Exchanges, usable: Usable, tasks: int) -> Labels:
    """Numbers the groups of tasks that usable exchanges link. No two rows share a number."""
    count = usable.shape[1]
    own_numbers = np.repeat(np.arange(tasks)[:, None], count, axis=1)
    first_task = _least_labels(exchanges, usable, own_numbers, step=0)
    return first_task.astype(int) * count + np.arange(count)


def _group_sums(group: Labels, values: ByTask) -> ByTask:
    """Returns, for each task, the sum of the values over its group."""
    return add_up(group.ravel(), values.ravel(), group.size)[group]


def _targets(group: Labels, load: ByTask, weight: ByTask) -> ByTask:
    """Divides each group's load among its tasks in proportion to their weights."""
    total_load = np.maximum(_group_sums(group, load), 0)
    total_weight = _group_sums(group, weight)
    return total_load * weight / np.where(total_weight > 0, total_weight, 1)


def _is_least_of_group(group: Labels, values: ByTask) -> Bool[np.ndarray, "task row"]:
    """Marks the first task of each group that has the least value, unless that is infinite."""

    def least(table: ByTask) -> ByTask:
        return extreme("min", group.ravel(), table.ravel(), group.size, np.inf)[group]

    is_least = (values == least(values)) & (values < np.inf)
    position = np.where(is_least, np.arange(len(group))[:, None], np.inf)
    return is_least & (position == least(position))


def _whole_targets(group: Labels, network: Network) -> ByTask:
    """Divides each group's load in whole units, by the method of Sainte-Laguë."""
    weight = network.weight
    fixed = network.fixed_load
    total = np.maximum(_group_sums(group, network.load), 0)
    target = np.maximum(np.rint(_targets(group, network.load + fixed, weight) - fixed), 0)
    # Rounding is off by at most one unit for each task, and a step puts one unit right in every group.
    for _ in range(len(group)):
        missing = total - _group_sums(group, target)
        if not missing.any():
            break
        step = np.sign(missing)
        can_step = (step != 0) & (weight > 0) & (target + step >= 0)
        added_cost = np.full(weight.shape, np.inf)
        np.divide(step * (target + fixed) + 0.5, weight, out=added_cost, where=can_step)
        target += step * _is_least_of_group(group, added_cost)
    return target


def _push_excess(exchanges: Exchanges, network: Network, excess: ByTask, slack: ByTask) -> Labels:
    """Pushes `excess`, in place, along shortest paths to tasks below their target, until none is open.

    Returns:
        Each task's distance from one that is still below its target, or the number of tasks if it is cut off.
    """
    tasks = len(excess)
    spare = network.spare
    room = network.room
    while True:
        is_open = network.usable & (room > 0)[exchanges.onto] & (spare > 0)[exchanges.off]
        distance = _least_labels(exchanges, is_open, np.where(excess < -slack, 0, tasks), step=1)
        if not ((excess > slack) & (distance < tasks)).any():
            return distance
        leads_on = is_open & (distance[exchanges.relieved] > distance[exchanges.burdened])
        for exchange in np.flatnonzero(leads_on.any(1)):
            onto, off, relieved, burdened = (column[exchange] for column in exchanges)
            rows = np.flatnonzero(leads_on[exchange] & (excess[relieved] > slack[relieved]))
            if len(rows) == 0:
                continue
            # The end of a path takes only what it lacks. A task on the way takes all, to pass it on.
            wanted = np.where(distance[burdened][rows] == 0, -excess[burdened][rows], np.inf)
            worth = network.worth[onto][rows]
            time = np.minimum(excess[relieved][rows], np.maximum(wanted, 0)) / worth
            time = np.minimum(time, np.minimum(room[onto][rows], spare[off][rows]))
            spare[onto][rows] += time
            room[onto][rows] -= time
            spare[off][rows] -= time
            room[off][rows] += time
            excess[relieved][rows] -= time * worth
            excess[burdened][rows] += time * worth
