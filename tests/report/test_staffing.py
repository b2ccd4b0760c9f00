"""The planner's grid: that it adds up, and that it agrees with the plan's shortage."""

import numpy as np
import openpyxl
import pytest
from report.shop import Page, hedged, shop, staffed

import jaxmpp
from jaxmpp.cli.views import schedule
from jaxmpp.figures import staffing
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.staffing_grid import ALL_STAFF, staffing_grid
from jaxmpp.figures.worst_period import worst_period_point


def rows_of(result, group=ALL_STAFF):
    grid = staffing_grid(Digest(result), by_type=True, by_task=True)
    return {row.label: np.array(row.values) for row in grid.groups[group]}


def workshop(seed):
    """Has two rates on a task, overtime, absence, trainees who work, moves, stock and backlog."""
    return jaxmpp.Problem(
        tasks={
            "make": {"shortage_cost": 9, "stock_cost": 0.1, "max_stock": 15, "initial_stock": 200},
            "mend": {"shortage_cost": 30, "backlog_cost": 2, "max_backlog": 4, "initial_backlog": 3},
            "file": {"shortage_cost": 1},
        },
        workers={
            "hand": {"tasks": {"make": 10}, "initial": 9, "wage": 10, "attrition": 0.1, "max_hire": 1}
            | {"max_overtime": 0.1, "overtime_cost": 15, "leavers": [0, 1, 0, 0, 0, 0]},
            "master": {"tasks": {"make": 16, "mend": 3}, "initial": 3, "wage": 20, "max_hire": 0}
            | {"availability": [0.8, 0.8, 0, 0.9, 1, 1]},
            "clerk": {"tasks": {"file": 100}, "initial": 4, "wage": 1, "max_dismiss": 1}
            | {"moves_to": {"hand": 0.1, "master": 0.05}},
        },
        training={
            "school": {"to": "hand", "duration": 2, "attrition": 0.1, "output": {"make": 4}, "max_start": 2},
            "exam": {"from": "hand", "to": "master", "duration": 0, "pass_rate": 0.5, "failed_to": "hand"}
            | {"max_start": 2},
        },
        demand=np.random.default_rng(seed).uniform(0.3, 1, (6, 3)) * [220, 20, 200],
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_rows_add_up_and_agree_with_the_shortage(seed):
    solution = jaxmpp.solve(workshop(seed), method="exact", gap=0.01)
    problem, path = solution.problem, solution.trajectory
    everyone = rows_of(solution)
    for rows in (everyone, *(rows_of(solution, f"Type: {name}") for name in problem.workers)):
        closing = rows["Opening"] - rows["Leavers"] + rows["Joiners"]
        assert closing[:-1] == pytest.approx(rows["Opening"][1:])
    assert everyone["Opening"] == pytest.approx(path.headcount[0].sum(-1))

    added = sum(everyone.get(f"of which {part}", 0) for part in ("overtime", "trainees"))
    assert everyone["Available"] == pytest.approx(
        everyone["Opening"] + added + everyone["less those without output"]
    )
    useful = everyone["Available"] - everyone["of whom spare on other tasks"]
    assert everyone["Over or under"] == pytest.approx(useful - everyone["Required people"], abs=1e-5)

    is_short = path.shortage[0] > 1e-5
    assert is_short.any() and not is_short.all()
    assert ((everyone["Over or under"] < 0) == is_short.any(-1)).all()
    for task, name in enumerate(problem.tasks):
        rows = rows_of(solution, f"Task: {name}")
        assert rows["Over or under"] == pytest.approx(rows["Available"] - rows["Required people"], abs=1e-5)
        assert ((rows["Over or under"] < 0) == is_short[:, task]).all() and (
            rows["Required people"] >= 0
        ).all()


def test_people_are_counted_at_the_output_of_those_on_the_task():
    fixed = {"wage": 1, "max_hire": 0, "max_dismiss": 0}
    problem = jaxmpp.Problem(
        tasks={"calls": {"shortage_cost": 9, "unit": "hours"}, "post": {}},
        workers={
            "new": {"tasks": {"calls": 20}, "initial": 2, **fixed},
            "old": {"tasks": {"calls": 50}, "initial": 1, **fixed},
            "porter": {"tasks": {"post": 8}, "initial": 5, "availability": 0.5, **fixed},
        },
        demand=[[60, 4], [150, 4]],
    )
    solution = jaxmpp.solve(problem, method="exact")
    rows = rows_of(solution)
    # Three people give 90 hours, so 150 need five. The four spare porters take no calls.
    assert rows["Required people"] == pytest.approx([3, 6]) and rows["Available"] == pytest.approx([8, 8])
    assert rows["Over or under"] == pytest.approx([5, -2])
    assert worst_period_point(Digest(solution)) == (
        "The worst period is period 1, which is 2 people short",
        "In that period, 40% of the demand for calls (60 hours) is bought in or uncovered. "
        "In all, 1 of the 2 periods is short.",
    )


def test_people_who_move_are_leavers_and_joiners_of_their_types_only(capsys):
    fixed = {"tasks": ["desk"], "wage": 1, "max_hire": 0, "max_dismiss": 0}
    new = fixed | {"initial": 100, "attrition": 0.1, "moves_to": {"old": 0.2}}
    problem = jaxmpp.Problem(tasks=["desk"], workers={"new": new, "old": fixed}, demand=[[1]] * 3)
    solution = jaxmpp.solve(problem, method="exact")
    assert rows_of(solution, "Type: new")["Leavers"] == pytest.approx([30, 21, 14.7])
    assert rows_of(solution, "Type: old")["Joiners"] == pytest.approx([20, 14, 9.8])
    assert rows_of(solution)["Leavers"] == pytest.approx([10, 7, 4.9])
    assert rows_of(solution)["Joiners"] == pytest.approx([0, 0, 0])
    schedule._show_totals(problem, jaxmpp.simulate(problem, solution.plan[0]), problem.periods)
    assert "moved out moved in new 100 100 49 0 0 34 0 old 0 34 34 0 0 0 34" in " ".join(
        capsys.readouterr().out.split()
    )


def test_scenarios_are_counted_one_by_one_and_then_weighted(monkeypatch):
    monkeypatch.setattr(staffing, "_NUMBERS_AT_ONCE", 1)
    rows = rows_of(hedged())
    assert rows["Required people"] == pytest.approx([3, 3, 6.5, 6.5])
    assert rows["Over or under"] == pytest.approx([1, 0, -0.5, -0.5])
    assert rows["Scenarios short"] == pytest.approx([0, 0, 0.25, 0.25])


def test_the_report_leads_with_the_worst_period_and_the_workbook_has_the_grid(tmp_path):
    result = staffed(shop([6]), [2])
    page = Page(result)
    assert "The worst period is Mar, which is 2 people short." in page.sections[""]
    assert ["Over or under", "+1", "0", "-2", "-2"] in page.rows and ["Leavers", "1", "", "", ""] in page.rows
    assert "Required people is the demand" in page.sections["Staffing"]
    jaxmpp.save(result, tmp_path / "plan.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["staffing"].values)
    assert ("Over or under", 1, 0, -2, -2) in rows and ("Joiners", 0, 3, 0, 0) in rows

    covered = Page(staffed(shop([4]), [2])).sections[""]
    assert "No period is short. The tightest is Feb, which has nobody to spare." in covered
