"""Runs training from the host: it draws the futures, follows the schedule, and watches the clock."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.arrays import Tree, route
from jaxmpp.model.derived import anonymous
from jaxmpp.model.dynamics import State
from jaxmpp.model.problem import varied
from jaxmpp.model.units import money_unit
from jaxmpp.model.variation import with_first_numbers
from jaxmpp.solvers import compiling
from jaxmpp.solvers.options import Options
from jaxmpp.solvers.policy import steering
from jaxmpp.solvers.policy.descent import ADAM, Batch, Learner, Score, Setting, take_steps
from jaxmpp.solvers.policy.limits import classes_of, count_controls, within_limits
from jaxmpp.solvers.policy.luck import TRAINING_STREAM, random_luck
from jaxmpp.solvers.policy.rule import Observation, Rule, Weights, opening_position
from jaxmpp.solvers.policy.steering import Goal
from jaxmpp.solvers.policy.tuning import TRAINING
from jaxmpp.solvers.policy.world import moment_at

# It is called with the steps that are done and their total.
Progress = Callable[[int, int], None]


class Trained(NamedTuple):
    """What training found."""

    rule: Rule
    steps: int
    is_beyond_reach: Bool[np.ndarray, " period"]  # whether even the highest price left shortage too likely


def _converted(tree: Tree, dtype: type) -> Tree:
    """Returns a tree of NumPy arrays, in which the floats have this precision."""

    def convert(leaf: object) -> np.ndarray:
        array = np.asarray(leaf)
        return array.astype(dtype, copy=False) if array.dtype.kind == "f" else array

    return jax.tree.map(convert, tree)


def _rates(rule: Rule, has_feedback: bool) -> Weights:
    features = len(rule.weights.gain)
    feedback_rate = TRAINING.feedback_rate / features**0.5 if has_feedback else 0.0
    rates = Weights(*[feedback_rate] * len(Weights._fields))
    return rates._replace(base=TRAINING.base_rate, from_hidden=TRAINING.hidden_rate_share * feedback_rate)


def _count_limits(problem: Problem) -> int:
    """Counts the limits that are steered in each period."""
    problem = with_first_numbers(problem)
    return steering.excesses(problem, simulate(problem, Plan(problem)), problem.demand[0], money=1).shape[-1]


def least_classes_to_try(problem: Problem, rule: Rule) -> list[Float[np.ndarray, " control"]]:
    """Lists some choices of the smallest class that is worth running, for each control.

    A class's fixed cost makes a step in the cost, which no derivative sees. Each choice is the economic order
    quantity for some cost of having a person early.
    """
    size, least = classes_of(problem)
    if problem.class_cost is None:
        return [least]
    of_course = route(
        problem.class_cost.reshape(-1, len(problem.layout.classed)).mean(0), problem.layout.class_course
    )
    class_cost = np.pad(of_course, (len(size) - len(of_course), 0)) / money_unit(problem)
    starts = np.maximum(rule.weights.base * rule.step, 0).mean(0)[: count_controls(problem.layout)]
    quantities = [np.sqrt(2 * class_cost * starts / earliness) for earliness in TRAINING.costs_of_earliness]
    return list(np.unique([np.clip(np.rint(quantity), least, size) for quantity in quantities], axis=0))


def _doubts_today(problem: Problem, rule: Rule) -> list[Float[np.ndarray, "period output"]]:
    """Lists the small shifts of the base that each change one decision of period 0."""
    problem = with_first_numbers(problem)
    controls = count_controls(problem.layout)
    # The first row is the rule as it is, and each other row has one control moved up or down.
    moves = TRAINING.doubt * np.concatenate([np.zeros((1, controls)), np.eye(controls), -np.eye(controls)])
    state = State(np.tile(problem.initial, (len(moves), 1)), np.tile(problem.in_progress, (len(moves), 1)))
    zeros = np.zeros((len(moves), len(problem.tasks)))
    seen = Observation(state, opening_position(problem) + zeros, rule.usual_demand[0] + zeros, memory=zeros)
    wanted = rule.wanted(problem, 0, seen)[:, :controls] + moves
    decisions = within_limits(moment_at(problem, 0, len(moves)), state, wanted, rule.least_class)
    shifts = []
    for move in moves[(decisions != decisions[0]).any(1)]:
        shifts.append(np.zeros_like(rule.weights.base))
        shifts[-1][0, :controls] = move / rule.step[:controls]
    return shifts


class _Trainer:
    """Holds what the steps of one training share."""

    def __init__(
        self, problem: Problem, probability: np.ndarray, rule: Rule, goal: Goal, has_feedback: bool, seed: int
    ) -> None:
        self._problem = problem
        self._probability = probability
        self._has_feedback = has_feedback
        self._seed = seed
        affordable = 2 ** np.floor(np.log2(TRAINING.numbers_per_step / problem.size))
        self._futures = int(np.clip(affordable, TRAINING.least_futures, TRAINING.most_futures))
        nameless = anonymous(with_first_numbers(problem))
        self.setting = Setting(nameless, rule, money_unit(problem), goal, _rates(rule, has_feedback))

    def _batches(self, call: int, shares_done: Float[np.ndarray, " step"]) -> Batch:
        """Draws the futures of one call, and gives each step the schedule for its share of the training."""
        problem = self._problem
        random = np.random.default_rng([self._seed, TRAINING_STREAM, call])
        steps = len(shares_done)
        chosen = random.choice(len(self._probability), (steps, self._futures), p=self._probability)
        warming = np.minimum(shares_done / TRAINING.warm_up, 1)
        cooling = np.maximum((1 + np.cos(np.pi * shares_done)) / 2, TRAINING.least_pace)
        narrowing = np.minimum(shares_done / TRAINING.whole_from, 1) ** TRAINING.narrowing_power
        return Batch(
            demand=problem.demand[chosen],
            numbers={leaf: getattr(problem, leaf)[chosen] for leaf in varied(problem)},
            luck=random_luck(problem, (steps, problem.periods, self._futures), random, np.float32),
            pace=warming * cooling,
            width=TRAINING.first_width * (TRAINING.last_width / TRAINING.first_width) ** narrowing,
            # Only feedback can mend what rounding each period on its own gets wrong.
            is_whole=(shares_done >= TRAINING.whole_from) & self._has_feedback,
            is_ending=shares_done >= TRAINING.ending_from,
        )

    def first_learner(self) -> Learner:
        weights = self.setting.rule.weights
        multipliers = steering.first_multipliers(self._problem.periods, _count_limits(self._problem))
        return Learner(weights, ADAM.init(weights), multipliers)

    def _run(self, learner: Learner, batches: Batch) -> tuple[Learner, Score]:
        arguments = _converted((self.setting, learner, batches), np.float32)
        return jax.device_get(compiling.run(take_steps, arguments, _XLA_OPTIONS))

    def call(self, learner: Learner, call: int, shares_done: np.ndarray) -> tuple[Learner, Score]:
        """Takes a step for each of the shares. The number of the call decides which futures it meets."""
        return self._run(learner, self._batches(call, shares_done))

    def use_least_class(self, least_class: np.ndarray) -> None:
        self.setting = self.setting._replace(rule=replace(self.setting.rule, least_class=least_class))

    def choose_least_class(self, learner: Learner, call: int) -> None:
        """Trains on for a short while with each choice, on the same futures, and keeps the cheapest."""
        choices = least_classes_to_try(self._problem, replace(self.setting.rule, weights=learner.weights))
        shares_done = np.full(TRAINING.steps_per_call, TRAINING.whole_from)

        def cost_with(least_class: np.ndarray) -> float:
            self.use_least_class(least_class)
            trial = learner
            for later in range(TRAINING.trial_calls):
                trial, score = self.call(trial, call + later, shares_done)
            return float((score.cost + score.penalty).mean())

        self.use_least_class(min(choices, key=cost_with) if len(choices) > 1 else choices[0])

    def settle_today(self, learner: Learner, call: int, options: Options) -> Learner:
        """Tries each doubtful decision of period 0 both ways, on the same futures, and keeps the better.

        All futures share these decisions. If the best value is a fraction, straight-through derivatives leave
        it swinging about the point where it rounds, and on either side by chance.
        """
        batches = self._batches(call, np.ones(TRAINING.steps_per_call))
        batches = batches._replace(pace=0 * batches.pace)

        def cost_of(trial: Learner) -> float:
            _, score = self._run(trial, batches)
            return float(score.cost.mean()) + steering.fine(score.chance_broken.mean(0), self.setting.goal)

        rule = replace(self.setting.rule, weights=learner.weights)
        shifts = _doubts_today(self._problem, rule)[: TRAINING.most_doubts]
        least_cost = cost_of(learner) if shifts and options.seconds_left else 0
        for shift in shifts:
            if not options.seconds_left:
                break
            trial = learner._replace(weights=learner.weights._replace(base=learner.weights.base + shift))
            cost = cost_of(trial)
            if cost < least_cost:
                learner = trial
                least_cost = cost
        return learner


# The matrices are so small that handing their products to other threads takes longer than the products do.
_XLA_OPTIONS = compiling.cpu_options(split_passes=False) | {"xla_cpu_multi_thread_eigen": False}


def train(
    problem: Problem,
    probability: Float[np.ndarray, " scenario"],
    rule: Rule,
    goal: Goal,
    options: Options,
    progress: Progress | None = None,
) -> Trained:
    """Trains a rule on a problem's scenarios. One that starts `without_feedback` stays a fixed plan.

    If the time limit would cut training short, the whole schedule is run in fewer steps.
    """
    has_feedback = bool(rule.weights.to_hidden.any())
    trainer = _Trainer(problem, probability, rule, goal, has_feedback, options.seed)
    calls = TRAINING.steps // TRAINING.steps_per_call
    within_call = np.arange(1, TRAINING.steps_per_call + 1) / TRAINING.steps_per_call
    share_done = 0.0
    call = 0
    seconds_per_call = 0.0
    with jax.enable_x64(False):
        learner = trainer.first_learner()
        while call < calls:
            if seconds_per_call and options.seconds_left < (calls - call) * seconds_per_call:
                calls = call + max(int(options.seconds_left / seconds_per_call), 1)
            shares_done = share_done + (1 - share_done) * within_call / (calls - call)
            if has_feedback and share_done < TRAINING.whole_from <= shares_done[-1] and options.seconds_left:
                trainer.choose_least_class(learner, call)
            began = time.monotonic()
            learner, _ = trainer.call(learner, call, shares_done)
            # The first call also compiles, so it says nothing of the others unless the time is up.
            if call or not options.seconds_left:
                seconds_per_call = time.monotonic() - began
            share_done = shares_done[-1]
            call += 1
            if progress:
                progress(call * TRAINING.steps_per_call, calls * TRAINING.steps_per_call)
        if has_feedback:
            learner = trainer.settle_today(learner, call, options)
    return Trained(
        rule=replace(trainer.setting.rule, weights=_converted(learner.weights, np.float64)),
        steps=call * TRAINING.steps_per_call,
        is_beyond_reach=steering.beyond_reach(learner.multipliers, goal),
    )
