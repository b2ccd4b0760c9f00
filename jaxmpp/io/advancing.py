"""Writes a problem as it stands some periods on, after a result's decisions. The user's comments stay."""

import io
import itertools
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import Array

from jaxmpp.calendars.placing import place_among, starts_of
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.ensemble import write_csv
from jaxmpp.errors import InputError, InputNotice, listening, notice
from jaxmpp.files.atomic import create_all
from jaxmpp.io import variants
from jaxmpp.io.opening import Opening
from jaxmpp.io.problem_file import Loaded, load, read_text
from jaxmpp.model import Problem
from jaxmpp.model.keys import EVENTS, SERIES
from jaxmpp.model.tables.dated import FIRST, LAST
from jaxmpp.model.tables.sections import SECTIONS

PROBLEM, TABLE = "problem.toml", "demand.csv"
_ABOUT_LABELS = (
    "as_listed",
    "allow_gaps",
    "date_order",
)  # the table options that a plain table may still need
_OPENING_KEYS = ("initial", "in_progress", "initial_stock", "initial_backlog")

Document = MutableMapping[str, Any]


def _from(table: DemandTable, first: int) -> DemandTable:
    labels = table.period_labels or tuple(map(str, range(table.demand.shape[1])))
    numbers = {heading: values[:, first:] for heading, values in table.numbers.items()}
    return replace(table, demand=table.demand[:, first:], period_labels=labels[first:], numbers=numbers)


def _fitted(forecast: DemandTable, old: DemandTable, now: str) -> DemandTable:
    """A new table from the period `now` on."""
    labels, count = forecast.period_labels, forecast.demand.shape[1]
    if lost := [heading for heading in old.numbers if heading not in forecast.numbers]:
        notice(f"the new table has no column {lost[0]!r:.60}, so the problem file's own number holds.")
    is_counted = labels is None or (labels[0] == "0" and all(map(str.isdecimal, labels)))
    if is_counted and now.isdecimal():
        notice(f"the new table's first row is taken as period {now}.")
        return replace(forecast, period_labels=tuple(str(int(now) + t) for t in range(count)))
    try:
        starts = starts_of(old.period_labels or ())
        spelt = (
            str(starts[(old.period_labels or ()).index(now)]) if starts and starts_of(labels or ()) else now
        )
        first = place_among(spelt.removesuffix(" 00:00:00"), labels).within if labels else None
    except InputError:
        first = None
    if first is None:
        ends = f"runs from {labels[0]} to {labels[-1]}" if labels else "does not label its periods"
        raise InputError(f"--demand: the plan goes on from {now}, but the table {ends}; give it that period.")
    return _from(forecast, first)


def _named_tables(keys: Mapping[str, Any]) -> Iterator[tuple[str, Document]]:
    for section in SECTIONS.values():
        for name, table in keys.get(section, {}).items():
            if isinstance(table, MutableMapping):
                yield f"{section}.{name}", table


def _series_in(keys: Document) -> Iterator[tuple[str, Document, str]]:
    """The place, the table and the key of each value that may vary over time."""
    varies = {key.key for key in SERIES.values()} - {"max_assign"}
    tables = [("", keys), *_named_tables(keys)]
    tables += [(f"{place}.stages", stage) for place, table in tables for stage in table.get("stages", ())]
    for place, table in tables:
        yield from ((f"{place}.{key}".lstrip("."), table, key) for key in list(table) if key in varies)
        yield from (
            (f"{place}.max_assign", table["max_assign"], task) for task in table.get("max_assign", ())
        )


def _shifted(values: Array, is_event: bool, periods: int, count: int) -> Array:
    """Edited as text: tomlkit would drop a comment with its value, and append a value inside a comment."""
    positions, last = itertools.count(), "0" if is_event else values[-1].as_string()

    def edited(token: re.Match) -> str:
        if token[1] is None:
            return token[0]
        at = next(positions)
        more = f", {last}" * (periods + count - len(values)) * (at == len(values) - 1)
        return token[1] + more + token[2] if periods <= at < periods + count else ""

    return tomlkit.array(re.sub(r"#.*|([\w.+-]+)((?:\s*,[ \t]*)?)", edited, values.as_string()))


def _shift_dates(
    values: Document, is_event: bool, periods: int, old: tuple[str, ...], new: tuple[str, ...]
) -> None:
    """Dates stay. Only past events go, and past labels that the new periods could not be set against."""
    places = {when: place_among(when, old) for when in values if when not in (FIRST, LAST)}
    if is_event:
        past = [when for when, place in places.items() if place.within is not None and place.within < periods]
        for when in [*past, *{FIRST} & set(values)]:
            del values[when]
        return
    for when in sorted(places, key=lambda when: places[when].time):
        try:
            place_among(when, new)
        except InputError:
            if places[when].following <= periods:
                values[FIRST] = values.pop(when)


def _shift(keys: Document, periods: int, old: tuple[str, ...], new: tuple[str, ...]) -> list[str]:
    """Moves every series on, and returns the places of the lists that had to be made longer."""
    lengthened = []
    for place, table, key in _series_in(keys):
        is_event = key in EVENTS and not place.endswith(".max_assign")
        if isinstance(values := table[key], Array) and len(values) == len(old):
            lengthened += [place] * (len(new) + periods > len(old))
            table[key] = _shifted(values, is_event, periods, len(new))
        elif isinstance(values, MutableMapping):
            _shift_dates(values, is_event, periods, old, new)
            if not values:
                table[key] = 0
    return lengthened


def _written(value: float) -> float:
    """Whole where it is but for rounding error, and else exact."""
    return round(value) if abs(value - round(value)) < 1e-9 else float(f"{value:.15g}")


def _set_opening(keys: Document, problem: Problem, opening: Opening) -> None:
    def put(table: Document, key: str, value: Any) -> None:
        if value or key in table:
            table[key] = value

    for name, people in zip(problem.workers, opening.headcount, strict=True):
        put(keys["workers"][name], "initial", _written(people))
    cohorts = np.split(opening.stages, np.cumsum(problem.layout.durations, dtype=int))
    for name, own in zip(problem.courses, cohorts, strict=False):
        put(keys["training"][name], "in_progress", list(map(_written, np.trim_zeros(own, "b"))))
    for task, name in enumerate(problem.tasks):
        for key in ("initial_stock", "initial_backlog"):
            put(
                keys["tasks"][name],
                key,
                _written(opening.carried[key][task]) if key in opening.carried else 0,
            )


def _name_the_table(keys: Document, options: Mapping[str, Any]) -> None:
    keys["demand"] = TABLE
    for task in keys["tasks"].values():
        if "demand" in task:
            comment = getattr(getattr(task["demand"], "trivia", None), "comment", "")
            del task["demand"]
            if comment:
                keys["demand"].comment(f"{keys['demand'].trivia.comment} {comment}".strip())
    for option in set(keys.get("table", ())) - {*_ABOUT_LABELS}:
        del keys["table"][option]
    for option in options.keys() & _ABOUT_LABELS:
        keys.setdefault("table", {})[option] = options[option]


def _move_variants(keys: Document, source: Path, folder: Path, *shift: Any) -> None:
    for name, variant in keys.get("variants", {}).items():
        _shift(variant, *shift)
        stale = [
            f"{place}.{key}"
            for place, table in _named_tables(variant)
            for key in _OPENING_KEYS
            if key in table
        ]
        if isinstance(variant.get("demand"), str):
            variant["demand"] = Path(os.path.relpath(source.parent / variant["demand"], folder)).as_posix()
            stale.append("demand")
        if stale:
            notice(
                f"variants.{name}: its {', '.join(stale)} is still that of the old periods; bring it up to "
                "date."
            )


def _tried(texts: Mapping[str, str]) -> Problem:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(), listening(lambda _: None):
        warnings.simplefilter("ignore", InputNotice)
        create_all(Path(scratch), texts)
        try:
            return load(Path(scratch, PROBLEM))
        except InputError as error:
            raise InputError(
                f"the next problem would not load: {str(error).replace(scratch + os.sep, '')}"
            ) from None


def write_next(
    source: Path,
    loaded: Loaded,
    opening: Opening,
    periods: int,
    forecast: DemandTable | None,
    options: Mapping[str, Any],
    folder: Path,
) -> Problem:
    """Writes both files or neither, and returns their problem. `options` are those that read the table."""
    problem, keys = loaded.problem, tomlkit.parse(read_text(source))
    old = replace(
        loaded.table or DemandTable(problem.demand, problem.tasks), period_labels=problem.period_labels
    )
    table = (
        _from(old, periods) if forecast is None else _fitted(forecast, old, problem.period_labels[periods])
    )
    variants.apply(keys, loaded.changes)
    shift = periods, problem.period_labels, table.period_labels or ()
    if lengthened := _shift(keys, *shift):
        notice(
            f"the lists of {', '.join(lengthened[:4])}{', ...' * (len(lengthened) > 4)} end before the new "
            "table does, so their last value goes on, and no more leavers; check them, or give values by "
            "date."
        )
    _move_variants(keys, source, folder, *shift)
    _set_opening(keys, problem, opening)
    _name_the_table(keys, options)
    write_csv(table, content := io.BytesIO())
    texts = {PROBLEM: tomlkit.dumps(keys), TABLE: content.getvalue().decode()}
    if (following := _tried(texts)).layout.whole_assignment > problem.layout.whole_assignment:
        keys["assignment"] = "shared"  # the fractions that made it the default have passed
        following = _tried(texts := texts | {PROBLEM: tomlkit.dumps(keys)})
    create_all(folder, texts)
    return following
