"""Logs how long a piece of work takes, and tells a progress bar when the wait is for the compiler."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

_compilations: list[None] = []  # an item for each that is under way, in any thread


@contextmanager
def timed(logger: logging.Logger, work: str, level: int = logging.INFO) -> Iterator[None]:
    """Logs `work`, such as "Compiled the local search", with the seconds that the block took."""
    start = time.perf_counter()
    yield
    logger.log(level, "%s in %.2f s.", work, time.perf_counter() - start)


@contextmanager
def compiling() -> Iterator[None]:
    """Makes `is_compiling` true in all threads until the block ends."""
    _compilations.append(None)
    try:
        yield
    finally:
        _compilations.pop()


def is_compiling() -> bool:
    """Says whether some thread is compiling."""
    return bool(_compilations)
