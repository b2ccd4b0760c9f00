"""Which problems the local search takes, how long it runs, and what it starts from."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values, is_traced, namespace
from jaxmpp.model.derived import counts_people, has_whole_headcount
from jaxmpp.model.problem import carries_work
from jaxmpp.solvers.engine.local_search.cycle import TINY, Schedule
from jaxmpp.solvers.engine.local_search.job import SearchJob
from jaxmpp.solvers.engine.local_search.time_sharing import find_groups, overtime_caps

MOST_CYCLES, AIMED_CYCLES = 8, 2
SEEDS = 2**24 - 3  # a larger seed is wrapped round
# A dense tableau's pivots grow with the cube of its side. Past about 30 linked types, the pump is quicker.
_LARGEST_TABLEAU = 6000


def _only_caps_overtime(problem: Problem) -> bool:
    """Whether no rule can call for more overtime, or let it make room for something else."""
    layout = problem.layout
    counting = layout.rules_with("overtime")
    if problem.max_overtime is None or not counting.any():
        return True
    if problem.at_most is None or is_traced(problem.rule_weights, problem.at_least):
        return False
    weights = np.asarray(problem.rule_weights)[[term.kind == "overtime" for term in layout.terms]]
    floors = problem.at_least is not None and np.isfinite(problem.at_least[:, counting]).any()
    return bool((weights >= 0).all() and not floors)


def applies(problem: Problem, relaxed: bool) -> bool:
    """Given the staffing, each period must be a small linear program of its own."""
    layout = problem.layout
    if relaxed or carries_work(problem) or not _only_caps_overtime(problem):
        return False
    # Whole people who are each one unit of output make a transport problem, whose corners are whole.
    # The pump is quicker on it, unless classes or rules stand in the way of its rounding.
    transport = counts_people(problem) and has_whole_headcount(problem)
    if layout.whole_assignment and not (transport and (layout.classed or layout.rules)):
        return False
    return find_groups(layout, bool(overtime_caps(problem))).tableau_size <= _LARGEST_TABLEAU


class _Regime(NamedTuple):
    """How the cycles after the first are run. The fewer the decisions, the more moves there are for each."""

    decisions: float  # up to this many
    rounds: int
    temperature: tuple[float, float]  # first and last, in wages
    penalty: float  # at the start of a cycle
    worthwhile: float  # the share of the gap that a cycle should close
    patience: int  # cycles in a row that may fail to
    wide: float  # a gap this many times the one asked for earns one more


_REGIMES = (
    _Regime(TINY, 6, (1.5, 0.4), 10.0, 0.001, 2, 20),
    _Regime(400, 8, (0.1, 0.008), 3.0, 0.08, 1, 20),
    _Regime(1000, 7, (0.06, 0.005), 10.0, 0.08, 1, 4),
    _Regime(np.inf, 5, (0.04, 0.003), 20.0, 0.12, 1, 20),
)


def _regime(job: SearchJob) -> _Regime:
    return next(regime for regime in _REGIMES if job.decision_cost.size < regime.decisions)


def schedule(job: SearchJob, number: Int[Values, ""], seed: Int[Values, ""]) -> Schedule:
    """The first cycle is brief and cold, to mend the rounding. Later ones begin warm and lenient."""
    xp, regime, first = namespace(number), _regime(job), number == 0
    blocks = max(3, job.decision_cost.size // 400)
    return Schedule(
        seed=xp.int32(number * SEEDS + seed),
        rounds=xp.where(first, 3, regime.rounds).astype(xp.int32),
        blocks=xp.where(first, blocks, 2 * blocks).astype(xp.int32),
        temperature=xp.where(first, xp.array([0.02, 0.002]), xp.array(regime.temperature)),
        penalty=xp.where(first, xp.array([10.0, 1000.0]), xp.array([regime.penalty, 3000.0])),
    )


def idle_cycles(
    job: SearchJob, idle: Values, before: Values, cost: Values, bound: Values
) -> Int[Values, "*scenario"]:
    """How many cycles in a row have closed little of the gap."""
    with np.errstate(invalid="ignore"):
        return namespace(cost).where(before - cost > _regime(job).worthwhile * (cost - bound), 0, idle + 1)


def goes_on(
    job: SearchJob, idle: Values, cost: Values, bound: Values, gap: Values
) -> Bool[Values, "*scenario"]:
    """A plan near to the gap that was asked for is left alone, unless the problem is tiny."""
    xp, regime = namespace(cost), _regime(job)
    share = 1 - bound / xp.where(cost > 0, cost, 1)
    patience = xp.where(xp.isinf(cost), 4, regime.patience + (share > regime.wide * gap))
    return (idle < patience) & (share > gap * (1 if regime is _REGIMES[0] else 1.6)) & (cost > 0)
