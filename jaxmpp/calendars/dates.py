"""The usual spellings of dates, weeks, months and quarters."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
WEEKDAYS = {
    spelling: number
    for number, name in enumerate(
        ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"), 1
    )
    for spelling in (name, name[:3], name[:4], name[:5])
}
WEEK_WORDS = ("w", "wk", "week", "kw", "cw")
QUARTER_WORDS = ("q", "qtr", "quarter")
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "m", "fy", "年", "月", "日", *WEEKDAYS}
_TIME = re.compile(r"[t ,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?$")
_TIME_SPAN = re.compile(r"(?<=\d:\d\d)( ?[ap]m)? ?(?:- |\u2013 ?|to )\d{1,2}:\d\d ?([ap]m)?$")
_THROUGH = re.compile(r" - |[\u2013\u2014~]|\.\.| (?:to|through|bis|au|al) ", re.IGNORECASE)
_WEEK_OF = re.compile(
    r"^(w/?[cbe]|week (of|ending|beginning|commencing|starting))\b|(?<=-\d\d)/\d{4}-\d\d-\d\d$"
)


class Moment(NamedTuple):
    start: datetime
    unit: str  # "day", "week", "month" or "quarter": what the label names
    offset: timedelta | None = None  # from UTC


def words(label: str) -> list[str]:
    """A label's runs of letters and of digits, in lower case and without accents."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", label.casefold()) if not unicodedata.combining(c)
    )
    return re.findall(r"[0-9]+|[^\W\d_]+", plain)


def _year(word: str) -> int:
    if len(word) == 2:
        return int(word) + (2000 if int(word) < 69 else 1900)
    if len(word) != 4 or not 1800 <= int(word) <= 2400:
        raise ValueError(word)
    return int(word)


def _day(year: str, month: str, day: str) -> Moment:
    if len(day) > 2 or (len(month) > 2 and month not in MONTHS):
        raise ValueError(day)
    return Moment(datetime(_year(year), MONTHS.get(month) or int(month), int(day)), "day")


def _month(parts: list[str]) -> Moment:
    year, month = parts if parts[1] in MONTHS or (parts[0].isdigit() and len(parts[0]) == 4) else parts[::-1]
    if month not in MONTHS and len(year) != 4:
        raise ValueError(year)
    return _day(year, month, "1")._replace(unit="month")


def _week_or_quarter(parts: list[str], at: int) -> Moment:
    """2024-W05, Week 5 2024, Q1 24 or 1Q24, where `at` is the place of the word."""
    first, second = parts[:at] + parts[at + 1 :]
    year_first = len(first) == 4 or (at == 1 and len(first) == 2 and len(second) != 4)
    year, number = (_year(first), int(second)) if year_first else (_year(second), int(first))
    if parts[at] in WEEK_WORDS:
        return Moment(datetime.fromisocalendar(year, number, 1), "week")
    return Moment(datetime(year, 3 * number - 2, 1), "quarter")


def _digits(word: str) -> Moment:
    if len(word) == 5 and 30_000 <= int(word) <= 70_000:
        # A spreadsheet's day number, from a cell that has lost its date format.
        return Moment(datetime(1899, 12, 30) + timedelta(int(word)), "day")
    if len(word) not in (6, 8):
        raise ValueError(word)
    return _month([word[:4], word[4:]]) if len(word) == 6 else _day(word[:4], word[4:6], word[6:])


def _dates(parts: list[str]) -> dict[str, Moment]:
    named = [at for at, part in enumerate(parts) if part in WEEK_WORDS + QUARTER_WORDS]
    if named:
        return dict.fromkeys(ORDERS, _week_or_quarter(parts, named[0]))
    if len(parts) in (1, 2):
        return dict.fromkeys(ORDERS, _digits(parts[0]) if len(parts) == 1 else _month(parts))
    found = {}
    for order in ORDERS:
        with suppress(ValueError):
            by_letter = dict(zip(order, parts, strict=True))
            found[order] = _day(by_letter["y"], by_letter["m"], by_letter["d"])
    if found and (len(parts[0]) == 4 or any(part in MONTHS for part in parts)):
        return dict.fromkeys(ORDERS, next(iter(found.values()))) | found
    return found


def _offset(text: str) -> timedelta:
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    return timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if text[0] == "-" else 1)


def moments(label: str) -> dict[str, Moment]:
    """When a label's period starts, under each order of day, month and year that it fits."""
    text = _TIME_SPAN.sub(r"\1", _WEEK_OF.sub("", " ".join(label.casefold().split())))
    clock, offset = timedelta(), None
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        text, clock = (
            text[: time.start()],
            timedelta(hours=hour, minutes=int(time[2]), seconds=int(time[3] or 0)),
        )
        offset = _offset(time[5]) if time[5] else None
    try:
        found = _dates([word for word in words(text) if word not in _FILLERS])
    except (ValueError, OverflowError):
        return {}
    return {
        order: moment._replace(start=moment.start + clock, offset=offset) for order, moment in found.items()
    }


def time_of_day(label: str) -> timedelta | None:
    """For a label that is only a time, such as 09:30 or 9:30-10:00."""
    if re.match(r"\d{1,2}:\d\d", label) and (found := moments(f"2000-01-01 {label}")):
        return found["ymd"].start - datetime(2000, 1, 1)
    return None


def year_of(label: str) -> int | None:
    """The year that a label such as 2025, FY2025 or 2025/26 names or begins in."""
    found = re.fullmatch(r"(?:fy ?)?((?:19|2[01])\d\d)(?: ?[/\u2013-] ?(?:\d\d)?(\d\d))?", label.casefold())
    if not found or (found[2] and int(found[2]) != (int(found[1]) + 1) % 100):
        return None
    return int(found[1])


def _ends(label: str) -> tuple[list[str], list[str]]:
    """The words of a range's two ends, each completed from the other: 6-12 Jan 2025, Jan 6 to 12, 2025."""
    sides = _THROUGH.split(label) if _THROUGH.search(label) else label.split("-")
    first, last = ([w for w in words(side) if w not in _FILLERS] for side in (sides[0], " ".join(sides[1:])))
    if len(sides) != 2:
        both = first + last
        return (both[:3], both[3:]) if len(both) == 6 else ([], [])
    if len(first) == 2 and first[0] in MONTHS and len(first[1]) < 3 and len(last) == 2 and last[0].isdigit():
        last = [first[0], *last]
    return first + last[len(first) :], last


def date_ranges(label: str) -> dict[str, tuple[Moment, Moment]]:
    """The two ends of a label such as 06/01/2025 - 12/01/2025, under each order that it fits."""
    try:
        first, last = map(_dates, _ends(label))
    except (ValueError, OverflowError):
        return {}
    found = {}
    for order in first.keys() & last.keys():
        start, end = first[order].start, last[order].start
        with suppress(ValueError):
            if start > end:  # it took the month or the year of its end, but lies in the one before
                before = end.replace(day=1) - timedelta(1)
                same_month = start.month == end.month
                start = before.replace(day=start.day) if same_month else start.replace(year=start.year - 1)
            found[order] = first[order]._replace(start=start), last[order]
    return found
