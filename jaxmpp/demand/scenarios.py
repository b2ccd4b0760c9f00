"""Seeded demand ensembles, from a history or around one forecast."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError
from jaxmpp.model.keys import MAX_NUMBER, check_size, first_fault

MIN_HISTORY = 8
_USUAL_SEASONS = (2, 3, 4, 5, 6, 7, 12, 13, 24, 26, 52)
# The Dickey-Fuller test at about 10%: below this, periods * (1 - persistence) shows no return to the trend.
_UNIT_ROOT = 17.0
_REFITS = 256


class _Fit(NamedTuple):
    """One task: levels = trend + season + departure, where each departure follows from the last two."""

    levels: Float[np.ndarray, " period"]  # the history, or its logarithm
    logged: bool
    season: int
    coefficients: Float[np.ndarray, " term"]
    memory: tuple[float, float]
    shocks: Float[np.ndarray, " shock"]
    sensitivity: Float[np.ndarray, "term shock"]  # of the coefficients to the shocks
    score: float  # lower is better; comparable between seasons and scales


def check_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}: give a whole number, {least} or more; not {value!r:.60}.")


def _series(name: str, values: Any) -> Float[np.ndarray, "period task"]:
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
        raise InputError(f"{name}, period {fault[0][0]}, task {fault[0][1]}: {fault[1]}")
    return array


def _terms(periods: np.ndarray, season: int) -> Float[np.ndarray, "period term"]:
    return np.column_stack([periods, np.eye(season)[periods % season]])


def _unexplained(values: np.ndarray, memory: tuple[float, float]) -> np.ndarray:
    return values[2:] - memory[0] * values[1:-1] - memory[1] * values[:-2]


def _persistence(values: np.ndarray) -> float:
    return float(np.clip(values[1:] @ values[:-1] / (values[:-1] @ values[:-1] or 1), -0.9, 0.95))


def _fit(history: np.ndarray, season: int, logged: bool) -> _Fit:
    levels, count = np.log(history) if logged else history, len(history)
    terms = _terms(np.arange(count), season)
    departures = levels - terms @ np.linalg.lstsq(terms, levels)[0]
    persistence = _persistence(departures)
    # Fitting a trend hides some persistence, the more so in a short history.
    memory = (min(persistence + (2 + 4 * max(persistence, 0)) / count, 0.98), 0.0)
    if (persistence > 0.3 and count * (1 - persistence) < _UNIT_ROOT) or persistence >= 0.95:
        changes = np.diff(departures)
        momentum = _persistence(changes - changes.mean())
        memory = (1 + momentum, -momentum)
    design, target = _unexplained(terms, memory), _unexplained(levels, memory)
    sensitivity = np.linalg.pinv(design, rtol=1e-10)
    coefficients = sensitivity @ target
    fitted = season + 2
    shocks = (target - design @ coefficients) * np.sqrt(len(target) / max(len(target) - fitted, 1))
    # In the history's own unit, and no less than its rounding error, so that exact fits tie.
    variance = np.mean(shocks**2) * (np.exp(2 * levels.mean()) if logged else 1)
    score = len(target) * np.log(variance + (1e-9 * history.max()) ** 2 + 1e-300) + 2 * (fitted + logged)
    return _Fit(levels, logged, season, coefficients, memory, shocks, sensitivity, score)


def _fit_tasks(history: np.ndarray, season: int) -> list[_Fit]:
    def best(task: np.ndarray) -> _Fit:
        scales = (False, True) if task.min() > 0 else (False,)
        return min((_fit(task, season, logged) for logged in scales), key=lambda fit: fit.score)

    return [best(task) for task in history.T]


def _fit_any_season(history: np.ndarray) -> list[_Fit]:
    """The one season that explains most, kept for just the tasks that show it."""
    plain = _fit_tasks(history, 1)
    candidates = (
        [
            min(pair, key=lambda fit: fit.score)
            for pair in zip(plain, _fit_tasks(history, season), strict=True)
        ]
        for season in _USUAL_SEASONS
        if max(2 * season, season + 10) <= len(history)
    )
    return min(candidates, key=lambda fits: sum(fit.score for fit in fits), default=plain)


def _continue(fit: _Fit, draws: np.ndarray, refits: np.ndarray) -> Float[np.ndarray, "scenario period"]:
    count, periods = draws.shape
    # Trend and season are estimates too: each scenario takes those of a resampled history.
    coefficients = fit.coefficients + fit.shocks[refits] @ fit.sensitivity.T
    baselines = coefficients @ _terms(np.arange(-2, periods) + len(fit.levels), fit.season).T
    baseline = baselines[np.arange(count) % len(refits)]
    before, last = (fit.levels[-2:] - baseline[:, :2]).T
    levels = baseline[:, 2:]
    for period in range(periods):
        before, last = last, fit.memory[0] * last + fit.memory[1] * before + fit.shocks[draws[:, period]]
        levels[:, period] += last
    return np.exp(np.minimum(levels, np.log(MAX_NUMBER))) if fit.logged else levels


def _from_history(
    history: np.ndarray, demand: np.ndarray, season: int | None, random: np.random.Generator
) -> None:
    if len(history) < MIN_HISTORY:
        raise InputError(
            f"history: has {len(history)} periods; give at least {MIN_HISTORY}, or use it as a forecast."
        )
    if season is not None:
        check_whole("season", season, 1)
        if len(history) < 2 * season:
            raise InputError(
                f"season: {season} periods needs a history of {2 * season}, not {len(history)}; "
                "give 1 for no season."
            )
    tasks = _fit_tasks(history, season) if season else _fit_any_season(history)
    # All tasks draw their shocks from the same past period, which keeps their correlation.
    shocks = len(history) - 2
    refits = random.integers(shocks, size=(_REFITS, shocks))
    draws = random.integers(shocks, size=(len(demand), demand.shape[1] - 1), dtype=np.int32)
    demand[:, 0] = history[-1]
    for task, fit in enumerate(tasks):
        demand[:, 1:, task] = _continue(fit, draws, refits)


def _around_forecast(
    forecast: np.ndarray,
    demand: np.ndarray,
    random: np.random.Generator,
    spread: float = 0.1,
    correlation: float = 0.5,
    persistence: float = 0.8,
) -> None:
    for name, value, most in (
        ("spread", spread, 2),
        ("correlation", correlation, 1),
        ("persistence", persistence, 0.99),
    ):
        if not isinstance(value, Real) or not 0 <= value <= most:
            raise InputError(f"{name}: give a number from 0 to {most}; not {value!r:.60}.")
    count, periods, tasks = demand.shape
    variance, errors = np.log1p(spread**2), np.zeros((count, tasks))
    demand[:, 0] = forecast[0]
    for period in range(1, periods):
        common, own = random.normal(size=(count, 1)), random.normal(size=(count, tasks))
        shocks = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
        errors = persistence * errors + np.sqrt(variance * (1 - persistence**2)) * shocks
        # Less half the variance so far, which keeps the mean on the forecast.
        demand[:, period] = forecast[period] * np.exp(
            errors - variance * (1 - persistence ** (2 * period)) / 2
        )


def around_stated(
    stated: Float[np.ndarray, "period worker"], count: int, spread: float, random: np.random.Generator
) -> Float[np.ndarray, "scenario period worker"]:
    """The doubt is about the level, so one factor of mean 1 holds for all periods. Types share half of it."""
    variance, shape = np.log1p(spread**2), (count, 1, stated.shape[1])
    errors = (random.normal(size=(count, 1, 1)) + random.normal(size=shape)) * np.sqrt(variance / 2)
    return stated * np.exp(errors - variance / 2)


def make_scenarios(
    history: Any = None,
    *,
    forecast: Any = None,
    count: int = 100,
    periods: int | None = None,
    season: int | None = None,
    spread: float | None = None,
    correlation: float | None = None,
    persistence: float | None = None,
    seed: int = 0,
) -> Float[np.ndarray, "scenario period task"]:
    """`count` scenarios from a (period, task) `history`, or around a (period, task) `forecast`.

    Period 0 is the present, and is the same in all: the history's last row, or the forecast's first.
    A history is continued to `periods` rows (default 13) with its own trend, `season` (a length in periods;
    1 for none; by default found from the data) and correlations. A forecast gets errors that grow to the
    relative size `spread` (default 0.1), with `correlation` between tasks (0.5) and `persistence` from one
    period to the next (0.8). A task whose figures are all whole keeps whole figures.
    """
    if (history is None) == (forecast is None):
        raise InputError("give either a history or a forecast.")
    kind = "forecast" if history is None else "history"
    errors = {"spread": spread, "correlation": correlation, "persistence": persistence}
    for name, value in ({"periods": periods, "season": season} if history is None else errors).items():
        if value is not None:
            raise InputError(f"{name}: does not apply to a {kind}; leave it out.")
    given = _series(kind, forecast if history is None else history)
    periods = len(given) if history is None else 13 if periods is None else periods
    for name, number, least in (("count", count, 1), ("periods", periods, 1), ("seed", seed, 0)):
        check_whole(name, number, least)
    check_size("scenarios", count)
    check_size("periods", periods)
    check_size("demand figures", count * periods * given.shape[1])

    demand, random = np.empty((count, periods, given.shape[1])), np.random.default_rng(seed)
    if history is None:
        _around_forecast(given, demand, random, **{k: v for k, v in errors.items() if v is not None})
    else:
        _from_history(given, demand, season, random)
    np.rint(demand, out=demand, where=(given == np.rint(given)).all(0))
    return np.abs(np.clip(demand, 0, MAX_NUMBER, out=demand), out=demand)  # abs turns -0.0 into 0.0
