"""Where a control or a system parameter may lie, and how the solver holds it.

The solver moves a *point*: the variable itself for an `Interval`, its weights for a `FiniteSet`.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PyTree

from jaxmpp.control import weights
from jaxmpp.errors import InputError


def _known(array: Array) -> np.ndarray | None:
    return None if isinstance(array, jax.core.Tracer) else np.asarray(array)


def _broadcast(what: str, array: Array, shape: tuple[int, ...]) -> Array:
    try:
        return jnp.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{what}: has shape {array.shape}; make it broadcast to {shape}.") from None


class Interval(eqx.Module):
    """Real numbers between bounds. `scale` is the size of a typical change.

    `shape` is that of the variable at one step. The other arguments broadcast to it, or for a control
    to (horizon, *shape).
    """

    lower: Array
    upper: Array
    scale: Array
    shape: tuple[int, ...] = eqx.field(static=True)

    def __init__(
        self,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        shape: tuple[int, ...] = (),
        scale: ArrayLike = 1.0,
    ) -> None:
        self.lower, self.upper, self.scale = (jnp.asarray(x, float) for x in (lower, upper, scale))
        self.shape = tuple(shape)
        least, most, size = map(_known, (self.lower, self.upper, self.scale))
        if least is not None and most is not None and not (least <= most).all():
            raise InputError("Interval: a lower bound is above its upper bound, or NaN; give lower <= upper.")
        if size is not None and not (size > 0).all():
            raise InputError("Interval: scale is not positive; give the size of a typical change.")

    def over(self, steps: tuple[int, ...]) -> "Interval":
        shape = steps + self.shape
        lower, upper, scale = (
            _broadcast(f"Interval {name}", getattr(self, name), shape) for name in ("lower", "upper", "scale")
        )
        return Interval(lower, upper, shape=shape, scale=scale)

    def start(self, guess: ArrayLike | None) -> Array:
        point = _broadcast("guess", jnp.asarray(0 if guess is None else guess, float), self.shape)
        return jnp.clip(point, self.lower, self.upper)

    def scatter(self, point: Array, noise: Array) -> Array:
        return jnp.clip(point + self.scale * noise, self.lower, self.upper)

    def value(self, point: Array) -> Array:
        return point

    def snap(self, point: Array) -> Array:
        return point

    def metric(self, point: Array) -> Array:
        return self.scale**2

    def project(self, point: Array, metric: Array) -> Array:
        return jnp.clip(point, self.lower, self.upper)


class FiniteSet(eqx.Module):
    """One of the numbers on the last axis of `values`, which rise; only where `allowed` is true.

    `shape` is that of the variable at one step. The leading axes of the other arguments broadcast to it,
    or for a control to (horizon, *shape).
    """

    values: Float[Array, "*variable value"]
    allowed: Bool[Array, "*variable value"]
    shape: tuple[int, ...] = eqx.field(static=True)

    def __init__(self, values: Any, *, shape: tuple[int, ...] = (), allowed: Any = True) -> None:
        self.values, self.allowed = jnp.asarray(values, float), jnp.atleast_1d(jnp.asarray(allowed, bool))
        self.shape = tuple(shape)
        known, mask = _known(self.values), _known(self.allowed)
        if self.values.ndim == 0 or self.values.size == 0 or not (known is None or np.isfinite(known).all()):
            raise InputError("FiniteSet: give each variable a list of one or more finite numbers.")
        if known is not None and (np.diff(known) <= 0).any():
            raise InputError("FiniteSet: the values are out of order; list each once, smallest first.")
        if mask is not None and not mask.any(-1).all():
            raise InputError("FiniteSet: a variable has no value allowed; allow one or more.")

    @property
    def scale(self) -> Array:
        """The mean distance between neighbouring values."""
        values = jnp.where(self.allowed, self.values, jnp.nan)
        return (jnp.nanmax(values, -1) - jnp.nanmin(values, -1)) / jnp.maximum(self.allowed.sum(-1) - 1, 1)

    def over(self, steps: tuple[int, ...]) -> "FiniteSet":
        shape = steps + self.shape + self.values.shape[-1:]
        _broadcast("FiniteSet values", self.values, shape)
        return eqx.tree_at(
            lambda domain: domain.allowed, self, _broadcast("FiniteSet allowed", self.allowed, shape)
        )

    def start(self, guess: ArrayLike | None) -> Array:
        """Equal weights, as in the paper; or mostly on the values next to a guess."""
        point = jnp.ones(self.allowed.shape)
        if guess is not None:
            wanted = _broadcast("guess", jnp.asarray(guess, float), point.shape[:-1])
            distance = abs(self.values - wanted[..., None])
            spacing = jnp.where(self.scale > 0, self.scale, 1)[..., None]
            point = jnp.maximum(1 - distance / spacing, 0) + 1e-6
        return self.scatter(jnp.where(self.allowed, point, 0), jnp.zeros(()))

    def scatter(self, point: Array, noise: Array) -> Array:
        point = point * jnp.exp(noise)
        return point / point.sum(-1, keepdims=True)

    def value(self, point: Array) -> Array:
        return weights.mean_value(point, self.values)

    def snap(self, point: Array) -> Array:
        """All weight on the value nearest to the mean."""
        distance = jnp.where(self.allowed, abs(self.values - self.value(point)[..., None]), jnp.inf)
        return jax.nn.one_hot(distance.argmin(-1), point.shape[-1], dtype=point.dtype)

    def metric(self, point: Array) -> Array:
        """Step sizes under which the mean moves alike in a set of 3 values and in one of 300."""
        distance = abs(weights.offsets(point))
        ease = point + 1 / (1 + distance) ** 3
        return ease / jnp.where(self.allowed, ease * distance**2, 0).sum(-1, keepdims=True).clip(0.25)

    def project(self, point: Array, metric: Array) -> Array:
        return weights.project_simplex(point, self.allowed, metric)


Domain = Interval | FiniteSet


def is_domain(node: Any) -> bool:
    return isinstance(node, Domain)


def each(function: Callable, domains: PyTree[Domain], *trees: PyTree) -> PyTree:
    """`function(domain, *leaves)` for every domain of a pytree."""
    return jax.tree.map(function, domains, *trees, is_leaf=is_domain)
