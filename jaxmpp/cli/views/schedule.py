"""Prints one scenario's plan: period by period if that is short enough, and otherwise as a summary."""

import math
from collections.abc import Iterable

import numpy as np
from jaxtyping import Bool

from jaxmpp import grammar
from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.figures import wording
from jaxmpp.figures.decisions import ALREADY_MADE, MARK, MARK_MEANING, already_made, described
from jaxmpp.figures.wording import NEGLIGIBLE
from jaxmpp.model import Problem, Trajectory, simulate
from jaxmpp.model.courses import surviving
from jaxmpp.model.dynamics import transferred
from jaxmpp.model.plan import AXES, STAFFING, decisions_of
from jaxmpp.model.variation import one_scenario
from jaxmpp.results.solution import Solution
from jaxmpp.results.stock import discarded_stock

_HEADINGS = {
    "headcount": "Headcount",
    "hire": "Hire",
    "dismiss": "Dismiss",
    "train": "Start course",
    "classes": "Classes",
    "assign": "Assign",
    "overtime": "Overtime",
    "shortage": "Shortage",
    "stock": "Stock",
    "backlog": "Backlog",
}
_STEPS = {
    "hire": "hire {people} {name}",
    "dismiss": "dismiss {people} {name}",
    "train": "start {people} on {name}",
}

# A plan that would take more lines than this is summed up instead. The estimate takes a fixed number of
# periods to a line, so that the choice does not depend on the width of the terminal.
_MOST_LINES = 64
_PERIODS_IN_A_LINE = 12
# How much of a plan the summary spells out.
_MOST_PERIODS = 3
_MOST_STEPS_IN_A_PERIOD = 12


def _decimals(largest: float) -> int:
    """Returns the most decimals for a row. Tenths of a person are enough, unless there are few people."""
    if largest >= 1000:
        return 0
    return 1 if largest >= 10 else 2


def _row(name: str, values: np.ndarray, dots_for_zeros: bool) -> list[str]:
    cells = terminal.figures(values.round(_decimals(values.max())))
    if dots_for_zeros:
        cells = [cell if cell.strip("0.") else "." for cell in cells]
    return [f"  {name}", *cells]


def _marked(cell: str) -> str:
    """Marks a decision that is already made, even if it is for nobody."""
    return ("0" if cell == "." else cell) + MARK


def _plan_rows(
    problem: Problem, trajectory: Trajectory, kinds: Iterable[str], periods: int
) -> list[list[str]]:
    """Makes rows of figures by period, under a subheading for each kind of amount.

    Rows of zeros are left out. So are the assignments of a worker type with one task, which has no choice.
    """
    layout = problem.layout
    tasks_of_each_type = layout.skill_worker.sum(0)
    skill_is_a_choice = layout.skill_worker @ tasks_of_each_type > 1
    rows = []
    for kind in kinds:
        if getattr(trajectory, kind) is None:
            continue
        table = getattr(trajectory, kind)[:periods]
        is_shown = (table >= NEGLIGIBLE).any(0)
        is_made = already_made(problem, kind)[:periods] if kind in STAFFING else np.zeros(table.shape, bool)
        if kind == "assign":
            is_shown = is_shown & skill_is_a_choice
        if is_shown.any():
            rows.append([_HEADINGS[kind]])
        names = layout.names(AXES[kind])
        for entity in np.flatnonzero(is_shown):
            label, *cells = _row(names[entity], table[:, entity], dots_for_zeros=kind != "headcount")
            marked = zip(cells, is_made[:, entity], strict=True)
            rows.append([label, *(_marked(cell) if made else cell for cell, made in marked)])
    return rows


def _discard_rows(problem: Problem, trajectory: Trajectory, periods: int) -> list[list[str]]:
    """Makes rows of the stock that is discarded by period, for a problem with one scenario."""
    table = discarded_stock(problem, trajectory)[0, :periods]
    tasks = np.flatnonzero((table >= NEGLIGIBLE).any(0))
    rows = [_row(problem.tasks[task], table[:, task], dots_for_zeros=True) for task in tasks]
    return [["Stock discarded"], *rows] if rows else []


def _show_first_steps(problem: Problem, trajectory: Trajectory, periods: int) -> None:
    """Prints a sentence for each of the first periods that have any decision."""
    active_periods = np.flatnonzero((decisions_of(trajectory)[:periods] >= NEGLIGIBLE).any(1))
    terminal.heading("First steps")
    if not len(active_periods):
        terminal.say("Nobody is hired, dismissed or trained.")
    for period in active_periods[:_MOST_PERIODS]:
        steps = []
        for kind in STAFFING:
            names = problem.layout.names(AXES[kind])
            for entity, people in enumerate(getattr(trajectory, kind)[period]):
                if people >= NEGLIGIBLE:
                    step = _STEPS[kind].format(people=wording.number(people), name=names[entity])
                    is_made = already_made(problem, kind)[period, entity]
                    steps.append(f"{step} ({ALREADY_MADE})" if is_made else step)
        listed = grammar.listing(steps, _MOST_STEPS_IN_A_PERIOD)
        terminal.say(f"In {wording.period(problem, period)}: {listed}.")


def _courses_to_explain(problem: Problem) -> Bool[np.ndarray, " course"]:
    """Marks the courses whose outcome the figures do not show: those with classes, leavers or failures."""
    loses_people = np.array([shares[-1] < 1 for shares in surviving(problem)], bool)
    if problem.pass_rate is not None:
        loses_people |= problem.pass_rate < 1
    return loses_people | problem.layout.class_course.any(0)


def _intake_line(problem: Problem, period: int, course: int, people: float) -> str:
    step, outcome = described(problem, period, "train", course, people)
    return f"{step} in {wording.period(problem, period)}; {outcome}."


def _show_intakes(problem: Problem, trajectory: Trajectory, periods: int, full: bool) -> None:
    """Prints what is expected of each start on a course that needs explaining."""
    starts = trajectory.train[:periods]
    intakes = np.argwhere((starts >= NEGLIGIBLE) & _courses_to_explain(problem))
    if len(intakes):
        terminal.heading("Intakes")
        lines = (_intake_line(problem, period, course, starts[period, course]) for period, course in intakes)
        common.listing(lines, len(intakes), "intake", full)


def _show_totals(problem: Problem, trajectory: Trajectory, periods: int) -> None:
    """Prints one line for each worker type, however many periods there are."""
    headcount = trajectory.headcount[: periods + 1]
    columns = {
        "at start": headcount[0],
        "peak": headcount.max(0),
        "at end": headcount[-1],
        "hired": trajectory.hire[:periods].sum(0),
        "dismissed": trajectory.dismiss[:periods].sum(0),
    }
    starts = trajectory.train[:periods].sum(0)
    if starts.any():
        columns["trained from"] = starts @ problem.layout.course_origin
        columns["trained into"] = starts @ problem.layout.course_destination
    if problem.moves_to is not None:
        moves = transferred(one_scenario(problem, 0), trajectory)
        moving_periods = len(headcount) - 1  # those who move in the last period arrive after the end
        columns["moved out"] = moves.moved_out[:moving_periods].sum(0)
        columns["moved in"] = moves.moved_in[:moving_periods].sum(0)
    cells = [terminal.figures(column.round(1)) for column in columns.values()]
    terminal.say()
    terminal.table(["People", *columns], zip(problem.workers, *cells, strict=True))


def show(solution: Solution, full: bool, committed: int | None = None) -> None:
    """Prints the first scenario's plan up to its run-on, or only the decisions of `committed` periods."""
    problem = solution.problem
    trajectory = simulate(one_scenario(problem, 0), solution.plan[0], relax=solution.relaxed)
    periods = problem.periods - problem.run_on
    if committed is None:
        rows = _plan_rows(problem, trajectory, _HEADINGS, periods)
        rows += _discard_rows(problem.subset(slice(1)), trajectory, periods)
    else:
        periods = min(committed, periods)
        rows = _plan_rows(problem, trajectory, STAFFING, periods)

    line_count = len(rows) * math.ceil(periods / _PERIODS_IN_A_LINE)
    if rows and (full or line_count <= _MOST_LINES):
        terminal.say()
        terminal.table(["Period", *problem.period_labels[:periods]], rows)
        if any(cell.endswith(MARK) for row in rows for cell in row[1:]):
            terminal.say(MARK_MEANING, "dim")
        _show_intakes(problem, trajectory, periods, full)
        return

    _show_first_steps(problem, trajectory, periods)
    _show_intakes(problem, trajectory, periods, full)
    if rows:
        _show_totals(problem, trajectory, periods)
        terminal.say("--full prints every period; --out FILE.xlsx writes them to a workbook.", "dim")
