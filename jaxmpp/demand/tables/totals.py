"""Finds totals that no label gives away, by their figures, once a table has been read."""

from dataclasses import replace

import numpy as np

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.remarks import Remark
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import flag

_ROWS_TO_CHECK = 10_000  # so many periods, counted over the scenarios, are taken to show it
# With fewer, a sum may be chance: of two equal tasks, each is the sum of the others.
_FEWEST_TASKS_WITH_TOTAL = 3
_FEWEST_ROWS_WITH_TOTAL = 4
# Each figure may have been rounded by itself. Rounding explains a difference of up to half a unit for each
# task, but of no more than this share of the total.
_MOST_ROUNDING_SHARE = 0.002
_FLOAT_ERROR = 1e-9


def _task_that_sums_the_others(table: DemandTable) -> int | None:
    """Finds a task that is the sum of the others in every period, in a table whose periods differ."""
    figures = table.demand.reshape(-1, len(table.tasks))[:_ROWS_TO_CHECK]
    tasks_with_demand = figures.any(axis=0).sum()
    if tasks_with_demand < _FEWEST_TASKS_WITH_TOTAL or len(np.unique(figures, axis=0)) < 2:
        return None
    largest = int(figures.sum(axis=0).argmax())
    total = figures[:, largest]
    tolerance = np.minimum(0.5 * len(table.tasks), _MOST_ROUNDING_SHARE * total) + _FLOAT_ERROR * total
    # All tasks together, the total among them, come to twice the total.
    return None if (abs(figures.sum(axis=1) - 2 * total) > tolerance).any() else largest


def without_total_task(table: DemandTable, options: TableOptions, remark: Remark) -> DemandTable:
    """Drops a task that is always the sum of the others, from a table whose tasks were not asked for."""
    total = _task_that_sums_the_others(table)
    if total is None:
        return table
    name = f"{table.tasks[total]!r:.60}"
    if options.task_column:  # the user has said where the tasks are
        remark(f"{name} is the sum of the other tasks; choose them with {flag('task')}.")
        return table
    remark(f"dropped {name}, as the sum of the other tasks; to keep it, name the tasks with {flag('task')}.")
    tasks = table.tasks[:total] + table.tasks[total + 1 :]
    bounds = {task: bounds for task, bounds in table.bounds.items() if task in tasks}
    return replace(table, demand=np.delete(table.demand, total, axis=-1), tasks=tasks, bounds=bounds)


def remark_on_total_row(table: DemandTable, remark: Remark) -> None:
    """Warns if the last row of a table without period labels is the sum of those above. It is kept."""
    rows = table.demand[0]
    if table.period_labels is not None or len(rows) < _FEWEST_ROWS_WITH_TOTAL or not rows.any():
        return
    if np.allclose(rows[:-1].sum(axis=0), rows[-1]):
        remark("the last row is the sum of those above, but is read as a period; delete it if it is a total.")
