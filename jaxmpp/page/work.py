"""Runs long work in a thread, so that the page stays alive, and drops the answer if it is cancelled."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from threading import Event, Thread
from typing import TypeVar

_Answer = TypeVar("_Answer")


class Cancelled(Exception):
    """Raised in place of the answer of work that was cancelled, or that newer work has replaced."""


class Job:
    """One run of some work.

    Attributes:
        doing: What is being done, for the planner to read.
        share_done: How much of that is done, or None if it is not known.
        cancelled: An event that tells the work to stop.
    """

    def __init__(self, doing: str, on_progress: Callable[[], None]) -> None:
        self.doing = doing
        self.share_done: float | None = None
        self.cancelled = Event()
        self._on_progress = on_progress

    def report(self, doing: str, done: int, total: int) -> None:
        """Takes a report of progress from the work's thread, and ends the work if it has been cancelled."""
        if self.cancelled.is_set():
            raise Cancelled
        self.doing = doing
        self.share_done = done / total if done else None
        self._on_progress()


class Work:
    """A place for one job at a time. A new job cancels the one before, so no late answer is ever returned.

    Attributes:
        job: The job that is running, if any.
    """

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.job: Job | None = None
        self._on_change = on_change
        self._is_over = asyncio.Event()
        self._is_cancelled = False

    def cancel(self) -> None:
        """Ends the wait at once. The thread stops when it next looks, which it cannot while JAX compiles."""
        if self.job is not None:
            self._is_cancelled = True  # the event would not show it, since a solver that fails sets that too
            self.job.cancelled.set()
            self._is_over.set()

    async def run(self, doing: str, work: Callable[[Job], _Answer]) -> _Answer:
        """Returns what `work` returns, or raises what it raises, or else `Cancelled`."""
        self.cancel()
        loop = asyncio.get_running_loop()
        answer: Future[_Answer] = Future()
        is_over = asyncio.Event()

        def on_loop(callback: Callable[[], None]) -> None:
            with suppress(RuntimeError):  # the loop is closed, since the server is shutting down
                loop.call_soon_threadsafe(callback)

        def in_thread() -> None:
            try:
                answer.set_result(work(job))
            except Exception as error:
                answer.set_exception(error)
            on_loop(is_over.set)

        job = Job(doing, lambda: on_loop(self._on_change))
        self.job = job
        self._is_over = is_over
        self._is_cancelled = False
        Thread(target=copy_context().run, args=(in_thread,), daemon=True).start()
        self._on_change()
        await is_over.wait()
        is_cancelled = self.job is not job or self._is_cancelled
        if self.job is job:
            self.job = None
            loop.call_soon(self._on_change)  # by then, the caller has taken the answer
        if is_cancelled:
            raise Cancelled
        return answer.result()
