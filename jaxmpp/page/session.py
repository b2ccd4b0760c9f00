"""One problem being worked on: its edits, their plans, and the work that is under way.

Edits take turns, each until it has its first answer. The search that then goes on is cancelled by whatever
comes next. So every edit builds on the one before, and no late answer replaces a newer one.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event
from typing import NamedTuple

from jaxmpp.errors import InputError, gathering_notices
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.io.saving_edits import Saver
from jaxmpp.io.snapshot import Snapshot
from jaxmpp.page.draft import Draft, Edits
from jaxmpp.page.entries import BadEntry, Entry, account_of, changes_for, in_plain_words
from jaxmpp.page.history import History
from jaxmpp.page.step import Step
from jaxmpp.page.work import Cancelled, Job, Work
from jaxmpp.planning.replanning import Replan, Replanner

# The search that goes on waits this long, so that the browser has the processor for drawing the first answer.
_DRAWING_SECONDS = 0.2


class Refusal(NamedTuple):
    """Why the last edit was not made, and the cell at which to say so."""

    entry: Entry
    reason: str


def why_no_plan(step: Step) -> str:
    if step.solution is None:
        return "Solving was cancelled."
    return wording.in_plain_words(Digest(for_readers(step.solution, name_months=True)).why_no_plan())


def _with_plan(step: Step, plan: Callable[[Event], Replan], job: Job) -> Step:
    with gathering_notices() as notices:
        replan = plan(job.cancelled)
    return replace(step, replan=replan, solving_notices=tuple(notices))


class Session:
    """The state that every browser tab shows. Its methods run on the server's event loop.

    Attributes:
        is_new: Whether the problem is an example or an upload, and so has no folder of its own yet.
        history: The steps so far.
        as_read: The problem as it was before any edit.
        waiting: The cells that have been typed in, and have no answer yet.
        refusal: Why the last edit was not made, if it was not.
        planning: The work on the plan.
        listeners: Functions to call whenever anything has changed.
    """

    def __init__(self, snapshot: Snapshot, is_new: bool = False) -> None:
        self.is_new = is_new
        self.history = History(Step.of(Draft(snapshot)))
        self.as_read = self.step.problem
        self.waiting: list[Entry] = []
        self.refusal: Refusal | None = None
        self.listeners: list[Callable[[], None]] = []
        self.planning = Work(self.changed)
        self._replanner = Replanner()
        self._saver = Saver(snapshot)
        self._saved_edits: Edits = {}
        self._one_at_a_time = asyncio.Lock()
        self._searching_on: asyncio.Task[None] | None = None  # the loop itself would not keep it alive

    @property
    def step(self) -> Step:
        return self.history.present

    @property
    def has_unsaved_edits(self) -> bool:
        return self.step.draft.edits != self._saved_edits

    @property
    def is_answering(self) -> bool:
        """Whether something that the planner did has no answer yet."""
        return self._one_at_a_time.locked() or bool(self.waiting)

    @property
    def is_busy(self) -> bool:
        return self.is_answering or self.planning.job is not None

    def changed(self) -> None:
        for listener in list(self.listeners):
            listener()

    def refuse(self, refusal: Refusal | None) -> None:
        """Shows why an edit was not made, or with None stops showing it."""
        self.refusal = refusal
        self.changed()

    async def step_after_edits(self) -> Step:
        """Returns the present step, once the edits so far have been answered."""
        async with self._one_at_a_time:
            return self.step

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """Waits for earlier edits to be answered, and afterwards has the search go on if it is not final."""
        try:
            async with self._one_at_a_time:
                self.planning.cancel()
                with suppress(Cancelled):
                    yield
        finally:
            self._searching_on = asyncio.create_task(self._search_on())

    async def _search_on(self) -> None:
        step = self.step
        quick = step.replan
        if quick is None or quick.is_final or self.is_answering:
            self.changed()
            return

        def search(job: Job) -> Step:
            job.cancelled.wait(_DRAWING_SECONDS)
            return _with_plan(step, partial(self._replanner.thoroughly, quick, step.earlier), job)

        with suppress(Cancelled):
            self.history.amend(await self.planning.run("Proving the plan", search))

    def planned(self, step: Step, job: Job) -> Step:
        """Gives a step the plan that the page last showed for its problem, or else that of `solve`."""
        if known := self.history.latest_like(step):
            assert known.replan is not None
            # Its revisions are against another plan than the one before this step.
            replan = known.replan._replace(solution=replace(known.replan.solution, revisions={}))
            return replace(step, replan=replan, solving_notices=known.solving_notices)
        return _with_plan(step, partial(self._replanner.afresh, step.problem, None), job)

    async def solve_afresh(self) -> None:
        """Solves the present problem as `solve` does, and keeps the result unless its gap is wider."""
        async with self._turn():
            step = self.step
            afresh = partial(self._replanner.afresh, step.problem, step.earlier)
            solved = await self.planning.run("Solving", partial(_with_plan, step, afresh))
            if not step.digest or (solved.digest and solved.digest.solution.gap < step.digest.solution.gap):
                self.history.amend(solved)

    def _edited(self, step: Step, entries: Sequence[Entry], job: Job) -> Step | None:
        """Returns the step that some entries lead to, or None if they change nothing."""
        draft = step.draft.edited(changes_for(step, entries))
        edited = Step.of(draft, account_of(entries), step.solution)
        if edited.identity == step.identity:
            return None
        edited = _with_plan(edited, partial(self._replanner.quickly, edited.problem, step.solution), job)
        if step.digest and not edited.digest:  # a problem without a plan may take several edits to mend
            raise BadEntry(entries[0], why_no_plan(edited))
        return edited

    async def enter(self, entries: Sequence[Entry]) -> None:
        """Makes what was typed or pasted into one edit, or else refuses all of it."""
        self.waiting += entries
        self.refuse(None)
        async with self._turn():
            step = self.step
            try:
                if edited := await self.planning.run("Solving", partial(self._edited, step, entries)):
                    self.history.add(edited)
            except BadEntry as error:
                self.refusal = Refusal(error.entry, str(error))
            except InputError as error:
                self.refusal = Refusal(entries[0], in_plain_words(str(error)))
            finally:
                del self.waiting[: len(entries)]

    async def move(self, steps: int) -> None:
        """Undoes with -1, and redoes with 1."""
        async with self._turn():
            self.refusal = None
            self.history.move(steps)

    async def _go_to(self, draft: Draft, account: str) -> Step:
        """Works out the step for a draft that is not just an edit of the present one."""
        self.refusal = None
        step = Step.of(draft, account, self.step.solution)
        return await self.planning.run("Solving", partial(self.planned, step))

    async def show(self, name: str) -> None:
        """Puts another variant on the page."""
        async with self._turn():
            draft = self.step.draft
            if name != draft.shown:
                step = await self._go_to(replace(draft, shown=name), f"From {draft.shown} to {name}")
                self.history.add(step)

    async def keep_as(self, name: str) -> None:
        """Moves the latest edits to a new variant, whose plan is the one on the page."""
        async with self._turn():
            self.history.add(replace(self.step, draft=self.step.draft.kept_as(name)))

    async def read_again(self) -> None:
        """Reads the files as they now are on disk, with the edits laid over them, and drops the history."""
        async with self._turn():
            draft = self.step.draft
            old = draft.snapshot
            snapshot = Snapshot(old.path, old.demand, old.table_options)
            unsaved = replace(draft.without(self._saved_edits), snapshot=snapshot)
            self.history = History(await self._go_to(unsaved, "The files were read again"))
            self._saver = Saver(snapshot)
            self._saved_edits = {}
            self.as_read = Step.of(Draft(snapshot)).problem

    def _move_to(self, folder: Path) -> list[Path]:
        """Copies a new problem's files to a folder, goes on from there, and returns their paths."""
        copied = self._saver.copy_to(folder, self.step.draft.edits)
        draft = replace(self.step.draft, snapshot=Snapshot(copied[0]))
        self.history = History(replace(self.step, draft=draft, reading=Step.of(draft).reading))
        self._saver = Saver(draft.snapshot)
        self.is_new = False
        return copied

    async def save(self, folder: Path | None = None) -> list[Path]:
        """Writes the edits, and returns the files that were written. A new problem needs a `folder`."""
        async with self._turn():
            copied = self._move_to(folder) if folder else []
            draft = self.step.draft
            written = self._saver.save(draft.edits)
            self._saved_edits = draft.edits
            self.history.amend(replace(self.step, draft=draft.saved()))
        return copied or written
