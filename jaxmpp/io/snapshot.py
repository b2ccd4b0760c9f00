"""A problem's files as they were when first read, which can be loaded again and again with changes."""

import hashlib
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.errors import InputError, announce, gathering_notices, listening, naming, notice
from jaxmpp.io import variants
from jaxmpp.io.problem_file import Files, Loaded, describe_changed, read_problem, table_path_of
from jaxmpp.io.problem_text import check_top_level, parse, read_text
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.tables.changes import Change
from jaxmpp.model.tables.paths import is_demand_list


class Reading(NamedTuple):
    """A loaded problem, and what its reader is to be told."""

    loaded: Loaded
    accounts: tuple[str, ...]  # of what was read
    notices: tuple[str, ...]


class _ReadTable(NamedTuple):
    table: DemandTable
    accounts: list[str]
    notices: list[str]


def hash_on_disk(path: Path) -> str | None:
    """Hashes a file's present content. It is None if the file cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def merged(changes: Iterable[Change]) -> tuple[Change, ...]:
    """Drops each change that a later one replaces."""
    kept: list[Change] = []
    for change in changes:
        if not change.is_bare_heading:
            kept = [earlier for earlier in kept if earlier.path[: len(change.path)] != change.path]
        kept.append(change)
    return tuple(kept)


class Snapshot(Files):
    """A problem file and its tables, each of which is read from the disk only once.

    `remarks` are given as notices with every reading.

    Attributes:
        path: The problem file.
        demand: The table that takes the place of the file's own demand, if any.
        table_options: How to read the table.
        table_path: The table that the problem's demand comes from, or None if its tasks have lists.
        variant_names: The variants that the file defines.
        hashes: For each file that has been read, its `hash_on_disk` then.
    """

    def __init__(
        self,
        path: Path,
        demand: Path | None = None,
        table_options: Mapping[str, object] | None = None,
        remarks: Sequence[str] = (),
    ) -> None:
        self.path = path
        self.demand = demand
        self.table_options = table_options or {}
        self._tables: dict[str, _ReadTable] = {}
        with naming(path), gathering_notices() as self._notices:
            # The hash comes first, so that a change during the reading counts as one made after it.
            self.hashes = {path: hash_on_disk(path) if path.is_file() else None}
            self._text = read_text(path)
            self._keys = parse(self._text)
            check_top_level(self._keys)
            self.variant_names = variants.variant_names(self._keys)
        self._notices[:0] = remarks
        own_table = table_path_of(path, self._keys["demand"]) if "demand" in self._keys else None
        self.table_path = demand or own_table

    def text(self, path: Path) -> str:
        return self._text

    def table(self, source: object, tasks: Sequence[str], options: Mapping[str, object]) -> DemandTable:
        request = repr((source, tasks, options))
        if request not in self._tables:
            path = Path(str(source))
            self.hashes.setdefault(path, hash_on_disk(path) if path.is_file() else None)
            accounts: list[str] = []
            with gathering_notices() as notices, listening(accounts.append):
                table = super().table(source, tasks, options)
            self._tables[request] = _ReadTable(table, accounts, notices)
        read = self._tables[request]
        for account in read.accounts:
            announce(account)
        for message in read.notices:
            notice(message)
        return read.table

    def changes_of(self, variant: str, beneath: Sequence[Change] = ()) -> tuple[Change, ...]:
        """Returns the changes that the file states for a variant, if any, laid over those `beneath`."""
        own = []
        if variant in self.variant_names:
            own = variants.variant_changes(self._text, self._keys, variant)
        if any(change.path == ("demand",) for change in own):  # the variant has a table of its own
            beneath = [change for change in beneath if not is_demand_list(change.path)]
        return merged([*beneath, *own])

    def load(self, changes: Sequence[Change] = (), files: Files | None = None) -> Reading:
        """Loads the problem with changes, as `--set` makes them. `files` may stand in for its own."""
        settings = {variants.dotted(change.path): change.value for change in changes}
        heading = f"{describe_changed(self.path, None, settings)}: "
        accounts: list[str] = []
        try:
            with gathering_notices() as notices, listening(accounts.append):
                loaded = read_problem(
                    self.path,
                    self.demand,
                    self.table_options,
                    weighted=True,
                    settings=settings,
                    log_level=logging.DEBUG,
                    files=files or self,
                    is_own_demand=True,
                )
        except InputError as error:
            raise InputError(str(error).removeprefix(heading if changes else "")) from None
        with naming(self.path):
            if not len(loaded.problem.demand):
                raise InputError("has no demand; name a table in it, or give one with --demand TABLE.")
            check_assignable(loaded.problem, relax=False)
        messages = [message.removeprefix(heading) for message in [*self._notices, *notices]]
        return Reading(loaded, self._without_folder(accounts), self._without_folder(messages))

    def _without_folder(self, messages: Sequence[str]) -> tuple[str, ...]:
        """Names the files in the problem's folder by their names alone, and drops repeated messages."""
        folder = f"{self.path.parent}{os.sep}" if self.path.parent.name else ""
        return tuple(dict.fromkeys(message.replace(folder, "") for message in messages))
