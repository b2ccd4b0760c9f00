"""Prints what `jaxmpp check` found in a workbook: the edits, their cost, and the limits that they break."""

import math
from collections import Counter

from jaxmpp import grammar
from jaxmpp.cli import terminal
from jaxmpp.cli.views import common, staffing
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.edits import Costed, cost_grid, what_edits_cost
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.worst_period import worst_period_point
from jaxmpp.io.results.edited_workbook import EditedPlan
from jaxmpp.model import Problem

_MOST_EDITS = 20  # that are printed without `--full`
_SAME_COST_WITHIN = 1e-6  # as a share; a greater difference from the workbook's own figure gets a remark


def _show_edits(problem: Problem, plan: EditedPlan, full: bool) -> None:
    if plan.written.decisions is None:
        return
    if not plan.edits:
        terminal.heading("No decision was edited.")
        terminal.say(
            f"Only the hires, dismissals and course starts on the sheet {plan.sheet!r} are read.", "dim"
        )
        return
    terminal.heading(f"{grammar.counted(len(plan.edits), 'edit')} on the sheet {plan.sheet!r}")
    shown = plan.edits if full else plan.edits[:_MOST_EDITS]
    rows = [
        [
            f"{problem.period_labels[edit.period]}: {edit.decision}",
            edit.place,
            wording.number(edit.written),
            wording.number(edit.edited),
        ]
        for edit in shown
    ]
    terminal.table(["Decision", "cell", "as written", "edited"], rows)
    common.more(len(plan.edits) - len(shown), "edit")


def _show_costs(digests: dict[str, Digest]) -> None:
    grid = cost_grid(digests)
    (title,) = grid.groups
    terminal.say()
    rows = []
    for row in grid.rows:
        costs = grid.cells(row)[: len(digests)]
        difference = grid.cells(row._replace(kind="change"))[len(digests) :]
        rows.append([row.label, *costs, *difference])
    terminal.table([title, *grid.head], rows)


def _show_method(plan: EditedPlan, problem: Problem, digests: list[Digest]) -> None:
    """Says what was worked out afresh and by which solver, and if that changed the workbook's own cost."""
    worked_out = "The headcounts and the best use of time"
    if len(plan.edited) < problem.periods - 1:
        later = wording.period(problem, len(plan.edited))
        worked_out = f"The headcounts, the best use of time and the decisions from {later} on"
    solvers = common.solvers(sum((digest.tally.solvers for digest in digests), Counter[str]()))
    terminal.say(f"{worked_out} were worked out again, by {solvers}.", "dim")


def _show_stated_cost(plan: EditedPlan, written: Digest | None, problem: Problem) -> None:
    """Gives the cost that the workbook states, unless the plan as written is found to cost that."""
    stated = plan.written.cost
    if math.isnan(stated) or (written and math.isclose(stated, written.mean_cost, rel_tol=_SAME_COST_WITHIN)):
        return
    sentence = f"The workbook itself gives a cost of {wording.money(problem, stated)}."
    if written:
        sentence += " Either the problem has changed since, or the rest of the plan came out differently."
    terminal.say(sentence, "dim")


def _show_limits(edited: Costed, written: Costed | None) -> None:
    """Prints every limit that is broken, and marks those that the plan as written breaks alike."""
    sentences = edited.broken_limits()
    already = written.broken_limits() if written else []
    if sentences:
        terminal.heading("Limits that are broken")
    for sentence in sentences:
        terminal.say(f"{sentence} So it is in the plan as written." if sentence in already else sentence)


def _show_verdict(edited: Costed, written: Costed | None) -> None:
    terminal.say()
    if edited.digest is None:
        terminal.say(f"These decisions cannot be costed. {edited.obstacle}", "bold red")
        return
    if written and written.digest:
        verdict, *doubts = what_edits_cost(written.digest, edited.digest)
        terminal.say(verdict, "bold")
        for doubt in doubts:
            terminal.say(doubt)
    else:
        cost = wording.money(edited.problem, edited.digest.mean_cost)
        on_average = " on average" if edited.digest.many else ""
        with_run_on = ", with the run-on" if edited.problem.run_on else ""
        terminal.say(f"The plan costs {cost}{on_average}{with_run_on}.", "bold")
        if written:
            terminal.say(f"The plan as written cannot be costed for this problem. {written.obstacle}")
    if broken := len(edited.broken_limits()):
        terminal.say(f"It breaks {grammar.counted(broken, 'limit')}.", "bold red")
    else:
        terminal.say("It keeps every limit.", "bold green")


def show(plan: EditedPlan, edited: Costed, written: Costed | None, relaxed: bool, full: bool) -> None:
    """Prints the outcome of checking a workbook. `written` is None if there are no edits to compare."""
    problem = edited.problem
    common.title(problem, relaxed)
    _show_edits(problem, plan, full)
    if edited.digest:
        before = written.digest if written else None
        staffing.show_worst_period(in_table(edited.digest))
        if before:
            terminal.say(f"As written: {worst_period_point(in_table(before)).statement}.", "dim")
        if full:
            staffing.show_grid(in_table(edited.digest), full=False)
        digests = {"as written": before, "edited": edited.digest} if before else {"amount": edited.digest}
        _show_costs(digests)
        _show_method(plan, problem, list(digests.values()))
        is_unedited = plan.written.decisions is not None and not plan.edits
        _show_stated_cost(plan, edited.digest if is_unedited else before, problem)
    _show_limits(edited, written)
    _show_verdict(edited, written)
