"""The error that bad input raises, the warnings for doubtful input, and helpers that word them."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_MOST_CHOICES = 16  # a message lists no more names than this, so that it stays short

# What is being read at present, outermost first, as the start of a message: "plan.toml: demand.csv: ".
_sources: ContextVar[str] = ContextVar("sources", default="")
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)
_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


class InputError(ValueError):
    """Raised when a problem, a table or an option is wrong.

    It is a `ValueError`. Its message names the file and the place of the fault, and says how to fix it.
    """


class InputNotice(UserWarning):
    """Warns that input was read, but that something in it was ignored, dropped, reordered or doubtful.

    It is a `UserWarning`, so the filters of the `warnings` module apply. For example,
    `warnings.simplefilter("error", jaxmpp.InputNotice)` turns every notice into an exception.
    """


class SolverFault(RuntimeWarning):
    """Warns that a solver claimed something that a verified plan disproves. The claim was discarded."""


def notice(message: str) -> None:
    """Gives an `InputNotice`, which starts with the names of the files that are being read."""
    gathered = _gathered.get()
    if gathered is None:
        warnings.warn(_sources.get() + message, InputNotice, stacklevel=2)
    else:
        gathered.append(_sources.get() + message)


@contextmanager
def gathering_notices() -> Iterator[list[str]]:
    """Yields a list that gets the block's notices, in place of warnings. Other threads are not affected."""
    notices: list[str] = []
    token = _gathered.set(notices)
    try:
        yield notices
    finally:
        _gathered.reset(token)


def announce(message: str) -> None:
    """Says what was read, inside a `listening` block. Outside one it does nothing."""
    if say := _listener.get():
        say(message)


@contextmanager
def listening(say: Callable[[str], None]) -> Iterator[None]:
    """Passes every message that is announced within the block to `say`."""
    token = _listener.set(say)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Drops the notices and announcements of a block, for a trial of which the user is told nothing."""
    with gathering_notices(), listening(lambda _: None):
        yield


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts the name of a file or a key before every notice and `InputError` that arises in the block.

    The system's refusal to read a file becomes an `InputError` too.
    """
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
    """Words the end of a message about an unknown name: the nearest known name, or else the choices."""
    by_folded = {name.casefold(): name for name in known}
    if not by_folded:
        return "none is defined."
    if nearest := get_close_matches(str(word).casefold(), by_folded, n=1):
        return f"did you mean {by_folded[nearest[0]]!r}?"
    choices = [repr(name) for name in by_folded.values()]
    ending = ", ..." if len(choices) > _MOST_CHOICES else "."
    return f"choose from {', '.join(choices[:_MOST_CHOICES])}{ending}"


def flag(option: str) -> str:
    """Names a table option in a message, for users of the command line, of files and of Python alike."""
    return f"the table option {option} (--{option.replace('_', '-')})"
