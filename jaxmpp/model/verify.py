"""Replays plans through the dynamics and holds them against every rule."""

from collections.abc import Iterator
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import rules
from jaxmpp.model.arrays import Values, alike, distinct, namespace
from jaxmpp.model.dynamics import simulate
from jaxmpp.model.keys import FIXED
from jaxmpp.model.plan import AXES, Plan, Trajectory
from jaxmpp.model.problem import Problem
from jaxmpp.model.units import tolerance, units

# The rounding error that is forgiven in an amount, in units of its last place. In float32 one such unit is
# already a ten-millionth of the amount, so few are forgiven. Untested: the exact counts.
_ULPS_IN_FLOAT32 = 4
_ULPS_IN_FLOAT64 = 64
# Uncovered demand below this share of the tolerance is a rounding error. As shortage it would give a cost,
# and so a gap, to a plan that costs nothing.
_NEGLIGIBLE_SHORTAGE = 1e-6

_HOLDS_EVERYWHERE = np.ones((1, 1), bool)
# The sentence for a broken constraint, where "KEY of NAME in period P is exceeded by X" would not do.
_CONSTRAINT_FAULTS = {
    "demand": "demand for {name} in period {period} is short by {excess}",
    "balance": "assignments of {name} in period {period} differ from its capacity by {excess}",
    "budget": "the budget of period {period} is exceeded by {excess}",
    "min_class_size": "starts on {name} in period {period} are {excess} too few for min_class_size",
    "at_least": "rule {name} in period {period} is {excess} below at_least",
    "at_most": "rule {name} in period {period} is {excess} above at_most",
}


class Verdict(NamedTuple):
    """Whether each plan keeps every rule, and what it costs."""

    valid: Bool[Values, "*scenario"]
    cost: Float[Values, "*scenario"]


class _Check(NamedTuple):
    """The outcome of holding a trajectory against one rule, in every period and for every entity."""

    fault: str  # the sentence for a failure, with the fields {name}, {period} and {excess}
    axis: str
    excess: Float[Values, "*scenario period entity"]
    holds: Bool[Values, "*scenario period entity"]
    # Where a staffing decision is fixed, with the sentence that takes the place of `fault` there.
    if_fixed: tuple[Bool[Values, "period entity"], str] | None = None


def _worst_over_scenarios(worse: np.ufunc, values: np.ndarray, other_side: np.ndarray) -> np.ndarray:
    """Reduces one side of a comparison to its worst scenario, if the other side is the same in all."""
    values = distinct(values)
    has_scenarios_alone = values.ndim > max(other_side.ndim, 2)
    return worse.reduce(values) if has_scenarios_alone and len(values) else values


class _Checker:
    """Holds a trajectory, or a batch of them, against the limits and constraints of `rules`."""

    def __init__(self, problem: Problem, path: Trajectory, demand: Values, relaxed: bool) -> None:
        self._problem = problem
        self._path = path
        self._demand = demand
        self._whole_kinds = () if relaxed else rules.whole_kinds(problem)
        self._xp = namespace(problem, path, demand)
        self._ulps = _ULPS_IN_FLOAT32 if path.headcount.dtype == np.float32 else _ULPS_IN_FLOAT64
        self._tolerances: dict[str, Values] = {}

    def checks(self, idle: Values | None = None) -> Iterator[_Check]:
        """Yields the checks one at a time, so that a large batch needs memory for only one."""
        for kind, limits in rules.ranges(self._problem).items():
            yield from self._checks_of_range(kind, limits)
        for key, constraint in rules.constraints(self._problem, self._path, self._demand).items():
            if key == "balance" and idle is not None:
                constraint = constraint._replace(amount=constraint.amount + idle)
            yield self._check_of_constraint(key, constraint)

    def _checks_of_range(self, kind: str, limits: rules.Range) -> Iterator[_Check]:
        """Checks one kind of amount against its lower and upper limit, and for being whole if it must be."""
        amount = getattr(self._path, kind)
        axis = AXES[kind]
        subject = kind + " of {name} in period {period} is "
        sides = (
            ("{excess} below ", limits.lower_key or "zero", limits.lower, amount),
            ("{excess} above ", limits.upper_key or "what is allowed", amount, limits.upper),
        )
        for miss, key, smaller, larger in sides:
            check = self._at_most(subject + miss + key, axis, smaller, larger, size=amount)
            if limits.is_fixed is not None:
                check = check._replace(if_fixed=(limits.is_fixed, subject + miss + FIXED[kind]))
            yield check
        if kind in self._whole_kinds:
            is_whole = amount == self._xp.rint(amount)
            if self._xp is np and is_whole.all():
                is_whole = _HOLDS_EVERYWHERE
            yield _Check(subject + "not a whole number", axis, excess=amount, holds=is_whole)

    def _check_of_constraint(self, key: str, constraint: rules.LimitedAmount) -> _Check:
        fault = _CONSTRAINT_FAULTS.get(key, key + " of {name} in period {period} is exceeded by {excess}")
        axis, amount, limit, is_equality = constraint
        if is_equality:
            return self._at_most(fault, axis, abs(amount - limit), np.zeros((), amount.dtype), size=amount)
        return self._at_most(fault, axis, amount, limit, size=amount)

    def _at_most(self, fault: str, axis: str, amount: Values, limit: Values, size: Values) -> _Check:
        """Checks `amount <= limit`, within the tolerance and the rounding error of numbers of this `size`."""
        if axis not in self._tolerances:
            self._tolerances[axis] = tolerance(units(self._problem, axis))
        allowed = self._tolerances[axis]
        if self._xp is np:
            # Usually every plan is valid, which one pass shows. NaN fails it, and so does infinity.
            highest = _worst_over_scenarios(np.maximum, amount, limit)
            worst = highest - _worst_over_scenarios(np.minimum, limit, amount)
            if worst.max(initial=-np.inf) <= allowed.min(initial=np.inf):
                return _Check(fault, axis, excess=worst, holds=_HOLDS_EVERYWHERE)
        excess = amount - limit
        rounding_error = self._ulps * self._xp.finfo(excess.dtype).eps * abs(size)
        return _Check(fault, axis, excess, holds=excess - rounding_error <= allowed)


def verify(problem: Problem, plan: Plan, demand: Values, relaxed: bool = False) -> Verdict:
    """Finds whether each plan keeps every rule, and what it costs. It uses float64 when all input is NumPy.

    With `relaxed`, nothing has to be a whole number.
    """
    problem, plan, demand = alike(problem, plan, demand)
    with np.errstate(invalid="ignore"):
        path = simulate(problem, plan, relax=relaxed)
        cost = rules.period_cost(problem, path).sum((-2, -1))
        valid = namespace(cost).ones(np.broadcast_shapes(cost.shape, np.shape(demand)[:-2]), bool)
        for check in _Checker(problem, path, demand, relaxed).checks():
            valid = valid & check.holds.all((-2, -1))
        return Verdict(valid, cost)


def _sentences(problem: Problem, check: _Check) -> Iterator[tuple[int, str]]:
    """Words each failure of a check, and gives its period."""
    names = problem.layout.names(check.axis)
    for *scenario, period, entity in np.argwhere(~np.asarray(check.holds)):
        excess = f"{check.excess[*scenario, period, entity]:.6g}"
        fault = check.fault
        if check.if_fixed is not None:
            is_fixed, fault_if_fixed = check.if_fixed
            fault = fault_if_fixed if is_fixed[period, entity] else fault
        yield period, fault.format(name=names[entity], period=problem.period_labels[period], excess=excess)


def first_fault_of_path(problem: Problem, path: Trajectory, demand: Values, idle: Values) -> str | None:
    """Words a rule that a batch of trajectories breaks, if there is one. It takes their workforce as given.

    `idle` people, by type, count toward the headcount's limits and shares, but need no assignment.
    """
    with np.errstate(invalid="ignore"):
        checks = _Checker(problem, path, demand, relaxed=False).checks(idle)
        return next((sentence for check in checks for _, sentence in _sentences(problem, check)), None)


def faults(problem: Problem, plan: Plan, demand: Values, relaxed: bool = False) -> list[str]:
    """Words every rule that one scenario's plan breaks, earliest period first."""
    by_period: list[list[str]] = [[] for _ in problem.period_labels]
    with np.errstate(invalid="ignore"):
        path = simulate(problem, plan, relax=relaxed)
        for check in _Checker(problem, path, demand, relaxed).checks():
            for period, sentence in _sentences(problem, check):
                by_period[period].append(sentence)
    return [sentence for sentences in by_period for sentence in sentences]


def staffing_faults(problem: Problem, plan: Plan) -> list[str]:
    """Words the faults of a plan's hires, dismissals and starts, whatever the demand and the assignments."""
    no_demand = np.zeros((problem.periods, len(problem.tasks)))
    about_the_work = ("assignments of", "demand for", "stock of")
    all_faults = faults(problem, plan, no_demand, relaxed=True)
    return [fault for fault in all_faults if not fault.startswith(about_the_work)]


def with_least_shortage(problem: Problem, plan: Plan, demand: Values) -> Plan:
    """Sets a plan's shortage to the demand that it leaves uncovered, wherever shortage is allowed."""
    if problem.shortage_cost is None:
        return plan
    xp = namespace(problem, plan, demand)
    uncovered = demand - rules.cover(problem, simulate(problem, plan))
    negligible = _NEGLIGIBLE_SHORTAGE * tolerance(units(problem, "task"))
    uncovered = xp.where(uncovered <= negligible, 0, uncovered)
    shortage = xp.where(xp.isfinite(problem.shortage_cost), uncovered, 0)
    return eqx.tree_at(lambda plan: plan.shortage, plan, shortage)
