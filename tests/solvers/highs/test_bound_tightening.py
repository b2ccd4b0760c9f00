"""Limits that HiGHS is given where hiring has none."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from random_problems import RECIPES, draw, highs_optimum

import jaxmpp
from jaxmpp.cli import run
from jaxmpp.model.program import build_program
from jaxmpp.solvers.highs import bound_tightening
from jaxmpp.solvers.highs.fallback import Fallback
from jaxmpp.solvers.highs.tuning import TUNING
from jaxmpp.solvers.options import Options


@pytest.mark.parametrize("guess", [0.0, 0.02])
@pytest.mark.parametrize("recipe", ["hours", "whole people in classes", "carried work and all else"])
def test_no_optimum_is_cut_off_however_low_the_guess(recipe, guess, monkeypatch):
    monkeypatch.setattr(bound_tightening, "TUNING", replace(TUNING, likely_gap=guess, likely_wages=guess))
    for seed in range(4):
        problem = draw(RECIPES[recipe], seed, scenarios=3).replace(max_hire=np.inf)
        program = build_program(problem)
        assert bound_tightening.needs_limits(program)
        found = Fallback(Options("exact", gap=0), 1).solve(program, problem)
        optimum = [highs_optimum(problem, demand) for demand in problem.demand]
        costs = [np.inf if own.x is None else program.cost @ own.x + program.offset for own in found]
        np.testing.assert_allclose(costs, optimum, rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose([own.bound for own in found], optimum, rtol=1e-6, atol=1e-6)


@pytest.mark.filterwarnings("ignore::jaxmpp.InputNotice")
def test_a_starter_with_unlimited_hiring_is_proven_without_the_engine(tmp_path):
    table = Path(__file__).parents[3] / "examples" / "depot.xlsx"
    assert not run(["init", str(tmp_path / "depot"), "--demand", str(table), "--output-per-person", "140"])
    solution = jaxmpp.solve(jaxmpp.load(tmp_path / "depot" / "problem.toml", changes={"run_on": 0}))
    assert (solution.status[0], solution.solved_by[0], solution.steps[0]) == ("optimal", "highs", 0)
    assert solution.cost[0] == pytest.approx(7_734_300, rel=1e-3)
