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
from jaxmpp.model.plan import decisions_of
from jaxmpp.model.problem import carries_work
from jaxmpp.model.units import output_units
from jaxmpp.solvers.policy.limits import as_moves, classes_of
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


class _Scales(NamedTuple):
    """A difference that is worth reacting to, measured against the team or task that it belongs to."""

    amount: Float[np.ndarray, " amount"]
    control: Float[np.ndarray, " control"]
    task: Float[np.ndarray, " task"]


def _scales(problem: Problem, usual: Trajectory, mean_demand: np.ndarray) -> _Scales:
    layout = problem.layout
    team = np.maximum(usual.headcount.mean(0), RULE.least_team_share * usual.headcount.mean())
    of_worker = np.maximum(RULE.team_share * team, 1)
    is_linked = layout.course_destination + layout.course_origin > 0
    of_course = np.where(is_linked, of_worker, np.inf).min(1, initial=of_worker.max())
    of_task = np.maximum(RULE.team_share * mean_demand.mean(0), output_units(problem))
    return _Scales(
        amount=np.concatenate([of_worker, of_course, of_task if carries_work(problem) else []]),
        control=np.concatenate([of_worker, of_worker, of_course]),
        task=of_task,
    )


def _first_base(usual: Trajectory, step: np.ndarray) -> Float[np.ndarray, "period control"]:
    """Follows the usual plan, but for its dismissals.

    A plan for one demand has no use for people who can switch tasks, and may dismiss them all. No derivative
    would then show what they are worth, so training starts with only some of those dismissals.
    """
    hire, dismiss, train = as_moves(usual.layout, decisions_of(usual) / step)[:3]
    hire, train = (
        np.where(table.max(0) > RULE.least_use, table, RULE.unused_base) for table in (hire, train)
    )
    dismiss = np.where(dismiss > RULE.least_use, RULE.first_dismissal_share * dismiss, RULE.unused_dismissal)
    return np.concatenate([hire, dismiss, train], -1)


def _hire_up_to(usual: Trajectory) -> Float[np.ndarray, "worker+course control"]:
    """Returns the gain by which each hire and course that is in use makes up for missing people."""
    layout = usual.layout
    each_type = np.eye(len(layout.workers))
    # Trainees count toward the type that they will join.
    counts_toward = np.concatenate([each_type, layout.course_destination])
    adds_to = np.concatenate([each_type, 0 * each_type, layout.course_destination])
    is_used = decisions_of(usual).max(0) > RULE.least_use
    return -RULE.first_gain * (counts_toward @ adds_to.T) * is_used


def _per_surprise(problem: Problem, probability: np.ndarray, mean: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.tensordot(probability, (problem.demand - mean) ** 2, 1))
    spread = np.maximum(spread, RULE.least_spread_share * spread.mean(0))
    is_uncertain = spread > RULE.negligible_spread * output_units(problem)
    return is_uncertain / np.where(is_uncertain, spread, 1)


def first_rule(
    problem: Problem, probability: np.ndarray, usual: Trajectory, random: np.random.Generator
) -> Rule:
    """Makes the rule that training starts from: follow the `usual` plan, and make up for missing people."""
    mean_demand = np.tensordot(probability, problem.demand, 1)
    scales = _scales(problem, usual, mean_demand)
    step = np.maximum(RULE.step_share * scales.control, RULE.least_step)
    base = _first_base(usual, step)
    gain = _hire_up_to(usual)
    gain = gain * scales.amount[: len(gain), None] / step
    if usual.stock is not None:
        base = np.concatenate([base, usual.stock / scales.task], -1)
        step = np.concatenate([step, scales.task])

    features = len(scales.amount) + 2 * len(problem.tasks)
    outputs = len(step)
    closing = position_of(usual.stock, usual.backlog, 0 * mean_demand)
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
        usual_demand=mean_demand,
        per_surprise=_per_surprise(problem, probability, mean_demand),
        usual_amounts=amounts(problem, State(usual.headcount, usual.stages), opening),
        amount_scale=scales.amount,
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
