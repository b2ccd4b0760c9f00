"""How the solver works, and for how long."""

from dataclasses import KW_ONLY

import equinox as eqx
import jax.numpy as jnp
import optax

from jaxmpp.errors import InputError


class Settings(eqx.Module):
    """At most `rounds` rounds of about `steps` steps by `optimiser`, which may be any from Optax.

    `tolerance` bounds the violations, in their own units, and the relative projected gradient; the default
    is 1e-8 in float64 and 1e-4 in float32. Without `multipliers` the method is a plain quadratic penalty.
    """

    _: KW_ONLY
    optimiser: optax.GradientTransformation | None = eqx.field(static=True, default=None)
    multipliers: bool = eqx.field(static=True, default=True)
    rounds: int = eqx.field(static=True, default=80)
    steps: int = eqx.field(static=True, default=500)
    tolerance: float | None = eqx.field(static=True, default=None)

    def __check_init__(self) -> None:
        for name in ("rounds", "steps"):
            if not isinstance(count := getattr(self, name), int) or count < 1:
                raise InputError(f"{name}: is {count!r}; give a whole number, 1 or more.")
        if self.tolerance is not None and not self.tolerance > 0:
            raise InputError(f"tolerance: is {self.tolerance!r}; give a number above 0.")


def tolerance_of(settings: Settings) -> float:
    return settings.tolerance or (1e-8 if jnp.result_type(float) == jnp.float64 else 1e-4)
