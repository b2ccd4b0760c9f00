"""The two tabs in which a planner types: the plan, and the problem's numbers."""

from collections.abc import Callable

from nicegui import ui

from jaxmpp.page.entries import BadEntry
from jaxmpp.page.numbers_sheet import numbers_sheet
from jaxmpp.page.plan_sheet import plan_sheet
from jaxmpp.page.session import Refusal, Session
from jaxmpp.page.sheet import Sheet
from jaxmpp.page.step import Step
from jaxmpp.page.views.grid import GridView
from jaxmpp.page.views.parts import box


class _Editor:
    """A grid under a box that finds rows, and a line of help."""

    def __init__(self, session: Session, name: str, sheet_of: Callable[[Step], Sheet]) -> None:
        self._session = session
        self._sheet_of = sheet_of
        self._drawn: Step | None = None
        self._whole = self._found = Sheet((), ())
        with box("tools") as self._tools:
            self._search = ui.input(placeholder="Find rows", on_change=self._find)
            self._search.props("dense outlined clearable debounce=150 aria-label='Find rows'")
        self._grid = GridView(name, self._entered)

    async def _entered(self, sheet: Sheet, row: str, column: int, text: str) -> None:
        try:
            entries = sheet.entries(row, column, text)
        except BadEntry as error:
            self._session.refuse(Refusal(error.entry, str(error)))
            return
        if entries:
            await self._session.enter(entries)

    def _find(self) -> None:
        self._found = self._whole.matching(self._search.value or "")
        self._grid.show(self._found, self._session.waiting, self._session.refusal)

    def _set_out(self) -> None:
        self._drawn = self._session.step
        self._whole = self._sheet_of(self._drawn)
        self._find()

    def draw(self) -> None:
        if self._session.step is not self._drawn:
            self._set_out()
        else:
            self._grid.show(self._found, self._session.waiting, self._session.refusal)


def _key(marks: dict[str, str]) -> None:
    with box("key"):
        for mark, meaning in marks.items():
            ui.label(meaning).classes(f"swatch is-{mark}")


class PlanTab(_Editor):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "plan", lambda step: plan_sheet(step, session.as_read))
        with self._tools:
            ui.label("Type or paste demand. Type over a decision to fix it, and Delete frees it.").classes(
                "note"
            )
            _key({"edited": "Edited", "fixed": "Fixed", "changed": "Changed"})


class NumbersTab(_Editor):
    def __init__(self, session: Session) -> None:
        super().__init__(
            session,
            "numbers",
            lambda step: numbers_sheet(step.problem, session.as_read, self._with_unset.value),
        )
        with self._tools:
            ui.label("A number typed in a period holds until its next change. Delete removes it.").classes(
                "note"
            )
            self._with_unset = ui.checkbox("Show those not set", on_change=self._set_out).props("dense")
