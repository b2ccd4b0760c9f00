"""Erlang's formulas against published tables and a simulation, and the hours that follow from them."""

import heapq

import numpy as np
import pandas as pd
import pytest

import jaxmpp
from jaxmpp import InputError
from jaxmpp.cli import run
from jaxmpp.demand import erlang


@pytest.mark.parametrize(
    ("lines", "load", "blocking"),
    [(5, 1.361, 0.01), (10, 4.461, 0.01), (20, 13.18, 0.02), (100, 84.06, 0.01)],
)
def test_the_classic_erlang_b_table(lines, load, blocking):
    waits = erlang.waiting_chance(np.array(lines), np.array(load))
    assert waits * (lines - load) / (lines - load * waits) == pytest.approx(blocking, rel=5e-3)


def test_the_usual_worked_example_of_erlang_c():
    """100 calls of three minutes in half an hour, to be answered within 20 s."""
    agents = np.array([11, 12, 13, 14])
    np.testing.assert_allclose(
        erlang.waiting_chance(agents, np.array(10.0)), [0.6821, 0.4494, 0.2853, 0.1741], atol=1e-4
    )
    np.testing.assert_allclose(
        erlang.service_level(agents, np.array(10.0), np.array(1 / 9)), [0.390, 0.640, 0.796, 0.888], atol=1e-3
    )
    hours = jaxmpp.workload([100, 0], handle_time=180, within=20, shrinkage=0.3, interval=1800)
    assert hours.tolist() == [pytest.approx(14 * 0.5 / 0.7), 0]


@pytest.mark.parametrize(("agents", "load", "patience"), [(7, 5.0, None), (7, 5.0, 0.5), (5, 6.0, 1.5)])
def test_against_a_simulation(agents, load, patience):
    random, count, within = np.random.default_rng(0), 200_000, 0.2
    arrivals, calls = np.cumsum(random.exponential(1 / load, count)), random.exponential(1, count)
    limits = random.exponential(patience, count) if patience else np.full(count, np.inf)
    free, in_time = [0.0] * agents, 0
    for arrival, call, limit in zip(arrivals.tolist(), calls.tolist(), limits.tolist(), strict=True):
        if (wait := max(free[0] - arrival, 0)) <= limit:
            heapq.heapreplace(free, arrival + wait + call)
            in_time += wait <= within
    level = erlang.service_level(
        np.array(agents), np.array(load), np.array(within), patience and np.array(patience)
    )
    assert level == pytest.approx(in_time / count, abs=0.01)


def test_ten_thousand_agents():
    load, blocked, waits = 9950.0, 1.0, {}
    for agents in range(1, 10_101):
        blocked = load * blocked / (agents + load * blocked)
        waits[agents] = agents * blocked / (agents - load * (1 - blocked))
    needed = next(n for n in range(9951, 10_101) if waits[n] * np.exp(-(n - load) / 60) <= 0.2)
    assert erlang.agents_needed(np.array([load]), 0.8, 1 / 60) == needed
    assert erlang.agents_needed(np.array([load]), 0.8, 1 / 60, patience=1e6) == needed
    # Among so many, callers hang up until the rest are served after just the wait that thins them out.
    assert erlang.agents_needed(np.array([load]), 0.8, 0.5, patience=1.0) == pytest.approx(0.8 * load, abs=2)


def test_hours_by_task_and_scenario():
    contacts = np.array([[[120, 60]], [[240, 0]]])
    hours = jaxmpp.workload(contacts, handle_time=[300, 600], occupancy=0.8, shrinkage=[0.5, 0])
    np.testing.assert_allclose(hours, [[[25, 12.5]], [[50, 0]]])
    capped = jaxmpp.workload([100], handle_time=180, within=20, occupancy=0.6, interval=1800)
    assert capped == 17 * 0.5


@pytest.fixture
def calls(tmp_path):
    """Half hours from nine to five, for two weeks and a day."""
    times = pd.date_range("2025-01-06", "2025-01-20 23:30", freq="30min")
    frame = pd.DataFrame({"sales": 100, "support": 0}, times[(times.hour >= 9) & (times.hour < 17)])
    frame.loc["2025-01-07 11:00", "support"] = 50
    frame.to_csv(tmp_path / "calls.csv", index_label="time")
    return tmp_path / "calls.csv"


def test_the_command_shows_its_arithmetic_and_writes_weeks(calls, capsys):
    out = calls.with_name("hours.csv")
    options = (
        "--handle-time 180 --handle-time support=360 --target 0.8 --within 20 --shrinkage 30% --per week"
    )
    assert run(["workload", str(calls), *options.split(), "--out", str(out)]) == 0
    said, notices = capsys.readouterr()
    assert "The busiest interval of support is 2025-01-07 11:00:00" in said
    assert "100 contacts x 180 s / 1,800 s = 10 erlangs" in said
    assert "14 agents answer 88.8% within 20 s, for a target of 80%; 13 would answer 79.6%" in said
    assert "14 agents x 0.5 h / (1 - 30% shrinkage) = 10 paid hours" in said and "dropped 2025-W04" in notices
    table = pd.read_csv(out)
    assert list(table) == ["period", "sales", "support"] and list(table.period) == ["2025-W02", "2025-W03"]
    np.testing.assert_allclose(table[["sales", "support"]], [[1120, 10], [1120, 0]])


def test_a_table_gives_columns_that_serve_as_demand(calls):
    hours = jaxmpp.workload(calls, handle_time={"sales": 180, "*": 360}, per="day", to="2025-01-07")
    assert hours == {"period": ["2025-01-06", "2025-01-07"], "sales": [80, 80], "support": [0, 5]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": 20, "interval": 86_400}, "means nothing on intervals of 24 hours"),
        ({"within": 20}, "needs the length of an interval"),
        ({"patience": 60}, "patience: belongs to a service level"),
        ({"within": 20, "target": 80}, "target: give a share between 0 and 1"),
        ({"shrinkage": 1}, "shrinkage: give a share from 0 to below 1"),
        ({"handle_time": {"sails": 1}}, "unknown task 'sails'; did you mean 'sales'"),
        ({"handle_time": {"sales": 1}}, "has nothing for task 'support'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        jaxmpp.workload({"sales": [7, 2], "support": [3, 5]}, **{"handle_time": 180} | options)


def test_a_service_level_on_days_is_refused():
    with pytest.raises(InputError, match="demand frame: a service level means nothing"):
        jaxmpp.workload(
            {"day": ["2025-01-06", "2025-01-07"], "sales": [900, 800]}, handle_time=180, within=20
        )
