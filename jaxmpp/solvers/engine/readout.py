"""Translates between the engine's scaled vectors and a planner's terms, which are plans and prices."""

import copy
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.model import Plan, Problem, rules, simulate
from jaxmpp.model.arrays import Numeric, Values, namespace
from jaxmpp.model.plan import CARRIED, decisions_of
from jaxmpp.model.program import Program
from jaxmpp.model.units import output_units
from jaxmpp.solvers.engine.batching.queue import Results
from jaxmpp.solvers.engine.form.lanes import larger
from jaxmpp.solvers.engine.form.reduction import GONE, Reduction, reduce_program
from jaxmpp.solvers.engine.form.rounding_cuts import CutPairs
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.limit_prices import FixedSavings, LimitPricer, LimitSavings
from jaxmpp.solvers.engine.local_search.inputs import Start
from jaxmpp.solvers.engine.local_search.job import CostedPlan
from jaxmpp.solvers.engine.proof.sharpening import sharpen


class Prices(NamedTuple):
    """The relaxation's shadow prices, in money."""

    demand: Float[np.ndarray, "scenario period task"]  # what one more unit of demand costs
    limits: LimitSavings


class Readout:
    """Reads the vectors of one form.

    Where numbers differ by scenario, `problem` and `program` are those of the scenarios' envelope, which has
    the structure that they share. `of` then gives the readout of particular scenarios.
    """

    def __init__(
        self, problem: Problem, program: Program, form: Form, reduction: Reduction | None = None
    ) -> None:
        self.problem = problem
        self.program = program
        self.form = form
        self.reduction = reduction or reduce_program(problem.layout, program)
        self._scenarios = problem
        self._pricer = LimitPricer(problem=problem, program=program, reduction=self.reduction, outline=form)

    def of(self, scenarios: Problem, form: Form) -> "Readout":
        """Returns the readout of some scenarios, given the form that has them in its lanes."""
        readout = copy.copy(self)
        readout._scenarios = scenarios
        readout.form = form
        return readout

    def plan(self, x: Float[Numeric, "scenario column"], fractional: bool = False) -> Plan:
        """Reads the decisions in x. The shortage is left at zero.

        Hires and dismissals that have no columns are the misses of the dynamics. They are rounded, unless the
        form is relaxed or `fractional` is true.
        """
        form = self.form
        xp = namespace(form, x)
        column_of = self.reduction.column_of
        dynamics = form.rows.dynamics
        net_hires = dynamics.table(form.miss(dynamics, x.T, form.rhs).T)
        tables = {}
        for kind, block in self.program.columns.items():
            if kind in ("headcount", "classes"):  # these follow from the decisions
                continue
            if (column_of[block.span] != GONE).all():
                tables[kind] = xp.moveaxis(x.T[column_of[block.indices]], -1, 0)
                if kind in CARRIED:
                    limits = rules.ranges(self._scenarios)[kind]
                    tables[kind] = xp.clip(
                        tables[kind] * output_units(self.problem), limits.lower, limits.upper
                    )
            elif kind in ("hire", "dismiss"):
                beyond_least = larger(net_hires if kind == "hire" else -net_hires, 0)
                moves = block.table(self.program.lower) + beyond_least
                tables[kind] = moves if form.relaxed or fractional else xp.rint(moves)
        return Plan(self.problem, **tables)

    def start(
        self, demand: Values, found: Results, bound: Values, gap: Values
    ) -> tuple[Start, CostedPlan, Values]:
        """Prepares the local search, from the relaxation's results and its bounds in wages.

        Returns where the search starts, a stand-in for the best plan that it does not have yet, and `bound`.
        """
        xp = namespace(found)
        form = self.form
        relaxed = self.plan(found.x, fractional=True)
        decisions = decisions_of(relaxed).mT
        headcount = form.columns.headcount.table(found.x)
        unit_prices = xp.maximum(form.rows.demand.table(found.y * form.row_scale.T), 0)
        # A scenario that looks impossible is content with any cost, so it is not searched.
        enough = xp.where(xp.isfinite(found.cost), bound / (1 - gap), xp.inf)
        start = Start(
            demand=demand,
            decisions=decisions,
            headcount=headcount,
            prices=unit_prices * output_units(self.problem),
            enough=enough,
            weight=xp.ones_like(enough),
        )
        no_plan = CostedPlan(
            decisions=decisions + xp.nan,
            assign=0 * relaxed.assign,
            overtime=0 * headcount,
            cost=xp.inf + enough,
        )
        return start, no_plan, bound

    def point(
        self, plan: Plan, prices: Float[np.ndarray, "scenario period task"] | None
    ) -> tuple[Float[np.ndarray, "scenario column"], Float[np.ndarray, "scenario row"]]:
        """Returns x and y for a warm start, from earlier plans and perhaps their prices of demand."""
        form = self.form
        column_of = self.reduction.column_of
        kept = column_of != GONE
        in_program = np.nan_to_num(self.program.vector(simulate(self._scenarios, plan)))
        in_program /= self.program.column_unit
        count = len(in_program)
        x = np.zeros((len(form.cost), count))
        x[column_of[kept]] = in_program.T[kept]
        x = np.clip(x, form.lower, form.upper)

        y = np.zeros((len(form.rhs), count))
        if prices is None:
            return x.T, y.T
        span = form.rows.demand.span
        y[span] = np.nan_to_num(prices).reshape(len(prices), -1).T / form.row_scale[span] / form.cost_unit
        # The costates start at the least that a worker can be worth, and sharpening raises them from there.
        dismissal = self.problem.dismiss_cost[:-1].reshape(-1, 1) / form.cost_unit
        y[form.rows.dynamics.span] = -dismissal
        return x.T, sharpen(form, x, y).T

    def prices_of(self, multipliers: Float[np.ndarray, "program_row lane"]) -> Prices:
        """Reads the prices in another solver's multipliers, which are those of the program's own rows."""
        form = self.form
        y = np.pad(multipliers[self.reduction.row_of != GONE], ((0, form.rows.rounding_cut.size), (0, 0)))
        y = y / form.row_scale / form.cost_unit
        return self.prices(y, form.reduced_costs(y))

    def fixed_prices(self, form: Form, y: Float[np.ndarray, "row lane"]) -> FixedSavings:
        """Reads the price of each fixed decision in the multipliers of the scenarios that `form` holds."""
        return self._pricer.fixed_savings(form, y)

    def prices(
        self,
        y: Float[np.ndarray, "row lane"],
        reduced: Float[np.ndarray, "column lane"],
        pairs: CutPairs | None = None,
    ) -> Prices:
        """Reads the prices in the engine's multipliers and their reduced costs.

        With `pairs`, the price of demand includes that of its rounding cut.
        """
        form = self.form
        limits = self._pricer.savings(form, y, reduced)
        if pairs is not None:
            y = pairs.both @ (y * np.where(pairs.priced, pairs.share, 1))
        return Prices(demand=form.rows.demand.table((y * form.row_scale).T) * form.cost_unit, limits=limits)
