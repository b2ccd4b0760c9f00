"""The compiled loop: each lane takes a scenario from a queue, and the next as soon as that one is finished.

So a slow scenario holds up only its own lane. `runner.py` and `traceable.py` run this loop.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.solvers.engine.batching.search import Effort, LaneState, begin, next_round, restarted
from jaxmpp.solvers.engine.form.lanes import Own, in_lanes, with_own
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.pdhg import Point
from jaxmpp.solvers.engine.whole.feasibility_pump import PumpSettings
from jaxmpp.solvers.kernels import one_kernel


class Job(NamedTuple):
    """What all scenarios of a problem share."""

    form: Form
    settings: PumpSettings
    effort: Effort


class Queue(NamedTuple):
    """The scenarios to solve. The arrays have a fixed capacity, so one compiled loop serves any number."""

    demand: Float[Values, "scenario demand"]
    count: Int[Values, ""]  # only this many, from the first, are solved
    start: tuple[Float[Values, "scenario column"], Float[Values, "scenario row"]] | None = None  # x and y
    own: Own = ()  # the arrays of the form that differ by scenario


class Results(NamedTuple):
    """What the loop found for each scenario. Costs are in wages, and nothing here is verified yet."""

    x: Float[Values, "scenario column"]  # the cheapest plan, or the last point if the form makes no plans
    y: Float[Values, "scenario row"]  # the multipliers of the highest bound
    cost: Float[Values, " scenario"]  # infinite without a plan
    ceiling: Float[Values, " scenario"]  # an estimate of the relaxation's optimum, from above
    rounds: Float[Values, " scenario"]  # zero until the scenario is finished
    relaxed: Float[Values, "scenario column"] | None = None  # where the last pull began, if it is of use


class Progress(NamedTuple):
    """The loop's whole state, from which a later call of `advance` can go on."""

    lanes: LaneState
    slot: Int[Values, " lane"]  # each lane's place in the queue; at least the queue's count when it is idle
    taken: Int[Values, ""]  # how many scenarios have been given a lane
    results: Results


def blank(form: Form, capacity: int, lanes: int) -> Progress:
    """Returns the loop's state before any scenario is taken, in the form's own kind of array."""
    xp = namespace(form)
    dtype = form.cost.dtype
    results = Results(
        x=xp.zeros((capacity, len(form.cost)), dtype),
        y=xp.zeros((capacity, len(form.rhs)), dtype),
        cost=xp.full(capacity, xp.inf, dtype),
        ceiling=xp.zeros(capacity, dtype),
        rounds=xp.zeros(capacity, dtype),
        relaxed=xp.zeros((capacity, len(form.cost)), dtype) if form.hard_to_round else None,
    )
    return Progress(
        lanes=begin(form, xp.zeros((len(form.rhs), lanes), dtype), warm_start=None),
        slot=xp.full(lanes, capacity, xp.int32),
        taken=xp.zeros((), xp.int32),
        results=results,
    )


def is_busy(
    count: Int[Numeric, "*device"], taken: Int[Numeric, "*device"], slot: Int[Numeric, "*device lane"]
) -> Values:
    """Says whether any scenario is still waiting in a queue, or running in a lane."""
    return (taken < count).any() | (slot < count[..., None]).any()


def handed_in(state: LaneState, like: Results) -> Results:
    """Returns the best that each lane has so far, with the lanes first and the same fields as `like`."""
    counters = state.counters
    return Results(
        x=state.best.x.mT,
        y=state.best.y.mT,
        cost=counters.cost,
        ceiling=counters.ceiling,
        rounds=counters.rounds,
        relaxed=None if like.relaxed is None else state.paused.x.mT,
    )


@one_kernel
def _fill_idle_lanes(form: Form, queue: Queue, progress: Progress) -> tuple[Form, Progress]:
    """Gives the idle lanes their next scenarios. Also returns the form of the scenarios now in the lanes."""
    is_idle = progress.slot >= queue.count
    next_slot = progress.taken + jnp.cumsum(is_idle, dtype=jnp.int32) - 1
    slot = jnp.where(is_idle, next_slot, progress.slot)

    def of_lanes(by_scenario: Array) -> Array:
        # A lane that is left without a scenario works on the queue's last place, and its result is dropped.
        return by_scenario.at[slot].get(mode="clip")

    form = with_own(form, queue.own, lambda values: in_lanes(of_lanes(values)))
    warm_start = None
    if queue.start is not None:
        x, y = queue.start
        warm_start = Point(of_lanes(x).T, of_lanes(y).T)
    fresh = begin(form, form.rhs_for(of_lanes(queue.demand).T), warm_start)
    return form, progress._replace(
        lanes=restarted(progress.lanes, fresh, is_idle, warm=warm_start is not None),
        slot=slot,
        taken=jnp.minimum(progress.taken + is_idle.sum(dtype=jnp.int32), queue.count),
    )


@one_kernel
def _free_finished_lanes(queue: Queue, progress: Progress, finished: Bool[Array, " lane"]) -> Progress:
    """Hands in the results of the finished lanes, which become idle."""
    nowhere = len(queue.demand)  # a slot past the end of the queue
    place = jnp.where(finished & (progress.slot < queue.count), progress.slot, nowhere)
    latest = handed_in(progress.lanes, progress.results)
    results = jax.tree.map(lambda kept, new: kept.at[place].set(new, mode="drop"), progress.results, latest)
    return progress._replace(slot=jnp.where(finished, nowhere, progress.slot), results=results)


def advance(
    job: Job, queue: Queue, progress: Progress, rounds: Int[Array, ""], last: Bool[Array, ""]
) -> Progress:
    """Runs until the queue is done or `rounds` are spent.

    If `last` is true, every lane hands in what it has after each round, whether it is finished or not.
    """

    def one_round(carry: tuple[Array, Progress]) -> tuple[Array, Progress]:
        spent, progress = carry
        form, progress = _fill_idle_lanes(job.form, queue, progress)
        state, finished = next_round(form, job.settings, job.effort, progress.lanes)
        return spent + 1, _free_finished_lanes(queue, progress._replace(lanes=state), finished | last)

    def goes_on(carry: tuple[Array, Progress]) -> Array:
        spent, progress = carry
        return (spent < rounds) & is_busy(queue.count, progress.taken, progress.slot)

    _, progress = jax.lax.while_loop(goes_on, one_round, (jnp.int32(0), progress))
    return progress
