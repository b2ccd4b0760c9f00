"""Tables that give the year apart from the month, week or quarter, as pivot tables do."""

import re
from collections.abc import Sequence

import numpy as np

from jaxmpp.calendars.dates import MONTHS, QUARTER_WORDS, WEEK_WORDS, words, year_of
from jaxmpp.demand.tables.cells import Text
from jaxmpp.demand.tables.header import is_total

_MARKS = {"month": "", "week": "W", "quarter": "Q", "period": "P"}
_FILLERS = {"of", "no", "num", "number", "iso", "fiscal", "financial", "calendar", "epi"}


def calendar_units(heading: str) -> set[str]:
    """The words of a heading such as "ISO week no" or "Years (Date)" that are no fillers, in the singular."""
    return {word.removesuffix("s") for word in words(re.sub(r"\(.*", "", heading)) if word not in _FILLERS}


def mark_of(heading: str) -> str | None:
    """How a bare number under this heading is marked in a label; None if it is no part of a year."""
    return _MARKS.get(" ".join(calendar_units(heading) - {"year"}))


def names_years(heading: str) -> bool:
    return " ".join(calendar_units(heading)) in ("year", "yr", "fy", "jahr", "annee", "ano", "anno", "jaar")


def names_part(label: str) -> bool:
    """Whether a label such as Nov, Q2 or Week 7 lacks only its year."""
    parts = words(label)
    counted = len(parts) == 2 and parts[0] in (*WEEK_WORDS, *QUARTER_WORDS) and len(parts[1]) < 3
    return counted or (len(parts) == 1 and parts[0] in MONTHS)


def are_years(cells: Sequence[str]) -> bool:
    cells = [cell for cell in cells if cell and not is_total(cell)]
    return bool(cells) and 2 * sum(year_of(cell) is not None for cell in cells) > len(cells)


def with_year(part: str, year: str, mark: str | None = None) -> str:
    if is_total(year) or is_total(part):
        return "Total"
    if not (year and part):
        return "" if part or year_of(year) is not None else year  # a note may stand in the column of years
    if part.isdigit():
        return f"{year}-{mark or ''}{part.zfill(1 if mark == 'Q' else 2)}"
    return f"{part} {year}"


class Years:
    """Joins each period to its year, which holds from its own row down to the next."""

    def __init__(self, heading: str) -> None:
        self._mark, self._year = mark_of(heading), ""

    def joined(self, period: Text, years: Text | None) -> Text:
        """Without a column of `years`, they stand among the periods, on rows of subtotals."""
        own = years or period
        names_year = own.where(
            lambda text: year_of(text) is not None if years is None else text and not is_total(text)
        )
        latest = np.maximum.accumulate(np.where(names_year, np.arange(len(names_year)), -1))
        texts = [*own.texts, self._year]
        inherited = np.where(latest < 0, len(own.texts), own.codes[latest])
        self._year = texts[inherited[-1]]
        keeps_own = period.where(lambda text: not text) | (own.where(bool) if years else names_year)
        year = np.where(keeps_own, own.codes, inherited)

        def label(part: str, year: str) -> str:
            if years is None and not names_part(part):
                return "Total" if year_of(part) is not None else part
            return with_year(part, year, self._mark)

        return period.paired(Text(year, texts), label)
