"""The rivals of a trained policy, which plan again in each period from what is known by then.

Each stands in for a policy's rule, so that it is lived through and checked by the code of `rehearse`. That
code also rounds what a rival wants to whole people and classes, within the limits on decisions.
"""

import time
from dataclasses import dataclass

import highspy
import numpy as np
from workforces import PERSISTENCE

import jaxmpp
from jaxmpp import Plan, Problem
from jaxmpp.model.derived import at_periods
from jaxmpp.model.plan import STAFFING, decisions_of
from jaxmpp.model.problem import series_of
from jaxmpp.model.program import build_program
from jaxmpp.planning.rehearsing import lived_through
from jaxmpp.solvers.highs import build_model
from jaxmpp.solvers.policy.limits import classes_of, count_controls
from jaxmpp.solvers.policy.rule import Observation

# Chance can put a rule or the budget out of reach. A plan may then pass it, at this many wages a person.
PRICE_OF_PASSING = 20


@dataclass(frozen=True)
class Trade:
    """A workforce whose one scenario is a forecast, and the spread of that forecast's errors."""

    problem: Problem
    spread: float

    def scenarios(self, count: int, seed: int, forecast: np.ndarray | None = None) -> np.ndarray:
        forecast = self.problem.demand[0] if forecast is None else forecast
        return jaxmpp.make_scenarios(
            forecast=forecast, count=count, spread=self.spread, persistence=PERSISTENCE, seed=seed
        )

    def expected_from(self, period: int, demand: np.ndarray) -> np.ndarray:
        """The true mean of the demand from a period on, given that period's. Earlier demand adds nothing."""
        forecast = self.problem.demand[0, period:]
        lasting = PERSISTENCE ** np.arange(len(forecast))[:, None]
        variance = np.log1p(self.spread**2) * (1 - PERSISTENCE ** (2 * period))
        log_error = np.log(demand / forecast[0]) + variance / 2
        return forecast * np.exp(lasting * log_error - lasting**2 * variance / 2)


class Rival:
    """Has what `live` asks of a rule. A subclass decides one period of one future."""

    def __init__(self, trade: Trade) -> None:
        if trade.problem.stock_cost is not None:
            raise ValueError("the rivals set no level of stock; give a workforce without stock.")
        self.trade = trade
        self.least_class = classes_of(trade.problem).least

    def lived(self, unseen: Problem, futures: int, seed: int) -> jaxmpp.Rehearsal:
        """Lives the first scenarios through, with the luck that `rehearse` gives them for this seed."""
        return lived_through(unseen, self, np.arange(futures), seed)

    def remembered(self, period: int, memory: np.ndarray, demand: np.ndarray) -> np.ndarray:
        return memory

    def wanted(self, problem: Problem, period: int, seen: Observation) -> np.ndarray:
        if period == problem.periods - 1:
            return np.zeros((len(seen.demand), count_controls(problem.layout)))
        futures = zip(*seen.state, -seen.position, seen.demand, strict=True)
        return np.array([self.decide(int(period), *known) for known in futures])

    def decide(
        self, period: int, headcount: np.ndarray, stages: np.ndarray, backlog: np.ndarray, demand: np.ndarray
    ) -> np.ndarray:
        raise NotImplementedError


def _rows_of(problem: Problem, rows: np.ndarray) -> Problem:
    return at_periods(problem, rows, [str(place) for place in range(len(rows))])


class _Remainder:
    """HiGHS with the relaxation of the periods that remain. From one future to the next, only bounds change.

    The program states trainees by their starts. So it begins some periods early, with no rows for them, and
    the starts and the backlog of those periods are fixed to give today's.
    """

    def __init__(self, problem: Problem, period: int) -> None:
        self.period = period
        today = max((1, *problem.layout.durations))
        problem = _rows_of(problem, np.maximum(np.arange(period - today, problem.periods), 0))
        problem = problem.replace(in_progress=0)
        program = build_program(problem)
        columns = {kind: block.indices for kind, block in program.columns.items()}
        self._highs = build_model(program, problem.demand[0], relax=True)

        for key in ("at_least", "at_most", "budget"):
            for row in program.rows[key].indices[today:].ravel() if key in program.rows else ():
                price = PRICE_OF_PASSING * program.cost_unit / program.row_unit[row]
                self._highs.addCol(price, 0, np.inf, 1, np.array([row]), np.array([-1.0]))
        past_rows = np.concatenate([block.indices[:today].ravel() for block in program.rows.values()])
        self._highs.deleteRows(len(past_rows), past_rows)
        past_columns = np.concatenate([indices[:today].ravel() for indices in columns.values()])
        self._fix(past_columns, np.zeros(len(past_columns)))

        demand_rows = program.rows["demand"].indices[today:].ravel()
        self._demand_rows = demand_rows - np.searchsorted(past_rows, demand_rows)
        self._rhs = program.rhs[demand_rows]
        course, age = np.array(problem.layout.stages, int).reshape(-1, 2).T
        self._state = np.concatenate([columns["headcount"][today], columns["train"][today - 1 - age, course]])
        self._backlog = columns["backlog"][today - 1] if "backlog" in columns else None
        one_start_each = Plan(problem, train=np.ones(columns["train"].shape))
        self._share_left = jaxmpp.simulate(problem, one_start_each).stages[today]
        self._decisions = np.concatenate([columns[kind][today] for kind in STAFFING])

    def _fix(self, columns: np.ndarray, values: np.ndarray) -> None:
        self._highs.changeColsBounds(len(columns), columns, values, values)

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def first_decisions(
        self, headcount: np.ndarray, stages: np.ndarray, backlog: np.ndarray, forecast: np.ndarray
    ) -> np.ndarray:
        self._fix(self._state, np.concatenate([headcount, stages / self._share_left]))
        if self._backlog is not None:
            self._fix(self._backlog, backlog)
        rows = self._demand_rows
        self._highs.changeRowsBounds(
            len(rows), rows, np.full(len(rows), -np.inf), self._rhs - forecast.ravel()
        )
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS found no plan from period {self.period} on.")
        return np.array(self._highs.getSolution().col_value)[self._decisions]


class Replanning(Rival):
    """Solves the relaxation of all the periods that remain, for the expected demand, by HiGHS.

    Each period's model is built once and kept for all the futures. With `keeps_basis`, each future starts
    from the basis of the one before. `warm_seconds` leaves out the building and each model's first solve.
    """

    def __init__(self, trade: Trade, keeps_basis: bool = True) -> None:
        super().__init__(trade)
        self._keeps_basis = keeps_basis
        self.warm_seconds = 0.0
        self.warm_solves = 0
        self._remainder: _Remainder | None = None

    def decide(
        self, period: int, headcount: np.ndarray, stages: np.ndarray, backlog: np.ndarray, demand: np.ndarray
    ) -> np.ndarray:
        is_warm = self._remainder is not None and self._remainder.period == period
        if not is_warm:
            self._remainder = _Remainder(self.trade.problem, period)
        if not self._keeps_basis:
            self._remainder.forget_basis()
        began = time.perf_counter()
        forecast = self.trade.expected_from(period, demand)
        decisions = self._remainder.first_decisions(headcount, stages, backlog, forecast)
        if is_warm:
            self.warm_seconds += time.perf_counter() - began
            self.warm_solves += 1
        return decisions


class RollingHedge(Rival):
    """Hedges over scenarios that follow from today's demand, for a fixed number of periods ahead.

    Where no hedge is found, as when chance has put a rule out of reach, `Replanning` stands in.
    """

    def __init__(self, trade: Trade, horizon: int, count: int, seed: int, **options: object) -> None:
        super().__init__(trade)
        self.stand_ins = 0
        self._horizon = horizon
        self._count = count
        self._random = np.random.default_rng(seed)
        self._options = options
        self._stand_in = Replanning(trade)

    def _outlook(self, period: int, demand: np.ndarray) -> Problem:
        """The problem from a period on. To keep one shape it has periods past the end, which cost nothing."""
        problem = self.trade.problem
        rows = period + np.arange(self._horizon + 1)
        is_real = (rows < problem.periods)[:, None]
        expected = self.trade.expected_from(period, demand)[: len(rows)]
        scenarios = self.trade.scenarios(self._count, int(self._random.integers(2**31)), expected)
        scenarios = np.pad(scenarios, ((0, 0), (0, len(rows) - len(expected)), (0, 0)))
        outlook = _rows_of(problem, rows).with_demand(scenarios)
        series = series_of(outlook)
        running_costs = [leaf for leaf in series if leaf.endswith("wage") or leaf == "backlog_cost"]
        return outlook.replace(**{leaf: np.where(is_real, series[leaf], 0) for leaf in running_costs})

    def decide(
        self, period: int, headcount: np.ndarray, stages: np.ndarray, backlog: np.ndarray, demand: np.ndarray
    ) -> np.ndarray:
        outlook = self._outlook(period, demand).replace(initial=headcount, in_progress=stages)
        if outlook.backlog_cost is not None:
            outlook = outlook.replace(initial_backlog=abs(backlog))
        hedged = jaxmpp.hedge(outlook, compare=False, **self._options)
        if np.isfinite(hedged.objective):
            return decisions_of(hedged.scenarios.plan[0])[0]
        self.stand_ins += 1
        return self._stand_in.decide(period, headcount, stages, backlog, demand)
