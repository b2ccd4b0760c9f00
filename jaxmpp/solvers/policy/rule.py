"""The trained rule: what it wants done in a period, given what is known by then.

Its *outputs* are the controls, and then a level of stock for each task if the problem has stock.
"""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem, Trajectory
from jaxmpp.model.arrays import Values, namespace, route
from jaxmpp.model.dynamics import State
from jaxmpp.model.layout import Layout
from jaxmpp.model.plan import decisions_of
from jaxmpp.model.problem import carries_work
from jaxmpp.model.units import output_units
from jaxmpp.solvers.policy.limits import classes_of
from jaxmpp.solvers.policy.tuning import RULE


class Weights(NamedTuple):
    """What training changes. The outputs are in steps: see `Rule.step`."""

    base: Float[Values, "period output"]
    gain: Float[Values, "feature output"]
    gain_factor: Float[Values, "period output"]
    to_hidden: Float[Values, "feature hidden"]
    hidden_bias: Float[Values, "period hidden"]
    from_hidden: Float[Values, "hidden output"]


class Observation(NamedTuple):
    """What is known in a period, in each future."""

    state: State
    position: Float[Values, "future task"]  # the opening stock, less the opening backlog
    demand: Float[Values, "future task"]
    memory: Float[Values, "future task"]  # the surprises in earlier demand, of which the latest count most


class Rule(eqx.Module):
    """A base for each period, with a linear and a neural correction for how the present differs from plan.

    Attributes:
        weights: The trained numbers.
        usual_demand: The mean demand.
        per_surprise: One over the spread of demand, or zero for a task whose demand is certain.
        usual_amounts: The `amounts` that the plan for the mean demand has.
        amount_scale: A difference in each of them that is worth reacting to.
        step: The size of one unit of each output, in people or in a task's unit.
        least_class: The smallest class that the rule runs, for each control.
        forgetting: The share of the memory that each new surprise replaces.
    """

    weights: Weights
    usual_demand: Float[Values, "period task"]
    per_surprise: Float[Values, "period task"]
    usual_amounts: Float[Values, "period amount"]
    amount_scale: Float[Values, " amount"]
    step: Float[Values, " output"]
    least_class: Float[Values, " control"]
    forgetting: Float[Values, ""]

    def surprise(self, period: Values, demand: Values) -> Float[Values, "future task"]:
        """Returns by how many spreads the demand of a period is above its mean."""
        return (demand - self.usual_demand[period]) * self.per_surprise[period]

    def remembered(self, period: Values, memory: Values, demand: Values) -> Float[Values, "future task"]:
        """Returns the memory once the demand of a period has been added to it."""
        return memory + self.forgetting * (self.surprise(period, demand) - memory)

    def wanted(self, problem: Problem, period: Values, seen: Observation) -> Float[Values, "future output"]:
        """Returns the outputs for a period, before any limit or rounding."""
        xp = namespace(self, seen)
        weights = self.weights
        departures = amounts(problem, seen.state, seen.position) - self.usual_amounts[period]
        features = [departures / self.amount_scale, self.surprise(period, seen.demand), seen.memory]
        features = xp.concatenate(features, -1)
        linear = weights.gain_factor[period] * (features @ weights.gain)
        hidden = xp.tanh(features @ weights.to_hidden + weights.hidden_bias[period])
        return self.step * (weights.base[period] + linear + hidden @ weights.from_hidden)


def amounts(problem: Problem, state: State, position: Values) -> Float[Values, "*batch amount"]:
    """Lists what the rule watches: each headcount, each course's trainees, and any stock less backlog."""
    watched = [state.headcount, route(state.stages, problem.layout.stage_course)]
    if carries_work(problem):
        watched.append(position)
    return namespace(state).concatenate(watched, -1)


def position_of(stock: Values | None, backlog: Values | None, zeros: Values) -> Values:
    """Returns stock less backlog, where either may be absent."""
    return zeros + (0 if stock is None else stock) - (0 if backlog is None else backlog)


def _effects(layout: Layout) -> Float[np.ndarray, "control worker"]:
    """Marks the type that each control adds to with 1, and the type that a dismissal takes from with -1."""
    each_type = np.eye(len(layout.workers))
    return np.concatenate([each_type, -each_type, layout.course_destination])


def first_rule(
    problem: Problem, probability: np.ndarray, usual: Trajectory, random: np.random.Generator
) -> Rule:
    """Makes the rule that training starts from: follow the `usual` plan, and make up for missing people."""
    layout = problem.layout
    tasks = len(layout.tasks)
    mean = np.tensordot(probability, problem.demand, 1)
    spread = np.sqrt(np.tensordot(probability, (problem.demand - mean) ** 2, 1))
    spread = np.maximum(spread, RULE.least_spread_share * spread.mean(0))
    is_uncertain = spread > RULE.negligible_spread * output_units(problem)

    # Each amount and each control is measured against the team that it belongs to.
    team = np.maximum(usual.headcount.mean(0), RULE.least_team_share * usual.headcount.mean())
    worker_scale = np.maximum(RULE.team_share * team, 1)
    effects = _effects(layout)
    touched = np.concatenate(
        [abs(effects[: 2 * len(team)]), layout.course_destination + layout.course_origin]
    )
    control_scale = np.where(touched > 0, worker_scale, np.inf).min(1, initial=worker_scale.max())
    course_scale = control_scale[2 * len(team) :]
    task_scale = np.maximum(RULE.team_share * mean.mean(0), output_units(problem))
    amount_scale = np.concatenate([worker_scale, course_scale, task_scale if carries_work(problem) else []])

    base = decisions_of(usual)
    step = np.maximum(RULE.step_share * control_scale, RULE.least_step)
    is_used = base.max(0) > RULE.least_use
    base = np.where(is_used, base / step, RULE.unused_base)
    # Trainees count toward the type that they will join.
    counts_toward = np.concatenate([np.eye(len(team)), layout.course_destination])
    people_gain = -RULE.first_gain * (counts_toward @ effects.T) * is_used
    gain = people_gain * amount_scale[: len(counts_toward), None] / step
    if usual.stock is not None:
        base = np.concatenate([base, usual.stock / task_scale], -1)
        step = np.concatenate([step, task_scale])

    features = len(amount_scale) + 2 * tasks
    outputs = len(step)
    closing = position_of(usual.stock, usual.backlog, 0 * mean)
    opening = np.concatenate([opening_position(problem)[None], closing[:-1]])
    return Rule(
        weights=Weights(
            base=base,
            gain=np.pad(gain, ((0, features - len(gain)), (0, outputs - gain.shape[1]))),
            gain_factor=np.ones_like(base),
            to_hidden=random.normal(size=(features, RULE.hidden)) / np.sqrt(features),
            hidden_bias=np.zeros((problem.periods, RULE.hidden)),
            from_hidden=np.zeros((RULE.hidden, outputs)),
        ),
        usual_demand=mean,
        per_surprise=np.where(is_uncertain, 1 / np.where(is_uncertain, spread, 1), 0),
        usual_amounts=amounts(problem, State(usual.headcount, usual.stages), opening),
        amount_scale=amount_scale,
        step=step,
        least_class=classes_of(problem).least,
        forgetting=np.asarray(RULE.forgetting),
    )


def opening_position(problem: Problem) -> Float[Values, " task"]:
    """Returns the stock less the backlog before period 0."""
    zeros = namespace(problem).zeros(len(problem.tasks), problem.wage.dtype)
    return position_of(problem.initial_stock, problem.initial_backlog, zeros)


def without_feedback(rule: Rule) -> Rule:
    """Returns the rule with its base alone, which makes it a fixed plan."""
    silenced = jax.tree.map(np.zeros_like, rule.weights)
    return replace(rule, weights=silenced._replace(base=rule.weights.base))


def following(
    problem: Problem, decisions: Float[np.ndarray, "period control"], stock: Values | None, hidden: int = 0
) -> Rule:
    """Makes the rule that wants these decisions and this stock, whatever happens. `hidden` units are idle."""
    base = decisions if stock is None else np.concatenate([decisions, stock], -1)
    periods, outputs = base.shape
    tasks = len(problem.tasks)
    watched = len(amounts(problem, State(problem.initial, problem.in_progress), np.zeros(tasks)))
    features = watched + 2 * tasks
    return Rule(
        weights=Weights(
            base=base,
            gain=np.zeros((features, outputs)),
            gain_factor=np.ones_like(base),
            to_hidden=np.zeros((features, hidden)),
            hidden_bias=np.zeros((periods, hidden)),
            from_hidden=np.zeros((hidden, outputs)),
        ),
        usual_demand=np.zeros((periods, tasks)),
        per_surprise=np.zeros((periods, tasks)),
        usual_amounts=np.zeros((periods, watched)),
        amount_scale=np.ones(watched),
        step=np.ones(outputs),
        least_class=classes_of(problem).least,
        forgetting=np.asarray(RULE.forgetting),
    )
