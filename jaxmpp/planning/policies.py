"""`train_policy`, which finds a rule that decides period by period as demand and leavers become known."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxmpp.errors import InputError, notice
from jaxmpp.grammar import counted
from jaxmpp.model import Problem
from jaxmpp.model.derived import check_assignable
from jaxmpp.model.fingerprint import hashes_by_part, scenario_hashes
from jaxmpp.model.units import money_unit, output_units
from jaxmpp.model.variation import mean_scenario, with_tightest_limits
from jaxmpp.planning.inputs import DemandLike, probabilities, weighted_problem
from jaxmpp.planning.journal import SOLVER_NAMES, Journal
from jaxmpp.planning.methods import Solver
from jaxmpp.planning.solving import solve_all
from jaxmpp.planning.tuning import POLICIES
from jaxmpp.results.policy import Policy, Training
from jaxmpp.solvers.options import Options, is_number
from jaxmpp.solvers.policy.rule import Rule, first_rule
from jaxmpp.solvers.policy.steering import Goal
from jaxmpp.solvers.policy.training import Progress, train

# Without `risk`, the chance of breaking a limit is kept to this in each period.
DEFAULT_RISK = 0.05
# Training sees 48,000 futures or more. A smaller chance than this would show in too few to be steered by.
_LEAST_RISK = 0.001


class Start(NamedTuple):
    """The scenarios that training draws from, and the rule that it starts with."""

    problem: Problem
    probability: Float[np.ndarray, " scenario"]
    rule: Rule
    solved_by: str


def train_policy(
    problem: Problem,
    demand: DemandLike | None = None,
    *,
    risk: float | None = None,
    weights: ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Policy:
    """Trains a rule that decides each period's hires, dismissals and starts from what is known by then.

    The rule is trained for the least mean cost, on futures in which demand follows the scenarios and whole
    people leave by chance. It is not proven optimal. To learn what it costs, `rehearse` it on scenarios that
    it was not trained on.

    Limits that chance can break are kept to `risk` in each period, or to 5% without it. These are
    `min_headcount`, `max_headcount`, `budget`, `max_backlog`, rules on people, and demand that must be met.

    Args:
        problem: The workforce, its costs and its limits.
        demand: An array shaped (scenario, period, task), a pandas or Polars frame, or the path of a table.
            By default, the problem's own demand is used. Give hundreds of scenarios or more, such as
            `make_scenarios` draws. Of more than 16,384, a sample of that size is used.
        risk: The most that the chance of being short of any task may be, in each period that a decision can
            still reach. It is from 0.001 to 0.5. By default, only `shortage_cost` weighs against shortage.
        weights: One number above 0 for each scenario, in proportion to its probability. By default they
            come from the `weight` column of a table given as `demand`, or else are equal.
        seed: The seed of the futures and of the first weights. The same seed gives the same policy, unless a
            limit on time cuts the work short.
        time_limit: The seconds within which to finish, by taking fewer steps. Compilation counts too, and
            cannot be cut short.
        progress: A function that is called now and then with the number of steps done and their total.

    Returns:
        The policy.

    Raises:
        InputError: If the problem, the demand or an option is not valid, or if the limits leave no plan even
            for the mean demand with shortage allowed.

    Warns:
        InputNotice: If there is only one scenario, so that the demand is taken as certain.

    References:
        M. Alvo, D. Russo and Y. Kanoria, "Neural inventory control in networks via hindsight differentiable
        policy optimization", arXiv:2306.11246, 2023.
    """
    options = Options(seed=seed, time_limit=time_limit)
    journal = Journal()
    goal = goal_for(risk)
    problem, weights = weighted_problem(problem, demand, weights)
    if len(problem.demand) == 1:
        notice(
            "The demand has one scenario, so the policy takes it as certain. To allow for errors in a "
            "forecast, draw scenarios around it with jaxmpp.make_scenarios."
        )
    start = prepared(problem, probabilities(len(problem.demand), weights), options, journal)
    with journal.step("training"):
        policy = trained_policy(start, goal, options, progress)
    journal.finish(f"Trained a policy on {counted(len(start.probability), 'scenario')}")
    return policy


def goal_for(risk: float | None) -> Goal:
    """Checks the risk, and returns what training must keep the chances to."""
    if risk is None:
        return Goal(risk=DEFAULT_RISK, limits_shortage=False)
    if not (is_number(risk) and _LEAST_RISK <= risk <= 0.5):
        raise InputError(f"risk: give a chance from {_LEAST_RISK} to 0.5, such as 0.05 for 5%; not {risk!r}.")
    return Goal(risk=float(risk), limits_shortage=True)


def prepared(problem: Problem, probability: np.ndarray, options: Options, journal: Journal) -> Start:
    """Solves the relaxation for the mean demand, and makes the first rule from its plan."""
    check_assignable(problem, relax=False)
    random = np.random.default_rng(options.seed)
    if len(probability) > POLICIES.most_scenarios:
        chosen = np.sort(random.choice(len(probability), POLICIES.most_scenarios, replace=False))
        problem = problem.subset(chosen)
        probability = probability[chosen] / probability[chosen].sum()

    # Demand that must be met is given a price here, since a policy is wanted even where some is out of reach.
    usual = mean_scenario(problem, probability)
    stand_in = POLICIES.price_of_required_demand * money_unit(usual) / output_units(usual)
    stated = np.inf if usual.shortage_cost is None else usual.shortage_cost
    usual = usual.replace(shortage_cost=np.where(np.isinf(stated), stand_in, stated))
    with journal.step("the relaxation for the mean demand"):
        relaxation = solve_all(Solver(usual, Options(relax=True, seed=options.seed, alone=True)))
    if not relaxation.has_plan[0]:
        reason = relaxation.diagnoses[0].reason if relaxation.diagnoses else "None was found."
        raise InputError(f"no policy can be trained, since even the mean demand has no plan. {reason}")
    solved_by = str(relaxation.solved_by[0])
    journal.say(
        f"Training starts from the relaxation for the mean demand, which {SOLVER_NAMES[solved_by]} solved."
    )
    path = jax.tree.map(lambda table: table[0], relaxation.trajectory)
    return Start(problem, probability, first_rule(problem, probability, path, random), solved_by)


def trained_policy(start: Start, goal: Goal, options: Options, progress: Progress | None = None) -> Policy:
    """Trains the first rule, and makes a policy of it."""
    problem = start.problem
    trained = train(problem, start.probability, start.rule, goal, options, progress)
    return Policy(
        problem=mean_scenario(with_tightest_limits(problem), start.probability),
        risk=goal.risk if goal.limits_shortage else None,
        _rule=trained.rule,
        _training=Training(
            scenarios=scenario_hashes(problem),
            fits=tuple(hashes_by_part(problem).items()),
            started_by=start.solved_by,
            steps=trained.steps,
            beyond_reach=tuple(np.flatnonzero(trained.is_beyond_reach).tolist()),
        ),
    )
