"""Saves a result in the format that its file name asks for, and loads it again."""

import json
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jaxmpp.errors import InputError, naming, notice
from jaxmpp.files.atomic import StrPath, atomic_path, check_target
from jaxmpp.files.text import check_file
from jaxmpp.io.results.audit import audit, check_scenarios
from jaxmpp.io.results.stored import Stored, period_labels, pieces, read_json, restore, stored_from_json
from jaxmpp.io.variants import BASE
from jaxmpp.model import Problem
from jaxmpp.model.derived import at_periods
from jaxmpp.model.problem import other_periods
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Evaluation, Hedge, Result
from jaxmpp.results.solution import Solution

SUFFIXES = (".json", ".csv", ".parquet", ".xlsx")
COMPARISON_SUFFIXES = (".json", ".xlsx")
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


def save(result: Result | Comparison, path: StrPath) -> None:
    """Writes a Solution, Hedge or Evaluation as .json, .csv, .parquet or .xlsx, atomically.

    A Comparison is written as .json or .xlsx.
    """
    check_target(path, COMPARISON_SUFFIXES if isinstance(result, Comparison) else SUFFIXES)
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        from jaxmpp.io.results.workbook import write_workbook

        write_workbook(result, path)
    elif isinstance(result, Comparison):
        save_json(result.to_dict(), path)
    elif suffix == ".json":
        contents = (piece.to_dict() for piece in pieces(result))
        first = next(contents)
        entries = (entry for content in chain([first], contents) for entry in content["scenarios"])
        save_json(first | {"scenarios": entries}, path)
    else:
        from jaxmpp.io.results.wide import write_csv, write_parquet

        (write_csv if suffix == ".csv" else write_parquet)(result, path)


def _for_periods(problem: Problem, content: Mapping[str, Any]) -> Problem:
    """A stand-in with the problem's names and the periods of a result."""
    labels = period_labels(content).get("periods") or problem.period_labels
    return at_periods(problem.subset(slice(1)), np.arange(len(labels)), labels)


def _read(path: Path, problem: Problem, variant: str | None, own_periods: bool) -> tuple[Stored, Problem]:
    if path.suffix.lower() in (".csv", ".xlsx", ".toml", ".html"):
        raise InputError("cannot be read as a result; give the .json or .parquet file that --out wrote.")
    check_file(path, MAX_BYTES)
    if path.suffix.lower() == ".parquet":
        from jaxmpp.io.results.wide import read_heading, read_parquet

        problem = _for_periods(problem, read_heading(path)) if own_periods else problem
        return read_parquet(path, problem), problem
    content = read_json(path, variant or BASE)
    problem = _for_periods(problem, content) if own_periods else problem
    return stored_from_json(content, problem), problem


def read_result(path: StrPath, problem: Problem, variant: str | None = None) -> Stored:
    """What a result file claims, in the problem's names and horizon. Nothing is replayed."""
    with naming(path):
        stored, _ = _read(Path(path), problem, variant, own_periods=False)
        if remark := other_periods(stored.periods, problem.period_labels):
            notice(remark)
        return stored


def read_earlier(path: StrPath, problem: Problem, variant: str | None = None) -> Solution | Hedge:
    """A result for the problem's names but perhaps other periods. Only its decisions mean anything."""
    with naming(path):
        stored, stand_in = _read(Path(path), problem, variant, own_periods=True)
    earlier = restore(stored, stand_in.subset(np.zeros(len(stored.cost), int)))
    return earlier.scenarios if isinstance(earlier, Evaluation) else earlier


def load_result(path: StrPath, problem: Problem, *, variant: str | None = None) -> Result:
    """Reads a .json or .parquet result that was made for `problem`, and replays every plan.

    Of a comparison it reads one `variant`, by default "base". Raises InputError if a plan breaks a rule or a
    reported figure is wrong. Bounds are taken as written.
    """
    stored = read_result(path, problem, variant)
    with naming(path):
        problem = check_scenarios(stored, problem, "load the problem with the demand that it was solved for")
        if fault := next(audit(stored, problem), None):
            raise InputError(f"does not hold for this problem: {fault.subject}: {fault.sentences()[0]}.")
    return restore(stored, problem)
