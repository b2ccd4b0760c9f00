"""bound <= true optimum <= cost on random problems, with the truth from HiGHS or from enumeration."""

import numpy as np
import pytest
from random_problems import RECIPES, TINY, TINY_CLASSES, draw, enumerated_optimum, highs_optimum
from workforces import realistic

import jaxmpp
from jaxmpp.model.program import build_program
from jaxmpp.model.verify import verify
from jaxmpp.solvers.engine.form.reduction import reduce_program
from jaxmpp.solvers.engine.form.scaled import build_form
from jaxmpp.solvers.engine.proof.dual_bound import certify, sharpen
from jaxmpp.solvers.highs import build_model

# A class, or a whole person's overtime, is a large step for a handful of people.
LUMPY = ("whole people with overtime", "classes, losses and rules", "carried work and all else")


def hold_against(solution, optimum):
    """Checks every claim that the solution makes."""
    problem, planned = solution.problem, solution.has_plan
    slack = 1e-6 * np.where(np.isfinite(optimum), optimum, 0) + 1e-6 * problem.wage.max() + 1e-9
    assert (solution.bound <= optimum + slack).all()
    assert (optimum <= solution.cost + slack)[planned].all()
    valid, cost = verify(problem, solution.plan, problem.demand, solution.relaxed)
    np.testing.assert_array_equal(valid, planned)
    np.testing.assert_allclose(cost[planned], solution.cost[planned], rtol=1e-12)
    assert (solution.gap[solution.status == "optimal"] <= 1e-3 + 1e-9).all()
    assert set(solution.diagnoses) == set(np.flatnonzero(solution.status == "infeasible"))


@pytest.mark.parametrize("recipe", RECIPES)
def test_the_engine_against_highs(recipe):
    excess, decided = [], []
    for seed in range(8 if recipe == "classes, losses and rules" else 16):  # its draws take longest
        problem = draw(RECIPES[recipe], seed)
        optimum = np.array([highs_optimum(problem, demand) for demand in problem.demand])
        solution = jaxmpp.solve(problem, method="jax", seed=seed)
        hold_against(solution, optimum)
        decided += list(solution.status != "unsolved")
        excess += list((solution.cost / np.maximum(optimum, 1e-9) - 1)[solution.has_plan & (optimum > 1e-6)])
    assert np.mean(decided) > 0.95
    assert len(excess) > 20
    assert np.mean(excess) < (0.01 if recipe in LUMPY else 0.002)


@pytest.mark.parametrize("recipe", RECIPES)
def test_exact_leaves_nothing_open(recipe):
    for seed in range(16, 20):
        problem = draw(RECIPES[recipe], seed)
        solution = jaxmpp.solve(problem, method="exact")
        hold_against(solution, np.array([highs_optimum(problem, demand) for demand in problem.demand]))
        assert set(solution.status) <= {"optimal", "infeasible"}


@pytest.mark.parametrize(("recipe", "places"), [(TINY, 1), (TINY_CLASSES, 5)])
def test_the_engine_and_highs_against_enumeration(recipe, places):
    statuses = set()
    for seed in range(20):
        problem = draw(recipe, seed, most=1).replace(max_start=places)
        optimum = np.array([enumerated_optimum(problem, demand) for demand in problem.demand])
        np.testing.assert_allclose([highs_optimum(problem, demand) for demand in problem.demand], optimum)
        hold_against(solution := jaxmpp.solve(problem, method="jax"), optimum)
        statuses |= set(solution.status)
    assert {"optimal", "infeasible"} <= statuses


@pytest.mark.parametrize("recipe", ["every key", "carried work and all else"])
def test_the_relaxation_against_highs(recipe):
    for seed in range(8):
        problem = draw(RECIPES[recipe], seed)
        optimum = np.array([highs_optimum(problem, demand, relax=True) for demand in problem.demand])
        hold_against(solution := jaxmpp.solve(problem, method="jax", relax=True), optimum)
        np.testing.assert_allclose(np.nan_to_num(solution.cost, nan=np.inf), optimum, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("recipe", RECIPES)
def test_any_multipliers_give_a_valid_bound(recipe):
    """Near the optimal multipliers, where a missing term would show at once, and with no plan to clamp it."""
    reached = []
    for seed in range(12):
        problem, random = draw(RECIPES[recipe], seed), np.random.default_rng(seed)
        program, demand = build_program(problem), problem.demand[0]
        highs = build_model(program, demand, relax=True)
        highs.run()
        if highs.getInfo().primal_solution_status != 2 or highs.getObjectiveValue() == 0:
            continue
        form = build_form(problem, program, relaxed=True)
        kept = reduce_program(problem.layout, program).row_of >= 0
        exact = -np.array(highs.getSolution().row_dual)[kept, None] / form.row_scale / form.cost_unit
        y = exact + random.normal(size=(len(exact), 64)) * np.logspace(-12, 0, 64)
        rhs, x = form.rhs_for(demand.reshape(-1, 1)), np.zeros((len(form.cost), 64))
        bounds = np.append(certify(form, y, rhs), certify(form, sharpen(form, x, y), rhs)) * form.cost_unit
        assert (bounds <= highs.getObjectiveValue() * (1 + 1e-9)).all()
        reached.append(bounds.max() / highs.getObjectiveValue())
    assert np.median(reached) > 1 - 1e-8


def test_rounding_cuts_keep_every_whole_plan_and_close_most_of_the_gap():
    problem = realistic("garage", scenarios=12)
    solution = jaxmpp.solve(problem, method="jax")
    for demand, bound in zip(problem.demand[:6], solution.bound, strict=False):
        relaxation, optimum = (highs_optimum(problem, demand, relax) for relax in (True, False))
        assert optimum - (optimum - relaxation) / 4 < bound <= optimum * (1 + 1e-9)
