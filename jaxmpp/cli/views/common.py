"""Prints the parts that several views share."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import numpy as np
from jaxtyping import Float

from jaxmpp import grammar
from jaxmpp.cli import terminal
from jaxmpp.figures import wording
from jaxmpp.figures.binding import Binding, binding_rules
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.revision import CHANGES_HEAD, changed_decisions, revision_text
from jaxmpp.figures.stock import backlog_points, discard_points
from jaxmpp.figures.tally import Tally, quantiles
from jaxmpp.model import Problem
from jaxmpp.model.keys import KEYS, limit_name
from jaxmpp.report.prices import price_columns
from jaxmpp.results.solution import LimitPrice

# How much is printed without `--full`.
MOST_LISTED = 5  # lines of a list
_MOST_TASKS = 8
_MOST_CHANGES = 15

_SOLVERS = {"jax": "the JAX engine", "cpet": "the paper's method (cpet)", "highs": "HiGHS"}
_COST_QUANTILES = {"least": 0, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "most": 1}
# What a limit is measured in, by the axis of its key. Any other limit is on people.
_LIMIT_UNITS = {"total": "unit of money", "task": "unit", "rule": "unit"}


def title(problem: Problem, relaxed: bool, counts_scenarios: bool = True) -> None:
    """Prints the problem's name and its size."""
    if problem.name:
        terminal.say(problem.name, "bold")
    sizes = {
        "scenario": len(problem.demand) if counts_scenarios else 0,
        "period": problem.periods - problem.run_on,
        "task": len(problem.tasks),
        "worker type": len(problem.workers),
        "course": len(problem.courses),
    }
    line = ", ".join(grammar.counted(size, noun) for noun, size in sizes.items() if size)
    if problem.run_on:
        line += f"; runs on for {grammar.counted(problem.run_on, 'period')}"
    if relaxed:
        line += "; relaxed, so people come in fractions"
    terminal.say(line, "dim")


def solvers(counts: Mapping[str, int]) -> str:
    """Names the solvers, each with its number of scenarios if there was more than one solver."""
    named = {_SOLVERS.get(solver, solver): scenarios for solver, scenarios in counts.items()}
    if len(named) == 1:
        return next(iter(named))
    return grammar.listing([f"{name} ({scenarios:,})" for name, scenarios in named.items()])


def more(hidden: int, noun: str) -> None:
    """Says how many items were left out, if any were."""
    if hidden > 0:
        more_items = grammar.counted(hidden, f"more {noun}")
        terminal.say(f"... and {more_items}; --full prints all.", "dim")


def listing(lines: Iterable[str], total: int, noun: str, full: bool) -> None:
    """Prints the first few of `total` lines. Only the lines that are printed are taken from `lines`."""
    shown = total if full else min(total, MOST_LISTED)
    for line in islice(lines, shown):
        terminal.say(line)
    more(total - shown, noun)


def cost_spread(cost: Float[np.ndarray, " scenario"], weights: np.ndarray | None = None) -> None:
    """Prints the mean and the quantiles of the scenarios' costs."""
    mean = np.average(cost, weights=weights)
    levels = quantiles(cost, list(_COST_QUANTILES.values()), weights)
    terminal.say()
    terminal.table(["", "mean", *_COST_QUANTILES], [["Cost", *terminal.figures([mean, *levels])]])


def by_task(
    problem: Problem, header: Sequence[str], columns: Sequence[Sequence[str]], rank: np.ndarray, full: bool
) -> None:
    """Prints a table with a row for each task or, if they are many, for those with the highest `rank`."""
    shown = len(rank) if full else min(len(rank), _MOST_TASKS)
    tasks = np.sort(np.argsort(-rank, kind="stable")[:shown])
    rows = [[wording.task(problem, task), *(column[task] for column in columns)] for task in tasks]
    terminal.table(header, rows)
    more(len(rank) - shown, "task")


def _rule_line(problem: Problem, limit: Binding) -> str:
    if limit.periods:
        line = f"{limit.label} binds in {wording.runs(problem, limit.periods)}"
    else:
        line = f"{limit.label} never binds"
    saving = wording.amount(limit.saving)
    if np.isfinite(limit.saving) and saving != "0":
        line += f"; easing it by 1 in every period saves about {saving} in all"
    return f"{line}."


def watch(digest: Digest, full: bool) -> None:
    """Prints the backlogs, the stock that is discarded, and where the rules bind, in the table's periods."""
    digest = in_table(digest)
    if points := [*backlog_points(digest), *discard_points(digest)]:
        terminal.say()
        qualifier = ", on average" if digest.many else ""
        for statement, detail in points:
            terminal.say(f"{statement}{qualifier}: {detail}.")
    if limits := binding_rules(digest):
        terminal.heading("Rules")
        listing((_rule_line(digest.problem, limit) for limit in limits), len(limits), "rule", full)


def prices(tally: Tally, limit: LimitPrice | None, full: bool) -> None:
    """Prints the cost of more demand for each task, and the `limit` that is most worth easing."""
    problem = tally.problem
    demand_prices = tally.demand_prices
    if demand_prices is None:
        return
    terminal.heading("Prices" if len(problem.demand) == 1 else "Prices, averaged over the scenarios")
    header = ["One more unit of demand for", "costs on average", "at most", "dearest in"]
    columns = price_columns(problem.period_labels, demand_prices, never="-")
    by_task(problem, header, columns, rank=demand_prices.mean, full=full)
    if limit is not None:
        unit = _LIMIT_UNITS.get(KEYS[limit.key].axis, "person")
        saving = wording.money(problem, wording.roughly(limit.saving))
        terminal.say(
            f"The limit most worth easing is {limit_name(limit.key, limit.name)}: easing it by one {unit} "
            f"in every period saves about {saving} in all."
        )
    terminal.say(
        "These prices belong to the relaxation, where people come in fractions, so they are only a guide.",
        "dim",
    )


def revision(digest: Digest, full: bool) -> None:
    """Prints how the plan differs from an earlier one, if it was kept close to one."""
    text = revision_text(digest)
    if not text:
        return
    terminal.heading("Changes from the earlier plan")
    if rows := changed_decisions(digest):
        shown = rows if full else rows[:_MOST_CHANGES]
        terminal.table(CHANGES_HEAD, shown)
        more(len(rows) - len(shown), "change")
    terminal.say(text)
