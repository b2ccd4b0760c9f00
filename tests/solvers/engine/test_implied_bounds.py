"""Limits that nobody stated, which keep the bound from collapsing where variables are free and unlimited."""

import jax
import numpy as np
import pytest
from random_problems import highs_optimum

import jaxmpp
from jaxmpp.model import simulate
from jaxmpp.model.program import build_program
from jaxmpp.solvers.engine.form.implied_bounds import implied_upper
from jaxmpp.solvers.engine.form.imputed_costs import imputed_costs
from jaxmpp.solvers.engine.form.reduction import reduce_program
from jaxmpp.solvers.engine.form.scaled import build_form
from jaxmpp.solvers.engine.proof.dual_bound import certify
from jaxmpp.solvers.highs import build_model


def school():
    """Pupils need seats in classes, and classes need teachers. Neither has a cost or a limit of its own."""
    return jaxmpp.Problem(
        tasks={"fly": {"demand": [4, 4, 9, 14, 14, 20], "shortage_cost": 9}, "teach": {"demand": [0] * 6}},
        workers={
            "pilot": {"tasks": ["fly"], "initial": 4, "wage": 1, "max_hire": 0, "dismiss_cost": 1},
            "teacher": {"tasks": ["teach"], "initial": 2, "wage": 1, "max_hire": 0, "max_dismiss": 0},
        },
        training={
            "pupils": {"to": "pilot", "duration": 1, "wage": 0},
            "classes": {"duration": 1, "wage": 0, "output": {"teach": -1}},
        },
        rules={"seats": {"train": {"pupils": 1, "classes": -2}, "at_most": 0}},
    )


def two_desks(duration=0, **costs):
    """People can be hired without limit, and move between the desks for nothing."""
    worker = {"initial": 5, "wage": 1, "hire_cost": 2, "dismiss_cost": 3, "attrition": 0.1} | costs
    course = {"duration": duration, "wage": 0}
    return jaxmpp.Problem(
        tasks={"a": {"demand": [4, 9, 3, 8, 2, 9]}, "b": {"demand": [4, 2, 9, 3, 9, 5]}},
        workers={"a": worker | {"tasks": ["a"]}, "b": worker | {"tasks": ["b"]}},
        training={"to_a": course | {"from": "b", "to": "a"}, "to_b": course | {"from": "a", "to": "b"}},
    )


def most_starts(problem):
    form = build_form(problem, build_program(problem), relaxed=False)
    return form.columns.train.table(form.implied_upper[:, 0])


def test_limits_pass_from_teachers_to_classes_to_pupils(float64):
    problem = school()
    np.testing.assert_allclose(most_starts(problem), np.tile([4, 2], (5, 1)), rtol=0.01)
    np.testing.assert_allclose(jax.jit(most_starts)(problem), most_starts(problem))


@pytest.mark.parametrize(
    "problem",
    [school(), two_desks(), two_desks(hire_cost=0), two_desks(duration=1), two_desks(wage=0)],
    ids=["classes", "redeployment", "free hires", "free course", "no wages"],
)
def test_nearly_right_multipliers_prove_nearly_the_relaxation(problem):
    program, demand = build_program(problem), problem.demand[0]
    highs = build_model(program, demand, relax=True)
    highs.run()
    form = build_form(problem, program, relaxed=True)
    kept = reduce_program(problem.layout, program).row_of >= 0
    exact = -np.array(highs.getSolution().row_dual)[kept, None] / form.row_scale / form.cost_unit
    y = exact + 1e-6 * np.random.default_rng(0).normal(size=(len(exact), 64))
    bounds = certify(form, y, form.rhs_for(demand.reshape(-1, 1))) * form.cost_unit
    relaxation = highs_optimum(problem, demand, relax=True)
    assert bounds.max() <= relaxation
    assert bounds.min() == pytest.approx(relaxation, rel=1e-3)


@pytest.mark.parametrize("costs", [{}, {"hire_cost": 0}, {"duration": 1}, {"wage": 0}])
def test_the_imputed_costs_of_an_optimal_plan_are_within_its_cost(costs):
    # With these small prices, every redeployment in the optimum is needed.
    problem = two_desks(**costs)
    optimum = jaxmpp.solve(problem.replace(course_cost=1e-4), method="exact", gap=0)
    program = build_program(problem)
    x = program.vector(simulate(problem, optimum.plan))[0]
    upper = implied_upper(problem, program, program.lower, program.upper)
    imputed = imputed_costs(problem, program, program.cost, program.lower, upper)
    assert imputed.cost[program.columns["train"].span] @ x[program.columns["train"].span] > 0
    assert imputed.cost @ x <= imputed.allowance + program.cost_of(x)
