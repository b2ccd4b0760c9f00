"""`backtest`, which walks through a history to see what each way of planning would have cost."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from jaxtyping import Float

from jaxmpp.demand.scenarios import MIN_HISTORY, check_whole, make_scenarios
from jaxmpp.errors import InputError, naming
from jaxmpp.grammar import counted
from jaxmpp.model import Plan, Problem
from jaxmpp.model.derived import at_periods, without_run_on
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.plan import CARRIED, STAFFING
from jaxmpp.model.present_rules import settled
from jaxmpp.model.variation import one_scenario
from jaxmpp.planning.backtest_policy import TRAINING_SCENARIOS, Carried, first_step
from jaxmpp.planning.evaluation import evaluate
from jaxmpp.planning.hedging import hedge
from jaxmpp.planning.inputs import DemandLike, SolverKeywords, concrete_problem
from jaxmpp.planning.journal import Journal
from jaxmpp.planning.policies import goal_for
from jaxmpp.planning.solving import solve
from jaxmpp.results.outcomes import Backtest
from jaxmpp.results.solution import Solution


def backtest(
    problem: Problem,
    history: DemandLike | None = None,
    *,
    horizon: int = 6,
    start: int | None = None,
    count: int = 32,
    season: int | None = None,
    commit: int | None = None,
    cvar: float | None = None,
    policy: bool = False,
    risk: float | None = None,
    method: str = "auto",
    gap: float = 1e-3,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Backtest:
    """Plans each period of a history knowing only the demand up to it, and costs that on what really came.

    In each period, scenarios are drawn from the demand so far. The policy `"hedge"` hedges over them, the
    policy `"mean"` plans for their mean, and each applies only its first period's decisions. The policy
    `"foresight"` follows one plan that knows the whole history. All begin with the workforce, stock and
    backlog of the best plan for the periods up to `start`.

    With `policy`, a fourth, `"policy"`, calls `train_policy` in each period, on 4,096 scenarios drawn in the
    same way, and applies its first decisions. It is trained for whole people who leave by chance, but here
    they leave in fractions and every limit must hold. So where no valid plan for the `horizon` begins with
    its decisions, they are adjusted by the fewest people. Whatever the `method`, HiGHS checks that, and it
    may solve the relaxation that training starts from.

    Args:
        problem: The workforce, its costs and its limits. Every task needs a `shortage_cost`.
        history: The demand that came: an array shaped (period, task), a pandas or Polars frame, or the path
            of a table. By default, the problem's own demand is used, which must be one scenario.
        horizon: The number of periods that the scenarios look ahead.
        start: The first period that is tested, counted from 0. The history up to and including it must
            have 8 periods, and two full seasons if `season` is given. By default it is half way.
        count: The number of scenarios that are drawn in each period for `"hedge"` and `"mean"`.
        season: The length of the seasonal cycle in periods, or 1 for none. By default it is found from the
            demand so far, as in `make_scenarios`.
        commit: The number of periods whose decisions each hedge shares, as in `hedge`.
        cvar: The level of the conditional value at risk that each hedge minimises, as in `hedge`.
        policy: Whether to test a trained policy too, which takes a training in each period.
        risk: The chance of being short that the policy is trained to keep to, as in `train_policy`. Giving it
            implies `policy`.
        method: `"auto"`, `"jax"` or `"exact"`, as in `solve`.
        gap: The relative gap to which each plan and hedge is solved.
        seed: The seed of the scenarios, of the random search and of the training.
        time_limit: The seconds that each solve, and each training, may take.
        progress: A function that is called after each period with the number of periods done and their total.

    Returns:
        Each policy's decisions, costs and shortage over the periods tested.

    Raises:
        InputError: If the history is too short or has several scenarios, if a task has no `shortage_cost`,
            if an option is not valid, or if one of the solves finds no plan.
    """
    journal = Journal()
    problem = without_run_on(concrete_problem(problem, history))  # only what really happened is tested
    start = _checked_start(problem, horizon, start, season)
    # Each later period is planned as the period 0 of its outlook, but must keep the rules of a later period.
    underway = settled(one_scenario(problem, 0), holds_now=True)
    problem = settled(one_scenario(problem, 0), holds_now=False)
    check_whole("seed", seed, 0)
    check_whole("count", count, 1)
    goal_for(risk)  # refuses a bad risk before any work is done
    keywords = SolverKeywords(method=method, gap=gap, seed=seed, time_limit=time_limit)
    labels = problem.period_labels
    tested = range(start, problem.periods - 1)
    journal.say(
        f"Backtesting {counted(len(tested), 'period')} from {labels[start]} on, each with "
        f"{counted(count, 'scenario')} and the method {method}."
    )

    with journal.step("planning the periods before the test"):
        past = solve(problem.window(0, start + 1), **keywords)
    _require_plan(past, f"the periods up to {labels[start]}")
    opening_state = State(past.trajectory.headcount[0, -1], past.trajectory.stages[0, -1])
    opening_carried = _carried_after(past, start - 1)
    hedging = _Policy(state=opening_state, carried=opening_carried)
    averaging = _Policy(state=opening_state, carried=opening_carried)
    policies = {"hedge": hedging, "mean": averaging}
    if policy or risk is not None:
        policies["policy"] = _Policy(state=opening_state, carried=opening_carried)

    for now in tested:
        period_seed = int(np.random.SeedSequence([seed, now]).generate_state(1)[0])
        so_far = problem.demand[0, : now + 1]
        draw = partial(make_scenarios, so_far, periods=horizon + 1, season=season, seed=period_seed)
        with journal.step("drawing scenarios"):
            scenarios = draw(count=count)
        present = problem if now == start else underway

        with journal.step("hedging"):
            outlook = hedging.outlook(present, now, scenarios)
            hedged = hedge(outlook, commit=commit, cvar=cvar, compare=False, **keywords)
        _require_plan(hedged.scenarios, f"the policy 'hedge' in period {labels[now]}", hedged.reason)
        hedging.act_on(hedged.scenarios, problem, now)

        with journal.step("planning for the mean"):
            outlook = averaging.outlook(present, now, scenarios.mean(axis=0, keepdims=True))
            solution = solve(outlook, **keywords)
        _require_plan(solution, f"the policy 'mean' in period {labels[now]}")
        averaging.act_on(solution, problem, now)

        if trained := policies.get("policy"):
            with journal.step("training policies"):
                outlook = trained.outlook(present, now, draw(count=TRAINING_SCENARIOS))
                trained.train_and_act(outlook, problem, now, risk, keywords)

        if progress:
            progress(now + 1 - start, len(tested))

    actual = _with_workforce(problem.window(start, problem.periods), opening_state, opening_carried)
    result = _costed(actual, policies, keywords, journal)
    # Hedging and the mean have a solve for each period and one to be costed. Foresight has one.
    solves = 2 * (len(tested) + 1) + 1
    if trained := policies.get("policy"):
        result = replace(result, risk=None if risk is None else float(risk), adjusted=tuple(trained.adjusted))
        solves += 2 * len(tested) + 1  # a relaxation and a check for each period, and one to be costed
    journal.say(f"HiGHS contributed to {sum(result.highs_solves.values())} of the policies' {solves} solves.")
    journal.finish("Finished the backtest")
    return result


@dataclass
class _Policy:
    """Where one way of planning has got to in the history, and what it decided on the way."""

    state: State
    carried: Carried
    moves: list[Moves] = field(default_factory=list)
    highs_solves: int = 0
    adjusted: list[str] = field(default_factory=list)  # the periods whose decisions were changed to fit

    def outlook(
        self, problem: Problem, now: int, scenarios: Float[np.ndarray, "scenario period task"]
    ) -> Problem:
        """Returns the problem that this policy faces in period `now`.

        It always has the same shape, so that it is compiled once. Past the end of the history, the last
        costs and limits hold.
        """
        labels = ["now", *(f"now+{ahead}" for ahead in range(1, scenarios.shape[1]))]
        ahead = at_periods(problem, now + np.arange(len(labels)), labels).with_demand(scenarios)
        return _with_workforce(ahead, self.state, self.carried)

    def act_on(self, solution: Solution, problem: Problem, now: int) -> None:
        """Applies the first decisions of a solution for the outlook, and moves on to the next period."""
        plan = solution.plan[0]
        self._move_on(Moves(plan.hire[0], plan.dismiss[0], plan.train[0]), problem, now)
        self.carried = _carried_after(solution, 0)
        self.highs_solves += _highs_solves_in(solution)

    def train_and_act(
        self, outlook: Problem, problem: Problem, now: int, risk: float | None, keywords: SolverKeywords
    ) -> None:
        """Applies the first decisions of a policy trained on the outlook, and moves on to the next period."""
        label = problem.period_labels[now]
        no_plan = f"backtest: no plan for the trained policy in period {label}"
        with naming(no_plan):
            taken = first_step(outlook, risk, keywords["seed"], keywords["time_limit"])
        if taken is None:
            fix = "give a longer horizon" + (", or allow more time" if keywords["time_limit"] else "")
            raise InputError(
                f"{no_plan}: no decisions were found that keep the limits after its earlier ones; {fix}."
            )
        self._move_on(taken.decided, problem, now)
        self.carried = taken.carried
        self.highs_solves += taken.highs_solves
        if taken.is_adjusted:
            self.adjusted.append(label)

    def _move_on(self, decided: Moves, problem: Problem, now: int) -> None:
        """Carries out one period's decisions, while people leave and move as the problem expects."""
        moves = decided.with_undecided(problem, now)
        self.moves.append(moves)
        self.state = step(problem, self.state, moves)

    def applied_plan(self, problem: Problem) -> Plan:
        """Returns all the decisions so far as one plan for the periods tested."""
        tables = {kind: np.stack([getattr(moves, kind) for moves in self.moves]) for kind in STAFFING}
        return Plan(problem, **tables)


def _costed(
    actual: Problem, policies: dict[str, _Policy], keywords: SolverKeywords, journal: Journal
) -> Backtest:
    """Costs each policy's decisions on the demand that really came, and adds perfect foresight."""
    outcomes = {}
    highs_solves = {}
    for name, policy in policies.items():
        with journal.step("costing the decisions on the real demand"):
            outcomes[name] = evaluate(actual, policy.applied_plan(actual), **keywords).scenarios
        _require_plan(outcomes[name], f"what {name!r} decided")
        highs_solves[name] = policy.highs_solves + _highs_solves_in(outcomes[name])
    with journal.step("planning with perfect foresight"):
        outcomes["foresight"] = solve(actual, **keywords)
    _require_plan(outcomes["foresight"], "perfect foresight")
    highs_solves["foresight"] = _highs_solves_in(outcomes["foresight"])
    return Backtest(outcomes=outcomes, highs_solves=highs_solves)


def _highs_solves_in(solution: Solution) -> int:
    """Counts a solve as 1 if HiGHS contributed to any of its scenarios, and otherwise as 0."""
    return int((solution.solved_by == "highs").any())


def _carried_after(solution: Solution, period: int) -> Carried:
    """Returns the scenarios' mean stock and backlog at the end of a period, with which the next one opens."""
    carried = {}
    for kind in CARRIED:
        table = getattr(solution.plan, kind)
        if table is not None:
            carried[f"initial_{kind}"] = np.maximum(table[:, period].mean(axis=0), 0)
    return carried


def _with_workforce(problem: Problem, state: State, carried: Carried) -> Problem:
    """Returns the problem as it opens with these people, trainees, stock and backlog."""
    # Attrition can leave an empty type a rounding error below zero.
    return problem.replace(initial=np.maximum(state.headcount, 0), in_progress=state.stages, **carried)


def _require_plan(solution: Solution, what: str, reason: str | None = None) -> None:
    """Raises InputError unless every scenario has a plan. `what` says what the plan was for."""
    if solution.has_plan.all():
        return
    if not reason:
        reasons = (diagnosis.reason for diagnosis in solution.diagnoses.values())
        ran_out_of_time = solution.stopped_by is not None and "time_limit" in solution.stopped_by
        fix = "allow more time" if ran_out_of_time else "try the method exact"
        reason = next(reasons, f"none was found; {fix}.")
    raise InputError(f"backtest: no plan for {what}: {reason}")


def _checked_start(problem: Problem, horizon: int, start: int | None, season: int | None) -> int:
    """Checks that the problem can be backtested, and returns the first period to test."""
    if season is not None:
        check_whole("season", season, 1)
    if len(problem.demand) != 1:
        raise InputError(f"backtest: the demand has {len(problem.demand)} scenarios; give one history.")
    is_priced = np.zeros(len(problem.tasks), bool)
    if problem.shortage_cost is not None:
        is_priced = np.isfinite(problem.shortage_cost).all(axis=0)
    if not is_priced.all():
        task = problem.tasks[is_priced.argmin()]
        raise InputError(
            f"backtest: tasks.{task} has no shortage_cost; give every task one, "
            "since a plan made from the past will sometimes fall short."
        )
    check_whole("horizon", horizon, 1)

    # Scenarios need enough history, with two full seasons, and a decision needs a period after it.
    earliest = max(MIN_HISTORY, 2 * (season or 1)) - 1
    latest = problem.periods - 2
    if earliest > latest or horizon >= problem.periods:
        needed = max(earliest + 2, horizon + 1)
        raise InputError(f"backtest: the history has {problem.periods} periods; give at least {needed}.")
    if start is None:
        start = max(problem.periods // 2 - 1, earliest)
    check_whole("start", start, 0)
    if not earliest <= start <= latest:
        raise InputError(
            f"start: give a period from {earliest} to {latest}, with history on both sides; not {start}."
        )
    return start
