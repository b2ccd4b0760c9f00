"""Given the headcounts, each period's best use of time is a small linear program for each group of tasks.

Arrays are (entity, group, period), in people and wages; groups are padded to one size with zeros.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model import Layout, Problem
from jaxmpp.model.arrays import Values, add_up, finite_or_zero, namespace
from jaxmpp.model.derived import assignable
from jaxmpp.model.program import Program
from jaxmpp.model.rules import share_limit, skill_rates
from jaxmpp.model.units import output_units
from jaxmpp.solvers.engine.form.lanes import larger, smaller, stored
from jaxmpp.solvers.engine.local_search import simplex

_TIE_BREAK = 1e-6  # wages for a person away from the first task, so that pivots do not circle


class Groups(NamedTuple):
    """Tasks that no worker type links are planned apart, unless they share a cap on overtime.

    Each array lists a group's members. Padding points just past the last entity.
    """

    workers: Int[np.ndarray, "worker group"]
    tasks: Int[np.ndarray, "task group"]
    first_skills: Int[np.ndarray, "worker group"]  # each type's first, which takes the time left over
    other_skills: Int[np.ndarray, "other group"]

    @property
    def tableau_size(self) -> int:
        rows = len(self.workers) + len(self.tasks)
        return rows * (rows + len(self.other_skills))


def find_groups(layout: Layout, shared_cap: bool) -> Groups:
    owner, task = np.array(layout.skills).T
    of_task = np.arange(len(layout.tasks)) * (not shared_cap)
    for worker in range(len(layout.workers)):
        linked = of_task[task[owner == worker]]
        of_task[np.isin(of_task, linked)] = linked.min()
    _, of_task = np.unique(of_task, return_inverse=True)
    first = np.searchsorted(owner, np.arange(len(layout.workers)))

    def members(group_of: np.ndarray) -> np.ndarray:
        lists = [np.flatnonzero(group_of == group) for group in range(of_task.max() + 1)]
        size = max(map(len, lists))
        return np.array([np.pad(own, (0, size - len(own)), constant_values=len(group_of)) for own in lists]).T

    workers = members(of_task[task[first]])
    others = members(np.where(np.isin(np.arange(len(owner)), first), -1, of_task[task]))
    return Groups(workers, members(of_task), np.append(first, len(owner))[workers], others)


def grouped(table: Float[Values, "period entity"], members: Values) -> Float[Values, "member group period"]:
    return namespace(table, members).pad(table.T, ((0, 1), (0, 0)))[members]


def ungrouped(
    values: Float[Array, "member group period"], members: Values, count: int
) -> Float[Array, "period entity"]:
    return jnp.zeros((count + 1, values.shape[-1]), values.dtype).at[members].set(values)[:count].T


class Sharing(NamedTuple):
    """The numbers of those programs. Skills are each type's first, and then the others."""

    groups: Groups
    rate: Float[Values, "task skill group period"]
    owns: Bool[Values, "worker skill group 1"]
    task: Int[Values, "skill group"]  # these three count within the group
    worker: Int[Values, "skill group"]
    skills: Int[Values, "place worker group"]  # a type's first skill fills the places that it does not need
    max_assign: Float[Values, "skill group period"]
    overtime_share: Float[Values, "worker group period"]
    overtime_cost: Float[Values, "worker group period"]
    shortage_cost: Float[Values, "task group period"]  # infinite where demand must be met
    cap_weights: Float[Values, "cap worker group period"] | None  # of overtime: see `overtime_caps`
    last_step: Float[Values, "task group period"] | None = None  # the cost of the first whole person short


def overtime_caps(problem: Problem) -> list[tuple[str, int]]:
    """The key and the entity of each limit that the overtime of several types comes out of."""
    if problem.max_overtime is None:
        return []
    rules = [("at_most", int(rule)) for rule in np.flatnonzero(problem.layout.rules_with("overtime"))]
    return rules + [("budget", 0)] * (problem.budget is not None)


def _cap_weights(program: Program, key: str, entity: int) -> Float[Values, "period worker"]:
    overtime = program.columns["overtime"]
    at = np.flatnonzero(
        np.isin(program.row, program.rows[key].indices[:, entity]) & np.isin(program.column, overtime.indices)
    )
    weights = program.value[at] / program.row_unit[program.row[at]]
    return overtime.table(add_up(program.column[at], weights, overtime.stop))


def build_sharing(problem: Problem, program: Program) -> Sharing:
    xp, layout = namespace(problem, program.cost), problem.layout
    caps = [_cap_weights(program, *cap) for cap in overtime_caps(problem)]
    groups = find_groups(layout, bool(caps))
    skills = np.concatenate([groups.first_skills, groups.other_skills])
    owner, task = (np.append(column, -1)[skills] for column in np.array(layout.skills).T)
    rates = skill_rates(problem)
    rates = (1 if rates is None else rates) / (layout.skill_task @ output_units(problem))
    cost, nothing = program.cost * program.column_unit / program.cost_unit, 0 * problem.wage
    overtime, shortage = (program.columns.get(kind) for kind in ("overtime", "shortage"))
    shortage_cost = xp.full((problem.periods, len(layout.tasks)), xp.inf)
    if shortage:
        shortage_cost = shortage.table(xp.where(program.upper > 0, cost, xp.inf))
    owns = groups.workers[:, None] == owner
    rank, count = owns.cumsum(1), owns.sum(1)
    return Sharing(
        groups=groups,
        rate=(groups.tasks[:, None] == task)[..., None] * grouped(rates + 0 * nothing[:, :1], skills),
        owns=owns[..., None],
        task=(groups.tasks[:, None] == task).argmax(0),
        worker=owns.argmax(0),
        skills=np.stack(
            [
                np.where(count > k, (rank == k + 1).argmax(1), np.arange(len(owns))[:, None])
                for k in range(count.max())
            ]
        ),
        max_assign=grouped(assignable(problem), skills),
        overtime_share=grouped(problem.max_overtime if overtime else nothing, groups.workers),
        overtime_cost=grouped(overtime.table(cost) if overtime else nothing, groups.workers),
        shortage_cost=grouped(shortage_cost, groups.tasks),
        cap_weights=xp.stack([grouped(weights, groups.workers) for weights in caps]) if caps else None,
    )


class Load(NamedTuple):
    """What the staffing decisions leave to each period."""

    headcount: Float[Array, "worker group period"]
    need: Float[Array, "task group period"]  # demand, less what trainees do
    overspend: Float[Array, "cap 1 period"]  # before overtime, so negative within the cap


class Duals(NamedTuple):
    worth: Float[Array, "*corner worker group period"]
    price: Float[Array, "*corner task group period"]
    caps: Float[Array, "*corner cap group period"]


class Shares(NamedTuple):
    assign: Float[Array, "skill group period"]
    overtime: Float[Array, "worker group period"]
    shortage: Float[Array, "task group period"]
    duals: Duals


def share_time(sharing: Sharing, load: Load, shortage_cost: Float[Array, "task group period"]) -> Shares:
    """The best assignments at a finite cost of shortage. They start with everybody on their first task."""
    (workers, *batch), tasks, dtype = load.headcount.shape, len(load.need), load.need.dtype
    headcount, first_rate, others = (
        larger(load.headcount, 0),
        sharing.rate[:, :workers],
        sharing.owns[:, workers:],
    )

    def block(*parts: Values) -> Array:
        return jnp.concatenate(
            [jnp.broadcast_to(part, (*part.shape[:2], *batch)).astype(dtype) for part in parts], 1
        )

    def nothing(rows: int, columns: int) -> Array:
        return jnp.zeros((rows, columns, 1, 1))

    def identity(size: int) -> np.ndarray:
        return np.eye(size, dtype=np.float32)[..., None, None]

    # Columns: other skills, overtime, shortage. Slacks: first skills, surplus, and what each cap has left.
    short = [(shortage_cost, jnp.inf + shortage_cost)]
    short += [] if sharing.last_step is None else [(sharing.last_step, jnp.ones_like(shortage_cost))]
    shortages, caps = tasks * len(short), 0 if sharing.cap_weights is None else len(sharing.cap_weights)
    forgone = (first_rate[:, :, None] * others).sum(1) - sharing.rate[:, workers:]
    rows = [
        block(others, -identity(workers), nothing(workers, shortages)),
        block(forgone, -first_rate, *[-identity(tasks)] * len(short)),
    ]
    rhs = [headcount, (first_rate * headcount).sum(1) - load.need]
    if caps:
        rows.append(block(nothing(caps, others.shape[1]), sharing.cap_weights, nothing(caps, shortages)))
        rhs.append(larger(-load.overspend, 0))
    ties = _TIE_BREAK * (1 + np.arange(others.shape[1] + workers, dtype=np.float32) ** 0.5)[:, None, None]
    prices, amounts = zip(*short, strict=True)
    cost = jnp.concatenate(
        [ties + jnp.pad(sharing.overtime_cost, ((others.shape[1], 0), (0, 0), (0, 0))), *prices]
    )
    upper = [sharing.max_assign[workers:], share_limit(headcount, sharing.overtime_share), *amounts]
    upper += [sharing.max_assign[:workers], jnp.full((tasks + caps, *batch), jnp.inf, dtype)]
    arrays = cost, *map(jnp.concatenate, (rows, rhs, upper))
    found = simplex.minimise(*(lax.collapse(values, values.ndim - 2) for values in arrays))
    ends = np.cumsum([others.shape[1], workers, shortages, workers, tasks]).tolist()
    (other, overtime, shortage, first, *_), (*_, scarcity, price, capped) = (
        jnp.split(v.reshape(-1, *batch), ends) for v in found
    )
    shortage = shortage.reshape(len(short), tasks, *batch).sum(0)
    worth = scarcity + (first_rate * price[:, None]).sum(0)
    duals = Duals(worth, price, capped if caps else 0 * price[:1])
    return Shares(jnp.concatenate([first, other]), overtime, shortage, duals)


def cut(
    sharing: Sharing, duals: Duals
) -> tuple[Float[Array, "driver group period"], Float[Array, "group period"]]:
    """A Benders cut: slopes on a `Load`, laid end to end, and a constant; never above the least cost.

    Any prices give one, so those found for one period serve the others.
    """

    def of(values: Array, members: Array) -> Array:
        return values.at[members, np.arange(members.shape[-1], dtype=np.int32)].get(mode="promise_in_bounds")

    earns, limited = (
        stored(sharing.rate.sum(0) * of(duals.price, sharing.task)),
        jnp.isfinite(sharing.max_assign),
    )
    # On a task with a limit, a worker may be worth anything up to what it earns.
    least = stored(jnp.where(limited, smaller(earns, of(duals.worth, sharing.worker)), earns))
    worth = stored(larger(reduce(larger, (of(least, skills) for skills in sharing.skills)), 0))
    crowded = stored(finite_or_zero(sharing.max_assign) * larger(earns - of(worth, sharing.worker), 0))
    pay = sharing.overtime_cost + (
        0 if sharing.cap_weights is None else (duals.caps[:, None] * sharing.cap_weights).sum(0)
    )
    worth += jnp.minimum(sharing.overtime_share, 1e3) * larger(worth - pay, 0)
    saved = 0 if sharing.last_step is None else larger(duals.price - sharing.last_step, 0).sum(0)
    return jnp.concatenate([-worth, duals.price, duals.caps]), -stored(crowded.sum(0) + saved)
