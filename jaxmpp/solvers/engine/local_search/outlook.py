"""Estimates, for all decisions at once, what a change would cost and how large it can be.

Only about one move in a hundred is accepted. The `Outlook` tells most of the others apart in a few look-ups,
so that they need not be costed in full. A period's cost is convex, so its slope at the present plan never
overstates what a move adds.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxmpp.solvers.engine.form.lanes import larger
from jaxmpp.solvers.engine.local_search.landscape import Landscape, Standing
from jaxmpp.solvers.engine.local_search.tables import looked_up, summed
from jaxmpp.solvers.engine.local_search.tuning import MOVES
from jaxmpp.solvers.kernels import one_kernel, stored


class Outlook(NamedTuple):
    """What can be said of a change to each decision without costing it."""

    # The least that one more person adds to the cost, and the most that one fewer saves.
    reduced_cost: Float[Array, "control decision"]
    # More people than this would pass a limit that counts the decision.
    headroom: Float[Array, "control decision"]


def _prices(landscape: Landscape, standing: Standing) -> Float[Array, "quantity period"]:
    """Returns the slope of the cost in each quantity: that of the binding cut, and of each limit passed."""
    by_cut = standing.cuts.swapaxes(0, 1)
    greatest = stored(reduce(larger, by_cut))
    # Where several cuts bind, the mean of their slopes is a slope too.
    binds = (by_cut == greatest).astype(jnp.float32)
    cut_weight = stored(binds / summed(binds, 0)).swapaxes(0, 1)
    too_high = standing.limits > MOVES.least_breach
    room = jnp.pad(landscape.room, ((landscape.stated_limits, 0), (0, 0)), constant_values=jnp.inf)
    too_low = -standing.limits - stored(room) > MOVES.least_breach
    limit_price = stored(landscape.penalty * (too_high.astype(jnp.float32) - too_low))
    through_cuts = summed(landscape.cut_slope * stored(cut_weight)[landscape.group], 1)
    return stored(through_cuts + summed(landscape.effects.limit_slope * limit_price, 1))


def _imprint_costs(landscape: Landscape, prices: Array) -> Float[Array, "imprint decision"]:
    """Returns what one more person in a decision costs through each imprint, at these prices."""
    imprints = landscape.effects.imprints
    decided = jnp.arange(imprints.per_person.shape[1], dtype=jnp.int32)
    periods = len(decided) + 1
    first = jnp.minimum(decided + imprints.first_age[:, None], periods)
    after_last = jnp.minimum(decided + imprints.last_age[:, None] + 1, periods)

    def at(table: Array, period: Array) -> Array:
        return looked_up(stored(table), jnp.arange(len(table), dtype=jnp.int32)[:, None], period)

    def one_period_earlier(later: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
        cost, staying = period
        from_here = cost + staying * later
        return from_here, from_here

    # One more period is added, in which nothing costs anything.
    cost = jnp.pad((imprints.weight * prices[imprints.quantity])[:, :periods], ((0, 0), (0, 1)))
    log_left = stored(jnp.pad(imprints.log_left[:, :periods], ((0, 0), (0, 2)), mode="edge"))
    staying = stored(jnp.exp(jnp.diff(log_left)))
    nothing = jnp.zeros_like(cost[:, 0])
    _, to_the_end = lax.scan(one_period_earlier, nothing, (cost.T, staying.T), reverse=True)
    left_after_last = jnp.exp(at(log_left, after_last) - at(log_left, first))
    costs = at(to_the_end.T, first) - left_after_last * at(to_the_end.T, after_last)
    if landscape.careers is not None:
        headcount_prices = prices[: len(landscape.room)]
        by_arrival = jnp.pad((landscape.careers * headcount_prices).sum(-1), ((0, 0), (0, 1), (0, 0)))
        of_careers = at(by_arrival[imprints.joined, :, imprints.quantity], first)
        costs = jnp.where(imprints.joined[:, None] >= 0, of_careers, costs)
    return jnp.where(imprints.counts_classes[:, None], 0, imprints.per_person * costs)


def _headroom(landscape: Landscape, standing: Standing) -> Float[Array, "imprint decision"]:
    """Returns how many more people each imprint's limit allows, if it counts the decision itself."""
    effects = landscape.effects
    imprints = effects.imprints
    decisions = imprints.per_person.shape[1]
    workers = len(landscape.room)
    limit = imprints.quantity - (len(effects.limit_slope) - landscape.stated_limits)
    counts_decision = (limit >= 0) & (imprints.last_age == 0) & ~imprints.counts_classes
    # The same move may also change a headcount that the limit counts, and so make room.
    made_room = stored(stored(abs(effects.limit_slope[:workers])).max(0))
    use = imprints.weight - made_room[limit]
    slack = larger(-standing.limits[limit], 0) + MOVES.least_breach
    return jnp.where(counts_decision[:, None] & (use > 0), slack / use, jnp.inf)[:, :decisions]


@one_kernel
def outlook_from(landscape: Landscape, standing: Standing) -> Outlook:
    """Returns the outlook of the plan that has this standing."""
    effects = landscape.effects

    def by_control(by_imprint: Array, filler: float) -> Float[Array, "place control decision"]:
        return stored(jnp.pad(by_imprint, ((0, 1), (0, 0)), constant_values=filler))[effects.imprints_of.T]

    costs = _imprint_costs(landscape, _prices(landscape, standing))
    return Outlook(
        reduced_cost=effects.cost + reduce(jnp.add, by_control(costs, 0)),
        headroom=reduce(jnp.minimum, by_control(_headroom(landscape, standing), jnp.inf)),
    )
