"""The sections of the report, in the order in which a reader needs them."""

import math

import numpy as np

from jaxmpp.model.plan import carriers
from jaxmpp.model.problem import loses_trainees
from jaxmpp.report import advice, findings, panels, schedule, shortfalls, wording
from jaxmpp.report.blocks import Beside, Block, Charts, KeyFigures, Section, Table, Text
from jaxmpp.report.figures.digest import Digest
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
    naive, informed = hedge.mean_demand_objective, hedge.foresight_objective
    if not (math.isfinite(naive) or math.isfinite(informed)):
        return []
    measure, saving = findings.objective_name(hedge), findings.hedging_saves(hedge)
    if not math.isfinite(naive):
        verdict = "Planning for mean demand gave no plan that works in every scenario. The hedged plan does."
    elif saving > 0:
        verdict = (
            f"Hedging lowers the {measure} by {wording.number(saving)} ({wording.share(saving / naive)}), "
            "against committing to the best plan for mean demand."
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
    table = Table(["Way to plan", measure.capitalize(), "Difference"], rows)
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


def _costs(digest: Digest) -> list[Block]:
    totals = {kind: values.sum() for kind, values in digest.mean_costs.items()}
    if not totals:
        return [Text(f"Nothing in this plan has a cost. {findings.proof(digest)}")]
    total = sum(totals.values())
    rows = [
        [panels.COST_KINDS[kind][0], wording.number(cost), wording.share(cost / total)]
        for kind, cost in totals.items()
    ]
    head = ["Spent on", "Average" if digest.many else "Cost", "Share"]
    table = Table(head, rows, total=["Total", wording.number(total), "100%"])
    blocks: list[Block] = [Text(findings.proof(digest)), Beside([Charts(panels.cost(digest)), table])]
    if digest.many:
        low, middle, high = digest.cost_spread
        levels = {
            "Lowest": digest.costs.min(),
            "10th percentile": low,
            "Median": middle,
            "90th percentile": high,
            "Highest": digest.costs.max(),
        }
        table = Table(
            ["Scenario", "Total cost"], [[name, wording.number(cost)] for name, cost in levels.items()]
        )
        blocks.append(Beside([Charts(panels.distribution(digest)), table]))
    return blocks


def _provenance(digest: Digest) -> list[Block]:
    text = f"Status: {findings.status(digest)}. Worked out by {findings.solvers(digest)}."
    if digest.has_plan and len(digest.sampled) < np.count_nonzero(digest.weights):
        text += (
            f" Total costs and averages use every plan; other medians and ranges use a random "
            f"{len(digest.sampled):,} of them."
        )
    return [Text(text + wording.when(digest.has_plan, " Costs are in the currency of the problem file."))]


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
            Section("What hedging saves", _hedging(digest.hedge) if digest.hedge else []),
            Section("Where it falls short", failures),
            Section("Demand against cover", _cover(digest)),
            Section(wording.listing([*carriers(digest.problem)][::-1]).capitalize(), _backlog(digest)),
            Section("Headcount", _headcount(digest)),
            Section("Hires, dismissals and courses", _actions(digest)),
            Section("Cost", _costs(digest)),
            Section("Rules", rules(digest)),
            Section("What a change would be worth", prices(digest)),
            Section("Schedule of decisions", schedule.grids(digest)),
        ]
    else:
        every = [
            Section("What to do next", [*cautions, *shortfalls.remedies(digest)]),
            Section("Where it falls short", failures),
        ]
    return [
        section for section in [*every, Section("How this was solved", _provenance(digest))] if section.blocks
    ]
