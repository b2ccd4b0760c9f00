import itertools

import numpy as np
import pytest
from cases import paper

import jaxmpp
from jaxmpp import InputError
from jaxmpp.model.paper_example import paper_ensemble
from jaxmpp.model.program import build_program
from jaxmpp.model.verify import verify
from jaxmpp.solvers.highs.extensive import extensive_form
from jaxmpp.solvers.highs.solver import model_of

WEIGHTS = np.arange(1, 9) / 36


def ensemble():
    return paper_ensemble(8).replace(shortage_cost=6)


def worst_share(cost, weights, level):
    """CVaR by Rockafellar and Uryasev's formula, whose minimum lies at one of the costs."""
    return min(threshold + weights @ np.maximum(cost - threshold, 0) / (1 - level) for threshold in cost)


def extensive_optimum(problem, commit, weights, level):
    joint, _ = extensive_form(build_program(problem), problem, commit, weights, level)
    highs = model_of(joint, joint.rhs, relax=False)
    highs.setOptionValue("mip_rel_gap", 1e-7)
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("cvar", [None, 0.5, 0.9])
@pytest.mark.parametrize("commit", [0, 3, 9])
def test_against_the_extensive_form(commit, cvar):
    problem = ensemble()
    hedge = jaxmpp.hedge(problem, commit=commit, cvar=cvar, weights=36 * WEIGHTS, method="jax")
    optimum = extensive_optimum(problem, commit, WEIGHTS, cvar or 0)
    assert optimum * 0.99 <= hedge.bound <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-6) <= hedge.objective <= optimum * 1.005
    valid, cost = verify(problem, hedge.scenarios.plan, problem.demand)
    assert valid.all()
    assert hedge.objective == pytest.approx(worst_share(cost, WEIGHTS, cvar or 0))
    assert hedge.expected_cost == pytest.approx(WEIGHTS @ cost)
    assert hedge.foresight_objective <= hedge.objective <= hedge.mean_demand_objective
    for table in (hedge.scenarios.plan.hire, hedge.scenarios.plan.dismiss, hedge.scenarios.plan.train):
        assert (table[:, :commit] == table[0, :commit]).all()


@pytest.mark.parametrize("cvar", [None, 0.6])
def test_exact_against_enumeration(cvar):
    demand = np.random.default_rng(1).uniform(0, 6, (5, 3, 1)).round(1)
    workers = {"clerk": {"tasks": ["desk"], "initial": 2, "wage": 1, "hire_cost": 0.7, "dismiss_cost": 0.4}}
    problem = jaxmpp.Problem(tasks={"desk": {"shortage_cost": 3}}, workers=workers, demand=demand)

    def costs(headcount):
        change = np.diff(headcount)
        staffing = sum(headcount) + np.maximum(0.7 * change, -0.4 * change).sum()
        return staffing + 3 * np.maximum(demand[..., 0] - headcount, 0).sum(1)

    best = min(
        worst_share(costs((2, *later)), np.full(5, 0.2), cvar or 0)
        for later in itertools.product(range(7), repeat=2)
    )
    assert extensive_optimum(problem, 2, np.full(5, 0.2), cvar or 0) == pytest.approx(best)
    hedge = jaxmpp.hedge(problem, cvar=cvar, method="exact", gap=1e-4)
    assert hedge.status == "optimal"
    assert hedge.objective == pytest.approx(best)
    assert hedge.bound <= best * (1 + 1e-9)


def test_demand_that_must_be_met_is_met_in_every_scenario():
    problem = paper_ensemble(8)
    hedge = jaxmpp.hedge(problem, method="jax")
    assert (hedge.coverage == 1).all()
    assert (
        hedge.bound
        <= extensive_optimum(problem, 9, np.full(8, 1 / 8), 0) * (1 + 1e-9)
        <= hedge.objective * 1.000001
    )
    assert np.isnan(hedge.mean_demand_objective)


def test_scenarios_that_are_possible_apart_but_not_together():
    problem = paper().replace(max_hire=0, max_headcount=[2, 2, 0], initial=[2, 2, 0], max_start=0)
    demand = np.zeros((8, 10, 2))
    demand[0, 5] = 3, 0
    alone = jaxmpp.hedge(problem, demand, method="jax")
    assert alone.status == "infeasible"
    assert alone.reason.startswith(
        "Scenario s0 has no plan of its own. Demand cannot be met: task1 is 1 short"
    )

    workers = {name: {"tasks": [name], "wage": 1} for name in "ab"}
    either = jaxmpp.Problem(
        tasks=["a", "b"], workers=workers, budget=1, demand=[[[0, 0], [1, 0]], [[0, 0], [0, 1]]]
    )
    together = jaxmpp.hedge(either, method="jax")
    assert together.status == "infeasible"
    reason = together.to_dict()["reason"]
    assert "shortage_cost" in reason and "Commit fewer" not in reason


def test_a_fixed_plan_on_other_demand():
    problem = paper()
    plan = jaxmpp.solve(problem).plan[0]
    demand = np.repeat(problem.demand, 2, 0)
    demand[1, 0, 0] += 3
    hard = jaxmpp.evaluate(problem, plan, demand)
    assert hard.meets_demand.tolist() == [True, False]
    np.testing.assert_allclose(hard.cost, 119.1)
    np.testing.assert_array_equal(hard.shortage, demand - problem.demand)
    assert hard.coverage[0].tolist() == [0.5, 1]
    np.testing.assert_array_equal(hard.scenarios.plan.hire[1], plan.hire)
    priced = jaxmpp.evaluate(problem.replace(shortage_cost=6), plan, demand)
    np.testing.assert_allclose(priced.cost, [119.1, 119.1 + 18])
    past_a_limit = jaxmpp.evaluate(problem.replace(max_hire=0), plan)
    assert past_a_limit.scenarios.status[0] == "infeasible"
    assert "max_hire" in past_a_limit.scenarios.diagnoses[0].reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"commit": 10}, "commit: give a number of periods from 0 to 9"),
        ({"cvar": 1}, "cvar: give a level"),
        ({"weights": [1, 2]}, "weights: give 8 numbers above 0"),
        ({"weights": np.arange(8)}, "weights: give 8 numbers above 0"),
        ({"method": "cpet"}, "use auto, jax or exact"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        jaxmpp.hedge(ensemble(), **arguments)
