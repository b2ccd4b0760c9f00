"""One period of a backtest for the trained policy: its training, and the first step that it then takes."""

from typing import NamedTuple

import highspy
import numpy as np
from jaxtyping import Float

from jaxmpp.model import Problem
from jaxmpp.model.dynamics import Moves, State
from jaxmpp.model.plan import CARRIED, STAFFING
from jaxmpp.model.problem import carries_work
from jaxmpp.model.program import build_program
from jaxmpp.planning.policies import train_policy
from jaxmpp.results.policy import Policy
from jaxmpp.solvers.highs import build_model
from jaxmpp.solvers.highs.small_programs import run_on_own_thread
from jaxmpp.solvers.highs.tuning import TUNING
from jaxmpp.solvers.policy import world
from jaxmpp.solvers.policy.exact import ExactSteps
from jaxmpp.solvers.policy.limits import as_moves
from jaxmpp.solvers.policy.rule import opening_position
from jaxmpp.solvers.policy.work import Situation

# Each policy is trained on this many scenarios. A rule that reacts to demand would learn a hedge's few dozen
# by heart, and a risk of 1% needs thousands to show at all.
TRAINING_SCENARIOS = 4096

_HIGHS_SETTINGS = {
    "threads": 1,
    "primal_feasibility_tolerance": TUNING.feasibility_tolerance,
    "mip_feasibility_tolerance": TUNING.feasibility_tolerance,
}

# The opening stock and backlog by task, under the names that `Problem.replace` takes.
Carried = dict[str, Float[np.ndarray, " task"]]
_Controls = Float[np.ndarray, " control"]


class FirstStep(NamedTuple):
    """What a policy does in the first period of an outlook."""

    decided: Moves
    carried: Carried  # what the next period opens with
    is_adjusted: bool  # whether the decisions had to be changed to keep the limits
    highs_solves: int  # of two: the relaxation that training starts from, and the check of the decisions


def first_step(outlook: Problem, risk: float | None, seed: int, time_limit: float | None) -> FirstStep | None:
    """Trains a policy on an outlook, and takes its first step. Returns None if none can keep the limits."""
    policy = train_policy(outlook, risk=risk, seed=seed, time_limit=time_limit)
    known = (outlook.initial, outlook.in_progress, outlook.demand[0, :1])
    wanted = np.concatenate(policy.decide(0, *known, **_opening(outlook)))
    decisions = nearest_with_a_plan(outlook.subset(slice(1)), wanted, time_limit)
    if decisions is None:
        return None
    return FirstStep(
        decided=as_moves(outlook.layout, decisions),
        carried=_carried_on(policy, outlook, decisions),
        is_adjusted=bool((decisions != wanted).any()),
        highs_solves=1 + (policy._training.started_by == "highs"),
    )


def nearest_with_a_plan(problem: Problem, wanted: _Controls, time_limit: float | None) -> _Controls | None:
    """Finds the first decisions that differ from those wanted by the fewest people, and begin a valid plan.

    A policy is trained where whole people leave by chance. There a decision is cut to those who are left, and
    limits on people are kept only to a risk. In a backtest people leave in fractions and every limit holds.
    Returns None if HiGHS finds no plan.
    """
    program = build_program(problem)
    first = np.concatenate([program.columns[kind].indices[0] for kind in STAFFING])
    highs = build_model(program, problem.demand[0], relax=False)
    for setting, value in (_HIGHS_SETTINGS | {"time_limit": float(time_limit or np.inf)}).items():
        highs.setOptionValue(setting, value)

    # The only cost is that of two new columns for each decision: how far it is above, and how far below.
    highs.changeObjectiveOffset(0)
    for column in np.flatnonzero(program.cost).tolist():
        highs.changeColCost(column, 0)
    for column, people in zip(first, wanted, strict=True):
        row = highs.getNumRow()
        highs.addRow(people, people, 1, np.array([column]), np.ones(1))
        for sign in (-1.0, 1.0):
            highs.addCol(1, 0, np.inf, 1, np.array([row]), np.array([sign]))
    run_on_own_thread(highs)
    if highs.getInfo().primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return None
    return abs(np.rint(highs.getSolution().col_value))[first]


def _opening(outlook: Problem) -> dict[str, Float[np.ndarray, " task"]]:
    """Returns the stock and the backlog that the outlook opens with, for those of the two that it has."""
    opening = {}
    for kind in CARRIED:
        if getattr(outlook, f"{kind}_cost") is not None:
            amounts = getattr(outlook, f"initial_{kind}")
            opening[kind] = np.zeros(len(outlook.tasks)) if amounts is None else amounts
    return opening


def _carried_on(policy: Policy, outlook: Problem, decisions: _Controls) -> Carried:
    """Shares the first period's time as a rehearsal would, and returns the stock and backlog left."""
    if not carries_work(outlook):
        return {}
    state = State(outlook.initial[None], outlook.in_progress[None])
    demand = outlook.demand[0, :1]
    opening = _opening(outlook)
    stock_level = policy.stock_level(0, *state, demand, **opening) if "stock" in opening else None
    situation = Situation(
        state=state,
        decided=as_moves(outlook.layout, decisions[None]),
        demand=demand,
        position=opening_position(outlook)[None],
        stock_level=stock_level,
    )
    moment = world.moment_at(outlook.subset(slice(1)), period=0, futures=1)
    work = ExactSteps(policy.problem, policy._rule.least_class).share(moment, situation)
    return {f"initial_{kind}": getattr(work, kind)[0] for kind in opening}
