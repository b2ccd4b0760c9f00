"""What the local search works out once for a problem, and the record in which it hands back plans."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.model import Plan, Problem
from jaxmpp.model.arrays import Numeric, Values, finite_or_zero, namespace
from jaxmpp.model.derived import anonymous, assignable
from jaxmpp.model.plan import plan_of
from jaxmpp.model.program import Program
from jaxmpp.solvers.engine.form.reduction import Reduction
from jaxmpp.solvers.engine.local_search.effects import Effects, build_effects, by_control
from jaxmpp.solvers.engine.local_search.groups import Groups, overtime_caps
from jaxmpp.solvers.engine.local_search.partners import Partners, find_partners
from jaxmpp.solvers.engine.local_search.time_sharing import TimeSharing, build_time_sharing


class SearchJob(NamedTuple):
    """All that the search needs to know of a problem, apart from each scenario's demand."""

    # It has no names, so that they do not decide what is compiled. Nor has it a cost of shortage, so that
    # its demand rule gives the whole need.
    problem: Problem
    sharing: TimeSharing
    effects: Effects
    partners: Partners
    # The rules that limit staffing have a row for each entity. Of all those rows laid end to end, these
    # are the ones that the problem states. The caps on overtime come last, and a budget last of all.
    stated_limits: Int[Values, " limit"]
    head_limits: tuple[Float[Values, "period worker"], Float[Values, "period worker"]]  # the least and most
    decision_cost: Float[Values, "control decision"]  # without the wages that follow
    wage: Float[Values, "period worker"]
    fixed_cost: Float[Values, ""]
    # For each type and then each task, its place among the drivers of its group, and that group.
    driver: Int[Values, " worker+task"]
    group: Int[Values, " worker+task"]

    @property
    def decisions(self) -> int:
        """The number of staffing decisions, by which the search judges a problem's size."""
        return self.decision_cost.size


class CostedPlan(NamedTuple):
    """A plan with its exact cost. The decisions are NaN until the search has made one."""

    decisions: Float[Values, "*scenario control decision"]
    assign: Float[Values, "*scenario period skill"]
    overtime: Float[Values, "*scenario period worker"]
    cost: Float[Values, "*scenario"]  # in wages, and infinite if the plan breaks a rule

    def plan(self, problem: Problem) -> Plan:
        """Returns the same as a `Plan`, with no shortage filled in."""
        return plan_of(problem, self.decisions.mT, assign=self.assign, overtime=self.overtime)


def _stated_limits(problem: Problem, program: Program, reduction: Reduction) -> Int[np.ndarray, " limit"]:
    """Returns `SearchJob.stated_limits`."""
    first_of_key = {}
    stated: list[int] = []
    first = 0
    for key, entities in reduction.limited.items():
        first_of_key[key] = first
        stated.extend(first + entities)
        first += program.rows[key].entities
    caps = [first_of_key[key] + entity for key, entity in overtime_caps(problem)]
    return np.append(np.setdiff1d(stated, caps), caps).astype(int)


def _head_limits(problem: Problem, program: Program) -> tuple[Numeric, Numeric]:
    """Returns the least and the most of each headcount. Everybody is assigned, so `max_assign` limits it."""
    xp = namespace(problem, program.lower)
    skill_worker = problem.layout.skill_worker
    max_assign = assignable(problem)
    is_unlimited = xp.isinf(max_assign) @ skill_worker > 0
    places = xp.where(is_unlimited, xp.inf, finite_or_zero(max_assign) @ skill_worker)
    headcount = program.columns["headcount"]
    return headcount.table(program.lower), xp.minimum(headcount.table(program.upper), places)


def _driver_places(problem: Problem, groups: Groups) -> tuple[np.ndarray, np.ndarray]:
    """Returns `SearchJob.driver` and `SearchJob.group`."""
    workers = len(problem.workers)
    entity = np.concatenate(
        [
            np.where(groups.workers < workers, groups.workers, -1),
            np.where(groups.tasks < len(problem.tasks), workers + groups.tasks, -1),
        ]
    )
    driver, group = np.nonzero(entity >= 0)
    order = np.argsort(entity[driver, group])
    return driver[order], group[order]


def build_job(problem: Problem, program: Program, reduction: Reduction) -> SearchJob:
    """Prepares the local search for a problem, whose numbers may be traced."""
    stated_limits = _stated_limits(problem, program, reduction)
    sharing = build_time_sharing(problem, program)
    driver, group = _driver_places(problem, sharing.groups)
    cost = program.cost / program.cost_unit
    return SearchJob(
        problem=anonymous(problem)._with({"shortage_cost": None}),
        sharing=sharing,
        effects=build_effects(problem, program, stated_limits),
        partners=find_partners(problem.layout),
        stated_limits=stated_limits,
        head_limits=_head_limits(problem, program),
        decision_cost=by_control(program, cost),
        wage=program.columns["headcount"].table(cost),
        fixed_cost=program.offset / program.cost_unit,
        driver=driver,
        group=group,
    )
