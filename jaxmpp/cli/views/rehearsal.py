"""Prints a policy beside its alternatives, and the rehearsal of a policy or a plan."""

from collections.abc import Iterable, Sequence

import numpy as np

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.figures import rule_tables
from jaxmpp.figures.appraised import Appraised
from jaxmpp.figures.grid import TextTable
from jaxmpp.figures.rehearsed import Rehearsed

# How much is printed without `--full`.
_MOST_PERIODS = 18  # a longer horizon is cut down to its riskiest periods
_RISKIEST_PERIODS = 10
_MOST_ROWS = 8  # of tasks or limits
_MOST_STEPS = 12
_MOST_RULE_TABLES = 3
# The rule is read out for this many periods that have decisions.
_RULE_PERIODS = 3


def _say_each(lines: Iterable[str], style: str = "") -> None:
    for line in lines:
        if line:
            terminal.say(line, style)


def _short_table(table: TextTable, noun: str, full: bool) -> None:
    """Prints the first rows of a table, if it has any."""
    if table.rows:
        shown = table.rows if full else table.rows[:_MOST_ROWS]
        terminal.say()
        terminal.table(table.head, shown)
        common.more(len(table.rows) - len(shown), noun)


def _show_first_steps(rehearsed: Rehearsed, full: bool) -> None:
    terminal.heading(f"What to do now, in {rehearsed.period(0)}")
    steps = rule_tables.first_steps(rehearsed)
    shown = steps if full else steps[:_MOST_STEPS]
    _say_each(f"{step}; {outcome}." if outcome else f"{step}." for step, outcome in shown)
    common.more(len(steps) - len(shown), "step")
    _say_each([rule_tables.first_steps_caveat(rehearsed)])


def _show_periods(table: TextTable, ways: Sequence[Rehearsed], full: bool) -> None:
    """Prints a row for each period or, if they are many, for the peak and those most often short."""
    terminal.say()
    if full or len(table.rows) <= _MOST_PERIODS:
        terminal.table(*table)
        return
    chance = np.max([way.rehearsal.chance_short for way in ways], axis=0)
    periods = set(np.argsort(-chance, kind="stable")[:_RISKIEST_PERIODS].tolist())
    periods.update(way.worst_period for way in ways)
    periods.add(ways[0].peak_period or 0)
    terminal.table(table.head, [table.rows[period] for period in sorted(periods)])
    terminal.say(
        f"These are the peak and the periods most often short; --full prints all {len(table.rows):,}.", "dim"
    )


def _show_missed_targets(lines: Sequence[str], full: bool, appraised: Appraised | None = None) -> None:
    """Prints a policy's obstacles, and the `lines` on any other chance that is above its target."""
    obstacles = len(appraised.obstacles) if appraised else 0
    if not (obstacles or lines):
        return
    terminal.heading("Where the target is missed")
    if appraised and obstacles:
        terminal.say(appraised.obstacles_lead_in())
        points = appraised.obstacle_points(None if full else common.MOST_LISTED)
        _say_each(point.as_text() for point in points)
        common.more(obstacles - len(points), "obstacle")
    common.listing(lines, len(lines), "limit", full)


def _show_limits(rehearsed: Rehearsed, full: bool) -> None:
    _short_table(rehearsed.by_limit(), "limit", full)
    if never_broken := rehearsed.never_broken_line(full):
        if not rehearsed.broken:
            terminal.say()
        terminal.say(never_broken)


def _show_rule(rehearsed: Rehearsed, full: bool) -> None:
    """Prints the tables of the decisions that matter most in the next few periods."""
    rule = rule_tables.read_out(rehearsed, _RULE_PERIODS, None if full else _MOST_RULE_TABLES)
    if not (rule.tables or rule.constants):
        return
    terminal.heading("The rule for the next periods")
    if rule.tables:
        terminal.say(rule_tables.HOW_TO_READ, "dim")
    for title, table in rule.tables:
        terminal.say()
        terminal.say(f"{title}:")
        terminal.table(*table)
    if rule.constants:
        if rule.tables:
            terminal.say()
        terminal.say(rule_tables.ALWAYS_THE_SAME, "dim")
        _say_each(f"{decision}." for decision in rule.constants)
    common.more(rule.left_out, "decision")


def _show_method(lines: Sequence[str]) -> None:
    terminal.heading("How this was measured")
    _say_each(lines, "dim")


def show_policy(appraised: Appraised, full: bool) -> None:
    """Prints what a policy does now, its risk and its cost, its alternatives, and its rule."""
    policy = appraised.policy
    common.title(appraised.problem, relaxed=False, counts_scenarios=False)
    _show_first_steps(policy, full)

    terminal.heading("Risk and cost")
    _say_each([*appraised.chance_lines(), appraised.risk_line()], "bold")
    _say_each([appraised.target_warning()], "bold red")
    terminal.say(policy.cost_line())
    _say_each(appraised.cautions(), "bold yellow")
    ways = [policy, appraised.cheapest] if appraised.cheapest else [policy]
    _show_periods(appraised.by_period(), ways, full)
    terminal.say(policy.ever_short_line())
    _show_limits(policy, full)
    _show_missed_targets(appraised.missed_target_lines(), full, appraised)

    terminal.heading("Against the alternatives")
    terminal.table(*appraised.alternatives())
    _say_each(appraised.alternative_lines())
    _show_rule(policy, full)
    _show_method(appraised.method_lines())


def show_rehearsal(rehearsed: Rehearsed, full: bool) -> None:
    """Prints what some decisions cost, how often they fell short, and how often they broke each limit."""
    common.title(rehearsed.problem, relaxed=False, counts_scenarios=False)
    terminal.heading("Risk and cost")
    _say_each(rehearsed.chance_lines(), "bold")
    terminal.say(rehearsed.cost_line())
    _say_each(rehearsed.setting.cautions, "bold yellow")
    _show_periods(rehearsed.by_period(), [rehearsed], full)
    terminal.say(rehearsed.ever_short_line())
    _short_table(rehearsed.by_task(), "task", full)
    _show_limits(rehearsed, full)
    _show_missed_targets(rehearsed.missed_target_lines(), full)
    _show_method(rehearsed.method_lines())
