"""The options that every way of solving takes, checked once, and the clock that they run against."""

import os
import time
from dataclasses import dataclass, field
from math import inf
from numbers import Integral, Real
from threading import Event

from jaxmpp.errors import InputError, suggest

METHODS = ("auto", "jax", "exact", "cpet")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    gap: float = 1e-3
    relax: bool = False
    seed: int = 0
    time_limit: float | None = None
    history: bool = False
    alone: bool = False  # this process does all the work, even if it is one of several
    started: float = field(default_factory=time.monotonic)
    cancelled: Event = field(default_factory=Event)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method: unknown method {self.method!r}; {suggest(self.method, METHODS)}")
        if not (is_number(self.gap) and 0 <= self.gap < 1):
            raise InputError(
                f"gap: give a share from 0 to below 1, such as 0.001 for 0.1%; not {self.gap!r}."
            )
        if not is_count(self.seed):
            raise InputError(f"seed: give a whole number, 0 or more; not {self.seed!r}.")
        if self.time_limit is not None and not (is_number(self.time_limit) and self.time_limit > 0):
            raise InputError(f"time limit: give a number of seconds above 0; not {self.time_limit!r}.")
        if self.relax and self.method == "cpet":
            raise InputError("method cpet always gives whole numbers; relax with the default method instead.")

    def identity(self) -> dict[str, object]:
        """The options that decide a result."""
        return {
            name: getattr(self, name) for name in ("method", "gap", "relax", "seed", "time_limit", "history")
        }

    @property
    def handover_gap(self) -> float:
        """The proven gap above which a plan goes to HiGHS."""
        return {"auto": 10 * self.gap, "exact": self.gap}.get(self.method, inf)

    @property
    def seconds_left(self) -> float:
        if self.cancelled.is_set():
            return 0
        return inf if self.time_limit is None else max(self.started + self.time_limit - time.monotonic(), 0)
