"""Proves that a scenario has no plan, and says why, by solving for the least shortfall."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.engine.batch import Engine
from jaxmpp.model import Plan, Problem, rules
from jaxmpp.model.plan import AXES
from jaxmpp.model.program import Program, shortfall_program
from jaxmpp.model.verify import TOLERANCE, with_least_shortage
from jaxmpp.solution import Diagnosis

_MOST_NAMED = 4
_BYSTANDER = 0.02


class Findings(NamedTuple):
    impossible: Bool[np.ndarray, " scenario"]  # proven
    diagnoses: list[Diagnosis]  # what to say if it is proven, now or later
    plan: Plan  # the plans of least shortfall


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return "; ".join(items[:_MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")


def shortfall_of(
    lenient: Problem, plan: Plan, demand: np.ndarray
) -> Float[np.ndarray, "*scenario period task"]:
    """The demand that plans leave uncovered though it must be met."""
    short = with_least_shortage(lenient, plan, demand).shortage * lenient.shortage_cost
    return np.where(short > TOLERANCE, short, 0)


def explain(problem: Problem, shortfall: np.ndarray | None, limits: tuple[str, ...]) -> Diagnosis:
    """The reason in a planner's words: the largest shortfalls first, then the limits in the way."""
    if shortfall is None or not shortfall.any():
        cause = (
            f"these limits conflict: {_listed(list(limits))}"
            if limits
            else "whole people cannot keep its rules"
        )
        return Diagnosis(f"No plan exists: {cause}.", None, limits)
    cells = sorted(np.argwhere(shortfall).tolist(), key=lambda cell: -shortfall[cell[0], cell[1]])
    places = [
        f"{problem.tasks[j]} is {shortfall[t, j]:.6g} short in period {problem.period_labels[t]}"
        for t, j in cells
    ]
    reason = f"Demand cannot be met: {_listed(places)}."
    if limits:
        reason += f" The limits in the way: {_listed(list(limits))}."
    elif any(t == 0 for t, _ in cells):
        reason += (
            " The first period has only the initial workforce, since hires and courses take effect later."
        )
    return Diagnosis(reason, shortfall, limits)


def contradiction(problem: Problem, program: Program, whole: bool) -> Diagnosis | None:
    """A fault that needs no solving and holds for any demand: a variable with no value between its limits."""
    ranges, labels = rules.ranges(problem), problem.period_labels
    lower, upper = program.lower.copy(), program.upper.copy()
    heads = program.columns["headcount"]
    capacity = np.zeros((problem.periods, len(problem.workers)))
    limits = np.floor(problem.max_assign + TOLERANCE) if whole else problem.max_assign
    np.add.at(capacity.T, [worker for worker, _ in problem.layout.skills], limits.T)
    if whole and problem.max_overtime is None:
        lower[heads.span], upper[heads.span] = (
            np.ceil(lower[heads.span] - TOLERANCE),
            np.floor(upper[heads.span] + TOLERANCE),
        )
    for t, w in np.argwhere(heads.table(lower) > capacity + TOLERANCE)[:1]:
        least = f"{'min_headcount' if t else 'initial'} of {problem.workers[w]}"
        names: tuple[str, ...] = (least, f"max_assign of {problem.workers[w]}")
        return Diagnosis(
            f"No plan exists: in period {labels[t]}, {least} is more than its max_assign allows.", None, names
        )
    for kind, block in program.columns.items():
        for t, entity in np.argwhere(block.table(lower) > block.table(upper) + TOLERANCE)[:1]:
            name = problem.layout.names(AXES[kind])[entity]
            keys = ["initial"] if (kind, t) == ("headcount", 0) else [key for key in ranges[kind][2:] if key]
            names = tuple(f"{key} of {name}" for key in keys)
            allowed = f"{'whole ' * whole}number for {kind} of {name} in period {labels[t]}"
            return Diagnosis(
                f"No plan exists: there is no {allowed} that keeps {' and '.join(keys)}.", None, names
            )
    return None


class Examiner:
    """The engine on the shortfall program. It has the main program's shape, so nothing new is compiled."""

    def __init__(self, engine: Engine, restrict: Callable[[Program], Program]) -> None:
        self.main = engine
        self.lenient, program = shortfall_program(engine.problem)
        self.program = restrict(program)

    @cached_property
    def _engine(self) -> Engine:
        options = replace(self.main.options, gap=min(self.main.options.gap, 1e-4))
        return Engine(self.lenient, self.program, options, self.main)

    def examine(self, demand: Float[np.ndarray, "scenario period task"]) -> Findings:
        engine = self._engine
        answer = engine.solve(demand)
        # The verifier forgives a little on each row; the proof must stand even so.
        forgiven = TOLERANCE * abs(answer.y * engine.form.row_scale).sum(0) * engine.form.cost_unit
        shortfall, prices = (
            shortfall_of(self.lenient, answer.plan, demand),
            engine.readout.limit_prices(answer.y),
        )
        diagnoses = []
        for s, planned in enumerate(np.isfinite(answer.cost)):
            ranked = sorted(prices, key=lambda limit: -prices[limit][s])
            # Where limits conflict their prices grow without end, and leave those of bystanders behind.
            least = 0 if planned or not ranked else _BYSTANDER * prices[ranked[0]][s]
            binding = [limit for limit in ranked if prices[limit][s] > least]
            limits = tuple(f"{key} of {name}" if name else key for key, name in binding)
            diagnoses.append(explain(self.main.problem, shortfall[s] if planned else None, limits))
        return Findings(answer.bound > forgiven, diagnoses, answer.plan)
