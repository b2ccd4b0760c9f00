"""Recognises other programs' exports, in which only some columns of figures are demand.

These are a forecaster's output (`forecasts`) and a contact centre's report (`reports`). An *item* is one
series or queue in such an export, and becomes a task.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmpp.calendars.dates import moments
from jaxmpp.demand.bounds import BoundColumn
from jaxmpp.demand.remarks import kept_bounds, list_some
from jaxmpp.demand.tables.bound_columns import find_bounds
from jaxmpp.demand.tables.columns import ColumnPool
from jaxmpp.demand.tables.forecasts import Forecast, Sample, find_forecasts, has_rival_models, is_other_series
from jaxmpp.demand.tables.header import USUAL_HEADINGS, NameIndex, heading_words, is_total
from jaxmpp.demand.tables.logs import looks_like_log
from jaxmpp.demand.tables.numbers import MARKS, readings
from jaxmpp.demand.tables.period_columns import labels_periods
from jaxmpp.demand.tables.reports import Report, find_report
from jaxmpp.errors import flag
from jaxmpp.files.text import fold

# The headings under which these programs name the series or the queue, best first.
_ITEM_HEADINGS = (
    *("unique id", "item id", "item", "series id", "series", "time series id", "ts id"),
    *("queue", "queue name", "queue id", "split", "split skill", "skill name", "skill group", "csq name"),
)
_PERIOD_HEADINGS = (*USUAL_HEADINGS["period"], "ds")  # Prophet and Nixtla call their dates ds


class Export(NamedTuple):
    """The columns of an export that hold demand, and those that are known not to."""

    demand: list[int]  # if it is empty, any column of figures that is not left out may be demand
    left_out: list[int]
    remark: str


def _sample(pool: ColumnPool, column: int, likelier_mark: str = ".") -> Sample:
    values = [readings(cell) for cell in pool.cells_by_row(column)]
    # One mark must serve for the whole column, or 1,200 would lie below 950.
    fitting = [mark for mark in (likelier_mark, *MARKS) if all(mark in value for value in values if value)]
    mark = fitting[0] if fitting else ","
    return np.array([value.get(mark, np.nan) for value in values])


def bounds_among(
    pool: ColumnPool, columns: Sequence[int], demand: Sequence[int]
) -> dict[int, dict[int, BoundColumn]]:
    """Finds the bounds of the columns of `demand` among other `columns`."""
    # Bounds may start far down, below a history whose rows are empty there, or all say NA.
    others = [
        column
        for column in columns
        if pool.heading(column)
        and column not in (*demand, *pool.filtered)
        and (any(map(readings, pool.cells(column))) or pool.count_distinct(column) <= 1)
    ]
    if not others:
        return {}
    # The decimal mark is not settled yet, and 1.200 lies above 950 under only one of the two.
    by_point: dict[int, dict[int, BoundColumn]] = {}
    for mark in MARKS:
        samples = {column: _sample(pool, column, mark) for column in (*demand, *others)}
        for point, bounds in find_bounds(pool.header.names, samples, demand).items():
            by_point.setdefault(point, bounds)
    return by_point


def _column_headed_as_items(pool: ColumnPool) -> int | None:
    by_heading = {" ".join(heading_words(pool.heading(column))): column for column in pool.candidates()}
    return next((by_heading[heading] for heading in _ITEM_HEADINGS if heading in by_heading), None)


def _export_of_forecasts(pool: ColumnPool, forecasts: list[Forecast], figures: list[int]) -> Export:
    """Takes the point forecasts as demand, with any column of `figures` that is a series of its own."""
    header = pool.header
    points = [forecast.point for forecast in forecasts]
    others = [column for column in figures if column not in points]
    other_series = []
    if not has_rival_models(header.names):
        point_headings = [pool.heading(column) for column in points]
        other_series = [column for column in others if is_other_series(pool.heading(column), point_headings)]
    left_out = [column for column in others if column not in other_series]

    remark = f"read {list_some(map(header.title, points))}, the point forecast, as the demand"
    demand = sorted(points + other_series)
    bounds = [column for found in bounds_among(pool, left_out, demand).values() for column in found]
    if bounds:
        remark += f", and {kept_bounds([header.title(column) for column in bounds])}"
    if unused := [header.title(column) for column in left_out if column not in bounds]:
        remark += f", and left out {list_some(unused)}"
    if left_out:
        remark += f"; to read another column, set {flag('demand_column')}"
    return Export(demand=demand, left_out=left_out, remark=f"{remark}.")


def _report_remark(report: Report, titles: dict[int, str], option: str) -> str:
    """Says what was read of a report and what was not, and which `option` overrules that."""
    left_out = list_some(titles[key] for key in report.measures)
    taken = list_some(titles[key] for key in report.contacts)
    if not report.contacts:
        remark = f"left out {left_out}, as measures of service and not demand"
    elif report.only_answered:
        remark = (
            f"found no contacts offered, so read {taken} as the demand, which lacks any callers who hung "
            f"up, and left out {left_out}"
        )
    else:
        remark = f"read {taken}, the contacts offered, as the demand, and left out {left_out}"
    return f"{remark}; to read something else, set {flag(option)}."


def _export_of_report(pool: ColumnPool, columns: list[int], figures: list[int]) -> Export | None:
    """Sorts `columns` into contacts and measures, if the table is a contact centre's report."""

    def holds_times_or_shares(column: int) -> bool:
        return pool.mostly(column, lambda cell: cell[0].isdigit()) and not pool.mostly(column, moments)

    # A measure may be a time or a share, such as 04:10 or 81%, but neither a date nor a name.
    measured = [column for column in columns if column in figures or holds_times_or_shares(column)]
    # In a log, the time that each contact took is what is summed.
    if pool.options.per and looks_like_log(pool.sample):
        measured = [column for column in measured if "time" not in heading_words(pool.heading(column))]
    report = find_report({column: pool.heading(column) for column in measured}, set(figures))
    if report is None or set(figures) <= set(report.measures):
        return None
    option = "demand_column" if len(report.contacts) == 1 else "task"
    remark = _report_remark(report, {column: pool.header.title(column) for column in measured}, option)
    return Export(demand=report.contacts, left_out=report.measures, remark=remark)


def find_export(pool: ColumnPool, tasks: NameIndex) -> Export | None:
    """Finds what is demand in a forecaster's output or a contact centre's report; None for another table."""
    items = _column_headed_as_items(pool)
    columns = [
        column
        for column in pool.free
        if pool.heading(column)
        and fold(pool.heading(column)) not in _PERIOD_HEADINGS
        and column not in pool.filtered
        and column != items
    ]
    figures = [column for column in columns if pool.is_numeric(column)]
    if figures and figures[0] == pool.free[0] and labels_periods(pool, figures[0]):
        del figures[0]
    forecasts = find_forecasts(pool.header.names, {column: _sample(pool, column) for column in figures})
    if not forecasts:
        return _export_of_report(pool, columns, figures)
    # A single series is read rightly as an ordinary table, unless its heading would not be taken as a task.
    is_single_series = len(figures) == 1 and (items is None or pool.count_distinct(items) == 1)
    if is_single_series and not tasks.names and not is_total(pool.heading(figures[0])):
        return None
    return _export_of_forecasts(pool, forecasts, figures)


def item_column(pool: ColumnPool, tasks: NameIndex) -> int | None:
    """Finds the column that names each row's item in an export, by its heading or else by its cells."""
    headed = _column_headed_as_items(pool)
    if headed is not None:
        items = set(pool.cells(headed))
        # A problem with one task takes the only item, whatever that is called.
        only_differs_in_name = len(items) == len(tasks.names) == 1 and not tasks.has(min(items))
        return headed if items and not only_differs_in_name else None

    header = pool.header
    period = pool.column_for("period")
    if period is None:
        period = pool.first_candidate()
    keys = [column for column in (header.scenario, header.year, period, header.time) if column is not None]
    if pool.is_key(*keys):
        return None
    for column in pool.candidates():
        holds_names = not pool.is_numeric(column) or fold(pool.heading(column)) == "id"
        if holds_names and pool.repeats(column) and pool.is_key(*keys, column):
            return column
    return None


def column_of_several_items(pool: ColumnPool) -> int | None:
    """Finds a column that is headed as one of items, and has several that share their periods.

    Unlike `item_column`, it serves a table that was not recognised as an export, and so asks for more.
    """
    items = _column_headed_as_items(pool)
    if items is None or pool.count_distinct(items) < 2:
        return None
    others = [column for column in [*pool.settled.values(), *pool.candidates()] if column != items]
    dated = [column for column in others if not pool.is_numeric(column) and pool.mostly(column, moments)]
    keys = [column for column in (pool.header.scenario, pool.header.time) if column is not None]
    return items if dated and not pool.is_key(dated[0], *keys) else None


def contacts_among_rows(names: Sequence[str]) -> tuple[list[str], str] | None:
    """Finds the rows that are demand in a report with a row for each measure: their names, and a remark."""
    headings = dict(enumerate(dict.fromkeys(names)))
    # Rows are far more often tasks than measures, so it takes the word itself.
    if not any("offered" in heading_words(name) for name in headings.values()):
        return None
    report = find_report(headings, set(headings))
    if report is None or not report.contacts:
        return None
    report = report._replace(measures=[key for key in headings if key not in report.contacts])
    remark = _report_remark(report, {key: f"{name!r:.60}" for key, name in headings.items()}, "task")
    return [headings[key] for key in report.contacts], remark
