"""Writes figures that were estimated from futures, each with its standard error."""

import math
from collections.abc import Sequence

from jaxmpp.figures import wording
from jaxmpp.model import Problem
from jaxmpp.results.rehearsal import Estimate

# A difference of up to this many standard errors is taken as noise. Chance alone passes it 1 time in 20.
NOISE = 2
_SMALL_CHANCE = 0.0005  # below this, a percentage with one decimal would read as zero
_WHOLE_FROM = 1000  # a column whose largest figure reaches this has no decimals


def is_above(estimate: Estimate, level: float) -> bool:
    """Says whether an estimate is above a level by more than its noise. Without an error it never is."""
    return estimate.mean - level > NOISE * estimate.error + wording.ROUNDING


def _joined(mean: str, error: str, estimate: Estimate) -> str:
    return f"{mean} ± {error}" if math.isfinite(estimate.error) else mean


def _percentage(share: float) -> str:
    """Writes a percentage with one decimal, or more if it would otherwise read as 0% or 100%."""
    distance = round(min(share, 1 - share), 12)
    decimals = 1
    if wording.ROUNDING < distance < _SMALL_CHANCE:
        decimals = -math.floor(math.log10(100 * distance))
    return f"{100 * share:.{decimals}f}%"


def chance(estimate: Estimate) -> str:
    """Writes a chance as "5.1% ± 0.7%"."""
    return _joined(_percentage(estimate.mean), _percentage(estimate.error), estimate)


def money(problem: Problem, estimate: Estimate) -> str:
    """Writes a sum as "$12,400 ± 310"."""
    error = estimate.error
    if abs(estimate.mean) >= _WHOLE_FROM and error >= 1:
        error = round(error)
    return _joined(wording.money(problem, estimate.mean), wording.number(error), estimate)


def column(estimates: Sequence[Estimate]) -> list[str]:
    """Writes sums or amounts that stand under each other, so that both they and their errors line up."""
    largest = max(abs(estimate.mean) for estimate in estimates)
    decimals = 0 if largest >= _WHOLE_FROM else 2
    if wording.ROUNDING < largest < 1:
        decimals -= math.floor(math.log10(largest))  # for three significant figures
    errors = [f"{estimate.error:,.{decimals}f}" for estimate in estimates]
    width = max(map(len, errors))
    return [
        _joined(f"{estimate.mean:,.{decimals}f}", error.rjust(width), estimate)
        for estimate, error in zip(estimates, errors, strict=True)
    ]
