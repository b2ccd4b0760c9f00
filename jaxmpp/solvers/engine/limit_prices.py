"""Reads the shadow prices of a planner's limits from the engine's multipliers and reduced costs.

A limit is a bound on a column, the room of a row where that column was folded, or a row of its own. Its price
stands in a different place in each case.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Problem, rules
from jaxmpp.model.fixed import count_fixed
from jaxmpp.model.keys import FIXED
from jaxmpp.model.problem import leaves_of
from jaxmpp.model.program import Program
from jaxmpp.solvers.engine.form.classes import with_classes_folded
from jaxmpp.solvers.engine.form.lanes import block_table
from jaxmpp.solvers.engine.form.reduction import GONE, Reduction
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.form.sparse import sparse

# A limit's price below this share of a wage is within the error of the multipliers. Untested: the value.
_FAINT_PRICE = 0.02
# The rows that state the model itself, and no limit that a planner could ease.
_STRUCTURAL_ROWS = ("dynamics", "balance", "demand", "rounding_cut")

ByRow = Float[np.ndarray, "row lane"]
ByColumn = Float[np.ndarray, "column lane"]
# By (key, name), the money saved by easing a limit by one person, or one unit of money, in every period.
LimitSavings = dict[tuple[str, str], Float[np.ndarray, " scenario"]]
# By (key, name, period), the money saved by moving a fixed decision by one person, whichever way gains.
FixedSavings = dict[tuple[str, str, int], Float[np.ndarray, " scenario"]]


class _PricedLimit(NamedTuple):
    """The prices of one key's limit."""

    key: str
    axis: str  # what its entities are, such as workers or courses
    price: Float[np.ndarray, "period entity lane"]  # in wages, for one of the form's units
    applies: Bool[np.ndarray, "period entity"]
    unit: Float[np.ndarray, "period entity #lane"] | float  # the form's units in one of the planner's


class LimitPricer(NamedTuple):
    """Prices the limits of one program. Where scenarios differ, `outline` is the form of their envelope."""

    problem: Problem
    program: Program
    reduction: Reduction
    outline: Form  # it says which limits are there to have a price

    def savings(self, form: Form, y: ByRow, reduced: ByColumn) -> LimitSavings:
        """Adds up each limit's prices over the periods. `form` has the scenarios of y in its lanes."""
        savings = {}
        for limit in (*self._on_columns(form, y, reduced), *self._on_rows(form, y)):
            if not limit.applies.any():
                continue
            counts = limit.applies[..., None] & (limit.price > _FAINT_PRICE)
            saving = np.where(counts, limit.price * limit.unit, 0).sum(0)
            names = self.problem.layout.names(limit.axis)
            # A block of rows may have been reduced to the entities that state the limit.
            kept = self.reduction.limited.get(limit.key, np.arange(len(names)))
            for entity in np.flatnonzero(limit.applies.any(0)):
                savings[limit.key, names[kept[entity]]] = saving[entity] * form.cost_unit
        return savings

    def fixed_savings(self, form: Form, y: ByRow) -> FixedSavings:
        """Prices each fixed decision. `form` has the scenarios of y in its lanes."""
        if not count_fixed(leaves_of(self.problem)):
            return {}
        ranges = rules.ranges(self.problem)
        reduced = self._staffing_reduced_costs(form, y)
        savings = {}
        for kind, key in FIXED.items():
            block = self.program.columns[kind]
            names = self.problem.layout.names(block.axis)
            for period, entity in np.argwhere(np.asarray(ranges[kind].is_fixed)).tolist():
                of_one_more = -reduced[block.indices[period, entity]]
                price = abs(of_one_more) if ranges[kind].lower[period, entity] else of_one_more
                savings[key, names[entity], period] = (
                    np.where(price > _FAINT_PRICE, price, 0) * form.cost_unit
                )
        return savings

    def _staffing_reduced_costs(self, form: Form, y: ByRow) -> Float[np.ndarray, "staffing lane"]:
        """Works out the reduced costs of the program's staffing decisions, also of those that were folded."""
        program = with_classes_folded(self.problem, self.program)
        width = program.columns["train"].stop
        row = self.reduction.row_of[program.row]
        entries = np.flatnonzero((program.column < width) & (row != GONE))
        matrix = sparse(program.column[entries], row[entries], program.value[entries], width)
        return program.cost[:width, None] / form.cost_unit + matrix @ (y * form.row_scale)

    def _on_columns(self, form: Form, y: ByRow, reduced: ByColumn) -> Iterator[_PricedLimit]:
        """Yields the fixed limits on each kind of variable, whose prices are its reduced costs."""
        ranges = rules.ranges(self.problem)
        for kind, block in self.program.columns.items():
            lower, upper, lower_key, upper_key, is_fixed = ranges[kind]
            if upper_key is None:
                continue
            upper = upper[: block.periods]
            columns = self.reduction.column_of[block.indices]
            unit = 1 / block.table(self.program.column_unit)[..., None]
            is_decided = np.ones_like(columns, bool)
            if kind == "headcount":
                is_decided[:1] = False  # the first period's is given
            if is_fixed is not None:
                is_decided &= ~is_fixed[: block.periods]

            if (columns != GONE).all():
                applies = is_decided & self._is_in_force(kind, upper_key, upper, columns)
                yield _PricedLimit(upper_key, block.axis, price=-reduced[columns], applies=applies, unit=unit)
            else:
                price = _gain_of_folded_move(form, kind, y)
                applies = is_decided & np.isfinite(upper)
                yield _PricedLimit(upper_key, block.axis, price=price, applies=applies, unit=1)
            if lower_key is not None:
                applies = is_decided & (lower > 0)
                yield _PricedLimit(lower_key, block.axis, price=reduced[columns], applies=applies, unit=unit)

    def _is_in_force(self, kind: str, key: str, upper: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Says where the upper limit on these columns is finite, and is the one that `key` states."""
        stated = getattr(self.problem, key)
        is_stated = stated is not None and stated[: len(upper)] == upper
        if kind not in ("headcount", "assign"):
            return is_stated & (upper < np.inf)
        # Of two limits on a merged column, the tighter has the price. The form's may have been rounded down.
        return is_stated & (upper < self.outline.upper[:, 0][columns] + 1)

    def _on_rows(self, form: Form, y: ByRow) -> Iterator[_PricedLimit]:
        """Yields the limits that are rows, whose prices are their multipliers."""
        for key, block in form.rows._asdict().items():
            if key not in _STRUCTURAL_ROWS and block.entities:
                yield _PricedLimit(
                    key=key,
                    axis=block.axis,
                    price=block_table(block, y),
                    applies=np.isfinite(block_table(block, self.outline.above.room)[..., 0]),
                    unit=block_table(block, form.row_scale),
                )


def _gain_of_folded_move(form: Form, kind: str, y: ByRow) -> Float[np.ndarray, "period worker lane"]:
    """Returns what one more hire or dismissal would gain, which is the worth that it adds less its cost."""
    dynamics = form.rows.dynamics
    worth = block_table(dynamics, y)
    if kind == "hire":
        return worth - block_table(dynamics, form.above.price)
    return -worth - block_table(dynamics, form.below.price)
