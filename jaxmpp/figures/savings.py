"""Works out what a plan saves against doing nothing, and against only replacing leavers."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest, random_subset
from jaxmpp.grammar import counted, listing
from jaxmpp.model import Problem, rules, simulate
from jaxmpp.model.fixed import count_fixed
from jaxmpp.model.problem import leaves_of
from jaxmpp.planning.baselines import baseline, cost_in_table, deciding_nothing, replacing_leavers

# Each scenario is a small program for HiGHS, so a large ensemble is sampled.
_MOST_SCENARIOS = 100
_MOST_NUMBERS = 100_000  # the problem's size times the number of sampled scenarios
_MOST_UNMET_TASKS = 3  # that are named beside a simple policy
_SAME_COST = 1e-6  # costs that differ by less than this share do so by the solvers' rounding


class Saving(NamedTuple):
    """What one simple policy would cost, and how much less the plan costs."""

    policy: str
    cost: float  # NaN if the policy breaks a limit
    saving: float  # NaN if the policy breaks a limit, leaves required demand uncovered, or costs less
    unmet: Float[np.ndarray, " task"]  # demand that must be met but is not, which has no cost
    obstacle: str | None  # the limit that the policy breaks, in words
    remark: str  # why there is no saving to show, or how much of it lies past the table's end


class Savings(NamedTuple):
    """The plan beside the simple policies, all costed on the same scenarios."""

    cost: float  # of the plan
    against: list[Saving]
    scenarios: int  # how many were used
    explanation: str  # what the policies are, and what the costs cover


def _why_cheaper(digest: Digest, is_sampled: bool) -> str:
    """Explains how a simple policy that keeps every limit can cost less than the plan."""
    if digest.hedge and digest.hedge.cvar:
        return "the plan keeps down the worst costs, and not the average"
    if is_sampled and digest.hedge:
        return "these are only some of the scenarios that the plan was made for"
    if digest.solution.revisions:
        return "the plan was kept close to an earlier one"
    return "the search stopped before it found the best plan"


def _why_no_saving(digest: Digest, obstacle: str | None, unmet: np.ndarray) -> str:
    """Says why a simple policy's cost cannot be held against the plan's, or returns nothing if it can."""
    problem = digest.problem
    if obstacle:
        opening = "Not possible in at least one scenario" if digest.many else "Not possible"
        return f"{opening}: {wording.in_plain_words(obstacle)}."
    amounts = [
        f"{wording.in_unit(problem, task, wording.amount(unmet[task]))} of {problem.tasks[task]}"
        for task in np.flatnonzero(unmet > wording.ROUNDING)
    ]
    if not amounts:
        return ""
    return (
        f"Fails to cover {listing(amounts, _MOST_UNMET_TASKS)}, which must be covered. Its cost leaves that "
        "out, so it cannot be compared with the plan's."
    )


def _part_in_table(problem: Problem, saving: float, in_table: float) -> str:
    """Says how much of a saving falls in the table's own periods, since later demand is only assumed."""
    last = wording.period(problem, problem.periods - problem.run_on - 1)
    amount = wording.money(problem, abs(in_table))
    if in_table < 0:
        return f"Up to {last} the plan costs {amount} more; all that it saves comes later."
    if in_table > saving:
        return f"Up to {last} the plan saves {amount}; after that it costs more."
    return f"Of the saving, {amount} comes by {last}."


def _explanation(digest: Digest, scenarios: int) -> str:
    sentences = [
        "Doing nothing means no hires, dismissals or course starts. Replacing leavers makes up each type's "
        "losses, by hiring or else by the courses that lead to it. Both make the best use of the people "
        "they have."
    ]
    problem = digest.solution.problem
    if count_fixed(leaves_of(problem)):
        sentences.append("Both keep the decisions that are already fixed.")
    if problem.run_on:
        run_on = counted(problem.run_on, "period")
        sentences.append(f"All these costs include the {run_on} for which the plan runs on.")
    if digest.has_foresight:
        sentences.append("Each plan knows its scenario's future, so a real plan would save less.")
    if scenarios < np.count_nonzero(digest.weights):
        sentences.append(f"These costs are for a random {scenarios:,} of the scenarios.")
    return " ".join(sentences)


def savings(digest: Digest) -> Savings:
    """Costs the plan and the simple policies, on a sample of the scenarios if there are many."""
    solution = digest.solution
    most = int(np.clip(_MOST_NUMBERS // digest.problem.size, 1, _MOST_SCENARIOS))
    positions = random_subset(np.flatnonzero(digest.weights), most)
    scenarios = digest.planned[positions]
    weights = digest.weights[positions] / digest.weights[positions].sum()

    problem = solution.problem.subset(scenarios)
    trajectory = simulate(problem, solution.plan[scenarios], relax=solution.relaxed)
    cost = float(weights @ rules.period_cost(problem, trajectory).sum((1, 2)))

    in_table = float(weights @ cost_in_table(problem, solution.plan[scenarios], solution.relaxed))

    policies = {"Do nothing": deciding_nothing(problem), "Only replace leavers": replacing_leavers(problem)}
    against = []
    for policy, plan in policies.items():
        outcome = baseline(problem, plan, solution.relaxed)
        policy_cost = float(weights @ outcome.cost)
        unmet = weights @ outcome.unmet
        remark = _why_no_saving(digest, outcome.obstacle, unmet)
        if not remark and cost - policy_cost > _SAME_COST * cost:
            why = _why_cheaper(digest, is_sampled=len(scenarios) < int(np.count_nonzero(digest.weights)))
            remark = f"Costs {wording.money(digest.problem, cost - policy_cost)} less, because {why}."
        saving = np.nan if remark else max(policy_cost - cost, 0)
        if problem.run_on and saving > _SAME_COST * cost:
            remark = _part_in_table(problem, saving, float(weights @ outcome.cost_in_table) - in_table)
        against.append(Saving(policy, policy_cost, saving, unmet, outcome.obstacle, remark))
    return Savings(cost, against, len(scenarios), _explanation(digest, len(scenarios)))
