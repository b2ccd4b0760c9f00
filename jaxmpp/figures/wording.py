"""Numbers, counts and lists as a reader would write them."""

import math
import re
from collections.abc import Callable, Sequence
from typing import SupportsIndex

from jaxmpp.model import Problem

# Decisions and shortages below this are a relaxation's rounding error, and would print as zero.
NEGLIGIBLE = 0.005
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
KEY_WORDS = {
    "max_hire": "the hiring limit",
    "max_dismiss": "the dismissal limit",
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


def number(value: float, rounding: Callable[[float], float] = round) -> str:
    """1,234,567 or 119.1 or 0.00123. Pass `math.floor` for a figure that must not be overstated."""
    if not math.isfinite(value):
        return "n/a"
    size = abs(value)
    decimals = 0 if size >= 1000 or size < 1e-12 else 2 if size >= 0.1 else 1 - math.floor(math.log10(size))
    rounded = rounding(round(value * 10**decimals, 6)) / 10**decimals
    text = f"{rounded + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def money(problem: Problem, value: float, rounding: Callable[[float], float] = round) -> str:
    """A sign such as $ goes in front, and a word such as EUR behind."""
    figure, currency = number(value, rounding), problem.currency.strip()
    if not (currency and math.isfinite(value)):
        return figure
    if currency[-1].isalpha() or currency[-1] == ".":
        return f"{figure} {currency}"
    return f"-{currency}{figure[1:]}" if figure.startswith("-") else currency + figure


def in_currency(problem: Problem, heading: str) -> str:
    return heading + when(problem.currency.strip(), f" ({problem.currency.strip()})")


def in_unit(problem: Problem, task: SupportsIndex, figure: str) -> str:
    return f"{figure} {problem.units[task]}".strip()


def task(problem: Problem, index: SupportsIndex) -> str:
    return problem.tasks[index] + when(problem.units[index], f" ({problem.units[index]})")


def in_plain_words(text: str) -> str:
    """With each key of a problem file as a planner would say it: "the hiring limit of nurse"."""
    return re.sub(r"\b(?:[a-z]+_)+[a-z]+\b", lambda key: KEY_WORDS.get(key[0], key[0]), text)


def roughly(value: float) -> float:
    """For people, demand or a price, where more than three figures are noise."""
    return round(value, 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 12)


def amount(value: float) -> str:
    return number(roughly(value))


def share(value: float) -> str:
    """A percentage that reads 0% or 100% only if it is."""
    if not math.isfinite(value):
        return "n/a"
    if 1e-9 < value < 0.001:
        return "under 0.1%"
    if 0.999 < value < 1 - 1e-9:
        return "over 99.9%"
    return f"{round(100 * value, 1) + 0.0:g}%"


def gap(value: float) -> str:
    """A proven gap, rounded up so that it still holds."""
    return f"{math.ceil(round(max(value, 0) * 1e4, 6)) / 100:g}%" if math.isfinite(value) else "not proven"


def when(condition: object, text: str) -> str:
    return text if condition else ""


def span(low: float, high: float, spell: Callable[[float], str] = amount) -> str:
    return spell(low) if spell(low) == spell(high) else f"{spell(low)} to {spell(high)}"


def count(total: int, noun: str) -> str:
    return f"{total:,} {noun}{'' if total == 1 else 's'}"


def people(value: float) -> str:
    figure = number(value)
    return f"{figure} {'person' if figure == '1' else 'people'}"


def listing(items: Sequence[str], most: int = 4) -> str:
    """Items joined by commas and a last "and", cut short after `most` items."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most + 1 else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def period(problem: Problem, index: SupportsIndex) -> str:
    """A period's label, fit to follow "in": a bare 3 becomes "period 3", while a year stays."""
    label = problem.period_labels[index]
    return f"period {label}" if label.isdecimal() and len(label) < 4 else label


def periods(problem: Problem, first: int, last: int) -> str:
    return period(problem, first) + ("" if first == last else f" to {period(problem, last)}")


def runs(problem: Problem, indices: Sequence[int]) -> str:
    """Periods in order, with neighbours joined: "Jan to Mar and Jun"."""
    firsts = [t for t in indices if t - 1 not in indices]
    lasts = [t for t in indices if t + 1 not in indices]
    return listing([periods(problem, *ends) for ends in zip(firsts, lasts, strict=True)])
