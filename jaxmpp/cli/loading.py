"""Loads the problem that a command is given, and lists the files that it reads."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from jaxmpp.cli.options import WhatIf
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, announce, naming

if TYPE_CHECKING:
    from jaxmpp.io.problem_file import Loaded


def inputs_of(problem_file: Path, *others: Path | None) -> list[Path]:
    """Returns the files that no output may replace: the problem, the tables that it names, and `others`."""
    from jaxmpp.io.problem_file import demand_paths

    return [problem_file, *demand_paths(problem_file), *(path for path in others if path)]


def load(
    problem_file: Path,
    demand: Path | None,
    table: TableOptions,
    what_if: WhatIf,
    *,
    demand_flag: str = "--demand",
    weighted: bool = False,
    relax: bool = True,
) -> Loaded:
    """Loads a problem as a command's flags say, and refuses one that has no demand.

    Args:
        problem_file: The problem file.
        demand: A table to use in place of the problem's own demand.
        table: How to read the table.
        what_if: The changes to make.
        demand_flag: The flag that gives `demand`, for the message if there is none.
        weighted: Whether the command uses a table's scenario weights. If not, they get a notice.
        relax: If false, a problem that asks for whole assignment of fractions of people is refused.
    """
    from jaxmpp.figures.assumed_demand import run_on_account
    from jaxmpp.io.problem_file import read_problem
    from jaxmpp.model.derived import check_assignable

    loaded = read_problem(
        problem_file,
        demand,
        table.given(),
        weighted=weighted,
        variant=what_if.variant,
        settings=what_if.settings(),
    )
    if not len(loaded.problem.demand):
        raise InputError(
            f"{problem_file}: has no demand; name a table in it, or give one with {demand_flag} TABLE."
        )
    with naming(problem_file):
        check_assignable(loaded.problem, relax)
    if account := run_on_account(loaded.problem):
        announce(account)
    return loaded
