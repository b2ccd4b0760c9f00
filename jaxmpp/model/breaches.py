"""Finds the limits that given staffing decisions break, and lifts them so as to cost the decisions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import rules
from jaxmpp.model.dynamics import simulate
from jaxmpp.model.keys import FIXED, KEYS, RULE_LIMITS, SERIES
from jaxmpp.model.plan import AXES, STAFFING, Plan, Trajectory
from jaxmpp.model.problem import Problem
from jaxmpp.model.units import tolerance, units

# These depend on how time is used, which is worked out afresh for any decisions.
_CONSTRAINTS_ON_WORK = ("balance", "demand", "max_overtime")


class Breach(NamedTuple):
    """Where one key's limit is broken. The arrays have one scenario if all scenarios agree."""

    key: str | None  # None where a headcount is below zero, which no key sets
    axis: str
    excess: Float[np.ndarray, "scenario period entity"]  # how far the amount is past the limit
    is_broken: Bool[np.ndarray, "scenario period entity"]


def _breach(problem: Problem, key: str | None, axis: str, excess: np.ndarray, applies: np.ndarray) -> Breach:
    if excess.ndim == 2:
        excess = excess[None]
    return Breach(key, axis, excess, applies & (excess > tolerance(units(problem, axis))))


def _of_ranges(problem: Problem, path: Trajectory, decided: int) -> Iterator[Breach]:
    period = np.arange(problem.periods)[:, None]
    ranges = rules.ranges(problem)
    for kind in (*STAFFING, "headcount"):
        amount = getattr(path, kind)
        limits = ranges[kind]
        # The last decisions still settle the headcount of the period after them.
        applies = period < decided if kind in STAFFING else period <= decided
        if limits.is_fixed is not None:
            yield _breach(
                problem, FIXED[kind], AXES[kind], abs(amount - limits.lower), applies & limits.is_fixed
            )
            applies = applies & ~limits.is_fixed
        if limits.lower_key:
            yield _breach(problem, limits.lower_key, AXES[kind], limits.lower - amount, applies)
        yield _breach(problem, limits.upper_key, AXES[kind], amount - limits.upper, applies)
    yield _breach(problem, None, "worker", -path.headcount, period <= decided)


def _of_constraints(problem: Problem, path: Trajectory, decided: int) -> Iterator[Breach]:
    period = np.arange(problem.periods)[:, None]
    is_settled = (period < decided) | (decided == problem.periods - 1)
    no_demand = np.zeros(problem.demand.shape[1:])
    for key, (axis, amount, limit, _) in rules.constraints(problem, path, no_demand).items():
        if key in _CONSTRAINTS_ON_WORK:
            continue
        # Overtime is not decided yet, and may still make good a rule that counts it.
        applies = is_settled & ~problem.layout.rules_with("overtime") if key in RULE_LIMITS else is_settled
        yield _breach(problem, key, axis, amount - limit, applies)


def breaches(problem: Problem, plan: Plan, decided: int, relaxed: bool) -> list[Breach]:
    """Lists the limits that a plan's staffing decisions of the first `decided` periods break.

    These are broken whatever the demand, and however time is used. The plan must hold no other decisions.
    """
    path = simulate(problem, plan, relax=relaxed)
    candidates = [*_of_ranges(problem, path, decided), *_of_constraints(problem, path, decided)]
    return [breach for breach in candidates if breach.is_broken.any()]


def _lifted(problem: Problem, breach: Breach, key: str) -> dict[str, np.ndarray]:
    """Returns the leaves that lift a key's limit wherever it is broken, and leave it as it was elsewhere."""
    if key == "budget":  # raised no further than it must be, since it also limits overtime
        return {key: problem.budget + np.maximum(breach.excess, 0).max(0)}
    is_broken = breach.is_broken.any(0)
    if key not in SERIES:
        is_broken = is_broken.any(0)
    # A decision that is no longer fixed would come under the `max_` key that it overrode.
    caps = [rules.CAPS[kind] for kind, fixed_key in FIXED.items() if fixed_key == key]
    return {leaf: np.where(is_broken, KEYS[leaf].default, getattr(problem, leaf)) for leaf in (key, *caps)}


def with_limits_lifted(problem: Problem, broken: list[Breach]) -> Problem:
    """Returns a copy in which these limits are no longer in the way. Nothing lifts a negative headcount."""
    for breach in broken:
        if breach.key is not None:
            problem = problem.replace(**_lifted(problem, breach, breach.key))
    return problem
