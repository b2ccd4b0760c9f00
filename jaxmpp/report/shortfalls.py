"""Where a problem without a plan falls short, and what would give it one."""

from collections import Counter

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.report import findings, panels
from jaxmpp.report.blocks import Block, Charts, Points, Table, Text, capped

_MOST_SCENARIOS = 8


def remedies(digest: Digest) -> list[Block]:
    """What to do next when there is no plan at all."""
    statuses = findings.statuses(digest)
    blocks: list[Block] = [Text(wording.in_plain_words(digest.without_a_plan()), "caution")]
    points = []
    if "infeasible" in statuses:
        if limits := limits_in_conflict(digest):
            points.append(("Ease the limits in conflict", wording.in_plain_words(wording.listing(limits))))
        if digest.evaluation:
            points.append(("Plan again", "these fixed decisions break a limit of this problem"))
        elif digest.shortfalls or not limits:
            points.append(("Lower the demand", wording.when(digest.shortfalls, "by the shortfall below")))
            points.append(("Allow contractors or uncovered demand", "put a price on it"))
    if "unsolved" in statuses:
        points.append(("Search for longer", "the last section says how"))
    return [*blocks, Points("Ways forward", points)]


def limits_in_conflict(digest: Digest) -> list[str]:
    counts = Counter(limit for diagnosis in digest.solution.diagnoses.values() for limit in diagnosis.limits)
    return [limit for limit, _ in counts.most_common()]


def _places(digest: Digest) -> list[Block]:
    problem = digest.problem
    largest, scenarios = np.zeros((2, problem.periods, len(problem.tasks)))
    for shortfall in digest.shortfalls.values():
        largest, scenarios = np.maximum(largest, shortfall), scenarios + (shortfall > 0)
    rows = [
        [
            problem.period_labels[period],
            wording.task(problem, task),
            wording.number(largest[period, task], np.ceil),
        ]
        + [f"{scenarios[period, task]:,.0f}"] * digest.many
        for period, task in np.argwhere(largest > 0)
    ]
    head = ["Period", "Task", *(["Short by up to", "Scenarios"] if digest.many else ["Short by"])]
    return capped(Table(head, rows, text_columns=2), 20, "shortfalls")


def where_it_falls_short(digest: Digest) -> list[Block]:
    blocks: list[Block] = []
    names, unplanned = digest.problem.scenario_names, digest.unplanned
    if digest.many and not digest.hedge:
        rows = [
            [names[s], str(digest.solution.status[s]), wording.in_plain_words(digest.no_plan_reason(s))]
            for s in unplanned[:_MOST_SCENARIOS]
        ]
        blocks.append(Table(["Scenario", "Status", "Why"], rows, text_columns=3))
        if len(unplanned) > len(rows):
            blocks.append(Text(f"The first {len(rows)} of {len(unplanned):,} scenarios are shown.", "aside"))
        if limits := limits_in_conflict(digest):
            blocks.append(
                Text(f"The limits most often in conflict: {wording.in_plain_words(wording.listing(limits))}.")
            )
    if digest.shortfalls:
        outcome = "each scenario has a plan of its own" if digest.many else "there is a plan"
        text = f"With demand lower by these amounts, {outcome}."
        if digest.many:
            text += (
                f" The table covers the {wording.count(len(digest.shortfalls), 'scenario')} for which that "
                f"was worked out; the charts show the worst, {names[panels.worst_impossible(digest)]}."
            )
        blocks += [Text(text), *_places(digest), Charts(panels.most_concerning(panels.shortfall(digest), 12))]
    return blocks
