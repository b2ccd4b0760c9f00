import gc
import subprocess
import sys
import weakref

import jax
import numpy as np
import pytest
from cases import paper, paper_tables

import jaxmpp
from jaxmpp import InputError


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("workers.type1.wages", 1, r"workers.type1: unknown key 'wages'; did you mean 'wage'\?"),
        (
            "workers.type1.tasks",
            ["tsak1"],
            r"workers.type1.tasks: unknown task 'tsak1'; did you mean 'task1'\?",
        ),
        ("workers.type1.tasks", [], "list what this type can do"),
        ("workers.type1.tasks", ["task1", "task1"], "listed twice"),
        ("workers.type1.wage", -1, "workers.type1.wage: -1 is negative"),
        ("workers.type1.wage", "3", "expected a number"),
        ("workers.type1.wage", True, "expected a number"),
        ("workers.type1.wage", [1, 2], "has 2 entries; give one number, or 10"),
        ("workers.type1.wage", [1] * 9 + [np.nan], "entry 10: nan is not a finite number"),
        ("workers.type1.min_headcount", np.inf, "inf is not a finite number"),
        ("workers.type1.initial", [1], "expected one number"),
        ("workers.type1.attrition", 5, "give a share from 0 to 1"),
        ("workers.type1.max_assign", {"task2": 1}, "'task2' is not in this type's tasks"),
        ("training.upgrade1.to", "type4", "training.upgrade1.to: unknown worker type 'type4'"),
        ("training.upgrade1.duration", 1.5, "give a whole number of periods"),
        ("training.upgrade1.duration", 10**9, "past the limit"),
        ("training.upgrade1.in_progress", [1, 1, 1], "at most 2 numbers"),
        ("tasks.task2.demand", [1, 2], "has 2 entries, but tasks.task1.demand has 10"),
    ],
)
def test_bad_tables_name_the_place_and_the_fix(place, value, message):
    tables = paper_tables()
    section, name, key = place.split(".")
    tables[section][name][key] = value
    with pytest.raises(InputError, match=message):
        jaxmpp.Problem(**tables)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand": np.ones((10, 3))}, r"has shape \(10, 3\)"),
        ({"demand": -np.ones((10, 2))}, "demand for task1 in scenario base, period 0: -1 is negative"),
        ({"demand": np.ones((20_001, 2))}, "20,001 periods is past the limit"),
        ({"method": "exakt"}, "did you mean 'exact'"),
        ({"gap": -1}, "gap: give a share"),
        ({"gap": np.nan}, "gap: give a share"),
        ({"seed": 0.5}, "seed: give a whole number"),
        ({"time_limit": 0}, "time limit: give a number of seconds"),
        ({"warm_start": "result.json"}, "warm_start: expected a Solution"),
    ],
)
def test_bad_arguments_of_solve(arguments, message):
    with pytest.raises(InputError, match=message):
        jaxmpp.solve(paper(), **arguments)


def test_solve_points_traced_callers_to_the_traceable_entry():
    with pytest.raises(InputError, match="solve_traced"):
        jax.jit(lambda demand: jaxmpp.solve(paper(), demand).cost)(paper().demand)


def test_the_horizon_follows_the_demand_unless_a_series_varies():
    assert paper().with_demand(np.ones((4, 2))).wage.shape == (4, 3)
    with pytest.raises(InputError, match="has 4 periods, but wage is given for 10"):
        paper().replace(wage=np.arange(10.0)[:, None]).with_demand(np.ones((4, 2)))


def test_replace_checks_its_numbers_and_leaves_the_original():
    problem = paper()
    assert problem.replace(budget=np.arange(10)).budget.shape == (10, 1)
    assert problem.budget is None
    with pytest.raises(InputError, match="wage type2, period 0: -1 is negative"):
        problem.replace(wage=[1, -1, 1])
    with pytest.raises(InputError, match="did you mean 'wage'"):
        problem.replace(wages=1)


def test_a_problem_can_be_built_from_traced_numbers():
    def payroll(wage):
        workers = {"clerk": {"tasks": ["desk"], "initial": 3, "wage": wage}}
        problem = jaxmpp.Problem(tasks=["desk"], workers=workers, demand=np.ones((4, 1)))
        return jaxmpp.cost(problem, jaxmpp.Plan(problem))

    assert jax.grad(payroll)(2.0) == 12


def test_importing_changes_no_jax_setting():
    script = """
import jax
before = dict(jax.config.values)
import jaxmpp
[getattr(jaxmpp, name) for name in jaxmpp.__all__]
assert {key: jax.config.values[key] for key in before} == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_array_of_labels_sets_the_periods_of_a_problem_without_demand():
    labels = np.array(["spring", "summer"])
    problem = jaxmpp.Problem(tasks=["desk"], workers={"clerk": {"tasks": ["desk"]}}, period_labels=labels)
    assert problem.period_labels == ("spring", "summer")


def test_a_copy_of_a_problem_is_freed_with_its_arrays():
    copy = paper().subset(np.zeros(3, int))
    demand = weakref.ref(copy.demand)
    del copy
    gc.collect()
    assert demand() is None
