"""Backtests on problems whose demand is a history. Several scenarios are joined, in order, into one.

python bench/backtest.py PROBLEM... [--shortage 1.5 3 10] [--commit K] [--policy] [--risk 0.05]
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measuring import machine, print_table, timed

import jaxmpp
from jaxmpp import backtest, make_scenarios
from jaxmpp.planning.backtest_policy import TRAINING_SCENARIOS
from jaxmpp.results.solution import fully_covered


def with_shortage_costs(problem: jaxmpp.Problem, multiple: float) -> jaxmpp.Problem:
    """A unit short costs `multiple` times the wage of the cheapest type that can do the task."""
    wages = np.full((problem.periods, len(problem.tasks)), np.inf)
    for skill, (worker, task) in enumerate(problem.layout.skills):
        output = 1 if problem.output is None else problem.output[skill]
        wages[:, task] = np.minimum(wages[:, task], problem.wage[:, worker] / output)
    return problem.replace(shortage_cost=multiple * wages)


def forecast_quality(history: np.ndarray, horizon: int) -> str:
    """How scenarios drawn in each period of the second half compare with what followed."""
    inside = []
    errors = []
    naive_errors = []
    for now in range(len(history) // 2 - 1, len(history) - horizon):
        scenarios = make_scenarios(history[: now + 1], count=200, periods=horizon + 1, seed=now)[:, 1:]
        actual = history[now + 1 : now + 1 + horizon]
        low, high = np.quantile(scenarios, [0.1, 0.9], 0)
        inside.append((low <= actual) & (actual <= high))
        errors.append(abs(scenarios.mean(0) - actual))
        naive_errors.append(abs(history[now] - actual))
    return (
        f"the central 80% hold {np.mean(inside):.0%} of what followed; "
        f"the mean's error is {np.mean(errors) / np.mean(naive_errors):.2f} of that of assuming no change"
    )


def row_of(result: jaxmpp.Backtest) -> list[str]:
    """Each way's cost above foresight, then the demand that each left uncovered, then its periods short."""
    ways = [way for way in result.outcomes if way != "foresight"]
    cost = result.total_cost
    demand = result.outcomes["foresight"].problem.demand.sum()
    return [
        *(f"{cost[way] / cost['foresight'] - 1:.2%}" for way in ways),
        *(f"{result.shortage[way].sum() / demand:.2%}" for way in ways),
        *(f"{(~fully_covered(result.outcomes[way]).all(-1)).mean():.0%}" for way in ways),
        ", ".join(str(result.highs_solves[way]) for way in result.outcomes),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--shortage", nargs="+", type=float, default=[1.5, 3, 10], help="in wages")
    parser.add_argument("--horizon", type=int, default=6)
    parser.add_argument("--start", type=int, help="the first period to test; by default half way")
    parser.add_argument("--commit", type=int)
    parser.add_argument("--policy", action="store_true", help="also test a trained policy")
    parser.add_argument("--risk", type=float, help="the policy's chance of being short; implies --policy")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gap", type=float, default=1e-3)
    options = vars(parser.parse_args())
    paths = options.pop("problems")
    multiples = options.pop("shortage")
    warnings.simplefilter("ignore", jaxmpp.InputNotice)
    print(machine(), "\n")

    rows = []
    for path in paths:
        problem = jaxmpp.load(path)
        problem = problem.with_demand(problem.demand.reshape(-1, len(problem.tasks)))
        print(f"{path.stem}: {forecast_quality(problem.demand[0], options['horizon'])}", flush=True)
        for multiple in multiples:
            seconds, result = timed(partial(backtest, with_shortage_costs(problem, multiple), **options))
            rows.append([path.stem, f"{multiple:g}", *row_of(result)])
            adjusted = ""
            if "policy" in result.outcomes:
                adjusted = f"; the policy's decisions were adjusted in {len(result.adjusted)}"
            periods = len(result.period_labels)
            print(f"  At {multiple:g} wages, {periods} periods took {seconds:.0f} s{adjusted}.", flush=True)

    ways = [way for way in result.outcomes if way != "foresight"]
    figures = ("Cost above foresight", "Demand uncovered", "Periods short")
    header = [f"{figure}: {way}" for figure in figures for way in ways]
    print()
    print_table(
        ["History", "Shortage cost, in wages", *header, f"HiGHS solves: {', '.join(result.outcomes)}"], rows
    )
    settings = ", ".join(f"{name} {value}" for name, value in options.items() if value is not None)
    print(f"Each row is one history and one seed, with no error bar. The options were: {settings}.")
    if "policy" in ways:
        print(f"The policy was trained anew in each period, on {TRAINING_SCENARIOS:,} scenarios.")


if __name__ == "__main__":
    main()
