"""Writes a result as an Excel workbook: the plan, the tidy tables, and the planner's grid and decisions.

Programs may find a sheet by its position, so new sheets go at the end.
"""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from jaxmpp.errors import InputError
from jaxmpp.figures.assumed_demand import run_on_account
from jaxmpp.figures.assumptions import assumptions
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.grid import Grid
from jaxmpp.figures.ledger import ledger
from jaxmpp.figures.parts import in_table, past_table
from jaxmpp.figures.run_on import what_the_run_on_holds
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.figures.staffing_grid import meanings, staffing_grid
from jaxmpp.figures.worst_period import worst_period_point
from jaxmpp.files.atomic import StrPath, atomic_path
from jaxmpp.io.results.decision_sheets import write_decisions, write_record
from jaxmpp.io.results.sheets import TitledGrid, write_grid, write_table
from jaxmpp.io.results.tidy import joined_tables, tidy_tables
from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Result, scenarios_of

# Excel's limits on a sheet.
MAX_ROWS = 1_048_575  # below the header
_MAX_COLUMNS = 16_384
_LONGEST_SHEET_NAME = 31
_FORBIDDEN_IN_SHEET_NAME = re.compile(r"[\[\]:*?/\\'\x00-\x1f]")

_COLUMNS_BESIDE_PERIODS = 2  # a plan's grid has one for the labels and one for the totals
_SIGNPOST = (
    "At the end, the sheet staffing has the people required and available, and decisions can be edited."
)
_TABLES_KEPT_IF_EMPTY = ("summary", "actions", "headcount", "assignments", "costs")


def write_workbook(result: Result | Comparison, path: StrPath) -> None:
    """Writes a workbook atomically. Raises InputError if a table has more rows than a sheet holds."""
    result = for_readers(result)
    digest = None if isinstance(result, Comparison) else Digest(result)
    grids, tables = _sheets(result, digest)
    # This counts the rows that are really there, which can be far fewer than `check_fits` has to assume.
    rows = max(table.num_rows for table in tables.values())
    if rows > MAX_ROWS:
        if not isinstance(result, Comparison):
            check_fits(scenarios_of(result).problem, path)  # whose message says how many scenarios would fit
        raise InputError(f"{path}: needs {rows:,} rows, but a sheet holds {MAX_ROWS:,}; write .json instead.")

    with atomic_path(path) as draft, tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(draft, {"constant_memory": True, "tmpdir": scratch})
        for name, grid in grids.items():
            write_grid(book, name, grid)
        for name, table in tables.items():
            if table.num_rows or name in _TABLES_KEPT_IF_EMPTY:
                write_table(book, name, table)
        if digest and _can_be_shown(digest):
            write_grid(book, "staffing", _staffing_grid(in_table(digest)))
            if digest.problem.run_on:
                write_grid(book, "run-on", _run_on_grid(digest))
            write_decisions(book, digest, Path(path).name)
            write_record(book, digest)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError behind it, which `atomic_path` puts into words


def check_fits(problem: Problem, path: StrPath) -> None:
    """Raises InputError if a result of the problem could have more rows than a sheet holds."""
    layout = problem.layout
    first_scenario = problem.subset(slice(1))
    cost_kinds = len(rules.cost_terms(first_scenario, simulate(first_scenario, Plan(problem))))
    actions = 2 * len(layout.workers) + len(layout.courses)  # hires, dismissals and course starts
    rows_per_period = max(actions, len(layout.skills), len(layout.tasks), len(layout.rules), cost_kinds)
    rows_per_scenario = problem.periods * rows_per_period
    rows = rows_per_scenario * len(problem.demand)
    if rows > MAX_ROWS:
        raise InputError(
            f"{path}: this result needs up to {rows:,} rows, but a sheet holds {MAX_ROWS:,} "
            f"({MAX_ROWS // rows_per_scenario:,} of these scenarios); write .parquet or .csv instead."
        )


def _sheets(
    result: Result | Comparison, digest: Digest | None
) -> tuple[dict[str, TitledGrid], dict[str, pa.Table]]:
    """Returns the grids that open a workbook, and its tables, each under the name of its sheet."""
    if isinstance(result, Comparison):
        tables = joined_tables(result) | {"assumptions": _assumptions_table(result.variants)}
        return _comparison_grids(result), tables
    assert digest is not None
    grid = _plan_grid(digest)
    if _can_be_shown(digest):
        grid = grid._replace(signpost=_SIGNPOST)
    return {"plan": grid}, tidy_tables(result) | {"assumptions": _assumptions_table({"": result})}


def _can_be_shown(digest: Digest) -> bool:
    """Says whether there is a plan, and a column for each of its periods."""
    return digest.has_plan and digest.problem.periods + _COLUMNS_BESIDE_PERIODS <= _MAX_COLUMNS


def _plan_grid(digest: Digest, title: str = "") -> TitledGrid:
    """Returns the plan with its periods across, or only a note that says why it cannot be shown."""
    problem = digest.problem
    title = title or problem.name or "Workforce plan"
    no_figures = Grid(problem.period_labels[:1], {})
    if not digest.has_plan:
        return TitledGrid(title, [digest.without_a_plan()], no_figures)

    notes = []
    if digest.many:
        notes.append(f"On average over the {len(digest.planned):,} scenarios that have a plan.")
    if not _can_be_shown(digest):
        notes.append("There are more periods than a sheet has columns.")
        return TitledGrid(title, notes, no_figures)
    return TitledGrid(title, notes, ledger(digest, in_full=True))


def _staffing_grid(digest: Digest) -> TitledGrid:
    """Returns the planner's grid, under its worst period and what its rows mean."""
    notes = [worst_period_point(digest).as_text(), *meanings(digest)]
    return TitledGrid("Staffing, in people", notes, staffing_grid(digest, by_type=True, by_task=True))


def _run_on_grid(digest: Digest) -> TitledGrid:
    """Returns the same grid for the periods past the table's end."""
    notes = [str(run_on_account(digest.problem)), what_the_run_on_holds(digest)]
    grid = staffing_grid(past_table(digest), by_type=True, by_task=True)
    return TitledGrid("The run-on, in people", notes, grid)


def _comparison_grids(comparison: Comparison) -> dict[str, TitledGrid]:
    """Returns a grid with the variants side by side, and then the plan of each."""
    variants = SideBySide(comparison)
    verdicts = [f"{statement}. {detail}".strip() for statement, detail in variants.verdicts()]
    title = variants.base.problem.name or "Comparison"
    grids = {"comparison": TitledGrid(title, [*verdicts, *variants.remarks()], variants.grid())}
    for number, (name, digest) in enumerate(variants.digests.items(), start=1):
        # The number keeps two names apart that are alike once they are cleaned and cut short.
        sheet_name = f"{number} {_FORBIDDEN_IN_SHEET_NAME.sub(' ', name)}"[:_LONGEST_SHEET_NAME].strip()
        grids[sheet_name] = _plan_grid(digest, title=name)
    return grids


def _assumptions_table(variants: Mapping[str, Result]) -> pa.Table:
    """Returns every number that the plans rest on, in words. The variant is named if there are several."""
    rows = [
        {"variant": variant, "subject": subject, "assumption": assumption, "value": value}
        for variant, result in variants.items()
        for subject, assumption, value in assumptions(scenarios_of(result).problem)
    ]
    table = pa.Table.from_pylist(rows)
    return table.drop_columns("variant") if len(variants) == 1 else table
