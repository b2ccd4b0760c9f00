"""Sums a table's rows by day as they are read, so that memory follows the days and not the rows."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxmpp.demand.tables.cells import Block, Column, as_numpy, cell_text, is_string

_ISO = r"^\d{4}-\d\d-\d\d([T ]\d|$)"
# A time after a date, or the fraction of a spreadsheet's day number.
_TIME = r"[Tt ,]+\d{1,2}:\d\d.*$|^(\d{5})\.\d+$"
_PARTS_AT_ONCE = 32


def day_of(label: str) -> str:
    return re.sub(_TIME, r"\1", label)


def without_time(column: Column) -> Column:
    if is_string(column):
        if pc.all(pc.match_substring_regex(column, _ISO)).as_py():
            return pc.utf8_slice_codeunits(column, 0, 10)
        return pc.replace_substring_regex(column, _TIME, r"\1")
    if isinstance(column, pa.Array) and pa.types.is_timestamp(column.type):
        return pc.local_timestamp(column).cast(pa.date32())
    if isinstance(column, pa.Array) and not pa.types.is_floating(column.type):
        return column
    return np.array([day_of(cell_text(cell)) for cell in column.tolist()], object)


class DailySums:
    """For each scenario, day and task that has rows: the first of them, their number, and their sums."""

    def __init__(self) -> None:
        self._parts: list[pa.Table] = []
        self._axes: list[str] = []
        self._ways: dict[str, str] = {}

    def _grouped(self, table: pa.Table) -> pa.Table:
        sums = table.group_by(self._axes, use_threads=False).aggregate(list(self._ways.items()))
        names = {f"{name}_{way}": name for name, way in self._ways.items()}
        return sums.rename_columns([names.get(name, name) for name in sums.column_names]).select(
            table.column_names
        )

    def add(self, block: Block, weighted: bool) -> None:
        columns = {axis: codes.astype(np.int32) for axis, codes in block.codes.items()}
        figures = {str(position): values for position, values in enumerate(block.figures.T)}
        self._axes, self._ways = list(columns), {"row": "min", "rows": "sum"} | dict.fromkeys(figures, "sum")
        if weighted:  # a weight is the scenario's own, and stands last
            self._ways[str(len(figures) - 1)] = "max"
        rows = {"row": np.asarray(block.rows, np.int64), "rows": np.ones(len(block.rows))}
        self._parts.append(self._grouped(pa.table(columns | rows | figures)))
        if len(self._parts) == _PARTS_AT_ONCE:
            self._parts = [self._grouped(pa.concat_tables(self._parts))]

    def total(self) -> tuple[Block, np.ndarray] | None:
        """As a block with a row for each, and how many rows of the table that stands for."""
        if not self._parts:
            return None
        table = self._grouped(pa.concat_tables(self._parts)).sort_by("row")
        columns = {name: as_numpy(table[name].combine_chunks()) for name in table.column_names}
        codes, rows, counts = (
            {axis: columns.pop(axis) for axis in self._axes},
            columns.pop("row"),
            columns.pop("rows"),
        )
        figures = np.array([*columns.values()]).reshape(len(columns), len(rows)).T
        return Block(rows.tolist(), codes, figures), counts
