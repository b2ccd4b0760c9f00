"""The engine's two loops as pure functions on all scenarios at once, for use inside `jit` and `vmap`."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.lanewise import lanewise
from jaxmpp.solvers.engine.batching.queue import Job, Queue, Results, advance, blank
from jaxmpp.solvers.engine.local_search import strategy
from jaxmpp.solvers.engine.local_search.cycle import Start, cycle
from jaxmpp.solvers.engine.local_search.job import Found, SearchJob


@lanewise
def run_queue(jobs: Job, demand: Float[Array, "scenario demand"]) -> Results:
    """Runs the first of two stacked jobs on all scenarios, and the second on those left without a plan."""
    count, form = len(demand), jax.tree.map(lambda leaf: leaf[0], jobs.form)
    lanes = min(sizing.tile(form, count, jax.default_backend()).lanes, count)

    def run(open_: Array, job: Job) -> tuple[Array, Results]:
        order = jnp.argsort(~open_, stable=True)
        queue = Queue(job.form.needed(demand[order].T).T, open_.sum(dtype=jnp.int32))
        found = advance(
            job, queue, blank(job.form, count, lanes), jnp.int32(2**31 - 1), jnp.bool_(False)
        ).results
        found = jax.tree.map(lambda leaf: leaf[jnp.argsort(order)], found)
        return jnp.isinf(found.cost), found

    # One scan, so that the loop is compiled once.
    return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), jax.lax.scan(run, jnp.ones(count, bool), jobs)[1])


@lanewise
def run_cycles(shared: tuple[SearchJob, Array, Array], own: tuple[Start, Found, Array]) -> Found:
    """The local search, given its job, gap and seed, and each scenario's start and bound."""
    (job, gap, seed), (start, none, bound) = jax.tree.map(jnp.asarray, shared), own

    def one_cycle(carry: tuple) -> tuple:
        number, is_open, idle, best = carry
        found, _ = cycle(
            job,
            strategy.schedule(job, number, seed),
            start._replace(enough=jnp.where(is_open, start.enough, jnp.inf)),
            best,
        )
        idle = strategy.idle_cycles(job, idle, best.cost, found.cost, bound)
        return number + 1, is_open & strategy.goes_on(job, idle, found.cost, bound, gap), idle, found

    first = jnp.int32(0), start.enough < jnp.inf, jnp.zeros(len(bound), jnp.int32), none
    return jax.lax.while_loop(
        lambda carry: carry[1].any() & (carry[0] < strategy.MOST_CYCLES), one_cycle, first
    )[-1]
