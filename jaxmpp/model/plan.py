"""`Plan`: what the planner decides. `Trajectory`: a plan together with the workforce that follows."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.arrays import Values, as_floats, namespace, route
from jaxmpp.model.layout import Layout
from jaxmpp.model.problem import Problem

STAFFING = ("hire", "dismiss", "train")
AXES = {
    "hire": "worker",
    "dismiss": "worker",
    "train": "course",
    "headcount": "worker",
    "assign": "skill",
    "overtime": "worker",
    "shortage": "task",
    "stock": "task",
    "backlog": "task",
    "classes": "class",
}
CARRIED = ("stock", "backlog")


def kinds_of(problem: Problem) -> list[str]:
    """The tables of a result. Classes follow from the starts, and stock and backlog come with their costs."""
    absent = ["classes", *(kind for kind in CARRIED if getattr(problem, f"{kind}_cost") is None)]
    return [kind for kind in AXES if kind not in absent]


def carriers(problem: Problem) -> dict[str, np.ndarray]:
    """For stock and for backlog, if the problem has it, the tasks that do."""
    costs = {kind: getattr(problem, f"{kind}_cost") for kind in CARRIED}
    return {
        kind: np.flatnonzero(np.isfinite(cost).any(tuple(range(cost.ndim - 1))))
        for kind, cost in costs.items()
        if cost is not None
    }


def variables(problem: Problem) -> list[str]:
    """The kinds of amount that can be other than zero."""
    unused = {"overtime": problem.max_overtime is None, "shortage": problem.shortage_cost is None}
    return [kind for kind in kinds_of(problem) if not unused.get(kind)] + ["classes"] * bool(
        problem.layout.classed
    )


def _table(layout: Layout, kind: str, given: Any, periods: int) -> Values:
    """A (..., period, entity) array from an array, from lists by name, or zeros from None."""
    names = layout.names(AXES[kind])
    if given is None or (isinstance(given, Mapping) and not given):
        return np.zeros((periods, len(names)))
    try:
        if isinstance(given, Mapping):
            if kind == "assign":
                given = {
                    f"{worker} on {task}": row for worker in given for task, row in given[worker].items()
                }
            for name in given:
                if name not in names:
                    raise InputError(f"{kind}: unknown name {name!r}; {suggest(name, names)}")
            columns = [as_floats(given.get(name, np.zeros(periods))) for name in names]
            given = namespace(columns).stack(columns, -1)
        array = given if isinstance(given, jax.Array) and given.dtype.kind == "f" else as_floats(given)
        if array.shape[-2:] == (periods, len(names)):
            return array
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError):
        pass
    raise InputError(
        f"{kind}: expected {periods} numbers for each {AXES[kind]}, shape {(periods, len(names))}."
    )


class Plan(eqx.Module):
    """Decisions, as arrays or as lists by name; what is left out is zero. Leading axes are scenarios.

    Hires, dismissals and course starts (the paper's alpha, beta and mu) have T rows, the rest T + 1.
    Stock and backlog are None in a problem that has no cost for them.
    """

    hire: Float[Values, "*scenario decision worker"]
    dismiss: Float[Values, "*scenario decision worker"]
    train: Float[Values, "*scenario decision course"]
    assign: Float[Values, "*scenario period skill"]
    overtime: Float[Values, "*scenario period worker"]
    shortage: Float[Values, "*scenario period task"]
    stock: Float[Values, "*scenario period task"] | None
    backlog: Float[Values, "*scenario period task"] | None
    layout: Layout = eqx.field(static=True)

    def __init__(
        self,
        problem: Problem,
        *,
        hire: Any = None,
        dismiss: Any = None,
        train: Any = None,
        assign: Any = None,
        overtime: Any = None,
        shortage: Any = None,
        stock: Any = None,
        backlog: Any = None,
    ) -> None:
        self.layout = problem.layout
        given = dict(
            hire=hire, dismiss=dismiss, train=train, assign=assign, overtime=overtime, shortage=shortage
        )
        for kind, values in zip(CARRIED, (stock, backlog), strict=True):
            if kind in kinds_of(problem):
                given[kind] = values
            elif values is not None:
                raise InputError(f"{kind}: no task of this problem has a {kind}_cost; leave it out.")
            else:
                setattr(self, kind, None)
        tables = {
            kind: _table(self.layout, kind, values, problem.periods - (kind in STAFFING))
            for kind, values in given.items()
        }
        batch = np.broadcast_shapes(*(table.shape[:-2] for table in tables.values()))
        for kind, table in tables.items():
            setattr(self, kind, namespace(table).broadcast_to(table, batch + table.shape[-2:]))

    def __getitem__(self, scenarios: Any) -> "Plan":
        return jax.tree.map(lambda leaf: leaf[scenarios], self)


class Trajectory(eqx.Module):
    """Everything in periods 0..T. Nobody is hired, dismissed or enrolled in period T."""

    hire: Float[Values, "*scenario period worker"]
    dismiss: Float[Values, "*scenario period worker"]
    train: Float[Values, "*scenario period course"]
    headcount: Float[Values, "*scenario period worker"]
    stages: Float[Values, "*scenario period stage"]  # trainees by course and time spent on it
    assign: Float[Values, "*scenario period skill"]
    overtime: Float[Values, "*scenario period worker"]
    shortage: Float[Values, "*scenario period task"]
    layout: Layout = eqx.field(static=True)
    stock: Float[Values, "*scenario period task"] | None = None  # at the end of each period
    backlog: Float[Values, "*scenario period task"] | None = None
    classes: Float[Values, "*scenario period class"] | None = None  # that begin, where a course has a size

    @property
    def trainees(self) -> Float[Values, "*scenario period course"]:
        return route(self.stages, self.layout.stage_course)


def decisions_of(plan: Plan | Trajectory) -> Float[Values, "*scenario decision control"]:
    """Hires, dismissals and course starts, side by side."""
    return namespace(plan).concatenate([getattr(plan, kind) for kind in STAFFING], -1)


def plan_of(problem: Problem, decisions: Float[Values, "*scenario decision control"], **rest: Any) -> Plan:
    workers = len(problem.workers)
    hire, dismiss, train = namespace(decisions).split(decisions, [workers, 2 * workers], -1)
    return Plan(problem, hire=hire, dismiss=dismiss, train=train, **rest)


def tables_of(plan: Plan | Trajectory) -> dict[str, Values]:
    """What is decided, as the keywords of `Plan`. Shortage follows from the rest, and is left out."""
    last = plan.assign.shape[-2] - 1
    staffing = {kind: getattr(plan, kind)[..., :last, :] for kind in STAFFING}
    return staffing | {kind: getattr(plan, kind) for kind in ("assign", "overtime", *CARRIED)}
