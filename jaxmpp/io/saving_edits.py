"""Saves edits to a problem's own files: whole or not at all, and only if they then load as shown."""

import codecs
import hashlib
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.errors import InputError, naming
from jaxmpp.files.atomic import atomic_path, check_new, check_target, create_all
from jaxmpp.files.text import guess_encoding
from jaxmpp.io import variants
from jaxmpp.io.editing_text import with_changes, with_variant
from jaxmpp.io.problem_file import Files
from jaxmpp.io.problem_text import MAX_BYTES, parse
from jaxmpp.io.snapshot import Snapshot, hash_on_disk, merged
from jaxmpp.io.table_cells import with_demand_rewritten
from jaxmpp.model.fingerprint import fingerprints
from jaxmpp.model.tables.changes import Change
from jaxmpp.model.tables.paths import is_demand_list

_AS_A_VARIANT = "Nothing was saved. Keep the edits as a variant and save that"


class ChangedOnDisk(InputError):
    """Raised when saving would overwrite what another program has written."""


def _encoded_like(original: bytes, text: str) -> bytes:
    """Encodes a text as the original was, or as UTF-8 if that encoding lacks one of its characters."""
    encoding = guess_encoding(original)
    if original.startswith(codecs.BOM_UTF16_BE):
        return codecs.BOM_UTF16_BE + text.encode("utf-16-be")
    if original.startswith(codecs.BOM_UTF8):
        return text.removeprefix("\ufeff").encode("utf-8-sig")
    try:
        return text.encode(encoding)
    except UnicodeError:
        return text.encode()


def _decoded(content: bytes) -> str:
    return content.decode(guess_encoding(content))


class _Rewritten(Files):
    """A problem's files as they would be after saving."""

    def __init__(self, snapshot: Snapshot, text: str, table_content: bytes | None) -> None:
        self._snapshot = snapshot
        self._text = text
        self._table_content = table_content

    def text(self, path: Path) -> str:
        return self._text

    def table(self, source: object, tasks: Sequence[str], options: Mapping[str, object]) -> DemandTable:
        if self._table_content is None or source != self._snapshot.table_path:
            return self._snapshot.table(source, tasks, options)
        with tempfile.TemporaryDirectory() as scratch:
            trial = Path(scratch) / Path(str(source)).name
            trial.write_bytes(self._table_content)
            return super().table(trial, tasks, options)

    def gives(self, changes: Sequence[Change], variant: str = variants.BASE) -> bool:
        """Whether these files give the problem that the snapshot gives with the changes."""
        wanted = self._snapshot.load(changes).loaded.problem
        try:
            of_variant = variants.variant_changes(self._text, parse(self._text), variant)
            problem = self._snapshot.load(of_variant, files=self).loaded.problem
        except InputError:
            return False
        return fingerprints(problem) == fingerprints(wanted)


class Saver:
    """Writes a snapshot's files with edits. Each save starts from the files as they were first read."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._originals: dict[Path, bytes] = {}
        self._saved_hashes: dict[Path, str] = {}

    def _check_unchanged(self) -> None:
        for path, expected in (self._snapshot.hashes | self._saved_hashes).items():
            if expected is not None and hash_on_disk(path) != expected:
                raise ChangedOnDisk(f"{path} has changed on disk since it was read, so nothing was saved.")

    def _original(self, path: Path) -> bytes:
        if path not in self._originals:
            with naming(path):
                self._originals[path] = path.read_bytes()
        return self._originals[path]

    def _table_with(self, path: Path, demand_changes: Sequence[Change]) -> bytes:
        """Returns the demand table's content with the changed figures in their cells."""
        snapshot = self._snapshot
        table = snapshot.load().loaded.table
        assert table is not None
        lists = {change.path[1]: change.value for change in demand_changes}
        text = ""
        if path.stat().st_size <= MAX_BYTES:
            with suppress(InputError, UnicodeError):  # a workbook or a Parquet file is not text
                text = _decoded(self._original(path))
        for guess in with_demand_rewritten(text, table, lists):
            content = _encoded_like(self._original(path), guess)
            if _Rewritten(snapshot, snapshot.text(snapshot.path), content).gives(demand_changes):
                return content
        raise InputError(
            f"The edited demand cannot be written to {path.name}: that is done only for a CSV or TSV table "
            f"in which each figure has a cell of its own. {_AS_A_VARIANT}, or change the table itself."
        )

    def _contents(self, edits: Mapping[str, Sequence[Change]]) -> dict[Path, bytes]:
        """Returns the new content of each file. `edits` are by variant, with the problem's own under BASE."""
        snapshot = self._snapshot
        own = edits.get(variants.BASE, ())
        of_variants = {name: changes for name, changes in edits.items() if name != variants.BASE}
        contents = dict(self._originals)  # which takes back what an earlier save wrote and is now undone

        table_path = snapshot.table_path
        in_table = [change for change in own if table_path and is_demand_list(change.path)]
        table_content = None
        if table_path and in_table:
            table_content = self._table_with(table_path, in_table)
            contents[table_path] = table_content

        in_file = [change for change in own if change not in in_table]
        text = snapshot.text(snapshot.path)
        if in_file:
            text = with_changes(text, in_file, snapshot.load(own).loaded.problem.period_labels)
        if not _Rewritten(snapshot, text, table_content).gives(own):
            raise InputError(
                "The edits would not hold once they are in the problem file, as when a column of the demand "
                f"table gives the same number. {_AS_A_VARIANT}, or change the table itself."
            )
        for name, changes in of_variants.items():
            text = with_variant(text, name, changes)
            rewritten = _Rewritten(snapshot, text, table_content)
            as_shown = merged([*snapshot.changes_of(name, own), *changes])
            if not (rewritten.gives(own) and rewritten.gives(as_shown, name)):
                raise InputError(
                    f"The variant {name} cannot be written in the way that {snapshot.path.name} lays out its "
                    "variants. Nothing was saved. Give each variant a heading there, such as [variants.NAME]."
                )
        if in_file or of_variants:
            original = self._original(snapshot.path)
            line_end = "\r\n" if "\r\n" in _decoded(original) else "\n"
            contents[snapshot.path] = _encoded_like(original, text.replace("\n", line_end))
        return contents

    def save(self, edits: Mapping[str, Sequence[Change]]) -> list[Path]:
        """Replaces the files that the edits change, and returns their paths."""
        self._check_unchanged()
        contents = self._contents(edits)
        hashes = {path: hashlib.sha256(content).hexdigest() for path, content in contents.items()}
        changed = [path for path in contents if hashes[path] != hash_on_disk(path)]
        for path in changed:
            check_target(path, [path.suffix.lower()])
        # Every draft is complete before the first of them replaces its file.
        with ExitStack() as drafts:
            for path in changed:
                drafts.enter_context(atomic_path(path)).write_bytes(contents[path])
            self._check_unchanged()
        self._saved_hashes |= hashes
        return changed

    def copy_to(self, folder: Path, edits: Mapping[str, Sequence[Change]]) -> list[Path]:
        """Copies the unedited files to a folder, if the edits can be saved, and returns their paths.

        The problem file is the first, and the table must lie beside it. Nothing is overwritten.
        """
        self._contents(edits)
        paths = [path for path in (self._snapshot.path, self._snapshot.table_path) if path]
        check_new(folder, [path.name for path in paths])
        create_all(folder, {path.name: self._original(path) for path in paths})
        return [folder / path.name for path in paths]
