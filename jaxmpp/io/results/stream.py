"""Writes an ensemble's results to a Parquet file, chunk by chunk, so that a stopped run can be resumed.

Until the file is complete, a folder beside it holds a note of what is being solved and each finished chunk.
"""

import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import pyarrow as pa
import pyarrow.parquet as pq

from jaxmpp import __version__
from jaxmpp.errors import InputError, naming, notice
from jaxmpp.files.atomic import atomic_path, write_text, writing
from jaxmpp.io.results import wide
from jaxmpp.io.results.stored import restore_solution
from jaxmpp.model import Problem
from jaxmpp.model.fingerprint import fingerprint, fingerprints
from jaxmpp.results.solution import Solution

_NOTE = "run.json"


def folder_of(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    return target.with_name(f"{target.name}.partial")


def _identity(problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    """All that decides the result, under the names that a refusal gives."""
    warm = options.get("warm_start")
    return {
        "the release of jaxmpp": __version__,
        **fingerprints(problem),
        "--warm-start": warm and fingerprint(*jax.tree.leaves(warm.plan), warm.demand_prices),
    } | {f"--{name.replace('_', '-')}": value for name, value in options.items() if name != "warm_start"}


def _check_same(earlier: Any, identity: Mapping[str, Any], place: Path, fresh_start: str) -> None:
    if not isinstance(earlier, dict):
        raise InputError(f"{place}: holds no run that can be resumed; {fresh_start}.")
    if changed := [name for name, value in identity.items() if earlier.get(name) != value]:
        raise InputError(
            f"{place}: cannot be resumed, because {' and '.join(changed)} changed; "
            f"go back to what it was started with, or {fresh_start}."
        )


def _chunk_files(folder: Path, run: str = "*") -> Iterator[tuple[Path, int]]:
    """The files that follow on from scenario 0 without a hole, each with the scenario at which it stops."""
    spans = {}
    for file in folder.glob(f"*-*-{run}.arrow"):
        with suppress(ValueError):
            start, stop = map(int, file.name.split("-")[:2])
            spans[start] = file, stop
    reached = 0
    while reached in spans:
        file, reached = spans.pop(reached)
        yield file, reached


def kept_scenarios(path: Path) -> int:
    """How many scenarios an unfinished run to `path` has kept."""
    return max((stop for _, stop in _chunk_files(folder_of(path))), default=0)


def _kept_tables(folder: Path, run: str) -> Iterator[pa.Table]:
    for file, _ in _chunk_files(folder, run):
        try:
            table = pa.ipc.open_file(file.read_bytes()).read_all()
            table.validate(full=True)
        except (OSError, pa.ArrowException):
            notice(f"{file}: is damaged, so the run goes on from there.")
            file.unlink()
            return
        yield table


def _keep(table: pa.Table, file: Path) -> None:
    # Arrow's own format is quicker to write than Parquet, which then has to be written only once.
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with (
        atomic_path(file) as draft,
        draft.open("wb") as sink,
        pa.ipc.new_file(sink, table.schema, options=options) as writer,
    ):
        writer.write_table(table)


def _open_folder(path: Path, identity: Mapping[str, Any], resume: bool) -> Path:
    folder = folder_of(path)
    # Drafts are hidden, so a folder that shows nothing is from a run that was killed as it began.
    if not folder.exists() or (folder.is_dir() and not any(folder.glob("[!.]*"))):
        if resume:
            notice(f"{path}: there is no run to resume, so this one starts from the first scenario.")
        folder.mkdir(exist_ok=True)
        write_text(folder / _NOTE, json.dumps(identity, indent=2))
        return folder
    if not resume:
        raise InputError(
            f"{folder}: holds an unfinished run ({kept_scenarios(path):,} scenarios so far); "
            "add --resume to finish it, or delete that folder to start afresh."
        )
    try:
        earlier = json.loads((folder / _NOTE).read_bytes())
    except (OSError, ValueError):
        earlier = None
    _check_same(earlier, identity, folder, "delete that folder to start afresh")
    for draft in folder.glob(".jaxmpp-*"):
        draft.unlink()
    return folder


def _finished_tables(path: Path, problem: Problem, identity: Mapping[str, Any]) -> Iterator[pa.Table]:
    with naming(path):
        earlier = wide.read_heading(path).get("run")
    _check_same(earlier, identity, path, "leave out --resume to replace it")
    notice(f"{path}: is already complete.")
    with path.open("rb") as source:
        file = pq.ParquetFile(source)
        yield from map(file.read_row_group, range(file.num_row_groups))  # each holds whole scenarios


def stream_to_parquet(
    problem: Problem,
    path: Path,
    options: Mapping[str, Any],
    chunks_from: Callable[[int], Iterable[Solution]],
    resume: bool,
    each: Callable[[Solution], None],
) -> None:
    """`chunks_from` gives the results from a scenario on. `each` is shown every chunk, resumed ones too."""
    identity, done = _identity(problem, options), 0
    heading = wide.heading_of(problem, options["relax"]) | {"run": identity}
    # In each chunk's name, so that two runs that come to share a folder never mix.
    run = fingerprint(identity)[:12]

    def recall(table: pa.Table) -> None:
        nonlocal done
        stored = wide.stored_from(table, problem, heading)
        each(restore_solution(stored, problem.subset(slice(done, done + len(stored.cost)))))
        done += len(stored.cost)

    def tables(folder: Path) -> Iterator[pa.Table]:
        nonlocal done
        for table in _kept_tables(folder, run):
            recall(table)
            yield table
        for part in chunks_from(done) if done < len(problem.demand) else ():
            table = wide.wide_table(part)
            _keep(table, folder / f"{done:08}-{done + len(part.cost):08}-{run}.arrow")
            each(part)
            done += len(part.cost)
            yield table

    if resume and path.exists() and not folder_of(path).exists():
        for table in _finished_tables(path, problem, identity):
            recall(table)
        return
    with writing(path):
        folder = _open_folder(path, identity, resume)
        try:
            with atomic_path(path, folder) as draft:
                wide.write_row_groups(tables(folder), draft, heading)
        except BaseException:
            if not any(folder.glob("*.arrow")):
                shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder)
