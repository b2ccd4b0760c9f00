"""For each period and group, the few Benders cuts nearest to binding. Their greatest stands in for its cost.

They only guide the search, so one that is missing cannot make a result wrong.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmpp.solvers.engine.form.lanes import first_greatest
from jaxmpp.solvers.engine.local_search.time_sharing import Duals, Load, Sharing, cut

_MOST_CUTS = 16
_LENDERS = 16  # a period also tries the prices of this many others


class Cuts(NamedTuple):
    slope: Float[Array, "cut driver group period"]
    constant: Float[Array, "cut group period"]

    def at(self, load: Load) -> Float[Array, "cut group period"]:
        return self.constant + (self.slope * _drivers(load)).sum(1)


def _drivers(load: Load) -> Float[Array, "driver group period"]:
    return jnp.concatenate(
        [*load[:2], jnp.broadcast_to(load.overspend, (len(load.overspend), *load.need.shape[1:]))]
    )


def no_cuts(sharing: Sharing, periods: int) -> Cuts:
    """One task's price is nothing, some type's overtime, or the shortage; linked tasks have far more."""
    (workers, count), tasks = sharing.groups.workers.shape, len(sharing.groups.tasks)
    caps = 1 if sharing.cap_weights is None else len(sharing.cap_weights)
    size = min(workers + 2 if tasks == 1 else 6 * tasks, _MOST_CUTS)
    slope = jnp.zeros((size, workers + tasks + caps, count, periods), jnp.float32)
    return Cuts(slope, slope[:, 0])


def with_prices(cuts: Cuts, sharing: Sharing, duals: Duals, shortage_cost: Array, load: Load) -> Cuts:
    """The nearest distinct cuts, of those that were kept and those that new prices give."""
    periods = load.need.shape[-1]
    lenders = (
        np.arange(periods)
        + np.arange(-(min(periods, _LENDERS) // 2), (min(periods, _LENDERS) + 1) // 2)[:, None]
    ) % periods
    lent = jax.tree.map(lambda values: jnp.moveaxis(values[..., lenders], -2, 0), duals)
    fresh = jax.vmap(cut, (None, 0))(sharing, lent._replace(price=jnp.minimum(lent.price, shortage_cost)))
    every = Cuts(*(jnp.concatenate([new, old]) for new, old in zip(fresh, cuts, strict=True)))
    # Slightly off the load, so that different cuts seldom tie.
    askew = 0.05 * np.sin(np.arange(1, every.slope.shape[1] + 1, dtype=np.float32) ** 2)[:, None, None]
    value = every.at(load) + (every.slope * askew).sum(1)
    most, binding = first_greatest(value)
    greatest = jnp.take_along_axis(every.slope, binding[None, None], 0)
    tilt = abs(every.slope - greatest).max(1)
    # Of two cuts through one kink, as at two penalties, the steeper counts as nearer.
    distance = jnp.where(tilt > 1e-3, (most - value) / tilt * (1 + 0.5 / jnp.log(3 + tilt)), -1)

    def nearest_beyond(least: Array, _: None) -> tuple[Array, Array]:
        negated, place = first_greatest(jnp.where(distance > least, -distance, -jnp.inf))
        return 1e-5 - 1.0005 * negated + 0.1 * (negated > 0), place

    chosen = jax.lax.scan(nearest_beyond, jnp.full_like(value[0], -2), length=len(cuts.slope))[1]
    return Cuts(
        jnp.take_along_axis(every.slope, chosen[:, None], 0), jnp.take_along_axis(every.constant, chosen, 0)
    )
