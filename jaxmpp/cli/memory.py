"""Recognises that memory has run out, however a library says so, and advises what would help."""

import errno
import re
from collections.abc import Sequence

# XLA, HiGHS, the loader and Python's threads each have their own words for it, and no common exception.
_OUT_OF_MEMORY = re.compile(
    "RESOURCE_EXHAUSTED|out of memory|bad_alloc|allocate memory|can't start new thread|failed to map segment"
    "|Failed to launch worker thread",
    re.IGNORECASE,
)
_ADVICE_BY_COMMAND = {
    "hedge": "a hedge holds all its scenarios at once, so give it a sample; a few hundred are usually enough",
    "policy": "lower --futures, or give fewer scenarios",
    "rehearse": "lower --futures, or give fewer scenarios",
    "check": "check fewer scenarios at a time",
    "backtest": "lower --count or --horizon",
    "scenarios": "lower --count or --periods",
    "export": "give a table with only the scenario to export, or with fewer periods",
    "init": "start from a smaller table, or keep part of it with --where",
    "solve": "use fewer scenarios, or stream them with --out FILE.parquet and no --report",
}


def ran_out(error: BaseException) -> bool:
    """Whether an exception means that memory has run out."""
    if isinstance(error, MemoryError):
        return True
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return True
    return bool(_OUT_OF_MEMORY.search(str(error)))


def advice(arguments: Sequence[str]) -> str:
    """Says how the command with these arguments could make do with less memory."""
    command = arguments[0]
    line = " ".join(arguments)
    is_streamed = re.search(r"--out[ =]\S*\.parquet", line) and "--report" not in line
    if command == "solve" and is_streamed:
        return "split the demand table, or free some memory and add --resume"
    return _ADVICE_BY_COMMAND.get(command, "close other programs, or raise this one's memory limit")
