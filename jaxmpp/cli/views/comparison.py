"""The variants of a problem, side by side."""

from jaxmpp.cli import terminal
from jaxmpp.cli.views import common
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.results.comparison import Comparison

_MOST_ROWS = 12


def show(comparison: Comparison, full: bool) -> None:
    variants, rows, hidden = SideBySide(comparison), list[list[str]](), 0
    grid = variants.grid()
    common.title(variants.base.problem, variants.base.solution.relaxed)
    for number, (title, group) in enumerate(grid.groups.items()):
        shown = group if full or number == 0 else group[:_MOST_ROWS]
        rows += [[title], *([f"  {row.label}", *(cell or "-" for cell in grid.cells(row))] for row in shown)]
        hidden += len(group) - len(shown)
    if rows:
        terminal.say()
        terminal.table(["", *grid.head], rows)
        common.more(hidden, "row")
    terminal.say()
    for (statement, detail), digest in zip(variants.verdicts(), variants.digests.values(), strict=True):
        terminal.say(f"{statement}. {detail}".strip(), "bold" if digest.has_plan else "bold red")
    for remark in variants.remarks():
        terminal.say(remark)
    solvers: dict[str, list[str]] = {}
    for name, digest in variants.digests.items():
        solvers.setdefault(common.solvers(digest.tally.solvers), []).append(name)
    who = [by + f" ({', '.join(names)})" * (len(solvers) > 1) for by, names in solvers.items()]
    terminal.say(f"Solved by {'; '.join(who)}.")
