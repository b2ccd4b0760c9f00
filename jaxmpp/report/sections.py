"""The sections of the report, in the order in which a reader needs them."""

import math

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.revision import changed_decisions, revision_sentences
from jaxmpp.model.plan import carriers
from jaxmpp.model.problem import loses_trainees
from jaxmpp.report import advice, finance, findings, panels, schedule, shortfalls
from jaxmpp.report.blocks import Block, Charts, KeyFigures, Section, Table, Text, capped
from jaxmpp.report.prices import prices, rules
from jaxmpp.results.outcomes import Hedge

_MOST_PANELS = 60


def _gallery(digest: Digest, kind: str, noun: str) -> list[Block]:
    every = panels.KINDS[kind](digest)
    blocks: list[Block] = [Charts(panels.most_concerning(every, _MOST_PANELS))]
    if len(every) > _MOST_PANELS:
        blocks.append(
            Text(f"{_MOST_PANELS} of {len(every):,} {noun} are shown: {panels.KEPT[kind]}.", "aside")
        )
    return blocks


def _hedging(hedge: Hedge) -> list[Block]:
    problem = hedge.scenarios.problem
    naive, informed = hedge.mean_demand_objective, hedge.foresight_objective
    if not (math.isfinite(naive) or math.isfinite(informed)):
        return []
    measure, saving = findings.objective_name(hedge), findings.hedging_saves(hedge)
    if not math.isfinite(naive):
        verdict = "Planning for mean demand gave no plan that works in every scenario. The hedged plan does."
    elif saving > 0:
        verdict = (
            f"Hedging lowers the {measure} by {wording.money(problem, saving)} "
            f"({wording.share(saving / naive)}), against committing to the best plan for mean demand."
        )
    else:
        verdict = f"Hedging saves nothing here: the plan for mean demand has no higher {measure}."
    ways = {"Plan for mean demand": naive, "Hedge (this plan)": hedge.objective, "Know the future": informed}
    rows = [
        [
            way,
            wording.number(cost),
            wording.when(cost > hedge.objective, "+") + wording.number(cost - hedge.objective),
        ]
        for way, cost in ways.items()
        if math.isfinite(cost)
    ]
    caveat = (
        "Nobody knows the future: that row shows about the most that a better forecast could save. The "
        "costs are measured on the scenarios that the hedge was made for, so others may show less saving."
    )
    table = Table(["Way to plan", wording.in_currency(problem, measure.capitalize()), "Difference"], rows)
    return [Text(verdict), table, Text(caveat, "aside")]


def _cover(digest: Digest) -> list[Block]:
    text = (
        "Cover is what staff and trainees can deliver, overtime included, in the units of the demand table."
    )
    if digest.many:
        text += " Lines are medians; in each period a band holds the middle 80% of scenarios."
    return [Text(text), *_gallery(digest, "cover", "tasks")]


def _backlog(digest: Digest) -> list[Block]:
    meanings = {"backlog": "a backlog is work that still waits", "stock": "stock is work done ahead"}
    if not (kinds := [meaning for kind, meaning in meanings.items() if kind in carriers(digest.problem)]):
        return []
    return [
        Text(f"At the end of each period, {', and '.join(kinds)}."),
        *_gallery(digest, "backlog", "charts"),
    ]


def _headcount(digest: Digest) -> list[Block]:
    notes = []
    if digest.problem.courses:
        notes.append("Trainees are shown with the type that they will join.")
    if digest.problem.attrition is not None or loses_trainees(digest.problem):
        notes.append("With attrition, headcount is an expected value and need not be whole.")
    return [*([Text(" ".join(notes))] if notes else []), *_gallery(digest, "headcount", "types")]


def _actions(digest: Digest) -> list[Block]:
    if not advice.active_periods(digest):
        return [Text("Nobody is hired, dismissed or sent on a course.")]
    blocks = [Charts(panels.actions(digest)), *schedule.by_period(digest)]
    if digest.settled < digest.problem.periods - 1:
        blocks += schedule.totals(digest)
    end = wording.period(digest.problem, digest.problem.periods - 1)
    return [*blocks, Text(f"The plan sees no demand after {end}, and prepares for none.", "aside")]


def _changes(digest: Digest) -> list[Block]:
    head, rows = changed_decisions(digest)
    text = " ".join(revision_sentences(digest))
    return [*[Text(text)] * bool(text), *(capped(Table(head, rows), 40, "changes") if rows else [])]


def provenance(digest: Digest) -> str:
    """The only text that has a solver's words, and the keys of the problem file."""
    statuses = findings.statuses(digest)
    text = f"Status: {findings.status(digest)}. Worked out by {findings.solvers(digest)}."
    text += wording.when("feasible" in statuses, " The proven gap is wider than was asked for.")
    text += wording.when(
        "unsolved" in statuses, " To search for longer, use --method exact, or a higher --time-limit."
    )
    text += wording.when(digest.solution.relaxed, " This is the relaxation, which drops whole numbers.")
    if limits := shortfalls.limits_in_conflict(digest):
        text += f" In the problem file, the limits in conflict are {wording.listing(limits)}."
    return text + wording.when(
        "infeasible" in statuses, " A task's shortage_cost puts a price on uncovered demand."
    )


def _method(digest: Digest) -> list[Block]:
    text = provenance(digest)
    if not digest.has_plan:
        return [Text(text)]
    text += wording.when(digest.tally.demand_prices, " The prices of changes are those of the relaxation.")
    text += wording.when(not digest.evaluation, " HiGHS costed doing nothing and only replacing leavers.")
    if len(digest.sampled) < np.count_nonzero(digest.weights):
        text += (
            f" Total costs and averages use every plan; other medians and ranges use a random "
            f"{len(digest.sampled):,} of them."
        )
    return [
        Text(
            text
            + wording.when(not digest.problem.currency, " Costs are in the currency of the problem file.")
        )
    ]


def sections(digest: Digest) -> list[Section]:
    cautions = [Text(caution, "caution") for caution in findings.cautions(digest)]
    failures = shortfalls.where_it_falls_short(digest) if len(digest.unplanned) else []
    if digest.has_plan:
        every = [
            Section(
                "The decisions on test" if digest.evaluation else "What to do next",
                [*cautions, *advice.what_to_do(digest)],
            ),
            Section("At a glance", [KeyFigures(findings.key_figures(digest)), *advice.what_to_watch(digest)]),
            Section("What has changed", _changes(digest)),
            Section("What it saves", [] if digest.evaluation else finance.what_it_saves(digest)),
            Section("What hedging saves", _hedging(digest.hedge) if digest.hedge else []),
            Section("Where it falls short", failures),
            Section("Demand against cover", _cover(digest)),
            Section(wording.listing([*carriers(digest.problem)][::-1]).capitalize(), _backlog(digest)),
            Section("Headcount", _headcount(digest)),
            Section("Hires, dismissals and courses", _actions(digest)),
            Section("Cost", finance.costs(digest)),
            Section("Period by period", finance.by_period(digest)),
            Section("Rules", rules(digest)),
            Section("What a change would be worth", prices(digest)),
            Section("Schedule of decisions", schedule.grids(digest)),
        ]
    else:
        every = [
            Section("What to do next", [*cautions, *shortfalls.remedies(digest)]),
            Section("Where it falls short", failures),
        ]
    every += [
        Section("Assumptions", finance.assumed(digest)),
        Section("How this was solved", _method(digest)),
    ]
    return [section for section in every if section.blocks]
