"""`compare`: the same question, put to each variant of a problem."""

from collections.abc import Mapping
from typing import Any

from jaxmpp.demand.reading import is_table, read_demand
from jaxmpp.errors import InputError, naming
from jaxmpp.model import Problem
from jaxmpp.planning.hedging import hedge
from jaxmpp.planning.solving import concrete_problem, solve
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.outcomes import Hedge
from jaxmpp.results.solution import Solution


def compare(
    problems: Mapping[str, Problem],
    demand: Any = None,
    *,
    commit: int | None = None,
    cvar: float | None = None,
    weights: Any = None,
    method: str = "auto",
    gap: float = 1e-3,
    relax: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
) -> Comparison:
    """Solves each of the problems, by name; or hedges it, if it has several scenarios.

    `demand` replaces that of them all. `weights` may be given by name too. The other options are those of
    `hedge`, and hold for each problem.
    """
    if not isinstance(problems, Mapping) or len(problems) < 2:
        raise InputError("problems: give two or more by name, such as jaxmpp.load_variants returns.")
    options: dict[str, Any] = {
        "method": method,
        "gap": gap,
        "relax": relax,
        "seed": seed,
        "time_limit": time_limit,
    }
    checked, shares = {}, {}
    for name, problem in problems.items():
        with naming(name):
            table = (
                read_demand(demand, problem.tasks)
                if is_table(demand) and isinstance(problem, Problem)
                else None
            )
            checked[name] = (
                concrete_problem(table.attached_to(problem)) if table else concrete_problem(problem, demand)
            )
        shares[name] = weights.get(name) if isinstance(weights, Mapping) else weights
        shares[name] = table.weights if table and shares[name] is None else shares[name]
    if (commit is not None or cvar is not None) and all(len(own.demand) == 1 for own in checked.values()):
        raise InputError("commit and cvar are for hedging, but there is one scenario; give an ensemble.")
    results: dict[str, Solution | Hedge] = {}
    for name, problem in checked.items():
        with naming(name):
            results[str(name)] = (
                solve(problem, **options)
                if len(problem.demand) == 1
                else hedge(problem, commit=commit, cvar=cvar, weights=shares[name], compare=False, **options)
            )
    return Comparison(results)
