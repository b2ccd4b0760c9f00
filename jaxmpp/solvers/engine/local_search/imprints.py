"""Reads off the program's matrix how each decision acts on later periods.

A decision acts on *quantities*: the headcounts, then the tasks' needs, and then the limits in which it stands
directly. Each way in which a control acts on one quantity is an *imprint*. A control has only a few.
"""

from collections.abc import Iterable
from math import prod
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Problem, courses
from jaxmpp.model.arrays import Numeric, Values, add_up, namespace, route, scan
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.program import Block, Program
from jaxmpp.solvers.engine.form.classes import Classes
from jaxmpp.solvers.engine.form.reduction import limits_staffing
from jaxmpp.solvers.engine.form.workforce import staying_shares
from jaxmpp.solvers.engine.local_search.careers import reachable

# Shares that stay are kept as logarithms. A share of zero counts as this, so that its logarithm is finite.
_LEAST_STAYING = 1e-4


class Imprints(NamedTuple):
    """The imprints of all controls.

    An *age* is a number of periods since the decision. One more person in a decision adds
    `per_person * weight * left` to the quantity at each age from the first to the last, where `left` is the
    share of people who have stayed since the first age.
    """

    quantity: Int[Values, " imprint"]
    first_age: Int[Values, " imprint"]
    last_age: Int[Values, " imprint"]
    per_person: Float[Values, "imprint decision"]  # by the period of the decision
    weight: Float[Values, "imprint period"]  # by the period of the effect
    log_left: Float[Values, "imprint period"]  # of the share that would be left since period 0
    # The type that the people join, if the quantity is a headcount, and otherwise -1. With `moves_to`, it is
    # the `careers` from that type that say how many are left.
    joined: Int[Values, " imprint"]
    counts_classes: Bool[Values, " imprint"]  # whether it is by the class, and not by the person


def padded_lists(
    owner: Int[np.ndarray, " pair"], item: Int[np.ndarray, " pair"], owners: int
) -> tuple[Int[np.ndarray, "owner place"], Int[np.ndarray, " pair"]]:
    """Lists each owner's distinct items in order, padded with zeros. Also returns each pair's place."""
    (distinct_owner, distinct_item), pair = _distinct(owner, item)
    place = np.arange(len(distinct_owner)) - np.searchsorted(distinct_owner, distinct_owner)
    items = np.zeros((owners, place.max(initial=-1) + 1), np.int32)
    items[distinct_owner, place] = distinct_item
    return items, place[pair]


def _summed_into(shape: tuple[int, ...], index: tuple[np.ndarray, ...], values: Numeric) -> Numeric:
    """Returns an array of this shape, with each value added at its index."""
    flat_index = np.ravel_multi_index(index, shape) if len(values) else np.zeros(0, int)
    return add_up(flat_index, values, prod(shape)).reshape(shape)


def _distinct(
    *keys: Int[np.ndarray, " item"],
) -> tuple[Int[np.ndarray, "key kind"], Int[np.ndarray, " item"]]:
    """Returns the distinct combinations of some keys, in order, and which of them each item has."""
    kinds, kind = np.unique(np.stack(keys, 1), axis=0, return_inverse=True)
    return kinds.T, kind.ravel()


class _Location(NamedTuple):
    """Where each nonzero of the matrix lies within some blocks of rows, or of columns."""

    entity: Int[np.ndarray, " nonzero"]  # counted through the blocks, and -1 outside them
    period: Int[np.ndarray, " nonzero"]


def _locate(blocks: Iterable[Block], index: Int[np.ndarray, " nonzero"], size: int) -> _Location:
    """Locates the nonzeros, given the `index` of each among the program's `size` rows or columns."""
    entity = np.full(size, -1)
    period = np.zeros(size, int)
    first_entity = 0
    for block in blocks:
        period[block.span], within = np.divmod(np.arange(block.size), max(block.entities, 1))
        entity[block.span] = first_entity + within
        first_entity += block.entities
    return _Location(entity=entity[index], period=period[index])


class MatrixReader:
    """Sorts the nonzeros of a program's matrix into imprints, slopes and costs."""

    def __init__(self, problem: Problem, program: Program) -> None:
        self._problem = problem
        self._program = program
        self._xp = namespace(problem, program.value, program.cost)
        self._workers = len(problem.workers)
        self._controls = 2 * self._workers + len(problem.courses)
        self._value = program.value / program.row_unit[program.row]
        self._control, self._decided = self._in_columns(STAFFING)
        self._dynamics = self.in_rows(["dynamics"])
        # The nonzeros by which a decision changes a headcount.
        self._flowing = np.flatnonzero((self._dynamics.entity >= 0) & (self._control >= 0))
        self._staying = staying_shares(problem)

    def _in_columns(self, kinds: Iterable[str]) -> _Location:
        program = self._program
        return _locate([program.columns[kind] for kind in kinds], program.column, len(program.cost))

    def in_rows(self, keys: Iterable[str]) -> _Location:
        """Locates the nonzeros within the rows of these keys."""
        program = self._program
        return _locate([program.rows[key] for key in keys], program.row, len(program.rhs))

    def in_limits(self, stated_limits: Int[np.ndarray, " limit"]) -> _Location:
        """Locates the nonzeros within the stated limits, which are numbered in the order given."""
        rows = self.in_rows(filter(limits_staffing, self._program.rows))
        # One spare position at the end keeps an entity of -1 at -1.
        position = np.full(max(rows.entity.max(initial=0), stated_limits.max(initial=0)) + 2, -1)
        position[stated_limits] = np.arange(len(stated_limits))
        return rows._replace(entity=position[rows.entity])

    def on_headcounts(self) -> tuple[Int[np.ndarray, " imprint"], Imprints]:
        """Reads the dynamics, whose row for a period gives the next headcount. Also returns the controls."""
        periods = self._problem.periods
        nonzeros = self._flowing
        decided = self._decided[nonzeros]
        delay = self._dynamics.period[nonzeros] + 1 - decided
        kinds, flow = _distinct(self._control[nonzeros], self._dynamics.entity[nonzeros], delay)
        control, joined, delay = kinds
        per_person = _summed_into((len(control), periods - 1), (flow, decided), -self._value[nonzeros])

        # Those who join a type count in every type that they can move to.
        flow, counted = np.nonzero(reachable(self._problem.layout)[joined])
        return control[flow], Imprints(
            quantity=counted,
            first_age=delay[flow],
            last_age=np.full(len(flow), periods),
            per_person=per_person[flow],
            weight=np.ones((len(flow), periods)),
            log_left=self._log_survival()[counted],
            joined=joined[flow],
            counts_classes=np.zeros(len(flow), bool),
        )

    def cost_with_wages(self) -> Float[Numeric, " column"]:
        """Returns each column's cost, with the later wages of the people whom a decision adds or removes."""
        program = self._program
        layout = self._problem.layout
        cost = program.cost / program.cost_unit
        wages = program.columns["headcount"].table(cost)

        def one_period_earlier(later: Numeric, period: tuple[Numeric, ...]) -> tuple[Numeric, Numeric]:
            wage, staying, moving = period
            from_here = wage + staying * later
            if moving is not None:
                from_here += route(
                    moving * route(later, layout.transfer_destination.T), layout.transfer_origin
                )
            return from_here, from_here

        periods = wages, self._staying, self._problem.moves_to
        _, wages_to_end = scan(one_period_earlier, 0 * wages[0], periods, reverse=True)
        nonzeros = self._flowing
        arrival = self._dynamics.period[nonzeros] + 1
        following = -self._value[nonzeros] * wages_to_end[arrival, self._dynamics.entity[nonzeros]]
        return cost + add_up(program.column[nonzeros], following, len(cost))

    def _log_survival(self) -> Float[Numeric, "worker period"]:
        """Returns the logarithm of the share of period 0's people that attrition leaves in each period."""
        xp = self._xp
        log_staying = xp.log(xp.maximum(self._staying[:-1], _LEAST_STAYING))
        return xp.pad(xp.cumsum(log_staying, 0), ((1, 0), (0, 0))).T

    def on_rows(self, rows: _Location, first_quantity: int) -> tuple[Int[np.ndarray, " imprint"], Imprints]:
        """Reads the decisions' coefficients in some rows. Also returns the imprints' controls."""
        layout = self._problem.layout
        periods = self._problem.periods
        nonzeros = np.flatnonzero((rows.entity >= 0) & (self._control >= 0))
        period = rows.period[nonzeros]
        age = period - self._decided[nonzeros]

        # From age 1, a course's people are in one of the layout's stages. Stage -1 is the decision itself.
        first_stage = np.cumsum([0] * (2 * self._workers + 1) + [*layout.durations])
        stage = np.where(age > 0, first_stage[self._control[nonzeros]] + age - 1, -1)
        # An imprint is one row in one part of the course. The parts are the decision itself, the stages
        # outside any phase, and then each phase. Within a part, all ages act alike.
        part_of_stage = np.array([1 if phase is None else phase + 2 for phase in layout.stage_phases] + [0])
        kinds, imprint = _distinct(self._control[nonzeros], rows.entity[nonzeros], part_of_stage[stage])
        control, row, _ = kinds

        count = len(control)
        first_age = np.full(count, periods)
        last_age = np.zeros(count, int)
        np.minimum.at(first_age, imprint, age)
        np.maximum.at(last_age, imprint, age)
        is_first = age == first_age[imprint]
        stage_of_imprint = np.full(count, -1)
        stage_of_imprint[imprint] = stage
        return control, Imprints(
            quantity=first_quantity + row,
            first_age=first_age,
            last_age=last_age,
            per_person=np.ones((count, periods - 1)),
            weight=_summed_into(
                (count, periods), (imprint[is_first], period[is_first]), self._value[nonzeros[is_first]]
            ),
            log_left=self._log_staying_on_course(stage_of_imprint)[:, None] * np.arange(periods),
            joined=np.full(count, -1),
            counts_classes=np.zeros(count, bool),
        )

    def _log_staying_on_course(self, stage: Int[np.ndarray, " imprint"]) -> Float[Numeric, " imprint"]:
        staying = courses.staying(self._problem)
        if staying is None:
            return np.zeros(len(stage))
        xp = self._xp
        return xp.log(xp.maximum(xp.append(staying, 1), _LEAST_STAYING))[stage]  # stage -1 loses nobody

    def headcount_slopes(self, rows: _Location, count: int) -> Float[Numeric, "worker row period"]:
        """Reads the headcounts' coefficients in `count` rows for each period."""
        worker = self._in_columns(["headcount"]).entity
        nonzeros = np.flatnonzero((rows.entity >= 0) & (worker >= 0))
        index = worker[nonzeros], rows.entity[nonzeros], rows.period[nonzeros]
        return _summed_into((self._workers, count, self._problem.periods), index, self._value[nonzeros])


def class_pay(
    problem: Problem, classes: Classes, budget: int
) -> tuple[Int[np.ndarray, " imprint"], Imprints]:
    """Returns the courses that run in classes, and the imprints of those classes on the quantity `budget`."""
    control = 2 * len(problem.workers) + np.array(problem.layout.classed)
    zeros = np.zeros(len(control), int)
    return control, Imprints(
        quantity=zeros + budget,
        first_age=zeros,
        last_age=zeros,
        per_person=classes.pay[control],
        weight=np.ones((len(control), problem.periods)),
        log_left=np.zeros((len(control), problem.periods)),
        joined=zeros - 1,
        counts_classes=zeros == 0,
    )
