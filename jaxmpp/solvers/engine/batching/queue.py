"""The compiled loop: lanes take scenarios from a queue, and take the next as soon as one is finished."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.solvers.engine.batching.search import Effort, Search, begin, next_round, restarted
from jaxmpp.solvers.engine.form.lanes import Own, in_lanes, with_own
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.pdhg import Point
from jaxmpp.solvers.engine.whole.feasibility_pump import PumpSettings


class Job(NamedTuple):
    form: Form
    settings: PumpSettings
    effort: Effort


class Queue(NamedTuple):
    """Only the first `count` scenarios are solved, so one compiled loop serves ensembles of any size."""

    demand: Float[Values, "scenario demand"]
    count: Int[Values, ""]
    start: tuple[Float[Values, "scenario column"], Float[Values, "scenario row"]] | None = None
    own: Own = ()  # of the form


class Results(NamedTuple):
    x: Float[Values, "scenario column"]
    y: Float[Values, "scenario row"]
    cost: Float[Values, " scenario"]  # infinite without a plan
    ceiling: Float[Values, " scenario"]  # an estimate of the relaxation's optimum, from above
    rounds: Float[Values, " scenario"]  # zero until the scenario is finished


class Progress(NamedTuple):
    search: Search
    slot: Int[Values, " lane"]  # the scenario in each lane; past the queue's count when idle
    taken: Int[Values, ""]
    results: Results


def blank(form: Form, capacity: int, lanes: int) -> Progress:
    """The loop's state before any scenario is taken."""
    xp, dtype = namespace(form), form.cost.dtype
    results = Results(
        xp.zeros((capacity, len(form.cost)), dtype),
        xp.zeros((capacity, len(form.rhs)), dtype),
        xp.full(capacity, xp.inf, dtype),
        xp.zeros(capacity, dtype),
        xp.zeros(capacity, dtype),
    )
    search = begin(form, xp.zeros((len(form.rhs), lanes), dtype), None)
    return Progress(search, xp.full(lanes, capacity, xp.int32), xp.zeros((), xp.int32), results)


def is_busy(
    count: Int[Values, "*device"], taken: Int[Values, "*device"], slot: Int[Values, "*device lane"]
) -> Values:
    return (taken < count).any() | (slot < count[..., None]).any()


def handed_in(search: Search) -> Results:
    counters = search.counters
    return Results(search.best.x.mT, search.best.y.mT, counters.cost, counters.ceiling, counters.rounds)


def _fill(form: Form, queue: Queue, progress: Progress) -> tuple[Form, Progress]:
    """Gives idle lanes their next scenarios. The form is that of the scenarios now in the lanes."""
    idle = progress.slot >= queue.count
    slot = jnp.where(idle, progress.taken + jnp.cumsum(idle, dtype=jnp.int32) - 1, progress.slot)

    def loaded(values: Array) -> Array:
        return values.at[slot].get(mode="clip").T

    form = with_own(form, queue.own, lambda values: in_lanes(values.at[slot].get(mode="clip")))
    start = None if queue.start is None else Point(*map(loaded, queue.start))
    fresh = begin(form, form.rhs_for(loaded(queue.demand)), start)
    taken = jnp.minimum(progress.taken + idle.sum(dtype=jnp.int32), queue.count)
    search = restarted(progress.search, fresh, idle, warm=start is not None)
    return form, Progress(search, slot, taken, progress.results)


def advance(
    job: Job, queue: Queue, progress: Progress, rounds: Int[Array, ""], last: Bool[Array, ""]
) -> Progress:
    """Runs until the queue is done or `rounds` are spent. If `last`, lanes hand in what they have at once."""
    capacity = len(queue.demand)

    def one_round(carry: tuple[Array, Progress]) -> tuple[Array, Progress]:
        spent, progress = carry
        form, (search, slot, taken, results) = _fill(job.form, queue, progress)
        search, finished = next_round(form, job.settings, job.effort, search)
        finished |= last
        place = jnp.where(finished & (slot < queue.count), slot, capacity)
        found = handed_in(search)
        results = jax.tree.map(lambda kept, new: kept.at[place].set(new, mode="drop"), results, found)
        return spent + 1, Progress(search, jnp.where(finished, capacity, slot), taken, results)

    def goes_on(carry: tuple[Array, Progress]) -> Array:
        return (carry[0] < rounds) & is_busy(queue.count, carry[1].taken, carry[1].slot)

    return jax.lax.while_loop(goes_on, one_round, (jnp.int32(0), progress))[1]
