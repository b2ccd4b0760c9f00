"""Reads a demand table from any source, stage by stage."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables import frames
from jaxmpp.demand.tables.assemble import assemble
from jaxmpp.demand.tables.cells import MAX_BYTES, Sheet
from jaxmpp.demand.tables.delimited import open_delimited
from jaxmpp.demand.tables.header import is_total
from jaxmpp.demand.tables.roles import read_header
from jaxmpp.demand.tables.rows import Rows
from jaxmpp.errors import InputError, naming
from jaxmpp.files.text import check_file


def _open(source: Any, tasks: Sequence[str], options: TableOptions) -> Sheet:
    if not isinstance(source, str | PathLike):
        return frames.open_frame(source)
    path = Path(source)
    check_file(path, MAX_BYTES)
    if not path.is_file():
        raise InputError("is a pipe or a device; save the table to a file.")
    # The content decides, since exports are often given the wrong ending.
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"PAR1":
        return frames.open_parquet(path)
    if signature not in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return open_delimited(path, options)
    from jaxmpp.demand.tables.workbook import open_workbook

    def holds_demand(sheet: Sheet) -> bool:
        try:
            return bool(read_header(sheet, tasks, options))
        except InputError:
            return False

    return open_workbook(path, options, holds_demand)


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:12]) + (" and others" if len(listed) > 12 else "")


def _remark_on_unused(rows: Rows, table: DemandTable, remark: Callable[[str], None]) -> None:
    header = rows.header
    totals = [column for column in header.ignored if is_total(header.names[column])]
    if totals:
        remark(f"dropped column {_some(map(header.title, totals))}, as totals.")
    if others := [column for column in header.ignored if column not in totals]:
        remark(f"ignored column{'s' * (len(others) > 1)} {_some(map(header.title, others))}.")
    if rows.other_tasks:
        remark(f"ignored the rows for {_some(map(repr, rows.other_tasks))}: the problem has no such task.")
    first = table.demand[0]
    if (
        table.period_labels is None
        and len(first) > 3
        and first.any()
        and np.allclose(first[:-1].sum(0), first[-1])
    ):
        remark("the last row is the sum of those above, but is read as a period; delete it if it is a total.")


def read_table(
    source: Any, tasks: Sequence[str], options: TableOptions, remark: Callable[[str], None]
) -> DemandTable:
    sheet = _open(source, tasks, options)
    with naming(f"sheet {sheet.name!r}") if sheet.name else nullcontext():
        header = read_header(sheet, tasks, options)
        rows = Rows(header, tasks, options)
        for batch in sheet.body(header.index):
            rows.add(batch)
        pa.default_memory_pool().release_unused()
        rows.finish(remark)
        rows.numbers.settle(sheet.point_is_decimal, remark)
        table = assemble(rows, tasks, options, remark)
    _remark_on_unused(rows, table, remark)
    return table
