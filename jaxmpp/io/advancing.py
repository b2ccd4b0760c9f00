"""Writes a problem as it stands some periods on, after a result's decisions. The user's comments stay."""

import io
import logging
import os
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from jaxmpp.calendars.placing import place_among, starts_of
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.ensemble import write_csv
from jaxmpp.errors import InputError, announce, notice, quietly
from jaxmpp.files.atomic import create_all
from jaxmpp.io import variants
from jaxmpp.io.editing_text import document_table
from jaxmpp.io.opening import Opening
from jaxmpp.io.problem_file import Loaded, read_problem
from jaxmpp.io.problem_text import read_text
from jaxmpp.io.shifting import PeriodShift, drop_overruled, shift_dates, shift_problem, shift_variant
from jaxmpp.model import Layout, Problem
from jaxmpp.model.derived import without_run_on
from jaxmpp.model.keys import COUNTED, counts_people_and_decisions
from jaxmpp.model.precedence import column_under
from jaxmpp.model.running_on import repeated_year
from jaxmpp.model.tables.changes import Change, Keys, apply, dates_added, replaces
from jaxmpp.model.tables.headings import slots_named
from jaxmpp.model.tables.paths import KeyPath, path_of, place_of

PROBLEM = "problem.toml"
TABLE = "demand.csv"
# The new table is a plain one. Of the table options, it may still need only those about its labels.
_LABEL_OPTIONS = ("as_listed", "allow_gaps", "date_order")
_OPENING_KEYS = ("initial", "in_progress", "initial_stock", "initial_backlog")
_MOST_NAMED = 4  # keys in one notice
_ROUNDING = 1e-9  # a figure this near to a whole number is written as that number


def _from_period(table: DemandTable, first: int) -> DemandTable:
    labels = table.period_labels or tuple(map(str, range(table.demand.shape[1])))
    numbers = {heading: values[:, first:] for heading, values in table.numbers.items()}
    return replace(table, demand=table.demand[:, first:], period_labels=labels[first:], numbers=numbers)


def _position_in(labels: tuple[str, ...], old_labels: tuple[str, ...], passed: int) -> int | None:
    """Which of a new table's periods is old period number `passed`, however the two tables spell it."""
    wanted = old_labels[passed]
    old_starts = starts_of(old_labels)
    if old_starts and starts_of(labels):
        wanted = str(old_starts[passed]).removesuffix(" 00:00:00")
    try:
        return place_among(wanted, labels).within
    except InputError:
        return None


def _fitted(forecast: DemandTable, old_labels: tuple[str, ...], passed: int) -> DemandTable:
    """Returns a new forecast from the period on that follows the `passed` ones."""
    labels = forecast.period_labels
    now = old_labels[passed]
    counts_from_zero = labels is None or (labels[0] == "0" and all(map(str.isdecimal, labels)))
    if counts_from_zero and now.isdecimal():
        notice(f"the new table's first row is taken as period {now}.")
        numbers = range(int(now), int(now) + forecast.demand.shape[1])
        return replace(forecast, period_labels=tuple(map(str, numbers)))
    first = _position_in(labels, old_labels, passed) if labels else None
    if first is None:
        extent = f"runs from {labels[0]} to {labels[-1]}" if labels else "does not label its periods"
        raise InputError(
            f"--demand: the plan goes on from {now}, but the table {extent}; give it that period."
        )
    return _from_period(forecast, first)


def _column_keys(layout: Layout, table: DemandTable) -> dict[str, KeyPath]:
    """The key that each column of a table gives, by heading. Columns for unknown names are left out."""
    slots = {heading: slots_named(layout, heading) for heading in table.numbers}
    return {heading: path_of(layout, *named[0]) for heading, named in slots.items() if named}


def _next_table(loaded: Loaded, forecast: DemandTable | None, passed: int) -> DemandTable:
    """Returns the demand from the new first period on: that of the old table, or of a new forecast."""
    problem = without_run_on(loaded.problem)
    old = loaded.table or DemandTable(problem.demand, problem.tasks)
    if forecast is None:
        return _from_period(replace(old, period_labels=problem.period_labels), passed)
    new_keys = _column_keys(problem.layout, forecast).values()
    for heading, path in _column_keys(problem.layout, old).items():
        if path not in new_keys and not replaces(loaded.changes, path):
            notice(f"the new table has no column {heading!r:.60}, so the problem file's own number holds.")
    return _fitted(forecast, problem.period_labels, passed)


def _with_changes_in_columns(
    table: DemandTable, layout: Layout, changes: Sequence[Change], shift: PeriodShift
) -> DemandTable:
    """Applies the changes to the columns too, which would outrank them once they are the file's own keys."""
    numbers = dict(table.numbers)
    for heading, path in _column_keys(layout, table).items():
        if replaces(changes, path):
            announce(f"The column {heading!r:.60} is left out of {TABLE}, since {'.'.join(path)} is changed.")
            del numbers[heading]
            continue
        dates = dates_added(changes, path)
        shift_dates(dates, path, shift)
        slot = slots_named(layout, heading)[0]
        numbers[heading] = column_under(dates, layout, slot, numbers[heading], shift.new)
    return replace(table, numbers=numbers)


def _notice_stale_keys(name: str, variant: Keys) -> None:
    """Gives a notice if a variant has opening figures or a demand table, since those cannot be moved on."""
    stale = []
    for change in variants.changes_in(variant):
        is_opening = len(change.path) == 3 and change.path[2] in _OPENING_KEYS
        if is_opening or change.path == ("demand",):
            stale.append(change.key)
    if stale:
        notice(
            f"variants.{name}: its {', '.join(stale)} is still that of the old periods; bring it up to date."
        )


def _notice_lengthened(places: Sequence[str]) -> None:
    named = [*places[:_MOST_NAMED], "..."] if len(places) > _MOST_NAMED else places
    notice(
        f"the lists of {', '.join(named)} end before the new table does, so their last value goes on, and "
        "no more leavers or fixed decisions; check them, or give values by date."
    )


def _shift_all(keys: Keys, columns: Sequence[KeyPath], shift: PeriodShift) -> None:
    """Moves the series of the problem and of its variants on."""
    variant_lists = []
    for name in list(keys.get("variants", {})):
        variant = keys["variants"][name]
        _notice_stale_keys(name, variant)
        paths = shift_variant(variant, keys, columns, shift)
        if not variant and name not in tomllib.loads(tomlkit.dumps(keys)).get("variants", {}):
            keys["variants"][name] = tomlkit.inline_table()  # it was only dotted keys, and all have gone
        variant_lists += [f"variants.{name}.{place_of(path)}" for path in paths]
    lists = [place_of(path) for path in shift_problem(keys, shift)] + variant_lists
    if lists and shift.runs_past_old_end:
        _notice_lengthened(lists)


def _hold_rules_now(keys: Keys) -> None:
    """Sets holds_now on rules that count both people and decisions.

    Such a rule does not hold in period 0 by default. It did hold in the period that is about to become
    period 0, and must go on doing so.
    """
    own_rules = keys.get("rules", {})
    written = []
    for owner in (keys, *keys.get("variants", {}).values()):
        for name in list(owner.get("rules", {})):
            rule = {**own_rules.get(name, {}), **owner["rules"][name]}
            kinds = [kind for kind in COUNTED if rule.get(kind)]
            if "holds_now" not in rule and counts_people_and_decisions(kinds):
                owner["rules"][name]["holds_now"] = True
                written.append(f"rules.{name}")
    if written:
        announce(
            f"Added holds_now = true to {', '.join(dict.fromkeys(written))}, so that the new first period's "
            "decisions are limited as they were in the old plan."
        )


def _written(value: float) -> float:
    """Returns a figure as an integer if it is one but for rounding error, and otherwise to 15 digits."""
    if abs(value - round(value)) < _ROUNDING:
        return round(value)
    return float(f"{value:.15g}")


def _set_opening(keys: Keys, problem: Problem, opening: Opening) -> None:
    """Writes the opening headcounts, trainees, stock and backlog into the keys. A zero adds no key."""

    def put(table: Keys, key: str, value: float | list[float]) -> None:
        if value or key in table:
            table[key] = value

    for name, people in zip(problem.workers, opening.headcount, strict=True):
        put(keys["workers"][name], "initial", _written(people))
    cohorts = np.split(opening.stages, np.cumsum(problem.layout.durations, dtype=int))
    for name, trainees in zip(problem.courses, cohorts, strict=False):
        put(keys["training"][name], "in_progress", list(map(_written, np.trim_zeros(trainees, "b"))))
    for key in ("initial_stock", "initial_backlog"):
        amounts = opening.carried.get(key, np.zeros(len(problem.tasks)))
        for name, amount in zip(problem.tasks, amounts, strict=True):
            put(keys["tasks"][name], key, _written(amount))


def _name_the_table(keys: Keys, options: Mapping[str, Any]) -> None:
    """Names the new table in place of the old one, or of the tasks' lists, whose comments it inherits."""
    keys["demand"] = TABLE
    for task in keys["tasks"].values():
        if "demand" in task:
            comment = getattr(getattr(task["demand"], "trivia", None), "comment", "")
            del task["demand"]
            if comment:
                keys["demand"].comment(f"{keys['demand'].trivia.comment} {comment}".strip())
    for option in set(keys.get("table", ())) - set(_LABEL_OPTIONS):
        del keys["table"][option]
    for option in options.keys() & _LABEL_OPTIONS:
        keys.setdefault("table", {})[option] = options[option]


def _repoint_variant_tables(keys: Keys, source: Path, folder: Path) -> None:
    """Makes the paths of the variants' own demand tables, which stay in place, start at the new folder."""
    for variant in keys.get("variants", {}).values():
        if isinstance(variant.get("demand"), str):
            variant["demand"] = Path(os.path.relpath(source.parent / variant["demand"], folder)).as_posix()


def _loaded_quietly(folder: Path, variant: str | None = None) -> Problem:
    """Loads the new files as a trial, of which the user is told nothing."""
    with quietly():
        return read_problem(folder / PROBLEM, None, {}, variant=variant, log_level=logging.DEBUG).problem


def _tried(texts: Mapping[str, str]) -> Problem:
    """Returns the problem that these files would give, by loading them from a scratch folder."""
    with tempfile.TemporaryDirectory() as scratch:
        create_all(Path(scratch), texts)
        try:
            return _loaded_quietly(Path(scratch))
        except InputError as error:
            fault = str(error).replace(scratch + os.sep, "")
            raise InputError(f"the next problem would not load: {fault}") from None


def _notice_broken_variants(folder: Path, names: Sequence[str]) -> None:
    for name in names:
        try:
            _loaded_quietly(folder, name)
        except InputError as error:
            notice(f"variants.{name} cannot be used until this is mended: {error}")


def _notice_lost_season(last_label: str) -> None:
    notice(
        f"the new table has less than a year, so the plan now runs on with the demand of {last_label}, and "
        "not that of a year earlier. To keep the seasons, give a year's forecast with --demand TABLE."
    )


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
    problem = without_run_on(loaded.problem)  # the new file keeps the key, and runs on from its own table
    table = _next_table(loaded, forecast, periods)
    shift = PeriodShift(passed=periods, old=problem.period_labels, new=table.period_labels or ())
    table = _with_changes_in_columns(table, problem.layout, loaded.changes, shift)

    keys = tomlkit.parse(read_text(source))
    variant_names = variants.variant_names(keys)
    apply(keys, loaded.changes, document_table)
    drop_overruled(keys, loaded.changes, shift.old)
    _name_the_table(keys, options)
    _shift_all(keys, list(_column_keys(problem.layout, table).values()), shift)
    _repoint_variant_tables(keys, source, folder)
    _set_opening(keys, problem, opening)
    _hold_rules_now(keys)

    content = io.BytesIO()
    write_csv(table, content)
    texts = {PROBLEM: tomlkit.dumps(keys), TABLE: content.getvalue().decode()}
    following = _tried(texts)
    if following.layout.whole_assignment and not problem.layout.whole_assignment:
        keys["assignment"] = "shared"  # the fractions that made it the default have passed
        texts[PROBLEM] = tomlkit.dumps(keys)
        following = _tried(texts)
    create_all(folder, texts)
    _notice_broken_variants(folder, variant_names)
    if following.run_on and repeated_year(shift.old) and not repeated_year(shift.new):
        _notice_lost_season(shift.new[-1])
    return following
