"""`Problem`: a workforce, its costs and limits, and the demand that it must cover."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError, suggest
from jaxmpp.model.arrays import Values, is_traced, namespace
from jaxmpp.model.checks import LOSSES, as_ensemble, as_labels, as_leaf, check_numbers, fraction_of_a_person
from jaxmpp.model.keys import KEYS, SERIES, check_size
from jaxmpp.model.layout import Layout
from jaxmpp.model.tables.dated import Dated
from jaxmpp.model.tables.leaves import read_leaves, read_task_demand
from jaxmpp.model.tables.sections import Tables, checked_section
from jaxmpp.model.tables.slips import check_slips
from jaxmpp.model.tables.structure import read_layout
from jaxmpp.model.tables.values import text

# The layout counts on these, so they cannot be taken away.
_STRUCTURAL = ("output", "trainee_output", "stage_wage", "stage_attrition", "class_size", "rule_weights")
_DECLARED = {"phase": "stages", "class": "classes", "rule": "rules", "term": "rules"}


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
    Leaves are float64 NumPy arrays until JAX traces them. One that has periods may have scenarios in front.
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
    currency: str = eqx.field(static=True)  # these two are words for reports
    units: tuple[str, ...] = eqx.field(static=True)
    _dated: tuple[Dated, ...] = eqx.field(static=True, repr=False)
    _assignment_stated: bool = eqx.field(static=True, repr=False)
    _period_labels: tuple[str, ...] | None = eqx.field(static=True, repr=False)
    _scenario_names: tuple[str, ...] | range | None = eqx.field(static=True, repr=False)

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
        currency: str = "",
    ) -> None:
        if isinstance(tasks, list | tuple) and all(isinstance(task, str) for task in tasks):
            if len(set(tasks)) < len(tasks):
                raise InputError("tasks: a name is listed twice; list each once.")
            tasks = {task: {} for task in tasks}
        given = {"task": tasks, "worker": workers}
        given |= {"course": {} if training is None else training, "rule": {} if rules is None else rules}
        sections = {axis: checked_section(axis, section) for axis, section in given.items()}
        self.name, self.currency = text("name", name), text("currency", currency)
        self.units = tuple(
            text(f"tasks.{task}.unit", own.get("unit", "")) for task, own in sections["task"].items()
        )
        self.layout = read_layout(sections, assignment)

        demand = read_task_demand(sections["task"]) if demand is None else demand
        demand = None if demand is None else as_ensemble(demand, self.tasks)
        periods = len(period_labels or ()) or None if demand is None else demand.shape[1]
        leaves, self._dated = read_leaves(self.layout, sections, budget, periods)
        for leaf, values in leaves.items():
            setattr(self, leaf, values)
        self.demand = np.zeros((0, self.periods, len(self.tasks))) if demand is None else demand
        self._period_labels = as_labels("period_labels", period_labels, self.periods)
        self._scenario_names = as_labels("scenario_names", scenario_names, len(self.demand))
        self._assignment_stated = assignment is not None
        for leaf, values in self._on_their_dates(self._dated * self._has_periods, remarks=True).items():
            setattr(self, leaf, values)
        self.layout = self.validate()._fitting_layout()
        check_slips(sections, {d.place: getattr(self, d.leaf)[:, d.entity] for d in self._dated})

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
        names = self._names()
        return tuple(f"s{s}" for s in names) if isinstance(names, range) else names

    def _names(self) -> tuple[str, ...] | range:
        """A range stands for numbered names, which a large ensemble seldom needs spelt out."""
        return self._scenario_names or (("base",) if len(self.demand) == 1 else range(len(self.demand)))

    def replace(self, **leaves: Any) -> Self:
        """A copy with new numbers, each broadcast to its leaf's shape: `replace(wage=1.1 * p.wage)`.

        A series may have scenarios as a leading axis. A single demand then serves them all.
        """
        layout, demand = self.layout, leaves.pop("demand", None)
        for leaf, values in leaves.items():
            if leaf not in KEYS:
                raise InputError(f"unknown number {leaf!r}; {suggest(leaf, KEYS)}")
            removable = KEYS[leaf].optional and leaf not in _STRUCTURAL
            if KEYS[leaf].axis in _DECLARED and values is not None and not layout.count(KEYS[leaf].axis):
                raise InputError(
                    f"{leaf}: the problem has no {_DECLARED[KEYS[leaf].axis]}; build one with them."
                )
            if values is None and not removable and getattr(self, leaf) is not None:
                raise InputError(f"{leaf}: expected numbers; the problem cannot do without them.")
        # What is about to be replaced must not hold the demand to its scenarios.
        problem = self._with({leaf: getattr(self, leaf)[0] for leaf in varied(self) if leaf in leaves})
        problem = problem if demand is None else problem.with_demand(demand)
        given = {
            leaf: None if values is None else as_leaf(leaf, values, layout, problem.periods)
            for leaf, values in leaves.items()
        }
        problem = problem._with(given)._paired().validate()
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
        """A copy with other demand. The horizon may change if no list of numbers varies over time."""
        demand = as_ensemble(demand, self.tasks)
        scenarios, periods, _ = demand.shape
        kept_labels = self._period_labels if periods == self.periods else None
        labels = as_labels("period_labels", period_labels, periods) or kept_labels
        names = as_labels("scenario_names", scenario_names, scenarios)
        changes = {"demand": demand, "_period_labels": labels, "_scenario_names": names}
        moves = periods != self.periods or labels != self._period_labels or not self._has_periods
        dated = self._still_dated() if moves else ()
        for leaf, values in self._series().items() if periods != self.periods else ():
            listed = ~np.isin(np.arange(values.shape[-1]), [d.entity for d in dated if d.leaf == leaf])
            if self.periods > 1 and (is_traced(values) or (values != values[..., :1, :])[..., listed].any()):
                raise InputError(
                    f"demand: has {periods} periods, but {leaf} is given for {self.periods}; make them agree."
                )
            changes[leaf] = namespace(values).repeat(values[..., :1, :], periods, -2)
        problem = self._with(changes)._paired()
        if moves:
            problem = problem._with(problem._on_their_dates(dated) | {"_dated": dated})
        return problem.validate()

    def window(self, start: int, stop: int) -> Self:
        """Periods start..stop-1 of every series. The initial workforce is left as it is."""
        changes = {leaf: values[..., start:stop, :] for leaf, values in self._series().items()}
        labels = self.period_labels[start:stop]
        return self._with(changes | {"demand": self.demand[:, start:stop], "_period_labels": labels})

    def subset(self, scenarios: slice | np.ndarray) -> Self:
        """Some of the scenarios, under their own names and with their own numbers."""
        names = self._names()
        if isinstance(scenarios, slice):
            kept = names[scenarios]
        else:
            chosen = (names[s] for s in np.arange(len(names))[scenarios].tolist())
            kept = tuple(f"s{name}" if isinstance(name, int) else name for name in chosen)
        own = {leaf: getattr(self, leaf)[scenarios] for leaf in ("demand", *varied(self))}
        return self._with(own | {"_scenario_names": kept})

    def validate(self) -> Self:
        """Raises InputError for a number out of range. Traced numbers cannot be checked."""

        def place(*index: int) -> str:
            names = self.scenario_names or range(index[0] + 1)
            scenario = f"scenario {names[index[0]]}, " if len(index) > 1 else ""
            return f"{scenario}period {self.period_labels[index[-1]]}"

        check_size("periods", self.periods)
        check_size("decisions in one scenario", self.size)
        check_numbers(leaves_of(self), self.layout, self.demand, place)
        return self

    def _paired(self) -> Self:
        """With as many scenarios of demand as of the other numbers."""
        count = len(self.demand)
        for leaf in varied(self):
            if count > 1 and len(getattr(self, leaf)) != count:
                raise InputError(
                    f"{leaf}: is given for {len(getattr(self, leaf)):,} scenarios, but the demand or another "
                    f"number for {count:,}; make them agree."
                )
            count = len(getattr(self, leaf))
        if len(self.demand) != 1 or count == 1:
            return self
        demand = namespace(self.demand).broadcast_to(self.demand, (count, *self.demand.shape[1:]))
        return self._with({"demand": demand, "_scenario_names": None})

    @property
    def _has_periods(self) -> bool:
        return bool(len(self.demand) or self._period_labels)

    def _still_dated(self) -> tuple[Dated, ...]:
        """The values by date that have not been replaced since."""

        def stands(dated: Dated) -> bool:
            if (values := getattr(self, dated.leaf)) is None or is_traced(values):
                return False
            placed = (
                dated.for_periods(self.period_labels) if self._has_periods else SERIES[dated.leaf].default
            )
            return bool((values[..., dated.entity] == placed).all())

        return tuple(filter(stands, self._dated))

    def _on_their_dates(self, dated: Sequence[Dated], remarks: bool = False) -> dict[str, Values]:
        leaves: dict[str, Values] = {}
        for each in dated:
            values = leaves.get(each.leaf, getattr(self, each.leaf))
            own = np.arange(values.shape[-1]) == each.entity
            series = each.for_periods(self.period_labels, remarks)
            leaves[each.leaf] = namespace(values).where(own, series[:, None], values)
        return leaves

    def _fitting_layout(self) -> Layout:
        """By default, time is shared where the people come in fractions, as full-time equivalents do."""
        if self._assignment_stated or fraction_of_a_person(leaves_of(self), self.layout) is None:
            return self.layout
        return dataclasses.replace(self.layout, whole_assignment=False)

    def _series(self) -> dict[str, Values]:
        return {leaf: values for leaf, values in leaves_of(self).items() if leaf in SERIES}

    def _with(self, changes: Mapping[str, Any]) -> Self:
        problem = copy.copy(self)
        for field, value in changes.items():
            object.__setattr__(problem, field, value)
        return problem


def leaves_of(problem: Problem) -> dict[str, Values]:
    """The numbers that it uses, but for the demand."""
    return {leaf: values for leaf in KEYS if (values := getattr(problem, leaf)) is not None}


def varied(problem: Problem) -> tuple[str, ...]:
    """The leaves that have scenarios as a leading axis."""
    return tuple(
        leaf for leaf in SERIES if (values := getattr(problem, leaf)) is not None and values.ndim == 3
    )


def loses_trainees(problem: Problem) -> bool:
    """Whether some who start a course may not reach its end, or may fail."""
    return any(getattr(problem, leaf) is not None for leaf in LOSSES)


def carries_work(problem: Problem) -> bool:
    return problem.stock_cost is not None or problem.backlog_cost is not None
