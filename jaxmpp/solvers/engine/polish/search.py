"""Decides which problems are polished, and runs the cycles of a batch's scenarios from the host."""

from collections.abc import Callable
from math import ceil, sqrt
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Plan, Problem, simulate
from jaxmpp.model.derived import has_whole_headcount
from jaxmpp.model.plan import decisions_of
from jaxmpp.model.problem import carries_work
from jaxmpp.model.program import Program
from jaxmpp.solvers import compiling
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.form.reduction import Reduction
from jaxmpp.solvers.engine.local_search import scope
from jaxmpp.solvers.engine.local_search.job import build_job
from jaxmpp.solvers.engine.local_search.landscape import Standing
from jaxmpp.solvers.engine.local_search.tuning import MOVES
from jaxmpp.solvers.engine.polish.annealing import Guide, Schedule, Staffing, polish_cycle
from jaxmpp.solvers.engine.polish.plans import ByTask, Converter
from jaxmpp.solvers.engine.polish.transfers import sample_spots
from jaxmpp.solvers.engine.polish.tuning import POLISH
from jaxmpp.solvers.options import Options

ByScenario = Float[np.ndarray, " scenario"]
ScenarioMask = Bool[np.ndarray, " scenario"]
# It gets the rows that took part in a cycle, their plans, and the moves tried on each. It returns the plans'
# verified costs.
Offer = Callable[[Int[np.ndarray, " row"], Plan, int], ByScenario]


def can_polish(problem: Problem) -> bool:
    """Says whether the pump's plans for this problem can be polished. Only its demand may vary."""
    controls = 2 * len(problem.workers) + len(problem.courses)
    work = controls * (problem.periods - 1) * problem.periods * len(problem.tasks)
    if not 0 < work <= POLISH.most_work or not scope.moves_can_be_costed(problem):
        return False
    if problem.layout.whole_assignment:
        return has_whole_headcount(problem)
    return carries_work(problem)


class Pumped(NamedTuple):
    """What the main loop leaves of some scenarios. Costs are in money."""

    demand: ByTask
    plan: Plan  # it may break a rule
    cost: ByScenario  # NaN if it does
    bound: ByScenario
    relaxed: Plan  # the relaxation's optimum
    prices: ByTask  # the relaxation's, for one unit of demand


def _chosen(mask: ScenarioMask, where_true: Staffing, elsewhere: Staffing) -> Staffing:
    """Merges two batches, scenario by scenario."""
    return jax.tree.map(lambda new, old: np.where(mask, new.T, old.T).T, where_true, elsewhere)


class Polisher:
    """Polishes scenarios of one problem. Several threads may use it at once."""

    def __init__(self, problem: Problem, program: Program, reduction: Reduction, options: Options) -> None:
        self._problem = problem
        self._options = options
        search = build_job(problem, program, reduction)
        self._converter = Converter(problem, search, float(program.cost_unit))
        self._device_job = jax.device_put(sizing.cast(self._converter.job, np.float32))

        pairs = self._converter.job.pairs
        choices = max((search.effects.upper > search.effects.lower).sum(), 1)
        if pairs is not None:
            choices += len(pairs.worker) * problem.periods
        self._has_few_choices = choices < POLISH.few_choices
        self._hottest = POLISH.heat / sqrt(choices)
        moves = POLISH.moves_factor * sqrt(choices)
        if self._has_few_choices:
            moves *= POLISH.few_choices_moves_factor
        self._moves_in_block = MOVES.moves_in_block(search.decisions)
        self._blocks = ceil(moves / self._moves_in_block)

    def _schedule(self, number: int) -> Schedule:
        """Returns the schedule of the cycle with this number, counting from zero."""
        coldest = self._hottest / POLISH.cooling
        lenient, firm, strict = POLISH.penalties
        # A later cycle begins cold. Its start may have been passed while hot, and be easy to better.
        cold_rounds = min(number, 1)
        cooling_rounds = POLISH.rounds - cold_rounds
        temperatures = np.geomspace(self._hottest, coldest, cooling_rounds)
        penalties = np.geomspace(lenient, firm, cooling_rounds - 1)
        return Schedule(
            seed=np.random.default_rng([self._options.seed, number]).integers(2**31),
            blocks=self._blocks,
            temperature=np.pad(temperatures, (cold_rounds, 0), constant_values=coldest),
            penalty=np.pad(penalties, (cold_rounds, 1), constant_values=strict),
        )

    def _annealed(self, number: int, guide: Guide, start: Staffing, standing: Standing) -> Staffing:
        """Runs the cycle with this number. The scenarios that the time limit cuts off stay as they are."""
        schedule, scenarios = sizing.cast((self._schedule(number), (guide, start, standing)), np.float32)
        end = jax.tree.map(np.array, start)
        for row in range(len(guide.team)):
            if not self._options.seconds_left:
                break
            arguments = self._device_job, schedule, *jax.tree.map(itemgetter(row), scenarios)
            with jax.enable_x64(False):
                annealed = compiling.run(polish_cycle, arguments, compiling.JOINED_KERNELS)
            end.decisions[row], end.marks[row] = annealed
        return end

    def _guide(self, pumped: Pumped, earnings: np.ndarray) -> Guide:
        """Returns what the relaxations say of where to move."""
        headcount = simulate(self._problem, pumped.relaxed, relax=True).headcount
        pairs = self._converter.job.pairs
        return Guide(
            decisions=decisions_of(pumped.relaxed).mT,
            team=headcount.max((1, 2)),
            spots=None if pairs is None else sample_spots(pairs, earnings, headcount),
        )

    def _goes_on(self, cost: ByScenario, bound: ByScenario, idle_cycles: np.ndarray) -> ScenarioMask:
        """Finds the scenarios that get another cycle."""
        gap = self._options.gap
        is_very_wide = bound < cost * (1 - POLISH.very_wide_gaps * gap)
        is_patient = np.isinf(cost) | (self._has_few_choices & is_very_wide)
        return is_wide(cost, bound, gap) & (idle_cycles < np.where(is_patient, POLISH.long_patience, 1))

    def run(self, pumped: Pumped, offer: Offer) -> None:
        """Runs cycles on each scenario for as long as they save a worthwhile share of its cost."""
        converter = self._converter
        gap = self._options.gap
        moves = POLISH.rounds * self._blocks * self._moves_in_block
        earnings = converter.earnings(pumped.prices)
        guide = self._guide(pumped, earnings)
        # A pull that ends far from the bound has often strayed, and the relaxation is then a better start.
        of_pump = converter.staffing(pumped.plan, earnings)
        has_strayed = ~(pumped.bound >= pumped.cost * (1 - POLISH.strayed_gaps * gap))
        staffing = _chosen(has_strayed, converter.rounded(pumped.relaxed, earnings), of_pump)
        rows = np.arange(len(pumped.cost))
        best_cost = np.nan_to_num(pumped.cost, nan=np.inf)
        idle_cycles = np.zeros(len(rows), int)
        for number in range(POLISH.most_cycles):
            demand = pumped.demand[rows]
            if number == 1:
                # Where no valid plan has been found, the search starts again from deciding nothing.
                staffing.decisions[np.isinf(best_cost)] = converter.job.search.effects.lower
            staffing = self._annealed(number, guide, staffing, converter.standing(demand, staffing))
            plan = converter.plan(staffing, converter.standing(demand, staffing))
            cost = np.fmin(offer(rows, plan, moves), best_cost)

            has_gained = cost < best_cost * (1 - POLISH.worthwhile_gaps * gap)
            idle_cycles = np.where(has_gained, 0, idle_cycles + 1)
            if number == 0:
                # If the pump's plan is still the best, it gets its turn.
                goes_back = has_strayed & np.isfinite(cost) & (cost == best_cost)
                staffing = _chosen(goes_back, of_pump, staffing)
                idle_cycles[goes_back] = 0
            goes_on = self._goes_on(cost, pumped.bound[rows], idle_cycles)
            if not (goes_on.any() and self._options.seconds_left):
                break
            state = rows, cost, idle_cycles, guide, staffing
            rows, best_cost, idle_cycles, guide, staffing = jax.tree.map(itemgetter(goes_on), state)


def is_wide(cost: ByScenario, bound: ByScenario, gap: float) -> ScenarioMask:
    """Finds the scenarios whose gap is worth polishing. Those without a plan are among them."""
    return ~np.isfinite(cost) | (bound < cost * (1 - POLISH.wide_gaps * gap))
