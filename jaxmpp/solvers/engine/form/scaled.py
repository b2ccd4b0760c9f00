"""The reduced, scaled program that the engine works on, and the way back to a plan."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import (
    Values,
    add_up,
    constant,
    extreme,
    finite_or_zero,
    is_traced,
    namespace,
    padded,
)
from jaxmpp.model.derived import counts_people, has_whole_headcount
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.plan import CARRIED
from jaxmpp.model.problem import carries_work
from jaxmpp.model.program import Program
from jaxmpp.model.units import tolerance
from jaxmpp.solvers.engine.form.classes import Classes, build_classes, with_classes_folded
from jaxmpp.solvers.engine.form.implied_bounds import implied_upper
from jaxmpp.solvers.engine.form.lanes import stored
from jaxmpp.solvers.engine.form.limits import ruled_limits, whole_limits
from jaxmpp.solvers.engine.form.reduction import (
    GONE,
    Columns,
    Reduction,
    Rows,
    reduce_program,
    with_rounding_cuts,
)
from jaxmpp.solvers.engine.form.rounding_cuts import Pairs, cut_matrix, pair_up, rounded_need
from jaxmpp.solvers.engine.form.sparse import Matrix, sparse
from jaxmpp.solvers.engine.form.staffing import Staffing, build_staffing

_FEW_COLUMNS = 100
_DEAR = 30  # wages for a person


class Slack(NamedTuple):
    """How far each row may miss its right-hand side in one direction, and at what price a unit."""

    room: Float[Values, "row 1"]
    price: Float[Values, "row 1"]


class Form(eqx.Module):
    """Minimise `cost @ x + offset` plus the price of each row's miss `matrix @ x - rhs`, within its room.

    Costs are in units of `cost_unit`, a typical wage, and rows are scaled so that none outweighs another.
    An array that differs by scenario has lanes in place of its last axis of one.
    """

    matrix: Matrix
    cost: Float[Values, "column 1"]
    offset: Float[Values, ""]
    lower: Float[Values, "column 1"]
    upper: Float[Values, "column 1"]
    implied_upper: Float[Values, "column 1"]  # an upper limit that some optimal plan keeps
    whole: Bool[Values, "column 1"]
    column_step: Float[Values, "column 1"]
    rhs: Float[Values, "row 1"]
    above: Slack
    below: Slack
    row_step: Float[Values, "row 1"]
    row_scale: Float[Values, "row 1"]
    tolerance: Float[Values, "row 1"]  # the miss that the verifier forgives
    whole_demand: Bool[Values, "demand 1"]  # only whole people can cover it, so it rounds up
    stepped: Bool[Values, "row 1"] | None  # whole people cover it, and the rest may go short: see `last_step`
    pairs: Pairs | None  # each demand row with its rounding cut
    cost_unit: Float[Values, ""]
    staffing: Staffing
    classes: Classes | None  # None in the relaxation too
    columns: Columns = eqx.field(static=True)
    rows: Rows = eqx.field(static=True)
    relaxed: bool = eqx.field(static=True)
    whole_assignment: bool = eqx.field(static=True)
    whole_headcount: bool = eqx.field(static=True)
    dear: bool = eqx.field(static=True)  # some shortage may cost very many wages: see `step_sizes.rescaled`
    relaxation_only: bool = eqx.field(static=True, default=False)  # the local search makes the plans
    float32_steps: bool = eqx.field(static=True, default=False)
    curvature: Float[Values, ""] | None = None  # adds curvature / 2 * |x|^2, to smooth the optimum

    @property
    def carries(self) -> bool:
        return self.columns.stock.size + self.columns.backlog.size > 0

    @property
    def has_rules(self) -> bool:
        return self.rows.at_least.size + self.rows.at_most.size > 0

    @property
    def repairable(self) -> bool:
        """Whether repair alone makes rounded plans valid."""
        return self.whole_headcount and not (
            self.rows.budget.size or self.has_rules or self.carries or self.classes
        )

    @property
    def lumpy(self) -> bool:
        """Rounding is hard, and in so small a problem one person weighs much while a step costs little."""
        return len(self.cost) < _FEW_COLUMNS and not (self.repairable or self.relaxed or self.relaxation_only)

    def needed(self, demand: Float[Values, "demand lane"]) -> Float[Values, "demand lane"]:
        xp = namespace(self, demand)
        return xp.where(self.whole_demand, xp.ceil(demand - TOLERANCE), demand)

    def last_step(self, rhs: Float[Values, "row lane"]) -> Float[Values, "row lane"]:
        """The part of the last person on a task that demand does not need.

        With 3.2 wanted, the fourth person saves only 0.2 of a shortage. Spreading that saving over the
        whole person changes no whole plan's cost, and makes the relaxation much tighter.
        """
        xp = namespace(self, rhs)
        return xp.where(self.stepped, rhs - xp.floor(rhs), 0)

    def leeway(self, rhs: Float[Values, "row lane"]) -> Float[Values, "row lane"]:
        """The miss that a plan may be left with: half of what the verifier forgives, at most."""
        xp = namespace(self, rhs)
        return xp.minimum(self.tolerance, TOLERANCE) / 2 + 32 * np.finfo(np.float64).eps * abs(rhs)

    def forgiven(self, y: Float[Values, "row lane"]) -> Float[Values, " lane"]:
        """What passing every row by the verifier's tolerance could save. A proof must stand even so."""
        return abs(y * self.tolerance).sum(0) * self.cost_unit

    def rhs_for(self, demand: Float[Values, "demand lane"]) -> Float[Values, "row lane"]:
        block = self.rows.demand
        xp = namespace(self, demand)
        needed = stored(self.row_scale[block.span] * self.needed(demand))
        rhs = self.rhs - padded(needed, block.start, len(self.rhs) - block.stop)
        return (
            rhs if self.pairs is None else xp.concatenate([rhs[: -block.size], -self._rounded_need(rhs)[0]])
        )

    def _rounded_need(self, rhs: Float[Values, "row lane"]) -> tuple[Values, Values]:
        return rounded_need(-rhs[self.rows.demand.span] - self.tolerance[self.rows.demand.span])

    def for_lanes(self, rhs: Float[Values, "row lane"]) -> "Form":
        """With the rounding cuts, whose entries depend on each lane's demand."""
        if self.pairs is None:
            return self
        margins = (self.rows.rounding_cut.start, 0), (0, 0)
        fraction = stored(namespace(self, rhs).pad(self._rounded_need(rhs)[1], margins, constant_values=1))
        above, pairs = (
            self.above._replace(price=self.above.price * fraction),
            self.pairs._replace(share=1 / fraction),
        )
        return replace(self, matrix=cut_matrix(self.matrix, fraction), above=above, pairs=pairs)


def _in_people(program: Program) -> Program:
    """With stock and backlog counted in what one person does in a period."""
    carried = [program.columns[kind].indices.ravel() for kind in CARRIED if kind in program.columns]
    if not carried:
        return program
    is_carried = np.isin(np.arange(len(program.cost)), np.concatenate(carried))
    unit = namespace(program.column_unit).where(is_carried, program.column_unit, 1)
    return replace(
        program,
        value=program.value * unit[program.column],
        cost=program.cost * unit,
        lower=program.lower / unit,
        upper=program.upper / unit,
    )


def build_form(problem: Problem, program: Program, relaxed: bool, reduction: Reduction | None = None) -> Form:
    """The engine's form of a program, in the program's own precision."""
    xp, layout = namespace(problem, program.cost, program.lower, program.upper), problem.layout
    reduction = reduction or reduce_program(layout, program)
    column_of, row_of = reduction.column_of, reduction.row_of
    whole_assignment = layout.whole_assignment and not relaxed
    in_steps = whole_assignment and not carries_work(problem)  # nothing but whole people covers demand
    in_people = in_steps and counts_people(problem) and problem.trainee_output is None
    if in_steps and not in_people:
        reduction = with_rounding_cuts(reduction)
    size, height = reduction.columns[-1].stop, reduction.rows[-1].stop
    demand_rows, cut_rows = reduction.rows.demand.span, reduction.rows.rounding_cut
    whole = program.whole & (not relaxed)
    whole[program.columns["headcount"].span] = whole_assignment and problem.max_overtime is None
    classes = None if relaxed else build_classes(problem, program)
    program = _in_people(with_classes_folded(problem, program))
    lower, upper = whole_limits(problem, program, whole, (program.lower, program.upper))
    ruled, cost_unit = ruled_limits(problem, program, whole), program.cost_unit
    if classes is not None:  # a rule may leave too few for any class, where a fraction of one would fit
        starts = np.isin(np.arange(len(upper)), program.columns["train"].indices[:, layout.classed])
        upper = xp.where(starts & (ruled[1] == 0), xp.minimum(upper, lower), upper)
    cost = program.cost / cost_unit

    kept_rows, kept_columns = np.flatnonzero(row_of != GONE), np.flatnonzero(column_of != GONE)
    kept = (row_of[program.row] != GONE) & (column_of[program.column] != GONE)
    row, column, value = row_of[program.row[kept]], column_of[program.column[kept]], program.value[kept]
    if cut_rows.size:
        # Each starts as a copy of its demand row: see `Form.for_lanes`.
        kept_rows = np.append(kept_rows, kept_rows[demand_rows])
        copied = np.flatnonzero((row >= demand_rows.start) & (row < demand_rows.stop))
        row = np.append(row, row[copied] + cut_rows.start - demand_rows.start)
        column, value = np.append(column, column[copied]), xp.append(value, value[copied])
    largest = extreme("max", row, abs(value), height, 0)
    spread = np.ones(height)
    spread[reduction.rows.budget.span] = np.sqrt(np.bincount(row, minlength=height).max(initial=1))
    scale = 1 / xp.where(largest > 0, largest * spread, program.row_unit[kept_rows])
    scale = constant(xp.where(np.arange(height) < reduction.rows.balance.stop, 1, scale))  # rows of people
    is_demand = (np.arange(height) >= demand_rows.start) & (np.arange(height) < demand_rows.stop)
    if carries_work(problem):  # so that prices can be compared exactly from period to period
        scale = xp.where(is_demand, 1 / program.row_unit[kept_rows], scale)
    value = value * scale[row]

    unlimited = xp.isinf(program.rhs[kept_rows])
    rhs = finite_or_zero(program.rhs[kept_rows])
    free = {-1: unlimited, 1: ~program.equality[kept_rows]}
    slack = {sign: [xp.where(is_free, xp.inf, 0.0), xp.zeros(height)] for sign, is_free in free.items()}
    folds = [("hire", "dynamics", -1), ("dismiss", "dynamics", 1), ("shortage", "demand", -1)]
    for kind, key, sign in folds + [("shortage", "rounding_cut", -1)] * bool(cut_rows.size):
        if kind in program.columns and (column_of[span := program.columns[kind].span] == GONE).all():
            at = getattr(reduction.rows, key).indices.ravel()
            rhs = rhs - add_up(at, sign * lower[span], height)
            slack[sign][0] += add_up(at, upper[span] - lower[span], height)
            slack[sign][1] += add_up(at, cost[span], height)
    above, below = (
        Slack((room * scale)[:, None], (price / scale)[:, None]) for room, price in slack.values()
    )

    def merged(op: str, values: Values, start: float) -> Values:
        return extreme(op, column_of[kept_columns], values[kept_columns], size, start)[:, None]

    def step_sizes(index: np.ndarray, weights: Values, count: int) -> Values:
        sums = add_up(index, weights, count)[:, None]
        return 1 / xp.where(sums > 0, sums, 1)

    stepped = is_demand[:, None] & xp.isinf(above.room)
    weights = constant(
        xp.where(unlimited[row], 0, xp.where(row < cut_rows.start, abs(value), xp.ceil(abs(value))))
    )
    return Form(
        matrix=Matrix(sparse(row, column, value, height), sparse(column, row, value, size)),
        cost=add_up(column_of[kept_columns], cost[kept_columns], size)[:, None],
        offset=program.offset / cost_unit + (cost * lower * (column_of == GONE)).sum(),
        lower=add_up(column_of[kept_columns], lower[kept_columns], size)[:, None],
        upper=merged("min", upper, np.inf),
        implied_upper=constant(merged("min", implied_upper(problem, program, *ruled), np.inf)),
        whole=merged("max", whole.astype(float), 0) > 0,
        column_step=step_sizes(column, weights, size),
        rhs=(rhs * scale)[:, None],
        above=above,
        below=below,
        row_step=step_sizes(row, weights, height),
        row_scale=scale[:, None],
        tolerance=(tolerance(program.row_unit[kept_rows]) * scale)[:, None],
        whole_demand=(above.room[demand_rows] == 0) & in_people,
        stepped=stepped if in_people and "shortage" in program.columns else None,
        pairs=pair_up(reduction.rows.demand, cut_rows, *above) if cut_rows.size else None,
        cost_unit=cost_unit,
        staffing=constant(build_staffing(problem, program, reduction, ruled, scale)),
        classes=jax.tree.map(lambda values: values[..., None], classes),
        columns=reduction.columns,
        rows=reduction.rows,
        relaxed=relaxed,
        whole_assignment=whole_assignment,
        whole_headcount=not relaxed and has_whole_headcount(problem),
        dear="shortage" in program.columns
        and (is_traced(above.price) or bool(above.price[demand_rows].max() > _DEAR)),
    )


def shortfall_form(main: Form, lenient: Form) -> Form:
    """The form of `shortfall_program`, with the main form's shape and its rounding of demand."""
    return replace(
        lenient,
        whole_demand=main.whole_demand,
        stepped=main.stepped,
        dear=main.dear,
        float32_steps=main.float32_steps,
        relaxation_only=main.relaxation_only,
    )
