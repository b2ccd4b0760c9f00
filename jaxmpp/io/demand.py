"""Demand tables: from a file or a frame to (scenario, period, task) figures with their names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from jaxmpp.errors import naming, notice
from jaxmpp.io.table_options import TableOptions

if TYPE_CHECKING:
    from jaxmpp.model import Problem


@dataclass(frozen=True)
class DemandTable:
    """What a demand table holds. Labels, names and weights are None where it has no such column."""

    demand: Float[np.ndarray, "scenario period task"]
    tasks: tuple[str, ...]
    period_labels: tuple[str, ...] | None = None
    scenario_names: tuple[str, ...] | None = None
    weights: Float[np.ndarray, " scenario"] | None = None  # they sum to 1

    def problem_keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("demand", "period_labels", "scenario_names")}


def is_table(source: Any) -> bool:
    """Whether demand is a path, a frame or columns by name, as opposed to an array."""
    return (
        isinstance(source, str | PathLike | Mapping)
        or hasattr(type(source), "collect_schema")
        or hasattr(source, "columns")
    )


def _name(source: Any) -> str:
    return str(source) if isinstance(source, str | PathLike) else "demand frame"


def read_demand(source: Any, tasks: Sequence[str] | None = None, **table_options: Any) -> DemandTable:
    """Reads the demand for `tasks` from a path or a frame; without `tasks`, for all that the table has."""
    from jaxmpp.io.tables.reader import read_table

    options = TableOptions.of(table_options)
    remarks: list[str] = []
    with naming(_name(source)):
        table = read_table(source, tasks or (), options, remarks.append)
    for remark in remarks:
        notice(f"{_name(source)}: {remark}")
    return table


def attach_demand(problem: Problem, source: Any, **table_options: Any) -> Problem:
    """The problem with the demand, period labels and scenario names of a table's path or a frame."""
    table = read_demand(source, problem.tasks, **table_options)
    if table.weights is not None:
        notice(f"{_name(source)}: scenario weights are ignored; pass them to hedge as `weights`.")
    with naming(_name(source)):
        return problem.with_demand(**table.problem_keywords())
