"""Reads off the program's matrix what one more of a decision does to later periods.

The dynamics are linear, so the effect is the same whatever else is decided. A move can therefore be costed
by adding up a few of these effects, without simulating the plan again.

A control touches only a few types and rows. Its tables list them along an axis of *places*, which is as long
as the longest list. An unused place has an amount of zero.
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
from jaxmpp.model.units import money_unit
from jaxmpp.solvers.engine.form.classes import Classes, build_classes
from jaxmpp.solvers.engine.form.limits import ruled_limits
from jaxmpp.solvers.engine.form.reduction import limits_staffing
from jaxmpp.solvers.engine.form.workforce import staying_shares

# Shares that stay are kept as logarithms. A share of zero counts as this, so that its logarithm is finite.
_LEAST_STAYING = 1e-4
# A lower limit that no plan reaches, and that float32 can hold.
_UNREACHABLE = 1e30


class Flows(NamedTuple):
    """The headcounts that each control adds to or takes from."""

    worker: Int[Values, "control place"]
    delay: Int[Values, "control place"]  # the periods until the headcount changes
    amount: Float[Values, "control place decision"]


class RowEffects(NamedTuple):
    """The rows of one kind in which each control stands directly, and not through a headcount.

    It stands there in the period of the decision, or for as long as its trainees are in some phase of their
    course. An *age* is a number of periods since the decision.
    """

    row: Int[Values, "control place"]
    ages: Int[Values, "control place 2"]  # the first and the last
    amount: Float[Values, "control place period"]  # the coefficient at the first age
    # The logarithm of the share of trainees who stay from one age to the next. It is None if all do.
    log_staying: Float[Values, "control place"] | None


class Effects(NamedTuple):
    """Each decision's limits, and what one more of it does."""

    lower: Float[Values, "control decision"]
    upper: Float[Values, "control decision"]
    cost: Float[Values, "control decision"]  # with all the wages that follow from it
    flows: Flows
    log_survival: Float[Values, "worker period"]  # of the share that attrition has left since period 0
    duties: RowEffects  # on each task's need, through the work that trainees do
    limits: RowEffects  # on each limit
    limit_slope: Float[Values, "worker limit period"]  # what one more in a headcount adds to each limit
    # By (control, decision). Their pay is in the budget row's unit, and is zero without a budget.
    classes: Classes | None


def by_control(program: Program, vector: Float[Numeric, " column"]) -> Float[Numeric, "control decision"]:
    """Takes the staffing decisions' part of a vector that has a number for each column of the program."""
    tables = [program.columns[kind].table(vector) for kind in STAFFING]
    return namespace(vector).concatenate(tables, -1).T


def padded_lists(
    owner: Int[np.ndarray, " pair"], item: Int[np.ndarray, " pair"], owners: int
) -> tuple[Int[np.ndarray, "owner place"], Int[np.ndarray, " pair"]]:
    """Lists each owner's distinct items in order, padded with zeros. Also returns each pair's place."""
    distinct, pair = np.unique(np.stack([owner, item], 1), axis=0, return_inverse=True)
    distinct_owner, distinct_item = distinct.T
    place = np.arange(len(distinct)) - np.searchsorted(distinct_owner, distinct_owner)
    items = np.zeros((owners, place.max(initial=-1) + 1), np.int32)
    items[distinct_owner, place] = distinct_item
    return items, place[pair.ravel()]


def _summed_into(shape: tuple[int, ...], index: tuple[np.ndarray, ...], values: Numeric) -> Numeric:
    """Returns an array of this shape, with each value added at its index."""
    flat_index = np.ravel_multi_index(index, shape) if len(values) else np.zeros(0, int)
    return add_up(flat_index, values, prod(shape)).reshape(shape)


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


class _MatrixReader:
    """Sorts the nonzeros of a program's matrix into the tables of `Effects`."""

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

    def flows(self) -> Flows:
        """Reads the dynamics, whose row for a period gives the headcount of the next."""
        nonzeros = self._flowing
        control = self._control[nonzeros]
        decided = self._decided[nonzeros]
        delay = self._dynamics.period[nonzeros] + 1 - decided
        # A place is a delay with a type, coded as one number.
        code = delay * self._workers + self._dynamics.entity[nonzeros]
        codes, place = padded_lists(control, code, self._controls)
        shape = (*codes.shape, self._problem.periods - 1)
        return Flows(
            worker=codes % self._workers,
            delay=codes // self._workers,
            amount=_summed_into(shape, (control, place, decided), -self._value[nonzeros]),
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

    def log_survival(self) -> Float[Numeric, "worker period"]:
        """Returns the logarithm of the share of period 0's people that attrition leaves in each period."""
        xp = self._xp
        log_staying = xp.log(xp.maximum(self._staying[:-1], _LEAST_STAYING))
        return xp.pad(xp.cumsum(log_staying, 0), ((1, 0), (0, 0))).T

    def row_effects(self, rows: _Location) -> RowEffects:
        """Reads the decisions' coefficients in some rows."""
        layout = self._problem.layout
        periods = self._problem.periods
        nonzeros = np.flatnonzero((rows.entity >= 0) & (self._control >= 0))
        control = self._control[nonzeros]
        period = rows.period[nonzeros]
        age = period - self._decided[nonzeros]

        # From age 1, a course's people are in one of the layout's stages. Stage -1 is the decision itself.
        first_stage = np.cumsum([0] * (2 * self._workers + 1) + [*layout.durations])
        stage = np.where(age > 0, first_stage[control] + age - 1, -1)
        # A place is a row with a part of the course, coded as one number. The parts are the decision itself,
        # the stages outside any phase, and then each phase. Within a part, all ages act alike.
        part_of_stage = np.array([1 if phase is None else phase + 2 for phase in layout.stage_phases] + [0])
        parts = len(layout.phases) + 2
        codes, place = padded_lists(
            control, rows.entity[nonzeros] * parts + part_of_stage[stage], self._controls
        )

        first_age = np.full(codes.shape, periods, np.int32)
        last_age = np.zeros(codes.shape, np.int32)
        np.minimum.at(first_age, (control, place), age)
        np.maximum.at(last_age, (control, place), age)
        is_first = age == first_age[control, place]
        index = control[is_first], place[is_first], period[is_first]
        stage_of_place = np.full(codes.shape, -1)
        stage_of_place[control, place] = stage
        return RowEffects(
            row=codes // parts,
            ages=np.stack([first_age, last_age], -1),
            amount=_summed_into((*codes.shape, periods), index, self._value[nonzeros[is_first]]),
            log_staying=self._log_staying_on_course(stage_of_place),
        )

    def _log_staying_on_course(self, stage: Int[np.ndarray, "control place"]) -> Numeric | None:
        staying = courses.staying(self._problem)
        if staying is None:
            return None
        xp = self._xp
        return xp.log(xp.maximum(xp.append(staying, 1), _LEAST_STAYING))[stage]  # stage -1 loses nobody

    def headcount_slopes(self, rows: _Location, count: int) -> Float[Numeric, "worker row period"]:
        """Reads the headcounts' coefficients in `count` rows for each period."""
        worker = self._in_columns(["headcount"]).entity
        nonzeros = np.flatnonzero((rows.entity >= 0) & (worker >= 0))
        index = worker[nonzeros], rows.entity[nonzeros], rows.period[nonzeros]
        return _summed_into((self._workers, count, self._problem.periods), index, self._value[nonzeros])


def _classes_by_control(problem: Problem, program: Program) -> Classes | None:
    """Lays the classes out by control. Hires and dismissals come in classes of one, which cost nothing."""
    classes = build_classes(problem, program)
    if classes is None:
        return None
    xp = namespace(classes)
    hires_and_dismissals = (2 * len(problem.workers), 0), (0, 0)
    pay = xp.zeros_like(classes.pay) if problem.budget is None else classes.pay / money_unit(problem)
    return Classes(
        size=xp.pad(classes.size.T, hires_and_dismissals, constant_values=1),
        least=xp.pad(classes.least.T, hires_and_dismissals),
        cost=xp.pad(classes.cost.T, hires_and_dismissals),
        pay=xp.pad(pay.T, hires_and_dismissals),
    )


def build_effects(problem: Problem, program: Program, stated_limits: Int[np.ndarray, " limit"]) -> Effects:
    """Works out the effects of a problem's decisions. `stated_limits` is as in `SearchJob`."""
    reader = _MatrixReader(problem, program)
    limit_rows = reader.in_limits(stated_limits)
    lower, upper = ruled_limits(problem, program, program.whole)
    return Effects(
        lower=by_control(program, lower),
        upper=by_control(program, upper),
        cost=by_control(program, reader.cost_with_wages()),
        flows=reader.flows(),
        log_survival=reader.log_survival(),
        duties=reader.row_effects(reader.in_rows(["demand"])),
        limits=reader.row_effects(limit_rows),
        limit_slope=reader.headcount_slopes(limit_rows, len(stated_limits)),
        classes=_classes_by_control(problem, program),
    )


def frozen(effects: Effects, periods: Bool[Numeric, " decision"]) -> Effects:
    """Rules out every move in these periods, by giving their decisions limits that none can keep."""
    xp = namespace(effects)
    return effects._replace(
        lower=xp.where(periods, _UNREACHABLE, effects.lower), upper=xp.where(periods, -1, effects.upper)
    )
