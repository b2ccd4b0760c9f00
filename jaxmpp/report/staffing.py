"""Shows the planner's grid: the people required and available, and who comes and goes, in each period."""

from jaxmpp.figures.assumed_demand import run_on_account
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.parts import past_table
from jaxmpp.figures.run_on import what_the_run_on_holds
from jaxmpp.figures.staffing_grid import ALL_STAFF, meanings, staffing_grid
from jaxmpp.report.blocks import Block, Folded, Paragraph, tables_across

_MOST_DETAILED_ROWS = 400  # which is room for 30 worker types and as many tasks


def _details(digest: Digest) -> list[Block]:
    """Folds away the rows for each worker type and for each task, which would bury the rest of the report."""
    grids = {
        "Leavers and joiners of each worker type": staffing_grid(digest, by_type=True),
        "People required and available for each task": staffing_grid(digest, by_task=True),
    }
    blocks: list[Block] = []
    for summary, grid in grids.items():
        del grid.groups[ALL_STAFF]
        if len(grid.rows) > _MOST_DETAILED_ROWS:
            blocks.append(Paragraph(f"{summary} are in the workbook.", "aside"))
        elif grid.groups:
            blocks.append(Folded(summary, tables_across(grid, digest.problem.periods)))
    return blocks


def run_on(digest: Digest) -> list[Block]:
    """Sums up the periods past the table's end, if there are any, and folds their grid away."""
    account = run_on_account(digest.problem)
    if account is None:
        return []
    tables = tables_across(staffing_grid(past_table(digest)), digest.problem.run_on)
    return [
        Paragraph(account),
        Paragraph(what_the_run_on_holds(digest)),
        Folded("Staffing in the run-on", tables),
    ]


def grid(digest: Digest) -> list[Block]:
    """Shows the grid for all staff, under what its rows mean and above its details."""
    return [
        Paragraph(" ".join(meanings(digest)), "aside"),
        *tables_across(staffing_grid(digest), digest.problem.periods),
        *_details(digest),
    ]
