"""How much work each scenario of a batch took, why it ended, and how its cost and bound came together."""

from dataclasses import replace

import numpy as np

from jaxmpp.model import Problem
from jaxmpp.results.solution import History, Solution
from jaxmpp.solvers.engine.engine import Answer, Engine


class Worklog:
    def __init__(self, count: int, history: bool) -> None:
        self._steps = np.zeros(count, int)
        self._entries: list[list[tuple]] | None = [[] for _ in range(count)] if history else None

    def run(self, engine: Engine, rows: np.ndarray, scenarios: Problem, start: tuple | None = None) -> Answer:
        """The engine on some scenarios, which are these rows of the batch."""
        entries = self._entries

        def watch(own: np.ndarray, steps: np.ndarray, cost: np.ndarray, bound: np.ndarray) -> None:
            for s, *entry in zip(rows[own], self._steps[rows[own]] + steps, cost, bound, strict=True):
                if entries and not (entries[s] and entries[s][-1][0] == entry[0]):
                    entries[s].append(tuple(entry))

        answer = engine.solve(scenarios, start, watch if entries else None)
        self._steps[rows] += answer.steps
        return answer

    def _history(self, entries: list[tuple], last: tuple) -> History:
        steps, cost, bound = np.array([*entries, last]).T
        return History(
            steps.astype(int), np.fmin.accumulate(cost), np.minimum(np.fmax.accumulate(bound), last[2])
        )

    def attached(self, solution: Solution, out_of_time: bool) -> Solution:
        """A history ends with the result, which may owe something to another solver."""
        ends = np.array(["time_limit" if out_of_time else "stall", "gap", "infeasible"])
        stopped_by = ends[(solution.status == "optimal") + 2 * (solution.bound == np.inf)]
        last = zip(self._steps, solution.cost, solution.bound, strict=True)
        history = None if self._entries is None else tuple(map(self._history, self._entries, last))
        return replace(solution, steps=self._steps, stopped_by=stopped_by, history=history)
