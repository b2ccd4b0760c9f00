"""Shares results between the processes of a `jax.distributed` run, which all make the same call."""

import pickle
from collections.abc import Iterator
from typing import TypeVar

import jax
import numpy as np

Item = TypeVar("Item")


def _from_all(item: Item) -> list[Item]:
    from jax.experimental.multihost_utils import process_allgather

    # Bytes, since a collective would narrow float64 when x64 is off, and cannot carry text.
    payload = np.frombuffer(pickle.dumps(item), np.uint8)
    sizes = process_allgather(np.int32(len(payload)))
    payloads = process_allgather(np.pad(payload, (0, sizes.max() - len(payload))))
    return [pickle.loads(row[:size].tobytes()) for row, size in zip(payloads, sizes, strict=True)]


def in_turn(own: Iterator[Item], count: int) -> Iterator[Item]:
    """All `count` items in order, where each process has made every n-th one."""
    processes = jax.process_count()
    if processes == 1:
        yield from own
        return
    for _ in range(0, count, processes):
        yield from (item for item in _from_all(next(own, None)) if item is not None)
