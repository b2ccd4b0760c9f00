"""Without a time limit, the default method does not give up on a lone problem that has no plan yet."""

from dataclasses import replace

import numpy as np
import pytest
from cases import PAPER_COST, paper

import jaxmpp
from jaxmpp.planning.methods import Solver
from jaxmpp.solvers.highs import fallback


@pytest.fixture(autouse=True)
def nothing_found_within_the_budget(monkeypatch):
    """The engine finds nothing, and HiGHS's own budget is spent before it starts."""
    monkeypatch.setattr(Solver, "_run_engine", lambda *arguments: None)
    monkeypatch.setattr(Solver, "_examine", lambda *arguments: None)
    monkeypatch.setattr(fallback, "TUNING", replace(fallback.TUNING, brief_work=0, later_work=0))


def test_highs_goes_on_and_says_so(caplog):
    solution = jaxmpp.solve(paper())
    assert solution.cost[0] == pytest.approx(PAPER_COST)
    assert "HiGHS goes on until it finds one" in caplog.text


def test_the_work_counts_only_from_the_first_plan(monkeypatch):
    monkeypatch.setattr(fallback, "TUNING", replace(fallback.TUNING, work_after_first_plan=0))
    assert jaxmpp.solve(paper()).has_plan.all()


def test_an_ensemble_keeps_to_the_budget(caplog):
    problem = paper()
    solution = jaxmpp.solve(problem, np.repeat(problem.demand, 2, 0))
    assert solution.status.tolist() == ["unsolved", "unsolved"]
    assert "HiGHS goes on" not in caplog.text
