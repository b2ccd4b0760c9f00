"""A demand table's columns KEY:NAME, from the command line."""

from pathlib import Path

import numpy as np
import pytest

import jaxmpp
from jaxmpp.demand.reading import read_demand


def with_columns(**columns):
    lines = Path("demand.csv").read_text().splitlines()
    extra = [[heading.replace("__", ":"), *map(str, values)] for heading, values in columns.items()]
    Path("demand.csv").write_text("".join(",".join(row) + "\n" for row in zip(lines, *extra, strict=True)))


def test_columns_give_keys_and_make_time_shared(here):
    with_columns(attrition__aide=["1%"] * 4 + [0.2] * 4, wage__school=[7, 8, 9, 9] * 2, budget__=[900] * 8)
    problem = jaxmpp.load("problem.toml")
    assert problem.attrition[:, 0].tolist() == [[0.01, 0], [0.2, 0]]
    assert problem.trainee_wage[:, 0].tolist() == [7, 8, 9, 9] and problem.layout.inherits_wage == (False,)
    assert problem.budget.shape == (4, 1) and not problem.layout.whole_assignment
    assert read_demand("demand.csv").tasks == ("desk", "ward")


def test_solve_stream_hedge_check_and_export_agree(cli):
    with_columns(wage__nurse=[20] * 4 + [50] * 4, leavers__aide=[0] * 5 + [1, 0, 0])
    for line in (
        "solve problem.toml --out r.json --report r.html",
        "solve problem.toml --out r.parquet",
        "hedge problem.toml --commit 1 --out h.json --report h.html",
        "solve problem.toml --out r.xlsx",
    ):
        assert cli(line).status == 0, line
    assert "also wage:nurse, leavers:aide" in cli.read
    assert all(cli(f"check problem.toml {name}").status == 0 for name in ("r.json", "r.parquet", "h.json"))
    assert cli("export problem.toml --out a.lp --scenario high").status == 0
    assert "+50 headcount.nurse.1" in Path("a.lp").read_text()
    done = cli("check problem.toml r.json --set workers.nurse.wage=20")
    assert done.status == 1 and "Wrong in scenario high" in done.out and "scenario low" not in done.out
    assert "ignored the table's column 'wage:nurse'" in done.err


def test_a_misspelt_name_is_ignored_with_a_notice(here):
    with_columns(wage__nurce=[1] * 8)
    with pytest.warns(jaxmpp.InputNotice, match=r"ignored column 'wage:nurce'.*did you mean 'nurse'"):
        assert jaxmpp.load("problem.toml").wage.min() > 1


def test_a_value_out_of_range_is_refused_with_its_place(cli):
    with_columns(attrition__aide=[0] * 7 + [5])
    assert cli("solve problem.toml").refused("attrition aide, scenario high, period 2027-04", "0 to 1")


def test_the_rows_of_a_long_table_must_agree(here):
    rows = "period,task,demand,wage:aide\n0,desk,1,5\n0,ward,1,5\n1,desk,1,6\n1,ward,1,{}\n"
    Path("long.csv").write_text(rows.format(6))
    assert read_demand("long.csv").numbers["wage:aide"].tolist() == [[5, 6]]
    Path("long.csv").write_text(rows.format(7))
    with pytest.raises(jaxmpp.InputError, match=r"column 'wage:aide': . here, but . on another row"):
        read_demand("long.csv")


def test_scenarios_draws_attrition_and_availability_around_their_values(cli):
    line = "scenarios demand.csv --where scenario=low --forecast --count 3000 --out drawn.parquet"
    more = "--problem problem.toml --set workers.aide.attrition=0.1 "
    more += "--attrition-spread 0.3 --availability-spread 0.05"
    assert cli(f"{line} {more}").status == 0
    problem = jaxmpp.load("problem.toml", "drawn.parquet")
    drawn = problem.attrition[:, 1, 0]
    assert (drawn.mean(), drawn.std()) == pytest.approx((0.1, 0.03), rel=0.06) and not problem.attrition[
        ..., 1
    ].any()
    assert (problem.availability[:, 0] == 1).all() and problem.availability[:, 1].std() == pytest.approx(
        0.05, rel=0.06
    )
    assert cli(line).status == 0 and np.array_equal(
        jaxmpp.load("problem.toml", "drawn.parquet").demand, problem.demand
    )
    assert cli(f"{line} --attrition-spread 0.3").refused("--problem PROBLEM")
