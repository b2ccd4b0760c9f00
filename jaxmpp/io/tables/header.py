"""Finds a table's header, its layout, and what each column is for."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from jaxmpp.errors import InputError, suggest
from jaxmpp.io.dates import moments
from jaxmpp.io.periods import is_period
from jaxmpp.io.table_options import TableOptions, flag
from jaxmpp.io.tables.cells import Sheet, column_letters
from jaxmpp.io.tables.numbers import readings
from jaxmpp.io.text import fold

_USUAL_NAMES = {
    "scenario": ("scenario", "scenarios", "scenario name", "scenario id"),
    "weight": ("weight", "weights", "probability"),
    "task": ("task", "tasks", "task name", "role", "skill", "activity"),
    "demand": ("demand", "value", "required", "need"),
    "period": ("period", "date", "month", "week", "quarter", "day", "time", "year"),
}
_TOTAL_WORD = r"(?:grand |sub[ -]?|year |annual )?(?:totals?|totaal|totale|sum|summe|gesamt|average|avg|mean)"
_TOTAL = re.compile(
    rf"\W*(?:{_TOTAL_WORD}(?:[^a-z].*)?|.*\W(?:sub)?totals?\W*|all)", re.IGNORECASE | re.DOTALL
)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


class Matcher:
    """Finds names as they are written, or else whatever their case and spacing."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: index for index, name in enumerate(names)}
        folded = Counter(map(fold, names))
        self._folded = {fold(name): index for index, name in enumerate(names) if folded[fold(name)] == 1}

    def __call__(self, text: str) -> int | None:
        return self._exact[text] if text in self._exact else self._folded.get(fold(text))


@dataclass
class Header:
    index: int  # in the sheet's head
    names: list[str]
    layout: str = "wide"
    scenario: int | None = None
    period: int | None = None
    year: int | None = None  # where the period column holds only the month, week or quarter
    task: int | None = None
    weight: int | None = None
    values: list[int] = field(default_factory=list)  # one for each task or period, or just the demand
    ignored: list[int] = field(default_factory=list)

    def title(self, column: int) -> str:
        return f"{self.names[column]!r:.60}" if self.names[column] else column_letters(column)

    def place(self, row: int, column: int | None) -> str:
        return f"row {row}" if column is None else f"row {row}, column {self.title(column)}"

    def matching(self, name: str) -> list[int]:
        return [column for column, text in enumerate(self.names) if fold(text) == fold(name)]

    def only(self, columns: list[int]) -> int:
        if len(columns) > 1:
            first, second = map(column_letters, columns[:2])
            raise InputError(
                f"columns {first} and {second} are both named {self.title(columns[0])}; rename one."
            )
        return columns[0]

    def find(self, name: str) -> int:
        if not (columns := self.matching(name)):
            raise InputError(f"has no column {name!r}; {suggest(name, filter(None, self.names))}")
        return self.only([column for column in columns if self.names[column] == name] or columns)


def _named_in_options(options: TableOptions) -> list[str]:
    named = [getattr(options, f"{role}_column") for role in _USUAL_NAMES]
    return [name for name in named if name] + [
        rule.partition("=")[0] for rule in options.where + options.skip
    ]


def _header_index(sheet: Sheet, tasks: Sequence[str], options: TableOptions) -> int:
    filled = {index: row for index, row in enumerate(sheet.head) if any(row)}
    if not filled:
        raise InputError("is empty; give a header and a row for each period.")
    if sheet.typed:
        return 0
    if options.header_row:
        if options.header_row - 1 not in filled:
            raise InputError(f"row {options.header_row} is empty; correct {flag('header_row')}.")
        return options.header_row - 1

    # A title is narrower than the rows of figures; a header is as wide, but may leave its corner empty.
    def reach(row: list[str]) -> tuple[int, int]:
        return max(column for column, cell in enumerate(row) if cell), sum(map(bool, row))

    figures = [row for row in filled.values() if any(map(readings, row))] or list(filled.values())
    shapes = Counter(map(reach, figures))
    last, count = max(shapes, key=lambda shape: (shapes[shape], shape))
    full = [index for index, row in filled.items() if reach(row)[0] >= last and reach(row)[1] >= count - 1]
    full = [index for index in full if not filled[index][0].endswith(":")] or full
    # Names that are known to be in the header outrank its shape.
    known = Matcher([*tasks, *_named_in_options(options), "scenario", "period", "task"])
    scores = {
        index: len({known(cell) for cell in row} - {None})
        for index, row in filled.items()
        if all(known(cell) is not None or not readings(cell) for cell in row)
        and (sum(map(bool, row)) > 1 or count == 1)
    }
    best = max(scores, key=scores.__getitem__, default=None)
    above_figures = best is not None and not any(any(map(readings, filled[i][1:])) for i in full if i < best)
    if best is not None and scores[best] > (0 if above_figures else 1 if len(tasks) > 1 else 0):
        by_shape = {known(cell) for cell in filled[full[0]]} - {None}
        return best if best > full[0] or len(by_shape) < scores[best] else full[0]
    return full[0]


class _Roles:
    """Hands out the columns that have no role yet."""

    def __init__(self, header: Header, sample: list[list[str]], options: TableOptions) -> None:
        self.header, self.options = header, options
        self._sample = [row for row in sample if any(row)]
        taken = {header.find(name) for name in options.ignore_column}
        self.named = {
            role: header.find(name) for role in _USUAL_NAMES if (name := getattr(options, f"{role}_column"))
        }
        if len(set(self.named.values())) < len(self.named):
            raise InputError("two table options name the same column; give each its own.")
        self.filtered = {header.find(rule.partition("=")[0]) for rule in options.where}
        taken |= set(self.named.values())
        self.free = [c for c, name in enumerate(header.names) if c not in taken and (name or self.cells(c))]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self._sample if column < len(row) and row[column]]

    def is_numeric(self, column: int) -> bool:
        cells = self.cells(column)
        return 2 * sum(bool(readings(cell)) for cell in cells) > len(cells)

    def usual(self, role: str) -> int | None:
        if role in self.named:
            return self.named[role]
        for name in _USUAL_NAMES[role]:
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
    years = [column for column in header.matching("year") if column in roles.free]
    if years and usual is not None and fold(header.names[usual]) in ("month", "week", "quarter"):
        header.year = None if any(map(moments, roles.cells(usual))) else roles.take(years[0])


def _labels_periods(roles: _Roles, column: int) -> bool:
    """Whether a first column holds labels, where no list of tasks says that it is not one of them."""
    cells, name = roles.cells(column), fold(roles.header.names[column])
    if not name or name in _USUAL_NAMES["period"] or not roles.is_numeric(column) or all(map(moments, cells)):
        return True
    start = int(cells[0]) if cells[0].isdecimal() else -1
    return (start in (0, 1) or 1900 <= start <= 2200) and cells[1:2] == [str(start + 1)]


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
    header.values = roles.take_all(c for c in roles.unfiltered() if header.names[c] and roles.is_numeric(c))
    for column in header.values:
        header.only([other for other in header.values if header.names[other] == header.names[column]])


def _long(roles: _Roles) -> None:
    header = roles.header
    demand = roles.take(roles.usual("demand"))
    others = roles.unfiltered()
    _take_period(roles, others[0] if len(others) > (demand is None) else None)
    if demand is None:
        numeric = [column for column in roles.unfiltered() if roles.is_numeric(column)]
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
    if {"task", "demand"} <= set(roles.named) or (
        task_column is not None and roles.usual("demand") is not None
    ):
        return "long"
    if task_column is not None:
        labelled = roles.usual("period") is not None or (len(names) == 2 and periods < 2)
        return (
            "long" if labelled or (not periods and sum(map(roles.is_numeric, roles.free)) < 2) else "across"
        )
    if "demand" in roles.named:
        return "long"
    dated = sum(is_period(name) and (bool(moments(name)) or name.isalnum()) for name in names)
    first_is_label = bool(names) and _is_text(roles, roles.unfiltered()[0])
    return (
        "across" if not tasks and first_is_label and periods > 1 and dated + periods >= len(names) else "wide"
    )


def _is_text(roles: _Roles, column: int) -> bool:
    cells = roles.cells(column)
    named_as_period = fold(roles.header.names[column]) in _USUAL_NAMES["period"]
    return (
        not named_as_period and 2 * sum(map(is_period, cells)) < len(cells) and not roles.is_numeric(column)
    )


def read_header(sheet: Sheet, tasks: Sequence[str], options: TableOptions) -> Header:
    """With no `tasks`, every column of figures in a wide table is one."""
    index = _header_index(sheet, tasks, options)
    header = Header(index, sheet.head[index])
    roles, task_of = _Roles(header, sheet.head[index + 1 :], options), Matcher(tasks)
    task_columns: dict[int, list[int]] = {}
    if options.layout == "wide" or not (options.layout or options.task_column):
        for column in roles.free:
            if (task := task_of(header.names[column])) is not None:
                task_columns.setdefault(task, []).append(column)
    # In `period, task, demand`, a task that happens to be called demand has no column of its own.
    listing = [c for c in roles.free if any(task_of(cell) is not None for cell in roles.cells(c))]
    listing = [
        c
        for c in listing
        if not roles.is_numeric(c) and fold(header.names[c]) not in _USUAL_NAMES["scenario"]
    ]
    if roles.usual("task") in listing and not options.layout:
        task_columns = {}
    roles.take_all(column for columns in task_columns.values() for column in columns)

    header.scenario = roles.take(roles.usual("scenario"))
    if header.scenario is not None:
        header.weight = roles.take(roles.usual("weight"))
    elif "weight" in roles.named:
        raise InputError(f"has weights but no column 'scenario'; name it with {flag('scenario_column')}.")
    task_column = roles.named.get("task", listing[0] if listing else roles.usual("task"))
    if (
        "task" not in roles.named
        and task_column is not None
        and not listing
        and roles.is_numeric(task_column)
    ):
        task_column = None
    header.layout = options.layout or ("wide" if task_columns else _layout(roles, tasks, task_column))
    if header.layout == "wide":
        _wide(roles, tasks, task_columns)
    else:
        if task_column is None and header.layout == "across":
            task_column = next(iter(roles.unfiltered()), None)
        if task_column is None and not (len(tasks) <= 1 and "demand" in roles.named):
            raise InputError(
                f"name the column of tasks with {flag('task_column')}; {suggest('', header.names)}"
            )
        header.task = roles.take(task_column)
        (_long if header.layout == "long" else _across)(roles)
    if not header.values:
        raise InputError(f"has no column of figures below row {index + 1}; check {flag('header_row')}.")
    header.ignored = [column for column in roles.free if column not in roles.filtered]
    return header
