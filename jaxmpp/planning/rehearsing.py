"""`rehearse`, which lives a policy or a plan through futures in which whole people leave by chance."""

import math
from collections import Counter
from collections.abc import Callable
from operator import itemgetter

import jax
import numpy as np
from jaxtyping import Bool, Int
from numpy.typing import ArrayLike

from jaxmpp.demand.scenarios import check_whole
from jaxmpp.errors import InputError, notice
from jaxmpp.grammar import counted, listing
from jaxmpp.model import Plan, Problem
from jaxmpp.model.arrays import padded
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.fingerprint import hashes_by_part, scenario_hashes, structure_of
from jaxmpp.model.keys import TOLERANCE, check_size
from jaxmpp.model.labels import other_periods
from jaxmpp.model.lived_check import fault_of_lives
from jaxmpp.model.plan import decisions_of
from jaxmpp.model.variation import mean_scenario
from jaxmpp.planning.inputs import DemandLike, fitted_plan, probabilities, weighted_problem
from jaxmpp.planning.journal import Journal
from jaxmpp.planning.tallying import LivesTally
from jaxmpp.planning.tuning import POLICIES
from jaxmpp.results.outcomes import Hedge
from jaxmpp.results.policy import Policy
from jaxmpp.results.rehearsal import Rehearsal
from jaxmpp.results.solution import Solution
from jaxmpp.solvers.policy.exact import ExactSteps
from jaxmpp.solvers.policy.limits import classes_of, rounded_in_turn
from jaxmpp.solvers.policy.luck import REHEARSAL_STREAM, random_luck
from jaxmpp.solvers.policy.rule import Rule, following
from jaxmpp.solvers.policy.world import live


def rehearse(
    problem: Problem,
    decisions: Policy | Plan | Solution | Hedge,
    demand: DemandLike | None = None,
    *,
    futures: int = 1000,
    weights: ArrayLike | None = None,
    seed: int = 0,
    keep: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Rehearsal:
    """Lives a policy or a plan through many futures, and finds what it costs and how often it falls short.

    In each period, demand is seen, time is shared at least cost, and the decisions are made. Then each person
    leaves, drops out or fails by chance. Every future is checked in float64, apart from the code that lived
    it.

    Args:
        problem: The workforce, its costs and its limits.
        decisions: A `Policy`; or a `Plan`, `Solution` or `Hedge`, which is followed as far as the limits
            allow. If its scenarios decide differently, their mean is followed, in whole people.
        demand: An array shaped (scenario, period, task) or (period, task), a pandas or Polars frame, or the
            path of a table. By default, the problem's own demand is used. For a policy, give scenarios that
            it was not trained on.
        futures: The number of futures. They take the scenarios in turn, each with luck of its own.
        weights: One number above 0 for each scenario, in proportion to which it gets futures. By default
            they come from the `weight` column of a table given as `demand`, or else are equal.
        seed: The seed of the luck. With the same seed, different decisions meet the same luck, so their costs
            can be compared future by future.
        keep: The number of futures, from the first, whose `period_cost`, `headcount` and `shortage` are
            kept. By default all are. The other figures always count every future, so a small number lets
            millions of futures run in little memory.
        progress: A function that is called now and then with the number of futures done and their total.

    Returns:
        Each future's cost, headcount and shortage, and the chances of being short and of breaking each limit.

    Raises:
        InputError: If the problem, the demand or an option is not valid, or if the decisions were made for
            other names or another number of periods, or are missing.

    Warns:
        InputNotice: If a policy was trained on some of these scenarios or for other numbers, or if a plan had
            to be averaged or rounded.
    """
    journal = Journal()
    check_whole("futures", futures, 1)
    check_size("scenarios", futures)
    check_whole("seed", seed, 0)
    if keep is not None:
        check_whole("keep", keep, 1)
    problem, weights = weighted_problem(problem, demand, weights)
    check_assignable(problem, relax=False)
    scenario = scenario_of_each_future(probabilities(len(problem.demand), weights), futures)
    if isinstance(decisions, Policy):
        rule = _rule_of_policy(problem, decisions, scenario)
    else:
        rule = _rule_of_plan(problem, decisions)
    rehearsal = lived_through(problem, rule, scenario, seed, keep, progress)
    if rehearsal.highs_solves:
        journal.say(f"HiGHS solved {counted(rehearsal.highs_solves, 'small program')} in whole numbers.")
    journal.finish(f"Rehearsed {counted(futures, 'future')}")
    return rehearsal


def scenario_of_each_future(probability: np.ndarray, futures: int) -> Int[np.ndarray, " future"]:
    """Deals the scenarios out in turn. A likelier scenario's turn comes round more often."""
    if (probability == probability[0]).all():
        return np.arange(futures) % len(probability)
    # Multiples of the golden ratio spread evenly from 0 to 1, however many of the first are taken.
    golden_ratio = (1 + np.sqrt(5)) / 2
    places = (0.5 + golden_ratio * np.arange(futures)) % 1
    return np.searchsorted(np.cumsum(probability)[:-1], places, side="right")


def trained_on(policy: Policy, problem: Problem) -> Bool[np.ndarray, " scenario"]:
    """Marks the scenarios that a policy was trained on. Of equal ones, it marks as many as training had."""
    unmatched = Counter(policy._training.scenarios)
    is_known = np.zeros(len(problem.demand), bool)
    for scenario, short_hash in enumerate(scenario_hashes(problem)):
        is_known[scenario] = unmatched[short_hash] > 0
        if is_known[scenario]:
            unmatched[short_hash] -= 1
    return is_known


def _notice_other_periods(made_for: Problem, problem: Problem) -> None:
    remark = other_periods(made_for.period_labels, problem.period_labels)
    if remark:
        notice(remark)


def _rule_of_policy(problem: Problem, policy: Policy, scenario: Int[np.ndarray, " future"]) -> Rule:
    """Checks that a policy can run on a problem, and gives notice of what would make its figures mislead."""
    made_for = structure_of(policy.problem)
    for part, value in structure_of(problem).items():
        if value != made_for[part]:
            raise InputError(
                f"decisions: the policy was trained with a difference in {part}; train one for this problem."
            )
    _notice_other_periods(policy.problem, problem)
    changed = policy._training.differences(hashes_by_part(problem))
    if changed:
        notice(
            f"The policy was trained with other values of {listing(changed)}. It is rehearsed under this "
            "problem's."
        )

    used = problem.subset(np.unique(scenario))
    known = int(trained_on(policy, used).sum())
    if known and len(policy._training.scenarios) > 1:
        notice(
            f"The policy was trained on {known:,} of these {counted(len(used.demand), 'scenario')}, so the "
            "figures may flatter it. Only the luck is new. Rehearse it on other scenarios."
        )
    return policy._rule


def _plans_of(problem: Problem, decisions: Plan | Solution | Hedge) -> tuple[Plan, np.ndarray]:
    """Returns the plans that are to be followed, along one first axis, and their weights."""
    weights = decisions.weights if isinstance(decisions, Hedge) else None
    plans = decisions.scenarios if isinstance(decisions, Hedge) else decisions
    if isinstance(plans, Solution):
        _notice_other_periods(plans.problem, problem)
        plans = plans.plan
    if not isinstance(plans, Plan):
        raise InputError(
            f"decisions: expected a Policy, Plan, Solution or Hedge; not {type(decisions).__name__}."
        )
    plans = fitted_plan("decisions", problem, plans)
    count = math.prod(plans.hire.shape[:-2])
    plans = jax.tree.map(lambda table: table.reshape(count, *table.shape[-2:]), plans)
    return plans, np.ones(count) if weights is None else weights


def _rule_of_plan(problem: Problem, decisions: Plan | Solution | Hedge) -> Rule:
    """Makes the rule that follows one plan in whole people, whatever happens."""
    plans, weights = _plans_of(problem, decisions)
    tables = padded(decisions_of(plans), 0, 1)
    has_plan = np.isfinite(tables).all((1, 2))
    if not has_plan.any():
        raise InputError("decisions: holds no plan, so there is nothing to rehearse.")
    tables = tables[has_plan]
    if (tables < -TOLERANCE).any():
        raise InputError("decisions: holds a negative number of people; give 0 or more.")

    table = tables[0]
    if (tables != table).any():
        table = np.average(tables, 0, weights[has_plan])
        notice(
            f"The plans of the {len(tables):,} scenarios differ, and each knows its own future. Their mean "
            "is followed, in whole people."
        )
    elif (table != np.rint(table)).any():
        notice(
            "The plan holds fractions of people. It is followed in whole people, with each remainder "
            "carried on."
        )
    if (table != np.rint(table)).any():
        table = rounded_in_turn(problem, table, classes_of(problem).least)
    stock = None if plans.stock is None else np.average(plans.stock[has_plan], 0, weights[has_plan])
    return following(problem, table, stock)


def lived_through(
    problem: Problem,
    rule: Rule,
    scenario: Int[np.ndarray, " future"],
    seed: int,
    keep: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Rehearsal:
    """Lives the futures through a batch at a time, checks each batch, and adds them up."""
    futures = len(scenario)
    steps = ExactSteps(problem, rule.least_class)
    tally = LivesTally(problem, scenario, futures if keep is None else keep)
    size = int(np.clip(POLICIES.batch_numbers // problem.size, 1, POLICIES.most_batch_futures))
    for first in range(0, futures, size):
        batch = problem.subset(scenario[first : first + size])
        count = len(batch.demand)
        # A full batch's luck is drawn, so that a future's luck does not depend on how many futures follow it.
        random = np.random.default_rng([seed, REHEARSAL_STREAM, first])
        luck = random_luck(problem, (problem.periods, size), random, np.float64)
        luck = jax.tree.map(itemgetter((slice(None), slice(count))), luck)
        lives = live(batch, batch.demand, rule, steps.ways, luck)
        fault = fault_of_lives(batch, lives, batch.demand)
        if fault:
            raise RuntimeError(f"a rehearsed future failed its check, which is a fault in jaxmpp: {fault}.")
        tally.add(batch, lives)
        if progress:
            progress(first + count, futures)
    probability = np.bincount(scenario, minlength=len(problem.demand)) / futures
    return tally.rehearsal(mean_scenario(problem, probability), steps.highs_solves)
