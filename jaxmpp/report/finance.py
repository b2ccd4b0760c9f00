"""What finance needs to sign: the cost, what it saves, each period's figures, and the assumptions."""

from itertools import groupby

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.assumptions import assumptions
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.ledger import ledger
from jaxmpp.figures.savings import Saving, savings
from jaxmpp.model.rules import UNBUDGETED
from jaxmpp.report import findings, panels
from jaxmpp.report.blocks import Beside, Block, Charts, Table, Text, capped, laid_out

_WIDEST = 118  # letters of figures across the page
_MOST_TABLES, _MOST_ROWS, _MOST_SUBJECTS = 8, 60, 80


def _by_kind(digest: Digest) -> Table:
    totals = {kind: values.sum() for kind, values in digest.mean_costs.items()}
    total, is_split = sum(totals.values()), digest.problem.budget is not None and totals.keys() & UNBUDGETED
    rows: list[list[str]] = []
    for outside, kinds in groupby(totals, UNBUDGETED.__contains__):
        rows += [["Outside the budget" if outside else "Covered by the budget"]] if is_split else []
        rows += [
            [wording.COST_KINDS[k], wording.number(totals[k]), wording.share(totals[k] / total)]
            for k in kinds
        ]
    head = ["Spent on", wording.in_currency(digest.problem, "Average" if digest.many else "Cost"), "Share"]
    return Table(head, rows, total=["Total", wording.number(total), "100%"])


def costs(digest: Digest) -> list[Block]:
    if not digest.mean_costs:
        return [Text(f"Nothing in this plan has a cost. {findings.proof(digest)}")]
    charts = Charts(panels.cost(digest))
    shown: list[Block] = [charts, _by_kind(digest)]
    blocks = [Text(findings.proof(digest)), *(shown if len(charts.panels) > 1 else [Beside(shown)])]
    if digest.many:
        low, middle, high = digest.cost_spread
        levels = {
            "Lowest": digest.costs.min(),
            "10th percentile": low,
            "Median": middle,
            "90th percentile": high,
            "Highest": digest.costs.max(),
        }
        head = ["Scenario", wording.in_currency(digest.problem, "Total cost")]
        table = Table(head, [[name, wording.number(cost)] for name, cost in levels.items()])
        blocks.append(Beside([Charts(panels.distribution(digest)), table]))
    return blocks


def _caveat(digest: Digest, other: Saving) -> str:
    if other.obstacle:
        where = wording.when(digest.many, " in every scenario")
        return f"Not possible{where}: {wording.in_plain_words(other.obstacle)}."
    unmet = [
        f"{wording.in_unit(digest.problem, task, wording.amount(other.unmet[task]))} of "
        f"{digest.problem.tasks[task]}"
        for task in np.flatnonzero(other.unmet > wording.NEGLIGIBLE)
    ]
    return wording.when(
        unmet, f"Fails to cover {wording.listing(unmet, 3)}, which must be covered. That is not in its cost."
    )


def what_it_saves(digest: Digest) -> list[Block]:
    problem, found = digest.problem, savings(digest)
    rows = [["This plan", "", wording.number(found.cost), ""]]
    rows += [
        [other.policy, _caveat(digest, other), wording.number(other.cost), wording.number(other.saving)]
        for other in found.against
    ]
    head = [
        "Policy",
        "",
        wording.in_currency(problem, "Average cost" if digest.many else "Cost"),
        "This plan saves",
    ]
    meaning = (
        "Doing nothing means no hires, dismissals or course starts. Replacing leavers makes up each type's "
        "losses, by hiring or else by the courses that lead to it. Both make the best use of the people "
        "they have."
    )
    if found.scenarios < np.count_nonzero(digest.weights):
        meaning += f" These costs are for a random {found.scenarios:,} of the scenarios."
    return [Table(head, rows, text_columns=2), Text(meaning, "aside")]


def by_period(digest: Digest) -> list[Block]:
    grid, periods = ledger(digest), digest.problem.periods
    if len(people := grid.groups["Headcount"]) > _MOST_ROWS:
        grid.groups["Headcount"] = people[-1:]
    widest = max(len(cell) for rows in grid.groups.values() for row in rows for cell in grid.cells(row)[:-1])
    tables = -(-periods // min(_WIDEST // (widest + 2), 13))
    across = -(-periods // tables)
    blocks: list[Block] = [Text("On average over the scenarios.")] if digest.many else []
    for first in range(0, periods, across)[:_MOST_TABLES]:
        blocks.append(
            laid_out(grid, slice(first, None if first + across >= periods else first + across), "ledger")
        )
    if tables > _MOST_TABLES or len(people) > _MOST_ROWS:
        blocks.append(Text("This is cut short; the workbook has every period and every type.", "aside"))
    return blocks


def assumed(digest: Digest) -> list[Block]:
    problem = digest.solution.problem
    rows = [
        [subject, "; ".join(f"{own.what}: {own.value}" for own in group)]
        for subject, group in groupby(assumptions(problem), lambda own: own.subject)
    ]
    timing = (
        "Wages and output are for one person and one period. A decision takes effect in the period after "
        f"it is made, and nothing after {wording.period(problem, problem.periods - 1)} is counted."
    )
    return [
        Text(timing),
        *capped(Table(["For", "Assumed"], rows, 2, style="notes"), _MOST_SUBJECTS, "subjects"),
    ]
