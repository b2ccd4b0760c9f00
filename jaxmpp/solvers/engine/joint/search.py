"""From a hedge's relaxation to whole people: by the feasibility pump, or by local search."""

from typing import NamedTuple

import numpy as np

from jaxmpp.model import Plan
from jaxmpp.solvers.engine.batching.queue import Results
from jaxmpp.solvers.engine.batching.tiles import TileSearch
from jaxmpp.solvers.engine.joint.rounds import JointRounds
from jaxmpp.solvers.engine.whole.feasibility_pump import pulling_penalty

_PULL_ROUNDS = 40
_PATIENCE = 2


class Outcome(NamedTuple):
    plans: Plan  # the best found, still to be verified
    relaxed: Plan  # the first scenario's, in the relaxation
    bound: float
    forgiven: float  # see `Form.forgiven`


def _pull(joint: JointRounds, gap: float) -> None:
    point, pump = joint.relaxed, joint.idle
    for pulls in range(1, _PULL_ROUNDS + 1):
        if not joint.goes_on(gap):
            break
        found, _, at_rest = joint.run(point, pump, pulling_penalty(joint.penalty), pulls)
        point, pump = found.point, found.pump
        if at_rest:
            break


def _pump(joint: JointRounds, gap: float) -> Plan:
    """Relaxes and pulls in turn, as a single scenario does."""
    failures = attempts = 0
    while failures <= _PATIENCE and joint.goes_on(gap):
        before = joint.objective
        if not joint.relax(gap, gap * 0.5 ** min(attempts + 1, 3)):
            break
        if not joint.form.relaxed:
            _pull(joint, gap)
        attempts += 1
        failures = 0 if joint.objective < before * (1 - gap / 10) else failures + 1
    return joint.batch.readout.plan(np.asarray(joint.plans, np.float64).T)


def _anneal(joint: JointRounds, tiles: TileSearch, gap: float) -> Plan:
    engine, (scenarios, readout, _, own) = joint.engine, joint.batch
    possible = any(
        joint.relax(gap, 2 * gap) and joint.ceiling < 1.01 * joint.bound for _ in range(_PATIENCE + 1)
    )
    x, y = np.asarray(joint.relaxed.x, np.float64), np.asarray(joint.proof[0], np.float64)
    x, zeros = np.where(joint.sharing.columns, x[:, :1], x), np.zeros(joint.lanes)
    start, best, _ = readout.start(scenarios.demand, Results(x.T, y.T, zeros, zeros, zeros), zeros, 0)
    # The copies move as the first scenario does, and share its weight.
    weight, copies = joint.sharing.weights.copy(), [0, *range(joint.count, joint.lanes)]
    weight[copies] = weight[0] / len(copies)
    bound = joint.bound if possible else np.inf
    found = tiles.run_together(start._replace(weight=weight), best, own, bound, joint.commit, engine.options)
    return found.plan(engine.problem)


def search(joint: JointRounds) -> Outcome:
    tiles, gap = joint.engine.search, float(joint.engine.job.effort.gap)
    plans = _anneal(joint, tiles.on_one_device(), gap) if tiles else _pump(joint, gap)
    return Outcome(plans[: joint.count], joint.plan(joint.relaxed), *joint.proven())
