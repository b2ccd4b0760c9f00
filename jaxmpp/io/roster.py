"""Sums a staff list, with a row for each person, up by role. Nothing of any one person leaves this module."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmpp.calendars.dates import ORDERS, moments, words
from jaxmpp.calendars.steps import YEAR
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.demand.tables.cells import Sheet, text_rows
from jaxmpp.demand.tables.header import Header, header_index, is_total
from jaxmpp.demand.tables.numbers import readings
from jaxmpp.demand.tables.reader import open_table
from jaxmpp.errors import InputError, announce, naming, notice, suggest
from jaxmpp.files.text import fold

_USUAL_NAMES = {
    "role": ("role", "job title", "job", "position", "grade", "type"),
    "fte": ("fte",),
    "pay": ("pay", "salary", "annual salary", "wage", "monthly pay", "monthly salary"),
    "start": ("start", "start date", "started", "hire date", "hired", "joined"),
    "leaving": ("leaving", "leaving date", "leave date", "left", "end", "end date", "termination date"),
}
_A_YEAR = {"year": 1.0, "month": 12.0, "week": YEAR / timedelta(7)}
# In order of precedence: a monthly salary is monthly.
_PAY_WORDS = {
    "hour": "hour",
    "week": "week",
    "month": "month",
    "annu": "year",
    "year": "year",
    "salary": "year",
}
_NO_DATE = ("", "-", "n/a", "na", "none", "null", "9999-12-31")
_MOST_FTE = 2


@dataclass(frozen=True)
class RosterOptions:
    """Columns that are not named are found by their usual names."""

    columns: dict[str, str | None]  # by the keys of `_USUAL_NAMES`
    pay_per: str | None = None
    weekly_hours: float = 40
    as_of: str | None = None
    sheet: str | None = None
    date_order: str | None = None


class Role(NamedTuple):
    name: str
    headcount: float  # in full-time equivalents
    pay: float | None  # for a full-time equivalent: a year's, if the roster's unit is known
    leavers: int
    years: float  # of service in which they could have left


class Roster(NamedTuple):
    roles: list[Role]
    pay_is_yearly: bool


class _People:
    """The columns of the list. Messages give places, and never a cell."""

    def __init__(self, sheet: Sheet, options: RosterOptions) -> None:
        self.header, self.columns = _columns(sheet, options)
        self.rows = [
            (row, cells)
            for row, cells in text_rows(sheet.body(self.header.index))
            if (sum(map(bool, cells)) > (len(cells) > 1) or cells[self.columns["role"]])
            and not (not cells[self.columns["role"]] and any(map(is_total, cells)))
            and not is_total(cells[self.columns["role"]])
        ]
        if not self.rows:
            raise InputError("has no rows below its header; give one for each person.")

    def read(self, kind: str, parse: Callable[[str], object], fix: str) -> list:
        values = []
        for row, cells in self.rows:
            if (value := parse(cells[self.columns[kind]] if kind in self.columns else "")) is None:
                raise InputError(f"{self.header.place(row, self.columns[kind])}: {fix}.")
            values.append(value)
        return values

    def dates(self, date_order: str | None) -> list[np.ndarray]:
        """Start and leaving dates, as days. One order of day and month must fit them all."""
        fix = "is not a date; give one such as 2025-01-31, or leave it empty"
        columns = [
            self.read(kind, lambda c: {} if fold(c) in _NO_DATE else moments(c) or None, fix)
            for kind in ("start", "leaving")
        ]
        given = [reading for column in columns for reading in column if reading]
        orders = [
            order for order in ([date_order] if date_order else ORDERS) if all(order in own for own in given)
        ]
        orders = [order for order in orders if order != "ymd"] or orders
        if not orders or any(own[orders[0]] != own[orders[-1]] for own in given):
            fault = "may have the day or the month first" if orders else "fit no one order of day and month"
            raise InputError(
                f"its dates {fault}; set --date-order to dmy or mdy, or write them as 2025-01-31."
            )
        return [
            np.array([own[orders[0]].start.toordinal() if own else np.nan for own in column])
            for column in columns
        ]


def _columns(sheet: Sheet, options: RosterOptions) -> tuple[Header, dict[str, int]]:
    known = [
        name for kind, names in _USUAL_NAMES.items() for name in (options.columns.get(kind), *names) if name
    ]
    index = header_index(sheet, known, TableOptions())
    header, columns = Header(index, sheet.head[index]), {}
    for kind, usual in _USUAL_NAMES.items():
        if name := options.columns.get(kind):
            columns[kind] = header.find(name)
        elif found := next(filter(None, map(header.matching, usual)), None):
            columns[kind] = header.only(found)
    if "role" not in columns:
        raise InputError(
            f"name the column of roles with --role-column; {suggest('role', filter(None, header.names))}"
        )
    return header, columns


def _fit(options: RosterOptions, sheet: Sheet) -> int:
    try:
        return len(_columns(sheet, options)[1])
    except InputError:
        return 0


def _fte(cell: str) -> float | None:
    value = min(readings(cell.removesuffix("%").strip() or "1").values(), default=-1) / (
        100 if "%" in cell else 1
    )
    return value if 0 <= value <= _MOST_FTE else None


def _pay(cell: str) -> float | None:
    """Pay has no three decimals, so 31,500 and 31.500 are both thousands."""
    value = max(readings(re.sub(r"^[^\d.,+-]+|[^\d.,]+$", "", cell)).values(), default=-1)
    return np.nan if not cell else value if value >= 0 else None


def _pay_unit(people: _People, options: RosterOptions) -> str:
    if not 0 < options.weekly_hours <= 168:
        raise InputError(f"--weekly-hours: give hours above 0 and up to 168; not {options.weekly_hours:g}.")
    heading = " ".join(words(people.header.names[people.columns["pay"]])) if "pay" in people.columns else ""
    unit = options.pay_per or next((unit for word, unit in _PAY_WORDS.items() if word in heading), "period")
    if unit not in (*_A_YEAR, "hour", "period"):
        raise InputError(f"--pay-per: unknown unit {unit!r}; {suggest(unit, [*_A_YEAR, 'hour', 'period'])}")
    if heading and not options.pay_per:
        notice(f"pay is taken to be by the {unit}; if it is not, set --pay-per.")
    return unit


def _day_of_count(as_of: str | None) -> int:
    try:
        return (datetime.fromisoformat(as_of) if as_of else date.today()).toordinal()
    except ValueError:
        raise InputError(f"--as-of: give a date such as 2025-01-31; not {as_of!r:.60}.") from None


def _service(start: np.ndarray, leaving: np.ndarray, day: int, is_stated: bool) -> np.ndarray:
    """Each person's years at risk. Lists keep leavers for a time only, so these count from the first one."""
    events = np.concatenate([start, leaving])
    end = day if is_stated else events[events <= day].max(initial=0)
    first = min(np.fmin(leaving, day).min(), end - YEAR.days)
    return np.maximum(np.fmin(leaving, end) - np.fmax(start, first), 0) / YEAR.days


def _roles(people: _People, options: RosterOptions) -> Roster:
    names = people.read(
        "role", lambda cell: cell or None, "the cell is empty; give the role, or delete the row"
    )
    spellings = {fold(name): name for name in reversed(names)}
    if len(names) > 3 and len(spellings) > 0.8 * len(names):
        title = people.header.title(people.columns["role"])
        raise InputError(
            f"column {title} differs for nearly everyone, so it holds no roles; set --role-column."
        )
    fte = np.array(
        people.read("fte", _fte, f"give a share of full time from 0 to {_MOST_FTE}, such as 0.8 or 80%")
    )
    pay = np.array(people.read("pay", _pay, "is not an amount; give a plain figure, or leave it empty"))
    start, leaving = people.dates(options.date_order)
    for at in np.flatnonzero(leaving < start)[:1]:
        raise InputError(
            f"row {people.rows[at][0]}: the leaving date is before the start; correct one of them."
        )
    day, unit = _day_of_count(options.as_of), _pay_unit(people, options)
    payments = options.weekly_hours * _A_YEAR["week"] if unit == "hour" else _A_YEAR.get(unit)
    pay = pay * fte if unit == "hour" else pay  # an hour's pay is the same for part-timers
    left, later = leaving < day, start > day
    present, years = ~left & ~later, _service(start, leaving, day, bool(options.as_of))
    if later.any() or (leaving >= day).any():
        notice(
            f"{later.sum():,} start and {(leaving >= day).sum():,} leave after "
            f"{date.fromordinal(day)}; add them by hand."
        )

    def mean_pay(among: np.ndarray) -> float | None:
        paid = among & np.isfinite(pay) & (fte > 0)
        # The mean of one person's pay would be their pay.
        return float(pay[paid].sum() / fte[paid].sum() * (payments or 1)) if paid.sum() > 1 else None

    roles, folded = [], np.array([fold(name) for name in names])
    for key in dict.fromkeys(folded):
        own = folded == key
        wage = mean_pay(own & present) or mean_pay(own)
        if wage is None and np.isfinite(pay[own]).any():
            notice(f"role {spellings[key]!r} has one person's pay, which is left out; put in its wage.")
        roles.append(
            Role(spellings[key], fte[own & present].sum(), wage, int((own & left).sum()), years[own].sum())
        )
    announce(
        f"Read {len(names):,} people in {len(roles):,} role{'s' * (len(roles) > 1)}: on "
        f"{date.fromordinal(day)}, "
        f"{present.sum():,} are in post and {left.sum():,} have left."
    )
    return Roster(roles, payments is not None)


def read_roster(path: Path, options: RosterOptions) -> Roster:
    with naming(path):
        sheet = open_table(path, TableOptions(sheet=options.sheet), lambda sheet: _fit(options, sheet))
        return _roles(_People(sheet, options), options)


def tasks_of(roles: Sequence[str], tasks: Sequence[str]) -> list[list[str]]:
    """A role does the tasks whose names begin as its own does (Picker, Picking), and else all of them."""

    def stems(name: str) -> set[str]:
        return {word[:4] for word in words(name) if len(word) > 2} or {fold(name)}

    same = [[task for task in tasks if fold(task) == fold(role)] for role in roles]
    own = [
        s or [task for task in tasks if stems(task) & stems(role)] or [*tasks]
        for role, s in zip(roles, same, strict=True)
    ]
    unclaimed = [task for task in tasks if not any(task in listed for listed in own)]
    return [listed + unclaimed for listed in own]
