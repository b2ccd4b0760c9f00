"""Lays out the page for an open problem, and keeps it in step with the session."""

from nicegui import ui

from jaxmpp.page.session import Session
from jaxmpp.page.studies import Risk, Study
from jaxmpp.page.views.beside import Beside
from jaxmpp.page.views.download_menu import DownloadMenu
from jaxmpp.page.views.editors import NumbersTab, PlanTab
from jaxmpp.page.views.headline import Activity, Headline
from jaxmpp.page.views.parts import Progress, box
from jaxmpp.page.views.risk_tab import RiskTab
from jaxmpp.page.views.toolbar import Toolbar
from jaxmpp.page.views.variants_tab import VariantsTab
from jaxmpp.results.comparison import Comparison

_TABS = ("Plan", "Numbers", "Variants", "Risk")


class Workspace:
    """What one browser tab shows. Only the tab that is in view is drawn."""

    def __init__(self, session: Session, comparing: Study[Comparison], risk: Study[Risk]) -> None:
        self._session = session
        self._downloads = DownloadMenu(session, comparing, risk)
        self._toolbar = Toolbar(session, self._downloads.add_items)
        self._headline = Headline(session)
        with box("tab-bar"):
            with ui.tabs().props("dense no-caps align=left") as self._chosen:
                for name in _TABS:
                    ui.tab(name)
            self._chosen.value = _TABS[0]
            self._downloading = Progress(self._downloads.work, "downloading")
            self._activity = Activity(session)
        with box("columns", "main"):
            self._panels = {name: box("panel").props("role=tabpanel") for name in _TABS}
            self._beside = Beside()
        self._tabs: dict[str, PlanTab | NumbersTab | VariantsTab | RiskTab] = {}
        with self._panels["Plan"]:
            self._tabs["Plan"] = PlanTab(session)
        with self._panels["Numbers"]:
            self._tabs["Numbers"] = NumbersTab(session)
        with self._panels["Variants"]:
            self._tabs["Variants"] = VariantsTab(session, comparing)
        with self._panels["Risk"]:
            self._tabs["Risk"] = RiskTab(session, risk)
        with box("refusal").props("role=alert") as self._refusal:
            self._refused = ui.label().classes("strong")
            self._reason = ui.label()
            ui.label("Nothing has changed. Esc closes this.").classes("note")

        # page.js sends these for their keys.
        ui.on("undo", lambda: session.move(-1))
        ui.on("redo", lambda: session.move(1))
        ui.on("save", self._toolbar.save)
        ui.on("escape", lambda: session.refuse(None))
        self._chosen.on_value_change(lambda: session.refuse(None))  # which draws everything
        session.listeners.append(self.draw)
        ui.context.client.on_delete(lambda: session.listeners.remove(self.draw))
        self.draw()

    def _draw_refusal(self) -> None:
        refusal = self._session.refusal
        self._refusal.set_visibility(refusal is not None)
        if refusal:
            self._refused.text = refusal.entry.place
            self._reason.text = refusal.reason

    def draw(self) -> None:
        chosen = str(self._chosen.value)
        for name, panel in self._panels.items():
            panel.set_visibility(name == chosen)
        self._tabs[chosen].draw()
        self._beside.draw(self._session.step, is_shown=chosen in ("Plan", "Numbers"))
        for part in (self._toolbar, self._headline, self._activity, self._downloads, self._downloading):
            part.draw()
        self._draw_refusal()
