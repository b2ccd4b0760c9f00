"""The commands that write input, for jaxmpp or for another solver: init, scenarios and export."""

import shlex
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

import jaxmpp
from jaxmpp.cli import delivery, terminal
from jaxmpp.cli.options import Demand, ProblemFile, Relax, Season, flag, scenario_index
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError
from jaxmpp.files.atomic import check_target

_FORECAST = "From a forecast"
_STAFF = "From a staff list"


@dataclass(frozen=True)
class Staff:
    staff: Annotated[
        Path | None, flag("--staff", "ROSTER", "A table with a row for each person.", _STAFF)
    ] = None
    role_column: Annotated[str | None, flag("--role-column", "NAME", "Each role becomes a type.", _STAFF)] = (
        None
    )
    fte_column: Annotated[str | None, flag("--fte-column", "NAME", "The share of full time.", _STAFF)] = None
    pay_column: Annotated[str | None, flag("--pay-column", "NAME", "What each is paid.", _STAFF)] = None
    start_column: Annotated[str | None, flag("--start-column", "NAME", "When each started.", _STAFF)] = None
    leaving_column: Annotated[str | None, flag("--leaving-column", "NAME", "When each left.", _STAFF)] = None
    pay_per: Annotated[
        str | None, flag("--pay-per", "UNIT", "year, month, week, hour or period.", _STAFF)
    ] = None
    weekly_hours: Annotated[float, flag("--weekly-hours", "N", "Full time, for pay by the hour.", _STAFF)] = (
        40
    )
    as_of: Annotated[str | None, flag("--as-of", "DATE", "When to count. Default: today.", _STAFF)] = None
    staff_sheet: Annotated[str | None, flag("--staff-sheet", "NAME", "The workbook's sheet.", _STAFF)] = None


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write. It is made if need be.")],
    *,
    demand: Annotated[
        Path | None, flag("--demand", "TABLE", "Start from this table's tasks and demand.")
    ] = None,
    output_per_person: Annotated[
        list[str] | None,
        flag("--output-per-person", "N", "The demand that one person covers in a period. Repeat as TASK=N."),
    ] = None,
    staff: Staff,
    table: TableOptions,
) -> None:
    """Write a commented problem file and a demand table to start from. Nothing is overwritten."""
    from jaxmpp.demand.by_task import parse
    from jaxmpp.io.roster import RosterOptions
    from jaxmpp.io.starter import write_starter

    given = {name: value for name, value in asdict(staff).items() if value != getattr(Staff, name)}
    if given and not staff.staff:
        raise InputError(f"--{next(iter(given)).replace('_', '-')}: is for a staff list; add --staff ROSTER.")
    columns = {
        name.removesuffix("_column"): value for name, value in given.items() if name.endswith("_column")
    }
    reading = RosterOptions(
        columns, staff.pay_per, staff.weekly_hours, staff.as_of, staff.staff_sheet, table.date_order
    )
    outputs = parse("--output-per-person", output_per_person)
    paths = write_starter(
        folder, demand, outputs, (staff.staff, reading) if staff.staff else None, **table.given()
    )
    for path in paths:
        terminal.say(f"Wrote {path}")
    terminal.say(f"Put in your own figures, then run: jaxmpp solve {shlex.quote(str(paths[0]))}")


def scenarios(
    source: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="A history or a forecast: a table, or a problem file (.toml)."),
    ],
    *,
    out: Annotated[
        Path | None, flag("--out", "FILE", "Write .csv, .tsv or .parquet. Default: CSV on standard output.")
    ] = None,
    count: Annotated[int, flag("--count", "N", "How many scenarios to draw.")] = 100,
    seed: Annotated[int, flag("--seed", "N", "The same seed gives the same scenarios.")] = 0,
    periods: Annotated[
        int | None, flag("--periods", "N", "Periods in each scenario, from a history.")
    ] = None,
    season: Season = None,
    forecast: Annotated[
        bool, flag("--forecast", None, "The table is a forecast, not a history.", _FORECAST)
    ] = False,
    spread: Annotated[
        float | None, flag("--spread", "SHARE", "The typical error, as a share of the forecast.", _FORECAST)
    ] = None,
    correlation: Annotated[
        float | None, flag("--correlation", "R", "How far the errors of tasks go together.", _FORECAST)
    ] = None,
    persistence: Annotated[
        float | None,
        flag("--persistence", "R", "How much of an error lasts into the next period.", _FORECAST),
    ] = None,
    table: TableOptions,
) -> None:
    """Draw demand scenarios from a history, or around a forecast."""
    from jaxmpp.demand import ensemble
    from jaxmpp.demand.demand_table import DemandTable
    from jaxmpp.demand.reading import read_demand

    is_problem = source.suffix.lower() == ".toml"
    if out:
        check_target(out, ensemble.SUFFIXES, delivery.inputs_of(source) if is_problem else [source])
    if is_problem:
        problem = jaxmpp.load(source, **table.given())
        if not len(problem.demand):
            raise InputError(f"{source}: has no demand; give a history or a forecast in its place.")
        known = DemandTable(problem.demand, problem.tasks, problem.period_labels)
    else:
        known = read_demand(source, **table.given())
    drawn = ensemble.ensemble_from(
        known,
        forecast=forecast,
        count=count,
        periods=periods,
        season=season,
        spread=spread,
        correlation=correlation,
        persistence=persistence,
        seed=seed,
    )
    if out:
        ensemble.write_demand(drawn, out)
        delivery.wrote(out)
    else:
        with terminal.raw_output() as stream:
            ensemble.write_csv(drawn, stream)


def export(
    problem_file: ProblemFile,
    *,
    out: Annotated[Path, flag("--out", "FILE", "Write .mps or .lp.")],
    demand: Demand = None,
    scenario: Annotated[
        str | None, flag("--scenario", "NAME", "Which scenario, if there are several.")
    ] = None,
    relax: Relax = False,
    table: TableOptions,
) -> None:
    """Write one scenario's mixed-integer program, for another solver to check."""
    from jaxmpp.io.export import SUFFIXES, write_model

    check_target(out, SUFFIXES, delivery.inputs_of(problem_file, demand))
    problem, _ = delivery.load(problem_file, demand, table, relax=relax)
    names = problem.scenario_names
    if scenario is None and len(names) > 1:
        terminal.remark(
            f"Notice: this is {names[0]}, the first of {len(names):,} scenarios; --scenario picks another.",
            "yellow",
        )
    write_model(problem, out, 0 if scenario is None else scenario_index(names, scenario), relax)
    delivery.wrote(out)
