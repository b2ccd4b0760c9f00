"""Text in users' files: opening them, finding their encoding, and keeping names from being run."""

import codecs
import re
import unicodedata
from pathlib import Path

from jaxmpp.errors import InputError, suggest

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What a spreadsheet would run as a formula, unless it is a plain number.
_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?\Z)(\s*[-+=@]|[\t\r])")


def inert(text: str) -> str:
    """Text that a spreadsheet will not run when it opens a CSV file."""
    return f"'{text}" if _FORMULA.match(text) else text


def fold(name: str) -> str:
    """A name without what people do not see as a difference: case, spacing, underscores, composed accents."""
    visible = unicodedata.normalize("NFKC", name).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(visible.replace("_", " ").casefold().split())


def check_file(path: Path, most_bytes: int) -> None:
    if path.is_dir():
        raise InputError("is a folder; name a file.")
    if not path.exists():
        siblings = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, siblings)
        raise InputError(f"no such file; {hint if hint.endswith('?') else 'check the path.'}")
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(f"{size:,} bytes is past the limit of {most_bytes:,}; split the file.")


def guess_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show; cp1252 if they are not Unicode."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: nearly every second byte of Latin text is zero.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if start.count(0) * 0.9 < high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    if 0 in start:
        raise InputError("is not text; check that this is the right file.")
    # UTF-8 with a stray byte is still UTF-8, and is refused; as cp1252 all its accents would be garbled.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    invalid = text.count("\ufffd")
    accented = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return "cp1252" if invalid > accented else "utf-8"
