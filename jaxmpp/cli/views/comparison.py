"""Prints the variants of a problem side by side."""

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.figures import remedies
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.grid import Grid
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.results.comparison import Comparison

_MOST_ROWS = 12  # of each group, without `--full`


def _show_grid(grid: Grid, full: bool) -> None:
    """Prints the variants' figures. The first group, which holds the costs, is never cut short."""
    if not grid.groups:
        return
    lines = []
    hidden = 0
    for position, (title, rows) in enumerate(grid.groups.items()):
        shown = rows if full or position == 0 else rows[:_MOST_ROWS]
        hidden += len(rows) - len(shown)
        lines.append([title])
        for row in shown:
            lines.append([f"  {row.label}", *(cell or "-" for cell in grid.cells(row))])
    terminal.say()
    terminal.table(["", *grid.head], lines)
    common.more(hidden, "row")


def _solvers(variants: SideBySide) -> str:
    """Names the solvers, each with its variants unless all had the same."""
    variants_of: dict[str, list[str]] = {}
    for name, digest in variants.digests.items():
        variants_of.setdefault(common.solvers(digest.tally.solvers), []).append(name)
    if len(variants_of) == 1:
        return next(iter(variants_of))
    return "; ".join(f"{solver} ({', '.join(names)})" for solver, names in variants_of.items())


def _is_unsolved(digest: Digest) -> bool:
    return "unsolved" in digest.solution.status


def show(comparison: Comparison, full: bool) -> None:
    """Prints the variants' figures, and how each variant stands against the first."""
    variants = SideBySide(comparison)
    common.title(variants.base.problem, variants.base.solution.relaxed)
    _show_grid(variants.grid(), full)
    terminal.say()
    for verdict, digest in zip(variants.verdicts(), variants.digests.values(), strict=True):
        terminal.say(verdict.as_text(), "bold" if digest.has_plan else "bold red")
    for remark in variants.remarks():
        terminal.say(remark)
    unsolved = [digest.solution for digest in variants.digests.values() if _is_unsolved(digest)]
    for advice in dict.fromkeys(map(remedies.how_to_search_on, unsolved)):
        terminal.say(advice)
    terminal.say(f"Solved by {_solvers(variants)}.")
