"""Planning again after an edit agrees with `solve`, stays close, and compiles nothing."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event

import highspy
import jax
import numpy as np
import pytest
from problems import Size, workforce_tables

import jaxmpp
from jaxmpp.model.plan import decisions_of
from jaxmpp.planning import methods
from jaxmpp.planning.replanning import Replanner
from jaxmpp.solvers import compiling
from jaxmpp.solvers.engine import engine
from jaxmpp.solvers.engine.polish.search import Polisher

HOSPITAL = Path(__file__).parents[2] / "examples/hospital.toml"


@contextmanager
def compiling_nothing():
    """Counts what JAX compiles, and also the code that comes from the cache instead."""
    events = []

    def listen(event, duration, **details):
        events.append(event)

    known = len(compiling._compiled)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert len(compiling._compiled) == known
    assert not [event for event in events if event.endswith("backend_compile_duration")]


def replanned(replanner, problem, earlier):
    replan = replanner.quickly(problem, earlier, Event())
    return (replan if replan.is_final else replanner.thoroughly(replan, earlier, Event())).solution


@pytest.mark.parametrize(
    "changes",
    [
        {'workers."Staff nurse".attrition': 0.015},
        {'workers."Charge nurse".attrition': 0.01},
        {'workers."Care assistant".fixed_hire."2027-05"': 9},
        {'tasks."Personal care".stock_cost': 5},
        {'training."Critical care course".class_size': 2},
        {'training."Critical care course".duration': 4},
        {"run_on": 9},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_any_kind_of_edit_agrees_with_solve_and_compiles_nothing(changes):
    replanner = Replanner()
    earlier = replanner.afresh(jaxmpp.load(HOSPITAL), None, Event()).solution
    problem = jaxmpp.load(HOSPITAL, changes=changes)
    with compiling_nothing():
        solution = replanned(replanner, problem, earlier)
    cheapest = jaxmpp.solve(problem)
    assert solution.solved_by[0] == "highs"
    assert solution.bound[0] <= cheapest.cost[0] * (1 + 1e-9)
    assert cheapest.bound[0] * (1 - 1e-9) <= solution.cost[0]
    assert solution.gap[0] <= 2e-3


def test_a_small_edit_moves_no_decision():
    replanner = Replanner()
    earlier = replanner.afresh(jaxmpp.load(HOSPITAL), None, Event()).solution
    problem = jaxmpp.load(HOSPITAL, changes={'workers."Care assistant".hire_cost': 2500})
    assert (decisions_of(jaxmpp.solve(problem).plan) != decisions_of(earlier.plan)).any()
    assert (decisions_of(replanned(replanner, problem, earlier).plan) == decisions_of(earlier.plan)).all()


def test_highs_may_have_run_before_with_other_threads():
    """A program that has used HiGHS itself has fixed its thread count, in the thread that it used."""

    def after_a_run():
        own = highspy.Highs()
        own.setOptionValue("threads", 3)
        own.setOptionValue("output_flag", False)
        own.run()
        return replanned(Replanner(), jaxmpp.load(HOSPITAL), None)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(after_a_run).result().has_plan[0]


def test_an_impossible_edit_is_explained_without_compiling():
    problem = jaxmpp.load(HOSPITAL, changes={'workers."Charge nurse".max_headcount': 17})
    with compiling_nothing():
        solution = replanned(Replanner(), problem, None)
    assert solution.status[0] == "infeasible"
    assert solution.diagnoses[0].limits == ("max_headcount of Charge nurse",)


@pytest.mark.parametrize("assignment", ["whole", "shared"])  # the pump, and the local search
def test_a_large_problem_goes_to_the_engine_unless_that_would_compile(monkeypatch, assignment):
    monkeypatch.setattr(methods, "goes_first", lambda *arguments: False)  # so a small problem counts as large
    problem = jaxmpp.Problem(
        **workforce_tables(Size(tasks=2, generalists=1, periods=30, team=4)), assignment=assignment
    )
    replanner = Replanner()
    earlier = replanner.afresh(problem, None, Event()).solution
    demand = problem.demand.copy()
    demand[0, 24, 0] += 4
    with compiling_nothing():
        alike = replanner.quickly(problem.with_demand(demand), earlier, Event())
        reshaped = replanner.quickly(problem.replace(max_dismiss_share=0.5), earlier, Event())
        impossible = replanner.quickly(problem.with_demand(10 * demand), earlier, Event())
        contradictory = replanner.quickly(problem.replace(fixed_dismiss=50), earlier, Event())
    assert alike.cheapest.solved_by[0] == "jax"
    assert alike.solution.cost[0] <= alike.cheapest.cost[0] * 1.001
    assert np.array_equal(decisions_of(alike.solution.plan)[0, :10], decisions_of(earlier.plan)[0, :10])
    assert (reshaped.cheapest.solved_by[0], reshaped.solution.has_plan[0]) == ("highs", True)
    assert impossible.solution.status[0] == contradictory.solution.status[0] == "infeasible"


def test_an_edit_is_polished_only_once_that_code_has_run(monkeypatch):
    monkeypatch.setattr(methods, "goes_first", lambda *arguments: False)
    monkeypatch.setattr(compiling, "_compiled", {})  # other tests may have polished this shape
    polished = []
    polish = Polisher.run
    monkeypatch.setattr(Polisher, "run", lambda *arguments: polished.append(polish(*arguments)))
    problem = jaxmpp.load(HOSPITAL.with_name("paper.toml"), changes={"budget": 40})
    dearer = problem.replace(wage=1.1 * problem.wage)
    replanner = Replanner()
    monkeypatch.setattr(engine, "is_wide", lambda *arguments: np.array([False]))
    earlier = replanner.afresh(problem, None, Event()).solution

    monkeypatch.setattr(engine, "is_wide", lambda *arguments: np.array([True]))
    with compiling_nothing():
        assert replanner.quickly(dearer, earlier, Event()).cheapest.solved_by[0] == "jax"
    assert not polished
    replanner.afresh(problem, None, Event())
    with compiling_nothing():
        replanner.quickly(dearer, None, Event())
    assert len(polished) == 2
