"""Writes a result as a workbook: a grid to read first, and then its tidy tables."""

import functools
import re
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from jaxmpp.errors import InputError
from jaxmpp.figures.assumptions import assumptions
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.grid import Grid
from jaxmpp.figures.ledger import ledger
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.files.atomic import StrPath, atomic_path
from jaxmpp.io.results.tidy import joined_tables, tidy_tables
from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Result, scenarios_of

MAX_ROWS = 1_048_575  # of a sheet, below its header
_MAX_COLUMNS = 16_384
_NOT_IN_A_NAME = r"[\[\]:*?/\\'\x00-\x1f]"
_ALWAYS = ("summary", "actions", "headcount", "assignments", "costs")


def check_fits(problem: Problem, path: StrPath) -> None:
    """Raises InputError if a result of the problem could overflow a sheet."""
    layout = problem.layout
    costs = len(rules.cost_terms(first := problem.subset(slice(1)), simulate(first, Plan(problem))))
    actions = 2 * len(layout.workers) + len(layout.courses)
    rows_each = problem.periods * max(
        actions, len(layout.skills), len(layout.tasks), len(layout.rules), costs
    )
    if (rows := rows_each * len(problem.demand)) > MAX_ROWS:
        raise InputError(
            f"{path}: this result needs up to {rows:,} rows, but a sheet holds {MAX_ROWS:,} "
            f"({MAX_ROWS // rows_each:,} of these scenarios); write .parquet or .csv instead."
        )


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # The writer would take this for its own markup, and not escape it.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, style)


def _number_format(name: str, column: pa.ChunkedArray) -> str:
    if name in ("gap", "weight"):
        return "0.000%"
    is_money = name.endswith(("cost", "bound", "objective", "price"))
    return "#,##0" if not is_money and pc.all(pc.equal(pc.round(column), column)).as_py() else "#,##0.00"


def _write_sheet(book: xlsxwriter.Workbook, name: str, table: pa.Table) -> None:
    sheet, writers = book.add_worksheet(name), []
    for column, field in enumerate(table.schema):
        is_text = field.type == pa.string()
        texts = table[field.name].unique().drop_null().to_pylist() if is_text else []
        width = min(60, max(14, len(field.name) + 4, *(len(text) + 2 for text in texts)))
        numbers = (
            {"num_format": _number_format(field.name, table[field.name])}
            if field.type == pa.float64()
            else {}
        )
        sheet.set_column(column, column, width, book.add_format(numbers))
        writers.append(_write_text if is_text else type(sheet).write)
    sheet.write_row(0, 0, table.column_names, book.add_format({"bold": True}))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.num_rows, table.num_columns - 1)
    batches = table.to_batches(max_chunksize=50_000)
    rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values):
            if value is not None:
                writers[column](sheet, row, column, value)


def _write_grid(book: xlsxwriter.Workbook, name: str, lines: list[str], grid: Grid) -> None:
    """A title and notes, and under them the grid."""
    sheet, style = book.add_worksheet(name), functools.cache(lambda **keys: book.add_format(keys))
    labels = [*grid.groups, *(row.label for rows in grid.groups.values() for row in rows)]
    cells = [*grid.head, *(cell for rows in grid.groups.values() for row in rows for cell in grid.cells(row))]
    sheet.set_column(0, 0, min(60, max(map(len, labels), default=0) + 3))
    sheet.set_column(1, len(grid.head), min(40, max(map(len, cells)) + 3))
    for at, line in enumerate(lines):
        _write_text(sheet, at, 0, line, style(bold=True, font_size=14) if at == 0 else None)
    at = len(lines) + 1
    for column, text in enumerate(grid.head, 1):
        _write_text(sheet, at, column, text, style(bold=True, align="right", bottom=1))
    sheet.freeze_panes(at + 1, 1)
    for title, rows in grid.groups.items():
        _write_text(sheet, at := at + 1, 0, title, style(bold=True, font_color="#2b6cb0"))
        for row in rows:
            _write_text(sheet, at := at + 1, 0, row.label, style(bold=row.is_sum, indent=1))
            digits = f"#,##0.{'0' * grid.decimals(row)}".rstrip(".")
            formats = {
                "share": "0.0%",
                "gap": "0.00%",
                "change": f"+{digits};-{digits};0",
                "moved": f"{digits};;",
            }
            numbers = style(num_format=formats.get(row.kind, digits), bold=row.is_sum)
            for column in np.flatnonzero(np.isfinite(row.values)).tolist():
                sheet.write_number(at, column + 1, round(float(row.values[column]), 8), numbers)
    sheet.set_landscape()
    sheet.repeat_columns(0)


def _plan_grid(result: Result, title: str = "") -> tuple[list[str], Grid]:
    digest = Digest(result)
    lines, head = [title or digest.problem.name or "Workforce plan"], digest.problem.period_labels
    if not digest.has_plan:
        return [*lines, digest.without_a_plan()], Grid(head[:1], {})
    lines += [f"On average over the {len(digest.planned):,} scenarios that have a plan."] * digest.many
    if digest.problem.periods + 2 > _MAX_COLUMNS:
        return [*lines, "There are more periods than a sheet has columns."], Grid(head[:1], {})
    return lines, ledger(digest, in_full=True)


def _assumed(results: Mapping[str, Result]) -> pa.Table:
    rows = [(name, *row) for name, own in results.items() for row in assumptions(scenarios_of(own).problem)]
    columns = dict(zip(("variant", "subject", "assumption", "value"), zip(*rows, strict=True), strict=True))
    return pa.table(columns).drop_columns(["variant"] * (len(results) == 1))


def _sheets(result: Result | Comparison) -> tuple[dict[str, tuple[list[str], Grid]], dict[str, pa.Table]]:
    if not isinstance(result, Comparison):
        return {"plan": _plan_grid(result)}, tidy_tables(result) | {"assumptions": _assumed({"": result})}
    variants = SideBySide(result)
    verdicts = [f"{statement}. {detail}".strip() for statement, detail in variants.verdicts()]
    lines = [variants.base.problem.name or "Comparison", *verdicts, *variants.remarks()]
    grids = {"comparison": (lines, variants.grid())}
    for number, (name, own) in enumerate(result.variants.items(), 1):
        grids[f"{number} {re.sub(_NOT_IN_A_NAME, ' ', name)}"[:31].strip()] = _plan_grid(own, name)
    return grids, joined_tables(result) | {"assumptions": _assumed(result.variants)}


def write_workbook(result: Result | Comparison, path: StrPath) -> None:
    grids, tables = _sheets(for_readers(result))
    # Held against the rows that are really there: `check_fits` has to assume the most.
    if (rows := max(table.num_rows for table in tables.values())) > MAX_ROWS:
        if not isinstance(result, Comparison):
            check_fits(scenarios_of(result).problem, path)
        raise InputError(f"{path}: needs {rows:,} rows, but a sheet holds {MAX_ROWS:,}; write .json instead.")
    with atomic_path(path) as draft, tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(draft, {"constant_memory": True, "tmpdir": scratch})
        for name, (lines, grid) in grids.items():
            _write_grid(book, name, lines, grid)
        for name, table in tables.items():
            if table.num_rows or name in _ALWAYS:
                _write_sheet(book, name, table)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
