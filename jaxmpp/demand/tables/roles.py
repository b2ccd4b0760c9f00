"""Finds a table's layout, and what each of its columns is for."""

import re
from collections.abc import Callable, Iterable, Sequence

from jaxmpp.demand.calendars.dates import moments, words
from jaxmpp.demand.periods import is_dated, is_period
from jaxmpp.demand.table_options import TableOptions, flag
from jaxmpp.demand.tables.cells import Sheet, cell_at
from jaxmpp.demand.tables.header import USUAL_NAMES, Header, Matcher, is_total
from jaxmpp.demand.tables.numbers import readings
from jaxmpp.demand.tables.years import are_years, calendar_units, mark_of, names_part, names_years
from jaxmpp.errors import InputError, suggest
from jaxmpp.files.text import fold

# The greatest number that each can be.
_CALENDAR_UNITS = {"year": 2200, "yr": 2200, "fy": 2200, "quarter": 4, "qtr": 4, "month": 12, "period": 13}
_CALENDAR_UNITS |= {"week": 53, "wk": 53, "day": 366, "weekday": 7, "dow": 7, "hour": 24}


class _Roles:
    """Hands out the columns that have no role yet."""

    def __init__(self, header: Header, sample: list[list[str]], options: TableOptions) -> None:
        self.header, self.options = header, options
        self._sample = [row for row in sample if any(row)]
        taken = {header.find(name) for name in options.ignore_column}
        self.named = {
            role: header.find(name) for role in USUAL_NAMES if (name := getattr(options, f"{role}_column"))
        }
        if len(set(self.named.values())) < len(self.named):
            raise InputError("two table options name the same column; give each its own.")
        self.filtered = {header.find(rule.partition("=")[0]) for rule in options.where}
        taken |= set(self.named.values())
        self.free = [c for c, name in enumerate(header.names) if c not in taken and (name or self.cells(c))]
        self._keep_filtered_periods()

    def _keep_filtered_periods(self) -> None:
        """A filter that lets several periods through does not take their column's role away."""
        rules = [
            (self.header.find(name), value)
            for name, _, value in (r.partition("=") for r in self.options.where)
        ]
        several = {c for c, value in rules if "*" in value or sum(c == other for other, _ in rules) > 1}
        if not any(self.holds_periods(column) for column in self.unfiltered()):
            self.filtered -= {column for column in several if self.holds_periods(column)}

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        cells = [cell for cell in self.cells(column) if not is_total(cell)]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def holds_periods(self, column: int) -> bool:
        if set(words(self.header.names[column])) & set(USUAL_NAMES["period"]):
            return self.mostly(column, is_period)
        return self.mostly(column, lambda cell: names_part(cell) or (is_dated(cell) and not readings(cell)))

    def has_blanks(self, column: int) -> bool:
        return any(not cell_at(row, column) for row in self._sample if sum(map(bool, row)) > 1)

    def is_key(self, *columns: int) -> bool:
        """Whether these cells are filled on every row of figures, and together tell the rows apart."""
        rows = [row for row in self._sample if sum(map(bool, row)) > 1 and not any(map(is_total, row))]
        keys = [tuple(cell_at(row, column) for column in columns) for row in rows]
        return all(map(all, keys)) and len(set(keys)) == len(keys)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self._sample if column < len(row) and row[column]]

    def is_numeric(self, column: int) -> bool:
        cells = self.cells(column)
        return 2 * sum(bool(readings(cell)) for cell in cells) > len(cells)

    def repeats(self, column: int) -> bool:
        return len(set(cells := self.cells(column))) < len(cells)

    def usual(self, role: str) -> int | None:
        if role in self.named:
            return self.named[role]
        for name in USUAL_NAMES[role]:
            if columns := [column for column in self.header.matching(name) if column in self.free]:
                return self.header.only(columns)
        return None

    def take(self, column: int | None) -> int | None:
        self.take_all([] if column is None else [column])
        return column

    def take_all(self, columns: Iterable[int]) -> list[int]:
        columns = list(columns)
        self.free = sorted(set(self.free) - set(columns))
        return columns

    def unfiltered(self) -> list[int]:
        return [c for c in self.free if c not in self.filtered and not is_total(self.header.names[c])]


def _take_period(roles: _Roles, first: int | None) -> None:
    """`first` is the column that labels the periods unless another is plainly meant to."""
    header, usual = roles.header, roles.usual("period")
    if first is not None and "period" not in roles.named:
        cells = roles.cells(first)
        labels_rows = header.layout == "wide" and header.names[first] and cells[:1] != cells[1:2]
        usual = first if usual is None or (labels_rows and fold(header.names[first]) != "year") else usual
    header.period = roles.take(usual)


def _take_year(roles: _Roles, listing: list[int]) -> None:
    """Months, weeks or quarters get their year from a column of years, or from rows among their own."""
    header, names = roles.header, roles.header.names

    def lacks_year(column: int) -> bool:
        counts = mark_of(names[column]) is not None and roles.mostly(
            column, re.compile("[0-9]{1,2}").fullmatch
        )
        return column not in listing and (counts or roles.mostly(column, names_part))

    parts = [c for c in ([roles.named["period"]] if "period" in roles.named else roles.free) if lacks_year(c)]
    dated = [c for c in roles.unfiltered() if roles.mostly(c, is_dated) and not roles.is_numeric(c)]
    if not parts or ("period" not in roles.named and any(not are_years(roles.cells(c)) for c in dated)):
        return
    finest = max(parts, key=lambda column: len(set(roles.cells(column))))
    # Figures can look like years, so it takes the name, or the empty cells of a pivot table.
    years = [c for c in roles.free if names_years(names[c]) or (c < finest and roles.has_blanks(c))]
    years = [c for c in years if are_years(roles.cells(c))]
    if years or are_years(roles.cells(finest)[:1]):
        header.year, roles.named["period"] = roles.take(years[0]) if years else finest, finest
        roles.take(finest)


def _take_dates(roles: _Roles) -> None:
    """The rows of a log may begin with anything, such as a ticket's number."""
    dated = [column for column in roles.free if roles.mostly(column, moments)]
    dated = [column for column in dated if not roles.is_numeric(column)] or dated
    if "period" not in roles.named and dated:
        roles.named["period"] = usual if (usual := roles.usual("period")) in dated else dated[0]
        roles.take(roles.named["period"])


def _labels_periods(roles: _Roles, column: int) -> bool:
    """Whether a first column holds labels, where no list of tasks says that it is not one of them."""
    cells, name = roles.cells(column), fold(roles.header.names[column])
    if not name or name in USUAL_NAMES["period"] or not roles.is_numeric(column):
        return True
    if roles.usual("period") is not None:
        return False
    if all(len(cell) > 5 and moments(cell) for cell in cells):
        return True
    start = int(cells[0]) if cells[0].isdecimal() else -1
    return (start in (0, 1) or 1900 <= start <= 2200) and cells[1:2] == [str(start + 1)]


def _restates_the_date(roles: _Roles, column: int) -> bool:
    """A column such as Year or Week number, beside the periods. "Day" may be a shift, so it must agree."""
    units = calendar_units(name := roles.header.names[column])
    if re.search(r"s\b", fold(name)):  # hours, days or weeks of work
        return False
    if roles.header.period is None or not units or not units <= _CALENDAR_UNITS.keys():
        return False
    cells = [cell for cell in roles.cells(column) if not is_total(cell)]
    if not all(
        cell.isdecimal() and int(cell) <= max(map(_CALENDAR_UNITS.__getitem__, units)) for cell in cells
    ):
        return False
    if units not in ({"day"}, {"hour"}):
        return True
    dates = [[moment.start for moment in moments(cell).values()] for cell in roles.cells(roles.header.period)]
    return all(
        any(int(cell) in (date.day, date.weekday(), date.isoweekday(), date.hour) for date in own)
        for cell, own in zip(cells, dates, strict=False)
    )


def _wide(roles: _Roles, tasks: Sequence[str], task_columns: dict[int, list[int]]) -> None:
    header = roles.header
    for index, task in enumerate(tasks):
        if index not in task_columns:
            others = [header.names[column] for column in roles.free if header.names[column]]
            hint = suggest(task, others) if others else "add one."
            raise InputError(f"row {header.index + 1} has no column for task {task!r}; {hint}")
        header.values.append(header.only(task_columns[index]))
    first = next(iter(roles.unfiltered()), None)
    if tasks:
        _take_period(roles, first if first is not None and first < min(header.values) else None)
        return
    _take_period(roles, first if first is not None and _labels_periods(roles, first) else None)
    figures = [c for c in roles.unfiltered() if header.names[c] and roles.is_numeric(c)]
    header.values = roles.take_all(c for c in figures if not _restates_the_date(roles, c))
    if header.values and all(map(readings, filter(None, header.names))):
        raise InputError(
            f"row {header.index + 1} holds figures, not names; add a header that names the tasks."
        )
    for column in header.values:
        header.only([other for other in header.values if header.names[other] == header.names[column]])


def _long(roles: _Roles) -> None:
    header = roles.header
    if roles.options.count_rows:
        _take_period(roles, None)
        return
    demand = roles.take(roles.usual("demand"))
    others = roles.unfiltered()
    _take_period(roles, others[0] if len(others) > (demand is None) else None)
    if demand is None:
        numeric = [column for column in roles.unfiltered() if roles.is_numeric(column)]
        numeric = [column for column in numeric if not _restates_the_date(roles, column)]
        if len(numeric) != 1:
            names = [header.names[column] for column in roles.free]
            raise InputError(f"name the column of figures with {flag('demand_column')}; {suggest('', names)}")
        demand = roles.take_all(numeric)[0]
    header.values = [demand]


def _across(roles: _Roles) -> None:
    header = roles.header
    # A column of remarks is not a period, but one with figures is, and its heading must then make sense.
    header.values = roles.take_all(
        c for c in roles.unfiltered() if is_period(header.names[c]) or roles.is_numeric(c)
    )
    for column in header.values:
        if not header.names[column]:
            raise InputError(f"{header.place(header.index + 1, column)}: the cell is empty; name the period.")


def _layout(roles: _Roles, tasks: Sequence[str], task_column: int | None) -> str:
    names = [roles.header.names[column] for column in roles.unfiltered() if column != task_column]
    periods = sum(map(is_period, names))
    if (
        roles.options.count_rows
        or {"task", "demand"} <= set(roles.named)
        or (task_column is not None and roles.usual("demand") is not None)
    ):
        return "long"
    if task_column is not None:
        labelled = roles.usual("period") is not None or (
            len(names) == 2 and periods < 2 and roles.repeats(task_column)
        )
        return (
            "long" if labelled or (not periods and sum(map(roles.is_numeric, roles.free)) < 2) else "across"
        )
    if "demand" in roles.named:
        return "long"
    # With no tasks to look for: names down the side, and periods along most of the top.
    if tasks or periods < 2 or 2 * periods <= len(names):
        return "wide"
    return "across" if _is_text(roles, roles.unfiltered()[0]) else "wide"


def _is_text(roles: _Roles, column: int) -> bool:
    cells = roles.cells(column)
    named_as_period = fold(roles.header.names[column]) in USUAL_NAMES["period"]
    return (
        not named_as_period and 2 * sum(map(is_period, cells)) < len(cells) and not roles.is_numeric(column)
    )


def _recurring_names(roles: _Roles) -> int | None:
    """The column of tasks in a table such as `month, team, hours`, where periods and names both recur."""
    columns, period = roles.unfiltered(), roles.named.get("period")
    texts = [column for column in columns if _is_text(roles, column)]
    rest = [column for column in columns if column not in texts]
    if period is None and rest:
        period = rest.pop(0)
    if period is None or len([c for c in rest if roles.is_numeric(c)]) != 1 or not roles.repeats(period):
        return None
    names = [c for c in texts if len(set(roles.cells(c))) > 1 and roles.repeats(c)]
    # Of several, a column of notes is told from the names by its empty or its many different cells.
    periods = [period] if roles.header.year in (None, period) else [period, roles.header.year]
    keys = [c for c in names if len(texts) == 1 or roles.is_key(*periods, c)]  # type: ignore[arg-type]
    return min(keys, key=lambda column: len(set(roles.cells(column))), default=None)


def read_header(sheet: Sheet, index: int, tasks: Sequence[str], options: TableOptions) -> Header:
    """With no `tasks`, every column of figures in a wide table is one."""
    header = Header(index, sheet.head[index])
    roles, task_of = _Roles(header, sheet.head[index + 1 :], options), Matcher(tasks)
    task_columns: dict[int, list[int]] = {}
    if options.layout == "wide" or not (options.layout or options.task_column or options.count_rows):
        for column in roles.free:
            if (task := task_of(header.names[column])) is not None:
                task_columns.setdefault(task, []).append(column)
    # In `period, task, demand`, a task that happens to be called demand has no column of its own.
    listing = [c for c in roles.free if any(task_of(cell) is not None for cell in roles.cells(c))]
    listing = [
        c for c in listing if not roles.is_numeric(c) and fold(header.names[c]) not in USUAL_NAMES["scenario"]
    ]
    if roles.usual("task") in listing and not options.layout:
        task_columns = {}
    roles.take_all(column for columns in task_columns.values() for column in columns)

    header.scenario = roles.take(roles.usual("scenario"))
    if header.scenario is not None:
        header.weight = roles.take(roles.usual("weight"))
    elif "weight" in roles.named:
        raise InputError(f"has weights but no column 'scenario'; name it with {flag('scenario_column')}.")
    if options.layout != "across":
        _take_year(roles, listing)
        if options.per:
            _take_dates(roles)
    task_column = roles.named.get("task", listing[0] if listing else roles.usual("task"))
    if (
        "task" not in roles.named
        and task_column is not None
        and not listing
        and roles.is_numeric(task_column)
    ):
        task_column = None
    if task_column is None and not tasks and options.layout != "wide" and not options.count_rows:
        task_column = _recurring_names(roles)
    header.layout = options.layout or ("wide" if task_columns else _layout(roles, tasks, task_column))
    if header.layout == "wide":
        _wide(roles, tasks, task_columns)
    else:
        if task_column is None and header.layout == "across":
            task_column = next(iter(roles.unfiltered()), None)
        if task_column is None and not (len(tasks) <= 1 and ("demand" in roles.named or options.count_rows)):
            raise InputError(
                f"name the column of tasks with {flag('task_column')}; {suggest('', header.names)}"
            )
        header.task = roles.take(task_column)
        (_long if header.layout == "long" else _across)(roles)
    if not header.values and not options.count_rows:
        raise InputError(f"has no column of figures below row {index + 1}; check {flag('header_row')}.")
    header.ignored = [column for column in roles.free if column not in roles.filtered]
    return header
