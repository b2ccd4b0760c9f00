"""Sets a plan out by period: its people, its cost by kind, and the room under its budget."""

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.grid import Grid, Row, RowKind
from jaxmpp.figures.parts import in_table, past_table
from jaxmpp.figures.run_on import run_on_name
from jaxmpp.model.plan import AXES, STAFFING


def _level(label: str, people: np.ndarray, is_sum: bool = False) -> Row:
    """Makes a row of headcounts, which have no total over the periods."""
    return Row(label, [*people, np.nan], "people", is_sum)


def _flow(label: str, values: np.ndarray, kind: RowKind = "money", is_sum: bool = False) -> Row:
    """Makes a row that ends with its total over the periods."""
    return Row(label, [*values, values.sum()], kind, is_sum)


def _people(digest: Digest) -> list[Row]:
    rows = list(map(_level, digest.problem.workers, digest.mean.headcount.T))
    trainees = digest.mean.trainees.sum(-1)
    if trainees.max() > wording.NEGLIGIBLE:
        rows.append(_level("In training", trainees))
    if len(rows) > 1:
        rows.append(_level("All people", digest.on_payroll, is_sum=True))
    return rows


def _costs(digest: Digest) -> dict[str, list[Row]]:
    """Returns one group of costs or, with a budget, groups for what it does and does not cover."""
    problem = digest.problem
    rows = {kind: _flow(wording.COST_KINDS[kind], values) for kind, values in digest.mean_costs.items()}
    total = _flow("Total cost", digest.mean_period_cost, is_sum=True)
    if problem.budget is None:
        return {wording.in_currency(problem, "Cost"): [*rows.values(), total]}

    budget = problem.budget[:, 0]
    covered = [rows[kind] for kind in digest.budgeted_kinds]
    covered += [
        _flow("Spent from the budget", digest.budgeted, is_sum=True),
        _flow("Budget", budget),
        _flow("Room under the budget", budget - digest.budgeted),
    ]
    outside = [rows[kind] for kind in digest.unbudgeted_kinds]
    return {
        wording.in_currency(problem, "Cost that the budget covers"): covered,
        wording.in_currency(problem, "Cost outside the budget"): outside,
        wording.in_currency(problem, "All cost"): [total],
    }


def _decisions(digest: Digest) -> list[Row]:
    rows = []
    for kind in STAFFING:
        names = digest.problem.layout.names(AXES[kind])
        for name, people in zip(names, getattr(digest.mean, kind).T, strict=True):
            if people.max() > wording.NEGLIGIBLE:
                rows.append(_flow(wording.decision(kind, name), people, "moved"))
    return rows


def _demand(digest: Digest) -> list[Row]:
    """Returns each task's demand, followed by any shortage and any discarded stock."""
    rows = []
    for task in range(len(digest.problem.tasks)):
        rows.append(_flow(wording.task(digest.problem, task), digest.mean_demand[:, task], "amount"))
        shortage = digest.mean.shortage[:, task]
        if shortage.max() > wording.NEGLIGIBLE:
            rows.append(_flow("of which bought in or uncovered", shortage, "amount"))
        discarded = digest.mean_discarded[:, task]
        if discarded.max() > wording.NEGLIGIBLE:
            rows.append(_flow("stock discarded unused", discarded, "amount"))
    return rows


def _run_on(digest: Digest) -> list[Row]:
    """Returns the run-on's cost and the whole plan's, which have only a total."""
    no_periods = [np.nan] * digest.table_periods
    return [
        Row("Cost of the run-on", [*no_periods, past_table(digest).mean_cost], "money"),
        Row("Cost with the run-on", [*no_periods, digest.mean_cost], "money", is_sum=True),
    ]


def ledger(digest: Digest, in_full: bool = False) -> Grid:
    """Sets out the average plan, with a column for each of the table's periods.

    `in_full` adds decisions and demand, and the cost of any run-on.
    """
    table = in_table(digest)
    groups = {"Headcount": _people(table)} | _costs(table)
    if in_full:
        groups["Decisions"] = _decisions(table)
        groups["Demand"] = _demand(table)
        if digest.problem.run_on:
            groups[run_on_name(digest.problem)] = _run_on(digest)
    head = [*table.problem.period_labels, "Total"]
    return Grid(head, {title: rows for title, rows in groups.items() if rows})
