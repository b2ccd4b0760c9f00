"""Makes the sections of the report on a comparison."""

from itertools import cycle

from jaxmpp.figures import wording
from jaxmpp.figures.assumptions import assumptions
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.report import finance, findings
from jaxmpp.report.blocks import Block, Charts, Paragraph, Points, Section, Table, capped, grid_table
from jaxmpp.report.colours import VARIANT_COLOURS
from jaxmpp.report.panels import Layer, Panel
from jaxmpp.report.sections import provenance

_MOST_DIFFERENCES = 60


def _summary(variants: SideBySide) -> list[Block]:
    """Says how the variants' costs compare, after any cautions about the base."""
    verdicts = [
        KeyPoint(statement, wording.in_plain_words(detail)) for statement, detail in variants.verdicts()
    ]
    return [
        *(Paragraph(caution, "caution") for caution in findings.cautions(variants.base)),
        Points(variants.measure.capitalize(), verdicts),
        *(Paragraph(remark) for remark in variants.remarks()),
    ]


def _assumed_values(digest: Digest) -> dict[str, str]:
    """Returns a variant's assumptions by their labels. Values with the same label are joined."""
    values: dict[str, list[str]] = {}
    for subject, what, value in assumptions(digest.solution.problem):
        values.setdefault(f"{subject}: {what}", []).append(value)
    return {label: ", ".join(parts) for label, parts in values.items()}


def what_differs(variants: SideBySide) -> list[list[str]]:
    """Lists the assumptions that are not the same in all the variants, each with its values."""
    columns = [_assumed_values(digest) for digest in variants.digests.values()]
    rows = []
    for label in dict.fromkeys(label for column in columns for label in column):
        values = [column.get(label, "none") for column in columns]
        if len(set(values)) > 1:
            rows.append([label, *values])
    return rows


def _differences(variants: SideBySide) -> list[Block]:
    rows = what_differs(variants)
    if not rows:
        return []
    head = ["", *variants.digests]
    return capped(Table(head, rows, text_columns=len(head)), _MOST_DIFFERENCES, "differences")


def _figures(variants: SideBySide) -> list[Block]:
    grid = variants.grid()
    return [grid_table(grid)] if grid.groups else []


def by_period(variants: SideBySide) -> list[Panel]:
    """Charts the cost and the people of each variant that has a plan for the same periods as the base."""
    base = variants.base.problem
    colours = cycle(VARIANT_COLOURS)
    costs = []
    people = []
    for name, digest in variants.digests.items():
        if digest.has_plan and digest.problem.period_labels == base.period_labels:
            colour = next(colours)
            costs.append(Layer("line", name, colour, digest.mean_period_cost))
            people.append(Layer("line", name, colour, digest.on_payroll))
    if not costs:
        return []
    cost_panel = Panel(wording.in_currency(base, "Cost in each period"), note="", layers=costs)
    people_panel = Panel("People, with trainees", note="", layers=people)
    return [cost_panel, people_panel]


def _charts(variants: SideBySide) -> list[Block]:
    panels = by_period(variants)
    return [Charts(panels)] if panels else []


def sections(variants: SideBySide) -> list[Section]:
    """Returns the sections that have something to say, in order."""
    how_solved = [Paragraph(f"{name}. {provenance(digest)}") for name, digest in variants.digests.items()]
    candidates = [
        Section("In short", _summary(variants)),
        Section("What differs", _differences(variants)),
        Section("Side by side", _figures(variants)),
        Section("Period by period", _charts(variants)),
        Section(f"Assumptions of {variants.base_name}", finance.assumed(variants.base.solution.problem)),
        Section("How this was solved", how_solved),
    ]
    return [section for section in candidates if section.blocks]
