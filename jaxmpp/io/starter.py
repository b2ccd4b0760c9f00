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
from typing import NamedTuple

import numpy as np

from jaxmpp.calendars.steps import YEAR, Calendar, in_months
from jaxmpp.demand.by_task import by_task
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.looking_ahead import forecast_from, notice_if_history
from jaxmpp.demand.reading import read_demand
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming, notice
from jaxmpp.files.atomic import check_new, create_all
from jaxmpp.files.text import inert
from jaxmpp.grammar import counted
from jaxmpp.io.problem_text import MAX_BYTES
from jaxmpp.io.roster import Role, Roster, RosterOptions, read_roster, tasks_of
from jaxmpp.model.keys import MAX_NUMBER, MAX_SIZES
from jaxmpp.model.labels import numbered_periods
from jaxmpp.model.running_on import usual_run_on

_PROBLEM = "problem.toml"
_EXAMPLE_TABLE = "demand.csv"
_FORECAST_TABLE = "forecast.csv"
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
run_on = {run_on}  # periods to plan past the table's end, so that the plan is not run down toward it
# budget = 1000000  # the most that one period may cost
"""
_IN_PEOPLE = (
    "Demand is read as people. If it is hours, give each type its hours in `tasks`, and lower `initial`."
)
_IN_OUTPUT = "Demand is in the unit of `tasks`, which is what one person does in a period."
_FROM_NOTHING = "The workforce and its costs are placeholders: put in your own."
_FROM_STAFF = (
    "Headcounts, wages and attrition are from the staff list. Check each type's tasks; other costs\n"
    "# are placeholders."
)
_EXAMPLE_PERIODS = 12
_DECISIONS_PER_TYPE = 4  # in each period: hires, dismissals, headcount and overtime
# Placeholders. Being short costs more than hiring and paying someone, so that the first plan hires.
_WAGE = 3000
_HIRE_WAGES = 4 / 3
_DISMISS_WAGES = 2
_SHORTAGE_WAGES = 3
_MANY_PEOPLE = 500  # on one task, which is more likely to be hours or cases
_FEWER_ROLES = "name a column of broader roles with --role-column, or keep some people with --staff-where"
_FEWER_FIGURES = "keep fewer tasks with --task, or fewer periods with --from, --to or --per"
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


class _Worker(NamedTuple):
    """A worker type, as the new file will state it."""

    name: str
    tasks: Sequence[str]
    initial: float
    wage: float = _WAGE
    attrition: float | None = None  # where it was measured
    attrition_basis: str = ""


def _value(value: object) -> str:
    """Spells a value in TOML."""
    # JSON's strings, lists, numbers and booleans are TOML's too, but for this one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    """Spells a name as a TOML key, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _tasks(names: Sequence[str], outputs: Mapping[str, float] | None) -> str:
    """Spells a type's `tasks`: a list of names, or a table of the output per person."""
    if outputs is None:
        return _value(list(names))
    return "{ " + ", ".join(f"{_key(name)} = {outputs[name]:.12g}" for name in names) + " }"


def _number(what: str, value: float) -> str:
    """A figure as the file gives it. One that no problem may hold is refused."""
    if value > MAX_NUMBER:
        raise InputError(
            f"{what} would be past the limit of {MAX_NUMBER:g} on any number; check the figures of pay and "
            "demand, and --output-per-person."
        )
    return f"{value:.12g}"


def _worker_lines(worker: _Worker, outputs: Mapping[str, float] | None, explained: bool) -> list[str]:
    """Returns the lines of a [workers.NAME] table, with a comment on each key if it is `explained`."""

    def line(key: str, value: float, places: int = 0) -> str:
        return f"{key} = {_number(f'the {key} of {worker.name!r:.60}', round(value, places))}"

    rates = "" if outputs else f"; for output per person, write {{ {_key(worker.tasks[0])} = 160 }}"
    comments = {
        f"tasks = {_tasks(worker.tasks, outputs)}": f"what they can do{rates}",
        line("initial", worker.initial, places=6): "headcount in the first period",
        line("wage", worker.wage, places=2): "per person and period",
        line("hire_cost", _HIRE_WAGES * worker.wage): "per person; a hire starts work in the next period",
        line("dismiss_cost", _DISMISS_WAGES * worker.wage): "per person",
        "# max_hire = 5": "per period",
        "# max_dismiss = 2": "per period",
    }
    if worker.attrition is None:
        comments["# attrition = 0.02"] = "the share who leave in each period"
    lines = [f"{text}  # {comment}" if explained else text for text, comment in comments.items()]
    if worker.attrition is not None:
        lines.append(f"attrition = {worker.attrition:.4g}  # {worker.attrition_basis}")
    return [f"[workers.{_key(worker.name)}]", *lines, ""]


def _task_lines(task: str, shortage_cost: float, may_be_short: bool) -> list[str]:
    """Returns the lines of a [tasks.NAME] table. Unless it `may_be_short`, its price is commented out."""
    rounded = float(f"{shortage_cost:.2g}")
    if may_be_short:
        price = f"shortage_cost = {_number(f'the shortage_cost of {task!r:.60}', rounded)}"
    else:
        price = f"# shortage_cost = {rounded:.12g}"
    return [f"[tasks.{_key(task)}]", f"{price}  # for each unit left uncovered in a period", ""]


def _output(outputs: Mapping[str, float] | None, task: str) -> float:
    """The demand that one person covers in a period."""
    return outputs[task] if outputs else 1.0


def _people_needed(table: DemandTable, outputs: Mapping[str, float] | None) -> list[int]:
    """For each task, the people who cover period 0 in every scenario. Nobody can be hired in time for it."""
    first_demand = table.demand[:, 0].max(0)
    needs = [
        ceil(first / _output(outputs, task)) for task, first in zip(table.tasks, first_demand, strict=True)
    ]
    if outputs is None and max(needs) >= _MANY_PEOPLE:
        notice(
            f"demand is read as people, {sum(needs):,} at first; if it is hours or cases, give "
            "--output-per-person."
        )
    return needs


def _worker_of(role: Role, tasks: Sequence[str], period_years: float, pay_is_yearly: bool) -> _Worker:
    """Turns a role into a worker type, with its pay and its rate of leaving converted to one period."""
    worker = _Worker(role.name, tasks, role.headcount)
    if role.pay:
        worker = worker._replace(wage=role.pay * period_years if pay_is_yearly else role.pay)
    if role.leavers and role.years:
        worker = worker._replace(
            attrition=-expm1(-role.leavers / role.years * period_years),
            attrition_basis=f"from {counted(role.leavers, 'leaver')} in {role.years:,.0f} person-years",
        )
    return worker


def _from_roster(roster: Roster, table: DemandTable) -> list[_Worker]:
    """Returns a worker type for each role of a staff list, with a guess at its tasks."""
    length = table.calendar.length if table.calendar else None
    if length is None:
        notice("the periods do not show their length, so pay and attrition are worked out for a month.")
        length = YEAR / 12
    tasks = tasks_of([role.name for role in roster.roles], table.tasks)
    return [
        _worker_of(role, own_tasks, length / YEAR, roster.pay_is_yearly)
        for role, own_tasks in zip(roster.roles, tasks, strict=True)
    ]


def _decisions(table: DemandTable, workers: Sequence[_Worker], with_flexible: bool = False) -> int:
    """The `Problem.size` that the file will have, without the work of building the problem."""
    types = len(workers)
    others = sum(len(worker.tasks) for worker in workers)
    if with_flexible:
        types += 1
        others += len(table.tasks) + 2  # its skills, its course and that course's one stage
    periods = table.demand.shape[1]
    return periods * (_DECISIONS_PER_TYPE * types + others)


def _run_on(table: DemandTable, decisions: int) -> int:
    """Chooses the usual `run_on`, or as much of it as the size limits leave room for."""
    scenarios, periods, tasks = table.demand.shape
    most_periods = min(
        MAX_SIZES["periods"],
        MAX_SIZES["decisions in one scenario"] // (decisions // periods),
        MAX_SIZES["demand figures"] // (scenarios * tasks),
    )
    return min(usual_run_on(table.period_labels or numbered_periods(periods)), most_periods - periods)


def _has_room_for_flexible(table: DemandTable, workers: Sequence[_Worker]) -> bool:
    return (
        len(workers) < MAX_SIZES["worker types"]
        and _decisions(table, workers, with_flexible=True) <= MAX_SIZES["decisions in one scenario"]
    )


def _check_limit(count: int, what: str, limit: int, fix: str) -> None:
    """Refuses to write a problem that would then be refused for its size."""
    if count > limit:
        raise InputError(f"the problem would have {count:,} {what}, past the limit of {limit:,}; {fix}.")


def _read_staff(path: Path, options: RosterOptions) -> Roster:
    roster = read_roster(path, options, refuse_mixed_pay=True)
    with naming(path):
        what = "worker types (one for each role)"
        _check_limit(len(roster.roles), what, MAX_SIZES["worker types"], _FEWER_ROLES)
    return roster


def _problem_text(
    name: str,
    demand: str,
    options: Mapping[str, object],
    table: DemandTable,
    outputs: Mapping[str, float] | None,
    roster: Roster | None,
) -> str:
    """Returns the text of the problem file. `demand` is its table's path, to be read with `options`."""
    needs = _people_needed(table, outputs)
    if roster:
        workers = _from_roster(roster, table)
        origin = _FROM_STAFF
        fix = f"{_FEWER_ROLES}, or {_FEWER_FIGURES}"
    else:
        workers = [
            _Worker(f"{task}_staff", [task], people) for task, people in zip(table.tasks, needs, strict=True)
        ]
        origin = _FROM_NOTHING
        fix = _FEWER_FIGURES
    what = "decisions in one scenario"
    _check_limit(_decisions(table, workers), what, MAX_SIZES[what], fix)

    has_flexible = not roster and len(workers) > 1 and _has_room_for_flexible(table, workers)
    run_on = _run_on(table, _decisions(table, workers, has_flexible))

    unit = _IN_OUTPUT if outputs else _IN_PEOPLE
    lines = [_TOP.format(name=_value(name), demand=_value(demand), origin=origin, unit=unit, run_on=run_on)]
    if options:
        lines.append("[table]  # how to read the demand table")
        lines += [f"{key} = {_value(value)}" for key, value in options.items()]
        lines.append("")

    lines.append("# The work to be covered. Without a shortage_cost, a task's demand must be met in full.")
    dearest = max(worker.wage for worker in workers)
    for task in table.tasks:
        # Real staff may not cover the first period, and there would then be no plan.
        lines += _task_lines(task, _SHORTAGE_WAGES * dearest / _output(outputs, task), bool(roster))

    lines.append("# The types of worker.")
    for number, worker in enumerate(workers):
        lines += _worker_lines(worker, outputs, explained=number == 0)
    text = "\n".join(lines)
    if has_flexible:
        text += _FLEXIBLE.format(tasks=_tasks(table.tasks, outputs), origin=_value(workers[0].name))
    _check_limit(len(text.encode()), "bytes", MAX_BYTES, fix)
    return text


def _example(roster: Roster | None) -> DemandTable:
    """Example demand, in people. With a staff list, each role has a task that just keeps it busy."""
    columns = _EXAMPLE_DEMAND
    if roster:
        columns = {role.name: [round(role.headcount, 2)] * _EXAMPLE_PERIODS for role in roster.roles}
    demand = np.array(list(columns.values()), float).T[None]
    return DemandTable(demand, tuple(columns), calendar=Calendar([], **in_months(1)))


def _as_csv(table: DemandTable) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["period", *map(inert, table.tasks)])
    labels = table.period_labels or numbered_periods(table.demand.shape[1])
    for period, figures in zip(labels, table.demand[0], strict=True):
        writer.writerow([period, *(_number("demand", figure) for figure in figures)])
    return text.getvalue()


def _path_from(folder: Path, table: Path) -> str:
    try:
        return Path(os.path.relpath(table.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return table.resolve().as_posix()


def write_starter(
    folder: str | os.PathLike[str],
    demand: str | os.PathLike[str] | None = None,
    output_per_person: float | Mapping[str, float] | None = None,
    staff: tuple[Path, RosterOptions] | None = None,
    ahead: int | None = None,
    **table_options: object,
) -> list[Path]:
    """Writes problem.toml into a folder, and returns the paths of the new files, with that one first.

    The problem names the table `demand` where it lies. Without one, an example demand.csv is written too.
    With `ahead`, that table is a history, and the problem names a new forecast.csv of so many more periods.
    """
    folder = Path(folder)
    options = TableOptions.of(table_options).given()
    if demand is None and ahead is not None:
        raise InputError("--ahead: continues a history, but no table is given; add --demand.")
    new_table = _EXAMPLE_TABLE if demand is None else None
    if ahead is not None:
        new_table = _FORECAST_TABLE
    check_new(folder, [_PROBLEM, new_table] if new_table else [_PROBLEM])
    if demand is None and staff:
        options.pop("date_order", None)  # which is for the staff list
    if demand is None and options:
        raise InputError(f"table option {next(iter(options))} is given, but no demand table; add --demand.")

    roster = _read_staff(*staff) if staff else None
    table = _example(roster) if demand is None else read_demand(demand, **options)
    if ahead is None:
        notice_if_history(table)
    else:
        with naming(demand):
            table = forecast_from(table, ahead)
        options = {}  # they say how to read the history
    outputs = None
    if output_per_person is not None:
        rates = by_task("--output-per-person", output_per_person, table.tasks)
        outputs = dict(zip(table.tasks, rates, strict=True))
        if demand is None:
            table = replace(table, demand=table.demand * rates)

    source = new_table or _path_from(folder, Path(str(demand)))
    texts = {_PROBLEM: _problem_text(folder.resolve().name, source, options, table, outputs, roster)}
    if new_table:
        texts[new_table] = _as_csv(table)
    create_all(folder, texts)
    return [folder / name for name in texts]
