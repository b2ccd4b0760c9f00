"""How a plan that was kept close to an earlier one differs from it, and what that costs."""

import numpy as np

from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest


def revision_sentences(digest: Digest) -> list[str]:
    revised = [s for s in digest.planned if s in digest.solution.revisions]
    if not revised:
        return []
    revisions, cost = [digest.solution.revisions[s] for s in revised], digest.solution.cost[revised].mean()
    changes, mean = np.mean([len(own.changes) for own in revisions]), wording.when(digest.many, " on average")
    extra, saved = (
        cost - np.mean([own.cheapest_cost for own in revisions]),
        np.mean([own.unchanged_cost for own in revisions]) - cost,
    )
    if not changes:
        first = "Every decision of the earlier plan stands."
    else:
        have = "has" if changes == 1 else "have"
        first = f"{wording.amount(float(changes))} of the earlier plan's decisions {have} changed{mean}. "
        first += (
            f"Keeping them all would cost {wording.money(digest.problem, saved)} more."
            if np.isfinite(saved)
            else "No plan was found that keeps them all."
        )
    if extra <= 1e-9 * cost:
        return [first, "No cheaper plan was found."]
    more = f"{wording.money(digest.problem, extra)} ({100 * extra / (cost - extra):.2g}%) more{mean}"
    return [first, f"Staying this close costs {more} than the cheapest plan found."]


def changed_decisions(digest: Digest) -> tuple[list[str], list[list[str]]]:
    """A heading and rows, for one scenario."""
    revision = None if digest.many else digest.solution.revisions.get(digest.scenarios[0])
    rows = [
        [f"{period}: {wording.VERBS[action]}: {name}", wording.number(before), wording.number(now)]
        for period, action, name, before, now in (revision.changes if revision else ())
    ]
    return ["Decision", "Before", "Now"], rows
