"""`init` from hours and from a staff list, and the line that says what a command has read."""

import datetime

import numpy as np
import pytest
from random_problems import highs_plan

import jaxmpp

HOURS = "month,Picking,Loading\n2025-01,700,290\n2025-02,840,280\n2025-03,700,300\n"
STAFF = """Staff list

Name,Number,Job,Share,Annual salary,Joined,Left
Person One,90001,Picker,1,"£36,000",13/01/2020,
Person Two,90002,picker,50%,"£12,000",01/02/2021,
Person Three,90003,Picker,1,"£99,000",01/02/2021,30/06/2024
Person Four,90004,Picker,1,"£99,000",01/06/2025,
Person Five,90005,Loader,0.8,"£24,000",01/02/2021,
Person Six,90006,Loader,1,"£30,000",01/02/2021,01/03/2025
Person Seven,90007,Manager,1,"£61,234",01/02/2021,
Total,,,6.3,,,
"""
INIT = "init new --demand hours.csv --staff staff.csv --fte-column Share --as-of 2025-01-01"


@pytest.fixture(autouse=True)
def files(here):
    (here / "hours.csv").write_text(HOURS)
    (here / "staff.csv").write_text(STAFF, "utf-8")


def test_hours_become_people(cli):
    done = cli("init new --demand hours.csv --output-per-person 140 --output-per-person Loading=100")
    assert (
        cli.read == "Read hours.csv: 2 tasks (Picking, Loading); 3 periods, monthly, "
        "from 2025-01 to 2025-03; 1 scenario.\n"
    )
    problem = jaxmpp.load("new/problem.toml")
    assert (problem.initial.tolist(), problem.output.tolist(), done.err) == (
        [5, 3, 0],
        [140, 100, 140, 100],
        "",
    )
    assert highs_plan(problem, problem.demand[0])[0].hire.sum() == 1
    assert (
        "990 at first; if it is hours or cases, give --output-per-person"
        in cli("init other --demand hours.csv").err
    )


@pytest.mark.parametrize(
    "line",
    [
        "check problem.toml minimal.json",
        "export problem.toml --out a.lp",
        "scenarios demand.csv --where scenario=low --forecast",
    ],
)
def test_every_command_says_what_it_read(cli, line):
    assert cli(line).status == 0
    assert cli.read.startswith("Read demand.csv: 2 tasks (desk, ward); 4 periods, monthly, from 2027-01 to")


def test_options_are_kept_for_later_commands(cli):
    assert cli("init new --demand hours.csv --from 2025-02 --task Loading").status == 0
    assert jaxmpp.load("new/problem.toml").demand.tolist() == [[[280], [300], [300], [300]]]


def test_a_staff_list_gives_types_and_nothing_personal(cli, here):
    done = cli(INIT + " --output-per-person 140")
    problem = jaxmpp.load("new/problem.toml")
    assert (problem.workers, problem.initial.tolist()) == (("Picker", "Loader", "Manager"), [1.5, 1.8, 1])
    np.testing.assert_allclose(problem.wage[0], [48_000 / 1.5 / 12, 54_000 / 1.8 / 12, 3000], rtol=1e-5)
    assert problem.attrition[0].tolist() == [pytest.approx(1 - np.exp(-1 / 2.5 / 12), rel=0.01), 0, 0]
    assert problem.layout.skill_names[:2] == ("Picker on Picking", "Loader on Loading")
    assert "1 start and 1 leave after 2025-01-01" in done.err and "'Manager' has one person's pay" in done.err
    everything = (here / "new/problem.toml").read_text("utf-8") + done.out + done.err + cli.read
    assert not [
        text for text in ("Person ", "9000", "61234", "5102", "2021", "2024-06") if text in everything
    ]
    assert highs_plan(problem, problem.demand[0])[1] > 0


def test_attrition_is_measured_though_old_leavers_are_gone_from_the_list(cli, here):
    random, end = np.random.default_rng(0), datetime.date(2025, 1, 1)
    rows = ["role,start,left"]
    for ago, stay in zip(random.uniform(0, 3650, 20_000), random.exponential(730, 20_000), strict=True):
        start, left = (end - datetime.timedelta(int(days)) for days in (ago, ago - stay))
        rows += [f"agent,{start},{left if left < end else ''}"] * bool(ago - stay < 730)
    (here / "staff.csv").write_text("\n".join(rows))
    assert cli("init new --staff staff.csv").status == 0
    assert jaxmpp.load("new/problem.toml").attrition[0, 0] == pytest.approx(1 - np.exp(-1 / 24), rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "more", "words"),
    [
        ("", "", "--role-column Name", ["column 'Name' differs for nearly everyone"]),
        ("Job", "Trade", "", ["--role-column"]),
        ("50%", "37.5", "", ["row 5, column 'Share'", "share of full time"]),
        ("30/06/2024", "on leave", "", ["row 6, column 'Left': is not a date"]),
        ("30/06/2024", "30/06/2019", "", ["row 6: the leaving date is before the start"]),
        ("13/01/2020|30/06", "12/01/2020|03/06", "", ["--date-order"]),
        ("£12,000", "secret", "", ["row 5, column 'Annual salary': is not an amount"]),
    ],
)
def test_a_faulty_staff_list_is_refused_without_its_cells(cli, here, old, new, more, words):
    text = STAFF
    for before, after in zip(old.split("|"), new.split("|"), strict=True):
        text = text.replace(before, after)
    (here / "staff.csv").write_text(text, "utf-8")
    done = cli(f"{INIT} {more}")
    assert done.refused("staff.csv", *words) and not (here / "new").exists()
    assert not [text for text in ("Person", "secret", "on leave") if text in done.err]


def write_history(here, first_year):
    months = [(first_year + month // 12, month % 12 + 1) for month in range(36)]
    rows = [f"{year}-{month:02},{1400 if month == 12 else 700}\n" for year, month in months]
    (here / "past.csv").write_text("month,Picking\n" + "".join(rows))


def test_a_history_is_continued_for_the_time_ahead(cli, here):
    write_history(here, 2020)
    done = cli("init new --demand past.csv --from 2020-02 --output-per-person 140 --ahead 12")
    problem = jaxmpp.load("new/problem.toml")
    assert "ends in the past" not in done.err
    assert (problem.period_labels[0], problem.periods, problem.run_on) == ("2022-12", 19, 6)
    assert problem.demand[0, :13, 0] == pytest.approx([1400, *[700] * 11, 1400], rel=0.02)
    assert problem.initial.tolist() == [10]


@pytest.mark.parametrize(("first_year", "is_noticed"), [(2020, True), (2090, False)])
def test_a_history_that_is_taken_as_it_stands_gets_a_notice(cli, here, first_year, is_noticed):
    write_history(here, first_year)
    assert ("add --ahead 12" in cli("init new --demand past.csv").err) == is_noticed


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--ahead 3", "add --demand"),
        ("--demand hours.csv --ahead 0", "--ahead"),
        ("--demand hours.csv --ahead 3", "hours.csv"),
    ],
)
def test_ahead_needs_a_history_and_some_periods(cli, here, flags, words):
    assert cli(f"init new {flags}").refused(words)
    assert not (here / "new").exists()
