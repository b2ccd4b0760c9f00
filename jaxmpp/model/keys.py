"""The numbers that a problem holds, their allowed ranges, and the limits on its size."""

from dataclasses import dataclass
from math import inf

import numpy as np

from jaxmpp.errors import InputError

MAX_SIZES = {
    "periods": 20_000,
    "scenarios": 20_000_000,
    "tasks": 1_000,
    "worker types": 1_000,
    "courses": 2_000,
    "course periods in all": 20_000,
    "demand figures": 400_000_000,
    "decisions in one scenario": 5_000_000,
    "decisions in one hedge": 50_000_000,
}
# Float64 holds every whole number up to here, with room for sums.
MAX_NUMBER = 1e15
# How far a rule may be passed, in its own unit, beyond the rounding error of the amounts compared.
TOLERANCE = 5e-7
# What rounding to whole people forgives: well inside that.
SLIVER = TOLERANCE / 5


@dataclass(frozen=True)
class Series:
    """A key that takes one number or one for each period, and becomes a (period, entity) leaf."""

    key: str
    axis: str
    default: float = 0.0
    optional: bool = False  # the leaf is None unless some entity sets the key
    most: float = MAX_NUMBER

    @property
    def takes_inf(self) -> bool:
        """Infinity lifts an upper limit, and as a shortage cost forbids shortage."""
        return self.default == inf or self.key.startswith("max_")


SERIES = {
    "wage": Series("wage", "worker"),
    "hire_cost": Series("hire_cost", "worker"),
    "dismiss_cost": Series("dismiss_cost", "worker"),
    "max_hire": Series("max_hire", "worker", inf),
    "max_dismiss": Series("max_dismiss", "worker", inf),
    "max_assign": Series("max_assign", "skill", inf),
    "attrition": Series("attrition", "worker", optional=True, most=1),
    "leavers": Series("leavers", "worker", optional=True),
    "min_headcount": Series("min_headcount", "worker", optional=True),
    "max_headcount": Series("max_headcount", "worker", inf, optional=True),
    "max_dismiss_share": Series("max_dismiss_share", "worker", inf, optional=True, most=1),
    "max_overtime": Series("max_overtime", "worker", optional=True),
    "overtime_cost": Series("overtime_cost", "worker"),
    "course_cost": Series("cost", "course"),
    "max_start": Series("max_start", "course", inf),
    "trainee_wage": Series("wage", "course"),
    "max_start_share": Series("max_start_share", "course", inf, optional=True, most=1),
    "shortage_cost": Series("shortage_cost", "task", inf, optional=True),
    "budget": Series("budget", "total", inf, optional=True),
}


def check_size(what: str, count: int) -> None:
    if count > MAX_SIZES[what]:
        raise InputError(f"{count:,} {what} is past the limit of {MAX_SIZES[what]:,}; split the problem.")


def first_fault(
    values: np.ndarray, least: float = 0, most: float = MAX_NUMBER, unlimited: bool = False
) -> tuple[tuple[int, ...], str] | None:
    """The index of the first number out of range, with what is wrong and the fix."""
    fine = (values >= least) & (values <= most)
    if unlimited:
        fine |= values == inf
    if fine.all():
        return None
    index = tuple(int(i) for i in np.unravel_index(np.argmin(fine), fine.shape))
    value = values[index]
    if not np.isfinite(value):
        return index, f"{value} is not a finite number; give a figure."
    if value < least:
        return index, f"{value:g} is {'negative' if least == 0 else 'too small'}; give {least:g} or more."
    fix = "give a share from 0 to 1, such as 0.05 for 5%." if most == 1 else "use a larger unit."
    return index, f"{value:g} is above {most:g}; {fix}"
