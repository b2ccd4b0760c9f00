"""What rounding, repair and the bound need to know of the workers, beyond the program's matrix."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, Values, extreme, namespace
from jaxmpp.model.program import Block, Program
from jaxmpp.model.transfers import share_staying
from jaxmpp.model.units import money_unit
from jaxmpp.solvers.engine.form.limits import Limits
from jaxmpp.solvers.engine.form.reduction import GONE, Reduction
from jaxmpp.solvers.engine.form.sparse import Sparse, sparse
from jaxmpp.solvers.engine.form.tuning import FORM


class Transfers(NamedTuple):
    """The matrices that carry one period's values along the transfers of `moves_to`, given their shares."""

    pick_origins: Sparse
    pick_destinations: Sparse
    sum_by_origin: Sparse
    sum_by_destination: Sparse

    def moved_in(self, shares: Values, headcount: Values) -> Float[Values, "worker lane"]:
        """Returns the people who move into each type."""
        return self.sum_by_destination @ (shares * (self.pick_origins @ headcount))

    def worth_elsewhere(self, shares: Values, worth: Values) -> Float[Values, "worker lane"]:
        """Returns what the part of one person that moves on is worth, given a person's worth in each type."""
        return self.sum_by_origin @ (shares * (self.pick_destinations @ worth))


class WorkforceTables(NamedTuple):
    """The limits on staffing, and matrices that carry values from one block of the form to another.

    A splitter is a type that has a balance row in each period: see `reduction.py`. Each matrix reads and
    writes single blocks, not whole vectors. The limits include what the planner's rules imply.
    """

    staying: Float[Values, "decision worker 1"]  # the share that neither leaves nor moves
    moving: Float[Values, "decision transfer 1"] | None  # these two are None without `moves_to`
    transfers: Transfers | None
    least_moves: Float[Values, "move 1"]  # of each hire, dismissal and start that has a column
    most_starts: Float[Values, "start 1"]
    most_hires: Float[Values, "decision worker 1"]  # beyond the least
    most_dismissals: Float[Values, "decision worker 1"]  # beyond the least
    dismiss_share: Float[Values, "decision worker 1"] | None
    overtime_share: Float[Values, "balance 1"] | None
    overtime_cost: Float[Values, "headcount 1"]  # in the budget's own unit
    sum_by_splitter: Sparse  # adds up the assignments of each balance row
    to_assignments: Sparse  # copies each balance row's value to its assignments
    sum_of_earlier: Sparse  # adds up, for each assignment, those before it in its balance row
    pick_splitters: Sparse  # picks each balance row's value out of the headcounts
    to_headcounts: Sparse  # puts each balance row's value at its headcount
    pick_shared_starts: Sparse  # picks, for each row of max_start_share, the start that it limits
    reinforcements: Sparse  # turns missing demand into the headcounts and assignments that would cover it
    stiffness: Float[Values, ""]  # how much higher than usual the iteration's penalty starts


def _stiffness(program: Program) -> Float[Numeric, ""]:
    """Measures how dear the hires, dismissals and starts are that the program allows. It is at least one."""
    xp = namespace(program.cost, program.upper)
    decisions = slice(program.columns["headcount"].start)
    allowed = program.upper[decisions] > 0
    wages = xp.minimum(program.cost[decisions] / program.cost_unit, FORM.most_decision_wages)
    mean_wages = (wages * allowed).sum() / xp.maximum(allowed.sum(), 1)
    return xp.clip((mean_wages / FORM.usual_decision_wages) ** FORM.stiffness_power, 1, FORM.most_stiffness)


def _reinforcements(
    problem: Problem, program: Program, reduction: Reduction, most_hires: Numeric, row_scale: Numeric
) -> Sparse:
    """Builds the matrix that gives each task's missing demand to the skill that is first in line for it.

    First in line is the cheapest type that can be hired and assigned without a limit on the assignment.
    Ties go to the skill that is listed first.
    """
    xp = namespace(problem, most_hires)
    layout = problem.layout
    worker, task = np.array(layout.skills).T
    rate = xp.ones(len(worker)) if problem.output is None else problem.output
    people_per_unit = 1 / xp.where(rate > 0, rate, xp.inf)
    available = 1
    if problem.availability is not None:
        available = xp.maximum(problem.availability[:, worker], FORM.least_availability)

    pay = (problem.wage.mean(0) + problem.hire_cost.mean(0) / problem.periods) / money_unit(problem)
    unit_cost = (pay + FORM.least_pay)[worker] * people_per_unit
    is_limited = (most_hires.sum(0) == 0)[worker] | xp.isfinite(problem.max_assign).any(0)
    rank = xp.argsort(xp.lexsort((unit_cost, is_limited, rate <= 0)))  # the last key sorts first
    is_first = rank == extreme("min", task, rank, len(layout.tasks), len(rank))[task]

    columns = reduction.columns
    demand_rows = reduction.rows.demand.indices[:, task]
    # A one-task type's assignment is its headcount, so the result spans both blocks.
    covering = reduction.column_of[program.columns["assign"].indices] - columns.headcount.start
    return sparse(
        row=covering.ravel(),
        column=demand_rows.ravel() - reduction.rows.demand.start,
        value=(is_first * people_per_unit / available / row_scale[demand_rows]).ravel(),
        rows=columns.assign.stop - columns.headcount.start,
    )


def _places(block: Block) -> np.ndarray:
    """Returns a block's indices, counted from its own start."""
    return block.indices - block.start


def _links(row: np.ndarray, column: np.ndarray, rows: int) -> Sparse:
    """Builds the matrix that has ones at these places."""
    return sparse(row.ravel(), column.ravel(), np.ones(row.size), rows)


def staying_shares(problem: Problem) -> Float[Numeric, "period worker"]:
    """Returns the share of each type's people that is still of that type in the next period."""
    staying = share_staying(problem.layout, problem.attrition, problem.moves_to)
    return 1 - 0 * problem.wage if staying is None else staying


def _transfers(problem: Problem) -> Transfers | None:
    if problem.moves_to is None:
        return None
    origins, destinations = np.array(problem.layout.transfers).T
    each = np.arange(len(origins))
    return Transfers(
        pick_origins=_links(each, origins, len(each)),
        pick_destinations=_links(each, destinations, len(each)),
        sum_by_origin=_links(origins, each, len(problem.workers)),
        sum_by_destination=_links(destinations, each, len(problem.workers)),
    )


def build_workforce(
    problem: Problem, program: Program, reduction: Reduction, limits: Limits, row_scale: Numeric
) -> WorkforceTables:
    """Gathers the tables. `limits` are those of `ruled_limits`, on the program's columns."""
    lower, upper = limits
    most_hires = program.columns["hire"].table(upper - lower)
    most_dismissals = program.columns["dismiss"].table(upper - lower)
    moves = np.flatnonzero(reduction.column_of[: program.columns["train"].stop] != GONE)

    columns = reduction.columns
    splitters = reduction.splitters
    worker, _ = np.array(problem.layout.skills).T
    splitter_of_skill = np.searchsorted(splitters, worker[np.isin(worker, splitters)])
    later, earlier = np.nonzero(np.tril(splitter_of_skill[:, None] == splitter_of_skill, -1))
    assignments = _places(columns.assign)
    headcounts = _places(columns.headcount)
    balances = _places(reduction.rows.balance)
    shared_starts = _places(columns.train)[:, reduction.limited.get("max_start_share", [])]

    return WorkforceTables(
        staying=staying_shares(problem)[:-1, :, None],
        moving=None if problem.moves_to is None else problem.moves_to[:-1, :, None],
        transfers=_transfers(problem),
        least_moves=lower[moves, None],
        most_starts=upper[program.columns["train"].span, None],
        most_hires=most_hires[..., None],
        most_dismissals=most_dismissals[..., None],
        dismiss_share=None if problem.max_dismiss_share is None else problem.max_dismiss_share[:-1, :, None],
        overtime_share=None if problem.max_overtime is None else problem.max_overtime.reshape(-1, 1),
        overtime_cost=problem.overtime_cost.reshape(-1, 1),
        sum_by_splitter=_links(balances[:, splitter_of_skill], assignments, balances.size),
        to_assignments=_links(assignments, balances[:, splitter_of_skill], assignments.size),
        sum_of_earlier=_links(assignments[:, later], assignments[:, earlier], assignments.size),
        pick_splitters=_links(balances, headcounts[:, splitters], balances.size),
        to_headcounts=_links(headcounts[:, splitters], balances, headcounts.size),
        pick_shared_starts=_links(np.arange(shared_starts.size), shared_starts, shared_starts.size),
        reinforcements=_reinforcements(problem, program, reduction, most_hires, row_scale),
        stiffness=_stiffness(program),
    )
