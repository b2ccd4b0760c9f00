"""Decides how each cycle of the local search is run, and when the cycles stop."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.solvers.engine.local_search.inputs import Schedule
from jaxmpp.solvers.engine.local_search.job import CostedPlan, SearchJob
from jaxmpp.solvers.engine.local_search.tuning import CYCLES, MOVES, Heat, Regime

# Each cycle has a range of this many seeds to itself, and the ranges of all cycles fit in an int32.
_SEEDS = 2**24 - 3


def wrapped_seed(seed: int) -> Int[np.ndarray, ""]:
    """Brings a user's seed, which may be of any size, into the range that `schedule` takes."""
    return np.asarray(seed % _SEEDS, np.int32)


def schedule(
    job: SearchJob, number: Int[Values, ""], seed: Int[Numeric, ""], commit: int | None = None
) -> Schedule:
    """Returns the schedule of the cycle with this number, counting from zero. `commit` is a hedge's."""
    xp = namespace(number)

    def at(heat: Heat) -> Schedule:
        blocks = max(round(heat.moves / MOVES.moves_in_block(job.decisions)), heat.least_blocks)
        return Schedule(
            seed=xp.int32(number * _SEEDS + seed),
            rounds=xp.int32(heat.rounds),
            blocks=xp.int32(blocks if commit is None else CYCLES.hedge_blocks_factor * blocks),
            temperature=xp.array(heat.temperature),
            penalty=xp.array(heat.penalty),
            commit=None if commit is None else xp.int32(commit),
        )

    regime = CYCLES.regime(job.decisions, hedged=commit is not None)
    return jax.tree.map(partial(xp.where, number == 0), at(regime.first), at(regime.later))


class Goal(NamedTuple):
    """What the cycles aim at, in wages. Each scenario has its own, but a hedge has one for all."""

    bound: Float[Values, "*scenario"]
    gap: Float[Values, ""]  # the share of the cost by which a plan may stay above the bound
    enough: Float[Values, "*scenario"]  # as in `Start`


class CycleState(NamedTuple):
    """Where the search stands between two cycles."""

    number: Int[Values, ""]  # of the next cycle
    best: CostedPlan
    cost: Float[Values, "*scenario"]  # to hold against the goal
    idle_cycles: Int[Values, "*scenario"]  # how many in a row have closed little of the gap
    is_open: Bool[Values, "*scenario"]  # whether it gets another cycle


def _reviewed(regime: Regime, goal: Goal, state: CycleState, best: CostedPlan, cost: Numeric) -> CycleState:
    """Returns the state after a cycle that ended with these plans and this cost."""
    xp = namespace(cost)
    with np.errstate(invalid="ignore"):  # costs are infinite without a valid plan
        was_worthwhile = state.cost - cost > regime.worthwhile_share * (cost - goal.bound)
        gap = 1 - goal.bound / xp.where(cost > 0, cost, 1)
    idle_cycles = xp.where(was_worthwhile, 0, state.idle_cycles + 1)
    is_wide = gap > regime.wide_gap * goal.gap
    patience = xp.where(xp.isinf(cost), CYCLES.patience_without_plan, regime.patience + is_wide)
    can_gain = (gap > goal.gap * regime.near_gap) & (cost > 0) & (cost > goal.enough)
    return CycleState(
        number=state.number + 1,
        best=best,
        cost=cost,
        idle_cycles=idle_cycles,
        is_open=state.is_open & can_gain & (idle_cycles < patience),
    )


def repeat_cycles(
    job: SearchJob,
    run_cycle: Callable[[CycleState], tuple[CostedPlan, Numeric]],
    no_plan: CostedPlan,
    goal: Goal,
    most_cycles: int = CYCLES.most_cycles,
    has_time: Callable[[], bool] = lambda: True,
) -> CostedPlan:
    """Runs cycles for as long as they close a worthwhile share of the gap, and returns the best plans.

    The loop runs in Python if the goal holds NumPy arrays, and is traced if it holds JAX arrays.

    Args:
        job: The search's job, whose size sets the regime.
        run_cycle: Runs the next cycle on what is open. It returns the best plans, and their cost in the
            shape of the goal.
        no_plan: What the first cycle starts from.
        goal: What to aim at.
        most_cycles: The limit on the number of cycles.
        has_time: Is asked after each cycle of a loop in Python, which stops if it says no.
    """
    xp = namespace(goal)
    regime = CYCLES.regime(job.decisions, hedged=np.ndim(goal.bound) == 0)

    def goes_on(state: CycleState) -> Bool[Numeric, ""]:
        return state.is_open.any() & (state.number < most_cycles)

    def one_cycle(state: CycleState) -> CycleState:
        best, cost = run_cycle(state)
        return _reviewed(regime, goal, state, best, cost)

    state = CycleState(
        number=xp.int32(0),
        best=no_plan,
        cost=xp.full_like(goal.enough, xp.inf),
        idle_cycles=xp.zeros_like(goal.enough, xp.int32),
        is_open=goal.enough < xp.inf,
    )
    if xp is not np:
        return jax.lax.while_loop(goes_on, one_cycle, state).best
    while goes_on(state):
        state = one_cycle(state)
        if not has_time():
            break
    return state.best
