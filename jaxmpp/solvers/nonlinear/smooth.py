"""The problem with custom terms over real numbers, solved by the general core.

The terms may tie any periods together, so the whole trajectory is one system parameter and the
dynamics are a constraint on it.
"""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from jaxmpp.control import Constraint, ControlProblem, Interval, solver
from jaxmpp.model import Problem, Trajectory, rules
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.units import output_units
from jaxmpp.solvers.nonlinear.terms import Figures, Terms, with_model

_SETTINGS = solver.Settings(rounds=40, steps=400, tolerance=1e-8)


class Smoothed(NamedTuple):
    path: Trajectory
    # How much one person changes each entry of the margins and residuals of `with_model`.
    margin_slopes: Float[np.ndarray, " inequality"]
    residual_slopes: Float[np.ndarray, " equality"]


@eqx.filter_jit
def _minimise(
    problem: Problem, terms: Terms, guess: Trajectory, lower: Trajectory, upper: Trajectory, scale: Trajectory
) -> tuple[Trajectory, dict[str, Array]]:
    demand = problem.demand[0]
    start, unravel = ravel_pytree(guess)

    @jax.jit  # traced once, though called three times
    def figures(flat: Array) -> Figures:
        path = unravel(flat)
        # Keeps the slope of a root or a logarithm finite at zero.
        user = terms(unravel(flat + 1e-12), demand)
        cost, margins, residuals = with_model(problem, path, demand, user)
        state = State(path.headcount, path.stages)
        moves = Moves(path.hire, path.dismiss, path.train, problem.attrition, problem.leavers)
        defects = [(x[1:] - y[:-1]).ravel() for x, y in zip(state, step(problem, state, moves), strict=True)]
        return Figures(cost, margins, jnp.concatenate([residuals, *defects]))

    least, most, size = (ravel_pytree(tables)[0] for tables in (lower, upper, scale))
    form = ControlProblem(
        parameters=Interval(least, most, shape=start.shape, scale=size),
        terminal_cost=lambda _, flat: figures(flat).cost,
        constraints={
            "margins": Constraint(terminal=lambda _, flat: figures(flat).margins),
            "residuals": Constraint(terminal=lambda _, flat: figures(flat).residuals, equality=True),
        },
    )
    search = solver.run(form, _SETTINGS, solver.start(form, _SETTINGS, parameters=start))
    return unravel(search.best.decisions.parameters), search.slopes


def _bounds(problem: Problem, path: Trajectory, held: tuple[str, ...]) -> tuple[Trajectory, Trajectory]:
    ranges = rules.ranges(problem)
    lower = {kind: limits.lower.copy() for kind, limits in ranges.items()} | {"stages": 0 * path.stages}
    upper = {kind: limits.upper.copy() for kind, limits in ranges.items()} | {"stages": path.stages + np.inf}
    lower["stages"][0] = upper["stages"][0] = problem.in_progress
    for kind in {*STAFFING, "classes"} & set(upper):
        upper[kind][-1] = 0
    for kind in held:
        lower[kind] = upper[kind] = getattr(path, kind)
    return Trajectory(**lower, layout=path.layout), Trajectory(**upper, layout=path.layout)


def minimise(problem: Problem, terms: Terms, guess: Trajectory, hold_whole: bool = False) -> Smoothed:
    """A local optimum for the problem's one scenario: of everything, or of what need not be whole."""
    held = (*rules.whole_kinds(problem), "headcount", "stages") if hold_whole else ()
    people = max(1.0, guess.headcount.mean() / 10)
    scale = jax.tree.map(lambda table: np.full_like(table, people), guess)
    outputs = {kind: getattr(scale, kind) for kind in rules.UNBUDGETED if getattr(scale, kind) is not None}
    scale = replace(scale, **{kind: table * output_units(problem) for kind, table in outputs.items()})
    with jax.enable_x64(True):
        inputs = jax.tree.map(jnp.asarray, (problem, guess, *_bounds(problem, guess, held), scale))
        path, slopes = jax.device_get(_minimise(inputs[0], terms, *inputs[1:]))
    defects = path.headcount[1:].size + path.stages[1:].size
    residuals = slopes["residuals"][: len(slopes["residuals"]) - defects]
    return Smoothed(path, slopes["margins"] / people, residuals / people)
