"""The first files of a new plan: a commented problem file, and a demand table unless the user has one."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any

from jaxmpp.demand.reading import read_demand
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError
from jaxmpp.files.atomic import writing

_EXAMPLE_DEMAND = {
    "sales": [12, 12, 13, 15, 16, 16, 14, 13, 15, 18, 21, 22],
    "support": [8, 9, 9, 9, 10, 12, 13, 13, 11, 10, 10, 11],
}
_TOP = """\
# A staffing problem. Solve it with:  jaxmpp solve problem.toml
# The workforce and its costs are placeholders: put in your own. Remove a # to switch a line on.
# Demand is read as people. If it is hours, give each type its hours in `tasks`, and lower `initial`.
# A cost or a limit is one number, or a list with one number for each period.
format = 1
name = {name}
demand = {demand}  # relative to this file
# budget = 1000000  # the most that one period may cost
"""
_WORKER = (
    ("tasks = [{task}]", "what they can do; for output per person, write {{ {key} = 160 }}"),
    ("initial = {initial}", "headcount in the first period"),
    ("wage = 3000", "per person and period"),
    ("hire_cost = 4000", "per person; a hire starts work in the next period"),
    ("dismiss_cost = 6000", "per person"),
    ("# max_hire = 5", "per period"),
    ("# max_dismiss = 2", "per period"),
    ("# attrition = 0.02", "the share who leave in each period"),
)
_FLEXIBLE = """
# People who can do any task, and a course that leads there.
[workers.flexible]
tasks = [{tasks}]
wage = 3300
hire_cost = 8000
dismiss_cost = 6000

[training.cross_training]
from = {origin}
to = "flexible"
duration = 1  # periods as a paid trainee, doing no work
cost = 500  # per person
max_start = 2  # per period
"""


def _value(value: Any) -> str:
    # JSON's strings, lists, numbers and booleans are TOML's too, but for this one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _problem_text(
    name: str, demand: str, options: Mapping[str, Any], first_demand: Mapping[str, float]
) -> str:
    lines = [_TOP.format(name=_value(name), demand=_value(demand))]
    if options:
        lines += [
            "[table]  # how to read the demand table",
            *(f"{k} = {_value(v)}" for k, v in options.items()),
            "",
        ]
    lines.append("# The work to be covered. Without a shortage_cost, a task's demand must be met in full.")
    for task in first_demand:
        lines += [
            f"[tasks.{_key(task)}]",
            "# shortage_cost = 9000  # for each unit left uncovered in a period",
            "",
        ]
    lines.append("# The types of worker.")
    for number, (task, need) in enumerate(first_demand.items()):
        lines.append(f"[workers.{_key(f'{task}_staff')}]")
        for line, comment in _WORKER:
            explained = f"{line}  # {comment}" if number == 0 else line
            lines.append(explained.format(task=_value(task), key=_key(task), initial=ceil(need)))
        lines.append("")
    text = "\n".join(lines)
    if 1 < len(first_demand) < 1000:
        origin = _value(f"{next(iter(first_demand))}_staff")
        text += _FLEXIBLE.format(tasks=", ".join(map(_value, first_demand)), origin=origin)
    return text


def _example_table() -> str:
    rows: list[Sequence] = [("period", *_EXAMPLE_DEMAND)]
    rows += [(period, *row) for period, row in enumerate(zip(*_EXAMPLE_DEMAND.values(), strict=True))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _path_from(folder: Path, table: Path) -> str:
    try:
        return Path(os.path.relpath(table.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return table.resolve().as_posix()


def _create_all(folder: Path, texts: Mapping[Path, str]) -> None:
    """Writes every file or none, and never over another."""
    created = []
    try:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            for path, text in texts.items():
                with path.open("xb") as file:
                    created.append(path)
                    file.write(text.encode(errors="replace"))
    except BaseException:
        for path in created:
            path.unlink()
        raise


def write_starter(
    folder: str | os.PathLike[str], demand: str | os.PathLike[str] | None = None, **table_options: Any
) -> list[Path]:
    """Writes problem.toml, naming `demand` where it lies or else a new demand.csv. Returns the new files."""
    folder, options = Path(folder), TableOptions.of(table_options).given()
    problem, example = folder / "problem.toml", folder / "demand.csv"
    for path in [problem] if demand is not None else [problem, example]:
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists, and is left as it is; name another folder.")
    name = folder.resolve().name
    if demand is not None:
        table = read_demand(demand, **options)
        # Nobody can be hired in time for period 0, so the staff must cover it in every scenario.
        first = dict(zip(table.tasks, table.demand[:, 0].max(0), strict=True))
        texts = {problem: _problem_text(name, _path_from(folder, Path(demand)), options, first)}
    elif options:
        raise InputError(f"table option {next(iter(options))} is given, but no demand table; add --demand.")
    else:
        first = {task: figures[0] for task, figures in _EXAMPLE_DEMAND.items()}
        texts = {problem: _problem_text(name, example.name, {}, first), example: _example_table()}
    _create_all(folder, texts)
    return list(texts)
