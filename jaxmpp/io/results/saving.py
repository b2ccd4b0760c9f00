"""Saves a result in the format that its file name asks for, and loads it again.

The modules for tables and workbooks are imported on first use, because their libraries are slow to import.
"""

import logging
from pathlib import Path

import numpy as np

from jaxmpp.errors import InputError, naming, notice
from jaxmpp.files.atomic import StrPath, check_target
from jaxmpp.files.text import check_file
from jaxmpp.io.results.audit import audit, with_scenarios_as_stored
from jaxmpp.io.results.fields import Fields, read_texts
from jaxmpp.io.results.json_reading import parse_json, read_json, stored_from_json
from jaxmpp.io.results.json_writing import write_json, write_json_result
from jaxmpp.io.results.policy_file import is_policy, policy_from_json, policy_to_json
from jaxmpp.io.results.rehearsal_file import write_rehearsal
from jaxmpp.io.results.stored import Stored, restore
from jaxmpp.io.variants import BASE
from jaxmpp.model import Problem
from jaxmpp.model.derived import at_periods
from jaxmpp.model.labels import other_periods
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Evaluation, Hedge, Result
from jaxmpp.results.policy import Policy
from jaxmpp.results.rehearsal import Rehearsal
from jaxmpp.results.solution import Solution
from jaxmpp.timing import timed

logger = logging.getLogger(__name__)

SUFFIXES = (".json", ".csv", ".parquet", ".xlsx")
COMPARISON_SUFFIXES = (".json", ".xlsx")
POLICY_SUFFIXES = (".json",)
REHEARSAL_SUFFIXES = (".json", ".csv")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")  # as which a spreadsheet may save a workbook again
_SUFFIXES_BY_KIND = {Comparison: COMPARISON_SUFFIXES, Policy: POLICY_SUFFIXES, Rehearsal: REHEARSAL_SUFFIXES}
# Files that are easily given by mistake. A file with any other suffix but .parquet is tried as JSON.
_UNREADABLE_SUFFIXES = (".csv", ".toml", ".html", *WORKBOOK_SUFFIXES)
MAX_BYTES = 4_000_000_000  # a result is read into memory whole


def save(result: Result | Comparison | Policy | Rehearsal, path: StrPath) -> None:
    """Writes a result to a file, in the format that the file's suffix names.

    The file is written atomically: an existing file is replaced only once the new content is complete. The
    manual's page on result files describes each format.

    Args:
        result: A `Solution`, `Hedge`, `Evaluation`, `Comparison`, `Policy` or `Rehearsal`.
        path: Where to write. It must end in `.json`, `.csv`, `.parquet` or `.xlsx`. A `Comparison` takes only
            `.json` or `.xlsx`, a `Rehearsal` `.json` or `.csv`, and a `Policy` `.json`. Only `.json` and
            `.parquet` can be read back by `load_result`, and a `Rehearsal`'s summary cannot.

    Raises:
        InputError: If the suffix is none of these, the folder does not exist, the file cannot be written, or
            the result has more rows than a workbook's sheet holds.
    """
    check_target(path, _SUFFIXES_BY_KIND.get(type(result), SUFFIXES))
    with timed(logger, f"Saved {path}"):
        _write(result, path)


def _write(result: Result | Comparison | Policy | Rehearsal, path: StrPath) -> None:
    """Hands a result to the writer for the path's suffix, which has been checked."""
    suffix = Path(path).suffix.lower()
    if isinstance(result, Policy):
        write_json(policy_to_json(result), path)
    elif isinstance(result, Rehearsal):
        write_rehearsal(result, path)
    elif suffix == ".xlsx":
        from jaxmpp.io.results.workbook import write_workbook

        write_workbook(result, path)
    elif isinstance(result, Comparison):
        write_json(result.to_dict(), path)
    elif suffix == ".json":
        write_json_result(result, path)
    elif suffix == ".csv":
        from jaxmpp.io.results.wide import write_csv

        write_csv(result, path)
    else:
        from jaxmpp.io.results.parquet import write_parquet

        write_parquet(result, path)


def load_result(path: StrPath, problem: Problem, *, variant: str | None = None) -> Result:
    """Reads a saved result, and verifies it by replaying every plan against the problem.

    The checks are those of `jaxmpp check`. Bounds and claims of infeasibility are taken as they are written,
    and are not proven again.

    Args:
        path: A `.json` or `.parquet` file that `save` or `--out` wrote, in this release or an earlier one.
        problem: The problem that was solved. A result holds no demand, so load the problem with the demand
            that it was solved for. If it has the same scenario names in another order, the file's order is
            used.
        variant: The variant to read, if the file holds a comparison. The default is `"base"`.

    Returns:
        The `Solution`, `Hedge` or `Evaluation` that was saved.

    Raises:
        InputError: If the file cannot be read or was made for another problem, if a plan breaks a rule, or
            if a reported figure is wrong.
    """
    stored = read_result(path, problem, variant)
    with naming(path), timed(logger, f"Replayed the plans of {path}"):
        fix = "load the problem with the demand that it was solved for"
        problem = with_scenarios_as_stored(problem, stored, fix)
        fault = next(audit(stored, problem), None)
        if fault:
            raise InputError(f"does not hold for this problem: {fault.subject}: {fault.sentences()[0]}.")
    return restore(stored, problem)


def load_policy(path: StrPath, problem: Problem) -> Policy:
    """Reads a saved policy, for the problem that it was trained for.

    Args:
        path: A `.json` file that `save` or `jaxmpp policy --out` wrote, in this release or an earlier one.
        problem: The problem. Its demand may be any for the same periods, but every other number must be as it
            was in training.

    Returns:
        The `Policy`, which decides exactly as the one that was saved.

    Raises:
        InputError: If the file cannot be read or holds no policy, or if the problem differs. The message
            names the keys that do.
    """
    policy = read_if_policy(path, problem)
    if policy is None:
        raise InputError(f"{path}: holds no policy; give the .json file that jaxmpp policy --out wrote.")
    return policy


def read_if_policy(path: StrPath, problem: Problem) -> Policy | None:
    """Reads the policy in a file, or returns None if the file may hold another kind of result."""
    with naming(path):
        check_file(Path(path), MAX_BYTES)
        if Path(path).suffix.lower() in (".parquet", *_UNREADABLE_SUFFIXES):
            return None
        content = parse_json(Path(path))
        return policy_from_json(content, problem) if is_policy(content) else None


def read_result(path: StrPath, problem: Problem, variant: str | None = None) -> Stored:
    """Reads what a result file claims, without replaying it.

    The result must have the problem's names and number of periods. Other period labels get a notice.
    """
    with naming(path):
        stored, _ = _read(Path(path), problem, variant, any_periods=False)
        remark = other_periods(stored.periods, problem.period_labels)
        if remark:
            notice(remark)
        return stored


def read_earlier(path: StrPath, problem: Problem, variant: str | None = None) -> Solution | Hedge:
    """Reads a result that has the problem's names, but may be for other periods and scenarios.

    Only its decisions mean anything, since the problem that comes with it is a stand-in.
    """
    with naming(path):
        stored, stand_in = _read(Path(path), problem, variant, any_periods=True)
    first_scenario_repeated = np.zeros(len(stored.cost), int)
    earlier = restore(stored, stand_in.subset(first_scenario_repeated))
    return earlier.scenarios if isinstance(earlier, Evaluation) else earlier


def _stand_in(problem: Problem, heading: Fields) -> Problem:
    """Returns a problem with the names of `problem`, one scenario, and the periods of a result file."""
    labels = read_texts(heading, "periods") or problem.period_labels
    return at_periods(problem.subset(slice(1)), np.arange(len(labels)), labels)


def _read(path: Path, problem: Problem, variant: str | None, any_periods: bool) -> tuple[Stored, Problem]:
    """Returns a file's claims and the problem that they fit, which with `any_periods` is a stand-in."""
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        raise InputError(
            "cannot be read as a result; give the .json or .parquet file that --out wrote, or make one from "
            f"this workbook with jaxmpp check PROBLEM {path.name} --out FILE.json."
        )
    if suffix in _UNREADABLE_SUFFIXES:
        raise InputError("cannot be read as a result; give the .json or .parquet file that --out wrote.")
    check_file(path, MAX_BYTES)
    with timed(logger, f"Loaded the result {path}"):
        if suffix == ".parquet":
            from jaxmpp.io.results.parquet import read_heading, read_parquet

            if any_periods:
                problem = _stand_in(problem, read_heading(path))
            return read_parquet(path, problem), problem

        content = read_json(path, variant or BASE)
        if any_periods:
            problem = _stand_in(problem, content)
        return stored_from_json(content, problem), problem
