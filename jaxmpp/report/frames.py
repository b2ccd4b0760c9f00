"""A result as tidy pandas or Polars data frames."""

from importlib import import_module
from typing import Any

from jaxmpp.errors import InputError, suggest
from jaxmpp.io.results.tidy import joined_tables, tidy_tables
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Result

_LIBRARIES = ("pandas", "polars")


def to_frames(result: Result | Comparison, library: str = "pandas") -> dict[str, Any]:
    """Data frames with one row for each observation, under the problem's own names and period labels.

    They are summary, actions, headcount, assignments, costs, trainees, cover and shortfall.
    A hedge adds the one-row frame hedge.
    """
    if library not in _LIBRARIES:
        raise InputError(f"library: unknown value {library!r}; {suggest(library, _LIBRARIES)}")
    try:
        module = import_module(library)
    except ImportError:
        raise InputError(f"{library} is not installed; run: pip install {library}") from None
    return {
        name: table.to_pandas() if library == "pandas" else module.from_arrow(table)
        for name, table in (
            joined_tables(result) if isinstance(result, Comparison) else tidy_tables(result)
        ).items()
    }
