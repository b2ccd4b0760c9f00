"""Finds the cheapest use of people's time, once the headcounts are fixed. This is the Benders subproblem.

Each group of tasks has one small linear program in each period. It chooses assignments, overtime and
shortage, at the least cost of overtime and shortage, so that:

    for each type  its assignments add up to its headcount and its overtime
    for each task  the work assigned to it, with its shortage, is at least its need
    for each cap   the overtime that counts toward it fits in what the staffing has left of it

The assignment to a type's first task is not a column but the slack of the type's row. The simplex therefore
starts with everybody on their first task. Arrays are laid out by group, as `groups.py` describes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, Values, add_up, namespace
from jaxmpp.model.derived import assignable
from jaxmpp.model.program import Program
from jaxmpp.model.rules import share_limit, skill_rates
from jaxmpp.model.units import output_units
from jaxmpp.solvers.engine.form.lanes import larger, smaller
from jaxmpp.solvers.engine.local_search import simplex
from jaxmpp.solvers.engine.local_search.groups import Groups, find_groups, grouped, overtime_caps
from jaxmpp.solvers.engine.local_search.tables import joined, summed
from jaxmpp.solvers.engine.local_search.tuning import COSTING


class TimeSharing(NamedTuple):
    """The numbers of the programs, but for their right-hand sides. Indices count within a group."""

    groups: Groups
    rate: Float[Values, "task skill group period"]  # the work that one person on a skill gives each task
    has_skill: Bool[Values, "worker skill group 1"]
    skill_task: Int[Values, "skill group"]
    skill_worker: Int[Values, "skill group"]
    worker_skills: Int[Values, "place worker group"]  # each type's skills, padded with its first
    max_assign: Float[Values, "skill group period"]
    overtime_share: Float[Values, "worker group period"]  # the most overtime, as a share of the headcount
    overtime_cost: Float[Values, "worker group period"]
    shortage_cost: Float[Values, "task group period"]  # infinite where demand must be met
    # How much of each cap one person's overtime uses. It is None without caps.
    cap_weights: Float[Values, "cap worker group period"] | None
    # With whole assignment, the lower cost of the first person short: see `Replay.first_shortage_cost`.
    first_shortage_cost: Float[Values, "task group period"] | None = None


class Load(NamedTuple):
    """What the staffing decisions leave to each period: the right-hand sides, and the drivers of a cut."""

    headcount: Float[Array, "worker group period"]
    need: Float[Array, "task group period"]  # demand, less the work that trainees do
    # By how much each cap is passed before any overtime, so it is negative within the cap. A problem without
    # caps has one row of zeros.
    overspend: Float[Array, "cap 1 period"]


class Duals(NamedTuple):
    """The prices of a `Load`."""

    worth: Float[Array, "*lender worker group period"]  # what one more person saves
    price: Float[Array, "*lender task group period"]  # what one more person's need costs
    cap_price: Float[Array, "*lender cap group period"]  # what one more unit of a cap saves


class Shares(NamedTuple):
    """The best use of time, and its prices."""

    assign: Float[Array, "skill group period"]
    overtime: Float[Array, "worker group period"]
    shortage: Float[Array, "task group period"]
    duals: Duals


def _cap_weights(program: Program, key: str, entity: int) -> Float[Numeric, "period worker"]:
    """Reads the coefficients of overtime off one cap's rows in the program."""
    overtime = program.columns["overtime"]
    in_cap = np.isin(program.row, program.rows[key].indices[:, entity])
    entries = np.flatnonzero(in_cap & np.isin(program.column, overtime.indices))
    weights = program.value[entries] / program.row_unit[program.row[entries]]
    return overtime.table(add_up(program.column[entries], weights, overtime.stop))


def _worker_skills(
    has_skill: Bool[np.ndarray, "worker skill group"],
) -> Int[np.ndarray, "place worker group"]:
    """Lists the skills of each type, and repeats its first in the places that it does not need."""
    rank = has_skill.cumsum(1)
    count = has_skill.sum(1)
    first = np.arange(len(has_skill))[:, None]  # the first skills come first, in the order of their types
    return np.stack(
        [np.where(count > place, (rank == place + 1).argmax(1), first) for place in range(count.max())]
    )


def time_sharing_at(
    problem: Problem,
    overtime_cost: Float[Numeric, "period worker"],
    shortage_cost: Float[Numeric, "period task"],
    cap_weights: list[Float[Numeric, "period worker"]],
) -> TimeSharing:
    """Gathers the numbers of a problem's programs, given these ones in people and wages."""
    xp = namespace(problem, overtime_cost)
    layout = problem.layout
    groups = find_groups(problem)
    skills = groups.skills
    # A padding skill gets the type and the task -1, which match nothing.
    worker_of, task_of = (np.append(column, -1)[skills] for column in np.array(layout.skills).T)
    has_skill = groups.workers[:, None] == worker_of
    serves = groups.tasks[:, None] == task_of

    zeros = 0 * problem.wage
    rates = skill_rates(problem)
    rates = (1 if rates is None else rates) / (layout.skill_task @ output_units(problem))
    rates_by_period = rates + 0 * zeros[:, :1]
    overtime_share = zeros if problem.max_overtime is None else problem.max_overtime
    cap_weights = [grouped(weights, groups.workers) for weights in cap_weights]

    return TimeSharing(
        groups=groups,
        rate=serves[..., None] * grouped(rates_by_period, skills),
        has_skill=has_skill[..., None],
        skill_task=serves.argmax(0),
        skill_worker=has_skill.argmax(0),
        worker_skills=_worker_skills(has_skill),
        max_assign=grouped(assignable(problem), skills),
        overtime_share=grouped(overtime_share, groups.workers),
        overtime_cost=grouped(overtime_cost, groups.workers),
        shortage_cost=grouped(shortage_cost, groups.tasks),
        cap_weights=xp.stack(cap_weights) if cap_weights else None,
    )


def build_time_sharing(problem: Problem, program: Program) -> TimeSharing:
    """Gathers the numbers of a problem's programs, with the costs and the caps read off the whole program."""
    xp = namespace(problem, program.cost)
    cost = program.cost * program.column_unit / program.cost_unit
    overtime_cost = 0 * problem.wage
    if "overtime" in program.columns:
        overtime_cost = program.columns["overtime"].table(cost)
    shortage_cost = xp.full((problem.periods, len(problem.tasks)), xp.inf)
    if "shortage" in program.columns:
        shortage_cost = program.columns["shortage"].table(xp.where(program.upper > 0, cost, xp.inf))
    cap_weights = [_cap_weights(program, *cap) for cap in overtime_caps(problem)]
    return time_sharing_at(problem, overtime_cost, shortage_cost, cap_weights)


class Tier(NamedTuple):
    """One way of leaving a task's need unmet. Each tier has a shortage column for each task."""

    cost: Float[Array, "task group period"]  # it must be finite
    limit: Float[Array, "task group period"]


class _Sizes(NamedTuple):
    """How many there are of each kind of row and column in a group's program."""

    workers: int
    tasks: int
    other_skills: int
    caps: int
    tiers: int


class ByVariable(NamedTuple):
    """A number for each variable of the programs, in their order."""

    # The columns.
    other_skills: Float[Array, "other group period"]
    overtime: Float[Array, "worker group period"]
    shortage: Float[Array, "tier*task group period"]
    # The slacks of the types', the tasks' and the caps' rows.
    first_skills: Float[Array, "worker group period"]
    surplus: Float[Array, "task group period"]
    cap_left: Float[Array, "cap group period"]


class Programs(NamedTuple):
    """The arguments of `simplex.minimise`."""

    cost: Float[Values, "column program"]
    matrix: Float[Values, "row column program"]
    rhs: Float[Values, "row program"]
    upper: Float[Values, "column+row program"]


def _rows(
    sharing: TimeSharing, load: Load, sizes: _Sizes
) -> tuple[Float[Array, "row column group period"], Float[Array, "row group period"]]:
    """Returns the matrix and the right-hand sides, such that each row's slack is `rhs - matrix @ x`."""
    first_rate = sharing.rate[:, : sizes.workers]
    other_rate = sharing.rate[:, sizes.workers :]
    has_other = sharing.has_skill[:, sizes.workers :]
    shortages = sizes.tiers * sizes.tasks

    def side_by_side(*blocks: Numeric) -> Array:
        full = [jnp.broadcast_to(block, (*block.shape[:2], *load.need.shape[1:])) for block in blocks]
        return joined(*(block.astype(load.need.dtype) for block in full), axis=1)

    def zeros(rows: int, columns: int) -> Array:
        return jnp.zeros((rows, columns, 1, 1))

    def identity(size: int) -> np.ndarray:
        return np.eye(size, dtype=np.float32)[..., None, None]

    # The work that each task loses when a person leaves the first task for another skill.
    forgone = summed(first_rate[:, :, None] * has_other, 1) - other_rate
    matrix = [
        side_by_side(has_other, -identity(sizes.workers), zeros(sizes.workers, shortages)),
        side_by_side(forgone, -first_rate, np.tile(-identity(sizes.tasks), (1, sizes.tiers, 1, 1))),
    ]
    rhs = [load.headcount, summed(first_rate * load.headcount, 1) - load.need]
    if sharing.cap_weights is not None:
        matrix.append(
            side_by_side(
                zeros(sizes.caps, sizes.other_skills), sharing.cap_weights, zeros(sizes.caps, shortages)
            )
        )
        rhs.append(-load.overspend)
    return joined(*matrix), joined(*rhs)


def _costs(sharing: TimeSharing, tiers: Sequence[Tier], sizes: _Sizes) -> Float[Array, "column group period"]:
    """Returns the columns' costs. Those of skills and overtime are made to differ a little, to break ties."""
    distinct = 1 + np.arange(sizes.other_skills + sizes.workers, dtype=np.float32) ** 0.5
    time_cost = jnp.pad(sharing.overtime_cost, ((sizes.other_skills, 0), (0, 0), (0, 0)))
    untied_cost = time_cost + COSTING.tie_break * distinct[:, None, None]
    return jnp.concatenate([untied_cost, *(tier.cost for tier in tiers)])


def _upper_limits(
    sharing: TimeSharing, load: Load, tiers: Sequence[Tier], sizes: _Sizes
) -> Float[Array, "variable group period"]:
    """Returns the upper limit of each column and slack."""
    limits = ByVariable(
        other_skills=sharing.max_assign[sizes.workers :],
        overtime=share_limit(load.headcount, sharing.overtime_share),
        shortage=jnp.concatenate([tier.limit for tier in tiers]),
        first_skills=sharing.max_assign[: sizes.workers],
        surplus=jnp.full_like(load.need, jnp.inf),
        cap_left=jnp.full((sizes.caps, *load.need.shape[1:]), jnp.inf, load.need.dtype),
    )
    return jnp.concatenate(limits)


def _sizes(sharing: TimeSharing, tiers: int) -> _Sizes:
    return _Sizes(
        workers=len(sharing.groups.workers),
        tasks=len(sharing.groups.tasks),
        other_skills=len(sharing.groups.other_skills),
        caps=0 if sharing.cap_weights is None else len(sharing.cap_weights),
        tiers=tiers,
    )


def programs(sharing: TimeSharing, load: Load, tiers: Sequence[Tier]) -> Programs:
    """States the programs of all groups and periods, along one last axis. The load must be within reach."""
    sizes = _sizes(sharing, len(tiers))
    matrix, rhs = _rows(sharing, load, sizes)
    arrays = _costs(sharing, tiers, sizes), matrix, rhs, _upper_limits(sharing, load, tiers, sizes)
    return Programs(*(lax.collapse(values, values.ndim - 2) for values in arrays))


def by_variable(values: Float[Array, "variable program"], sharing: TimeSharing, tiers: int) -> ByVariable:
    """Splits a number for each variable of the `programs` by kind, and parts the groups from the periods."""
    sizes = _sizes(sharing, tiers)
    counts = [sizes.other_skills, sizes.workers, sizes.tiers * sizes.tasks, sizes.workers, sizes.tasks]
    by_group = values.reshape(len(values), sharing.groups.tasks.shape[1], -1)
    return ByVariable(*jnp.split(by_group, np.cumsum(counts).tolist()))


def share_time(sharing: TimeSharing, load: Load, shortage_cost: Float[Array, "task group period"]) -> Shares:
    """Solves the programs of all groups and periods.

    `shortage_cost` stands in for the true one, and must be finite, so that any need can go short.
    """
    load = load._replace(headcount=larger(load.headcount, 0), overspend=smaller(load.overspend, 0))
    tiers = [Tier(shortage_cost, limit=jnp.full_like(load.need, jnp.inf))]
    if sharing.first_shortage_cost is not None:
        tiers.append(Tier(sharing.first_shortage_cost, limit=jnp.ones_like(load.need)))
    optimum = simplex.minimise(*programs(sharing, load, tiers))
    value, reduced_cost = (by_variable(part, sharing, len(tiers)) for part in optimum)

    # A row's price is its slack's reduced cost. One more person also adds work to the type's first task.
    price = reduced_cost.surplus
    first_task_earnings = (sharing.rate[:, : len(load.headcount)] * price[:, None]).sum(0)
    return Shares(
        assign=jnp.concatenate([value.first_skills, value.other_skills]),
        overtime=value.overtime,
        shortage=value.shortage.reshape(len(tiers), *load.need.shape).sum(0),
        duals=Duals(
            worth=reduced_cost.first_skills + first_task_earnings,
            price=price,
            cap_price=0 * price[:1] if sharing.cap_weights is None else reduced_cost.cap_left,
        ),
    )
