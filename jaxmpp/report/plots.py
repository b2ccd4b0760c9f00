"""Plots a result as a Matplotlib figure."""

from typing import TYPE_CHECKING

from jaxmpp.errors import InputError, suggest
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.parts import in_table
from jaxmpp.model.problem import carries_work
from jaxmpp.report import panels, require_plotting
from jaxmpp.results.outcomes import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _check_there_is_a_plot(digest: Digest, kind: str) -> None:
    """Raises InputError if the result has nothing to draw for this kind of plot."""
    if kind == "shortfall":
        if not digest.shortfalls:
            raise InputError(
                "there is no shortfall to plot: only a scenario whose demand cannot be met has one. "
                'Try kind="cover".'
            )
    elif not digest.has_plan:
        if digest.shortfalls:
            raise InputError('there is no plan to plot; kind="shortfall" shows where it falls short.')
        raise InputError("there is no plan to plot; see the result's status.")
    elif kind == "backlog" and not carries_work(digest.problem):
        raise InputError("there is no backlog to plot: no task has a backlog_cost or a stock_cost.")


def plot(result: Result, kind: str = "cover", scenario: int | str | None = None) -> "Figure":
    """Draws a result, or one of its scenarios.

    Args:
        result: What `solve`, `hedge` or `evaluate` returned.
        kind: One of `panels.KINDS`, which docs/how-to/reports.md describes.
        scenario: The name or number of the one scenario to draw. By default all are drawn together.

    Returns:
        A Matplotlib figure that does not belong to pyplot.

    Raises:
        InputError: If the kind or the scenario is unknown, the result has nothing of that kind to draw, or
            the `report` extra is not installed.
    """
    if not isinstance(kind, str) or kind not in panels.KINDS:
        raise InputError(f"kind: unknown plot {kind!r}; {suggest(kind, panels.KINDS)}")
    digest = Digest(for_readers(result, name_months=True), scenario)
    _check_there_is_a_plot(digest, kind)
    require_plotting()
    from jaxmpp.report.drawing import chart

    all_panels = panels.KINDS[kind](digest if kind == "shortfall" else in_table(digest))
    shown = panels.most_concerning(all_panels, panels.MOST_PANELS)
    figure = chart(shown, digest.problem)
    if len(shown) < len(all_panels):
        figure.suptitle(f"{len(shown)} of {len(all_panels):,}: {panels.KEPT[kind]}")
    return figure
