"""Keeps the chance of breaking each limit at its target, by an augmented Lagrangian.

The constraint is on the chance of passing a limit at all, which has no useful derivative. So each limit has a
price in each period, which training pays on the logarithm of the amount by which the limit is passed. That
weighs near misses most, as the chance does, and yet never gives a bad future up. The multipliers move by how
often the limit is really broken. They move by a factor, as in the exponential method of multipliers, because
the right prices differ by orders of magnitude.

The prices only steer. They are in no cost that is reported.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.control.smoothing import smooth_min
from jaxmpp.model import Problem, Trajectory
from jaxmpp.model.arrays import Values, namespace
from jaxmpp.model.lived import breakable_limits
from jaxmpp.model.units import output_units, units
from jaxmpp.solvers.policy.tuning import STEERING

# A limit that is infinite counts as kept by this much, since infinity times a slope of zero would be NaN.
_FAR_WITHIN = -1e9
# The first limit is on any shortage, and the second on a shortage of demand that must be met.
_SHORTAGE_LIMITS = 2


class Goal(NamedTuple):
    """What the chances must be kept to."""

    risk: Float[Values, ""]
    limits_shortage: Bool[Values, ""]  # whether `risk` also holds for being short of demand that has a price


class Multipliers(NamedTuple):
    """The state of the steering, for each period and limit."""

    log_price: Float[Values, "period limit"]  # the logarithm of the wages that one person too many costs
    miss: Float[Values, "period limit"]  # by what share of its target the chance has lately been too high


def excesses(
    problem: Problem, path: Trajectory, demand: Values, money: Values
) -> Float[Values, "future period limit"]:
    """Returns by how many people's worth each limit is passed."""
    xp = namespace(path)
    by_key = breakable_limits(problem, path, demand)
    by_key.pop("min_class_size", None)  # only leavers on the day can break it, and no price would help
    unmet = by_key.pop("demand").amount
    # Being short is one event, however many tasks it touches.
    shortages = [path.shortage, xp.where(unmet > 0, unmet, 0)]
    columns = [(shortage / output_units(problem)).sum(-1, keepdims=True) for shortage in shortages]
    for axis, amount in by_key.values():
        unit = money if axis == "total" else units(problem, axis)
        columns.append(xp.maximum(amount / unit, _FAR_WITHIN))
    return xp.concatenate(columns, -1)


def first_multipliers(periods: int, limits: int) -> Multipliers:
    return Multipliers(
        log_price=np.full((periods, limits), np.log(STEERING.first_price)), miss=np.zeros((periods, limits))
    )


def is_steered(limits: int, goal: Goal) -> Bool[Values, " limit"]:
    """Marks the limits whose chance is kept to the goal."""
    return (np.arange(limits) > 0) | goal.limits_shortage


def penalty(
    excess: Float[Array, "future period limit"], multipliers: Multipliers, goal: Goal
) -> Float[Array, " future"]:
    """Returns what each future pays, in wages, for the limits that it passes."""
    price = jnp.exp(multipliers.log_price + STEERING.penalty * multipliers.miss)
    price = jnp.where(is_steered(price.shape[-1], goal), price, 0)
    passed_by = -smooth_min(-excess, STEERING.corner)
    return (price * STEERING.reach * jnp.log1p(passed_by / STEERING.reach)).sum((1, 2))


def chance_broken(excess: Float[Values, "future period limit"]) -> Float[Values, "period limit"]:
    return (excess > STEERING.tolerance).mean(0, dtype=excess.dtype)


def _most_log_price(goal: Goal) -> Values:
    """Returns the cap on prices. A newsvendor is short with a chance of one over the price, in wages."""
    return namespace(goal).log(STEERING.most_price / goal.risk)


def updated(
    multipliers: Multipliers,
    chance: Float[Array, "period limit"],
    futures: int,
    goal: Goal,
    pace: Array,
    is_ending: Array,
) -> Multipliers:
    """Moves the multipliers by the chances seen in a batch of futures. `pace` is 1 at full speed."""
    target = STEERING.aim_share * goal.risk
    # One bad future in a batch is many times a small target, so the cap is never below a few of them.
    most_miss = STEERING.most_miss * jnp.maximum(1, 1 / (futures * target))
    miss = jnp.minimum(chance / target - 1, most_miss) * STEERING.most_miss / most_miss
    lately = multipliers.miss + STEERING.averaging * (miss - multipliers.miss)
    # A limit that chance cannot break is kept always or never, so its price would fall until it broke.
    is_held = is_ending & (lately < STEERING.held_below)
    log_price = multipliers.log_price + jnp.where(is_held, 0, pace * STEERING.rate * miss)
    log_price = jnp.clip(log_price, jnp.log(STEERING.least_price), _most_log_price(goal))
    return Multipliers(log_price=log_price, miss=lately)


def fine(chance: Float[np.ndarray, "period limit"], goal: Goal) -> float:
    """Returns, in wages, a charge for chances that are clearly too high. It outweighs what they save."""
    too_high = np.maximum(chance - STEERING.forgiven_share * goal.risk, 0)
    steered = too_high[:, is_steered(chance.shape[-1], goal)]
    return float(np.exp(_most_log_price(goal)) * steered.sum())


def beyond_reach(multipliers: Multipliers, goal: Goal) -> Bool[np.ndarray, " period"]:
    """Marks the periods in which the price of being short is at its cap, and the chance is still too high."""
    is_at_cap = multipliers.log_price > _most_log_price(goal) - STEERING.near_cap
    is_stuck = is_at_cap & (multipliers.miss > 0) & is_steered(is_at_cap.shape[-1], goal)
    return is_stuck[:, :_SHORTAGE_LIMITS].any(-1)
