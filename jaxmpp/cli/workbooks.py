"""The part of `jaxmpp check` that reads a workbook back, and tries the decisions that it now holds."""

from dataclasses import asdict
from pathlib import Path

import typer

from jaxmpp import grammar
from jaxmpp.cli import delivery, terminal
from jaxmpp.cli.options import Outputs, SolverFlags
from jaxmpp.cli.views import edits
from jaxmpp.errors import InputError, notice
from jaxmpp.figures.edits import Costed
from jaxmpp.io.problem_file import Loaded
from jaxmpp.io.results.edited_workbook import EditedPlan, read_edited
from jaxmpp.model.derived import check_assignable
from jaxmpp.planning.trials import trial
from jaxmpp.solvers.options import Options


def _up_to(plan: EditedPlan, commit: int) -> EditedPlan:
    """Keeps the decisions of the first `commit` periods only."""
    if not 0 <= commit <= len(plan.edited):
        raise InputError(f"--commit: give a number of periods from 0 to {len(plan.edited)}; not {commit}.")
    if later := [edit.place for edit in plan.edits if edit.period >= commit]:
        notice(f"--commit {commit} leaves out the later edits: {grammar.listing(later)}.")
    written = plan.written
    if written.decisions is not None:
        written = written._replace(decisions=written.decisions[:commit], decided=commit, cost=float("nan"))
    kept = [edit for edit in plan.edits if edit.period < commit]
    return plan._replace(edited=plan.edited[:commit], written=written, edits=kept)


def check_workbook(
    loaded: Loaded, path: Path, *, relax: bool, commit: int | None, outputs: Outputs, solver: SolverFlags
) -> None:
    """Prints what a workbook's edits cost and break, and exits with status 1 if they break any limit."""
    problem = loaded.problem
    delivery.check_room(outputs, problem)
    plan = read_edited(path, problem, relax)
    if commit is not None:
        plan = _up_to(plan, commit)
    if plan.written.scenarios > 1 and len(problem.demand) == 1:
        notice(
            f"{path}: was written for {plan.written.scenarios:,} scenarios, and is checked on one; "
            "name their table with --made-for TABLE."
        )
    options = Options(relax=relax or plan.written.relaxed, **asdict(solver))
    check_assignable(problem, options.relax)

    written = None
    with terminal.progress("Costing the decisions"):
        edited = Costed(problem, trial(problem, plan.edited, options), loaded.weights)
        if plan.edits and plan.written.decisions is not None:
            written = Costed(problem, trial(problem, plan.written.decisions, options), loaded.weights)

    def show() -> None:
        edits.show(plan, edited, written, options.relax, outputs.full)

    evaluation = edited.trial.evaluation
    if evaluation is not None and edited.digest and not edited.trial.broken:
        delivery.hand_over(evaluation, outputs, show, evaluation.write_report)
    else:
        show()
        if unwritten := [str(file) for file in (outputs.out, outputs.report) if file]:
            terminal.remark(
                f"Did not write {grammar.listing(unwritten)}, since this is no valid plan. Change the "
                "decisions, or ease the limits with --set."
            )
    if edited.digest is None or edited.broken_limits():
        raise typer.Exit(delivery.NO_PLAN)
