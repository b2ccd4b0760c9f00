"""Makes the files that the page offers for download, in a scratch folder that is gone afterwards."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from jaxmpp.errors import quietly
from jaxmpp.io.results.saving import save
from jaxmpp.planning.solving import solve
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.solution import Solution


def content_of(write: Callable[[Path], None], suffix: str) -> bytes:
    """Returns what a function writes to a file with this suffix."""
    with tempfile.TemporaryDirectory(prefix="jaxmpp-") as scratch:
        path = Path(scratch) / f"download{suffix}"
        write(path)
        return path.read_bytes()


def _priced(solution: Solution) -> Solution:
    """Adds the relaxation's prices, which planning again leaves out to save time."""
    if solution.demand_prices is not None or not solution.has_plan[0]:
        return solution
    with quietly():
        relaxed = solve(solution.problem, relax=True)
    return replace(solution, demand_prices=relaxed.demand_prices, limit_prices=relaxed.limit_prices)


def result_file(result: Solution | Comparison, suffix: str) -> bytes:
    """Returns the report on a result for ".html", and its workbook for ".xlsx"."""
    if isinstance(result, Solution):
        # Whoever gets the file has not seen the plan before the last edit.
        result = replace(_priced(result), revisions={})
    if suffix == ".html":
        return content_of(result.write_report, suffix)
    return content_of(lambda path: save(result, path), suffix)
