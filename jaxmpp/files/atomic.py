"""Writes files so that a reader finds the old content or the new, never a part."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxmpp.errors import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def writing(path: StrPath) -> Iterator[None]:
    """Turns the system's refusal to write `path` into an InputError."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"{path}: cannot be written ({cause}); put that right or use another path."
        ) from None


def _draft_in(folder: Path, suffix: str) -> Path:
    """Creates an empty file under a name that no other file in the folder has."""
    # Some writers choose their format by the suffix. The leading dot hides the draft from folder readers.
    draft = folder / f".jaxmpp-{secrets.token_hex(6)}{suffix.lower()}"
    draft.touch(exist_ok=False)
    return draft


@contextmanager
def atomic_path(path: StrPath, folder: Path | None = None) -> Iterator[Path]:
    """Yields a draft to write to, which replaces `path` only if the block succeeds.

    The draft lies beside `path`, unless a `folder` is given for it.
    """
    with writing(path):
        target = Path(os.path.realpath(path))  # so that a link stays, and what it points to is replaced
        draft = _draft_in(folder or target.parent, Path(path).suffix)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(OSError):  # a new file has no permissions to keep
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    """Writes UTF-8 text atomically."""
    with atomic_path(path) as draft:
        draft.write_bytes(text.encode())


def check_target(path: StrPath, suffixes: Sequence[str], inputs: Iterable[StrPath] = ()) -> None:
    """Raises InputError unless `path` has one of the suffixes, can be written and is none of the inputs."""
    if Path(path).suffix.lower() not in suffixes:
        *others, last = suffixes
        choices = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{path}: unknown kind of file; end the name in {choices}.")
    with writing(path):
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist; create it first.")
        if target.exists():
            if not target.is_file():
                raise InputError(f"{path}: is a folder or a device; name a file.")
            if any(os.path.exists(source) and target.samefile(source) for source in inputs):
                raise InputError(f"{path}: is an input of this run and would be lost; choose another name.")
            # Fails for a read-only file, and on Windows for one that a spreadsheet program holds open.
            target.open("rb+").close()
        _draft_in(target.parent, "").unlink()  # fails if the folder takes no new files


def check_new(folder: Path, names: Iterable[str]) -> None:
    """Raises InputError if the folder already holds anything under one of the names."""
    for name in names:
        path = folder / name
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists, and is left as it is; name another folder.")


def create_all(folder: Path, texts: Mapping[str, str | bytes]) -> None:
    """Creates a file in `folder` for each name and text. It writes all or none, and overwrites nothing."""
    created = []
    try:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            for name, text in texts.items():
                with (folder / name).open("xb") as file:
                    created.append(folder / name)
                    file.write(text if isinstance(text, bytes) else text.encode(errors="replace"))
    except BaseException:
        for path in created:
            path.unlink()
        raise
