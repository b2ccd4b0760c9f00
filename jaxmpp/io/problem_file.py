"""Reads a problem file: its top-level keys, and the demand table that it names."""

import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.reading import is_table, read_demand
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming, notice, suggest
from jaxmpp.files.text import check_file, guess_encoding
from jaxmpp.io import variants
from jaxmpp.io.variants import BASE, Change
from jaxmpp.model import Problem
from jaxmpp.model.keys import SERIES
from jaxmpp.model.tables.sections import checked_section
from jaxmpp.model.variation import column_of, with_table

PROBLEM_FORMAT = 1
MAX_BYTES = 50_000_000
_MODEL_KEYS = ("name", "currency", "assignment", "budget", "tasks", "workers", "training", "rules")
_KEYS = ("format", "demand", "table", "variants", *_MODEL_KEYS)


def read_text(path: Path) -> str:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet"):
        raise InputError("is a table, not a problem file; `jaxmpp init FOLDER --demand TABLE` makes one.")
    check_file(path, MAX_BYTES)
    with path.open("rb") as file:
        content = file.read(MAX_BYTES)
    try:
        text = content.decode(encoding := guess_encoding(content))
    except UnicodeError:
        raise InputError("its text encoding is unknown; save it as UTF-8.") from None
    if encoding == "cp1252":
        notice("read as cp1252 (Western European); if accents look wrong, save it as UTF-8.")
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}. {_syntax_hint(str(error), text)}") from None


def _syntax_hint(error: str, text: str) -> str:
    number = error.rpartition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1].strip() if number.isdigit() else ""
    if "overwrite" in error or "twice" in error:
        fix = "Give each key and each table once."
    elif any(quote in line for quote in "\u201c\u201d\u2018\u2019"):
        fix = 'Use straight quotes (").'
    elif "\u00a0" in line:
        fix = "Replace the non-breaking space with a plain one."
    elif "\\" in line:
        fix = "Write paths with / in place of \\."
    else:
        fix = "Put text, and names with spaces or accents, in quotes; write numbers as 1234.5."
    return f"The line is {line!r:.100}. {fix}" if line else fix


def _check_top_level(keys: Mapping[str, Any]) -> None:
    version = keys.get("format")
    if type(version) is int and version > PROBLEM_FORMAT:
        raise InputError(f"format: {version} is newer than this release reads ({PROBLEM_FORMAT}); upgrade.")
    for key in keys:
        if key not in _KEYS:
            raise InputError(f"unknown key {key!r}; {suggest(key, _KEYS)}")
    if type(version) is not int or version != PROBLEM_FORMAT:
        found = "it is missing" if version is None else f"not {version!r:.60}"
        raise InputError(f"format: make the first line format = {PROBLEM_FORMAT}; {found}.")
    if not isinstance(table := keys.get("demand", "none"), str) or not table.strip() or "\0" in table:
        raise InputError('demand: expected a path, such as "demand.csv"; lists go under [tasks.NAME].')
    if not isinstance(keys.get("table", {}), Mapping):
        raise InputError("table: expected options under a heading [table].")


def _table_named_in(path: Path, keys: Mapping[str, Any]) -> Path | None:
    return path.parent / keys["demand"].replace("\\", "/") if "demand" in keys else None


def demand_paths(path: str | PathLike[str]) -> list[Path]:
    """The demand tables that a problem file and its variants name."""
    with naming(path):
        _check_top_level(keys := _parse(read_text(Path(path))))
        tables = [keys, *(keys["variants"][name] for name in variants.variant_names(keys))]
    return [_table_named_in(Path(path), own) for own in tables if isinstance(own.get("demand"), str)]  # type: ignore[misc]


class Loaded(NamedTuple):
    problem: Problem
    table: DemandTable | None
    changes: list[Change]  # that were made to the file's keys

    @property
    def weights(self) -> np.ndarray | None:
        return self.table.weights if self.table else None


def _standing_columns(
    table: DemandTable, problem: Problem, changes: Sequence[Change]
) -> dict[str, np.ndarray]:
    """A change to a key holds in every scenario, so it puts the table's column for that key aside."""
    layout, columns = problem.layout, dict(table.numbers)
    for heading in table.numbers:
        if isinstance(place := column_of(layout, heading), str):
            continue
        key, name = SERIES[place[0]], layout.names(SERIES[place[0]].axis)[place[1]]
        section = {"worker": "workers", "task": "tasks", "rule": "rules"}.get(key.axis, "training")
        path = (key.key,) if key.axis == "total" else (section, name, key.key)
        if key.axis == "skill":
            worker, task = layout.skills[place[1]]
            path = "workers", layout.workers[worker], key.key, layout.tasks[task]  # type: ignore[assignment]
        if any(
            change.path[: len(path)] == path[: len(change.path)] for change in changes if change.value != {}
        ):
            notice(f"ignored the table's column {heading!r:.60}, since {'.'.join(path)} is changed.")
            del columns[heading]
    return columns


def read_problem(
    path: str | PathLike[str],
    demand: Any,
    table_options: Mapping[str, Any],
    weighted: bool,
    variant: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Loaded:
    path, options = Path(path), TableOptions.of(table_options).given()
    with naming(path):
        _check_top_level(keys := _parse(text := read_text(path)))
        changes = variants.variant_changes(text, keys, variant) + variants.as_changes(settings)
    changed = [f"variant {variant}"] * (variant not in (None, BASE)) + [*(settings or ())][:4]
    source = f"{path}, with {', '.join(changed)}" if changed else path
    with naming(source):
        variants.apply(keys, changes)
        _check_top_level(keys)
        tasks = checked_section("task", keys.get("tasks", {}))
        own_options = TableOptions.of(keys.get("table", {})).given()
    own_table = _table_named_in(path, keys)
    if demand is None and own_table:
        demand = own_table
        if any("demand" in task for task in tasks.values()):
            notice(f"{path}: the tasks' demand lists are ignored, because the file names a demand table.")
    # [table] describes the file's own table; another one, such as a generated ensemble, has its own shape.
    if not own_table or (
        isinstance(demand, str | PathLike) and Path(demand).resolve() == own_table.resolve()
    ):
        options = own_options | options if is_table(demand) else options

    arguments = {"workers": {}, "demand": demand} | {key: keys[key] for key in _MODEL_KEYS if key in keys}
    table = read_demand(demand, tuple(tasks), **options) if is_table(demand) else None
    if table and table.weights is not None and not weighted:
        notice(f"{path}: scenario weights are ignored; only hedging uses them (jaxmpp.io.load_with_weights).")
    if options and not table:
        raise InputError(
            f"{path}: table option {next(iter(options))} is given, but there is no demand table."
        )
    with naming(source):
        problem = Problem(**arguments | (table.problem_keywords() if table else {}))
        if table and table.numbers:
            problem = with_table(
                problem, _standing_columns(table, problem, changes), **table.problem_keywords()
            )
    return Loaded(problem, table, changes)


def variants_in(path: str | PathLike[str]) -> list[str]:
    with naming(path):
        return variants.variant_names(_parse(read_text(Path(path))))


def load(
    path: str | PathLike[str],
    demand: Any = None,
    *,
    variant: str | None = None,
    changes: Mapping[str, Any] | None = None,
    **table_options: Any,
) -> Problem:
    """Reads a problem file. `demand` (a table's path, a frame or an array) replaces the file's own.

    `variant` names one of its `[variants]`, and `changes` then replaces keys: {"workers.ward.wage": 3600}.
    `table_options` say how to read an unusual table; they are the fields of `TableOptions`.
    """
    return read_problem(path, demand, table_options, False, variant, changes).problem


def load_variants(
    path: str | PathLike[str],
    demand: Any = None,
    *,
    changes: Mapping[str, Any] | None = None,
    **table_options: Any,
) -> dict[str, Problem]:
    """As `load`, for `compare`: the problem as "base", and each of its variants by name."""
    names = [BASE, *variants_in(path)]
    return {name: load(path, demand, variant=name, changes=changes, **table_options) for name in names}


def load_with_weights(
    path: str | PathLike[str],
    demand: Any = None,
    *,
    variant: str | None = None,
    changes: Mapping[str, Any] | None = None,
    **table_options: Any,
) -> tuple[Problem, np.ndarray | None]:
    """As `load`, with the table's scenario weights for `hedge`: they sum to 1, or are None if it has none."""
    loaded = read_problem(path, demand, table_options, True, variant, changes)
    return loaded.problem, loaded.weights
