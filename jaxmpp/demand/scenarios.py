"""Draws seeded demand scenarios, from a history or around one forecast."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Self

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from jaxmpp.demand.bounds import MEDIAN, BoundColumn, Bounds
from jaxmpp.demand.fitting import Fit, fit_curves
from jaxmpp.demand.history_model import continue_history
from jaxmpp.errors import InputError
from jaxmpp.model.keys import MAX_NUMBER, check_size, first_fault

DEFAULT_COUNT = 100  # scenarios
MIN_HISTORY = 8  # periods
MAX_SPREAD = 2  # the greatest relative standard deviation that may be asked for
_MAX_PERSISTENCE = 0.99  # at 1, a forecast's errors would never start to grow
_DEFAULT_SPREAD = 0.1  # for a forecast that says nothing of its own errors
_DEFAULT_PERIODS = 13  # the present, and a year of months

Ensemble = Float[np.ndarray, "scenario period task"]


def check_whole(name: str, value: object, least: int) -> None:
    """Refuses an argument that is not a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}: give a whole number, {least} or more; not {value!r:.60}.")


def _check_up_to(name: str, value: object, most: float) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= most:
        raise InputError(f"{name}: give a number from 0 to {most}; not {value!r:.60}.")


def refuse_given(kind: str, **options: object) -> None:
    """Refuses any of the `options` that is set, since none applies to this `kind` of series."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}: does not apply to a {kind}; leave it out.")


def _checked_series(name: str, values: ArrayLike | None) -> Float[np.ndarray, "period task"]:
    """Converts a history or a forecast to an array. It may be given as an ensemble of one scenario."""
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected an array of numbers, shaped (period, task).") from None
    if array.ndim == 3 and len(array) > 1:
        raise InputError(f"{name}: has {len(array)} scenarios already; give a single one.")
    if array.ndim not in (2, 3) or array.size == 0:
        raise InputError(f"{name}: has shape {array.shape}; expected (period, task).")
    array = array.reshape(array.shape[-2:])
    if fault := first_fault(array):
        (period, task), complaint = fault
        raise InputError(f"{name}, period {period}, task {task}: {complaint}")
    return array


def _check_request(count: int, periods: int, tasks: int, seed: int) -> None:
    """Refuses an ensemble whose size or seed is no whole number, or which is past the size limits."""
    check_whole("count", count, least=1)
    check_whole("periods", periods, least=1)
    check_whole("seed", seed, least=0)
    check_size("scenarios", count)
    check_size("periods", periods)
    check_size("demand figures", count * periods * tasks)


def _check_history_length(length: int, season: int | None) -> None:
    """Refuses a history that is too short to fit at all, or to show the season twice."""
    if length < MIN_HISTORY:
        raise InputError(
            f"history: has {length} periods; give at least {MIN_HISTORY}, or use it as a forecast."
        )
    if season is None:
        return
    check_whole("season", season, least=1)
    if length < 2 * season:
        raise InputError(
            f"season: {season} periods needs a history of {2 * season}, not {length}; give 1 for no season."
        )


@dataclass(frozen=True)
class ForecastErrors:
    """What is assumed of a forecast's errors. The fields are the arguments of `make_scenarios`."""

    spread: float | None = None  # None leaves it to the forecast's bounds, or else to the default
    correlation: float = 0.5
    persistence: float = 0.8

    def __post_init__(self) -> None:
        _check_up_to("spread", self.final_spread, MAX_SPREAD)
        _check_up_to("correlation", self.correlation, 1)
        _check_up_to("persistence", self.persistence, _MAX_PERSISTENCE)

    @classmethod
    def of(cls, **options: float | None) -> Self:
        """Takes options by name, of which None stands for the default."""
        return cls(**{name: value for name, value in options.items() if value is not None})

    @property
    def final_spread(self) -> float:
        """The relative standard deviation that the errors of a task without bounds grow to."""
        return _DEFAULT_SPREAD if self.spread is None else self.spread


def checked_forecast(forecast: ArrayLike | None, count: int, seed: int) -> Float[np.ndarray, "period task"]:
    """Converts a forecast to an array, and refuses it if `count` scenarios cannot be drawn around it."""
    series = _checked_series("forecast", forecast)
    _check_request(count, len(series), series.shape[1], seed)
    return series


def _whole_tasks(series: Float[np.ndarray, "period task"]) -> Bool[np.ndarray, " task"]:
    return (series == np.rint(series)).all(axis=0)


def _tidied(demand: Ensemble, task_is_whole: Bool[np.ndarray, " task"]) -> Ensemble:
    """Rounds the whole tasks, and keeps demand in range. It works in place, as an ensemble may be huge."""
    np.rint(demand, out=demand, where=task_is_whole)
    np.clip(demand, 0, MAX_NUMBER, out=demand)
    return np.abs(demand, out=demand)  # turns -0.0 into 0.0


def around_forecast(
    forecast: Float[np.ndarray, "period task"],
    fits: Mapping[int, Fit],
    count: int,
    seed: int,
    errors: ForecastErrors,
) -> Ensemble:
    """Multiplies a forecast by log-normal errors of mean 1, whose logarithms are autoregressive.

    A task whose index is in `fits` takes the same errors, but as scores on the curve of its bounds.
    """
    random = np.random.default_rng(seed)
    periods, tasks = forecast.shape
    correlation = errors.correlation
    persistence = errors.persistence
    final_variance = np.log1p(errors.final_spread**2)
    shock_size = np.sqrt(final_variance * (1 - persistence**2))

    demand = np.empty((count, periods, tasks))
    demand[:, 0] = forecast[0]
    log_errors = np.zeros((count, tasks))
    for period in range(1, periods):
        common = random.normal(size=(count, 1))
        separate = random.normal(size=(count, tasks))
        shocks = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * separate
        log_errors = persistence * log_errors + shock_size * shocks
        # Taking off half the variance so far keeps the mean on the forecast.
        variance = final_variance * (1 - persistence ** (2 * period))
        demand[:, period] = forecast[period] * np.exp(log_errors - variance / 2)
        for task, fit in fits.items():
            demand[:, period, task] = fit.curve.at(period, log_errors[:, task] / np.sqrt(variance))

    task_is_whole = _whole_tasks(forecast)
    for task, fit in fits.items():
        task_is_whole[task] &= fit.is_whole
    return _tidied(demand, task_is_whole)


def _checked_quantile(chance: object, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Converts one entry of a dictionary of quantiles to an array of the forecast's shape."""
    if not isinstance(chance, Real) or not 0 < float(chance) < 1:
        raise InputError(
            f"spread: give chances between 0 and 1 as its keys, such as 0.9; not {chance!r:.60}."
        )
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"spread[{chance}]: expected an array of numbers, shaped (period, task).") from None
    if array.shape not in (shape, (1, *shape)):
        raise InputError(f"spread[{chance}]: has shape {array.shape}; expected the forecast's, {shape}.")
    if (abs(array) > MAX_NUMBER).any():
        raise InputError(f"spread[{chance}]: has a figure beyond {MAX_NUMBER:g}; give NaN for one not known.")
    return array.reshape(shape)


def _fitted_to(
    quantiles: Mapping[float, ArrayLike], forecast: Float[np.ndarray, "period task"]
) -> dict[int, Fit]:
    """Fits the tasks that have any figures among quantiles that are given by their chances."""
    arrays = [_checked_quantile(chance, values, forecast.shape) for chance, values in quantiles.items()]
    if not quantiles.keys() - {MEDIAN}:
        raise InputError("spread: give a quantile besides the median, such as {0.1: lower, 0.9: upper}.")
    columns = tuple(BoundColumn(heading=str(chance), chance=float(chance)) for chance in quantiles)
    bounds = {
        task: Bounds(columns=columns, figures=figures, point=forecast[:, task])
        for task, figures in enumerate(np.transpose(arrays))
        if not np.isnan(figures).all()
    }
    periods, tasks = forecast.shape
    return fit_curves(bounds, tasks=range(tasks), periods=range(periods))


def around_stated(
    stated: Float[np.ndarray, "period worker"], count: int, spread: float, random: np.random.Generator
) -> Float[np.ndarray, "scenario period worker"]:
    """Draws `count` scenarios of a number that the problem states for each worker type, such as attrition.

    The doubt is about the number's level, so one log-normal factor of mean 1 holds for all periods. Half
    of its variance is common to all types.
    """
    variance = np.log1p(spread**2)
    common = random.normal(size=(count, 1, 1))
    separate = random.normal(size=(count, 1, stated.shape[1]))
    log_errors = (common + separate) * np.sqrt(variance / 2)
    return stated * np.exp(log_errors - variance / 2)


def make_scenarios(
    history: ArrayLike | None = None,
    *,
    forecast: ArrayLike | None = None,
    count: int = DEFAULT_COUNT,
    periods: int | None = None,
    season: int | None = None,
    spread: float | Mapping[float, ArrayLike] | None = None,
    correlation: float | None = None,
    persistence: float | None = None,
    seed: int = 0,
) -> Float[np.ndarray, "scenario period task"]:
    """Draws an ensemble of demand scenarios, from a history or around a forecast.

    A history is continued with its own trend, its season, and its correlations over time and between tasks.
    A forecast is multiplied by log-normal errors of mean 1, or drawn to match its quantiles. Give one of the
    two.

    Period 0 is the present, and is the same in every scenario: the history's last row, or the forecast's
    first. Demand is never negative, and a task whose figures are all whole keeps whole figures.

    Args:
        history: Past demand, shaped (period, task), with at least 8 periods.
        forecast: Expected demand, shaped (period, task). The scenarios have as many periods as it has.
        count: The number of scenarios.
        periods: For a history, the number of periods in each scenario, period 0 included. The default is 13.
        season: For a history, the length of its season in periods, or 1 for none. The history must be at
            least twice as long. By default the length is found from the history.
        spread: For a forecast, the relative standard deviation that its errors grow to, from 0 to 2. The
            default is 0.1. Or the forecast's quantiles by their chances, such as `{0.1: lower, 0.9: upper}`,
            each shaped like the forecast. The forecast then stays the mean, unless the median is given too,
            under 0.5. A task whose quantiles are all NaN gets the default.
        correlation: For a forecast, the correlation between the errors of any two tasks, from 0 to 1. The
            default is 0.5.
        persistence: For a forecast, the share of an error that lasts into the next period, from 0 to 0.99.
            The default is 0.8.
        seed: The seed of the random draws, 0 or more. The same seed gives the same scenarios.

    Returns:
        A float64 NumPy array shaped (scenario, period, task), which `solve` and `hedge` take as demand.

    Raises:
        InputError: If both or neither of `history` and `forecast` are given; if the one given has the wrong
            shape, or a figure that is negative or not finite; if an option is out of range or belongs to
            the other of the two; or if the ensemble would pass a size limit.
    """
    if (history is None) == (forecast is None):
        raise InputError("give either a history or a forecast.")
    if history is None:
        refuse_given("forecast", periods=periods, season=season)
        series = checked_forecast(forecast, count, seed)
        fits = {}
        if isinstance(spread, Mapping):
            fits = _fitted_to(spread, series)
            spread = None
        errors = ForecastErrors.of(spread=spread, correlation=correlation, persistence=persistence)
        return around_forecast(series, fits, count, seed, errors)

    refuse_given("history", spread=spread, correlation=correlation, persistence=persistence)
    series = _checked_series("history", history)
    if periods is None:
        periods = _DEFAULT_PERIODS
    _check_request(count, periods, series.shape[1], seed)
    _check_history_length(len(series), season)
    demand = continue_history(series, count, periods, season, np.random.default_rng(seed))
    return _tidied(demand, _whole_tasks(series))
