"""What one more of a decision does to later periods, read off the program's matrix.

The dynamics are linear, so this is the same whatever else is decided. A *control* is a type's hires or
dismissals, or a course's starts.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Problem, courses
from jaxmpp.model.arrays import Values, add_up, namespace, scan
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.program import Block, Program
from jaxmpp.model.units import money_unit
from jaxmpp.solvers.engine.form.classes import Classes, build_classes
from jaxmpp.solvers.engine.form.limits import ruled_limits
from jaxmpp.solvers.engine.form.reduction import limits_staffing


class Flows(NamedTuple):
    """The types that a control adds to or takes from. Unused places have no amount."""

    worker: Int[Values, "control place"]
    delay: Int[Values, "control place"]  # periods until the headcount changes
    amount: Float[Values, "control place decision"]


class Entries(NamedTuple):
    """The rows in which a control stands: when it is decided, or while its trainees are in some phase."""

    row: Int[Values, "control place"]
    ages: Int[Values, "control place 2"]  # the first and the last, in periods since the decision
    amount: Float[Values, "control place period"]  # at the first age
    log_staying: Float[Values, "control place"] | None  # from one age to the next


class Effects(NamedTuple):
    lower: Float[Values, "control decision"]
    upper: Float[Values, "control decision"]
    cost: Float[Values, "control decision"]  # with all the wages that follow
    flows: Flows
    log_survival: Float[Values, "worker period"]
    duties: Entries  # by task
    limits: Entries  # by limit
    limit_slope: Float[Values, "worker limit period"]  # on the headcounts
    classes: Classes | None  # by (control, decision), with pay in wages and only where there is a budget


def _places(blocks: list[Block], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each index's entity, counted through these blocks and -1 outside them, and its period."""
    entity, period, first = np.full(size, -1), np.zeros(size, int), 0
    for block in blocks:
        period[block.span], within = np.divmod(np.arange(block.size), max(block.entities, 1))
        entity[block.span], first = first + within, first + block.entities
    return entity, period


def _listed(owner: np.ndarray, item: np.ndarray, owners: int) -> tuple[np.ndarray, np.ndarray]:
    """Each owner's distinct items, padded with zeros, and the place of each pair in its owner's list."""
    pairs, pair = np.unique(np.stack([owner, item], 1), axis=0, return_inverse=True)
    place = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    items = np.zeros((owners, place.max(initial=-1) + 1), np.int32)
    items[pairs[:, 0], place] = pairs[:, 1]
    return items, place[pair.ravel()]


def _dense(index: tuple[np.ndarray, ...], values: Values, shape: tuple[int, ...]) -> Values:
    flat = np.ravel_multi_index(index, shape) if len(values) else np.zeros(0, int)
    return add_up(flat, values, int(np.prod(shape))).reshape(shape)


def by_control(program: Program, vector: Float[Values, " column"]) -> Float[Values, "control decision"]:
    return namespace(vector).concatenate([program.columns[kind].table(vector) for kind in STAFFING], -1).T


def _classes(problem: Problem, program: Program) -> Classes | None:
    if (classes := build_classes(problem, program)) is None:
        return None
    classes = classes._replace(pay=classes.pay / money_unit(problem) * (problem.budget is not None))
    others, xp = ((2 * len(problem.workers), 0), (0, 0)), namespace(classes)
    return Classes(*(xp.pad(a.T, others, constant_values=a is classes.size) for a in classes))


def build_effects(problem: Problem, program: Program, stated: Int[np.ndarray, " limit"]) -> Effects:
    xp, periods, workers = (
        namespace(problem, program.value, program.cost),
        problem.periods,
        len(problem.workers),
    )
    height, width = len(program.rhs), len(program.cost)
    value, cost = program.value / program.row_unit[program.row], program.cost / program.cost_unit
    control, decided = (a[program.column] for a in _places([program.columns[k] for k in STAFFING], width))
    controls, layout, kept = 2 * workers + len(problem.courses), problem.layout, courses.staying(problem)
    first_stage = np.cumsum([0] * (2 * workers + 1) + [*layout.durations])
    # By stage, and then zero for the decision itself.
    phase = np.array([1 if p is None else p + 2 for p in layout.stage_phases] + [0])
    kinds = len(layout.phases) + 2

    def rows_of(*blocks: Block) -> tuple[np.ndarray, np.ndarray]:
        entity, period = _places(list(blocks), height)
        return entity[program.row], period[program.row]

    def entries(row: np.ndarray, period: np.ndarray) -> Entries:
        at = np.flatnonzero((row >= 0) & (control >= 0))
        age = period[at] - decided[at]
        stage = np.where(age > 0, first_stage[control[at]] + age - 1, -1)
        codes, place = _listed(control[at], row[at] * kinds + phase[stage], controls)
        ages = np.tile(np.array([periods, 0], np.int32), (*codes.shape, 1))
        np.minimum.at(ages[..., 0], (control[at], place), age)
        np.maximum.at(ages[..., 1], (control[at], place), age)
        first = age == ages[control[at], place, 0]
        index = control[at][first], place[first], period[at][first]
        amount, stages = _dense(index, value[at[first]], (*codes.shape, periods)), np.full(codes.shape, -1)
        stages[control[at], place] = stage
        decay = None if kept is None else xp.log(xp.maximum(xp.append(kept, 1), 1e-4))[stages]
        return Entries(codes // kinds, ages, amount, decay)

    worker, period = rows_of(program.rows["dynamics"])
    at = np.flatnonzero((worker >= 0) & (control >= 0))
    codes, place = _listed(control[at], (period + 1 - decided)[at] * workers + worker[at], controls)
    amount = _dense((control[at], place, decided[at]), -value[at], (*codes.shape, periods - 1))

    staying = 1 - (0 * problem.wage if problem.attrition is None else problem.attrition)
    wages = program.columns["headcount"].table(cost)
    _, upkeep = scan(lambda later, now: (now[0] + now[1] * later,) * 2, 0 * wages[0], (wages, staying), True)
    following = add_up(program.column[at], -value[at] * upkeep[period[at] + 1, worker[at]], width)
    losses = xp.log(xp.maximum(staying[:-1], 1e-4))

    limit, period = rows_of(*(block for key, block in program.rows.items() if limits_staffing(key)))
    position = np.full(max(limit.max(initial=0), stated.max(initial=0)) + 2, -1)
    position[stated] = np.arange(len(stated))
    limit = position[limit]
    head = _places([program.columns["headcount"]], width)[0][program.column]
    at = np.flatnonzero((limit >= 0) & (head >= 0))
    lower, upper = ruled_limits(problem, program, program.whole)
    return Effects(
        lower=by_control(program, lower),
        upper=by_control(program, upper),
        cost=by_control(program, cost + following),
        flows=Flows(codes % workers, codes // workers, amount),
        log_survival=xp.pad(xp.cumsum(losses, 0), ((1, 0), (0, 0))).T,
        duties=entries(*rows_of(program.rows["demand"])),
        limits=entries(limit, period),
        limit_slope=_dense((head[at], limit[at], period[at]), value[at], (workers, len(stated), periods)),
        classes=_classes(problem, program),
    )


def frozen(effects: Effects, periods: Bool[Values, " decision"]) -> Effects:
    """With limits that no move in these periods can keep."""
    xp = namespace(effects)
    return effects._replace(
        lower=xp.where(periods, 1e30, effects.lower), upper=xp.where(periods, -1, effects.upper)
    )


class Partners(NamedTuple):
    """For each control, others that can make up for it: on the same type, or on one that shares a task."""

    control: Int[np.ndarray, "control partner"]
    sign: Int[np.ndarray, "control partner"]  # of the partner's change, for one more of the control
    delay: Int[np.ndarray, "control partner"]  # for both to take effect together
    listed: Bool[np.ndarray, "control partner"]


def find_partners(problem: Problem) -> Partners:
    layout, workers = problem.layout, len(problem.workers)
    ends = [(w, w, 1, 0) for w in range(workers)] + [(workers + w, w, -1, 0) for w in range(workers)]
    tasks = layout.skill_worker.T @ layout.skill_task
    for course, (origin, destination) in enumerate(zip(layout.origins, layout.destinations, strict=True)):
        starts = 2 * workers + course
        ends += [] if origin is None else [(starts, origin, -1, 0)]
        if destination is not None:
            ends.append((starts, destination, 1, layout.durations[course]))
        else:  # people on a fixed term stand in for a type that does their work
            ends += [(starts, int(tasks[:, j].argmax()), 1, 0) for own, j in layout.duties if own == course][
                :1
            ]
    control, worker, sign, delay = np.array(ends).T
    own, other = np.nonzero((tasks @ tasks.T > 0)[worker[:, None], worker] & (control[:, None] != control))
    others, _ = _listed(control[own], own * len(ends) + other + 1, 2 * workers + len(layout.courses))
    own, other = np.divmod(others - 1, len(ends))
    return Partners(control[other], -sign[own] * sign[other], delay[own] - delay[other], others > 0)
