"""A table's header: which row it is, how its names are matched, and the record of what each column is for."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from jaxmpp.calendars.dates import words
from jaxmpp.demand.bounds import BoundColumn
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.cells import Sheet, column_letters
from jaxmpp.demand.tables.numbers import readings
from jaxmpp.errors import InputError, flag, suggest
from jaxmpp.files.text import fold

# For each purpose that a column can have, the headings that show it, best first. The table option
# PURPOSE_column overrides them.
USUAL_HEADINGS = {
    "scenario": ("scenario", "scenarios", "scenario name", "scenario id"),
    "weight": ("weight", "weights", "probability"),
    "task": ("task", "tasks", "task name", "role", "skill", "activity"),
    "demand": ("demand", "value", "required", "need"),
    "period": ("period", "date", "month", "week", "quarter", "day", "time", "year"),
}
_TOTAL_WORD = (
    r"(?:grand |sub[ -]?|year |annual )?(?:totals?|totaal|totale|sum|summe|gesamt|average|avg|mean|ytd)"
)
# A total's label begins with such a word, or ends in "total", or is just "all".
_TOTAL = re.compile(
    rf"[ *(]*(?:{_TOTAL_WORD}(?:[^a-z].*)?|.*\W(?:sub)?totals?\W*|all)", re.IGNORECASE | re.DOTALL
)
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


@lru_cache(maxsize=32_768)  # the labels of periods and tasks recur in every batch
def is_total(label: str) -> bool:
    """Tells whether a label or a heading is that of a total or an average."""
    return bool(_TOTAL.fullmatch(label))


def heading_words(heading: str) -> list[str]:
    """Gives a heading's words in lower case, also where they are run together, as in CallsOffered."""
    return words(_CAMEL_CASE_JOINT.sub(" ", heading))


def split_filter(rule: str) -> tuple[str, str]:
    """Splits a rule of `where` or `skip` into the column's name and the value."""
    name, _, value = rule.partition("=")
    return name, value


def filtered_names(rules: Sequence[str]) -> list[str]:
    """Gives the name of the column that each rule of `where` or `skip` looks at."""
    return [name for name, _ in map(split_filter, rules)]


def names_in_options(options: TableOptions) -> dict[str, str]:
    """Gives, by purpose, the columns that options such as `task_column` name."""
    names = {purpose: getattr(options, f"{purpose}_column") for purpose in USUAL_HEADINGS}
    return {purpose: name for purpose, name in names.items() if name}


class NameIndex:
    """Looks a text up among names: as they are written, or else whatever their case and spacing."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {name: index for index, name in enumerate(names)}
        # Names that differ only in case or spacing must be written exactly.
        spellings = Counter(map(fold, names))
        self._folded = {fold(name): index for index, name in enumerate(names) if spellings[fold(name)] == 1}

    def find(self, text: str) -> int | None:
        """Gives the index of the name that a text means, or None."""
        return self._exact[text] if text in self._exact else self._folded.get(fold(text))

    def has(self, text: str) -> bool:
        return self.find(text) is not None


@dataclass
class Header:
    """A table's row of headings, and what each column is for. `layouts.read_header` fills in the latter."""

    index: int  # of the row, in the sheet's head
    names: list[str]
    layout: str = "wide"
    # The column for each purpose, if the table has one.
    scenario: int | None = None
    period: int | None = None
    year: int | None = None  # for periods that lack their year; it is `period` if years stand among them
    time: int | None = None  # for periods whose own column holds only the date
    task: int | None = None
    weight: int | None = None
    values: list[int] = field(default_factory=list)  # the demand: one column, or one for each task or period
    numbers: list[int] = field(default_factory=list)  # the columns KEY:NAME, which give other keys
    # For each column of demand that has any, its bounds by their columns.
    bounds: dict[int, dict[int, BoundColumn]] = field(default_factory=dict)
    ignored: list[int] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on how the columns were chosen

    @property
    def row(self) -> int:
        """The header's number, as a spreadsheet shows it."""
        return self.index + 1

    @property
    def label_columns(self) -> dict[str, int]:
        """The column of labels for each axis that has one."""
        columns = {"scenario": self.scenario, "period": self.period, "task": self.task}
        return {axis: column for axis, column in columns.items() if column is not None}

    @property
    def bound_columns(self) -> list[int]:
        """The columns of all bounds, in the order in which their figures are read."""
        return [column for bounds in self.bounds.values() for column in bounds]

    def title(self, column: int) -> str:
        """Names a column in a message: by its heading in quotes, or else by its letters."""
        return f"{self.names[column]!r:.60}" if self.names[column] else column_letters(column)

    def place(self, row: int, column: int | None) -> str:
        """Names a cell, or a whole row, in a message."""
        return f"row {row}" if column is None else f"row {row}, column {self.title(column)}"

    def matching(self, name: str) -> list[int]:
        """Gives the columns with this heading, whatever its case and spacing."""
        return [column for column, heading in enumerate(self.names) if fold(heading) == fold(name)]

    def only(self, columns: list[int]) -> int:
        """Gives the one column of a list of those with the same heading, and refuses a list of several."""
        if len(columns) > 1:
            first, second = map(column_letters, columns[:2])
            raise InputError(
                f"columns {first} and {second} are both named {self.title(columns[0])}; rename one."
            )
        return columns[0]

    def find(self, name: str) -> int:
        """Gives the column that the user means by a name. An exact heading is preferred to a near one."""
        columns = self.matching(name)
        if not columns:
            raise InputError(f"has no column {name!r}; {suggest(name, filter(None, self.names))}")
        exact = [column for column in columns if self.names[column] == name]
        return self.only(exact or columns)


class _RowShape(NamedTuple):
    last_filled: int  # the column
    filled_cells: int


def _shape_of(row: list[str]) -> _RowShape:
    filled = [column for column, cell in enumerate(row) if cell]
    return _RowShape(last_filled=filled[-1], filled_cells=len(filled))


def _usual_shape(rows: list[list[str]]) -> _RowShape:
    """Gives the most common shape among the rows with figures, and of several the widest."""
    with_figures = [row for row in rows if any(map(readings, row))]
    counts = Counter(map(_shape_of, with_figures or rows))
    return max(counts, key=lambda shape: (counts[shape], shape))


def _first_full_row(rows: dict[int, list[str]], usual: _RowShape) -> int:
    """Finds the header by its shape.

    A title is narrower than the rows of figures. A header is as wide, but may leave its corner empty.
    """
    full = []
    for index, row in rows.items():
        shape = _shape_of(row)
        if shape.last_filled >= usual.last_filled and shape.filled_cells >= usual.filled_cells - 1:
            full.append(index)
    # A line such as "Region:, North" may be as wide as a narrow table.
    without_colon = [index for index in full if not rows[index][0].endswith(":")]
    return min(without_colon or full or rows)


def header_index(sheet: Sheet, tasks: Sequence[str], options: TableOptions) -> int:
    """Finds the row of a sheet's head that is its header."""
    rows = {index: row for index, row in enumerate(sheet.head) if any(row)}
    if not rows:
        raise InputError("is empty; give a header, and rows below it.")
    if sheet.starts_with_header:
        return 0
    if options.header_row:
        if options.header_row - 1 not in rows:
            raise InputError(f"row {options.header_row} is empty; correct {flag('header_row')}.")
        return options.header_row - 1

    usual = _usual_shape(list(rows.values()))
    by_shape = _first_full_row(rows, usual)

    # Another row of words outranks that one if it has more of the names that a header is expected to have.
    expected = [
        *tasks,
        *names_in_options(options).values(),
        *filtered_names(options.where + options.skip),
        *("scenario", "period", "task"),
    ]
    known = NameIndex(list(dict.fromkeys(expected)))
    fewest_cells = 1 if all(map(readings, rows[by_shape])) else min(usual.filled_cells, 2)

    def is_row_of_words(row: list[str]) -> bool:
        has_only_words = all(known.has(cell) or not readings(cell) for cell in row)
        return has_only_words and _shape_of(row).filled_cells >= fewest_cells

    def known_names(index: int) -> int:
        return len({known.find(cell) for cell in rows[index]} - {None})

    rivals = [index for index, row in rows.items() if is_row_of_words(row)]
    return max([by_shape, *rivals], key=known_names)
