"""Finds numbers that leave a fraction of a person, whom whole assignment could not assign."""

import dataclasses

import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import Leaves, is_traced
from jaxmpp.model.keys import LOSSES, TOLERANCE
from jaxmpp.model.layout import Layout


def _graduates_in_progress(
    layout: Layout, in_progress: Float[np.ndarray, " stage"], periods: int
) -> Float[np.ndarray, "period worker"]:
    """Returns how many of today's trainees join each type in each period, if none is lost."""
    graduates = np.zeros((periods, len(layout.workers)))
    for (course, age), people in zip(layout.stages, in_progress, strict=True):
        period = layout.durations[course] - age
        if period < periods:
            graduates[period] += people * layout.course_destination[course]
    return graduates


def fraction_of_a_person(leaves: Leaves, layout: Layout) -> str | None:
    """Names the key that leaves a headcount fractional whatever is decided.

    Returns None if there is no such key, if time is shared anyway, or if the numbers are being traced.
    """
    series = [leaves.get(leaf) for leaf in ("leavers", "attrition", "max_overtime")]
    if not layout.whole_assignment or is_traced(leaves["initial"], leaves["in_progress"], series):
        return None
    zeros = np.zeros(leaves["wage"].shape[-2:])
    leavers, attrition, max_overtime = np.broadcast_arrays(
        *(zeros if values is None else np.asarray(values) for values in series)
    )

    # Decisions are whole, so the headcount without any has the same fraction. Leavers go a period later.
    graduates = _graduates_in_progress(layout, np.asarray(leaves["in_progress"]), len(zeros))
    headcount = np.asarray(leaves["initial"]) + np.cumsum(graduates - leavers, -2) + leavers
    is_fractional = abs(headcount - np.rint(headcount)) > TOLERANCE

    # Overtime can make up a whole person. After any share has left, decisions move the fraction.
    has_no_earlier_attrition = np.cumsum(attrition, -2) == attrition
    is_certain = (max_overtime == 0) & has_no_earlier_attrition
    if any(leaf in leaves for leaf in (*LOSSES, "moves_to")):
        is_certain[..., 1:, :] = False

    fractions = np.argwhere(is_certain & is_fractional)
    if not len(fractions):
        return None
    *scenario, period, worker = fractions[0]
    name = layout.workers[worker]
    if period == 0:
        return f"workers.{name}.initial"
    just_left = leavers[*scenario, period - 1, worker]
    return f"workers.{name}.leavers" if just_left % 1 else f"in_progress toward {name}"


def shared_if_fractional(layout: Layout, leaves: Leaves) -> Layout:
    """Returns the layout with shared time if the people come in fractions, as full-time equivalents do."""
    if fraction_of_a_person(leaves, layout) is None:
        return layout
    return dataclasses.replace(layout, whole_assignment=False)
