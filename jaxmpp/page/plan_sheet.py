"""Sets a step out by period: the demand and the decisions, which can be edited, and the planner's grid."""

import numpy as np
from jaxtyping import Bool

from jaxmpp.calendars.placing import in_one_style
from jaxmpp.figures import wording
from jaxmpp.figures.decisions import decision_labels
from jaxmpp.figures.grid import Grid, Row
from jaxmpp.figures.numbers import exactly
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.staffing_grid import staffing_grid
from jaxmpp.model import Problem
from jaxmpp.model.plan import STAFFING, decisions_of, fixed_decisions
from jaxmpp.model.rules import CAPS
from jaxmpp.model.tables.paths import KeyPath
from jaxmpp.page.entries import decision_paths, row_id
from jaxmpp.page.sheet import Sheet, SheetRow, row_of, rows_of, under_title
from jaxmpp.page.step import Step


def period_headings(problem: Problem) -> tuple[str, ...]:
    """Labels the table's periods as a reader is shown them."""
    return in_one_style(problem.period_labels, name_months=True)[: problem.periods - problem.run_on]


def _input_row(path: KeyPath, label: str, texts: list[str], open_columns: int) -> SheetRow:
    return SheetRow(row_id(path), label, "input", texts, path=path, open_columns=open_columns)


def _demand_rows(step: Step, as_read: Problem, periods: int) -> list[SheetRow]:
    problem = step.problem
    spell = wording.number if step.is_ensemble else exactly
    is_comparable = (as_read.tasks, period_headings(as_read)) == (problem.tasks, period_headings(problem))
    rows = []
    for task, name in enumerate(problem.tasks):
        path = ("tasks", name, "demand")
        demand = problem.demand[0, :periods, task]
        texts = [spell(figure) for figure in demand]
        row = _input_row(path, wording.task(problem, task), texts, periods)
        if is_comparable:
            old = as_read.demand[0, :periods, task]
            for period in np.flatnonzero(demand != old).tolist():
                row.mark(period, "edited", f"It was {spell(old[period])} at first.")
        rows.append(row)
    return rows


def _decision_rows(step: Step, headings: tuple[str, ...]) -> list[SheetRow]:
    """Without a plan, only the decisions that are fixed have a figure."""
    problem = step.problem
    fixed = fixed_decisions(problem)[: len(headings)]
    people = np.where(np.isfinite(fixed), fixed, 0)
    if step.digest:
        people = decisions_of(step.digest.solution.plan[0])[: len(headings)]
    is_shown = np.isfinite(fixed) | (people > wording.NEGLIGIBLE)
    rows = {}
    paths = decision_paths(problem)
    for control, label in enumerate(decision_labels(problem)):
        texts = [
            wording.number(figure) if shown else ""
            for figure, shown in zip(people[:, control].tolist(), is_shown[:, control], strict=True)
        ]
        rows[label] = _input_row(paths[control], label, texts, len(fixed))
        for period in np.flatnonzero(np.isfinite(fixed[:, control])).tolist():
            rows[label].mark(period, "fixed", "Fixed. Clear the cell to leave it to the plan.")

    changed = step.difference.changed() if step.difference else {}
    for (heading, label), (before, _) in changed.items():
        if heading in headings:
            note = f"It was {wording.number(before)} before this edit."
            rows[label].mark(headings.index(heading), "changed", note)
    return list(rows.values())


def _is_allowed(problem: Problem) -> Bool[np.ndarray, " control"]:
    """Tells which decisions the plan may ever make of its own accord. Any can still be fixed."""
    return np.concatenate([getattr(problem, CAPS[kind]).any(0) for kind in STAFFING])


def _footer(step: Step, staffing: Grid) -> list[SheetRow]:
    """Makes the rows that sum the plan up: over or under, its cost, and what the last edit did to that."""
    assert step.digest is not None
    table = in_table(step.digest)
    over_or_under = next(row for row in staffing.rows if row.kind == "balance")
    change = step.difference.cost_by_period() if step.difference else np.full(table.problem.periods, np.nan)
    label = wording.in_currency(table.problem, "Cost")
    cost = Row(label, table.mean_period_cost.tolist(), "money", is_sum=True)
    rise = Row("Change in cost", change.tolist(), "change")
    money = Grid(staffing.head, {"": [cost, rise]})
    rise_row = row_of(money, rise, "change")
    rise_row.marks = {period: "changed" for period, text in enumerate(rise_row.texts) if text.strip("0.")}
    return [row_of(staffing, over_or_under, "balance"), row_of(money, cost, "cost"), rise_row]


def plan_sheet(step: Step, as_read: Problem) -> Sheet:
    """Sets out the table's periods. Demand that differs from that of the problem `as_read` is marked."""
    headings = period_headings(step.problem)
    rows = under_title("Demand", _demand_rows(step, as_read, len(headings)))
    decisions = list(zip(_decision_rows(step, headings), _is_allowed(step.problem), strict=True))
    rows += under_title("Decisions", [row for row, is_allowed in decisions if is_allowed])
    never_made = [row for row, is_allowed in decisions if not is_allowed]
    ruled_out = under_title("Decisions with a limit of 0", never_made)
    if step.digest is None:
        return Sheet(headings, rows + ruled_out)
    staffing = staffing_grid(in_table(step.digest), by_type=True, by_task=True)
    return Sheet(headings, rows + rows_of(staffing) + ruled_out, _footer(step, staffing))
