"""The sections of a comparison's page."""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.assumptions import assumptions
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.report import finance, findings, panels
from jaxmpp.report.blocks import Block, Charts, Points, Section, Table, Text, capped, laid_out
from jaxmpp.report.sections import provenance

_COLOURS = (
    panels.INK,
    panels.BLUE,
    panels.ORANGE,
    panels.TEAL,
    panels.PURPLE,
    panels.RED,
    panels.OLIVE,
    panels.GREY,
)


def _charts(variants: SideBySide) -> list[Block]:
    base = variants.base.problem
    drawn = {
        n: d
        for n, d in variants.digests.items()
        if d.has_plan and d.problem.period_labels == base.period_labels
    }

    def panel(title: str, values: Callable[[Digest], np.ndarray]) -> panels.Panel:
        lines = zip(drawn.items(), cycle(_COLOURS))
        return panels.Panel(
            title, "", [panels.Layer("line", n, colour, values(d)) for (n, d), colour in lines]
        )

    cost = panel(
        wording.in_currency(base, "Cost in each period"),
        lambda d: sum(d.mean_costs.values(), np.zeros(base.periods)),
    )
    return [Charts([cost, panel("People, with trainees", lambda d: d.on_payroll)])] if drawn else []


def _differences(variants: SideBySide) -> list[Block]:
    each = []
    for digest in variants.digests.values():
        values: dict[str, str] = {}
        for subject, what, value in assumptions(digest.solution.problem):
            key = f"{subject}: {what}"
            values[key] = f"{values[key]}, {value}" if key in values else value
        each.append(values)
    rows = [
        [key, *(own.get(key, "none") for own in each)]
        for key in dict.fromkeys(k for own in each for k in own)
    ]
    rows = [row for row in rows if len(set(row[1:])) > 1]
    return capped(Table(["", *variants.digests], rows, len(each) + 1), 60, "differences") if rows else []


def sections(variants: SideBySide) -> list[Section]:
    digests, cautions = variants.digests, findings.cautions(variants.base)
    verdicts = [(statement, wording.in_plain_words(detail)) for statement, detail in variants.verdicts()]
    short: list[Block] = [
        *(Text(text, "caution") for text in cautions),
        Points(variants.measure.capitalize(), verdicts),
    ]
    every = [
        Section("In short", [*short, *map(Text, variants.remarks())]),
        Section("What differs", _differences(variants)),
        Section("Side by side", [laid_out(grid)] if (grid := variants.grid()).groups else []),
        Section("Period by period", _charts(variants)),
        Section(f"Assumptions of {variants.base_name}", finance.assumed(variants.base)),
        Section("How this was solved", [Text(f"{name}. {provenance(own)}") for name, own in digests.items()]),
    ]
    return [section for section in every if section.blocks]
