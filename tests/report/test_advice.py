"""Advice and savings are given only where they hold, and a comparison shows what really differs."""

from dataclasses import replace

import numpy as np
import pytest
from report.shop import Page, diagnosis, shop, staffed

import jaxmpp
from jaxmpp.cli.views import comparison
from jaxmpp.figures import remedies
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.savings import savings
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.planning.baselines import deciding_nothing, replacing_leavers
from jaxmpp.planning.hedger import _Hedger
from jaxmpp.results.choices import is_open_to_choice
from jaxmpp.results.comparison import Comparison


def centre(demand=(4, 4, 4, 4, 4, 4, 7, 7), agent=(), course=(), **keywords):
    """Agents come only from a class of one period."""
    return jaxmpp.Problem(
        tasks={"calls": {"demand": list(demand), "shortage_cost": 50}},
        workers={"agent": {"tasks": ["calls"], "initial": 4, "wage": 10, "max_hire": 0} | dict(agent)},
        training={"class": {"to": "agent", "duration": 1, "cost": 5, "wage": 3} | dict(course)},
        **keywords,
    )


def test_a_policy_that_leaves_required_demand_uncovered_is_no_saving():
    against = savings(Digest(jaxmpp.solve(centre().replace(shortage_cost=None)))).against
    assert [policy.unmet.tolist() for policy in against] == [[6], [6]]
    assert all(np.isnan(policy.saving) and "cannot be compared" in policy.remark for policy in against)


def test_a_plan_that_is_dearer_than_a_simple_policy_shows_no_negative_saving():
    wasteful = staffed(shop([2]).with_demand([[2, 1]] * 4).replace(shortage_cost=50), [5], slack=200)
    nothing = savings(Digest(wasteful)).against[0]
    assert np.isnan(nothing.saving) and nothing.remark.startswith("Costs 147 less")
    (row,) = [row for row in Page(wasteful).rows if row[0] == "Do nothing"]
    assert row[2:] == ["200", "n/a"]


@pytest.mark.parametrize(
    ("problem", "fact"),
    [
        (centre(course={"max_start": 1}), ("max_hire", "agent")),
        (centre(course={"max_start": 0}, agent={"max_hire": 1, "hire_cost": 20}), ("max_start", "class")),
        (centre(demand=[4, 1, 1, 1], agent={"max_dismiss": 0}), ("max_dismiss", "agent")),
    ],
)
def test_a_limit_that_states_what_a_thing_is_has_a_price_but_is_not_advised(problem, fact):
    solution = jaxmpp.solve(problem)
    assert solution.limit_prices[fact][0] > 0
    assert (solution.best_limit() or ())[:2] != fact


def test_a_freeze_is_a_choice():
    for_a_while = centre(agent={"max_hire": [9, 0, 0, 0, 0, 0, 0, 0]})
    agent = {"tasks": ["calls"], "initial": 1, "wage": 1, "hire_cost": 2, "max_hire": 0}
    throughout = jaxmpp.Problem(
        tasks={"calls": {"demand": [1, 3], "shortage_cost": 9}}, workers={"agent": agent}
    )
    for problem in (for_a_while, throughout):
        assert jaxmpp.solve(problem).best_limit()[:2] == ("max_hire", "agent")


def test_a_comparison_counts_recruits_and_shows_late_differences():
    result = jaxmpp.compare({"base": centre(), "small": centre(course={"max_start": 2})})
    groups = SideBySide(result).grid().groups
    assert {row.label: row.values for row in groups["People"]}["Recruits in all"] == [3, 3]
    assert [(row.label, row.values) for row in groups["Decisions that differ"]] == [
        ("3: Start course: class", [0, 1]),
        ("4: Start course: class", [3, 2]),
    ]
    assert not list(SideBySide(result).remarks())


def test_decisions_are_called_the_same_only_if_all_are():
    result = jaxmpp.compare({"base": centre(), "dear": centre(course={"cost": 6})})
    assert list(SideBySide(result).remarks()) == [
        "The decisions for period 0 to period 6 are the same in all the variants."
    ]


def test_a_shorter_plan_is_not_called_cheaper():
    variants = SideBySide(jaxmpp.compare({"base": centre(), "short": centre(demand=[4, 4])}))
    assert variants.verdicts()[1].statement == "short: the total cost is 80"
    assert np.isnan({row.label: row.values for row in variants.grid().rows}["Against base"]).all()


def test_a_comparison_sets_the_run_on_apart():
    base = centre(demand=[4, 4, 4, 7], run_on=2)
    variants = SideBySide(jaxmpp.compare({"base": base, "dear": base.replace(wage=11)}))
    rows = {row.label: row.values for row in variants.grid().rows}
    assert rows["Wages"] == [190, 209] and rows["In the table's periods"] == [214, 233]
    assert rows["In the run-on"] == [140, 154] and rows["Total cost"] == [354, 387]
    assert variants.verdicts()[1].detail == "Up to period 3 alone it costs 19 more."

    unlike = SideBySide(jaxmpp.compare({"base": base, "ends": centre(demand=[4, 4, 4, 7])}))
    assert "less" not in unlike.verdicts()[1].as_text() and "same run_on" in next(unlike.remarks())


def test_a_saving_says_how_much_of_it_is_past_the_tables_end():
    nothing = savings(Digest(jaxmpp.solve(centre(demand=[4, 4, 4, 7], run_on=2)))).against[0]
    assert nothing.saving == 690 - 354 and nothing.remark == "Of the saving, 96 comes by period 3."


def test_simple_policies_keep_fixed_decisions():
    agent = {"leavers": 1, "max_hire": 9, "fixed_hire": {"0": 3, "4": 0}, "fixed_dismiss": {"6": 1}}
    problem = centre(agent=agent, course={"max_start": 0})
    assert replacing_leavers(problem).hire[:, 0].tolist() == [3, 0, 0, 1, 0, 2, 1]
    assert deciding_nothing(problem).hire[:, 0].tolist() == [3, 0, 0, 0, 0, 0, 0]
    against = savings(Digest(jaxmpp.solve(problem.replace(initial=6)))).against
    assert [policy.obstacle for policy in against] == [None, None]


@pytest.mark.parametrize(
    ("share", "senior_keys", "hires"),
    [
        (0.2, {}, [2, 0]),  # moves make up the seniors' losses
        (0.1, {}, [1, 1]),  # they make up half
        (0.1, {"max_hire": 0}, [2, 0]),  # the rest can come only as juniors
        (0.5, {}, [2, 0]),  # more move than leave, which must not swell the team
    ],
)
def test_replacing_leavers_allows_for_moves(share, senior_keys, hires):
    workers = {
        "junior": {"tasks": ["calls"], "initial": 10, "wage": 1, "moves_to": {"senior": share}},
        "senior": {"tasks": ["calls"], "initial": 20, "wage": 2, "leavers": 2} | senior_keys,
    }
    problem = jaxmpp.Problem(tasks={"calls": {"demand": [30] * 5}}, workers=workers)
    assert replacing_leavers(problem).hire.tolist() == [hires] * 4
    replacing = savings(Digest(jaxmpp.solve(problem))).against[1]
    assert replacing.obstacle is None and replacing.unmet == pytest.approx(0)


def test_a_limit_that_fixed_decisions_override_is_no_choice():
    only_when_fixed = centre(course={"max_start": [0, 0, 2, 0, 0, 0, 0, 0], "fixed_start": {"2": 1}})
    assert not is_open_to_choice(only_when_fixed, "max_start", "class")
    assert is_open_to_choice(only_when_fixed.replace(max_start=2), "max_start", "class")


def unsolved(stopped_by):
    missing = staffed(shop([4]), [np.nan])
    stopped_by = stopped_by and np.array([stopped_by])
    return replace(missing, bound=np.zeros(1), status=np.array(["unsolved"]), stopped_by=stopped_by)


@pytest.mark.parametrize("stopped_by", ["time_limit", "stall", None])
def test_more_time_is_advised_only_if_time_ran_out(stopped_by, capsys):
    comparison.show(Comparison({"base": staffed(shop([4]), [2]), "other": unsolved(stopped_by)}), full=False)
    out = capsys.readouterr().out
    ran_out = stopped_by == "time_limit"
    assert ("other was cut off by the time limit" in out) == ("longer --time-limit" in out) == ran_out
    assert ("--method exact" in out) != ran_out


def either(periods):
    """The budget pays one person, who is needed at the end for a task that differs by scenario."""
    demand = np.zeros((2, periods, 2))
    demand[0, -1, 0] = demand[1, -1, 1] = 1
    workers = {name: {"tasks": [name], "wage": 1} for name in "ab"}
    return jaxmpp.Problem(tasks=["a", "b"], workers=workers, budget=1, demand=demand)


def test_an_impossible_hedge_says_how_many_periods_can_be_committed():
    assert "there is a hedge that commits 4 periods" in jaxmpp.hedge(either(6), method="exact").reason
    assert jaxmpp.hedge(either(6), commit=4, method="exact").status == "optimal"


def test_fewer_periods_are_not_advised_if_one_is_impossible_too():
    problem = either(6)
    reason = jaxmpp.hedge(problem.with_demand(problem.demand[:, [0, 5, 0, 0, 0, 0]]), method="exact").reason
    assert "Commit fewer" not in reason and "Nor do any for the first period" in reason
    assert "shortage_cost" in reason


def test_a_hedge_records_that_time_ran_out(monkeypatch):
    monkeypatch.setattr(_Hedger, "run_engine", lambda self: None)
    monkeypatch.setattr(_Hedger, "run_highs", lambda self, briefly=False: None)
    monkeypatch.setattr(_Hedger, "plan_with_foresight", lambda self: staffed(shop([4, 4]), [2, 2]))
    assert remedies.ran_out_of_time(jaxmpp.hedge(shop([4, 4]), time_limit=1e-9, compare=False).scenarios)
    assert not remedies.ran_out_of_time(jaxmpp.hedge(shop([4, 4]), compare=False).scenarios)


def test_a_hedge_is_not_advised_where_none_can_exist():
    assert "jaxmpp hedge" in Page(staffed(shop([4, 6]), [2, 4])).text
    assert "jaxmpp hedge" not in Page(staffed(shop([4, 6]), [2, np.nan], diagnoses={1: diagnosis(2)})).text
