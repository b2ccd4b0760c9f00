"""One office that uses every key beyond the paper's, through each thing that can be done with a problem."""

import json

import highspy
import jax
import numpy as np
import pytest
from random_problems import highs_optimum, highs_plan
from report.shop import Page

import jaxmpp
from jaxmpp import InputError, Plan, Problem
from jaxmpp.cli import run
from jaxmpp.model.verify import verify

OFFICE = """
format = 1
demand = "demand.csv"
[tasks.cases]
shortage_cost = 41
backlog_cost = 4.3
initial_backlog = 11
max_backlog = [60, 60, 60, 60, 60, 60, 60, 7]
stock_cost = 2.9
initial_stock = 2
max_stock = 13
[tasks.reviews]
shortage_cost = 90
[workers.clerk]
tasks = { cases = 10 }
initial = 20
wage = 100
attrition = 0.06
availability = [1, 1, 1, 0.93, 0.87, 1, 1, 1]
max_hire = 0
dismiss_cost = 70
[workers.senior]
tasks = { reviews = 4, cases = 11 }
initial = 5
wage = 170
max_hire = 0
[training.intake]
to = "clerk"
cost = 23
attrition = 0.05
class_size = 6
min_class_size = 3
class_cost = 40
stages = [{ periods = 1, wage = 17, attrition = 0.15 }, { periods = 1, wage = 90, output = { cases = 5 } }]
[training.exam]
from = "clerk"
to = "senior"
failed_to = "clerk"
pass_rate = 0.7
duration = 0
cost = 35
[training.temps]
duration = 2
wage = 150
output = { cases = 7 }
max_start = 2
[rules.span]
headcount = { clerk = 1, senior = -3.6 }
at_most = 0.5
"""
MONTHS = [f"2027-{month:02}" for month in range(1, 9)]
CASES = np.array([205, 213, 196, 247, 268, 251, 279, 262]) * np.array([[1], [0.95], [1.04]])
DEMAND = np.stack([CASES, np.full_like(CASES, 15)], -1).round(1)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("office")
    rows = [f"{month},{cases},{reviews}\n" for month, (cases, reviews) in zip(MONTHS, DEMAND[0], strict=True)]
    (folder / "demand.csv").write_text("month,cases,reviews\n" + "".join(rows))
    (folder / "office.toml").write_text(OFFICE)
    return folder / "office.toml"


@pytest.fixture(scope="module")
def office(path):
    return jaxmpp.load(path)


@pytest.fixture(scope="module")
def optima(office):
    return np.array([highs_optimum(office, demand) for demand in DEMAND])


@pytest.fixture(scope="module")
def solution(office):
    return jaxmpp.solve(office, DEMAND, method="jax")


def test_the_engine_plans_it_alone(solution, optima):
    assert (solution.solved_by == "jax").all()
    assert (solution.bound <= optima).all() and (optima <= solution.cost * (1 + 1e-9)).all()
    assert (solution.cost < 1.01 * optima).all()
    assert solution.plan.backlog.max() > 1 and solution.trajectory.classes.max() > 0
    np.testing.assert_allclose(sum(solution.cost_breakdown().values()).sum(1), solution.cost)


def test_a_hedge_shares_its_classes_and_scores_the_same_again(office, optima):
    hedge = jaxmpp.hedge(office, DEMAND, commit=3, method="jax", compare=False)
    assert np.ptp(hedge.scenarios.plan.train[:, :3], axis=0).max() == 0 < hedge.plan.train[:3, 0].sum()
    assert verify(office, hedge.scenarios.plan, DEMAND).valid.all()
    assert hedge.bound <= hedge.objective and optima.mean() <= hedge.objective < 1.02 * optima.mean()
    scored = jaxmpp.evaluate(office, hedge.plan, DEMAND, commit=3, method="jax")
    np.testing.assert_allclose(scored.cost, hedge.scenarios.cost, rtol=0.01)


def test_fixed_starts_that_make_no_class_are_named(office):
    scored = jaxmpp.evaluate(office, Plan(office, train={"intake": [2, 0, 0, 0, 0, 0, 0]}), commit=1)
    assert scored.scenarios.diagnoses[0].limits == ("min_class_size of intake",)


def test_a_backtest_carries_the_backlog_on(office, monkeypatch):
    """With HiGHS in place of each solve, since only what passes between them is on test."""
    from jaxmpp.planning import backtest

    seen = []

    def solved(problem, **_):
        plan, cost = highs_plan(problem := problem.subset(slice(1)), problem.demand[0])
        seen.append((problem.initial_backlog, plan.backlog))
        return jaxmpp.Solution(
            problem, plan[None], cost[None], cost[None], np.array(["optimal"]), np.array(["jax"])
        )

    def wrapped(problem, *_, **__):
        return type("Result", (), {"scenarios": solved(problem), "reason": None})

    for name, stand_in in {"solve": solved, "hedge": wrapped, "evaluate": wrapped}.items():
        monkeypatch.setattr(backtest, name, stand_in)
    steady = office.replace(max_backlog=60, availability=1).with_demand(
        np.tile(DEMAND[0], (2, 1))[:11] * [1.3, 1]
    )
    jaxmpp.backtest(steady, horizon=3, start=8, count=2)
    (_, past), (opening, first), _, (following, _), *_, (tested, _) = seen
    assert past[7, 0] > 0 and first[0, 0] != past[7, 0]
    np.testing.assert_allclose([opening, tested, following], [past[7], past[7], first[0]], atol=1e-9)


def test_it_is_solved_under_jit(office, optima):
    found = jax.jit(lambda problem: jaxmpp.solve_traced(problem, DEMAND))(office)
    assert (found.bound <= optima).all()
    np.testing.assert_allclose(found.cost, optima, rtol=0.015)


def test_a_custom_rule_is_kept_with_the_models_own(office, optima):
    found = jaxmpp.solve_custom(office, constraints=lambda path, _: 25 - path.backlog, steps=100)
    assert verify(office, found.plan, office.demand).valid.all() and found.plan.backlog.max() <= 25 + 1e-6
    optimum = highs_optimum(office.replace(max_backlog=np.minimum(office.max_backlog, 25)), DEMAND[0])
    assert optima[0] < optimum <= found.cost[0] * (1 + 1e-9) < 1.02 * optimum


def test_gradients_in_every_number(office, float64):
    slopes = jax.grad(jaxmpp.relaxed_cost)(office, DEMAND[0])
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))
    numbers = "availability stage_wage stage_attrition course_attrition pass_rate trainee_output class_size "
    numbers += (
        "class_cost backlog_cost initial_backlog max_backlog stock_cost initial_stock rule_weights at_most"
    )
    for leaf in numbers.split():
        values = getattr(office, leaf)
        step = np.where(np.isfinite(values), -1e-5 * values, 0)
        after, before = (
            highs_optimum(office.replace(**{leaf: values + k * step}), DEMAND[0], True) for k in (2, 1)
        )
        assert abs(after - before) > 1e-9, leaf
        assert (getattr(slopes, leaf) * step).sum() == pytest.approx(after - before, rel=1e-2), leaf


def test_cpet_refuses_by_name(office):
    with pytest.raises(
        InputError, match=r"availability.*pass_rate, class_size, backlog_cost, stock_cost, rules, stages"
    ):
        jaxmpp.solve(office, method="cpet")


def test_the_export_has_the_same_optimum(path, optima, tmp_path):
    assert run(["export", str(path), "--out", str(tmp_path / "office.lp")]) == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "office.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optima[0], rel=2e-4)
    assert {"classes.intake.0", "backlog.cases.7"} <= set(highs.getLp().col_names_)
    assert "at_most.span.1" in highs.getLp().row_names_


@pytest.mark.parametrize("suffix", [".json", ".parquet"])
def test_results_open_whole(solution, suffix, tmp_path):
    jaxmpp.save(solution, file := tmp_path / f"result{suffix}")
    again = jaxmpp.load_result(file, solution.problem)
    jax.tree.map(np.testing.assert_array_equal, again.plan, solution.plan)


def test_tables_have_the_new_figures(solution, tmp_path):
    import pandas as pd

    entry = solution.to_dict()["scenarios"][0]
    assert list(entry["backlog"]) == list(entry["stock"]) == ["cases"] and len(entry["stock"]["cases"]) == 8
    for suffix in ("csv", "xlsx"):
        jaxmpp.save(solution, tmp_path / f"result.{suffix}")
    wide, sheets = (
        pd.read_csv(tmp_path / "result.csv"),
        pd.read_excel(tmp_path / "result.xlsx", None, engine="openpyxl"),
    )
    assert "backlog:reviews" not in wide
    for backlog in (wide["backlog:cases"], sheets["cover"].backlog):
        assert backlog.sum() == pytest.approx(solution.plan.backlog.sum())
    assert 40 * wide["classes:intake"].sum() == sheets["costs"].query("kind == 'classes'").cost.sum() > 0
    assert len(sheets["rules"]) == 3 * 7 and (sheets["rules"].amount <= 0.5 + 1e-6).all()


def test_the_command_line_tells_and_checks_it(path, tmp_path, capsys):
    out, report = tmp_path / "result.json", tmp_path / "page.html"
    assert run(["solve", str(path), "--method", "jax", "--out", str(out), "--report", str(report)]) == 0
    said, page = " ".join(capsys.readouterr().out.split()), Page(html=report.read_text("utf-8"))
    assert "expected at full speed as clerk from 2027-04" in said and "The backlog of cases peaks" in said
    assert "span (at most) binds in" in said and "easing it by 1 in every period saves about" in said
    assert " on intake" in page.sections["What to do next"] and "span (at most)" in page.sections["Rules"]
    assert "cases: backlog" in page.sections["Backlog and stock"]

    assert run(["check", str(path), str(out)]) == 0
    result = json.loads(out.read_text())
    result["scenarios"][0]["backlog"]["cases"][-1] = 8
    out.write_text(json.dumps(result))
    assert run(["check", str(path), str(out)]) == 1
    assert "backlog of cases in period 2027-08 is 1 above max_backlog" in " ".join(
        capsys.readouterr().out.split()
    )


def test_a_class_is_told_as_a_planner_would(office):
    from jaxmpp.figures.decisions import described

    assert described(office, 0, "train", 0, 6.0) == (
        "Start a class of 6 on intake",
        "4.8 are expected at full speed as clerk from 2027-04",
    )
    assert described(office, 5, "train", 0, 12.0)[0] == "Start 12 people in 2 classes on intake"
    assert (
        described(office, 1, "train", 1, 10.0)[1]
        == "7 are expected in post as senior from 2027-03, and those who fail as clerk"
    )
    assert described(office, 1, "train", 2, 1.0) == (
        "Recruit 1 person onto temps",
        "off the payroll from 2027-05",
    )


def test_an_average_of_classes_is_not_the_classes_of_an_average(solution):
    from jaxmpp.figures.digest import Digest

    assert sum(cost.sum() for cost in Digest(solution).mean_costs.values()) == pytest.approx(
        solution.cost.mean()
    )


@pytest.mark.parametrize(
    ("numbers", "named"),
    [
        ({"at_most": [9, 12]}, {"at_most of rule ceiling"}),
        ({"max_start": 3}, {"max_start of school", "min_class_size of school"}),
        ({"at_most": [3, 99]}, {"at_most of rule trainers", "min_class_size of school"}),
        (
            {"at_least": [-np.inf, 30]},
            {"at_least of rule ceiling", "at_most of rule trainers"},
        ),
    ],
)
def test_an_impossible_problem_names_the_rule_or_the_class_size(numbers, named):
    problem = Problem(
        tasks={"desk": {"demand": [10, 10, 13]}},
        workers={"clerk": {"tasks": ["desk"], "initial": 10, "wage": 1, "max_hire": 0}},
        training={"school": {"to": "clerk", "duration": 0, "class_size": 8, "min_class_size": 4}},
        rules={
            "trainers": {"train": {"school": 1}, "at_most": 9},
            "ceiling": {"headcount": {"clerk": 1}, "at_least": 1, "at_most": 99},
        },
    )
    solution = jaxmpp.solve(problem.replace(**numbers))
    assert solution.status[0] == "infeasible"
    assert set(solution.diagnoses[0].limits) - {"max_hire of clerk"} == named
