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
from typer.core import TyperCommand, TyperGroup, TyperOption

from jaxmpp import __version__
from jaxmpp.cli import (
    cache,
    checking,
    deciding,
    drawing,
    memory,
    planning,
    preparing,
    revising,
    serving,
    terminal,
    workload,
)
from jaxmpp.cli.options import NO_METAVAR
from jaxmpp.cli.signatures import with_groups
from jaxmpp.cli.verbose import with_verbose
from jaxmpp.errors import InputError, InputNotice, SolverFault, listening

BAD_INPUT = 2
INTERRUPTED = 130  # what a shell reports for a program that Ctrl-C has stopped
# Python looks for garbage after this many new objects, by default 700. Importing JAX makes very many objects,
# and hardly any garbage. Untested: the exact number.
_GARBAGE_THRESHOLD = 200_000

# In the order in which the help lists them.
_COMMANDS = (
    planning.demo,
    preparing.init,
    workload.workload,
    planning.solve,
    serving.serve,
    planning.hedge,
    deciding.policy,
    deciding.rehearse,
    revising.compare,
    revising.advance,
    checking.check,
    drawing.scenarios,
    checking.backtest,
    preparing.export,
)


def _without_metavar(help_option: TyperOption | None) -> TyperOption | None:
    """Keeps Typer from listing its own --help as if it took a value."""
    if help_option is not None:
        help_option.metavar = NO_METAVAR
    return help_option


class _Command(TyperCommand):
    def get_help_option(self, ctx: Any) -> TyperOption | None:  # Typer does not export the context's class
        return _without_metavar(super().get_help_option(ctx))


class _Program(TyperGroup):
    def get_help_option(self, ctx: Any) -> TyperOption | None:
        return _without_metavar(super().get_help_option(ctx))


app = typer.Typer(
    cls=_Program, add_completion=False, context_settings={"help_option_names": ["--help", "-h"]}
)
for _command in _COMMANDS:
    app.command(cls=_Command)(with_verbose(with_groups(_command)))


def _print_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"jaxmpp {__version__}")
        raise typer.Exit


_VERSION_FLAG = typer.Option(
    "--version", metavar=NO_METAVAR, help="Print the version.", callback=_print_version, is_eager=True
)


@app.callback()
def _program(version: Annotated[bool, _VERSION_FLAG] = False) -> None:
    """Plan hiring, dismissal and training in whole people, for every demand scenario, with a proven gap.

    The exit status is 0 if every scenario has a plan, 1 if some have none, and 2 for bad input.
    """


@contextmanager
def _warnings_as_lines() -> Iterator[None]:
    """Shows each of jaxmpp's own warnings once, as a plain line. Other warnings are shown as usual."""
    show_as_usual = warnings.showwarning
    already_shown = set()

    def show(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        if not issubclass(category, InputNotice | SolverFault):
            show_as_usual(message, category, *details, **more)
        elif str(message) not in already_shown:
            already_shown.add(str(message))
            label = "Notice" if category is InputNotice else "Warning"
            terminal.remark(f"{label}: {message}", "yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputNotice)
        warnings.simplefilter("always", SolverFault)
        warnings.showwarning = show
        yield


def run(arguments: Sequence[str]) -> int:
    """Runs one command in this process, as the `jaxmpp` program would.

    The result is printed on standard output. Notices and errors are printed on standard error, so bad input
    raises no exception. Unlike `main`, this does not turn the compilation cache on or end the process, and it
    leaves the settings of `logging` and `warnings` as it found them.

    Args:
        arguments: The words after `jaxmpp` on a command line, such as `["solve", "plan.toml", "--full"]`.
            Without any, the help is printed.

    Returns:
        The exit status. It is 0 if every scenario has a plan; 1 if some have none, or `check` finds a fault;
            2 for bad input, an output that cannot be written or too little memory; and 130 after Ctrl-C.
    """

    @functools.cache  # so that a table that is read several times is described once
    def say_what_was_read(line: str) -> None:
        terminal.remark(line, "dim")

    try:
        with _warnings_as_lines(), listening(say_what_was_read):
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
    """Runs the `jaxmpp` program on the arguments in `sys.argv`, and ends the process with its exit status.

    It sets the process up for a single command: it turns the compilation cache on, and has garbage collected
    less often. To run a command from inside another program, use `run`.

    Raises:
        SystemExit: With the status that `run` returns. After Ctrl-C the process ends at once instead, with
            status 130.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal's encoding lacks
    cache.turn_on()
    gc.set_threshold(_GARBAGE_THRESHOLD)
    try:
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status == INTERRUPTED:
        # An orderly exit would wait for the solver's threads. Files and messages are already flushed.
        os._exit(status)
    gc.freeze()  # so that Python does not search all those objects for garbage as it exits
    sys.exit(status)
