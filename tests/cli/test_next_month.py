import json
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from random_problems import RECIPES, drawn_tables, highs_optimum

import jaxmpp
from jaxmpp.model import rules
from jaxmpp.model.plan import tables_of
from jaxmpp.model.verify import verify, with_least_shortage

DESK = """# The front desk.
format = 1
demand = "months.csv"  # from finance

[tasks.desk]
shortage_cost = 90

[workers.clerk]
tasks = ["desk"]
dismiss_cost = 50
initial = 3  # counted in March
wage = { "2027-04" = 10, "2027-06" = 12 }  # the award
hire_cost = [
    5, 6,  # spring
    7, 8,  # summer
]
leavers = { "2027-04" = 1, "2027-06" = 1 }

[workers.temp]
tasks = ["desk"]
wage = 12.001
hire_cost = 7

[variants.dear]
workers.clerk.hire_cost = [50, 60, 70, 80]
"""


@pytest.fixture
def desk(cli):
    Path("desk.toml").write_text(DESK)
    Path("months.csv").write_text("month,desk\nApr 2027,3\nMay 2027,4\nJun 2027,4\nJul 2027,6\n")
    assert cli("solve desk.toml --out april.json").status == 0


@pytest.mark.filterwarnings("ignore::jaxmpp.InputNotice")
@pytest.mark.parametrize("recipe", [name for name in RECIPES if name != "one period"])
def test_the_rest_of_a_plan_is_valid_in_the_next_problem_at_the_same_cost(cli, recipe):
    tested = 0
    for seed in range(6):
        tables = drawn_tables(RECIPES[recipe], seed)
        for task, demand in zip(tables["tasks"].values(), tables.pop("demand")[0].T, strict=True):
            task["demand"] = demand
        plain = json.loads(
            json.dumps({k: v for k, v in tables.items() if v is not None}, default=lambda a: a.tolist())
        )
        Path("drawn.toml").write_text(tomlkit.dumps({"format": 1} | plain))
        problem = jaxmpp.load("drawn.toml")
        if highs_optimum(problem, problem.demand[0]) == np.inf:
            continue
        jaxmpp.save(old := jaxmpp.solve(problem), "old.json")
        periods = 1 + seed % (problem.periods - problem.run_on - 1)
        assert cli(f"advance drawn.toml old.json --periods {periods} --out next{seed}").status == 0
        new = jaxmpp.load(f"next{seed}/problem.toml")
        rest = jaxmpp.Plan(
            new, **{kind: t if t is None else t[periods:] for kind, t in tables_of(old.plan[0]).items()}
        )
        cost = rules.period_cost(problem, old.trajectory)[0, periods:].sum()
        assert verify(new, with_least_shortage(new, rest, new.demand[0]), new.demand[0]) == (
            True,
            pytest.approx(cost),
        )
        assert new.layout == problem.layout
        tested += 1
    assert tested


def test_lists_move_dates_stay_and_comments_are_kept(cli, desk):
    assert "runs from May 2027 to Jul 2027" in cli("advance desk.toml april.json --out may").out
    text, may = Path("may/problem.toml").read_text(), jaxmpp.load("may/problem.toml")
    assert all("#" + line.partition("#")[2] in text for line in DESK.splitlines() if "#" in line)
    assert [leaf[:, 0].tolist() for leaf in (may.wage, may.hire_cost, may.leavers)] == [
        [10, 12, 12],
        [6, 7, 8],
        [0, 1, 0],
    ]
    assert may.initial.tolist() == [4, 0]
    assert jaxmpp.load("may/problem.toml", variant="dear").hire_cost[:, 0].tolist() == [60, 70, 80]
    assert cli("advance desk.toml april.json --out may").refused("already exists")
    assert Path("may/problem.toml").read_text() == text and Path("desk.toml").read_text() == DESK
    assert cli("advance desk.toml april.json --out x --periods 4").refused("give 1 to 3")
    assert cli("advance desk.toml april.json --out x --set workers.clerk.initial=9").refused("do not follow")
    assert not Path("x").exists()


def test_actual_staff_and_a_new_forecast(cli, desk):
    Path("new.csv").write_text("month,desk\n" + "".join(f"2027-0{month},{month}\n" for month in range(4, 9)))
    Path("staff.csv").write_text("name,role\nSecret,Clerk\nPrivate,Clerk\nHidden,Porter\n")
    done = cli("advance desk.toml april.json --demand new.csv --staff staff.csv --out may")
    assert done.status == 0, done
    may = jaxmpp.load("may/problem.toml")
    assert may.demand[0, :, 0].tolist() == [5, 6, 7, 8] and may.initial.tolist() == [2, 0]
    assert may.hire_cost[:, 0].tolist() == [6, 7, 8, 8] and "their last value goes on" in done.err
    assert "'Porter' is no worker type" in done.err and "Secret" not in done.out + done.err
    Path("new.csv").write_text("month,desk\n2027-07,1\n2027-08,1\n")
    assert cli("advance desk.toml april.json --demand new.csv --out x").refused("goes on from May 2027")


def test_scenarios_must_agree_or_one_be_chosen(cli):
    assert cli("advance problem.toml minimal.json --out x").refused("--scenario NAME")
    assert cli("advance problem.toml minimal.json --out x --scenario high").status == 0
    assert jaxmpp.load("x/problem.toml").initial.tolist() == [4, 2]


@pytest.mark.parametrize("method", ["auto", "jax"])
def test_a_plan_is_kept_where_it_is_nearly_as_good(cli, desk, method):
    cli("advance desk.toml april.json --out may")
    line = f"solve may/problem.toml --method {method} --out may.json --gap 0.01 --set"
    near = cli(f"{line} workers.temp.wage=11.9 --keep-close april.json").out
    assert "Every decision of the earlier plan stands" in near
    kept = json.loads(Path("may.json").read_text())["scenarios"][0]
    assert kept["hire"] == {"clerk": [0, 3], "temp": [0, 0]} and kept["solved_by"] == method.replace(
        "auto", "highs"
    )
    assert kept["cost"] == 181 and kept["revision"]["changes"] == []
    if method == "auto":
        assert kept["revision"]["cheapest_cost"] == pytest.approx(180.7) and "costs 0.3 (0.17%) more" in near

    far = cli(f"{line} workers.temp.wage=10.5 --keep-close april.json --report may.html").out
    assert "2 of the earlier plan's decisions have changed. Keeping them all would cost 4.5 more." in far
    revision = jaxmpp.load_result(
        "may.json", jaxmpp.load("may/problem.toml", changes={"workers.temp.wage": 10.5})
    ).revisions[0]
    assert revision.changes == (("Jun 2027", "hire", "clerk", 3, 0), ("Jun 2027", "hire", "temp", 0, 3))
    assert "What has changed" in Path("may.html").read_text()


def test_a_plan_for_other_periods_cannot_be_kept_close_to(cli, desk):
    Path("months.csv").write_text("month,desk\n" + "".join(f"2027-{month:02},3\n" for month in range(8, 12)))
    assert cli("solve desk.toml --keep-close april.json").refused("april.json", "Apr 2027 to Jul 2027")
