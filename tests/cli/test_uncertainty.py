import inspect
import json
import re
from pathlib import Path

import pytest

import jaxmpp
from jaxmpp.io.results import pieces
from jaxmpp.planning.backtest import backtest as real_backtest


def test_hedge_writes_a_result_that_checks(cli):
    done = cli("hedge problem.toml --commit 2 --cvar 0.5 --weights high=1,low=3 --method exact --out r.json")
    assert done.status == 0
    result = json.loads(Path("r.json").read_text())
    assert (result["commit"], result["cvar"]) == (2, 0.5)
    assert [entry["weight"] for entry in result["scenarios"]] == [0.75, 0.25]
    assert "Decisions for 2027-01 to 2027-02" in done.out
    assert f"the mean cost of the worst 50% is {result['objective']:g}." in done.out
    assert re.search(r"^Perfect foresight +333", done.out, re.MULTILINE)
    assert cli("check problem.toml r.json").status == 0


def test_hedge_takes_weights_from_the_table(cli, here):
    header, *rows = (here / "demand.csv").read_text().splitlines()
    weighted = [f"{header},weight", *(f"{row},{4 if row.startswith('low') else 1}" for row in rows)]
    (here / "demand.csv").write_text("\n".join(weighted))
    assert cli("hedge problem.toml --out r.json").err == "Wrote r.json\n"
    assert [entry["weight"] for entry in json.loads(Path("r.json").read_text())["scenarios"]] == [0.8, 0.2]


@pytest.mark.parametrize("out", ["r.json", "r.parquet", "r.csv", "r.xlsx"])
def test_an_impossible_hedge_exits_1_with_its_reason(cli, here, out):
    done = cli("hedge problem.toml --demand spike.csv --out", out)
    assert done.status == 1
    assert re.search(r"Infeasible.*\n.*ward", done.out)
    assert (here / out).exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--weights 1,2,3", "give 2"),
        ("--weights a,b", "expected numbers"),
        ("--weights low=1,hihg=2", "'high'"),
        ("--weights low=1,low=2", "twice"),
        ("--weights 1,-1", "weights"),
        ("--cvar 1.5", "cvar"),
        ("--commit -1", "commit"),
    ],
)
def test_bad_hedging_options(cli, options, words):
    assert cli(f"hedge problem.toml {options}").refused(words)


def test_init_writes_a_problem_from_a_table_and_overwrites_nothing(cli, here):
    done = cli("init", "my plan", "--demand", "demand.csv", "--where", "scenario=low")
    assert done.status == 0
    assert "jaxmpp solve 'my plan" in done.out
    assert "ward" in (here / "my plan" / "problem.toml").read_text()
    assert cli("init", "my plan").refused("my plan")


def test_scenarios_go_to_standard_output_or_to_a_file(cli, here):
    line = "scenarios demand.csv --where scenario=low --forecast --count 5 --seed 3"
    printed = cli(line).out
    assert len(printed.splitlines()) == 1 + 5 * 4
    account = (
        "Drew 5 scenarios around the forecast, with errors that grow to the default spread of 10%. The "
        "errors have a correlation of 0.5 between tasks, and a persistence of 0.8 from one period to the "
        "next."
    )
    assert cli(line, "--out", "drawn.csv") == (0, "", f"{account}\nWrote drawn.csv\n")
    assert (here / "drawn.csv").read_text() == printed
    assert cli(line.replace("demand.csv", "problem.toml")).out == printed
    assert cli(line, "--spread", 0.5).out != printed
    assert cli(line, "--out", "demand.csv").refused("is an input")


def test_backtest_passes_its_options_on_and_shows_each_policy(cli, monkeypatch):
    problem = jaxmpp.load("problem.toml")
    monkeypatch.setattr(pieces, "_PIECE_NUMBERS", 1)
    low, high = pieces.pieces(jaxmpp.load_result("minimal.json", problem))
    given = {}

    def backtest(problem, progress, **options):
        given.update(options)
        progress(1, 2)
        outcomes = {"hedge": low, "mean": high, "foresight": low}
        return jaxmpp.Backtest(outcomes, {"hedge": 1, "mean": 2, "foresight": 0})

    # The walk itself has its own tests, and compiles four shapes.
    monkeypatch.setattr(jaxmpp, "backtest", backtest)
    done = cli("backtest problem.toml --start 2027-02 --horizon 3 --count 2 --cvar 0.5 --full --out r.json")
    assert done.status == 0
    assert {"start": 1, "horizon": 3, "count": 2, "cvar": 0.5}.items() <= given.items()
    assert given.keys() <= inspect.signature(real_backtest).parameters.keys()
    assert re.search(r"^2027-01 +65 +98 +65$", done.out, re.MULTILINE)
    assert re.search(r"^Planning for mean demand +403 +\+53.23% +1$", done.out, re.MULTILINE)
    assert "HiGHS made 3 of the plans." in done.out
    assert json.loads(Path("r.json").read_text())["policies"]["mean"]["cost"] == 403
    assert cli("backtest problem.toml --start 2027-2").refused("'2027-02'")
    assert (given["policy"], given["risk"]) == (False, None)
    assert "policy" not in done.out.lower()


def test_backtest_shows_a_trained_policy_beside_the_others(cli, monkeypatch):
    monkeypatch.setattr(pieces, "_PIECE_NUMBERS", 1)
    low, high = pieces.pieces(jaxmpp.load_result("minimal.json", jaxmpp.load("problem.toml")))

    def backtest(problem, policy, risk, **_):
        assert policy
        outcomes = {"hedge": low, "mean": low, "policy": high, "foresight": low}
        solves = {"hedge": 1, "mean": 2, "policy": 7, "foresight": 0}
        return jaxmpp.Backtest(outcomes, solves, risk=risk, adjusted=("2027-02",))

    monkeypatch.setattr(jaxmpp, "backtest", backtest)
    done = cli("backtest problem.toml --policy --risk 0.05 --full --out r.json")
    assert re.search(r"^2027-01 +65 +65 +98 +65$", done.out, re.MULTILINE)
    assert re.search(r"^Trained policy +403 +\+53.23% +1$", done.out, re.MULTILINE)
    assert "at a 5% chance of being short" in done.out
    assert "keep the limits in 1 period: 2027-02." in done.out
    assert "HiGHS made 3 of the plans." in done.out and "HiGHS took part in 7 of its solves" in done.out
    written = json.loads(Path("r.json").read_text())["policies"]["policy"]
    assert (written["cost"], written["risk"], written["adjusted"]) == (403, 0.05, ["2027-02"])


@pytest.mark.parametrize(
    ("command", "assumption"),
    [
        ("solve problem.toml", "foresight: each plan knows"),
        ("solve problem.toml --out r.parquet", "foresight: each plan knows"),
        ("hedge problem.toml --commit 2", "foresight: from 2027-03 on, each plan knows"),
        ("hedge problem.toml --cvar 0.5", "no foresight"),
    ],
)
def test_one_line_says_what_the_costs_assume(cli, command, assumption):
    out = cli(f"{command} --method exact").out
    [line] = [line for line in out.splitlines() if "jaxmpp rehearse" in line]
    assert line.startswith(f"These costs assume {assumption}") and "jaxmpp policy" in line
    assert ("jaxmpp policy --risk" in out) == ("--cvar" in command)


def test_a_single_plan_has_no_line_on_foresight(cli):
    done = cli("solve problem.toml --where scenario=low --method exact")
    assert done.status == 0 and "foresight" not in done.out
