"""Time and peak memory of reading large demand tables, each in a fresh process.

python bench/tables.py [--scenarios 1000000]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.ensemble import write_demand

PERIODS, TASKS = 10, ("first", "second")
READ = """
import sys, time
from measuring import peak_megabytes
import jaxmpp.demand.tables.reader
from jaxmpp.demand.reading import read_demand
began = time.perf_counter()
total = read_demand(sys.argv[1], sys.argv[2:]).demand.sum()
print(time.perf_counter() - began, peak_megabytes(), total)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=1_000_000)
    most = parser.parse_args().scenarios
    for count in (most // 10, most):
        demand = np.random.default_rng(0).uniform(0, 100, (count, PERIODS, len(TASKS))).round(2)
        for suffix in (".csv", ".parquet"):
            with tempfile.TemporaryDirectory() as folder:
                write_demand(DemandTable(demand, TASKS), path := Path(folder) / f"demand{suffix}")
                output = subprocess.check_output(
                    [sys.executable, "-c", READ, path, *TASKS], text=True, cwd=Path(__file__).parent
                )
            seconds, megabytes, total = map(float, output.split())
            if total != demand.sum():
                raise SystemExit(f"{suffix}: the figures read differ from those written")
            print(f"{count * PERIODS:>12,} rows  {suffix:<9}{seconds:6.1f} s {megabytes:6.0f} MB")


if __name__ == "__main__":
    main()
