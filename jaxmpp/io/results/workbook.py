"""Writes the tidy tables of a result as the sheets of a workbook."""

import tempfile
from typing import Any

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from jaxmpp.errors import InputError
from jaxmpp.files.atomic import StrPath, atomic_path
from jaxmpp.io.results.tidy import tidy_tables
from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.results.outcomes import Result, scenarios_of

MAX_ROWS = 1_048_575  # of a sheet, below its header
_ALWAYS = ("summary", "actions", "headcount", "assignments", "costs")


def check_fits(problem: Problem, path: StrPath) -> None:
    """Raises InputError if a result of the problem could overflow a sheet."""
    layout = problem.layout
    costs = len(rules.cost_terms(problem, simulate(problem, Plan(problem))))
    actions = 2 * len(layout.workers) + len(layout.courses)
    rows_each = problem.periods * max(
        actions, len(layout.skills), len(layout.tasks), len(layout.rules), costs
    )
    if (rows := rows_each * len(problem.demand)) > MAX_ROWS:
        raise InputError(
            f"{path}: this result needs up to {rows:,} rows, but a sheet holds {MAX_ROWS:,} "
            f"({MAX_ROWS // rows_each:,} of these scenarios); write .parquet or .csv instead."
        )


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # The writer would take this for its own markup, and not escape it.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _write_sheet(book: xlsxwriter.Workbook, name: str, table: pa.Table) -> None:
    sheet = book.add_worksheet(name)
    shares, amounts = book.add_format({"num_format": "0.000%"}), book.add_format({"num_format": "#,##0.00"})
    writers = []
    for column, field in enumerate(table.schema):
        is_text = field.type == pa.string()
        texts = table[field.name].unique().drop_null().to_pylist() if is_text else []
        width = min(60, max(12, len(field.name) + 4, *(len(text) + 2 for text in texts)))
        is_money = field.name.endswith(("cost", "bound", "objective", "price"))
        sheet.set_column(
            column, column, width, shares if field.name == "gap" else amounts if is_money else None
        )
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


def write_workbook(result: Result, path: StrPath) -> None:
    # Held against the rows that are really there: `check_fits` has to assume the most.
    tables = tidy_tables(result)
    if max(table.num_rows for table in tables.values()) > MAX_ROWS:
        check_fits(scenarios_of(result).problem, path)
    with atomic_path(path) as draft, tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(draft, {"constant_memory": True, "tmpdir": scratch})
        for name, table in tables.items():
            if table.num_rows or name in _ALWAYS:
                _write_sheet(book, name, table)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
