"""The first screen, if no problem was named: the examples, and a place to upload a table."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from nicegui import ui
from nicegui.events import UploadEventArguments

from jaxmpp.errors import InputError
from jaxmpp.io.snapshot import Snapshot
from jaxmpp.page.guard import MAX_UPLOAD_BYTES, MAX_UPLOAD_MB
from jaxmpp.page.starting import TABLE_SUFFIXES, Example, examples, from_table
from jaxmpp.page.views.parts import Message, box, heading, sentences

_WHAT_IS_TAKEN = f"a CSV, Excel or Parquet file of at most {MAX_UPLOAD_MB} MB"


class StartScreen:
    """`open_new` is given the problem that the planner chooses. An upload is kept below `scratch`."""

    def __init__(self, open_new: Callable[[Snapshot], None], scratch: Path) -> None:
        self._open_new = open_new
        self._scratch = scratch
        with box("start", "main"):
            ui.label("Plan a workforce").classes("title").props("role=heading aria-level=1")
            sentences(["Change a number, and see the cheapest plan for it. Nothing leaves this computer."])
            heading("Start from an example")
            with box("examples"):
                for example in examples():
                    self._add_example(example)
            heading("Or start from your own demand")
            sentences([f"Give {_WHAT_IS_TAKEN}, with a row for each period and a column for each task."])
            with box("upload"):
                self._output = ui.number("Demand that one person covers in a period", placeholder="1")
                self._output.props("outlined stack-label hint='Leave it empty if the demand is in people'")
                self._upload = ui.upload(
                    label="Drop a table here, or choose one with +",
                    auto_upload=True,
                    max_file_size=MAX_UPLOAD_BYTES,
                    on_upload=self._uploaded,
                    on_rejected=lambda: self._refuse(f"That file was not taken. Give {_WHAT_IS_TAKEN}."),
                ).props(f"flat bordered accept={','.join(TABLE_SUFFIXES)}")
            self._fault = Message("fault")

    def _add_example(self, example: Example) -> None:
        with box("example", "button").on("click", lambda: self._open_new(Snapshot(example.path))):
            ui.label(example.title).classes("strong")
            ui.label(example.summary).classes("note")

    def _refuse(self, reason: str) -> None:
        self._fault.show(reason)
        self._upload.reset()

    async def _uploaded(self, event: UploadEventArguments) -> None:
        content = await event.file.read()
        try:
            snapshot = await asyncio.to_thread(
                from_table, event.file.name, content, self._output.value, self._scratch
            )
            self._open_new(snapshot)
        except InputError as error:
            self._refuse(str(error))
