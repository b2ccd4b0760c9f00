"""The paper's weights on each value of a discrete variable, and their variance."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

# The variance of a uniform density on one unit bin: the least there is (Remarks 3.1 and 3.2).
LEAST_VARIANCE = 1 / 12

Weights = Float[Array, "*variable value"]


def mean_value(weights: Weights, values: Weights) -> Float[Array, "*variable"]:
    """The variable that the weights stand for, (3.2) and (3.3)."""
    # The sum is one. Dividing by it keeps the gradient level with the simplex, as Adam and its kin need.
    return jnp.einsum("...v,...v->...", weights, values, precision="highest") / weights.sum(-1)


def mean_place(weights: Weights) -> Float[Array, "*variable"]:
    return mean_value(weights, jnp.arange(weights.shape[-1], dtype=weights.dtype))


def offsets(weights: Weights) -> Weights:
    """How many places each value lies above the mean place."""
    return jnp.arange(weights.shape[-1], dtype=weights.dtype) - mean_place(weights)[..., None]


def variance(weights: Weights) -> Float[Array, "*variable"]:
    """The variance of the density that has height `weights[p]` on the bin [p, p + 1)."""
    places = jnp.arange(weights.shape[-1], dtype=weights.dtype)
    if len(places) ** 2 * jnp.finfo(weights.dtype).eps < 1e-5:  # else the difference loses too many digits
        return LEAST_VARIANCE + (mean_value(weights, places**2) - mean_place(weights) ** 2)
    # The spread about a point is least at the mean, so the mean's own movement adds nothing to the gradient.
    return LEAST_VARIANCE + mean_value(weights, offsets(jax.lax.stop_gradient(weights)) ** 2)


def variance_margin(weights: Weights, delta: Float[Array, ""] | float) -> Float[Array, "*variable"]:
    """Not negative where the relaxed variance constraints (3.8) and (3.9) hold."""
    return LEAST_VARIANCE + delta - variance(weights)


def project_simplex(point: Weights, allowed: Bool[Array, "*variable value"], metric: Weights) -> Weights:
    """The weights that keep (3.1) and are nearest in the norm sum(change**2 / metric).

    Newton's method finds the level to cut at. It ends exactly, and is far quicker than XLA's sort.
    """

    def cut(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        kept = state[0]
        level = (jnp.where(kept, point, 0).sum(-1) - 1) / jnp.where(kept, metric, 0).sum(-1)
        still = kept & (point > level[..., None] * metric)
        return still, level, (still != kept).any()

    start = jnp.broadcast_to(allowed, point.shape), jnp.zeros_like(point[..., 0]), jnp.array(True)
    kept, level, _ = jax.lax.while_loop(lambda state: state[2], cut, start)
    return jnp.where(kept, point - level[..., None] * metric, 0)
