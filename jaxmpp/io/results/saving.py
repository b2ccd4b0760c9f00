"""Saves a result in the format that its file name asks for, and loads it again."""

import json
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

from jaxmpp.errors import InputError, naming, notice
from jaxmpp.files.atomic import StrPath, atomic_path, check_target
from jaxmpp.files.text import check_file
from jaxmpp.io.results.audit import audit, check_scenarios
from jaxmpp.io.results.stored import Stored, pieces, read_json, restore
from jaxmpp.model import Problem
from jaxmpp.model.problem import other_periods
from jaxmpp.results.outcomes import Result

SUFFIXES = (".json", ".csv", ".parquet", ".xlsx")
MAX_BYTES = 4_000_000_000


def _json_lines(content: dict[str, Any]) -> Iterable[str]:
    """One line for each key and for each scenario, so that files can be read and compared."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    for position, (key, value) in enumerate(content.items()):
        yield f"{',' if position else '{'}\n  {encode(key)}: "
        if key == "scenarios":
            yield from (f"{',' if n else '['}\n    {encode(entry)}" for n, entry in enumerate(value))
            yield "\n  ]"
        else:
            yield encode(value)
    yield "\n}\n"


def save_json(content: dict[str, Any], path: StrPath) -> None:
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(_json_lines(content))


def save(result: Result, path: StrPath) -> None:
    """Writes a Solution, Hedge or Evaluation as .json, .csv, .parquet or .xlsx, atomically."""
    check_target(path, SUFFIXES)
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        contents = (piece.to_dict() for piece in pieces(result))
        first = next(contents)
        entries = (entry for content in chain([first], contents) for entry in content["scenarios"])
        save_json(first | {"scenarios": entries}, path)
    elif suffix == ".xlsx":
        from jaxmpp.io.results.workbook import write_workbook

        write_workbook(result, path)
    else:
        from jaxmpp.io.results.wide import write_csv, write_parquet

        (write_csv if suffix == ".csv" else write_parquet)(result, path)


def read_result(path: StrPath, problem: Problem) -> Stored:
    """What a result file claims, in the problem's names and horizon. Nothing is replayed."""
    path = Path(path)
    with naming(path):
        if path.suffix.lower() in (".csv", ".xlsx", ".toml", ".html"):
            raise InputError("cannot be read as a result; give the .json or .parquet file that --out wrote.")
        check_file(path, MAX_BYTES)
        if path.suffix.lower() == ".parquet":
            from jaxmpp.io.results.wide import read_parquet

            stored = read_parquet(path, problem)
        else:
            stored = read_json(path, problem)
        if remark := other_periods(stored.periods, problem.period_labels):
            notice(remark)
        return stored


def load_result(path: StrPath, problem: Problem) -> Result:
    """Reads a .json or .parquet result that was made for `problem`, and replays every plan.

    Raises InputError if a plan breaks a rule or a reported figure is wrong. Bounds are taken as written.
    """
    stored = read_result(path, problem)
    with naming(path):
        problem = check_scenarios(stored, problem, "load the problem with the demand that it was solved for")
        if fault := next(audit(stored, problem), None):
            raise InputError(f"does not hold for this problem: {fault.subject}: {fault.sentences()[0]}.")
    return restore(stored, problem)
