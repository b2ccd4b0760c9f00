"""Finds a table's layout, and what each of its columns is for.

A *wide* table has a column for each task, a *long* one has a row for each figure, and one laid out *across*
has a column for each period. Throughout, `tasks` holds the names that are asked for, and may be empty.
"""

from jaxmpp.calendars.dates import year_of
from jaxmpp.calendars.periods import is_dated, is_period
from jaxmpp.demand.remarks import list_some
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables import period_columns
from jaxmpp.demand.tables.cells import Sheet
from jaxmpp.demand.tables.columns import ColumnPool
from jaxmpp.demand.tables.exports import (
    Export,
    bounds_among,
    column_of_several_items,
    find_export,
    item_column,
)
from jaxmpp.demand.tables.forecasts import series_name
from jaxmpp.demand.tables.header import USUAL_HEADINGS, Header, NameIndex, heading_words
from jaxmpp.demand.tables.numbers import readings
from jaxmpp.demand.tables.period_columns import labels_periods, restates_the_date, take_period
from jaxmpp.errors import InputError, flag, suggest
from jaxmpp.files.text import fold
from jaxmpp.model.tables.headings import leaves_named

# By a task's index, the columns that are headed with its name.
_HeadedByTask = dict[int, list[int]]


def read_header(sheet: Sheet, index: int, tasks: NameIndex, options: TableOptions) -> Header:
    """Decides what each column is for, from the sheet's head. Its header is the row at `index`.

    The surest columns are taken first, so that each guess is among fewer.
    """
    header = Header(index, sheet.head[index])
    pool = ColumnPool(header, sheet.head[index + 1 :], options)
    row_index = period_columns.take_row_index(pool, tasks)
    key_columns = _take_key_columns(pool, tasks)
    listing_tasks = _columns_listing_tasks(pool, tasks)
    headed_by_task = _take_columns_headed_by_tasks(pool, tasks, listing_tasks)
    _take_scenario_and_weight(pool)

    # A task that is named is read as named, whatever its heading suggests.
    export = None if headed_by_task else _recognise_export(pool, tasks, listing_tasks)
    if export:
        pool.take_all(export.left_out)
        header.remarks.append(export.remark)
    if options.layout != "across":
        _take_dates_and_times(pool, listing_tasks)

    task_column = _evident_task_column(pool, listing_tasks)
    is_laid_out = export and export.demand and _lay_out_export(pool, export.demand, tasks, task_column)
    if not is_laid_out:
        _lay_out(pool, tasks, headed_by_task, task_column)

    if options.count_rows:
        _check_countable(header)
    elif not header.values:
        raise InputError(f"has no column of figures below row {header.row}; check {flag('header_row')}.")
    elif header.layout != "across":
        left_out = export.left_out if export else []
        header.bounds = bounds_among(pool, sorted([*pool.free, *left_out]), header.values)
    header.ignored = sorted({*pool.free, *key_columns, *row_index} - {*pool.filtered, *header.numbers})
    return header


def _take_key_columns(pool: ColumnPool, tasks: NameIndex) -> list[int]:
    """Takes the columns KEY:NAME, which give other keys of the problem than demand, and returns them."""
    header = pool.header
    columns = pool.take_all(
        column
        for column in pool.free  # and not the candidates, which lack budget:total since it reads as a total
        if column not in pool.filtered
        and leaves_named(pool.heading(column))
        and not tasks.has(pool.heading(column))
    )
    # Sums of wages or of shares would mean nothing, so with `per` these columns are ignored.
    if not pool.options.per:
        header.numbers = [header.only(header.matching(pool.heading(column))) for column in columns]
    return columns


def _columns_listing_tasks(pool: ColumnPool, tasks: NameIndex) -> list[int]:
    """Gives the columns of text in whose cells some task is named."""
    return [
        column
        for column in pool.free
        if any(map(tasks.has, pool.cells(column)))
        and not pool.is_numeric(column)
        and fold(pool.heading(column)) not in USUAL_HEADINGS["scenario"]
    ]


def _take_columns_headed_by_tasks(
    pool: ColumnPool, tasks: NameIndex, listing_tasks: list[int]
) -> _HeadedByTask:
    """Takes the columns that have a task's name as their heading, unless the table cannot be wide."""
    options = pool.options
    # In `period, task, demand`, a task that happens to be called demand has no column of its own.
    has_column_of_tasks = pool.column_for("task") in listing_tasks
    if options.layout:
        may_be_wide = options.layout == "wide"
    else:
        may_be_wide = not (options.task_column or options.count_rows or has_column_of_tasks)
    if not may_be_wide:
        return {}
    headed_by_task: _HeadedByTask = {}
    for column in pool.free:
        task = tasks.find(pool.heading(column))
        if task is not None:
            headed_by_task.setdefault(task, []).append(column)
    pool.take_all(column for columns in headed_by_task.values() for column in columns)
    return headed_by_task


def _take_scenario_and_weight(pool: ColumnPool) -> None:
    header = pool.header
    header.scenario = pool.take(pool.column_for("scenario"))
    if header.scenario is not None:
        header.weight = pool.take(pool.column_for("weight"))
    elif "weight" in pool.settled:
        raise InputError(f"has weights but no column 'scenario'; name it with {flag('scenario_column')}.")


def _recognise_export(pool: ColumnPool, tasks: NameIndex, listing_tasks: list[int]) -> Export | None:
    """Finds the demand of a forecast or a report, unless the options or the usual headings settle it."""
    options = pool.options
    if options.count_rows or options.demand_column or options.layout == "across":
        return None
    has_column_of_tasks = listing_tasks or pool.column_for("task") is not None
    if has_column_of_tasks and pool.column_for("demand") is not None:
        return None
    return find_export(pool, tasks)


def _take_dates_and_times(pool: ColumnPool, listing_tasks: list[int]) -> None:
    """Settles the column of periods early, where it goes with a time or a year, or rows are summed by it."""
    period_columns.take_time_of_intervals(pool)
    period_columns.take_year(pool, listing_tasks)
    if pool.options.per or pool.options.count_rows:
        period_columns.take_dates_to_sum_by(pool)
    if pool.options.count_rows:
        period_columns.take_time_of_events(pool)


def _evident_task_column(pool: ColumnPool, listing_tasks: list[int]) -> int | None:
    """Gives the column of tasks, if the options, its cells or its heading show which it is."""
    if "task" in pool.settled:
        return pool.settled["task"]
    if listing_tasks:
        return listing_tasks[0]
    column = pool.column_for("task")
    # Figures under a heading such as "activity" are the demand for a task of that name.
    return None if column is None or pool.is_numeric(column) else column


def _take_period_from_first_column(pool: ColumnPool) -> None:
    """Takes the column of periods, which may be the first one if that holds labels and not demand."""
    first = pool.first_candidate()
    take_period(pool, first if first is not None and labels_periods(pool, first) else None)


def _forecasts_of_tasks(pool: ColumnPool, forecasts: list[int], tasks: NameIndex) -> list[int]:
    """Gives the column among `forecasts` that is named after each task; none if some task lacks one."""
    by_name = {tuple(heading_words(series_name(pool.heading(column)))): column for column in forecasts}
    names = [tuple(heading_words(task.casefold())) for task in tasks.names]
    has_one_each = len(by_name.keys() & names) == len(names)
    return [by_name[name] for name in names] if has_one_each else []


def _lay_out_export(pool: ColumnPool, demand: list[int], tasks: NameIndex, task_column: int | None) -> bool:
    """Lays out an export whose columns of `demand` are known. It returns False if they do not fit `tasks`."""
    header = pool.header
    period_columns.take_finest_dates(pool)
    if task_column is None and pool.options.layout != "wide":
        task_column = item_column(pool, tasks)
    if task_column is None:
        # A single task takes a single column, whatever its heading. Several need theirs, as in `sales_p50`.
        if tasks.names and not len(tasks.names) == len(demand) == 1:
            demand = _forecasts_of_tasks(pool, demand, tasks)
            if not demand:
                return False
        header.layout = "wide"
    else:
        if len(demand) > 1:
            raise InputError(
                f"has {list_some(map(header.title, demand))} for each {header.title(task_column)}; "
                f"choose one with {flag('demand_column')}."
            )
        header.layout = "long"
    header.task = pool.take(task_column)
    header.values = pool.take_all(demand)
    _take_period_from_first_column(pool)
    return True


def _lay_out(
    pool: ColumnPool, tasks: NameIndex, headed_by_task: _HeadedByTask, task_column: int | None
) -> None:
    """Finds the layout of a table that is no export, and takes its columns of tasks, periods and demand."""
    header = pool.header
    options = pool.options
    if task_column is None and not tasks.names and options.layout != "wide" and not options.count_rows:
        task_column = _column_of_recurring_names(pool)
    if task_column is None and "demand" in pool.settled and not (options.layout or options.per):
        task_column = column_of_several_items(pool)

    if options.layout:
        header.layout = options.layout
    elif headed_by_task:
        header.layout = "wide"
    else:
        header.layout = _guess_layout(pool, tasks, task_column)

    if header.layout == "wide" and tasks.names:
        _lay_out_wide_for_tasks(pool, tasks, headed_by_task)
    elif header.layout == "wide":
        _lay_out_wide_as_found(pool)
    elif header.layout == "long":
        _take_task_column(pool, tasks, task_column)
        _lay_out_long(pool)
    else:
        _take_task_column(pool, tasks, pool.first_candidate() if task_column is None else task_column)
        _lay_out_across(pool)


def _holds_names(pool: ColumnPool, column: int) -> bool:
    """Tells whether a column holds names, and neither periods nor figures."""
    if fold(pool.heading(column)) in USUAL_HEADINGS["period"]:
        return False
    cells = pool.cells(column)
    return 2 * sum(map(is_period, cells)) < len(cells) and not pool.is_numeric(column)


def _column_of_recurring_names(pool: ColumnPool) -> int | None:
    """Finds the column of tasks in a table such as `month, team, hours`, whose periods and names recur."""
    of_names = [column for column in pool.candidates() if _holds_names(pool, column)]
    others = [column for column in pool.candidates() if column not in of_names]
    period = pool.settled.get("period")
    if period is None and others:
        period = others.pop(0)
    if period is None or sum(map(pool.is_numeric, others)) != 1 or not pool.repeats(period):
        return None
    recurring = [column for column in of_names if pool.count_distinct(column) > 1 and pool.repeats(column)]
    if len(of_names) > 1:
        # A column of notes is told from the names by its empty cells, or by its many different ones.
        of_periods = {column for column in (period, pool.header.year, pool.header.time) if column is not None}
        recurring = [column for column in recurring if pool.is_key(*of_periods, column)]
    return min(recurring, key=pool.count_distinct, default=None)


def _time_runs_along_the_top(pool: ColumnPool) -> bool:
    """Tells whether a corner TIME refers to the dates on its right, as Eurostat's does, and not below it."""
    if len(pool.candidates()) < 2:
        return False
    corner, *others = pool.candidates()
    if fold(pool.heading(corner)) != "time" or pool.mostly(corner, lambda cell: any(map(str.isdigit, cell))):
        return False
    headings = [heading for heading in map(pool.heading, others) if heading]
    return bool(headings) and all(is_dated(heading) or year_of(heading) for heading in headings)


def _guess_layout(pool: ColumnPool, tasks: NameIndex, task_column: int | None) -> str:
    """Chooses the layout of a table in which no heading is a task's name."""
    if pool.options.count_rows or {"task", "demand"} <= pool.settled.keys():
        return "long"
    if task_column is not None and pool.column_for("demand") is not None:
        return "long"
    if _time_runs_along_the_top(pool):
        return "across"

    headings = [pool.heading(column) for column in pool.candidates() if column != task_column]
    period_headings = sum(map(is_period, headings))
    if task_column is not None:
        has_column_of_periods = pool.column_for("period") is not None
        # Beside the tasks there are two columns, which are then the period and the demand.
        has_three_columns = len(headings) == 2 and period_headings < 2 and pool.repeats(task_column)
        has_one_figure_a_row = not period_headings and sum(map(pool.is_numeric, pool.free)) < 2
        return "long" if has_column_of_periods or has_three_columns or has_one_figure_a_row else "across"
    if "demand" in pool.settled:
        return "long"
    # With no tasks to look for, it takes periods along most of the top and names down the side.
    has_periods_on_top = period_headings >= 2 and 2 * period_headings > len(headings)
    if not tasks.names and has_periods_on_top and _holds_names(pool, pool.candidates()[0]):
        return "across"
    return "wide"


def _lay_out_wide_for_tasks(pool: ColumnPool, tasks: NameIndex, headed_by_task: _HeadedByTask) -> None:
    """Finds each task's column. The periods may be in the first other column, if it stands before them."""
    header = pool.header
    for index, task in enumerate(tasks.names):
        if index not in headed_by_task:
            others = [heading for heading in map(pool.heading, pool.free) if heading]
            hint = suggest(task, others) if others else "add one."
            raise InputError(f"row {header.row} has no column for task {task!r}; {hint}")
        header.values.append(header.only(headed_by_task[index]))
    first = pool.first_candidate()
    take_period(pool, first if first is not None and first < min(header.values) else None)


def _columns_of_figures(pool: ColumnPool) -> list[int]:
    """Gives the candidate columns that may hold demand, once the column of periods is known."""
    return [
        column
        for column in pool.candidates()
        if pool.is_numeric(column) and not restates_the_date(pool, column)
    ]


def _lay_out_wide_as_found(pool: ColumnPool) -> None:
    """Takes every column of figures that has a heading as a task, where no tasks are asked for."""
    header = pool.header
    _take_period_from_first_column(pool)
    header.values = pool.take_all(filter(pool.heading, _columns_of_figures(pool)))
    if header.values and all(readings(name) for name in header.names if name):
        raise InputError(f"row {header.row} holds figures, not names; add a header that names the tasks.")
    for column in header.values:
        header.only([other for other in header.values if pool.heading(other) == pool.heading(column)])


def _take_task_column(pool: ColumnPool, tasks: NameIndex, column: int | None) -> None:
    """Takes the column of tasks. A table can do without one only if it is known to be a single series."""
    options = pool.options
    is_single_series = "demand" in pool.settled or (options.count_rows and not options.task)
    if column is None and not (is_single_series and len(tasks.names) <= 1):
        choices = suggest("", pool.header.names)
        raise InputError(f"name the column of tasks with {flag('task_column')}; {choices}")
    pool.header.task = pool.take(column)


def _lay_out_long(pool: ColumnPool) -> None:
    """Takes the column of periods and the one of demand, which a log does not have."""
    if pool.options.count_rows:
        take_period(pool, None)
        return
    demand = pool.take(pool.column_for("demand"))
    # The first column cannot be the periods if it is the only one left for the demand.
    is_needed_for_demand = demand is None and len(pool.candidates()) == 1
    take_period(pool, None if is_needed_for_demand else pool.first_candidate())
    if demand is not None:
        pool.header.values = [demand]
        return
    figures = _columns_of_figures(pool)
    if len(figures) != 1:
        choices = suggest("", map(pool.heading, pool.free))
        raise InputError(f"name the column of figures with {flag('demand_column')}; {choices}")
    pool.header.values = pool.take_all(figures)


def _lay_out_across(pool: ColumnPool) -> None:
    """Takes the column of each period."""
    header = pool.header
    # A column of remarks is not a period, but one with figures is, and its heading must then make sense.
    header.values = pool.take_all(
        column for column in pool.candidates() if is_period(pool.heading(column)) or pool.is_numeric(column)
    )
    for column in header.values:
        if not pool.heading(column):
            raise InputError(f"{header.place(header.row, column)}: the cell is empty; name the period.")


def _check_countable(header: Header) -> None:
    """Refuses to count the rows of a table that has no dates, or that was laid out as having figures."""
    if header.values:
        raise InputError(f"{flag('count_rows')} reads no columns of figures; leave out {flag('layout')}.")
    if header.period is None:
        raise InputError(
            f"has no column of dates to count the rows by; name it with {flag('period_column')}; "
            f"{suggest('', filter(None, header.names))}"
        )
