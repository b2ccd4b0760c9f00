"""Shares one period's time at least cost in every future, by the engine's small linear programs.

Work that the staff cannot do goes through tiers, cheapest first: stock that is not built, backlog, and
shortage. So spare time first clears the backlog, and then builds stock up to the level that is wanted.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.lax import stop_gradient
from jaxtyping import Array, Bool, Float

from jaxmpp.model import Problem, Trajectory, rules
from jaxmpp.model.arrays import Values, finite_or_zero
from jaxmpp.model.dynamics import Moves, State, classes_filled
from jaxmpp.model.lived import idle_people
from jaxmpp.model.units import output_units, units
from jaxmpp.solvers.engine.local_search import time_sharing
from jaxmpp.solvers.engine.local_search.groups import grouped, overtime_caps, ungrouped
from jaxmpp.solvers.engine.local_search.time_sharing import Load, Programs, Tier, TimeSharing
from jaxmpp.solvers.policy.limits import rule_sums
from jaxmpp.solvers.policy.tuning import WORK

ByTask = Float[Values, "future task"]


class Situation(NamedTuple):
    """What a period's use of time depends on, besides the problem's numbers."""

    state: State
    decided: Moves  # their cost comes out of the budget before any overtime
    demand: ByTask
    position: ByTask  # the opening stock, less the opening backlog
    stock_level: ByTask | None  # the stock that is wanted at the end, if the problem has stock


class Work(NamedTuple):
    """The use of one period's time. The fields are those of a `Trajectory`."""

    assign: Float[Values, "future skill"]
    overtime: Float[Values, "future worker"]
    shortage: ByTask
    stock: ByTask | None
    backlog: ByTask | None


class Posed(NamedTuple):
    """A period's programs, with what is needed to read their solution."""

    programs: Programs
    sharing: TimeSharing
    top: ByTask  # the closing stock if nothing is left undone
    unneeded: ByTask  # what was added to the need to make it whole people


def _before_work(moment: Problem, situation: Situation) -> Trajectory:
    """Returns the period as it stands while nobody is assigned, with futures in the place of periods."""
    headcount, stages = situation.state
    decided = situation.decided
    nothing_by_task = jnp.zeros_like(situation.demand)
    return Trajectory(
        hire=decided.hire,
        dismiss=decided.dismiss,
        train=decided.train,
        headcount=headcount,
        stages=stages,
        assign=jnp.zeros((len(headcount), len(moment.layout.skills)), headcount.dtype),
        overtime=jnp.zeros_like(headcount),
        shortage=nothing_by_task,
        layout=moment.layout,
        stock=nothing_by_task,
        backlog=nothing_by_task,
        classes=classes_filled(moment, decided.train, relax=False),
    )


def _caps(moment: Problem, path: Trajectory, money: Array) -> list[tuple[Array, Array]]:
    """Lists the limits that overtime counts toward: how much of each one person's uses, and what is left."""
    caps = []
    for key, entity in overtime_caps(moment):
        if key == "budget":
            spent = rules.period_cost(moment, path, budgeted=True)
            caps.append((moment.overtime_cost / money, (moment.budget - spent)[:, 0] / money))
            continue
        unit = units(moment, "rule")[entity]
        each_type = jnp.eye(len(moment.workers), dtype=path.headcount.dtype)
        weight = rule_sums(moment, overtime=each_type)[:, entity] / unit + 0 * moment.wage
        amount = rules.counted(moment, path)[:, entity]
        if moment.at_most is not None:
            caps.append((weight, (moment.at_most[:, entity] - amount) / unit))
        if moment.at_least is not None:
            caps.append((-weight, (amount - moment.at_least[:, entity]) / unit))
    return caps


def _within_reach(weight: Array, left: Array, most_overtime: Array) -> Float[Array, " future"]:
    """Eases a cap that no overtime could keep to what can be kept, and tightens one that is far away.

    The simplex measures its tolerance by the largest right-hand side, which must therefore be moderate.
    """
    reach = weight * most_overtime
    least = jnp.minimum(reach, 0).sum(-1)
    most = jnp.maximum(reach, 0).sum(-1) + 1
    return jnp.where(left < least, least, jnp.where(left > most, most, left))


def _closing_stock(moment: Problem, situation: Situation, unworked: ByTask) -> tuple[ByTask, ByTask]:
    """Returns the least stock at the end of the period, and the most that is built or kept."""
    if situation.stock_level is None:
        return 0 * unworked, 0 * unworked
    limits = rules.ranges(moment)["stock"]
    top = jnp.where(unworked > situation.stock_level, unworked, situation.stock_level)
    top = jnp.where(top < limits.lower, limits.lower, top)
    top = jnp.where(top > limits.upper, limits.upper, top)
    return jnp.minimum(limits.lower, top), top


def posed(moment: Problem, situation: Situation, money: Float[Array, ""], rounds_need: bool) -> Posed:
    """States the programs of one period, in people and in units of `money`.

    With `rounds_need`, each task's need is rounded up to whole people, as in `Replay.first_shortage_cost`.
    """
    unit = output_units(moment)
    path = _before_work(moment, situation)
    unworked = situation.position + rules.supply(moment, path) - situation.demand
    least_stock, top = _closing_stock(moment, situation, unworked)
    need = (top - unworked) / unit

    def in_wages(price: Array | None) -> ByTask:
        return jnp.full_like(need, jnp.inf) if price is None else price * unit / money

    overtime_cost = moment.overtime_cost / money
    shortage_cost = in_wages(moment.shortage_cost)
    backlog_cost = finite_or_zero(in_wages(moment.backlog_cost))
    known_costs = jnp.concatenate([overtime_cost, finite_or_zero(shortage_cost), backlog_cost], -1)
    last_resort = WORK.last_resort * known_costs.max(-1, keepdims=True, initial=1)
    # Even where the later tiers are free, stock is given up first, and then work waits.
    tiers = [Tier(jnp.clip(shortage_cost, 3 * WORK.stock_worth, last_resort), jnp.full_like(need, jnp.inf))]
    if moment.backlog_cost is not None:
        most_backlog = rules.ranges(moment)["backlog"].upper
        tiers.append(Tier(jnp.maximum(backlog_cost, 2 * WORK.stock_worth), most_backlog / unit + 0 * need))
    if moment.stock_cost is not None:
        tiers.append(Tier(jnp.full_like(need, WORK.stock_worth), (top - least_stock) / unit))
    unneeded = jnp.zeros_like(need)
    if rounds_need:
        slack = WORK.forgiven_ulps * jnp.finfo(need.dtype).eps * jnp.maximum(abs(need), 1)
        unneeded = stop_gradient(jnp.maximum(jnp.ceil(need - slack) - need, 0))
        tiers.append(Tier(jnp.minimum(shortage_cost * (1 - unneeded), tiers[0].cost), jnp.ones_like(need)))

    # People for whom `max_assign` leaves no room are idle, which `breakable_limits` reports.
    idle = idle_people(moment, path.headcount)
    headcount = path.headcount - jnp.where(idle > 0, idle, 0)
    caps = _caps(moment, path, money)
    sharing = time_sharing.time_sharing_at(
        moment, overtime_cost, shortage_cost, [weight for weight, _ in caps]
    )
    left = jnp.zeros((1, len(need)), need.dtype)
    if caps:
        enough = jnp.maximum(need, 0).sum(-1, keepdims=True) * WORK.overtime_for_need + headcount
        most_overtime = jnp.minimum(rules.share_limit(headcount, moment.max_overtime), enough)
        left = jnp.stack([_within_reach(weight, rest, most_overtime) for weight, rest in caps])
    groups = sharing.groups
    # A need far below zero, as under a large stock, would only coarsen the simplex's tolerance.
    need = jnp.where(need < -1, -1, need + unneeded)
    load = Load(grouped(headcount, groups.workers), grouped(need, groups.tasks), overspend=-left[:, None])
    tiers = [Tier(*(grouped(table, groups.tasks) for table in tier)) for tier in tiers]
    return Posed(time_sharing.programs(sharing, load, tiers), sharing, top, unneeded)


def _count_tiers(problem: Problem, rounds_need: bool) -> int:
    return 1 + (problem.backlog_cost is not None) + (problem.stock_cost is not None) + rounds_need


def work_done(
    moment: Problem, question: Posed, values: Float[Array, "variable program"], rounds_need: bool
) -> Work:
    """Reads the use of time out of the solved programs."""
    layout = moment.layout
    groups = question.sharing.groups
    tiers = _count_tiers(moment, rounds_need)
    solved = time_sharing.by_variable(values, question.sharing, tiers)
    unit = output_units(moment)
    undone = [unit * ungrouped(tier, groups.tasks, len(unit)) for tier in jnp.split(solved.shortage, tiers)]

    shortage = undone.pop(0)
    if rounds_need:
        shortage = shortage + undone.pop() - unit * question.unneeded
        shortage = jnp.where(shortage > 0, shortage, 0)
    position = question.top - sum(undone)
    if moment.backlog_cost is not None:
        # Work that may wait and must be done is never lost, so it passes `max_backlog` instead.
        must_be_met = True if moment.shortage_cost is None else jnp.isinf(moment.shortage_cost)
        waits = must_be_met & jnp.isfinite(moment.backlog_cost) & (rules.ranges(moment)["backlog"].upper > 0)
        position = position - jnp.where(waits, shortage, 0)
        shortage = jnp.where(waits, 0, shortage)
    return Work(
        assign=ungrouped(
            jnp.concatenate([solved.first_skills, solved.other_skills]), groups.skills, len(layout.skills)
        ),
        overtime=ungrouped(solved.overtime, groups.workers, len(layout.workers)),
        shortage=shortage,
        stock=None if moment.stock_cost is None else jnp.where(position > 0, position, 0),
        backlog=None if moment.backlog_cost is None else jnp.where(position < 0, -position, 0),
    )


def assignment_variables(moment: Problem, question: Posed, rounds_need: bool) -> Bool[Array, " variable"]:
    """Marks the variables of the programs that are assignments."""
    groups = question.sharing.groups
    variables = len(question.programs.upper)
    numbers = jnp.broadcast_to(jnp.arange(variables)[:, None], (variables, groups.tasks.shape[1]))
    place = time_sharing.by_variable(numbers, question.sharing, _count_tiers(moment, rounds_need))
    return jnp.isin(numbers[:, 0], jnp.concatenate([place.first_skills, place.other_skills]))
