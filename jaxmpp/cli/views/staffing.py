"""Prints a plan's worst period, and its grid of people required and available."""

from jaxmpp.cli import terminal
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.grid import Grid
from jaxmpp.figures.parts import past_table
from jaxmpp.figures.run_on import what_the_run_on_holds
from jaxmpp.figures.staffing_grid import meanings, staffing_grid
from jaxmpp.figures.worst_period import is_ever_short, worst_period, worst_period_point

_MOST_PERIODS = 54  # a year of weeks is printed whole
# Of a longer plan, the periods around the worst are printed. They share these lines with the summary's line
# for each worker type, so that the two fit on one screen.
_LINES_FOR_A_LONG_PLAN = 26
_FEWEST_PERIODS = 3
_COLUMNS = 7  # of figures; the two that several scenarios add would need a second table
# With these, the columns fit beside a date in 80 characters.
_SHORT_HEADINGS = {"Required people": "Required", "In training": "Training", "Over or under": "Over/under"}


def show_worst_period(digest: Digest) -> None:
    """Prints which period is worst, and by how much."""
    terminal.say()
    terminal.say(worst_period_point(digest).as_text(), "bold yellow" if is_ever_short(digest) else "bold")


def recall_shortage(digest: Digest) -> None:
    """Names the worst period again if it is short, for the end of a plan whose start has scrolled away."""
    if is_ever_short(digest):
        terminal.say()
        terminal.say(f"{worst_period_point(digest).statement}.", "bold yellow")


def _periods_to_show(digest: Digest) -> range:
    periods = digest.problem.periods
    if periods <= _MOST_PERIODS:
        return range(periods)
    shown = max(_LINES_FOR_A_LONG_PLAN - len(digest.problem.workers), _FEWEST_PERIODS)
    first = min(max(worst_period(digest) - shown // 2, 0), periods - shown)
    return range(first, first + shown)


def _show_periods_down(grid: Grid, periods: range) -> None:
    """Prints a line for each period, with the grid's main rows as columns."""
    rows = [row for row in grid.rows if not row.is_part][:_COLUMNS]
    columns = [grid.cells(row) for row in rows]
    terminal.table(
        ["People in", *(_SHORT_HEADINGS.get(row.label, row.label) for row in rows)],
        [[grid.head[period], *(column[period] or "." for column in columns)] for period in periods],
    )


def _show_periods_across(grid: Grid) -> None:
    lines = []
    for title, rows in grid.groups.items():
        lines.append([title])
        for row in rows:
            indent = "    " if row.is_part else "  "
            lines.append([indent + row.label, *(cell or "." for cell in grid.cells(row))])
    terminal.table(["People in", *grid.head], lines)


def show_grid(digest: Digest, full: bool) -> None:
    """Prints the grid for all staff or, if `full`, with every row and for each type and task too."""
    notes = meanings(digest)
    terminal.say()
    if full:
        _show_periods_across(staffing_grid(digest, by_type=True, by_task=True))
    else:
        periods = _periods_to_show(digest)
        _show_periods_down(staffing_grid(digest), periods)
        if len(periods) < digest.problem.periods:
            notes.insert(
                0, f"These are {len(periods)} of {digest.problem.periods:,} periods; --full prints all."
            )
    terminal.say(" ".join(notes), "dim")


def show_run_on(digest: Digest, full: bool) -> None:
    """Sums up the periods past the table's end, if there are any. `full` adds their grid."""
    if not digest.problem.run_on:
        return
    terminal.say()
    terminal.say(what_the_run_on_holds(digest))
    if full:
        _show_periods_across(staffing_grid(past_table(digest), by_type=True))
