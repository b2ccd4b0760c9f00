"""Continues a demand table past its end, so that a plan is not run down toward its last period."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.calendars.continuing import labels_after, periods_in_a_year
from jaxmpp.errors import naming
from jaxmpp.model.arrays import Values, namespace
from jaxmpp.model.fixed import past_the_end
from jaxmpp.model.keys import check_size
from jaxmpp.model.precedence import Columns
from jaxmpp.model.tables.headings import leaves_named

Ensemble = Float[Values, "scenario period task"]

# The table's end is its last quarter of a year: recent, yet long enough that one odd period matters little.
_END_SHARE = 1 / 4
# Half a year past the end is enough for most hires and classes to earn their cost back.
_USUAL_YEARS = 1 / 2


class Table(NamedTuple):
    """A demand, with the other numbers that its table gives and the labels of its periods."""

    demand: Ensemble
    columns: Columns
    labels: tuple[str, ...] | None


def usual_run_on(labels: tuple[str, ...]) -> int:
    """Suggests a `run_on`: half a year, but no more than the table's own length.

    Where the labels do not show a year, the table is taken to be about one.
    """
    year = periods_in_a_year(labels) or len(labels)
    return min(math.ceil(_USUAL_YEARS * year), len(labels))


def repeated_year(labels: tuple[str, ...] | None) -> int | None:
    """Returns the number of periods in a year, if the labels show one and the table has a whole one."""
    year = periods_in_a_year(labels) if labels else None
    return year if labels and year and year <= len(labels) else None


def yearly_growth(demand: Ensemble, year: int) -> Float[Values, "scenario task"]:
    """Returns the factor by which a table's end grew on the same periods a year before, or 1 if not shown."""
    xp = namespace(demand)
    periods = demand.shape[1]
    first = periods - min(max(round(_END_SHARE * year), 1), periods - year)
    at_end = demand[:, first:].sum(1)
    year_before = demand[:, first - year : periods - year].sum(1)
    is_shown = year_before > 0
    return xp.where(is_shown, at_end / xp.where(is_shown, year_before, 1), 1)


def _later_demand(demand: Ensemble, year: int | None, run_on: int) -> Ensemble:
    """Repeats the table's last year with its growth, or its last period if it has no whole year."""
    periods = demand.shape[1]
    if year is None:
        return demand[:, np.full(run_on, periods - 1)]
    years_on, into_year = np.divmod(np.arange(run_on), year)
    growth = yearly_growth(demand, year)[:, None] ** (years_on[:, None] + 1)
    return demand[:, periods - year + into_year] * growth


def series_run_on(leaf: str, values: Values, run_on: int, axis: int) -> Values:
    """Adds so many periods along an axis of a series."""
    if not run_on:
        return values
    xp = namespace(values)
    return xp.concatenate([values, xp.repeat(past_the_end(leaf, values, axis), run_on, axis)], axis)


def table_run_on(table: Table, run_on: int) -> Table:
    """Returns a table with so many more periods."""
    if not run_on:
        return table
    scenarios, periods, tasks = table.demand.shape
    with naming("run_on"):
        check_size("periods", periods + run_on)
    check_size("demand figures", scenarios * (periods + run_on) * tasks)
    later = _later_demand(table.demand, repeated_year(table.labels), run_on)
    return Table(
        demand=namespace(later).concatenate([table.demand, later], 1),
        columns={
            heading: series_run_on(next(iter(leaves_named(heading)), ""), column, run_on, 1)
            for heading, column in table.columns.items()
        },
        labels=table.labels + labels_after(table.labels, run_on) if table.labels else None,
    )
