"""Timing and memory helpers that the benchmarks share."""

import multiprocessing
import os
import platform
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jaxmpp.solvers.options import cores


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def in_fresh_processes(function: Callable, calls: Sequence[tuple]) -> list:
    """Runs each call in a new process, all at once, so that none inherits compiled code or memory."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(len(calls), context, max_tasks_per_child=1) as pool:
        return [future.result() for future in [pool.submit(function, *call) for call in calls]]


def fresh(function: Callable, *arguments: Any) -> Any:
    return in_fresh_processes(function, [arguments])[0]


def peak_megabytes() -> float:
    """This process's high-water mark; NaN off Linux. `getrusage` would report the parent's."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else float("nan")


def machine() -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "highspy"))
    load = f", load {os.getloadavg()[0]:.1f} at the start" if hasattr(os, "getloadavg") else ""
    return f"{cores()} {platform.machine()} cores, Python {platform.python_version()}, {versions}{load}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
