"""Writes numbers, counts, periods and lists as a reader would write them."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, SupportsIndex

from jaxmpp.grammar import listing
from jaxmpp.model import Problem

# Decisions and shortages below this are a relaxation's rounding error, and would print as zero.
NEGLIGIBLE = 0.005
# A share, or a relative difference, below this is the error of floating-point arithmetic.
ROUNDING = 1e-9

COST_KINDS = {
    "wages": "Wages",
    "trainee_wages": "Trainees' wages",
    "hiring": "Hiring",
    "dismissal": "Dismissals",
    "courses": "Courses",
    "classes": "Classes",
    "overtime": "Overtime",
    "stock": "Holding stock",
    "backlog": "Work waiting",
    "shortage": "Bought in or uncovered",
}
VERBS = {"hire": "Hire", "dismiss": "Dismiss", "train": "Start course"}
# What a planner would call each key of a problem file that can appear in the reason for having no plan.
KEY_WORDS = {
    "max_hire": "the hiring limit",
    "max_dismiss": "the dismissal limit",
    "fixed_hire": "the fixed hires",
    "fixed_dismiss": "the fixed dismissals",
    "fixed_start": "the fixed starts",
    "max_assign": "the assignment limit",
    "max_start": "the intake limit",
    "max_overtime": "the overtime limit",
    "max_dismiss_share": "the dismissal share",
    "max_start_share": "the intake share",
    "min_headcount": "the least headcount",
    "max_headcount": "the greatest headcount",
    "min_class_size": "the least class size",
    "class_size": "the class size",
    "max_backlog": "the backlog limit",
    "min_stock": "the least stock",
    "max_stock": "the stock limit",
    "at_least": "the lower limit",
    "at_most": "the upper limit",
    "shortage_cost": "price for uncovered demand",
}
_KEY = re.compile(r"\b(?:[a-z]+_)+[a-z]+\b")
_DIGITS_IN_A_YEAR = 4


class KeyPoint(NamedTuple):
    """A statement without its full stop, and any detail that follows it."""

    statement: str
    detail: str = ""

    def as_text(self) -> str:
        """Joins the statement to a detail that is made of full sentences."""
        return f"{self.statement}. {self.detail}".strip()


def _decimals(size: float) -> int:
    """Returns how many decimals a number of this absolute size is written with."""
    if size >= 1000 or size < 1e-12:
        return 0
    if size >= 0.1:
        return 2
    return 1 - math.floor(math.log10(size))  # two significant figures


def number(value: float, rounding: Callable[[float], float] = round) -> str:
    """Writes a number as 1,234,567 or 119.1 or 0.0012.

    Pass `math.floor` as `rounding` for a figure that must not be overstated.
    """
    if not math.isfinite(value):
        return "n/a"
    decimals = _decimals(abs(value))
    # The inner rounding keeps floating-point error from tipping a floor or a ceiling by a whole digit.
    rounded = rounding(round(value * 10**decimals, 6)) / 10**decimals
    text = f"{rounded + 0.0:,.{decimals}f}"  # adding zero turns -0.0 into 0.0
    return text.rstrip("0").rstrip(".") if decimals else text


def money(problem: Problem, value: float, rounding: Callable[[float], float] = round) -> str:
    """Writes a sum in the problem's currency. A sign such as $ goes in front, a word such as EUR behind."""
    figure = number(value, rounding)
    currency = problem.currency.strip()
    if not (currency and math.isfinite(value)):
        return figure
    if currency[-1].isalpha() or currency[-1] == ".":
        return f"{figure} {currency}"
    if figure.startswith("-"):
        return f"-{currency}{figure[1:]}"
    return currency + figure


def in_currency(problem: Problem, heading: str) -> str:
    """Adds the problem's currency, if it has one, to a heading: "Cost ($)"."""
    currency = problem.currency.strip()
    return f"{heading} ({currency})" if currency else heading


def in_unit(problem: Problem, task: SupportsIndex, figure: str) -> str:
    """Adds the task's unit, if it has one, to a figure: "62 shifts"."""
    return f"{figure} {problem.units[task]}".strip()


def task(problem: Problem, index: SupportsIndex) -> str:
    """Names a task, with its unit if it has one: "Ward nursing (shifts)"."""
    name = problem.tasks[index]
    unit = problem.units[index]
    return f"{name} ({unit})" if unit else name


def decision(kind: str, name: str) -> str:
    """Labels a kind of decision for one worker type or course: "Hire: nurse"."""
    return f"{VERBS[kind]}: {name}"


def in_plain_words(text: str) -> str:
    """Replaces the keys of a problem file, so that "max_hire of nurse" is "the hiring limit of nurse"."""
    return _KEY.sub(lambda key: KEY_WORDS.get(key[0], key[0]), text)


def opening(text: str) -> str:
    """Gives a text a capital letter to open with. Unlike `str.capitalize`, it leaves names in it alone."""
    return text[:1].upper() + text[1:]


def printable(text: str) -> str:
    """Replaces control characters with spaces, so that a name cannot steer a terminal or break a line."""
    return "".join(character if character.isprintable() else " " for character in text)


def roughly(value: float) -> float:
    """Rounds people, demand or a price, where more than about three figures would be noise."""
    if abs(value) >= 100:
        return round(value, 0)
    if abs(value) >= 10:
        return round(value, 1)
    return round(value, 12)


def amount(value: float) -> str:
    """Writes people, demand or a price to about three figures."""
    return number(roughly(value))


def share(value: float) -> str:
    """Writes a share as a percentage, which reads 0% or 100% only if it really is."""
    if not math.isfinite(value):
        return "n/a"
    if ROUNDING < value < 0.001:
        return "under 0.1%"
    if 0.999 < value < 1 - ROUNDING:
        return "over 99.9%"
    return f"{round(100 * value, 1) + 0.0:g}%"


def gap(value: float) -> str:
    """Writes a proven gap as a percentage, rounded up to two decimals so that it still holds."""
    if not math.isfinite(value):
        return "not proven"
    basis_points = math.ceil(round(max(value, 0) * 1e4, 6))
    return f"{basis_points / 100:g}%"


def span(low: float, high: float, spell: Callable[[float], str] = amount) -> str:
    """Writes a range as "3 to 5", or as one figure if both ends read the same."""
    if spell(low) == spell(high):
        return spell(low)
    return f"{spell(low)} to {spell(high)}"


def people(value: float) -> str:
    """Writes "1 person" or "2.5 people"."""
    figure = number(value)
    return "1 person" if figure == "1" else f"{figure} people"


def period(problem: Problem, index: SupportsIndex) -> str:
    """Names a period so that it can follow "in": a bare 3 becomes "period 3", while a year stays as it is."""
    label = problem.period_labels[index]
    if label.isdecimal() and len(label) < _DIGITS_IN_A_YEAR:
        return f"period {label}"
    return label


def periods(problem: Problem, first: int, last: int) -> str:
    """Names the periods from `first` to `last`, both included: "Jan to Mar"."""
    if first == last:
        return period(problem, first)
    return f"{period(problem, first)} to {period(problem, last)}"


def runs(problem: Problem, indices: Sequence[int]) -> str:
    """Names periods that are given in order, with neighbours joined: "Jan to Mar and Jun"."""
    firsts = [index for index in indices if index - 1 not in indices]
    lasts = [index for index in indices if index + 1 not in indices]
    return listing([periods(problem, first, last) for first, last in zip(firsts, lasts, strict=True)])
