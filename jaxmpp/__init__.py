"""Manpower planning in whole people, batched over demand scenarios on JAX, with a proven gap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Names load on first use, so that `jaxmpp --help` does not wait for JAX.
_EXPORTS = {
    "demand.scenarios": ["make_scenarios"],
    "demand.workload": ["workload"],
    "errors": ["InputError", "InputNotice"],
    "io": ["load"],
    "io.problem_file": ["load_variants"],
    "io.results.saving": ["load_result", "save"],
    "model": ["Plan", "Problem", "cost", "simulate", "transition_matrices"],
    "planning.backtest": ["backtest"],
    "planning.comparing": ["compare"],
    "planning.custom": ["solve_custom"],
    "planning.evaluation": ["evaluate"],
    "planning.gradients": ["relaxed_cost", "relaxed_plan"],
    "planning.hedging": ["hedge"],
    "planning.solving": ["solve"],
    "planning.traced": ["solve_traced"],
    "results.comparison": ["Comparison"],
    "results.outcomes": ["Backtest", "Evaluation", "Hedge"],
    "results.solution": ["Solution"],
}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from jaxmpp.demand.scenarios import make_scenarios as make_scenarios
    from jaxmpp.demand.workload import workload as workload
    from jaxmpp.errors import InputError as InputError
    from jaxmpp.errors import InputNotice as InputNotice
    from jaxmpp.io import load as load
    from jaxmpp.io.problem_file import load_variants as load_variants
    from jaxmpp.io.results.saving import load_result as load_result
    from jaxmpp.io.results.saving import save as save
    from jaxmpp.model import Plan as Plan
    from jaxmpp.model import Problem as Problem
    from jaxmpp.model import cost as cost
    from jaxmpp.model import simulate as simulate
    from jaxmpp.model import transition_matrices as transition_matrices
    from jaxmpp.planning.backtest import backtest as backtest
    from jaxmpp.planning.comparing import compare as compare
    from jaxmpp.planning.custom import solve_custom as solve_custom
    from jaxmpp.planning.evaluation import evaluate as evaluate
    from jaxmpp.planning.gradients import relaxed_cost as relaxed_cost
    from jaxmpp.planning.gradients import relaxed_plan as relaxed_plan
    from jaxmpp.planning.hedging import hedge as hedge
    from jaxmpp.planning.solving import solve as solve
    from jaxmpp.planning.traced import solve_traced as solve_traced
    from jaxmpp.results.comparison import Comparison as Comparison
    from jaxmpp.results.outcomes import Backtest as Backtest
    from jaxmpp.results.outcomes import Evaluation as Evaluation
    from jaxmpp.results.outcomes import Hedge as Hedge
    from jaxmpp.results.solution import Solution as Solution


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxmpp' has no attribute {name!r}")
    return getattr(import_module(f"jaxmpp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
