"""Shows where a problem without a plan falls short, and what would give it one."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from jaxmpp import grammar
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.remedies import open_to_choice, shortage_cost_may_help
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.report import findings, panels
from jaxmpp.report.blocks import Block, Charts, Paragraph, Points, Table, capped

_MOST_SCENARIOS = 8
_MOST_SHORTFALLS = 20
_MOST_CHARTS = 12


def limits_in_conflict(digest: Digest) -> list[str]:
    """Lists the limits that stand in the way of a plan, first those that do so in the most scenarios."""
    counts = Counter(limit for diagnosis in digest.solution.diagnoses.values() for limit in diagnosis.limits)
    return [limit for limit, _ in counts.most_common()]


def _remedies_if_infeasible(digest: Digest) -> Iterator[KeyPoint]:
    if limits := open_to_choice(digest, limits_in_conflict(digest)):
        yield KeyPoint("Ease the limits in conflict", wording.in_plain_words(grammar.listing(limits)))
    if digest.evaluation:
        yield KeyPoint("Plan again", "these fixed decisions break a limit of this problem")
    elif digest.shortfalls or not limits_in_conflict(digest):
        yield KeyPoint("Lower the demand", "by the shortfall below" if digest.shortfalls else "")
    if shortage_cost_may_help(digest):
        yield KeyPoint("Allow contractors or uncovered demand", "give each unit that is not covered a cost")


def remedies(digest: Digest) -> list[Block]:
    """Says why there is no plan at all, and what to try next."""
    statuses = findings.statuses(digest)
    points: list[KeyPoint] = []
    if "infeasible" in statuses:
        points += _remedies_if_infeasible(digest)
    if "unsolved" in statuses:
        points.append(KeyPoint("Search for longer", "the last section says how"))
    return [
        Paragraph(wording.in_plain_words(digest.without_a_plan()), "caution"),
        Points("Ways forward", points),
    ]


def _scenarios_without_a_plan(digest: Digest) -> list[Block]:
    """Tabulates the first scenarios that have no plan, with their reasons."""
    names = digest.problem.scenario_names
    rows = []
    for scenario in digest.unplanned[:_MOST_SCENARIOS]:
        reason = wording.in_plain_words(digest.no_plan_reason(scenario))
        rows.append([names[scenario], str(digest.solution.status[scenario]), reason])
    blocks: list[Block] = [Table(["Scenario", "Status", "Why"], rows, text_columns=3)]
    if len(digest.unplanned) > len(rows):
        blocks.append(
            Paragraph(f"The first {len(rows)} of {len(digest.unplanned):,} scenarios are shown.", "aside")
        )
    if limits := limits_in_conflict(digest):
        listed = wording.in_plain_words(grammar.listing(limits))
        blocks.append(Paragraph(f"The limits most often in conflict are {listed}."))
    return blocks


def _shortfall_table(digest: Digest) -> Table:
    """Tabulates the greatest shortfall of each period and task, and how many scenarios have one there."""
    problem = digest.problem
    greatest = np.zeros((problem.periods, len(problem.tasks)))
    scenarios_short = np.zeros(greatest.shape, int)
    for shortfall in digest.shortfalls.values():
        greatest = np.maximum(greatest, shortfall)
        scenarios_short += shortfall > 0

    rows = []
    for period, task in np.argwhere(greatest > 0):
        amount = wording.number(greatest[period, task], np.ceil)
        row = [problem.period_labels[period], wording.task(problem, task), amount]
        if digest.many:
            row.append(f"{scenarios_short[period, task]:,}")
        rows.append(row)
    figure_headings = ["Short by up to", "Scenarios"] if digest.many else ["Short by"]
    return Table(["Period", "Task", *figure_headings], rows, text_columns=2)


def _shortfall_introduction(digest: Digest) -> str:
    if not digest.many:
        return "With demand lower by these amounts, there is a plan."
    scenarios = grammar.counted(len(digest.shortfalls), "scenario")
    worst = digest.problem.scenario_names[panels.worst_impossible(digest)]
    return (
        "With demand lower by these amounts, each scenario has a plan of its own. The table covers the "
        f"{scenarios} for which that was worked out; the charts show the worst, {worst}."
    )


def where_it_falls_short(digest: Digest) -> list[Block]:
    """Shows which scenarios have no plan, and by how much their demand would have to fall."""
    if not len(digest.unplanned):
        return []
    blocks: list[Block] = []
    if digest.many and not digest.hedge:
        blocks += _scenarios_without_a_plan(digest)
    if digest.shortfalls:
        blocks += [
            Paragraph(_shortfall_introduction(digest)),
            *capped(_shortfall_table(digest), _MOST_SHORTFALLS, "shortfalls"),
            Charts(panels.most_concerning(panels.shortfall(digest), _MOST_CHARTS)),
        ]
    return blocks
