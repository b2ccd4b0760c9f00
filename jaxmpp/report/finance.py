"""Shows what finance needs to sign a plan off: its cost, its savings, its ledger and its assumptions."""

from itertools import groupby

from jaxmpp.figures import wording
from jaxmpp.figures.assumptions import assumptions
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.ledger import ledger
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.run_on import cost_split
from jaxmpp.figures.savings import savings
from jaxmpp.model import Problem
from jaxmpp.model.rules import UNBUDGETED
from jaxmpp.report import findings, panels
from jaxmpp.report.blocks import Beside, Block, Charts, Paragraph, Table, capped, tables_across

_MOST_HEADCOUNT_ROWS = 60  # with more, only their total is shown

_MOST_SUBJECTS = 80  # in the table of assumptions


def _cost_by_kind(digest: Digest) -> Table:
    """Tabulates each kind of cost, under subheadings if a budget covers only some kinds."""
    totals = {kind: values.sum() for kind, values in digest.mean_costs.items()}
    total = sum(totals.values())
    has_subheadings = digest.problem.budget is not None and bool(digest.unbudgeted_kinds)
    rows = []
    for is_outside, kinds in groupby(totals, lambda kind: kind in UNBUDGETED):
        if has_subheadings:
            rows.append(["Outside the budget" if is_outside else "Covered by the budget"])
        for kind in kinds:
            cost = totals[kind]
            rows.append([wording.COST_KINDS[kind], wording.number(cost), wording.share(cost / total)])
    head = ["Spent on", wording.in_currency(digest.problem, "Average" if digest.many else "Cost"), "Share"]
    return Table(head, rows, total=["Total", wording.number(total), "100%"])


def _cost_by_scenario(digest: Digest) -> Table:
    """Tabulates the range of the scenarios' total costs."""
    levels = {
        "Lowest": digest.costs.min(),
        "10th percentile": digest.cost_spread.low,
        "Median": digest.cost_spread.middle,
        "90th percentile": digest.cost_spread.high,
        "Highest": digest.costs.max(),
    }
    head = ["Scenario", wording.in_currency(digest.problem, "Total cost")]
    return Table(head, [[name, wording.number(cost)] for name, cost in levels.items()])


def _split(digest: Digest) -> str:
    """Says how the cost divides between the table's periods and the run-on, if there is one."""
    if not digest.problem.run_on:
        return ""
    table, run_on, both = (
        wording.money(digest.problem, cost) for cost in (*cost_split(digest).values(), digest.mean_cost)
    )
    return (
        f"The figures below are for the table's periods, which cost {table}. The run-on adds {run_on}, and "
        f"the proof is about the {both} of both together."
    )


def costs(digest: Digest) -> list[Block]:
    """Shows what is proven about the cost, and the cost by period, by kind and by scenario."""
    if not digest.mean_costs:
        return [Paragraph(f"Nothing in this plan has a cost. {findings.proof(digest)}")]
    blocks: list[Block] = [Paragraph(f"{_split(digest)} {findings.proof(digest)}".strip())]
    digest = in_table(digest)
    if not digest.mean_costs:
        return blocks
    charts = Charts(panels.cost(digest))
    if len(charts.panels) > 1:
        blocks += [charts, _cost_by_kind(digest)]
    else:
        blocks.append(Beside([charts, _cost_by_kind(digest)]))
    if digest.many:
        blocks.append(Beside([Charts(panels.distribution(digest)), _cost_by_scenario(digest)]))
    return blocks


def what_it_saves(digest: Digest) -> list[Block]:
    """Holds the plan's cost against those of doing nothing and of only replacing leavers."""
    compared = savings(digest)
    cost_heading = wording.in_currency(digest.problem, "Average cost" if digest.many else "Cost")
    head = ["Policy", "", cost_heading, "This plan saves"]
    rows = [["This plan", "", wording.number(compared.cost), ""]]
    rows += [
        [other.policy, other.remark, wording.number(other.cost), wording.number(other.saving)]
        for other in compared.against
    ]
    return [Table(head, rows, text_columns=2), Paragraph(compared.explanation, "aside")]


def by_period(digest: Digest) -> list[Block]:
    """Shows the ledger: headcount, cost by kind and room under the budget, in each period."""
    grid = ledger(digest)
    headcounts = grid.groups["Headcount"]
    has_too_many_types = len(headcounts) > _MOST_HEADCOUNT_ROWS
    if has_too_many_types:
        grid.groups["Headcount"] = headcounts[-1:]

    blocks: list[Block] = []
    if digest.many:
        blocks.append(Paragraph("These figures are averages over the scenarios."))
    blocks += tables_across(grid, digest.table_periods)
    if has_too_many_types:
        blocks.append(Paragraph("The workbook has the headcount of each type.", "aside"))
    return blocks


def assumed(problem: Problem) -> list[Block]:
    """Tabulates the problem's assumptions, with a row for each task, worker type, course and rule."""
    rows = []
    for subject, group in groupby(assumptions(problem), lambda assumption: assumption.subject):
        rows.append([subject, "; ".join(f"{what}: {value}" for _, what, value in group)])
    timing = (
        "Wages and output are for one person and one period. A decision takes effect in the period after "
        f"it is made, and nothing after {wording.period(problem, problem.periods - 1)} is counted."
    )
    table = Table(["For", "Assumed"], rows, text_columns=2, style="notes")
    return [Paragraph(timing), *capped(table, _MOST_SUBJECTS, "subjects")]
