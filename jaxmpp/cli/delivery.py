"""Checks where a result will go before the work starts, and writes and prints it afterwards."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import jaxmpp
from jaxmpp.cli import terminal
from jaxmpp.cli.options import Outputs, WhatIf
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming
from jaxmpp.files.atomic import check_target
from jaxmpp.report import require_plotting

if TYPE_CHECKING:
    from jaxmpp.io.problem_file import Loaded
    from jaxmpp.model import Problem
    from jaxmpp.results.comparison import Comparison
    from jaxmpp.results.outcomes import Result

NO_PLAN = 1


def inputs_of(problem_file: Path, *others: Path | None) -> list[Path]:
    """The files that no output may replace, the problem's own demand table among them."""
    from jaxmpp.io.problem_file import demand_paths

    return [path for path in (problem_file, *demand_paths(problem_file), *others) if path]


def load(
    problem_file: Path,
    demand: Path | None,
    table: TableOptions,
    what_if: WhatIf,
    flag: str = "--demand",
    weighted: bool = False,
    relax: bool = True,
) -> Loaded:
    """A problem that has demand, which its file may leave to `flag`."""
    from jaxmpp.io.problem_file import read_problem
    from jaxmpp.model.derived import check_assignable

    loaded = read_problem(problem_file, demand, table.given(), weighted, what_if.variant, what_if.settings())
    if not len(loaded.problem.demand):
        raise InputError(f"{problem_file}: has no demand; name a table in it, or give one with {flag} TABLE.")
    with naming(problem_file):
        check_assignable(loaded.problem, relax)
    return loaded


def check_outputs(outputs: Outputs, inputs: Iterable[Path] = ()) -> None:
    from jaxmpp.io.results.saving import SUFFIXES

    if outputs.out:
        check_target(outputs.out, SUFFIXES, inputs)
    if outputs.report:
        check_target(outputs.report, (".html", ".htm"), inputs)
        require_plotting()


def check_room(outputs: Outputs, problem: Problem) -> None:
    if outputs.out and outputs.out.suffix.lower() == ".xlsx":
        from jaxmpp.io.results.workbook import check_fits

        check_fits(problem, outputs.out)


def wrote(path: Path) -> None:
    terminal.remark(f"Wrote {path}", "dim")


def _show(result: Result | Comparison, full: bool) -> bool:
    """Prints a result, and returns whether every scenario has a plan that meets its demand."""
    from jaxmpp.cli.views import common, comparison, ensemble, plan, uncertainty
    from jaxmpp.figures.digest import Digest, for_readers
    from jaxmpp.results.outcomes import scenarios_of

    result = for_readers(result)
    if isinstance(result, jaxmpp.Comparison):
        comparison.show(result, full)
        return all(scenarios_of(own).has_plan.all() for own in result.variants.values())
    if isinstance(result, jaxmpp.Hedge):
        uncertainty.show_hedge(result, full)
        return bool(result.scenarios.has_plan.all())
    if isinstance(result, jaxmpp.Evaluation):
        uncertainty.show_evaluation(result, full)
        return bool(result.meets_demand.all())
    if len(result.cost) == 1:
        plan.show(result, full)
    else:
        ensemble.show((digest := Digest(result)).tally, full, result.best_limit())
        common.revision(digest, full)
    return bool(result.has_plan.all())


def deliver(result: Result | Comparison, outputs: Outputs) -> None:
    """Saves the result, prints it, writes its report, and exits with status 1 if a plan is missing."""
    try:
        if outputs.out:
            jaxmpp.save(result, outputs.out)
    except InputError:
        _show(result, outputs.full)  # the disk is full, say: the answer need not be lost with the file
        raise
    complete = _show(result, outputs.full)
    if outputs.out:
        wrote(outputs.out)
    if outputs.report:
        with terminal.progress("Drawing the report"):
            result.write_report(outputs.report)
        wrote(outputs.report)
    if not complete:
        raise typer.Exit(NO_PLAN)
