"""Prints the result for one scenario: its plan, its cost and what is proven, or why it has no plan."""

import numpy as np

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common, schedule, staffing
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.run_on import cost_split
from jaxmpp.model import Problem


def _show_costs(digest: Digest) -> None:
    """Prints each kind of cost in the table's periods and then any run-on, with their shares of the total."""
    problem = digest.problem
    costs = {}
    for kind, by_period in in_table(digest).mean_costs.items():
        label = kind.replace("_", " ").capitalize()
        if problem.budget is not None and kind in digest.unbudgeted_kinds:
            label += " (outside the budget)"
        costs[label] = by_period.sum()
    costs |= cost_split(digest)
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
    with_run_on = ", with the run-on" if problem.run_on else ""
    terminal.say()
    terminal.say(
        f"{status.capitalize()}: {lead_in} {wording.money(problem, cost)}{with_run_on}.",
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


def _shortfall_line(problem: Problem, period: int, task: int, shortfall: float) -> str:
    amount = wording.in_unit(problem, task, wording.number(shortfall, np.ceil))
    return f"{amount} for {problem.tasks[task]} in {wording.period(problem, period)}"


def _show_shortfall(problem: Problem, shortfall: np.ndarray, full: bool) -> None:
    places = np.argwhere(shortfall > 0)
    if len(places):
        terminal.heading("A plan exists if demand is lower by")
        lines = (_shortfall_line(problem, period, task, shortfall[period, task]) for period, task in places)
        common.listing(lines, len(places), "shortfall", full)


def show(digest: Digest, full: bool) -> None:
    """Prints a solution that has one scenario."""
    solution = digest.solution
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

    table = in_table(digest)
    staffing.show_worst_period(table)
    staffing.show_grid(table, full)
    schedule.show(solution, full)
    staffing.show_run_on(digest, full)
    _show_costs(digest)
    common.watch(digest, full)
    common.prices(digest.tally, solution.best_limit(0), full)
    common.revision(digest, full)
    staffing.recall_shortage(table)
    verdict(
        problem,
        status=status,
        lead_in="the plan costs",
        cost=solution.cost[0],
        bound=solution.bound[0],
        gap=solution.gap[0],
        solved_by=solved_by,
    )
