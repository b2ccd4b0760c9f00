"""Reads a workbook back: the decisions that it holds now, and those that it was written with."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp import grammar
from jaxmpp.calendars.placing import in_one_style
from jaxmpp.demand.tables import xlsx
from jaxmpp.demand.tables.cells import cell_text
from jaxmpp.demand.tables.workbook import open_sheets
from jaxmpp.errors import InputError, naming, notice
from jaxmpp.figures.decisions import decision_labels
from jaxmpp.figures.edits import Edit
from jaxmpp.files.text import check_file
from jaxmpp.io.results import decision_sheets
from jaxmpp.io.results.decision_reading import SheetDecisions, controls_by_label, read_actions, read_grid
from jaxmpp.io.results.decision_sheets import DECISIONS_SHEET, RECORD_SHEET
from jaxmpp.io.results.older_workbook import Written, differences, read_older
from jaxmpp.io.results.sheet_cells import Cells
from jaxmpp.model import Problem
from jaxmpp.model.labels import other_periods

_MAX_BYTES = 500_000_000  # it is read into memory whole
_SHEETS_WITH_A_RECORD = (DECISIONS_SHEET, RECORD_SHEET, "plan", "actions", "comparison")
_OLDER_SHEETS = ("summary", "headcount", "trainees", "hedge")


class EditedPlan(NamedTuple):
    """A workbook's decisions for the periods in which they hold for every scenario."""

    sheet: str  # the one that they were read from
    edited: Float[np.ndarray, "decided control"]
    written: Written
    edits: list[Edit]


def _sheets(path: Path, names: tuple[str, ...]) -> dict[str, Cells]:
    return {
        name: Cells(sheet, xlsx.uncalculated_cells(path, sheet.name))
        for name, sheet in open_sheets(path, names).items()
    }


def _read_record(cells: Cells, problem: Problem) -> Written:
    """Reads the hidden sheet, which holds what `write_record` wrote."""
    rows = {cell_text(row[0]): row[1:] for row in cells.rows}
    controls = controls_by_label(problem)
    try:
        decided = int(rows.pop(decision_sheets.DECIDED_ROW)[0])
        decisions = np.zeros((decided, len(decision_labels(problem))))
        written = Written(
            labels=tuple(filter(None, map(cell_text, rows.pop(decision_sheets.PERIODS_ROW)))),
            decided=decided,
            decisions=decisions,
            cost=float(rows.pop(decision_sheets.COST_ROW)[0]),
            relaxed=bool(rows.pop(decision_sheets.RELAXED_ROW)[0]),
            scenarios=int(rows.pop(decision_sheets.SCENARIOS_ROW)[0]),
        )
        by_label = {label: np.array(row[:decided], float).reshape(decided) for label, row in rows.items()}
        if decided >= len(written.labels):
            raise ValueError
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            f"the hidden sheet {RECORD_SHEET!r} has been changed; delete it, or write the workbook again."
        ) from None
    for label, people in by_label.items():
        if label in controls:
            decisions[:, controls[label]] = people
        elif people.any():
            raise InputError(
                f"was written with {label!r}, which the problem lacks; is it for another problem?"
            )
    if unknown := [repr(label) for label in by_label if label not in controls]:
        notice(f"was written for a problem with other decisions: {grammar.listing(unknown)}.")
    return written


def _check_periods(written: tuple[str, ...], labels: tuple[str, ...]) -> None:
    """Refuses a workbook whose periods do not fit the problem's. It may end before the problem does."""
    if len(written) == len(labels):
        if remark := other_periods(written, labels):
            notice(remark)
    elif written == tuple(map(cell_text, labels[: len(written)])):
        notice(f"ends with {written[-1]}, so the problem's decisions from then on are planned again.")
    else:
        raise InputError(
            f"has {grammar.counted(len(written), 'period')} ({written[0]} to {written[-1]}), but the problem "
            f"has {len(labels):,} ({labels[0]} to {labels[-1]}); give the problem that it was made for, or "
            "name its table with --made-for TABLE."
        )


def _notice_edits_elsewhere(
    sheets: dict[str, Cells], problem: Problem, written: Written, read: SheetDecisions
) -> None:
    """Points out decisions that were changed on a sheet that is not read, and not on the one that is."""
    copies = []
    # These sheets are the planner's to rearrange, so one that cannot be read is no fault.
    with suppress(InputError, KeyError):
        copies.append(read_grid(sheets["plan"], problem, written.labels))
    if written.scenarios == 1:
        with suppress(InputError, KeyError):
            copies.append(read_actions(sheets["actions"], problem, written.labels, scenario=None))
    assert written.decisions is not None
    for copy in copies:
        changed = set(differences(copy.people, written.decisions))
        changed &= set(differences(copy.people, read.people)) & copy.cells.keys()
        if places := [copy.cells[decision] for decision in sorted(changed)]:
            notice(
                f"sheet {copy.sheet!r} was edited in {grammar.listing(places)}, which is ignored; make such "
                f"edits on the sheet {DECISIONS_SHEET!r}."
            )


def _check_any_decided(written: Written) -> None:
    if len(written.labels) == 1:
        raise InputError("has only one period, so it holds no decisions to check.")
    if not written.decided:
        raise InputError(
            f"holds plans for {written.scenarios:,} scenarios that share no decisions; check a .json or "
            ".parquet result instead, or write a workbook with jaxmpp hedge."
        )


def _read_with_record(sheets: dict[str, Cells], problem: Problem) -> tuple[SheetDecisions, Written]:
    written = _read_record(sheets[RECORD_SHEET], problem)
    _check_any_decided(written)
    _check_periods(written.labels, in_one_style(problem.period_labels))
    if DECISIONS_SHEET not in sheets:
        raise InputError(f"has no sheet {DECISIONS_SHEET!r}; if it was renamed, give it that name again.")
    read = read_grid(sheets[DECISIONS_SHEET], problem, written.labels, decision_sheets.REFERENCE_ROWS)
    _notice_edits_elsewhere(sheets, problem, written, read)
    return read, written


def _read_without_record(cells: Cells, problem: Problem) -> tuple[SheetDecisions, Written]:
    """Reads a sheet of decisions that has been copied out of its workbook, or made by hand."""
    labels = in_one_style(problem.period_labels)
    read = read_grid(cells, problem, labels, decision_sheets.REFERENCE_ROWS)
    notice(f"has no hidden sheet {RECORD_SHEET!r}, so there is no plan to compare its decisions with.")
    return read, Written(labels, decided=min(max(read.periods) + 1, len(labels) - 1), decisions=None)


def _read(path: Path, problem: Problem) -> tuple[SheetDecisions, Written]:
    sheets = _sheets(path, _SHEETS_WITH_A_RECORD)
    if any(cells.hides_errors for cells in sheets.values()):
        notice(
            "in this kind of file, an error such as #REF! may read as a blank; save it as .xlsx to be sure."
        )
    if RECORD_SHEET in sheets:
        return _read_with_record(sheets, problem)
    if DECISIONS_SHEET in sheets:
        return _read_without_record(sheets[DECISIONS_SHEET], problem)
    if "comparison" in sheets:
        raise InputError(
            "holds a comparison; write one plan with jaxmpp solve --variant NAME --out FILE.xlsx."
        )
    if not {"plan", "actions"} <= sheets.keys():
        raise InputError(f"has no sheet {DECISIONS_SHEET!r}; give a workbook that --out wrote.")
    read, written = read_older(sheets | _sheets(path, _OLDER_SHEETS), problem)
    _check_any_decided(written)
    _check_periods(written.labels, in_one_style(problem.period_labels))
    return read, written


def _check_decisions(read: SheetDecisions, written: Written, relax: bool) -> None:
    """Refuses fractions of people, and decisions in periods that can have none."""
    for (period, control), cell in sorted(read.cells.items()):
        people = read.people[period, control]
        place = f"sheet {read.sheet!r}, cell {cell}"
        if people and period >= written.decided:
            last = written.labels[written.decided - 1]
            raise InputError(f"{place}: this plan's decisions end with {last}; leave later periods blank.")
        if people % 1 and not (relax or written.relaxed):
            raise InputError(f"{place}: {people:g} is a fraction of a person; round it, or add --relax.")


def read_edited(path: Path, problem: Problem, relax: bool = False) -> EditedPlan:
    """Reads a workbook's decisions, and finds those that were edited. `relax` allows fractions of people.

    Raises InputError, which names the sheet and the cell where there is one, if they cannot be read.
    """
    with naming(path):
        check_file(path, _MAX_BYTES)
        read, written = _read(path, problem)
        _check_decisions(read, written, relax)
        if read.ignored:
            ignored = grammar.listing(read.ignored)
            notice(
                f"sheet {read.sheet!r}: ignored the figures in {ignored}, as no decision or period is named."
            )

    if written.decisions is None:
        return EditedPlan(read.sheet, read.people[: written.decided], written, edits=[])
    labels = decision_labels(problem)
    edited = written.decisions.copy()  # where a cell only rounds a decision, the decision stands
    edits = []
    for period, control in differences(read.people, written.decisions):
        edited[period, control] = read.people[period, control]
        edit = Edit(
            place=read.place(period, control),
            period=period,
            decision=labels[control],
            written=written.decisions[period, control],
            edited=edited[period, control],
        )
        edits.append(edit)
    return EditedPlan(read.sheet, edited, written, edits)
