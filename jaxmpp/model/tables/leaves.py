"""Reads the numbers of a problem's tables into its leaves."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError
from jaxmpp.model.arrays import Values, namespace
from jaxmpp.model.fixed import with_free_as_infinity
from jaxmpp.model.keys import KEYS, SERIES
from jaxmpp.model.layout import Layout
from jaxmpp.model.tables import structure
from jaxmpp.model.tables.dated import Dated, read_dated
from jaxmpp.model.tables.sections import Sections, Tables, entities
from jaxmpp.model.tables.values import by_name, numbers

# What the tables state for one leaf: for each entity along its axis, the place and the value or None.
Stated: TypeAlias = list[tuple[str, object]]


def _side_by_side(columns: Sequence[Values], periods: int) -> Float[Values, "period entity"]:
    """Stacks each entity's number, or list of numbers, into a table."""
    if not columns:
        return np.zeros((periods, 0))
    xp = namespace(columns)
    return xp.stack([xp.broadcast_to(column, (periods,)) for column in columns], -1)


def read_task_demand(tasks: Tables) -> Float[Values, "period task"] | None:
    """Reads the demand from the tasks' own lists, or returns None if no task has one."""
    if not any("demand" in task for task in tasks.values()):
        return None
    first_task = next(iter(tasks))
    columns: list[Values] = []
    for name, task in tasks.items():
        place = f"tasks.{name}.demand"
        if "demand" not in task:
            raise InputError(f"{place}: missing; give a list, as the other tasks do.")
        column = numbers(place, task["demand"])
        if column.ndim == 0 or len(column) == 0:
            raise InputError(f"{place}: expected a list with one number for each period.")
        if columns and len(column) != len(columns[0]):
            raise InputError(
                f"{place}: has {len(column)} entries, but tasks.{first_task}.demand has "
                f"{len(columns[0])}; give one for each period."
            )
        columns.append(column)
    return _side_by_side(columns, len(columns[0]))


def _max_assign(layout: Layout, workers: Tables) -> Stated:
    """Collects the limit on each skill, from the worker types' tables by task."""
    stated: Stated = []
    for name, worker in workers.items():
        place = f"workers.{name}.max_assign"
        limits = by_name(place, worker.get("max_assign", {}), "task", layout.tasks)
        for task in limits:
            if task not in worker["tasks"]:
                raise InputError(f"{place}: {task!r} is not in this type's tasks; add it.")
        stated += [(f"{place}.{task}", limits.get(task)) for task in worker["tasks"]]
    return stated


def _in_progress(layout: Layout, training: Tables) -> Stated:
    """Collects today's trainees at each stage. A list may stop short of its course's last stages."""
    stated: Stated = []
    for (name, course), duration in zip(training.items(), layout.durations, strict=True):
        place = f"training.{name}.in_progress"
        cohorts = numbers(place, course.get("in_progress", []))
        if cohorts.ndim == 0 or len(cohorts) > duration:
            raise InputError(f"{place}: expected at most {duration} numbers (the duration), newest first.")
        stated += [(place, people) for people in cohorts]
        stated += [(place, None)] * (duration - len(cohorts))
    return stated


def _output(layout: Layout, workers: Tables) -> Stated:
    """Collects the output of each skill, or nothing if no worker type states any."""
    if not structure.states_rates(workers):
        return []
    return [
        (f"workers.{name}.tasks.{task}", rate)
        for name, worker in workers.items()
        for task, rate in structure.rates(name, worker, layout.tasks).items()
    ]


def _stated_by_leaf(layout: Layout, sections: Sections, budget: object) -> dict[str, Stated]:
    """Collects what the tables state for every leaf, without checking the numbers."""
    stated: dict[str, Stated] = {
        "budget": [("budget", budget)],
        "max_assign": _max_assign(layout, sections["worker"]),
        "in_progress": _in_progress(layout, sections["course"]),
        "output": _output(layout, sections["worker"]),
        "trainee_output": [(duty.place, duty.rate) for duty in structure.duties(sections)],
        "rule_weights": [(term.place, term.weight) for term in structure.terms(sections)],
        "moves_to": [(moved.place, moved.share) for moved in structure.transfers(sections["worker"])],
    }
    # These have an entry only where one is stated, so None cannot stand for a default.
    for place, value in (
        stated["output"] + stated["trainee_output"] + stated["rule_weights"] + stated["moves_to"]
    ):
        if value is None:
            raise InputError(f"{place}: expected one number, not None.")

    # Every other leaf comes from one key in the table of each entity.
    plain_keys = {leaf: key for leaf, key in KEYS.items() if leaf not in stated}
    tables = {axis: entities(sections, axis) for axis in {key.axis for key in plain_keys.values()}}
    for leaf, key in plain_keys.items():
        stated[leaf] = [
            (f"{place}.{key.key}", table.get(key.key)) for place, table in tables[key.axis].items()
        ]
    return stated


def _periods_after(place: str, column: Values, periods: int | None) -> int | None:
    """Returns the number of periods once a value is read. The first list sets it, and the rest must agree."""
    if column.ndim == 0:
        return periods
    periods = periods or max(len(column), 1)
    if len(column) != periods:
        raise InputError(
            f"{place}: has {len(column)} entries; give one number, or {periods}, one for each period."
        )
    return periods


def read_leaves(
    layout: Layout, sections: Sections, budget: object, periods: int | None
) -> tuple[dict[str, Values], tuple[Dated, ...]]:
    """Reads the leaves that the tables use, and the tables of values by date.

    Where values are given by date, the leaf holds the key's default until they are placed. Without `periods`,
    the first list sets the horizon.
    """
    stated = _stated_by_leaf(layout, sections, budget)
    dated = []
    columns: dict[str, list[Values]] = {}
    for leaf, key in KEYS.items():
        if key.optional and all(value is None for _, value in stated[leaf]):
            continue
        columns[leaf] = []
        for entity, (place, value) in enumerate(stated[leaf]):
            column = np.float64(key.default)
            if leaf in SERIES and isinstance(value, Mapping):
                table = read_dated(leaf, entity, place, value)
                dated.append(table)
                periods = periods or table.listed_periods
            elif value is not None:
                column = numbers(
                    place, with_free_as_infinity(leaf, value), lists=leaf in SERIES, **key.allowed
                )
                periods = _periods_after(place, column, periods)
            columns[leaf].append(column)

    leaves = {}
    for leaf, of_entities in columns.items():
        if leaf in SERIES:
            leaves[leaf] = _side_by_side(of_entities, periods or 1)
        else:
            leaves[leaf] = _side_by_side(of_entities, 1)[0]
    return leaves, tuple(dated)
