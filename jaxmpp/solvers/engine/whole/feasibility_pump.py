"""A feasibility pump that keeps the objective, and pulls the relaxation ever harder toward whole numbers.

A round of the pump iterates with an l1 cost on the distance to a target (`pulled_round`), rounds the result
to a plan and a new target (`round_and_appraise`), and raises the weights of the variables that stayed away
(`next_pump`). The weights play the part of the multipliers of the paper's variance constraint. A pull is a
run of such rounds. `batching/search.py` decides when a scenario is pulled, and `joint/search.py` a hedge.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.solvers.engine.form.lanes import clip, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.appraisal import appraise
from jaxmpp.solvers.engine.relaxation.pdhg import Anchoring, Point, Pool, Pull, iterate, unpooled
from jaxmpp.solvers.engine.whole.rounding import Committed, round_plan
from jaxmpp.solvers.engine.whole.tuning import PUMP
from jaxmpp.solvers.engine.whole.variance import excess_variance

# A count for each lane. It is a float, like the arrays that it is combined with.
Count = Float[Array, " lane"]


class WeylSequence(NamedTuple):
    """Random draws that need no state, so that a scenario gets the same ones in whatever lane it runs."""

    phase: Float[Values, "column 1"]
    stride: Float[Values, "column 1"]

    def draw(self, number: Count) -> Float[Array, "column lane"]:
        """Returns the fractional part of `phase + number * stride`, shifted to lie between -1/2 and 1/2."""
        turns = self.phase + number * self.stride
        return turns - jnp.floor(turns) - 0.5


class PumpSettings(NamedTuple):
    """The pump's strengths and random draws, which do not change while a problem is solved."""

    strength: Float[Values, "column 1"]  # a factor on the first weight; zero for what is not pulled
    by_entity: WeylSequence  # one draw for all periods, so that a steady fraction rounds steadily
    by_variable: WeylSequence


class Pump(NamedTuple):
    """The state of the feasibility pump. A lane that is not being pulled has weights of zero."""

    target: Float[Array, "column lane"]
    weight: Float[Array, "column lane"]  # in wages for each person that a variable is off its target
    nudge: Float[Array, "column lane"]  # shifts the threshold of a variable that will not come to its target
    margin: Float[Array, "row lane"] | None  # tightens the limits that rounded plans keep breaking


class RoundedPlan(NamedTuple):
    """A `Rounding`, with what `appraise` says of its plan."""

    target: Float[Array, "column lane"]
    plan: Float[Array, "column lane"]
    cost: Float[Array, " lane"]  # infinite if the plan breaks a rule
    violation: Float[Array, "row lane"]


def pump_settings(form: Form, seed: int) -> PumpSettings:
    """Chooses what is pulled, and how hard, and seeds the random draws.

    Hires and dismissals are not pulled, since they follow from the headcounts and the starts.
    """
    columns = form.columns
    strength = np.zeros((len(form.cost), 1))
    strength[columns.train.span] = PUMP.course_strength
    strength[columns.headcount.span] = 1
    if form.whole_assignment:
        strength[columns.assign.span] = 1
    if form.repairable:
        strength *= PUMP.repairable_strength

    draws = np.random.default_rng(seed).uniform(size=(4, len(strength), 1))
    entity_phase, entity_stride, variable_phase, variable_stride = draws
    in_first_period = np.concatenate([np.tile(block.indices[:1].ravel(), block.periods) for block in columns])
    return PumpSettings(
        strength=strength,
        by_entity=WeylSequence(phase=entity_phase[in_first_period], stride=entity_stride[in_first_period]),
        by_variable=WeylSequence(phase=variable_phase, stride=variable_stride),
    )


def _needs_margins(form: Form) -> bool:
    """Says whether a plan can break a limit that repair does not mend."""
    if form.relaxation_only:
        return False
    return form.has_rules if form.relaxed else not form.repairable


def idle_pump(form: Form, rhs: Float[Numeric, "row lane"]) -> Pump:
    """Returns the state in which the pump leaves the relaxation alone."""
    xp = namespace(form, rhs)
    zeros = xp.zeros((len(form.cost), rhs.shape[1]), rhs.dtype)
    margin = xp.zeros_like(rhs) if _needs_margins(form) else None
    return Pump(target=zeros, weight=zeros, nudge=zeros, margin=margin)


def pulling_penalty(penalty: Values) -> Values:
    """Returns the iteration's penalty during a pull, given the relaxation's own."""
    return PUMP.penalty_factor * penalty**0.5


def is_progress(cost: Values, best_cost: Values, gap: Values) -> Values:
    """Says whether a plan improves on the best by enough that its pull does not count as a failure."""
    return cost < best_cost * (1 - gap / PUMP.progress_gap_parts)


def pulled_round(
    form: Form,
    pump: Pump,
    start: Point,
    rhs: Float[Array, "row lane"],
    penalty: Float[Array, " lane"],
    pool: Pool = unpooled,
    anchoring: Anchoring = 1.0,
) -> Point:
    """Runs one round of the iteration under the pump's pull and margins. An idle pump changes nothing."""
    pull = None
    if not (form.relaxed or form.relaxation_only):
        # XLA would round a division by the penalty in one way on one device, and in another on several.
        pull = Pull(target=pump.target, radius=pump.weight * form.column_step * (1 / penalty))
    if pump.margin is not None:
        rhs = rhs - pump.margin
    return iterate(form, start, rhs, penalty, pull, pool, anchoring)


def round_and_appraise(
    form: Form,
    settings: PumpSettings,
    pump: Pump,
    x: Float[Array, "column lane"],
    rhs: Float[Array, "row lane"],
    round_number: Count,
    failed_pulls: Count,
    committed: Committed = None,
) -> RoundedPlan:
    """Rounds x at this round's random thresholds, which scatter more widely after pulls that failed."""
    scatter = PUMP.scatter_per_failure * jnp.minimum(failed_pulls, PUMP.most_scattering_failures)
    by_variable = scatter * settings.by_variable.draw(round_number)
    by_entity = PUMP.spread * settings.by_entity.draw(round_number)
    threshold = clip(0.5 + by_entity + by_variable + pump.nudge, PUMP.threshold_edge, 1 - PUMP.threshold_edge)
    target, plan = round_plan(form, x, rhs, threshold, committed)
    cost, violation = appraise(form, plan, rhs)
    return RoundedPlan(target=target, plan=plan, cost=cost, violation=violation)


def next_margin(
    form: Form, pump: Pump, rounded: RoundedPlan, grows: Bool[Array, " lane"]
) -> Float[Array, "row lane"] | None:
    """Lets the margins fade. In the lanes where they may grow, widens those of the inequalities broken."""
    if pump.margin is None:
        return None
    is_inequality = jnp.isinf(form.below.room)
    return PUMP.margin_kept * pump.margin + PUMP.margin_gain * rounded.violation * is_inequality * grows


def next_pump(
    form: Form,
    settings: PumpSettings,
    pump: Pump,
    x: Float[Array, "column lane"],
    rounded: RoundedPlan,
    round_number: Count,
    pull_rounds: Count,
) -> tuple[Pump, Bool[Array, " lane"]]:
    """Returns the pump for the next round, and whether x has come to rest on the targets of a valid plan.

    `pull_rounds` counts the rounds of each lane's pull, the next one included. It is zero outside a pull.
    """
    distance = x - pump.target
    delta = PUMP.delta * 0.5 ** clip(pull_rounds - PUMP.delta_rounds, 0, PUMP.most_delta_halvings)
    is_pulled = pump.weight > 0
    is_away = ((abs(distance) > 0.5) | (excess_variance(distance) > delta)) & is_pulled

    jitter = 1 + settings.by_variable.draw(round_number)
    first_weight = PUMP.first_weight * settings.strength * jitter * (pull_rounds > 0)
    growth = PUMP.repairable_growth if form.repairable else PUMP.growth
    grown_weight = jnp.where(is_away, growth * pump.weight, pump.weight)
    weight = jnp.where(is_pulled, grown_weight, first_weight)

    # A variable that stays away from an unchanged target may be unable to reach it. This breaks such cycles.
    is_stuck = is_away & (abs(rounded.target - pump.target) < 0.5)
    nudge = jnp.where(is_stuck, pump.nudge + jnp.where(distance > 0, PUMP.nudge, -PUMP.nudge), 0)

    at_rest = (total(is_away.astype(x.dtype)) == 0) & jnp.isfinite(rounded.cost) & (pull_rounds > 1)
    margin = next_margin(form, pump, rounded, grows=pull_rounds > 0)
    return Pump(target=rounded.target, weight=weight, nudge=nudge, margin=margin), at_rest
