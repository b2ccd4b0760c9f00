"""Between the engine's vectors and a planner's terms: plans, prices of demand, and prices of limits."""

import copy
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.model.arrays import Values, namespace
from jaxmpp.model.plan import CARRIED, decisions_of
from jaxmpp.model.program import Program
from jaxmpp.model.units import output_units
from jaxmpp.solvers.engine.batching.queue import Results
from jaxmpp.solvers.engine.form.lanes import larger, table
from jaxmpp.solvers.engine.form.reduction import GONE, Reduction, reduce_program
from jaxmpp.solvers.engine.form.rounding_cuts import Pairs
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.local_search.cycle import Start
from jaxmpp.solvers.engine.local_search.job import Found
from jaxmpp.solvers.engine.proof.dual_bound import sharpen

# A limit's price below this share of a wage is within the error of the multipliers.
_FAINT = 0.02


class Prices(NamedTuple):
    demand: Float[np.ndarray, "scenario period task"]
    # By (key, name), what easing a limit by one person, or one unit of money, in every period saves.
    limits: dict[tuple[str, str], Float[np.ndarray, " scenario"]]


class Readout:
    """Where numbers differ by scenario, `problem` and `program` are their envelope: see `of`."""

    def __init__(
        self, problem: Problem, program: Program, form: Form, reduction: Reduction | None = None
    ) -> None:
        self.problem, self.program, self.form = problem, program, form
        self._most, self._room = form.upper[:, 0], form.above.room  # they say which limits have a price
        self.reduction, self._scenarios = reduction or reduce_program(problem.layout, program), problem

    def of(self, scenarios: Problem, form: Form) -> "Readout":
        """For some scenarios, and the form that has them in its lanes."""
        own = copy.copy(self)
        own._scenarios, own.form = scenarios, form
        return own

    def plan(self, x: Float[Values, "scenario column"], fractional: bool = False) -> Plan:
        """The decisions, with folded hires and dismissals read off the dynamics. Shortage is left at zero."""
        xp, form, program = namespace(self.form, x), self.form, self.program
        dynamics, column_of = form.rows.dynamics, self.reduction.column_of
        net = dynamics.table((form.matrix.by_row.rows(dynamics.span) @ x.T - form.rhs[dynamics.span]).T)
        tables = {}
        for kind, block in program.columns.items():
            if (column_of[block.span] != GONE).all() and kind not in ("headcount", "classes"):
                tables[kind] = xp.moveaxis(x.T[column_of[block.indices]], -1, 0)
                if kind in CARRIED:
                    limits = rules.ranges(self._scenarios)[kind][:2]
                    tables[kind] = xp.clip(tables[kind] * output_units(self.problem), *limits)
            elif kind in ("hire", "dismiss"):
                moves = block.table(program.lower) + larger(net if kind == "hire" else -net, 0)
                tables[kind] = moves if form.relaxed or fractional else xp.rint(moves)
        return Plan(self.problem, **tables)

    def start(
        self, demand: Values, found: Results, bound: Values, gap: Values
    ) -> tuple[Start, Found, Values]:
        """What the local search needs: the relaxation's optimum, no plan yet, and the bound in wages."""
        xp, form, relaxed = namespace(found), self.form, self.plan(found.x, fractional=True)
        decisions = decisions_of(relaxed).mT
        headcount = form.columns.headcount.table(found.x)
        prices = xp.maximum(form.rows.demand.table(found.y * form.row_scale.T), 0) * output_units(
            self.problem
        )
        enough = xp.where(xp.isfinite(found.cost), bound / (1 - gap), xp.inf)
        none = Found(decisions + xp.nan, 0 * relaxed.assign, 0 * headcount, xp.inf + enough)
        return Start(demand, decisions, headcount, prices, enough, xp.ones_like(enough)), none, bound

    def point(self, plan: Plan, prices: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """A starting point from earlier plans and demand prices, as (scenario, variable) arrays."""
        form, column_of = self.form, self.reduction.column_of
        whole_vector = np.nan_to_num(self.program.vector(simulate(self._scenarios, plan)))
        whole_vector /= self.program.column_unit
        x = np.zeros((len(form.cost), len(whole_vector)))
        x[column_of[column_of != GONE]] = whole_vector.T[column_of != GONE]
        x, y = np.clip(x, form.lower, form.upper), np.zeros((len(form.rhs), len(whole_vector)))
        if prices is not None:
            span = form.rows.demand.span
            y[span] = np.nan_to_num(prices).reshape(len(prices), -1).T / form.row_scale[span] / form.cost_unit
            dismissal = self.problem.dismiss_cost[:-1].reshape(-1, 1) / form.cost_unit
            y[form.rows.dynamics.span] = -dismissal  # the least that a worker can be worth
            y = sharpen(form, x, y)
        return x.T, y.T

    def prices_of(self, multipliers: Float[np.ndarray, "program_row lane"]) -> Prices:
        """The prices that another solver's multipliers give."""
        form = self.form
        y = np.pad(multipliers[self.reduction.row_of != GONE], ((0, form.rows.rounding_cut.size), (0, 0)))
        y = y / form.row_scale / form.cost_unit
        return self.prices(y, form.cost + form.matrix.by_column @ y)

    def prices(
        self,
        y: Float[np.ndarray, "row lane"],
        reduced: Float[np.ndarray, "column lane"],
        pairs: Pairs | None = None,
    ) -> Prices:
        form, layout = self.form, self.problem.layout
        ranges, column_of = rules.ranges(self.problem), self.reduction.column_of
        prices: dict[tuple[str, str], np.ndarray] = {}

        def record(key: str, axis: str, price: np.ndarray, applies: np.ndarray, unit: Values = 1) -> None:
            if applies.any():
                saving = np.where(applies[..., None] & (price > _FAINT), price * unit, 0).sum(0)
                for entity in np.flatnonzero(applies.any(0)):
                    prices[
                        key,
                        layout.names(axis)[
                            self.reduction.limited[key][entity] if key in self.reduction.limited else entity
                        ],
                    ] = saving[entity] * form.cost_unit

        worth = table(form.rows.dynamics, y[form.rows.dynamics.span])
        for kind, block in self.program.columns.items():
            lower, upper, lower_key, upper_key = ranges[kind]
            at, upper = column_of[block.indices], upper[: block.periods]
            free, per_unit = np.ones_like(at, bool), 1 / block.table(self.program.column_unit)[..., None]
            free[:1] = kind != "headcount"
            if upper_key is None:
                continue
            if (at != GONE).all():
                # Of two limits on a merged column, the tighter has the price.
                most = self._most[at] + 1 if kind in ("headcount", "assign") else np.inf
                stated = getattr(self.problem, upper_key)
                own = stated is not None and stated[: block.periods] == upper
                record(upper_key, block.axis, -reduced[at], free & own & (upper < most), per_unit)
            else:
                sign, slack = (1, form.above) if kind == "hire" else (-1, form.below)
                price = sign * worth - table(form.rows.dynamics, slack.price[form.rows.dynamics.span])
                record(upper_key, block.axis, price, np.isfinite(upper))
            if lower_key is not None:
                record(lower_key, block.axis, reduced[at], free & (lower > 0), per_unit)
        for key, block in form.rows._asdict().items():
            if key not in ("dynamics", "balance", "demand", "rounding_cut") and block.entities:
                limited = np.isfinite(table(block, self._room[block.span])[..., 0])
                price, unit = table(block, y[block.span]), table(block, form.row_scale[block.span])
                record(key, block.axis, price, limited, unit)
        if pairs is not None:
            y = pairs.both @ (y * np.where(pairs.priced, pairs.share, 1))
        return Prices(form.rows.demand.table((y * form.row_scale).T) * form.cost_unit, prices)
