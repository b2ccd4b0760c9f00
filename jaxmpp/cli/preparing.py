"""The commands that write a problem out: init for jaxmpp itself, and export for another solver."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from jaxmpp.cli import delivery, loading, terminal
from jaxmpp.cli.options import Demand, ProblemFile, Relax, WhatIf, flag, scenario_index
from jaxmpp.cli.staff import StaffFlags
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.files.atomic import check_target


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
    ahead: Annotated[
        int | None,
        flag("--ahead", "N", "Take the table as a history, and plan a forecast of the next N periods."),
    ] = None,
    staff: StaffFlags,
    table: TableOptions,
) -> None:
    """Write a commented problem file and a demand table to start from. Nothing is overwritten."""
    from jaxmpp.demand.by_task import parse
    from jaxmpp.io.starter import write_starter

    staff_list = staff.staff_list(table.date_order)
    output_by_task = parse("--output-per-person", output_per_person)
    paths = write_starter(folder, demand, output_by_task, staff_list, ahead, **table.given())
    for path in paths:
        terminal.say(f"Wrote {path}")
    problem_file = paths[0]
    terminal.say(f"Put in your own figures, then run: jaxmpp solve {shlex.quote(str(problem_file))}")


def export(
    problem_file: ProblemFile,
    *,
    out: Annotated[Path, flag("--out", "FILE", "Write the program as .mps or .lp.")],
    demand: Demand = None,
    scenario: Annotated[
        str | None, flag("--scenario", "NAME", "The scenario to write. Default: the first.")
    ] = None,
    relax: Relax = False,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Write one scenario's mixed-integer program, for another solver to check."""
    from jaxmpp.io.export import SUFFIXES, write_model

    check_target(out, SUFFIXES, loading.inputs_of(problem_file, demand))
    problem = loading.load(problem_file, demand, table, what_if, relax=relax).problem
    names = problem.scenario_names
    if scenario is None and len(names) > 1:
        terminal.remark(
            f"Notice: this is {names[0]}, the first of {len(names):,} scenarios; --scenario picks another.",
            "yellow",
        )
    chosen = 0 if scenario is None else scenario_index(names, scenario)
    write_model(problem, out, chosen, relax)
    delivery.say_written(out)
