"""The reduced, scaled program that the engine works on. `readout.py` is the way back to a plan."""

from dataclasses import replace

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, Values, add_up, constant, extreme, is_traced, namespace, padded
from jaxmpp.model.derived import counts_people, has_whole_headcount
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.plan import CARRIED
from jaxmpp.model.problem import carries_work
from jaxmpp.model.program import Block, Program
from jaxmpp.solvers.engine.form.classes import Classes, build_classes, with_classes_folded
from jaxmpp.solvers.engine.form.implied_bounds import implied_upper
from jaxmpp.solvers.engine.form.imputed_costs import ImputedCosts, imputed_costs
from jaxmpp.solvers.engine.form.limits import ruled_limits, whole_limits, without_ruled_out_classes
from jaxmpp.solvers.engine.form.reduction import (
    GONE,
    ColumnBlocks,
    Reduction,
    RowBlocks,
    reduce_program,
    with_rounding_cuts,
)
from jaxmpp.solvers.engine.form.rounding_cuts import CutPairs, cut_matrix, pair_up, rounded_need
from jaxmpp.solvers.engine.form.rows import ScaledRows, Slack, build_rows, is_in
from jaxmpp.solvers.engine.form.sparse import Matrix, sparse
from jaxmpp.solvers.engine.form.tuning import FORM
from jaxmpp.solvers.engine.form.workforce import WorkforceTables, build_workforce
from jaxmpp.solvers.kernels import stored


class Form(eqx.Module):
    """A linear program whose rows may be missed at a price, with what is needed to round its solutions.

    It minimises `cost @ x + offset`, plus the price of each row's miss `matrix @ x - rhs`, over
    `lower <= x <= upper`. A miss must stay within the room that `above` and `below` give it. A demand row
    is negated, so a shortage is a miss above. A hire that has no column is a miss above in the dynamics,
    and such a dismissal is a miss below.

    Costs are in units of `cost_unit`, called wages, and rows are scaled so that none outweighs another. An
    array that differs by scenario has lanes in place of its last axis of one. Demand is not part of the form:
    `rhs_for` adds it, and `for_lanes` then completes the rounding cuts.
    """

    matrix: Matrix
    cost: Float[Values, "column 1"]
    offset: Float[Values, ""]
    lower: Float[Values, "column 1"]
    upper: Float[Values, "column 1"]
    implied_upper: Float[Values, "column 1"]  # a tighter limit that some optimal plan keeps, for the bound
    imputed: ImputedCosts  # by which the bound limits what that leaves unlimited
    whole: Bool[Values, "column 1"]  # a plan must give the variable a whole number
    column_step: Float[Values, "column 1"]  # the step size of x, before the penalty divides it
    rhs: Float[Values, "row 1"]
    above: Slack
    below: Slack
    row_step: Float[Values, "row 1"]  # the step size of y, before the penalty multiplies it
    row_scale: Float[Values, "row 1"]  # what the program's row was multiplied by
    tolerance: Float[Values, "row 1"]  # the miss that the verifier forgives
    whole_demand: Bool[Values, "demand 1"]  # whole people must cover all of this demand, so it rounds up
    stepped: Bool[Values, "row 1"] | None  # whole people cover it, and any may go short: see `unneeded_part`
    pairs: CutPairs | None  # None without rounding cuts
    cost_unit: Float[Values, ""]  # a typical wage, in money
    workforce: WorkforceTables
    classes: Classes | None  # None if no course has classes, or if the form is `relaxed`
    columns: ColumnBlocks = eqx.field(static=True)
    rows: RowBlocks = eqx.field(static=True)
    # The user asked for plans in which people may be fractions.
    relaxed: bool = eqx.field(static=True)
    # A person works on one task in a period.
    whole_assignment: bool = eqx.field(static=True)
    # Whole decisions lead to whole headcounts, which is not so with attrition, for one.
    whole_headcount: bool = eqx.field(static=True)
    # Some shortage may cost very many wages: see `step_sizes.weighted_by_price`.
    dear_shortage: bool = eqx.field(static=True)
    # The local search makes the plans, so the pump is left out.
    relaxation_only: bool = eqx.field(static=True, default=False)
    # It is known that all demand may go short in every scenario, so rounding need not hire for any.
    demand_is_optional: bool = eqx.field(static=True, default=False)
    # The steps run in float32, although the rest of a round is in float64.
    float32_steps: bool = eqx.field(static=True, default=False)
    # Adds `curvature / 2 * |x|^2` to the cost, so that the optimum moves continuously with the inputs.
    curvature: Float[Values, ""] | None = None

    @property
    def carries(self) -> bool:
        """Whether work can be carried between periods, as stock or backlog."""
        return self.columns.stock.size + self.columns.backlog.size > 0

    @property
    def has_rules(self) -> bool:
        """Whether the planner has stated rules, with `at_least` or `at_most`."""
        return self.rows.at_least.size + self.rows.at_most.size > 0

    @property
    def all_demand_may_go_short(self) -> Bool[Numeric, ""]:
        """Whether any shortage is allowed, at a price. Demand then cannot make a scenario impossible."""
        return (self.above.room[self.rows.demand.span] == np.inf).all()

    @property
    def repairable(self) -> bool:
        """Whether repair alone makes rounded plans valid, so that the pump only has to make them cheap."""
        has_side_constraints = self.rows.budget.size or self.has_rules or self.carries or self.classes
        return self.whole_headcount and not has_side_constraints

    @property
    def hard_to_round(self) -> bool:
        """Whether the pump makes whole plans, and its pulls must lead to valid ones."""
        return not (self.repairable or self.relaxed or self.relaxation_only)

    @property
    def lumpy(self) -> bool:
        """Whether the pump has a tiny problem that is hard to round.

        There one person weighs much in the cost, while a step takes little time.
        """
        return self.hard_to_round and len(self.cost) < FORM.lumpy_columns

    def miss(self, rows: Block, x: Numeric, rhs: Float[Numeric, "row lane"]) -> Float[Values, "block lane"]:
        """Returns `matrix @ x - rhs` for one block of rows."""
        return self.matrix.by_row.rows(rows.span) @ x - rhs[rows.span]

    def reduced_costs(self, y: Float[Numeric, "row lane"]) -> Float[Values, "column lane"]:
        """Returns the slope of the Lagrangian in each variable, at the multipliers y."""
        return self.cost + self.matrix.by_column @ y

    def needed(self, demand: Float[Numeric, "demand lane"]) -> Float[Values, "demand lane"]:
        """Rounds demand up where whole people must cover all of it."""
        xp = namespace(self, demand)
        return xp.where(self.whole_demand, xp.ceil(demand - TOLERANCE), demand)

    def unneeded_part(self, rhs: Float[Numeric, "row lane"]) -> Float[Values, "row lane"]:
        """Returns the part of the last person on a task that demand does not need, in the `stepped` rows.

        With 3.2 wanted it is 0.8, and the fourth person saves only 0.2 of a shortage. Spreading that saving
        over the whole person changes no whole plan's cost, and makes the relaxation much tighter.
        """
        xp = namespace(self, rhs)
        return xp.where(self.stepped, rhs - xp.floor(rhs), 0)

    def leeway(self, rhs: Float[Numeric, "row lane"]) -> Float[Values, "row lane"]:
        """Returns the miss that a plan may be left with, which is at most half of the verifier's tolerance.

        Very large rows get their rounding error on top of that.
        """
        xp = namespace(self, rhs)
        rounding_error = FORM.leeway_epsilons * np.finfo(np.float64).eps * xp.abs(rhs)
        return xp.minimum(self.tolerance, TOLERANCE) / 2 + rounding_error

    def forgiven(self, y: Float[Numeric, "row lane"]) -> Float[Values, " lane"]:
        """Returns the money that a plan could save by missing every row by the verifier's tolerance.

        A bound on the shortfall proves a scenario impossible only if it is more than this.
        """
        return abs(y * self.tolerance).sum(0) * self.cost_unit

    def rhs_for(self, demand: Float[Numeric, "demand lane"]) -> Float[Values, "row lane"]:
        """Returns the right-hand side of each lane, given its demand."""
        xp = namespace(self, demand)
        block = self.rows.demand
        needed = stored(self.row_scale[block.span] * self.needed(demand))
        rhs = self.rhs - padded(needed, block.start, len(self.rhs) - block.stop)
        if self.pairs is None:
            return rhs
        cut_need, _ = self._rounded_need(rhs)
        return xp.concatenate([rhs[: self.rows.rounding_cut.start], -cut_need])

    def for_lanes(self, rhs: Float[Numeric, "row lane"]) -> "Form":
        """Returns the form with its rounding cuts filled in, whose entries depend on each lane's demand."""
        if self.pairs is None:
            return self
        _, cut_fraction = self._rounded_need(rhs)
        other_rows = (self.rows.rounding_cut.start, 0), (0, 0)
        fraction = stored(namespace(self, rhs).pad(cut_fraction, other_rows, constant_values=1))
        return replace(
            self,
            matrix=cut_matrix(self.matrix, fraction),
            above=self.above._replace(price=self.above.price * fraction),
            pairs=self.pairs._replace(share=1 / fraction),
        )

    def _rounded_need(self, rhs: Float[Numeric, "row lane"]) -> tuple[Numeric, Numeric]:
        """Applies `rounded_need` to the demand rows, less what the verifier forgives."""
        span = self.rows.demand.span
        return rounded_need(-rhs[span] - self.tolerance[span])


def _with_carry_in_people(program: Program) -> Program:
    """Rescales stock and backlog, so that one unit of them is what one person does in a period."""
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


def _even_step_sizes(rows: ScaledRows, reduction: Reduction) -> tuple[Numeric, Numeric]:
    """Returns the step sizes of columns and of rows: one over the sum of each one's absolute entries."""
    xp = namespace(rows)
    row, column, value = rows.entries
    # Whatever the demand, a cut's entry is at most its row's entry rounded up.
    sizes = xp.where(row < reduction.rows.rounding_cut.start, abs(value), xp.ceil(abs(value)))
    sizes = constant(xp.where(rows.unlimited[row], 0, sizes))

    def steps(index: np.ndarray, count: int) -> Numeric:
        sums = add_up(index, sizes, count)[:, None]
        return 1 / xp.where(sums > 0, sums, 1)

    return steps(column, reduction.columns[-1].stop), steps(row, reduction.rows[-1].stop)


def _has_dear_shortage(program: Program, demand_prices: Numeric) -> bool:
    """Says whether some shortage costs very many wages. Prices that are being traced may."""
    if "shortage" not in program.columns:
        return False
    return is_traced(demand_prices) or bool(demand_prices.max() > FORM.dear_shortage_wages)


def build_form(problem: Problem, program: Program, relaxed: bool, reduction: Reduction | None = None) -> Form:
    """Builds the engine's form of a program, in the program's own precision. The numbers may be traced.

    With `relaxed`, people may be fractions. `reduction` is worked out here unless it is given.
    """
    xp = namespace(problem, program.cost, program.lower, program.upper)
    layout = problem.layout
    reduction = reduction or reduce_program(layout, program)

    # Where only whole people cover demand, the relaxation is tightened: by rounding demand itself if it
    # counts people, and otherwise by rounding cuts.
    whole_assignment = layout.whole_assignment and not relaxed
    only_whole_people = whole_assignment and not carries_work(problem)
    rounds_demand = only_whole_people and counts_people(problem) and problem.trainee_output is None
    if only_whole_people and not rounds_demand:
        reduction = with_rounding_cuts(reduction)

    # The costs and limits of the program's own columns.
    whole = program.whole & (not relaxed)
    whole[program.columns["headcount"].span] = whole_assignment and problem.max_overtime is None
    classes = None if relaxed else build_classes(problem, program)
    program = _with_carry_in_people(with_classes_folded(problem, program))
    cost = program.cost / program.cost_unit
    lower, upper = whole_limits(problem, program, whole, (program.lower, program.upper))
    ruled = ruled_limits(problem, program, whole)
    if classes is not None:
        upper = without_ruled_out_classes(problem, program, (lower, upper), ruled)

    implied = implied_upper(problem, program, *ruled)
    imputed = imputed_costs(problem, program, cost, ruled[0], implied)

    # Several of the program's columns may merge into one of the form's.
    width = reduction.columns[-1].stop
    kept = np.flatnonzero(reduction.column_of != GONE)

    def merged_sum(values: Numeric) -> Numeric:
        return add_up(reduction.column_of[kept], values[kept], width)[:, None]

    def merged_least(values: Numeric) -> Numeric:
        return extreme("min", reduction.column_of[kept], values[kept], width, np.inf)[:, None]

    height = reduction.rows[-1].stop
    demand = reduction.rows.demand
    cuts = reduction.rows.rounding_cut
    rows = build_rows(problem, program, reduction, cost, (lower, upper))
    row, column, value = rows.entries
    column_step, row_step = _even_step_sizes(rows, reduction)
    stepped = None
    if rounds_demand and "shortage" in program.columns:
        stepped = is_in(demand, np.arange(height))[:, None] & xp.isinf(rows.above.room)

    return Form(
        matrix=Matrix(by_row=sparse(row, column, value, height), by_column=sparse(column, row, value, width)),
        cost=merged_sum(cost),
        offset=program.offset / program.cost_unit + (cost * lower * (reduction.column_of == GONE)).sum(),
        lower=merged_sum(lower),
        upper=merged_least(upper),
        implied_upper=constant(merged_least(implied)),
        imputed=constant(imputed._replace(cost=merged_sum(imputed.cost))),
        whole=merged_sum(whole.astype(float)) > 0,
        column_step=column_step,
        rhs=rows.rhs[:, None],
        above=rows.above,
        below=rows.below,
        row_step=row_step,
        row_scale=rows.scale[:, None],
        tolerance=rows.tolerance[:, None],
        whole_demand=(rows.above.room[demand.span] == 0) & rounds_demand,
        stepped=stepped,
        pairs=pair_up(demand, cuts, rows.above.room, rows.above.price) if cuts.size else None,
        cost_unit=program.cost_unit,
        workforce=constant(build_workforce(problem, program, reduction, ruled, rows.scale)),
        classes=jax.tree.map(lambda values: values[..., None], classes),
        columns=reduction.columns,
        rows=reduction.rows,
        relaxed=relaxed,
        whole_assignment=whole_assignment,
        whole_headcount=not relaxed and has_whole_headcount(problem),
        dear_shortage=_has_dear_shortage(program, rows.above.price[demand.span]),
    )


def shortfall_form(main: Form, lenient: Form) -> Form:
    """Adapts `lenient`, the form of `shortfall_program`, to run in the main form's compiled code.

    It also takes over the main form's rounding of demand.
    """
    return replace(
        lenient,
        whole_demand=main.whole_demand,
        stepped=main.stepped,
        dear_shortage=main.dear_shortage,
        demand_is_optional=main.demand_is_optional,
        float32_steps=main.float32_steps,
        relaxation_only=main.relaxation_only,
    )
