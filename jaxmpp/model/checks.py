"""What `Problem` checks of its own numbers: their shapes and ranges, and whether they make whole people."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxmpp.errors import InputError
from jaxmpp.model.arrays import Values, as_floats, is_traced, namespace
from jaxmpp.model.keys import CONSTANTS, KEYS, SERIES, TOLERANCE, check_size, first_fault
from jaxmpp.model.layout import Layout

Leaves = Mapping[str, Values]  # without those that are None
LOSSES = ("course_attrition", "stage_attrition", "pass_rate")


def as_ensemble(demand: Any, tasks: Sequence[str]) -> Values:
    wanted = f"(period, task) or (scenario, period, task) with the {len(tasks)} tasks last"
    try:
        demand = as_floats(demand)
    except (TypeError, ValueError):
        raise InputError(f"demand: expected an array of numbers, shaped {wanted}.") from None
    if demand.ndim not in (2, 3) or demand.shape[-1] != len(tasks) or demand.size == 0:
        raise InputError(f"demand: has shape {demand.shape}; expected {wanted}.")
    demand = demand[None] if demand.ndim == 2 else demand
    check_size("scenarios", demand.shape[0])
    check_size("periods", demand.shape[1])
    check_size("demand figures", demand.size)
    return demand


def as_labels(what: str, labels: Sequence[Any] | None, count: int) -> tuple[str, ...] | None:
    if labels is not None and len(labels) != count:
        raise InputError(f"{what}: has {len(labels)} entries; give {count}, to match the demand.")
    return None if labels is None else tuple(map(str, labels))


def as_leaf(leaf: str, values: Any, layout: Layout, periods: int) -> Values:
    """Broadcast to the leaf's shape, behind the scenarios of a series that has several."""
    shape = (periods,) * (leaf in SERIES) + (layout.count(KEYS[leaf].axis),)
    try:
        array = as_floats(values)
        if leaf == "budget" and (array.ndim == 1 or (array.ndim == 2 and array.shape[1] > 1)):
            array = array[..., None]
        if leaf in SERIES and array.ndim == 3:
            array = array[0] if len(array) == 1 else array
            return namespace(array).broadcast_to(array, array.shape[:-2] + shape)
        return namespace(array).broadcast_to(array, shape)
    except (TypeError, ValueError):
        by_scenario = f", or to (scenarios, {shape[0]}, {shape[-1]})" * (leaf in SERIES)
        raise InputError(f"{leaf}: expected numbers that broadcast to shape {shape}{by_scenario}.") from None


def check_numbers(leaves: Leaves, layout: Layout, demand: Values, place: Any) -> None:
    """`place` words a period, or a scenario and a period. Traced numbers cannot be checked."""
    if not is_traced(demand) and (fault := first_fault(np.asarray(demand))):
        raise InputError(f"demand for {layout.tasks[fault[0][-1]]} in {place(*fault[0][:-1])}: {fault[1]}")
    for leaf, values in leaves.items():
        if leaf in SERIES:
            scenarios = (len(demand) or len(values),) * (values.ndim == 3)
            if values.shape != (shape := (*scenarios, demand.shape[1], layout.count(KEYS[leaf].axis))):
                raise InputError(f"{leaf}: has shape {values.shape}; expected {shape}.")
        if is_traced(values) or not (fault := first_fault(np.asarray(values), **KEYS[leaf].allowed)):
            continue
        if leaf in CONSTANTS:
            raise InputError(f"{leaf}, entry {fault[0][0] + 1}: {fault[1]}")
        name = layout.names(KEYS[leaf].axis)[fault[0][-1]]
        raise InputError(f"{leaf} {name}, {place(*fault[0][:-1])}: {fault[1]}")


def fraction_of_a_person(leaves: Leaves, layout: Layout) -> str | None:
    """The key that leaves a headcount fractional whatever is decided, where assignment is whole."""
    zeros = np.zeros(leaves["wage"].shape[-2:])
    numbers = [
        leaves.get(leaf) for leaf in ("initial", "in_progress", "leavers", "attrition", "max_overtime")
    ]
    if not layout.whole_assignment or is_traced(numbers):
        return None
    initial, in_progress, *series = (zeros if n is None else np.asarray(n) for n in numbers)
    leavers, attrition, overtime = np.broadcast_arrays(*series)
    graduates = zeros.copy()
    for (course, age), people in zip(layout.stages, in_progress, strict=True):
        if (period := layout.durations[course] - age) < len(zeros):
            graduates[period] += people * layout.course_destination[course]
    headcount = initial + np.cumsum(graduates - leavers, -2) + leavers
    # Overtime can make up a whole person, and after attrition the fraction depends on the decisions.
    certain = (overtime == 0) & (np.cumsum(attrition, -2) == attrition)
    certain[..., 1:, :] &= not leaves.keys() & LOSSES
    for *scenario, period, worker in np.argwhere(certain & (abs(headcount - np.rint(headcount)) > TOLERANCE))[
        :1
    ]:
        name = layout.workers[worker]
        if period == 0:
            return f"workers.{name}.initial"
        left = leavers[*scenario, period - 1, worker]
        return f"workers.{name}.leavers" if left % 1 else f"in_progress toward {name}"
    return None
