"""jaxmpp against HiGHS and MPAX on ensembles, in one run. Prints Markdown tables and draws a plot.

python bench/ensemble.py [--sizes small medium] [--parts highs mpax growth] [--plot FILE.png]
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from measuring import fresh, machine, peak_megabytes, print_table, timed
from problems import SIZES, Size, workforce
from rivals import HIGHS_SECONDS, highs_on_all_cores, mpax_relaxations

import jaxmpp
from jaxmpp.model.program import build_program
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.engine.relaxation.pdhg import round_steps
from jaxmpp.solvers.options import Options, cores

GAP = 1e-3
# Scenarios for jaxmpp, for HiGHS and for MPAX.
COUNTS = {"small": (32768, 1024, 1024), "medium": (2048, 64, 128), "large": (256, 8, 16), "huge": (64, 2, 0)}


class Run(NamedTuple):
    cold: float  # seconds for the first call, on one scenario
    each: float  # warm seconds a scenario
    cost: np.ndarray
    gap: np.ndarray
    megabytes: float
    busy: float  # CPU time over wall time
    nanoseconds: float  # of one core, for a variable and step
    device: str


def ours(size: Size, seed: int, count: int, **options: object) -> Run:
    problem = workforce(size, seed, count)
    cold, _ = timed(lambda: jaxmpp.solve(problem.subset(slice(1)), method="jax", **options))
    cpu = time.process_time()
    laps = []
    for _ in range(3):
        solution = None  # or the peak would count two
        lap, solution = timed(lambda: jaxmpp.solve(problem, method="jax", **options))
        laps.append(lap)
    seconds, busy, megabytes = np.median(laps), (time.process_time() - cpu) / sum(laps), peak_megabytes()

    program = build_program(problem)
    engine = Engine(problem, program, Options(**options))
    sample = problem.demand[: min(engine.runner.capacity, 4 * engine.runner.tile.lanes)]
    steps = engine.runner.run(sample.reshape(len(sample), -1), engine.options).rounds.mean() * round_steps(
        engine.outline
    )
    nanoseconds = 1e9 * seconds / count * cores() / steps / len(program.cost)
    device = jax.devices()[0].device_kind
    return Run(cold, seconds / count, solution.cost, solution.gap, megabytes, busy, nanoseconds, device)


def ours_relaxed(size: Size, seed: int, count: int, accuracy: float) -> Run:
    """The engine stops at a proven 1/200 of the gap, and about half of that lies in the bound."""
    return ours(size, seed, count, relax=True, gap=2 * 200 * accuracy)


def against_highs(names: list[str], seed: int) -> dict[str, tuple[Run, float]]:
    speeds, details, results = [], [], {}
    for name in names:
        count, theirs, _ = COUNTS[name]
        run, sample = (
            fresh(ours, SIZES[name], seed, count),
            workforce(name, seed, count).subset(slice(theirs)),
        )
        each, costs = highs_on_all_cores(sample, GAP)
        # The true optimum where HiGHS can prove it; beyond that the relaxation, which overstates the gap.
        exact = name in ("small", "medium")
        _, best = highs_on_all_cores(sample, 0.0, relax=not exact)
        true_gaps = [
            f"{'' if exact else '≤ '}{np.mean(c[:theirs] / best - 1):.3%}" for c in (run.cost, costs)
        ]
        results[name] = run, each
        times = f"{1e3 * run.each:.3g} ms", f"{1e3 * each:,.2f} ms", f"{each / run.each:,.0f}x"
        speeds.append(
            [name, f"{len(build_program(sample).cost):,}", *times, f"{run.gap.mean():.3%}", *true_gaps]
        )
        even = np.ceil(run.cold / (each - run.each)) if each > run.each else np.inf
        usage = f"{run.busy:.1f}", f"{run.nanoseconds:.2f} ns", f"{run.megabytes:.0f} MB"
        details.append([name, f"{count:,}", f"{run.cold:.1f} s", f"{even:,.0f}", *usage])
    print(f"On {run.device}; HiGHS is stopped at {HIGHS_SECONDS:.0f} s.\n")
    print_table(
        ["Size", "Variables", "jaxmpp", "HiGHS", "Speed-up", "Proven gap", "True gap", "HiGHS's true gap"],
        speeds,
    )
    print_table(
        [
            "Size",
            "Scenarios",
            "Cold call",
            "Break-even scenarios",
            "Cores busy",
            "Variable and step",
            "Peak memory",
        ],
        details,
    )
    return results


def against_mpax(names: list[str], seed: int) -> None:
    rows = []
    for name in names:
        if not (count := COUNTS[name][2]):
            print(f"MPAX is skipped on {name}, where it would take many minutes.\n")
            continue
        sample = workforce(name, seed, COUNTS[name][0]).subset(slice(count))
        _, exact = highs_on_all_cores(sample, 0.0, relax=True)
        forms = (True, False) if name != "large" else (True,)
        each, costs = min(
            (fresh(mpax_relaxations, sample, sparse) for sparse in forms), key=lambda run: run[0]
        )
        error = np.mean(abs(costs / exact - 1))
        run = fresh(ours_relaxed, SIZES[name], seed, COUNTS[name][0], error)
        our_error = np.mean(abs(run.cost[:count] / exact - 1))
        rows.append(
            [
                name,
                f"{1e3 * run.each:.3g} ms",
                f"{1e3 * each:.3g} ms",
                f"{each / run.each:.1f}x",
                f"{our_error:.1e}",
                f"{error:.1e}",
            ]
        )
    print_table(["Relaxation", "jaxmpp", "MPAX", "Speed-up", "Error of jaxmpp", "Error of MPAX"], rows)


def growth(seed: int) -> None:
    size, count = SIZES["medium"], 1024
    cases = {
        "medium": (size, count),
        "ten times the scenarios": (size, 10 * count),
        "ten times the periods": (size._replace(periods=10 * size.periods), count),
    }
    runs = {label: (fresh(ours, size, seed, count), count) for label, (size, count) in cases.items()}
    base = runs["medium"][0].each * count
    rows = [
        [
            label,
            f"{run.each * count:.2f} s",
            f"{run.each * count / base:.1f}x",
            f"{run.gap.mean():.3%}",
            f"{run.cold:.1f} s",
        ]
        for label, (run, count) in runs.items()
    ]
    print_table([f"{count:,} scenarios", "Warm time", "Growth", "Proven gap", "Cold call"], rows)


def draw(results: dict[str, tuple[Run, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure, counts = Figure(figsize=(2.6 * len(results) + 0.6, 3), layout="constrained"), np.logspace(0, 5)
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for axes, (name, (run, each)) in zip(panels, results.items(), strict=True):
        axes.loglog(counts, each * counts, color="#b3541e", label="HiGHS")
        axes.loglog(counts, run.cold + run.each * counts, color="#1f5fa8", label="jaxmpp, compiling")
        axes.loglog(counts, run.each * counts, "--", color="#1f5fa8", label="jaxmpp, warm")
        axes.set(title=f"{name}: {each / run.each:,.0f}x", xlabel="scenarios", ylim=(1e-2, 1e5))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("seconds, from the measured rates")
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument(
        "--parts", nargs="+", choices=["highs", "mpax", "growth"], default=["highs", "mpax", "growth"]
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, default=Path(__file__).parents[1] / "docs/img/ensemble.png")
    arguments = parser.parse_args()
    print(machine(), "\n")
    if "highs" in arguments.parts:
        draw(against_highs(arguments.sizes, arguments.seed), arguments.plot)
    if "mpax" in arguments.parts:
        against_mpax(arguments.sizes, arguments.seed)
    if "growth" in arguments.parts:
        growth(arguments.seed)


if __name__ == "__main__":
    main()
