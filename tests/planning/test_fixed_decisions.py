"""Every way of planning keeps the decisions that are already made, and says which are in the way."""

import jax
import numpy as np
import pytest
from random_problems import highs_optimum

import jaxmpp
from jaxmpp.cli import run
from jaxmpp.model.program import build_program
from jaxmpp.solvers import compiling
from jaxmpp.solvers.engine.form.implied_bounds import implied_upper

pytestmark = pytest.mark.filterwarnings("ignore:The demand has one scenario")

MONTHS = ("Jan 2027", "Feb 2027", "Mar 2027", "Apr 2027", "May 2027")
DEMAND = np.array([[4], [5], [6], [6], [5]])


def shop(clerk=None, course=None, desk=None, **more):
    """Dismissals are ruled out, so the engine has no columns for them."""
    keys = {"tasks": ["desk"], "initial": 4, "wage": 10, "hire_cost": 5, "dismiss_cost": 7, "attrition": 0.02}
    keys |= {"max_hire": 2, "max_dismiss": 0, "max_dismiss_share": 0.9, "max_headcount": 20}
    return jaxmpp.Problem(
        tasks={"desk": {"shortage_cost": 40} if desk is None else desk},
        workers={"clerk": keys | (clerk or {})},
        training={"intake": {"to": "clerk", "duration": 1, "cost": 6, "max_start": 1} | (course or {})},
        **{"demand": DEMAND, "period_labels": MONTHS, "budget": 500} | more,
    )


def fixed_shop(**more):
    clerk = {"fixed_hire": {"2027-01": 3, "2027-02": 0}, "fixed_dismiss": {"2027-03": 1}}
    return shop(clerk, {"fixed_start": {"2027-02": 2}}, **more)


def assert_kept(plan):
    assert (plan.hire[..., :2, 0] == [3, 0]).all()
    assert (plan.dismiss[..., 0] == [0, 0, 1, 0]).all()
    assert (plan.train[..., 1, 0] == 2).all()


def test_they_cost_what_the_same_rules_cost():
    def pinned(kind, name, least, most):
        return {kind: {name: 1}, "at_least": [*least, 0], "at_most": [*most, 0]}

    rules = {
        "hires": pinned("hire", "clerk", [3, 0, 0, 0], [3, 0, 2, 2]),
        "dismissals": pinned("dismiss", "clerk", [0, 0, 1, 0], [0, 0, 1, 0]),
        "starts": pinned("train", "intake", [0, 2, 0, 0], [1, 2, 1, 1]),
    }
    ruled = shop({"max_hire": 9, "max_dismiss": 9}, {"max_start": 9}, rules=rules)
    for method in ("jax", "exact"):
        solution = jaxmpp.solve(fixed_shop(), method=method)
        assert_kept(solution.plan)
        assert solution.bound[0] <= solution.cost[0] == pytest.approx(highs_optimum(ruled, DEMAND))


def test_fixing_changing_and_freeing_compile_nothing():
    jaxmpp.solve(shop(), method="jax")
    jaxmpp.relaxed_cost(shop()).block_until_ready()
    compiled = len(compiling._compiled)
    events = []

    def count(event, *_, **__):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(count)
    try:
        for problem in (fixed_shop(), shop({"fixed_hire": 0}), shop({"fixed_dismiss": {"2027-02": 2}})):
            solution = jaxmpp.solve(problem, method="jax")
            assert solution.cost[0] == pytest.approx(highs_optimum(problem, DEMAND))
            relaxed = highs_optimum(problem, DEMAND, relax=True)
            assert np.asarray(jaxmpp.relaxed_cost(problem))[0] == pytest.approx(relaxed, rel=1e-4)
    finally:
        jax.monitoring.unregister_event_duration_listener(count)
    assert len(compiling._compiled) == compiled
    assert not [event for event in events if event.endswith("backend_compile_duration")]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (
            shop({"fixed_hire": {"2027-02": 30, "2027-04": 0}}),
            ["fixed_hire of clerk in period Feb 2027", "max_headcount"],
        ),
        (
            shop({"fixed_hire": {"2027-02": 9}}, budget=100),
            ["fixed_hire of clerk in period Feb 2027", "budget"],
        ),
        (
            shop({"fixed_dismiss": {"2027-01": 4}}),
            ["fixed_dismiss of clerk in period Jan 2027", "max_dismiss_share"],
        ),
        (
            shop({"fixed_dismiss": {"2027-01": 3, "2027-02": 9}}),
            ["fixed_dismiss of clerk is 9 in period Feb 2027, but at most 5.86", "in period Jan 2027"],
        ),
        (
            shop({"fixed_hire": {"2027-01": 0, "2027-04": 2}}, desk={}),
            ["short in period Feb 2027", "in the way: fixed_hire of clerk in period Jan 2027."],
        ),
    ],
)
def test_a_conflict_is_told_with_the_key_and_its_dates(problem, words):
    solution = jaxmpp.solve(problem, method="jax")
    assert solution.status[0] == "infeasible"
    assert [part for part in words if part not in solution.diagnoses[0].reason] == [], solution.diagnoses[0]
    assert "Apr" not in str(solution.diagnoses[0].limits)


def test_the_bound_allows_for_starts_that_a_fixed_one_forces_round_a_loop():
    problem = jaxmpp.Problem(
        tasks=["desk"],
        workers={name: {"tasks": ["desk"], "initial": 1, "max_hire": 0} for name in ("north", "south")},
        training={
            "out": {"from": "north", "to": "south", "duration": 0, "fixed_start": {0: 50}},
            "back": {"from": "south", "to": "north", "duration": 0},
        },
        demand=np.zeros((2, 1)),
    )
    program = build_program(problem)
    most = implied_upper(problem, program, program.lower, program.upper)
    assert program.columns["train"].table(most)[0, 1] >= 49


def test_a_hedge_keeps_them_and_a_plan_that_does_not_cannot_be_scored():
    problem = fixed_shop(demand=[DEMAND, DEMAND + 2])
    assert_kept(jaxmpp.hedge(problem, commit=2, method="exact").scenarios.plan)
    reason = jaxmpp.evaluate(problem, jaxmpp.Plan(problem)).scenarios.diagnoses[0].reason
    assert "fixed_hire of clerk is 3 in period Jan 2027" in reason


def test_a_rehearsed_plan_keeps_them_whatever_it_says_and_whoever_is_left():
    rules = {"joiners": {"hire": {"clerk": 1}, "train": {"intake": 1}, "at_most": 3}}
    problem = fixed_shop(rules=rules).replace(attrition=0.6)
    plan = jaxmpp.Plan(problem, hire=np.full((4, 1), 2), train=np.ones((4, 1)))
    decided = jaxmpp.rehearse(problem, plan, futures=50)._details.sample.decided
    assert_kept(decided._replace(dismiss=decided.dismiss[:, :-1]))
    assert (decided.train[:, 0] == 0).all()  # the fixed hires use up the rule


def test_a_backtest_keeps_each_in_its_own_period():
    clerk = {"fixed_hire": {8: 3, 9: 0}}
    problem = shop(clerk, demand=np.full((11, 1), 5), period_labels=None)
    outcomes = jaxmpp.backtest(problem, horizon=3, start=7, count=2, method="exact").outcomes
    assert [outcome.plan.hire[0, 1:, 0].tolist() for outcome in outcomes.values()] == [[3, 0]] * 3


def test_the_paper_s_method_refuses_them_by_name():
    with pytest.raises(jaxmpp.InputError, match="fixed_hire, fixed_dismiss, fixed_start"):
        jaxmpp.solve(fixed_shop(), method="cpet")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (
            "fixed_hire.0=3",
            "With its 1 fixed decision, the plan costs 20 more than the 60 of a plan that is free",
        ),
        ("fixed_hire.0=2", "the plan costs the same as"),
        ("fixed_dismiss.1=1", "the plan costs 10 less than the 60"),
        ("fixed_hire.0=free", None),
    ],
)
def test_the_command_says_what_they_cost(tmp_path, capsys, setting, words):
    path = tmp_path / "problem.toml"
    path.write_text(
        'format = 1\ntasks.desk.demand = [1, 3, 1]\nworkers.clerk = { tasks = ["desk"], initial = 1, '
        "wage = [0, 10, 10], max_dismiss = 0 }\n"
    )
    assert run(["solve", str(path), "--method", "exact", "--set", f"workers.clerk.{setting}"]) == 0
    printed = capsys.readouterr().out
    assert words in printed if words else "fixed" not in printed
