"""Draws panels with Matplotlib, without pyplot and without leaving any setting changed.

Lengths are in inches, except font sizes, line widths and offsets of text, which are in points.
"""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Literal

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxmpp.model import Problem
from jaxmpp.report.colours import GRID_LINE, INK, MUTED
from jaxmpp.report.lettering import DEFAULT_FONT, fitted, literal, text_width
from jaxmpp.report.panels import Layer, Panel, legend

# Lettering.
_TICK_FONT_SIZE = 8.5
_TITLE_FONT_SIZE = 11
_NOTE_FONT_SIZE = 8
_LEGEND_FONT_SIZE = 9
_POINTS_AN_INCH = 72
_LETTER_WIDTH = 0.62 * _TICK_FONT_SIZE / _POINTS_AN_INCH  # of an average letter in a tick label

# Lines and shapes.
_LINE_WIDTH = 1.4
_GRID_LINE_WIDTH = 0.7
_TICK_LENGTH = 2.5
_BAND_OPACITY = 0.2
_RUN_ON_OPACITY = 0.15
_RUN_ON_LABEL_HEIGHT = 0.97  # as a share of the height of the axes
_BAR_INSET = 0.1  # the gap on each side of a bar, as a share of its period's width
_MOST_SEPARATE_BARS = 80  # more bars than this are drawn without gaps

# Axes.
_TICK_STEPS = (1, 2, 5, 10)
_MOST_Y_INTERVALS = 5
_COST_TICKS_AN_INCH = 1.3  # on the x axis of a histogram
_LONGEST_PERIOD_LABEL = 16  # in letters
_PERIOD_LABEL_GAP = 1.5  # in letters
_ABBREVIATIONS = ((1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k"))
_ABBREVIATE_FROM = 1e4  # an axis that stays below this has its figures in full
_HEADROOM = 1.08  # the y axis reaches this multiple of the most extreme value
# If a fan's lowest value is above the first share of its highest, its y axis starts at the second share of
# that lowest value and not at zero.
_FAN_FLOATS_ABOVE = 0.4
_FAN_FOOTROOM = 0.8
_ALL_ZERO = 1e-9  # a panel with no larger value gets a y axis from 0 to 1

# The margins around the axes of a panel in the report.
_LEFT_MARGIN = 0.48
_RIGHT_MARGIN = 0.22
_BOTTOM_MARGIN = 0.26
_TOP_MARGIN = 0.08

# A figure of several panels, as `plot` returns it.
_MOST_PANELS_IN_THREE_COLUMNS = 12
_COLUMN_WIDTHS = {1: 7.0, 2: 4.4, 3: 3.7, 4: 3.7}  # by the number of columns
_COLUMN_MARGINS = 0.7  # the part of a column's width that is not the axes
_ROW_HEIGHT = 2.4
_EXTRA_HEIGHT = 0.9  # once for the whole figure, which has a legend below its rows
_COLUMN_PADDING = 0.12
_ROW_PADDING = 0.1
_TITLE_OFFSET = 18  # above the axes, leaving room for the note
_NOTE_OFFSET = 6
# How many letters fit in a title and in a note, against those that fit across a column in the ticks' font.
_TITLE_LETTERS_SHARE = 0.7
_NOTE_EXTRA_LETTERS = 2
_MOST_LEGEND_COLUMNS = 4


class Chart(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_svg_(self) -> str:
        return to_svg(self)


def to_svg(figure: Figure) -> str:
    """Returns a figure as an SVG element that is the same on every run.

    Text stays text, so that the viewer's own fonts draw every script.
    """
    buffer = io.StringIO()
    with (
        matplotlib.rc_context(
            {"svg.fonttype": "none", "svg.hashsalt": "jaxmpp", "font.sans-serif": [DEFAULT_FONT]}
        ),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        no_metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        figure.savefig(buffer, format="svg", metadata=no_metadata)
    svg = buffer.getvalue()
    return svg[svg.index("<svg") :]


def _short_numbers(largest: float) -> FuncFormatter:
    """Writes all the tick labels of an axis in one unit, as in 20k or 1.5M.

    They have no sign, because what is drawn below the axis is a number of people who leave.
    """
    divisor = 1.0
    suffix = ""
    if largest >= _ABBREVIATE_FROM:
        divisor, suffix = next((size, name) for size, name in _ABBREVIATIONS if largest >= size)
    return FuncFormatter(lambda value, _: f"{abs(value) / divisor:,g}{suffix}" if value else "0")


def _line_style(layer: Layer) -> Literal["-", "--"]:
    return "--" if layer.shape == "dashes" else "-"


def _draw_fan_layer(axes: Axes, layer: Layer) -> None:
    """Draws a band or a line that slopes from the middle of each period to the next."""
    # The ends run level to the edges, so that even one period shows.
    periods = len(layer.values)
    x = np.concatenate([[-0.5], np.arange(periods), [periods - 0.5]])
    values = np.pad(layer.values, 1, "edge")
    if layer.shape == "band":
        base = np.pad(np.broadcast_to(layer.base, periods), 1, "edge")
        axes.fill_between(x, base, values, color=layer.colour, alpha=_BAND_OPACITY, linewidth=0)
    else:
        axes.plot(x, values, color=layer.colour, linewidth=_LINE_WIDTH, linestyle=_line_style(layer))


def _draw_filled_steps(axes: Axes, layer: Layer, edges: np.ndarray) -> None:
    """Draws an area or bars. One outline for them all is far quicker to draw than a rectangle for each."""
    values = layer.values
    base = np.broadcast_to(layer.base, values.shape)
    has_gaps = layer.shape == "bars" and len(values) <= _MOST_SEPARATE_BARS
    inset = _BAR_INSET * np.diff(edges) if has_gaps else 0.0
    # Each bar has four corners: the foot and the top of its left side, then the top and foot of its right.
    x = np.repeat(np.stack([edges[:-1] + inset, edges[1:] - inset], -1), 2)
    outline = np.stack([base, values, values, base], -1).ravel()
    axes.fill_between(x, np.repeat(base, 4), outline, color=layer.colour, linewidth=0)


def _draw_step_layer(axes: Axes, layer: Layer, edges: np.ndarray) -> None:
    """Draws a layer that is level across each period or bin, or a vertical marker."""
    if layer.shape == "marker":
        axes.axvline(layer.values[0], color=layer.colour, linewidth=_LINE_WIDTH)
    elif layer.shape in ("line", "dashes"):
        x = np.repeat(edges, 2)[1:-1]
        y = np.repeat(layer.values, 2)
        axes.plot(
            x,
            y,
            color=layer.colour,
            linewidth=_LINE_WIDTH,
            linestyle=_line_style(layer),
            solid_capstyle="butt",
        )
    else:
        _draw_filled_steps(axes, layer, edges)


def _label_periods(axes: Axes, labels: Sequence[str], axes_width: float) -> None:
    """Labels as many evenly spaced periods as fit."""
    short_labels = [fitted(label, _LONGEST_PERIOD_LABEL) for label in labels]
    label_width = _LETTER_WIDTH * (max(map(text_width, short_labels)) + _PERIOD_LABEL_GAP)
    labels_that_fit = max(int(axes_width / label_width), 1)
    ticks = range(0, len(labels), math.ceil(len(labels) / labels_that_fit))
    shown = [short_labels[tick] for tick in ticks]
    axes.set_xticks(ticks, shown, **literal(shown))


def _y_range(panel: Panel, is_fan: bool) -> tuple[float, float]:
    """Returns the ends of the y axis. Bars and areas rise from zero; a fan may float, to show its width."""
    drawn = [layer.values for layer in panel.layers if layer.shape != "marker"]
    drawn += [np.asarray(layer.base) for layer in panel.layers if layer.shape == "band"]
    heights = np.concatenate(drawn or [np.zeros(1)])
    lowest = np.nanmin(heights)
    highest = max(np.nanmax(heights), 0)
    if max(highest, -lowest) < _ALL_ZERO:
        return 0, 1
    if is_fan and not panel.from_zero and lowest > _FAN_FLOATS_ABOVE * highest:
        return _FAN_FOOTROOM * lowest, _HEADROOM * highest
    return _HEADROOM * min(lowest, 0), _HEADROOM * highest


def _style_axes(axes: Axes, bottom: float, top: float) -> None:
    """Gives the y axis its figures, and replaces the frame with grid lines and a base line."""
    axes.yaxis.set_major_locator(MaxNLocator(_MOST_Y_INTERVALS, steps=_TICK_STEPS, integer=top - bottom >= 1))
    axes.yaxis.set_major_formatter(_short_numbers(max(top, -bottom)))
    axes.tick_params(
        labelsize=_TICK_FONT_SIZE, labelcolor=MUTED, color=MUTED, length=_TICK_LENGTH, left=False
    )
    axes.grid(axis="y", color=GRID_LINE, linewidth=_GRID_LINE_WIDTH)
    axes.set_axisbelow(True)
    axes.spines[:].set_visible(False)
    axes.axhline(max(bottom, 0), color=MUTED, linewidth=_GRID_LINE_WIDTH, clip_on=False)


def _shade_run_on(axes: Axes, first: int, periods: int) -> None:
    """Sets apart the periods from `first` on."""
    axes.axvspan(first - 0.5, periods - 0.5, color=MUTED, alpha=_RUN_ON_OPACITY, linewidth=0, zorder=3)
    periods_by_height = axes.get_xaxis_transform()
    axes.text(
        periods - 0.5,
        _RUN_ON_LABEL_HEIGHT,
        "run-on ",
        transform=periods_by_height,
        ha="right",
        va="top",
        fontsize=_NOTE_FONT_SIZE,
        color=MUTED,
    )


def _draw_panel(axes: Axes, panel: Panel, problem: Problem, axes_width: float) -> None:
    """Draws a panel's layers and axes, but not its title or legend.

    A panel of only lines and bands is a fan chart, whose lines slope. Any other is drawn in steps. A panel
    covers either the table's periods or all of them, and then the run-on is shaded.
    """
    table_periods = problem.periods - problem.run_on
    periods = max((len(layer.values) for layer in panel.layers), default=table_periods)
    labels = problem.period_labels[:periods]
    edges = np.arange(len(labels) + 1) - 0.5 if panel.bins is None else panel.bins
    is_fan = not any(layer.shape in ("area", "bars") for layer in panel.layers)
    for layer in panel.layers:
        if is_fan:
            _draw_fan_layer(axes, layer)
        else:
            _draw_step_layer(axes, layer, edges)

    bottom, top = _y_range(panel, is_fan)
    axes.set_ylim(bottom, top)
    axes.set_xlim(edges[0], edges[-1])
    _style_axes(axes, bottom, top)
    if panel.bins is None:
        _label_periods(axes, labels, axes_width)
        if periods > table_periods:
            _shade_run_on(axes, table_periods, periods)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(int(_COST_TICKS_AN_INCH * axes_width), steps=_TICK_STEPS))
        axes.xaxis.set_major_formatter(_short_numbers(edges[-1]))


def panel_svg(panel: Panel, problem: Problem, width: float, height: float) -> str:
    """Draws one panel for the report, which adds the title and the legend itself, in HTML."""
    box = (
        _LEFT_MARGIN / width,
        _BOTTOM_MARGIN / height,
        1 - (_LEFT_MARGIN + _RIGHT_MARGIN) / width,
        1 - (_BOTTOM_MARGIN + _TOP_MARGIN) / height,
    )
    with matplotlib.style.context("default"):
        figure = Figure((width, height))
        _draw_panel(figure.add_axes(box), panel, problem, axes_width=width - _LEFT_MARGIN - _RIGHT_MARGIN)
        return to_svg(figure)


def _add_title(axes: Axes, panel: Panel, column_width: float) -> None:
    """Writes a panel's title above its axes, and its note between the two."""
    letters = int(column_width / _LETTER_WIDTH)
    title = fitted(panel.title, int(_TITLE_LETTERS_SHARE * letters))
    axes.set_title(
        title, loc="left", pad=_TITLE_OFFSET, fontsize=_TITLE_FONT_SIZE, color=INK, **literal([title])
    )
    note = fitted(panel.note, letters + _NOTE_EXTRA_LETTERS)
    annotation = axes.annotate(
        note,
        xy=(0, 1),
        xycoords="axes fraction",
        xytext=(0, _NOTE_OFFSET),
        textcoords="offset points",
        fontsize=_NOTE_FONT_SIZE,
        color=MUTED,
        **literal([note]),
    )
    annotation.set_in_layout(False)


def _legend_symbol(layer: Layer) -> Line2D | Patch:
    if layer.shape in ("area", "bars", "band"):
        return Patch(facecolor=layer.colour, alpha=_BAND_OPACITY if layer.shape == "band" else 1)
    return Line2D([], [], color=layer.colour, linestyle=_line_style(layer))


def _add_legend(figure: Figure, layers: Sequence[Layer]) -> None:
    figure.legend(
        [_legend_symbol(layer) for layer in layers],
        [layer.label for layer in layers],
        loc="outside lower center",
        ncols=min(len(layers), _MOST_LEGEND_COLUMNS),
        frameon=False,
        fontsize=_LEGEND_FONT_SIZE,
    )


def _column_count(panel_count: int) -> int:
    if panel_count == 1:
        return 1
    if panel_count in (2, 4):
        return 2
    return 3 if panel_count <= _MOST_PANELS_IN_THREE_COLUMNS else 4


def chart(panels: Sequence[Panel], problem: Problem) -> Chart:
    """Draws panels in a grid, with their titles and one legend. The problem labels the periods."""
    columns = _column_count(len(panels))
    rows = math.ceil(len(panels) / columns)
    column_width = _COLUMN_WIDTHS[columns]
    with matplotlib.style.context("default"):
        figure = Chart((columns * column_width, _EXTRA_HEIGHT + _ROW_HEIGHT * rows))
        figure.set_layout_engine("constrained", w_pad=_COLUMN_PADDING, h_pad=_ROW_PADDING)
        for position, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, position)
            _draw_panel(axes, panel, problem, axes_width=column_width - _COLUMN_MARGINS)
            _add_title(axes, panel, column_width)
        if layers := legend(panels):
            _add_legend(figure, layers)
    return figure
