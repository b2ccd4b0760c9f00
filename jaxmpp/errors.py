"""The error that bad input raises, and the warning for input that was read with a remark."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A problem, table or option is wrong. The message names the place and the fix."""


class InputNotice(UserWarning):
    """Input was read, but something in it was ignored, dropped or reordered."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(str(word).casefold(), by_folded, n=1):
        return f"did you mean {by_folded[nearest[0]]!r}?"
    names = [repr(name) for name in by_folded.values()]
    if not names:
        return "none is defined."
    return f"choose from {', '.join(names[:16])}{', ...' if len(names) > 16 else '.'}"
