"""The compiled part of training: steps of Adam, with gradients that autodiff takes through the scan."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

from jaxmpp.model import Problem, rules
from jaxmpp.model.arrays import Values
from jaxmpp.model.dynamics import State, classes_filled
from jaxmpp.model.lived import ByLoss
from jaxmpp.model.problem import carries_work
from jaxmpp.solvers.engine.local_search import simplex
from jaxmpp.solvers.policy import steering, work
from jaxmpp.solvers.policy.limits import Controls, Softness, count_controls, straight_through, within_limits
from jaxmpp.solvers.policy.luck import draw_for_training
from jaxmpp.solvers.policy.rule import Rule, Weights
from jaxmpp.solvers.policy.steering import Goal, Multipliers
from jaxmpp.solvers.policy.tuning import STEERING, TRAINING
from jaxmpp.solvers.policy.world import Ways, live

ADAM = optax.scale_by_adam(b2=TRAINING.second_moment)


class Setting(NamedTuple):
    """What stays the same from step to step."""

    problem: Problem
    rule: Rule  # its weights are not used
    money: Float[Values, ""]  # a typical wage
    goal: Goal
    rates: Weights  # Adam's greatest step for each kind of weight, as a scalar


class Batch(NamedTuple):
    """The futures and the schedule of one step, or of several along a first axis."""

    demand: Float[Values, "*step future period task"]
    numbers: dict[str, Values]  # the problem's series that differ by scenario
    luck: ByLoss
    pace: Float[Values, "*step"]  # the share of their greatest steps that weights take
    width: Float[Values, "*step"]  # of the corners at limits, in the rule's steps
    is_whole: Bool[Values, "*step"]
    is_ending: Bool[Values, "*step"]


class Learner(NamedTuple):
    """What training changes."""

    weights: Weights
    adam: optax.OptState
    multipliers: Multipliers


class Score(NamedTuple):
    """How the rule did in each step, before that step changed it."""

    cost: Float[Values, "*step"]  # the mean, in wages
    penalty: Float[Values, "*step"]
    chance_broken: Float[Values, "*step period limit"]


def _off_the_corner(situation: work.Situation) -> work.Situation:
    """Gives half the futures a sliver more of each type, and the others a sliver less.

    Where whole people meet a need exactly, one more is worth nothing and one fewer costs a shortage. The
    derivative would see only one side, and drag the decisions that way. With the slivers it is their mean.
    """
    headcount = situation.state.headcount
    rows, workers = headcount.shape
    sliver = STEERING.tolerance / (2 * workers)  # so that all of them together break no limit
    signs = 1 - 2 * (jnp.arange(rows)[:, None] % 2)
    nudged = headcount + jnp.where(headcount > sliver, sliver * signs, 0)
    return situation._replace(state=situation.state._replace(headcount=nudged))


def _lived_softly(setting: Setting, weights: Weights, batch: Batch) -> tuple[Array, Array]:
    """Lives a batch through. Returns each future's cost in wages, and its `steering.excesses`."""
    problem = setting.problem._with(batch.numbers)
    rule = replace(setting.rule, weights=weights)
    softness = Softness(batch.width * rule.step[: count_controls(problem.layout)], batch.is_whole)
    # Where people differ in output this is only near the truth, but nearer than sharing their time would be.
    rounds_need = problem.layout.whole_assignment and not carries_work(problem)

    def decide(moment: Problem, state: State, wanted: Controls) -> Controls:
        return within_limits(moment, state, wanted, rule.least_class, softness)

    def share(moment: Problem, situation: work.Situation) -> work.Work:
        question = work.posed(moment, _off_the_corner(situation), setting.money, rounds_need)
        return work.work_done(moment, question, simplex.optimal_values(*question.programs), rounds_need)

    path = live(problem, batch.demand, rule, Ways(decide, share, draw_for_training), batch.luck).path
    if path.classes is not None:
        fractional_classes = classes_filled(problem, path.train, relax=True)
        path = replace(path, classes=straight_through(path.classes, fractional_classes, softness))
    cost = rules.period_cost(problem, path).sum((1, 2)) / setting.money
    return cost, steering.excesses(problem, path, batch.demand, setting.money)


def take_steps(setting: Setting, learner: Learner, batches: Batch) -> tuple[Learner, Score]:
    """Trains a policy on some batches of futures."""

    def loss(weights: Weights, multipliers: Multipliers, batch: Batch) -> tuple[Array, Score]:
        cost, excess = _lived_softly(setting, weights, batch)
        penalty = steering.penalty(excess, multipliers, setting.goal)
        score = Score(cost=cost.mean(), penalty=penalty.mean(), chance_broken=steering.chance_broken(excess))
        return score.cost + score.penalty, score

    def one_step(learner: Learner, batch: Batch) -> tuple[Learner, Score]:
        gradient, score = jax.grad(loss, has_aux=True)(learner.weights, learner.multipliers, batch)
        direction, adam = ADAM.update(gradient, learner.adam)
        change = jax.tree.map(lambda rate, part: -batch.pace * rate * part, setting.rates, direction)
        # The multipliers slow down with the weights, which could otherwise not answer them.
        multipliers = steering.updated(
            learner.multipliers,
            score.chance_broken,
            len(batch.demand),
            setting.goal,
            jnp.sqrt(batch.pace),
            batch.is_ending,
        )
        return Learner(optax.apply_updates(learner.weights, change), adam, multipliers), score

    return jax.lax.scan(one_step, learner, batches)
