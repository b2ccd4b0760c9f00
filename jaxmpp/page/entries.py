"""Turns what a planner types or pastes into changes, like those of `--set`."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from jaxmpp.demand.tables.numbers import readings
from jaxmpp.errors import InputError
from jaxmpp.figures import wording
from jaxmpp.figures.numbers import Number, numbers
from jaxmpp.io.variants import dotted
from jaxmpp.model import Problem
from jaxmpp.model.keys import EVENTS, FIXED, FREE, KEYS
from jaxmpp.model.plan import AXES, STAFFING
from jaxmpp.model.tables.changes import Change
from jaxmpp.model.tables.paths import KeyPath, is_demand_list, is_fixed, path_of
from jaxmpp.page.step import Step

ALL_PERIODS = 0  # the column of the numbers' sheet that stands before the periods
ALL_PERIODS_HEADING = "All periods"
# The dotted key with which a message about a problem file opens. The cell already says which number it is.
_LEADING_KEY = re.compile(r"(tasks|workers|training|rules|budget|run_on)\b.*?: ")
_CURRENCY_SIGNS = "$£€¥"


class Entry(NamedTuple):
    """What was typed in one cell."""

    path: KeyPath  # the key that the cell's row stands for
    position: int | None  # the row's place in that key's list, if it has one
    column: int
    text: str
    place: str = ""  # the cell, as the planner would name it

    @property
    def row(self) -> str:
        return row_id(self.path, self.position)


class BadEntry(InputError):
    """Raised for a cell whose entry cannot be taken."""

    def __init__(self, entry: Entry, reason: str) -> None:
        super().__init__(reason)
        self.entry = entry


def row_id(path: KeyPath, position: int | None = None) -> str:
    return dotted(path) if position is None else f"{dotted(path)}[{position}]"


def decision_paths(problem: Problem) -> list[KeyPath]:
    """Gives the key that fixes each decision of a period, in the order of `decisions_of`."""
    layout = problem.layout
    return [
        path_of(layout, FIXED[kind], entity)
        for kind in STAFFING
        for entity in range(layout.count(AXES[kind]))
    ]


def in_plain_words(message: str) -> str:
    """Rewords a message about a key of the problem file, to be shown at the key's cell."""
    key = _LEADING_KEY.match(message)
    return wording.opening(wording.in_plain_words(message[key.end() :] if key else message))


def _as_written(value: float) -> float:
    """Makes a whole number an integer, as a person would write it in a file."""
    return int(value) if float(value).is_integer() else float(value)


def _figure(entry: Entry, currency: str = "", is_share: bool = False) -> float:
    """Reads a figure as a spreadsheet shows it. A comma is a decimal mark only if it can be nothing else."""
    text = entry.text.replace(currency.strip(), "").strip().strip(_CURRENCY_SIGNS)
    if is_share:
        text = text.removesuffix("%")
    values = list(readings(text.strip()).values())
    if not values:
        example = "3.5 for 3.5%" if is_share else "1250 or 2.5"
        raise BadEntry(entry, f"{entry.text!r:.40} is not a number; give one such as {example}.")
    return _as_written(float(f"{values[0] / 100:.14g}") if is_share else values[0])


def _demand_change(step: Step, entries: Sequence[Entry]) -> Change:
    if step.is_ensemble:
        raise BadEntry(entries[0], "This is the mean of many scenarios; change their table instead.")
    problem = step.problem
    path = entries[0].path
    demand = problem.demand[0, : problem.periods - problem.run_on, problem.tasks.index(path[1])]
    figures = [_as_written(figure) for figure in demand]
    for entry in entries:
        figures[entry.column] = _figure(entry) if entry.text else 0
        if figures[entry.column] < 0:
            raise BadEntry(entry, "Demand cannot be negative; give 0 or more.")
    return Change(path, figures)


def _decision_change(problem: Problem, entry: Entry) -> Change:
    path = (*entry.path, problem.period_labels[entry.column])
    if entry.text.casefold() in ("", FREE):
        return Change(path, FREE)
    people = _figure(entry)
    if people < 0 or people % 1:
        raise BadEntry(entry, "Give a whole number of people, or clear the cell to leave it to the plan.")
    return Change(path, people)


def _value_of(problem: Problem, number: Number, entry: Entry) -> float:
    """Reads one of a problem's numbers. An empty cell gives its default, such as no limit."""
    key = KEYS.get(number.leaf or "")
    if key and key.unlimited and entry.text.casefold() in ("inf", "no limit", "not allowed"):
        return key.unlimited
    if not entry.text:
        if number.default is None:
            raise BadEntry(entry, "This number cannot be left out; give a figure.")
        return number.default if abs(number.default) == inf else _as_written(number.default)
    value = _figure(entry, problem.currency, number.is_share)
    if key and number.is_share and not 0 <= value <= key.most:
        raise BadEntry(entry, f"Give a percentage {'from 0 to 100' if key.most == 1 else 'of 0 or more'}.")
    return value


def _later_changes(problem: Problem, number: Number, period: int) -> list[Change]:
    """Dates each later change of a series that is a list or a column, so that a new value ends there."""
    for dated in problem._dated:
        if path_of(problem.layout, dated.leaf, dated.entity) == number.path and not dated.listed_periods:
            return []
    values = number.values
    is_change = (values[1:] != values[:-1]) & ~np.isnan(values[1:])
    return [
        Change((*number.path, problem.period_labels[later]), _as_written(values[later]))
        for later in np.flatnonzero(is_change) + 1
        if later > period
    ]


def _number_changes(problem: Problem, number: Number, entries: Sequence[Entry]) -> list[Change]:
    """In one period, a value holds until the number's next change, as a dated value in a file does."""
    changes = []
    by_period = [entry for entry in entries if entry.column != ALL_PERIODS]
    if len(by_period) < len(entries):
        changes.append(Change(number.path, _value_of(problem, number, entries[0])))
    elif number.leaf not in EVENTS:
        changes += _later_changes(problem, number, by_period[0].column - 1)
    for entry in by_period:
        path = (*number.path, problem.period_labels[entry.column - 1])
        changes.append(Change(path, _value_of(problem, number, entry)))
    return changes


def _list_change(problem: Problem, by_row: Mapping[str, Number], entries: Sequence[Entry]) -> Change:
    """Changes some entries of a key that is a list, each of which has a row of its own."""
    path = entries[0].path
    figures = [_as_written(float(number.values)) for number in by_row.values() if number.path == path]
    for entry in entries:
        figures[entry.position or 0] = _value_of(problem, by_row[entry.row], entry)
    return Change(path, figures)


def changes_for(step: Step, entries: Sequence[Entry]) -> list[Change]:
    """Returns the changes for some entries, which are in order, row by row."""
    problem = step.problem
    by_row = {row_id(number.path, number.position): number for number in numbers(problem)}
    rows = {*by_row, *map(row_id, decision_paths(problem))}
    changes = []
    for path, group in groupby(entries, lambda entry: entry.path):
        of_key = list(group)
        first = of_key[0]
        if not (first.row in rows or (is_demand_list(path) and path[1] in problem.tasks)):
            raise BadEntry(first, "An earlier edit has taken this number out of the problem.")
        if is_demand_list(path):
            changes.append(_demand_change(step, of_key))
        elif is_fixed(path):
            changes += [_decision_change(problem, entry) for entry in of_key]
        elif first.position is not None:
            changes.append(_list_change(problem, by_row, of_key))
        else:
            changes += _number_changes(problem, by_row[first.row], of_key)
    return changes


def account_of(entries: Sequence[Entry]) -> str:
    """Says in a line what was typed or pasted."""
    first = entries[0]
    if len(entries) > 1:
        return f"{len(entries):,} cells pasted, from {first.place}"
    if is_fixed(first.path):
        done = "freed" if first.text.casefold() in ("", FREE) else f"fixed at {first.text}"
    else:
        done = f"set to {first.text}" if first.text else "cleared"
    return f"{first.place}: {done}"
