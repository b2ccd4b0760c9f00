"""Hands a program to HiGHS in units of people and wages, and reads back its plan, bound and prices."""

import time
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import add_up
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.program import Program
from jaxmpp.model.units import tolerance
from jaxmpp.solvers.highs.bound_tightening import needs_limits, tightened
from jaxmpp.solvers.options import Options

_Status = highspy.HighsModelStatus
# A tenth of the verifier's tolerance, so that what HiGHS accepts passes the replay.
_FEASIBILITY = TOLERANCE / 10
# HiGHS drops smaller entries and takes larger numbers for infinite, so it would solve another program.
_SMALLEST_ENTRY, _LARGEST_NUMBER = 1e-12, 1e19
_RESCALINGS = 3
_POLISH_SECONDS = 5.0  # even if the time is up, or the plan would be lost


class Found(NamedTuple):
    x: Float[np.ndarray, " column"] | None
    bound: float  # infinite if HiGHS proved that no plan exists
    multipliers: Float[np.ndarray, " row"] | None = None  # of a relaxation that was solved to the end


class Allowance(NamedTuple):
    deadline: float  # on `time.monotonic`
    work: float = np.inf  # see `step_work`


def step_work(program: Program, in_tree: bool = False) -> float:
    """About the seconds between two of HiGHS's checks: a round of cuts or heuristics, or a node.

    Counting checks in place of time makes a limit fall at the same place on every run.
    """
    thousands = len(program.value) / 1000
    return 0.002 * thousands if in_tree else 0.02 * thousands**1.5


def model_of(program: Program, rhs: Float[np.ndarray, " row"], relax: bool) -> highspy.Highs:
    positions, entry = np.unique(program.column * len(rhs) + program.row, return_inverse=True)
    values = np.bincount(entry, program.value, len(positions))
    column, row = positions[values != 0] // len(rhs), positions[values != 0] % len(rhs)
    whole = program.whole & (not relax)

    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(program.cost), len(rhs)
    model.col_cost_, model.offset_ = program.cost, float(program.offset)
    model.col_lower_ = program.lower
    model.col_upper_ = np.where(whole, np.floor(program.upper + TOLERANCE), program.upper)
    model.row_lower_, model.row_upper_ = np.where(program.equality, rhs, -np.inf), rhs
    model.a_matrix_.start_ = np.searchsorted(column, np.arange(len(program.cost) + 1)).tolist()
    model.a_matrix_.index_, model.a_matrix_.value_ = row.tolist(), values[values != 0]
    if whole.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[flag] for flag in whole.tolist()]
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("small_matrix_value", _SMALLEST_ENTRY)
    highs.passModel(model)
    return highs


def build_model(program: Program, demand: Float[np.ndarray, "period task"], relax: bool) -> highspy.Highs:
    """One scenario's program, in the planner's own units, loaded into HiGHS."""
    return model_of(program, program.rhs_for(demand), relax)


def _scaled(program: Program, row_unit: np.ndarray, column_unit: np.ndarray, money: float) -> Program:
    return replace(
        program,
        value=program.value * column_unit[program.column] / row_unit[program.row],
        rhs=program.rhs / row_unit,
        cost=program.cost * column_unit / money,
        offset=program.offset / money,
        lower=program.lower / column_unit,
        upper=program.upper / column_unit,
    )


def _is_read_exactly(program: Program) -> bool:
    numbers = abs(np.concatenate([program.cost, program.rhs, program.lower]))
    too_small = (program.value != 0) & (abs(program.value) <= _SMALLEST_ENTRY)
    return not too_small.any() and numbers[np.isfinite(numbers)].max() < _LARGEST_NUMBER


def _loaded(program: Program, options: Options, allowed: Allowance) -> highspy.Highs:
    highs = model_of(program, program.rhs, False)
    settings = {
        "mip_rel_gap": 0.999 * options.gap,  # a hair inside, so that the replayed cost is still within it
        "mip_abs_gap": 0.0,
        "time_limit": float(max(allowed.deadline - time.monotonic(), 0)),
        "primal_feasibility_tolerance": _FEASIBILITY,
        "mip_feasibility_tolerance": _FEASIBILITY,
        "random_seed": int(options.seed % 2**31),
        "threads": 1,
    }
    for setting, value in settings.items():
        highs.setOptionValue(setting, value)
    highs.cbSimplexInterrupt.subscribe(lambda call: call.interrupt() if options.cancelled.is_set() else None)
    return highs


def _run(program: Program, options: Options, allowed: Allowance, start: np.ndarray | None) -> Found:
    """Solves a program as it stands, on one core."""
    highs, whole = _loaded(program, options, allowed), program.whole
    if start is not None and whole.any():
        known = highspy.HighsSolution()
        known.col_value = start.tolist()
        highs.setSolution(known)
    work = 0.0

    def check(call: highspy.HighsCallbackEvent) -> None:
        nonlocal work
        work += step_work(program, call.data_out.mip_node_count > 0)
        if work > allowed.work or options.cancelled.is_set():
            call.interrupt()

    highs.cbMipInterrupt.subscribe(check)
    highs.run()

    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    # No cost is negative, so the program is never unbounded.
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        return Found(None, np.inf)
    x = np.array(solution.col_value) if info.primal_solution_status == 2 else None
    if not whole.any():
        if status != _Status.kOptimal:
            return Found(x, 0.0)
        return Found(x, info.objective_function_value, -np.array(solution.row_dual))
    proven = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt) and np.isfinite(
        info.mip_dual_bound
    )
    return Found(
        None if x is None else np.where(whole, np.rint(x), x), max(info.mip_dual_bound, 0) if proven else 0.0
    )


def _run_tightened(program: Program, options: Options, allowed: Allowance, start: np.ndarray | None) -> Found:
    """A bound within tightened limits holds only up to their ceiling, so a low guess means another run."""
    for _ in range(2 * needs_limits(program)):
        if not (limits := tightened(program, _loaded(program.relaxed(), options, allowed), start)):
            break
        found = _run(replace(program, upper=limits.upper), options, allowed, start)
        if found.bound <= limits.ceiling:
            return found
        if found.x is None:
            break
        start = found.x
    return _run(program, options, allowed, start)


def _run_scaled(program: Program, options: Options, allowed: Allowance, start: np.ndarray | None) -> Found:
    """HiGHS's tolerances are absolute, so its word counts only where people and the cost are near one."""
    # Powers of two change no digit.
    row_unit, column_unit, money = (
        2 ** np.rint(np.log2(unit)) for unit in (program.row_unit, program.column_unit, program.cost_unit)
    )
    for _ in range(_RESCALINGS):
        scaled = _scaled(program, row_unit, column_unit, money)
        found = _run_tightened(scaled, options, allowed, None if start is None else start / column_unit)
        start = None if found.x is None else found.x * column_unit
        cost = 0 if found.x is None else scaled.cost_of(found.x)
        if not _is_read_exactly(scaled):
            break
        if not 0 < cost < 0.1:
            prices = None if found.multipliers is None else found.multipliers * money / row_unit
            return Found(start, found.bound * money, prices)
        money *= 2 ** np.floor(np.log2(cost / 10))
    return Found(start, 0.0)


def solve(program: Program, options: Options, allowed: Allowance, start: np.ndarray | None) -> Found:
    """Solves a program that already holds its demand, from a known plan if there is one."""
    found = _run_scaled(program, options, allowed, start)
    if found.x is None or not program.whole.any():
        return found
    miss = add_up(program.row, program.value * found.x[program.column], len(program.rhs)) - program.rhs
    if (np.where(program.equality, abs(miss), miss) <= tolerance(program.row_unit) / 2).all():
        return found
    # What HiGHS forgives in people can be much in output or money. A corner of the rest is exact.
    lower, upper = (np.where(program.whole, found.x, limit) for limit in (program.lower, program.upper))
    more = Allowance(max(allowed.deadline, time.monotonic() + _POLISH_SECONDS))
    rest = _run_scaled(replace(program.relaxed(), lower=lower, upper=upper), options, more, None)
    return found if rest.x is None else found._replace(x=rest.x)
