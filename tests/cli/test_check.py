import json
import re
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

import jaxmpp
from jaxmpp.io.results.saving import load_result

ABSENT = object()


def altered(name, place, value):
    """A copy of a result with one value changed, at a place such as "scenarios.0.cost"."""
    content = json.loads(Path(name).read_text())
    *path, last = (int(step) if step.isdigit() else step for step in place.split("."))
    holder = reduce(getitem, path, content)
    if value is ABSENT:
        del holder[last]
    else:
        holder[last] = value
    Path("altered.json").write_text(json.dumps(content))
    return "altered.json"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("minimal.json", 0, "2 plans"),
        ("relaxed.json", 0, "2 relaxed plans"),
        ("hedge.json", 0, "objective is right"),
        ("hedge.parquet", 0, "objective is right"),
        ("solution.json --made-for spike.csv", 1, "No plan to replay in 1 scenario"),
        ("solution.parquet --made-for spike.csv", 1, "No plan to replay in 1 scenario"),
        ("evaluation.json --made-for spike.csv", 1, "must be met is not"),
    ],
)
def test_format_1_results_open_and_hold(cli, arguments, status, words):
    done = cli(f"check problem.toml {arguments}")
    assert (done.status, done.err) == (status, "")
    assert done.out.startswith("Valid")
    assert words in done.out


@pytest.mark.parametrize(
    ("name", "place", "value", "words"),
    [
        ("minimal.json", "scenarios.0.cost", 262.99, "reported as 262.99, but replays to 263"),
        (
            "minimal.json",
            "scenarios.1.headcount.nurse.3",
            5,
            "headcount of nurse in period 2027-04 is reported",
        ),
        ("minimal.json", "scenarios.1.hire.aide.0", 3, "above max_hire"),
        ("minimal.json", "scenarios.1.hire.aide.0", 1.5, "not a whole number"),
        ("minimal.json", "scenarios.1.hire.aide.0", float("nan"), "hire of aide"),
        ("minimal.json", "scenarios.1.hire.aide.0", float("inf"), "hire of aide"),
        (
            "minimal.json",
            "scenarios.0.assign.nurse",
            {"desk": [1] * 4, "ward": [1, 1, 2, 2]},
            "ward .* short by 1",
        ),
        ("minimal.json", "scenarios.0.overtime", {"aide": [1, 0, 0, 0]}, "overtime of aide"),
        ("minimal.json", "scenarios.0.bound", 300, "bound is above its cost"),
        ("minimal.json", "scenarios.0.gap", 0, "gap does not follow"),
        ("minimal.json", "scenarios.0.status", "infeasible", "status does not agree"),
        ("minimal.json", "scenarios.0.cost", None, "status does not agree"),
        ("relaxed.json", "relaxed", ABSENT, "not a whole number"),
        ("hedge.json", "expected_cost", 1, "expected_cost is reported as 1,"),
        ("hedge.json", "cvar", 0.9, "objective is reported"),
        ("hedge.json", "commit", 3, "committed decisions differ between scenarios in period 2027-03"),
        ("hedge.json", "scenarios.0.weight", 0.1, "weights"),
    ],
)
def test_a_false_claim_is_found(cli, name, place, value, words):
    done = cli("check problem.toml", altered(name, place, value))
    assert (done.status, done.err) == (1, "")
    assert re.search(words, done.out), done.out
    with pytest.raises(jaxmpp.InputError, match=r"altered\.json: does not hold"):
        load_result("altered.json", jaxmpp.load("problem.toml"))


def test_an_evaluation_cannot_hide_unmet_demand(cli):
    done = cli(
        "check problem.toml --made-for spike.csv",
        altered("evaluation.json", "scenarios.2.meets_demand", True),
    )
    assert done.status == 1
    assert "said to meet demand" in done.out


def test_relax_allows_fractions_in_a_result_that_does_not_say_so(cli):
    assert cli("check problem.toml --relax", altered("relaxed.json", "relaxed", ABSENT)).status == 0


def test_scenarios_are_matched_by_name(cli):
    reverse = json.loads(Path("minimal.json").read_text())["scenarios"][::-1]
    assert cli("check problem.toml", altered("minimal.json", "scenarios", reverse)).status == 0


def test_keys_of_a_later_release_are_passed_over(cli):
    assert cli("check problem.toml", altered("minimal.json", "scenarios.0.morale", [1])).status == 0


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("format", 2, ["newer"]),
        ("format", ABSENT, ["not a result"]),
        ("scenarios", [], ["scenarios"]),
        ("scenarios.1", 7, ["scenarios"]),
        ("scenarios.1", ABSENT, ["1 scenario", "--made-for"]),
        ("scenarios.1.status", "optimum", ["scenario high", "'optimal'"]),
        ("scenarios.1.cost", "403", ["cost", "a number"]),
        ("scenarios.1.hire", ABSENT, ["hire: missing"]),
        ("scenarios.1.hire.aide", ABSENT, ["nothing for 'aide'"]),
        ("scenarios.1.hire.aid", [0, 0, 0], ["did you mean 'aide'"]),
        ("scenarios.1.hire.aide", [0, 0], ["hire of aide", "2 numbers"]),
        ("scenarios.1.hire.aide.0", None, ["list of numbers"]),
        ("scenarios.1.hire.aide.0", 10**400, ["too large"]),
        ("scenarios.1.assign.aide.ward", [0] * 4, ["assign.aide", "'ward'"]),
        ("scenarios.1.relaxation_prices", [], ["relaxation_prices"]),
    ],
)
def test_a_malformed_result_is_bad_input(cli, place, value, words):
    assert cli("check problem.toml", altered("minimal.json", place, value)).refused("altered.json", *words)


@pytest.mark.parametrize("name", ["hedge.json", "hedge.parquet"])
@pytest.mark.parametrize("kept", [0, 100])
def test_a_file_cut_short_is_bad_input(cli, here, name, kept):
    (here / name).write_bytes((here / name).read_bytes()[:kept])
    assert cli("check problem.toml", name).refused(name, "--out")


@pytest.mark.parametrize("name", ["hedge.json", "hedge.parquet"])
def test_a_result_of_another_problem_is_bad_input(cli, here, name):
    (here / "problem.toml").write_text((here / "problem.toml").read_text().replace("nurse", "doctor"))
    assert cli("check problem.toml", name).refused(name, "nurse")


def test_fixed_decisions_are_scored_on_other_demand(cli):
    done = cli("check problem.toml minimal.json --demand demand.csv --scenario high --out score.json")
    assert done.status == 0
    low, high = json.loads(Path("score.json").read_text())["scenarios"]
    assert low["hire"] == high["hire"] == {"aide": [2, 1, 1], "nurse": [0, 0, 0]}
    assert (low["cost"], high["cost"]) == (378, 403)
    assert re.search(r"desk +9[\d.]+% +50% +2027-01", done.out)


def test_decisions_that_fall_short_of_required_demand_exit_1(cli):
    done = cli("check problem.toml minimal.json --demand demand.csv --scenario low")
    assert done.status == 1
    assert "In 1 scenario these decisions fall short" in done.out


def test_only_the_committed_periods_of_a_hedge_are_fixed(cli):
    assert (
        cli("check problem.toml hedge.json --demand demand.csv --method exact --out score.json").status == 0
    )
    hedged, scored = (
        json.loads(Path(name).read_text())["scenarios"] for name in ("hedge.json", "score.json")
    )
    assert scored[0]["hire"]["aide"][:2] == hedged[0]["hire"]["aide"][:2]
    assert scored[1]["cost"] == hedged[1]["cost"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("minimal.json --demand spike.csv", ["--scenario", "--made-for"]),
        ("minimal.json --demand spike.csv --scenario hihg", ["'high'"]),
        ("solution.json --demand demand.csv --scenario spike", ["no plan"]),
        ("minimal.json --demand spike.csv --made-for demand.csv", ["one of them"]),
        ("minimal.json --out r.json", ["--out", "--demand"]),
        ("hedge.json --demand spike.csv --out hedge.json", ["is an input"]),
        ("demand.csv", [".json or .parquet"]),
    ],
)
def test_unclear_requests_are_refused(cli, arguments, words):
    assert cli(f"check problem.toml {arguments}").refused(*words)
