from functools import partial

import jax
import numpy as np
import pytest
from cases import PAPER_COST, paper

import jaxmpp
from jaxmpp.model.verify import faults, verify

# The control and state tables printed in section 4 of the paper, by row u1..u10 and by period.
CONTROLS = [
    [0, 0, 0, 0, 0, 1, 0, 0, 0],
    [0, 0, 2, 2, 0, 0, 0, 0, 0],
    [1, 0, 0, 0, 0, 0, 0, 0, 0],
    [0, 0, 0, 0, 0, 0, 0, 0, 0],
    [0, 0, 0, 0, 0, 0, 0, 2, 0],
    [0, 0, 0, 0, 0, 0, 0, 0, 0],
    [0, 0, 0, 1, 0, 0, 0, 0, 0],
    [0, 0, 0, 0, 2, 0, 0, 0, 0],
    [0, 0, 1, 1, 0, 1, 4, 0, 1, 4],
    [0, 1, 0, 0, 1, 0, 0, 4, 3, 0],
]
STATES = np.array(
    [
        [2, 2, 0, 0, 0, 0],
        [2, 2, 1, 0, 0, 0],
        [2, 2, 1, 0, 0, 0],
        [2, 4, 1, 0, 0, 0],
        [1, 6, 1, 1, 0, 0],
        [1, 4, 1, 0, 1, 2],
        [2, 4, 4, 0, 0, 0],
        [2, 4, 4, 0, 0, 0],
        [2, 2, 4, 0, 0, 0],
        [2, 2, 4, 0, 0, 0],
    ]
)


def printed_plan(problem):
    hire, dismiss, train = np.split(np.array(CONTROLS[:8]).T, [3, 6], axis=1)
    assign = {
        "type1": {"task1": STATES[:, 0]},
        "type2": {"task2": STATES[:, 1]},
        "type3": {"task1": CONTROLS[8], "task2": CONTROLS[9]},
    }
    return jaxmpp.Plan(problem, hire=hire, dismiss=dismiss, train=train, assign=assign)


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit], ids=["numpy", "jit"])
def test_the_printed_controls_give_the_printed_states_and_cost(wrap):
    problem = paper()
    plan = printed_plan(problem)
    path = wrap(jaxmpp.simulate)(problem, plan)
    np.testing.assert_array_equal(np.hstack([path.headcount, path.stages]), STATES)
    assert wrap(jaxmpp.cost)(problem, plan) == pytest.approx(PAPER_COST)
    assert wrap(verify)(problem, plan, problem.demand[0]).valid


def test_f_and_g_are_the_papers():
    f, g = np.zeros((6, 6)), np.zeros((6, 12))
    for state, earlier in [(1, 1), (2, 2), (3, 3), (3, 5), (3, 6), (5, 4)]:
        f[state - 1, earlier - 1] = 1
    for state, control in [
        (1, 1),
        (2, 2),
        (3, 3),
        (4, 7),
        (6, 8),
        (1, -4),
        (1, -7),
        (2, -5),
        (2, -8),
        (3, -6),
    ]:
        g[state - 1, abs(control) - 1] = np.sign(control)
    found = jaxmpp.transition_matrices(paper())
    np.testing.assert_array_equal(found[0], f)
    np.testing.assert_array_equal(found[1], g)


def test_cost_composes_with_vmap_and_grad():
    problem = paper()
    plan = printed_plan(problem)
    by_problem, by_plan = jax.jit(jax.grad(jaxmpp.cost, (0, 1)))(problem, plan)
    # Trainees draw their old type's wage.
    paid = STATES[:, :3] + np.column_stack([STATES[:, 3] + STATES[:, 4], STATES[:, 5], np.zeros(10)])
    np.testing.assert_allclose(by_problem.wage, paid)
    np.testing.assert_allclose(by_plan.hire[:, 0], 1.2 + np.arange(9, 0, -1), rtol=1e-6)
    costs = jax.vmap(lambda rise: jaxmpp.cost(problem.replace(wage=problem.wage + rise), plan))(
        np.arange(3.0)
    )
    np.testing.assert_allclose(costs, PAPER_COST + paid.sum() * np.arange(3), rtol=1e-6)


def everything():
    worker = dict(
        tasks={"care": 10}, initial=10, wage=[1, 2, 3], attrition=0.1, leavers=[1, 0, 0], max_hire=3
    )
    worker |= dict(min_headcount=5, max_headcount=12, max_dismiss=4, max_dismiss_share=0.25)
    worker |= dict(max_overtime=0.2, overtime_cost=5, hire_cost=7, dismiss_cost=11, max_assign={"care": 13})
    school = {
        "to": "nurse",
        "duration": 1,
        "in_progress": [2],
        "wage": 0.5,
        "output": {"care": -1},
        "cost": 4,
    }
    refresher = {"from": "nurse", "to": "nurse", "duration": 0, "max_start": 9, "max_start_share": 0.5}
    return jaxmpp.Problem(
        tasks={"care": {"demand": [100, 100, 100], "shortage_cost": [np.inf, np.inf, 2]}},
        workers={"nurse": worker},
        training={"school": school, "refresher": refresher},
        budget=60,
    )


def plan_of(problem, **changes):
    rows = dict(
        hire=[1, 0], dismiss=[0, 2], assign=[10.5, 11, 8.9], overtime=[0.5, 0, 0], shortage=[0, 0, 11]
    )
    train = {"school": changes.pop("school", [1, 0]), "refresher": changes.pop("refresher", [0, 0])}
    return jaxmpp.Plan(problem, train=train, **{kind: np.c_[row] for kind, row in (rows | changes).items()})


def test_every_key_by_hand():
    problem = everything()
    plan = plan_of(problem)
    np.testing.assert_allclose(jaxmpp.simulate(problem, plan).headcount[:, 0], [10, 11, 8.9])
    wages, trainees, overtime, moves, shortage = 10 + 22 + 26.7, 1 + 0.5, 2.5, 7 + 22 + 4, 22
    valid, cost = verify(problem, plan, problem.demand[0])
    assert valid
    assert cost == pytest.approx(wages + trainees + overtime + moves + shortage)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"hire": [4, 0]}, "hire of nurse in period 0 is 1 above max_hire"),
        ({"hire": [3, 0]}, "headcount of nurse in period 1 is 1 above max_headcount"),
        ({"hire": [1.5, 0]}, "hire of nurse in period 0 is not a whole number"),
        ({"hire": [-1, 0]}, "hire of nurse in period 0 is 1 below zero"),
        ({"hire": [np.nan, 0]}, "hire of nurse in period 0 is not a whole number"),
        ({"dismiss": [0, 3]}, "max_dismiss_share of nurse in period 1 is exceeded by 0.25"),
        ({"dismiss": [0, 3]}, "the budget of period 1 is exceeded by 0.5"),
        ({"dismiss": [4, 4]}, "headcount of nurse in period 2 is 1.7 below min_headcount"),
        ({"refresher": [6, 0]}, "max_start_share of refresher in period 0 is exceeded by 1"),
        ({"overtime": [3, 0, 0]}, "max_overtime of nurse in period 0 is exceeded by 1"),
        ({"assign": [14, 11, 8.9]}, "assign of nurse on care in period 0 is 1 above max_assign"),
        ({"assign": [10, 11, 8.9]}, "assignments of nurse in period 0 differ from its capacity by 0.5"),
        ({"assign": [10, 11, 8.9]}, "demand for care in period 0 is short by 2"),
        ({"shortage": [1, 0, 11]}, "shortage of care in period 0 is 1 above what is allowed"),
    ],
)
def test_each_broken_rule_is_caught_and_named(changes, fault):
    problem = everything()
    problem = problem.replace(budget=55) if "budget" in fault else problem
    plan = plan_of(problem, **changes)
    assert not verify(problem, plan, problem.demand[0]).valid
    assert fault in faults(problem, plan, problem.demand[0])

    among_others = jax.tree.map(lambda good, bad: np.stack([good, bad, good]), plan_of(problem), plan)
    for order in "CF":
        laid_out = jax.tree.map(partial(np.asarray, order=order), among_others)
        assert verify(problem, laid_out, problem.demand).valid.tolist() == [True, False, True]
