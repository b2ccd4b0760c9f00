"""Prints the result for one scenario: its plan, its cost and what is proven, or why it has no plan."""

import numpy as np

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common, schedule, staffing
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.model import Problem
from jaxmpp.model.plan import CARRIED
from jaxmpp.results.solution import Solution


def _show_costs(digest: Digest) -> None:
    """Prints each kind of cost, with its share of the total."""
    problem = digest.problem
    costs = {}
    for kind, by_period in digest.mean_costs.items():
        label = kind.replace("_", " ").capitalize()
        if problem.budget is not None and kind in digest.unbudgeted_kinds:
            label += " (outside the budget)"
        costs[label] = by_period.sum()
    total = digest.mean_cost
    costs["Total"] = total
    shares = [f"{cost / total:.1%}" if total else "-" for cost in costs.values()]
    terminal.say()
    terminal.table(
        [wording.in_currency(problem, "Cost"), "amount", "share"],
        zip(costs, terminal.figures(costs.values()), shares, strict=True),
    )


def verdict(
    problem: Problem, *, status: str, lead_in: str, cost: float, bound: float, gap: float, solved_by: str
) -> None:
    """Prints a plan's cost and how good it is proven to be. `lead_in` is such as "the plan costs"."""
    if np.isfinite(bound):
        least = wording.money(problem, bound, np.floor)
        proof = f"No plan can do better than {least}: a proven gap of {wording.gap(gap)}."
    else:
        proof = "No lower bound is proven, so a cheaper plan may exist."
    terminal.say()
    terminal.say(
        f"{status.capitalize()}: {lead_in} {wording.money(problem, cost)}.",
        "bold green" if status == "optimal" else "bold",
    )
    terminal.say(f"{proof} Solved by {solved_by}.")


def no_plan(status: str, reason: str | None, solved_by: str) -> None:
    """Prints that there is no plan, whether that is proven, and the reason if one is known."""
    terminal.say()
    if status == "infeasible":
        terminal.say(f"Infeasible: no plan exists, as proven by {solved_by}.", "bold red")
    else:
        terminal.say("Unsolved: no plan was found, but one may still exist.", "bold red")
    if reason:
        terminal.say(reason)
    if status != "infeasible":
        terminal.say("Try --method exact, or a longer --time-limit.")


def _shortfall_line(problem: Problem, period: int, task: int, shortfall: float) -> str:
    amount = wording.in_unit(problem, task, wording.number(shortfall, np.ceil))
    return f"{amount} for {problem.tasks[task]} in {wording.period(problem, period)}"


def _show_shortfall(problem: Problem, shortfall: np.ndarray, full: bool) -> None:
    places = np.argwhere(shortfall > 0)
    if len(places):
        terminal.heading("A plan exists if demand is lower by")
        lines = (_shortfall_line(problem, period, task, shortfall[period, task]) for period, task in places)
        common.listing(lines, len(places), "shortfall", full)


def show(solution: Solution, full: bool) -> None:
    """Prints a solution that has one scenario."""
    problem = solution.problem
    status = str(solution.status[0])
    solved_by = common.solvers({str(solution.solved_by[0]): 1})
    common.title(problem, solution.relaxed)
    if not solution.has_plan[0]:
        diagnosis = solution.diagnoses.get(0)
        no_plan(status, diagnosis.reason if diagnosis else None, solved_by)
        if diagnosis and diagnosis.shortfall is not None:
            _show_shortfall(problem, diagnosis.shortfall, full)
        return

    digest = Digest(solution)
    staffing.show_worst_period(digest)
    staffing.show_grid(digest, full)
    schedule.show(solution, full)
    _show_costs(digest)
    common.watch(digest, full)
    common.prices(digest.tally, solution.best_limit(0), full)
    common.revision(digest, full)
    staffing.recall_shortage(digest)
    verdict(
        problem,
        status=status,
        lead_in="the plan costs",
        cost=solution.cost[0],
        bound=solution.bound[0],
        gap=solution.gap[0],
        solved_by=solved_by,
    )


def _opening_state(problem: Problem, headcount: np.ndarray) -> np.ndarray:
    """Joins a headcount to the trainees, the stock and the backlog with which a problem begins."""
    parts = [headcount, problem.in_progress @ problem.layout.stage_course]
    for kind in CARRIED:
        carried = getattr(problem, f"initial_{kind}")
        parts.append(np.zeros(len(problem.tasks)) if carried is None else carried)
    return np.concatenate(parts)


def show_opening(before: Problem, following: Problem, planned: np.ndarray | None) -> None:
    """Prints how the problem that `jaxmpp advance` wrote begins, beside how the one before it began.

    `planned` is the headcount that the plan led to. It is given only if a staff list has replaced it.
    """
    labels = following.period_labels
    terminal.say(f"The next problem runs from {labels[0]} to {labels[-1]}.", "bold")

    header = ["At the start of", before.period_labels[0]]
    columns = [_opening_state(before, before.initial)]
    if planned is not None:
        header.append("as planned")
        columns.append(_opening_state(following, planned))
    header.append(labels[0])
    columns.append(_opening_state(following, following.initial))

    names = list(before.workers)
    names += [f"On {course}" for course in before.courses]
    names += [f"{kind.capitalize()} of {task}" for kind in CARRIED for task in before.tasks]
    table = np.column_stack(columns)
    rows = [[name, *terminal.figures(row)] for name, row in zip(names, table, strict=True) if row.any()]
    terminal.table(header, rows)
