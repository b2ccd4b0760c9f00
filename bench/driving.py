"""Starts `jaxmpp serve`, and drives its page in Chromium as a planner would. The tests use this too."""

import html
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

PATIENCE_MS = 120_000  # a busy machine may be very slow, and nothing waits longer than it must
_BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu", "--disable-quic"]


@contextmanager
def chromium() -> Iterator[Browser]:
    """Starts the browser that JAXMPP_CHROMIUM names, or else one on the PATH, or else Playwright's own."""
    on_path = next(filter(None, map(shutil.which, _BROWSER_NAMES)), None)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        program = os.environ.get("JAXMPP_CHROMIUM") or on_path
        with playwright.chromium.launch(
            executable_path=program, args=_QUIET, ignore_default_args=["--hide-scrollbars"]
        ) as browser:
            yield browser


class Server(NamedTuple):
    address: str
    process: subprocess.Popen

    def interrupt(self) -> str:
        """Presses Ctrl-C, waits for the end, and returns what was printed on standard error."""
        self.process.send_signal(signal.SIGINT)
        return self.process.communicate(timeout=PATIENCE_MS / 1000)[1]


@contextmanager
def serving(
    folder: Path, *arguments: object, environment: Mapping[str, str] | None = None
) -> Iterator[Server]:
    """Runs `jaxmpp serve` in a folder."""
    command = [sys.executable, "-m", "jaxmpp", "serve", "--no-browser", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes) as process:
        try:
            server = Server(process.stdout.readline().strip(), process)
            if not server.address:
                raise RuntimeError(process.stderr.read())
            yield server
            if process.returncode is None and "Traceback" in (errors := server.interrupt()):
                raise RuntimeError(errors)
        finally:
            process.kill()


class Planner:
    """A person at the page. `requests` has the address of all that the browser has asked for."""

    def __init__(self, browser: Browser, address: str, width: int = 1366, height: int = 768) -> None:
        context = browser.new_context(
            viewport={"width": width, "height": height}, permissions=["clipboard-read", "clipboard-write"]
        )
        context.set_default_timeout(PATIENCE_MS)
        self.page: Page = context.new_page()
        self.requests: list[str] = []
        self.script_errors: list[str] = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.on("pageerror", lambda error: self.script_errors.append(str(error)))
        self.page.on("console", lambda line: line.type == "error" and self.script_errors.append(line.text))
        self.page.goto(address)

    def settle(self) -> None:
        """Waits until the plan is drawn and all work on it is done."""
        expect(self.page.locator(".headline")).to_have_attribute("aria-busy", "false")
        expect(self.page.locator(".sheet:visible .ag-row").first).to_be_visible()

    def figure(self, tile: str) -> Locator:
        """One of the figures on top: "cost", "change", "gap" or "worst"."""
        return self.page.locator(f".tile.{tile} .figure")

    @property
    def cost(self) -> float:
        return float(re.sub(r"[^\d.]", "", self.figure("cost").inner_text()))

    def open_tab(self, name: str) -> None:
        self.page.get_by_role("tab", name=name).click()

    def press(self, button: str) -> None:
        self.page.get_by_role("button", name=button, exact=True).click()

    def cell(self, row: str, column: int) -> Locator:
        """A cell of the grid in view. A row that can be edited goes by its key: tasks.calls.demand."""
        quoted = html.escape(row).replace("&#x27;", "&#39;").replace("\\", "\\\\")  # as AG Grid writes it
        return self.page.locator(f".sheet:visible [row-id='{quoted}'] [col-id='{column}']")

    def scroll_to(self, row: str) -> None:
        """Brings a row into view, since the grid draws no others."""
        self.settle()
        show = "(sheet, row) => getElement(sheet).api.ensureNodeVisible(node => node.id === row, 'middle')"
        self.page.locator(".sheet:visible").evaluate(show, row)

    def type_in(self, row: str, column: int, text: str) -> None:
        """Types over a cell, or clears it if there is no text."""
        self.cell(row, column).click()
        if text:
            self.page.keyboard.press(text[0])
            expect(self.cell(row, column).locator("input")).to_be_focused()
            self.page.keyboard.type(text[1:])
        self.page.keyboard.press("Enter" if text else "Delete")

    def paste(self, row: str, column: int, lines: Sequence[Sequence[object]]) -> None:
        """Pastes cells as a spreadsheet copies them."""
        text = "".join("\t".join(map(str, line)) + "\r\n" for line in lines)
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self.cell(row, column).click()
        self.page.keyboard.press("ControlOrMeta+v")

    def await_edit(self, account: str) -> None:
        """Waits until the page says that it has made an edit, and has finished with it."""
        expect(self.page.locator(".tile.change .detail")).to_contain_text(account)
        self.settle()
