"""What `Problem` checks of its numbers: their shapes and ranges, and which of them may be replaced."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.arrays import Leaves, Values, is_traced
from jaxmpp.model.keys import KEYS, SERIES, first_fault
from jaxmpp.model.layout import Layout

# The layout counts on these optional leaves, so they cannot be taken away.
_STRUCTURAL = (
    "output",
    "trainee_output",
    "stage_wage",
    "stage_attrition",
    "class_size",
    "rule_weights",
    "moves_to",
)
# The axes that are empty unless the problem was built with something, and the word for that.
_BUILT_WITH = {"phase": "stages", "class": "classes", "rule": "rules", "term": "rules", "transfer": "moves"}


def _check_shape(leaf: str, values: Values, layout: Layout, demand: Values) -> None:
    """Checks that a series has the demand's periods, and its scenarios if both have some."""
    expected: tuple[int, ...] = (demand.shape[1], layout.count(SERIES[leaf].axis))
    if values.ndim == 3:
        expected = (len(demand) or len(values), *expected)
    if values.shape != expected:
        raise InputError(f"{leaf}: has shape {values.shape}; expected {expected}.")


def check_numbers(
    leaves: Leaves, layout: Layout, demand: Values, describe_period: Callable[[Sequence[int]], str]
) -> None:
    """Raises InputError for a series of the wrong shape, or a number out of range that is not being traced.

    `describe_period` words the index (period) or (scenario, period) for the message.
    """
    fault = None if is_traced(demand) else first_fault(np.asarray(demand))
    if fault:
        (*when, task), message = fault
        raise InputError(f"demand for {layout.tasks[task]} in {describe_period(when)}: {message}")

    for leaf, values in leaves.items():
        key = KEYS[leaf]
        if leaf in SERIES:
            _check_shape(leaf, values, layout, demand)
        fault = None if is_traced(values) else first_fault(np.asarray(values), **key.allowed)
        if fault:
            (*when, entity), message = fault
            if leaf not in SERIES:
                raise InputError(f"{leaf}, entry {entity + 1}: {message}")
            raise InputError(f"{leaf} {layout.names(key.axis)[entity]}, {describe_period(when)}: {message}")


def check_replacements(layout: Layout, present: Leaves, replacements: Mapping[str, object]) -> None:
    """Raises InputError for a leaf that is unknown, has no entities to go to, or cannot be removed."""
    for leaf, values in replacements.items():
        if leaf not in KEYS:
            raise InputError(f"unknown number {leaf!r}; {suggest(leaf, KEYS)}")
        key = KEYS[leaf]
        if values is None:
            is_removable = key.optional and leaf not in _STRUCTURAL
            if leaf in present and not is_removable:
                raise InputError(f"{leaf}: expected numbers; the problem cannot do without them.")
        elif key.axis in _BUILT_WITH and not layout.count(key.axis):
            raise InputError(f"{leaf}: the problem has no {_BUILT_WITH[key.axis]}; build one with them.")
