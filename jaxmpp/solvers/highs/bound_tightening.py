"""Optimality-based bound tightening: limits on whole columns that every plan under a ceiling keeps.

HiGHS's cuts need finite limits. With hiring unlimited it can take minutes over what then takes a second.
"""

from typing import NamedTuple

import highspy
import numpy as np
from jaxtyping import Float

from jaxmpp.model.program import Program

_GROUPS = 8  # of columns, each limited by one linear program
_MOST_ENTRIES = 50_000  # past this, those programs take too long themselves
_LIKELY_GAP, _LIKELY_WAGES = 0.02, 5.0  # a guess at how far the best plan is above the relaxation


class Tightened(NamedTuple):
    upper: Float[np.ndarray, " column"]
    ceiling: float  # a plan that passes `upper` costs more than this


def needs_limits(program: Program) -> bool:
    """If hires and recruits are limited, HiGHS limits the rest itself. A joint program does not name them."""
    unlimited = program.whole & np.isinf(program.upper)
    if program.columns:
        takes_people = (program.row < program.rows["dynamics"].stop) & (program.value > 0)
        unlimited[program.column[takes_people]] = False
        unlimited = np.concatenate([unlimited[program.columns[kind].span] for kind in ("hire", "train")])
    return bool(unlimited.any()) and len(program.value) <= _MOST_ENTRIES


def _is_solved(highs: highspy.Highs) -> bool:
    highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def tightened(program: Program, relaxation: highspy.Highs, start: np.ndarray | None) -> Tightened | None:
    """The program is in people and wages. The ceiling is the cost of `start`, or else a guess."""
    if not _is_solved(relaxation):
        return None
    ceiling = (1 + _LIKELY_GAP) * relaxation.getObjectiveValue() + _LIKELY_WAGES
    if start is not None:
        ceiling = (1 + 1e-6) * program.cost_of(start) + 1e-3
    width, upper = len(program.cost), program.upper.copy()
    everything, paid = np.arange(width, dtype=np.int32), np.flatnonzero(program.cost).astype(np.int32)
    columns = np.flatnonzero(program.whole & np.isinf(upper))
    # No column is negative, so a sum limits each of its terms; best where they are of a size.
    columns = columns[np.argsort(np.array(relaxation.getSolution().col_value)[columns], kind="stable")]
    spending = -np.inf, ceiling - float(program.offset), len(paid), paid, program.cost[paid]
    if relaxation.addRow(*spending) != highspy.HighsStatus.kOk:
        return None
    for group in np.array_split(columns, min(_GROUPS, len(columns))):
        relaxation.changeColsCost(width, everything, -np.isin(everything, group).astype(np.float64))
        if _is_solved(relaxation):
            upper[group] = np.ceil(1.01 * np.array(relaxation.getSolution().col_value)[group].sum() + 1)
    return Tightened(upper, ceiling)
