"""Reads a problem file: its top-level keys, and the demand table that it names."""

import tomllib
import unicodedata
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jaxmpp.demand.reading import is_table, read_demand
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming, notice, suggest
from jaxmpp.files.text import check_file, guess_encoding
from jaxmpp.model import Problem
from jaxmpp.model.tables.sections import checked_section

PROBLEM_FORMAT = 1
MAX_BYTES = 50_000_000
_MODEL_KEYS = ("name", "assignment", "budget", "tasks", "workers", "training", "rules")
_KEYS = ("format", "demand", "table", *_MODEL_KEYS)


def _parse(path: Path) -> dict[str, Any]:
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
    text = unicodedata.normalize("NFC", text).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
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


def demand_path(path: str | PathLike[str]) -> Path | None:
    """The demand table that a problem file names, if any."""
    with naming(path):
        _check_top_level(keys := _parse(Path(path)))
    return _table_named_in(Path(path), keys)


def read_problem(
    path: str | PathLike[str], demand: Any, table_options: Mapping[str, Any], weighted: bool
) -> tuple[Problem, np.ndarray | None]:
    path, options = Path(path), TableOptions.of(table_options).given()
    with naming(path):
        keys = _parse(path)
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
    weights = None
    if is_table(demand):
        table = read_demand(demand, tuple(tasks), **options)
        arguments |= table.problem_keywords()
        weights = table.weights
        if weights is not None and not weighted:
            notice(
                f"{path}: scenario weights are ignored; only hedging uses them (jaxmpp.io.load_with_weights)."
            )
    elif options:
        raise InputError(
            f"{path}: table option {next(iter(options))} is given, but there is no demand table."
        )
    with naming(path):
        return Problem(**arguments), weights


def load(path: str | PathLike[str], demand: Any = None, **table_options: Any) -> Problem:
    """Reads a problem file. `demand` (a table's path, a frame or an array) replaces the file's own.

    `table_options` say how to read an unusual table; they are the fields of `TableOptions`.
    """
    return read_problem(path, demand, table_options, weighted=False)[0]


def load_with_weights(
    path: str | PathLike[str], demand: Any = None, **table_options: Any
) -> tuple[Problem, np.ndarray | None]:
    """As `load`, with the table's scenario weights for `hedge`: they sum to 1, or are None if it has none."""
    return read_problem(path, demand, table_options, weighted=True)
