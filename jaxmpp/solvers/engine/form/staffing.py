"""What rounding and the costate sweep need to know of workers, beyond the program's matrix."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values, extreme, namespace
from jaxmpp.model.program import Program
from jaxmpp.model.units import money_unit
from jaxmpp.solvers.engine.form.limits import Limits
from jaxmpp.solvers.engine.form.reduction import GONE, Reduction
from jaxmpp.solvers.engine.form.sparse import Sparse, sparse

_USUAL_DECISION = 2.5  # wages


class Staffing(NamedTuple):
    staying: Float[Values, "decision worker 1"]  # 1 - attrition
    least: Float[Values, "move 1"]  # of each hire, dismissal and start that has a column
    most_starts: Float[Values, "start 1"]
    most_hires: Float[Values, "decision worker 1"]  # beyond the least
    most_dismissals: Float[Values, "decision worker 1"]
    dismiss_share: Float[Values, "decision worker 1"] | None
    overtime_share: Float[Values, "balance 1"] | None
    overtime_cost: Float[Values, "headcount 1"]  # in the budget's own unit
    team: Sparse  # balance row <- its assignments
    member: Sparse  # assignment <- its balance row
    earlier: Sparse  # assignment <- the assignments before it in its balance row
    splitter: Sparse  # balance row <- its headcount
    splitter_back: Sparse  # headcount <- its balance row
    shared_start: Sparse  # row of max_start_share <- the start that it limits
    reinforce: Sparse  # headcount and assignment <- the demand row that each is first in line to cover
    stiffness: Float[Values, ""]  # how much higher than usual the iteration's penalty starts


def _stiffness(program: Program) -> Float[Values, ""]:
    """Where decisions are dear, costates are large and headcounts move little."""
    xp, decisions = namespace(program.cost, program.upper), slice(program.columns["headcount"].start)
    allowed, wages = program.upper[decisions] > 0, xp.minimum(program.cost[decisions] / program.cost_unit, 10)
    return xp.clip(((wages * allowed).sum() / xp.maximum(allowed.sum(), 1) / _USUAL_DECISION) ** 3, 1, 30)


def build_staffing(
    problem: Problem, program: Program, reduction: Reduction, limits: Limits, scale: Values
) -> Staffing:
    lower, upper = limits
    xp, layout, periods = namespace(problem, lower), problem.layout, problem.periods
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

    most_hires, most_dismissals = (program.columns[kind].table(upper - lower) for kind in ("hire", "dismiss"))
    rate = xp.ones(len(owner)) if problem.output is None else problem.output
    per_worker = 1 / xp.where(rate > 0, rate, xp.inf)
    present = 1 if problem.availability is None else xp.maximum(problem.availability[:, owner], 1e-3)
    moves = np.flatnonzero(reduction.column_of[: program.columns["train"].stop] != GONE)
    # First in line is the cheapest type that can still be hired and assigned; ties go to the first.
    pay = (problem.wage.mean(0) + problem.hire_cost.mean(0) / periods) / money_unit(problem)
    expense = (pay + 1e-9)[owner] * per_worker
    closed = (most_hires.sum(0) == 0)[owner] | xp.isfinite(problem.max_assign).any(0)
    rank = xp.argsort(xp.lexsort((expense, closed, rate <= 0)))
    first = rank == extreme("min", task, rank, len(layout.tasks), len(rank))[task]
    demand_rows = rows.demand.indices[:, task]
    covering = reduction.column_of[program.columns["assign"].indices] - columns.headcount.start
    starts = (columns.train.indices - columns.train.start)[:, reduction.limited.get("max_start_share", [])]
    return Staffing(
        staying=1 - (0 * problem.wage if problem.attrition is None else problem.attrition)[:-1, :, None],
        least=lower[moves, None],
        most_starts=upper[program.columns["train"].span, None],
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
        shared_start=links(np.arange(starts.size), starts, starts.size),
        reinforce=sparse(
            covering.ravel(),
            demand_rows.ravel() - rows.demand.start,
            (first * per_worker / present / scale[demand_rows]).ravel(),
            columns.assign.stop - columns.headcount.start,
        ),
        stiffness=_stiffness(program),
    )
