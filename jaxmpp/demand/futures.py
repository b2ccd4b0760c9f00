"""Draws futures around a forecast, within the bounds that its table states, and says how they were drawn."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from jaxmpp.demand.bounds import Bounds
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.fitting import Fit, fit_curves, keeps_mean
from jaxmpp.demand.scenarios import Ensemble, ForecastErrors, around_forecast, checked_forecast
from jaxmpp.errors import notice
from jaxmpp.grammar import counted, listing, plural
from jaxmpp.model import Problem
from jaxmpp.model.derived import without_run_on


def futures_around(
    problem: Problem,
    table: DemandTable | None,
    count: int,
    seed: int,
    *,
    spread: float | None = None,
    correlation: float | None = None,
    persistence: float | None = None,
) -> tuple[Problem, str]:
    """Gives a problem with `count` scenarios drawn around its only one, and two sentences on how.

    `table` is the table that its demand was read from, if any, whose bounds set the spread. The other
    arguments are those of `make_scenarios`.
    """
    errors = ForecastErrors.of(spread=spread, correlation=correlation, persistence=persistence)
    demand, account = draw_futures(demand_table_of(problem, table), count, seed, errors)
    return problem.with_demand(demand), account


def demand_table_of(problem: Problem, table: DemandTable | None) -> DemandTable:
    """Gives a problem's demand as a table, with the other numbers and the bounds of the one it came from."""
    problem = without_run_on(problem)
    own = DemandTable(np.asarray(problem.demand), problem.tasks, problem.period_labels)
    return replace(own, numbers=table.numbers, bounds=table.bounds) if table else own


def draw_futures(table: DemandTable, count: int, seed: int, errors: ForecastErrors) -> tuple[Ensemble, str]:
    """Draws scenarios around a table's only one, and says in two sentences how."""
    forecast = checked_forecast(table.demand, count, seed)
    fits = {}
    if errors.spread is None:
        periods = table.period_labels or range(len(forecast))
        fits = fit_curves(_bounds_by_index(table), table.tasks, periods)
        _notice_assumptions([fit.bounds for fit in fits.values()])
    elif table.bounds:
        notice(
            f"the table's bounds ({_headings(table.bounds.values())}) are ignored, since a spread is given."
        )
    demand = around_forecast(forecast, fits, count, seed, errors)
    return demand, _account(table, fits, count, errors)


def _bounds_by_index(table: DemandTable) -> dict[int, Bounds]:
    """Gives the bounds by their task's index. Where a task's demand has been changed, they follow it."""
    by_index = {}
    for index, task in enumerate(table.tasks):
        if task not in table.bounds:
            continue
        bounds = table.bounds[task]
        forecast = table.demand[0, :, index]
        if not np.array_equal(forecast, bounds.point):
            notice(f"the demand for {task!r:.60} is not the table's, so its bounds are scaled in proportion.")
            bounds = bounds.scaled_to(forecast)
        by_index[index] = bounds
    return by_index


def _quoted(names: Iterable[str]) -> str:
    return listing([f"{name!r:.60}" for name in dict.fromkeys(names)])


def _headings(all_bounds: Iterable[Bounds]) -> str:
    return _quoted(column.heading for bounds in all_bounds for column in bounds.columns)


def _notice_assumptions(all_bounds: list[Bounds]) -> None:
    """Gives a notice for each coverage that is assumed, and one if bounds were summed."""
    headings_by_coverage: dict[str, list[str]] = {}
    for column in (column for bounds in all_bounds for column in bounds.columns):
        if column.chance and column.is_assumed:
            coverage = f"{abs(2 * column.chance - 1):.0%}"
            headings_by_coverage.setdefault(coverage, []).append(column.heading)
    for coverage, headings in headings_by_coverage.items():
        notice(
            f"no heading says how much the interval of {_quoted(headings)} covers, so it is taken as "
            f"{coverage}; for another coverage, put it in the headings, as in lower_90 and upper_90."
        )
    if any(bounds.is_summed for bounds in all_bounds):
        notice(
            "the bounds of the rows in each period are summed, as if those rows all erred together, which "
            "gives the widest spread; for a truer one, forecast whole periods, or give a spread."
        )


def _what_is_kept(bounds: Bounds) -> str:
    """Says what the forecast is to the demand that is drawn within these bounds."""
    if keeps_mean(bounds):
        return "the forecast as the mean"
    return (
        "the forecast as the median" if bounds.point_is_median else "the stated median in place of the mean"
    )


def _account(table: DemandTable, fits: Mapping[int, Fit], count: int, errors: ForecastErrors) -> str:
    """Says where the spread came from, and what else was assumed of the errors."""
    share = f"{100 * errors.final_spread:.3g}%"
    if fits:
        all_bounds = [fit.bounds for fit in fits.values()]
        kept = " or ".join(dict.fromkeys(map(_what_is_kept, all_bounds)))
        source = f"with the spread given by {_headings(all_bounds)}, keeping {kept}"
        others = [task for index, task in enumerate(table.tasks) if index not in fits]
        if others:
            source += f", and with the default spread of {share} for {plural(len(others), 'task')} "
            source += _quoted(others)
    elif errors.spread is None:
        source = f"with errors that grow to the default spread of {share}"
    else:
        source = f"with errors that grow to a spread of {share}"
    return (
        f"Drew {counted(count, 'scenario')} around the forecast, {source}. The errors have a correlation of "
        f"{errors.correlation:g} between tasks, and a persistence of {errors.persistence:g} from one period "
        "to the next."
    )
