"""`run_on` through the commands: the notice without it, and the tables that must not run on twice."""

import json

import highspy
import pytest

import jaxmpp

TEAM = """
format = 1
demand = "year.csv"
tasks.desk = { shortage_cost = 9 }
workers.clerk = { tasks = ["desk"], initial = 20, wage = 2, attrition = 0.05, hire_cost = 25 }
"""
MONTHS = [f"2026-{month:02}" for month in range(1, 13)]


@pytest.fixture(autouse=True)
def files(here):
    (here / "year.csv").write_text("month,desk\n" + "".join(f"{month},20\n" for month in MONTHS))
    (here / "team.toml").write_text(TEAM)
    (here / "on.toml").write_text("run_on = 6" + TEAM)


def test_the_key_is_named_where_it_is_missed_and_explained_where_it_is_used(cli, here):
    assert "put run_on = 6 at the top" in cli("solve team.toml --method exact").err
    done = cli("solve on.toml --method exact --out on.json")
    assert done.err.startswith("The plan runs on for 6 periods after 2026-12, with the demand of a year")
    assert "run down toward" not in done.err
    assert json.loads((here / "on.json").read_text())["periods"][-1] == "2027-06"
    assert cli("check on.toml on.json").status == 0


def test_scenarios_drawn_from_a_problem_have_only_its_tables_periods(cli):
    assert cli("scenarios on.toml --forecast --count 3 --attrition-spread 0.2 --out drawn.csv").status == 0
    problem = jaxmpp.load("on.toml", "drawn.csv")
    assert problem.demand.shape == problem.attrition.shape == (3, 18, 1)


def test_the_exported_program_runs_on(cli):
    assert cli("export on.toml --relax --out on.lp").status == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("on.lp")
    highs.run()
    relaxed = jaxmpp.solve(jaxmpp.load("on.toml"), relax=True, method="exact")
    assert highs.getObjectiveValue() == pytest.approx(relaxed.cost[0])


def test_a_backtest_tests_only_what_happened():
    options = {"start": 9, "horizon": 2, "count": 2, "method": "exact"}
    results = [jaxmpp.backtest(jaxmpp.load(name), **options).to_dict() for name in ("team.toml", "on.toml")]
    assert results[0] == results[1]
