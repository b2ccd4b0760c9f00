"""Starts a problem without a file: from one of the examples, or from an uploaded demand table."""

import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

from jaxmpp.demand.ensemble import write_demand
from jaxmpp.demand.reading import read_demand
from jaxmpp.errors import InputError, gathering_notices
from jaxmpp.io.snapshot import Snapshot
from jaxmpp.io.starter import write_starter

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_NOT_TEXT = (".xlsx", ".parquet")
_PLACEHOLDERS = "The workforce and its costs are placeholders; put in your own under Numbers."
# A wheel has the examples inside the package, and a checkout has them beside it.
_EXAMPLE_FOLDERS = (Path(__file__).with_name("examples"), Path(__file__).parents[2] / "examples")


class Example(NamedTuple):
    path: Path
    title: str
    summary: str


def examples() -> list[Example]:
    """Lists the examples, each with the first sentence of its file's comment."""
    folder = next(folder for folder in _EXAMPLE_FOLDERS if folder.is_dir())
    found = []
    for path in sorted(folder.glob("*.toml")):
        text = path.read_text("utf-8")
        first_paragraph = text.split("\n#\n")[0].replace("\n# ", " ").removeprefix("# ")
        found.append(Example(path, tomllib.loads(text)["name"], f"{first_paragraph.split('. ')[0]}."))
    return found


def from_table(file_name: str, content: bytes, output_per_person: float | None, scratch: Path) -> Snapshot:
    """Writes a problem for a table below `scratch`, as `jaxmpp init --demand` does."""
    upload = Path(file_name)
    suffix = upload.suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise InputError(
            f"{upload.name}: is not a kind of table that is read; give {', '.join(TABLE_SUFFIXES)}."
        )
    # The folder's name becomes the problem's.
    name = "".join(letter if letter.isalnum() else " " for letter in upload.stem[:60]).strip()
    folder = Path(tempfile.mkdtemp(dir=scratch)) / (name or "New plan")
    folder.mkdir()
    table = folder / f"demand{suffix}"
    table.write_bytes(content)
    try:
        with gathering_notices() as notices:
            if suffix in _NOT_TEXT and not (read := read_demand(table)).bounds:
                # Edited demand can be saved only to a text table, which would lose a forecast's bounds.
                table = table.with_suffix(".csv")
                write_demand(read, table)
            problem_file, *_ = write_starter(folder, table, output_per_person)
    except InputError as error:
        raise InputError(str(error).replace(str(table), upload.name)) from None
    return Snapshot(problem_file, remarks=[_PLACEHOLDERS, *notices])
