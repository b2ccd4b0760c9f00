"""Availability, stages, classes, carried work and rules, against figures worked out by hand."""

import re

import numpy as np
import pytest

import jaxmpp
from jaxmpp import InputError, InputNotice, Plan, Problem, simulate
from jaxmpp.model import rules
from jaxmpp.model.program import build_program
from jaxmpp.model.verify import faults

STAGES = [
    {"periods": 1, "wage": 0, "attrition": 0.5},
    {"periods": 2, "output": {"desk": 0.25}},
]


def office(task=(), clerk=(), course=(), **more):
    return Problem(
        tasks={"desk": {"demand": [0] * 6} | dict(task)},
        workers={"clerk": {"tasks": ["desk"], "initial": 8} | dict(clerk), "porter": {"tasks": ["desk"]}},
        training={"school": {"to": "clerk"} | dict(course or {"duration": 1})},
        **more,
    )


def staffed(problem, **decisions):
    heads = simulate(problem, Plan(problem, **decisions)).headcount
    return Plan(problem, assign=heads, **decisions)


def broken(problem, **decisions):
    return faults(problem, staffed(problem, **decisions), problem.demand[0])


def test_stages_lose_people_and_default_to_their_course():
    course = {
        "stages": STAGES,
        "wage": 10,
        "attrition": 0.25,
        "output": {"desk": -1},
        "in_progress": [0, 0, 4],
    }
    problem = office(course=course | {"pass_rate": 0.75, "failed_to": "porter"})
    path = simulate(problem, plan := Plan(problem, train={"school": [64, 0, 0, 0, 0]}))
    assert path.trainees[:, 0].tolist() == [4, 64, 32, 24, 0, 0]
    assert path.headcount.T.tolist() == [[8, *[10.25] * 3, *[23.75] * 2], [0, *[0.75] * 3, *[5.25] * 2]]
    assert rules.supply(problem, path)[:, 0].tolist() == [1, -64, 8, 6, 0, 0]
    assert jaxmpp.cost(problem, plan) == 10 * (4 + 32 + 24)

    program, x = build_program(problem), build_program(problem).vector(path)
    miss = np.bincount(program.row, program.value * x[program.column]) - program.rhs
    np.testing.assert_allclose(miss[program.rows["dynamics"].span], 0, atol=1e-12)
    assert program.cost @ x + program.offset == pytest.approx(600)


def test_a_pass_rate_applies_to_a_course_of_no_length():
    problem = office(
        course={"from": "clerk", "to": "porter", "failed_to": "clerk", "duration": 0, "pass_rate": 0.25}
    )
    assert simulate(problem, Plan(problem, train={"school": [4, 0, 0, 0, 0]})).headcount[1].tolist() == [7, 1]


def test_availability_multiplies_output_and_overtime():
    problem = office(clerk={"tasks": {"desk": 10}, "availability": [1, 0.5, 0, 1, 1, 1]})
    plan = Plan(problem, assign={"clerk": {"desk": [9] * 6}}, overtime={"clerk": [1] * 6})
    assert rules.supply(problem, simulate(problem, plan))[:3, 0].tolist() == [90, 45, 0]


def test_starts_fill_the_fewest_classes_inside_the_budget():
    course = {"duration": 9, "class_size": 10, "min_class_size": 6, "class_cost": 100}
    problem, starts = office(course=course, budget=250), {"school": [10, 11, 12, 0, 21]}
    assert jaxmpp.cost(problem, Plan(problem, train=starts)) == 100 * (1 + 2 + 2 + 3)
    assert jaxmpp.cost(problem, Plan(problem, train=starts), relax=True) == pytest.approx(540)
    assert broken(problem, train=starts) == [
        "starts on school in period 1 are 1 too few for min_class_size",
        "the budget of period 4 is exceeded by 50",
    ]


def test_work_is_carried_outside_the_budget():
    task = {"demand": [9, 12, 4, 4, 10, 8], "initial_backlog": 1, "backlog_cost": 3, "stock_cost": 1}
    problem = office(task | {"max_backlog": 6, "min_stock": [0, 0, 0, 0, 0, 0]}, budget=0)
    carried = {"backlog": {"desk": [2, 6, 2, 0, 0, 0]}, "stock": {"desk": [0, 0, 0, 2, 0, 0]}}
    assert not broken(problem, **carried)
    assert jaxmpp.cost(problem, staffed(problem, **carried)) == 3 * 10 + 2
    assert broken(problem.replace(initial_backlog=2), **carried) == [
        "demand for desk in period 0 is short by 1"
    ]
    assert broken(problem.replace(min_stock=np.arange(6)[:, None] == 2), **carried) == [
        "stock of desk in period 2 is 1 below min_stock",
        "backlog of desk in period 2 is 2 above max_backlog",
    ]


@pytest.mark.parametrize(
    ("counted", "periods"),
    [
        ({"headcount": {"clerk": 1}}, [1, 2, 3, 4, 5]),
        ({"hire": {"clerk": 1}}, [0, 1, 2, 3, 4]),
        ({"overtime": {"clerk": 1}}, [0, 1, 2, 3, 4, 5]),
        ({"trainees": {"school": 1}, "dismiss": {"porter": -2}}, [1, 2, 3, 4]),
    ],
)
def test_a_rule_holds_where_a_decision_can_keep_it(counted, periods):
    found = broken(office(rules={"floor": counted | {"at_least": 9}}))
    assert [
        int(re.fullmatch(r"rule floor in period (\d) is \d below at_least", f)[1]) for f in found
    ] == periods


@pytest.mark.parametrize(
    ("keys", "whole"),
    [
        ({"clerk": {"availability": 1}}, False),
        ({"course": {"duration": 1, "pass_rate": 1}}, False),
        ({"course": {"duration": 1, "attrition": 0}}, False),
        ({"course": {"stages": STAGES}}, False),
        ({"course": {"stages": STAGES[1:], "class_size": 5}, "task": {"stock_cost": 1}}, True),
    ],
)
def test_the_default_assignment(keys, whole):
    assert office(**keys).layout.whole_assignment == whole


SPAN = {"headcount": {"clerk": 1}, "at_most": 3}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"course": {"duration": 3, "stages": STAGES}},
            "training.school.stages: takes the place of `duration`",
        ),
        ({"course": {"stages": []}}, "training.school.stages: expected a list of tables"),
        ({"course": {"stages": [{"wage": 1}]}}, "training.school.stages[1].periods: give a whole number"),
        (
            {"course": {"stages": [{"periods": 1, "wag": 1}]}},
            "stages[1]: unknown key 'wag'; did you mean 'wage'",
        ),
        ({"course": {"stages": [{"periods": 1, "wage": [1, 2]}]}}, "stages[1].wage: has 2 entries"),
        ({"course": {"duration": 1, "class_cost": 5}}, "training.school.class_cost: needs `class_size`"),
        ({"course": {"duration": 1, "class_size": 2.5}}, "class_size: give a whole number of seats"),
        (
            {"course": {"duration": 1, "class_size": 4, "min_class_size": 5}},
            "min_class_size: 5 is above class_size",
        ),
        ({"course": {"duration": 1, "pass_rate": 80}}, "pass_rate: 80 is above 1; give a share"),
        ({"course": {"duration": 1, "pass_rate": 1, "failed_to": "clark"}}, "failed_to: unknown worker type"),
        ({"task": {"max_backlog": 4}}, "tasks.desk.max_backlog: needs `backlog_cost`"),
        ({"task": {"initial_stock": 4}}, "tasks.desk.initial_stock: needs `stock_cost`"),
        (
            {"task": {"stock_cost": 1, "min_stock": [0, 3, 0, 0, 0, 0], "max_stock": 2}},
            "min_stock, entry 2: 3 is",
        ),
        (
            {"rules": {"span": SPAN | {"hire": {"clark": 1}}}},
            "rules.span.hire: unknown worker type 'clark'; did",
        ),
        ({"rules": {"span": SPAN | {"train": {"clerk": 1}}}}, "rules.span.train: unknown course 'clerk'"),
        ({"rules": {"span": SPAN | {"hire": ["clerk"]}}}, "rules.span.hire: expected a table by worker type"),
        ({"rules": {"span": SPAN | {"at_least": 4}}}, "rules.span.at_least: 4 is above at_most"),
        ({"rules": {"span": {"at_most": 3}}}, "rules.span: counts nothing"),
        ({"rules": {"span": {"hire": {"clerk": 1}}}}, "rules.span: has no limit"),
    ],
)
def test_contradictory_keys_get_one_message(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        office(**keys)


def test_numbers_for_what_the_problem_lacks_are_refused():
    with pytest.raises(InputError, match="class_size: the problem has no classes"):
        office().replace(class_size=4)
    with pytest.raises(InputError, match="initial_stock: needs a stock_cost"):
        office().replace(initial_stock=0.5)
    with pytest.raises(InputError, match="backlog: no task of this problem has a backlog_cost"):
        Plan(office(), backlog={"desk": [1] * 6})


def test_a_backlog_that_may_pile_up_gets_a_notice():
    with pytest.warns(InputNotice, match="tasks.desk: the backlog is free to pile up"):
        office({"backlog_cost": 1, "max_backlog": [9, 9, 9, 9, 9, np.inf]})
    # Warnings are errors here.
    office({"backlog_cost": 1, "max_backlog": 9})
    office({"backlog_cost": [1, 1, 1, 1, 1, 50]})
    office({"backlog_cost": 1, "stock_cost": 1, "min_stock": [0, 0, 0, 0, 0, 1]})


def test_keys_without_effect_get_a_notice():
    with pytest.warns(InputNotice, match="has failed_to but no pass_rate"):
        office(course={"duration": 1, "failed_to": "porter"})
    with pytest.warns(InputNotice, match="training.school: has no `to` and no `output`"):
        Problem(tasks=["desk"], workers={"clerk": {"tasks": ["desk"]}}, training={"school": {"duration": 1}})
