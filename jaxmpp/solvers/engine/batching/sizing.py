"""Chooses the precision of the compiled loops, and how many scenarios they run at once."""

import math
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jax.typing import ArrayLike, DTypeLike
from jaxtyping import PyTree

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, finite_or_zero
from jaxmpp.model.derived import counts_people
from jaxmpp.model.units import output_units
from jaxmpp.solvers.engine.batching.tuning import SIZING
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.local_search.job import SearchJob


class Tile(NamedTuple):
    """The size of the main loop on one device."""

    lanes: int  # the scenarios that are iterated side by side
    capacity: int  # the scenarios in its queue


def _float32_resolves(problem: Problem, form: Form, gap: float) -> bool:
    """Says whether float32 can tell this problem's people and prices apart, and can see the gap."""
    people_needed = problem.demand
    if problem.output is not None:
        people_needed = problem.demand.max((0, 1), initial=0) / output_units(problem)
    most_people = max(people_needed.max(initial=0), form.lower.max(), abs(form.rhs).max())
    dearest = finite_or_zero(np.concatenate([form.cost, form.above.price, form.below.price])).max()
    return bool(
        most_people < SIZING.float32_people and dearest < SIZING.float32_price and gap >= SIZING.float32_gap
    )


def _has_only_whole_numbers(problem: Problem, form: Form) -> bool:
    """Says whether checking a plan takes only sums of whole people, which float32 gets exactly."""
    fractions = problem.trainee_output, problem.max_dismiss_share, problem.max_start_share
    return form.repairable and counts_people(problem) and all(values is None for values in fractions)


def with_precision(problem: Problem, form: Form, gap: float) -> tuple[Form, type[np.floating]]:
    """Returns the form with the precision of its steps set, and the precision of the rest of the main loop.

    The whole loop is in float32 if it checks no plans, or can check them exactly. Otherwise it is in float64,
    though the pump's steps may still be in float32.
    """
    resolves = _float32_resolves(problem, form, gap)
    if resolves and (form.relaxation_only or _has_only_whole_numbers(problem, form)):
        return form, np.float32
    float32_steps = resolves and not form.relaxed and (form.whole_assignment or form.carries)
    return replace(form, float32_steps=bool(float32_steps)), np.float64


def cast(tree: PyTree, dtype: DTypeLike) -> PyTree:
    """Makes every leaf an array, with floats in `dtype` and integers in int32."""

    def cast_leaf(leaf: ArrayLike) -> Numeric:
        values = leaf if isinstance(leaf, jax.Array) else np.asarray(leaf)
        if values.dtype.kind == "i":
            return values.astype(np.int32)
        if values.dtype.kind == "f":
            return values.astype(dtype)
        return values

    with np.errstate(over="ignore"):  # a limit too large for float32 becomes no limit
        return jax.tree.map(cast_leaf, tree)


def form_size(form: Form) -> int:
    """Counts a form's columns and rows, which the work and the memory of a lane follow."""
    return len(form.cost) + len(form.rhs)


def _power_of_two_below(count: float, least: int, most: int) -> int:
    return int(np.clip(2 ** int(np.log2(max(count, 1))), least, most))


def _power_of_four_above(count: int) -> int:
    return 4 ** math.ceil(math.log2(max(count, 1)) / 2)


def _memory_of(device: jax.Device) -> int | None:
    return (device.memory_stats() or {}).get("bytes_limit")


def _lanes_that_fit(size: int, memory: int | None) -> float:
    """Returns how many lanes of this size an accelerator with so many bytes has room for."""
    return (memory or SIZING.assumed_memory) * SIZING.memory_share / (SIZING.bytes_per_number * size)


def _cpu_tile(form: Form) -> Tile:
    """Returns a tile that fits a core's cache. It is the same for any number of scenarios."""
    size = form_size(form)
    # Where rounding is easy, all scenarios take about as long, so wide tiles waste few lanes.
    is_even = form.relaxed or form.relaxation_only or (form.repairable and form.pairs is None)
    numbers = SIZING.tile_numbers if is_even else SIZING.uneven_tile_numbers
    if size > SIZING.single_lane_size:
        lanes = 1
    else:
        lanes = _power_of_two_below(numbers / size, SIZING.least_lanes, SIZING.most_lanes)
    capacity = _power_of_two_below(
        SIZING.queue_numbers / size, SIZING.queue_per_lane * lanes, SIZING.most_queued
    )
    return Tile(lanes=lanes, capacity=capacity)


def _accelerator_tile(form: Form, scenarios: int, memory: int | None) -> Tile:
    """Returns a tile as wide as the memory allows and the scenarios fill.

    The scenarios are counted up to a power of four, so that few sizes are compiled.
    """
    size = form_size(form)
    fitting = min(_lanes_that_fit(size, memory), SIZING.accelerator_tile_numbers / size)
    lanes = _power_of_two_below(fitting, 1, SIZING.most_accelerator_lanes)
    needed = _power_of_four_above(scenarios)
    return Tile(lanes=min(lanes, needed), capacity=min(SIZING.queue_per_lane * lanes, needed))


def tile(form: Form, scenarios: int, platform: str = "cpu", memory: int | None = None) -> Tile:
    """Sizes the main loop for one device's scenarios, on a platform with `memory` bytes."""
    return _cpu_tile(form) if platform == "cpu" else _accelerator_tile(form, scenarios, memory)


def device_tile(form: Form, scenarios: int, device: jax.Device) -> Tile:
    """Does as `tile`, with the platform and the memory of this device."""
    return tile(form, scenarios, device.platform, _memory_of(device))


def search_lanes(job: SearchJob, scenarios: int, device: jax.Device) -> int:
    """Returns how many of one device's scenarios one call of the local search takes."""
    programs = job.sharing.max_assign[0].size  # one for each group and period
    size = job.sharing.groups.tableau_size * programs + SIZING.search_numbers_per_decision * job.decisions
    if device.platform == "cpu":
        return _power_of_two_below(SIZING.search_tile_numbers / size, 1, SIZING.most_search_lanes)
    fitting = _lanes_that_fit(size, _memory_of(device))
    lanes = _power_of_two_below(fitting, 1, SIZING.most_accelerator_search_lanes)
    return min(lanes, _power_of_four_above(scenarios))


def derived_at_once(form: Form) -> int:
    """Returns for how many scenarios one call works out their own numbers: see `own_numbers.py`."""
    return _power_of_two_below(
        SIZING.derived_numbers / form_size(form), SIZING.least_derived, SIZING.most_derived
    )
