"""Shows the relaxation's prices: what more demand costs, and what easing a limit or a rule saves."""

from collections.abc import Sequence

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.binding import binding_rules
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.tally import DemandPrices
from jaxmpp.figures.wording import KeyPoint
from jaxmpp.report.blocks import Block, Paragraph, Points, Table, capped
from jaxmpp.results.solution import worth_easing

_MOST_LIMITS = 3
_MOST_ROWS = 30  # in the table of rules, and in that of tasks

# What it means to ease each kind of limit by one unit.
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
_EASING_ANY_OTHER = "Ease {key} of {name} by one unit"


def _limits_worth_easing(digest: Digest) -> list[Block]:
    points = []
    for limit in worth_easing(digest.solution)[:_MOST_LIMITS]:
        change = _EASING.get(limit.key, _EASING_ANY_OTHER).format(key=limit.key, name=limit.name)
        saving = wording.money(digest.problem, wording.roughly(limit.saving))
        points.append(KeyPoint(change, f"saves about {saving} in all"))
    if not points:
        return []
    return [Points("The limits most worth easing, in every period", points)]


def price_columns(labels: Sequence[str], prices: DemandPrices, never: str = "") -> list[list[str]]:
    """Writes three columns with a cell for each task: the mean price, the highest, and its period's label.

    `never` stands for the period of a task whose demand never costs anything.
    """
    means = [wording.amount(price) for price in prices.mean]
    highest = [wording.amount(price) for price in prices.most]
    dearest = [never if period is None else labels[period] for period in prices.dearest_period]
    return [means, highest, dearest]


def rules(digest: Digest) -> list[Block]:
    """Tabulates where each of the planner's rules binds, and what easing it would save."""
    problem = digest.problem
    rows = [
        [limit.label, wording.runs(problem, limit.periods) or "never", wording.amount(limit.saving)]
        for limit in binding_rules(digest)
    ]
    if not rows:
        return []
    head = [
        "Rule",
        "Binds on average in" if digest.many else "Binds in",
        wording.in_currency(problem, "Easing it by 1 saves about"),
    ]
    explanation = (
        "A rule binds where it leaves no room for one more person. Each saving is the total from easing the "
        "rule in every period, and is only a guide to small changes."
    )
    return [*capped(Table(head, rows, text_columns=2), _MOST_ROWS, "rules"), Paragraph(explanation, "aside")]


def prices(digest: Digest) -> list[Block]:
    """Shows the limits most worth easing and the cost of more demand, if the result has prices."""
    problem = digest.problem
    demand_prices = digest.tally.demand_prices
    if demand_prices is None:
        return []
    explanation = (
        "These prices are worked out as if people came in fractions, so they are only a guide to small "
        "changes. To be sure of what a change is worth, plan again with it and compare the costs."
    )
    if digest.solution.problem.run_on:
        explanation += " A saving includes the periods for which the plan runs on."
    if digest.many:
        explanation += " The prices are averages over the scenarios."

    cost_heading = wording.in_currency(problem, "Costs on average")
    head = ["One more unit of demand for", cost_heading, "At most", "Dearest in"]
    columns = price_columns(problem.period_labels, demand_prices)
    dearest_first = np.argsort(-demand_prices.mean, kind="stable")
    rows = [[wording.task(problem, task), *(column[task] for column in columns)] for task in dearest_first]
    return [
        Paragraph(explanation),
        *_limits_worth_easing(digest),
        *capped(Table(head, rows), _MOST_ROWS, "tasks"),
    ]
