"""The reduced, scaled program that the engine works on, and the way back to a plan."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.engine.lanes import larger
from jaxmpp.engine.reduction import GONE, Columns, Reduction, Rows, reduce_program
from jaxmpp.engine.sparse import Matrix, Sparse, sparse
from jaxmpp.model import Plan, Problem
from jaxmpp.model.arrays import Values, constant, finite_or_zero, namespace
from jaxmpp.model.program import Program, add_up
from jaxmpp.model.verify import TOLERANCE


class Slack(NamedTuple):
    """How far each row may miss its right-hand side in one direction, and at what price a unit."""

    room: Float[Values, "row 1"]
    price: Float[Values, "row 1"]


class Staffing(NamedTuple):
    """What rounding and the costate sweep need to know of workers, beyond the matrix."""

    staying: Float[Values, "decision worker 1"]  # 1 - attrition
    most_hires: Float[Values, "decision worker 1"]  # beyond any that are fixed
    most_dismissals: Float[Values, "decision worker 1"]
    dismiss_share: Float[Values, "decision worker 1"] | None
    overtime_share: Float[Values, "balance 1"] | None
    overtime_cost: Float[Values, "headcount 1"]  # in the budget's own unit
    team: Sparse  # balance row <- its assignments
    member: Sparse  # assignment <- its balance row
    earlier: Sparse  # assignment <- the assignments before it in its balance row
    splitter: Sparse  # balance row <- its headcount
    splitter_back: Sparse  # headcount <- its balance row
    reinforce: Sparse  # headcount and assignment <- the demand row that each is first in line to cover


class Form(eqx.Module):
    """Minimise `cost @ x + offset` plus the price of each row's miss `matrix @ x - rhs`, within its room.

    Costs are in units of `cost_unit`, a typical wage, and rows are scaled so that none outweighs another.
    """

    matrix: Matrix
    cost: Float[Values, "column 1"]
    offset: Float[Values, ""]
    lower: Float[Values, "column 1"]
    upper: Float[Values, "column 1"]
    reach: Float[Values, "column 1"]  # an upper limit that some optimal plan keeps
    whole: Bool[Values, "column 1"]
    column_step: Float[Values, "column 1"]
    rhs: Float[Values, "row 1"]
    above: Slack
    below: Slack
    row_step: Float[Values, "row 1"]
    row_scale: Float[Values, "row 1"]
    whole_demand: Bool[Values, "demand 1"]  # only whole people can cover it, so it rounds up
    cost_unit: Float[Values, ""]
    staffing: Staffing
    columns: Columns = eqx.field(static=True)
    rows: Rows = eqx.field(static=True)
    relaxed: bool = eqx.field(static=True)
    whole_assignment: bool = eqx.field(static=True)
    whole_headcount: bool = eqx.field(static=True)
    curvature: Float[Values, ""] | None = None  # adds curvature / 2 * |x|^2, to smooth the optimum

    def needed(self, demand: Float[Values, "demand lane"]) -> Float[Values, "demand lane"]:
        xp = namespace(self, demand)
        return xp.where(self.whole_demand, xp.ceil(demand - TOLERANCE), demand)

    def rhs_for(self, demand: Float[Values, "demand lane"]) -> Float[Values, "row lane"]:
        block = self.rows.demand
        margins = (block.start, len(self.rhs) - block.stop), (0, 0)
        return self.rhs - self.row_scale * namespace(self, demand).pad(self.needed(demand), margins)


def _extreme(op: str, index: np.ndarray, values: Values, size: int, start: float) -> Values:
    """The "max" or "min" of the values in each of `size` bins."""
    xp = namespace(values)
    bins = xp.full(size, start, values.dtype)
    if xp is not np:
        return getattr(bins.at[index], op)(values)
    getattr(np, f"{op}imum").at(bins, index, values)
    return bins


def _whole_limits(program: Program, whole: np.ndarray) -> tuple[Values, Values]:
    xp = namespace(program.lower, program.upper)
    return (
        xp.where(whole, xp.ceil(program.lower - TOLERANCE), program.lower),
        xp.where(whole, xp.floor(program.upper + TOLERANCE), program.upper),
    )


def _cost_unit(problem: Problem, program: Program) -> Values:
    xp = namespace(program.cost)
    wages = program.cost[program.columns["headcount"].span]
    costs = xp.where((wages > 0).any(), xp.pad(wages, (0, len(program.cost) - len(wages))), program.cost)
    return xp.exp(xp.log(xp.where(costs > 0, costs, 1)).sum() / xp.maximum((costs > 0).sum(), 1))


def _reach(problem: Problem, program: Program, lower: Values, upper: Values) -> Values:
    """Limits from counting people: no type holds more than have joined it and the types that feed it."""
    xp, layout, blocks = namespace(problem, upper), problem.layout, program.columns
    feeds = np.eye(len(layout.workers)) + layout.course_origin.T @ layout.course_destination > 0
    for _ in range(len(layout.workers).bit_length()):
        feeds = feeds.astype(float) @ feeds > 0
    arrives = layout.course_destination @ feeds > 0
    recruits = np.array([origin is None for origin in layout.origins], bool)

    def pooled(amounts: Values, links: np.ndarray) -> Values:
        unlimited = xp.isinf(amounts).astype(amounts.dtype) @ links > 0
        return xp.where(unlimited, xp.inf, 1.01 * finite_or_zero(amounts) @ links)  # 1%: above any rounding

    joining = pooled(blocks["hire"].table(upper), feeds)
    joining += pooled(blocks["train"].table(upper), arrives * recruits[:, None])
    present = pooled(problem.initial, feeds) + pooled(problem.in_progress, layout.stage_course @ arrives)
    people = xp.cumsum(xp.concatenate([present[None], joining]), 0)
    overtime = 0 if problem.max_overtime is None else problem.max_overtime
    capacity = xp.where(xp.isinf(people), xp.inf, finite_or_zero(people) * (1 + overtime))
    origins = np.array([origin or 0 for origin in layout.origins], int)
    tables = {
        "dismiss": people[1:],
        # Only a loop of instant redeployments, which gains nothing, could start more.
        "train": xp.where(recruits, xp.inf, people[1:, origins]),
        "headcount": people,
        "assign": capacity[:, np.array([worker for worker, _ in layout.skills])],
        "overtime": capacity,
    }
    limits = [tables[kind].ravel() if kind in tables else upper[block.span] for kind, block in blocks.items()]
    return xp.minimum(upper, lower + xp.concatenate(limits))


def _staffing(
    problem: Problem, program: Program, reduction: Reduction, room: Values, scale: Values
) -> Staffing:
    xp, layout, periods = namespace(problem, room), problem.layout, problem.periods
    columns, rows, splitters = reduction.columns, reduction.rows, reduction.splitters
    owner, task = np.array(layout.skills).T
    team_of = np.searchsorted(splitters, owner[np.isin(owner, splitters)])
    assignments, teams = (
        columns.assign.indices - columns.assign.start,
        rows.balance.indices - rows.balance.start,
    )
    headcounts = columns.headcount.indices - columns.headcount.start
    later, sooner = np.nonzero(np.tril(team_of[:, None] == team_of, -1))

    def links(row: np.ndarray, column: np.ndarray, count: int) -> Sparse:
        return sparse(row.ravel(), column.ravel(), np.ones(row.size), count)

    most_hires, most_dismissals = (program.columns[kind].table(room) for kind in ("hire", "dismiss"))
    rate = xp.ones(len(owner)) if problem.output is None else problem.output
    per_worker = 1 / xp.where(rate > 0, rate, xp.inf)
    # First in line is the cheapest type that can still be hired and assigned; ties go to the first.
    expense = (problem.wage.mean(0) + problem.hire_cost.mean(0) / periods + 1e-9)[owner] * per_worker
    closed = (most_hires.sum(0) == 0)[owner] | xp.isfinite(problem.max_assign).any(0)
    rank = xp.argsort(xp.lexsort((expense, closed, rate <= 0)))
    first = rank == _extreme("min", task, rank, len(layout.tasks), len(rank))[task]
    demand_rows = rows.demand.indices[:, task]
    covering = reduction.column_of[program.columns["assign"].indices] - columns.headcount.start
    return Staffing(
        staying=1 - (0 * problem.wage if problem.attrition is None else problem.attrition)[:-1, :, None],
        most_hires=most_hires[..., None],
        most_dismissals=most_dismissals[..., None],
        dismiss_share=None if problem.max_dismiss_share is None else problem.max_dismiss_share[:-1, :, None],
        overtime_share=None if problem.max_overtime is None else problem.max_overtime.reshape(-1, 1),
        overtime_cost=problem.overtime_cost.reshape(-1, 1),
        team=links(teams[:, team_of], assignments, teams.size),
        member=links(assignments, teams[:, team_of], assignments.size),
        earlier=links(assignments[:, later], assignments[:, sooner], assignments.size),
        splitter=links(teams, headcounts[:, splitters], teams.size),
        splitter_back=links(headcounts[:, splitters], teams, headcounts.size),
        reinforce=sparse(
            covering.ravel(),
            demand_rows.ravel() - rows.demand.start,
            (first * per_worker / scale[demand_rows]).ravel(),
            columns.assign.stop - columns.headcount.start,
        ),
    )


def build_form(problem: Problem, program: Program, relaxed: bool) -> Form:
    """The engine's form of a program, in the program's own precision."""
    xp, layout = namespace(problem, program.cost, program.lower, program.upper), problem.layout
    reduction = reduce_program(layout, program)
    column_of, row_of = reduction.column_of, reduction.row_of
    size, height = reduction.columns[-1].stop, reduction.rows[-1].stop
    whole_assignment = layout.whole_assignment and not relaxed
    whole = program.whole & (not relaxed)
    whole[program.columns["headcount"].span] = whole_assignment and problem.max_overtime is None
    lower, upper = _whole_limits(program, whole)
    cost_unit = constant(_cost_unit(problem, program))
    cost = program.cost / cost_unit

    kept_rows, kept_columns = np.flatnonzero(row_of != GONE), np.flatnonzero(column_of != GONE)
    kept = (row_of[program.row] != GONE) & (column_of[program.column] != GONE)
    row, column, value = row_of[program.row[kept]], column_of[program.column[kept]], program.value[kept]
    largest = _extreme("max", row, abs(value), height, 0)
    spread = np.ones(height)
    spread[reduction.rows.budget.span] = np.sqrt(np.bincount(row, minlength=height).max(initial=1))
    scale = 1 / xp.where(largest > 0, largest * spread, 1)
    scale = constant(xp.where(np.arange(height) < reduction.rows.balance.stop, 1, scale))  # rows of people
    value = value * scale[row]

    unlimited = xp.isinf(program.rhs[kept_rows])
    rhs = finite_or_zero(program.rhs[kept_rows])
    free = {-1: unlimited, 1: ~program.equality[kept_rows]}
    slack = {sign: [xp.where(is_free, xp.inf, 0.0), xp.zeros(height)] for sign, is_free in free.items()}
    for kind, key, sign in (("hire", "dynamics", -1), ("dismiss", "dynamics", 1), ("shortage", "demand", -1)):
        if kind in program.columns and (column_of[span := program.columns[kind].span] == GONE).all():
            at = getattr(reduction.rows, key).indices.ravel()
            rhs = rhs - add_up(at, sign * lower[span], height)
            slack[sign][0] += add_up(at, upper[span] - lower[span], height)
            slack[sign][1] += add_up(at, cost[span], height)
    above, below = (
        Slack((room * scale)[:, None], (price / scale)[:, None]) for room, price in slack.values()
    )

    def merged(op: str, values: Values, start: float) -> Values:
        return _extreme(op, column_of[kept_columns], values[kept_columns], size, start)[:, None]

    def step_sizes(index: np.ndarray, weights: Values, count: int) -> Values:
        sums = add_up(index, weights, count)[:, None]
        return 1 / xp.where(sums > 0, sums, 1)

    demand_rows = reduction.rows.demand.span
    counts_people = whole_assignment and problem.output is None and problem.trainee_output is None
    weights = constant(xp.where(unlimited[row], 0, abs(value)))
    return Form(
        matrix=Matrix(sparse(row, column, value, height), sparse(column, row, value, size)),
        cost=add_up(column_of[kept_columns], cost[kept_columns], size)[:, None],
        offset=program.offset / cost_unit + (cost * lower * (column_of == GONE)).sum(),
        lower=add_up(column_of[kept_columns], lower[kept_columns], size)[:, None],
        upper=merged("min", upper, np.inf),
        reach=constant(merged("min", _reach(problem, program, lower, upper), np.inf)),
        whole=merged("max", whole.astype(float), 0) > 0,
        column_step=step_sizes(column, weights, size),
        rhs=(rhs * scale)[:, None],
        above=above,
        below=below,
        row_step=step_sizes(row, weights, height),
        row_scale=scale[:, None],
        whole_demand=(above.room[demand_rows] == 0) & counts_people,
        cost_unit=cost_unit,
        staffing=constant(_staffing(problem, program, reduction, upper - lower, scale)),
        columns=reduction.columns,
        rows=reduction.rows,
        relaxed=relaxed,
        whole_assignment=whole_assignment,
        whole_headcount=whole_assignment and problem.max_overtime is None and problem.attrition is None,
    )
