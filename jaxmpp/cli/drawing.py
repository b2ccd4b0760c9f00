"""The command that draws demand scenarios."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxmpp
from jaxmpp.cli import delivery, loading, terminal
from jaxmpp.cli.options import FORECAST_PANEL, Correlation, Persistence, Season, Spread, WhatIf, flag
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError, listening
from jaxmpp.files.atomic import check_target

if TYPE_CHECKING:
    from jaxmpp.demand.demand_table import DemandTable

_WORKFORCE_PANEL = "Doubts about the workforce"


@dataclass(frozen=True)
class DrawingFlags:
    """The flags that say how demand is drawn. Each is a keyword of `ensemble_from`."""

    count: Annotated[int, flag("--count", "N", "How many scenarios to draw.")] = 100
    seed: Annotated[int, flag("--seed", "N", "The same seed gives the same scenarios.")] = 0
    periods: Annotated[
        int | None, flag("--periods", "N", "Periods in each scenario, if it is drawn from a history.")
    ] = None
    season: Season = None
    forecast: Annotated[
        bool, flag("--forecast", None, "The table is a forecast, not a history.", FORECAST_PANEL)
    ] = False
    spread: Spread = None
    correlation: Correlation = None
    persistence: Persistence = None


@dataclass(frozen=True)
class WorkforceFlags:
    """The flags that have attrition and availability drawn too, around a problem's own."""

    attrition_spread: Annotated[
        float | None,
        flag(
            "--attrition-spread", "SHARE", "Draw attrition too, with this relative error.", _WORKFORCE_PANEL
        ),
    ] = None
    availability_spread: Annotated[
        float | None, flag("--availability-spread", "SHARE", "The same for availability.", _WORKFORCE_PANEL)
    ] = None
    problem_file: Annotated[
        Path | None,
        flag(
            "--problem",
            "PROBLEM",
            "The problem whose numbers are drawn around, if TABLE is not a problem file.",
            _WORKFORCE_PANEL,
        ),
    ] = None

    def spreads(self) -> dict[str, float]:
        """Returns the spreads that are given, by the key that each is for."""
        by_key = {"attrition": self.attrition_spread, "availability": self.availability_spread}
        return {key: spread for key, spread in by_key.items() if spread is not None}


def scenarios(
    source: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="A history or a forecast: a table, or a problem file (.toml)."),
    ],
    *,
    out: Annotated[
        Path | None, flag("--out", "FILE", "Write .csv, .tsv or .parquet. Default: CSV on standard output.")
    ] = None,
    drawing: DrawingFlags,
    workforce: WorkforceFlags,
    what_if: WhatIf,
    table: TableOptions,
) -> None:
    """Draw demand scenarios from a history, or around a forecast."""
    from jaxmpp.demand import ensemble

    problem_file = _workforce_file(source, workforce, what_if)
    if out:
        inputs = loading.inputs_of(source) if _is_problem_file(source) else [source]
        if problem_file:
            inputs.append(problem_file)
        check_target(out, ensemble.SUFFIXES, inputs)

    drawn = ensemble.ensemble_from(_read_source(source, table, what_if), **asdict(drawing))
    if problem_file and workforce.spreads():
        problem = _problem_for(drawn, problem_file, what_if)
        drawn = ensemble.with_drawn(drawn, problem, workforce.spreads(), drawing.seed)

    if out:
        ensemble.write_demand(drawn, out)
        delivery.say_written(out)
    else:
        with terminal.raw_output() as stream:
            ensemble.write_csv(drawn, stream)


def _is_problem_file(source: Path) -> bool:
    return source.suffix.lower() == ".toml"


def _workforce_file(source: Path, workforce: WorkforceFlags, what_if: WhatIf) -> Path | None:
    """Returns the problem file that describes the workforce, if any. Flags that would be idle are refused."""
    if workforce.problem_file:
        if not workforce.spreads():
            raise InputError(
                "--problem: gives the numbers to draw around; add --attrition-spread or "
                "--availability-spread."
            )
        return workforce.problem_file
    if _is_problem_file(source):
        return source
    if workforce.spreads() or what_if != WhatIf():
        raise InputError(f"{source}: is a table, and has no workforce; name one with --problem PROBLEM.")
    return None


def _read_source(source: Path, table: TableOptions, what_if: WhatIf) -> "DemandTable":
    """Reads the history or the forecast, which is a table or the demand of a problem."""
    from jaxmpp.demand.futures import demand_table_of
    from jaxmpp.demand.reading import read_demand
    from jaxmpp.io.problem_file import read_problem

    if not _is_problem_file(source):
        return read_demand(source, **table.given())
    loaded = read_problem(source, None, table.given(), variant=what_if.variant, settings=what_if.settings())
    problem = loaded.problem
    if not len(problem.demand):
        raise InputError(f"{source}: has no demand; give a history or a forecast in its place.")
    return demand_table_of(problem, loaded.table)


def _problem_for(drawn: "DemandTable", problem_file: Path, what_if: WhatIf) -> "jaxmpp.Problem":
    """Loads a problem with the first drawn scenario as demand, so that its numbers are for those periods."""
    from jaxmpp.demand.demand_table import DemandTable

    numbers = {heading: values[:1] for heading, values in drawn.numbers.items()}
    first_scenario = DemandTable(drawn.demand[:1], drawn.tasks, drawn.period_labels, numbers=numbers)
    # The user did not give this table, so the line that says how it was read is not shown.
    with listening(lambda line: None):
        return jaxmpp.load(
            problem_file, first_scenario.columns(), variant=what_if.variant, changes=what_if.settings()
        )
