"""`ControlProblem`: dynamics, cost and constraints in canonical form, and their evaluation."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from jaxmpp.control import smoothing
from jaxmpp.control.domains import Domain, each, is_domain
from jaxmpp.errors import InputError

Running = Callable[[Array, PyTree, PyTree, PyTree], Any]  # (t, x, u, parameters)
Terminal = Callable[[PyTree, PyTree], Any]  # (x(T), parameters)


class Constraint(eqx.Module):
    """`terminal(x(T), p) + sum over t of running(t, x, u, p) >= 0` (3.13), or `== 0` (3.12).

    Either part may be left out. An array is a constraint on each of its entries.
    """

    _: KW_ONLY
    running: Running | None = None
    terminal: Terminal | None = None
    equality: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        if self.running is None and self.terminal is None:
            raise InputError("Constraint: give running, terminal or both.")


class EveryStep(eqx.Module):
    """`function(t, x, u, p) >= 0`, or `== 0`, at each t from 0 to T - 1.

    Each step has its own multiplier. With `epsilon`, the steps are instead summed into one smooth
    constraint by the paper's epsilon-tau transcription, which errs on the safe side.
    """

    function: Running
    equality: bool = eqx.field(static=True, default=False, kw_only=True)
    epsilon: float | None = eqx.field(static=True, default=None, kw_only=True)

    def __check_init__(self) -> None:
        if self.epsilon is not None and (self.equality or not self.epsilon > 0):
            raise InputError("EveryStep: epsilon smooths an inequality; give one above 0, or leave it out.")


class LinearDynamics(eqx.Module):
    """`matrix @ x + inflow(t, u, p)`. Its roll-out is quicker, as the inflows are found outside the loop."""

    matrix: Float[Array, "state state"]
    inflow: Callable[[Array, PyTree, PyTree], Array]

    def carry(self, x: Array) -> Array:
        return jnp.matmul(self.matrix, x, precision="highest")

    def __call__(self, t: Array, x: Array, u: PyTree, parameters: PyTree) -> Array:
        return self.carry(x) + self.inflow(t, u, parameters)


class Decisions(NamedTuple):
    controls: PyTree  # each leaf has the steps first
    parameters: PyTree


class Evaluation(NamedTuple):
    states: PyTree  # each leaf has the T + 1 times first
    cost: Float[Array, ""]
    constraints: dict[str, Array]  # with the steps first for `EveryStep`


def _floats(state: PyTree) -> PyTree:
    """A pytree of float arrays, in which a list of numbers is one array."""
    return jax.tree.map(lambda x: jnp.asarray(x, float), state, is_leaf=lambda x: isinstance(x, list))


class ControlProblem(eqx.Module):
    """Minimise `terminal_cost(x(T), p) + sum over t of running_cost(t, x, u, p)` (3.10).

    The state follows `x(t + 1) = dynamics(t, x, u, p)` (3.11) for `horizon` steps. `controls` and
    `parameters` are each a domain or a pytree of domains; u and p are arrays in the same structure.
    A problem in parameters alone needs no dynamics and no horizon.
    """

    _: KW_ONLY
    dynamics: Running | None = None
    initial_state: PyTree = eqx.field(default=None, converter=_floats)
    horizon: int = eqx.field(static=True, default=0)
    controls: PyTree[Domain] = None
    parameters: PyTree[Domain] = None
    running_cost: Running | None = None
    terminal_cost: Terminal | None = None
    constraints: Mapping[str, Constraint | EveryStep] = eqx.field(default_factory=dict)

    def __check_init__(self) -> None:
        least = 0 if self.controls is None else 1
        if not isinstance(self.horizon, int) or self.horizon < least:
            raise InputError(f"horizon: is {self.horizon!r}; give a whole number of steps, {least} or more.")
        leaves = jax.tree.leaves((self.controls, self.parameters), is_leaf=is_domain)
        if not leaves or not all(map(is_domain, leaves)):
            raise InputError("controls, parameters: give an Interval or a FiniteSet, or a pytree of them.")
        if not isinstance(self.constraints, Mapping) or not all(
            isinstance(rule, Constraint | EveryStep) for rule in self.constraints.values()
        ):
            raise InputError("constraints: give a dictionary of names to Constraint or EveryStep.")


def domains(problem: ControlProblem) -> Decisions:
    """The domains, with those of the controls laid out over the horizon."""
    return Decisions(
        each(lambda domain: domain.over((problem.horizon,)), problem.controls),
        each(lambda domain: domain.over(()), problem.parameters),
    )


def rollout(problem: ControlProblem, decisions: Decisions, nudges: PyTree = None) -> PyTree:
    """The states at times 0..T, by one scan of (3.11). `nudges` are added to them on the way."""

    dynamics, times, inputs = problem.dynamics, jnp.arange(problem.horizon), decisions.controls
    if isinstance(dynamics, LinearDynamics):
        inputs = jax.vmap(dynamics.inflow, (0, 0, None))(times, inputs, decisions.parameters)

    def step(state: PyTree, now: tuple) -> tuple[PyTree, PyTree]:
        t, control, nudge = now
        state = state if nudge is None else jax.tree.map(jnp.add, state, nudge)
        if isinstance(dynamics, LinearDynamics):
            return dynamics.carry(state) + control, state
        following = state if dynamics is None else dynamics(t, state, control, decisions.parameters)
        before, after = (jax.tree.map(jnp.shape, x) for x in (state, following))
        if before != after:
            raise InputError(f"dynamics: returns shape {after}; return the shape of the state, {before}.")
        return following, state

    last, earlier = jax.lax.scan(
        step, problem.initial_state, (times, inputs, jax.tree.map(lambda x: x[:-1], nudges))
    )
    states = jax.tree.map(lambda rows, row: jnp.concatenate([rows, row[None]]), earlier, last)
    return states if nudges is None else jax.tree.map(lambda x, by: x.at[-1].add(by[-1]), states, nudges)


def evaluate(problem: ControlProblem, decisions: Decisions, nudges: PyTree = None) -> Evaluation:
    """The cost (3.10) and the constraints (3.12) and (3.13). Only the dynamics run step by step."""
    states = rollout(problem, decisions, nudges)
    earlier, last = jax.tree.map(lambda x: x[:-1], states), jax.tree.map(lambda x: x[-1], states)

    def at_each_step(function: Running) -> Array:
        return jax.vmap(lambda t, x, u: jnp.asarray(function(t, x, u, decisions.parameters), float))(
            jnp.arange(problem.horizon), earlier, decisions.controls
        )

    def canonical(running: Running | None, terminal: Terminal | None) -> Array:
        total = jnp.asarray(0 if terminal is None else terminal(last, decisions.parameters), float)
        return total if running is None else total + at_each_step(running).sum(0)

    cost = canonical(problem.running_cost, problem.terminal_cost)
    if cost.shape:
        raise InputError(f"running_cost, terminal_cost: the cost has shape {cost.shape}; return one number.")
    constraints = {
        name: at_each_step(rule.function)
        if isinstance(rule, EveryStep)
        else canonical(rule.running, rule.terminal)
        for name, rule in problem.constraints.items()
    }
    return Evaluation(states, cost, constraints)


def epsilon_of(rule: Constraint | EveryStep) -> float | None:
    return rule.epsilon if isinstance(rule, EveryStep) else None


def transcribe(problem: ControlProblem, constraints: dict[str, Array]) -> dict[str, Array]:
    """The constraints as they are enforced: each entry has a multiplier."""
    epsilons = {name: epsilon_of(rule) for name, rule in problem.constraints.items()}
    return {
        name: constraints[name] if epsilon is None else smoothing.all_time(constraints[name], epsilon)
        for name, epsilon in epsilons.items()
    }


def violations(problem: ControlProblem, constraints: dict[str, Array]) -> dict[str, Array]:
    """By how much each entry fails: zero where it holds."""
    return {
        name: abs(value) if problem.constraints[name].equality else jnp.maximum(-value, 0)
        for name, value in constraints.items()
    }


def costates(problem: ControlProblem, decisions: Decisions, multipliers: dict[str, Array]) -> PyTree:
    """The costates (3.14) of cost - multipliers . constraints: its derivative by each time's state."""

    def lagrangian(nudges: PyTree) -> Array:
        _, cost, constraints = evaluate(problem, decisions, nudges)
        enforced = transcribe(problem, constraints)
        return cost - sum((multipliers[name] * value).sum() for name, value in enforced.items())

    times = problem.horizon + 1
    return jax.grad(lagrangian)(jax.tree.map(lambda x: jnp.zeros((times, *x.shape)), problem.initial_state))
