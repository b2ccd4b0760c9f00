"""Lays a result out as one wide table, with a row for each scenario and period and a column for each series.

This is the layout of CSV and Parquet results. A series has a heading KIND:NAME, such as hire:nurse.
"""

import codecs
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from jaxtyping import Float

from jaxmpp.errors import InputError
from jaxmpp.files.atomic import StrPath, atomic_path
from jaxmpp.files.text import inert
from jaxmpp.io.results.fields import Fields, read_hedge, read_texts
from jaxmpp.io.results.pieces import pieces
from jaxmpp.io.results.stored import OPTIONAL_KINDS, Stored, periods_of_kind
from jaxmpp.io.results.tidy import demand_prices, number_column, shortfalls, summary_table
from jaxmpp.model import Problem, Trajectory, rules
from jaxmpp.model.plan import AXES, carriers, kinds_of, variables
from jaxmpp.results.outcomes import Result, scenarios_of
from jaxmpp.results.solution import Diagnosis, Solution
from jaxmpp.results.stock import discarded_stock, stocked_tasks

# For each kind of series, the kind of entity that has one.
_SERIES_AXES = AXES | {"discarded": "task", "relaxation_price": "task", "shortfall": "task"}


def kind_of_column(heading: str) -> str:
    """Returns the KIND of a heading KIND:NAME, and any other heading as it is."""
    return heading.partition(":")[0]


def _headings(problem: Problem, kind: str) -> list[str]:
    """Returns a distinct heading for each entity that can have a series of this kind."""
    headings: dict[str, None] = {}  # an ordered set
    for name in problem.layout.names(_SERIES_AXES[kind]):
        heading = f"{kind}:{name}"
        # Two skills can have one name: type "a on b" doing task "c", and type "a" doing task "b on c".
        while heading in headings:
            heading += "'"
        headings[heading] = None
    return list(headings)


def _series_by_kind(
    solution: Solution, trajectory: Trajectory
) -> dict[str, Float[np.ndarray, "scenario period entity"]]:
    """Returns every series that the table shows. All but the shortfall are NaN where there is no plan."""
    problem = solution.problem
    series = {kind: getattr(trajectory, kind) for kind in variables(problem)}
    if len(stocked_tasks(problem)):
        series["discarded"] = discarded_stock(problem, trajectory)
    series["relaxation_price"] = demand_prices(solution)
    if not solution.has_plan.all():
        has_plan = solution.has_plan[:, None, None]
        series = {kind: np.where(has_plan, values, np.nan) for kind, values in series.items()}
    series["shortfall"] = shortfalls(solution)
    return series


def wide_table(result: Result) -> pa.Table:
    """Returns a result's wide table.

    Which columns it has depends on the problem alone, so the tables of a result's pieces can be joined.
    """
    solution = scenarios_of(result)
    problem = solution.problem
    trajectory = solution.trajectory
    row_scenario, row_period = np.divmod(np.arange(len(solution.cost) * problem.periods), problem.periods)

    summary = summary_table(result).take(row_scenario)
    columns = {"scenario": summary["scenario"], "period": pa.array(problem.period_labels).take(row_period)}
    columns |= {name: summary[name] for name in summary.column_names}
    period_cost = rules.period_cost(problem, trajectory)[..., 0]
    columns["period_cost"] = number_column(np.where(solution.has_plan[:, None], period_cost, np.nan))

    # Stock, backlog and discarded stock have columns only for the tasks that can have them.
    tasks_by_kind = carriers(problem) | {"discarded": stocked_tasks(problem)}
    for kind, values in _series_by_kind(solution, trajectory).items():
        headings = _headings(problem, kind)
        for entity in tasks_by_kind.get(kind, range(len(headings))):
            columns[headings[entity]] = number_column(values[..., entity])
    return pa.table(columns)


def _without_formulas(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Escapes the texts of a column that a spreadsheet would run as formulas."""
    if column.type != pa.string():
        return column
    # Labels repeat on many rows, so each distinct one is escaped once.
    encoded = column.combine_chunks().dictionary_encode()
    texts = [inert(text) for text in encoded.dictionary.to_pylist()]
    return pa.array(texts, pa.string()).take(encoded.indices)


def write_tables(tables: Iterable[pa.Table], problem: Problem, path: StrPath) -> None:
    """Writes tables with the same columns, about this problem, as one CSV file in UTF-8."""
    from pyarrow import csv

    names = (problem.tasks, problem.workers, problem.courses, problem.period_labels, problem.scenario_names)
    with atomic_path(path) as draft, draft.open("wb") as file:
        if not all("".join(group).isascii() for group in names):
            file.write(codecs.BOM_UTF8)  # without it, Excel assumes a legacy encoding
        for position, table in enumerate(tables):
            escaped = pa.table([_without_formulas(column) for column in table.columns], table.column_names)
            csv.write_csv(escaped, file, csv.WriteOptions(include_header=position == 0))


def write_csv(result: Result, path: StrPath) -> None:
    """Writes a result's wide table as CSV."""
    write_tables(map(wide_table, pieces(result)), scenarios_of(result).problem, path)


def _check_headings(table: pa.Table, problem: Problem) -> None:
    """Raises InputError if the table has a series of a plan for a name that the problem lacks."""
    expected = {heading for kind in AXES for heading in _headings(problem, kind)}
    for heading in table.column_names:
        if kind_of_column(heading) in AXES and heading not in expected:
            raise InputError(f"column {heading!r} is not in the problem; was it made for another problem?")


def _read_series(table: pa.Table, problem: Problem, kind: str) -> Float[np.ndarray, "scenario period entity"]:
    """Gathers the columns of one kind into an array. An optional column that is absent is zero."""
    scenarios = table.num_rows // problem.periods
    headings = _headings(problem, kind)
    present = set(table.column_names)
    values = np.zeros((scenarios, problem.periods, len(headings)))
    for entity, heading in enumerate(headings):
        if heading in present:
            values[..., entity] = table[heading].to_numpy().reshape(scenarios, problem.periods)
        elif kind not in OPTIONAL_KINDS:
            raise InputError(f"has no column {heading!r}; was it made for another problem?")
    return values[:, : periods_of_kind(problem, kind)]


def _diagnoses(
    reasons: list[str | None], shortfall: Float[np.ndarray, "scenario period task"]
) -> dict[int, Diagnosis]:
    """Returns a Diagnosis for each scenario that has a reason for having no plan."""
    diagnoses = {}
    for scenario, reason in enumerate(reasons):
        if reason is not None:
            is_known = not np.isnan(shortfall[scenario]).any()
            diagnoses[scenario] = Diagnosis(reason, shortfall[scenario].copy() if is_known else None)
    return diagnoses


def stored_from_table(table: pa.Table, problem: Problem, heading: Fields) -> Stored:
    """Reads the claims of a `wide_table`. `heading` has the fields that belong to the result as a whole."""
    _check_headings(table, problem)
    # A scenario's own figures are repeated on each of its rows, so its first row is enough.
    first_rows = np.arange(table.num_rows // problem.periods) * problem.periods
    summary = table.select([name for name in table.column_names if ":" not in name]).take(first_rows)

    def by_scenario(name: str, dtype: type = float) -> np.ndarray:
        return summary[name].to_numpy().astype(dtype)

    shortfall = _read_series(table, problem, "shortfall")
    prices = _read_series(table, problem, "relaxation_price")
    return Stored(
        names=summary["scenario"].to_pylist(),
        status=by_scenario("status", str),
        solved_by=by_scenario("solved_by", str),
        cost=by_scenario("cost"),
        bound=by_scenario("bound"),
        gap=by_scenario("gap"),
        tables={kind: _read_series(table, problem, kind) for kind in kinds_of(problem)},
        relaxed=bool(heading.get("relaxed")),
        diagnoses=_diagnoses(summary["reason"].to_pylist(), shortfall),
        demand_prices=None if np.isnan(prices).all() else prices,
        hedge=read_hedge(heading, problem),
        weights=by_scenario("weight") if "weight" in summary.column_names else None,
        meets_demand=by_scenario("meets_demand", bool) if "meets_demand" in summary.column_names else None,
        periods=read_texts(heading, "periods"),
        made_for_periods=read_texts(heading, "made_for_periods"),
    )
