"""The search on shared time: its parts against HiGHS and the model, and its plans on realistic workforces."""

import logging
from dataclasses import replace

import jax
import numpy as np
import pytest
from cases import paper
from random_problems import RECIPES, draw, highs_optimum
from workforces import realistic

import jaxmpp
from jaxmpp.model.program import build_program
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.engine import Engine
from jaxmpp.solvers.engine.form.reduction import reduce_program
from jaxmpp.solvers.engine.local_search import scope
from jaxmpp.solvers.engine.local_search.costing import costed, replay
from jaxmpp.solvers.engine.local_search.cutting_planes import benders_cut
from jaxmpp.solvers.engine.local_search.job import build_job
from jaxmpp.solvers.engine.local_search.time_sharing import share_time
from jaxmpp.solvers.highs.solver import model_of
from jaxmpp.solvers.options import Options

pytestmark = pytest.mark.usefixtures("float64")


def job_of(problem):
    program = build_program(problem)
    return sizing.cast(build_job(problem, program, reduce_program(problem.layout, program)), np.float64)


@jax.jit
def shared_out(job, demand, decisions):
    replayed = replay(job, demand, decisions)
    shares = share_time(job.sharing, replayed.load, job.sharing.shortage_cost)
    return costed(job, decisions, replayed, shares), replayed, benders_cut(job.sharing, shares.duals)


def test_time_is_shared_as_highs_shares_it_and_each_cut_touches_the_cost():
    compared = 0
    for seed in range(24):
        problem = draw(RECIPES["every key"], seed)
        problem = problem.replace(
            shortage_cost=4 * problem.wage.max() + 1, max_dismiss_share=1, max_start_share=1
        )
        job = job_of(problem)
        program = build_program(problem)
        demand = problem.demand[0]
        found, replayed, (slope, constant) = jax.device_get(shared_out(job, demand, 0 * job.decision_cost))
        highs = model_of(program.pinned(jaxmpp.Plan(problem), problem.periods), program.rhs_for(demand), True)
        highs.run()
        if highs.getInfo().primal_solution_status != 2:
            assert found.cost == np.inf
            continue
        compared += 1
        assert found.cost * program.cost_unit == pytest.approx(highs.getObjectiveValue(), rel=1e-5)
        drivers = np.concatenate(replayed.load)
        assert ((slope * drivers).sum(0) + constant).sum() == pytest.approx(
            found.cost - replayed.cost, abs=1e-3
        )
    assert compared > 10


@pytest.mark.parametrize(
    ("name", "mean_gap"), [("care homes", 0.002), ("vet practice", 0.035), ("garage", 0.006)]
)
def test_realistic_workforces(name, mean_gap):
    problem = realistic(name, scenarios=12)
    solution = jaxmpp.solve(problem, method="jax")
    assert solution.has_plan.all()
    assert solution.gap.mean() < mean_gap
    assert solution.gap.max() < 3 * mean_gap
    backward = jaxmpp.solve(problem, problem.demand[:2:-1], method="jax")
    np.testing.assert_array_equal(backward.cost, solution.cost[:2:-1])


def test_a_hedge_of_a_small_team(optimised):
    problem = realistic("vet practice", scenarios=12)
    hedge = jaxmpp.hedge(problem, commit=4, method="jax", compare=False)
    assert hedge.gap < 0.05
    assert (hedge.scenarios.plan.hire[:, :4] == hedge.plan.hire[:4]).all()


@pytest.mark.parametrize("wages", [3, 300, 300_000])
def test_a_dear_shortage(wages):
    """Period 1 is short whatever is done, while the later ones need not be."""
    problem = realistic("vet practice")
    demand = problem.demand[0] * np.where(np.arange(24) == 1, 1.6, 1)[:, None]
    problem = problem.replace(shortage_cost=wages * 3000 / 130).with_demand(demand)
    relaxation = highs_optimum(problem, demand, relax=True)
    assert jaxmpp.relaxed_cost(problem, demand) == pytest.approx(relaxation, rel=1e-6)
    solution = jaxmpp.solve(problem, method="jax")
    assert relaxation * 0.999 <= solution.bound[0] <= solution.cost[0] <= relaxation * 1.04


def test_the_pump_takes_groups_that_are_too_large_for_a_tableau(monkeypatch):
    monkeypatch.setattr(scope, "CYCLES", replace(scope.CYCLES, largest_tableau=0))
    problem = draw(RECIPES["hours"], 1)
    optimum = np.array([highs_optimum(problem, demand) for demand in problem.demand])
    solution = jaxmpp.solve(problem, method="jax")
    np.testing.assert_allclose(np.nan_to_num(solution.cost, nan=np.inf), optimum, rtol=0.05)


@pytest.mark.parametrize(
    ("make", "relax", "message"),
    [
        (paper, False, "iterates in float32, and rounds to whole people by the feasibility pump"),
        (paper, True, "iterates in float64, and leaves fractions of people unrounded"),
        (
            lambda: paper().replace(budget=99),
            False,
            "iterates in float64 with steps in float32, and rounds to whole people by the feasibility pump",
        ),
        (
            lambda: realistic("vet practice"),
            False,
            "iterates in float32, and rounds to whole people by local search",
        ),
    ],
)
def test_an_engine_logs_its_precision_and_its_rounding_once(caplog, make, relax, message):
    problem = make()
    with caplog.at_level(logging.INFO, "jaxmpp.solvers.engine.engine"):
        Engine(problem, build_program(problem), Options(relax=relax))
    assert caplog.messages == [f"The engine {message}."]


def test_the_search_is_traceable_and_lowers_for_cuda():
    problem = draw(RECIPES["hours"], 1)
    traced = jax.jit(jax.vmap(lambda demand: jaxmpp.solve_traced(problem, demand)))
    optimum = np.array([highs_optimum(problem, demand) for demand in problem.demand])
    solution = traced(problem.demand)
    np.testing.assert_allclose(np.nan_to_num(solution.cost, nan=np.inf), optimum, rtol=0.01)
    assert (solution.bound <= optimum * (1 + 1e-9)).all()
    module = jax.export.export(traced, platforms=["cuda"])(problem.demand).mlir_module()
    assert "stablehlo.while" in module and not any(
        "callback" in line and "custom_call" in line for line in module.splitlines()
    )
