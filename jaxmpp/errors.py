"""The error that bad input raises, and the warnings for doubtful input and for a solver's fault."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_sources: ContextVar[str] = ContextVar("sources", default="")
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class InputError(ValueError):
    """A problem, table or option is wrong. The message names the place and the fix."""


class InputNotice(UserWarning):
    """Input was read, but something in it was ignored, dropped or reordered."""


class SolverFault(RuntimeWarning):
    """A solver claimed something that a verified plan disproves. The claim was discarded."""


def notice(message: str) -> None:
    warnings.warn(_sources.get() + message, InputNotice, stacklevel=2)


def announce(message: str) -> None:
    """Says what was read, to whoever is `listening`."""
    if say := _listener.get():
        say(message)


@contextmanager
def listening(say: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(say)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts a file's name before every notice, and the message of any fault, in reading it."""
    token = _sources.set(f"{_sources.get()}{source}: ")
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror or error}.") from None
    finally:
        _sources.reset(token)


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(str(word).casefold(), by_folded, n=1):
        return f"did you mean {by_folded[nearest[0]]!r}?"
    names = [repr(name) for name in by_folded.values()]
    if not names:
        return "none is defined."
    return f"choose from {', '.join(names[:16])}{', ...' if len(names) > 16 else '.'}"


def flag(option: str) -> str:
    """A table option as a message names it, for users of the command line, of files and of Python alike."""
    return f"the table option {option} (--{option.replace('_', '-')})"
