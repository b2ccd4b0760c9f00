"""Tables whose top is not one row of names. Each is turned into one that is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from jaxmpp.calendars.dates import year_of
from jaxmpp.calendars.periods import is_dated
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.cells import Batch, Sheet, batch_of, cell_at, column_letters, select
from jaxmpp.demand.tables.header import Matcher, is_total
from jaxmpp.demand.tables.numbers import readings
from jaxmpp.demand.tables.years import names_part, with_year

Remark = Callable[[str], None]


def _is_label(cell: str) -> bool:
    return names_part(cell) or year_of(cell) is not None or (is_dated(cell) and not readings(cell))


def _first_column(rows: Sequence[Sequence[str]]) -> int:
    return min((next(c for c, cell in enumerate(row) if cell) for row in rows if any(row)), default=0)


def _named(sheet: Sheet, index: int, tasks: Sequence[str], remark: Remark) -> Sheet:
    """A first row that has a date where the others have one, and figures where they have them, is data."""
    first, below = sheet.head[index], [row for row in sheet.head[index + 1 :] if any(row)][:3]
    at, task_of = _first_column([first, *below]), Matcher(tasks)
    figures = [c for c in range(at + 1, len(first)) if below and readings(cell_at(below[0], c))]
    if not figures or not all(_is_label(cell_at(row, at)) for row in (first, *below)):
        return sheet
    if any(
        _is_label(cell) != _is_label(cell_at(first, c)) for c, cell in enumerate(below[0]) if c not in figures
    ):
        return sheet
    if not all(readings(first[c]) and task_of(first[c]) is None for c in figures):
        return sheet
    names = [f"column {column_letters(c)}" * bool(cell) for c, cell in enumerate(first)]
    if len(tasks) == len(figures) == 1:
        names[figures[0]] = tasks[0]
    remark(f"row {index + 1} holds figures, so columns are named by their letters; a header would name them.")

    def body(_: int) -> Iterator[Batch]:
        yield batch_of([(index + 1, first)])
        yield from sheet.body(index)

    return replace(sheet, head=[names, *sheet.head[index:]], body=body, typed=True)


def _without_metadata(sheet: Sheet, index: int, remark: Remark) -> Sheet:
    """Rows of text between the header and the first date describe the columns: units, sources, codes."""
    below = sheet.head[index + 1 :]
    at = _first_column(below)
    dated = next((r for r, row in enumerate(below) if _is_label(cell_at(row, at))), 0)
    worded = [r for r, row in enumerate(below[:dated]) if any(row) and not any(map(readings, row[at + 1 :]))]
    if not any(any(below[r][at + 1 :]) for r in worded) or 2 * sum(
        _is_label(cell_at(row, at)) for row in below[dated:]
    ) <= sum(map(any, below[dated:])):
        return sheet
    last = index + 2 + worded[-1] - sheet.typed
    remark(f"dropped the rows down to {last} below the header, as descriptions of the columns.")

    def body(header: int) -> Iterator[Batch]:
        for batch in sheet.body(header):
            if (kept := batch.rows > last).all():
                yield batch
            elif kept.any():
                yield Batch(batch.rows[kept], [select(column, kept) for column in batch.columns])

    blanks: list[list[str]] = [[]] * (worded[-1] + 1)
    return replace(sheet, head=[*sheet.head[: index + 1], *blanks, *below[len(blanks) :]], body=body)


def _with_years_above(sheet: Sheet, index: int) -> tuple[Sheet, int]:
    """Months or quarters along the top, under a row that gives each year once."""
    for top in (index - 1, index):
        if not 0 <= top < len(sheet.head) - 1:
            continue
        above, names, year = sheet.head[top], list(sheet.head[top + 1]), ""
        parts = [c for c, name in enumerate(names) if names_part(name)]
        if len(parts) < 2 or year_of(cell_at(above, parts[0])) is None:
            continue
        for c, name in enumerate(names):
            year = cell_at(above, c) or year
            names[c] = with_year(name, year) if c in parts else name or cell_at(above, c)
            names[c] = "Total" if c > parts[0] and is_total(cell_at(above, c)) else names[c]
        return replace(sheet, head=[*sheet.head[: top + 1], names, *sheet.head[top + 2 :]]), top + 1
    return sheet, index


def with_plain_top(
    sheet: Sheet, index: int, tasks: Sequence[str], options: TableOptions, remark: Remark
) -> tuple[Sheet, int]:
    """The sheet and its header's index, given the row that looks most like the header."""
    if not sheet.typed:
        sheet, index = _with_years_above(sheet, index)
        if not options.header_row and (named := _named(sheet, index, tasks, remark)) is not sheet:
            return named, 0
    return _without_metadata(sheet, index, remark), index
