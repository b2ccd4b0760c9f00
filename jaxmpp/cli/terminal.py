"""Prints to the terminal. All output goes through here, so that names from users' files stay plain text."""

import io
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, BinaryIO, Protocol

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from jaxmpp.files.atomic import writing
from jaxmpp.timing import is_compiling

# Control characters, line separators, the marks that reorder text, and halves of surrogate pairs.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDEST_LABEL = 44  # in a table; a wider label gets a line of its own
_SPACING = "  "  # between the columns of a table
_WITHOUT_DECIMALS_FROM = 1e5
_AS_GOOD_AS_ZERO = 1e-9  # no decimals are added to show a figure that is smaller than this
_REDRAWS_A_SECOND = 4  # of a progress bar


def _silence(stream: IO) -> None:
    """Sends the rest of a stream nowhere, once its reader has gone."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


class _Console(Console):
    """A console that carries on when its reader has gone, as after `| head`. Rich's own would exit."""

    def on_broken_pipe(self) -> None:
        # The command goes on, so that files are written and the exit status keeps its meaning.
        self.quiet = True
        _silence(self.file)


_OUT = _Console(markup=False, emoji=False, highlight=False)
_ERR = _Console(markup=False, emoji=False, highlight=False, stderr=True)


@contextmanager
def _printing() -> Iterator[None]:
    """Turns a failure to print, such as a full disk, into a clear error. A closed pipe is ignored."""
    with writing("standard output"):
        try:
            yield
        except OSError as error:
            _silence(sys.stdout)
            if not isinstance(error, BrokenPipeError):
                raise


def plain(text: str) -> str:
    """Spells out every character that could steer a terminal, as in \\x1b."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str = "", style: str = "") -> None:
    """Prints a line on standard output. It is wrapped in a terminal, but not in a pipe or a file."""
    with _printing():
        _OUT.print(Text(plain(text), style), soft_wrap=not _OUT.is_terminal)


def heading(text: str) -> None:
    """Prints a bold line after a blank one."""
    say()
    say(text, "bold")


def remark(text: str, style: str = "") -> None:
    """Prints a line on standard error."""
    _ERR.print(Text(plain(text), style), soft_wrap=True)


def _column_widths(lines: Sequence[Sequence[str]]) -> list[int]:
    """Measures the columns of a table. Subheadings and overlong labels do not widen the first."""
    header = lines[0]
    label_widths = [cell_len(line[0]) for line in lines if len(line) > 1]
    widths = [max((width for width in label_widths if width <= _WIDEST_LABEL), default=0)]
    for column in range(1, len(header)):
        widths.append(max(cell_len(line[column]) for line in lines if column < len(line)))
    return widths


def _column_blocks(widths: Sequence[int]) -> list[list[int]]:
    """Groups the columns of figures into blocks that each fit across the terminal, beside the labels."""
    blocks: list[list[int]] = [[]]
    used = widths[0]
    for column in range(1, len(widths)):
        needed = len(_SPACING) + widths[column]
        if blocks[-1] and used + needed > _OUT.width:
            blocks.append([])
            used = widths[0]
        blocks[-1].append(column)
        used += needed
    return blocks


def _aligned_right(cell: str, width: int) -> str:
    return " " * (width - cell_len(cell)) + cell


def _block_text(lines: Sequence[Sequence[str]], widths: Sequence[int], columns: Sequence[int]) -> Text:
    """Lays out the labels and some columns of a table, whose first line is its header."""
    text = Text()
    for position, line in enumerate(lines):
        cells = [_aligned_right(line[column], widths[column]) for column in columns if column < len(line)]
        if position == 0:
            style = "underline"
        elif not cells:
            style = "bold"
        else:
            style = ""
        label = line[0]
        if cell_len(label) > widths[0]:
            text.append(f"{label}\n" if cells else label, style)
            label = ""
        text.append(_SPACING.join([set_cell_size(label, widths[0]), *cells]).rstrip(), style)
        text.append("\n")
    return text


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints labels down the left and figures beside them. Columns that do not fit go in further blocks.

    A row of one cell is a subheading, and a long label gets a line of its own. Rich's own tables would
    squeeze or drop figures to fit the width.
    """
    lines = [list(map(plain, row)) for row in (header, *rows)]
    widths = _column_widths(lines)
    for position, columns in enumerate(_column_blocks(widths)):
        if position > 0:
            say()
        with _printing():
            _OUT.print(_block_text(lines, widths, columns), soft_wrap=True, end="")


def _decimals(values: Sequence[float]) -> int:
    """Returns how many decimals these finite numbers need, without any that would be zero in all of them."""
    largest = max(map(abs, values), default=0)
    if largest >= _WITHOUT_DECIMALS_FROM:
        return 0
    decimals = 2
    if _AS_GOOD_AS_ZERO <= largest < 1:
        decimals -= math.floor(math.log10(largest))  # for three significant figures
    while decimals and all(round(value, decimals - 1) == round(value, decimals) for value in values):
        decimals -= 1
    return decimals


def figures(values: Iterable[float]) -> list[str]:
    """Writes numbers that stand together, all with the same decimals. One that is not finite is a dash."""
    numbers = [float(value) for value in values]
    decimals = _decimals([number for number in numbers if math.isfinite(number)])
    # Adding zero turns -0.0 into 0.0.
    return [
        f"{round(number, decimals) + 0.0:,.{decimals}f}" if math.isfinite(number) else "-"
        for number in numbers
    ]


@contextmanager
def raw_output() -> Iterator[BinaryIO]:
    """Opens standard output for the bytes of a file. A terminal still gets them as plain text."""
    if sys.stdout.isatty():
        held = io.BytesIO()
        yield held
        lines = held.getvalue().decode("utf-8-sig").splitlines()
        print("\n".join(map(plain, lines)), flush=True)
        return
    with _printing():
        yield sys.stdout.buffer
        sys.stdout.flush()


class AdvanceBar(Protocol):
    """Moves a progress bar on by the count just `finished`, or sets how much is `completed` of a `total`.

    A `description` replaces the words in front of the bar.
    """

    def __call__(
        self,
        finished: int,
        *,
        completed: int | None = None,
        total: int | None = None,
        description: str | None = None,
    ) -> None: ...


class _CompilingNote:
    """Says why a progress bar stands still. Rich asks for its text at each redraw."""

    def __rich__(self) -> Text:
        return Text("compiling for this shape of problem" if is_compiling() else "", "dim")


@contextmanager
def progress(doing: str, total: int | None = None) -> Iterator[AdvanceBar]:
    """Shows a progress bar on standard error, if that is a terminal, and yields a function to move it on."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda finished, **counts: None
        return
    from rich import progress as bars

    counted = bars.TaskProgressColumn("{task.completed:,.0f} of {task.total:,.0f}")
    note = bars.RenderableColumn(_CompilingNote())
    columns = ("{task.description}", bars.BarColumn(), counted, bars.TimeElapsedColumn(), note)
    with bars.Progress(
        *columns, console=_ERR, transient=True, redirect_stdout=False, refresh_per_second=_REDRAWS_A_SECOND
    ) as bar:
        # A single piece of work has no progress to count, so its bar only pulses.
        task = bar.add_task(doing, total=None if total == 1 else total)
        yield lambda finished, **counts: bar.update(task, advance=finished, **counts)
