"""Reports of what the solvers really return, at its most awkward."""

import numpy as np
from cases import paper
from report.shop import Page

import jaxmpp


def with_spike(height):
    demand = np.repeat(paper().demand, 2, 0)
    demand[1, 1, 0] = height
    return paper().with_demand(demand, scenario_names=["usual", "spike"])


def test_an_impossible_scenario_is_located():
    # Two of type1 at first, and two hires each of type1 and type3, cover 6 of the 9.
    page = Page(jaxmpp.solve(with_spike(9)))
    assert ["1", "task1", "3", "1"] in page.rows
    assert "Average cost 119.1" in page.text


def test_an_impossible_hedge_names_the_scenario():
    hedge = jaxmpp.hedge(with_spike(9), commit=2)
    assert "There is no plan. Scenario spike" in Page(hedge).sections["What to do next"]
    assert "infeasible" in repr(hedge)


def test_a_hedge_that_commits_nothing_gives_no_orders():
    advice = Page(jaxmpp.hedge(with_spike(5), commit=0, cvar=0.5)).sections["What to do next"]
    assert advice.startswith("Nothing is committed")


def test_a_plan_that_fails_its_test_shows_the_shortage():
    plan = jaxmpp.solve(paper()).plan[0]
    page = Page(jaxmpp.evaluate(with_spike(9), plan))
    assert "In 1 of 2 scenarios these decisions leave demand uncovered" in page.text
    assert "Short in up to 50% of scenarios (period 1)" in page.text
