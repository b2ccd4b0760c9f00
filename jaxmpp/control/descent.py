"""The inner loop: projected descent by any Optax optimiser, and the default one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, PyTree


def largest(tree: PyTree) -> Array:
    """The largest magnitude in a pytree, which may be empty. NaN if there is one."""
    leaves = [abs(leaf).ravel() for leaf in jax.tree.leaves(tree)]
    flat = jnp.concatenate([jnp.zeros(1), *leaves])
    return jnp.where(jnp.isnan(flat).any(), jnp.nan, flat.max())


def choose(condition: Array, first: PyTree, second: PyTree) -> PyTree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


class _Momentum(NamedTuple):
    point: PyTree  # the last point accepted, with its value and gradient
    value: Array
    gradient: PyTree
    landing: PyTree  # where the plain gradient step from it ended
    step: Array
    streak: Array  # steps since the momentum was last dropped


def accelerated_gradient(project: Callable[[PyTree], PyTree]) -> optax.GradientTransformationExtraArgs:
    """Nesterov's projected gradient, with restarts and a step that follows the local curvature.

    A step that went too far is taken back at the next update, so there is no line search for the other
    lanes of a `vmap` to wait for. Curvature comes from gradients, which float32 resolves better than costs.
    """
    tree = optax.tree

    def init(point: PyTree) -> _Momentum:
        return _Momentum(
            point, jnp.array(jnp.inf, float), tree.zeros_like(point), point, jnp.ones(()), jnp.zeros(())
        )

    def update(gradient: PyTree, state: Any, point: PyTree = None, **extra: Any) -> tuple[PyTree, _Momentum]:
        value, move = extra["value"], tree.sub(point, state.point)
        turn = jax.tree.map(lambda a, b, d: jnp.where(d == 0, 0, a - b), gradient, state.gradient, move)
        length = tree.vdot(move, move)
        curvature = jnp.where(length > 0, jnp.sqrt(tree.vdot(turn, turn) / length), 0)
        noise = 1e3 * jnp.finfo(value.dtype).eps * (1 + abs(state.value))
        ceiling = state.value + tree.vdot(state.gradient, move) + length / state.step + noise
        accepted = (value <= ceiling) & (curvature * state.step <= 2) & jnp.isfinite(value)
        shorter = jnp.fmin(state.step / 2, jnp.fmax(1 / curvature, state.step / 16))
        step = jnp.where(accepted, jnp.minimum(1.1 * state.step, 1 / curvature), shorter).clip(1e-30, 1e4)

        base, value, gradient = choose(accepted, (point, value, gradient), state[:3])
        landing = project(tree.add_scale(base, -step, gradient))
        drift = tree.sub(landing, state.landing)
        uphill = tree.vdot(tree.sub(base, landing), drift) > 0
        streak = jnp.where(accepted & ~uphill, state.streak + 1, 0)
        ahead = tree.add_scale(landing, streak / (streak + 3), drift)
        return tree.sub(ahead, point), _Momentum(base, value, gradient, landing, step, streak)

    return optax.GradientTransformationExtraArgs(init, update)  # type: ignore[arg-type]


class Descent(NamedTuple):
    point: PyTree
    stationarity: Array
    steps: Array


def descend(
    function: Callable[[PyTree], Array],
    project: Callable[[PyTree], PyTree],
    point: PyTree,
    optimiser: optax.GradientTransformation | None,
    tolerance: Array,
    max_steps: int,
) -> Descent:
    """Minimises until the projected gradient is within `tolerance`, only ever at projected points."""
    rule = accelerated_gradient(project) if optimiser is None else optax.with_extra_args_support(optimiser)
    stride = min(max_steps, 10)  # steps between tests, each of which costs a projection

    def step(_: int, carry: tuple) -> tuple:
        point, state, usable = carry
        value, gradient = jax.value_and_grad(function)(point)
        updates, state = rule.update(gradient, state, point, value=value, grad=gradient, value_fn=function)
        finite = jnp.isfinite(value + optax.tree.vdot(gradient, gradient))
        return project(optax.apply_updates(point, updates)), state, choose(finite, (point, gradient), usable)

    def strides(loop: tuple) -> tuple:
        carry = jax.lax.fori_loop(0, stride, step, loop[0])
        point, gradient = carry[2]
        residual = largest(optax.tree.sub(point, project(optax.tree.sub(point, gradient))))
        return carry, residual, loop[2] + stride

    unknown = point, optax.tree.full_like(point, jnp.nan)
    start = (point, rule.init(point), unknown), jnp.array(jnp.inf, float), jnp.zeros((), int)
    carry, residual, steps = jax.lax.while_loop(
        lambda loop: (loop[1] > tolerance) & (loop[2] < max_steps), strides, start
    )
    return Descent(carry[2][0], residual, steps)
