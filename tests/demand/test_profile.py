"""Contacts by the day, week or month, spread by a profile, against staffing the intervals themselves."""

import warnings

import numpy as np
import pytest

import jaxmpp
from jaxmpp.cli import run
from jaxmpp.errors import InputError, InputNotice

SERVICE = {"handle_time": 240, "within": 20, "shrinkage": 0.3}
BY_WEEKDAY = np.array([1.4, 1.1, 1, 1, 0.9, 0.4, 0])


def history(first="2027-02-01", end="2027-05-01", seed=None):
    """Half hours from 08:00 to 18:00, or to 13:00 on Saturdays. Sales peak early, and support late."""
    times = np.arange(np.datetime64(first, "m"), np.datetime64(end, "m"), 30)
    days = times.astype("datetime64[D]")
    weekday = (days.astype(int) + 3) % 7
    hour = (times - days).astype(int) / 60
    is_open = (hour >= 8) & (hour < np.where(weekday == 5, 13, 18)) & (weekday < 6)
    columns = {"time": np.char.replace(times.astype(str), "T", " ")}
    for queue, peak, size in (("sales", 10, 120), ("support", 15, 40)):
        mean = size * BY_WEEKDAY[weekday] * (0.2 + np.exp(-((hour - peak) ** 2) / 6))
        columns[queue] = mean if seed is None else np.random.default_rng(seed).poisson(mean)
    return {name: column[is_open].tolist() for name, column in columns.items()}


def rows(table, keep):
    kept = [row for row, time in enumerate(table["time"]) if keep(time)]
    return {name: [column[row] for row in kept] for name, column in table.items()}


def totals(table, per):
    """The contacts by period. At an hour each they come out as themselves."""
    return jaxmpp.workload(table, handle_time=3600, per=per, allow_gaps=True)


def hours(contacts, **more):
    table = jaxmpp.workload(contacts, **SERVICE, **more)
    return np.array([column for name, column in table.items() if name not in ("period", "scenario")])


@pytest.fixture(autouse=True)
def without_notices():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNotice)
        yield


@pytest.mark.parametrize("per", ["day", "week", "month"])
def test_a_steady_pattern_gives_the_hours_of_the_intervals_themselves(per):
    # Ten days have some weekdays twice and others once, and the months have 28, 31 and 30 days.
    true = history()
    spread = hours(totals(true, per), profile=history("2026-10-05", "2026-10-15"))
    assert spread == pytest.approx(hours(true, per=per, allow_gaps=True))


def test_random_arrivals_are_staffed_as_their_true_history_would_be():
    true = history(seed=1)
    direct = hours(true, per="week")
    weekly = totals(true, "week")
    assert hours(weekly, profile=history("2026-10-05", "2026-11-02", seed=2)) == pytest.approx(
        direct, rel=0.02
    )
    without_queueing = jaxmpp.workload(weekly, handle_time=240, shrinkage=0.3)
    assert (np.array(without_queueing["sales"]) < 0.8 * direct[0]).all()


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (["2027-02-28", "2027-03-31", "2027-04-30"], {}),
        (["Feb 2027", "Mar 2027", "Apr 2027"], {"per": "month"}),
        (["2027-02-01 - 2027-02-28", "2027-03-01 - 2027-03-31", "2027-04-01 - 2027-04-30"], {}),
        (["2027-02"], {}),
    ],
)
def test_months_are_the_same_however_they_are_labelled(labels, options):
    true = history()
    monthly = {name: column[: len(labels)] for name, column in totals(true, "month").items()}
    spread = hours(monthly | {"period": labels}, profile=true, **options)
    assert spread == pytest.approx(hours(true, per="month")[:, : len(labels)])


def test_ranges_of_unequal_lengths_have_their_own_days():
    true = history(end="2027-03-08")
    weeks = np.add.reduceat(totals(true, "week")["sales"], [0, 2])
    contacts = {"period": ["2027-02-01 - 2027-02-14", "2027-02-15 - 2027-03-07"], "sales": weeks.tolist()}
    expected = np.add.reduceat(hours(true, per="week")[0], [0, 2])
    contacts["period"].insert(0, "2027-01-25 - 2027-01-31")
    contacts["sales"].insert(0, 0)
    assert hours(contacts, profile=true)[0] == pytest.approx([0, *expected])


def test_scenarios_and_periods_without_dates():
    true = history(end="2027-02-15")
    week = totals(true, "week")["sales"][0]
    contacts = {"scenario": ["a", "a", "b", "b"], "period": [1, 2, 1, 2], "sales": [week, 0, 0, week]}
    with pytest.raises(InputError, match="do not show how long"):
        hours(contacts, profile=true)
    needed = hours(true, per="week")[0, 0]
    assert hours(contacts, profile=true, per="week")[0] == pytest.approx([needed, 0, 0, needed])


def test_holidays_and_lost_rows_do_not_bend_the_pattern():
    true = history(end="2027-03-01")
    holed = rows(true, lambda time: not time.startswith(("2027-02-08", "2027-02-16 10")))
    weekly = totals(true, "week")
    with pytest.warns(InputNotice) as notices:
        spread = hours(weekly, profile=holed)
    said = " ".join(str(notice.message) for notice in notices)
    assert "no contacts on 2027-02-08" in said and "2 intervals at times that are usually busy" in said
    assert spread == pytest.approx(hours(true, per="week"))


def test_quiet_intervals_that_a_report_leaves_out_count_as_empty():
    full = history(end="2027-03-01", seed=3)
    full = {"time": full["time"], "sales": [count % 3 for count in full["sales"]]}
    busy = {time for time, count in zip(*full.values(), strict=True) if count}
    weekly = {"period": ["2027-W10", "2027-W11"], "sales": [5000, 6000]}
    with pytest.warns(InputNotice, match="taken as no contacts"):
        sparse = hours(weekly, profile=rows(full, busy.__contains__))
    assert sparse == pytest.approx(hours(weekly, profile=full))


def test_a_queue_that_the_profile_lacks_follows_all_its_queues():
    true = history(end="2027-02-15")
    pooled = {"time": true["time"], "chat": np.add(true["sales"], true["support"]).tolist()}
    with pytest.warns(InputNotice, match="no contacts for 'chat'"):
        spread = hours(totals(pooled, "week"), profile=true)
    assert spread == pytest.approx(hours(pooled, per="week"))


def test_contacts_on_a_closed_day_are_not_lost_and_one_day_serves_only_days():
    monday = history(end="2027-02-02")
    days = {"period": ["2027-02-14", "2027-02-15"], "sales": [sum(monday["sales"])] * 2}
    needed = hours(monday)[0].sum()
    with pytest.warns(InputNotice, match="contacts on Sundays"):
        assert hours(days, profile=monday)[0] == pytest.approx([needed, needed])
    times_only = monday | {"time": [time[-5:] for time in monday["time"]]}
    assert hours(days, profile=times_only)[0] == pytest.approx([needed, needed])
    with pytest.raises(InputError, match="shorter than a week"):
        hours(days | {"period": ["2027-W10", "2027-W11"]}, profile=monday)


def test_what_cannot_be_spread_is_refused():
    true = history(end="2027-02-15")
    weekly = totals(true, "week")
    for contacts, profile, words in (
        (true, true, "periods are shorter"),
        (weekly, weekly, "intervals of an hour or less"),
        ([1, 2], true, "give a table"),
        (weekly, true | {"sales": [0] * len(true["time"]), "support": [0] * len(true["time"])}, "no pattern"),
        (weekly, None, "--profile"),
    ):
        with pytest.raises(InputError, match=words):
            hours(contacts, profile=profile)
    with pytest.raises(InputError, match="belongs to a service level"):
        jaxmpp.workload(weekly, handle_time=240, profile=true)


def test_the_command_counts_a_log_and_says_what_it_assumed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    calls = [
        f"2027-02-0{day} {hour}:{minute:02},sales"
        for day in range(1, 6)
        for hour in (10, 11)
        for minute in (5, 20, 41)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,line", *calls]))
    (tmp_path / "weeks.csv").write_text("week,sales\n2027-03-01,1500\n2027-03-08,750\n")
    line = "workload weeks.csv --profile log.csv --count-rows --interval 1800 --handle-time 180 --within 20"
    assert run([*line.split(), "--profile-option", "task-column=line", "--out", "hours.csv"]) == 0
    out, err = capsys.readouterr()
    assert "Mon-Fri 10:00 to 12:00, Sat-Sun closed" in err and "Mon 20%" in err and "taken as closed" in err
    assert "Monday at 10:00 in 2027-03-01" in out and "100 contacts x 180 s" in out
    # Ten half hours have 100 calls and need 14 agents, and ten have 50 and need 8.
    assert (tmp_path / "hours.csv").read_text().splitlines()[1].endswith(",110")
    assert run([*line.split(), "--out", "log.csv"]) == 2
