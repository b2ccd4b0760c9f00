"""Sharing a shortage in proportion, against cases worked by hand and optima found by other means."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from jaxmpp import Plan, Problem
from jaxmpp.model.rules import skill_rates
from jaxmpp.model.sharing_shortage import in_proportion
from jaxmpp.model.units import output_units
from jaxmpp.model.verify import verify

INF = np.inf


def office(prices, workers, assignment="shared", **keys):
    """Makes a problem of the tasks a, b, c and so on. `workers` lists each type's tasks or its own keys."""
    tasks = {
        name: {} if price == INF else {"shortage_cost": price}
        for name, price in zip("abcdefgh", prices, strict=False)
    }
    types = {
        f"w{number}": {"wage": 1, "initial": 0} | ({"tasks": list(own)} if isinstance(own, str) else own)
        for number, own in enumerate(workers)
    }
    return Problem(tasks=tasks, workers=types, assignment=assignment, demand=np.ones((2, len(tasks))), **keys)


def shared(problem, assign, shortage, demand):
    """Shares the shortage of one period."""
    rows = [np.array([row, row], float) for row in (assign, shortage, demand)]
    new_assign, new_shortage = in_proportion(problem, *rows)
    return new_assign[0], new_shortage[0]


@pytest.mark.parametrize("price", [7, 0, INF])
def test_a_shortage_spreads_along_a_chain(price):
    assign, shortage = shared(office([price] * 3, ["ab", "bc"]), [4, 10, 10, 30], [6, 0, 0], [10, 20, 30])
    assert shortage == pytest.approx([1, 2, 3])
    assert assign == pytest.approx([9, 5, 13, 27])


@pytest.mark.parametrize("dearer", [8, INF])
def test_a_dearer_task_passes_a_shortage_on_and_keeps_none(dearer):
    _, shortage = shared(office([7, dearer, 7], ["ab", "bc"]), [4, 10, 10, 30], [6, 0, 0], [10, 20, 30])
    assert shortage == pytest.approx([1.5, 0, 4.5])
    assert shortage[1] == 0


@pytest.mark.parametrize("prices", [(1, INF), (0, INF), (INF, 1), (1, 2), (0, 1), (1, 1 + 1e-6)])
def test_tasks_that_are_not_equally_dear_share_nothing(prices):
    assign, shortage = shared(office(prices, ["ab"]), [4, 10], [6, 0], [10, 10])
    assert assign.tolist() == [4, 10]
    assert shortage.tolist() == [6, 0]


@pytest.mark.parametrize("prices", [(0.1, 0.3), (INF, INF), (0, 0)])
def test_a_tie_counts_output(prices):
    problem = office(prices, [{"tasks": {"a": 3, "b": 1}}])
    _, shortage = shared(problem, [4, 10], [18, 0], [30, 10])
    assert shortage == pytest.approx([9, 3])


def test_free_tasks_tie_whatever_the_outputs():
    problem = office([0, 0], [{"tasks": {"a": 10, "b": 5}}, {"tasks": {"a": 4, "b": 8}}])
    assign, shortage = shared(problem, [5, 0, 0, 10], [50, 0], [100, 80])
    assert shortage[0] / 100 == pytest.approx(shortage[1] / 80)
    assert (assign * problem.output) @ problem.layout.skill_task + shortage == pytest.approx([100, 80])


@pytest.mark.parametrize("assignment", ["shared", "whole"])
def test_idle_time_is_used_before_a_free_task_goes_short(assignment):
    problem = office([0, 0], ["ab"], assignment)
    assert shared(problem, [4, 12], [6, 0], [10, 10])[1] == pytest.approx([2, 2])
    assert shared(problem, [4, 19], [6, 0], [10, 10])[1].tolist() == [0, 0]


def test_output_that_goes_into_stock_is_not_idle():
    problem = office([0, 0], ["ab"]).replace(stock_cost=1)
    assert shared(problem, [4, 12], [6, 0], [10, 10])[1] == pytest.approx([3, 3])


def test_rows_without_a_shortage_or_a_plan_and_the_arguments_stay_as_they_are():
    problem = office([1, 1], ["ab"]).window(0, 1)
    assign = np.array([[4, 10], [np.nan, np.nan], [13, 10], [np.nan, np.nan]])
    shortage = np.array([[6, 0], [np.nan, np.nan], [0, 0], [6, 0]])
    new_assign, new_shortage = in_proportion(problem, assign, shortage, np.full((4, 2), 10))
    assert new_shortage[0].tolist() == [3, 3]
    assert shortage[0].tolist() == [6, 0]
    np.testing.assert_array_equal(new_assign[1:], assign[1:])
    np.testing.assert_array_equal(new_shortage[1:], shortage[1:])


def test_futures_in_place_of_periods_may_have_their_own_prices():
    problem = (
        office([1, 1], ["ab"]).window(0, 1)._with({"shortage_cost": np.array([[1, 1], [1, 2], [3, 3.0]])})
    )
    _, shortage = in_proportion(
        problem, np.tile([4, 10], (3, 1)), np.tile([6, 0], (3, 1)), np.full((1, 2), 10)
    )
    assert shortage.tolist() == [[3, 3], [6, 0], [3, 3]]


def test_the_last_whole_person_is_missing_from_like_tasks_equally_often():
    problem = office([1, 1], ["ab"], "whole").window(0, 1)
    rows = [np.tile(row, (1000, 1)) for row in ([9, 10], [1, 0], [10, 10])]
    _, shortage = in_proportion(problem, *rows)
    assert (shortage.sum(1) == 1).all()
    assert shortage.mean(0) == pytest.approx([0.5, 0.5], abs=0.05)


def random_problem(rng, assignment, with_rates, most_tasks=6, most_people=9):
    """Makes a problem of 3 scenarios and 2 periods with many ties, whose numbers differ in every row."""
    tasks = rng.integers(2, most_tasks + 1)
    names = list("abcdefgh"[:tasks])
    scale = rng.choice([1, 0.3, 40], tasks) if with_rates else np.ones(tasks)
    skills = [rng.choice(tasks, rng.integers(2, min(tasks, 3) + 1), replace=False) for _ in range(tasks - 1)]
    skills += [[task] for task in range(tasks) if not any(task in own for own in skills)]
    workers = []
    for own in skills:
        outputs = {names[task]: scale[task] * rng.choice([1, 1, 1, 0.5]) for task in own}
        people = int(rng.integers(1, most_people))
        workers.append({"tasks": outputs if with_rates else list(outputs), "initial": people})
    problem = office([1] * tasks, workers, assignment)
    rows = (3, 2)
    problem = problem.replace(
        demand=rng.uniform(0, most_people, (*rows, tasks)) * scale * (rng.random((*rows, tasks)) < 0.9),
        shortage_cost=rng.choice([3, 3, 3, 6], (*rows, tasks)) / scale,
    )
    most = rng.choice([INF, INF, 1, 2.5], (*rows, len(problem.layout.skills)))
    most[..., problem.layout.skill_worker.argmax(0)] = INF
    problem = problem.replace(max_assign=most)
    if with_rates:
        problem = problem.replace(availability=rng.choice([1, 1, 0.8, 0], (*rows, len(workers))))
    return problem


def row_program(problem, row):
    """States one period as constraints of `linprog` on the assignments and then the shortage."""
    layout = problem.layout
    tasks = len(layout.tasks)
    rates = skill_rates(problem)
    rate = 1 if rates is None else rates[row]
    most = np.floor(problem.max_assign[row]) if layout.whole_assignment else problem.max_assign[row]
    return {
        "A_ub": -np.hstack([layout.skill_task.T * rate, np.eye(tasks)]),
        "b_ub": -problem.demand[row],
        "A_eq": np.hstack([layout.skill_worker.T, np.zeros((len(layout.workers), tasks))]),
        "b_eq": problem.initial,
        "bounds": [(0, limit) for limit in (*most, *[INF] * tasks)],
    }


def cheapest(problem):
    """Finds assignments and shortage of least cost with HiGHS."""
    skills = len(problem.layout.skills)
    tasks = len(problem.tasks)
    is_whole = np.r_[np.full(skills, problem.layout.whole_assignment), np.zeros(tasks)]
    assign = np.zeros((3, 2, skills))
    for row in np.ndindex(3, 2):
        cost = np.r_[np.zeros(skills), problem.shortage_cost[row]]
        best = linprog(cost, **row_program(problem, row), integrality=is_whole).x[:skills]
        assign[row] = np.rint(best) if problem.layout.whole_assignment else best
    rates = skill_rates(problem)
    uncovered = problem.demand - (assign * (1 if rates is None else rates)) @ problem.layout.skill_task
    return assign, np.where(uncovered > 1e-9, uncovered, 0)


def assert_valid_at_the_same_cost(problem, before, after):
    old, new = (
        verify(problem, Plan(problem, assign=assign, shortage=shortage), problem.demand)
        for assign, shortage in (before, after)
    )
    assert new.valid.all()
    assert new.cost == pytest.approx(old.cost, rel=1e-12)
    assert not ((after[1] != 0) & (after[1] < 1e-7)).any()


@pytest.mark.parametrize("with_rates", [False, True])
def test_no_plan_of_the_same_cost_shares_more_evenly(with_rates):
    """The sum of price * shortage² / demand is convex, so it is least where its tangent is: an LP."""
    rng = np.random.default_rng(0)
    changed = 0
    for _ in range(40):
        problem = random_problem(rng, "shared", with_rates)
        before = cheapest(problem)
        assign, shortage = in_proportion(problem, *before, problem.demand)
        assert_valid_at_the_same_cost(problem, before, (assign, shortage))
        changed += (abs(shortage - before[1]) > 1e-6).any(-1).sum()
        no_cost = np.zeros(assign.shape[-1])
        for row in np.ndindex(3, 2):
            price = problem.shortage_cost[row]
            slope = price * shortage[row] / np.maximum(problem.demand[row], 1e-9)
            program = row_program(problem, row)
            program["A_ub"] = np.vstack([program["A_ub"], np.r_[no_cost, price]])
            program["b_ub"] = np.r_[program["b_ub"], price @ shortage[row] + 1e-9]
            assert slope @ shortage[row] == pytest.approx(
                linprog(np.r_[no_cost, slope], **program).fun, abs=1e-6
            )
    assert changed > 40


def test_demand_that_must_be_met_is_shared_as_if_each_persons_worth_had_one_price():
    rng = np.random.default_rng(1)
    for _ in range(10):
        problem = random_problem(rng, "shared", with_rates=True)
        problem = problem.replace(shortage_cost=np.tile(1 / output_units(problem), (3, 2, 1)))
        before = cheapest(problem)
        _, priced = in_proportion(problem, *before, problem.demand)
        _, unpriced = in_proportion(problem.replace(shortage_cost=None), *before, problem.demand)
        assert unpriced == pytest.approx(priced, abs=1e-7)


def every_supply(problem, row):
    """Lists the people on each task under every whole assignment."""
    layout = problem.layout
    supplies = np.zeros((1, len(layout.tasks)))
    for people, is_own in zip(problem.initial, layout.skill_worker.T > 0, strict=True):
        ways = np.array(list(itertools.product(range(int(people) + 1), repeat=is_own.sum())))
        ways = ways[(ways.sum(1) == people) & (ways <= problem.max_assign[row][is_own]).all(1)]
        sums = supplies[:, None] + ways @ layout.skill_task[is_own]
        supplies = np.unique(sums.reshape(-1, len(layout.tasks)), axis=0)
    return supplies


def test_no_whole_assignment_of_the_same_cost_shares_more_evenly():
    rng = np.random.default_rng(2)
    changed = 0
    for _ in range(40):
        problem = random_problem(rng, "whole", with_rates=False, most_tasks=4, most_people=7)
        problem = problem.replace(demand=np.ceil(problem.demand))
        before = cheapest(problem)
        assign, shortage = in_proportion(problem, *before, problem.demand)
        assert_valid_at_the_same_cost(problem, before, (assign, shortage))
        changed += (shortage != before[1]).any(-1).sum()
        for row in np.ndindex(3, 2):
            price = problem.shortage_cost[row]
            others = np.maximum(problem.demand[row] - every_supply(problem, row), 0)
            others = others[others @ price == shortage[row] @ price]
            weight = price / np.maximum(problem.demand[row], 1)
            assert shortage[row] ** 2 @ weight == pytest.approx((others**2 @ weight).min())
    assert changed > 40


@pytest.mark.parametrize("assignment", ["shared", "whole"])
def test_a_plan_stays_valid_at_the_same_cost_even_if_it_is_not_the_cheapest(assignment):
    rng = np.random.default_rng(3)
    changed = 0
    for _ in range(30):
        problem = random_problem(rng, assignment, with_rates=True)
        before = cheapest(problem.replace(shortage_cost=rng.random(problem.demand.shape)))
        problem = problem.replace(shortage_cost=problem.shortage_cost * (rng.random((3, 2, 1)) < 0.7))
        after = in_proportion(problem, *before, problem.demand)
        assert_valid_at_the_same_cost(problem, before, after)
        changed += (after[1] != before[1]).any(-1).sum()
    assert changed > 30
