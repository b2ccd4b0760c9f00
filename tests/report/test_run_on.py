"""What readers see of a plan that runs on, of one that is run down, and of decisions already made."""

import openpyxl
import pytest
from report.shop import Page

import jaxmpp
from jaxmpp.cli.views import plan as plan_view
from jaxmpp.figures.digest import Digest

MONTHS = ("2027-01", "2027-02", "2027-03")


def desk(demand=((2,), (2,), (2,)), **clerk):
    """Needs two clerks. One leaves after March, and in May the wage is so high that none is kept."""
    return jaxmpp.Problem(
        tasks={"desk": {"shortage_cost": 50}},
        workers={
            "clerk": {"tasks": ["desk"], "initial": 2, "hire_cost": 4, "leavers": {"2027-03": 1}}
            | {"wage": {"first": 10, "2027-05": 90}}
            | clerk
        },
        demand=demand,
        period_labels=MONTHS,
        run_on=2,
    )


@pytest.fixture(scope="module")
def solution():
    solution = jaxmpp.solve(desk(), method="exact")
    # The table has 60 in wages and March's hire. The run-on has April's wages and May's shortage.
    assert solution.cost[0] == pytest.approx(64 + 120)
    return solution


def test_the_report_shows_the_table_and_the_run_on_apart(solution):
    page = Page(solution)
    assert "3 periods (2027-01 to 2027-03) and a run-on of 2" in page.sections[""]
    assert "No period is short" in page.sections[""] and "100%" in page.sections["At a glance"]
    assert "Total cost 64 over 3 periods; 184 with the run-on" in page.sections["At a glance"]
    assert "Hire 1 person as clerk in post from 2027-04" in page.sections["What to do next"]
    assert ["Total cost", "20", "20", "24", "64"] in page.rows and ["Joiners", "", "", "1"] in page.rows
    later = page.sections.pop("The run-on")
    assert "has 2 dismissals and costs 120. At worst it is 2 people short, in 2027-05." in later
    del page.sections["Assumptions"]
    assert not [title for title, text in page.sections.items() if "2027-05" in text or "Dismiss 2" in text]
    for kind in ("cover", "headcount", "actions", "cost"):
        assert solution.plot(kind).axes[0].get_xlim() == (-0.5, 2.5)


def test_the_terminal_splits_the_cost(solution, capsys):
    plan_view.show(Digest(solution), full=False)
    before, _, after = " ".join(capsys.readouterr().out.split()).partition("The run-on, 2027-04 to 2027-05")
    assert "2027-03" in before and "2027-04" not in before
    assert "Up to 2027-03 64 34.8% Run-on, 2 periods 120 65.2% Total 184" in after
    assert "the plan costs 184, with the run-on" in after


def test_the_workbook_keeps_the_run_on_in_its_data_and_its_decisions(solution, tmp_path):
    jaxmpp.save(solution, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    plan = {row[0]: row[1:] for row in book["plan"].values}
    assert plan[None] == (*MONTHS, "Total") and plan["Total cost"][-1] == 64
    assert plan["Cost of the run-on"][-1] == 120 and plan["Cost with the run-on"][-1] == 184
    assert ("Over or under", 0, 0, 0) in book["staffing"].values
    assert ("Over or under", 0, -2) in book["run-on"].values
    assert ("Dismiss: clerk", None, None, None, 2) in book["decisions"].values
    assert book["headcount"].max_row == 1 + 5


def test_every_kind_of_result_can_run_on(solution):
    problem = desk([[[2], [2], [2]], [[2], [3], [3]]])
    hedge = jaxmpp.hedge(problem, commit=1, method="exact")
    table_cost = hedge.weights @ sum(hedge.scenarios.cost_breakdown().values())[:, :3].sum(1)
    assert f"Expected cost {table_cost:g} " in Page(hedge).sections["At a glance"]
    evaluation = jaxmpp.evaluate(problem, solution.plan[0], method="exact")
    assert "2027-02, which is 0.5 people short on average" in Page(evaluation).sections[""]

    # Where the run-on is what cannot be met, its shortfall is charted.
    impossible = jaxmpp.solve(desk(max_hire=0).replace(shortage_cost=None), method="exact")
    assert ["2027-04", "desk", "1"] in Page(impossible).rows
    assert impossible.plot("shortfall").axes[0].get_xlim() == (-0.5, 4.5)


def test_a_rehearsal_counts_chances_in_the_table_only(solution, tmp_path):
    rehearsal = jaxmpp.rehearse(solution.problem, solution, futures=4)
    assert rehearsal.chance_short.tolist() == [0, 0, 0, 0, 1]
    rehearsal.write_report(tmp_path / "page.html")
    page = Page(html=(tmp_path / "page.html").read_text("utf-8"))
    assert "No period was short" in page.text and "in at least one period is 0.0%" in page.text
    assert "64 is for the table's periods and 120 for the run-on" in page.text


def test_a_decision_that_is_already_made_says_so(capsys):
    solution = jaxmpp.solve(desk(fixed_hire={"2027-02": 1}), method="exact")
    page = Page(solution)
    assert (
        "Hire 1 person as clerk (already decided)" in page.text and "clerk (1, already decided)" in page.text
    )
    plan_view.show(Digest(solution), full=False)
    assert "Hire clerk . 1* " in " ".join(capsys.readouterr().out.split())


def test_a_plan_that_is_run_down_says_so_before_its_first_step():
    agent = {"tasks": ["calls"], "initial": 20, "wage": 10, "attrition": 0.05, "hire_cost": 40}
    problem = jaxmpp.Problem(
        tasks={"calls": {"shortage_cost": 20}}, workers={"agent": agent}, demand=[[20]] * 14
    )
    page = Page(jaxmpp.solve(problem, method="exact"))
    assert page.sections["What to do next"].startswith("The plan is run down toward its end")
