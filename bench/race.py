"""jaxmpp against HiGHS, and Gurobi if it is installed, on realistic workforces. Prints Markdown tables.

python bench/race.py [--workforces helpdesk garage] [--raced 8] [--seconds 20]

A rival is timed only until its plan is within 0.1% of ours, so a poor plan earns jaxmpp nothing.
"""

import argparse
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from measuring import fresh, in_fresh_processes, machine, print_table, timed
from workforces import WORKFORCES, realistic

import jaxmpp
from jaxmpp import Problem
from jaxmpp.model.program import build_program
from jaxmpp.solvers.highs import build_model
from jaxmpp.solvers.options import cores

SCENARIOS, GAP = 256, 1e-3
# Seconds to reach the target, and the best cost found; or None if the solver refuses.
Lap = tuple[float, float] | None


def ours(name: str, seed: int) -> tuple[float, float, np.ndarray, np.ndarray]:
    """Seconds for the first call, warm seconds a scenario, costs and proven gaps."""
    problem = realistic(name, seed, SCENARIOS)
    cold, _ = timed(lambda: jaxmpp.solve(realistic(name, seed + 1), method="jax"))
    seconds, solution = timed(lambda: jaxmpp.solve(problem, method="jax"))
    if "unsolved" in solution.status:
        raise SystemExit(f"{name}: a scenario is unsolved")
    return cold, seconds / SCENARIOS, solution.cost, solution.gap


def highs_lap(problem: Problem, target: float, limit: float) -> Lap:
    highs = build_model(build_program(problem), problem.demand[0], relax=False)
    for option, value in {
        "threads": 1,
        "mip_rel_gap": GAP,
        "time_limit": limit,
        "objective_target": target,
    }.items():
        highs.setOptionValue(option, value)
    seconds, _ = timed(highs.run)
    if seconds < limit:
        for option, value in {
            "mip_rel_gap": GAP / 10,
            "time_limit": limit / 4,
            "objective_target": -np.inf,
        }.items():
            highs.setOptionValue(option, value)
        highs.run()
    return seconds, highs.getObjectiveValue() if highs.getInfo().primal_solution_status == 2 else np.inf


def gurobi_lap(problem: Problem, target: float, limit: float) -> Lap:
    import gurobipy

    with tempfile.TemporaryDirectory() as folder, gurobipy.Env(params={"OutputFlag": 0}) as environment:
        path = str(Path(folder) / "model.mps")
        build_model(build_program(problem), problem.demand[0], relax=False).writeModel(path)
        model = gurobipy.read(path, environment)
        for option, value in {"Threads": 1, "MIPGap": GAP, "TimeLimit": limit, "BestObjStop": target}.items():
            model.setParam(option, value)
        try:
            seconds, _ = timed(model.optimize)
        except gurobipy.GurobiError:  # too large for the licence
            return None
        return seconds, model.ObjVal if model.SolCount else np.inf


def laps(lap: Callable[..., Lap], problem: Problem, costs: np.ndarray, limit: float) -> list[Lap]:
    return [lap(problem.subset(slice(s, s + 1)), (1 + GAP) * cost, limit) for s, cost in enumerate(costs)]


def race(lap: Callable[..., Lap], problem: Problem, costs: np.ndarray, limit: float) -> np.ndarray | None:
    """One process a core; a row of seconds and a row of costs."""
    shares = np.array_split(np.arange(len(costs)), min(cores(), len(costs)))
    found = [
        each
        for part in in_fresh_processes(laps, [(lap, problem.subset(s), costs[s], limit) for s in shares])
        for each in part
    ]
    return None if None in found else np.array(found).T


def speed_up(result: np.ndarray | None, each: float, limit: float) -> str:
    if result is None:
        return "Too large for its licence"
    return f"{'Over ' * bool(result[0].max() >= limit)}{result[0].mean() / cores() / each:,.0f}x"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workforces", nargs="+", choices=WORKFORCES, default=list(WORKFORCES))
    parser.add_argument("--raced", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--seed", type=int, default=0)
    arguments, rows = parser.parse_args(), []
    print(machine(), "\n")
    for name in arguments.workforces:
        cold, each, cost, gap = fresh(ours, name, arguments.seed)
        raced = np.flatnonzero(np.isfinite(cost))[: arguments.raced]
        entrants = realistic(name, arguments.seed, SCENARIOS).subset(raced), cost[raced], arguments.seconds
        highs = race(highs_lap, *entrants)
        gurobi = (
            speed_up(race(gurobi_lap, *entrants), each, arguments.seconds)
            if find_spec("gurobipy")
            else "Not installed"
        )
        quality = (
            f"{np.mean(cost[raced] / highs[1] - 1):+.2%}",
            f"{np.nanmean(gap):.2%}, {np.nanmax(gap):.2%}",
        )
        rows.append(
            [
                name,
                f"{1e3 * each:.2g} ms",
                speed_up(highs, each, arguments.seconds),
                gurobi,
                *quality,
                f"{cold:.0f} s",
            ]
        )
    header = ["Workforce", "jaxmpp, a scenario", "Against HiGHS", "Against Gurobi", "Cost over HiGHS's best"]
    print_table([*header, "Proven gap: mean, worst", "Cold call"], rows)


if __name__ == "__main__":
    main()
