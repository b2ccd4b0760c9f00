"""One person's worth of output and of money, so that nothing depends on the units that a planner chose."""

import numpy as np
from jaxtyping import Float

from jaxmpp.model.arrays import Values, constant, extreme, finite_or_zero, namespace
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.problem import Problem, varied

# Where one person is worth less than this, the tolerance shrinks in step.
_SMALL_UNIT = 1e-3


def _largest(index: np.ndarray, values: Values, size: int) -> Values:
    largest = extreme("max", index, abs(values), size, 0)
    return constant(namespace(largest).where(largest > 0, largest, 1))


def output_units(problem: Problem) -> Float[Values, " task"]:
    """The most that one person adds to each task, or takes from it."""
    xp, layout = namespace(problem), problem.layout
    tasks = np.array([task for _, task in layout.skills + layout.duties])
    rates = [xp.ones(len(layout.skills)) if problem.output is None else problem.output]
    if problem.trainee_output is None:
        return _largest(tasks[: len(layout.skills)], rates[0], len(layout.tasks))
    return _largest(tasks, xp.concatenate([*rates, problem.trainee_output]), len(layout.tasks))


def money_unit(problem: Problem) -> Float[Values, ""]:
    """The first scenario's typical wage, as a geometric mean; or a typical other cost, if nobody is paid."""
    xp = namespace(problem)
    problem = problem._with({leaf: getattr(problem, leaf)[0] for leaf in varied(problem)})
    others = [problem.hire_cost, problem.dismiss_cost, problem.course_cost, problem.trainee_wage]
    others += [] if problem.max_overtime is None else [problem.overtime_cost]
    others += [leaf for leaf in (problem.stage_wage, problem.class_cost) if leaf is not None]
    for price in (problem.shortage_cost, problem.stock_cost, problem.backlog_cost):
        others += [] if price is None else [finite_or_zero(price) * output_units(problem)]
    unpaid = (problem.wage == 0).all()
    costs = xp.concatenate([problem.wage.ravel(), *(cost.ravel() * unpaid for cost in others)])
    return constant(xp.exp(xp.log(xp.where(costs > 0, costs, 1)).sum() / xp.maximum((costs > 0).sum(), 1)))


def units(problem: Problem, axis: str) -> Float[Values, " entity"]:
    """One person's worth of an amount given by task (output), by rule, in total (money), or in people."""
    if axis == "task":
        return output_units(problem)
    if axis == "rule":
        rules = np.array([term.rule for term in problem.layout.terms])
        return _largest(rules, problem.rule_weights, len(problem.layout.rules))
    return money_unit(problem)[None] if axis == "total" else np.ones(len(problem.layout.names(axis)))


def tolerance(unit: Values) -> Values:
    """How far a rule may be passed where one person is worth `unit`."""
    return TOLERANCE * namespace(unit).minimum(unit / _SMALL_UNIT, 1)
