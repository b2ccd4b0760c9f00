"""The relaxation's prices, in a planner's words."""

import numpy as np

from jaxmpp.report import wording
from jaxmpp.report.blocks import Block, Points, Table, Text, capped
from jaxmpp.report.digest import Digest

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
}


def _limits(digest: Digest) -> list[Block]:
    savings = {limit: float(digest.average(saving)) for limit, saving in digest.solution.limit_prices.items()}
    # Below this a price is the solver's rounding error.
    least = 1e-9 * float(digest.weights @ digest.costs)
    best = sorted((limit for limit in savings if savings[limit] > least), key=lambda limit: -savings[limit])
    points = [
        (
            _EASING.get(key, "Ease {key} of {name} by one unit").format(key=key, name=name),
            f"saves about {wording.amount(savings[key, name])} in all",
        )
        for key, name in best[:3]
    ]
    return [Points("The limits most worth easing, in every period", points)] if points else []


def _demand(digest: Digest, prices: np.ndarray) -> list[Block]:
    problem, rows = digest.problem, []
    for task in np.argsort(-prices.mean(0), kind="stable"):
        column = np.round(prices[:, task], 9)
        first_peak = np.argmax(column >= 0.999 * column.max())  # ties differ by the solver's rounding error
        dearest = problem.period_labels[first_peak] if column.any() else ""
        rows.append(
            [problem.tasks[task], wording.amount(column.mean()), wording.amount(column.max()), dearest]
        )
    head = ["One more unit of demand for", "Costs on average", "At most", "Dearest in"]
    return capped(Table(head, rows), 30, "tasks")


def prices(digest: Digest) -> list[Block]:
    if digest.solution.demand_prices is None:
        return []
    mean = digest.average(digest.solution.demand_prices)
    if not np.isfinite(mean).all():
        return []
    meaning = (
        "These prices belong to the relaxation, the same problem with people in fractions. They are a guide "
        "to small changes; to be sure of one, change the figure and solve again."
    )
    return [
        Text(meaning + wording.when(digest.many, " They are averages over the scenarios.")),
        *_limits(digest),
        *_demand(digest, mean),
    ]
