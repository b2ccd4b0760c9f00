"""Writes the summary of a rehearsal as JSON, or as a CSV table with a row for each period."""

from collections.abc import Iterator
from pathlib import Path

from jaxmpp.files.atomic import StrPath
from jaxmpp.io.results.json_writing import write_json
from jaxmpp.results.json_values import JsonObject
from jaxmpp.results.rehearsal import Rehearsal

# The keys of the summary that hold lists by period, in the order of the table's columns.
_BY_PERIOD = (
    "chance_short",
    "chance_short_error",
    "chance_short_by_task",
    "mean_shortage",
    "chance_broken",
    "period_cost",
    "mean_cost_by_kind",
    "headcount",
)


def _columns(heading: str, content: JsonObject | list) -> Iterator[tuple[str, list]]:
    """Flattens nested lists into columns whose headings join the keys, such as "headcount:nurse:p50"."""
    if isinstance(content, list):
        yield heading, content
        return
    for key, part in content.items():
        yield from _columns(f"{heading}:{key}", part)


def write_rehearsal(rehearsal: Rehearsal, path: StrPath) -> None:
    summary = rehearsal.to_dict()
    if Path(path).suffix.lower() == ".json":
        write_json(summary, path)
        return

    import pyarrow as pa

    from jaxmpp.io.results.wide import write_tables

    columns = {"period": summary["periods"]}
    for key in _BY_PERIOD:
        columns.update(_columns(key, summary[key]))
    write_tables([pa.table(columns)], rehearsal.problem, path)
