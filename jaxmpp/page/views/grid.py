"""Shows a sheet in AG Grid, and passes on what is typed or pasted there. `page.js` has the browser's half."""

import json
import re
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any

from nicegui import ui
from nicegui.events import GenericEventArguments

from jaxmpp.page.entries import Entry
from jaxmpp.page.session import Refusal
from jaxmpp.page.sheet import Sheet, SheetRow

_OPTIONS = {
    "readOnlyEdit": True,  # an edit is a request, and the cell changes when the server says so
    "enterNavigatesVerticallyAfterEdit": False,
    "stopEditingWhenCellsLoseFocus": True,
    "suppressMovableColumns": True,
    "suppressScrollOnNewData": True,
    "suppressRowTransform": True,  # so that an explanation can be anchored to a cell
    "animateRows": False,
    "rowHeight": 25,
    "headerHeight": 36,
    "tooltipShowDelay": 300,
    "defaultColDef": {"sortable": False, "cellDataType": False},
    ":getRowId": "params => params.data.id",
    ":rowClassRules": "jaxmpp.rowClassRules",
    ":tabToNextCell": "params => params.editing && params.nextCellPosition || false",  # Tab leaves the grid
    ":tabToNextHeader": "() => false",
}

_Json = dict[str, Any]


def _longest(texts: Iterable[str]) -> str:
    return max(texts, key=len, default="")


def _columns(sheet: Sheet) -> _Json:
    """Gives the headings, and the texts that the columns must be wide enough for."""
    rows = [*sheet.rows, *sheet.footer]
    words = [word for heading in sheet.head for word in heading.split()]
    return {
        "head": list(sheet.head),
        "label": _longest(row.label for row in rows),
        "unit": _longest(row.unit for row in rows),
        # With all digits alike, the columns are not sent again after every edit.
        "figure": re.sub(
            r"\d", "0", _longest(text for row in rows if not row.is_prose for text in row.texts)
        ),
        "word": _longest(words),
    }


def _as_json(row: SheetRow, overlay: Sequence[tuple[Entry, str]] = ()) -> _Json:
    """Describes a row. Each entry of the `overlay` gets a mark, and one that waits shows its own text."""
    texts = list(row.texts) + [""] * (row.open_columns - len(row.texts))
    marks = {str(column): mark for column, mark in row.marks.items()}
    for entry, mark in overlay:
        if (entry.path, entry.position) == (row.path, row.position) and entry.column < len(texts):
            marks[str(entry.column)] = f"{marks.get(str(entry.column), '')} {mark}"
            if mark == "waiting":
                texts[entry.column] = entry.text
    return {
        "id": row.id,
        "label": row.label,
        "unit": row.unit,
        "style": row.style,
        "open": row.open_columns,
        "texts": texts,
        "marks": marks,
        "notes": {str(column): note for column, note in row.notes.items()},
    }


class GridView:
    """A grid that keeps its place and its focus, since only the rows that have changed are sent again.

    Args:
        name: Tells this grid from the others, for styles and for screen readers.
        on_entered: Is given the sheet, and the row, the column and the text of what was typed or pasted.
    """

    def __init__(
        self, name: str, on_entered: Callable[[Sheet, str, int, str], Awaitable[None]] | None = None
    ) -> None:
        self._on_entered = on_entered
        self._sheet = Sheet((), ())
        self._overlay: list[tuple[Entry, str]] = []
        self._is_ready = False
        self._sent_columns: _Json = {}
        self._sent_rows: dict[str, _Json] = {}
        self._grid = ui.aggrid(_OPTIONS, auto_size_columns=False)
        self._grid.classes(f"sheet {name}")
        self._grid.on("gridReady", self._send_all, args=[])
        self._grid.on("entered", self._entered)

    async def _entered(self, event: GenericEventArguments) -> None:
        if self._on_entered:
            await self._on_entered(self._sheet, event.args["row"], event.args["column"], event.args["text"])

    def _send_all(self) -> None:
        self._is_ready = True
        self._sent_columns = {}
        self._sent_rows = {}
        self._send()

    def _send(self) -> None:
        sheet = self._sheet
        if not (self._is_ready and sheet.head):
            return
        columns = _columns(sheet)
        rows = {row.id: _as_json(row, self._overlay) for row in sheet.rows}
        has_same_rows = list(rows) == list(self._sent_rows)
        update = {
            "columns": columns if columns != self._sent_columns else None,
            "allRows": None if has_same_rows else list(rows.values()),
            "changedRows": [
                row for row in rows.values() if has_same_rows and row != self._sent_rows[row["id"]]
            ],
            "footer": [_as_json(row) for row in sheet.footer],
        }
        self._grid.client.run_javascript(f"jaxmpp.updateGrid({self._grid.id}, {json.dumps(update)})")
        self._sent_columns = columns
        self._sent_rows = rows

    def show(self, sheet: Sheet, waiting: Sequence[Entry] = (), refusal: Refusal | None = None) -> None:
        overlay = [(entry, "waiting") for entry in waiting]
        if refusal:
            overlay.append((refusal.entry, "refused"))
        if sheet is not self._sheet or overlay != self._overlay:
            self._sheet = sheet
            self._overlay = overlay
            self._send()
