"""What the people on each task can do, in regular time and on overtime.

Tables by skill are laid out as (place, task, period): each task lists the skills that serve it, and a place
that it does not need has a rate of zero. The functions take any leading axes, in NumPy or JAX.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.model import Layout, Problem
from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.model.derived import assignable
from jaxmpp.model.rules import skill_rates
from jaxmpp.model.units import output_units
from jaxmpp.solvers.engine.form.lanes import clip, larger, smaller
from jaxmpp.solvers.engine.local_search.imprints import padded_lists
from jaxmpp.solvers.engine.local_search.job import SearchJob
from jaxmpp.solvers.engine.local_search.tuning import COSTING

ByPlace = Float[Values, "*batch place task period"]
# A type's people stand in a line from 0 to 1. Each of its skills has those between two marks on that line.
Marks = Float[Values, "*batch 2 place task period"]

# Whole people are counted up to the nearest mark. This is just under a half, so that no tie is close.
_NEARLY_HALF = 0.499


class Overtime(NamedTuple):
    """The overtime that each skill may add. It has none where a shortage would be cheaper."""

    share: ByPlace  # of the people on the skill
    price: ByPlace  # of a person's worth of the task's output
    cap_weights: Float[Values, "cap place task period"]  # as in `TimeSharing`


class Skills(NamedTuple):
    """The numbers of each task's skills."""

    worker: Int[Values, "place task"]
    rate: ByPlace
    most_people: ByPlace
    overtime: Overtime | None


class Places:
    """Converts between tables by skill and tables by place and task."""

    def __init__(self, layout: Layout) -> None:
        self.worker_of_skill, self._task = np.array(layout.skills).T
        skills, self._place = padded_lists(self._task, np.arange(len(self._task)), len(layout.tasks))
        self._shape = skills.T.shape
        self.cell_of_skill = np.ravel_multi_index((self._place, self._task), self._shape)

    def by_place(self, table: Float[np.ndarray, "*batch period skill"]) -> ByPlace:
        """Lays a table out by place, with zeros in the places that are not needed."""
        *batch, periods, _ = table.shape
        placed = np.zeros((*batch, *self._shape, periods), table.dtype)
        placed[..., self._place, self._task, :] = table.mT
        return placed

    def by_skill(self, placed: ByPlace) -> Float[np.ndarray, "*batch period skill"]:
        """Undoes `by_place`."""
        return placed[..., self._place, self._task, :].mT

    def marks(self, shares: Float[np.ndarray, "*batch period skill"]) -> Marks:
        """Turns each skill's share of its type into marks."""
        worker = self.worker_of_skill
        is_sibling = worker[:, None] == worker
        ends = shares @ np.triu(is_sibling), shares @ np.triu(is_sibling, 1)
        return np.stack([self.by_place(end) for end in ends], -4)


def _by_worker(values: Float[np.ndarray, "*cap member group period"], job: SearchJob) -> np.ndarray:
    """Turns a table of `TimeSharing` into one by period and worker type."""
    workers = len(job.problem.workers)
    return values[..., job.driver[:workers], job.group[:workers], :].mT


def build_skills(
    problem: Problem, job: SearchJob, places: Places, shortage_cost: Float[np.ndarray, "period task"]
) -> Skills:
    """Gathers the numbers of a problem's skills."""
    worker = places.worker_of_skill
    rates = skill_rates(problem)
    rates = (1 if rates is None else rates) / (problem.layout.skill_task @ output_units(problem))
    rate = places.by_place(np.broadcast_to(rates, problem.max_assign.shape))

    overtime = None
    if problem.max_overtime is not None:
        pay = places.by_place(_by_worker(job.sharing.overtime_cost, job)[:, worker])
        price = np.divide(pay, rate, out=np.full_like(rate, np.inf), where=rate > 0)
        share = places.by_place(np.minimum(problem.max_overtime, COSTING.most_overtime_share)[:, worker])
        weights = job.sharing.cap_weights
        weights = np.zeros((0, *problem.wage.shape)) if weights is None else _by_worker(weights, job)
        overtime = Overtime(
            share=share * (price < shortage_cost.T),
            price=price,
            cap_weights=places.by_place(weights[..., worker]),
        )
    return Skills(
        worker=places.by_place(worker[None])[..., 0],
        rate=rate,
        most_people=places.by_place(assignable(problem)),
        overtime=overtime,
    )


def assigned(
    skills: Skills, marks: Marks, headcount: Float[Numeric, "*batch worker period"], whole: bool
) -> ByPlace:
    """Returns the people on each skill, without overtime."""
    xp = namespace(marks, headcount)
    people = larger(headcount, 0)[..., skills.worker, :]
    last, first = (marks[..., end, :, :, :] * people for end in range(2))
    if whole:
        return xp.floor(last + _NEARLY_HALF) - xp.floor(first + _NEARLY_HALF)
    return larger(last - first, 0)


def most_overtime(skills: Skills, assign: ByPlace, limits: Float[Numeric, "*batch limit period"]) -> ByPlace:
    """Returns the overtime that each skill can add, in people.

    The caps on overtime are the last of the `limits`. What the staffing leaves of a cap is shared out in
    proportion, so that any use of this overtime keeps it.
    """
    assert skills.overtime is not None
    xp = namespace(assign)
    people = clip(skills.most_people - assign, 0, skills.overtime.share * assign)
    caps = len(skills.overtime.cap_weights)
    for cap, weights in enumerate(skills.overtime.cap_weights):
        left = larger(-limits[..., cap - caps, :], 0)
        wanted = (weights * people).sum((-3, -2))
        share = smaller(left / xp.where(wanted > 0, wanted, 1), 1)
        people = people * xp.where(weights > 0, share[..., None, None, :], 1)
    return people


def cheapest_first(skills: Skills, most: ByPlace, work: Float[np.ndarray, "*batch task period"]) -> ByPlace:
    """Returns the overtime, in people, that does as much of this work as `most` allows at the least pay."""
    assert skills.overtime is not None
    rank = skills.overtime.price.argsort(0).argsort(0)
    capacity = most * skills.rate
    by_cheaper = ((rank < rank[:, None]) * capacity[..., None, :, :, :]).sum(-3)
    done = np.clip(work[..., None, :, :] - by_cheaper, 0, capacity)
    return done / np.where(skills.rate > 0, skills.rate, 1)
