"""jaxmpp against HiGHS, and Gurobi if it is installed, on realistic workforces. Prints Markdown tables.

python bench/race.py [--workforces helpdesk garage] [--raced 8] [--seconds 20]

A rival is timed only until its plan is within 0.1% of ours, so a poor plan earns jaxmpp nothing.
"""

import argparse
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import break_even, fresh, in_fresh_processes, machine, print_table, timed
from rivals import best_cost, set_options
from workforces import WORKFORCES, realistic

import jaxmpp
from jaxmpp import Problem
from jaxmpp.model.program import build_program
from jaxmpp.solvers.highs import build_model
from jaxmpp.solvers.options import cores

SCENARIOS = 256
GAP = 1e-3


class Ours(NamedTuple):
    """The engine's run on one workforce."""

    cold_seconds: float  # for the first call, on one scenario, and for compiling what only others need
    seconds_each: float  # for a scenario, once compiled
    cost: np.ndarray
    gap: np.ndarray


class Lap(NamedTuple):
    """A rival's run on one scenario."""

    seconds: float  # until it reached the target, or was stopped
    cost: float  # the best that it found


class Race(NamedTuple):
    """A rival's runs on several scenarios."""

    seconds_each: float  # for a scenario, with all cores at work
    cost: np.ndarray
    was_stopped: bool  # on some scenario, so that it would really have taken longer


# Given a scenario, a target cost and a time limit. It returns None if the solver refuses the problem.
Rival = Callable[[Problem, float, float], Lap | None]


def run_ours(name: str, seed: int) -> Ours:
    problem = realistic(name, seed, SCENARIOS)
    cold_seconds, _ = timed(lambda: jaxmpp.solve(realistic(name, seed + 1), method="jax"))
    first_seconds, _ = timed(lambda: jaxmpp.solve(problem, method="jax"))
    seconds, solution = timed(lambda: jaxmpp.solve(problem, method="jax"))
    # Polishing is compiled only once some scenario needs it, which the lone one may not.
    cold_seconds += max(first_seconds - seconds, 0)
    if "unsolved" in solution.status:
        raise SystemExit(f"{name}: a scenario is unsolved")
    return Ours(cold_seconds, seconds / SCENARIOS, solution.cost, solution.gap)


def highs_lap(problem: Problem, target: float, limit: float) -> Lap:
    """Times HiGHS up to the target. It then goes on for a while, untimed, to show how good our plan is."""
    highs = build_model(build_program(problem), problem.demand[0], relax=False)
    set_options(highs, threads=1, mip_rel_gap=GAP, time_limit=limit, objective_target=target)
    seconds, _ = timed(highs.run)
    if seconds < limit:
        set_options(highs, mip_rel_gap=GAP / 10, time_limit=limit / 4, objective_target=-np.inf)
        highs.run()
    return Lap(seconds, best_cost(highs))


def gurobi_lap(problem: Problem, target: float, limit: float) -> Lap | None:
    """Times Gurobi up to the target, on the same program as HiGHS gets."""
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
        return Lap(seconds, model.ObjVal if model.SolCount else np.inf)


def run_laps(rival: Rival, problem: Problem, our_costs: np.ndarray, limit: float) -> list[Lap | None]:
    return [
        rival(problem.subset(slice(scenario, scenario + 1)), (1 + GAP) * cost, limit)
        for scenario, cost in enumerate(our_costs)
    ]


def run_race(rival: Rival, problem: Problem, our_costs: np.ndarray, limit: float) -> Race | None:
    """Runs the rival on every scenario, with one process for each core. None if it refuses any."""
    shares = np.array_split(np.arange(len(our_costs)), min(cores(), len(our_costs)))
    calls = [(rival, problem.subset(share), our_costs[share], limit) for share in shares]
    laps = [lap for share in in_fresh_processes(run_laps, calls) for lap in share]
    if None in laps:
        return None
    seconds, cost = np.array(laps).T
    return Race(seconds.mean() / cores(), cost, was_stopped=bool(seconds.max() >= limit))


def standing(ours: Ours, race: Race | None) -> list[str]:
    """The warm speed-up, and the number of scenarios that it takes to repay compiling."""
    if race is None:
        return ["Too large for its licence", ""]
    speed_up = f"{race.seconds_each / ours.seconds_each:,.0f}x"
    scenarios = break_even(ours.cold_seconds, ours.seconds_each, race.seconds_each)
    if race.was_stopped:
        return [f"Over {speed_up}", f"At most {scenarios}"]
    return [speed_up, scenarios]


def measure(name: str, seed: int, raced: int, limit: float) -> list[str]:
    """One workforce's row of the table."""
    ours = fresh(run_ours, name, seed)
    scenarios = np.flatnonzero(np.isfinite(ours.cost))[:raced]
    problem = realistic(name, seed, SCENARIOS).subset(scenarios)
    our_costs = ours.cost[scenarios]
    highs = run_race(highs_lap, problem, our_costs, limit)
    against_gurobi = ["Not installed", ""]
    if find_spec("gurobipy"):
        against_gurobi = standing(ours, run_race(gurobi_lap, problem, our_costs, limit))
    return [
        name,
        f"{1e3 * ours.seconds_each:.2g} ms",
        f"{ours.cold_seconds:.0f} s",
        *standing(ours, highs),
        *against_gurobi,
        f"{np.mean(our_costs / highs.cost - 1):+.2%}",
        f"{np.nanmean(ours.gap):.2%}, {np.nanmax(ours.gap):.2%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workforces", nargs="+", choices=WORKFORCES, default=list(WORKFORCES))
    parser.add_argument("--raced", type=int, default=8, help="how many scenarios each rival solves")
    parser.add_argument("--seconds", type=float, default=20.0, help="when a rival is stopped")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(machine(), "\n")
    rows = [
        measure(name, arguments.seed, arguments.raced, arguments.seconds) for name in arguments.workforces
    ]
    header = ["Workforce", "jaxmpp, a scenario", "Cold call"]
    header += ["Against HiGHS", "Break-even scenarios", "Against Gurobi", "Break-even scenarios"]
    header += ["Cost over HiGHS's best", "Proven gap: mean, worst"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
