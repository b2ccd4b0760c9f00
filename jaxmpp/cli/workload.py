"""The command that turns contacts into paid hours, and shows its arithmetic."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from typer.models import OptionInfo

from jaxmpp.cli import delivery, terminal
from jaxmpp.cli.options import flag, flag_name
from jaxmpp.demand.table_options import TableOptions
from jaxmpp.errors import InputError
from jaxmpp.files.atomic import check_target

if TYPE_CHECKING:
    from jaxmpp.demand.demand_table import DemandTable
    from jaxmpp.demand.workload import ServiceGoals, Working

_MOST_TASKS_SHOWN = 8  # each takes up to five lines, and the output should fit a screen
_SECONDS_IN_AN_HOUR = 3600


class _Interval(NamedTuple):
    """The place of one task's interval in the arrays of contacts and hours, which it can index."""

    scenario: int
    period: int
    task: int


def _by_task(name: str, metavar: str, text: str) -> OptionInfo:
    return flag(name, metavar, f"{text} Repeat it as TASK={metavar} for a single task.")


def workload(
    source: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Contacts by interval and task, or a log of them.")
    ],
    *,
    handle_time: Annotated[list[str], _by_task("--handle-time", "SECONDS", "The mean time for a contact.")],
    out: Annotated[Path, flag("--out", "FILE", "Write the demand table: .csv, .tsv or .parquet.")],
    target: Annotated[
        list[str] | None,
        _by_task("--target", "SHARE", "The share of contacts to answer in time. Default: 0.8."),
    ] = None,
    within: Annotated[
        list[str] | None, _by_task("--within", "SECONDS", "The time in which to answer a contact.")
    ] = None,
    patience: Annotated[
        list[str] | None, _by_task("--patience", "SECONDS", "The mean time until a caller hangs up.")
    ] = None,
    occupancy: Annotated[
        list[str] | None, _by_task("--occupancy", "SHARE", "The most of their time that agents may be busy.")
    ] = None,
    shrinkage: Annotated[
        list[str] | None, _by_task("--shrinkage", "SHARE", "The share of paid time that is lost.")
    ] = None,
    interval: Annotated[
        float | None,
        flag(
            "--interval",
            "SECONDS",
            "An interval's length, for --count-rows or if the periods do not show it.",
        ),
    ] = None,
    profile: Annotated[
        Path | None,
        flag("--profile", "TABLE", "Spread each day, week or month over intervals as in this history."),
    ] = None,
    profile_option: Annotated[
        list[str] | None,
        flag("--profile-option", "NAME=VALUE", "A table option for the profile: sheet=Calls. Repeatable."),
    ] = None,
    table: TableOptions,
) -> None:
    """Turn contacts into the paid hours that they need, as a demand table."""
    from jaxmpp.demand import by_task, ensemble
    from jaxmpp.demand.workload import from_profile, from_table

    check_target(out, ensemble.SUFFIXES, [source, profile] if profile else [source])
    if profile_option and not profile:
        raise InputError("--profile-option: is for reading a profile; add --profile TABLE.")
    texts = {
        "handle_time": handle_time,
        "target": target,
        "within": within,
        "patience": patience,
        "occupancy": occupancy,
        "shrinkage": shrinkage,
    }
    given = {name: by_task.parse(flag_name(name), values) for name, values in texts.items()}
    if profile:
        options = _table_options(profile_option or [])
        worked_out = from_profile(source, given, interval, table.given(), profile, options)
    else:
        worked_out = from_table(source, given, interval, table.given())
    hours, contacts, service, working = worked_out
    ensemble.write_demand(hours, out)
    _show_busiest_intervals(contacts, service, working)
    _show_total(hours)
    delivery.say_written(out)


def _table_options(texts: list[str]) -> dict[str, object]:
    """Reads each NAME=VALUE as a table option. One that takes no value, such as count_rows, needs none."""
    defaults = asdict(TableOptions())
    options: dict[str, Any] = {}
    for text in texts:
        name, _, value = map(str.strip, text.partition("="))
        name = name.lstrip("-").replace("-", "_")
        if defaults.get(name) == ():
            options.setdefault(name, []).append(value)
        elif defaults.get(name) is False:
            options[name] = {"": True, "true": True, "false": False}.get(value, value)
        else:
            options[name] = int(value) if name == "header_row" and value.isdecimal() else value
    return options


def _show_total(hours: "DemandTable") -> None:
    from jaxmpp.figures.wording import number

    total = f"{number(hours.demand.sum(axis=(1, 2)).mean())} paid hours"
    if len(hours.demand) > 1:
        total += " in a scenario, on average"
    terminal.say(f"In all, {total}: {hours.summary()}.")


def _show_busiest_intervals(contacts: "DemandTable", service: "ServiceGoals", working: "Working") -> None:
    """Prints the arithmetic for the busiest interval of each of the tasks that need the most hours."""
    import numpy as np

    most_hours_first = np.argsort(-working.hours.sum(axis=(0, 1)), kind="stable")
    for task in sorted(most_hours_first[:_MOST_TASKS_SHOWN]):
        scenario, period = divmod(int(contacts.demand[..., task].argmax()), contacts.demand.shape[1])
        label = contacts.period_labels[period] if contacts.period_labels else f"period {period}"
        if contacts.scenario_names:
            label += f", scenario {contacts.scenario_names[scenario]}"
        terminal.say(f"The busiest interval of {contacts.tasks[task]} is {label}:", "bold")
        for line in _arithmetic(service, working, _Interval(scenario, period, task)):
            terminal.say(f"  {line}")


def _arithmetic(service: "ServiceGoals", working: "Working", interval: _Interval) -> Iterator[str]:
    """Yields a line for each step from one interval's contacts to its paid hours."""
    from jaxmpp.figures.wording import number, share

    task = interval.task
    load = number(working.load[interval])
    occupancy = service.occupancy[task]
    contacts = number(working.contacts[interval])
    work = f"{contacts} contacts x {number(service.handle_time[task])} s / {working.interval:,.0f} s"
    last_step = (
        f"(1 - {share(service.shrinkage[task])} shrinkage) = {number(working.hours[interval])} paid hours"
    )
    if working.for_service is None:
        yield f"{work} = {load} hours of work"
        yield f"{load} / {share(occupancy)} occupancy / {last_step}"
        return

    agents = working.agents[interval]
    agents_for_service = working.for_service[interval]
    yield f"{work} = {load} erlangs"
    if agents_for_service:
        yield _service_level_line(service, task, working.load[interval], agents_for_service)
    if occupancy < 1:
        effect = "raises that to" if agents > agents_for_service else "allows"
        yield f"Occupancy of at most {share(occupancy)} {effect} {agents:,.0f}"
    yield f"{agents:,.0f} agents x {working.interval / _SECONDS_IN_AN_HOUR:.4g} h / {last_step}"


def _service_level_line(service: "ServiceGoals", task: int, load: float, agents: float) -> str:
    """Says what share of contacts these agents answer in time, and what one agent fewer would."""
    from jaxmpp.demand.erlang import service_level
    from jaxmpp.figures.wording import share

    assert service.target is not None and service.within is not None

    def answered_by(team: float) -> str:
        return share(float(service_level(team, load, *service.queue(task))) if team else 0)

    formula = "Erlang C"
    if service.patience is not None:
        formula = f"Erlang A, at {service.patience[task]:g} s of patience"
    return (
        f"{formula}: {agents:,.0f} agents answer {answered_by(agents)} within {service.within[task]:g} s, "
        f"for a target of {share(service.target[task])}; "
        f"{agents - 1:,.0f} would answer {answered_by(agents - 1)}"
    )
