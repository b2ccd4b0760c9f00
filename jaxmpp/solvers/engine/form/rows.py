"""Builds the engine's rows from the program's: their entries, their scale, and the price of missing them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, Values, add_up, constant, extreme, finite_or_zero, namespace
from jaxmpp.model.problem import carries_work
from jaxmpp.model.program import Block, Program
from jaxmpp.model.units import tolerance
from jaxmpp.solvers.engine.form.limits import Limits
from jaxmpp.solvers.engine.form.reduction import GONE, Reduction


class Slack(NamedTuple):
    """How far each row may miss its right-hand side in one direction, and what a unit of that costs."""

    room: Float[Values, "row 1"]
    price: Float[Values, "row 1"]


class MatrixEntries(NamedTuple):
    """The entries of a matrix. Those at the same place add up."""

    row: Int[np.ndarray, " entry"]
    column: Int[np.ndarray, " entry"]
    value: Float[Values, " entry"]


class ScaledRows(NamedTuple):
    """The engine's rows, already multiplied by `scale`. `Form` describes the fields that it shares."""

    entries: MatrixEntries
    scale: Float[Values, " row"]
    rhs: Float[Values, " row"]  # without demand
    above: Slack
    below: Slack
    tolerance: Float[Values, " row"]
    unlimited: Bool[Values, " row"]  # the limit is infinite, so the row constrains nothing


def is_in(block: Block, indices: Int[np.ndarray, " index"]) -> Bool[np.ndarray, " index"]:
    """Says which of the indices lie in the block."""
    return (indices >= block.start) & (indices < block.stop)


def _kept_entries(program: Program, reduction: Reduction) -> tuple[MatrixEntries, Int[np.ndarray, " row"]]:
    """Returns the entries that the reduction keeps, and the program's row for each of the engine's."""
    row = reduction.row_of[program.row]
    column = reduction.column_of[program.column]
    kept = (row != GONE) & (column != GONE)
    entries = MatrixEntries(row=row[kept], column=column[kept], value=program.value[kept])
    program_rows = np.flatnonzero(reduction.row_of != GONE)
    demand = reduction.rows.demand
    cuts = reduction.rows.rounding_cut
    if not cuts.size:
        return entries, program_rows

    # Each cut starts as a copy of its demand row. `Form.for_lanes` rounds it once demand is known.
    copied = np.flatnonzero(is_in(demand, entries.row))
    with_cuts = MatrixEntries(
        row=np.append(entries.row, entries.row[copied] + cuts.start - demand.start),
        column=np.append(entries.column, entries.column[copied]),
        value=namespace(entries.value).append(entries.value, entries.value[copied]),
    )
    return with_cuts, np.append(program_rows, program_rows[demand.span])


def _row_scale(
    problem: Problem, reduction: Reduction, entries: MatrixEntries, unit: Float[Numeric, " row"]
) -> Float[Values, " row"]:
    """Returns the factors that bring each row's largest entry to one. `unit` is a person's worth of a row."""
    xp = namespace(problem, entries.value)
    blocks = reduction.rows
    rows = np.arange(len(unit))
    largest = extreme("max", entries.row, abs(entries.value), len(rows), 0)
    # A budget row has an entry for nearly every variable of its period, so it is scaled down further.
    longest_row = np.bincount(entries.row, minlength=len(rows)).max(initial=1)
    damping = np.where(is_in(blocks.budget, rows), np.sqrt(longest_row), 1.0)
    scale = 1 / xp.where(largest > 0, largest * damping, unit)
    # The dynamics and the balances count people, and stay as they are.
    scale = constant(xp.where(rows < blocks.balance.stop, 1, scale))
    if carries_work(problem):
        # One scale for all periods lets the bound compare a task's prices from period to period exactly.
        scale = xp.where(is_in(blocks.demand, rows), 1 / unit, scale)
    return scale


def _folds(program: Program, reduction: Reduction) -> list[tuple[slice, Block, int]]:
    """Lists each folded block of the program's columns, with the rows that it stood in and its sign there."""
    rows = reduction.rows
    candidates = [("hire", rows.dynamics, -1), ("dismiss", rows.dynamics, 1), ("shortage", rows.demand, -1)]
    if rows.rounding_cut.size:
        candidates.append(("shortage", rows.rounding_cut, -1))
    return [
        (program.columns[kind].span, block, sign)
        for kind, block, sign in candidates
        if kind in program.columns and (reduction.column_of[program.columns[kind].span] == GONE).all()
    ]


def _taken_by_folded(program: Program, reduction: Reduction, lower: Numeric) -> Float[Values, " program_row"]:
    """Returns how much of each row is taken up by the folded columns, when they are at their least."""
    folded = np.flatnonzero(reduction.column_of[program.column] == GONE)
    taken = program.value[folded] * lower[program.column[folded]]
    return add_up(program.row[folded], taken, len(program.rhs))


def build_rows(
    problem: Problem, program: Program, reduction: Reduction, cost: Float[Numeric, " column"], limits: Limits
) -> ScaledRows:
    """Builds the scaled rows, and turns each folded column into room and a price on its row.

    `cost`, in wages, and `limits` are those of the program's columns.
    """
    xp = namespace(problem, cost, limits)
    lower, upper = limits
    entries, program_rows = _kept_entries(program, reduction)
    height = len(program_rows)
    unit = program.row_unit[program_rows]
    scale = _row_scale(problem, reduction, entries, unit)

    unlimited = xp.isinf(program.rhs[program_rows])
    rhs = (finite_or_zero(program.rhs) - _taken_by_folded(program, reduction, lower))[program_rows]
    # An inequality may fall below its right-hand side for nothing, and an unlimited one may pass it too.
    above = Slack(room=xp.where(unlimited, xp.inf, 0.0), price=xp.zeros(height))
    below = Slack(room=xp.where(~program.equality[program_rows], xp.inf, 0.0), price=xp.zeros(height))

    def widened(slack: Slack, span: slice, rows: np.ndarray) -> Slack:
        room = slack.room + add_up(rows, upper[span] - lower[span], height)
        return Slack(room=room, price=slack.price + add_up(rows, cost[span], height))

    for span, block, sign in _folds(program, reduction):
        rows = block.indices.ravel()
        # A variable that was subtracted from a row lets the rest of that row rise above its right-hand side.
        if sign < 0:
            above = widened(above, span, rows)
        else:
            below = widened(below, span, rows)

    def scaled(slack: Slack) -> Slack:
        return Slack(room=(slack.room * scale)[:, None], price=(slack.price / scale)[:, None])

    return ScaledRows(
        entries=entries._replace(value=entries.value * scale[entries.row]),
        scale=scale,
        rhs=rhs * scale,
        above=scaled(above),
        below=scaled(below),
        tolerance=tolerance(unit) * scale,
        unlimited=unlimited,
    )
