"""The command `scenarios` on a forecast with bounds."""

import numpy as np
import pandas as pd
import pytest


def write_forecast(here, periods):
    rows = "".join(f"{week},100.5,80,130,2\n" for week in range(periods))
    (here / "demand.csv").write_text(f"week,desk,desk_p10,desk_p90,ward\n{rows}")


@pytest.mark.parametrize(
    ("arguments", "size"),
    [
        ("demand.csv --forecast", 1),
        ("demand.csv", 1),  # too short for a history
        ("problem.toml --forecast", 1),
        ("problem.toml --forecast --set tasks.desk.demand=[201,201,201]", 2),
    ],
)
def test_the_bounds_set_the_spread(cli, here, arguments, size):
    write_forecast(here, periods=3)
    done = cli(f"scenarios {arguments} --count 20000 --out drawn.parquet")
    assert done.status == 0
    assert "the spread given by 'desk_p10' and 'desk_p90'" in done.err
    assert "default spread of 10% for task 'ward'" in done.err
    assert ("so it is taken as one" in done.err) == ("--forecast" not in arguments)
    drawn = pd.read_parquet("drawn.parquet").query("period == '1'")
    np.testing.assert_allclose(drawn["desk"].quantile([0.1, 0.9]), [80 * size, 130 * size], rtol=0.01)


def test_a_table_that_can_be_a_history_stays_one(cli, here):
    write_forecast(here, periods=9)
    done = cli("scenarios demand.csv --count 2")
    assert "is continued as a history" in done.err and "add --forecast" in done.err
    assert done.out == cli("scenarios demand.csv --count 2 --task desk --task ward").out
    assert done.out.count("\n") == 1 + 2 * 13
    with_flag_of_forecast = cli("scenarios demand.csv --count 2 --persistence 0.8")
    assert with_flag_of_forecast.out == cli("scenarios demand.csv --count 2 --forecast").out != done.out


def test_a_given_spread_outranks_the_bounds(cli, here):
    write_forecast(here, periods=3)
    done = cli("scenarios demand.csv --forecast --spread 0 --count 5")
    assert "are ignored, since a spread is given" in done.err
    assert done.out.count(",100.5,2\n") == 15
