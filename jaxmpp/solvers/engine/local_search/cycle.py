"""One cycle of the local search on a tile of scenarios, which is the unit that is compiled."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxmpp.solvers.engine.form.lanes import SCENARIOS, Own, with_own
from jaxmpp.solvers.engine.local_search.inputs import Schedule, Start
from jaxmpp.solvers.engine.local_search.job import CostedPlan, SearchJob
from jaxmpp.solvers.engine.local_search.rounds import ScenarioCycle
from jaxmpp.solvers.engine.local_search.tables import next_open, read
from jaxmpp.solvers.kernels import one_kernel

# Each scenario's best plan, and the number of moves that were tried for it.
Outcome = tuple[CostedPlan, Int[Array, "*scenario"]]


def _in_turn(
    of_scenario: Callable[[Start, CostedPlan, Own], Outcome], start: Start, best: CostedPlan, own: Own
) -> Outcome:
    """Runs the open scenarios one after another, so that each skips the moves and rounds it does not need."""
    count = len(start.enough)
    # One more entry ends the search for the next.
    is_closed = jnp.append(start.enough == jnp.inf, False)

    @one_kernel
    def taken(number: Array, best: CostedPlan) -> tuple[Start, CostedPlan, Own]:
        return jax.tree.map(lambda table: read(table, number), (start, best, own))

    @one_kernel
    def put(number: Array, outcomes: Outcome, outcome: Outcome) -> tuple[Array, Outcome]:
        write = partial(lax.dynamic_update_index_in_dim, index=number, axis=0)
        return next_open(is_closed, number + 1), jax.tree.map(write, outcomes, outcome)

    def run_one(carry: tuple[Array, Outcome]) -> tuple[Array, Outcome]:
        number, outcomes = carry
        return put(number, outcomes, of_scenario(*taken(number, outcomes[0])))

    first = next_open(is_closed, jnp.int32(0)), (best, jnp.zeros(count, jnp.int32))
    _, outcomes = lax.while_loop(lambda carry: carry[0] < count, run_one, first)
    return outcomes


def cycle(job: SearchJob, schedule: Schedule, start: Start, best: CostedPlan, own: Own = ()) -> Outcome:
    """Runs one cycle of the local search on some scenarios side by side.

    Args:
        job: What the scenarios share.
        schedule: How the cycle is run.
        start: The scenarios and their relaxations.
        best: Each scenario's best plan so far. Where its decisions are NaN, the relaxation is rounded.
        own: The arrays of the job that differ by scenario.

    Returns:
        Each scenario's best plan, and the number of moves that were tried for it.
    """

    def of_scenario(start: Start, best: CostedPlan, own: Own) -> Outcome:
        return ScenarioCycle(with_own(job, own), schedule, start).run(best)

    if schedule.commit is not None or jax.default_backend() != "cpu":
        return jax.vmap(of_scenario, axis_name=SCENARIOS)(start, best, own)
    return _in_turn(of_scenario, start, best, own)
