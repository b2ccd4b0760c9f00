"""`check` on a workbook. The desk's plan is small enough to cost by hand."""

from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

# The best plan starts a class of 2 in January, who work in March and April. It costs 10 * (2 + 2 + 4 + 4) in
# wages, 2 * 5 for the trainees and 2 * 3 for the course: 136.
DESK = """
format = 1
demand = "desk.csv"
currency = "$"
[tasks.desk]
shortage_cost = 50
[workers.clerk]
tasks = ["desk"]
initial = 2
wage = 10
hire_cost = 30
max_hire = 1
dismiss_cost = 7
[training.school]
to = "clerk"
duration = 1
wage = 5
cost = 3
class_size = 4
min_class_size = 2
"""
MONTHS = ("2027-01", "2027-02", "2027-03", "2027-04")
HEADER, HIRE, DISMISS, SCHOOL = 7, 8, 9, 10  # the rows of the sheet of decisions
NEW_SHEETS = ("staffing", "decisions", "as written")


def write_demand(figures, labels=MONTHS):
    Path("desk.csv").write_text(
        "period,desk\n" + "".join(f"{a},{b}\n" for a, b in zip(labels, figures, strict=True))
    )


@pytest.fixture
def book(cli):
    Path("desk.toml").write_text(DESK)
    write_demand([2, 2, 4, 4])
    assert "costs $136" in cli("solve desk.toml --method exact --out desk.xlsx").out
    return openpyxl.load_workbook("desk.xlsx")


@pytest.fixture
def check(cli):
    def saved_and_checked(book, flags=""):
        book.save("desk.xlsx")
        done = cli(f"check desk.toml desk.xlsx {flags}")
        return done._replace(out=" ".join(done.out.split()))

    return saved_and_checked


@pytest.fixture
def older(book):
    """The workbook as earlier releases wrote it, which is without its last three sheets."""
    assert tuple(book.sheetnames[-3:]) == NEW_SHEETS
    for name in NEW_SHEETS:
        del book[name]
    return book


def row_of(sheet, label):
    return next(row for row in sheet.rows if row[0].value == label)


def test_the_sheet_offers_every_decision_and_says_how_to_check(book, cli):
    sheet = book["decisions"]
    rows = list(sheet.values)
    assert rows[HEADER - 1 : SCHOOL] == [
        ("Decision", *MONTHS[:3]),
        ("Hire: clerk", None, None, None),
        ("Dismiss: clerk", None, None, None),
        ("Start course: school", 2, None, None),
    ]
    assert "jaxmpp check PROBLEM.toml desk.xlsx" in rows[2][0]
    assert sheet.cell(HIRE, 2).fill.fgColor.rgb == "FFFFF9DB" and book["as written"].sheet_state == "hidden"
    assert book.active.title == "plan"
    done = cli("check desk.toml desk.xlsx")
    assert (done.status, done.err) == (0, "")
    assert "No decision was edited" in done.out and "The plan costs $136." in done.out


def test_edits_are_named_and_costed(book, check, cli):
    book["decisions"].cell(HIRE, 3, 1)  # 30, and 20 in wages
    done = check(book, "--out new.xlsx")
    assert done.status == 0 and "2027-02: Hire: clerk C8 0 1" in done.out
    assert "Wages 120 140 +20" in done.out and "Hiring 0 30 +30" in done.out and "by HiGHS" in done.out
    assert "costs $50 (36.8%) more than the plan as written. It keeps every limit." in done.out
    assert "The plan costs $186." in cli("check desk.toml new.xlsx").out
    assert check(book, "--out new.json").status == 0 and cli("check desk.toml new.json").status == 0
    assert check(book, "--out desk.xlsx").refused("desk.xlsx")


def test_broken_limits_have_dates_and_still_a_cost(book, check):
    sheet = book["decisions"]
    sheet.cell(HIRE, 2, 3)  # 90, and 90 in wages
    sheet.cell(HIRE, 3, 2)  # 60, and 40 in wages
    sheet.cell(SCHOOL, 2, 1)  # saves 3 + 5 + 20
    done = check(book, "--set workers.clerk.max_headcount=7 --set budget=140 --out new.json")
    assert done.status == 1 and "costs $252 (185%) more" in done.out and "It breaks 3 limits." in done.out
    assert "The hiring limit of clerk (max_hire) is exceeded in 2027-01 to 2027-02, by up to 2." in done.out
    assert "A class on school is below its least size (min_class_size) in 2027-01, by 1." in done.out
    assert "headcount of clerk (max_headcount) is exceeded in 2027-03 to 2027-04, by 1." in done.out
    assert "Did not write new.json" in done.err and not Path("new.json").exists()
    done = check(book, "--set budget=100")
    assert "The budget is exceeded in 2027-01 to 2027-02, by up to $15." in done.out and "$252" in done.out


def test_demand_that_must_be_met_and_people_who_are_not_there(book, check):
    book["decisions"].cell(SCHOOL, 2).value = None
    assert "The worst period is 2027-03, which is 2 people short" in check(book).out
    done = check(book, "--set tasks.desk.shortage_cost=inf")
    assert (
        done.status == 1 and "desk, which must be covered, is short in 2027-03 to 2027-04, by 2." in done.out
    )
    assert "the costs leave it out" in done.out
    book["decisions"].cell(DISMISS, 4, 3)
    done = check(book)
    assert done.status == 1 and "The headcount of clerk is below zero in 2027-04, by 1." in done.out
    assert "cannot be costed" in done.out


def retype_dates(sheet):
    for column, value in zip((2, 3, 4), (datetime(2027, 1, 1), 46419, "1 March 2027"), strict=True):
        sheet.cell(HEADER, column, value)


def retype_month_first(sheet):
    for month in (1, 2, 3):
        sheet.cell(HEADER, month + 1, f"{month}/1/2027")


def as_text(sheet):
    sheet.cell(HIRE, 3, " 1,0 ")
    sheet.cell(HIRE, 2, "-")
    sheet.cell(SCHOOL, 2, "2")
    sheet.cell(HIRE, 1, "hire:Clerk ")


def sort_rows(sheet):
    sheet.move_range(f"A{HIRE}:D{HIRE}", rows=20)
    sheet.move_range(f"A{HEADER}:D{HEADER}", rows=20)


def add_columns(sheet):
    sheet.insert_cols(3)
    sheet.cell(HEADER, 3, "Why")
    sheet.cell(HIRE, 3, "agreed")
    sheet.cell(HEADER, 6, "Total")
    sheet.cell(HIRE, 6, 1)
    sheet.insert_cols(1)


def delete_empty_ones(sheet):
    sheet.delete_rows(DISMISS)
    sheet.delete_cols(4)
    sheet.delete_rows(1, 5)


def test_what_spreadsheets_and_people_do_to_a_sheet_changes_nothing(book, check):
    book["decisions"].cell(HIRE, 3, 0.9999999999)
    book.save("edited.xlsx")
    for change in (retype_dates, retype_month_first, as_text, sort_rows, add_columns, delete_empty_ones):
        changed = openpyxl.load_workbook("edited.xlsx")
        change(changed["decisions"])
        done = check(changed)
        assert (done.status, done.err) == (0, ""), change
        assert "1 edit on" in done.out and "costs $50 (36.8%) more" in done.out, change


def test_a_formula_counts_by_its_saved_value(book, cli):
    import xlsxwriter

    with xlsxwriter.Workbook("own.xlsx") as own:
        sheet = own.add_worksheet("Decisions")
        sheet.write_row(0, 0, ["Decision", *MONTHS[:3]])
        sheet.write(1, 0, "Start course: school")
        sheet.write_formula(1, 1, "=1+2", None, 3)
    done = cli("check desk.toml own.xlsx")
    assert "The plan costs $164." in done.out and "no plan to compare" in done.err


def test_what_is_deleted_is_nobody_and_what_is_ignored_is_said(book, check):
    sheet = book["decisions"]
    sheet.delete_rows(SCHOOL)
    sheet.cell(HIRE, 6, 5)
    row_of(book["plan"], "Start course: school")[2].value = 4
    done = check(book)
    assert (
        "2027-01: Start course: school row deleted 2 0" in done.out and "costs $144 (106%) more" in done.out
    )
    assert "ignored the figures in column F" in done.err and "sheet 'plan' was edited in C" in done.err


def test_bad_cells_are_refused_by_name(book, check):
    cases = [
        ({"C8": "two"}, "cell C8", "not a number"),
        ({"C8": -1}, "cell C8", "negative"),
        ({"C8": 0.5}, "cell C8", "--relax"),
        ({"C8": "1,200"}, "cell C8", "1.2 or 1200"),
        ({"C8": True}, "cell C8", "not a number"),
        ({"C8": datetime(2027, 1, 2)}, "cell C8", "holds a date"),
        ({"C8": "=1+1"}, "cell C8", "has not been calculated"),
        ({"C8": "#REF!"}, "cell C8", "holds an error"),
        ({"A10": "Start course: shcool"}, "cell A10", "did you mean 'Start course: school'"),
        ({"A9": "Hire: clerk"}, "cell A9", "also in cell A8"),
        ({"C7": "Jan 2027"}, "cell C7", "same period as cell B7"),
        ({"B7": "2026-01"}, "cell B7", "not one of the periods"),
        ({"E7": "2027-04", "E8": 1}, "cell E8", "end with 2027-03"),
    ]
    sheet = book["decisions"]
    for cells, *words in cases:
        before = {name: (sheet[name].value, sheet[name].number_format) for name in cells}
        for name, value in cells.items():
            sheet[name] = value
        assert check(book).refused("desk.xlsx", "sheet 'decisions'", *words)
        for name, (value, number_format) in before.items():
            sheet[name].value, sheet[name].number_format = value, number_format


def test_the_wrong_workbook_is_refused(book, check, cli):
    assert "a problem with other decisions: 'Hire: clerk'" in cli("check problem.toml desk.xlsx").err
    Path("other.toml").write_text(DESK.replace("school", "college"))
    assert cli("check other.toml desk.xlsx").refused("'Start course: school'", "another problem")
    write_demand([2, 2, 4], MONTHS[:3])
    assert check(book).refused("has 4 periods", "--made-for")
    write_demand([2, 2, 4, 4])
    book["decisions"].title = "mine"
    assert check(book).refused("no sheet 'decisions'")
    book["as written"].delete_rows(1)
    assert check(book).refused("'as written' has been changed")
    Path("text.xlsx").write_text("not a workbook")
    assert cli("check desk.toml text.xlsx").refused("cannot be read as a workbook")


def test_an_older_workbook_may_be_edited_on_its_plan(older, check):
    assert "No decision was edited" in check(older).out
    cell = row_of(older["plan"], "Start course: school")[1]
    cell.value = 3
    done = check(older)
    assert "on the sheet 'plan'" in done.out and f"Start course: school {cell.coordinate} 2 3" in done.out
    assert "costs $28 (20.6%) more" in done.out
    older["actions"]["E2"] = 4
    assert check(older).refused(f"'plan' ({cell.coordinate})", "'actions' (E2)")
    older["actions"]["E2"] = 3
    done = check(older)
    assert "The plan costs $164." in done.out and "itself gives a cost of $136" in done.out


def test_an_older_workbook_may_be_edited_on_its_actions(older, check):
    older["actions"].append([None, datetime(2027, 2, 1), "Hire", "clerk", "1"])
    done = check(older)
    assert "on the sheet 'actions'" in done.out and "Hire: clerk E3 0 1" in done.out and "$50" in done.out
    older["actions"]["D3"] = "clark"
    assert check(older).refused("sheet 'actions', cell D3", "did you mean 'Hire: clerk'")


def test_a_hedge_offers_its_committed_periods_and_keeps_its_weights(book, check, cli):
    rows = [
        f"{name},{weight},{month},{need}"
        for name, weight, needs in (("low", 0.25, "2222"), ("high", 0.75, "2244"))
        for month, need in zip(MONTHS, needs, strict=True)
    ]
    Path("desk.csv").write_text("\n".join(["scenario,weight,period,desk", *rows]))
    assert cli("hedge desk.toml --commit 1 --method exact --out desk.xlsx").status == 0
    book = openpyxl.load_workbook("desk.xlsx")
    assert [cell.value for cell in book["decisions"][HEADER + 1]] == ["Decision", "2027-01"]
    row_of(book["decisions"], "Start course: school")[1].value = 3
    # The third trainee costs 8, and 7 to dismiss on finishing.
    done = check(book, "--method exact")
    assert "costs $15 " in done.out and "the decisions from 2027-02 on were worked out again" in done.out
    assert "Total 129.50 144.50" in done.out  # 0.75 * 136 + 0.25 * (80 + 16 + 14)

    assert cli("solve desk.toml --method exact --out desk.xlsx").status == 0
    assert cli("check desk.toml desk.xlsx").refused("2 scenarios that share no decisions")


def test_an_edit_may_undo_a_fixed_decision_or_lie_in_the_run_on(book, check, cli):
    assert "decisions from then on are planned again" in check(book, "--set run_on=2 --method exact").err
    fixed = DESK.replace("max_hire = 1", 'max_hire = 0\nfixed_hire = { "2027-02" = 2 }')
    Path("desk.toml").write_text(f"run_on = 2\n{fixed}")
    assert "the plan costs $260" in cli("solve desk.toml --method exact --out desk.xlsx").out
    book = openpyxl.load_workbook("desk.xlsx")
    hires = row_of(book["decisions"], "Hire: clerk")
    assert [cell.value for cell in hires[1:]] == [None, 2, None, None, None]
    assert len({hires[column].fill.fgColor.rgb for column in (1, 2, 5)}) == 3
    hires[2].value = 3  # 30, and 40 in wages
    row_of(book["decisions"], "Dismiss: clerk")[5].value = 1  # 7, and saves 10
    done = check(book)
    assert done.status == 1 and "It breaks 1 limit." in done.out and "costs $67 " in done.out
    assert "differ from those already decided (fixed_hire) in 2027-02, by 1." in done.out
    assert "Up to 2027-04 180 230 +50 Run-on, 2 periods 80 97 +17" in done.out


def test_numbered_periods_without_courses_and_with_fractions(cli, check):
    Path("desk.toml").write_text(DESK.partition("[training")[0])
    write_demand([2, 2.5, 3], labels=(1, 2, 3))
    assert cli("solve desk.toml --method exact --relax --out desk.xlsx").status == 0
    book = openpyxl.load_workbook("desk.xlsx")
    sheet = book["decisions"]
    assert [cell.value for cell in sheet[HIRE]] == ["Hire: clerk", 0.5, 0.5]
    sheet["B7"], sheet["C7"], sheet["B8"] = 1, 2, 0.75  # 7.5, and 5 in wages
    assert "The edited plan costs $12.5 " in check(book).out
