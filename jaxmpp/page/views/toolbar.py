"""The bar at the very top: which variant is shown, undo and redo, keeping a variant, saving and downloads."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from nicegui import ui

from jaxmpp.errors import InputError
from jaxmpp.grammar import listing
from jaxmpp.io.saving_edits import ChangedOnDisk
from jaxmpp.page.session import Session
from jaxmpp.page.views.parts import Message, attempt, box, button, heading, sentences


class _NameDialog:
    """Asks for a name, and stays open with the reason if `use` refuses it."""

    def __init__(
        self, title: str, explanation: str, field: str, verb: str, use: Callable[[str], Awaitable[None]]
    ) -> None:
        self._use = use
        with ui.dialog() as self._dialog, ui.card().classes("dialog"):
            heading(title)
            sentences([explanation])
            self._name = ui.input(field).props("outlined dense autofocus").on("keydown.enter", self._confirm)
            self._fault = Message("fault")
            with box("buttons"):
                button("Cancel", self._dialog.close)
                button(verb, self._confirm, main=True)

    def open(self) -> None:
        self._name.value = ""
        self._fault.show("")
        self._dialog.open()

    async def _confirm(self) -> None:
        try:
            await self._use((self._name.value or "").strip())
        except InputError as error:
            self._fault.show(str(error))
        else:
            self._dialog.close()


def _say_saved(paths: list[Path]) -> None:
    message = f"Saved {listing([str(path) for path in paths])}." if paths else "There is nothing new to save."
    ui.notify(message, type="positive")


class Toolbar:
    """`downloads` makes the items of the menu of that name."""

    def __init__(self, session: Session, downloads: Callable[[], object]) -> None:
        self._session = session
        self._variant_dialog = _NameDialog(
            "Keep as variant",
            "The edits since the last save move to a new variant. Save writes it to the problem file.",
            "Name of the variant",
            "Keep",
            session.keep_as,
        )
        self._folder_dialog = _NameDialog(
            "Save in a new folder",
            f"The problem file and its table are written to a folder in {Path.cwd()}.",
            "Name of the folder",
            "Save there",
            self._save_in,
        )
        with ui.dialog() as self._conflict_dialog, ui.card().classes("dialog"):
            heading("Not saved")
            self._conflict = ui.label().classes("sentence")
            sentences(["You can read the files again, with your edits laid over them, and then save."])
            with box("buttons"):
                button("Close", self._conflict_dialog.close)
                button("Read again", self._read_again, main=True)

        with box("toolbar", "header"):
            self._title = ui.label().classes("title").props("role=heading aria-level=1")
            self._shown = ui.select([]).props(
                "dense outlined options-dense prefix=Variant: aria-label=Variant"
            )
            self._shown.on_value_change(self._show)
            ui.space()
            self._undo = button("Undo", lambda: session.move(-1), "undo")
            self._redo = button("Redo", lambda: session.move(1), "redo")
            self._keep = button("Keep as variant", self._variant_dialog.open, "call_split")
            with button("Download", None, "download"), ui.menu():
                downloads()
            self._save = button("Save", self.save, "save", main=True)

    def _show(self) -> Awaitable[None] | None:
        """Shows the chosen variant. This is also called when `draw` sets the choice, so it looks at once."""
        name = self._shown.value
        return None if name == self._session.step.draft.shown else attempt(self._session.show(name))

    async def _save_in(self, name: str) -> None:
        if not name.isprintable() or name.strip(".") == "" or Path(name).name != name:
            raise InputError("Give the name of one folder, without any slash.")
        _say_saved(await self._session.save(Path(name)))

    async def _read_again(self) -> None:
        self._conflict_dialog.close()
        await attempt(self._session.read_again())

    async def _save_in_place(self) -> None:
        try:
            _say_saved(await self._session.save())
        except ChangedOnDisk as error:
            self._conflict.text = str(error)
            self._conflict_dialog.open()

    async def save(self) -> None:
        if self._session.is_new:
            self._folder_dialog.open()
        else:
            await attempt(self._save_in_place())

    def draw(self) -> None:
        session = self._session
        draft = session.step.draft
        self._title.text = session.step.problem.name or draft.snapshot.path.name
        is_being_chosen = session.is_answering and self._shown.options
        if not is_being_chosen and (self._shown.options, self._shown.value) != (draft.names, draft.shown):
            self._shown.set_options(draft.names, value=draft.shown)
        self._shown.set_visibility(len(draft.names) > 1)
        self._undo.enabled = session.history.can_move(-1)
        self._redo.enabled = session.history.can_move(1)
        self._keep.enabled = draft.shown in draft.loose
        self._save.enabled = session.has_unsaved_edits or session.is_new
