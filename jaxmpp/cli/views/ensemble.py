"""Many scenarios in a few lines: their costs, statuses and worst gap, and why some have no plan."""

import numpy as np

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.figures import wording
from jaxmpp.figures.tally import Tally
from jaxmpp.results.solution import LimitPrice


def outcome(tally: Tally, full: bool) -> None:
    """Status counts, the worst gap and who did the work, after the reasons for any missing plans."""
    if tally.without_plan:
        terminal.heading("Scenarios without a plan")
        common.listing(tally.reasons, tally.without_plan, "scenario", full)
    counts = [f"{count:,} {status}" for status, count in tally.statuses.items() if count]
    terminal.say()
    terminal.say(
        f"{wording.count(tally.statuses.total(), 'scenario')}: {', '.join(counts)}.",
        "bold red" if tally.without_plan else "bold green",
    )
    worst = ""
    if np.isfinite(tally.worst_gap):
        worst = (
            f"The worst proven gap is {wording.gap(tally.worst_gap)}, in scenario {tally.worst_scenario}. "
        )
    terminal.say(f"{worst}Solved by {common.solvers(tally.solvers)}.")


def show(tally: Tally, full: bool, limit: LimitPrice | None = None) -> None:
    common.title(tally.problem, tally.relaxed)
    if len(cost := np.concatenate(tally.costs)):
        common.cost_spread(cost)
        if tally.without_plan:
            terminal.say(
                f"These are the costs of the {wording.count(len(cost), 'scenario')} with a plan.", "dim"
            )
    common.prices(tally, limit, full)
    outcome(tally, full)
