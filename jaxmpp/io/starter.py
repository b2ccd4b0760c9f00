"""The first files of a new plan: a commented problem file, and a demand table unless the user has one."""

import csv
import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, expm1
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmpp.calendars.steps import YEAR, Calendar, in_months
from jaxmpp.demand.by_task import by_task
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.reading import read_demand
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, notice
from jaxmpp.files.atomic import check_new, create_all
from jaxmpp.files.text import inert
from jaxmpp.io.roster import Roster, RosterOptions, read_roster, tasks_of

_EXAMPLE_DEMAND: dict[str, list[float]] = {
    "sales": [12, 12, 13, 15, 16, 16, 14, 13, 15, 18, 21, 22],
    "support": [8, 9, 9, 9, 10, 12, 13, 13, 11, 10, 10, 11],
}
_TOP = """\
# A staffing problem. Solve it with:  jaxmpp solve problem.toml
# {origin} Remove a # to switch a line on.
# {unit}
# A cost or a limit is one number, or values from their dates on: {{ first = 3000, "2027-10" = 3100 }}.
format = 1
name = {name}
demand = {demand}  # relative to this file
# budget = 1000000  # the most that one period may cost
"""
_IN_PEOPLE = (
    "Demand is read as people. If it is hours, give each type its hours in `tasks`, and lower `initial`."
)
_IN_OUTPUT = "Demand is in the unit of `tasks`, which is what one person does in a period."
_WAGE = 3000
_MANY_PEOPLE = 500  # on one task, which is more likely to be hours or cases
_FLEXIBLE = """
# People who can do any task, and a course that leads there.
[workers.flexible]
tasks = {tasks}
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


class _Worker(NamedTuple):
    name: str
    tasks: Sequence[str]
    initial: float
    wage: float | None = None  # these two where they were measured
    attrition: tuple[float, str] | None = None


def _tasks(names: Sequence[str], outputs: Mapping[str, float] | None) -> str:
    if outputs is None:
        return _value(list(names))
    return "{ " + ", ".join(f"{_key(name)} = {outputs[name]:.12g}" for name in names) + " }"


def _worker_lines(worker: _Worker, outputs: Mapping[str, float] | None, explained: bool) -> list[str]:
    wage = worker.wage or _WAGE
    rates = "" if outputs else f"; for output per person, write {{ {_key(worker.tasks[0])} = 160 }}"
    lines = {
        f"tasks = {_tasks(worker.tasks, outputs)}": f"what they can do{rates}",
        f"initial = {round(worker.initial, 6):.12g}": "headcount in the first period",
        f"wage = {round(wage, 2):.12g}": "per person and period",
        f"hire_cost = {round(4 * wage / 3)}": "per person; a hire starts work in the next period",
        f"dismiss_cost = {round(2 * wage)}": "per person",
        "# max_hire = 5": "per period",
        "# max_dismiss = 2": "per period",
    }
    if worker.attrition is None:
        lines["# attrition = 0.02"] = "the share who leave in each period"
    written = [f"{line}  # {comment}" if explained else line for line, comment in lines.items()]
    measured = [f"attrition = {worker.attrition[0]:.4g}  # {worker.attrition[1]}"] if worker.attrition else []
    return [f"[workers.{_key(worker.name)}]", *written, *measured, ""]


def _from_roster(roster: Roster, table: DemandTable) -> list[_Worker]:
    if (length := table.calendar and table.calendar.length) is None:
        notice("the periods do not show their length, so pay and attrition are worked out for a month.")
    years, workers = (length or YEAR / 12) / YEAR, []
    for role, tasks in zip(
        roster.roles, tasks_of([role.name for role in roster.roles], table.tasks), strict=True
    ):
        attrition = None
        if role.leavers and role.years:
            basis = (
                f"from {role.leavers:,} leaver{'s' * (role.leavers > 1)} in {role.years:,.0f} person-years"
            )
            attrition = -expm1(-role.leavers / role.years * years), basis
        wage = role.pay and role.pay * (years if roster.pay_is_yearly else 1)
        workers.append(_Worker(role.name, tasks, role.headcount, wage, attrition))
    return workers


def _problem_text(
    name: str,
    demand: str,
    options: Mapping[str, Any],
    table: DemandTable,
    outputs: Mapping[str, float] | None,
    roster: Roster | None,
) -> str:
    tasks, person = table.tasks, outputs or dict.fromkeys(table.tasks, 1.0)
    # Nobody can be hired in time for period 0, so the staff must cover it in every scenario.
    needs = [ceil(first / person[task]) for task, first in zip(tasks, table.demand[:, 0].max(0), strict=True)]
    if outputs is None and max(needs) >= _MANY_PEOPLE:
        notice(
            f"demand is read as people, {sum(needs):,} at first; if it is hours or cases, give "
            "--output-per-person."
        )
    origin = "The workforce and its costs are placeholders: put in your own."
    workers = [_Worker(f"{task}_staff", [task], need) for task, need in zip(tasks, needs, strict=True)]
    if roster:
        origin = (
            "Headcounts, wages and attrition are from the staff list. Check each type's tasks; other "
            "costs\n# are placeholders."
        )
        workers = _from_roster(roster, table)
    unit = _IN_OUTPUT if outputs else _IN_PEOPLE
    lines = [_TOP.format(name=_value(name), demand=_value(demand), origin=origin, unit=unit)]
    if options:
        lines += [
            "[table]  # how to read the demand table",
            *(f"{k} = {_value(v)}" for k, v in options.items()),
            "",
        ]
    lines.append("# The work to be covered. Without a shortage_cost, a task's demand must be met in full.")
    dearest = max(worker.wage or _WAGE for worker in workers)
    for task in tasks:
        # Real staff may not cover the first period, and there would then be no plan.
        price = f"{'' if roster else '# '}shortage_cost = {float(f'{3 * dearest / person[task]:.2g}'):.12g}"
        lines += [f"[tasks.{_key(task)}]", f"{price}  # for each unit left uncovered in a period", ""]
    lines.append("# The types of worker.")
    for number, worker in enumerate(workers):
        lines += _worker_lines(worker, outputs, explained=number == 0)
    if roster or not 1 < len(tasks) < 1000:
        return "\n".join(lines)
    return "\n".join(lines) + _FLEXIBLE.format(tasks=_tasks(tasks, outputs), origin=_value(workers[0].name))


def _example(roster: Roster | None) -> DemandTable:
    """In people. With a staff list, each role has a task that just keeps it busy."""
    columns = (
        {role.name: [round(role.headcount, 2)] * 12 for role in roster.roles} if roster else _EXAMPLE_DEMAND
    )
    calendar = Calendar([], **in_months(1))
    return DemandTable(np.array([*columns.values()], float).T[None], tuple(columns), calendar=calendar)


def _as_csv(table: DemandTable) -> str:
    rows = [[period, *(f"{figure:.12g}" for figure in row)] for period, row in enumerate(table.demand[0])]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        [["period", *map(inert, table.tasks)], *rows]
    )
    return text.getvalue()


def _path_from(folder: Path, table: Path) -> str:
    try:
        return Path(os.path.relpath(table.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return table.resolve().as_posix()


def write_starter(
    folder: str | os.PathLike[str],
    demand: str | os.PathLike[str] | None = None,
    output_per_person: Any = None,
    staff: tuple[Path, RosterOptions] | None = None,
    **table_options: Any,
) -> list[Path]:
    """Writes problem.toml, naming `demand` where it lies or else a new demand.csv. Returns the new files."""
    folder, options = Path(folder), TableOptions.of(table_options).given()
    problem, example = "problem.toml", "demand.csv"
    check_new(folder, [problem] if demand is not None else [problem, example])
    if demand is None and staff:
        options.pop("date_order", None)
    if demand is None and options:
        raise InputError(f"table option {next(iter(options))} is given, but no demand table; add --demand.")
    roster = staff and read_roster(*staff)
    table, outputs = _example(roster) if demand is None else read_demand(demand, **options), None
    if output_per_person is not None:
        rates = by_task("--output-per-person", output_per_person, table.tasks)
        outputs = dict(zip(table.tasks, rates, strict=True))
        table = replace(table, demand=table.demand * rates) if demand is None else table
    source = example if demand is None else _path_from(folder, Path(demand))
    texts = {problem: _problem_text(folder.resolve().name, source, options, table, outputs, roster)}
    create_all(folder, texts := texts | ({example: _as_csv(table)} if demand is None else {}))
    return [folder / name for name in texts]
