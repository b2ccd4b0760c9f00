"""Many scenarios in a few lines: their costs, statuses and worst gap, and why some have no plan."""

from collections import Counter

import numpy as np

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.model import Problem
from jaxmpp.report import wording
from jaxmpp.solution import STATUSES, LimitPrice, Solution


def counted(values: np.ndarray) -> Counter[str]:
    return Counter(values.tolist())


class Tally:
    """What the view needs, gathered chunk by chunk so that the plans need not be kept."""

    def __init__(self, problem: Problem, relaxed: bool, full: bool) -> None:
        self.problem, self.relaxed, self.full = problem, relaxed, full
        self.statuses: Counter[str] = Counter()
        self.solvers: Counter[str] = Counter()
        self.costs: list[np.ndarray] = []
        self.worst_gap, self.worst_scenario = -np.inf, ""
        self.reasons: list[str] = []
        self.price_sum, self.priced = np.zeros(problem.demand.shape[1:]), 0

    @property
    def without_plan(self) -> int:
        return self.statuses["infeasible"] + self.statuses["unsolved"]

    def add(self, part: Solution) -> None:
        names, gaps = part.problem.scenario_names, np.nan_to_num(part.gap, nan=-np.inf)
        self.statuses += counted(part.status)
        self.solvers += counted(part.solved_by)
        self.costs.append(part.cost[part.has_plan])
        if gaps.max() > self.worst_gap:
            self.worst_gap, self.worst_scenario = gaps.max(), names[gaps.argmax()]
        for s in np.flatnonzero(~part.has_plan)[
            : None if self.full else common.MOST_LISTED - len(self.reasons)
        ]:
            why = part.diagnoses.get(s)
            self.reasons.append(f"Scenario {names[s]} is {part.status[s]}{f': {why.reason}' if why else '.'}")
        if part.demand_prices is not None:
            priced = part.has_plan & np.isfinite(part.demand_prices).all((1, 2))
            self.price_sum += part.demand_prices[priced].sum(0)
            self.priced += priced.sum()


def outcome(tally: Tally) -> None:
    """Status counts, the worst gap and who did the work, after the reasons for any missing plans."""
    if tally.without_plan:
        terminal.heading("Scenarios without a plan")
        common.listing(tally.reasons, tally.without_plan, "scenario", tally.full)
    counts = [f"{tally.statuses[status]:,} {status}" for status in STATUSES if tally.statuses[status]]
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


def show(tally: Tally, limit: LimitPrice | None = None) -> None:
    common.title(tally.problem, tally.relaxed)
    if len(cost := np.concatenate(tally.costs)):
        common.cost_spread(cost)
        if tally.without_plan:
            terminal.say(
                f"These are the costs of the {wording.count(len(cost), 'scenario')} with a plan.", "dim"
            )
    if tally.priced:
        common.prices(tally.problem, tally.price_sum / tally.priced, limit, tally.full)
    outcome(tally)
