"""Solves a small dense mixed-integer program, such as one period's use of time in whole people."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.solvers.highs.tuning import TUNING

ByColumn = Float[np.ndarray, " column"]
ByRow = Float[np.ndarray, " row"]

_SETTINGS = {
    "threads": 1,
    "mip_rel_gap": 0.0,
    "primal_feasibility_tolerance": TUNING.feasibility_tolerance,
    "mip_feasibility_tolerance": TUNING.feasibility_tolerance,
    # On a program this small, this heuristic takes several times as long as all the rest.
    "mip_heuristic_run_feasibility_jump": False,
}


def run_on_own_thread(highs: highspy.Highs) -> None:
    """Runs a model off the caller's thread, in which HiGHS would fix its thread count for good."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(highs.run).result()


def whole_optimum(
    cost: ByColumn,
    matrix: Float[np.ndarray, "row column"],
    row_range: tuple[ByRow, ByRow],
    upper: ByColumn,
    is_whole: Bool[np.ndarray, " column"],
) -> ByColumn | None:
    """Minimises `cost @ x`, with x from zero to `upper` and `matrix @ x` in its range.

    Returns None if no such x exists.
    """
    highs = highspy.Highs()
    highs.silent()
    for setting, value in _SETTINGS.items():
        highs.setOptionValue(setting, value)
    columns = np.arange(len(cost), dtype=np.int32)
    highs.addVars(len(cost), np.zeros(len(cost)), upper)
    highs.changeColsCost(len(cost), columns, cost)
    highs.changeColsIntegrality(len(cost), columns, is_whole.astype(np.uint8))
    row, column = np.nonzero(matrix)
    starts = np.searchsorted(row, np.arange(len(matrix)))
    highs.addRows(len(matrix), *row_range, len(row), starts, column, matrix[row, column])
    run_on_own_thread(highs)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    x = np.maximum(highs.getSolution().col_value, 0)
    return np.where(is_whole, np.rint(x), x)
