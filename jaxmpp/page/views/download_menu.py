"""The files that can be downloaded: for the plan, and for the comparison and the risk once they are known."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from jaxmpp.page.downloads import content_of, result_file
from jaxmpp.page.session import Session
from jaxmpp.page.studies import Risk, Study
from jaxmpp.page.views.parts import attempt
from jaxmpp.page.work import Work
from jaxmpp.report.html import write_policy_report
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.solution import Solution


def _risk_report(risk: Risk, suffix: str) -> bytes:
    return content_of(partial(write_policy_report, risk.appraisal, risk.setting), suffix)


class DownloadMenu:
    """The items of the menu, and the `work` of making a file."""

    def __init__(self, session: Session, comparing: Study[Comparison], risk: Study[Risk]) -> None:
        self._session = session
        self._comparing = comparing
        self._risk = risk
        self.work = Work(session.changed)
        self._items: list[tuple[ui.menu_item, Callable[[], object]]] = []

    def _solution(self) -> Solution | None:
        return self._session.step.solution

    def _comparison(self) -> Comparison | None:
        return self._comparing.answer if self._comparing.step is self._session.step else None

    def _item(
        self, text: str, ending: str, source: Callable[[], Any], make: Callable[[Any, str], bytes]
    ) -> None:
        """Adds an item that makes a file of what `source` returns, and is off while that is None."""

        async def download() -> None:
            step = await self._session.step_after_edits()
            result = source()
            if result is None:
                return
            name = step.draft.snapshot.path.stem + ending
            content = await self.work.run(f"Making {name}", lambda job: make(result, Path(name).suffix))
            ui.download.content(content, name)

        self._items.append((ui.menu_item(text, lambda: attempt(download())), source))

    def add_items(self) -> None:
        self._item("Report", ".html", self._solution, result_file)
        self._item("Workbook", ".xlsx", self._solution, result_file)
        self._item("Report on the variants", "-variants.html", self._comparison, result_file)
        self._item("Workbook of the variants", "-variants.xlsx", self._comparison, result_file)
        self._item("Report on the risk", "-risk.html", lambda: self._risk.answer, _risk_report)

    def draw(self) -> None:
        for item, source in self._items:
            item.enabled = source() is not None
