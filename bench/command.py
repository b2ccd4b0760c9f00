"""The command line's start-up time, and its time and memory when it streams a large ensemble.

python bench/command.py [--scenarios 1000000]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import fresh, machine, peak_megabytes, print_table, timed
from problems import SIZES, workforce_tables

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.ensemble import write_demand

PAPER = Path(__file__).parents[1] / "examples/paper.toml"


def start_up(folder: Path) -> None:
    def seconds(*arguments: object) -> float:
        command, environment = (
            [sys.executable, *map(str, arguments)],
            os.environ | {"XDG_CACHE_HOME": str(folder)},
        )
        return timed(lambda: subprocess.run(command, env=environment, capture_output=True, check=True))[0]

    solve = "-m", "jaxmpp", "solve", PAPER
    first = seconds(*solve)
    runs = [
        (seconds("-c", "import jax"), seconds(*solve), seconds("-m", "jaxmpp", "--help")) for _ in range(7)
    ]
    importing, again, helping = map(median, zip(*runs, strict=True))
    times = {
        "`import jax`": importing,
        "`--help`": helping,
        "The paper's example, first run": first,
        "Later runs": again,
    }
    print_table(
        ["Command", "Time", "Over `import jax`"],
        [[k, f"{t:.2f} s", f"{t / importing:.1f}x"] for k, t in times.items()],
    )


def write_problem(folder: Path, scenarios: int) -> None:
    tables = workforce_tables(SIZES["small"], scenarios=scenarios)
    write_demand(DemandTable(tables.pop("demand"), tuple(tables["tasks"])), folder / "demand.parquet")
    lines = ["format = 1", 'demand = "demand.parquet"']
    for section, entries in tables.items():
        for name, keys in entries.items():
            lines += [f"[{section}.{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    (folder / "problem.toml").write_text("\n".join(lines))


def stream(folder: Path) -> tuple[float, float]:
    from jaxmpp.cli import run

    sys.stdout = (folder / "summary.txt").open("w")
    arguments = [
        "solve",
        str(folder / "problem.toml"),
        "--method",
        "jax",
        "--out",
        str(folder / "plans.parquet"),
    ]
    seconds, status = timed(lambda: run(arguments))
    if status:
        raise SystemExit(f"jaxmpp ended with status {status}")
    return seconds, peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=1_000_000)
    most, rows = parser.parse_args().scenarios, []
    print(machine(), "\n")
    with tempfile.TemporaryDirectory() as scratch:
        start_up(Path(scratch))
    for count in (most // 10, most):
        with tempfile.TemporaryDirectory() as scratch:
            fresh(write_problem, Path(scratch), count)
            seconds, megabytes = fresh(stream, Path(scratch))
        rows.append([f"{count:,}", f"{seconds:.0f} s", f"{megabytes:.0f} MB"])
    print_table(["Small scenarios to Parquet", "Time, reading and compiling included", "Peak memory"], rows)


if __name__ == "__main__":
    main()
