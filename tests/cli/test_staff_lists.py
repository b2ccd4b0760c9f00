"""Staff lists as personnel systems and city payrolls export them."""

import tomllib
from pathlib import Path

import pytest

import jaxmpp
from jaxmpp.model.keys import MAX_SIZES

FLAGS = """EmployeeNumber,Attrition,JobRole,MonthlyIncome,HourlyRate,StandardHours,OverTime,MaritalStatus
1,No,Fitter,3000,94,80,Yes,Single
2,No,Fitter,3400,61,80,No,Separated
3,Yes,Fitter,2000,92,80,Yes,Married
4,No,Chemist,5000,56,80,No,Single
5,No,Chemist,5200,40,80,No,Single
"""
PAYROLL = """Name,Job Titles,Full or Part-Time,Salary or Hourly,Typical Hours,Annual Salary,Hourly Rate
Secret A,Driver,F,Salary,,"$72,000.00",
Secret B,Driver,F,Salary,,"$84,000.00",
Secret C,Driver,F,Hourly,40,,$21.00
Secret D,Driver,F,Hourly,40,,$24.00
Secret E,Driver,P,Hourly,20,,$18.00
Secret F,Driver,P,Hourly,20,,$18.00
"""
SITES = """Name,Role,Site,Status
Secret A,Clerk,North,Active
Secret B,Clerk,North,Voluntarily Terminated
Secret C,Clerk,South,Active
Secret D,Clerk,East,Terminated for Theft
Secret E,Clerk,East,Leave of Absence
"""


@pytest.fixture
def init(cli):
    """Runs `init` on a staff list, and leaves the worker types that it wrote in `init.workers`."""

    def run(text, *options):
        Path("staff.csv").write_text(text, "utf-8")
        folder = Path(f"new{len(list(Path().glob('new*')))}")
        done = cli(f"init {folder} --staff staff.csv --as-of 2025-01-01", *options)
        written = (folder / "problem.toml").read_text("utf-8") if folder.exists() else ""
        assert bool(written) == (done.status == 0)
        assert "Secret" not in written + done.out + done.err + cli.read
        run.workers = tomllib.loads(written).get("workers")
        return done

    return run


@pytest.mark.parametrize(
    ("start", "leaving"),
    [
        ("Hire Date", "Exit Date"),
        ("DateofHire", "DateofTermination"),
        ("hire_date", "termdate"),
        ("orighiredate_key", "terminationdate_key"),
        ("Date of Joining", "Last Working Day"),
        ("startDate", "Separation Date (ISO)"),
    ],
)
def test_dates_are_found_under_their_usual_headings(init, cli, start, leaving):
    init(f"jobtitle,{start},{leaving}\nAgent,2020-01-13,\nAgent,2020-01-13,2024-02-29\nAgent,2026-01-13,\n")
    assert init.workers["Agent"]["initial"] == 1
    assert f"roles from 'jobtitle', start dates from {start!r}, leaving dates from {leaving!r}" in cli.read


def test_what_is_not_found_is_said(init, cli):
    init("Role\nAgent\nAgent\n")
    assert "no leaving dates (--leaving-column), so nobody counts as having left" in cli.read
    assert "no pay (--pay-column)" in cli.read


@pytest.mark.parametrize("none", ["1/1/1900", "12/31/9999", "0000-00-00 00:00:00", "NULL", "NaT", "Active"])
def test_a_stand_in_for_no_date_is_no_leaving(init, none):
    init(f"job_title,hire_date,termdate\nBaker,8/28/1989,{none}\nBaker,8/28/1989,6/30/2024\n")
    assert init.workers["Baker"]["initial"] == 1


def test_those_who_leave_later_are_in_post(init):
    done = init(
        "jobtitle,hire_date,termdate\nCook,1/20/2002,2029-10-29 06:09:38 UTC\n"
        "Cook,09-04-2019,2021-03-02 01:00:00 UTC\nCook,10/22/2010,\n"
    )
    assert init.workers["Cook"]["initial"] == 2
    assert "1 leave after 2025-01-01" in done.err


@pytest.mark.parametrize(
    ("heading", "cells", "advice"),
    [
        ("Off books", ["2023-04-17", ""], "--leaving-column"),
        ("Review date", ["spring", "autumn"], "--leaving-column"),
        ("Fiscal Year", ["2019", "2020"], "--staff-where"),
        ("Q7", ["Y", "N"], "--staff-skip"),
        ("EmpStatus", ["A", "T"], "--staff-skip"),
        ("left", ["0", "1"], "--staff-skip left=1"),
        ("Is Active", ["TRUE", "FALSE"], "--staff-skip 'Is Active=FALSE'"),
        ("Standing", ["Employed", "Resigned"], "--staff-skip Standing=Resigned"),
        ("Package", ["€310", "€320"], "--pay-column"),
        ("Gehalt", ["41000", "43000"], "--pay-column"),
        ("PayRate", ["21.5", "19"], "--hourly-column"),
        ("salary", ["low", "high"], "--pay-column"),
        ("Weekly hours", ["37.5", "20"], "--hours-column"),
    ],
)
def test_an_unused_column_is_named_with_its_option(init, heading, cells, advice):
    done = init(f"Role,{heading}\n" + "".join(f"Agent,{cell}\n" for cell in cells))
    assert init.workers["Agent"]["initial"] == 2
    assert [line for line in done.err.splitlines() if repr(heading) in line and advice in line]
    assert "2023" not in done.err and "41000" not in done.err


def test_a_flag_of_leaving_is_named_and_can_be_used(init):
    done = init(FLAGS)
    assert "--staff-skip Attrition=Yes" in done.err and "'HourlyRate'" in done.err
    assert "Marital" not in done.err and "EmployeeNumber" not in done.err
    done = init(FLAGS, "--staff-skip", "Attrition=Yes")
    assert (init.workers["Fitter"]["initial"], init.workers["Fitter"]["wage"]) == (2, 3200)
    assert "Attrition" not in done.err


def test_advice_quotes_no_cell_but_known_words(init):
    done = init(SITES)
    assert "--staff-skip 'Status=*terminated*'" in done.err and "Theft" not in done.err


@pytest.mark.parametrize(
    ("options", "people"),
    [
        ("--staff-skip Status=*terminated*", 3),
        ("--staff-where site=north --staff-where Site=South", 3),
        ("--staff-where Site=North --staff-where Status=Active", 1),
        ("--staff-where Site=*th --staff-skip Status=Active --staff-skip Site=East", 1),
    ],
)
def test_rows_are_chosen(init, cli, options, people):
    init(SITES, *options.split())
    assert init.workers["Clerk"]["initial"] == people
    assert f"Left out {5 - people} rows" in cli.read


def test_leavers_that_a_choice_misses_are_noticed(init):
    done = init(SITES, "--staff-skip", "Status=Voluntarily Terminated")
    assert "'Status' seems to mark as leavers 1 of" in done.err


def test_a_choice_that_matches_nothing_is_never_silent(init):
    assert "no row matches --staff-skip 'Status=Gone'" in init(SITES, "--staff-skip", "Status=Gone").err
    done = init(SITES, "--staff-where", "Site=North", "--staff-where", "Site=West")
    assert "no row matches --staff-where 'Site=West'" in done.err
    assert init(SITES, "--staff-where", "Name=Secrat").refused("no row matches --staff-where 'Name=Secrat'")
    assert init(SITES, "--staff-skip", "Site=*").refused("keep none of its 5 rows")
    assert init(SITES, "--staff-skip", "Site").refused("--staff-skip: give COLUMN=VALUE")
    assert init(SITES, "--staff-skip", "Sight=East").refused("did you mean 'Site'?")


def test_a_row_for_each_year_is_noticed(init):
    text = "EmployeeID,job_title,STATUS_YEAR\n1,Baker,2014\n1,Baker,2015\n2,Baker,2014\n2,Baker,2015\n"
    assert "'EmployeeID' shows 2 people in 4 rows" in init(text).err
    assert "EmployeeID" not in init(text, "--staff-where", "STATUS_YEAR=2015").err
    assert init.workers["Baker"]["initial"] == 2


def test_hourly_rates_are_read_beside_salaries(init, cli):
    init(PAYROLL)
    assert (init.workers["Driver"]["initial"], init.workers["Driver"]["wage"]) == (5, 4784)
    assert "hourly rates from 'Hourly Rate', weekly hours from 'Typical Hours'" in cli.read
    init(PAYROLL, "--hourly-column", "none")
    assert (init.workers["Driver"]["initial"], init.workers["Driver"]["wage"]) == (6, 6500)


@pytest.mark.parametrize(
    ("text", "wage"),
    [
        ('Role,Annual Salary\nA,"$141,604 "\nA,"$98,396"\n', 10_000),
        ("Role,Salary (USD)\nA,45k\nA,51K\n", 4000),
        ("Role,Base Salary,Pay Basis\nA,41600,per Annum\nA,20.000,per Hour\nA,160,per Day\n", 41_600 / 12),
        ("Role,Salary,Pay Type\nA,48000,Salaried\nA,24000,Hourly\n", 3000),
        ("Role,Salary,Hourly rate\nA,41600,99\nA,0,20\n", 41_600 / 12),
        ("Role,Hourly rate\nA,19\nA,21\n", 800 * 365.25 / 7 / 12),
        ("Role,Biweekly pay\nA,1500\nA,1700\n", 800 * 365.25 / 7 / 12),
    ],
)
def test_pay_is_brought_to_one_unit(init, text, wage):
    init(text)
    assert init.workers["A"]["wage"] == pytest.approx(wage, rel=1e-4)


def test_named_hours_count_for_everyone(init):
    init("Role,Hours\nA,37.5\nA,15\n", "--hours-column", "Hours", "--weekly-hours", "37.5")
    assert init.workers["A"]["initial"] == 1.4


def test_pay_that_differs_a_hundredfold_is_refused_with_its_rows(init):
    text = "Job Title,Salary\nGuard,36000\nGuard,38400\nGuard,17.50\nGuard,18.25\n"
    done = init(text)
    assert done.refused("'Guard' (rows 4, 5 against rows 2, 3)", "--hourly-column")
    assert "17.5" not in done.err and "36" not in done.err
    assert init(text, "--pay-column", "none").status == 0


def test_a_failed_formula_is_no_pay(init):
    assert init("Role,Salary\nA,30000\nA,#DIV/0!\n").refused("row 3, column 'Salary': is not an amount")


def test_roles_that_are_spelt_nearly_alike_are_noticed(init):
    assert "'Sr. Clerk' and 'Sr Clerk' differ only" in init("Role\nSr. Clerk\nSr Clerk\n").err


def test_a_whole_role_on_hourly_rates_is_noticed(init):
    done = init("Role,Salary\nChief,60000\nChief,62000\nGuard,17.50\nGuard,18.25\n")
    assert "pay is so low in role 'Guard'" in done.err


def test_totals_are_named_and_a_role_that_begins_like_one_is_kept(init):
    done = init("Role,Hired\nTotal Rewards Lead,2020-01-13\nClerk,2020-01-13\nRole,Hired\nTotal,\n")
    assert list(init.workers) == ["Total Rewards Lead", "Clerk"]
    assert "left out rows 4, 5" in done.err


def test_a_list_without_people_or_header_is_refused(init):
    assert init("Role,Salary\n").refused("a row for each person")
    assert init("Secret A,Clerk,31000\nSecret B,Clerk,32000\n").refused("put a header above")
    assert init("Secret A,Clerk\nSecret B,Clerk\n").refused("put a header above")


def test_repeated_notices_are_one(init):
    rows = [f"R{role},30000\nR{role},\n" for role in range(40)]
    done = init("Role,Salary\n" + "".join(rows))
    assert done.err.count("one person's pay") == 1 and "and 34 more" in done.err


def test_too_many_roles_are_refused(init):
    text = "Role\n" + "".join(f"R{role}\nR{role}\n" for role in range(1086))
    assert init(text).refused("1,086 worker types", "--role-column", "--staff-where")


def test_a_file_or_a_number_past_its_limit_is_not_written(init, monkeypatch):
    assert "past the limit" in init("Role,Salary\nA,9e17\nA,9e17\n").err
    monkeypatch.setattr("jaxmpp.io.starter.MAX_BYTES", 100)
    assert init(SITES).status == 2


@pytest.mark.parametrize("options", ["", "--staff staff.csv", "--staff staff.csv --demand demand.csv"])
def test_the_limit_on_decisions_is_that_of_solve(cli, monkeypatch, options):
    Path("staff.csv").write_text(FLAGS)
    cli(f"init free {options}")
    size = jaxmpp.load("free/problem.toml", changes={"run_on": 0}).size
    monkeypatch.setitem(MAX_SIZES, "decisions in one scenario", size)
    cli(f"init fits {options}")
    assert jaxmpp.load("fits/problem.toml").size == size

    monkeypatch.setitem(MAX_SIZES, "decisions in one scenario", size - 1)
    done = cli(f"init tight {options}")
    if options:
        assert f"{size} decisions in one scenario" in done.err and not Path("tight").exists()
    else:
        assert "flexible" not in jaxmpp.load("tight/problem.toml").workers


def test_advance_chooses_rows_and_needs_no_pay(cli):
    first = jaxmpp.load("problem.toml").workers[0]
    rows = [f"{first},No,36000", f"{first},No,18", f"{first},Yes,36000"]
    rows += [f"{role},No," for role in ("Porter", "Porter", "Cook", "Cook")]
    Path("staff.csv").write_text("\n".join(["Role,Gone,Salary", *rows]))
    done = cli(
        "advance problem.toml minimal.json --out x --scenario high --staff staff.csv --staff-skip Gone=Yes"
    )
    assert jaxmpp.load("x/problem.toml").initial[0] == 2
    assert "roles 'Porter', 'Cook' are no worker types" in done.err
