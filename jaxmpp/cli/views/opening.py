"""Prints how the problem that `jaxmpp advance` wrote begins, and how that differs from the plan."""

import numpy as np

from jaxmpp.cli import terminal
from jaxmpp.figures import wording
from jaxmpp.grammar import counted
from jaxmpp.io.opening import Opening
from jaxmpp.model import Problem
from jaxmpp.model.derived import without_run_on
from jaxmpp.model.plan import CARRIED


def _figures(problem: Problem, people: Problem | Opening) -> np.ndarray:
    """Joins some people and trainees to the stock and the backlog with which a problem begins."""
    if isinstance(people, Opening):
        headcount, stages = people.headcount, people.stages
    else:
        headcount, stages = people.initial, people.in_progress
    parts = [headcount, stages @ problem.layout.stage_course]
    for kind in CARRIED:
        carried = getattr(problem, f"initial_{kind}")
        parts.append(np.zeros(len(problem.tasks)) if carried is None else carried)
    return np.concatenate(parts)


def _against_plan(difference: float) -> str:
    if abs(difference) < wording.NEGLIGIBLE:
        return "as planned"
    return f"{wording.number(abs(difference))} {'more' if difference > 0 else 'fewer'}"


def show(before: Problem, following: Problem, planned: Opening | None) -> None:
    """Prints how the next problem begins, beside how the one before it began.

    `planned` is what the plan led to. It is given only if actual figures have replaced it.
    """
    labels = without_run_on(following).period_labels
    run_on = f", and on for {counted(following.run_on, 'period')}" if following.run_on else ""
    terminal.say(f"The next problem runs from {labels[0]} to {labels[-1]}{run_on}.", "bold")

    header = ["At the start of", before.period_labels[0]]
    columns = [_figures(before, before)]
    if planned is None:
        header.append(labels[0])
    else:
        header += [f"{labels[0]}, planned", "actual", "difference"]
        columns.append(_figures(following, planned))
    columns.append(_figures(following, following))

    names = list(before.workers)
    names += [f"On {course}" for course in before.courses]
    names += [f"{kind.capitalize()} of {task}" for kind in CARRIED for task in before.tasks]
    rows = []
    for name, figures in zip(names, np.column_stack(columns), strict=True):
        if figures.any():
            difference = [] if planned is None else [_against_plan(figures[-1] - figures[-2])]
            rows.append([name, *terminal.figures(figures), *difference])
    terminal.table(header, rows)
