"""Labels that are names or numbers: months, weekdays, counts, and the parts of fiscal or other years."""

import re
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from jaxmpp.calendars.dates import QUARTER_WORDS, WEEK_WORDS, words
from jaxmpp.calendars.steps import Calendar, Labels, PeriodError, in_months, in_time

COUNT = re.compile(r"(\D*?)((?:^-)?[0-9]{1,9})(?:[.,]0+)?(\D*)")
_CYCLES = {"month": 12, "m": 12} | dict.fromkeys(WEEK_WORDS, 52) | dict.fromkeys(QUARTER_WORDS, 4)
# The word for a part of a year, and how many of them a year may have.
_PARTS = {word: (cycle,) for word, cycle in _CYCLES.items()} | dict.fromkeys(WEEK_WORDS, (52, 53))
_PARTS |= {"h": (2,), "half": (2,), "p": (12, 13), "period": (12, 13)}
_PART = re.compile(rf"(?<![a-z])({'|'.join(_PARTS)})[ .-]?([0-9]{{1,2}})(?![0-9])", re.IGNORECASE)
_YEAR = re.compile(r"\D*?((?:19|2[01])?[0-9]{2})(?: ?[/\u2013-] ?((?:19|2[01])?[0-9]{2}))?\D*")


def _spacing(cycle: int | None, step: int) -> dict[str, Any]:
    if cycle in (7, 52):
        return in_time(timedelta(step * (1 if cycle == 7 else 7)))
    return in_months(step * 12 // cycle) if cycle and 12 % cycle == 0 else {}


def _around(labels: Labels, numbers: list[int], cycle: int, named: bool) -> tuple[list[int], int]:
    """The order of months, weeks or quarters without a year, which may run over the year's end."""
    fault = None
    for direction in (1, -1):
        listed = numbers[::direction]
        drops = [at for at in range(1, len(listed)) if listed[at] < listed[at - 1]]
        if len(drops) == 1 and listed[-1] < listed[0]:
            unwound = [number + max(cycle, *numbers) * (at >= drops[0]) for at, number in enumerate(listed)]
            try:
                order, step = labels.in_even_steps(unwound[::direction])
                if 2 * step <= cycle:
                    return order, step
            except PeriodError as error:
                fault = fault or error
    if named and len(numbers) == cycle and numbers not in (sorted(numbers), sorted(numbers)[::-1]):
        raise PeriodError(0, "the periods are out of order, and nothing shows which is first; add the year.")
    try:
        return labels.in_even_steps(numbers)
    except PeriodError as error:
        raise fault or error from None


def from_names(labels: Labels, numbers: list[int], cycle: int) -> Calendar:
    order, step = _around(labels, numbers, cycle, named=True)
    return Calendar(order, season=None if cycle % step else cycle // step, **_spacing(cycle, step))


def from_counts(labels: Labels, counts: list[re.Match], heading: str) -> Calendar:
    numbers = [int(count[2]) for count in counts]
    prefix, digits, suffix = counts[0].groups()
    cycle = next((_CYCLES[word] for word in words(f"{prefix} {heading}") if word in _CYCLES), None)
    last = max(numbers)
    if cycle and last <= cycle + 1:
        order, step = _around(labels, numbers, cycle, named=False)
    elif last in (12, 13, 52, 53) and all(
        later == earlier % last + 1 for earlier, later in pairwise(numbers)
    ):
        order, step = list(range(len(labels.texts))), 1
    else:
        order, step = labels.in_even_steps(numbers)
    width = len(digits) if digits.startswith("0") else 0

    def label_after(count: int) -> str:
        return f"{prefix}{numbers[order[-1]] + count * step:0{width}}{suffix}"

    in_order = numbers[order[-1]] == last
    spacing = in_months(12 * step) if 1900 <= min(numbers) <= last <= 2200 else _spacing(cycle, step)
    return Calendar(order, label_after if in_order else None, cycle if step == 1 else None, **spacing)


class YearPart(NamedTuple):
    year: int
    number: int
    word: str
    spans_years: bool


def year_part(label: str) -> YearPart | None:
    """For a label such as 2024-25 Q2, FY25 P03, H1 2025 or 2014-W53."""
    if not (part := _PART.search(label)) or not (years := _YEAR.fullmatch(_PART.sub(" ", label, count=1))):
        return None
    year = int(years[1]) + 2000 * (len(years[1]) == 2)
    if years[2] and int(years[2]) % 100 != (year + 1) % 100:
        return None
    return YearPart(year, int(part[2]), part[1].casefold(), bool(years[2]))


def _following(label: str, last: YearPart, cycle: int, count: int) -> str:
    """The label so many parts later, in the same spelling."""
    years, number = divmod(last.number - 1 + count, cycle)
    part = _PART.search(label)
    assert part

    def later(text: str) -> str:
        return re.sub(r"[0-9]+", lambda y: f"{(int(y[0]) + years) % 10 ** len(y[0]):0{len(y[0])}}", text)

    width = len(part[2]) if part[2].startswith("0") else 1
    return f"{later(label[: part.start(2)])}{number + 1:0{width}}{later(label[part.end() :])}"


def from_year_parts(labels: Labels, parts: list[YearPart]) -> Calendar:
    """Each year may have any of the lengths that such years have, and may begin with a week 0."""
    lengths = _PARTS[parts[0].word]
    order, _ = labels._replace(allow_gaps=True).in_even_steps([100 * p.year + p.number for p in parts])
    for earlier, later in pairwise(order):
        one, other = parts[earlier], parts[later]
        turns = other.year == one.year + 1 and one.number >= lengths[0] and other.number <= 1
        if not (turns or (other.year, other.number) == (one.year, one.number + 1) or labels.allow_gaps):
            raise labels.missing(earlier, later)
    cycle = 13 if lengths == (12, 13) and any(part.number == 13 for part in parts) else lengths[0]
    label, last = labels.texts[order[-1]], parts[order[-1]]

    def label_after(count: int) -> str:
        return (
            _following(label, last._replace(number=min(last.number, cycle)), cycle, count) if count else label
        )

    return Calendar(
        order, label_after, cycle, **(in_time(timedelta(28)) if cycle == 13 else _spacing(cycle, 1))
    )
