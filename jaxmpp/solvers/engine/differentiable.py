"""The relaxation alone, solved to a saddle point, and its derivatives. No iteration is differentiated."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxmpp.model.arrays import finite_or_zero
from jaxmpp.solvers.engine.batching.lanewise import lanewise
from jaxmpp.solvers.engine.batching.search import MOST_PENALTY, begin
from jaxmpp.solvers.engine.form.lanes import choose, total
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.proof.dual_bound import certify, lagrangian_terms, sharpen
from jaxmpp.solvers.engine.relaxation.appraisal import estimate
from jaxmpp.solvers.engine.relaxation.pdhg import Point, iterate, plain_step, round_steps
from jaxmpp.solvers.engine.relaxation.step_sizes import first_penalty, rebalanced, rescaled

_ROUNDS = 200
_SOLVED = 1e-3  # a relaxation still further off than this after all rounds has no value to give


class Saddle(NamedTuple):
    x: Float[Array, "scenario column"]
    y: Float[Array, "scenario row"]
    bound: Float[Array, " scenario"]
    solved: Bool[Array, " scenario"]


def _aim(values: Array) -> float:
    return 1e-5 if values.dtype == jnp.float32 else 1e-9


def _until_close(improve: Callable, state: tuple, like: Array) -> tuple[tuple, Float[Array, " lane"]]:
    """Repeats `state, error = improve(state)`. A lane is left alone once it is close."""

    def goes_on(carry: tuple) -> Array:
        return (carry[0] < _ROUNDS) & (carry[2] > _aim(like)).any()

    def body(carry: tuple) -> tuple:
        return carry[0] + 1, *choose(carry[2] > _aim(like), improve(carry[1]), carry[1:])

    return lax.while_loop(goes_on, body, (0, state, jnp.full(like.shape[1], jnp.inf, like.dtype)))[1:]


def _next_point(form: Form, rhs: Array, point: Point, penalty: Array) -> tuple[Point, Array]:
    form = rescaled(form, point.y)
    after = iterate(form, point, rhs, penalty)
    return after, jnp.clip(
        rebalanced(form, penalty, point, after), first_penalty(form, rhs) / 2, MOST_PENALTY
    )


@lanewise
def saddle_point(form: Form, demand: Float[Array, "scenario demand"]) -> Saddle:
    rhs = form.rhs_for(demand.T)

    def improve(state: tuple) -> tuple[tuple, Array]:
        point, penalty = _next_point(form, rhs, *state[:2])
        bound = certify(form, sharpen(form, *point), rhs, safe=False)
        outlay, violation_cost = estimate(form, point, rhs)
        return (point, penalty, bound), (abs(outlay - bound) + violation_cost) / jnp.maximum(outlay, 1e-3)

    start = begin(form, rhs, None)
    (point, _, bound), error = _until_close(
        improve, (start.point, start.counters.penalty, start.counters.bound), rhs
    )
    return Saddle(point.x.T, point.y.T, bound, (error < _SOLVED) & (form.lower <= form.upper).all())


def lagrangian(form: Form, point: Point, rhs: Float[Array, "row lane"]) -> Float[Array, " lane"]:
    """At a saddle point held fixed, its derivatives are the optimum's: the envelope theorem."""
    x, y = point
    miss = form.matrix.by_row @ x - rhs
    reduced = lax.stop_gradient(lagrangian_terms(form, y, rhs)[0])
    value = form.offset + total(form.cost * x) + total(y * miss)
    value += total(jnp.maximum(reduced, 0) * (form.lower - x))
    value += total(
        jnp.where(jnp.isinf(form.upper), 0, jnp.minimum(reduced, 0)) * (finite_or_zero(form.upper) - x)
    )
    for slack, sign in ((form.above, 1), (form.below, -1)):
        used = lax.stop_gradient(jnp.clip(sign * miss, 0, slack.room))
        scarcity = lax.stop_gradient(
            jnp.where(jnp.isinf(slack.room), 0, jnp.maximum(sign * y - slack.price, 0))
        )
        value += total((slack.price - sign * y) * used + scarcity * (used - finite_or_zero(slack.room)))
    return value


def _distance(before: Point, after: Point) -> Float[Array, " lane"]:
    """The larger of the relative changes in x and in y."""
    return jnp.maximum(
        *(total(abs(b - a)) / (total(abs(b)) + 1e-3) for a, b in zip(before, after, strict=True))
    )


@lanewise
def _smooth_saddle(form: Form, demand: Float[Array, "scenario demand"]) -> tuple[Array, ...]:
    rhs = form.rhs_for(demand.T)

    def improve(state: tuple) -> tuple[tuple, Array]:
        point, penalty = _next_point(form, rhs, *state)
        return (point, penalty), _distance(state[0], point)

    start = begin(form, rhs, None)
    (point, _), error = _until_close(improve, (start.point, start.counters.penalty), rhs)
    return point.x.T, point.y.T, error < _SOLVED


@jax.custom_vjp
def smooth_optimum(form: Form, demand: Float[Array, "scenario demand"]) -> Float[Array, "scenario column"]:
    """The one optimum of a form that has a curvature; NaN where none was reached."""
    return _forward(form, demand)[0]


def _forward(form: Form, demand: Array) -> tuple[Array, tuple]:
    x, y, solved = _smooth_saddle(form, demand)
    return jnp.where(solved[:, None], x, jnp.nan), (form, demand, Point(x.T, y.T))


def _backward(saved: tuple, cotangent: Array) -> tuple:
    """Implicit differentiation of z = T(z): solves u = T'(z)* u + g by the same anchored iteration."""
    form, demand, optimum = saved
    # Any penalty has the same fixed point; this one balances the linear system.
    penalty = jnp.broadcast_to(8 * form.curvature, len(demand))

    def step(point: Point, form: Form, demand: Array) -> Point:
        return plain_step(form, point, form.rhs_for(demand.T), penalty)

    _, toward_point = jax.vjp(lambda point: step(point, form, demand), optimum)

    def adjoint_step(u: Point) -> Point:
        (u,) = toward_point(u)
        return Point(u.x + cotangent.T, u.y)

    def improve(state: tuple) -> tuple[tuple, Array]:
        (start,) = state

        def advance(k: Array, u: Point) -> Point:
            share = ((k + 1) / (k + 2)).astype(cotangent.dtype)
            return jax.tree.map(
                lambda a, old, new: a + share * (2 * new - old - a), start, u, adjoint_step(u)
            )

        after = adjoint_step(lax.fori_loop(0, round_steps(form), advance, start))
        return (after,), _distance(start, after)

    (adjoint,), _ = _until_close(improve, (jax.tree.map(jnp.zeros_like, optimum),), optimum.x)
    return jax.vjp(lambda *inputs: step(optimum, *inputs), form, demand)[1](adjoint)


smooth_optimum.defvjp(_forward, _backward)
