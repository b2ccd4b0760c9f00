"""Says how a plan's cost and decisions differ from those of the plan before an edit."""

import numpy as np
from jaxtyping import Float

from jaxmpp.figures import wording
from jaxmpp.figures.decisions import decision_labels
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.grid import TextTable
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.revision import CHANGES_HEAD
from jaxmpp.figures.variant import absolute_gap
from jaxmpp.model import Problem
from jaxmpp.model.plan import decisions_of


def signed_money(problem: Problem, difference: float) -> str:
    """Writes a difference in money with its sign: "+$1,200"."""
    return f"{'+' if difference > 0 else ''}{wording.money(problem, difference)}"


def _decisions(digest: Digest) -> dict[tuple[str, str], float]:
    """Returns a single plan's decisions in time order, by the labels of their period and their kind."""
    problem = digest.problem
    labels = decision_labels(problem)
    by_period = decisions_of(digest.solution.plan[0])
    return {
        (period, label): people
        for period, decided in zip(problem.period_labels, by_period.tolist(), strict=False)
        for label, people in zip(labels, decided, strict=True)
    }


class Difference:
    """Two single plans, each for its own problem."""

    def __init__(self, before: Digest, now: Digest) -> None:
        self._before = before
        self._now = now

    def _without_rounding_error(self, difference: float) -> float:
        return difference if abs(difference) > wording.ROUNDING * self._before.mean_cost else 0.0

    @property
    def cost(self) -> float:
        """By how much the total cost has risen."""
        return self._without_rounding_error(self._now.mean_cost - self._before.mean_cost)

    def doubt(self) -> str:
        """Warns if the two best plans might differ in cost the other way round."""
        gaps = absolute_gap(self._before) + absolute_gap(self._now)
        if not 0 < abs(self.cost) < gaps:
            return ""
        together = wording.money(self._now.problem, gaps, np.ceil)
        return f"The change is smaller than the proven gaps ({together} together), so it may not be real."

    def cost_by_period(self) -> Float[np.ndarray, " period"]:
        """Gives the rise in the cost of each of the table's periods. It is NaN for one that is new."""
        before = in_table(self._before)
        now = in_table(self._now)
        old_costs = dict(zip(before.problem.period_labels, before.mean_period_cost, strict=True))
        return now.mean_period_cost - [old_costs.get(label, np.nan) for label in now.problem.period_labels]

    def cost_by_kind(self) -> TextTable:
        """Tabulates the kinds of cost that have changed. They add up to `cost`."""
        rows = []
        for kind, label in wording.COST_KINDS.items():
            before, now = (np.sum(digest.mean_costs.get(kind, 0)) for digest in (self._before, self._now))
            if change := self._without_rounding_error(now - before):
                rows.append([label, signed_money(self._now.problem, change)])
        return TextTable(["Cost", "Change"], rows)

    def changed(self) -> dict[tuple[str, str], tuple[float, float]]:
        """Gives each changed decision as it was and as it is, by the labels of its period and its kind."""
        before = _decisions(self._before)
        return {
            place: (before[place], people)
            for place, people in _decisions(self._now).items()
            if abs(people - before.get(place, people)) > wording.NEGLIGIBLE
        }

    def decisions(self) -> TextTable:
        """Tabulates the decisions that differ, in time order, and points out those of the run-on."""
        run_on = self._now.problem.period_labels[self._now.table_periods :]
        rows = [
            [f"{period}{' (run-on)' if period in run_on else ''}: {label}", *map(wording.number, people)]
            for (period, label), people in self.changed().items()
        ]
        return TextTable(CHANGES_HEAD, rows)
