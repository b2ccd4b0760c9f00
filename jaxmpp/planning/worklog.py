"""Records how much work each scenario of a batch took, why it ended, and how its cost and bound moved."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxmpp.model import Problem
from jaxmpp.planning.incumbents import Rows, WarmStart
from jaxmpp.results.solution import History, Solution
from jaxmpp.solvers.engine.engine import Answer, Engine


class _Entry(NamedTuple):
    """Where one scenario stood after a round of the engine."""

    steps: int
    cost: float
    bound: float


def _history_of(entries: list[_Entry], result: _Entry) -> History:
    """Returns the best cost and bound after each round. It ends with the result, which HiGHS may improve."""
    steps, cost, bound = np.array([*entries, result]).T
    return History(
        steps=steps.astype(int),
        # Of two plans that are equal but for rounding error, the result may be the dearer.
        cost=np.maximum(np.fmin.accumulate(cost), result.cost),
        bound=np.minimum(np.fmax.accumulate(bound), result.bound),
    )


class Worklog:
    """Counts the engine's steps for each scenario of a batch, and on request keeps each one's history."""

    def __init__(self, count: int, keeps_history: bool) -> None:
        self._steps = np.zeros(count, int)
        self._keeps_history = keeps_history
        self._entries: list[list[_Entry]] = [[] for _ in range(count)] if keeps_history else []

    def run(self, engine: Engine, rows: Rows, scenarios: Problem, start: WarmStart | None = None) -> Answer:
        """Runs the engine on some scenarios, which are these rows of the batch, and records its work."""

        def record_round(positions: Rows, steps: np.ndarray, costs: np.ndarray, bounds: np.ndarray) -> None:
            for row, new_steps, cost, bound in zip(rows[positions], steps, costs, bounds, strict=True):
                entries = self._entries[row]
                total_steps = self._steps[row] + new_steps
                if not entries or entries[-1].steps != total_steps:
                    entries.append(_Entry(steps=total_steps, cost=cost, bound=bound))

        answer = engine.solve(scenarios, start, record_round if self._keeps_history else None)
        self._steps[rows] += answer.steps
        return answer

    def attach_to(self, solution: Solution, out_of_time: bool) -> Solution:
        """Returns the solution with its `steps`, `stopped_by` and `history` filled in."""
        stopped_by = np.full(len(solution.cost), "time_limit" if out_of_time else "stall", "U10")
        stopped_by[solution.status == "optimal"] = "gap"
        stopped_by[solution.bound == np.inf] = "infeasible"
        history = None
        if self._keeps_history:
            results = map(_Entry, self._steps, solution.cost, solution.bound)
            history = tuple(map(_history_of, self._entries, results))
        return replace(solution, steps=self._steps, stopped_by=stopped_by, history=history)
