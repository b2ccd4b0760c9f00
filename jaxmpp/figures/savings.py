"""What a plan saves against deciding nothing, and against only replacing leavers."""

from typing import NamedTuple

import numpy as np

from jaxmpp.figures.digest import Digest
from jaxmpp.model import Plan, rules, simulate
from jaxmpp.planning.baselines import baseline, replacing_leavers

# Each scenario is a small program for HiGHS, so a large ensemble is sampled.
_MOST_SCENARIOS, _MOST_NUMBERS = 100, 100_000


class Saving(NamedTuple):
    policy: str
    cost: float  # NaN if it breaks a limit
    saving: float
    unmet: np.ndarray  # by task: demand that must be met but is not, which has no cost
    obstacle: str | None


class Savings(NamedTuple):
    cost: float  # of the plan, on the same scenarios
    against: list[Saving]
    scenarios: int


def savings(digest: Digest) -> Savings:
    solution, most = digest.solution, int(np.clip(_MOST_NUMBERS // digest.problem.size, 1, _MOST_SCENARIOS))
    chosen = np.flatnonzero(digest.weights)
    chosen = chosen if len(chosen) <= most else np.random.default_rng(0).choice(chosen, most, replace=False)
    rows, weights = digest.planned[chosen], digest.weights[chosen] / digest.weights[chosen].sum()
    problem = solution.problem.subset(rows)
    path = simulate(problem, solution.plan[rows], relax=solution.relaxed)
    cost, against = float(weights @ rules.period_cost(problem, path).sum((1, 2))), []
    for policy, plan in {
        "Do nothing": Plan(problem),
        "Only replace leavers": replacing_leavers(problem),
    }.items():
        found = baseline(problem, plan, solution.relaxed)
        theirs = float(weights @ found.cost)
        against.append(Saving(policy, theirs, theirs - cost, weights @ found.unmet, found.obstacle))
    return Savings(cost, against, len(rows))
