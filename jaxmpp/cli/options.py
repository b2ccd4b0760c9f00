"""Declares the arguments, flags and groups of flags that several commands share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo

from jaxmpp.errors import InputError, suggest

# Stands in the help beside a flag that takes no value. Without a metavar, Typer would print the flag's type.
NO_METAVAR = " "
# Scenario names among which a misspelt one is looked up. Searching a million would take minutes.
_MOST_NAMES_SEARCHED = 10_000

# Headings in the help.
WHAT_IF_PANEL = "What if"
FORECAST_PANEL = "From a forecast"
_SOLVING_PANEL = "Solving"
OUTPUT_PANEL = "Output"


def flag(name: str, metavar: str | None, text: str, panel: str | None = None) -> OptionInfo:
    """Declares a flag. In the help, `metavar` stands for its value, and `text` appears under `panel`."""
    return typer.Option(name, metavar=metavar or NO_METAVAR, help=text, rich_help_panel=panel)


def flag_name(keyword: str) -> str:
    """Returns the flag for a keyword, such as --time-limit for time_limit."""
    return "--" + keyword.replace("_", "-")


ProblemFile = Annotated[Path, typer.Argument(metavar="PROBLEM", help="The problem file (TOML).")]
Demand = Annotated[Path | None, flag("--demand", "TABLE", "A demand table to use in place of the problem's.")]
MadeFor = Annotated[
    Path | None, flag("--made-for", "TABLE", "The table that was solved, if it is not the problem's own.")
]
Relax = Annotated[bool, flag("--relax", None, "Allow fractions of people.")]
Commit = Annotated[
    int | None, flag("--commit", "K", "Fix the staffing decisions of the first K periods only. Default: all.")
]
Cvar = Annotated[
    float | None,
    flag("--cvar", "ALPHA", "Minimise the mean of the worst 1-ALPHA share of costs, not of all."),
]
Season = Annotated[int | None, flag("--season", "N", "Periods in one seasonal cycle of the history.")]
Spread = Annotated[
    float | None,
    flag(
        "--spread",
        "SHARE",
        "The typical error, as a share of the forecast. It outranks the table's own bounds.",
        FORECAST_PANEL,
    ),
]
Correlation = Annotated[
    float | None, flag("--correlation", "R", "The correlation of errors between tasks.", FORECAST_PANEL)
]
Persistence = Annotated[
    float | None,
    flag("--persistence", "R", "How much of an error lasts into the next period.", FORECAST_PANEL),
]
Settings = Annotated[
    list[str] | None,
    flag("--set", "KEY=VALUE", "Replace a key: workers.ward.attrition=0.03. Repeatable.", WHAT_IF_PANEL),
]


@dataclass(frozen=True)
class SolverFlags:
    """The flags of every command that solves. Each is passed on as the keyword of the same name."""

    method: Annotated[
        str, flag("--method", "NAME", "Which solver to use: auto, jax, exact or cpet.", _SOLVING_PANEL)
    ] = "auto"
    gap: Annotated[
        float,
        flag(
            "--gap", "SHARE", "Stop once the cost is proven within this share of the least.", _SOLVING_PANEL
        ),
    ] = 1e-3
    seed: Annotated[int, flag("--seed", "N", "The same seed gives the same result.", _SOLVING_PANEL)] = 0
    time_limit: Annotated[
        float | None, flag("--time-limit", "SECONDS", "Return the best plans found by then.", _SOLVING_PANEL)
    ] = None


@dataclass(frozen=True)
class WhatIf:
    """The flags that change the problem file's keys for one run."""

    set: Settings = None
    variant: Annotated[
        str | None, flag("--variant", "NAME", "Use one of the file's variants.", WHAT_IF_PANEL)
    ] = None

    def settings(self) -> dict[str, object]:
        """Returns the values of --set by their dotted keys, in the order in which they are to be applied."""
        from jaxmpp.io.variants import parse_setting

        settings: dict[str, object] = {}
        for key, value in map(parse_setting, self.set or ()):
            settings.pop(key, None)  # a key that is set again takes the later place in the order
            settings[key] = value
        if "demand" in settings:
            raise InputError("--set: cannot name the demand table; use --demand TABLE.")
        return settings


@dataclass(frozen=True)
class Outputs:
    """The flags that say where a result goes, and how much of it is printed."""

    out: Annotated[
        Path | None,
        flag("--out", "FILE", "Write the result as .json, .csv, .parquet or .xlsx.", OUTPUT_PANEL),
    ] = None
    report: Annotated[
        Path | None, flag("--report", "FILE.html", "Write a web page with charts.", OUTPUT_PANEL)
    ] = None
    full: Annotated[bool, flag("--full", None, "Print a long plan or list in full.", OUTPUT_PANEL)] = False


def parse_risk(text: str) -> float:
    """Reads --risk as a share or a percentage, and says what was probably meant by one that is neither."""
    from jaxmpp.planning.policies import goal_for

    figure = text.strip()
    is_percentage = figure.endswith("%")
    try:
        number = float(figure.removesuffix("%"))
    except ValueError:
        raise InputError(f"--risk: expected a chance such as 0.05 or 5%, not {text!r:.60}.") from None
    lacks_percent_sign = not is_percentage and 1 <= number < 100
    risk = number / 100 if is_percentage or lacks_percent_sign else number
    if 0.5 < risk < 1:
        raise InputError(
            f"--risk: is the chance of being short, not of being covered; to be covered {100 * risk:g}% of "
            f"the time, give --risk {1 - risk:.6g}."
        )
    if lacks_percent_sign:
        raise InputError(
            f"--risk: {figure} is not a share below 1; give --risk {risk:g} or --risk {figure}%."
        )
    try:
        return goal_for(risk).risk
    except InputError as error:
        raise InputError(f"--{error}") from None


def scenario_index(names: Sequence[str], name: str) -> int:
    """Returns the position of the scenario that --scenario names."""
    if name not in names:
        hint = suggest(name, names[:_MOST_NAMES_SEARCHED])
        raise InputError(f"--scenario: unknown scenario {name!r}; {hint}")
    return names.index(name)
