"""The local search's random numbers, which are hashes of a counter.

JAX's own generators take longer to compile than the annealing that they would serve. A search needs no more
than numbers without a pattern that are the same on every run.
"""

from math import prod
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from jaxmpp.solvers.kernels import stored

# The shifts and factors of Chris Wellons's integer hash "lowbias32".
_SHIFTS = 16, 15, 16
_FACTORS = np.uint32(0x7FEB352D), np.uint32(0x846CA68B)
_FLOAT32_BITS = 24


class Dice(NamedTuple):
    """The random numbers for a block of moves. Each is uniform from 0 to 1, and decides one thing."""

    acceptance: Float[Array, " move"]
    partner: Float[Array, " move"]
    shift: Float[Array, " move"]
    partner_start: Float[Array, " move"]
    partner_end: Float[Array, " move"]
    direction: Float[Array, " move"]
    size: Float[Array, " move"]
    shifting: Float[Array, " move"]
    pairing: Float[Array, " move"]


def _hashed(bits: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    for shift, factor in zip(_SHIFTS, _FACTORS, strict=False):
        bits = (bits ^ (bits >> shift)) * factor
    return bits ^ (bits >> _SHIFTS[-1])


def subkey(key: Int[Array, ""] | UInt32[Array, ""], number: Int[Array, ""]) -> UInt32[Array, ""]:
    """Returns a key of its own for each number. Any seed can be the first key."""
    return _hashed(_hashed(key.astype(jnp.uint32)) + number.astype(jnp.uint32))


def uniform(key: UInt32[Array, ""], shape: tuple[int, ...]) -> Float[Array, "..."]:
    """Draws numbers from 0 to just below 1, in float32."""
    bits = _hashed(stored(key) + jnp.arange(prod(shape), dtype=jnp.uint32).reshape(shape))
    return (bits >> (32 - _FLOAT32_BITS)).astype(jnp.int32).astype(jnp.float32) / 2**_FLOAT32_BITS


def roll(key: UInt32[Array, ""], block: Int[Array, ""], moves: int) -> Dice:
    """Draws the random numbers for the block with this number."""
    return Dice(*stored(uniform(subkey(key, block), (len(Dice._fields), moves))))
