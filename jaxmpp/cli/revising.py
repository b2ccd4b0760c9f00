"""The commands that take a plan further: compare and advance."""

import shlex
from collections.abc import Collection
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

import jaxmpp
from jaxmpp.cli import delivery, loading, terminal
from jaxmpp.cli.options import (
    WHAT_IF_PANEL,
    Commit,
    Cvar,
    Demand,
    MadeFor,
    Outputs,
    ProblemFile,
    Relax,
    Settings,
    SolverFlags,
    WhatIf,
    flag,
    scenario_index,
)
from jaxmpp.cli.staff import StaffFlags
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming, quietly
from jaxmpp.files.atomic import check_new, check_target

if TYPE_CHECKING:
    from jaxmpp.io.results.stored import Stored


class _Alternative(NamedTuple):
    """One of the problems that are compared: a file, and the changes to make in it."""

    file: Path
    what_if: WhatIf


def compare(
    problem_file: ProblemFile,
    others: Annotated[
        list[Path] | None, typer.Argument(metavar="[OTHER]...", help="More problem files.")
    ] = None,
    *,
    demand: Demand = None,
    settings: Settings = None,
    variants: Annotated[
        list[str] | None, flag("--variant", "NAME", "Compare only these variants. Repeatable.", WHAT_IF_PANEL)
    ] = None,
    commit: Commit = None,
    cvar: Cvar = None,
    relax: Relax = False,
    outputs: Outputs,
    solver: SolverFlags,
    table: TableOptions,
) -> None:
    """Plan a problem, its variants and any other problems, and show them side by side."""
    from jaxmpp.io.results.saving import COMPARISON_SUFFIXES

    alternatives = _alternatives(problem_file, others or [], variants or [], settings or [])
    inputs = [path for file, _ in alternatives.values() for path in loading.inputs_of(file, demand)]
    # A comparison can be saved in fewer formats than other results, so --out has a check of its own.
    delivery.check_outputs(replace(outputs, out=None), inputs)
    if outputs.out:
        check_target(outputs.out, COMPARISON_SUFFIXES, inputs)

    problems = {}
    weights = {}
    for name, (file, what_if) in alternatives.items():
        loaded = loading.load(file, demand, table, what_if, weighted=True, relax=relax)
        problems[name] = loaded.problem
        weights[name] = loaded.weights
    with terminal.progress("Comparing"):
        result = jaxmpp.compare(
            problems, commit=commit, cvar=cvar, weights=weights, relax=relax, **asdict(solver)
        )
    delivery.deliver(result, outputs)


def _alternatives(
    problem_file: Path, others: list[Path], variants: list[str], settings: list[str]
) -> dict[str, _Alternative]:
    """Returns what is to be compared, by name: the problem, its variants and the other files.

    `settings` hold for all of them. If the problem is alone, it is compared with itself under `settings`.
    """
    from jaxmpp.io.problem_file import variants_in
    from jaxmpp.io.variants import BASE

    names = [BASE, *(variants or variants_in(problem_file))]
    alternatives = {name: _Alternative(problem_file, WhatIf(set=settings, variant=name)) for name in names}
    for other in others:
        name = _name_for(other, problem_file, taken=alternatives)
        alternatives[name] = _Alternative(other, WhatIf(set=settings))
    if len(alternatives) > 1:
        return alternatives
    if not settings:
        raise InputError(
            f"{problem_file}: has nothing to be compared with; add [variants.NAME] to it, name another "
            "problem file, or give --set KEY=VALUE."
        )
    return {
        BASE: _Alternative(problem_file, WhatIf()),
        "changed": _Alternative(problem_file, WhatIf(set=settings)),
    }


def _name_for(other: Path, problem_file: Path, taken: Collection[str]) -> str:
    """Names another problem after its file, its folder or its path, whichever first sets it apart."""
    for name in (other.stem, other.resolve().parent.name, str(other)):
        if name and name not in taken and name != problem_file.stem:
            return name
    return f"{other} ({len(taken)})"


def advance(
    problem_file: ProblemFile,
    result_file: Annotated[Path, typer.Argument(metavar="RESULT", help="Its .json or .parquet result.")],
    *,
    out: Annotated[Path, flag("--out", "FOLDER", "Where to write. It is made if need be.")],
    periods: Annotated[int, flag("--periods", "N", "How many periods have passed.")] = 1,
    demand: Annotated[
        Path | None, flag("--demand", "TABLE", "A new forecast, from the new first period on.")
    ] = None,
    made_for: MadeFor = None,
    scenario: Annotated[
        str | None, flag("--scenario", "NAME", "The scenario whose decisions were carried out.")
    ] = None,
    actual: Annotated[
        list[str] | None,
        flag("--actual", "TYPE=N", "The people who are really in post, or on a course. Repeatable."),
    ] = None,
    staff: StaffFlags,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Write the same problem from a later period on, after a result's decisions. Nothing is overwritten."""
    from jaxmpp.cli.solved_with import SolvedWith
    from jaxmpp.cli.views import opening as opening_view
    from jaxmpp.demand.reading import read_demand
    from jaxmpp.io import advancing
    from jaxmpp.io.opening import opening_after, with_actual, with_staff
    from jaxmpp.io.roster import read_roster

    check_new(out, (advancing.PROBLEM, advancing.TABLE))
    staff_list = staff.staff_list(table.date_order)
    solved_with = SolvedWith(problem_file, result_file, made_for, demand, table, what_if)
    loaded = solved_with.load_problem()
    problem = loaded.problem
    most = problem.periods - problem.run_on - 1
    if not 1 <= periods <= most:
        raise InputError(f"--periods: give 1 to {most}, so that some of the demand is left; not {periods}.")

    stored = solved_with.load_result(problem, periods)
    chosen = None if scenario is None else scenario_index(stored.names, scenario)
    with naming(result_file):
        planned = opening_after(problem, stored, periods, chosen)
    opening = planned
    if staff_list:
        staff_file, roster_options = staff_list
        roster = read_roster(staff_file, roster_options)
        with naming(staff_file):
            opening = with_staff(opening, problem, roster)
    with naming("--actual"):
        opening = with_actual(opening, problem, actual or [])

    forecast = read_demand(demand, problem.tasks, **table.given()) if demand else None
    next_problem = advancing.write_next(problem_file, loaded, opening, periods, forecast, table.given(), out)
    opening_view.show(problem, next_problem, planned if staff_list or actual else None)
    next_file = out / advancing.PROBLEM
    terminal.say(f"Wrote {next_file}")
    terminal.say(f"Wrote {out / advancing.TABLE}")
    command = ["jaxmpp", "hedge" if len(next_problem.demand) > 1 else "solve", str(next_file)]
    if len(next_problem.demand) == 1 and _can_keep_close(next_problem, result_file, stored):
        command += ["--keep-close", str(result_file)]
    terminal.say(f"Check the figures, then run: {shlex.join(command)}")


def _can_keep_close(next_problem: "jaxmpp.Problem", result_file: Path, followed: "Stored") -> bool:
    """Tells whether --keep-close would find decisions to keep, and those of the plan that was followed."""
    import numpy as np

    from jaxmpp.io.results.saving import read_earlier
    from jaxmpp.planning.keeping_close import earlier_decisions
    from jaxmpp.results.outcomes import scenarios_of

    try:
        with quietly():
            earlier = read_earlier(result_file, next_problem)
            earlier_decisions(next_problem, earlier)
    except InputError:
        return False
    # Of a comparison it would read the base, which need not be the variant that was followed.
    return np.array_equal(scenarios_of(earlier).cost, followed.cost, equal_nan=True)
