"""Changing the unit of money or of output changes the figures in that unit, and nothing else."""

import numpy as np
import pytest
from cases import PAPER_COST, paper
from random_problems import RECIPES, draw, highs_optimum

import jaxmpp
from jaxmpp.model.keys import MAX_NUMBER
from jaxmpp.model.verify import verify

MONEY = ("wage", "hire_cost", "dismiss_cost", "overtime_cost", "course_cost", "trainee_wage", "budget")
METHODS = ["jax", "auto", "exact"]


def in_other_units(problem, money, output=None):
    factors = dict.fromkeys(MONEY, money) | {"shortage_cost": money}
    if output is not None:
        layout = problem.layout
        factors |= {"demand": output, "shortage_cost": money / output}
        factors |= {"output": layout.skill_task @ output, "trainee_output": layout.duty_task @ output}
    leaves = {leaf: getattr(problem, leaf) for leaf in factors if getattr(problem, leaf) is not None}
    return problem.replace(**{leaf: values * factors[leaf] for leaf, values in leaves.items()})


def drawn_units(problem, seed):
    """From far below any real unit up to the largest that the numbers allow."""
    random = np.random.default_rng([seed, 1])
    output = 10 ** random.uniform(-13, 13, len(problem.tasks))
    largest = 50 * max(problem.wage.max(), problem.hire_cost.max(), 1e5) / min(output.min(), 1)
    if problem.shortage_cost is None:
        largest *= min(output.min(), 1)
    return MAX_NUMBER / largest * 10 ** -random.choice([0, 3, 8, 14, 22]).astype(float), output


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9, 1e13])
def test_large_units_of_output_prove_nothing_false(unit):
    worker = {"tasks": {"a": unit, "b": unit}, "initial": 10, "dismiss_cost": 7010, "attrition": 0.29}
    problem = jaxmpp.Problem(
        tasks={"a": {}, "b": {"shortage_cost": 26890 / unit}},
        workers={"x": worker | {"max_headcount": 11}},
        demand=unit * np.array([[0, 2], [3, 3], [0, 3], [5, 3], [3, 6], [7, 6]]),
    )
    for method in ("auto", "exact"):
        solution = jaxmpp.solve(problem, method=method)
        assert solution.bound[0] <= solution.cost[0] == pytest.approx(54_154, rel=1e-3)
    assert (solution.status[0], solution.solved_by[0]) == ("optimal", "highs")


@pytest.mark.parametrize("recipe", ["hours", "every key", "whole people with overtime"])
@pytest.mark.parametrize("method", METHODS)
def test_units_change_nothing(recipe, method):
    for seed in range(4):
        seed += 4 * METHODS.index(method)
        problem = draw(RECIPES[recipe], seed)
        money, output = drawn_units(problem, seed)
        optimum = np.array([highs_optimum(problem, demand) for demand in problem.demand])
        plain, other = (
            jaxmpp.solve(p, method=method) for p in (problem, in_other_units(problem, money, output))
        )
        slack = 1e-6 * (np.nan_to_num(optimum, posinf=0) + problem.wage.max() + problem.hire_cost.max())
        assert (other.bound / money <= optimum + slack).all()
        assert (optimum <= other.cost / money + slack)[other.has_plan].all()
        np.testing.assert_array_equal(other.has_plan, plain.has_plan)
        np.testing.assert_array_equal(other.status == "infeasible", plain.status == "infeasible")
        if method == "exact":
            np.testing.assert_array_equal(other.status, plain.status)
        # Two runs may stop anywhere inside the gaps that they prove.
        apart = np.maximum(plain.cost - plain.bound, (other.cost - other.bound) / money)
        assert (abs(other.cost / money - plain.cost) <= apart + slack)[plain.has_plan].all()


@pytest.mark.parametrize("money", [1e-20, 1e-9, 1e13])
def test_money_in_the_papers_method_the_relaxation_and_hedges(money, optimised):
    problem = in_other_units(paper(), money)
    for options in ({"method": "cpet"}, {"relax": True, "method": "exact", "gap": 0}):
        solution = jaxmpp.solve(problem, **options)
        assert solution.cost[0] / money == pytest.approx(PAPER_COST)
        assert PAPER_COST * 0.999 <= solution.bound[0] / money <= PAPER_COST * (1 + 1e-9)
    demand = paper().demand * np.array([1, 0.8, 0.6])[:, None, None]
    plain, other = (
        jaxmpp.hedge(p, demand, commit=3, cvar=0.5, method="exact", gap=1e-6) for p in (paper(), problem)
    )
    assert (other.status, other.objective / money) == ("optimal", pytest.approx(plain.objective))


def test_the_verifier_forgives_no_whole_person_however_small_the_unit():
    worker = {"tasks": {"a": 1e-9}, "initial": 1, "wage": 1e-9}
    problem = jaxmpp.Problem(tasks=["a"], workers={"x": worker}, demand=[[1e-9]])
    plan = jaxmpp.Plan(problem, assign=[[1]])
    assert verify(problem, plan, problem.demand[0]).valid
    assert not verify(problem, plan, 2 * problem.demand[0]).valid
    assert not verify(problem.replace(budget=0.5e-9), plan, problem.demand[0]).valid
