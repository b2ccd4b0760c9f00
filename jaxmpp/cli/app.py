"""Gathers the commands, and turns their errors, warnings and interruptions into lines and exit statuses."""

import functools
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, NoReturn

import typer

from jaxmpp import __version__
from jaxmpp.cli import cache, checking, memory, planning, preparing, revising, terminal, workload
from jaxmpp.cli.options import with_groups
from jaxmpp.errors import InputError, InputNotice, SolverFault, listening

BAD_INPUT = 2
INTERRUPTED = 130

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["--help", "-h"]})
for _command in (
    planning.demo,
    preparing.init,
    workload.workload,
    planning.solve,
    planning.hedge,
    revising.compare,
    revising.advance,
    checking.check,
    preparing.scenarios,
    checking.backtest,
    preparing.export,
):
    app.command()(with_groups(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"jaxmpp {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Plan hiring, dismissal and training in whole people, for every demand scenario, with a proven gap.

    Exit status: 0, every scenario has a plan; 1, some have none; 2, bad input.
    """


@contextmanager
def _notices_as_lines() -> Iterator[None]:
    show_otherwise, seen = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        if not issubclass(category, InputNotice | SolverFault):
            show_otherwise(message, category, *details, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            terminal.remark(f"{'Notice' if category is InputNotice else 'Warning'}: {message}", "yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputNotice)
        warnings.simplefilter("always", SolverFault)
        warnings.showwarning = show
        yield


def run(arguments: Sequence[str]) -> int:
    """Runs one command in this process and returns its exit status."""
    try:
        with _notices_as_lines(), listening(functools.cache(lambda line: terminal.remark(line, "dim"))):
            typer.main.get_command(app).main(list(arguments) or ["--help"], prog_name="jaxmpp")
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        terminal.remark(f"Error: {error}", "red")
        return BAD_INPUT
    except Exception as error:
        if not memory.ran_out(error):
            raise
        terminal.remark(f"Error: out of memory; {memory.advice(arguments)}.", "red")
        return BAD_INPUT
    return 0


def main() -> NoReturn:
    """The `jaxmpp` program."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal's encoding lacks
    cache.turn_on()
    gc.set_threshold(200_000)  # importing JAX makes many objects, and hardly any garbage
    try:
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status == INTERRUPTED:
        # An orderly exit would wait for the solver's threads. Files and messages are already flushed.
        os._exit(status)
    gc.freeze()  # nor need they be searched on the way out
    sys.exit(status)
