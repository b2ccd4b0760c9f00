"""Solves a hedge: finds committed decisions with the engine or HiGHS, and completes each scenario's plan."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import jax
import numpy as np
from jaxtyping import Int

from jaxmpp.grammar import counted
from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.plan import STAFFING, decisions_of, plan_of, tables_of
from jaxmpp.model.problem import varied
from jaxmpp.model.program import Program, build_program, shortfall_program
from jaxmpp.model.units import output_units
from jaxmpp.model.variation import averaged
from jaxmpp.planning.commitment import Commitment, Score, improve
from jaxmpp.planning.evaluation import continuations, with_shortage_shared
from jaxmpp.planning.handover import describe_order, handover_gap
from jaxmpp.planning.incumbents import Claims, Incumbents
from jaxmpp.planning.journal import Journal
from jaxmpp.planning.methods import Solver
from jaxmpp.planning.no_hedge import why_no_hedge
from jaxmpp.planning.solving import solve_all
from jaxmpp.planning.tuning import HEDGING
from jaxmpp.results.outcomes import Hedge
from jaxmpp.results.solution import Diagnosis, Solution, relative_gap, statuses
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.engine.joint.diving import dive
from jaxmpp.solvers.engine.joint.risk import Risk
from jaxmpp.solvers.engine.joint.rounds import JointRounds
from jaxmpp.solvers.engine.joint.search import search
from jaxmpp.solvers.highs.extensive import extensive_form
from jaxmpp.solvers.highs.fallback import Fallback, Incumbent, goes_first
from jaxmpp.solvers.options import Options

# Why work ended, where the status says so. Otherwise it depends on the clock.
_STOPPED_BY = {"optimal": "gap", "infeasible": "infeasible"}
_ANY_PLAN_GAP = 0.99  # a trial that asks only whether there is a hedge may stop at nearly any


def solve_hedge(
    problem: Problem,
    commit: int,
    risk: Risk,
    cvar: float | None,
    compare: bool,
    options: Options,
    journal: Journal,
) -> Hedge:
    """Solves a hedge whose arguments `hedge` has checked. Each step runs only if it is still needed."""
    hedger = _Hedger(problem, commit, risk, options, journal)
    journal.say(
        f"Hedging over {counted(len(problem.demand), 'scenario')} with {counted(commit, 'period')} "
        f"committed. {describe_order(options, hedger.highs_first)}"
    )
    if hedger.highs_first:
        hedger.run_highs(briefly=True)
    if not hedger.is_within(options.gap):  # so a claim by HiGHS that no plan exists is put to the test too
        hedger.run_engine()

    # This comes before HiGHS takes over, because the plan for the mean may become the best hedge.
    mean_demand_objective = np.nan
    if compare and hedger.bound < inf and options.seconds_left:
        with journal.step("planning for the mean demand"):
            mean_demand_objective = hedger.plan_for_mean_demand()

    is_settled = hedger.is_within(handover_gap(options, hedger.highs_first)) or hedger.bound == inf
    if options.method != "jax" and not is_settled and options.seconds_left:
        hedger.run_highs()
    has_time_left = options.seconds_left > 0 and not hedger.search_was_cut_off
    hedger.share_shortage()

    # Without a hedge, solving each scenario on its own shows whether one of them is to blame.
    foresight_objective = np.nan
    reason = None
    if np.isnan(hedger.objective) or (compare and options.seconds_left):
        with journal.step("planning with perfect foresight"):
            foresight = hedger.plan_with_foresight()
        foresight_objective = risk.of(np.fmin(foresight.cost, hedger.best.cost))
        if hedger.bound == inf:
            reason = why_no_hedge(foresight, commit, hedger.has_hedge, is_cheap=hedger.highs_first)
            hedger.mark_impossible(reason, foresight)

    status = str(statuses(np.array(hedger.objective), np.array(hedger.bound), options.gap))
    stopped_by = _STOPPED_BY.get(status, "stall" if has_time_left else "time_limit")
    return Hedge(
        scenarios=replace(hedger.final_scenarios(), stopped_by=np.full(len(problem.demand), stopped_by)),
        weights=risk.probability,
        objective=hedger.objective,
        bound=hedger.bound,
        mean_demand_objective=mean_demand_objective,
        foresight_objective=foresight_objective,
        status=status,
        commit=commit,
        cvar=cvar,
        reason=reason,
    )


class _Hedger:
    """Keeps the best set of verified plans that share their committed decisions, and the best bound."""

    def __init__(self, problem: Problem, commit: int, risk: Risk, options: Options, journal: Journal) -> None:
        self.problem = problem
        self.commit = commit
        self.risk = risk
        self.options = options
        self._journal = journal
        with journal.step("building the program"):
            self.program = build_program(problem)
        self.best = Incumbents(problem, options.relax, "jax")
        self.claims = Claims(1, self.program.cost_unit)  # one bound, for the hedge as a whole
        self.highs_first = goes_first(self.program, len(problem.demand), options, jointly=True)
        self.search_was_cut_off = False  # by its share of the time limit
        # Solves of single scenarios may use HiGHS until the engine has run, and so has been compiled.
        self._leading_solver = "highs" if self.highs_first else "jax"

    @property
    def objective(self) -> float:
        """The objective of the best plans so far. It is NaN until every scenario has one."""
        return self.risk.of(self.best.cost)

    @property
    def bound(self) -> float:
        """The best bound on the objective. It is infinite once it is proven that no hedge exists."""
        return float(self.claims.bound(np.array([self.objective]))[0])

    def is_within(self, gap: float) -> bool:
        """Tells whether there is a hedge whose proven gap is at most this."""
        return bool(relative_gap(np.float64(self.objective), self.bound) <= gap)

    def run_engine(self) -> None:
        """Searches all scenarios jointly with the engine, and then tries other committed decisions."""
        self._leading_solver = "jax"
        joint_options = self.options
        if joint_options.time_limit is not None:
            joint_options = replace(
                joint_options, time_limit=HEDGING.joint_time_share * joint_options.time_limit
            )
        with self._journal.step("the JAX engine's joint search"):
            engine = Engine(self.problem, self.program, joint_options, hedged=True)
            joint = JointRounds(engine, self.commit, self.risk)
            outcome = search(joint)
        self.search_was_cut_off = not joint_options.seconds_left
        self.claims.add("jax", outcome.bound)
        scored = [self._trial_of(outcome.plans)]

        if np.isnan(self.objective) and self.options.seconds_left:
            # The least expected shortfall either proves that no hedge exists, or leads to one.
            with self._journal.step("finding the least shortfall"):
                shortfall_engine = Engine(*shortfall_program(self.problem), self.options, engine)
                expectation = self.risk._replace(level=0.0)
                least_short = search(JointRounds(shortfall_engine, self.commit, expectation))
            if least_short.bound > least_short.forgiven:
                self.claims.add("jax", inf)
                return
            scored.append(self._trial_of(least_short.plans))

        def guesses() -> Iterator[Commitment]:
            yield self._committed(outcome.relaxed)
            yield self._committed(dive(joint))

        has_later_decisions = self.commit < self.problem.periods - 1
        if self.commit > 0 and has_later_decisions and not self.options.relax:
            with self._journal.step("trying other committed decisions"):
                improve(scored, self._committed(outcome.relaxed), guesses(), self._score, self._is_settled)

    def run_highs(self, briefly: bool = False) -> None:
        """Gives HiGHS the extensive form, which is one program that holds all the scenarios."""
        with self._journal.step("HiGHS"):
            extensive, columns = extensive_form(self.program, self.problem, self.commit, *self.risk)
            start = self._start_for_highs(extensive, columns)
            # Before the engine, a hedge gets the work of one scenario. After it, it gets the time of all.
            scenarios = 1 if self.highs_first else len(columns)
            fallback = Fallback(self.options, scenarios, self.highs_first)
            answer = fallback.solve_whole(extensive, start, briefly)
        if answer.x is not None:
            plans = self.program.plan(self.problem, answer.x[columns])
            with self._journal.step("completing each scenario's plan"):
                self._consider(plans[0], plans, "highs")
        self.claims.add("highs", answer.bound)

    def plan_for_mean_demand(self) -> float:
        """Returns the objective of committing to the best plan for the mean scenario, or NaN if that fails.

        If that plan beats the best hedge so far, it takes its place.
        """
        weights = self.risk.probability
        mean_demand = np.tensordot(weights, self.problem.demand, 1)
        mean = averaged(self.problem, weights).with_demand(mean_demand)
        if "leavers" in varied(self.problem) and mean.layout.whole_assignment:
            # Whole assignment needs whole leavers. Rounding their running total keeps the sum.
            total_leavers = np.rint(np.cumsum(np.asarray(mean.leavers), axis=0))
            mean = mean.replace(leavers=np.diff(total_leavers, axis=0, prepend=0))
        solution = solve_all(Solver(mean, self._scenario_options()))
        if not solution.has_plan[0]:
            return np.nan
        objective = self._consider(solution.plan[0], None, self._leading_solver).objective
        return objective if objective < inf else np.nan

    def share_shortage(self) -> None:
        """Shares each scenario's shortage among equally dear tasks, of which a solver blames any one."""
        best = self.best
        best.plan, best.cost = with_shortage_shared(self.problem, best.plan, best.cost, self.options.relax)

    def plan_with_foresight(self) -> Solution:
        """Solves each scenario on its own. If one is impossible even so, no hedge exists."""
        foresight = solve_all(Solver(self.problem, self._scenario_options()))
        self.claims.add("jax", inf if foresight.diagnoses else 0)
        return foresight

    def has_hedge(self, problem: Problem, commit: int) -> bool | None:
        """Tells whether a like problem has a hedge with so many periods committed, or None if undecided."""
        if not self.options.seconds_left:
            return None
        trial = _Hedger(problem, commit, self.risk, replace(self.options, gap=_ANY_PLAN_GAP), self._journal)
        if self.highs_first:
            trial.run_highs(briefly=True)
        else:
            trial.run_engine()
        if np.isfinite(trial.objective):
            return True
        return False if trial.bound == inf else None

    def mark_impossible(self, reason: str, foresight: Solution) -> None:
        """Marks every scenario as infeasible, with its own diagnosis if it has one and else this reason."""
        self.best.claims.add("jax", inf)
        self.best.diagnoses = {
            scenario: foresight.diagnoses.get(scenario, Diagnosis(reason))
            for scenario in range(len(self.best.cost))
        }

    def final_scenarios(self) -> Solution:
        """Returns the best plans as a solution, and warns if a bound on the hedge had to be discarded."""
        objective = np.array([self.objective])
        if self.claims.rests_on_highs(objective)[0]:
            self.best.solved_by[:] = "highs"
        self.claims.report_faults(objective, lambda _: "the hedge")
        return self.best.solution(self.options.gap)

    def _scenario_options(self) -> Options:
        """Returns the options for the solves of single scenarios that a hedge needs along the way."""
        return replace(self.options, method="auto" if self._leading_solver == "highs" else "jax")

    def _consider(self, decisions: Plan, known: Plan | None, solver: str) -> Score:
        """Completes one plan's committed decisions in every scenario, and keeps the result if it is the best.

        Args:
            decisions: The plan, of which only the staffing decisions of the committed periods count.
            known: Plans for all scenarios that begin with these decisions, if a solver has found some.
            solver: The solver that the result is credited to.
        """
        options = replace(self._scenario_options(), gap=self.options.gap * HEDGING.completion_gap_share)
        completed = continuations(self.problem, decisions, self.commit, options)
        candidate = Incumbents(self.problem, self.options.relax, solver)
        all_rows = np.arange(len(candidate.cost))
        candidate.offer(all_rows, self._beginning_with(decisions, completed.plan))
        if known is not None:
            candidate.offer(all_rows, self._beginning_with(decisions, known))

        objective = self.risk.of(candidate.cost)
        if objective < np.nan_to_num(self.objective, nan=inf):
            self.best = candidate
        if np.isfinite(objective):
            bound = self.risk.of(np.fmin(completed.bound, candidate.cost))
            return Score(people_short=0, objective=objective, bound=bound)

        diagnoses = completed.diagnoses.values()
        shortfalls = [diagnosis.shortfall for diagnosis in diagnoses if diagnosis.shortfall is not None]
        people_short = sum((shortfall / output_units(self.problem)).sum() for shortfall in shortfalls)
        unexplained = np.isnan(candidate.cost).sum() - len(shortfalls)
        people_short += unexplained * HEDGING.unknown_shortfall
        return Score(people_short=people_short, objective=inf, bound=inf)

    def _beginning_with(self, decisions: Plan, plans: Plan) -> Plan:
        """Writes the committed decisions into all plans, so that exactly what is shared gets verified."""
        tables = jax.tree.map(np.array, tables_of(plans))
        for kind in STAFFING:
            tables[kind][:, : self.commit] = getattr(decisions, kind)[: self.commit]
        return Plan(self.problem, **tables)

    def _committed(self, plan: Plan) -> Commitment:
        return decisions_of(plan)[: self.commit]

    def _trial_of(self, plans: Plan) -> tuple[Score, Commitment]:
        """Considers the plans of a joint search, and returns their score and their committed decisions."""
        with self._journal.step("completing each scenario's plan"):
            return self._consider(plans[0], plans, "jax"), self._committed(plans[0])

    def _score(self, commitment: Commitment) -> Score:
        """Considers committed decisions for which no later decisions are known yet."""
        later_periods = self.problem.periods - 1 - self.commit
        decisions = plan_of(self.problem, np.pad(commitment, ((0, later_periods), (0, 0))))
        return self._consider(decisions, None, "jax")

    def _is_settled(self, score: Score) -> bool:
        """Tells whether the time is up, or so little of the gap is due to these decisions that they stay."""
        if not self.options.seconds_left:
            return True
        due_to_commitment = score.bound - self.bound
        negligible = max(
            self.options.gap * score.objective * HEDGING.settled_share_of_target,
            (score.objective - self.bound) * HEDGING.settled_share_of_gap_left,
        )
        return score.people_short == 0 and due_to_commitment <= negligible

    def _start_for_highs(
        self, extensive: Program, columns: Int[np.ndarray, "scenario column"]
    ) -> Incumbent | None:
        """Returns the best hedge so far as a point of the extensive form, or None if there is none."""
        if not np.isfinite(self.objective):
            return None
        vector = np.zeros(len(extensive.cost))
        path = simulate(self.problem, self.best.plan, relax=self.options.relax)
        vector[columns] = self.program.vector(path)
        if self.risk.level:
            # With CVaR, the last columns are each scenario's excess over a threshold, which starts at zero.
            vector[-len(columns) :] = self.best.cost
        return Incumbent(vector, 1 - self.bound / self.objective)
