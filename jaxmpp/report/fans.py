"""Says what each chart of a rehearsal shows: fans of what the futures did, and chances by period."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from jaxmpp.figures import estimates, wording
from jaxmpp.figures.rehearsed import Rehearsed
from jaxmpp.report.colours import BLUE, GREY, INK, ORANGE, RED
from jaxmpp.report.panels import Layer, Panel
from jaxmpp.results.rehearsal import FAN

_ALTERNATIVE_COLOURS = {"Cheapest policy": ORANGE, "Fixed plan": GREY}
_SQUASHES_FROM = 2  # a line this many times as high as another leaves too little room to read that one


def _fan(values: Float[np.ndarray, "future period"]) -> list[Layer]:
    """Makes a line for the median, over bands for the middle 50% and 90% of the futures."""
    lowest, low, median, high, highest = np.quantile(values, FAN, axis=0, method="inverted_cdf")
    return [
        Layer("band", "Middle 90% of futures", BLUE, highest, base=lowest),
        Layer("band", "Middle 50%", INK, high, base=low),
        Layer("line", "Median", BLUE, median),
    ]


def headcount(rehearsed: Rehearsed) -> list[Panel]:
    """Charts the people in post of each worker type."""
    panels = []
    for worker, name in enumerate(rehearsed.problem.workers):
        layers = _fan(rehearsed.rehearsal.headcount[..., worker])
        widest = layers[0]
        at_end = wording.span(np.asarray(widest.base)[-1], widest.values[-1])
        note = f"{wording.amount(widest.values[0])} at the start, {at_end} at the end"
        panels.append(Panel(name, note, layers, concern=widest.values.max()))
    return panels


def cost(rehearsed: Rehearsed) -> Panel:
    """Charts the cost of each period."""
    title = wording.in_currency(rehearsed.problem, "Cost in each period")
    return Panel(title, "", _fan(rehearsed.rehearsal.period_cost))


def _chance(label: str, colour: str, chance: np.ndarray, error: np.ndarray) -> list[Layer]:
    """Makes a line for a chance in percent, over a band for its noise."""
    noise = estimates.NOISE * np.nan_to_num(error)
    low, high = 100 * np.clip([chance - noise, chance + noise], 0, 1)
    return [
        Layer("line", label, colour, 100 * chance),
        Layer("band", "Two standard errors each way", colour, high, base=low),
    ]


def _target(risk: float | None, periods: int) -> list[Layer]:
    if risk is None:
        return []
    return [Layer("dashes", f"Target, {wording.share(risk)}", INK, np.full(periods, 100 * risk))]


def chance_short(rehearsed: Rehearsed, label: str, alternatives: Mapping[str, Rehearsed]) -> list[Panel]:
    """Charts the chance of being short, with its noise, its target and that of any alternatives.

    If the alternatives would squash it, a second chart shows it without them.
    """
    rehearsal = rehearsed.rehearsal
    own = _chance(label, BLUE, rehearsal.chance_short, rehearsal.chance_short_error)
    own += _target(rehearsed.risk, rehearsed.table.periods)
    others = [
        Layer("line", name, _ALTERNATIVE_COLOURS[name], 100 * other.rehearsal.chance_short)
        for name, other in alternatives.items()
    ]
    together = Panel(
        "Chance of being short (%)",
        "A period is short if any task has a shortage",
        others + own,
        from_zero=True,
    )
    highest = max(layer.values.max() for layer in own)
    if highest > 0 and any(layer.values.max() > _SQUASHES_FROM * highest for layer in others):
        return [
            together,
            Panel(f"{label}, close up (%)", "The same, without the alternatives", own, from_zero=True),
        ]
    return [together]


def limit_title(limit: str) -> str:
    """Names a limit in a planner's words, for a chart or a row of a table."""
    return wording.opening(wording.in_plain_words(limit))


def limits(rehearsed: Rehearsed) -> list[Panel]:
    """Charts the chance of breaking each limit that is ever broken."""
    panels = []
    for limit, chance in rehearsed.broken.items():
        error = np.array([rehearsed.with_error(share).error for share in chance])
        layers = _chance("Chance of breaking it", RED, chance, error)
        layers += _target(rehearsed.limit_risk, len(chance))
        note = "Chance of breaking it (%)"
        panels.append(Panel(limit_title(limit), note, layers, concern=chance.max(), from_zero=True))
    return panels
