"""Converts between plans and what the annealing works on. It runs on the host, in float64."""

import jax
import numpy as np
from jaxtyping import Float

from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.model.arrays import Values, delayed, scan
from jaxmpp.model.plan import decisions_of, plan_of
from jaxmpp.model.units import output_units, units
from jaxmpp.solvers.engine.form.reduction import limits_staffing
from jaxmpp.solvers.engine.local_search.job import SearchJob
from jaxmpp.solvers.engine.local_search.landscape import Standing
from jaxmpp.solvers.engine.polish.annealing import PolishJob, Staffing
from jaxmpp.solvers.engine.polish.output import (
    ByPlace,
    Places,
    assigned,
    build_skills,
    cheapest_first,
    most_overtime,
)
from jaxmpp.solvers.engine.polish.price_levels import Supply, best_positions, build_levels, terms_of
from jaxmpp.solvers.engine.polish.transfers import find_pairs
from jaxmpp.solvers.engine.polish.tuning import LEVELS

ByTask = Float[np.ndarray, "scenario period task"]
BySkill = Float[np.ndarray, "scenario period skill"]


class Converter:
    """Converts batches of one problem's plans.

    Args:
        problem: The problem.
        search: Its job for the local search.
        wage: A typical wage, in money.

    Attributes:
        job: What the annealing needs to know of the problem.
    """

    def __init__(self, problem: Problem, search: SearchJob, wage: float) -> None:
        self._problem = problem
        self._wage = wage
        self._places = Places(problem.layout)
        self._terms = terms_of(problem, wage)
        self._least_headcount = search.head_limits[0].T
        skills = build_skills(problem, search, self._places, self._terms.shortage_cost)
        self._fine_levels = build_levels(self._terms, skills, search.wage, LEVELS.in_plan)
        self.job = PolishJob(
            search=search,
            skills=skills,
            pairs=find_pairs(self._places),
            levels=build_levels(self._terms, skills, search.wage, LEVELS.in_search),
        )

    def earnings(self, prices: ByTask) -> BySkill:
        """Returns what a person on each skill earns, in wages, at these prices for a unit of demand."""
        for_a_person = prices * output_units(self._problem) / self._wage
        return (for_a_person @ self._problem.layout.skill_task.T) * self._places.by_skill(
            self.job.skills.rate
        )

    def staffing(self, plan: Plan, earnings: BySkill) -> Staffing:
        """Reads a plan. A type that has nobody would put its people where they earn most."""
        worker = self._places.worker_of_skill
        first_skills = np.flatnonzero(np.diff(worker, prepend=-1))

        def over_type(combine: np.ufunc, values: BySkill) -> BySkill:
            return combine.reduceat(values, first_skills, -1)[..., worker]

        people = np.maximum(plan.assign, 0)
        people = np.where(over_type(np.add, people) > 0, people, earnings == over_type(np.maximum, earnings))
        shares = people / over_type(np.add, people)
        return Staffing(decisions=decisions_of(plan).mT, marks=self._places.marks(shares))

    def rounded(self, relaxed: Plan, earnings: BySkill) -> Staffing:
        """Rounds the relaxation's decisions, and carries each remainder forward. They may break rules."""
        effects = self.job.search.effects
        staffing = self.staffing(relaxed, earnings)

        def one_period(owed: np.ndarray, period: tuple) -> tuple[np.ndarray, np.ndarray]:
            wanted, least, most, classes = period
            owed = owed + wanted
            nearest = np.minimum(np.rint(owed), most) if classes is None else classes.rounded(owed, most)
            decided = np.maximum(nearest, least)
            return owed - decided, decided

        tables = staffing.decisions, effects.lower, effects.upper, effects.classes
        by_period = jax.tree.map(lambda table: np.moveaxis(table, -1, 0), tables)
        _, decisions = scan(one_period, 0 * staffing.decisions[..., 0], by_period)
        return staffing._replace(decisions=np.moveaxis(decisions, 0, -1))

    def standing(self, demand: ByTask, staffing: Staffing) -> Standing:
        """Simulates the decisions, and holds them against the model's rules with nobody assigned."""
        problem = self._problem
        path = simulate(problem, plan_of(problem, staffing.decisions.mT))
        excess = {
            key: (rule.amount - rule.limit) / units(problem, rule.axis)
            for key, rule in rules.constraints(problem, path, demand).items()
        }
        need = excess["demand"]
        if self._terms.stock is not None:  # the least stock must be made, like demand
            need = need + self._terms.stock.least - delayed(self._terms.stock.least)
        no_limits = need[..., :0]
        limits = np.concatenate([no_limits, *(excess[key] for key in filter(limits_staffing, excess))], -1)
        stated_limits = limits.mT[:, self.job.search.stated_limits]
        too_few = self._least_headcount - path.headcount.mT
        all_limits: Values = np.concatenate([stated_limits, too_few], 1)
        return Standing(cuts=need.mT[:, :, None], limits=all_limits)

    def _by_worker(self, people: ByPlace) -> Float[np.ndarray, "scenario period worker"]:
        return self._places.by_skill(people) @ self._problem.layout.skill_worker

    def _assigned(
        self, staffing: Staffing, headcount: Float[np.ndarray, "scenario worker period"]
    ) -> ByPlace:
        """Does as `assigned`, but makes the people add up, which marks from float32 may not quite do."""
        skills = self.job.skills
        assign = assigned(skills, staffing.marks, headcount, self._problem.layout.whole_assignment)
        people = self._by_worker(assign).mT
        return assign * np.divide(headcount, people, out=0 * people, where=people > 0)[:, skills.worker]

    def _carried(self, position: ByTask) -> dict[str, ByTask]:
        """Returns the stock and the backlog that some positions stand for, as keywords of `Plan`."""
        limits = rules.ranges(self._problem)
        in_output = position * output_units(self._problem)
        return {
            kind: np.minimum(limits[kind].lower + np.maximum(sign * in_output, 0), limits[kind].upper)
            for kind, sign in (("stock", 1), ("backlog", -1))
            if kind in limits
        }

    def plan(self, staffing: Staffing, standing: Standing) -> Plan:
        """Completes a staffing to a plan, but for its shortage."""
        skills = self.job.skills
        stated_limits, too_few = np.split(standing.limits, [-len(self._problem.workers)], 1)
        assign = self._assigned(staffing, self._least_headcount - too_few)
        surplus = (skills.rate * assign).sum(1) - standing.cuts[:, :, 0]
        most = None if skills.overtime is None else most_overtime(skills, assign, stated_limits)
        supply = Supply(surplus=surplus, overtime=None if most is None else skills.rate * most)
        in_lanes = jax.tree.map(lambda table: table.swapaxes(0, -1).copy(), supply)
        position = np.moveaxis(best_positions(self._fine_levels, in_lanes), -1, 0)

        overtime = 0 * assign
        if most is not None:
            overtime = cheapest_first(skills, most, (position - delayed(position)).mT - surplus)
        return plan_of(
            self._problem,
            staffing.decisions.mT,
            assign=self._places.by_skill(assign + overtime),
            overtime=self._by_worker(overtime),
            **self._carried(position),
        )
