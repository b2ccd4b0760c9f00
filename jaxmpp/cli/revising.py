"""The commands that take a plan further: compare and advance."""

import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxmpp
from jaxmpp.cli import delivery, terminal
from jaxmpp.cli.options import (
    Commit,
    Cvar,
    Demand,
    Outputs,
    ProblemFile,
    Relax,
    Search,
    Settings,
    WhatIf,
    flag,
    scenario_index,
)
from jaxmpp.cli.staff import Staff
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming
from jaxmpp.files.atomic import check_new, check_target

if TYPE_CHECKING:
    from jaxmpp.io.problem_file import Loaded


def _rivals(
    problem_file: Path, others: list[Path], chosen: list[str], settings: list[str]
) -> dict[str, tuple[Path, WhatIf]]:
    from jaxmpp.io.problem_file import variants_in
    from jaxmpp.io.variants import BASE

    rivals = {
        name: (problem_file, WhatIf(settings, name))
        for name in (BASE, *(chosen or variants_in(problem_file)))
    }
    for other in others:
        names = other.stem, other.resolve().parent.name, str(other)
        name = next(
            (n for n in names if n and n not in (*rivals, problem_file.stem)), f"{other} ({len(rivals)})"
        )
        rivals[name] = other, WhatIf(settings)
    if len(rivals) > 1:
        return rivals
    if not settings:
        raise InputError(
            f"{problem_file}: has nothing to be compared with; add [variants.NAME] to it, name another "
            "problem file, or give --set KEY=VALUE."
        )
    return {BASE: (problem_file, WhatIf()), "changed": (problem_file, WhatIf(settings))}


def compare(
    problem_file: ProblemFile,
    others: Annotated[
        list[Path] | None, typer.Argument(metavar="[OTHER]...", help="More problem files.")
    ] = None,
    *,
    demand: Demand = None,
    settings: Settings = None,
    chosen: Annotated[
        list[str] | None, flag("--variant", "NAME", "Only these variants. Repeatable.", "What if")
    ] = None,
    commit: Commit = None,
    cvar: Cvar = None,
    relax: Relax = False,
    outputs: Outputs,
    search: Search,
    table: TableOptions,
) -> None:
    """Plan a problem, its variants and any other problems, and show them side by side."""
    from jaxmpp.io.results.saving import COMPARISON_SUFFIXES

    rivals = _rivals(problem_file, others or [], chosen or [], settings or [])
    inputs = [path for file, _ in rivals.values() for path in delivery.inputs_of(file, demand)]
    delivery.check_outputs(replace(outputs, out=None), inputs)
    if outputs.out:
        check_target(outputs.out, COMPARISON_SUFFIXES, inputs)
    loaded: dict[str, Loaded] = {
        name: delivery.load(file, demand, table, what_if, weighted=True, relax=relax)
        for name, (file, what_if) in rivals.items()
    }
    problems, weights = (
        {name: getattr(own, part) for name, own in loaded.items()} for part in ("problem", "weights")
    )
    with terminal.progress("Comparing"):
        result = jaxmpp.compare(
            problems, commit=commit, cvar=cvar, weights=weights, relax=relax, **asdict(search)
        )
    delivery.deliver(result, outputs)


def advance(
    problem_file: ProblemFile,
    result_file: Annotated[Path, typer.Argument(metavar="RESULT", help="Its .json or .parquet result.")],
    *,
    out: Annotated[Path, flag("--out", "FOLDER", "Where to write. It is made if need be.")],
    periods: Annotated[int, flag("--periods", "N", "How many periods have passed.")] = 1,
    demand: Annotated[
        Path | None, flag("--demand", "TABLE", "A new forecast, from the new first period on.")
    ] = None,
    made_for: Annotated[
        Path | None, flag("--made-for", "TABLE", "The table that was solved, if it is not the problem's own.")
    ] = None,
    scenario: Annotated[str | None, flag("--scenario", "NAME", "Whose decisions were carried out.")] = None,
    staff: Staff,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Write the same problem from a later period on, after a result's decisions. Nothing is overwritten."""
    from jaxmpp.cli.views.plan import show_opening
    from jaxmpp.demand.reading import read_demand
    from jaxmpp.io import advancing, opening
    from jaxmpp.io.results.saving import read_result
    from jaxmpp.io.roster import read_roster

    check_new(out, (advancing.PROBLEM, advancing.TABLE))
    roster = staff.roster(table.date_order)
    loaded = delivery.load(
        problem_file, made_for, TableOptions() if demand else table, what_if, "--made-for", True
    )
    problem = loaded.problem
    if not 1 <= periods < problem.periods:
        raise InputError(
            f"--periods: give 1 to {problem.periods - 1}, the periods that the plan has; not {periods}."
        )
    stored = read_result(result_file, problem, what_if.variant)
    chosen = None if scenario is None else scenario_index(stored.names, scenario)
    with naming(result_file):
        planned = actual = opening.opening_after(problem, stored, periods, chosen)
    if roster:
        people = read_roster(*roster)
        with naming(roster[0]):
            actual = opening.with_staff(planned, problem, people)
    forecast = read_demand(demand, problem.tasks, **table.given()) if demand else None
    following = advancing.write_next(problem_file, loaded, actual, periods, forecast, table.given(), out)
    show_opening(problem, following, planned.headcount if roster else None)
    for name in (advancing.PROBLEM, advancing.TABLE):
        terminal.say(f"Wrote {out / name}")
    line = shlex.join(["jaxmpp", "solve", str(out / advancing.PROBLEM), "--keep-close", str(result_file)])
    hedging = shlex.join(["jaxmpp", "hedge", str(out / advancing.PROBLEM)])
    terminal.say(f"Check the figures, then run: {line if len(following.demand) == 1 else hedging}")
