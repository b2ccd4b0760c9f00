"""Sums up many scenarios in a few lines: their costs, statuses and worst gap, and why some have no plan."""

import numpy as np

from jaxmpp import grammar
from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.figures import foresight, wording
from jaxmpp.figures.tally import Tally
from jaxmpp.results.solution import LimitPrice


def outcome(tally: Tally, full: bool) -> None:
    """Prints why any scenarios have no plan, and then the statuses, the worst gap and the solvers."""
    if tally.without_plan:
        terminal.heading("Scenarios without a plan")
        common.listing(tally.reasons, tally.without_plan, "scenario", full)

    scenarios = grammar.counted(tally.statuses.total(), "scenario")
    counts = ", ".join(f"{count:,} {status}" for status, count in tally.statuses.items() if count)
    terminal.say()
    terminal.say(f"{scenarios}: {counts}.", "bold red" if tally.without_plan else "bold green")

    sentences = []
    if np.isfinite(tally.worst_gap):
        gap = wording.gap(tally.worst_gap)
        sentences.append(f"The worst proven gap is {gap}, in scenario {tally.worst_scenario}.")
    sentences.append(f"Solved by {common.solvers(tally.solvers)}.")
    terminal.say(" ".join(sentences))


def show(tally: Tally, full: bool, limit: LimitPrice | None = None) -> None:
    """Prints the summary of an ensemble. `limit` is the one most worth easing, where that is known."""
    common.title(tally.problem, tally.relaxed)
    costs = np.concatenate(tally.costs)
    if len(costs):
        common.cost_spread(costs)
        if tally.problem.run_on:
            terminal.say("These costs include the run-on.", "dim")
        if tally.without_plan:
            scenarios = grammar.counted(len(costs), "scenario")
            terminal.say(f"These are the costs of the {scenarios} with a plan.", "dim")
        if len(tally.problem.demand) > 1:
            terminal.say(foresight.what_costs_assume(tally.problem, tally.relaxed))
    common.prices(tally, limit, full)
    outcome(tally, full)
