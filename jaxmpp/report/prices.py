"""The relaxation's prices, in a planner's words."""

from collections.abc import Sequence

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.binding import binding_rules
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.tally import DemandPrices
from jaxmpp.report.blocks import Block, Points, Table, Text, capped
from jaxmpp.results.solution import worth_easing

_EASING = {
    "max_hire": "Allow one more hire of {name}",
    "max_dismiss": "Allow one more dismissal of {name}",
    "max_start": "Add one place on {name}",
    "max_assign": "Allow one more {name}",
    "max_headcount": "Raise the cap on {name} by one person",
    "min_headcount": "Lower the minimum of {name} by one person",
    "max_overtime": "Allow one more person's worth of overtime by {name}",
    "max_dismiss_share": "Allow one more dismissal of {name} than its share",
    "max_start_share": "Allow one more start on {name} than its share",
    "budget": "Raise the budget by 1",
    "max_backlog": "Let one more unit of {name} wait",
    "max_stock": "Allow one more unit of {name} in stock",
    "min_stock": "Lower the least stock of {name} by one unit",
    "at_least": "Lower the limit of rule {name} by 1",
    "at_most": "Raise the limit of rule {name} by 1",
}


def _limits(digest: Digest) -> list[Block]:
    points = [
        (
            _EASING.get(key, "Ease {key} of {name} by one unit").format(key=key, name=name),
            f"saves about {wording.money(digest.problem, wording.roughly(saving))} in all",
        )
        for key, name, saving in worth_easing(digest.solution)[:3]
    ]
    return [Points("The limits most worth easing, in every period", points)] if points else []


def price_columns(labels: Sequence[str], prices: DemandPrices, never: str = "") -> list[list[str]]:
    """By task: the mean, the most, and the dearest period."""
    dearest = [never if period is None else labels[period] for period in prices.dearest_period]
    return [list(map(wording.amount, prices.mean)), list(map(wording.amount, prices.most)), dearest]


def rules_table(digest: Digest) -> Table:
    rows = [
        [
            f"{name} ({key.replace('_', ' ')})",
            wording.runs(digest.problem, periods) or "never",
            wording.amount(saving) if np.isfinite(saving) else "n/a",
        ]
        for name, key, periods, saving in binding_rules(digest)
    ]
    binds = "Binds" + wording.when(digest.many, " on average") + " in"
    return Table(
        ["Rule", binds, wording.in_currency(digest.problem, "Easing it by 1 saves about")],
        rows,
        text_columns=2,
    )


def rules(digest: Digest) -> list[Block]:
    table = rules_table(digest)
    meaning = (
        "A rule binds where it leaves no room for one more person. A saving is for all periods together, "
        "and is a guide to small changes."
    )
    return [*capped(table, 30, "rules"), Text(meaning, "aside")] if table.rows else []


def prices(digest: Digest) -> list[Block]:
    if (demand := digest.tally.demand_prices) is None:
        return []
    tasks = [wording.task(digest.problem, task) for task in range(len(digest.problem.tasks))]
    rows = list(zip(tasks, *price_columns(digest.problem.period_labels, demand), strict=True))
    head = [
        "One more unit of demand for",
        wording.in_currency(digest.problem, "Costs on average"),
        "At most",
        "Dearest in",
    ]
    table = Table(head, [rows[task] for task in np.argsort(-demand.mean, kind="stable")])
    meaning = (
        "These prices are worked out as if people came in fractions. They are a guide to small changes; to "
        "be sure of one, compare a plan that has it."
    )
    return [
        Text(meaning + wording.when(digest.many, " They are averages over the scenarios.")),
        *_limits(digest),
        *capped(table, 30, "tasks"),
    ]
