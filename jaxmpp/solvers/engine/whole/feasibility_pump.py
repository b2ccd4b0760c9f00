"""A feasibility pump: the variance constraint's multipliers pull ever harder toward nearby whole numbers."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.solvers.engine.form.lanes import clip, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.appraisal import appraise
from jaxmpp.solvers.engine.relaxation.pdhg import Point, Pool, Pull, iterate, unpooled
from jaxmpp.solvers.engine.whole.rounding import Committed, round_plan
from jaxmpp.solvers.engine.whole.variance import excess_variance

Count = Float[Array, " lane"]

_FIRST_WEIGHT = 0.03  # wages for each person that a variable is off its target
_COURSE_STRENGTH = 3.0  # a start moves two types, so it settles first
_GROWTH = 1.5  # of a weight, in each round that its variable stays off
_REPAIRABLE_STRENGTH, _REPAIRABLE_GROWTH = 4.0, 2.2  # where every rounding is valid, a pull can be brisk
_DELTA = 0.05  # the paper's delta: less excess variance than this counts as whole
_DELTA_ROUNDS = 10  # after these it halves in each round
_SPREAD, _REPAIRABLE_SPREAD = 0.3, 0.1  # of rounding thresholds around one half
_SCATTER = 0.15  # more spread, variable by variable, for each pull that has failed
_NUDGE = 0.1
_MARGIN_GAIN, _MARGIN_KEPT = 0.5, 0.85


class WeylSequence(NamedTuple):
    """Draw k is the fraction of `phase + k * stride`: the same for a scenario in whatever lane it runs."""

    phase: Float[Values, "column 1"]
    stride: Float[Values, "column 1"]

    def draw(self, count: Count) -> Float[Array, "column lane"]:
        turns = self.phase + count * self.stride
        return turns - jnp.floor(turns) - 0.5


class PumpSettings(NamedTuple):
    """The pump's weights and random draws, which do not change while a problem is solved."""

    strength: Float[Values, "column 1"]  # zero for a variable that is not pulled
    by_entity: WeylSequence  # one draw for all periods, so that a steady fraction rounds steadily
    by_variable: WeylSequence


class Pump(NamedTuple):
    """The state of the feasibility pump."""

    target: Float[Array, "column lane"]
    weight: Float[Array, "column lane"]  # the variance constraint's multipliers
    nudge: Float[Array, "column lane"]  # leans the rounding of a variable that will not come to its target
    margin: Float[Array, "row lane"] | None  # tightens the limits that rounded plans keep breaking


class Candidate(NamedTuple):
    target: Float[Array, "column lane"]
    plan: Float[Array, "column lane"]
    cost: Float[Array, " lane"]  # infinite if the plan breaks a rule
    excess: Float[Array, "row lane"]


def pump_settings(form: Form, seed: int) -> PumpSettings:
    columns, random = form.columns, np.random.default_rng(seed)
    strength = np.zeros((len(form.cost), 1))
    strength[columns.train.span], strength[columns.headcount.span] = _COURSE_STRENGTH, 1
    strength[columns.assign.span] = form.whole_assignment
    entity = np.concatenate([np.tile(block.indices[:1].ravel(), block.periods) for block in columns])
    draws = random.uniform(size=(4, len(strength), 1))
    return PumpSettings(
        strength * (_REPAIRABLE_STRENGTH if form.repairable else 1),
        WeylSequence(*draws[:2, entity]),
        WeylSequence(*draws[2:]),
    )


def idle_pump(form: Form, rhs: Float[Values, "row lane"]) -> Pump:
    xp = namespace(form, rhs)
    zeros = xp.zeros((len(form.cost), rhs.shape[1]), rhs.dtype)
    exact = form.relaxation_only or (not form.has_rules if form.relaxed else form.repairable)
    return Pump(zeros, zeros, zeros, None if exact else xp.zeros_like(rhs))


def pulling_penalty(penalty: Values) -> Values:
    """A pull moves single people in a team of any size, so its penalty lies nearer one."""
    return 1.5 * penalty**0.5


def pulled_round(
    form: Form,
    pump: Pump,
    start: Point,
    rhs: Array,
    penalty: Array,
    pool: Pool = unpooled,
    anchoring: Values = 1.0,
) -> Point:
    # XLA rounds a division by the penalty in one way on one device, and in another on several.
    radius = pump.weight * form.column_step * (1 / penalty)
    pull = None if form.relaxed or form.relaxation_only else Pull(pump.target, radius)
    return iterate(
        form, start, rhs if pump.margin is None else rhs - pump.margin, penalty, pull, pool, anchoring
    )


def candidate(
    form: Form,
    settings: PumpSettings,
    pump: Pump,
    x: Array,
    rhs: Array,
    count: Count,
    failures: Count,
    committed: Committed = None,
) -> Candidate:
    """Rounds x at the thresholds of draw `count`."""
    scatter = _SCATTER * jnp.minimum(failures, 4) * settings.by_variable.draw(count)
    spread = _REPAIRABLE_SPREAD if form.repairable else _SPREAD
    threshold = clip(0.5 + spread * settings.by_entity.draw(count) + scatter + pump.nudge, 1e-5, 1 - 1e-5)
    target, plan = round_plan(form, x, rhs, threshold, committed)
    return Candidate(target, plan, *appraise(form, plan, rhs))


def next_margin(form: Form, pump: Pump, rounded: Candidate, grows: Bool[Array, " lane"]) -> Array | None:
    if pump.margin is None:
        return None
    return _MARGIN_KEPT * pump.margin + _MARGIN_GAIN * rounded.excess * jnp.isinf(form.below.room) * grows


def tighten(
    form: Form, settings: PumpSettings, pump: Pump, x: Array, rounded: Candidate, count: Count, pulls: Count
) -> tuple[Pump, Bool[Array, " lane"]]:
    """The pump for the next round, and whether x has come to rest on the targets of a valid plan.

    `pulls` is the number of rounds that the lane has been pulled for, counting the next.
    """
    distance, delta = x - pump.target, _DELTA * 0.5 ** clip(pulls - _DELTA_ROUNDS, 0, 12)
    away = ((abs(distance) > 0.5) | (excess_variance(distance) > delta)) & (pump.weight > 0)
    fresh = _FIRST_WEIGHT * settings.strength * (1 + settings.by_variable.draw(count)) * (pulls > 0)
    growth = _REPAIRABLE_GROWTH if form.repairable else _GROWTH
    weight = jnp.where(pump.weight > 0, jnp.where(away, growth * pump.weight, pump.weight), fresh)
    stuck = away & (abs(rounded.target - pump.target) < 0.5)
    nudge = jnp.where(stuck, pump.nudge + jnp.where(distance > 0, _NUDGE, -_NUDGE), 0)
    at_rest = (total(away.astype(x.dtype)) == 0) & jnp.isfinite(rounded.cost) & (pulls > 1)
    return Pump(rounded.target, weight, nudge, next_margin(form, pump, rounded, pulls > 0)), at_rest
