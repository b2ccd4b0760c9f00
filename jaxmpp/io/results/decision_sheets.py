"""Writes the sheet of decisions that a planner may edit, and the hidden record of what it first held."""

import shlex

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from jaxmpp.figures import wording
from jaxmpp.figures.decisions import already_made, decision_labels
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.staffing_grid import staffing_grid
from jaxmpp.io.results import sheets
from jaxmpp.model.plan import STAFFING, decisions_of

DECISIONS_SHEET = "decisions"
DECISION_HEADING = "Decision"  # it marks the row of periods
RECORD_SHEET = "as written"
# The labels of the record's first rows. Below them is a row for each decision.
COST_ROW = "cost"
RELAXED_ROW = "relaxed"
SCENARIOS_ROW = "scenarios"
DECIDED_ROW = "periods decided"
PERIODS_ROW = "periods"

# The rows of the staffing grid that stand under the decisions, to show where an edit is wanted.
REFERENCE_ROWS = ("Required people", "Available", "Over or under")
_OPEN_COLOUR = "#fff9db"
_FIXED_COLOUR = "#d6e6f7"
_RUN_ON_COLOUR = "#efefef"
_EDITABLE = {"font_color": "#0000ff", "border": 1, "border_color": "#d9d9d9"}


def _shared_decisions(digest: Digest) -> np.ndarray:
    """Returns the decisions of the periods in which they hold for every scenario."""
    return decisions_of(digest.solution.plan[digest.planned[0]])[: digest.shared_periods]


def _fixed(digest: Digest) -> np.ndarray:
    """Marks those of the shared decisions that the problem fixes."""
    by_kind = [already_made(digest.problem, kind) for kind in STAFFING]
    return np.concatenate(by_kind, -1)[: digest.shared_periods]


def _instructions(digest: Digest, file_name: str) -> list[str]:
    if not digest.shared_periods:
        if digest.problem.periods == 1:
            return ["There is only one period, so no hire, dismissal or course can take effect."]
        return ["No decisions hold for all the scenarios, so there are none to edit. Use jaxmpp hedge."]
    notes = [
        "Edit the yellow cells: the people hired, dismissed or starting a course. A blank is nobody.",
        f"Then save, and run:  jaxmpp check PROBLEM.toml {shlex.quote(file_name)}",
        "That says what the edits cost and which limits they break. No figure in this workbook follows them:",
        "add --out NEW.xlsx to get the workbook of the edited plan.",
    ]
    if _fixed(digest).any():
        notes.append("A blue cell was already decided in the problem file, so an edit to it breaks a limit.")
    if digest.shared_periods > digest.table_periods:
        first = wording.period(digest.problem, digest.table_periods)
        notes.append(f"The grey cells, from {first} on, are the run-on. They can be edited too.")
    if digest.shared_periods < digest.problem.periods - 1:
        later = wording.period(digest.problem, digest.shared_periods)
        notes.append(f"From {later} on the decisions differ by scenario, and are planned again.")
    return notes


def _write_editable_cells(sheet: Worksheet, style: sheets.Styles, digest: Digest, first_line: int) -> None:
    """Writes a row for every decision that the problem has, even if the plan never takes it."""
    decisions = _shared_decisions(digest)
    relaxed = digest.solution.relaxed
    number_format = "#,##0.00" if relaxed else "#,##0"
    is_fixed = _fixed(digest)
    for control, label in enumerate(decision_labels(digest.problem)):
        line = first_line + control
        sheets.write_text(sheet, line, 0, label)
        for period, people in enumerate(decisions[:, control].tolist()):
            colour = _OPEN_COLOUR if period < digest.table_periods else _RUN_ON_COLOUR
            if is_fixed[period, control]:
                colour = _FIXED_COLOUR
            editable = style(num_format=number_format, bg_color=colour, **_EDITABLE)
            sheet.write(line, period + 1, people or None, editable)

    wanted = "a number of people" if relaxed else "a whole number of people"
    check = {"validate": "decimal" if relaxed else "integer", "criteria": ">=", "value": 0}
    check["error_message"] = f"Give {wanted}, or leave the cell blank."
    sheet.data_validation(first_line, 1, first_line + decisions.shape[1] - 1, len(decisions), check)


def write_decisions(book: Workbook, digest: Digest, file_name: str) -> None:
    """Adds the sheet to edit, for a result that has a plan."""
    sheet = book.add_worksheet(DECISIONS_SHEET)
    sheet.set_tab_color(sheets.EDITABLE_TAB)
    style = sheets.styles_of(book)
    labels = decision_labels(digest.problem)
    periods = digest.problem.period_labels[: digest.shared_periods]
    sheets.set_widths(sheet, [*labels, *REFERENCE_ROWS], periods or [""], len(periods))
    line = sheets.write_title(sheet, style, "Decisions to edit", _instructions(digest, file_name))
    if not periods:
        return

    sheets.write_text(sheet, line, 0, DECISION_HEADING, style(bold=True, bottom=1))
    sheets.write_headings(sheet, style, line, periods)
    _write_editable_cells(sheet, style, digest, line + 1)

    grid = staffing_grid(digest)
    rows = [
        row._replace(values=row.values[: len(periods)]) for row in grid.rows if row.label in REFERENCE_ROWS
    ]
    reference = grid._replace(groups={"As written": rows})
    sheets.write_groups(sheet, style, line + len(labels) + 2, reference)


def write_record(book: Workbook, digest: Digest) -> None:
    """Adds the hidden sheet from which `check` learns what was written, and so which cells were edited."""
    sheet = book.add_worksheet(RECORD_SHEET)
    sheet.hide()
    rows: list[list] = [
        [COST_ROW, digest.mean_cost],
        [RELAXED_ROW, int(digest.solution.relaxed)],
        [SCENARIOS_ROW, len(digest.scenarios)],
        [DECIDED_ROW, digest.shared_periods],
        [PERIODS_ROW, *digest.problem.period_labels],
    ]
    for label, people in zip(decision_labels(digest.problem), _shared_decisions(digest).T, strict=True):
        rows.append([label, *people.tolist()])
    plain = book.add_format({"num_format": "0.##"})
    for line, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheets.write_text(sheet, line, column, cell)
            else:
                sheet.write_number(line, column, cell, plain)
