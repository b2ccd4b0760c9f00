"""Manpower planning in whole people, batched over demand scenarios on JAX, with a proven gap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `jaxmpp --help` does not wait for JAX.
_HOMES = {
    "InputError": "errors",
    "InputNotice": "errors",
    "Plan": "model",
    "Problem": "model",
    "Solution": "solution",
    "cost": "model",
    "load": "io",
    "simulate": "model",
    "solve": "solving",
    "transition_matrices": "model",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from jaxmpp.errors import InputError as InputError
    from jaxmpp.errors import InputNotice as InputNotice
    from jaxmpp.io import load as load
    from jaxmpp.model import Plan as Plan
    from jaxmpp.model import Problem as Problem
    from jaxmpp.model import cost as cost
    from jaxmpp.model import simulate as simulate
    from jaxmpp.model import transition_matrices as transition_matrices
    from jaxmpp.solution import Solution as Solution
    from jaxmpp.solving import solve as solve


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxmpp' has no attribute {name!r}")
    return getattr(import_module(f"jaxmpp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
