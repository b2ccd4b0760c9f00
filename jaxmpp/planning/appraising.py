"""Trains a policy and its alternatives, and rehearses them all on futures that none was trained on."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Lock

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from jaxmpp.demand.scenarios import check_whole
from jaxmpp.model import Plan, Problem
from jaxmpp.model.keys import check_size
from jaxmpp.model.plan import plan_of
from jaxmpp.planning.inputs import probabilities
from jaxmpp.planning.journal import Journal
from jaxmpp.planning.methods import Solver
from jaxmpp.planning.obstacles import obstacles
from jaxmpp.planning.policies import Start, goal_for, prepared, trained_policy
from jaxmpp.planning.rehearsing import lived_through, scenario_of_each_future
from jaxmpp.planning.solving import solve_all
from jaxmpp.planning.tuning import POLICIES
from jaxmpp.results.appraisal import Appraisal, Foresight
from jaxmpp.results.rehearsal import Rehearsal, estimate
from jaxmpp.solvers.options import Options, cores
from jaxmpp.solvers.policy.limits import count_controls, rounded_in_turn
from jaxmpp.solvers.policy.rule import Rule, following, without_feedback
from jaxmpp.solvers.policy.steering import Goal
from jaxmpp.solvers.policy.training import Progress, least_classes_to_try, train

# It is called with what is being done, such as "Training", and with how much of that is done, of what total.
StageProgress = Callable[[str, int, int], None]


def _held_back(count: int, futures: int, seed: int) -> Int[np.ndarray, " held"]:
    """Chooses the scenarios that training must not see. With too few scenarios there are none."""
    held = min(int(POLICIES.held_back_share * count), futures)
    if count * POLICIES.held_back_share < POLICIES.least_held_back:
        held = 0
    return np.sort(np.random.default_rng(seed).choice(count, held, replace=False))


def _part(problem: Problem, probability: np.ndarray, chosen: np.ndarray) -> tuple[Problem, np.ndarray]:
    return problem.subset(chosen), probability[chosen] / probability[chosen].sum()


def _shared_progress(progress: StageProgress, trainings: int) -> list[Progress]:
    """Returns a function for each of some trainings that run side by side, which reports on them together."""
    lock = Lock()
    shares_done = [0.0] * trainings

    def of_training(training: int) -> Progress:
        def report(done: int, total: int) -> None:
            with lock:
                shares_done[training] = done / total
                progress("Training", int(100 * sum(shares_done) / trainings), 100)

        return report

    return [of_training(training) for training in range(trainings)]


def _fixed_rule(start: Start, goal: Goal, options: Options, progress: Progress) -> Rule:
    """Trains a plan that decides everything today, and rounds it to the classes that cost least."""
    problem = start.problem
    soft = train(problem, start.probability, without_feedback(start.rule), goal, options, progress).rule
    controls = count_controls(problem.layout)
    outputs = np.maximum(soft.weights.base * soft.step, 0)
    stock = None if problem.stock_cost is None else outputs[:, controls:]
    choices = [
        following(problem, rounded_in_turn(problem, outputs[:, :controls], least_class), stock)
        for least_class in least_classes_to_try(problem, soft)
    ]
    if len(choices) == 1:
        return choices[0]
    scenario = scenario_of_each_future(start.probability, POLICIES.trial_futures)
    # These trials have luck of their own, since the choice is a part of training.
    return min(choices, key=lambda rule: lived_through(problem, rule, scenario, options.seed + 1).mean_cost)


def _as_plan(problem: Problem, rule: Rule) -> Plan:
    """Writes a rule that `following` made as a plan."""
    controls = count_controls(problem.layout)
    base = rule.weights.base
    stock = None if problem.stock_cost is None else base[:, controls:]
    return plan_of(problem, base[:-1, :controls], stock=stock)


def _foresight(problem: Problem, rehearsal: Rehearsal, seed: int) -> Foresight | None:
    """Proves a bound for each rehearsed scenario, by the engine's relaxation.

    The model is linear, so the mean over luck of what any policy does in a scenario is a plan of that
    relaxation, as long as the policy keeps every limit.
    """
    scenario = rehearsal._details.scenario
    used, place = np.unique(scenario, return_inverse=True)
    options = Options(method="jax", relax=True, gap=POLICIES.foresight_gap, seed=seed, alone=True)
    solution = solve_all(Solver(problem.subset(used), options, explains=False))
    if not solution.has_plan.all():
        return None
    bound: Float[np.ndarray, " future"] = solution.bound[place]
    breaks_a_limit = any(chance.any() for chance in rehearsal.chance_broken.values())
    return Foresight(
        cost=estimate(bound, scenario),
        excess=estimate(rehearsal.cost - bound, scenario),
        is_floor=not (breaks_a_limit or rehearsal._details.runs_out),
    )


def appraise(
    problem: Problem,
    weights: ArrayLike | None,
    *,
    risk: float | None,
    futures: int,
    seed: int,
    time_limit: float | None,
    progress: StageProgress = lambda stage, done, total: None,
) -> Appraisal:
    """Holds some of a problem's scenarios back, trains on the rest, and rehearses on those held back.

    The arguments are those of `train_policy` and `rehearse`. The time limit is for the training alone.
    """
    options = Options(seed=seed, time_limit=time_limit)
    journal = Journal()
    goal = goal_for(risk)
    check_whole("futures", futures, 1)
    check_size("scenarios", futures)
    everything = np.arange(len(problem.demand))
    probability = probabilities(len(everything), weights)
    held_back = _held_back(len(everything), futures, seed)
    start = prepared(*_part(problem, probability, np.setdiff1d(everything, held_back)), options, journal)
    unseen, unseen_probability = _part(problem, probability, held_back if len(held_back) else everything)

    # The trainings run the same compiled code, and each keeps to one core.
    goals = [goal] if risk is None else [goal, goal_for(None)]
    *of_policies, of_plan = _shared_progress(progress, len(goals) + 1)
    with journal.step("training"), ThreadPoolExecutor(cores()) as pool:
        try:
            started = [
                pool.submit(trained_policy, start, aim, options, report)
                for aim, report in zip(goals, of_policies, strict=True)
            ]
            fixed_rule = pool.submit(_fixed_rule, start, goal, options, of_plan).result()
            policy, *cheapest = (training.result() for training in started)
        except BaseException:
            options.cancelled.set()
            raise

    scenario = scenario_of_each_future(unseen_probability, futures)
    rules = [policy._rule, fixed_rule, *(other._rule for other in cheapest)]
    rehearsals = []
    with journal.step("rehearsing"):
        for number, rule in enumerate(rules):
            progress("Rehearsing", number, len(rules))
            rehearsals.append(lived_through(unseen, rule, scenario, seed, POLICIES.kept_futures))
    rehearsal, fixed, *of_cheapest = rehearsals
    progress("Planning with foresight", 0, 1)
    with journal.step("the relaxation with foresight"):
        foresight = _foresight(unseen, rehearsal, seed)
    journal.finish("Trained and rehearsed a policy")
    return Appraisal(
        policy=policy,
        rehearsal=rehearsal,
        cheapest=of_cheapest[0] if of_cheapest else None,
        fixed_plan=_as_plan(policy.problem, fixed_rule),
        fixed=fixed,
        foresight=foresight,
        obstacles=obstacles(policy, rehearsal, goal.risk),
        trained_on=len(start.probability),
        held_back=len(held_back),
    )
