"""The relaxed optimum as a differentiable layer: its cost, and a smoothed plan."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmpp.errors import InputError
from jaxmpp.model import Plan, Problem
from jaxmpp.model.program import build_program
from jaxmpp.model.variation import each_scenario
from jaxmpp.model.verify import with_least_shortage
from jaxmpp.planning.traced import traced_inputs
from jaxmpp.solvers.engine.differentiable import lagrangian, saddle_point, smooth_optimum
from jaxmpp.solvers.engine.form.scaled import build_form
from jaxmpp.solvers.engine.readout import Readout
from jaxmpp.solvers.engine.relaxation.pdhg import Point
from jaxmpp.solvers.options import is_number


@jax.jit
def _cost(problem: Problem) -> Float[Array, " scenario"]:
    form = build_form(problem, build_program(problem), relaxed=True)
    demand = problem.demand.reshape(len(problem.demand), -1)
    saddle = saddle_point(*jax.lax.stop_gradient((form, demand)))
    slope = lagrangian(form, Point(saddle.x.T, saddle.y.T), form.rhs_for(demand.T))
    value = saddle.bound + (slope - jax.lax.stop_gradient(slope))
    return value * form.cost_unit * jnp.where(saddle.solved, 1, jnp.nan)


def relaxed_cost(problem: Problem, demand: Any = None) -> Float[Array, "*scenario"]:
    """The least cost when people may be fractions: a scalar for (period, task) demand.

    Composes with `jit`, `vmap` and `grad`, in demand and in every number of the problem. First
    derivatives come from the envelope theorem. Value and derivatives are NaN where no plan exists.
    """
    problem, given = traced_inputs(problem, demand)
    return each_scenario(_cost, problem).reshape(given.shape[:-2])


@jax.jit
def _plans(problem: Problem, smoothing: Float[Array, ""]) -> Plan:
    program = build_program(problem)
    form = build_form(problem, program, relaxed=True)
    # The scale is the initial workforce's, not demand's, so that it is the same for every scenario.
    team = jnp.maximum(problem.initial.mean(), 1)
    x = smooth_optimum(
        replace(form, curvature=smoothing / team), problem.demand.reshape(len(problem.demand), -1)
    )
    return with_least_shortage(problem, Readout(problem, program, form).plan(x), problem.demand)


def relaxed_plan(problem: Problem, demand: Any = None, *, smoothing: float = 0.05) -> Plan:
    """A fractional plan that moves continuously with its inputs, differentiable in reverse mode.

    It is the relaxation's optimum after a quadratic cost is added, under which one more member of an
    average initial team costs `smoothing` wages extra. It is meant for learning, not for acting on: it
    keeps the rules only as closely as the iteration converges, and is NaN where that fails.
    """
    if not (is_number(smoothing) and 0 < smoothing < jnp.inf):
        raise InputError(f"smoothing: give a number above 0, such as 0.05; not {smoothing!r}.")
    problem, given = traced_inputs(problem, demand)
    plans = each_scenario(lambda own: _plans(own, jnp.asarray(smoothing, float)), problem)
    return plans[0] if given.ndim == 2 else plans
