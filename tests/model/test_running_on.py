"""`run_on` plans past the table's end: the demand, the other numbers, the labels, and other demand."""

from datetime import date, timedelta

import jax
import numpy as np
import pytest

import jaxmpp
from jaxmpp.calendars.placing import starts_of
from jaxmpp.figures.assumed_demand import run_on_account
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.ending import run_down_notice
from jaxmpp.model.derived import anonymous, without_run_on

MONTHS = [f"{2026 + month // 12}-{month % 12 + 1:02}" for month in range(36)]
SEASON = np.arange(10.0, 22.0)
MONDAYS = [date(2027, 1, 4) + timedelta(weeks=week) for week in range(52)]


def team(demand, labels=MONTHS, run_on=3, shortage_cost=9, **keys):
    return jaxmpp.Problem(
        tasks={"desk": {"shortage_cost": shortage_cost}},
        workers={"clerk": {"tasks": ["desk"], "initial": 20, "wage": 2} | keys},
        demand=np.asarray(demand, float)[..., None],
        period_labels=labels and labels[: np.shape(demand)[-1]],
        run_on=run_on,
    )


@pytest.mark.parametrize(
    ("demand", "later"),
    [
        (SEASON[:5], [14, 14, 14]),
        (SEASON, [10, 11, 12]),
        ([*SEASON, *1.1 * SEASON], [12.1, 13.31, 14.52]),
        ([*SEASON, 15], [16.5, 18, 19.5]),
        ([*0 * SEASON, *SEASON], [10, 11, 12]),
        ([*SEASON, *SEASON[:9], *2 * SEASON[9:]], [20, 22, 24]),
    ],
    ids=["under a year", "a year", "growing", "a year and a month", "new work", "growth at the end"],
)
def test_later_demand_is_that_of_a_year_earlier_with_its_growth(demand, later):
    assert team(demand).demand[0, :, 0] == pytest.approx([*demand, *later])


def test_growth_compounds_and_each_scenario_has_its_own():
    problem = team([[*SEASON, *2 * SEASON], [*SEASON, *SEASON]], run_on=13)
    assert problem.demand[:, [24, 36], 0].tolist() == [[40, 80], [10, 10]]


def test_without_a_calendar_the_last_demand_holds_and_the_account_says_why():
    problem = team([*SEASON, *SEASON], labels=None)
    assert problem.demand[0, -4:, 0].tolist() == [21] * 4
    assert problem.period_labels[-1] == "26"
    assert "do not show how long a year is" in run_on_account(problem)
    assert "after 2027-12, with the demand of a year earlier, changed" in run_on_account(
        team([*SEASON, *SEASON * 2])
    )
    assert "+100.0% for desk" in run_on_account(team([*SEASON, *SEASON * 2]))


def test_lists_hold_their_last_value_and_dates_keep_their_place():
    problem = team(
        SEASON[:3],
        wage=[1, 2, 3],
        hire_cost={"first": 4, "2026-05": 5},
        max_hire={"first": 9, "last": 1, "2026-06": 2},
        dismiss_cost={"otherwise": [1, 2, 3], "2026-06": 8},
        leavers={"last": 1, "2026-05": 2},
    )
    assert problem.wage.ravel().tolist() == [1, 2, 3, 3, 3, 3]
    assert problem.hire_cost.ravel().tolist() == [4, 4, 4, 4, 5, 5]
    assert problem.max_hire.ravel().tolist() == [9, 9, 1, 1, 1, 2]
    assert problem.dismiss_cost.ravel().tolist() == [1, 2, 3, 3, 3, 8]
    assert problem.leavers.ravel().tolist() == [0, 0, 1, 0, 2, 0]


@pytest.mark.parametrize(
    "labels",
    [
        [f"{day:%d/%m/%Y}" for day in MONDAYS],
        [f"{day:%G-W%V}" for day in MONDAYS],
        [f"{day:%d.%m.%Y} - {day + timedelta(days=6):%d.%m.%Y}" for day in MONDAYS],
    ],
    ids=lambda labels: labels[0],
)
def test_later_labels_continue_the_calendar(labels):
    problem = team(np.arange(52), labels, hire_cost={"first": 1, "2028-01-10": 2})
    assert starts_of(problem.period_labels)[-1].date() == date(2028, 1, 17)
    assert problem.demand[0, -3:, 0].tolist() == [0, 1, 2]
    assert problem.hire_cost[-3:, 0].tolist() == [1, 2, 2]


def test_names_of_months_are_not_repeated():
    names = [f"{date(2027, month, 1):%b}" for month in range(1, 13)]
    problem = team(SEASON, names, run_on=2)
    assert problem.period_labels[-3:] == ("Dec", "Dec +1", "Dec +2")
    assert problem.demand[0, -2:, 0].tolist() == [10, 11]


def test_other_demand_is_run_on_unless_it_has_the_problems_own_periods():
    problem = team(SEASON, wage=list(range(1, 13)))
    of_table = problem.with_demand(2 * SEASON[:, None])
    of_problem = problem.with_demand(2 * problem.demand)
    assert jax.tree.all(jax.tree.map(np.array_equal, of_table, of_problem))
    assert of_table.period_labels == problem.period_labels

    longer = team(SEASON).with_demand(np.ones((15, 1)), period_labels=MONTHS[1:16])
    assert longer.period_labels == tuple(MONTHS[1:19])


def test_a_problem_without_demand_runs_on_once_it_has_some():
    keys = {"tasks": ["desk"], "run_on": 3}
    for wage in (2, [1, 2, 3, 4]):
        problem = jaxmpp.Problem(workers={"clerk": {"tasks": ["desk"], "wage": wage}}, **keys)
        assert problem.with_demand(np.ones((4, 1))).periods == 7


def test_a_tables_columns_run_on_too(tmp_path):
    (tmp_path / "d.csv").write_text("month,desk,wage:clerk\n2026-01,1,5\n2026-02,1,6\n")
    workforce = '[tasks.desk]\n[workers.clerk]\ntasks = ["desk"]\nwage = 1\n'
    (tmp_path / "p.toml").write_text('format = 1\nrun_on = 2\ndemand = "d.csv"\n' + workforce)
    problem = jaxmpp.load(tmp_path / "p.toml", changes={"workers.clerk.wage.last": 7})
    assert problem.wage.ravel().tolist() == [5, 7, 7, 7]
    assert jaxmpp.load(tmp_path / "p.toml", changes={"run_on": 0}).wage.ravel().tolist() == [5, 6]


def test_it_is_the_longer_problem_to_a_solver():
    problem = team(SEASON)
    longer = team([*SEASON, *SEASON[:3]], run_on=0)
    assert jax.tree.structure(anonymous(problem)) == jax.tree.structure(anonymous(longer))
    assert jaxmpp.solve(problem, method="exact").cost == jaxmpp.solve(longer, method="exact").cost
    assert (without_run_on(problem).periods, without_run_on(problem).run_on) == (12, 0)
    assert problem.window(4, 14).run_on == 2


def test_the_gradient_counts_the_later_periods_that_a_demand_sets():
    problem = team(SEASON)
    total = jax.grad(lambda demand: problem.with_demand(demand).demand.sum())(SEASON[:, None])
    assert np.asarray(total).ravel().tolist() == [2] * 3 + [1] * 9


@pytest.mark.parametrize("run_on", [-1, 1.5, "6", True, 10**9])
def test_run_on_must_be_a_number_of_periods(run_on):
    with pytest.raises(jaxmpp.InputError, match=r"^run_on: "):
        team(SEASON, run_on=run_on)


def notice_for(run_on=0, **keys):
    problem = team(np.full(12, 20), run_on=run_on, **{"attrition": 0.05, "hire_cost": 25} | keys)
    return run_down_notice(Digest(jaxmpp.solve(problem, method="exact")))


def test_a_plan_that_its_ending_runs_down_gets_a_notice():
    assert "nothing after 2026-12 counts" in notice_for()
    assert "run_on = 6" in notice_for()


@pytest.mark.parametrize(
    "keys",
    [{"run_on": 6}, {"hire_cost": 1}, {"max_hire": 0}, {"shortage_cost": 1}, {"attrition": 0}],
    ids=str,
)
def test_a_plan_that_the_ending_does_not_run_down_gets_none(keys):
    assert notice_for(**keys) is None
