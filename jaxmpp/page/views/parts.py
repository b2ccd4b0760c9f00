"""Small parts that several views share."""

from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from nicegui import ui

from jaxmpp.errors import InputError
from jaxmpp.figures.grid import TextTable
from jaxmpp.page.work import Cancelled, Work


def box(classes: str, tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def heading(text: str) -> None:
    ui.label(text).classes("heading").props("role=heading aria-level=2")


def sentences(lines: Iterable[str], classes: str = "") -> None:
    for line in filter(None, lines):
        ui.label(line).classes(f"sentence {classes}")


def button(
    text: str, on_click: Callable[..., Any] | None, icon: str | None = None, main: bool = False
) -> ui.button:
    """Makes a button, which is filled if it is the `main` one of its place."""
    return ui.button(text, on_click=on_click, icon=icon).props(f"no-caps {'unelevated' if main else 'flat'}")


def table(figures: TextTable) -> None:
    """Draws a table whose first column has words and whose others have figures, unless it is empty."""
    if not figures.rows:
        return
    columns = [
        {"name": str(place), "field": str(place), "label": label, "align": "right" if place else "left"}
        for place, label in enumerate(figures.head)
    ]
    rows = [{str(place): cell for place, cell in enumerate(row)} for row in figures.rows]
    ui.table(columns=columns, rows=rows, row_key="0").props("dense flat wrap-cells")


def complain(message: str) -> None:
    ui.notify(message, type="negative", multi_line=True, close_button="Close", timeout=0)


async def attempt(action: Awaitable[object]) -> None:
    """Awaits something that the planner asked for, and says why if it cannot be done."""
    try:
        await action
    except InputError as error:
        complain(str(error))
    except Cancelled:
        pass


class Message:
    """A line of the kind "fault" or "notice", which takes no room while it is empty."""

    def __init__(self, kind: str) -> None:
        self._label = ui.label().classes(f"sentence {kind}").props("role=alert")
        self.show("")

    def show(self, text: str) -> None:
        self._label.text = text
        self._label.set_visibility(bool(text))


class Progress:
    """Says what some work is doing and how far it is, with a button that cancels it."""

    def __init__(self, work: Work, name: str) -> None:
        self._work = work
        with box(f"progress {name}").props("role=status") as self._box:
            self._doing = ui.label()
            self._bar = ui.linear_progress(show_value=False, size="6px").props("rounded instant-feedback")
            button("Cancel", work.cancel).props("dense")
        self.draw()

    def draw(self) -> None:
        job = self._work.job
        self._box.set_visibility(job is not None)
        if job is not None:
            self._doing.text = f"{job.doing}…"
            self._bar.props.set_bool("indeterminate", job.share_done is None)
            self._bar.value = job.share_done or 0
