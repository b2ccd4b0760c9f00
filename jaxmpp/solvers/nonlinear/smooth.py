"""Solves the problem with custom terms over real numbers, by the solver in `jaxmpp.control`.

A custom term may tie any periods together, so the problem is not posed step by step. The whole trajectory is
one system parameter, and the dynamics are an equality constraint on it.
"""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from jaxmpp.control import Constraint, ControlProblem, Interval, Settings
from jaxmpp.control.solver import run_rounds
from jaxmpp.control.state import first_state
from jaxmpp.model import Problem, Trajectory, rules
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.plan import STAFFING
from jaxmpp.model.units import output_units
from jaxmpp.solvers.nonlinear.terms import Terms, TermValues, with_model
from jaxmpp.solvers.nonlinear.tuning import TUNING

_SETTINGS = Settings(rounds=TUNING.rounds, steps=TUNING.steps, tolerance=TUNING.tolerance)


class SmoothOptimum(NamedTuple):
    """A local optimum over real numbers, and how steep the constraints were at its starting point."""

    path: Trajectory
    # How much one person changes each entry of the margins and residuals of `with_model`.
    margin_slopes: Float[np.ndarray, " inequality"]
    residual_slopes: Float[np.ndarray, " equality"]


def _defects(problem: Problem, path: Trajectory) -> list[Array]:
    """Returns by how much the headcounts and the trainees differ from what the period before leads to."""
    state = State(path.headcount, path.stages)
    moves = Moves(hire=path.hire, dismiss=path.dismiss, train=path.train).with_undecided(problem)
    following = step(problem, state, moves)
    return [(stated[1:] - implied[:-1]).ravel() for stated, implied in zip(state, following, strict=True)]


@eqx.filter_jit
def _minimise(
    problem: Problem, terms: Terms, guess: Trajectory, lower: Trajectory, upper: Trajectory, scale: Trajectory
) -> tuple[Trajectory, dict[str, Array]]:
    """Returns a local optimum within the bounds, and the slopes of the "margins" and the "residuals"."""
    demand = problem.demand[0]
    flat_guess, unravel = ravel_pytree(guess)

    @jax.jit  # traced once, though called three times
    def values(flat: Array) -> TermValues:
        path = unravel(flat)
        user = terms(unravel(flat + TUNING.lift_off_zero), demand)
        cost, margins, residuals = with_model(problem, path, demand, user)
        return TermValues(cost, margins, jnp.concatenate([residuals, *_defects(problem, path)]))

    flat_lower, flat_upper, flat_scale = (ravel_pytree(tables)[0] for tables in (lower, upper, scale))
    form = ControlProblem(
        parameters=Interval(flat_lower, flat_upper, shape=flat_guess.shape, scale=flat_scale),
        terminal_cost=lambda _, flat: values(flat).cost,
        constraints={
            "margins": Constraint(terminal=lambda _, flat: values(flat).margins),
            "residuals": Constraint(terminal=lambda _, flat: values(flat).residuals, equality=True),
        },
    )
    state = run_rounds(form, _SETTINGS, first_state(form, _SETTINGS, parameters=flat_guess))
    return unravel(state.best.decisions.parameters), state.slopes.constraints


def _bounds(problem: Problem, path: Trajectory, held: tuple[str, ...]) -> tuple[Trajectory, Trajectory]:
    """Returns the least and the most of every variable. The kinds in `held` are fixed as in `path`."""
    ranges = rules.ranges(problem)
    lower = {kind: limits.lower.copy() for kind, limits in ranges.items()}
    upper = {kind: limits.upper.copy() for kind, limits in ranges.items()}
    lower["stages"] = np.zeros_like(path.stages)
    upper["stages"] = np.full_like(path.stages, np.inf)
    lower["stages"][0] = problem.in_progress
    upper["stages"][0] = problem.in_progress
    # Nobody is hired, dismissed or enrolled in the last period.
    for kind in (*STAFFING, "classes"):
        if kind in upper:
            upper[kind][-1] = 0
    for kind in held:
        lower[kind] = getattr(path, kind)
        upper[kind] = getattr(path, kind)
    return Trajectory(**lower, layout=path.layout), Trajectory(**upper, layout=path.layout)


def _typical_changes(problem: Problem, path: Trajectory, people: float) -> Trajectory:
    """Returns a typical change of every variable: this many people, or their output where it counts that."""
    scale = jax.tree.map(lambda table: np.full_like(table, people), path)
    in_output = {
        kind: getattr(scale, kind) * output_units(problem)
        for kind in rules.UNBUDGETED
        if getattr(scale, kind) is not None
    }
    return replace(scale, **in_output)


def minimise(problem: Problem, terms: Terms, guess: Trajectory, hold_whole: bool = False) -> SmoothOptimum:
    """Finds a local optimum over real numbers for a one-scenario problem, starting from `guess`.

    With `hold_whole`, the decisions that must be whole numbers stay as in the guess, and so do the
    headcounts and trainees that follow from them.
    """
    held = (*rules.whole_kinds(problem), "headcount", "stages") if hold_whole else ()
    lower, upper = _bounds(problem, guess, held)
    people = max(1.0, guess.headcount.mean() / TUNING.headcount_per_change)
    scale = _typical_changes(problem, guess, people)
    with jax.enable_x64(True):
        on_device, *tables = jax.tree.map(jnp.asarray, (problem, guess, lower, upper, scale))
        path, slopes = jax.device_get(_minimise(on_device, terms, *tables))

    # The last residuals are the defects of the dynamics, which a simulated plan never has.
    defects = path.headcount[1:].size + path.stages[1:].size
    residual_slopes = slopes["residuals"][: len(slopes["residuals"]) - defects]
    return SmoothOptimum(
        path=path, margin_slopes=slopes["margins"] / people, residual_slopes=residual_slopes / people
    )
