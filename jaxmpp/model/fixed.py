"""Decisions that are already made: `fixed_hire`, `fixed_dismiss` and `fixed_start`.

Their leaves hold infinity wherever the decision is free. Every problem has them, so that fixing a first
decision changes only a number, and nothing is compiled again.
"""

from collections.abc import Sequence

import numpy as np

from jaxmpp.errors import InputError, notice
from jaxmpp.grammar import listing
from jaxmpp.model.arrays import Leaves, Values, is_traced, namespace
from jaxmpp.model.keys import FIXED, FREE, SERIES
from jaxmpp.model.layout import Layout


def with_free_as_infinity(leaf: str, value: object) -> object:
    """Reads the word "free" in a fixed key's value or list. The values of other keys stay as they are."""
    if leaf not in FIXED.values():
        return value
    if isinstance(value, list | tuple):
        return [with_free_as_infinity(leaf, item) for item in value]
    return np.inf if isinstance(value, str) and value == FREE else value


def fixed_in_force(leaves: Leaves) -> dict[str, Values]:
    """Returns the leaves of the fixed keys with the last period free, since nothing is decided in it."""
    in_force = {}
    for leaf in FIXED.values():
        fixed = leaves[leaf]
        decides = np.arange(len(fixed))[:, None] < len(fixed) - 1
        in_force[leaf] = namespace(fixed).where(decides, fixed, np.inf)
    return in_force


def past_the_end(leaf: str, values: Values, axis: int) -> Values:
    """Returns a series' value for the periods after its last, with the `axis` of periods kept.

    The last value holds. But a decision is not repeated, unless one number fixes it in all periods.
    """
    xp = namespace(values)
    last = xp.take(values, np.array([values.shape[axis] - 1]), axis)
    if leaf not in FIXED.values():
        return last
    return xp.where((values == last).all(axis, keepdims=True), last, xp.inf)


def count_fixed(leaves: Leaves) -> int:
    """Counts the decisions that are fixed."""
    return sum(int(np.isfinite(fixed).sum()) for fixed in fixed_in_force(leaves).values())


def in_periods(labels: Sequence[str]) -> str:
    """Words some periods for a message: "in period 3", or "in periods 3 and 5"."""
    return f"in period{'s' if len(labels) > 1 else ''} {listing(labels)}"


def _place(layout: Layout, leaf: str, entity: int) -> str:
    axis = SERIES[leaf].axis
    return f"{'workers' if axis == 'worker' else 'training'}.{layout.names(axis)[entity]}.{leaf}"


def _check_whole(layout: Layout, leaf: str, fixed: np.ndarray, labels: Sequence[str]) -> None:
    is_fraction = fixed != np.rint(fixed)
    for entity in np.flatnonzero(is_fraction.any(0))[:1]:
        periods = np.flatnonzero(is_fraction[:, entity]).tolist()
        raise InputError(
            f"{_place(layout, leaf, entity)}: {fixed[periods[0], entity]:g} is a fraction of a person "
            f"{in_periods([labels[period] for period in periods])}; give a whole number."
        )


def _check_classes(layout: Layout, leaves: Leaves, labels: Sequence[str]) -> None:
    """Raises InputError for fixed starts that cannot be made up into classes of the least size."""
    sizes = leaves.get("class_size"), leaves.get("min_class_size")
    if sizes[1] is None or is_traced(leaves["fixed_start"], sizes):
        return
    for course, size, least in zip(layout.classed, *map(np.asarray, sizes), strict=True):
        starts = np.asarray(leaves["fixed_start"])[:, course]
        starts = np.where(np.isfinite(starts), starts, 0)
        classes = np.ceil(starts / size)
        periods = np.flatnonzero(starts < classes * least).tolist()
        if periods:
            first = periods[0]
            raise InputError(
                f"{_place(layout, 'fixed_start', course)}: leaves a class below min_class_size ({least:g}) "
                f"{in_periods([labels[period] for period in periods])}; for {starts[first]:g}, give "
                f"{(classes[first] - 1) * size:g} or {np.ceil(classes[first] * least):g}, or lower "
                "min_class_size."
            )


def check_fixed(layout: Layout, leaves: Leaves, labels: Sequence[str]) -> None:
    """Raises InputError for a fixed decision that no plan could make, whatever its people and its demand."""
    for leaf in FIXED.values():
        if leaves[leaf].ndim == 3:
            raise InputError(
                f"{leaf}: differs by scenario, but a decision that is already made is the same in all; "
                "give one value for each period, or compare variants."
            )
        if not is_traced(leaves[leaf]):
            _check_whole(layout, leaf, np.asarray(leaves[leaf]), labels)
    _check_classes(layout, leaves, labels)


def notice_last_period(layout: Layout, leaves: Leaves, labels: Sequence[str]) -> None:
    """Gives a notice for people who are fixed in the last period, unless all periods have that number."""
    for leaf in FIXED.values():
        if is_traced(leaves[leaf]):
            continue
        fixed = np.asarray(leaves[leaf])
        is_idle = np.isfinite(fixed[-1]) & (fixed[-1] > 0) & (fixed != fixed[-1]).any(0)
        for entity in np.flatnonzero(is_idle).tolist():
            notice(
                f"{_place(layout, leaf, entity)}: the {fixed[-1, entity]:g} in period {labels[-1]} has no "
                "effect, since nothing is decided in the last period; plan further ahead, with run_on."
            )
