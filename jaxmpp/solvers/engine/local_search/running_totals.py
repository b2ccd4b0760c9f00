"""Rounds a fractional plan in time order, carrying each remainder forward (sum-up rounding)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmpp.model import Problem
from jaxmpp.model.arrays import route
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.keys import SLIVER
from jaxmpp.model.rules import share_limit
from jaxmpp.solvers.engine.form.lanes import SCENARIOS
from jaxmpp.solvers.engine.local_search.effects import Effects

_AT_LIMIT = 0.05  # people; the relaxation is not exact


def _stand_ins(problem: Problem) -> Float[Array, "worker worker"]:
    """For one person that a type lacks, how many of a type that is trained into it would do the same work."""
    layout = problem.layout
    rates = jnp.ones(len(layout.skills)) if problem.output is None else problem.output
    by_task = route(layout.skill_worker.T * rates, layout.skill_task)
    lacking, standing_in = by_task[:, None], by_task[None]
    ratio = jnp.where(standing_in > 0, lacking / standing_in, 0).max(-1)
    feeds = layout.course_destination.T @ layout.course_origin > 0
    return jnp.minimum(ratio, 2) * feeds / np.maximum(feeds.sum(1, keepdims=True), 1).astype(np.float32)


def _within_share(upper: Array, headcount: Array, share: Array | None) -> Array:
    return upper if share is None else jnp.minimum(upper, jnp.floor(share_limit(headcount, share) + SLIVER))


def round_running_totals(
    problem: Problem,
    effects: Effects,
    head_limits: tuple[Float[Array, "period worker"], Float[Array, "period worker"]],
    relaxed: Float[Array, "control decision"],
    headcount: Float[Array, "period worker"],
    commit: Int[Array, ""] | None = None,
) -> Float[Array, "control decision"]:
    """Starts follow their running totals, and hires and dismissals the relaxed `headcount`.

    Each is cut to its limit, its share and the people who are there. A hire or dismissal that the
    relaxation leaves at a limit stays there, since moving it has a reduced cost and moving others has none.
    In a hedge, the periods before `commit` take the fewest starts and the most hires of any scenario.
    """
    layout, workers, stand_ins = problem.layout, len(problem.workers), _stand_ins(problem)
    origin = layout.course_origin
    earlier = np.triu(origin @ origin.T, 1)  # courses that draw on the same type first

    def period(carry: tuple[State, Array], now: tuple) -> tuple[tuple[State, Array], Array]:
        (state, owed), (decisions, (wanted, least, most), (attrition, leavers, *shares), classes, t) = (
            carry,
            now,
        )

        def agreed(values: Array, among: Callable) -> Array:
            return values if commit is None else jnp.where(t < commit, among(values, SCENARIOS), values)

        lower, upper, relaxed = (Moves(*jnp.split(row, [workers, 2 * workers])) for row in decisions)
        fixed, owed = lower._replace(attrition=attrition, leavers=leavers), owed + relaxed.train

        places = _within_share(upper.train, route(state.headcount, origin.T), shares[1])
        train = (
            jnp.minimum(jnp.floor(owed + 0.5), places) if classes is None else classes.rounded(owed, places)
        )
        train = jnp.maximum(train, lower.train)
        # Those who are hired now can be sent on at once.
        most_hires = jnp.minimum(upper.hire, jnp.rint(relaxed.hire) + 1)
        unaided = step(problem, state, fixed._replace(hire=most_hires, train=train)).headcount
        lacking = route(jnp.maximum(jnp.ceil(least - unaided - SLIVER), 0), origin.T)
        train -= jnp.clip(lacking - route(train - lower.train, earlier), 0, train - lower.train)
        train = agreed(train if classes is None else classes.allowed(train)[0], jax.lax.pmin)

        dismissals = jnp.maximum(_within_share(upper.dismiss, state.headcount, shares[0]) - lower.dismiss, 0)
        state, hires = step(problem, state, fixed._replace(train=train)), upper.hire - lower.hire
        usual_most = jnp.where(relaxed.hire > lower.hire + _AT_LIMIT, hires, 0)
        usual_least = -jnp.minimum(jnp.ceil(relaxed.dismiss - lower.dismiss - _AT_LIMIT), dismissals)
        usual_least += jnp.where((relaxed.hire > upper.hire - _AT_LIMIT) & (usual_least == 0), hires, 0)
        aim = wanted + route(jnp.maximum(wanted - state.headcount - usual_most, 0), stand_ins)
        net = jnp.clip(jnp.floor(aim + 0.5 - state.headcount), usual_least, usual_most)
        net = jnp.minimum(net, jnp.floor(most - state.headcount + SLIVER))
        net = jnp.clip(jnp.maximum(net, jnp.ceil(least - state.headcount - SLIVER)), -dismissals, hires)
        net = agreed(net, jax.lax.pmax)

        # Starts that were missed are made up only while their people still wait in the type that they leave.
        waiting = route(jnp.maximum(state.headcount + net - wanted, 0), origin.T)
        owed = jnp.where(origin.any(1), jnp.minimum(owed - train, waiting + 0.5), owed - train)
        decided = [lower.hire + jnp.maximum(net, 0), lower.dismiss + jnp.maximum(-net, 0), train]
        return (state._replace(headcount=state.headcount + net), owed), jnp.concatenate(decided)

    series = problem.attrition, problem.leavers, problem.max_dismiss_share, problem.max_start_share
    by_period = (
        [table.T for table in (effects.lower, effects.upper, relaxed)],
        [table[1:] for table in (headcount, *head_limits)],
        jax.tree.map(lambda table: table[:-1], series),
        jax.tree.map(lambda table: table[2 * workers :].T, effects.classes),
        jnp.arange(problem.periods - 1),
    )
    start = State(problem.initial, problem.in_progress), jnp.zeros(len(problem.courses), relaxed.dtype)
    return jax.lax.scan(period, start, by_period)[1].T
