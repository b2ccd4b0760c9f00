"""What a demand table holds, once it is read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from jaxtyping import Float

from jaxmpp.calendars.steps import Calendar
from jaxmpp.demand.bounds import Bounds
from jaxmpp.grammar import counted
from jaxmpp.model import Problem
from jaxmpp.model.precedence import Columns

_NAMES_IN_SUMMARY = 6  # the summary is meant to fit one line


def _first_names(names: Sequence[str]) -> str:
    listed = ", ".join(names[:_NAMES_IN_SUMMARY])
    return f"{listed}, ..." if len(names) > _NAMES_IN_SUMMARY else listed


@dataclass(frozen=True)
class DemandTable:
    """A table's demand in time order, with the names of its tasks, periods and scenarios.

    Labels, names and weights are None where the table has no such column.
    """

    demand: Float[np.ndarray, "scenario period task"]
    tasks: tuple[str, ...]
    period_labels: tuple[str, ...] | None = None
    scenario_names: tuple[str, ...] | None = None
    weights: Float[np.ndarray, " scenario"] | None = None  # they sum to 1
    calendar: Calendar | None = None  # what the period labels mean
    numbers: Columns = field(default_factory=dict)  # the columns KEY:NAME, each by scenario and period
    bounds: Mapping[str, Bounds] = field(default_factory=dict)  # by task, if the table is a forecast with any

    def with_periods(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Cuts or sums the periods of the demand and its bounds alike. `change` finds periods on axis 1."""
        changed = {
            task: replace(
                bounds,
                figures=change(bounds.figures[None])[0],
                point=change(bounds.point[None, :, None])[0, :, 0],
            )
            for task, bounds in self.bounds.items()
        }
        return replace(self, demand=change(self.demand), bounds=changed)

    def with_summed_bounds(self) -> Self:
        """Records that the bounds of a period are the sums of those of several rows."""
        summed = {task: replace(bounds, is_summed=True) for task, bounds in self.bounds.items()}
        return replace(self, bounds=summed)

    def columns(self) -> dict[str, list]:
        """Lays the table out as lists by heading, with a row for each scenario and period."""
        scenarios, periods, _ = self.demand.shape
        columns = {
            "scenario": np.repeat(self.scenario_names, periods) if self.scenario_names else None,
            "weight": None if self.weights is None else np.repeat(self.weights, periods),
            "period": np.tile(self.period_labels, scenarios) if self.period_labels else None,
        }
        columns.update(zip(self.tasks, self.demand.reshape(scenarios * periods, -1).T, strict=True))
        columns.update({heading: values.ravel() for heading, values in self.numbers.items()})
        return {heading: column.tolist() for heading, column in columns.items() if column is not None}

    def summary(self) -> str:
        """Says in one line which tasks, periods, scenarios and other columns the table has."""
        scenarios, periods, tasks = self.demand.shape
        labels = self.period_labels or ("0", str(periods - 1))
        if self.calendar and self.calendar.spacing:
            spacing = self.calendar.spacing
        elif all(label.isdecimal() for label in labels):
            spacing = "numbered"
        else:
            spacing = "as listed"
        parts = [
            f"{counted(tasks, 'task')} ({_first_names(self.tasks)})",
            f"{counted(periods, 'period')}, {spacing}, from {labels[0]} to {labels[-1]}",
            counted(scenarios, "scenario"),
        ]
        if self.numbers:
            parts.append(f"also {_first_names(list(self.numbers))}")
        return "; ".join(parts)

    def attached_to(self, problem: Problem) -> Problem:
        """Gives the problem with this table's demand, other numbers, period labels and scenario names."""
        return problem._with_table(self.demand, self.numbers, self.period_labels, self.scenario_names)
