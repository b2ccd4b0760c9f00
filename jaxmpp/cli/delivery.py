"""Checks where a result will go before the work starts, and writes and prints it afterwards."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

import jaxmpp
from jaxmpp.cli import terminal
from jaxmpp.cli.options import Outputs
from jaxmpp.errors import InputError, notice
from jaxmpp.files.atomic import check_target
from jaxmpp.report import require_plotting
from jaxmpp.timing import timed

if TYPE_CHECKING:
    from jaxmpp.model import Problem
    from jaxmpp.results.comparison import Comparison
    from jaxmpp.results.outcomes import Result
    from jaxmpp.results.policy import Policy
    from jaxmpp.results.rehearsal import Rehearsal

logger = logging.getLogger(__name__)

NO_PLAN = 1  # the exit status if a scenario has no valid plan

_Shown = TypeVar("_Shown")


def check_outputs(outputs: Outputs, inputs: Iterable[Path] = (), suffixes: Sequence[str] = ()) -> None:
    """Raises InputError if the result or the report could not be written, or would replace an input.

    `suffixes` are those that the result can have, if it is not a plan.
    """
    from jaxmpp.io.results.saving import SUFFIXES

    if outputs.out:
        check_target(outputs.out, suffixes or SUFFIXES, inputs)
    if outputs.report:
        check_target(outputs.report, (".html", ".htm"), inputs)
        require_plotting()


def check_room(outputs: Outputs, problem: Problem) -> None:
    """Raises InputError if the result is to be a workbook, and could be too long for one."""
    if outputs.out and outputs.out.suffix.lower() == ".xlsx":
        from jaxmpp.io.results.workbook import check_fits

        check_fits(problem, outputs.out)


def say_written(path: Path) -> None:
    terminal.remark(f"Wrote {path}", "dim")


def _show(result: Result | Comparison, full: bool) -> bool:
    """Prints a result, and returns whether every scenario has a plan that meets its demand."""
    from jaxmpp.cli.views import common, comparison, ensemble, plan, uncertainty
    from jaxmpp.figures.digest import Digest, for_readers
    from jaxmpp.figures.ending import run_down_notice
    from jaxmpp.results.outcomes import scenarios_of

    result = for_readers(result)
    if isinstance(result, jaxmpp.Comparison):
        comparison.show(result, full)
        return all(scenarios_of(variant).has_plan.all() for variant in result.variants.values())
    digest = Digest(result)
    if run_down := run_down_notice(digest):
        notice(run_down)
    if isinstance(result, jaxmpp.Hedge):
        uncertainty.show_hedge(result, digest, full)
        return bool(result.scenarios.has_plan.all())
    if isinstance(result, jaxmpp.Evaluation):
        uncertainty.show_evaluation(digest, full)
        return bool(result.meets_demand.all())
    if len(result.cost) == 1:
        plan.show(digest, full)
    else:
        ensemble.show(digest.tally, full, result.best_limit())
        common.revision(digest, full)
    return bool(result.has_plan.all())


def _advise_on_searching(result: Result) -> None:
    """Says how to search on, if a plan is missing that may still exist."""
    from jaxmpp.figures.remedies import how_to_search_on
    from jaxmpp.results.outcomes import scenarios_of

    solution = scenarios_of(result)
    statuses = [result.status] if isinstance(result, jaxmpp.Hedge) else solution.status
    if "unsolved" in statuses:
        terminal.say(how_to_search_on(solution))


def hand_over(
    result: Result | Comparison | Policy | Rehearsal,
    outputs: Outputs,
    show: Callable[[], _Shown],
    write_report: Callable[[Path], None],
) -> _Shown:
    """Saves a result, prints it by `show`, and writes its report. It returns what `show` does."""
    if outputs.out:
        try:
            jaxmpp.save(result, outputs.out)
        except InputError:
            show()  # if the disk is full, say, the answer need not be lost with the file
            raise
    shown = show()
    if outputs.out:
        say_written(outputs.out)
    if outputs.report:
        with timed(logger, f"Drew the report {outputs.report}"), terminal.progress("Drawing the report"):
            write_report(outputs.report)
        say_written(outputs.report)
    return shown


def deliver(result: Result | Comparison, outputs: Outputs) -> None:
    """Saves the result, prints it, writes its report, and exits with status 1 if a plan is missing."""
    is_complete = hand_over(result, outputs, lambda: _show(result, outputs.full), result.write_report)
    if is_complete:
        return
    if not isinstance(result, jaxmpp.Comparison):
        _advise_on_searching(result)
    raise typer.Exit(NO_PLAN)
