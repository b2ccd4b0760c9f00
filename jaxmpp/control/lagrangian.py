"""The augmented Lagrangian: its terms, the updates of its multipliers, and their first scales."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxmpp.control import smoothing, weights
from jaxmpp.control.descent import largest
from jaxmpp.control.domains import FiniteSet, each
from jaxmpp.control.problem import ControlProblem, Decisions, domains, epsilon_of, evaluate

_PROBES = 16
_MAX_PENALTY = 1e18  # keeps a constraint that cannot hold from overflowing float32


class Price(NamedTuple):
    """What the solver keeps for each entry of a constraint."""

    multiplier: Array
    penalty: Array
    residual: Array  # how far it was from holding, or from releasing its multiplier, a round ago

    @classmethod
    def first(cls, penalty: Array) -> "Price":
        return cls(jnp.zeros_like(penalty), penalty, jnp.full_like(penalty, jnp.inf))

    def _shift(self, value: Array, equality: bool) -> Array:
        return value if equality else jnp.minimum(value, self.multiplier / self.penalty)

    def term(self, value: Array, equality: bool) -> Array:
        """The Powell-Hestenes-Rockafellar term. With multipliers of zero it is the plain penalty."""
        shift = self._shift(value, equality)
        return (shift * (self.penalty * shift / 2 - self.multiplier)).sum()

    def estimate(self, value: Array, equality: bool) -> Array:
        """The multiplier that makes the plain Lagrangian stationary where the augmented one is."""
        return self.multiplier - self.penalty * self._shift(value, equality)

    def updated(
        self, value: Array, equality: bool, augmented: bool, growth: Array | float, floor: Array | float
    ) -> "Price":
        """New multipliers, and a higher penalty wherever a residual above `floor` has failed to halve."""
        residual = abs(self._shift(value, equality))
        slow = residual > (jnp.maximum(self.residual / 2, floor) if augmented else floor)
        return Price(
            self.estimate(value, equality) if augmented else self.multiplier,
            jnp.where(slow & (self.penalty < _MAX_PENALTY), growth * self.penalty, self.penalty),
            residual,
        )


def variance_constraints(sets: Decisions, point: Decisions, delta: Array) -> list[Array]:
    """(3.8) summed over the steps of each control, smoothed with epsilon = delta; (3.9) as it stands."""

    def of_control(domain: object, leaf: Array) -> Array | None:
        if not isinstance(domain, FiniteSet):
            return None
        return smoothing.all_time(weights.variance_margin(leaf, delta), delta)

    def of_parameter(domain: object, leaf: Array) -> Array | None:
        return weights.variance_margin(leaf, delta) if isinstance(domain, FiniteSet) else None

    return jax.tree.leaves(
        (
            each(of_control, sets.controls, point.controls),
            each(of_parameter, sets.parameters, point.parameters),
        )
    )


def slopes(problem: ControlProblem, point: Decisions) -> tuple[Array, dict[str, Array]]:
    """How fast the cost and each enforced constraint change near a point, from random probes.

    Dividing by these frees the solver from their units. A slope of zero or NaN is taken as one.
    """
    sets = domains(problem)
    # Fixed numbers from NumPy: JAX's generator would take longer to compile than all the rest.
    generator = np.random.default_rng(0)

    def signs(like: Array) -> Array:
        return jnp.asarray(generator.choice([-1.0, 1.0], (_PROBES, *like.shape)))

    def probe(noise: Decisions, along: Decisions) -> tuple[Array, dict[str, Array]]:
        nearby = each(lambda domain, leaf, by: domain.value(domain.scatter(leaf, by)), sets, point, noise)
        direction = each(lambda domain, sign: domain.scale * sign, sets, along)
        _, derivative = jax.linearize(lambda decisions: evaluate(problem, decisions)[1:], nearby)
        (gradient,) = jax.linear_transpose(lambda change: derivative(change)[0], nearby)(jnp.ones(()))
        return largest(each(lambda d, g: d.scale * g, sets, gradient)), derivative(direction)[1]

    def usable(slope: Array) -> Array:
        return jnp.where(jnp.isfinite(slope) & (slope > 0), slope, 1)

    def typical(name: str, samples: Array) -> Array:
        axes = (0,) if epsilon_of(problem.constraints[name]) is None else (0, 1)
        return usable(jnp.sqrt(jnp.nanmean(samples**2, axes)))

    cost, constraints = jax.vmap(probe)(jax.tree.map(signs, point), each(lambda d: signs(d.scale), sets))
    return usable(cost.min()), {name: typical(name, samples) for name, samples in constraints.items()}
