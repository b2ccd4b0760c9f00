"""Custom terms, against enumeration and against optima known in closed form."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmpp
from jaxmpp.model.verify import verify

TINY = jaxmpp.Problem(
    tasks={"desk": {"demand": [1, 1, 3, 2]}, "field": {"demand": [1, 1, 1, 3]}},
    workers={
        "junior": dict(
            tasks=["desk"], initial=2, wage=1, hire_cost=1, dismiss_cost=1, max_hire=2, max_dismiss=1
        ),
        "senior": dict(tasks=["desk", "field"], initial=1, wage=2, hire_cost=4, max_hire=1, max_dismiss=0),
    },
    training={"course": {"from": "junior", "to": "senior", "duration": 1, "cost": 0.5, "max_start": 1}},
)


def churn(path, demand):
    return 0.8 * jnp.sum((path.hire.sum(1) + path.dismiss.sum(1) + path.train.sum(1)) ** 2)


def output(path, demand):
    return jnp.sqrt(path.assign @ TINY.layout.skill_task).sum() - 1.13 * jnp.sqrt(demand).sum()


def one_course(path, demand):
    return path.train.sum() - 1


def every_valid_plan(demand):
    """All staffing decisions within the limits, with every split of the seniors between the tasks."""
    period = list(itertools.product(range(3), range(2), range(2), [0], range(2)))
    moves = np.array(list(itertools.product(period, repeat=3)), float)
    staffing = dict(hire=moves[..., :2], dismiss=moves[..., 2:4], train=moves[..., 4:])
    headcount = jaxmpp.simulate(TINY, jaxmpp.Plan(TINY, **staffing)).headcount
    splits = np.array(list(itertools.product(range(1), range(2), range(4), range(4))))
    junior, senior = headcount[:, None, :, 0], headcount[:, None, :, 1]
    assign = np.stack(np.broadcast_arrays(junior, splits, senior - splits), -1)
    plan, split = np.nonzero((assign[..., 2] >= demand[:, 1]).all(-1))
    plans = jaxmpp.Plan(TINY, **{kind: x[plan] for kind, x in staffing.items()}, assign=assign[plan, split])
    return plans[verify(TINY, plans, demand).valid]


def test_matches_enumeration_and_claims_no_bound():
    impossible, too_much_output = (
        TINY.demand[0] + [[9, 0], [0, 0], [0, 0], [0, 0]],
        [[2, 1], [3, 2], [5, 3], [6, 4]],
    )
    demand = np.array([TINY.demand[0], [[1, 1], [2, 1], [1, 2], [4, 2]], impossible, too_much_output])
    solution = jaxmpp.solve_custom(
        TINY, demand, cost=churn, constraints=output, equalities=one_course, steps=100
    )

    assert solution.status.tolist() == ["feasible", "feasible", "infeasible", "unsolved"]
    np.testing.assert_array_equal(solution.bound, [np.nan, np.nan, np.inf, np.nan])
    assert set(solution.solved_by) == {"jax"} and set(solution.diagnoses) == {2, 3}
    assert verify(TINY, solution.plan, demand).valid.tolist() == [True, True, False, False]
    for scenario in range(2):
        plans = every_valid_plan(demand[scenario])
        with jax.enable_x64(True):
            paths = jaxmpp.simulate(TINY, plans)
            extra, margin, residual = (
                np.asarray(jax.vmap(term, (0, None))(paths, demand[scenario]))
                for term in (churn, output, one_course)
            )
            found = jaxmpp.simulate(TINY, solution.plan[scenario])
            assert output(found, demand[scenario]) >= 0 and one_course(found, None) == 0
        total = jaxmpp.cost(TINY, plans) + extra
        best = total[(margin >= 0) & (residual == 0)].min()
        assert best > total.min()
        assert solution.cost[scenario] == pytest.approx(best, rel=1e-12)


def test_fractional_decisions_reach_their_optimum_and_constraints_keep_the_models_bound():
    """Nobody can be hired, so hours are made up by overtime, and by contractors once its cap is reached."""
    crew = dict(
        tasks={"repair": 100}, initial=10, wage=5, max_hire=0, max_dismiss=0, attrition=0.1, max_overtime=0.5
    )
    problem = jaxmpp.Problem(
        tasks={"repair": {"demand": [1200, 1200, 1200], "shortage_cost": 1}},
        workers={"crew": crew | {"overtime_cost": 10}},
        budget=500,
    )
    solution = jaxmpp.solve_custom(
        problem, constraints={"fatigue": lambda path, demand: 3 * 1.5**2 - (path.overtime**2).sum()}, steps=10
    )
    np.testing.assert_allclose(solution.plan.overtime[0, :, 0], 1.5, atol=1e-4)
    assert solution.cost[0] == pytest.approx(5 * 27.1 + 10 * 4.5 + (3600 - 2710 - 450), rel=1e-7)
    assert solution.bound[0] == pytest.approx(5 * 27.1 + 10 * 8.9, rel=2e-3)
    assert solution.status[0] == "feasible"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(cost=3), "cost: expected a function"),
        (dict(cost=lambda path, demand: path.hire), "sum it to one number"),
        (dict(cost=lambda path, demand: None), "return a number"),
        (dict(cost=lambda path, demand: np.sqrt(path.hire).sum()), "jax.numpy"),
        (
            dict(constraints={"cap": lambda path, demand: path.hire <= 1}),
            r"constraints\['cap'\].*limit - amount",
        ),
        (dict(constraints=[lambda path, demand: 1 if path.hire.sum() else 0]), "jnp.where"),
        (dict(steps=-1), "steps"),
    ],
)
def test_bad_terms_are_named_with_their_fix(arguments, message):
    with pytest.raises(jaxmpp.InputError, match=message):
        jaxmpp.solve_custom(TINY, **arguments)
