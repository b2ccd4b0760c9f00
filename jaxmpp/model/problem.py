"""`Problem`: a workforce, its costs and limits, and the demand that it must cover."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.arrays import Values, as_floats, is_traced, namespace
from jaxmpp.model.keys import CONSTANTS, KEYS, SERIES, TOLERANCE, check_size, first_fault
from jaxmpp.model.layout import Layout
from jaxmpp.model.tables.leaves import read_leaves, read_task_demand
from jaxmpp.model.tables.sections import Tables, checked_section
from jaxmpp.model.tables.slips import check_slips
from jaxmpp.model.tables.structure import read_layout

# The layout counts on these, so they cannot be taken away.
_STRUCTURAL = ("output", "trainee_output", "stage_wage", "stage_attrition", "class_size", "rule_weights")
_DECLARED = {"phase": "stages", "class": "classes", "rule": "rules", "term": "rules"}


def _as_ensemble(demand: Any, tasks: Sequence[str]) -> Values:
    wanted = f"(period, task) or (scenario, period, task) with the {len(tasks)} tasks last"
    try:
        demand = as_floats(demand)
    except (TypeError, ValueError):
        raise InputError(f"demand: expected an array of numbers, shaped {wanted}.") from None
    if demand.ndim not in (2, 3) or demand.shape[-1] != len(tasks) or demand.size == 0:
        raise InputError(f"demand: has shape {demand.shape}; expected {wanted}.")
    demand = demand[None] if demand.ndim == 2 else demand
    check_size("scenarios", demand.shape[0])
    check_size("periods", demand.shape[1])
    check_size("demand figures", demand.size)
    return demand


def _labels(what: str, labels: Sequence[Any] | None, count: int) -> tuple[str, ...] | None:
    if labels is not None and len(labels) != count:
        raise InputError(f"{what}: has {len(labels)} entries; give {count}, to match the demand.")
    return None if labels is None else tuple(map(str, labels))


def other_periods(made_for: Sequence[str], labels: Sequence[str]) -> str | None:
    """A remark, if decisions are applied to other periods than their own. Bare counts are no labels."""
    counts = [tuple(map(str, range(first, first + len(labels)))) for first in (0, 1)]
    if len(made_for) != len(labels) or {tuple(made_for), tuple(labels)} & set(counts):
        return None
    for own, other in zip(made_for, labels, strict=True):
        if own != other:
            return (
                f"The plan was made for {made_for[0]} to {made_for[-1]}, but this demand is for {labels[0]} "
                f"to {labels[-1]}. Periods are matched by position, so {own} is taken as {other}."
            )
    return None


class Problem(eqx.Module):
    """A planning problem, built from the same tables as a problem file.

    Every number is a leaf, so it can be traced and differentiated. An infinite limit is no limit, an
    infinite cost of shortage, stock or backlog rules it out, and an optional leaf is None when unused.
    Leaves are float64 NumPy arrays until JAX traces them.
    """

    demand: Float[Values, "scenario period task"]
    initial: Float[Values, " worker"]
    wage: Float[Values, "period worker"]
    hire_cost: Float[Values, "period worker"]
    dismiss_cost: Float[Values, "period worker"]
    overtime_cost: Float[Values, "period worker"]
    max_hire: Float[Values, "period worker"]
    max_dismiss: Float[Values, "period worker"]
    max_assign: Float[Values, "period skill"]
    course_cost: Float[Values, "period course"]
    max_start: Float[Values, "period course"]
    trainee_wage: Float[Values, "period course"]  # read only for courses that set their own
    in_progress: Float[Values, " stage"]
    output: Float[Values, " skill"] | None
    trainee_output: Float[Values, " duty"] | None
    attrition: Float[Values, "period worker"] | None
    leavers: Float[Values, "period worker"] | None
    min_headcount: Float[Values, "period worker"] | None
    max_headcount: Float[Values, "period worker"] | None
    max_dismiss_share: Float[Values, "period worker"] | None
    max_overtime: Float[Values, "period worker"] | None
    max_start_share: Float[Values, "period course"] | None
    shortage_cost: Float[Values, "period task"] | None
    budget: Float[Values, "period 1"] | None
    availability: Float[Values, "period worker"] | None
    stage_wage: Float[Values, "period phase"] | None  # these two are read only for phases that set their own
    stage_attrition: Float[Values, " phase"] | None
    course_attrition: Float[Values, " course"] | None
    pass_rate: Float[Values, " course"] | None
    class_size: Float[Values, " class"] | None
    min_class_size: Float[Values, " class"] | None
    class_cost: Float[Values, "period class"] | None
    backlog_cost: Float[Values, "period task"] | None
    max_backlog: Float[Values, "period task"] | None
    initial_backlog: Float[Values, " task"] | None
    stock_cost: Float[Values, "period task"] | None
    min_stock: Float[Values, "period task"] | None
    max_stock: Float[Values, "period task"] | None
    initial_stock: Float[Values, " task"] | None
    rule_weights: Float[Values, " term"] | None
    at_least: Float[Values, "period rule"] | None
    at_most: Float[Values, "period rule"] | None
    layout: Layout = eqx.field(static=True)
    name: str = eqx.field(static=True)
    _assignment_stated: bool = eqx.field(static=True, repr=False)
    _period_labels: tuple[str, ...] | None = eqx.field(static=True, repr=False)
    _scenario_names: tuple[str, ...] | None = eqx.field(static=True, repr=False)

    def __init__(
        self,
        *,
        tasks: Sequence[str] | Tables,
        workers: Tables,
        training: Tables | None = None,
        rules: Tables | None = None,
        demand: Any = None,
        assignment: str | None = None,
        budget: Any = None,
        name: str = "",
        period_labels: Sequence[Any] | None = None,
        scenario_names: Sequence[Any] | None = None,
    ) -> None:
        if isinstance(tasks, list | tuple) and all(isinstance(task, str) for task in tasks):
            if len(set(tasks)) < len(tasks):
                raise InputError("tasks: a name is listed twice; list each once.")
            tasks = {task: {} for task in tasks}
        given = {"task": tasks, "worker": workers}
        given |= {"course": {} if training is None else training, "rule": {} if rules is None else rules}
        sections = {axis: checked_section(axis, section) for axis, section in given.items()}
        if not isinstance(name, str):
            raise InputError(f"name: expected text, not {name!r}.")
        self.name = name
        self.layout = read_layout(sections, assignment)

        demand = read_task_demand(sections["task"]) if demand is None else demand
        demand = None if demand is None else _as_ensemble(demand, self.tasks)
        leaves = read_leaves(self.layout, sections, budget, None if demand is None else demand.shape[1])
        for leaf, values in leaves.items():
            setattr(self, leaf, values)
        self.demand = np.zeros((0, self.periods, len(self.tasks))) if demand is None else demand
        self._period_labels = _labels("period_labels", period_labels, self.periods)
        self._scenario_names = _labels("scenario_names", scenario_names, len(self.demand))
        self._assignment_stated = assignment is not None
        self.layout = self.validate()._fitting_layout()
        check_slips(sections)

    @property
    def tasks(self) -> tuple[str, ...]:
        return self.layout.tasks

    @property
    def workers(self) -> tuple[str, ...]:
        return self.layout.workers

    @property
    def courses(self) -> tuple[str, ...]:
        return self.layout.courses

    @property
    def periods(self) -> int:
        """The number of periods, T + 1."""
        return self.wage.shape[-2]

    @property
    def size(self) -> int:
        """The most numbers that describe one scenario's plan and workforce."""
        layout = self.layout
        return self.periods * (
            4 * len(layout.workers) + len(layout.skills + layout.stages) + len(layout.courses + layout.rules)
        )

    @property
    def period_labels(self) -> tuple[str, ...]:
        return self._period_labels or tuple(map(str, range(self.periods)))

    @property
    def scenario_names(self) -> tuple[str, ...]:
        count = len(self.demand)
        return self._scenario_names or (("base",) if count == 1 else tuple(f"s{s}" for s in range(count)))

    def replace(self, **leaves: Any) -> Self:
        """A copy with new numbers, each broadcast to its leaf's shape: `replace(wage=1.1 * p.wage)`."""
        layout = self.layout
        shapes = {
            leaf: (self.periods,) * (leaf in SERIES) + (layout.count(k.axis),) for leaf, k in KEYS.items()
        }
        problem = self.with_demand(leaves.pop("demand")) if "demand" in leaves else self
        for leaf, values in leaves.items():
            if leaf not in shapes:
                raise InputError(f"unknown number {leaf!r}; {suggest(leaf, shapes)}")
            removable = KEYS[leaf].optional and leaf not in _STRUCTURAL
            if values is None and (removable or getattr(self, leaf) is None):
                continue
            if KEYS[leaf].axis in _DECLARED and not layout.count(KEYS[leaf].axis):
                raise InputError(
                    f"{leaf}: the problem has no {_DECLARED[KEYS[leaf].axis]}; build one with them."
                )
            try:
                array = as_floats(values)
                array = array[:, None] if leaf == "budget" and array.ndim == 1 else array
                leaves[leaf] = namespace(array).broadcast_to(array, shapes[leaf])
            except (TypeError, ValueError):
                raise InputError(
                    f"{leaf}: expected numbers that broadcast to shape {shapes[leaf]}."
                ) from None
        problem = problem._with(leaves).validate()
        for leaf in ("initial_stock", "initial_backlog"):
            if getattr(problem, leaf) is not None and not carries_work(problem):
                raise InputError(
                    f"{leaf}: needs a stock_cost or a backlog_cost; give one, or set it to None."
                )
        return problem._with({"layout": problem._fitting_layout()})

    def with_demand(
        self,
        demand: Any,
        *,
        period_labels: Sequence[Any] | None = None,
        scenario_names: Sequence[Any] | None = None,
    ) -> Self:
        """A copy with other demand. The horizon may change if no other number varies over time."""
        demand = _as_ensemble(demand, self.tasks)
        scenarios, periods, _ = demand.shape
        kept_labels = self._period_labels if periods == self.periods else None
        changes = {
            "demand": demand,
            "_period_labels": _labels("period_labels", period_labels, periods) or kept_labels,
            "_scenario_names": _labels("scenario_names", scenario_names, scenarios),
        }
        for leaf, values in self._series().items() if periods != self.periods else ():
            if len(values) > 1 and (is_traced(values) or (values != values[0]).any()):
                raise InputError(
                    f"demand: has {periods} periods, but {leaf} is given for {self.periods}; make them agree."
                )
            changes[leaf] = namespace(values).repeat(values[:1], periods, 0)
        return self._with(changes).validate()

    def window(self, start: int, stop: int) -> Self:
        """Periods start..stop-1 of every series. The initial workforce is left as it is."""
        changes = {leaf: values[start:stop] for leaf, values in self._series().items()}
        labels = self.period_labels[start:stop]
        return self._with(changes | {"demand": self.demand[:, start:stop], "_period_labels": labels})

    def subset(self, scenarios: slice | np.ndarray) -> Self:
        """Some of the scenarios, under their own names."""
        count = len(self.demand)
        chosen = range(count)[scenarios] if isinstance(scenarios, slice) else np.arange(count)[scenarios]
        names = self._scenario_names or (self.scenario_names if count == 1 else None)
        kept = tuple(names[s] if names else f"s{s}" for s in chosen)
        return self._with({"demand": self.demand[scenarios], "_scenario_names": kept})

    def validate(self) -> Self:
        """Raises InputError for a number out of range. Traced numbers cannot be checked."""
        layout = self.layout
        check_size("periods", self.periods)
        check_size("decisions in one scenario", self.size)
        if not is_traced(self.demand) and (fault := first_fault(np.asarray(self.demand))):
            (scenario, period, task), message = fault
            place = f"scenario {self.scenario_names[scenario]}, period {self.period_labels[period]}"
            raise InputError(f"demand for {self.tasks[task]} in {place}: {message}")
        for leaf, values in self._series().items():
            series = SERIES[leaf]
            names = layout.names(series.axis)
            if values.shape != (self.periods, len(names)):
                raise InputError(f"{leaf}: has shape {values.shape}; expected {(self.periods, len(names))}.")
            if is_traced(values):
                continue
            if fault := first_fault(np.asarray(values), **series.allowed):
                (period, entity), message = fault
                raise InputError(f"{leaf} {names[entity]}, period {self.period_labels[period]}: {message}")
        for leaf, key in CONSTANTS.items():
            if (values := getattr(self, leaf)) is None or is_traced(values):
                continue
            if fault := first_fault(np.asarray(values), **key.allowed):
                raise InputError(f"{leaf}, entry {fault[0][0] + 1}: {fault[1]}")
        return self

    def _fitting_layout(self) -> Layout:
        """By default, time is shared where the people come in fractions, as full-time equivalents do."""
        if self._assignment_stated or fraction_of_a_person(self) is None:
            return self.layout
        return dataclasses.replace(self.layout, whole_assignment=False)

    def _series(self) -> dict[str, Values]:
        return {leaf: getattr(self, leaf) for leaf in SERIES if getattr(self, leaf) is not None}

    def _with(self, changes: Mapping[str, Any]) -> Self:
        problem = copy.copy(self)
        for field, value in changes.items():
            object.__setattr__(problem, field, value)
        return problem


def loses_trainees(problem: Problem) -> bool:
    """Whether some who start a course may not reach its end, or may fail."""
    return any(
        leaf is not None for leaf in (problem.course_attrition, problem.stage_attrition, problem.pass_rate)
    )


def carries_work(problem: Problem) -> bool:
    return problem.stock_cost is not None or problem.backlog_cost is not None


def fraction_of_a_person(problem: Problem) -> str | None:
    """The key that leaves a headcount fractional whatever is decided, where assignment is whole."""
    layout, zeros = problem.layout, np.zeros(problem.wage.shape)
    numbers = problem.initial, problem.in_progress, problem.leavers, problem.attrition, problem.max_overtime
    if not layout.whole_assignment or is_traced(numbers):
        return None
    initial, in_progress, leavers, attrition, overtime = (
        zeros if n is None else np.asarray(n) for n in numbers
    )
    graduates = zeros.copy()
    for (course, age), people in zip(layout.stages, in_progress, strict=True):
        if (period := layout.durations[course] - age) < problem.periods:
            graduates[period] += people * layout.course_destination[course]
    headcount = initial + np.cumsum(graduates - leavers, 0) + leavers
    # Overtime can make up a whole person, and after attrition the fraction depends on the decisions.
    certain = (overtime == 0) & (np.cumsum(attrition, 0) == attrition)
    certain[1:] &= not loses_trainees(problem)
    for period, worker in np.argwhere(certain & (abs(headcount - np.rint(headcount)) > TOLERANCE))[:1]:
        name = layout.workers[worker]
        if period == 0:
            return f"workers.{name}.initial"
        return f"workers.{name}.leavers" if leavers[period - 1, worker] % 1 else f"in_progress toward {name}"
    return None
