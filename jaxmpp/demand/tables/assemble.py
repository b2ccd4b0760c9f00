"""Puts each row's figures in their place, and checks that every place is filled exactly once."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.calendars.periods import read_calendar
from jaxmpp.calendars.steps import Calendar, PeriodError
from jaxmpp.demand.bounds import Bounds
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.remarks import Remark
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.cells import ParsedRows
from jaxmpp.demand.tables.forecasts import is_median
from jaxmpp.demand.tables.rows import RowCollector
from jaxmpp.errors import InputError, flag, suggest
from jaxmpp.model.keys import check_size

_AXES = ("scenario", "period", "task")

# By a period's code, its position in time order.
Positions = Int[np.ndarray, " period"]


def _codes_on(axis: str, part: ParsedRows) -> Int[np.ndarray, " row"]:
    """Gives each row's code on an axis, as int64. It is 0 if the table has no column for that axis."""
    return np.zeros(len(part.rows), np.int64) + part.codes.get(axis, 0)


def _first_row(rows: RowCollector, **codes: int) -> int:
    """Finds the first row that has these codes, on those of the axes that have a column."""
    for part in rows.parts:
        matches = np.ones(len(part.rows), bool)
        for axis in codes.keys() & part.codes.keys():
            matches &= part.codes[axis] == codes[axis]
        if matches.any():
            return part.rows[int(matches.argmax())]
    return rows.parts[0].rows[0]


def _use_sums(rows: RowCollector, options: TableOptions) -> Float[np.ndarray, " row"] | None:
    """Makes the running sums, if any, the rows to place. It returns how many rows each stands for."""
    total = rows.sums.total() if rows.sums else None
    if total is None:
        return None
    sums, counts = total
    if options.count_rows:
        sums = sums._replace(figures=np.column_stack([counts, sums.figures]))
    rows.parts = [sums]
    return counts


def _task_names(rows: RowCollector, tasks: Sequence[str]) -> list[str]:
    """Gives the tasks that are asked for, each of which must be in the table, or else the table's own."""
    header = rows.header
    if header.task is None:
        return list(tasks) or [header.names[column] for column in header.values] or ["events"]
    with_rows = set(rows.codes["task"].values())
    for index, task in enumerate(tasks):
        if index not in with_rows:
            others = rows.sifter.other_tasks
            hint = suggest(task, others) if others else "add its rows."
            raise InputError(f"column {header.title(header.task)} has no row for task {task!r}; {hint}")
    return list(tasks or rows.codes["task"])


def _number_periods(rows: RowCollector, tasks: int) -> int:
    """Gives periods to the rows of a table that has no column of them, and returns how many there are.

    A row's period is its place in its series, which is the rows of its scenario and task.
    """
    scenarios = max(len(rows.codes.get("scenario", ())), 1)
    length_so_far = np.zeros(scenarios * tasks, np.int64)
    for part in rows.parts:
        series_of_row = _codes_on("scenario", part) * tasks + _codes_on("task", part)
        by_series = np.argsort(series_of_row, kind="stable")
        series, starts, sizes = np.unique(series_of_row[by_series], return_index=True, return_counts=True)
        # Once sorted, a series' rows stand together from its start, and go on from its earlier parts.
        periods = np.empty(len(part.rows), np.int64)
        periods[by_series] = np.arange(len(part.rows)) + np.repeat(length_so_far[series] - starts, sizes)
        length_so_far[series] += sizes
        part.codes["period"] = periods.astype(np.min_scalar_type(periods.max()))
    return int(length_so_far.max())


def _calendar_of(rows: RowCollector, labels: list[str], options: TableOptions, remark: Remark) -> Calendar:
    """Works out what the periods' labels mean and their time order, and places any fault in the table."""
    header = rows.header

    def place_of(period: int) -> str:
        if header.period is None:
            return header.place(header.row, header.values[period])
        return header.place(_first_row(rows, period=period), header.period)

    seen: set[str] = set()
    for period, label in enumerate(labels):
        if label in seen:
            raise InputError(f"{place_of(period)}: period {label!r} is repeated; give each column its own.")
        seen.add(label)
    if options.as_listed:
        return Calendar(list(range(len(labels))))

    heading = "" if header.period is None else header.names[header.period]
    is_rolled_up = options.count_rows or bool(options.per)
    try:
        calendar = read_calendar(labels, heading, options.date_order, options.allow_gaps or is_rolled_up)
    except PeriodError as error:
        raise InputError(f"{place_of(error.index)}: {error}") from None
    if calendar.remark:
        remark(calendar.remark)
    if calendar.order != sorted(calendar.order) and not is_rolled_up:
        remark(f"put the periods in time order, from {labels[calendar.order[0]]!r}.")
    return calendar


class _Places:
    """The places that rows fill: one for each combination of labels on the axes that have codes."""

    def __init__(self, rows: RowCollector, labels: dict[str, Sequence[str]]) -> None:
        self._rows = rows
        self._labels = labels
        self._axes = [axis for axis in _AXES if axis in rows.parts[0].codes]
        self._shape = tuple(len(labels[axis]) for axis in self._axes)

    def check(self, must_be_complete: bool) -> None:
        """Refuses two rows for one place and, if the table `must_be_complete`, a place without a row."""
        is_filled = np.zeros(np.prod(self._shape), bool)
        for part in self._rows.parts:
            places = np.ravel_multi_index([part.codes[axis] for axis in self._axes], self._shape)
            _, first_in_part = np.unique(places, return_index=True)
            is_repeat = np.ones(len(places), bool)
            is_repeat[first_in_part] = False
            is_repeat |= is_filled[places]
            if is_repeat.any():
                index = int(is_repeat.argmax())
                raise self._repeated(part.rows[index], self._codes_at(places[index]))
            is_filled[places] = True
        if must_be_complete and not is_filled.all():
            raise self._missing(is_filled.reshape(self._shape))

    def _codes_at(self, place: int) -> dict[str, int]:
        return dict(zip(self._axes, map(int, np.unravel_index(place, self._shape)), strict=True))

    def _describe(self, codes: dict[str, int]) -> str:
        """Words a place, such as "period '2025-01', task 'sales'"."""
        return ", ".join(f"{axis} {self._labels[axis][code]!r:.60}" for axis, code in codes.items())

    def _repeated(self, row: int, codes: dict[str, int]) -> InputError:
        """Words the refusal of a second row for one place, with the fixes that suit the table."""
        header = self._rows.header
        fixes = ["delete one of the two"]
        if header.ignored:
            fixes.append(f"choose rows by column {header.title(header.ignored[0])} with {flag('where')}")
            if header.task is None:
                fixes.append(f"make it {flag('task_column')}")
        elif header.scenario is None:
            fixes.append("tell them apart in a column 'scenario'")
        fixes.append(f"or sum them with {flag('per')}")
        place = header.place(row, header.task if header.period is None else header.period)
        first_row = _first_row(self._rows, **codes)
        return InputError(
            f"{place}: {self._describe(codes)} is repeated from row {first_row}; {', '.join(fixes)}."
        )

    def _missing(self, is_filled: Bool[np.ndarray, "..."]) -> InputError:
        """Words the refusal of the first empty place, as something that a label on the first axis lacks."""
        header = self._rows.header
        lacking = self._codes_at(int(is_filled.argmin()))
        axis = self._axes[0]
        code = lacking.pop(axis)
        place = header.place(_first_row(self._rows, **{axis: code}), header.label_columns.get(axis))
        row_counts = is_filled.reshape(len(is_filled), -1).sum(axis=1)
        lengths = ""
        if axis == "scenario" and row_counts[code] < row_counts.max():
            longest = self._describe({axis: int(row_counts.argmax())})
            lengths = f" (it has {row_counts[code]} rows, and {longest} has {row_counts.max()})"
        return InputError(
            f"{place}: {self._describe({axis: code})} is missing {self._describe(lacking)}{lengths}; "
            f"add that row, or set {flag('blank_is_zero')}."
        )


def _weights(rows: RowCollector, names: Sequence[str]) -> Float[np.ndarray, " scenario"]:
    """Gives the scenarios' weights, scaled to sum to 1. All rows of a scenario must agree."""
    weights = np.full(len(names), np.nan)
    for part in rows.parts:
        scenario_of_row = part.codes["scenario"]
        given = part.figures[:, -1]
        scenarios, first = np.unique(scenario_of_row, return_index=True)
        weights[scenarios] = np.where(np.isnan(weights[scenarios]), given[first], weights[scenarios])
        differs = weights[scenario_of_row] != given
        if differs.any():
            index = int(differs.argmax())
            scenario = scenario_of_row[index]
            raise InputError(
                f"{rows.header.place(part.rows[index], rows.header.weight)}: scenario {names[scenario]!r} "
                f"has weight {given[index]:g} here and {weights[scenario]:g} above; give it one weight."
            )
    if not weights.any():
        raise InputError("every weight is 0; give some scenario a weight above 0.")
    return weights / weights.sum()


def _key_column(
    rows: RowCollector, column: int, scenarios: int, positions: Positions
) -> Float[np.ndarray, "scenario period"]:
    """Places the figures of a column KEY:NAME. All rows of one scenario and period must agree."""
    header = rows.header
    among_figures = len(header.values) + header.numbers.index(column)
    # A row of a table laid out across has one such figure for all its periods.
    values = np.full((scenarios, 1 if header.layout == "across" else len(positions)), np.nan)
    for part in rows.parts:
        given = part.figures[:, among_figures]
        periods = positions[part.codes["period"]] if "period" in part.codes else np.zeros(len(given), int)
        places = (_codes_on("scenario", part), periods)
        values[places] = np.where(np.isnan(values[places]), given, values[places])
        differs = values[places] != given
        if differs.any():
            index = int(differs.argmax())
            raise InputError(
                f"{header.place(part.rows[index], column)}: {given[index]:g} here, but "
                f"{values[places][index]:g} on another row of this scenario and period; give it one value."
            )
    if np.isnan(values).any():
        raise InputError(f"column {header.title(column)}: some period has no row; add one for each.")
    return np.broadcast_to(values, (scenarios, len(positions)))


def _bounds(rows: RowCollector, tasks: Sequence[str], positions: Positions) -> dict[str, Bounds]:
    """Places the bounds of a table of one scenario, by task. A period without a row has 0, as in demand."""
    header = rows.header
    by_task = {}
    first = len(header.values) + len(header.numbers)
    for point, columns in header.bounds.items():
        among_demand = header.values.index(point)
        # In a long table, the one column of demand serves all tasks.
        names = [tasks[among_demand]] if header.task is None else tasks
        among_figures = [among_demand, *range(first, first + len(columns))]
        first += len(columns)
        placed = np.zeros((len(names), len(positions), len(among_figures)))
        for part in rows.parts:
            placed[_codes_on("task", part), positions[part.codes["period"]]] = part.figures[:, among_figures]
        for name, figures in zip(names, placed, strict=True):
            by_task[name] = Bounds(
                columns=tuple(columns.values()),
                figures=figures[:, 1:],
                point=figures[:, 0],
                point_is_median=is_median(header.names[point]),
            )
    return by_task


def _move_into_place(
    rows: RowCollector, shape: tuple[int, int, int], order: list[int], positions: Positions
) -> Float[np.ndarray, "scenario period task"]:
    """Builds the demand, and frees each part of the rows once it is copied, so that none is held twice."""
    header = rows.header
    demand_columns = len(header.values) or 1  # a log has only its counts
    demand = np.zeros(shape)
    while rows.parts:
        part = rows.parts.pop(0)
        scenarios = part.codes.get("scenario", 0)
        figures = part.figures[:, :demand_columns]
        if header.layout == "across":
            demand[scenarios, :, part.codes["task"]] = figures[:, order]
        elif header.task is None:
            demand[scenarios, positions[part.codes["period"]]] = figures
        else:
            demand[scenarios, positions[part.codes["period"]], part.codes["task"]] = figures[:, 0]
    return demand


def assemble(
    rows: RowCollector, tasks: Sequence[str], options: TableOptions, remark: Remark
) -> tuple[DemandTable, Float[np.ndarray, " period"]]:
    """Makes the table of the collected rows, which it uses up, with the periods in time order.

    It also returns how many rows were summed into each period, which is 1 where none were summed.
    """
    header = rows.header
    rows_in_sums = _use_sums(rows, options)
    task_names = _task_names(rows, tasks)
    if not rows.parts:
        raise InputError("has no rows of demand below its header; give a row for each period.")
    scenario_names = None if header.scenario is None else tuple(rows.codes["scenario"])
    if header.layout == "across":
        labels = [header.names[column] for column in header.values]
    else:
        labels = list(rows.codes.get("period", ()))
    scenarios = len(scenario_names) if scenario_names else 1
    periods = len(labels) or _number_periods(rows, len(task_names))
    rows.codes.clear()  # with millions of scenarios, this frees much memory
    check_size(rows.limit, periods)
    check_size("tasks", len(task_names))
    check_size("demand figures", scenarios * periods * len(task_names))

    calendar = _calendar_of(rows, labels, options, remark) if labels else Calendar(list(range(periods)))
    labels_by_axis: dict[str, Sequence[str]] = {
        "scenario": scenario_names or (),
        "period": labels or [str(period) for period in range(periods)],
        "task": task_names,
    }
    # A task need not have rows on every day that is summed.
    may_lack_rows = rows_in_sums is not None or (options.blank_is_zero and bool(labels))
    _Places(rows, labels_by_axis).check(must_be_complete=not may_lack_rows)

    positions = np.argsort(calendar.order)
    weights = _weights(rows, scenario_names) if scenario_names and header.weight is not None else None
    numbers = {
        header.names[column]: _key_column(rows, column, scenarios, positions) for column in header.numbers
    }
    rows_in_period: np.ndarray = np.ones(periods)
    if rows_in_sums is not None:
        rows_in_period = np.bincount(positions[rows.parts[0].codes["period"]], rows_in_sums)
    bounds = _bounds(rows, task_names, positions) if scenarios == 1 else {}
    table = DemandTable(
        demand=_move_into_place(rows, (scenarios, periods, len(task_names)), calendar.order, positions),
        tasks=tuple(task_names),
        period_labels=tuple(labels[code] for code in calendar.order) if labels else None,
        scenario_names=scenario_names,
        weights=weights,
        calendar=calendar.in_order(),
        numbers=numbers,
        bounds=bounds,
    )
    if rows_in_sums is not None and rows_in_sums.max() > 1:
        table = table.with_summed_bounds()
    return table, rows_in_period
