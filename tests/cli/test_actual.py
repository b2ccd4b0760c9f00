"""Going on from the people who are really there, and what `advance` advises when a result does not fit."""

import shlex
from pathlib import Path

import pytest

import jaxmpp

TEAM = """format = 1
demand = "weeks.csv"
[tasks.calls]
shortage_cost = 90
[workers."Call agent"]
tasks = ["calls"]
initial = 10
wage = 10
leavers = 1
max_hire = 0
[training.class]
to = "Call agent"
duration = 2
max_start = { first = 4, "2027-01-11" = 0 }
[variants.calm]
workers."Call agent".leavers = 0
"""
ADVANCE = "advance team.toml plan.json --out next"


def weeks(name, first=4, column=""):
    days = [f"2027-01-{day:02}" for day in range(first, first + 28, 7)]
    heading, cell = (f",{column}", ",2") if column else ("", "")
    Path(name).write_text(f"week,calls{heading}\n" + "".join(f"{day},11{cell}\n" for day in days))


@pytest.fixture(autouse=True)
def team(cli):
    Path("team.toml").write_text(TEAM)
    weeks("weeks.csv")
    assert cli("solve team.toml --out plan.json").status == 0


def table_of(done):
    return [" ".join(line.split()) for line in done.out.splitlines()]


def test_actual_people_replace_the_planned_and_are_shown_beside_them(cli):
    done = cli(ADVANCE, "--actual", "call agent=6", "--actual", "class=3")
    following = jaxmpp.load("next/problem.toml")
    assert following.initial.tolist() == [6] and following.in_progress.tolist() == [3, 0]
    assert {"Call agent 10 9 6 3 fewer", "On class 0 4 3 1 fewer"} <= set(table_of(done))


def test_a_staff_list_is_held_against_the_plan_and_actual_outranks_it(cli):
    Path("staff.csv").write_text("name,role\n" + "".join(f"P{n},Call agent\n" for n in range(11)))
    assert {"Call agent 10 9 11 2 more", "On class 0 4 4 as planned"} <= set(
        table_of(cli(ADVANCE, "--staff", "staff.csv"))
    )
    cli(f"{ADVANCE}2", "--staff", "staff.csv", "--actual", "Call agent=8.5")
    assert jaxmpp.load("next2/problem.toml").initial.tolist() == [8.5]


def test_bad_actual_figures_are_refused_and_nothing_is_written(cli):
    for texts, words in (
        (["7"], "expected TYPE=N"),
        (["Call agent=nan"], "expected TYPE=N"),
        (["Call agent=-3"], "looks like a change"),
        (["Call agent=+3"], "looks like a change"),
        (["Call agnet=3"], "did you mean 'Call agent'"),
        (["Call agent=3", "call agent=4"], "given twice"),
    ):
        assert cli(ADVANCE, *(f"--actual={text}" for text in texts)).refused("--actual", words)
    assert cli(f"{ADVANCE} --periods 3 --actual class=2").refused("0 intakes")
    assert not Path("next").exists()


def test_a_change_to_the_past_leads_to_actual(cli):
    done = cli(ADVANCE, "--set", "workers.Call agent.wage=11", "--set", "workers.Call agent.initial=7")
    assert done.refused('--actual "Call agent=N"') and "wage" not in done.err


def test_the_advice_names_the_table_or_the_variant_that_was_solved(cli):
    weeks("leaving.csv", column="leavers:Call agent")
    weeks("later.csv", first=5)
    for table in ("leaving.csv", "later.csv"):
        cli(f"solve team.toml --demand {table} --out plan.json")
        assert cli(ADVANCE).refused("--made-for TABLE")
        done = cli(f"{ADVANCE} --demand {table}")
        assert done.refused(f"It fits {table}", "--made-for") and "--set" not in done.err
        assert cli(f"{ADVANCE}-{table} --made-for {table}").status == 0
    cli("solve team.toml --variant calm --out plan.json")
    assert cli(ADVANCE).refused("give --variant 'calm'")


def test_a_result_for_other_demand_gets_a_notice(cli):
    assert cli(ADVANCE).err == ""
    Path("busy.csv").write_text(Path("weeks.csv").read_text().replace(",11\n", ",15\n"))
    cli("solve team.toml --demand busy.csv --out plan.json")
    assert "--made-for" in cli(f"{ADVANCE}2").err


@pytest.mark.parametrize(("periods", "keeps_close"), [(1, True), (3, False)])
def test_the_next_command_runs(cli, periods, keeps_close):
    command = shlex.split(cli(f"{ADVANCE} --periods {periods}").out.rpartition("run: jaxmpp ")[2])
    assert ("--keep-close" in command) == keeps_close and cli("", *command).status == 0


def test_run_on_stays_a_key_and_fixed_decisions_move_on(cli):
    dates = '{ "2027-01-04" = 1, "2027-01-18" = 2, "2027-02-01" = 3 }'
    fixed = f"max_hire = 0\nwage = [10, 11, 12, 13]\nfixed_hire = {dates}"
    Path("team.toml").write_text(
        "run_on = 3\n" + TEAM.replace("wage = 10\n", "").replace("max_hire = 0", fixed)
    )
    cli("solve team.toml --out plan.json")
    assert "give 1 to 3" in cli(f"{ADVANCE} --periods 4").err
    assert "to 2027-01-25, and on for 3 periods" in cli(ADVANCE).out
    assert len(Path("next/demand.csv").read_text().splitlines()) == 1 + 3
    before, after = jaxmpp.load("team.toml"), jaxmpp.load("next/problem.toml")
    assert after.run_on == 3 and after.period_labels == before.period_labels[1:]
    assert (after.wage == before.wage[1:]).all() and (after.fixed_hire == before.fixed_hire[1:]).all()


def test_a_change_to_a_fixed_decision_replaces_it_in_the_next_problem(cli):
    Path("team.toml").write_text(TEAM.replace("max_hire = 0", 'fixed_hire = { "2027-01-18" = 2 }'))
    change = ("--set", 'workers."Call agent".fixed_hire."2027-01-19"=1')
    cli("solve team.toml --out plan.json", *change)
    assert cli(ADVANCE, *change).status == 0
    assert jaxmpp.load("next/problem.toml").fixed_hire[1, 0] == 1


def test_a_result_from_before_run_on_was_added_is_recognised(cli):
    Path("team.toml").write_text("run_on = 3\n" + TEAM)
    assert "solved without run_on" in cli(ADVANCE).err


def test_a_table_that_falls_below_a_year_gets_a_notice_about_its_run_on(cli):
    Path("team.toml").write_text("run_on = 1\n" + TEAM)
    Path("weeks.csv").write_text("quarter,calls\n2027-Q1,9\n2027-Q2,9\n2027-Q3,9\n2027-Q4,7\n")
    cli("solve team.toml --out plan.json")
    assert "less than a year" in cli(ADVANCE).err
