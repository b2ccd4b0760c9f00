"""The command that opens the page: serve."""

import webbrowser
from pathlib import Path
from threading import Thread
from typing import Annotated

import typer

from jaxmpp.cli import terminal
from jaxmpp.cli.options import Demand, flag
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError
from jaxmpp.page import require_framework

_HIGHEST_PORT = 65_535


def serve(
    problem_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PROBLEM]", help="The problem file. Without one, start from an example or a table."
        ),
    ] = None,
    *,
    demand: Demand = None,
    port: Annotated[int, flag("--port", "N", "The port on 127.0.0.1. With 0, a free one is taken.")] = 0,
    no_browser: Annotated[bool, flag("--no-browser", None, "Only print the address.")] = False,
    table: TableOptions,
) -> None:
    """Open a local page on which you change a number and see the new plan at once."""
    require_framework()
    if not 0 <= port <= _HIGHEST_PORT:
        raise InputError(f"--port: give a number from 0 to {_HIGHEST_PORT}; not {port}.")
    if problem_file is None and (demand or table.given()):
        raise InputError(
            "a table needs a problem file; name one, or start without either and upload the table."
        )

    from jaxmpp.io.snapshot import Snapshot
    from jaxmpp.page import server

    def on_ready(address: str) -> None:
        with terminal.raw_output() as output:  # so that a narrow terminal does not break the line
            output.write(f"{address}\n".encode())
        terminal.remark("The page is at that address, for this computer alone. Ctrl-C ends it.", "dim")
        if not no_browser:
            # Some browsers do not return until they are closed.
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    snapshot = Snapshot(problem_file, demand, table.given()) if problem_file else None
    server.serve(snapshot, port, on_ready)
