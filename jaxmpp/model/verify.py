"""Replays plans through the dynamics and holds them against every rule."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import rules
from jaxmpp.model.arrays import Values, alike, distinct, namespace
from jaxmpp.model.dynamics import simulate
from jaxmpp.model.plan import AXES, Plan, Trajectory
from jaxmpp.model.problem import Problem
from jaxmpp.model.units import tolerance, units

_HOLDS = np.ones((1, 1), bool)


class Verdict(NamedTuple):
    valid: Bool[Values, "*scenario"]
    cost: Float[Values, "*scenario"]


class _Test(NamedTuple):
    fault: str  # a sentence about {name} in {period}, by {excess}
    axis: str
    excess: Values
    holds: Values


def _over_scenarios(extreme: np.ufunc, values: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The value that comes nearest to a limit, where all scenarios have the same one."""
    values = distinct(values)
    return extreme.reduce(values) if values.ndim > max(limit.ndim, 2) and len(values) else values


def _tests(problem: Problem, path: Trajectory, demand: Values, relaxed: bool) -> Iterator[_Test]:
    xp, allowance = namespace(problem, path, demand), cache(lambda axis: tolerance(units(problem, axis)))
    ulps = 4 if path.headcount.dtype == np.float32 else 64

    def at_most(fault: str, axis: str, amount: Values, limit: Values, size: Values) -> _Test:
        allowed = allowance(axis)
        if xp is np:  # one pass settles the usual case; NaN fails, and so does infinity
            worst = _over_scenarios(np.maximum, amount, limit) - _over_scenarios(np.minimum, limit, amount)
            if worst.max(initial=-np.inf) <= allowed.min(initial=np.inf):
                return _Test(fault, axis, worst, _HOLDS)
        excess = amount - limit
        return _Test(fault, axis, excess, excess - ulps * xp.finfo(excess.dtype).eps * abs(size) <= allowed)

    for kind, (lower, upper, lower_key, upper_key) in rules.ranges(problem).items():
        amount, axis, subject = getattr(path, kind), AXES[kind], kind + " of {name} in period {period} is "
        yield at_most(subject + f"{{excess}} below {lower_key or 'zero'}", axis, lower, amount, amount)
        yield at_most(
            subject + f"{{excess}} above {upper_key or 'what is allowed'}", axis, amount, upper, amount
        )
        if not relaxed and kind in rules.whole_kinds(problem):
            whole = amount == xp.rint(amount)
            yield _Test(
                subject + "not a whole number", axis, amount, _HOLDS if xp is np and whole.all() else whole
            )
    for key, (axis, amount, limit, equality) in rules.constraints(problem, path, demand).items():
        fault = {
            "demand": "demand for {name} in period {period} is short by {excess}",
            "balance": "assignments of {name} in period {period} differ from its capacity by {excess}",
            "budget": "the budget of period {period} is exceeded by {excess}",
            "min_class_size": "starts on {name} in period {period} are {excess} too few for min_class_size",
            "at_least": "rule {name} in period {period} is {excess} below at_least",
            "at_most": "rule {name} in period {period} is {excess} above at_most",
        }.get(key, key + " of {name} in period {period} is exceeded by {excess}")
        side, most = (abs(amount - limit), np.zeros((), amount.dtype)) if equality else (amount, limit)
        yield at_most(fault, axis, side, most, amount)


def verify(problem: Problem, plan: Plan, demand: Values, relaxed: bool = False) -> Verdict:
    """Whether each plan keeps every rule, and what it costs. Float64 when all input is NumPy."""
    problem, plan, demand = alike(problem, plan, demand)
    with np.errstate(invalid="ignore"):
        path = simulate(problem, plan, relax=relaxed)
        cost = rules.period_cost(problem, path).sum((-2, -1))
        valid = namespace(cost).ones(np.broadcast_shapes(cost.shape, np.shape(demand)[:-2]), bool)
        for test in _tests(problem, path, demand, relaxed):
            valid = valid & test.holds.all((-2, -1))
        return Verdict(valid, cost)


def faults(problem: Problem, plan: Plan, demand: Values, relaxed: bool = False) -> list[str]:
    """Every rule that one scenario's plan breaks, in words, earliest period first."""
    found = []
    with np.errstate(invalid="ignore"):
        for test in _tests(problem, simulate(problem, plan, relax=relaxed), demand, relaxed):
            names, labels = problem.layout.names(test.axis), problem.period_labels
            for period, entity in np.argwhere(~np.asarray(test.holds)):
                excess = f"{test.excess[period, entity]:.6g}"
                found.append(
                    (period, test.fault.format(name=names[entity], period=labels[period], excess=excess))
                )
    return [sentence for _, sentence in sorted(found, key=lambda item: item[0])]


def staffing_faults(problem: Problem, plan: Plan) -> list[str]:
    """The faults of a plan's hires, dismissals and course starts, whatever the demand and the assignments."""
    found = faults(problem, plan, np.zeros((problem.periods, len(problem.tasks))), relaxed=True)
    return [fault for fault in found if not fault.startswith(("assignments of", "demand for", "stock of"))]


def with_least_shortage(problem: Problem, plan: Plan, demand: Values) -> Plan:
    """The plan with its shortage set to the demand that it leaves uncovered, where shortage is allowed."""
    if problem.shortage_cost is None:
        return plan
    xp = namespace(problem, plan, demand)
    uncovered = demand - rules.cover(problem, simulate(problem, plan))
    # A rounding error would give a cost, and so a gap, to a plan that costs nothing.
    uncovered = xp.where(uncovered <= 1e-6 * tolerance(units(problem, "task")), 0, uncovered)
    return eqx.tree_at(lambda p: p.shortage, plan, xp.where(xp.isfinite(problem.shortage_cost), uncovered, 0))
