"""`jaxmpp rehearse` on the clinic's saved plans. Nobody leaves the clinic, so its futures hold no luck."""

import json
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxmpp
from jaxmpp.cli import futures
from jaxmpp.figures import estimates
from jaxmpp.planning import tuning
from jaxmpp.results.rehearsal import Estimate

# The real program, but with work that never returns to Python, as a long compilation does not for a while.
STUCK = """
import hashlib, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
import jaxmpp
from jaxmpp.cli import main
from jaxmpp.planning import appraising
def stuck(*arguments, **options):
    print("stuck", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
jaxmpp.rehearse = appraising.appraise = stuck
main()
"""


def summary(cli, line):
    done = cli(f"rehearse problem.toml {line} --out r.json")
    assert done.status == 0, done.err
    return json.loads(Path("r.json").read_text()), done


@pytest.fixture
def one_forecast(here):
    rows = (here / "demand.csv").read_text().splitlines()
    (here / "one.csv").write_text("\n".join(row for row in rows if not row.startswith("low")))


@pytest.mark.parametrize("result", ["hedge.json", "hedge.parquet"])
def test_a_hedge_costs_what_its_file_says_where_there_is_no_luck(cli, result):
    hedge = jaxmpp.load_result(result, jaxmpp.load("problem.toml"))
    figures, done = summary(cli, f"{result} --scenario low --futures 1")
    assert figures["mean_cost"] == pytest.approx(hedge.scenarios.cost[0])
    assert "no standard errors" in done.out
    assert "nan" not in done.out


@pytest.mark.parametrize("result", ["solution.json", "solution.parquet", "evaluation.json", "relaxed.json"])
def test_any_result_can_be_rehearsed_on_other_demand(cli, result):
    figures, done = summary(cli, f"{result} --demand spike.csv --futures 30")
    assert figures["futures"] == 30
    assert f"in {result} is followed as far as the limits allow" in done.out
    assert "take these 3 scenarios as all that demand can do" in done.out


def test_plans_that_differ_are_averaged_by_a_hedges_weights(cli, here):
    problem = jaxmpp.load("problem.toml")
    hedge = jaxmpp.load_result("hedge.json", problem)
    solution = jaxmpp.solve(problem, method="exact")
    headcounts = []
    for scenario, weights in enumerate([[0.99, 0.01], [0.01, 0.99]]):
        jaxmpp.save(replace(hedge, scenarios=solution, commit=0, weights=np.array(weights)), "leaning.json")
        figures, done = summary(cli, "leaning.json --futures 2")
        assert "The mean of the 2 plans in leaning.json" in done.out
        headcounts.append([figures["headcount"][worker]["p50"] for worker in problem.workers])
        assert headcounts[-1] == solution.trajectory.headcount[scenario].T.tolist()
    assert headcounts[0] != headcounts[1]


def test_demand_that_must_be_met_and_is_not_is_a_broken_limit_and_no_failure(cli):
    figures, done = summary(cli, "solution.json --scenario low --futures 10 --report r.html")
    # The plan for low demand has three nurses in April, when the ward needs four in one scenario of two.
    assert figures["chance_broken"]["demand for ward"][-1] == 0.5
    assert re.search(r"demand for ward +2027-04 +50.0%", done.out)
    assert "missing it adds nothing to these costs" in done.out
    assert "Demand for ward" in Path("r.html").read_text("utf-8")


def test_a_tables_weights_count(cli, here):
    head, *rows = (here / "demand.csv").read_text().split()
    weighted = [f"{row},{3 if row.startswith('low') else 1}" for row in rows]
    (here / "weighted.csv").write_text("\n".join([f"{head},weight", *weighted]))
    figures, _ = summary(cli, "solution.json --scenario low --demand weighted.csv")
    assert figures["chance_broken"]["demand for ward"][-1] == pytest.approx(0.25, abs=0.005)


def test_many_futures_draw_and_keep_a_bounded_number(cli, one_forecast, monkeypatch):
    monkeypatch.setattr(futures, "_MOST_SCENARIOS", 40)
    monkeypatch.setattr(tuning, "POLICIES", replace(tuning.POLICIES, kept_futures=50))
    figures, done = summary(cli, "hedge.json --demand one.csv --futures 200")
    assert figures["futures"] == 200
    assert "Drew 40 scenarios around the forecast" in done.out
    assert "from the first 50 futures only" in done.out


def test_a_long_horizon_is_cut_to_its_peak_and_riskiest_periods(cli, here):
    demand = np.ones((30, 2))
    demand[25] = [4, 2]
    rows = [f"{period},{desk},{ward}" for period, (desk, ward) in enumerate(demand)]
    (here / "long.csv").write_text("\n".join(["period,desk,ward", *rows]))
    problem = jaxmpp.load("problem.toml", "long.csv")
    jaxmpp.save(jaxmpp.solve(problem.replace(max_hire=0), method="exact"), "long.json")
    line = "rehearse problem.toml long.json --demand long.csv --futures 20"
    brief = re.findall(r"^(\d+) .*±", cli(line).out, re.MULTILINE)
    assert "25" in brief and len(brief) <= 12
    assert len(re.findall(r"^\d+ .*±", cli(line, "--full").out, re.MULTILINE)) == 30


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("hedge.json --out hedge.json", "is an input of this run"),
        ("hedge.json --out demand.csv", "is an input of this run"),
        ("hedge.json --demand spike.csv --out spike.csv", "is an input of this run"),
        ("hedge.json --out r.xlsx", "end the name in .json or .csv"),
        ("hedge.json --correlation 0.1", "--correlation: is for drawing futures around one forecast"),
        ("hedge.json --scenario lwo", "did you mean 'low'"),
        ("demand.csv", "cannot be read as a result"),
        ("absent.json", "absent.json"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, here, line, words):
    before = {file: file.read_bytes() for file in here.iterdir()}
    assert cli(f"rehearse problem.toml {line}").refused(words)
    assert {file: file.read_bytes() for file in here.iterdir()} == before


def test_a_rehearsal_writes_its_own_report(here):
    problem = jaxmpp.load("problem.toml")
    plan = jaxmpp.load_result("hedge.json", problem).scenarios.plan[0]
    jaxmpp.rehearse(problem, plan, futures=10).write_report("r.html")
    page = (here / "r.html").read_text("utf-8")
    assert {"The chance of being short", "Headcount", "Cost", "Limits"} < set(
        re.findall("<h2>(.*)</h2>", page)
    )
    assert "Rehearsed 10 futures on 2 scenarios" in page


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(0.051, 0.007), "5.1% ± 0.7%"),
        (Estimate(0.00002, 0.000004), "0.002% ± 0.0004%"),
        (Estimate(0.9999, 0.0001), "99.99% ± 0.01%"),
        (Estimate(1.0, np.nan), "100.0%"),
    ],
)
def test_a_chance_reads_as_none_or_all_only_if_it_is(estimate, text):
    assert estimates.chance(estimate) == text


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("line", ["policy problem.toml", "rehearse problem.toml hedge.json"])
def test_ctrl_c_is_heard_while_the_work_is_outside_python(here, line):
    command = [sys.executable, "-c", STUCK, *line.split(), "--out", "r.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "stuck\n", process.stderr.read()
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in err
    assert not (here / "r.json").exists()
