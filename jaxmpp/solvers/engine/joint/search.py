"""Takes a hedge from its relaxation to whole people, by the feasibility pump or by the local search."""

from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from jaxmpp.model import Plan
from jaxmpp.solvers.engine.batching.queue import Results
from jaxmpp.solvers.engine.batching.tiles import TileSearch
from jaxmpp.solvers.engine.joint.rounds import JointRounds
from jaxmpp.solvers.engine.joint.tuning import HEDGE_SEARCH
from jaxmpp.solvers.engine.local_search.inputs import Start
from jaxmpp.solvers.engine.local_search.job import CostedPlan
from jaxmpp.solvers.engine.whole.feasibility_pump import is_progress, pulling_penalty


class Outcome(NamedTuple):
    """What the search found for a hedge."""

    plans: Plan  # the best for each scenario, which are still to be verified
    relaxed: Plan  # the first scenario's plan in the relaxation
    bound: float  # in money
    forgiven: float  # see `Form.forgiven`


def _pull(joint: JointRounds, gap: float) -> None:
    """Pulls the relaxation's point toward whole numbers until it rests. `joint` keeps the best plans."""
    point = joint.relaxed
    pump = joint.idle
    for pulls in range(1, HEDGE_SEARCH.pull_rounds + 1):
        if not joint.goes_on(gap):
            return
        latest, _, is_at_rest = joint.run(point, pump, pulling_penalty(joint.penalty), pulls)
        if is_at_rest:
            return
        point = latest.point
        pump = latest.pump


def _by_pump(joint: JointRounds, gap: float) -> Plan:
    """Relaxes and pulls in turn, and returns the best plan of each lane.

    `batching/search.py` alternates the same two phases, but lane by lane inside the compiled loop. Here all
    lanes are in one phase, and the host steers them by the hedge's objective, with limits of its own.
    """
    shares = chain(HEDGE_SEARCH.relaxed_shares_of_gap, repeat(HEDGE_SEARCH.relaxed_shares_of_gap[-1]))
    failures = 0
    while failures < HEDGE_SEARCH.failed_pulls and joint.goes_on(gap):
        objective_before = joint.objective
        looks_possible = joint.relax(gap, gap * next(shares))
        if not looks_possible:
            break
        if not joint.form.relaxed:
            _pull(joint, gap)
        has_improved = is_progress(joint.objective, objective_before, gap)
        failures = 0 if has_improved else failures + 1
    return joint.batch.readout.plan(np.asarray(joint.plans, np.float64).T)


def _converges(joint: JointRounds, gap: float) -> bool:
    """Solves the relaxation, and says whether it converged. That of an impossible hedge does not."""
    for _ in range(HEDGE_SEARCH.relaxation_attempts):
        looks_possible = joint.relax(gap, HEDGE_SEARCH.searched_gaps * gap)
        if looks_possible and joint.ceiling < HEDGE_SEARCH.converged_ratio * joint.bound:
            return True
    return False


def _search_start(joint: JointRounds) -> tuple[Start, CostedPlan]:
    """Returns what the local search starts from: each lane's relaxation and weight, and no plan."""
    x = np.asarray(joint.relaxed.x, np.float64)
    x = np.where(joint.sharing.columns, x[:, :1], x)  # shared variables must agree to the last bit
    y = np.asarray(joint.proof[0], np.float64)
    # With a bound of zero for each, no scenario stops on its own.
    zeros = np.zeros(joint.lanes)
    results = Results(x=x.T, y=y.T, cost=zeros, ceiling=zeros, rounds=zeros)
    start, no_plan, _ = joint.batch.readout.start(joint.batch.problem.demand, results, zeros, 0)

    # The spare lanes hold copies of the first scenario. They move as it does, and share its weight.
    first_and_copies = [0, *range(joint.count, joint.lanes)]
    weight = joint.sharing.weights.copy()
    weight[first_and_copies] = weight[0] / len(first_and_copies)
    return start._replace(weight=weight), no_plan


def _by_local_search(joint: JointRounds, tiles: TileSearch, gap: float) -> Plan:
    """Solves the relaxation, anneals all scenarios together, and returns the best plan of each lane."""
    # An infinite bound leaves nothing to gain, so a hedge that looks impossible gets only the first cycle.
    bound = joint.bound if _converges(joint, gap) else np.inf
    start, no_plan = _search_start(joint)
    best = tiles.run_together(
        start, no_plan, joint.batch.own_in_search, bound, joint.commit, joint.engine.options
    )
    return best.plan(joint.engine.problem)


def search(joint: JointRounds) -> Outcome:
    """Finds plans for a hedge by the method that its engine has chosen, and proves a bound."""
    engine = joint.engine
    gap = float(engine.job.effort.gap)
    if engine.search is None:
        plans = _by_pump(joint, gap)
    else:
        plans = _by_local_search(joint, engine.search.on_one_device(), gap)
    bound, forgiven = joint.proven()
    return Outcome(
        plans=plans[: joint.count], relaxed=joint.plan(joint.relaxed), bound=bound, forgiven=forgiven
    )
