"""Ensembles as tables: making one from a history or a forecast, and writing it."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from jaxmpp.demand.calendars.steps import Calendar, PeriodError
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.periods import read_calendar
from jaxmpp.demand.scenarios import make_scenarios
from jaxmpp.demand.tables.cells import BATCH_CELLS
from jaxmpp.errors import InputError, notice
from jaxmpp.files.atomic import atomic_path, check_target
from jaxmpp.files.text import fold, inert

SUFFIXES = (".csv", ".tsv", ".parquet")


def _calendar(table: DemandTable) -> Calendar:
    if table.calendar and table.calendar.label_after:
        return table.calendar
    try:
        return read_calendar(table.period_labels or ())
    except PeriodError:
        return Calendar([])


def _continued_labels(table: DemandTable, periods: int) -> tuple[str, ...] | None:
    """The history's last label and those that follow it, all in one spelling."""
    label_after = _calendar(table).label_after
    return tuple(map(label_after, range(periods))) if label_after else None


def _named(demand: np.ndarray, tasks: tuple[str, ...], labels: tuple[str, ...] | None) -> DemandTable:
    return DemandTable(demand, tasks, labels, ("s0",) if len(demand) == 1 else None)


def ensemble_from(table: DemandTable, *, forecast: bool = False, **options: Any) -> DemandTable:
    """`make_scenarios`, with its `options`, on a table that holds a history or else a forecast."""
    options = {name: value for name, value in options.items() if value is not None}
    if forecast:
        return _named(make_scenarios(forecast=table.demand, **options), table.tasks, table.period_labels)
    season = _calendar(table).season
    demand = make_scenarios(table.demand, **options)
    if "season" not in options and season and table.demand.shape[1] < 2 * season:
        notice(f"the history is shorter than two seasons of {season} periods, so that season is not kept.")
    return _named(demand, table.tasks, _continued_labels(table, demand.shape[1]))


def _batches(table: DemandTable) -> Iterator[pa.RecordBatch]:
    count, periods, tasks = table.demand.shape
    leading = ["scenario", "period"] + ([] if table.weights is None else ["weight"])
    for task in table.tasks:
        if fold(task) in leading:
            raise InputError(f"task {task!r} has the name of an ensemble's own column; rename the task.")
    labels = pa.array(table.period_labels or range(periods))
    # One scenario without a name needs no column of them.
    skipped = int(count == 1 and not table.scenario_names and table.weights is None)
    size = max(BATCH_CELLS // (periods * tasks), 1)
    for first in range(0, count, size):
        demand = table.demand[first : first + size]
        names = (table.scenario_names or ())[first : first + size] or [
            f"s{first + s}" for s in range(len(demand))
        ]
        scenario, period = np.divmod(np.arange(len(demand) * periods), periods)
        columns = [pa.array(names).take(scenario), labels.take(period)]
        if table.weights is not None:
            columns.append(table.weights[first + scenario])
        yield pa.record_batch(
            [*columns, *demand.reshape(-1, tasks).T][skipped:], [*leading, *table.tasks][skipped:]
        )


def write_csv(table: DemandTable, stream: IO[bytes], delimiter: str = ",") -> None:
    """A wide table with a row for each scenario and period."""
    texts = table.tasks, table.period_labels or (), table.scenario_names or ()
    tasks, labels, names = (tuple(map(inert, group)) for group in texts)
    table = DemandTable(table.demand, tasks, labels, names, table.weights)
    for number, batch in enumerate(_batches(table)):
        text = pa.BufferOutputStream()
        pa.csv.write_csv(batch, text, pa.csv.WriteOptions(include_header=number == 0, delimiter=delimiter))
        stream.write(text.getvalue())


def write_demand(table: DemandTable, path: str | PathLike[str]) -> None:
    """Writes CSV, TSV or Parquet, by the path's ending, atomically."""
    check_target(path, SUFFIXES)
    suffix = Path(path).suffix.lower()
    with atomic_path(path) as draft, draft.open("wb") as file:
        if suffix != ".parquet":
            write_csv(table, file, "\t" if suffix == ".tsv" else ",")
            return
        from pyarrow import parquet

        with parquet.ParquetWriter(file, next(_batches(table)).schema) as writer:
            for batch in _batches(table):
                writer.write_batch(batch)
