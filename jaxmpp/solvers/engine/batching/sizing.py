"""What the engine chooses for the user: precision, effort, and how many scenarios run at once."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values, finite_or_zero
from jaxmpp.model.derived import counts_people
from jaxmpp.model.units import output_units
from jaxmpp.solvers.engine.batching.search import Effort
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.local_search.cycle import TINY
from jaxmpp.solvers.engine.local_search.job import SearchJob

# Sums of a few whole numbers up to here are exact in float32.
_FLOAT32_PEOPLE = 2**21
_FLOAT32_PRICE = 1e3  # wages
_FLOAT32_GAP = 5e-5
# Without whole numbers nothing stands between the engine and the optimum, so it aims far inside the gap.
_RELAXED_SHARE_OF_GAP = 1 / 200
_SEARCHED_SHARE_OF_GAP = 1 / 8
# The loop holds about this many arrays with a number for each variable and lane.
_ARRAYS = 24


class Tile(NamedTuple):
    lanes: int  # scenarios iterated side by side on one device
    capacity: int  # scenarios in one device's queue


def with_precision(problem: Problem, form: Form, gap: float) -> tuple[Form, type[np.floating]]:
    """Steps are in float32 wherever it can tell people and prices apart. The rest of the loop is too if it
    checks no plans, or can check them exactly, which takes whole people who are each one unit of demand."""
    fractions = problem.trainee_output, problem.max_dismiss_share, problem.max_start_share
    counts = form.repairable and counts_people(problem) and all(leaf is None for leaf in fractions)
    needed = (
        problem.demand.max((0, 1), initial=0) / output_units(problem)
        if problem.output is not None
        else problem.demand
    )
    largest = max(needed.max(initial=0), form.lower.max(), abs(form.rhs).max())
    dearest = finite_or_zero(np.concatenate([form.cost, form.above.price, form.below.price])).max()
    fits = largest < _FLOAT32_PEOPLE and dearest < _FLOAT32_PRICE and gap >= _FLOAT32_GAP
    if fits and (counts or form.relaxation_only):
        return form, np.float32
    return replace(
        form, float32_steps=bool(fits and not form.relaxed and (form.whole_assignment or form.carries))
    ), np.float64


def inside(gap: float | Values) -> Values:
    """The engine's own gap is a little tighter, so that the float64 replay confirms it."""
    return 0.98 * gap + 1e-9


def effort(form: Form, gap: float | Values) -> Effort:
    if form.relaxed:
        return Effort(gap * _RELAXED_SHARE_OF_GAP + 1e-11, 200.0, 0.0, 0.0, 6.0)
    if form.relaxation_only:
        # Where all demand may go short, a scenario that looks impossible is nearly always only slow.
        may_go_short = (form.above.room[form.rows.demand.span] == np.inf).all()
        return Effort(gap * _SEARCHED_SHARE_OF_GAP + 1e-9, 150.0, 0.0, 0.0, 16.0 + 32.0 * may_go_short)
    if form.repairable:
        pull_rounds, patience = 6.0, 2.0
    else:
        pull_rounds, patience = 25.0, 8.0 if form.lumpy else 3.0
    return Effort(inside(gap), 60.0, pull_rounds, patience, 12.0)


def _power_of_two(count: float, least: int, most: int) -> int:
    return int(np.clip(2 ** int(np.log2(max(count, 1))), least, most))


def _power_of_four(least: int) -> int:
    return 4 ** math.ceil(math.log2(max(least, 1)) / 2)


def tile(form: Form, scenarios: int, platform: str = "cpu", memory: int | None = None) -> Tile:
    """A CPU's tile fits its cache, and spans two vector registers at least.

    An accelerator's is as wide as its memory allows and its scenarios fill, in powers of four so that
    few sizes compile.
    """
    size = len(form.cost) + len(form.rhs)
    if platform == "cpu":
        # Where rounding is hard a few scenarios take very long, and the other lanes wait for them.
        is_even = form.relaxed or form.relaxation_only or (form.repairable and form.pairs is None)
        lanes = 1 if size > 1_000_000 else _power_of_two((40_000 if is_even else 10_000) / size, 16, 64)
        return Tile(lanes, _power_of_two(1_200_000 / size, 4 * lanes, 8192))
    # Two batches are in flight, and half of the memory is left to the user.
    fitting = (memory or 2**32) / 4 / (_ARRAYS * 8 * size)
    lanes = _power_of_two(min(fitting, 2**23 / size), 1, 16_384)
    needed = _power_of_four(scenarios)
    return Tile(min(lanes, needed), min(4 * lanes, needed))


def derived_at_once(form: Form) -> int:
    """Scenarios whose own numbers are worked out in one call."""
    return _power_of_two(50_000 / (len(form.cost) + len(form.rhs)), 2, 256)


def device_tile(form: Form, scenarios: int, device: Any) -> Tile:
    return tile(form, scenarios, device.platform, (device.memory_stats() or {}).get("bytes_limit"))


def search_lanes(job: SearchJob, scenarios: int, device: Any) -> int:
    """Scenarios in a tile of the local search. On a CPU its vectors run along time, so a few are enough."""
    size = job.sharing.groups.tableau_size * job.sharing.max_assign[0].size + 50 * job.decision_cost.size
    if device.platform == "cpu":
        return (
            16 if size < 20_000 and job.decision_cost.size >= TINY else _power_of_two(1_000_000 / size, 1, 8)
        )
    fitting = ((device.memory_stats() or {}).get("bytes_limit") or 2**32) / 4 / (_ARRAYS * 8 * size)
    return min(_power_of_two(fitting, 1, 4096), _power_of_four(scenarios))


def cast(tree: Any, dtype: Any) -> Any:
    """Floating-point leaves in `dtype`, as arrays."""

    def leaf(values: Any) -> Values:
        values = values if isinstance(values, jax.Array) else np.asarray(values)
        if values.dtype.kind == "i":
            return values.astype(np.int32)
        return values.astype(dtype) if values.dtype.kind == "f" else values

    with np.errstate(over="ignore"):
        return jax.tree.map(leaf, tree)
