"""The commands that write input, for jaxmpp or for another solver: init, scenarios and export."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import jaxmpp
from jaxmpp.cli import delivery, terminal
from jaxmpp.cli.options import Demand, ProblemFile, Relax, Season, WhatIf, flag, scenario_index
from jaxmpp.cli.staff import Staff
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, listening
from jaxmpp.files.atomic import check_target

_FORECAST = "From a forecast"
_STAFFING = "Doubts about the workforce"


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
    from jaxmpp.io.starter import write_starter

    roster, outputs = staff.roster(table.date_order), parse("--output-per-person", output_per_person)
    paths = write_starter(folder, demand, outputs, roster, **table.given())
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
    attrition_spread: Annotated[
        float | None,
        flag("--attrition-spread", "SHARE", "Draw attrition too, with this relative error.", _STAFFING),
    ] = None,
    availability_spread: Annotated[
        float | None, flag("--availability-spread", "SHARE", "The same for availability.", _STAFFING)
    ] = None,
    problem_file: Annotated[
        Path | None,
        flag("--problem", "PROBLEM", "Whose numbers to draw around, if TABLE is no problem.", _STAFFING),
    ] = None,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Draw demand scenarios from a history, or around a forecast."""
    from jaxmpp.demand import ensemble
    from jaxmpp.demand.demand_table import DemandTable
    from jaxmpp.demand.reading import read_demand
    from jaxmpp.io.problem_file import read_problem

    is_problem = source.suffix.lower() == ".toml"
    spreads = {"attrition": attrition_spread, "availability": availability_spread}
    given = {key: spread for key, spread in spreads.items() if spread is not None}
    if problem_file and not given:
        raise InputError(
            "--problem: gives the numbers to draw around; add --attrition-spread or --availability-spread."
        )
    if not (problem_file := problem_file or (source if is_problem else None)) and (
        given or what_if != WhatIf()
    ):
        raise InputError(f"{source}: is a table, and has no workforce; name one with --problem PROBLEM.")
    if out:
        inputs = delivery.inputs_of(source) if is_problem else [source]
        check_target(out, ensemble.SUFFIXES, [*inputs, *filter(None, [problem_file])])
    if is_problem:
        problem, own, _ = read_problem(
            source, None, table.given(), False, what_if.variant, what_if.settings()
        )
        if not len(problem.demand):
            raise InputError(f"{source}: has no demand; give a history or a forecast in its place.")
        known = DemandTable(
            problem.demand, problem.tasks, problem.period_labels, numbers=own.numbers if own else {}
        )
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
    if given and problem_file:
        numbers = {heading: values[:1] for heading, values in drawn.numbers.items()}
        first = DemandTable(drawn.demand[:1], drawn.tasks, drawn.period_labels, numbers=numbers).columns()
        with listening(lambda _: None):
            stated = jaxmpp.load(problem_file, first, variant=what_if.variant, changes=what_if.settings())
        drawn = ensemble.with_drawn(drawn, stated, given, seed)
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
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Write one scenario's mixed-integer program, for another solver to check."""
    from jaxmpp.io.export import SUFFIXES, write_model

    check_target(out, SUFFIXES, delivery.inputs_of(problem_file, demand))
    problem = delivery.load(problem_file, demand, table, what_if, relax=relax).problem
    names = problem.scenario_names
    if scenario is None and len(names) > 1:
        terminal.remark(
            f"Notice: this is {names[0]}, the first of {len(names):,} scenarios; --scenario picks another.",
            "yellow",
        )
    write_model(problem, out, 0 if scenario is None else scenario_index(names, scenario), relax)
    delivery.wrote(out)
