"""The variance constraint in the augmented Lagrangian: a growing pull toward nearby whole numbers."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.engine.form import Form
from jaxmpp.engine.iteration import Pull
from jaxmpp.engine.lanes import clip, total
from jaxmpp.engine.variance import excess_variance
from jaxmpp.model.arrays import Values

OPT = dict(
    first=0.03,
    growth=1.5,
    train=3.0,
    spread=0.3,
    nudge=0.1,
    pen=1.0,
    front=0,
    ffirst=0.03,
    fgrowth=1.5,
    fnudge=0.1,
    alpha=1.0,
    pulls=10,
    patience=2,
)

_DELTA = 0.05  # the paper's delta: excess variance below this counts as whole


class Dice(NamedTuple):
    """Draw k is the fraction of `phase + k * stride`: the same for a scenario in whatever lane it runs."""

    phase: Float[Values, "column 1"]
    stride: Float[Values, "column 1"]

    def draw(self, count: Float[Array, " lane"]) -> Float[Array, "column lane"]:
        turns = self.phase + count * self.stride
        return turns - jnp.floor(turns) - 0.5


class Temper(NamedTuple):
    """What does not change while a problem is solved."""

    strength: Float[Values, "column 1"]  # zero for a variable that is not pulled
    period: Float[Values, "column 1"]
    by_entity: Dice  # one draw for all periods, so that a steady fraction rounds steadily
    by_variable: Dice


class Pump(NamedTuple):
    target: Float[Array, "column lane"]
    weight: Float[Array, "column lane"]  # the variance constraint's multipliers
    nudge: Float[Array, "column lane"]  # leans the rounding of a variable that will not come to its target


def temper(form: Form, seed: int) -> Temper:
    columns, random = form.columns, np.random.default_rng(seed)
    strength = np.zeros((len(form.cost), 1))
    if not form.relaxed:
        strength[columns.train.span], strength[columns.headcount.span] = OPT["train"], 1
        strength[columns.assign.span] = form.whole_assignment
    entity = np.concatenate([np.tile(block.indices[:1].ravel(), block.periods) for block in columns])
    period = np.concatenate([np.repeat(np.arange(block.periods), block.entities) for block in columns])
    draws = random.uniform(size=(4, len(strength), 1))
    return Temper(strength, period[:, None].astype(float), Dice(*draws[:2, entity]), Dice(*draws[2:]))


def thresholds(temper: Temper, pump: Pump, count: Float[Array, " lane"]) -> Float[Array, "column lane"]:
    return clip(0.5 + OPT["spread"] * temper.by_entity.draw(count) + pump.nudge, 0.01, 0.99)


def pull(form: Form, pump: Pump, penalty: Float[Array, " lane"]) -> Pull:
    return Pull(pump.target, pump.weight * form.column_step / penalty)


def tighten(
    form: Form,
    temper: Temper,
    pump: Pump,
    x: Array,
    target: Array,
    pulls: Float[Array, " lane"],
    count: Array,
) -> tuple[Pump, Bool[Array, " lane"]]:
    """The pump for the next round, and whether x has come to rest on its targets.

    `pulls` is the number of rounds that the lane has been pulled for, counting the next.
    """
    w = form.whole_headcount
    distance = x - pump.target
    away = ((abs(distance) > 0.5) | (excess_variance(distance) > _DELTA)) & (pump.weight > 0)
    fresh = OPT["first" if w else "ffirst"] * temper.strength * (1 + temper.by_variable.draw(count))
    due = pulls > 0
    if not w and OPT["front"]:
        due = temper.period < pulls * OPT["front"] + 1 - 1e9 * (pulls == 0)
    weight = jnp.where(
        pump.weight > 0, jnp.where(away, OPT["growth" if w else "fgrowth"] * pump.weight, pump.weight), fresh
    )
    leans = away & (abs(target - pump.target) < 0.5)
    nudge = jnp.where(leans, pump.nudge + OPT["nudge" if w else "fnudge"] * jnp.sign(distance), 0)
    restless = away | ((pump.weight == 0) & (temper.strength > 0))
    return Pump(target, jnp.where(due, weight, 0), nudge), total(restless.astype(x.dtype)) == 0
