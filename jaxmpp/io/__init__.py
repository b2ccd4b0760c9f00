"""Problem files, demand tables and results. Readers load on first use, to keep start-up short."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from jaxmpp.model import Problem

__all__ = ["load", "load_with_weights"]


def load(path: str | PathLike[str], demand: Any = None, **table_options: Any) -> Problem:
    """Reads a problem file. `demand` (a table's path, a frame or an array) replaces the file's own.

    `table_options` say how to read an unusual table; they are the fields of `TableOptions`.
    """
    from jaxmpp.io.problem_file import read_problem

    return read_problem(path, demand, table_options, weighted=False)[0]


def load_with_weights(
    path: str | PathLike[str], demand: Any = None, **table_options: Any
) -> tuple[Problem, np.ndarray | None]:
    """As `load`, with the table's scenario weights for `hedge`: they sum to 1, or are None if it has none."""
    from jaxmpp.io.problem_file import read_problem

    return read_problem(path, demand, table_options, weighted=True)
