"""How decisions that are already made are read, changed, checked and moved on."""

import warnings

import numpy as np
import pytest
import tomlkit

import jaxmpp
from jaxmpp.figures.assumptions import assumptions
from jaxmpp.io.shifting import PeriodShift, drop_overruled, shift_problem
from jaxmpp.io.variants import as_changes
from jaxmpp.model.derived import at_periods
from jaxmpp.model.fingerprint import hashes_by_part
from jaxmpp.model.tables.changes import apply
from jaxmpp.model.verify import staffing_faults

FREE = np.inf
MONTHS = ("2027-01", "2027-02", "2027-03", "2027-04", "2027-05")
FILE = """format = 1
[tasks.desk]
[workers.clerk]
tasks = ["desk"]
fixed_hire = { "2027-02-03" = 2, "2027-02-17" = 3, "2027-04" = 0 }
"""


def office(clerk=None, course=None, **more):
    return jaxmpp.Problem(
        tasks=["desk"],
        workers={"clerk": {"tasks": ["desk"], "initial": 4, "wage": 1} | (clerk or {})},
        training={"intake": {"to": "clerk", "duration": 1} | (course or {})},
        demand=np.ones((5, 1)),
        period_labels=MONTHS,
        **more,
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [FREE, 5, FREE, 0, FREE]),
        ({".2027-03": 1}, [FREE, 5, 1, 0, FREE]),
        ({".2027-02": 1}, [FREE, 1, FREE, 0, FREE]),
        ({".2027-02": "free"}, [FREE, FREE, FREE, 0, FREE]),
        ({".2027-02": "free", ".2027-02-09": 7}, [FREE, 7, FREE, 0, FREE]),
        ({"": "free"}, [FREE] * 5),
        ({"": [1, "free", FREE, 2, 0]}, [1, FREE, FREE, 2, 0]),
    ],
)
def test_a_change_fixes_or_frees_one_period_also_once_it_is_written(tmp_path, changes, expected):
    changes = {f"workers.clerk.fixed_hire{date}": value for date, value in changes.items()}
    table = {"period": MONTHS, "desk": [1] * 5}
    path = tmp_path / "problem.toml"
    path.write_text(FILE)
    assert jaxmpp.load(path, table, changes=changes).fixed_hire[:, 0].tolist() == expected

    keys = tomlkit.parse(FILE)
    apply(keys, as_changes(changes))
    drop_overruled(keys, as_changes(changes), MONTHS)
    later = (*MONTHS[1:], "2027-06")
    shift_problem(keys, PeriodShift(passed=1, old=MONTHS, new=later))
    path.write_text(tomlkit.dumps(keys))
    assert jaxmpp.load(path, table | {"period": later}).fixed_hire[:, 0].tolist() == [*expected[1:], FREE]


def test_a_key_whose_dates_have_all_passed_is_free():
    keys = tomlkit.parse(FILE)
    shift_problem(keys, PeriodShift(passed=4, old=MONTHS, new=MONTHS[4:]))
    assert keys["workers"]["clerk"]["fixed_hire"] == "free"


def test_periods_past_the_end_are_free_unless_one_number_fixes_all():
    problem = office({"fixed_hire": {"2027-04": 2, "2027-05": 0}, "fixed_dismiss": 0})
    ahead = at_periods(problem, np.arange(3, 7), list("abcd"))
    assert ahead.fixed_hire[:, 0].tolist() == [2, 0, FREE, FREE]
    assert ahead.fixed_dismiss[:, 0].tolist() == [0] * 4


def test_running_on_repeats_no_decision_and_lets_the_table_s_last_period_decide():
    with warnings.catch_warnings(action="error"):
        problem = office(
            {"fixed_hire": [0, 0, 0, 0, 2], "fixed_dismiss": 0},
            {"fixed_start": {"last": 3, "2027-06": 1}},
            run_on=3,
        )
    assert problem.fixed_hire[4:, 0].tolist() == [2, FREE, FREE, FREE]
    assert problem.fixed_dismiss[4:, 0].tolist() == [0] * 4
    assert problem.fixed_start[4:, 0].tolist() == [3, 1, FREE, FREE]


def test_freeing_them_gives_the_problem_that_never_had_any():
    fixed = office({"fixed_hire": {"2027-02": 2}})
    assert "fixed_hire" in hashes_by_part(fixed)
    assert hashes_by_part(fixed.replace(fixed_hire=None)) == hashes_by_part(office())
    assert "fixed_hire" not in hashes_by_part(office())


def test_the_verifier_names_the_key_that_holds_in_each_period():
    problem = office({"fixed_hire": {"2027-01": 3, "2027-02": 0}, "max_hire": 1})
    assert staffing_faults(problem, jaxmpp.Plan(problem, hire=[[3], [0], [1], [0]])) == []
    assert staffing_faults(problem, jaxmpp.Plan(problem, hire=[[1], [1], [3], [0]])) == [
        "hire of clerk in period 2027-01 is 2 below fixed_hire",
        "hire of clerk in period 2027-02 is 1 above fixed_hire",
        "hire of clerk in period 2027-03 is 2 above max_hire",
    ]


def test_what_no_plan_could_decide_is_refused_with_its_dates():
    with pytest.raises(jaxmpp.InputError, match=r"clerk.fixed_hire: 1.5 is a fraction.* in period 2027-02"):
        office({"fixed_hire": {"2027-02": 1.5}})
    classes = {"class_size": 10, "min_class_size": 8, "fixed_start": {"2027-01": 12, "2027-03": 3}}
    with pytest.raises(jaxmpp.InputError, match=r"fixed_start.*2027-01 and 2027-03; for 12, give 10 or 16"):
        office(course=classes)
    with pytest.raises(jaxmpp.InputError, match="fixed_dismiss: differs by scenario"):
        office().replace(fixed_dismiss=np.arange(2).reshape(2, 1, 1))


@pytest.mark.parametrize(
    ("date", "words"),
    [("2027-05", "nothing is decided in the last"), ("2027-09", "no effect"), ("2026-11", "in none of the")],
)
def test_a_date_on_which_nothing_is_decided_gets_a_notice(date, words):
    with pytest.warns(jaxmpp.InputNotice, match=f"clerk.fixed_hire.*{date}.*{words}"):
        problem = office({"fixed_hire": {date: 2}})
    assert staffing_faults(problem, jaxmpp.Plan(problem)) == []


def test_only_a_rule_that_repeats_one_decision_to_the_end_points_to_the_key():
    def rule(**limits):
        return {"class": {"train": {"intake": 1}, **limits}}

    march = {"2027-03": 12}
    with pytest.warns(
        jaxmpp.InputNotice, match=r"12 in each of the 2 periods from 2027-03.*intake.fixed_start"
    ):
        office(rules=rule(at_least=march, at_most=march))
    with warnings.catch_warnings(action="error"):
        office({"fixed_hire": 2}, rules=rule(at_least=march))
        office(rules=rule(at_least=12, at_most=12))
        office(rules=rule(at_least={"2027-03": 0}, at_most={"2027-03": 0}))
        office(rules=rule(at_least=march | {"2027-04": 0}, at_most=march | {"2027-04": np.inf}))


def test_the_assumptions_list_them():
    listed = assumptions(office({"fixed_hire": {"2027-01": 3, "2027-02": 0, "2027-03": 0}}))
    assert [line.value for line in listed if "decided" in line.what] == [
        "3 in 2027-01; 0 in 2027-02 to 2027-03"
    ]
