"""Period labels as a calendar: their order in time, any gap or repeat, and the labels that follow."""

import re
from collections import Counter
from collections.abc import Sequence

from jaxmpp.calendars import dated, numbered
from jaxmpp.calendars.dates import MONTHS, WEEKDAYS, date_ranges, moments, time_of_day, words
from jaxmpp.calendars.numbered import COUNT, year_part
from jaxmpp.calendars.steps import AS_LISTED, LEAVE_OUT, Calendar, Labels, PeriodError, in_months
from jaxmpp.errors import flag


def is_dated(label: str) -> bool:
    """Whether a label names a part of some year."""
    return bool(moments(label) or year_part(label) or date_ranges(label))


def is_period(label: str) -> bool:
    parts = words(label)
    named = len(parts) == 1 and (parts[0] in MONTHS or parts[0] in WEEKDAYS)
    return named or bool(COUNT.fullmatch(label)) or is_dated(label)


def _days_without_year(parts: list[list[str]]) -> bool:
    """Whether labels such as 'Jan 15' hold days, since as years their numbers would lie too far apart."""
    numbers = [word for part in parts for word in part if word.isdigit()]
    if (
        not all(len(part) == 2 and MONTHS.keys() & part for part in parts)
        or len(numbers) != len(parts)
        or max(map(len, numbers)) > 2
    ):
        return False
    values = [int(number) for number in numbers]
    far_apart = max(values) <= 31 and max(values) - min(values) > len(parts) / 12 + 2
    return far_apart or min(map(len, numbers)) == 1


def _kind(parts: list[str], count: re.Match | None) -> str | None:
    """What labels of one series have in common; None for free text."""
    if count:
        return " ".join(["#", *words(f"{count[1]} {count[3]}")])
    return "month" if len(parts) == 1 and parts[0] in MONTHS else None


def _dated(labels: Labels, parts: list[list[str]], date_order: str | None) -> Calendar | None:
    texts = labels.texts
    spans = [re.fullmatch(r"\D*([0-9]{4})[/-](?:[0-9]{2})?([0-9]{2})", label) for label in texts]
    years = [int(span[1]) for span in spans if span and (int(span[1]) + 1) % 100 == int(span[2])]
    if len(years) == len(texts):
        order, step = labels.in_even_steps(years)
        return Calendar(order, **in_months(12 * step))
    readings = [moments(label) for label in texts]
    if not all(readings):
        # Fiscal years, and weeks that ISO's calendar does not have.
        in_years = [part for label in texts if (part := year_part(label))]
        if len(in_years) == len(texts) and len({part.word for part in in_years}) == 1:
            return numbered.from_year_parts(labels, in_years)
        if all(ranges := [date_ranges(label) for label in texts]):
            return dated.from_dates(labels, ranges, date_order)
    if 2 * sum(map(bool, readings)) > len(texts) and not _days_without_year(parts):
        return dated.from_dates(labels, readings, date_order)
    times = [time for label in texts if (time := time_of_day(label)) is not None]
    return dated.from_times(times) if len(times) == len(texts) else None


def _counted(labels: Labels, parts: list[list[str]], heading: str) -> Calendar | None:
    texts = labels.texts
    counts = [COUNT.fullmatch(label) for label in texts]
    kinds = [_kind(part, count) for part, count in zip(parts, counts, strict=True)]
    usual, times = Counter(kinds).most_common(1)[0]
    if usual is None or 2 * times <= len(texts) or _days_without_year(parts):
        return None
    if times == len(texts):
        return numbered.from_counts(labels, [count for count in counts if count], heading)
    # The present may have a name of its own; any other odd label may be a subtotal.
    if odd := [index for index, kind in enumerate(kinds) if kind != usual and index > 0]:
        raise PeriodError(
            odd[0], f"{texts[odd[0]]!r:.60} is unlike the other periods; {LEAVE_OUT}, or {AS_LISTED}."
        )
    remark = f"{texts[0]!r:.60} is unlike the other periods, so all are taken as listed."
    return Calendar(list(range(len(texts))), remark=remark)


def read_calendar(
    texts: Sequence[str], heading: str = "", date_order: str | None = None, allow_gaps: bool = False
) -> Calendar:
    """Labels that are neither dates nor numbered stay as listed. Raises PeriodError for a gap or a repeat."""
    labels, as_listed = Labels(texts, allow_gaps), Calendar(list(range(len(texts))))
    if len(texts) < 2:
        return as_listed
    parts = [words(label) for label in texts]
    for names, cycle in ((MONTHS, 12), (WEEKDAYS, 7)):
        if all(len(part) == 1 and part[0] in names for part in parts):
            return numbered.from_names(labels, [names[part[0]] for part in parts], cycle)
    if calendar := _dated(labels, parts, date_order) or _counted(labels, parts, heading):
        return calendar
    if example := next((label for label in texts if re.search("[0-9]", label)), None):
        return as_listed._replace(
            remark=f"labels such as {example!r:.60} are of no known calendar, so the periods are taken in "
            f"the order listed, with no check for gaps; if that is right, set {flag('as_listed')}."
        )
    return as_listed
