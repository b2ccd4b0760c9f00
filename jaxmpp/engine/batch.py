"""The engine on one program: batches of scenarios in, verified plans and float64 bounds out."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from jaxmpp.engine import sizing
from jaxmpp.engine.bound import certify
from jaxmpp.engine.form import Form, build_form, shortfall_form
from jaxmpp.engine.pump import temper
from jaxmpp.engine.queue import Job
from jaxmpp.engine.readout import Readout
from jaxmpp.engine.runner import Runner
from jaxmpp.model import Plan, Problem
from jaxmpp.model.program import Program
from jaxmpp.model.verify import verify, with_least_shortage
from jaxmpp.options import Options


class Answer(NamedTuple):
    """Cost is NaN where there is no valid plan, and the plan there means nothing."""

    plan: Plan
    cost: Float[np.ndarray, " scenario"]
    bound: Float[np.ndarray, " scenario"]
    y: Float[np.ndarray, "row scenario"]
    converged: Bool[np.ndarray, " scenario"]  # y is near the relaxation's optimum, and so gives its prices

    def converged_y(self) -> Float[np.ndarray, "row scenario"]:
        return self.y if self.converged.all() else np.where(self.converged, self.y, np.nan)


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
        form = (
            shortfall_form(main.form, problem, program)
            if main
            else build_form(problem, program, options.relax)
        )
        self.form: Form = form
        self.readout = Readout(problem, program, form)
        self.job = Job(form, temper(form, options.seed), sizing.effort(form, options.gap)._replace(**effort))
        dtype = main.runner.dtype if main else sizing.precision(problem, form, options.gap)
        self.runner: Runner = Runner(self.job, dtype, len(problem.demand))

    def solve(self, demand: Float[np.ndarray, "scenario period task"], start: tuple | None = None) -> Answer:
        form, flat_demand = self.form, demand.reshape(len(demand), -1)
        # Rounded up here, in float64: float32 could lose the fraction that calls for one more person.
        found = self.runner.run(form.needed(flat_demand.T).T, self.options, start)
        plan, cost = checked(self.problem, self.readout.plan(found.x), demand, form.relaxed)
        y = np.ascontiguousarray(found.y.T)
        bound = certify(form, y, form.rhs_for(flat_demand.T)) * form.cost_unit
        cost = np.where(np.isfinite(found.cost), cost, np.nan)
        optimum = np.fmin(cost, found.ceiling * form.cost_unit)
        converged = abs(optimum - bound) <= 2 * max(self.options.gap, 1e-3) * optimum
        return Answer(plan, cost, bound, y, converged)
