"""Holds what a result file claims against a replay of its plans."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxmpp.errors import InputError
from jaxmpp.io.results.stored import Stored, restore_solution
from jaxmpp.model import Problem, simulate
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.units import money_unit, output_units, tolerance
from jaxmpp.model.variation import one_scenario
from jaxmpp.model.verify import faults, verify
from jaxmpp.results.solution import Solution, relative_gap

# Files may round their figures: costs to nine digits or so, and gaps to four decimals.
_COST_SHARE = 1e-8
_GAP_ROUNDING = 1e-4
_NUMBERS_AT_ONCE = 2_000_000


class Fault(NamedTuple):
    subject: str
    sentences: Callable[[], list[str]]  # on request, because putting them into words replays the plan again


def check_scenarios(stored: Stored, problem: Problem, fix: str) -> Problem:
    """The problem with its scenarios in the result's order. Raises InputError if their numbers differ."""
    names = problem.scenario_names
    if len(stored.names) != len(names):
        raise InputError(f"has {len(stored.names):,} scenario(s), but the demand has {len(names):,}; {fix}.")
    if tuple(stored.names) == names or len(set(names)) < len(names) or set(stored.names) != set(names):
        return problem
    position = {name: s for s, name in enumerate(names)}
    return problem.subset(np.array([position[name] for name in stored.names]))


def _differ(reported: Any, true: Any, problem: Problem) -> Any:
    return ~np.isclose(reported, true, rtol=_COST_SHARE, atol=tolerance(money_unit(problem)) / 500)


def _headcount_differs(reported: np.ndarray, true: np.ndarray) -> np.ndarray:
    return ~np.isclose(reported, true, rtol=1e-9, atol=2 * TOLERANCE)


def _claims(status: Any, cost: Any, bound: Any, gap: Any, problem: Problem) -> dict[str, Any]:
    """Where a status, cost, bound and gap contradict each other."""
    return {
        "its status does not agree with whether it has a cost": np.isin(status, ("optimal", "feasible"))
        != np.isfinite(cost),
        "its bound is above its cost": (bound > cost) & _differ(bound, cost, problem),
        "its gap does not follow from its cost and bound": abs(gap - relative_gap(cost, bound))
        > _GAP_ROUNDING,
    }


def _scenario_claims(stored: Stored, problem: Problem, solution: Solution) -> dict[str, np.ndarray]:
    claims = _claims(stored.status, stored.cost, stored.bound, stored.gap, problem)
    if stored.meets_demand is not None:
        required = True if problem.shortage_cost is None else np.isinf(problem.shortage_cost)
        short = ((solution.plan.shortage > tolerance(output_units(problem))) & required).any((1, 2))
        claims["it is said to meet demand, but does not"] = stored.meets_demand & (short | ~stored.has_plan)
    return claims


def _sentences(stored: Stored, solution: Solution, claims: dict[str, np.ndarray], scenario: int) -> list[str]:
    found = []
    if np.isfinite(stored.cost[scenario]):
        problem, plan = one_scenario(solution.problem, scenario), solution.plan[scenario]
        demand = problem.demand[0]
        found = faults(problem, plan, demand, stored.relaxed)
        with np.errstate(invalid="ignore"):
            reported, true = stored.tables["headcount"][scenario], simulate(problem, plan).headcount
        for period, worker in np.argwhere(_headcount_differs(reported, true))[:1]:
            found.append(
                f"headcount of {problem.workers[worker]} in period {problem.period_labels[period]} is "
                f"reported as {reported[period, worker]:.10g}, but replays to {true[period, worker]:.10g}"
            )
        cost = verify(problem, plan, demand, stored.relaxed).cost
        if _differ(stored.cost[scenario], cost, problem):
            found.append(f"cost is reported as {stored.cost[scenario]:.12g}, but replays to {cost:.12g}")
    return found + [sentence for sentence, false in claims.items() if false[scenario]]


def _tail_mean(cost: np.ndarray, weights: np.ndarray, alpha: float) -> float:
    """The mean of the dearest 1 - alpha share of costs, found apart from the solver."""
    order = np.argsort(-cost)
    taken = np.diff(np.minimum(np.cumsum(weights[order]), 1 - alpha), prepend=0)
    return float(taken @ cost[order]) / (1 - alpha)


def _hedge_sentences(stored: Stored, top: dict[str, Any], problem: Problem) -> list[str]:
    claims = _claims(top["status"], np.float64(top["objective"]), top["bound"], top["gap"], problem)
    found = [sentence for sentence, false in claims.items() if false]
    if np.isnan(top["objective"]):
        return found
    weights = stored.hedge_weights()
    if not stored.has_plan.all():
        return [*found, "it has an objective, but not every scenario has a plan"]
    if not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-6:
        return [*found, "its weights are not shares that sum to 1"]
    if (shared := stored.shared_periods()) < (top["commit"] or 0):
        found.append(
            f"committed decisions differ between scenarios in period {problem.period_labels[shared]}"
        )
    true = {
        "expected_cost": weights @ stored.cost,
        "objective": _tail_mean(stored.cost, weights, top["cvar"] or 0),
    }
    for key, value in true.items():
        if _differ(top[key], value, problem):
            found.append(f"{key} is reported as {top[key]:.12g}, but its scenarios give {value:.12g}")
    return found


def audit(stored: Stored, problem: Problem) -> Iterator[Fault]:
    """One Fault for each scenario, and for a hedge as a whole, that is not what the file says."""
    solution = restore_solution(stored, problem)
    claims = _scenario_claims(stored, problem, solution)
    wrong = np.any(list(claims.values()), 0)
    step = max(1, _NUMBERS_AT_ONCE // sum(table[0].size for table in stored.tables.values()))
    for start in range(0, len(wrong), step):
        part = slice(start, start + step)
        plan, own = solution.plan[part], solution.problem.subset(part)
        with np.errstate(invalid="ignore", over="ignore"):
            valid, cost = verify(own, plan, own.demand, stored.relaxed)
            miscounted = _headcount_differs(stored.tables["headcount"][part], simulate(own, plan).headcount)
        wrong[part] |= np.isfinite(stored.cost[part]) & (
            ~valid | _differ(stored.cost[part], cost, problem) | miscounted.any((1, 2))
        )
    for scenario in np.flatnonzero(wrong).tolist():
        yield Fault(
            f"scenario {stored.names[scenario]}", partial(_sentences, stored, solution, claims, scenario)
        )
    if stored.hedge is not None and (sentences := _hedge_sentences(stored, stored.hedge, problem)):
        yield Fault("the hedge", sentences.copy)
