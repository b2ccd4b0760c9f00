"""Reads a JSON result into a `Stored`.

The checks are written by hand and not as a schema, because the valid names and the lengths of the lists
depend on the problem, and the messages give the planner's own names for the scenario and the worker type.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError, suggest
from jaxmpp.io.results.fields import (
    Fields,
    checked_format,
    read_boolean,
    read_hedge,
    read_number,
    read_status,
    read_texts,
)
from jaxmpp.io.results.stored import OPTIONAL_KINDS, Stored, periods_of_kind
from jaxmpp.model import Layout, Problem
from jaxmpp.model.plan import AXES, kinds_of
from jaxmpp.results.solution import STATUSES, Diagnosis, Revision, Shift

# Files that hold no plans, by their "kind", and what to give in their place.
_WITHOUT_PLANS = {
    "policy": "holds a policy, which has no fixed plan; use jaxmpp rehearse, or jaxmpp.load_policy.",
    "rehearsal": "holds the summary of a rehearsal; give the plan or the policy that was rehearsed.",
}


def parse_json(path: Path) -> Fields:
    """Parses a file that `save` wrote, in a format that can be read."""
    try:
        parsed = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({error}); give the file that --out wrote.") from None
    return checked_format(parsed)


def read_json(path: Path, variant: str) -> Fields:
    """Parses the result in a file. If the file holds a comparison, this is the result of `variant`."""
    content = parse_json(path)
    if refusal := _WITHOUT_PLANS.get(str(content.get("kind"))):
        raise InputError(refusal)
    variants = content.get("variants")
    if not isinstance(variants, dict) or "scenarios" in content:
        return content
    if variant not in variants:
        raise InputError(f"is a comparison without a variant {variant!r}; {suggest(variant, variants)}")
    return checked_format(variants[variant])


def stored_from_json(content: Fields, problem: Problem) -> Stored:
    """Reads the claims of a parsed result, and checks that their names and lengths fit the problem.

    Only the keys that format 1 has always had are required. Unknown keys are ignored.
    """
    entries = content.get("scenarios")
    if not isinstance(entries, list) or not entries or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("scenarios: expected a list with a table for each; give the file that --out wrote.")
    stored = _unfilled(content, entries, problem)
    for scenario, entry in enumerate(entries):
        try:
            _fill_scenario(stored, problem, scenario, entry)
        except InputError as error:
            raise InputError(f"scenario {stored.names[scenario]}: {error}") from None
    return stored


def _unfilled(content: Fields, entries: Sequence[Fields], problem: Problem) -> Stored:
    """Returns a `Stored` with the file's top-level fields, and with room for the figures of each scenario."""
    count = len(entries)

    def any_entry_has(key: str) -> bool:
        return any(key in entry for entry in entries)

    def blank(*shape: int) -> np.ndarray:
        return np.full((count, *shape), np.nan)

    # NumPy's strings have a fixed width, so the array starts out with the longest status.
    longest_status = max(STATUSES, key=len)
    return Stored(
        names=[str(entry.get("name", position)) for position, entry in enumerate(entries)],
        status=np.full(count, longest_status),
        solved_by=np.array([str(entry.get("solved_by", "")) for entry in entries]),
        cost=blank(),
        bound=blank(),
        gap=blank(),
        tables={
            kind: blank(periods_of_kind(problem, kind), problem.layout.count(AXES[kind]))
            for kind in kinds_of(problem)
            if kind != "shortage" or any_entry_has("shortage")
        },
        relaxed=read_boolean(content, "relaxed"),
        diagnoses={},
        hedge=read_hedge(content, problem),
        weights=blank() if any_entry_has("weight") else None,
        meets_demand=np.zeros(count, bool) if any_entry_has("meets_demand") else None,
        periods=read_texts(content, "periods"),
        made_for_periods=read_texts(content, "made_for_periods"),
    )


def _fill_scenario(stored: Stored, problem: Problem, scenario: int, entry: Fields) -> None:
    """Copies one entry of the file's "scenarios" into `stored`."""
    stored.status[scenario] = read_status(entry)
    stored.cost[scenario] = read_number(entry, "cost")
    stored.bound[scenario] = read_number(entry, "bound")
    stored.gap[scenario] = read_number(entry, "gap")
    if stored.weights is not None:
        stored.weights[scenario] = read_number(entry, "weight")
    if stored.meets_demand is not None:
        stored.meets_demand[scenario] = read_boolean(entry, "meets_demand")

    has_plan = entry.get("cost") is not None
    if has_plan:
        for kind, table in stored.tables.items():
            table[scenario] = _read_table(problem, kind, entry.get(kind), place=kind)
        if "relaxation_prices" in entry:
            _fill_prices(stored, problem, scenario, entry["relaxation_prices"])
        if "revision" in entry:
            stored.revisions[scenario] = _read_revision(entry["revision"])
    if entry.get("reason") is not None:
        stored.diagnoses[scenario] = _read_diagnosis(problem, entry)


def _values_in_order(place: str, by_name: object, names: tuple[str, ...], optional: bool = False) -> list:
    """Returns the value for each of `names`. If they are `optional`, a missing one is None."""
    if not isinstance(by_name, dict):
        fault = "missing" if by_name is None else "not a table"
        raise InputError(f"{place}: {fault}; expected lists by name.")
    unknown = by_name.keys() - set(names)
    if unknown:
        name = min(unknown)
        raise InputError(f"{place}: {name!r} is not in the problem; {suggest(name, names)}")
    if len(by_name) < len(names) and not optional:
        missing = next(name for name in names if name not in by_name)
        raise InputError(f"{place}: has nothing for {missing!r}; was it made for another problem?")
    return [by_name.get(name) for name in names]


def _assignment_rows(layout: Layout, by_worker: object, place: str) -> list:
    """Returns a list for each skill. The file nests them, first by worker type and then by task."""
    rows = []
    for worker, by_task in enumerate(_values_in_order(place, by_worker, layout.workers)):
        tasks = tuple(layout.tasks[task] for skilled, task in layout.skills if skilled == worker)
        rows += _values_in_order(f"{place}.{layout.workers[worker]}", by_task, tasks)
    return rows


def _read_table(problem: Problem, kind: str, given: object, place: str) -> Float[np.ndarray, "period entity"]:
    """Reads a table of one kind, such as "hire", from its lists by name. Messages call it `place`."""
    periods = periods_of_kind(problem, kind)
    names = problem.layout.names(AXES[kind])
    if kind == "assign":
        rows = _assignment_rows(problem.layout, given, place)
    elif kind in OPTIONAL_KINDS or not names:
        rows = _values_in_order(place, {} if given is None else given, names, optional=True)
        rows = [[0] * periods if row is None else row for row in rows]
    else:
        rows = _values_in_order(place, given, names)

    for name, row in zip(names, rows, strict=True):
        if not isinstance(row, list) or not set(map(type, row)) <= {int, float}:
            raise InputError(f"{place} of {name}: expected a list of numbers, not {row!r:.40}.")
        if len(row) != periods:
            raise InputError(
                f"{place} of {name}: has {len(row)} numbers, but the problem's {problem.periods} periods "
                f"need {periods}; was it made for another problem or demand table?"
            )
    try:
        return np.array(rows, float).reshape(len(names), periods).T
    except OverflowError:
        raise InputError(f"{place}: holds a number that is too large.") from None


def _fill_prices(stored: Stored, problem: Problem, scenario: int, prices: Any) -> None:
    """Copies a scenario's prices into `stored`. No plan rests on them, so any fault gets the same message."""
    count = len(stored.cost)
    if stored.demand_prices is None:
        stored.demand_prices = np.full((count, problem.periods, len(problem.tasks)), np.nan)
    try:
        by_task = [prices["demand"][task] for task in problem.tasks]
        stored.demand_prices[scenario] = np.array(by_task, float).T
        for limit in prices["limits"]:
            key_and_name = (str(limit["key"]), str(limit["name"]))
            if key_and_name not in stored.limit_prices:
                stored.limit_prices[key_and_name] = np.zeros(count)
            stored.limit_prices[key_and_name][scenario] = limit["saving"]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("relaxation_prices: is damaged; remove the key, or solve again.") from None


def _read_revision(revision: Any) -> Revision:
    """Reads how a plan differs from the one that it was kept close to. Any fault of form gets one message."""
    try:
        changes = [{field: change[field] for field in Shift._fields} for change in revision["changes"]]
        return Revision(
            changes=tuple(Shift(**change) for change in changes),
            cheapest_cost=read_number(revision, "cheapest_cost"),
            unchanged_cost=read_number(revision, "unchanged_cost"),
        )
    except (KeyError, TypeError):
        raise InputError("revision: is damaged; remove the key, or solve again.") from None


def _read_diagnosis(problem: Problem, entry: Fields) -> Diagnosis:
    """Reads why a scenario has no plan."""
    shortfall = None
    if entry.get("shortfall") is not None:
        shortfall = _read_table(problem, "shortage", entry["shortfall"], place="shortfall")
    return Diagnosis(reason=str(entry["reason"]), shortfall=shortfall, limits=read_texts(entry, "limits"))
