"""A forecast's quantiles, intervals and standard errors, from its table to the scenarios that are drawn."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from scipy.stats import spearmanr

from jaxmpp import InputError, InputNotice, make_scenarios
from jaxmpp.demand.futures import draw_futures, futures_around
from jaxmpp.demand.scenarios import ForecastErrors
from jaxmpp.io.problem_file import read_problem

COUNT = 40_000
POINT = np.array([100.5, 110.5, 140.5, 90.5])
WIDTH = np.array([2.0, 6.0, 20.0, 12.0])  # a standard deviation
MONTHS = ["2025-01-01", "2025-02-01", "2025-03-01", "2025-04-01"]


def quantile(chance, skew=1.0):
    """The true quantiles of the test's forecast, whose upper side is `skew` times as wide as its lower."""
    return POINT + ndtri(chance) * WIDTH * (skew if chance > 0.5 else 1)


def wide(columns):
    return pd.DataFrame({"ds": MONTHS, **columns}).to_csv(index=False)


def long(item, columns):
    """Task b is twice task a, and the rows are in no order."""
    frames = [
        pd.DataFrame({item: task, "ds": MONTHS, **{name: size * cells for name, cells in columns.items()}})
        for task, size in (("a", 1), ("b", 2))
    ]
    return pd.concat(frames).iloc[[2, 7, 0, 5, 4, 1, 6, 3]].to_csv(index=False)


def draw(table, count=COUNT, **options):
    """Gives the scenarios, and leaves what was said of them in `draw.account` and `draw.notices`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", InputNotice)
        demand, draw.account = draw_futures(table, count, 0, ForecastErrors(**options))
    draw.notices = "\n".join(str(notice.message) for notice in caught)
    return demand


def assert_share_below(demand, figures, chance):
    """Checks a quantile in every period but the present, to four standard errors."""
    shares = (demand[:, 1:] < np.asarray(figures)[1:]).mean(axis=0)
    np.testing.assert_allclose(shares, chance, atol=4 * np.sqrt(chance * (1 - chance) / len(demand)))


# The heading of the point forecast, and the chance that each other heading stands for.
STYLES = {
    "Prophet": ("yhat", {"yhat_lower": 0.1, "yhat_upper": 0.9}),
    "NeuralProphet": ("yhat1", {"yhat1 5.0%": 0.05, "yhat1 95.0%": 0.95}),
    "R forecast": ("Point Forecast", {"Lo 80": 0.1, "Hi 80": 0.9, "Lo 95": 0.025, "Hi 95": 0.975}),
    "R predict": ("fit", {"lwr": 0.025, "upr": 0.975}),
    "fable": (".mean", {"80%_lower": 0.1, "80%_upper": 0.9}),
    "statsmodels": ("mean", {"mean_ci_lower": 0.025, "mean_ci_upper": 0.975}),
    "statsmodels' intervals": ("predicted_mean", {"lower y": 0.025, "upper y": 0.975}),
    "Nixtla": ("ETS", {"ETS-lo-90": 0.05, "ETS-lo-20": 0.4, "ETS-hi-20": 0.6, "ETS-hi-90": 0.95}),
    "Amazon Forecast": ("p50", {"p10": 0.1, "p90": 0.9}),
    "fractions": ("0.5", {"0.05": 0.05, "0.25": 0.25, "0.75": 0.75, "0.99": 0.99}),
    "a median": ("median", {"q2.5": 0.025, "q97.5": 0.975}),
    "one side": ("p50", {"p90": 0.9}),
    "a stated coverage": ("yhat", {"yhat_lower_90": 0.05, "yhat_upper_90": 0.95}),
    "bounds named as quantiles": ("forecast", {"lower 5%": 0.05, "upper 95%": 0.95}),
    "a named series": ("Büro", {"Büro_lower": 0.1, "Büro_upper": 0.9}),
    "named quantiles": ("sales_p50", {"sales_p20": 0.2, "sales_p95": 0.95}),
}
ASSUMED = {
    "Prophet": 80,
    "R predict": 95,
    "statsmodels": 95,
    "statsmodels' intervals": 95,
    "a named series": 80,
}
MEDIANS = ("p50", "0.5", "median", "sales_p50")


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("style", STYLES)
def test_drawn_quantiles_match_the_stated_ones(read, style, layout):
    point, chances = STYLES[style]
    skew = 1.05 if style == "Nixtla" else 1.4  # there, the mean must lie within the middle fifth
    columns = {point: POINT, **{heading: quantile(chance, skew) for heading, chance in chances.items()}}
    table = read(wide(columns) if layout == "wide" else long("item_id", columns), None)
    demand = draw(table)
    for task, size in enumerate([1] if layout == "wide" else [1, 2]):
        drawn = demand[..., task] / size
        assert (drawn[:, 0] == POINT[0]).all()
        for heading, chance in chances.items():
            assert_share_below(drawn, columns[heading], chance)
            assert repr(heading) in draw.account
        if point in MEDIANS:
            assert_share_below(drawn, POINT, 0.5)
        else:
            np.testing.assert_allclose(drawn.mean(axis=0), POINT, rtol=0.004)
    assert f"the forecast as the {'median' if point in MEDIANS else 'mean'}" in draw.account
    if style in ASSUMED:
        assert f"taken as {ASSUMED[style]}%" in draw.notices
    else:
        assert "taken as" not in draw.notices


@pytest.mark.parametrize(("heading", "cells"), [("se", WIDTH), ("Std Error", WIDTH), ("variance", WIDTH**2)])
def test_a_standard_error_or_a_variance(read, heading, cells):
    demand = draw(read(wide({"forecast": POINT, heading: cells}), None))[..., 0]
    np.testing.assert_allclose(demand.std(axis=0)[1:], WIDTH[1:], rtol=0.02)
    np.testing.assert_allclose(demand.mean(axis=0), POINT, rtol=0.004)


def test_a_standard_error_shows_an_intervals_coverage(read):
    columns = {
        "mean": POINT,
        "mean_se": WIDTH,
        "mean_ci_lower": quantile(0.1),
        "mean_ci_upper": quantile(0.9),
    }
    assert_share_below(draw(read(wide(columns), None))[..., 0], quantile(0.9), 0.9)
    assert not draw.notices


def test_an_interval_for_observations_outranks_one_for_their_mean(read):
    columns = {"mean": POINT, "mean_ci_lower": POINT - 1, "mean_ci_upper": POINT + 1}
    columns |= {"obs_ci_lower": quantile(0.025), "obs_ci_upper": quantile(0.975)}
    assert_share_below(draw(read(wide(columns), None))[..., 0], quantile(0.975), 0.975)


def test_a_median_beside_the_mean_is_matched_too(read):
    columns = {"mean": POINT + 3, "0.1": quantile(0.1), "0.5": POINT, "0.9": quantile(0.9, skew=2)}
    demand = draw(read(wide(columns), None))[..., 0]
    for chance in (0.1, 0.5, 0.9):
        assert_share_below(demand, columns[str(chance)], chance)
    assert "the stated median in place of the mean" in draw.account


@pytest.mark.parametrize(
    ("headings", "tasks", "options", "expected"),
    [
        ("a,a_lower,a_upper,b", ["b", "a"], {}, {"a": ["a_lower", "a_upper"]}),
        ("a,b,a (p90),b sd", ["a", "b"], {}, {"a": ["a (p90)"], "b": ["b sd"]}),
        (
            "team,team 2,team 2 upper,upper team",
            ["team", "team 2"],
            {},
            {"team": ["upper team"], "team 2": ["team 2 upper"]},
        ),
        (
            "high care,high care p10,high care p90,b",
            ["high care"],
            {},
            {"high care": ["high care p10", "high care p90"]},
        ),
        ("a_p50,b_p50,a_p90,b_p90", ["b", "a"], {}, {"a": ["a_p90"], "b": ["b_p90"]}),
        ("calls,low,high,y", ["calls"], {}, {"calls": ["low", "high"]}),
        ("A,B,A-hi-80,B-hi-80", None, {"demand_column": "B"}, {"B": ["B-hi-80"]}),
        (
            "yhat,yhat_lower,yhat_upper,y",
            ["calls"],
            {"ignore_column": "yhat_lower"},
            {"calls": ["yhat_upper"]},
        ),
        ("p50,p10,p90,y", None, {"demand_column": "p90"}, {}),
        ("a,b,upper,y", ["a"], {}, {}),
        ("medium,low,high,y", ["medium"], {}, {}),
        ("tickets,b,tickets_high,y", ["tickets"], {}, {}),
        ("forecast,actual,error,variance", None, {}, {}),
        ("yhat,trend_lower,trend_upper,trend", None, {}, {}),
        ("a,b,a_lower,a_upper", ["a"], {}, {}),
    ],
)
def test_which_columns_are_whose_bounds(read, headings, tasks, options, expected):
    table = read(f"month,{headings}\n2025-01,10,8,15,14\n2025-02,20,18,25,24\n", tasks, **options)
    assert {
        task: [column.heading for column in found.columns] for task, found in table.bounds.items()
    } == expected


def test_an_ordinary_long_table_with_bounds(read):
    table = read(
        long("task", {"demand": POINT, "p10": quantile(0.1), "p90": quantile(0.9)}),
        ["b", "a"],
        period_column="ds",
    )
    np.testing.assert_allclose(table.bounds["b"].figures[:, 1], 2 * quantile(0.9))
    assert read.notices.count("\n") == 1  # this and the time order
    assert "kept 'p10', 'p90' only for drawing scenarios." in read.notices


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('p50,p90|950,"1,200"|980,"1,250"', {}, [1200, 1250]),
        ("p50;p90|950;1.200|980;1.250", {}, [1200, 1250]),
        ("p50;p90|1;1,200|1;1,250", {}, [1.2, 1.25]),
        ("p50;p90|1.100;1.200|980,5;1.250", {}, [1200, 1250]),
        (
            "p50,p90|950,1200.5|980,1250|990,NA|990,inf",
            {"blank_is_zero": True},
            [1200.5, 1250, np.nan, np.nan],
        ),
    ],
)
def test_the_figures_of_bounds_as_people_write_them(read, text, options, expected):
    header, *rows = text.split("|")
    delimiter = header[3]
    lines = [f"week{delimiter}{header}", *(f"{week}{delimiter}{row}" for week, row in enumerate(rows))]
    table = read("\n".join(lines), ["a"], demand_column="p50", **options)
    np.testing.assert_array_equal(table.bounds["a"].figures[:, 0], expected)


@pytest.mark.parametrize("suffix", [".parquet", ".xlsx"])
def test_bounds_in_other_kinds_of_file(read, tmp_path, suffix):
    frame = pd.read_csv(
        io.StringIO(wide({"yhat": POINT, "yhat_lower": [1.234, None, 3, 4], "yhat_upper": 200}))
    )
    path = tmp_path / f"forecast{suffix}"
    (frame.to_parquet if suffix == ".parquet" else frame.to_excel)(path, index=False)
    for source in (frame, path):
        np.testing.assert_array_equal(
            read(source, None).bounds["yhat"].figures.T, [[1.234, np.nan, 3, 4], [200] * 4]
        )


def test_bounds_follow_a_window(read):
    table = read(long("item_id", {"p50": POINT, "p90": quantile(0.9)}), None, from_="2025-02", to="2025-03")
    np.testing.assert_allclose(table.bounds["b"].figures[:, 0], 2 * quantile(0.9)[1:3])


def test_bounds_that_start_below_a_long_history(read):
    days = pd.date_range("2024-01-01", periods=303)
    frame = pd.DataFrame({"date": days, "a": 10, "a_p90": [None] * 300 + [11, 12, 13]})
    assert read(frame, ["a"], from_=str(days[300].date())).bounds["a"].figures.ravel().tolist() == [
        11,
        12,
        13,
    ]


def test_bounds_are_summed_with_the_demand_and_that_is_said(read):
    days = pd.date_range("2025-01-03", "2025-02-02")  # three days, and then four whole weeks
    frame = pd.DataFrame({"ds": days, "forecast": 10.5, "variance": 4.0})
    table = read(frame, None, per="week", to="2025-01-26")
    assert table.bounds["forecast"].figures.ravel().tolist() == [14, 14, 14]
    np.testing.assert_allclose(draw(table)[:, 1:].std(axis=0), 14, rtol=0.02)
    assert "as if those rows all erred together" in draw.notices
    draw(read(frame, None, per="day"), count=1)
    assert not draw.notices
    draw(read(pd.concat([frame, frame]), None, per="day"), count=1)
    assert "as if those rows all erred together" in draw.notices


@pytest.mark.parametrize(
    ("cells", "said", "expected"),
    [
        ("120,100,80", "out of order", [80, 100, 120]),
        ("105,100,120", "out of order", [100, 100, 120]),
        (",100,120", "missing", [85, 100, 120]),
        ("n/a,100,#N/A", "missing", [85, 100, 115]),
        ("0,100,0", "missing", [85, 100, 115]),
        ("100,100,100", "no width", [100, 100, 100]),
        ("-50,100,250", "below 0", [0, 100, 250]),
        ("0,0,30", "", [0, 0, 30]),
        ("0,0,0", "no width", [0, 0, 0]),
    ],
)
def test_flawed_bounds_are_mended_with_a_notice(read, cells, said, expected):
    rows = ["50,50,50", "180,200,220", cells, "40,50,60", "40,50,60", "40,50,60"]
    table = read("week,p10,p50,p90\n" + "".join(f"{week},{row}\n" for week, row in enumerate(rows)), None)
    assert read.notices.count("\n") == 0
    demand = draw(table)
    assert demand.min() >= 0
    np.testing.assert_allclose(np.quantile(demand[:, 2, 0], [0.1, 0.5, 0.9]), expected, rtol=0.02)
    if said:
        assert said in draw.notices and "task 'p50' in period 2;" in draw.notices
    else:
        assert not draw.notices


@pytest.mark.parametrize("headings", ["p10,p50,p90", "a_lower,a,a_upper"])
def test_one_crossed_row_does_not_make_tasks_of_a_short_tables_bounds(read, headings):
    table = read(f"week,{headings}\n1,8,10,12\n2,13,10,7\n3,8,10,12\n", None)
    assert list(table.tasks) == list(table.bounds) == [headings.split(",")[1]]


def test_a_mean_stays_although_demand_is_cut_off_at_zero(read):
    table = read(wide({"yhat": [5.5] * 4, "yhat_lower": -3, "yhat_upper": 14}), None)
    demand = draw(table)[..., 0]
    assert demand.min() == 0
    np.testing.assert_allclose(demand.mean(axis=0), 5.5, rtol=0.02)
    assert_share_below(demand, [14] * 4, 0.9)


def test_a_forecast_that_cannot_be_the_mean_is_the_median(read):
    demand = draw(read(wide({"yhat": [100.5] * 4, "yhat_lower": 95, "yhat_upper": 160}), None))[..., 0]
    for figure, chance in ((95, 0.1), (100.5, 0.5), (160, 0.9)):
        assert_share_below(demand, [figure] * 4, chance)
    assert "period 2025-02-01 and in 2 other places; it is taken as the median" in draw.notices


def test_figures_stay_whole_only_if_the_bounds_are_whole_too(read):
    table = read(wide({"a": 10, "a_p90": 13, "b": 10, "b_p90": 10.4}), ["a", "b"])
    demand = draw(table)
    assert (demand[..., 0] == np.rint(demand[..., 0])).all()
    assert_share_below(demand[..., 1], [10.4] * 4, 0.9)
    assert "the other side is taken to be as wide" in draw.notices


def test_tasks_without_bounds_get_the_default_and_all_share_their_errors(read):
    columns = {
        "a": POINT,
        "a_p10": quantile(0.1),
        "a_p90": quantile(0.9, 1.4),
        "b": POINT,
        "c": POINT,
        "c_p90": None,
    }
    table = read(wide(columns), ["a", "b", "c"])
    demand = draw(table, correlation=0.3, persistence=0.6)
    plain = make_scenarios(forecast=table.demand, count=COUNT, correlation=0.3, persistence=0.6)
    np.testing.assert_array_equal(demand[..., 1:], plain[..., 1:])
    for period in (1, 2, 3):
        assert spearmanr(demand[:, period, 0], plain[:, period, 0]).statistic > 0.9999
    assert "default spread of 10% for tasks 'b' and 'c'" in draw.account
    assert "correlation of 0.3" in draw.account and "persistence of 0.6" in draw.account
    assert "task 'c' hold no spread" in draw.notices


def test_a_given_spread_outranks_the_bounds(read):
    table = read(wide({"p50": POINT, "p90": quantile(0.9)}), None)
    expected = make_scenarios(forecast=table.demand, count=9, spread=0.3)
    np.testing.assert_array_equal(draw(table, count=9, spread=0.3), expected)
    assert "bounds ('p90') are ignored" in draw.notices and "a spread of 30%" in draw.account


def test_python_takes_quantiles_as_the_spread(read):
    lower = quantile(0.1)
    upper = quantile(0.9, 1.4)
    forecast = np.column_stack([POINT, POINT])
    spread = {0.9: np.column_stack([upper, [np.nan] * 4]), 0.1: np.column_stack([lower, [np.nan] * 4])}
    table = read(wide({"a": POINT, "a_p10": lower, "a_p90": upper, "b": POINT}), ["a", "b"])
    np.testing.assert_array_equal(make_scenarios(forecast=forecast, spread=spread), draw(table, count=100))
    demand = make_scenarios(
        forecast=forecast[:, :1],
        spread={0.1: lower[:, None], 0.5: POINT[:, None], 0.9: upper[:, None]},
        count=COUNT,
    )
    assert_share_below(demand[..., 0], POINT, 0.5)


@pytest.mark.parametrize(
    ("spread", "message"),
    [
        ({}, "a quantile besides the median"),
        ({90: np.ones((3, 1))}, "chances between 0 and 1"),
        ({"p90": np.ones((3, 1))}, "chances between 0 and 1"),
        ({0.9: np.ones(3)}, r"expected the forecast's, \(3, 1\)"),
        ({0.9: "high"}, "an array of numbers"),
        ({0.9: np.full((3, 1), np.inf)}, "give NaN"),
    ],
)
def test_bad_quantiles(spread, message):
    with pytest.raises(InputError, match=message):
        make_scenarios(forecast=np.ones((3, 1)), spread=spread)


PROBLEM = """format = 1
demand = "demand.csv"
[tasks.a]
[workers.w]
tasks = ["a"]
initial = 100
wage = 1
hire_cost = { first = 5, "2025-03" = 7 }
"""


@pytest.fixture
def load(tmp_path):
    columns = {"a": POINT, "a_p10": quantile(0.1), "a_p90": quantile(0.9), "wage:w": [1, 2, 3, 4]}
    (tmp_path / "demand.csv").write_text(wide(columns))
    (tmp_path / "problem.toml").write_text(PROBLEM)

    def run(**settings):
        with pytest.warns(InputNotice, match="only for drawing scenarios"):
            return read_problem(tmp_path / "problem.toml", None, {}, settings=settings)

    return run


def test_futures_keep_the_rest_of_the_problem(load):
    loaded = load()
    problem, account = futures_around(loaded.problem, loaded.table, COUNT, 0, persistence=0.5)
    assert_share_below(problem.demand[..., 0], quantile(0.9), 0.9)
    assert problem.period_labels == tuple(MONTHS)
    assert problem.wage.ravel().tolist() == [1, 2, 3, 4]
    assert problem.hire_cost.ravel().tolist() == [5, 5, 7, 7]
    assert account == (
        "Drew 40,000 scenarios around the forecast, with the spread given by 'a_p10' and 'a_p90', keeping "
        "the forecast as the mean. The errors have a correlation of 0.5 between tasks, and a persistence of "
        "0.5 from one period to the next."
    )


def test_futures_without_a_table(load):
    forecast = load().problem
    problem, account = futures_around(forecast, None, 7, 3)
    np.testing.assert_array_equal(problem.demand, make_scenarios(forecast=forecast.demand, count=7, seed=3))
    assert "the default spread of 10%" in account


def test_bounds_follow_a_changed_demand(load):
    factors = np.array([1, 2, 3, 0.5])
    loaded = load(**{"tasks.a.demand": (factors * POINT).tolist()})
    with pytest.warns(InputNotice, match="its bounds are scaled in proportion"):
        problem, _ = futures_around(loaded.problem, loaded.table, COUNT, 0)
    assert_share_below(problem.demand[..., 0], factors * quantile(0.9), 0.9)
