"""The commands that put plans to the test: check and backtest."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxmpp
from jaxmpp.cli import delivery, loading, terminal
from jaxmpp.cli.options import (
    Cvar,
    Demand,
    MadeFor,
    Outputs,
    ProblemFile,
    Season,
    SolverFlags,
    WhatIf,
    flag,
    flag_name,
    scenario_index,
)
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming, suggest
from jaxmpp.files.atomic import check_target
from jaxmpp.timing import timed

if TYPE_CHECKING:
    from jaxmpp.io.results.stored import Stored
    from jaxmpp.model import Plan, Problem

logger = logging.getLogger(__name__)

_SCORING_PANEL = "Scoring on other demand"


def check(
    problem_file: ProblemFile,
    result_file: Annotated[
        Path,
        typer.Argument(metavar="RESULT", help="A .json or .parquet result, or an edited .xlsx workbook."),
    ],
    *,
    made_for: MadeFor = None,
    relax: Annotated[
        bool, flag("--relax", None, "Allow fractions of people, even if the result does not say so.")
    ] = False,
    demand: Annotated[
        Path | None,
        flag("--demand", "TABLE", "Score the staffing decisions on these scenarios.", _SCORING_PANEL),
    ] = None,
    scenario: Annotated[
        str | None, flag("--scenario", "NAME", "The scenario whose plan is scored.", _SCORING_PANEL)
    ] = None,
    commit: Annotated[
        int | None,
        flag(
            "--commit",
            "K",
            "Fix the first K periods only. Default: as the hedge did, else all.",
            _SCORING_PANEL,
        ),
    ] = None,
    outputs: Outputs,
    solver: SolverFlags,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Replay a result, score its decisions on other demand, or cost the edits in a workbook."""
    if demand and made_for:
        raise InputError(
            "--made-for replays a result and --demand scores it on other demand; give one of them."
        )
    from jaxmpp.io.results.saving import WORKBOOK_SUFFIXES, read_result

    is_workbook = result_file.suffix.lower() in WORKBOOK_SUFFIXES
    if is_workbook and scenario is not None:
        raise InputError("--scenario: a workbook has one set of decisions to check; leave this flag out.")
    if not (demand or is_workbook):
        _refuse_scoring_flags(scenario, commit, outputs, solver)
    delivery.check_outputs(outputs, loading.inputs_of(problem_file, result_file, demand, made_for))

    if demand:
        loaded = loading.load(problem_file, demand, table, what_if, weighted=is_workbook)
    else:
        # A hedge holds its own weights, so those of the table need no notice.
        loaded = loading.load(problem_file, made_for, table, what_if, demand_flag="--made-for", weighted=True)
    if is_workbook:
        from jaxmpp.cli.workbooks import check_workbook

        check_workbook(loaded, result_file, relax=relax, commit=commit, outputs=outputs, solver=solver)
        return

    problem = loaded.problem
    stored = read_result(result_file, problem, what_if.variant)
    stored.relaxed |= relax
    if not demand:
        _replay(stored, problem, result_file, made_for, outputs.full)
        return

    from jaxmpp.results.outcomes import of_plan_for

    delivery.check_room(outputs, problem)
    if commit is None and stored.hedge is not None:
        commit = stored.committed_periods()
    with naming(result_file):
        plan = _plan_to_score(stored, problem, scenario, commit)
    with terminal.progress("Scoring"):
        evaluation = jaxmpp.evaluate(problem, plan, commit=commit, relax=stored.relaxed, **asdict(solver))
    delivery.deliver(of_plan_for(stored.periods, evaluation), outputs)


def _refuse_scoring_flags(
    scenario: str | None, commit: int | None, outputs: Outputs, solver: SolverFlags
) -> None:
    """Raises InputError for any flag that a replay would have to ignore."""
    optional = {"scenario": scenario, "commit": commit, "out": outputs.out, "report": outputs.report}
    given = [name for name, value in optional.items() if value is not None]
    defaults = asdict(SolverFlags())
    given += [name for name, value in asdict(solver).items() if value != defaults[name]]
    if given:
        raise InputError(f"{flag_name(given[0])}: is for scoring on other demand; add --demand TABLE.")


def _replay(
    stored: "Stored", problem: "Problem", result_file: Path, made_for: Path | None, full: bool
) -> None:
    """Prints whether a result is what it says, and exits with status 1 if it is not or lacks a plan."""
    from jaxmpp.cli.views.audit import show
    from jaxmpp.io.results.audit import audit, with_scenarios_as_stored

    with naming(result_file):
        fix = "name the table that it was solved for with --made-for TABLE"
        problem = with_scenarios_as_stored(problem, stored, fix)
    with timed(logger, f"Replayed the plans of {result_file}"):
        faults = list(audit(stored, problem))
    is_sound = show(stored, faults, full)
    if faults and made_for is None:
        terminal.say("If it was solved with --demand TABLE, add --made-for TABLE.", "dim")
    if not is_sound:
        raise typer.Exit(delivery.NO_PLAN)


def _plan_to_score(stored: "Stored", problem: "Problem", scenario: str | None, commit: int | None) -> "Plan":
    """Returns the named scenario's plan; or any plan, if all agree in the periods that are to be fixed."""
    deciding_periods = problem.periods - 1
    fixed_periods = deciding_periods if commit is None else min(commit, deciding_periods)
    if scenario is not None:
        chosen = scenario_index(stored.names, scenario)
    elif stored.shared_periods() >= fixed_periods:
        chosen = int(stored.has_plan.argmax())  # the first that has a plan
    else:
        raise InputError(
            "its scenarios make different decisions; choose one with --scenario NAME. To replay each plan "
            "on the table that it was solved for, use --made-for in place of --demand."
        )
    if not stored.has_plan[chosen]:
        raise InputError(
            f"scenario {stored.names[chosen]} is {stored.status[chosen]}: it has no plan to score."
        )
    return stored.plan(problem)[chosen]


def backtest(
    problem_file: ProblemFile,
    *,
    demand: Demand = None,
    horizon: Annotated[int, flag("--horizon", "N", "How many periods each plan looks ahead.")] = 6,
    start: Annotated[
        str | None,
        flag("--start", "PERIOD", "The first period to plan, by label or number. Default: half way."),
    ] = None,
    count: Annotated[int, flag("--count", "N", "How many scenarios to draw for each plan.")] = 32,
    season: Season = None,
    commit: Annotated[
        int | None, flag("--commit", "K", "Periods of each hedge that all scenarios share.")
    ] = None,
    cvar: Cvar = None,
    policy: Annotated[bool, flag("--policy", None, "Also test a policy, trained anew each period.")] = False,
    risk: Annotated[
        float | None,
        flag(
            "--risk", "CHANCE", "The policy's greatest chance of being short, such as 0.05. Implies --policy."
        ),
    ] = None,
    out: Annotated[
        Path | None, flag("--out", "FILE.json", "Write each period's costs and shortages.")
    ] = None,
    full: Annotated[bool, flag("--full", None, "Print each period's costs.")] = False,
    solver: SolverFlags,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Walk through a history, and compare hedging with planning for the mean and with foresight."""
    if out:
        check_target(out, (".json",), loading.inputs_of(problem_file, demand))
    problem = loading.load(problem_file, demand, table, what_if, relax=False).problem

    from jaxmpp.cli.views.uncertainty import show_backtest
    from jaxmpp.io.results.json_writing import write_json

    with terminal.progress("Walking through the history") as advance:
        result = jaxmpp.backtest(
            problem,
            horizon=horizon,
            start=None if start is None else _period_number(start, problem.period_labels),
            count=count,
            season=season,
            commit=commit,
            cvar=cvar,
            policy=policy,
            risk=risk,
            progress=lambda done, total: advance(0, completed=done, total=total),
            **asdict(solver),
        )
    show_backtest(result, full)
    if out:
        with timed(logger, f"Saved {out}"):
            write_json(result.to_dict(), out)
        delivery.say_written(out)


def _period_number(start: str, labels: tuple[str, ...]) -> int:
    """Reads --start as a period's label, or else as its number from 0."""
    if start in labels:
        return labels.index(start)
    if start.isdecimal():
        return int(start)
    raise InputError(f"--start: no period is labelled {start!r}; {suggest(start, labels)}")
