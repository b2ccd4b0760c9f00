"""Each recipe, added to the page's problem and solved exactly, does what the page says."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from random_problems import highs_plan

import jaxmpp

PAGE = (Path(__file__).parents[2] / "docs/how-to/recipes.md").read_text("utf-8")
BASE, *BLOCKS = (tomllib.loads(block) for block in re.findall(r"```toml\n(.*?)```", PAGE, re.S))
DOES = {
    "recruits' notice": lambda path, _: (path.headcount[:3] == 10).all() and path.headcount[3, 0] == 14,
    "own notice": lambda path, _: (
        not path.dismiss.any() and path.train.sum() == 16 - path.headcount[-1, 0] > 0
    ),
    "ramp-up": lambda path, _: path.headcount[4, 0] == pytest.approx(10 + 0.9 * path.train[0, 0]) != 10,
    "fixed term": lambda path, _: (
        path.trainees[4, 0] > 0 and path.headcount[4, 0] + path.trainees[4, 0] == 16
    ),
    "span": lambda path, _: (path.headcount[1:] @ [1, -8] <= 0).all() and path.headcount[1, 1] == 2,
    "onboarding": lambda path, _: path.hire[:3, 0].tolist() == [2, 2, 2],
    "freeze": lambda path, _: path.hire[:4, 0].tolist() == [0, 0, 0, 6],
    "decision made": lambda path, _: path.hire[0, 0] == 3,
    "experience": lambda path, _: (
        path.headcount[4, 0] - path.headcount[3, 0] == pytest.approx(0.4 * path.headcount[3, 1]) != 0
    ),
    "two sites": lambda path, _: path.train[:3, 0].tolist() == [0, 2, 2],
    "closing headcount": lambda path, _: path.headcount[-1, 0] == 13,
    "textbook": lambda _, cost: cost - 9000 == pytest.approx(3300),
    "textbook with stock": lambda path, cost: (
        path.stock[:, 0] == pytest.approx([4, 6, 0, 0]) and cost == pytest.approx(90_600)
    ),
}


def merged(base, added):
    tables = {
        key: merged(base.get(key, {}), table) for key, table in added.items() if isinstance(table, dict)
    }
    return base | added | tables


def problem_with(block):
    return jaxmpp.Problem(**{key: value for key, value in merged(BASE, block).items() if key != "format"})


def solved(problem):
    """The best plan's trajectory, and its cost."""
    plan, cost = highs_plan(problem, problem.demand[0])
    return jaxmpp.simulate(problem, plan), cost


@pytest.mark.parametrize(("recipe", "block"), list(zip(DOES, BLOCKS, strict=True)), ids=list(DOES))
def test_the_recipe_does_what_it_says(recipe, block):
    assert np.all(DOES[recipe](*solved(problem_with(block))))


def test_staff_build_free_stock_in_the_empty_period_unless_they_are_stopped():
    unlimited = problem_with(BLOCKS[list(DOES).index("textbook with stock")]).replace(max_stock=None)
    path, cost = solved(unlimited)
    assert path.stock[0, 0] == pytest.approx(4 + 10)
    assert cost < 90_600

    _, cost = solved(unlimited.replace(availability=[[0], [1], [1], [1]]))
    assert cost == pytest.approx(90_600)
