"""The line on what costs assume is true to each case."""

import numpy as np
import pytest

import jaxmpp
from jaxmpp.figures.foresight import CVAR_IS_NOT_RISK, what_costs_assume
from jaxmpp.report.html import render

WHOLE_FUTURE = "each plan knows its scenario's whole future"
FRACTIONS = "people leave in fractions, at exactly the expected rate"
NOTHING = "no foresight, only that one of these scenarios comes true"


def desk(scenarios=2, periods=4, **numbers):
    workers = {"clerk": {"tasks": ["desk"], "initial": 2, "wage": 3}}
    demand = np.arange(scenarios * periods).reshape(scenarios, periods, 1)
    return jaxmpp.Problem(tasks=["desk"], workers=workers, demand=demand).replace(shortage_cost=9, **numbers)


@pytest.mark.parametrize(
    ("problem", "commit", "assumption"),
    [
        (desk(), 0, f"foresight: {WHOLE_FUTURE}"),
        (desk(), 2, f"foresight: from period 2 on, {WHOLE_FUTURE}"),
        (desk(), 3, NOTHING),
        (desk(periods=1), 0, NOTHING),
        (desk(scenarios=1), 3, f"foresight: {WHOLE_FUTURE}"),
        (desk(attrition=0.1), 0, f"foresight ({WHOLE_FUTURE}), and that {FRACTIONS}"),
        (desk(attrition=0.1), 3, f"no foresight, but that {FRACTIONS}"),
        (desk(attrition=0), 3, NOTHING),
        (desk(backlog_cost=1), 3, "foresight: later demand is known when planning backlog"),
    ],
)
def test_the_line_says_what_is_assumed(problem, commit, assumption):
    line = what_costs_assume(problem, False, commit)
    assert line.startswith(f"These costs assume {assumption}. ")
    assert "jaxmpp policy" in line and "jaxmpp rehearse" in line


@pytest.mark.parametrize("cvar", [None, 0.5])
def test_the_report_on_a_hedge_says_it_once(cvar):
    html = render(jaxmpp.hedge(desk(), commit=2, cvar=cvar, method="exact"))
    assert html.count("These costs assume foresight: from period 2 on") == 1
    assert html.count(CVAR_IS_NOT_RISK) == (1 if cvar else 0)
