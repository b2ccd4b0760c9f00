"""Makes the sections of the report, in the order in which a reader needs them."""

import math

import numpy as np

from jaxmpp import grammar
from jaxmpp.figures import remedies, wording
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.revision import CHANGES_HEAD, changed_decisions, revision_text
from jaxmpp.figures.worst_period import is_ever_short, worst_period_point
from jaxmpp.model.plan import carriers
from jaxmpp.model.problem import loses_trainees
from jaxmpp.report import advice, finance, findings, panels, prices, schedule, shortfalls, staffing, watch
from jaxmpp.report.blocks import Block, Charts, KeyFigures, Lead, Paragraph, Section, Table, capped
from jaxmpp.results.outcomes import Hedge

_MOST_CHANGES = 40
_CARRIED_MEANINGS = {"backlog": "a backlog is work that still waits", "stock": "stock is work done ahead"}


def _gallery(digest: Digest, kind: str, noun: str) -> list[Block]:
    """Shows the charts of one kind, with a line that says so if some are left out."""
    all_panels = panels.KINDS[kind](digest)
    shown = panels.most_concerning(all_panels, panels.MOST_PANELS)
    blocks: list[Block] = [Charts(shown)]
    if len(shown) < len(all_panels):
        left_out = f"{len(shown)} of {len(all_panels):,} {noun} are shown: {panels.KEPT[kind]}."
        blocks.append(Paragraph(left_out, "aside"))
    return blocks


def _hedging_verdict(hedge: Hedge) -> str:
    """Says what a hedge saves against planning for mean demand."""
    if not math.isfinite(hedge.mean_demand_objective):
        return "Planning for mean demand gave no plan that works in every scenario. The hedged plan does."
    objective = findings.objective_name(hedge)
    saving = findings.hedging_saves(hedge)
    if saving <= 0:
        return f"Hedging saves nothing here: the plan for mean demand has no higher {objective}."
    money = wording.money(hedge.scenarios.problem, saving)
    share = wording.share(saving / hedge.mean_demand_objective)
    return (
        f"Hedging lowers the {objective} by {money} ({share}), against committing to the best plan for "
        "mean demand."
    )


def _hedging(hedge: Hedge) -> list[Block]:
    """Holds a hedge against planning for mean demand and against foresight, where either has a cost."""
    if not (math.isfinite(hedge.mean_demand_objective) or math.isfinite(hedge.foresight_objective)):
        return []
    costs = {
        "Plan for mean demand": hedge.mean_demand_objective,
        "Hedge (this plan)": hedge.objective,
        "Know the future": hedge.foresight_objective,
    }
    rows = []
    for way, cost in costs.items():
        if math.isfinite(cost):
            sign = "+" if cost > hedge.objective else ""
            rows.append([way, wording.number(cost), sign + wording.number(cost - hedge.objective)])
    cost_heading = wording.in_currency(hedge.scenarios.problem, findings.objective_name(hedge).capitalize())
    table = Table(["Way to plan", cost_heading, "Difference"], rows)
    caveat = (
        "Nobody can know the future, but the cost of a plan that did shows roughly the most that a better "
        "forecast could save. All the costs are measured on the scenarios that the hedge was made for, so "
        "other scenarios may show a smaller saving."
    )
    if hedge.scenarios.problem.run_on:
        caveat += " They include the run-on."
    return [Paragraph(_hedging_verdict(hedge)), table, Paragraph(caveat, "aside")]


def _cover(digest: Digest) -> list[Block]:
    text = (
        "Cover is what staff and trainees can deliver, overtime included, in the units of the demand table."
    )
    if digest.many:
        text += " Lines are medians; in each period a band holds the middle 80% of scenarios."
    return [Paragraph(text), *_gallery(digest, "cover", "tasks")]


def _backlog_and_stock(digest: Digest) -> Section:
    """Charts backlog and stock, under a title that names whichever of them the problem has."""
    kinds = [kind for kind in _CARRIED_MEANINGS if kind in carriers(digest.problem)]
    title = grammar.listing(kinds).capitalize()
    if not kinds:
        return Section(title, [])
    meanings = ", and ".join(_CARRIED_MEANINGS[kind] for kind in kinds)
    text = f"{meanings.capitalize()}. The charts show how much there is at the end of each period."
    return Section(title, [Paragraph(text), *_gallery(digest, "backlog", "charts")])


def _headcount(digest: Digest) -> list[Block]:
    problem = digest.problem
    notes = []
    if problem.courses:
        notes.append("Trainees are shown with the type that they will join.")
    if problem.attrition is not None or loses_trainees(problem):
        notes.append("With attrition, headcount is an expected value and need not be whole.")
    elif problem.moves_to is not None:
        notes.append("With moves between types, headcount is an expected value and need not be whole.")
    charts = _gallery(digest, "headcount", "types")
    return [Paragraph(" ".join(notes)), *charts] if notes else charts


def _actions(digest: Digest) -> list[Block]:
    """Charts and lists the decisions, with their totals where they differ by scenario."""
    table = in_table(digest)
    last = wording.period(digest.problem, digest.table_periods - 1)
    if not advice.active_periods(table):
        until = f" up to {last}" if digest.problem.run_on else ""
        return [Paragraph(f"Nobody is hired, dismissed or sent on a course{until}.")]
    blocks = [Charts(panels.actions(table)), *schedule.by_period(digest)]
    if not digest.is_all_settled:
        blocks += schedule.totals(table)
    ending = f"The plan ends with {last}, and makes no provision for demand after that."
    if digest.problem.run_on:
        ending = f"These decisions provide for the run-on after {last} too. Its own decisions are left out."
    return [*blocks, Paragraph(ending, "aside")]


def _changes(digest: Digest) -> list[Block]:
    """Shows how the plan differs from an earlier one that it was kept close to."""
    blocks: list[Block] = []
    if text := revision_text(digest):
        blocks.append(Paragraph(text))
    if rows := changed_decisions(digest):
        blocks += capped(Table(CHANGES_HEAD, rows), _MOST_CHANGES, "changes")
    return blocks


def provenance(digest: Digest) -> str:
    """Gives the status and the solvers, and the flags and keys that could change the outcome.

    A solver's terms and the keys of the problem file belong in the report's last section, and nowhere else.
    """
    statuses = findings.statuses(digest)
    sentences = [f"Status: {findings.status(digest)}.", f"Worked out by {findings.solvers(digest)}."]
    if "feasible" in statuses:
        sentences.append("The proven gap is wider than was asked for.")
    if "unsolved" in statuses:
        sentences.append(remedies.how_to_search_on(digest.solution))
    if digest.solution.relaxed:
        sentences.append("This is the relaxation, in which people need not be whole numbers.")
    if limits := shortfalls.limits_in_conflict(digest):
        sentences.append(f"In the problem file, the limits in conflict are {grammar.listing(limits)}.")
    if "infeasible" in statuses and remedies.shortage_cost_may_help(digest):
        sentences.append("To allow uncovered demand at a price, give the task a shortage_cost.")
    return " ".join(sentences)


def _sources_of_figures(digest: Digest) -> list[str]:
    """Returns sentences on where the report's figures come from, for a result that has a plan."""
    sentences = []
    if digest.tally.demand_prices:
        sentences.append("What a change would be worth is read from the shadow prices of the relaxation.")
    if not digest.evaluation:
        sentences.append("The costs of doing nothing and of only replacing leavers come from HiGHS.")
    if len(digest.sampled) < np.count_nonzero(digest.weights):
        sentences.append(
            "Total costs and averages use every plan; other medians and ranges use a random "
            f"{len(digest.sampled):,} of them."
        )
    if not digest.problem.currency:
        sentences.append("Costs are in the currency of the problem file.")
    return sentences


def _how_solved(digest: Digest) -> list[Block]:
    sentences = [provenance(digest)]
    if digest.has_plan:
        sentences += _sources_of_figures(digest)
    return [Paragraph(" ".join(sentences))]


def _cautions(digest: Digest) -> list[Block]:
    return [Paragraph(caution, "caution") for caution in findings.cautions(digest)]


def _at_a_glance(digest: Digest) -> list[Block]:
    figures = KeyFigures(findings.key_figures(digest))
    return [figures, *advice.what_costs_assume(digest), *watch.what_to_watch(in_table(digest))]


def _sections_with_a_plan(digest: Digest) -> list[Section]:
    """Returns every section that a result with a plan can have. Those that do not apply are empty."""
    table = in_table(digest)
    first_title = "The decisions on test" if digest.evaluation else "What to do next"
    return [
        Section("", [Lead(worst_period_point(table), is_ever_short(table))]),
        Section(first_title, [*_cautions(digest), *advice.what_to_do(digest)]),
        Section("At a glance", _at_a_glance(digest)),
        Section("What has changed", _changes(digest)),
        Section("What it saves", [] if digest.evaluation else finance.what_it_saves(digest)),
        Section("What hedging saves", _hedging(digest.hedge) if digest.hedge else []),
        Section("Where it falls short", shortfalls.where_it_falls_short(digest)),
        Section("Demand against cover", _cover(table)),
        Section("Staffing", staffing.grid(table)),
        _backlog_and_stock(table),
        Section("Headcount", _headcount(table)),
        Section("Hires, dismissals and courses", _actions(digest)),
        Section("Cost", finance.costs(digest)),
        Section("Period by period", finance.by_period(digest)),
        Section("Rules", prices.rules(table)),
        Section("What a change would be worth", prices.prices(digest)),
        Section("Schedule of decisions", schedule.calendars(digest)),
        Section("The run-on", staffing.run_on(digest)),
    ]


def _sections_without_a_plan(digest: Digest) -> list[Section]:
    return [
        Section("What to do next", [*_cautions(digest), *shortfalls.remedies(digest)]),
        Section("Where it falls short", shortfalls.where_it_falls_short(digest)),
    ]


def sections(digest: Digest) -> list[Section]:
    """Returns the sections that have something to say about a result, in order."""
    candidates = _sections_with_a_plan(digest) if digest.has_plan else _sections_without_a_plan(digest)
    candidates += [
        Section("Assumptions", finance.assumed(digest.solution.problem)),
        Section("How this was solved", _how_solved(digest)),
    ]
    return [section for section in candidates if section.blocks]
