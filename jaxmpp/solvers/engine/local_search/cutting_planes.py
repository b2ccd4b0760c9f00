"""Keeps a few Benders cuts for each group and period, whose greatest stands in for the cost of its time.

A cut is an affine function of the drivers, which are the rows of a `Load` laid end to end. It is never above
the least cost of overtime and shortage. The cuts only guide the search, so a missing one cannot make a result
wrong.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmpp.model.arrays import Values, finite_or_zero
from jaxmpp.solvers.engine.form.lanes import first_greatest, larger, smaller
from jaxmpp.solvers.engine.local_search.tables import joined, picked, summed
from jaxmpp.solvers.engine.local_search.time_sharing import Duals, Load, TimeSharing
from jaxmpp.solvers.engine.local_search.tuning import COSTING
from jaxmpp.solvers.kernels import stored

# The distance that is given to the binding cut and those parallel to it. All true distances are greater.
_BINDING = -1


class Cuts(NamedTuple):
    """Cuts for each group and period."""

    slope: Float[Array, "*cut driver group period"]
    constant: Float[Array, "*cut group period"]

    def at(self, load: Load, offset: Values = 0) -> Float[Array, "*cut group period"]:
        """Evaluates each cut at a load, or with `offset` added to its drivers."""
        overspend = jnp.broadcast_to(load.overspend, (len(load.overspend), *load.need.shape[1:]))
        drivers = joined(load.headcount, load.need, overspend)
        return self.constant + summed(self.slope * (drivers + offset), -3)


def no_cuts(sharing: TimeSharing, periods: int) -> Cuts:
    """Returns as many cuts as will be kept, each saying only that the cost is not negative."""
    workers, groups = sharing.groups.workers.shape
    tasks = len(sharing.groups.tasks)
    caps = 1 if sharing.cap_weights is None else len(sharing.cap_weights)
    # A lone task's price is nothing, some type's overtime, or the shortage. Linked tasks have far more.
    wanted = workers + 2 if tasks == 1 else COSTING.cuts_per_task * tasks
    slope = jnp.zeros((min(wanted, COSTING.most_cuts), workers + tasks + caps, groups, periods), jnp.float32)
    return Cuts(slope=slope, constant=slope[:, 0])


def _within_group(values: Float[Array, "member group period"], members: Int[Array, "item group"]) -> Array:
    """Takes, for each item, the values of the member of its own group that it names."""
    group = np.arange(members.shape[-1], dtype=np.int32)
    taken = stored(values).at[members, group].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return stored(taken)


def benders_cut(sharing: TimeSharing, duals: Duals) -> Cuts:
    """Returns one cut for each group and period, from any prices of tasks and caps.

    The other dual variables are worked out afresh, at this period's rates and limits, so that the whole is
    dual feasible. Prices that were found for one period therefore serve the others. No price may be above
    the cost of shortage.
    """
    earnings = stored(summed(sharing.rate, 0) * _within_group(duals.price, sharing.skill_task))

    # A person is worth at least what any skill without a limit earns. A skill with a limit may earn more than
    # the person is worth, and the difference is then the price of that limit.
    given_worth = _within_group(duals.worth, sharing.skill_worker)
    least_worth = stored(
        jnp.where(jnp.isfinite(sharing.max_assign), smaller(earnings, given_worth), earnings)
    )
    by_place = (_within_group(least_worth, skills) for skills in sharing.worker_skills)
    worth = stored(larger(reduce(larger, by_place), 0))
    limit_price = larger(earnings - _within_group(worth, sharing.skill_worker), 0)
    limit_values = stored(finite_or_zero(sharing.max_assign) * limit_price)

    # Each person also allows some overtime, which gains what time is worth above its pay.
    pay = sharing.overtime_cost
    if sharing.cap_weights is not None:
        pay += summed(duals.cap_price[:, None] * sharing.cap_weights, 0)
    worth += jnp.minimum(sharing.overtime_share, COSTING.most_overtime_share) * larger(worth - pay, 0)

    savings = summed(limit_values, 0)
    if sharing.first_shortage_cost is not None:
        savings += summed(larger(duals.price - sharing.first_shortage_cost, 0), 0)
    return Cuts(slope=joined(-worth, duals.price, duals.cap_price), constant=-stored(savings))


def _cuts_from_nearby_periods(sharing: TimeSharing, duals: Duals, shortage_cost: Array) -> Cuts:
    """Returns, for each period, the cuts that its own prices and its neighbours' give."""
    periods = duals.price.shape[-1]
    count = min(periods, COSTING.lending_periods)
    first_lenders = (np.arange(count, dtype=np.int32) - count // 2) % periods

    def from_each_lender(values: Array) -> Array:
        twice = joined(values, values, axis=-1)  # so that the last period is followed by the first

        def window(first: Values) -> Array:
            return lax.dynamic_slice_in_dim(twice, first, periods, axis=-1, allow_negative_indices=False)

        return stored(jax.vmap(window)(first_lenders))

    lent = jax.tree.map(from_each_lender, duals)
    lent = lent._replace(price=jnp.minimum(lent.price, shortage_cost))
    return jax.vmap(benders_cut, (None, 0))(sharing, lent)


def _distances(cuts: Cuts, load: Load) -> Float[Array, "cut group period"]:
    """Estimates by how many people the load must change before each cut overtakes the binding one."""
    # The sines of the squares are fixed numbers without a pattern.
    drivers = cuts.slope.shape[1]
    offset = COSTING.ranking_offset * np.sin(np.arange(1, drivers + 1, dtype=np.float32) ** 2)
    value = cuts.at(load, offset[:, None, None])
    greatest, binding = first_greatest(value)
    binding_slope = picked(cuts.slope, binding[None])
    tilt = stored(stored(abs(cuts.slope - binding_slope)).max(1))
    # This falls slowly as the tilt grows. The 3 keeps the logarithm above 1.
    handicap = 1 + COSTING.steepness_bonus / jnp.log(3 + tilt)
    return stored(jnp.where(tilt > COSTING.least_tilt, (greatest - value) / tilt * handicap, _BINDING))


def _nearest_distinct(
    distance: Float[Array, "cut group period"], count: int
) -> Int[Array, "kept group period"]:
    """Chooses `count` cuts, nearest first, and only one of those that are equally far.

    If there are too few, the first cut fills the places that are left.
    """

    def nearest_beyond(threshold: Array, _: None) -> tuple[Array, Array]:
        negated, index = first_greatest(jnp.where(distance > threshold, -distance, -jnp.inf))
        further = COSTING.distinct_distance - COSTING.distinct_factor * negated
        # The factor would take the threshold below `_BINDING`, and that cut would be chosen again.
        return larger(further, _BINDING), index

    below_all = jnp.full_like(distance[0], _BINDING - 1)
    _, chosen = jax.lax.scan(nearest_beyond, below_all, length=count)
    return chosen


def renewed(cuts: Cuts, sharing: TimeSharing, duals: Duals, shortage_cost: Array, load: Load) -> Cuts:
    """Returns the cuts nearest to binding at `load`, of the old `cuts` and those that new `duals` give."""
    fresh = _cuts_from_nearby_periods(sharing, duals, shortage_cost)
    candidates = jax.tree.map(joined, fresh, cuts)
    chosen = _nearest_distinct(_distances(candidates, load), len(cuts.slope))
    return Cuts(
        slope=picked(candidates.slope, chosen[:, None]),
        constant=picked(candidates.constant, chosen),
    )
