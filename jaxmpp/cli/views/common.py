"""Parts that several views share."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from jaxtyping import Float

from jaxmpp.cli import terminal
from jaxmpp.model import Problem
from jaxmpp.report import wording
from jaxmpp.solution import LimitPrice

SOLVERS = {"jax": "the JAX engine", "cpet": "the paper's method (cpet)", "highs": "HiGHS"}
MOST_LISTED = 5
_MOST_TASKS = 8


def title(problem: Problem, relaxed: bool) -> None:
    if problem.name:
        terminal.say(problem.name, "bold")
    sizes = {
        "scenario": len(problem.demand),
        "period": problem.periods,
        "task": len(problem.tasks),
        "worker type": len(problem.workers),
        "course": len(problem.courses),
    }
    listed = ", ".join(wording.count(size, noun) for noun, size in sizes.items() if size)
    terminal.say(listed + ("; relaxed, so people come in fractions" if relaxed else ""), "dim")


def solvers(counts: Mapping[str, int]) -> str:
    """Who did the work, with the number of scenarios where it was shared."""
    named = {SOLVERS.get(solver, solver): number for solver, number in counts.items()}
    return wording.listing(
        [f"{name} ({number:,})" if len(named) > 1 else name for name, number in named.items()]
    )


def more(hidden: int, noun: str) -> None:
    if hidden > 0:
        terminal.say(f"... and {wording.count(hidden, f'more {noun}')}; --full prints all.", "dim")


def listing(lines: Iterable[str], total: int, noun: str, full: bool) -> None:
    """The first few of `total` lines, or all of them."""
    shown = total if full else min(total, MOST_LISTED)
    for _, line in zip(range(shown), lines, strict=False):
        terminal.say(line)
    more(total - shown, noun)


def cost_spread(cost: Float[np.ndarray, " scenario"], weights: np.ndarray | None = None) -> None:
    """The mean and the quantiles, each of which is some scenario's own cost."""
    shares = {"least": 0, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "most": 1}
    quantiles = np.quantile(cost, list(shares.values()), weights=weights, method="inverted_cdf")
    terminal.say()
    terminal.table(
        ["", "mean", *shares], [["Cost", *terminal.figures([np.average(cost, weights=weights), *quantiles])]]
    )


def by_task(
    problem: Problem, header: Sequence[str], columns: Sequence[Sequence[str]], rank: np.ndarray, full: bool
) -> None:
    """A row for each task; if they are many, for those of highest rank."""
    shown = len(rank) if full else min(len(rank), _MOST_TASKS)
    chosen = np.sort(np.argsort(-rank, kind="stable")[:shown])
    terminal.table(header, [[problem.tasks[task], *(column[task] for column in columns)] for task in chosen])
    more(len(rank) - shown, "task")


def prices(
    problem: Problem, demand: Float[np.ndarray, "period task"] | None, limit: LimitPrice | None, full: bool
) -> None:
    if demand is None or not np.isfinite(demand).all():
        return
    terminal.heading("Prices" if len(problem.demand) == 1 else "Prices, averaged over the scenarios")
    # No decision can change period 0, so where its demand must be met it has no one price.
    first = min(1, problem.periods - 1)
    demand = demand[first:]
    peaks = (demand >= 0.999 * demand.max(0)).argmax(0)  # the first of those that differ by rounding alone
    dearest = [
        problem.period_labels[first + p] if demand[p, task] > 0 else "-" for task, p in enumerate(peaks)
    ]
    header = ["One more unit of demand for", "costs on average", "at most", "in period"]
    columns = [terminal.figures(demand.mean(0)), terminal.figures(demand.max(0)), dearest]
    by_task(problem, header, columns, demand.mean(0), full)
    if limit is not None:
        subject, unit = (
            (f"{limit.key} of {limit.name}", "person") if limit.name else (limit.key, "unit of money")
        )
        terminal.say(
            f"The limit most worth easing is {subject}: one {unit} in every period saves about "
            f"{wording.amount(limit.saving)} in all."
        )
    terminal.say(
        "These prices belong to the relaxation, where people come in fractions: a guide only.", "dim"
    )
