"""Finds a good whole-number plan for one scenario under custom terms."""

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan, Problem, Trajectory, rules, simulate
from jaxmpp.model.keys import TOLERANCE
from jaxmpp.model.plan import tables_of
from jaxmpp.model.problem import carries_work
from jaxmpp.model.verify import verify
from jaxmpp.solvers.nonlinear import smooth
from jaxmpp.solvers.nonlinear.neighbours import neighbours
from jaxmpp.solvers.nonlinear.repair import rounded_staffing, staffed
from jaxmpp.solvers.nonlinear.terms import Terms, user_figures, with_model
from jaxmpp.solvers.options import Options

# One chain for each: its first temperature, as a share of the cost of one person for one period.
_HEAT = np.array([0.02, 0.05, 0.15, 0.4])
_TRIES = 64  # neighbours that a chain chooses among in one step
_BATCH = len(_HEAT) * _TRIES
_FINE = 100  # for a constraint that is one person short, in the same unit as the temperatures


def _take(paths: Trajectory, index: np.ndarray | int) -> Trajectory:
    return jax.tree.map(lambda table: table[index], paths)


def _stacked(*paths: Trajectory) -> Trajectory:
    return jax.tree.map(lambda *tables: np.concatenate(tables), *paths)


def _plan(problem: Problem, path: Trajectory) -> Plan:
    return Plan(problem, shortage=path.shortage, **tables_of(path))


class Search:
    """Holds the best plan that has passed every check; `cost` is infinite until there is one."""

    def __init__(self, problem: Problem, terms: Terms, options: Options) -> None:
        self.problem, self.demand, self.terms, self.options = problem, problem.demand[0], terms, options
        self.generator = np.random.default_rng(options.seed)
        self.plan: Plan = jax.tree.map(lambda table: table * np.nan, Plan(problem))
        self.cost = np.inf

    def check(self, plans: Plan) -> tuple[Bool[np.ndarray, " plan"], Float[np.ndarray, " plan"]]:
        """Replays plans in float64: whether each keeps the model's rules and the user's, and its cost."""
        valid, cost = verify(self.problem, plans, self.demand)
        paths = _take(simulate(self.problem, plans), np.resize(np.arange(len(cost)), _BATCH))
        extra, margins, residuals = (x[: len(cost)] for x in user_figures(self.terms, paths, self.demand))
        keeps = (margins >= -TOLERANCE).all(-1) & (abs(residuals) <= TOLERANCE).all(-1)
        return valid & keeps & np.isfinite(extra), cost + extra

    def offer(self, plans: Plan) -> None:
        valid, cost = self.check(plans)
        cost = np.where(valid, cost, np.inf)
        if cost.min() < self.cost:
            self.plan, self.cost = plans[cost.argmin()], cost.min()

    def _score(self, paths: Trajectory, slopes: smooth.Smoothed) -> tuple[np.ndarray, np.ndarray]:
        """The cost of each trajectory, and by about how many people it breaks the rules."""
        user = user_figures(self.terms, paths, self.demand)
        cost, margins, residuals = with_model(self.problem, paths, self.demand, user)
        broken = (-margins - TOLERANCE).clip(0) @ (1 / slopes.margin_slopes)
        broken += (abs(residuals) - TOLERANCE).clip(0) @ (1 / slopes.residual_slopes)
        for kind, (lower, upper, *_) in rules.ranges(self.problem).items():
            table = getattr(paths, kind)
            broken += (np.maximum(lower - table, table - upper) - TOLERANCE).clip(0).sum((-2, -1))
        return cost, broken

    def anneal(self, starts: Trajectory, slopes: smooth.Smoothed, steps: int, heat: np.ndarray) -> Trajectory:
        """Cools a chain from each of the best starts, and returns the best trajectory of each chain."""
        problem, generator, chains = self.problem, self.generator, np.arange(len(heat))
        count = len(starts.hire)
        cost, broken = (
            x[:count] for x in self._score(_take(starts, np.resize(np.arange(count), _BATCH)), slopes)
        )
        unit = rules.period_cost(problem, starts).sum() / max(starts.headcount.sum(), 1) or 1.0
        # The user's cost may dwarf the wages, and must not make it pay to break a rule.
        fine = _FINE * max(unit, np.ptp(cost[np.isfinite(cost)]) if np.isfinite(cost).any() else 0)

        def merit(cost: np.ndarray, broken: np.ndarray) -> np.ndarray:
            total = cost + fine * (broken + 0.01 * (broken > 0))
            return np.where(np.isfinite(total), total, np.inf)

        merits = merit(cost, broken)
        order = np.resize(np.argsort(merits, kind="stable"), len(chains))
        current = best = _take(starts, order)
        now = least = merits[order]
        for step in range(steps):
            if self.options.seconds_left == 0:
                break
            before = _take(current, chains.repeat(_TRIES))
            tried = staffed(
                problem, neighbours(problem, before, generator), before, generator.random(_BATCH) < 0.8
            )
            cost, broken = self._score(tried, slopes)
            merits = merit(cost, broken).reshape(len(chains), _TRIES)
            if (better := (broken == 0) & (cost < self.cost - 1e-9 * unit)).any():
                self.offer(_plan(problem, _take(tried, np.flatnonzero(better))))

            pool = _stacked(tried, current, best)
            improved = merits.min(1) < least
            best = _take(
                pool, np.where(improved, chains * _TRIES + merits.argmin(1), _BATCH + len(chains) + chains)
            )
            least = np.minimum(least, merits.min(1))
            # Changes that change nothing would otherwise outvote the rest.
            moved = np.where(merits == now[:, None], np.inf, merits)
            temperature = (unit * heat * max(1 - 1.25 * step / steps, 1e-6))[:, None]
            noisy = np.c_[moved, now] - temperature * generator.gumbel(size=(len(chains), _TRIES + 1))
            choice = noisy.argmin(1)
            current = _take(pool, np.where(choice < _TRIES, chains * _TRIES + choice, _BATCH + chains))
            now = np.c_[merits, now][chains, choice]
        return best

    def polish(self, paths: Trajectory) -> Trajectory:
        """The trajectories, and after them the same with all that need not be whole optimised anew."""
        for index in range(len(paths.hire)):
            if self.options.seconds_left:
                path = smooth.minimise(self.problem, self.terms, _take(paths, index), hold_whole=True).path
                plan = _plan(self.problem, path)[None]
                twice = plan[np.zeros(2, int)]
                paths = _stacked(paths, staffed(self.problem, twice, cover=np.array([False, True])))
        self.offer(_plan(self.problem, paths))
        return paths

    def run(self, plain: Plan, steps: int) -> None:
        """Searches from the relaxation and from `plain`, the plan without custom terms, which may be NaN."""
        problem = self.problem
        self.offer(plain[None])
        if self.options.seconds_left == 0:
            return
        guess = simulate(problem, jax.tree.map(np.nan_to_num, plain)[None])
        relaxed = smooth.minimise(problem, self.terms, _take(guess, 0))
        plans = rounded_staffing(problem, relaxed.path, np.linspace(0.3, 0.99, 8))
        paths = _stacked(staffed(problem, plans), guess)
        self.offer(_plan(problem, paths))
        if problem.layout.whole_assignment and not carries_work(problem):
            self.anneal(paths, relaxed, steps, _HEAT)
            return
        for heat in (_HEAT, _HEAT / 4):
            paths = self.polish(self.anneal(paths, relaxed, steps // 2, heat))
