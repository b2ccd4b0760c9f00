"""The numbers that a problem holds, their allowed ranges, and the limits on its size."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf
from typing import TypedDict

import numpy as np

from jaxmpp.errors import InputError

MAX_SIZES = {
    "periods": 20_000,
    "intervals": 1_000_000,  # of contacts, before they are summed into periods
    "scenarios": 20_000_000,
    "tasks": 1_000,
    "worker types": 1_000,
    "courses": 2_000,
    "rules": 2_000,
    "course periods in all": 20_000,
    "demand figures": 400_000_000,
    "decisions in one scenario": 5_000_000,
    "decisions in one hedge": 50_000_000,
}
# Float64 holds every whole number up to here, with room for sums.
MAX_NUMBER = 1e15
# How far a plan may exceed a limit, in that limit's unit, beyond the rounding error of the amounts compared.
TOLERANCE = 5e-7
# How much rounding to whole people may overlook. It is well inside the tolerance, so the plan stays valid.
SLIVER = TOLERANCE / 5


class Allowed(TypedDict, total=False):
    """The range that a key's numbers must lie in, as keywords of `first_fault`."""

    least: float
    most: float
    unlimited: float | None


@dataclass(frozen=True)
class Key:
    """A key of the problem file, whose numbers become one leaf of a problem.

    Attributes:
        key: The key's name in the file, which may differ from the leaf's.
        axis: The kind of entity that it is given for. The leaf has an entry for each.
        default: The value of an entity that does not set the key.
        optional: Whether the leaf is None unless some entity sets the key.
        least: The lowest value allowed.
        most: The highest finite value allowed.
    """

    key: str
    axis: str
    default: float = 0.0
    optional: bool = False
    least: float = 0.0
    most: float = MAX_NUMBER

    @property
    def unlimited(self) -> float | None:
        """The infinity that the key accepts, if any. It lifts a limit, or forbids what a cost prices."""
        if abs(self.default) == inf:
            return self.default
        return inf if self.key.startswith("max_") else None

    @property
    def allowed(self) -> Allowed:
        return Allowed(least=self.least, most=self.most, unlimited=self.unlimited)


# The keys that may vary over time, by the names of their (period, entity) leaves.
SERIES = {
    "wage": Key("wage", "worker"),
    "hire_cost": Key("hire_cost", "worker"),
    "dismiss_cost": Key("dismiss_cost", "worker"),
    "max_hire": Key("max_hire", "worker", default=inf),
    "max_dismiss": Key("max_dismiss", "worker", default=inf),
    "fixed_hire": Key("fixed_hire", "worker", default=inf),
    "fixed_dismiss": Key("fixed_dismiss", "worker", default=inf),
    "max_assign": Key("max_assign", "skill", default=inf),
    "attrition": Key("attrition", "worker", optional=True, most=1),
    "moves_to": Key("moves_to", "transfer", optional=True, most=1),
    "leavers": Key("leavers", "worker", optional=True),
    "min_headcount": Key("min_headcount", "worker", optional=True),
    "max_headcount": Key("max_headcount", "worker", default=inf, optional=True),
    "max_dismiss_share": Key("max_dismiss_share", "worker", default=inf, optional=True, most=1),
    "max_overtime": Key("max_overtime", "worker", optional=True),
    "overtime_cost": Key("overtime_cost", "worker"),
    "course_cost": Key("cost", "course"),
    "max_start": Key("max_start", "course", default=inf),
    "fixed_start": Key("fixed_start", "course", default=inf),
    "trainee_wage": Key("wage", "course"),
    "max_start_share": Key("max_start_share", "course", default=inf, optional=True, most=1),
    "shortage_cost": Key("shortage_cost", "task", default=inf, optional=True),
    "budget": Key("budget", "total", default=inf, optional=True),
    "availability": Key("availability", "worker", default=1, optional=True),
    "stage_wage": Key("wage", "phase", optional=True),
    "class_cost": Key("class_cost", "class", optional=True),
    "backlog_cost": Key("backlog_cost", "task", default=inf, optional=True),
    "max_backlog": Key("max_backlog", "task", default=inf, optional=True),
    "stock_cost": Key("stock_cost", "task", default=inf, optional=True),
    "min_stock": Key("min_stock", "task", optional=True),
    "max_stock": Key("max_stock", "task", default=inf, optional=True),
    "at_least": Key("at_least", "rule", default=-inf, optional=True, least=-MAX_NUMBER),
    "at_most": Key("at_most", "rule", default=inf, optional=True, least=-MAX_NUMBER),
}
# The keys that have one number for all periods, by the names of their (entity,) leaves.
CONSTANTS = {
    "initial": Key("initial", "worker"),
    "in_progress": Key("in_progress", "stage"),
    "output": Key("tasks", "skill", optional=True),
    "trainee_output": Key("output", "duty", optional=True, least=-MAX_NUMBER),
    "course_attrition": Key("attrition", "course", optional=True, most=1),
    "stage_attrition": Key("attrition", "phase", optional=True, most=1),
    "pass_rate": Key("pass_rate", "course", default=1, optional=True, most=1),
    "class_size": Key("class_size", "class", optional=True, least=1),
    "min_class_size": Key("min_class_size", "class", optional=True),
    "initial_backlog": Key("initial_backlog", "task", optional=True),
    "initial_stock": Key("initial_stock", "task", optional=True),
    "rule_weights": Key("weight", "term", optional=True, least=-MAX_NUMBER),
}
KEYS = SERIES | CONSTANTS
# For each kind of staffing decision, the series that fixes it. Infinity, or in a file `FREE`, leaves it free.
FIXED = {"hire": "fixed_hire", "dismiss": "fixed_dismiss", "train": "fixed_start"}
FREE = "free"
# The series that count what happens in one period, so that a dated value does not hold from then on.
EVENTS = ("leavers", *FIXED.values())
# The leaves by which some who start a course do not join its destination.
LOSSES = ("course_attrition", "stage_attrition", "pass_rate")
# The kinds of amount that a rule can count, and the axis of each.
COUNTED = {
    "headcount": "worker",
    "hire": "worker",
    "dismiss": "worker",
    "overtime": "worker",
    "train": "course",
    "trainees": "course",
}
# Of those kinds, the ones that are given in period 0. The others are still to be decided in it.
COUNTED_PEOPLE = ("headcount", "trainees")
RULE_LIMITS = ("at_least", "at_most")


def counts_people_and_decisions(kinds: Collection[str]) -> bool:
    """Returns whether a rule on these kinds of amount counts both people and decisions.

    Such a rule skips period 0 by default, although it could limit what is decided then.
    """
    are_people = [kind in COUNTED_PEOPLE for kind in kinds]
    return any(are_people) and not all(are_people)


def limit_name(key: str, name: str) -> str:
    """Names a limit in a message: "max_hire of nurse", "at_most of rule span" or "budget"."""
    if not name:
        return key
    return f"{key} of rule {name}" if key in RULE_LIMITS else f"{key} of {name}"


def check_size(what: str, count: int) -> None:
    """Raises InputError if the count is above its entry in `MAX_SIZES`."""
    if count > MAX_SIZES[what]:
        raise InputError(f"{count:,} {what} is past the limit of {MAX_SIZES[what]:,}; split the problem.")


def first_fault(
    values: np.ndarray, least: float = 0, most: float = MAX_NUMBER, unlimited: float | None = None
) -> tuple[tuple[int, ...], str] | None:
    """Finds the first number that is out of range and is not `unlimited`.

    Returns its index with a sentence on what is wrong and the fix, or None if all are in range.
    """
    in_range = (values >= least) & (values <= most)
    if unlimited is not None:
        in_range |= values == unlimited
    if in_range.all():
        return None
    index = tuple(int(position) for position in np.unravel_index(np.argmin(in_range), in_range.shape))
    value = values[index]
    if not np.isfinite(value):
        return index, f"{value} is not a finite number; give a figure."
    if value < least:
        return index, f"{value:g} is {'negative' if least == 0 else 'too small'}; give {least:g} or more."
    fix = "give a share from 0 to 1, such as 0.05 for 5%." if most == 1 else "use a larger unit."
    return index, f"{value:g} is above {most:g}; {fix}"
