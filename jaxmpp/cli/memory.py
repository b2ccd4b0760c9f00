"""Recognises that memory has run out, however a library says so, and knows what would help."""

import errno
import re
from collections.abc import Sequence

# XLA, HiGHS, the loader and Python's threads each have their own words, and no common class.
_WORDS = re.compile(
    "RESOURCE_EXHAUSTED|out of memory|bad_alloc|allocate memory|can't start new thread|failed to map segment"
    "|Failed to launch worker thread",
    re.IGNORECASE,
)
_ADVICE = {
    "hedge": "a hedge holds all its scenarios at once, so give it a sample; a few hundred are usually enough",
    "check": "check fewer scenarios at a time",
    "backtest": "lower --count or --horizon",
    "scenarios": "lower --count or --periods",
    "export": "give a table with only the scenario to export, or with fewer periods",
    "init": "start from a smaller table, or keep part of it with --where",
    "solve": "use fewer scenarios, or stream them with --out FILE.parquet and no --report",
}


def ran_out(error: BaseException) -> bool:
    refused = isinstance(error, OSError) and error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or refused or bool(_WORDS.search(str(error)))


def advice(arguments: Sequence[str]) -> str:
    line = " ".join(arguments)
    if arguments[0] == "solve" and re.search(r"--out[ =]\S*\.parquet", line) and "--report" not in line:
        return "split the demand table, or free some memory and add --resume"
    return _ADVICE.get(arguments[0], "close other programs, or raise the limit on this one")
