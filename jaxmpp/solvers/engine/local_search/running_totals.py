"""Rounds a fractional plan in time order, carrying each remainder forward (sum-up rounding).

This gives the local search its first plan. Unlike the pump's rounding in `whole/rounding.py`, it runs once,
for one scenario under `vmap`, on the model's own dynamics, and it cuts starts to the people who are there.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmpp.model import Problem
from jaxmpp.model.arrays import route
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.keys import SLIVER
from jaxmpp.solvers.engine.form.classes import Classes
from jaxmpp.solvers.engine.form.lanes import SCENARIOS
from jaxmpp.solvers.engine.local_search.effects import Effects
from jaxmpp.solvers.engine.whole.time_order import allowed_net_hires, hires_to_reach, within_share
from jaxmpp.solvers.engine.whole.tuning import ROUNDING

ByWorker = Float[Array, "*decision worker"]
ByCourse = Float[Array, "*decision course"]


class _RelaxedPeriod(NamedTuple):
    """The relaxation and the limits of one period, or of all along a first axis."""

    number: Int[Array, "*decision"]
    lower: Moves  # the least decisions, with the departures that nobody decides
    upper: Moves
    relaxed: Moves
    wanted_heads: ByWorker  # the relaxation's headcount in the next period
    least_heads: ByWorker  # and the limits on it
    most_heads: ByWorker
    dismiss_share: ByWorker | None
    start_share: ByCourse | None
    classes: Classes | None


def _stand_ins(problem: Problem) -> Float[Array, "worker worker"]:
    """Returns at [a, b] how many people of type b would do the work of one whom type a lacks.

    Only the types that are trained into type a stand in for it, and they share that work equally.
    """
    layout = problem.layout
    rates = jnp.ones(len(layout.skills)) if problem.output is None else problem.output
    by_task = route(layout.skill_worker.T * rates, layout.skill_task)
    lacking = by_task[:, None]
    standing_in = by_task[None]
    ratio = jnp.where(standing_in > 0, lacking / standing_in, 0).max(-1)
    fed_by = layout.course_destination.T @ layout.course_origin > 0
    feeders = np.maximum(fed_by.sum(1, keepdims=True), 1).astype(np.float32)
    return jnp.minimum(ratio, ROUNDING.most_stand_ins) * fed_by / feeders


def _starts(problem: Problem, state: State, period: _RelaxedPeriod, owed: ByCourse) -> ByCourse:
    """Rounds the starts that are owed so far, and cuts them to their limits and to the people there."""
    origin = problem.layout.course_origin
    places = within_share(period.upper.train, route(state.headcount, origin.T), period.start_share)
    if period.classes is None:
        starts = jnp.minimum(jnp.floor(owed + 0.5), places)
    else:
        starts = period.classes.rounded(owed, places)
    starts = jnp.maximum(starts, period.lower.train)

    # Those who are hired now can be sent on at once, so count on the relaxation's hires and one more.
    likely_hires = jnp.minimum(period.upper.hire, jnp.rint(period.relaxed.hire) + 1)
    left = step(problem, state, period.lower._replace(hire=likely_hires, train=starts)).headcount
    lacking = route(jnp.maximum(hires_to_reach(period.least_heads, left), 0), origin.T)
    # The courses that draw on one type give up their starts in order, until it lacks nobody.
    optional = starts - period.lower.train
    comes_before = np.triu(origin @ origin.T, 1)
    starts -= jnp.clip(lacking - route(optional, comes_before), 0, optional)
    if period.classes is not None:
        starts, _ = period.classes.allowed(starts)
    return starts


def _net_hires(period: _RelaxedPeriod, before: ByWorker, unaided: ByWorker, stand_ins: Array) -> ByWorker:
    """Chooses the hires less dismissals, beyond the least, that come nearest to the relaxed headcount.

    `before` is this period's headcount, and `unaided` is the next one's with only the least of both.
    """
    lower = period.lower
    relaxed = period.relaxed
    most_hires = period.upper.hire - lower.hire
    allowed_dismissals = within_share(period.upper.dismiss, before, period.dismiss_share)
    most_dismissals = jnp.maximum(allowed_dismissals - lower.dismiss, 0)

    # What the relaxation leaves at a limit stays there. Moving it has a reduced cost; moving others has none.
    usual_most = jnp.where(relaxed.hire > lower.hire + ROUNDING.at_limit, most_hires, 0)
    usual_least = -jnp.minimum(jnp.ceil(relaxed.dismiss - lower.dismiss - ROUNDING.at_limit), most_dismissals)
    hires_all = (relaxed.hire > period.upper.hire - ROUNDING.at_limit) & (usual_least == 0)
    usual_least += jnp.where(hires_all, most_hires, 0)

    # A type that will then lack people is covered by the types that are trained into it.
    lacking = jnp.maximum(period.wanted_heads - unaided - usual_most, 0)
    aim = period.wanted_heads + route(lacking, stand_ins)
    preferred = jnp.clip(jnp.floor(aim + 0.5 - unaided), usual_least, usual_most)
    preferred = jnp.minimum(preferred, jnp.floor(period.most_heads - unaided + SLIVER))
    needed = hires_to_reach(period.least_heads, unaided)
    return allowed_net_hires(preferred, needed, most_dismissals, most_hires)


def _by_period(
    problem: Problem, effects: Effects, head_limits: tuple[Array, Array], relaxed: Array, headcount: Array
) -> _RelaxedPeriod:
    """Arranges the arguments of `round_running_totals` with the periods first."""
    workers = len(problem.workers)

    def moves(decisions: Float[Array, "control decision"]) -> Moves:
        hire, dismiss, train = jnp.split(decisions.T, [workers, 2 * workers], axis=1)
        return Moves(hire=hire, dismiss=dismiss, train=train)

    def but_last(series: Array | None) -> Array | None:
        return None if series is None else series[:-1]

    least_heads, most_heads = head_limits
    lower = moves(effects.lower)
    return _RelaxedPeriod(
        number=jnp.arange(problem.periods - 1),
        lower=lower.with_undecided(problem, slice(-1)),
        upper=moves(effects.upper),
        relaxed=moves(relaxed),
        wanted_heads=headcount[1:],
        least_heads=least_heads[1:],
        most_heads=most_heads[1:],
        dismiss_share=but_last(problem.max_dismiss_share),
        start_share=but_last(problem.max_start_share),
        classes=jax.tree.map(lambda by_control: by_control[2 * workers :].T, effects.classes),
    )


def round_running_totals(
    problem: Problem,
    effects: Effects,
    head_limits: tuple[Float[Array, "period worker"], Float[Array, "period worker"]],
    relaxed: Float[Array, "control decision"],
    headcount: Float[Array, "period worker"],
    commit: Int[Array, ""] | None = None,
) -> Float[Array, "control decision"]:
    """Rounds the `relaxed` hires, dismissals and starts, whose headcounts are `headcount`.

    Starts follow their running totals, and hires and dismissals follow the relaxed headcount. Each is cut to
    its limit, its share and the people who are there. In a hedge, the periods before `commit` take the fewest
    starts and the most hires of any scenario.
    """
    origin = problem.layout.course_origin
    stand_ins = _stand_ins(problem)

    def round_period(carry: tuple[State, Array], period: _RelaxedPeriod) -> tuple[tuple[State, Array], Array]:
        """Rounds one period. It carries the workforce, and the starts that rounding has left owed."""

        def agreed(values: Array, over_scenarios: Callable[[Array, str], Array]) -> Array:
            if commit is None:
                return values
            return jnp.where(period.number < commit, over_scenarios(values, SCENARIOS), values)

        state, owed = carry
        owed = owed + period.relaxed.train
        starts = agreed(_starts(problem, state, period, owed), jax.lax.pmin)
        unaided = step(problem, state, period.lower._replace(train=starts))
        net_hires = agreed(_net_hires(period, state.headcount, unaided.headcount, stand_ins), jax.lax.pmax)
        state = unaided._replace(headcount=unaided.headcount + net_hires)

        # Starts that were missed are made up only while their people still wait in the type that they leave.
        waiting = route(jnp.maximum(state.headcount - period.wanted_heads, 0), origin.T)
        owed = owed - starts
        owed = jnp.where(origin.any(1), jnp.minimum(owed, waiting + 0.5), owed)

        hires = period.lower.hire + jnp.maximum(net_hires, 0)
        dismissals = period.lower.dismiss + jnp.maximum(-net_hires, 0)
        return (state, owed), jnp.concatenate([hires, dismissals, starts])

    initial = State(problem.initial, problem.in_progress)
    nothing_owed = jnp.zeros(len(problem.courses), relaxed.dtype)
    periods = _by_period(problem, effects, head_limits, relaxed, headcount)
    _, decisions = jax.lax.scan(round_period, (initial, nothing_owed), periods)
    return decisions.T
