"""The page and the workbook, as someone who must sign them reads them."""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from report.shop import Page, diagnosis, hedged, shop, staffed

import jaxmpp
from jaxmpp.cli import terminal
from jaxmpp.figures.assumptions import WORDS
from jaxmpp.figures.digest import Digest
from jaxmpp.model.keys import KEYS
from jaxmpp.planning.baselines import replacing_leavers
from jaxmpp.report import advice, panels


@pytest.fixture(scope="module")
def solution():
    """Two hires leave two short in March and April, at 50 each and outside the budget."""
    return staffed(shop([6], budget=90, currency="$"), [2], slack=5)


def test_the_budget_is_drawn_only_against_what_it_covers(solution):
    covered, outside = panels.cost(Digest(solution))
    *bars, line = covered.layers
    assert (line.label, bars[-1].values.tolist()) == ("Budget", [57, 58, 80, 80])
    assert [(layer.label, layer.values.max()) for layer in outside.layers] == [
        ("Bought in or uncovered", 100)
    ]


def test_the_page_has_each_period_the_assumptions_and_the_currency(solution):
    page = Page(solution)
    assert ["Room under the budget", "33", "32", "10", "10", "85"] in page.rows
    assert ["Total cost", "57", "58", "180", "180", "475"] in page.rows and [
        "All people",
        "4",
        "4",
        "6",
        "6",
        "",
    ] in page.rows
    assert "People at the start: 3; Wage: $10; Cost of a hire: $4" in page.sections["Assumptions"]
    assert "Total cost $475" in page.text and "$200 of the cost is outside the budget" in page.text


def test_every_number_has_words():
    assert KEYS.keys() - WORDS.keys() == {"in_progress", "output", "trainee_output", "rule_weights"}


def test_solver_words_keep_to_the_last_section(solution):
    impossible = staffed(shop([4]), [np.nan], diagnoses={0: diagnosis(2)})
    for result in (solution, replace(solution, relaxed=True), impossible, hedged()):
        *sections, last = Page(result).sections.values()
        assert (
            not re.findall(r"relax|\w_\w|wider than|--method|HiGHS", " ".join(sections)) and "Status" in last
        )


def ward(**nurse):
    return jaxmpp.Problem(
        tasks={"care": {"demand": [10, 10, 10, 12], "shortage_cost": 5, "unit": "shifts"}},
        workers={
            "nurse": {"tasks": ["care"], "initial": 10, "wage": 2, "hire_cost": 1, "leavers": 1} | nurse
        },
        currency="EUR",
    )


def test_what_a_plan_saves():
    page = Page(jaxmpp.solve(ward()))
    policies = [
        ["This plan", "", "89", ""],
        ["Do nothing", "", "108", "19"],
        ["Only replace leavers", "", "93", "4"],
    ]
    assert all(row in page.rows for row in policies)
    assert "89 EUR" in page.text and "care (shifts)" in page.text
    assert (
        "Not possible: headcount of nurse in period 2 is 1 below the least headcount"
        in Page(jaxmpp.solve(ward(min_headcount=9))).text
    )
    assert "Fails to cover 8 shifts of care" in Page(jaxmpp.solve(ward().replace(shortage_cost=None))).text


def test_leavers_who_cannot_be_hired_are_replaced_by_a_course():
    plan = replacing_leavers(shop([2]).replace(leavers=[[0, 1], [0, 0], [0, 0], [0, 0]]))
    assert plan.train[:, 0].tolist() == [1, 0, 0] and plan.hire.tolist() == [[1, 0], [0, 0], [0, 0]]


@pytest.mark.parametrize(("commit", "listed"), [(6, 6), (30, 3)])
def test_a_hedge_lists_all_that_it_commits_or_says_what_is_left_out(commit, listed):
    tasks, nurse = {"care": {"demand": [9] * 32}}, {"tasks": ["care"], "initial": 9, "wage": 1, "leavers": 2}
    solution = jaxmpp.solve(
        jaxmpp.Problem(tasks=tasks, workers={"nurse": nurse}).with_demand(np.full((2, 32, 1), 9))
    )
    steps = advice.next_steps(Digest(replace(hedged(commit=commit), scenarios=solution)))
    statements = [statement for step in steps for statement, _ in step.points]
    assert statements == ["Hire 2 people as nurse"] * listed + ["54 more hires"] * (listed < commit)


def test_a_hedge_says_when_its_last_committed_periods_are_quiet():
    nurse = {"tasks": ["care"], "initial": 9, "wage": 1, "leavers": [2, 0, 0, 0, 0]}
    solution = jaxmpp.solve(jaxmpp.Problem(tasks=["care"], workers={"nurse": nurse}), np.full((2, 5, 1), 9))
    _, quiet = advice.next_steps(Digest(replace(hedged(commit=3), scenarios=solution)))
    assert quiet == ("In period 1 to period 2", [("No hires, dismissals or course starts", "")])


def test_the_workbook_opens_on_the_grid_with_formats_and_one_style_of_date(tmp_path):
    labels = ["2027-04-01", "May 2027", "46539", "46569"]
    result = staffed(shop([6], budget=90, period_labels=labels).replace(wage=[10 / 11, 20]), [2])
    jaxmpp.save(result, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    rows = {row[0]: row[1:] for row in book.worksheets[0].values}
    assert rows[None] == ("Apr 2027", "May 2027", "Jun 2027", "Jul 2027", "Total")
    assert rows["Total cost"][-1] == pytest.approx(result.cost[0]) and rows["Hire: clerk"] == (0, 2, 0, 0, 2)
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    assert not [cell for cell in cells if cell.data_type == "n" and cell.number_format == "General"]
    assert "465" not in [str(cell.value)[:3] for cell in cells] and "46539" not in Page(result).text
    assert ("All", "Budget for a period", "90") in book["assumptions"].values


def test_the_terminal_keeps_names_whole(capsys):
    names = ["Intensive care nurse on Intensive care", "A name " * 12 + "that is long"]
    terminal.table(["Period", "May"], [[name, "1"] for name in names])
    out = capsys.readouterr().out
    assert all(name in out for name in names)
