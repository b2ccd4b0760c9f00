"""Describes how a plan that was kept close to an earlier one differs from it, and what that costs."""

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest

CHANGES_HEAD = ("Decision", "Before", "Now")


def _what_changed(digest: Digest, changes: float, saving: float) -> str:
    """Says how many decisions have changed, and what the changes save against keeping every decision."""
    if not changes:
        return "Every decision of the earlier plan stands."
    verb = "has" if changes == 1 else "have"
    changed = f"{wording.amount(changes)} of the earlier plan's decisions {verb} changed"
    if digest.many:
        changed += " on average"
    if not np.isfinite(saving):
        return f"{changed}. No plan was found that keeps them all."
    if saving <= wording.ROUNDING * digest.mean_cost:
        return f"{changed}. Keeping them all would cost no more."
    return f"{changed}. Keeping them all would cost {wording.money(digest.problem, saving)} more."


def _cost_of_staying_close(digest: Digest, cost: float, cheapest_cost: float) -> str:
    extra = cost - cheapest_cost
    if extra <= wording.ROUNDING * cost:
        return "No cheaper plan was found."
    share = f" ({100 * extra / cheapest_cost:.2g}%)" if cheapest_cost else ""
    more = f"{wording.money(digest.problem, extra)}{share} more"
    if digest.many:
        more += " on average"
    return f"Staying this close costs {more} than the cheapest plan found."


def revision_text(digest: Digest) -> str:
    """Sums up the changes in a few sentences. It is empty unless the plan was kept close to another."""
    solution = digest.solution
    revised = [scenario for scenario in digest.planned if scenario in solution.revisions]
    if not revised:
        return ""
    revisions = [solution.revisions[scenario] for scenario in revised]
    cost = solution.cost[revised].mean()
    changes = float(np.mean([len(revision.changes) for revision in revisions]))
    cheapest_cost = float(np.mean([revision.cheapest_cost for revision in revisions]))
    unchanged_cost = np.mean([revision.unchanged_cost for revision in revisions])
    what_changed = _what_changed(digest, changes, saving=unchanged_cost - cost)
    return f"{what_changed} {_cost_of_staying_close(digest, cost, cheapest_cost)}"


def changed_decisions(digest: Digest) -> list[list[str]]:
    """Returns a row under `CHANGES_HEAD` for each changed decision, or none if there are many scenarios."""
    revision = digest.solution.revisions.get(digest.scenarios[0])
    if digest.many or revision is None:
        return []
    return [
        [
            f"{change.period}: {wording.decision(change.action, change.name)}",
            wording.number(change.before),
            wording.number(change.now),
        ]
        for change in revision.changes
    ]
