"""Sets out every number of a problem, in its plain name and unit."""

from itertools import groupby

from jaxmpp.figures.assumptions import subject_name
from jaxmpp.figures.numbers import Number, numbers
from jaxmpp.model import Problem
from jaxmpp.page.entries import ALL_PERIODS, ALL_PERIODS_HEADING, row_id
from jaxmpp.page.plan_sheet import period_headings
from jaxmpp.page.sheet import Sheet, SheetRow, under_title


def _texts(number: Number, periods: int) -> list[str]:
    """Writes the cell for all periods, and then one for each period if the number may differ by period."""
    if not number.values.ndim:
        return [number.spell(float(number.values))]
    values = number.values[:periods].tolist()
    spelt = {value: number.spell(value) for value in set(values)}
    texts = [spelt[value] for value in values]
    return [texts[0] if len(set(texts)) == 1 else "varies", *texts]


def _row(number: Number, as_read: Number | None, periods: int) -> SheetRow:
    texts = _texts(number, periods)
    row = SheetRow(
        id=row_id(number.path, number.position),
        label=number.what,
        style="input",
        texts=texts,
        unit=number.unit,
        path=number.path,
        position=number.position,
        open_columns=len(texts),
    )
    varies = texts[ALL_PERIODS] == "varies"
    if varies or not number.is_set:
        row.mark(ALL_PERIODS, "implied")
    if not varies:
        row.marks |= dict.fromkeys(range(1, len(texts)), "implied")
    for column, (text, old) in enumerate(zip(texts, _texts(as_read or number, periods), strict=False)):
        if text != old and (column != ALL_PERIODS) == varies:
            row.mark(column, "edited", f"It was {old or 'not set'} at first.")
    return row


def numbers_sheet(problem: Problem, as_read: Problem, with_unset: bool) -> Sheet:
    """Sets the numbers out by subject, and marks those that differ from the problem `as_read`."""
    headings = period_headings(problem)
    old = {(number.path, number.position): number for number in numbers(as_read)}
    rows = []
    for subject, of_subject in groupby(numbers(problem), lambda number: number.subject):
        pairs = [(number, old.get((number.path, number.position))) for number in of_subject]
        shown = [
            _row(number, was, len(headings))
            for number, was in pairs
            if with_unset or number.is_set or (was and was.is_set)
        ]
        rows += under_title(subject_name(problem, subject), shown)
    return Sheet((ALL_PERIODS_HEADING, *headings), rows)
