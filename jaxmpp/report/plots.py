"""Plots of a result, as Matplotlib figures."""

from typing import TYPE_CHECKING

from jaxmpp.errors import InputError, suggest
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.model.problem import carries_work
from jaxmpp.report import panels, require_plotting
from jaxmpp.results.outcomes import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 60


def plot(result: Result, kind: str = "cover", scenario: int | str | None = None) -> "Figure":
    """A figure of the whole result, or of one scenario, given by name or number.

    `kind` is "cover" (demand against cover, by task), "headcount" (by type, with trainees), "actions" (hires,
    dismissals and course starts), "cost" (by period and kind), "distribution" (of total cost over scenarios),
    "backlog" (and stock, by task), "shortfall" (where an impossible scenario falls short) or "overview" (the
    first three, in brief).
    """
    if not isinstance(kind, str) or kind not in panels.KINDS:
        raise InputError(f"kind: unknown plot {kind!r}; {suggest(kind, panels.KINDS)}")
    digest = Digest(for_readers(result, name_months=True), scenario)
    if kind == "shortfall" and not digest.shortfalls:
        raise InputError('there is no shortfall to plot: it belongs to impossible demand. Try kind="cover".')
    if kind != "shortfall" and not digest.has_plan:
        hint = (
            'kind="shortfall" shows where it falls short' if digest.shortfalls else "see the result's status"
        )
        raise InputError(f"there is no plan to plot; {hint}.")
    if kind == "backlog" and not carries_work(digest.problem):
        raise InputError("there is no backlog to plot: no task has a backlog_cost or a stock_cost.")
    require_plotting()
    from jaxmpp.report.drawing import chart

    every = panels.KINDS[kind](digest)
    figure = chart(panels.most_concerning(every, _MOST_PANELS), digest.problem.period_labels)
    if len(every) > _MOST_PANELS:
        figure.suptitle(f"{_MOST_PANELS} of {len(every):,}: {panels.KEPT[kind]}")
    return figure
