"""The commands that put plans to the test: check and backtest."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxmpp
from jaxmpp.cli import delivery, terminal
from jaxmpp.cli.options import (
    Cvar,
    Demand,
    Outputs,
    ProblemFile,
    Search,
    Season,
    WhatIf,
    flag,
    scenario_index,
)
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, naming, suggest
from jaxmpp.files.atomic import check_target

if TYPE_CHECKING:
    from jaxmpp.io.results.stored import Stored
    from jaxmpp.model import Plan, Problem

_SCORING = "Scoring on other demand"


def _replay(stored: "Stored", problem: "Problem", result_file: Path, full: bool) -> None:
    from jaxmpp.cli.views.audit import show
    from jaxmpp.io.results.audit import audit, check_scenarios

    with naming(result_file):
        problem = check_scenarios(
            stored, problem, "name the table that it was solved for with --made-for TABLE"
        )
    if not show(stored, list(audit(stored, problem)), full):
        raise typer.Exit(delivery.NO_PLAN)


def _fixed_plan(stored: "Stored", problem: "Problem", scenario: str | None, commit: int | None) -> "Plan":
    if scenario is not None:
        chosen = scenario_index(stored.names, scenario)
    elif stored.shared_periods() >= min(problem.periods if commit is None else commit, problem.periods - 1):
        chosen = int(stored.has_plan.argmax())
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


def check(
    problem_file: ProblemFile,
    result_file: Annotated[Path, typer.Argument(metavar="RESULT", help="A .json or .parquet result.")],
    *,
    made_for: Annotated[
        Path | None, flag("--made-for", "TABLE", "The table that was solved, if it is not the problem's own.")
    ] = None,
    relax: Annotated[
        bool, flag("--relax", None, "Allow fractions of people, even if the result does not say so.")
    ] = False,
    demand: Annotated[
        Path | None, flag("--demand", "TABLE", "Score the staffing decisions on these scenarios.", _SCORING)
    ] = None,
    scenario: Annotated[str | None, flag("--scenario", "NAME", "Whose plan to score.", _SCORING)] = None,
    commit: Annotated[
        int | None,
        flag("--commit", "K", "Fix the first K periods only. Default: as the hedge did, else all.", _SCORING),
    ] = None,
    outputs: Outputs,
    search: Search,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Replay a result's plans against the problem, or score its decisions on other demand."""
    if demand and made_for:
        raise InputError(
            "--made-for replays a result and --demand scores it on other demand; give one of them."
        )
    scoring = {"scenario": scenario, "commit": commit, "out": outputs.out, "report": outputs.report}
    scoring |= {name: value for name, value in asdict(search).items() if value != getattr(Search, name)}
    for name, value in scoring.items():
        if value is not None and not demand:
            raise InputError(
                f"--{name.replace('_', '-')}: is for scoring on other demand; add --demand TABLE."
            )
    delivery.check_outputs(outputs, delivery.inputs_of(problem_file, result_file, demand))

    from jaxmpp.io.results.saving import read_result

    if demand:
        problem = delivery.load(problem_file, demand, table, what_if).problem
    else:
        # A hedge holds its own weights, so those of the table need no notice.
        problem = delivery.load(problem_file, made_for, table, what_if, "--made-for", weighted=True).problem
    stored = read_result(result_file, problem, what_if.variant)
    stored.relaxed |= relax
    if not demand:
        _replay(stored, problem, result_file, outputs.full)
        return

    from jaxmpp.results.outcomes import of_plan_for

    delivery.check_room(outputs, problem)
    if commit is None and stored.hedge is not None:
        commit = stored.shared_periods() if stored.hedge["commit"] is None else stored.hedge["commit"]
    with naming(result_file):
        plan = _fixed_plan(stored, problem, scenario, commit)
    with terminal.progress("Scoring"):
        evaluation = jaxmpp.evaluate(problem, plan, commit=commit, relax=stored.relaxed, **asdict(search))
    delivery.deliver(of_plan_for(stored.periods, evaluation), outputs)


def _first_period(start: str | None, labels: tuple[str, ...]) -> int | None:
    if start is None:
        return None
    if start in labels:
        return labels.index(start)
    if start.isdecimal():
        return int(start)
    raise InputError(f"--start: no period is labelled {start!r}; {suggest(start, labels)}")


def backtest(
    problem_file: ProblemFile,
    *,
    demand: Demand = None,
    horizon: Annotated[int, flag("--horizon", "N", "How many periods each plan looks ahead.")] = 6,
    start: Annotated[
        str | None,
        flag("--start", "PERIOD", "The first period to plan, by label or number. Default: half way."),
    ] = None,
    count: Annotated[int, flag("--count", "N", "Scenarios drawn for each plan.")] = 32,
    season: Season = None,
    commit: Annotated[
        int | None, flag("--commit", "K", "Periods of each hedge that all scenarios share.")
    ] = None,
    cvar: Cvar = None,
    out: Annotated[
        Path | None, flag("--out", "FILE.json", "Write each period's costs and shortages.")
    ] = None,
    full: Annotated[bool, flag("--full", None, "Print each period's costs.")] = False,
    search: Search,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Walk through a history, and compare hedging with planning for the mean and with foresight."""
    if out:
        check_target(out, (".json",), delivery.inputs_of(problem_file, demand))
    problem = delivery.load(problem_file, demand, table, what_if, relax=False).problem

    from jaxmpp.cli.views.uncertainty import show_backtest
    from jaxmpp.io.results.saving import save_json

    with terminal.progress("Walking through the history") as advance:
        result = jaxmpp.backtest(
            problem,
            horizon=horizon,
            start=_first_period(start, problem.period_labels),
            count=count,
            season=season,
            commit=commit,
            cvar=cvar,
            progress=lambda done, total: advance(0, completed=done, total=total),
            **asdict(search),
        )
    show_backtest(result, full)
    if out:
        save_json(result.to_dict(), out)
        delivery.wrote(out)
