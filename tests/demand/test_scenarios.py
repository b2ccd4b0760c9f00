import numpy as np
import pytest

from jaxmpp import InputError, InputNotice
from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.ensemble import ensemble_from, write_demand
from jaxmpp.demand.reading import read_demand
from jaxmpp.demand.scenarios import make_scenarios


def baseline(periods):
    time = np.arange(periods)[:, None]
    return [500, 900] + time * [2.0, -1.0] + np.sin(2 * np.pi * time / 12) * [60, -40]


def noisy_history(periods, seed=0, persistence=0.6, correlation=0.7):
    covariance = 25 * np.array([[1, correlation], [correlation, 1]])
    noise = np.random.default_rng(seed).multivariate_normal([0, 0], covariance, periods)
    for period in range(1, periods):
        noise[period] += persistence * noise[period - 1]
    return baseline(periods) + noise


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]


@pytest.mark.parametrize("season", [12, None])
def test_history_keeps_trend_and_season(season):
    histories = np.array([noisy_history(72, seed) for seed in range(12)])
    scenarios = np.array([make_scenarios(history, periods=25, season=season) for history in histories])
    assert (scenarios[:, :, 0] == histories[:, None, -1]).all()
    # The season swings by 120, the trend adds 48, and the noise of one history is about 6.
    np.testing.assert_allclose(scenarios.mean((0, 1)), baseline(96)[71:], atol=5)


@pytest.mark.parametrize(("persistence", "between_tasks"), [(0.6, 0.7), (0.0, -0.5)])
def test_history_keeps_spread_and_correlations(persistence, between_tasks):
    scenarios = make_scenarios(noisy_history(600, 1, persistence, between_tasks), count=4000, season=12)
    assert correlation(scenarios[:, 9, 0], scenarios[:, 9, 1]) == pytest.approx(between_tasks, abs=0.1)
    assert correlation(scenarios[:, 9, 0], scenarios[:, 10, 0]) == pytest.approx(persistence, abs=0.1)
    assert scenarios[:, 9, 0].std() == pytest.approx(5 / np.sqrt(1 - persistence**2), rel=0.15)


@pytest.mark.parametrize("persistence", [0.0, 0.6, 1.0])
def test_the_central_80_percent_hold_about_80_percent_of_real_futures(persistence):
    inside = []
    for seed in range(60):
        truth = noisy_history(66, seed, persistence, correlation=0)
        low, high = np.quantile(make_scenarios(truth[:60], count=200, periods=7, season=12), [0.1, 0.9], 0)
        inside.append(((low < truth[59:]) & (truth[59:] < high))[1:])
    assert 0.68 < np.mean(inside) < 0.9


@pytest.mark.parametrize(
    "series",
    [np.zeros(40), np.full(40, 7.5), 3 + 2.5 * np.arange(40), 10 * 1.05 ** np.arange(40), np.arange(40) % 7],
)
def test_a_history_without_noise_is_continued_exactly(series):
    scenarios = make_scenarios(series[:30, None], count=3, periods=11)
    np.testing.assert_allclose(scenarios[..., 0], np.tile(series[29:], (3, 1)), rtol=1e-6)


def test_one_seasonal_task_keeps_its_season_among_many_without():
    history = np.column_stack([noisy_history(48)[:, 0], np.random.default_rng(1).normal(100, 5, (48, 30))])
    swing = np.ptp(make_scenarios(history, count=500).mean(0)[1:], axis=0)
    assert swing[0] > 90
    assert np.median(swing[1:]) < 3


def test_counts_stay_whole_and_never_fall_below_zero():
    scenarios = make_scenarios(np.random.default_rng(0).poisson(0.5, (30, 2)))
    assert (scenarios == np.rint(scenarios)).all()
    assert scenarios.min() == 0 < scenarios.max()


def test_forecast_keeps_its_mean_and_gets_the_errors_asked_for():
    forecast = baseline(24)
    scenarios = make_scenarios(forecast=forecast, count=20_000, spread=0.3, correlation=0.4, persistence=0.7)
    assert (scenarios[:, 0] == forecast[0]).all()
    np.testing.assert_allclose(scenarios.mean(0), forecast, rtol=0.01)
    late = scenarios[:, -2:] / forecast[-2:]
    assert late.std() == pytest.approx(0.3, rel=0.03)
    assert correlation(late[:, 0, 0], late[:, 0, 1]) == pytest.approx(0.4, abs=0.03)
    assert correlation(late[:, 0, 0], late[:, 1, 0]) == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize("kind", ["history", "forecast"])
def test_the_seed_decides(kind):
    first, again, other = (make_scenarios(**{kind: noisy_history(30)}, seed=seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": None}, "either a history or a forecast"),
        ({"history": np.ones((5, 1))}, "at least 8"),
        ({"history": np.ones((2, 30, 1))}, "2 scenarios already"),
        ({"history": -np.ones((30, 1))}, "negative"),
        ({"season": 16}, "needs a history of 32"),
        ({"spread": 0.2}, "does not apply to a history"),
        ({"count": 0}, "count: give a whole number"),
        ({"count": 10**9}, "past the limit"),
        ({"history": None, "forecast": np.ones((3, 1)), "correlation": 2}, "from 0 to 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        make_scenarios(**{"history": np.ones((30, 1))} | options)


def monthly(periods):
    labels = tuple(f"{2020 + month // 12}/{month % 12 + 1:02}" for month in range(periods))
    return DemandTable(noisy_history(periods)[None], ("=SUM(A1)", 'a, "b"'), labels)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet"])
def test_a_written_ensemble_reads_back_exactly(tmp_path, suffix):
    ensemble = ensemble_from(monthly(24), count=5, periods=3)
    write_demand(ensemble, path := tmp_path / f"ensemble{suffix}")
    table = read_demand(path)
    assert (table.demand == ensemble.demand).all()
    assert (table.tasks, table.period_labels) == (ensemble.tasks, ("2021-12", "2022-01", "2022-02"))
    assert suffix == ".parquet" or '"\'=SUM(A1)"' in path.read_text()


def test_a_season_that_cannot_be_kept_is_remarked_on():
    with pytest.warns(InputNotice, match="shorter than two seasons of 12"):
        ensemble_from(monthly(18))


def test_a_seed_keeps_its_scenarios_from_release_to_release():
    demand = make_scenarios(forecast=[[100.5, 1000], [110.5, 2000], [90.5, 3000]], count=2, seed=7)
    np.testing.assert_allclose(
        demand[1], [[100.5, 1000.0], [109.57678789, 1939.0], [96.98759532, 3139.0]], rtol=1e-9
    )
