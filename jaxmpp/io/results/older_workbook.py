"""Reads the decisions of a workbook from a release that wrote no sheet for editing them.

Such a workbook has its decisions twice, on the sheets `plan` and `actions`. If they differ, the copy that
leads to the workbook's own headcounts is the plan as written, and the other holds the edits.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.calendars.placing import in_one_style
from jaxmpp.errors import InputError, notice
from jaxmpp.figures.wording import NEGLIGIBLE
from jaxmpp.io.results.decision_reading import SheetDecisions, read_actions, read_grid, tidy_rows
from jaxmpp.io.results.sheet_cells import Cells, periods_of
from jaxmpp.model import Problem, simulate
from jaxmpp.model.plan import plan_of
from jaxmpp.model.variation import with_first_numbers


class Written(NamedTuple):
    """What is known of a workbook as it was written."""

    labels: tuple[str, ...]
    decided: int  # the periods, from the first, whose decisions hold for every scenario
    decisions: Float[np.ndarray, "decided control"] | None  # None if they can no longer be told
    cost: float = math.nan
    relaxed: bool = False
    scenarios: int = 1


def differences(one: np.ndarray, other: np.ndarray) -> list[tuple[int, int]]:
    """Lists the period and control of the decisions that differ, in the periods that both tables have."""
    periods = min(len(one), len(other))
    differs = np.abs(one[:periods] - other[:periods]) > NEGLIGIBLE
    return [(period, control) for period, control in np.argwhere(differs).tolist()]


def _costs(sheets: dict[str, Cells]) -> dict[str, float]:
    """Returns the cost of each scenario that has a plan, by its name."""
    if "summary" not in sheets:
        raise InputError("has no sheet 'summary', which a workbook without the sheet 'decisions' needs.")
    cells = sheets["summary"]
    rows, columns = tidy_rows(cells, ("scenario", "cost"))
    costs = {cells.text(row, columns["scenario"]): cells.rows[row][columns["cost"]] for row in rows}
    costs = {name: float(cost) for name, cost in costs.items() if isinstance(cost, int | float)}
    if not costs:
        raise InputError("holds no plan, so it has no decisions to check.")
    return costs


def _agrees_with(cells: Cells, headings: tuple[str, str], people: np.ndarray, problem: Problem) -> bool:
    """Says whether a tidy table holds these people. `headings` are those of its names and of its figures."""
    axis, figure = headings
    rows, columns = tidy_rows(cells, ("period", *headings))
    names = problem.layout.names(axis)
    labels = in_one_style(problem.period_labels)
    periods = periods_of([cells.text(row, columns["period"]) for row in rows], labels)
    for row, period in zip(rows, periods, strict=True):
        name = cells.text(row, columns[axis])
        value = cells.rows[row][columns[figure]]
        is_known = period is not None and name in names and isinstance(value, int | float)
        if is_known and abs(value - people[period, names.index(name)]) > NEGLIGIBLE:
            return False
    return bool(rows)


def _leads_to_the_headcounts(copy: SheetDecisions, sheets: dict[str, Cells], problem: Problem) -> bool:
    """Says whether replaying these decisions gives the people that the workbook lists."""
    path = simulate(with_first_numbers(problem), plan_of(problem, copy.people[:-1]))
    if "headcount" not in sheets:
        return False
    if "trainees" in sheets and not _agrees_with(
        sheets["trainees"], ("course", "trainees"), path.trainees, problem
    ):
        return False
    return _agrees_with(sheets["headcount"], ("worker", "headcount"), path.headcount, problem)


def _edited_and_original(
    sheets: dict[str, Cells], problem: Problem, grid: SheetDecisions, actions: SheetDecisions
) -> tuple[SheetDecisions, SheetDecisions | None]:
    """Tells apart the two copies of one scenario's decisions. The original is None if neither is it."""
    originals = [copy for copy in (actions, grid) if _leads_to_the_headcounts(copy, sheets, problem)]
    differing = differences(grid.people, actions.people)
    if not differing:
        if not originals:
            notice(
                "its decisions do not lead to its headcounts, so either the problem has changed or both the "
                "sheets 'plan' and 'actions' were edited. There is no plan to compare them with."
            )
        return grid, actions if originals else None
    if len(originals) != 1:
        first = differing[0]
        raise InputError(
            f"the sheets 'plan' ({grid.place(*first)}) and 'actions' ({actions.place(*first)}) hold "
            "different decisions, and nothing shows which was edited; edit only one, or make them agree."
        )
    return (grid, actions) if originals[0] is actions else (actions, grid)


def _committed(sheets: dict[str, Cells]) -> int:
    """Returns the number of periods that a hedge commits, or zero for separate plans."""
    if "hedge" not in sheets:
        return 0
    rows, columns = tidy_rows(sheets["hedge"], ("commit",))
    return int(sheets["hedge"].people(rows[0], columns["commit"])) if rows else 0


def read_older(sheets: dict[str, Cells], problem: Problem) -> tuple[SheetDecisions, Written]:
    """Returns the sheet that holds the edits, if there are any, and the plan as written."""
    costs = _costs(sheets)
    labels = in_one_style(problem.period_labels)
    # Its other rows are headcounts, costs and demand.
    grid = read_grid(sheets["plan"], problem, labels)._replace(ignored=())
    own_labels = labels[: max(grid.periods) + 1]

    if len(costs) == 1:
        actions = read_actions(sheets["actions"], problem, labels, scenario=None)
        read, original = _edited_and_original(sheets, problem, grid, actions)
        decided = len(own_labels) - 1
        (cost,) = costs.values()
    else:
        # The sheet `plan` has the average decisions, which in a hedge's committed periods are every plan's.
        decided = min(_committed(sheets), len(own_labels) - 1)
        original = read_actions(sheets["actions"], problem, labels, scenario=next(iter(costs)))
        read = grid._replace(cells={place: cell for place, cell in grid.cells.items() if place[0] < decided})
        cost = math.nan
        if decided:
            notice(f"holds a hedge, so edits count only on the sheet 'plan', up to {labels[decided - 1]}.")

    decisions = None if original is None else original.people[:decided]
    relaxed = decisions is not None and bool((decisions % 1).any())
    return read, Written(own_labels, decided, decisions, cost, relaxed, scenarios=len(costs))
