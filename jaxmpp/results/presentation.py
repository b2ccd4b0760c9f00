"""The methods that show a result: as data frames, as a plot, as an HTML page or in a notebook."""

from importlib import import_module
from os import PathLike
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report_module(name: str) -> ModuleType:
    """Imports a module of `jaxmpp.report`.

    This is the package's one import from a higher layer. It waits for first use, because those modules need
    libraries that are slow to load.
    """
    return import_module(f"jaxmpp.report.{name}")


class Reportable:
    """A result that can be turned into data frames or a report, and that prints as a short summary."""

    def to_frames(self, library: str = "pandas") -> dict[str, Any]:
        """Returns the result as tidy data frames, with one row for each observation.

        Args:
            library: The kind of frame to make, `"pandas"` or `"polars"`.

        Returns:
            The frames by name, such as `"summary"`, `"actions"` and `"headcount"`. In a comparison, each
                frame holds the rows of all variants, and its column `variant` tells them apart.

        Raises:
            InputError: If the library is unknown or is not installed.
        """
        return report_module("frames").to_frames(self, library)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Writes a report on the result as one self-contained HTML page.

        Args:
            path: The file to write.

        Raises:
            InputError: If the `report` extra is not installed.
        """
        report_module("html").write_report(self, path)

    def _repr_html_(self) -> str:
        return report_module("notebook").summary_html(self)

    def __repr__(self) -> str:
        return report_module("notebook").summary_text(self)


class Plottable(Reportable):
    """A result for one problem, which can also be plotted."""

    def plot(self, kind: str = "cover", scenario: int | str | None = None) -> "Figure":
        """Draws a chart of the result.

        Args:
            kind: What to draw. `"cover"` shows demand against what covers it, by task. `"headcount"` shows
                the people of each type, with trainees. `"actions"` shows hires, dismissals and course
                starts. `"overview"` shows those three in brief. `"cost"` shows the cost by period and kind,
                and `"distribution"` the total cost over the scenarios. `"backlog"` shows backlog and stock
                by task, and `"shortfall"` shows where an impossible scenario falls short.
            scenario: The name or number of one scenario. By default the chart covers them all.

        Returns:
            A Matplotlib figure.

        Raises:
            InputError: If the kind or the scenario is unknown, if the result has nothing of that kind to
                show, or if the `report` extra is not installed.
        """
        return report_module("plots").plot(self, kind, scenario)
