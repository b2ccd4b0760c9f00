"""All that reaches the terminal goes through here, so that names from users' files stay plain text."""

import io
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, BinaryIO

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from jaxmpp.files.atomic import writing

# Control characters, line separators, the marks that reorder text, and halves of surrogate pairs.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDEST_LABEL = 44
_SPACING = "  "


def _silence(stream: IO) -> None:
    """Sends the rest of a stream nowhere, once its reader has gone."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # The command goes on, so that files are written and the exit status keeps its meaning.
        self.quiet = True
        _silence(self.file)


_OUT = _Console(markup=False, emoji=False, highlight=False)
_ERR = _Console(markup=False, emoji=False, highlight=False, stderr=True)


@contextmanager
def _printing() -> Iterator[None]:
    """A reader that has gone is no fault; a full disk behind standard output is."""
    with writing("standard output"):
        try:
            yield
        except OSError as error:
            _silence(sys.stdout)
            if not isinstance(error, BrokenPipeError):
                raise


def plain(text: str) -> str:
    """The text with every character that could steer a terminal spelt out, as in \\x1b."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(text: str = "", style: str = "") -> None:
    """A line of the result, wrapped only for a person to read."""
    with _printing():
        _OUT.print(Text(plain(text), style), soft_wrap=not _OUT.is_terminal)


def heading(text: str) -> None:
    say()
    say(text, "bold")


def remark(text: str, style: str = "") -> None:
    """One line on standard error."""
    _ERR.print(Text(plain(text), style), soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Labels down the left and figures beside them; columns that do not fit go into further blocks.

    A row of one cell is a subheading, and a long label gets a line of its own. Rich's own tables would
    squeeze or drop figures to fit the width.
    """
    lines = [list(map(plain, row)) for row in (header, *rows)]
    widths = [max(cell_len(line[c]) for line in lines if c < len(line)) for c in range(len(header))]
    widths[0] = max(
        (w for line in lines if line[1:] and (w := cell_len(line[0])) <= _WIDEST_LABEL), default=0
    )
    blocks: list[list[int]] = [[]]
    for column in range(1, len(header)):
        needed = widths[0] + sum(widths[c] + len(_SPACING) for c in (*blocks[-1], column))
        if blocks[-1] and needed > _OUT.width:
            blocks.append([])
        blocks[-1].append(column)
    for block in blocks:
        text = Text("" if block is blocks[0] else "\n")
        for line in lines:
            cells = [" " * (widths[c] - cell_len(line[c])) + line[c] for c in block if c < len(line)]
            style = "underline" if line is lines[0] else "" if cells else "bold"
            label = line[0]
            if cell_len(label) > widths[0]:
                text.append(label + "\n" * bool(cells), style)
                label = ""
            text.append(_SPACING.join([set_cell_size(label, widths[0]), *cells]).rstrip(), style)
            text.append("\n")
        with _printing():
            _OUT.print(text, soft_wrap=True, end="")


def figures(values: Iterable[float]) -> list[str]:
    """Numbers to stand together: the same decimals for all, and no more than they need."""
    values = [float(value) for value in values]
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    places = (
        0 if largest >= 1e5 else 2 if largest >= 1 or largest < 1e-9 else 2 - math.floor(math.log10(largest))
    )
    while places and all(round(v, places - 1) == round(v, places) for v in values if math.isfinite(v)):
        places -= 1
    return [f"{round(value, places) + 0.0:,.{places}f}" if math.isfinite(value) else "-" for value in values]


@contextmanager
def raw_output() -> Iterator[BinaryIO]:
    """Standard output, for the content of a file. A terminal still gets it as plain text."""
    if sys.stdout.isatty():
        yield (held := io.BytesIO())
        print("\n".join(map(plain, held.getvalue().decode("utf-8-sig").splitlines())), flush=True)
        return
    with _printing():
        yield sys.stdout.buffer
        sys.stdout.flush()


@contextmanager
def progress(doing: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """A bar on standard error, if that is a terminal. Call the result with the count just finished."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda finished, **changes: None
        return
    from rich import progress as bars

    counted = bars.TaskProgressColumn("{task.completed:,.0f} of {task.total:,.0f}")
    columns = (doing, bars.BarColumn(), counted, bars.TimeElapsedColumn())
    with bars.Progress(
        *columns, console=_ERR, transient=True, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(doing, total=None if total == 1 else total)
        yield lambda finished, **changes: bar.update(task, advance=finished, **changes)
