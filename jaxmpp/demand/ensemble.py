"""Ensembles as tables: drawing one from the table of a history or a forecast, and writing it to a file."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from jaxmpp.calendars.periods import read_calendar
from jaxmpp.calendars.steps import Calendar, PeriodError
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.futures import draw_futures
from jaxmpp.demand.scenarios import (
    DEFAULT_COUNT,
    MAX_SPREAD,
    MIN_HISTORY,
    ForecastErrors,
    around_stated,
    make_scenarios,
    refuse_given,
)
from jaxmpp.demand.tables.cells import BATCH_CELLS
from jaxmpp.errors import InputError, announce, notice
from jaxmpp.files.atomic import atomic_path, check_target
from jaxmpp.files.text import fold, inert
from jaxmpp.model import Problem
from jaxmpp.model.derived import without_run_on
from jaxmpp.model.keys import SERIES
from jaxmpp.model.tables.headings import slots_named

SUFFIXES = (".csv", ".tsv", ".parquet")
_DECIMALS_OF_DRAWN_SHARES = 8


def _calendar_of(table: DemandTable) -> Calendar:
    """Finds a calendar that can continue the table's labels, or gives an empty one."""
    if table.calendar and table.calendar.label_after:
        return table.calendar
    try:
        return read_calendar(table.period_labels or ())
    except PeriodError:
        return Calendar([])


def _drawn_table(demand: np.ndarray, tasks: tuple[str, ...], labels: tuple[str, ...] | None) -> DemandTable:
    # A single scenario is named, so that it too is written with a column of scenarios.
    names = ("s0",) if len(demand) == 1 else None
    return DemandTable(demand=demand, tasks=tasks, period_labels=labels, scenario_names=names)


def _is_forecast_by_bounds(table: DemandTable, options: Mapping[str, object]) -> bool:
    """Decides what a table with bounds is, if it was not called a forecast: a history, if it can be one."""
    has_forecast_options = bool(options.keys() & {"spread", "correlation", "persistence"})
    has_history_options = bool(options.keys() & {"periods", "season"})
    can_be_history = table.demand.shape[1] >= MIN_HISTORY and not has_forecast_options
    if can_be_history or has_history_options:
        notice(
            "the table has the bounds of a forecast, but is continued as a history, which does not use them; "
            "to draw its own periods within its bounds, add --forecast."
        )
        return False
    notice("the table has the bounds of a forecast, so it is taken as one, as with --forecast.")
    return True


def _around_table(
    table: DemandTable,
    count: int = DEFAULT_COUNT,
    seed: int = 0,
    periods: int | None = None,
    season: int | None = None,
    **error_options: float,
) -> DemandTable:
    """Draws scenarios around a table that holds a forecast, and announces how."""
    refuse_given("forecast", periods=periods, season=season)
    demand, account = draw_futures(table, count, seed, ForecastErrors(**error_options))
    announce(account)
    numbers = {key: np.broadcast_to(values, demand.shape[:2]) for key, values in table.numbers.items()}
    return replace(_drawn_table(demand, table.tasks, table.period_labels), numbers=numbers)


def ensemble_from(table: DemandTable, *, forecast: bool = False, **options: Any) -> DemandTable:
    """Draws scenarios from a table that holds a history or, with `forecast`, a forecast.

    The `options` are those of `make_scenarios`, and None stands for an option's default.
    """
    options = {name: value for name, value in options.items() if value is not None}
    if table.bounds and not forecast:
        forecast = _is_forecast_by_bounds(table, options)
    if forecast:
        return _around_table(table, **options)

    if table.numbers:
        notice(f"only demand is continued from a history, so {', '.join(table.numbers)} is left out.")
    calendar = _calendar_of(table)
    demand = make_scenarios(table.demand, **options)
    season = calendar.season
    if "season" not in options and season and table.demand.shape[1] < 2 * season:
        notice(f"the history is shorter than two seasons of {season} periods, so that season is not kept.")
    labels = None
    if calendar.label_after:
        # Period 0 is the history's last. It is spelt anew too, so that all labels have one form.
        labels = tuple(calendar.label_after(period) for period in range(demand.shape[1]))
    return _drawn_table(demand, table.tasks, labels)


def _stated_shares(problem: Problem, key: str) -> np.ndarray:
    """Gives the problem's attrition or availability, by period and worker type."""
    stated = getattr(problem, key)
    if stated is not None:
        return stated
    if key == "attrition":
        raise InputError("--attrition-spread: no worker type has an attrition to draw around; give one.")
    return np.ones(problem.wage.shape)


def with_drawn(table: DemandTable, problem: Problem, spreads: Mapping[str, float], seed: int) -> DemandTable:
    """Adds a column of attrition or availability for each worker type, drawn around the problem's own.

    `spreads` has the relative standard deviation for each of the two keys that is to be drawn.
    """
    numbers = dict(table.numbers)
    # Each key has a random stream of its own, apart from that of the demand.
    for stream, (key, spread) in enumerate(spreads.items(), start=1):
        if not 0 <= spread <= MAX_SPREAD:
            raise InputError(
                f"--{key}-spread: give a share from 0 to {MAX_SPREAD}, such as 0.3; not {spread:g}."
            )
        stated = _stated_shares(without_run_on(problem), key)
        drawn = around_stated(stated, len(table.demand), spread, np.random.default_rng([seed, stream]))
        if key == "availability":
            drawn[:, 0] = stated[0]  # the present is known
        for worker in np.flatnonzero(stated.any(axis=0)):
            # The drawn column replaces any that gives the same number, however its heading is spelt.
            numbers = {
                heading: values
                for heading, values in numbers.items()
                if slots_named(problem.layout, heading)[:1] != [(key, worker)]
            }
            shares = np.minimum(drawn[..., worker], SERIES[key].most)
            numbers[f"{key}:{problem.workers[worker]}"] = shares.round(_DECIMALS_OF_DRAWN_SHARES)
    return replace(table, numbers=numbers)


def _record_batches(table: DemandTable) -> Iterator[pa.RecordBatch]:
    """Lays a table out with a row for each scenario and period, a few scenarios at a time."""
    scenarios, periods, tasks = table.demand.shape
    leading = ["scenario", "period"]
    if table.weights is not None:
        leading.append("weight")
    for task in table.tasks:
        if fold(task) in leading:
            raise InputError(f"task {task!r} has the name of an ensemble's own column; rename the task.")
    headings = [*leading, *table.tasks, *table.numbers]
    has_scenario_column = scenarios != 1 or bool(table.scenario_names) or table.weights is not None
    labels = pa.array(table.period_labels or range(periods))

    batch_size = max(BATCH_CELLS // (periods * tasks), 1)
    for first in range(0, scenarios, batch_size):
        batch = slice(first, first + batch_size)
        demand = table.demand[batch]
        names = (table.scenario_names or ())[batch] or [f"s{number}" for number in range(scenarios)[batch]]
        scenario_of_row, period_of_row = np.divmod(np.arange(len(demand) * periods), periods)
        columns = [pa.array(names).take(scenario_of_row), labels.take(period_of_row)]
        if table.weights is not None:
            columns.append(table.weights[first + scenario_of_row])
        columns.extend(demand.reshape(-1, tasks).T)
        columns.extend(values[batch].ravel() for values in table.numbers.values())
        if has_scenario_column:
            yield pa.record_batch(columns, headings)
        else:
            yield pa.record_batch(columns[1:], headings[1:])


def write_csv(table: DemandTable, stream: IO[bytes], delimiter: str = ",") -> None:
    """Writes a wide table, with a row for each scenario and period. No name in it can run as a formula."""
    table = replace(
        table,
        tasks=tuple(map(inert, table.tasks)),
        period_labels=tuple(map(inert, table.period_labels or ())),
        scenario_names=tuple(map(inert, table.scenario_names or ())),
    )
    for number, batch in enumerate(_record_batches(table)):
        text = pa.BufferOutputStream()
        pa.csv.write_csv(batch, text, pa.csv.WriteOptions(include_header=number == 0, delimiter=delimiter))
        stream.write(text.getvalue())


def _write_parquet(table: DemandTable, stream: IO[bytes]) -> None:
    from pyarrow import parquet

    schema = next(_record_batches(table)).schema
    with parquet.ParquetWriter(stream, schema) as writer:
        for batch in _record_batches(table):
            writer.write_batch(batch)


def write_demand(table: DemandTable, path: str | PathLike[str]) -> None:
    """Writes a table atomically, as CSV, TSV or Parquet according to the path's ending."""
    check_target(path, SUFFIXES)
    suffix = Path(path).suffix.lower()
    with atomic_path(path) as draft, draft.open("wb") as file:
        if suffix == ".parquet":
            _write_parquet(table, file)
        else:
            write_csv(table, file, delimiter="\t" if suffix == ".tsv" else ",")
