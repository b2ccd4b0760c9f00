"""Reads the text of a problem file, parses it as TOML, and checks its top-level keys.

The messages do not name the file, so callers wrap these functions in `naming(path)`.
"""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from jaxmpp.errors import InputError, notice, suggest
from jaxmpp.files.text import check_file, guess_encoding
from jaxmpp.model.tables.changes import Keys

PROBLEM_FORMAT = 1
MAX_BYTES = 50_000_000  # a problem file is read into memory whole
# The top-level keys that are handed to `Problem` as they are.
MODEL_KEYS = ("name", "currency", "assignment", "budget", "run_on", "tasks", "workers", "training", "rules")
_KEYS = ("format", "demand", "table", "variants", *MODEL_KEYS)
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")

# Characters that word processors put in, and that look like TOML's own.
_CURLY_QUOTES = "\u201c\u201d\u2018\u2019"
_NON_BREAKING_SPACE = "\u00a0"
_BYTE_ORDER_MARK = "\ufeff"


def read_text(path: Path) -> str:
    """Returns a problem file's text with composed accents and plain newlines, whatever its encoding."""
    if path.suffix.lower() in _TABLE_SUFFIXES:
        raise InputError("is a table, not a problem file; `jaxmpp init FOLDER --demand TABLE` makes one.")
    check_file(path, MAX_BYTES)
    with path.open("rb") as file:
        content = file.read(MAX_BYTES)
    try:
        encoding = guess_encoding(content)
        text = content.decode(encoding)
    except UnicodeError:
        raise InputError("its text encoding is unknown; save it as UTF-8.") from None
    if encoding == "cp1252":
        notice("read as cp1252 (Western European); if accents look wrong, save it as UTF-8.")
    text = unicodedata.normalize("NFC", text).lstrip(_BYTE_ORDER_MARK)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse(text: str) -> Keys:
    """Parses TOML. A syntax error gets a message that quotes its line and suggests a fix."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = _faulty_line(str(error), text)
        quote = f"The line is {line!r:.100}. " if line else ""
        raise InputError(f"is not valid TOML: {error}. {quote}{_likely_fix(str(error), line)}") from None


def _faulty_line(error: str, text: str) -> str:
    """Returns the line that tomllib's message points to, or "" if it points to none."""
    place = re.search(r"\(at line (\d+), column \d+\)$", error)
    if place is None:
        return ""
    return text.split("\n")[int(place[1]) - 1].strip()


def _likely_fix(error: str, line: str) -> str:
    if "overwrite" in error or "twice" in error:
        return "Give each key and each table once."
    if any(quote in line for quote in _CURLY_QUOTES):
        return 'Use straight quotes (").'
    if _NON_BREAKING_SPACE in line:
        return "Replace the non-breaking space with a plain one."
    if "\\" in line:
        return "Write paths with / in place of \\."
    return "Put text, and names with spaces or accents, in quotes; write numbers as 1234.5."


def _is_path(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip()) and "\0" not in value


def check_top_level(keys: Mapping[str, object]) -> None:
    """Raises InputError for an unknown key, or for a fault in one of those that `Problem` does not check."""
    version = keys.get("format")
    # This comes first, since a newer format may have keys that are unknown here.
    if type(version) is int and version > PROBLEM_FORMAT:
        raise InputError(
            f"format: {version} is newer than this release reads ({PROBLEM_FORMAT}); upgrade jaxmpp."
        )
    for key in keys:
        if key not in _KEYS:
            raise InputError(f"unknown key {key!r}; {suggest(key, _KEYS)}")
    if type(version) is not int or version != PROBLEM_FORMAT:
        fault = "it is missing" if version is None else f"not {version!r:.60}"
        raise InputError(f"format: make the first line format = {PROBLEM_FORMAT}; {fault}.")
    if "demand" in keys and not _is_path(keys["demand"]):
        raise InputError('demand: expected a path, such as "demand.csv"; lists go under [tasks.NAME].')
    if not isinstance(keys.get("table", {}), Mapping):
        raise InputError("table: expected options under a heading [table].")
