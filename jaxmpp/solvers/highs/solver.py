"""Hands a program to HiGHS in units of people and wages, and reads back its plan, bound and prices.

`solve` works through three layers: `_run_scaled` chooses the units, `_run_tightened` adds limits where hiring
has none, and `_run` calls HiGHS.
"""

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
from jaxmpp.solvers.highs.tuning import TUNING
from jaxmpp.solvers.options import Options

ByColumn = Float[np.ndarray, " column"]
ByRow = Float[np.ndarray, " row"]

_Status = highspy.HighsModelStatus
# The ways of stopping after which the bound of a mixed-integer program still holds.
_STOPS_WITH_A_BOUND = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt)
# HiGHS drops smaller entries and takes larger numbers for infinite, so it would solve another program.
_SMALLEST_ENTRY = 1e-12
_LARGEST_NUMBER = 1e19
_SEED_RANGE = 2**31  # HiGHS takes a seed as a signed 32-bit integer


class HighsResult(NamedTuple):
    """What a run of HiGHS found."""

    x: ByColumn | None  # its best plan, if it has one
    bound: float  # on the cost of any plan: zero if nothing was proven, and infinite if no plan exists
    multipliers: ByRow | None = None  # only of a linear program that was solved to the end


class Allowance(NamedTuple):
    """When a run of HiGHS must stop."""

    deadline: float  # a value of `time.monotonic()`
    work: float = np.inf  # see `step_work`
    counts_from_first_plan: bool = False  # the work that it takes to find a plan is then free


def step_work(program: Program, in_tree: bool = False) -> float:
    """Estimates the seconds between two of the points at which HiGHS asks whether to stop.

    Such a step is a round of cuts or heuristics at the root, or else a node `in_tree`. Counting steps in
    place of time makes a limit fall at the same place on every run.
    """
    thousands = len(program.value) / 1000
    if in_tree:
        return TUNING.node_work * thousands
    return TUNING.root_step_work * thousands**TUNING.root_step_power


def _set_matrix(model: highspy.HighsLp, program: Program) -> None:
    """Gives the model the program's matrix by columns, with repeated entries summed and zeros left out."""
    height = model.num_row_
    positions, position_of_entry = np.unique(program.column * height + program.row, return_inverse=True)
    values = np.bincount(position_of_entry, program.value, len(positions))
    is_nonzero = values != 0
    column, row = np.divmod(positions[is_nonzero], height)
    model.a_matrix_.start_ = np.searchsorted(column, np.arange(model.num_col_ + 1)).tolist()
    model.a_matrix_.index_ = row.tolist()
    model.a_matrix_.value_ = values[is_nonzero]


def model_of(program: Program, rhs: ByRow, relax: bool) -> highspy.Highs:
    """Returns a silent HiGHS that holds the program with this right-hand side, or its relaxation."""
    whole = np.zeros_like(program.whole) if relax else program.whole

    model = highspy.HighsLp()
    model.num_col_ = len(program.cost)
    model.num_row_ = len(rhs)
    model.col_cost_ = program.cost
    model.offset_ = float(program.offset)
    model.col_lower_ = program.lower
    model.col_upper_ = np.where(whole, np.floor(program.upper + TOLERANCE), program.upper)
    model.row_lower_ = np.where(program.equality, rhs, -np.inf)
    model.row_upper_ = rhs
    _set_matrix(model, program)
    if whole.any():
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kInteger if flag else kinds.kContinuous for flag in whole.tolist()]

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("small_matrix_value", _SMALLEST_ENTRY)
    highs.passModel(model)
    return highs


def build_model(program: Program, demand: Float[np.ndarray, "period task"], relax: bool) -> highspy.Highs:
    """Returns HiGHS loaded with one scenario's program, in the planner's own units."""
    return model_of(program, program.rhs_for(demand), relax)


def _loaded(program: Program, options: Options, allowed: Allowance) -> highspy.Highs:
    """Returns HiGHS loaded with a program, and set to run on one core until the deadline."""
    highs = model_of(program, program.rhs, relax=False)
    settings = {
        "mip_rel_gap": TUNING.gap_share * options.gap,
        "mip_abs_gap": 0.0,
        "time_limit": float(max(allowed.deadline - time.monotonic(), 0)),
        "primal_feasibility_tolerance": TUNING.feasibility_tolerance,
        "mip_feasibility_tolerance": TUNING.feasibility_tolerance,
        "random_seed": int(options.seed % _SEED_RANGE),
        "threads": 1,
    }
    for setting, value in settings.items():
        highs.setOptionValue(setting, value)

    def stop_if_cancelled(event: highspy.HighsCallbackEvent) -> None:
        if options.cancelled.is_set():
            event.interrupt()

    highs.cbSimplexInterrupt.subscribe(stop_if_cancelled)
    return highs


def _read_result(highs: highspy.Highs, program: Program) -> HighsResult:
    """Reads the plan and the bound from a HiGHS that has run, and the multipliers of a linear program."""
    status = highs.getModelStatus()
    # No cost is negative, so the program is never unbounded.
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        return HighsResult(x=None, bound=np.inf)
    info = highs.getInfo()
    solution = highs.getSolution()
    has_plan = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    x = np.array(solution.col_value) if has_plan else None

    if not program.whole.any():
        if status != _Status.kOptimal:
            return HighsResult(x=x, bound=0.0)
        return HighsResult(x=x, bound=info.objective_function_value, multipliers=-np.array(solution.row_dual))

    if x is not None:
        x = np.where(program.whole, np.rint(x), x)
    has_bound = status in _STOPS_WITH_A_BOUND and np.isfinite(info.mip_dual_bound)
    return HighsResult(x=x, bound=max(info.mip_dual_bound, 0) if has_bound else 0.0)


def _run(program: Program, options: Options, allowed: Allowance, start: ByColumn | None) -> HighsResult:
    """Solves a program as it stands, on one core."""
    highs = _loaded(program, options, allowed)
    if start is not None and program.whole.any():
        known = highspy.HighsSolution()
        known.col_value = start.tolist()
        highs.setSolution(known)
    work = 0.0

    def count_step(event: highspy.HighsCallbackEvent) -> None:
        nonlocal work
        has_plan = event.data_out.mip_primal_bound < np.inf
        if has_plan or not allowed.counts_from_first_plan:
            work += step_work(program, in_tree=event.data_out.mip_node_count > 0)
        if work > allowed.work or options.cancelled.is_set():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(count_step)
    highs.run()
    return _read_result(highs, program)


def _run_tightened(
    program: Program, options: Options, allowed: Allowance, start: ByColumn | None
) -> HighsResult:
    """Solves a program within tightened limits if it needs them, and else, or if that fails, as it stands.

    A bound found within the limits holds for the whole program only up to their ceiling. If it comes out
    higher, the ceiling was guessed too low, and the plan that was found gives a safe one for another run.
    """
    if not needs_limits(program):
        return _run(program, options, allowed, start)
    for _ in range(TUNING.tightened_runs):
        limits = tightened(program, _loaded(program.relaxed(), options, allowed), start)
        if limits is None:
            break
        result = _run(replace(program, upper=limits.upper), options, allowed, start)
        if result.bound <= limits.ceiling:
            return result
        if result.x is None:
            break
        start = result.x
    return _run(program, options, allowed, start)


def _scaled(program: Program, row_unit: ByRow, column_unit: ByColumn, money_unit: float) -> Program:
    """Returns the program with its rows, its columns and its cost counted in these units."""
    return replace(
        program,
        value=program.value * column_unit[program.column] / row_unit[program.row],
        rhs=program.rhs / row_unit,
        cost=program.cost * column_unit / money_unit,
        offset=program.offset / money_unit,
        lower=program.lower / column_unit,
        upper=program.upper / column_unit,
    )


def _is_read_exactly(program: Program) -> bool:
    """Returns whether HiGHS drops none of the program's entries and takes none of its numbers as infinite."""
    numbers = abs(np.concatenate([program.cost, program.rhs, program.lower]))
    is_too_small = (program.value != 0) & (abs(program.value) <= _SMALLEST_ENTRY)
    return not is_too_small.any() and numbers[np.isfinite(numbers)].max() < _LARGEST_NUMBER


def _run_scaled(
    program: Program, options: Options, allowed: Allowance, start: ByColumn | None
) -> HighsResult:
    """Solves a program in units of about one person and one wage, and converts the result back.

    HiGHS's tolerances are absolute, so its bound is trusted only if it read the program exactly and the
    optimum is not tiny. A tiny optimum is found again in a smaller unit of money. Where the bound cannot be
    trusted, the plan is returned with a bound of zero.
    """
    # The units are rounded to powers of two, by which multiplying and dividing loses no digit.
    row_unit, column_unit, money_unit = (
        2 ** np.rint(np.log2(unit)) for unit in (program.row_unit, program.column_unit, program.cost_unit)
    )
    plan = start
    for _ in range(TUNING.rescalings):
        scaled = _scaled(program, row_unit, column_unit, money_unit)
        result = _run_tightened(scaled, options, allowed, None if plan is None else plan / column_unit)
        plan = None if result.x is None else result.x * column_unit
        if not _is_read_exactly(scaled):
            break
        cost = 0 if result.x is None else scaled.cost_of(result.x)
        is_tiny = 0 < cost < TUNING.least_trusted_cost
        if not is_tiny:
            multipliers = None if result.multipliers is None else result.multipliers * money_unit / row_unit
            return HighsResult(x=plan, bound=result.bound * money_unit, multipliers=multipliers)
        money_unit *= 2 ** np.floor(np.log2(cost / TUNING.rescaled_cost))
    return HighsResult(x=plan, bound=0.0)


def _keeps_rows(program: Program, x: ByColumn) -> bool:
    """Returns whether a plan keeps every row, in the planner's units, closely enough to pass the verifier."""
    excess = add_up(program.row, program.value * x[program.column], len(program.rhs)) - program.rhs
    miss = np.where(program.equality, abs(excess), excess)
    return bool((miss <= TUNING.accepted_miss_share * tolerance(program.row_unit)).all())


def solve(program: Program, options: Options, allowed: Allowance, start: ByColumn | None) -> HighsResult:
    """Solves a program that already holds its demand, from the known plan `start` if there is one."""
    result = _run_scaled(program, options, allowed, start)
    if result.x is None or not program.whole.any() or _keeps_rows(program, result.x):
        return result

    # A miss that HiGHS forgives in people can be large in output or money. With the whole columns fixed, what
    # is left is a linear program, whose optimum lies exactly on a vertex.
    fractional_part = replace(
        program.relaxed(),
        lower=np.where(program.whole, result.x, program.lower),
        upper=np.where(program.whole, result.x, program.upper),
    )
    extended = Allowance(deadline=max(allowed.deadline, time.monotonic() + TUNING.polish_seconds))
    polished = _run_scaled(fractional_part, options, extended, start=None)
    return result if polished.x is None else result._replace(x=polished.x)
