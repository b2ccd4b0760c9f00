"""The engine on one program: batches of scenarios in, verified plans and float64 bounds out."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.model import Plan, Problem
from jaxmpp.model.program import Program
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.batching.queue import Job
from jaxmpp.solvers.engine.batching.runner import Runner
from jaxmpp.solvers.engine.form.scaled import Form, build_form, shortfall_form
from jaxmpp.solvers.engine.proof.dual_bound import certify, lagrangian_terms
from jaxmpp.solvers.engine.readout import Prices, Readout
from jaxmpp.solvers.engine.whole.feasibility_pump import pump_settings
from jaxmpp.solvers.options import Options


class Answer(NamedTuple):
    """Cost is NaN where there is no valid plan, and the plan there means nothing."""

    plan: Plan
    cost: Float[np.ndarray, " scenario"]
    bound: Float[np.ndarray, " scenario"]
    y: Float[np.ndarray, "row scenario"]
    prices: Prices
    converged: Bool[np.ndarray, " scenario"]  # y is near the relaxation's optimum, so its prices hold


def checked(problem: Problem, plan: Plan, demand: np.ndarray, relaxed: bool) -> tuple[Plan, np.ndarray]:
    """The plans with the shortage that they leave, and their replayed cost: NaN if a rule is broken."""
    plan = with_least_shortage(problem, plan, demand)
    valid, cost = verify(problem, plan, demand, relaxed)
    return plan, np.where(valid, cost, np.nan)


def with_rows(plan: Plan, rows: np.ndarray, other: Plan | float) -> Plan:
    """A batch of plans with some scenarios replaced."""

    def replaced(table: np.ndarray, new: np.ndarray | float) -> np.ndarray:
        table = np.array(table)
        table[rows] = new
        return table

    if len(rows) == 0:
        return plan
    return jax.tree.map(
        replaced, plan, other if isinstance(other, Plan) else jax.tree.map(lambda _: other, plan)
    )


class Engine:
    """With `main`, this solves the shortfall program beside it, in the same compiled code."""

    def __init__(
        self,
        problem: Problem,
        program: Program,
        options: Options,
        main: "Engine | None" = None,
        **effort: float,
    ) -> None:
        self.problem, self.options = problem, options
        form = build_form(problem, program, options.relax)
        self.form: Form = shortfall_form(main.form, form) if main else form
        form = self.form
        self.readout = Readout(problem, program, form)
        self.job = Job(
            form, pump_settings(form, options.seed), sizing.effort(form, options.gap)._replace(**effort)
        )
        dtype = main.runner.dtype if main else sizing.precision(problem, form, options.gap)
        self.runner: Runner = Runner(self.job, dtype, len(problem.demand))

    def solve(self, demand: Float[np.ndarray, "scenario period task"], start: tuple | None = None) -> Answer:
        form, flat_demand = self.form, demand.reshape(len(demand), -1)
        # Rounded up here, in float64: float32 could lose the fraction that calls for one more person.
        found = self.runner.run(form.needed(flat_demand.T).T, self.options, start)
        plan, cost = checked(self.problem, self.readout.plan(found.x), demand, form.relaxed)
        y, rhs = np.ascontiguousarray(found.y.T), form.rhs_for(flat_demand.T)
        terms = lagrangian_terms(form, y, rhs)
        bound = certify(form, y, rhs, terms=terms) * form.cost_unit
        cost = np.where(np.isfinite(found.cost), cost, np.nan)
        optimum = np.fmin(cost, found.ceiling * form.cost_unit)
        converged = abs(optimum - bound) <= 2 * max(self.options.gap, 1e-3) * optimum
        return Answer(plan, cost, bound, y, self.readout.prices(y, terms[0]), converged)
