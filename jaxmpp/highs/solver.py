"""Hands a program to HiGHS and reads back its best plan and its bound."""

from typing import NamedTuple

import highspy
import numpy as np
from jaxtyping import Float

from jaxmpp.model.program import Program
from jaxmpp.model.verify import TOLERANCE
from jaxmpp.options import Options

_Status = highspy.HighsModelStatus
# A tenth of the verifier's tolerance, so that what HiGHS accepts passes the replay.
_FEASIBILITY = TOLERANCE / 10


class Found(NamedTuple):
    x: Float[np.ndarray, " column"] | None
    bound: float  # infinite if HiGHS proved that no plan exists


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
    highs.passModel(model)
    return highs


def build_model(program: Program, demand: Float[np.ndarray, "period task"], relax: bool) -> highspy.Highs:
    """One scenario's program, loaded into HiGHS."""
    return model_of(program, program.rhs_for(demand), relax)


def run(
    highs: highspy.Highs, options: Options, seconds: float, start: Float[np.ndarray, " column"] | None
) -> Found:
    """Solves a loaded model on one core, from a known plan if there is one."""
    settings = {
        "mip_rel_gap": 0.999 * options.gap,  # a hair inside, so that the replayed cost is still within it
        "mip_abs_gap": 0.0,
        "time_limit": float(seconds),
        "primal_feasibility_tolerance": _FEASIBILITY,
        "mip_feasibility_tolerance": _FEASIBILITY,
        "random_seed": int(options.seed % 2**31),
        "threads": 1,
    }
    for setting, value in settings.items():
        highs.setOptionValue(setting, value)
    whole = np.array([kind == highspy.HighsVarType.kInteger for kind in highs.getLp().integrality_], bool)
    if start is not None and whole.any():
        known = highspy.HighsSolution()
        known.col_value = start.tolist()
        highs.setSolution(known)
    for event in (highs.cbMipInterrupt, highs.cbSimplexInterrupt):
        event.subscribe(lambda call: call.interrupt() if options.cancelled.is_set() else None)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    # No cost is negative, so the program is never unbounded.
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        return Found(None, np.inf)
    x = np.array(highs.getSolution().col_value) if info.primal_solution_status == 2 else None
    if not whole.any():
        return Found(x, info.objective_function_value if status == _Status.kOptimal else 0.0)
    proven = status in (_Status.kOptimal, _Status.kTimeLimit) and np.isfinite(info.mip_dual_bound)
    return Found(
        None if x is None else np.where(whole, np.rint(x), x), max(info.mip_dual_bound, 0) if proven else 0.0
    )
