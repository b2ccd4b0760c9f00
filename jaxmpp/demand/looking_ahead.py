"""Makes one forecast from a history, for a first plan, and notices a history that is taken for a forecast."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from jaxmpp.calendars.continuing import periods_in_a_year
from jaxmpp.calendars.placing import calendar_of
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.ensemble import ensemble_from
from jaxmpp.demand.scenarios import check_whole
from jaxmpp.errors import announce, notice
from jaxmpp.grammar import counted

# The forecast is the mean of this many scenarios, whose noise is a thirtieth of their spread.
_SCENARIOS = 1024
_DIGITS = 4  # significant ones, which is more than any forecast knows


def forecast_from(history: DemandTable, ahead: int) -> DemandTable:
    """Returns the history's last period, and the mean demand of so many more."""
    check_whole("--ahead", ahead, 1)
    drawn = ensemble_from(replace(history, bounds={}), periods=ahead + 1, count=_SCENARIOS)
    demand = np.vectorize(lambda figure: float(f"{figure:.{_DIGITS}g}"))(drawn.demand.mean(0, keepdims=True))
    demand[0, 0] = history.demand[0, -1]
    announce(
        f"Forecast {counted(ahead, 'period')} from the history's trend and season. Its last period is taken "
        "as the present."
    )
    return replace(drawn, demand=demand, calendar=history.calendar)


def notice_if_history(table: DemandTable) -> None:
    """Gives a notice if a table of a year or more ends before today."""
    labels = table.period_labels or ()
    calendar = calendar_of(labels)
    year = periods_in_a_year(labels)
    if not (calendar and calendar.starts and year and len(labels) >= year and len(table.demand) == 1):
        return
    if calendar.starts[-1] < datetime.now():
        notice(
            f"the table ends in the past, so the plan will be for {labels[0]} to {labels[-1]}; if it is a "
            f"history, add --ahead {year} to plan the year that follows."
        )
