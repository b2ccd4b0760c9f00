"""What the scenarios of a local search share, and the exact cost of a plan."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.model.arrays import Values, finite_or_zero, namespace
from jaxmpp.model.courses import classes_for
from jaxmpp.model.derived import anonymous, assignable
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.plan import plan_of
from jaxmpp.model.program import Program
from jaxmpp.model.units import output_units, tolerance, units
from jaxmpp.solvers.engine.form.reduction import SHARING_ROWS, Reduction, limits_staffing
from jaxmpp.solvers.engine.local_search.annealing import Standing
from jaxmpp.solvers.engine.local_search.effects import (
    Effects,
    Partners,
    build_effects,
    by_control,
    find_partners,
)
from jaxmpp.solvers.engine.local_search.time_sharing import (
    Load,
    Shares,
    Sharing,
    build_sharing,
    grouped,
    overtime_caps,
    ungrouped,
)

_ULPS = 6  # left to spare on demand and the budget, so that rounding errors do not fail the replay


class SearchJob(NamedTuple):
    """What the scenarios share. Costs are in wages, and demand in people."""

    problem: Problem
    sharing: Sharing
    effects: Effects
    partners: Partners
    stated: Int[Values, " limit"]  # the caps on overtime come last
    head_limits: tuple[Float[Values, "period worker"], Float[Values, "period worker"]]
    decision_cost: Float[Values, "control decision"]
    wage: Float[Values, "period worker"]
    offset: Float[Values, ""]
    driver: Int[Values, " worker+task"]
    group: Int[Values, " worker+task"]


def build_job(problem: Problem, program: Program, reduction: Reduction) -> SearchJob:
    firsts = np.cumsum([0, *(program.rows[key].entities for key in reduction.limited)])
    stated = np.concatenate([firsts[:0], *map(np.add, firsts, reduction.limited.values())])
    caps = [firsts[list(reduction.limited).index(key)] + entity for key, entity in overtime_caps(problem)]
    stated = np.append(np.setdiff1d(stated, caps), caps).astype(int)
    xp, heads = namespace(problem, program.lower), program.columns["headcount"]
    sharing, cost = build_sharing(problem, program), program.cost / program.cost_unit
    members = np.concatenate(
        [
            np.where(sharing.groups.workers < heads.entities, sharing.groups.workers, -1),
            np.where(sharing.groups.tasks < len(problem.tasks), heads.entities + sharing.groups.tasks, -1),
        ]
    )
    driver, group = np.unravel_index(np.argsort(members, None)[(members < 0).sum() :], members.shape)
    owns = problem.layout.skill_worker
    most = assignable(problem)
    places = xp.where(xp.isinf(most) @ owns > 0, xp.inf, finite_or_zero(most) @ owns)
    return SearchJob(
        problem=anonymous(problem).replace(shortage_cost=None),
        sharing=sharing,
        effects=build_effects(problem, program, stated),
        partners=find_partners(problem),
        stated=stated,
        head_limits=(heads.table(program.lower), xp.minimum(heads.table(program.upper), places)),
        decision_cost=by_control(program, cost),
        wage=heads.table(cost),
        offset=program.offset / program.cost_unit,
        driver=driver,
        group=group,
    )


class Found(NamedTuple):
    decisions: Float[Values, "*scenario control decision"]
    assign: Float[Values, "*scenario period skill"]
    overtime: Float[Values, "*scenario period worker"]
    cost: Float[Values, "*scenario"]  # infinite if the plan breaks a rule

    def plan(self, problem: Problem) -> Plan:
        return plan_of(problem, self.decisions.mT, assign=self.assign, overtime=self.overtime)


class Staffing(NamedTuple):
    load: Load
    standing: Standing  # but for its cuts
    cost: Float[Array, ""]  # of all but overtime and shortage; infinite if a limit is passed
    unneeded: Float[Array, "task group period"] | None  # what rounding the need up to whole people added

    def last_step(self, sharing: Sharing, softened: Array) -> Array | None:
        """The first person short saves what demand did not need: see `Form.last_step`."""
        if self.unneeded is None:
            return None
        return jnp.minimum(sharing.shortage_cost * (1 - self.unneeded), softened)


def replay(job: SearchJob, demand: Array, decisions: Array) -> Staffing:
    """The model's own rules, on a plan in which nobody is assigned yet."""
    problem, groups, (least, most) = job.problem, job.sharing.groups, job.head_limits
    path, eps = simulate(problem, plan_of(problem, decisions.mT)), jnp.finfo(demand.dtype).eps
    keeps = (jnp.maximum(least - path.headcount, path.headcount - most) <= TOLERANCE / 2).all()
    limits, with_spare, cost = [demand[:, :0]], {}, job.offset
    for key, rule in rules.constraints(problem, path, demand).items():
        unit = units(problem, rule.axis)
        excess = jnp.maximum((rule.amount - rule.limit) / unit, -1e15)
        with_spare[key] = excess + _ULPS * eps * abs(rule.amount) / unit
        limits += [excess] * limits_staffing(key)
        if key not in SHARING_ROWS:
            keeps &= (excess <= tolerance(unit) / unit / 2).all()
    overspend = [with_spare[key][:, entity] for key, entity in overtime_caps(problem)] or [0 * demand[:, 0]]
    need = grouped(with_spare["demand"], groups.tasks)
    unneeded = None
    if problem.layout.whole_assignment:
        whole = jnp.ceil(need - TOLERANCE / 2 - 2 * _ULPS * eps * abs(need))
        need, unneeded = whole, whole - need
    load = Load(grouped(path.headcount, groups.workers), need, jnp.stack(overspend)[:, None])
    if job.effects.classes is not None:
        cost += (job.effects.classes.cost * classes_for(decisions, job.effects.classes.size)).sum()
    standing = Standing(0, jnp.concatenate(limits, 1).T[job.stated], (path.headcount - least).T)
    cost += (job.decision_cost * decisions).sum() + (job.wage * path.headcount).sum()
    return Staffing(load, standing, jnp.where(keeps, cost, jnp.inf), unneeded)


def costed(job: SearchJob, decisions: Array, staffing: Staffing, shares: Shares) -> Found:
    problem, sharing, groups = job.problem, job.sharing, job.sharing.groups
    unit = output_units(problem)
    crumbs = (_ULPS + 2) * jnp.finfo(unit.dtype).eps * abs(staffing.load.need)
    forgiven = grouped((tolerance(unit) / unit / 2)[None], groups.tasks) * jnp.isinf(sharing.shortage_cost)
    short = (
        shares.shortage if staffing.unneeded is None else shares.shortage - jnp.maximum(staffing.unneeded, 0)
    )
    short = jnp.where(short <= forgiven + crumbs, 0, sharing.shortage_cost * short)
    skills = jnp.concatenate([groups.first_skills, groups.other_skills])
    return Found(
        decisions,
        ungrouped(shares.assign, skills, len(problem.layout.skills)),
        ungrouped(shares.overtime, groups.workers, len(problem.workers)),
        staffing.cost + (sharing.overtime_cost * shares.overtime).sum() + short.sum(),
    )
