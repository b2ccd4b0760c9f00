"""What the server has open, which every browser tab is shown: a problem, or else the start screen."""

from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from nicegui import background_tasks, ui

from jaxmpp.io.snapshot import Snapshot
from jaxmpp.page.session import Session
from jaxmpp.page.studies import Risk, Study
from jaxmpp.page.views.parts import complain
from jaxmpp.page.views.start import StartScreen
from jaxmpp.page.views.workspace import Workspace
from jaxmpp.report.colours import BLUE, DARK_TEAL, RED
from jaxmpp.results.comparison import Comparison


class _Open(NamedTuple):
    session: Session
    comparing: Study[Comparison]
    risk: Study[Risk]


def _static(name: str) -> str:
    return (files("jaxmpp.page") / "static" / name).read_text("utf-8")


class Desk:
    """Outlives the browser's tabs, so that a reload loses no edit. `scratch` is a folder for uploads."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._open: _Open | None = None

    def take(self, snapshot: Snapshot, is_new: bool = False) -> None:
        """Opens a problem, and raises InputError if it does not load."""
        session = Session(snapshot, is_new)
        self._open = _Open(session, Study(session), Study(session))

    def start_planning(self) -> None:
        if self._open:
            background_tasks.create(self._open.session.solve_afresh())

    def _open_new(self, snapshot: Snapshot) -> None:
        if self._open is None:  # another tab may have opened a problem, whose edits must not be lost
            self.take(snapshot, is_new=True)
            self.start_planning()
        ui.navigate.reload()

    def draw(self) -> None:
        """Builds the page for one browser tab."""
        ui.colors(primary=BLUE, positive=DARK_TEAL, negative=RED)
        ui.add_head_html(f"<style>{_static('page.css')}</style><script>{_static('page.js')}</script>")
        ui.on_exception(
            lambda error: complain(f"That failed ({error!r:.200}). The terminal has the details.")
        )
        if self._open:
            Workspace(*self._open)
        else:
            StartScreen(self._open_new, self._scratch)
