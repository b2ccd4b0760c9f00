"""Shares work between the processes of a `jax.distributed` run, which all make the same call.

They exchange messages in step, every second at least, so a long silence means that one is lost.
"""

import pickle
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from threading import Thread
from typing import Any, TypeVar

import jax
import numpy as np

from jaxmpp import __version__
from jaxmpp.errors import InputError

Item = TypeVar("Item")

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 60.0
ARRIVAL_SECONDS = 600.0  # a process may be busy with work of its own before it makes the call


class ProcessLost(RuntimeError):
    """Another process of the run failed, ended or stopped answering."""


def _in_background(work: Callable[[], Item]) -> Future[Item]:
    """Unlike a pool's thread, this one does not keep the process alive if it never returns."""
    future: Future[Item] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future


def _gather(message: Any) -> list:
    from jax.experimental.multihost_utils import process_allgather

    # Bytes, since a collective would narrow float64 when x64 is off, and cannot carry text.
    payload = np.frombuffer(pickle.dumps(message), np.uint8)
    sizes = process_allgather(np.int32(len(payload)))
    # Each length compiles anew, so there are few.
    payloads = process_allgather(np.pad(payload, (0, 2 ** int(sizes.max()).bit_length() - len(payload))))
    return [pickle.loads(row[:size].tobytes()) for row, size in zip(payloads, sizes, strict=True)]


def _exchange(message: Any, seconds: float) -> list:
    """Every process's message. One that is a `ProcessLost` is raised in all."""
    try:
        messages = _in_background(lambda: _gather(message)).result(seconds)
    except TimeoutError:
        raise ProcessLost(f"another process has not answered for {seconds:g} s; restart them all.") from None
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise ProcessLost("another process has ended or cannot be reached; restart them all.") from error
    for each in messages:
        if isinstance(each, ProcessLost):
            raise each
    return messages


def agree(call: Mapping[str, Any], own: Item) -> list[Item]:
    """Each process's `own`, once it is clear that all have made the same call."""
    call = {"the release of jaxmpp": __version__, **call}
    calls, items = zip(*_exchange((call, own), ARRIVAL_SECONDS), strict=True)
    for process, other in enumerate(calls):
        if differing := [name for name in calls[0] | other if other.get(name) != calls[0].get(name)]:
            raise InputError(
                f"processes 0 and {process} differ in {', '.join(differing)}; make the same call in each."
            )
    return list(items)


def in_order(
    begin: Callable[[int], Future[Item]], owners: Sequence[int], ahead: int, shared: bool = True
) -> Generator[Item, None, None]:
    """Every task's result, in order. Task k is begun by process `owners[k]`, at most `ahead` tasks early."""
    me = jax.process_index() if shared else 0
    running: dict[int, Future[Item]] = {}
    finished: dict[int, Item] = {}
    begun = received = 0
    try:
        for task in range(len(owners)):
            while task not in finished:
                window = range(begun, begun := min(task + ahead, len(owners)))
                running |= {k: begin(k) for k in window if owners[k] == me}
                if not shared:
                    finished[task] = running.pop(task).result()
                    continue
                # Only the owner of the next task waits; the others wait for it in the exchange.
                wait([running[task]] if task in running else [], BEAT_SECONDS)
                done = {k: running.pop(k).result() for k in list(running) if running[k].done()}
                for results in _exchange(done, SILENCE_SECONDS):
                    finished, received = finished | results, received + len(results)
            yield finished.pop(task)
    except BaseException as error:
        if shared and received < len(owners) and not isinstance(error, ProcessLost):
            with suppress(ProcessLost):
                _exchange(ProcessLost(f"process {me} stopped with {error!r}."), SILENCE_SECONDS)
        raise


def from_first(call: Callable[[], Mapping[str, Any]], work: Callable[[], Item]) -> Item:
    """The result of work that the first process does for all."""
    if jax.process_count() == 1:
        return work()
    agree(call(), None)
    (result,) = in_order(lambda _: _in_background(work), [0], 1)
    return result
