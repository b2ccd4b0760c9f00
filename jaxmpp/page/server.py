"""Serves the page on this machine alone, until Ctrl-C."""

import errno
import multiprocessing
import os
import secrets
import shutil
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import app, run, ui

from jaxmpp.errors import InputError
from jaxmpp.io.snapshot import Snapshot
from jaxmpp.page.guard import HOST, Guard
from jaxmpp.page.views.desk import Desk

_TOKEN_BYTES = 24
# A busy machine may be slow to answer the browser, which should not then think that the server is gone.
_RECONNECT_SECONDS = 60
_SHUTDOWN_SECONDS = 1  # for which open connections are waited on after Ctrl-C


def _listening_socket(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        fault = f"cannot be used ({os.strerror(error.errno or 0)})"
        if error.errno == errno.EADDRINUSE:
            fault = "is in use"
        raise InputError(f"--port: {port} {fault}; give another, or leave it out for a free one.") from None


def serve(snapshot: Snapshot | None, port: int, on_ready: Callable[[str], None]) -> None:
    """Serves a problem, or the start screen if there is none. Port 0 takes a free one.

    `on_ready` is given the page's address once it can be opened.
    """
    if "fork" in multiprocessing.get_all_start_methods():
        # NiceGUI's process pool is never used, and any other kind is reported as a leak after Ctrl-C.
        run.process_pool_start_method = "fork"
    token = secrets.token_urlsafe(_TOKEN_BYTES)
    with _listening_socket(port) as listener, tempfile.TemporaryDirectory(prefix="jaxmpp-") as scratch:
        desk = Desk(Path(scratch))
        if snapshot is not None:
            desk.take(snapshot)
        application = FastAPI(openapi_url=None)
        guard = Guard(application, listener.getsockname()[1], token)
        ui.page("/")(desk.draw)
        app.on_shutdown(lambda: shutil.rmtree(scratch))  # a signal other than Ctrl-C would skip the `with`
        app.on_startup(desk.start_planning)
        app.on_startup(lambda: on_ready(guard.address))
        ui.run_with(
            application,
            title="jaxmpp",
            language="en-US",
            mount_path=f"/{token}",
            binding_refresh_interval=None,
            reconnect_timeout=_RECONNECT_SECONDS,
            gzip_middleware_factory=None,  # on one machine, packing takes longer than sending
            tailwind=False,
            show_welcome_message=False,
        )
        config = uvicorn.Config(
            guard,
            log_level="warning",
            proxy_headers=False,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        uvicorn.Server(config).run([listener])
