"""The epsilon-tau transcription of a constraint on every step into one smooth canonical constraint."""

import jax.numpy as jnp
from jaxtyping import Array, Float


def smooth_min(h: Float[Array, "*shape"], epsilon: Array | float) -> Float[Array, "*shape"]:
    """The paper's g_epsilon: min(h, 0) with its corner rounded off between -epsilon and epsilon."""
    return jnp.where(h <= -epsilon, h, -(jnp.minimum(h - epsilon, 0) ** 2) / (4 * epsilon))


def all_time(h: Float[Array, "step *shape"], epsilon: Array | float) -> Float[Array, "*shape"]:
    """G_epsilon + tau, with tau = epsilon / 4. Where this is not negative, h >= 0 at every step."""
    return smooth_min(h, epsilon).sum(0) + epsilon / 4
