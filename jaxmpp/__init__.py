"""Manpower planning in whole people, batched over demand scenarios on JAX, with a proven gap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `jaxmpp --help` does not wait for JAX.
_HOMES = {
    "Backtest": "uncertainty.backtest",
    "Evaluation": "uncertainty.outcomes",
    "Hedge": "uncertainty.outcomes",
    "InputError": "errors",
    "InputNotice": "errors",
    "Plan": "model",
    "Problem": "model",
    "Solution": "solution",
    "backtest": "uncertainty.backtest",
    "cost": "model",
    "evaluate": "uncertainty.evaluation",
    "hedge": "uncertainty.hedging",
    "load": "io",
    "load_result": "io.results",
    "make_scenarios": "uncertainty.scenarios",
    "relaxed_cost": "gradients",
    "relaxed_plan": "gradients",
    "save": "io.results",
    "simulate": "model",
    "solve": "solving",
    "solve_custom": "custom",
    "solve_traced": "traced",
    "transition_matrices": "model",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from jaxmpp.custom import solve_custom as solve_custom
    from jaxmpp.errors import InputError as InputError
    from jaxmpp.errors import InputNotice as InputNotice
    from jaxmpp.gradients import relaxed_cost as relaxed_cost
    from jaxmpp.gradients import relaxed_plan as relaxed_plan
    from jaxmpp.io import load as load
    from jaxmpp.io.results import load_result as load_result
    from jaxmpp.io.results import save as save
    from jaxmpp.model import Plan as Plan
    from jaxmpp.model import Problem as Problem
    from jaxmpp.model import cost as cost
    from jaxmpp.model import simulate as simulate
    from jaxmpp.model import transition_matrices as transition_matrices
    from jaxmpp.solution import Solution as Solution
    from jaxmpp.solving import solve as solve
    from jaxmpp.traced import solve_traced as solve_traced
    from jaxmpp.uncertainty.backtest import Backtest as Backtest
    from jaxmpp.uncertainty.backtest import backtest as backtest
    from jaxmpp.uncertainty.evaluation import evaluate as evaluate
    from jaxmpp.uncertainty.hedging import hedge as hedge
    from jaxmpp.uncertainty.outcomes import Evaluation as Evaluation
    from jaxmpp.uncertainty.outcomes import Hedge as Hedge
    from jaxmpp.uncertainty.scenarios import make_scenarios as make_scenarios


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxmpp' has no attribute {name!r}")
    return getattr(import_module(f"jaxmpp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
