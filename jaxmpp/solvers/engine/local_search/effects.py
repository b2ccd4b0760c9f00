"""Gathers each decision's limits, and what one more of it does to later periods.

The dynamics are linear, so the effect is the same whatever else is decided. A move can therefore be costed
by adding up a few `imprints`, without simulating the plan again.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.program import Program
from jaxmpp.model.units import money_unit
from jaxmpp.solvers.engine.form.classes import Classes, build_classes
from jaxmpp.solvers.engine.form.limits import ruled_limits
from jaxmpp.solvers.engine.local_search.imprints import Imprints, MatrixReader, class_pay, padded_lists

# A lower limit that no plan reaches, and that float32 can hold.
_UNREACHABLE = 1e30


class Effects(NamedTuple):
    """Each decision's limits, and what one more of it does."""

    lower: Float[Values, "control decision"]
    upper: Float[Values, "control decision"]
    cost: Float[Values, "control decision"]  # with all the wages that follow from it
    imprints: Imprints
    imprints_of: Int[Values, "control place"]  # each control's, padded with the number of imprints
    imprint_count: Int[Values, " control"]
    # What one more of a quantity adds to each limit. After the stated limits come the headcounts' own.
    limit_slope: Float[Values, "quantity limit+worker period"]
    # By (control, decision). Their pay is in the budget row's unit, and is zero without a budget.
    classes: Classes | None


def by_control(program: Program, vector: Float[Numeric, " column"]) -> Float[Numeric, "control decision"]:
    """Takes the staffing decisions' part of a vector that has a number for each column of the program."""
    tables = [program.columns[kind].table(vector) for kind in STAFFING]
    return namespace(vector).concatenate(tables, -1).T


def _classes_by_control(problem: Problem, program: Program) -> Classes | None:
    """Lays the classes out by control. Hires and dismissals come in classes of one, which cost nothing."""
    classes = build_classes(problem, program)
    if classes is None:
        return None
    xp = namespace(classes)
    hires_and_dismissals = (2 * len(problem.workers), 0), (0, 0)
    pay = xp.zeros_like(classes.pay) if problem.budget is None else classes.pay / money_unit(problem)
    return Classes(
        size=xp.pad(classes.size.T, hires_and_dismissals, constant_values=1),
        least=xp.pad(classes.least.T, hires_and_dismissals),
        cost=xp.pad(classes.cost.T, hires_and_dismissals),
        pay=xp.pad(pay.T, hires_and_dismissals),
    )


def _limit_slope(
    by_headcount: Float[Numeric, "worker limit period"], tasks: int
) -> Float[Numeric, "quantity limit+worker period"]:
    """Returns `Effects.limit_slope`, given the headcounts' coefficients in the stated limits."""
    workers, limits, _ = by_headcount.shape
    direct = np.zeros((workers + tasks + limits, limits + workers, 1))
    direct[workers + tasks :, :limits, 0] = np.eye(limits)
    direct[:workers, limits:, 0] = -np.eye(workers)  # one more person is one further from too few
    return direct + namespace(by_headcount).pad(by_headcount, ((0, tasks + limits), (0, workers), (0, 0)))


def build_effects(problem: Problem, program: Program, stated_limits: Int[np.ndarray, " limit"]) -> Effects:
    """Works out the effects of a problem's decisions. `stated_limits` is as in `SearchJob`."""
    reader = MatrixReader(problem, program)
    workers = len(problem.workers)
    tasks = len(problem.tasks)
    limit_rows = reader.in_limits(stated_limits)
    classes = _classes_by_control(problem, program)

    parts = [
        reader.on_headcounts(),
        reader.on_rows(reader.in_rows(["demand"]), first_quantity=workers),
        reader.on_rows(limit_rows, first_quantity=workers + tasks),
    ]
    if classes is not None and problem.budget is not None:  # a budget is the last limit
        parts.append(class_pay(problem, classes, budget=workers + tasks + len(stated_limits) - 1))
    control, imprints = jax.tree.map(lambda *tables: namespace(*tables).concatenate(tables), *parts)
    controls = 2 * workers + len(problem.courses)
    listed, _ = padded_lists(control, np.arange(len(control)) + 1, controls)

    lower, upper = (by_control(program, limits) for limits in ruled_limits(problem, program, program.whole))
    return Effects(
        lower=lower,
        upper=upper,
        cost=by_control(program, reader.cost_with_wages()),
        imprints=imprints,
        imprints_of=np.where(listed > 0, listed - 1, len(control)),
        imprint_count=np.bincount(control, minlength=controls),
        limit_slope=_limit_slope(reader.headcount_slopes(limit_rows, len(stated_limits)), tasks),
        classes=classes,
    )


def frozen(effects: Effects, periods: Bool[Numeric, " decision"]) -> Effects:
    """Rules out every move in these periods, by giving their decisions limits that none can keep."""
    xp = namespace(effects)
    return effects._replace(
        lower=xp.where(periods, _UNREACHABLE, effects.lower), upper=xp.where(periods, -1, effects.upper)
    )
