"""`Plan`: what the planner decides. `Trajectory`: a plan together with the workforce that follows."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.arrays import Values, as_floats, namespace, route
from jaxmpp.model.keys import FIXED
from jaxmpp.model.layout import Layout
from jaxmpp.model.problem import Problem

# Each kind of amount in a trajectory, and the axis that it is given for.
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
STAFFING = ("hire", "dismiss", "train")  # the decisions that change the workforce
CARRIED = ("stock", "backlog")  # work that passes from one period to the next

# One kind of decision as a user gives it: an array, lists by name, or None for zeros.
Decided: TypeAlias = ArrayLike | Mapping[str, Any] | None


def kinds_of(problem: Problem) -> list[str]:
    """Lists the kinds of amount that a result holds.

    Classes are left out, since they follow from the starts. Stock and backlog are there if they have a cost.
    """
    without_cost = [kind for kind in CARRIED if getattr(problem, f"{kind}_cost") is None]
    return [kind for kind in AXES if kind != "classes" and kind not in without_cost]


def carriers(problem: Problem) -> dict[str, np.ndarray]:
    """Returns the indices of the tasks that can hold stock, and backlog, if the problem has each at all."""
    tasks = {}
    for kind in CARRIED:
        cost = getattr(problem, f"{kind}_cost")
        if cost is not None:
            all_but_tasks = tuple(range(cost.ndim - 1))
            tasks[kind] = np.flatnonzero(np.isfinite(cost).any(all_but_tasks))
    return tasks


def variables(problem: Problem) -> list[str]:
    """Lists the kinds of amount that can be other than zero, and so are variables of the program."""
    kinds = kinds_of(problem)
    if problem.max_overtime is None:
        kinds.remove("overtime")
    if problem.shortage_cost is None:
        kinds.remove("shortage")
    if problem.layout.classed:
        kinds.append("classes")
    return kinds


def _from_lists(kind: str, lists: Mapping[str, Any], names: tuple[str, ...], periods: int) -> Values:
    """Stacks lists by name into a table, with zeros for each name that is left out."""
    if kind == "assign":
        lists = {f"{worker} on {task}": row for worker in lists for task, row in lists[worker].items()}
    for name in lists:
        if name not in names:
            raise InputError(f"{kind}: unknown name {name!r}; {suggest(name, names)}")
    columns = [as_floats(lists.get(name, np.zeros(periods))) for name in names]
    return namespace(columns).stack(columns, -1)


def _table(layout: Layout, kind: str, given: Decided, periods: int) -> Float[Values, "*batch period entity"]:
    """Converts one kind of decision to an array, and checks its shape."""
    names = layout.names(AXES[kind])
    shape = (periods, len(names))
    if given is None or (isinstance(given, Mapping) and not given):
        return np.zeros(shape)
    wrong_shape = f"{kind}: expected {periods} numbers for each {AXES[kind]}, shape {shape}."
    try:
        table = _from_lists(kind, given, names, periods) if isinstance(given, Mapping) else given
        is_jax_floats = isinstance(table, jax.Array) and table.dtype.kind == "f"
        array: Values = table if is_jax_floats else as_floats(table)
    except InputError:  # it is a ValueError too, but has a better message
        raise
    except (TypeError, ValueError, AttributeError):
        raise InputError(wrong_shape) from None
    if array.shape[-2:] != shape:
        raise InputError(wrong_shape)
    return array


class Plan(eqx.Module):
    """The decisions of a plan, or of a batch of plans.

    Each argument is an array, or a dictionary of lists by name as in a result file: `hire={"clerk": [1, 0]}`.
    What is left out is zero. Arrays may have scenarios as leading axes, which are broadcast against each
    other, and `plan[s]` takes one scenario's plan out of a batch.

    In a problem with the periods 0 to T, hires, dismissals and course starts have T rows, because they take
    effect a period later. They are the alpha, beta and mu of Lee, Cai and Teo (2001). The rest have T + 1.

    Each argument but `problem` becomes an attribute of the same name and shape, as an array of floats.
    `stock` and `backlog` are None in a problem that has no cost for them.

    Args:
        problem: The problem that the plan is for, which gives the names and the number of periods.
        hire: (T, worker). The people hired.
        dismiss: (T, worker). The people dismissed.
        train: (T, course). The people who start each course.
        assign: (T + 1, skill). The people of each type on each of its tasks. By name, it is a dictionary
            of worker types, each with a dictionary of tasks.
        overtime: (T + 1, worker). The overtime, in people's worth.
        shortage: (T + 1, task). The demand that is not covered.
        stock: (T + 1, task). The work done ahead, at the end of each period.
        backlog: (T + 1, task). The work that waits, at the end of each period.

    Attributes:
        layout: The problem's names and links, which label the axes.

    Raises:
        InputError: If a name is unknown, a shape is wrong, or stock or backlog is given for a problem that
            has no cost for it.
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
        hire: Decided = None,
        dismiss: Decided = None,
        train: Decided = None,
        assign: Decided = None,
        overtime: Decided = None,
        shortage: Decided = None,
        stock: Decided = None,
        backlog: Decided = None,
    ) -> None:
        self.layout = problem.layout
        given = dict(
            hire=hire, dismiss=dismiss, train=train, assign=assign, overtime=overtime, shortage=shortage
        )
        for kind, values in {"stock": stock, "backlog": backlog}.items():
            if kind in kinds_of(problem):
                given[kind] = values
            elif values is None:
                setattr(self, kind, None)
            else:
                raise InputError(f"{kind}: no task of this problem has a {kind}_cost; leave it out.")

        tables = {}
        for kind, values in given.items():
            periods = problem.periods - 1 if kind in STAFFING else problem.periods
            tables[kind] = _table(self.layout, kind, values, periods)
        batch = np.broadcast_shapes(*(table.shape[:-2] for table in tables.values()))
        for kind, table in tables.items():
            setattr(self, kind, namespace(table).broadcast_to(table, batch + table.shape[-2:]))

    def __getitem__(self, scenarios: object) -> "Plan":
        """Takes one scenario's plan, or several, out of a batch."""
        return jax.tree.map(lambda leaf: leaf[scenarios], self)


class Trajectory(eqx.Module):
    """A plan together with the workforce that follows from it, as `simulate` returns them.

    Every array has a row for each of the periods 0 to T, and may have scenarios as leading axes. Nobody is
    hired, dismissed or sent on a course in period T, so the last row of those three is zero.

    Attributes:
        hire: (period, worker). The people hired.
        dismiss: (period, worker). The people dismissed.
        train: (period, course). The people who start each course.
        headcount: (period, worker). The staff, without trainees.
        stages: (period, stage). The trainees, by course and by the time that they have spent on it. They
            are laid out as `Problem.in_progress` is.
        assign: (period, skill). The people of each type on each of its tasks.
        overtime: (period, worker). The overtime, in people's worth.
        shortage: (period, task). The demand that is not covered.
        layout: The problem's names and links, which label the axes.
        stock: (period, task). The stock at the end of each period, or None without a `stock_cost`.
        backlog: (period, task). The backlog at the end of each period, or None without a `backlog_cost`.
        classes: (period, class). The classes that begin, for each course that has a `class_size`, or None
            if no course has one.
    """

    hire: Float[Values, "*scenario period worker"]
    dismiss: Float[Values, "*scenario period worker"]
    train: Float[Values, "*scenario period course"]
    headcount: Float[Values, "*scenario period worker"]
    stages: Float[Values, "*scenario period stage"]
    assign: Float[Values, "*scenario period skill"]
    overtime: Float[Values, "*scenario period worker"]
    shortage: Float[Values, "*scenario period task"]
    layout: Layout = eqx.field(static=True)
    stock: Float[Values, "*scenario period task"] | None = None
    backlog: Float[Values, "*scenario period task"] | None = None
    classes: Float[Values, "*scenario period class"] | None = None

    @property
    def trainees(self) -> Float[Values, "*scenario period course"]:
        """The people on each course, of shape (period, course)."""
        return route(self.stages, self.layout.stage_course)


def decisions_of(plan: Plan | Trajectory) -> Float[Values, "*scenario decision control"]:
    """Puts the hires, dismissals and course starts side by side in one table."""
    return namespace(plan).concatenate([getattr(plan, kind) for kind in STAFFING], -1)


def plan_of(
    problem: Problem, decisions: Float[Values, "*scenario decision control"], **rest: Decided
) -> Plan:
    """Makes a plan from such a table as `decisions_of` gives, and from any other keywords of `Plan`."""
    workers = len(problem.workers)
    hire, dismiss, train = namespace(decisions).split(decisions, [workers, 2 * workers], -1)
    return Plan(problem, hire=hire, dismiss=dismiss, train=train, **rest)


def tables_of(plan: Plan | Trajectory) -> dict[str, Values]:
    """Returns what is decided, as the keywords of `Plan`. Shortage follows from the rest, and is left out."""
    last = plan.assign.shape[-2] - 1
    staffing = {kind: getattr(plan, kind)[..., :last, :] for kind in STAFFING}
    return staffing | {kind: getattr(plan, kind) for kind in ("assign", "overtime", *CARRIED)}


def fixed_decisions(problem: Problem) -> Float[np.ndarray, "decision control"]:
    """Returns the problem's fixed decisions, laid out as by `decisions_of`, with infinity where free."""
    return np.concatenate([getattr(problem, FIXED[kind])[:-1] for kind in STAFFING], -1)
