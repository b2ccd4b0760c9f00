"""Draws panels with Matplotlib, without pyplot and without leaving any setting changed."""

import io
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxmpp.report.panels import INK, Layer, Panel, legend

FONT_SIZE = 8.5
MUTED, RULE = "#566372", "#e1e6ec"
BAND_OPACITY = 0.2
_DEFAULT_FONT = "DejaVu Sans"
_PLACEHOLDER_FONT = "Last Resort High-Efficiency"
_MOST_SEPARATE_BARS = 80
_INCHES_A_LETTER = 0.62 * FONT_SIZE / 72


class Chart(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_svg_(self) -> str:
        return to_svg(self)


def to_svg(figure: Figure) -> str:
    """Text stays text, so that the viewer's own fonts draw every script."""
    buffer = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "jaxmpp", "font.sans-serif": [_DEFAULT_FONT]}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    svg = buffer.getvalue()
    return svg[svg.index("<svg") :]


def _families(texts: Iterable[str]) -> list[str]:
    """The default font, then installed fonts that have the characters which it lacks."""
    missing = {ord(character) for text in texts for character in text if not character.isascii()}
    installed = [font for font in font_manager.fontManager.ttflist if font.style == "normal"]
    installed.sort(key=lambda font: (font.name == _PLACEHOLDER_FONT, font.name != _DEFAULT_FONT, font.name))
    families = [_DEFAULT_FONT]
    for font in (font for font in installed if font.weight in (400, "normal")):
        if not missing:
            break
        try:
            face = FT2Font(font.fname)
        except (OSError, RuntimeError):  # removed since Matplotlib listed it, or unreadable
            continue
        found = missing if font.name == _PLACEHOLDER_FONT else set(filter(face.get_char_index, missing))
        if found and font.name not in families:
            families.append(font.name)
        missing = missing - found
    return [*families, "sans-serif"]


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)


def _fitted(text: str, letters: int) -> str:
    """One printable line, with the middle cut out if it is too long."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if _width(text) <= letters:
        return text
    kept = max(len(text) * (letters - 1) // _width(text) // 2, 1)
    return f"{text[:kept]}…{text[-kept:]}"


def _literal(texts: Iterable[str]) -> dict[str, Any]:
    """Text properties for names from a user's file: no formulas, and fonts that have their script."""
    return {"parse_math": False, "usetex": False, "fontfamily": _families(texts)}


def _short_numbers(largest: float) -> FuncFormatter:
    """Tick labels in one unit. They have no sign: below the axis are people who leave."""
    units = ((1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k"))
    size, unit = next(((size, unit) for size, unit in units if largest >= max(size, 1e4)), (1, ""))
    return FuncFormatter(lambda value, _: f"{abs(value) / size:,g}{unit}" if value else "0")


def _draw_fan(axes: Axes, layer: Layer) -> None:
    # The ends run level to the edges, so that even one period shows.
    count = len(layer.values)
    x = np.concatenate([[-0.5], np.arange(count), [count - 0.5]])
    values, base = (np.pad(np.broadcast_to(y, count), 1, "edge") for y in (layer.values, layer.base))
    if layer.shape == "band":
        axes.fill_between(x, base, values, color=layer.colour, alpha=BAND_OPACITY, linewidth=0)
    else:
        axes.plot(x, values, color=layer.colour, linewidth=1.4, linestyle=_line_style(layer))


def _line_style(layer: Layer) -> Literal["-", "--"]:
    return "--" if layer.shape == "dashes" else "-"


def _draw_steps(axes: Axes, layer: Layer, edges: np.ndarray) -> None:
    values, base = layer.values, np.broadcast_to(layer.base, layer.values.shape)
    if layer.shape == "marker":
        axes.axvline(values[0], color=layer.colour, linewidth=1.4)
    elif layer.shape in ("line", "dashes"):
        x, y = np.repeat(edges, 2)[1:-1], np.repeat(values, 2)
        axes.plot(
            x, y, color=layer.colour, linewidth=1.4, linestyle=_line_style(layer), solid_capstyle="butt"
        )
    else:
        # One outline for all the bars of a layer is far quicker to draw than a rectangle for each.
        inset = 0.1 * np.diff(edges) * (layer.shape == "bars" and len(values) <= _MOST_SEPARATE_BARS)
        x = np.repeat(np.stack([edges[:-1] + inset, edges[1:] - inset], -1), 2)
        top = np.stack([base, values, values, base], -1).ravel()
        axes.fill_between(x, np.repeat(base, 4), top, color=layer.colour, linewidth=0)


def _label_periods(axes: Axes, labels: Sequence[str], inches: float) -> None:
    fitted = [_fitted(label, 16) for label in labels]
    room = max(int(inches / (_INCHES_A_LETTER * (max(map(_width, fitted)) + 1.5))), 1)
    ticks = range(0, len(labels), -(-len(labels) // room))
    shown = [fitted[tick] for tick in ticks]
    axes.set_xticks(ticks, shown, **_literal(shown))


def _heights(panel: Panel, is_fan: bool) -> tuple[float, float]:
    """The range of the y axis. Bars and areas rise from zero; a fan may float, to show its width."""
    tables = [layer.values for layer in panel.layers if layer.shape != "marker"]
    tables += [np.asarray(layer.base) for layer in panel.layers if layer.shape == "band"]
    heights = np.concatenate(tables or [np.zeros(1)])
    least, most = np.nanmin(heights), max(np.nanmax(heights), 0)
    if max(most, -least) < 1e-9:
        return 0, 1
    return (0.8 * least if is_fan and least > 0.4 * most else 1.08 * min(least, 0)), 1.08 * most


def _draw(axes: Axes, panel: Panel, labels: Sequence[str], inches: float) -> None:
    edges = np.arange(len(labels) + 1) - 0.5 if panel.bins is None else panel.bins
    is_fan = not any(layer.shape in ("area", "bars") for layer in panel.layers)
    for layer in panel.layers:
        if is_fan:
            _draw_fan(axes, layer)
        else:
            _draw_steps(axes, layer, edges)
    least, most = _heights(panel, is_fan)
    axes.set_ylim(least, most)
    axes.set_xlim(edges[0], edges[-1])
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=most - least >= 1))
    axes.yaxis.set_major_formatter(_short_numbers(max(most, -least)))
    axes.tick_params(labelsize=FONT_SIZE, labelcolor=MUTED, color=MUTED, length=2.5, left=False)
    axes.grid(axis="y", color=RULE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[:].set_visible(False)
    axes.axhline(max(least, 0), color=MUTED, linewidth=0.7, clip_on=False)
    if panel.bins is None:
        _label_periods(axes, labels, inches)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(int(1.3 * inches), steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_short_numbers(edges[-1]))


def panel_svg(panel: Panel, labels: Sequence[str], width: float, height: float) -> str:
    """One panel for the page, which sets its title and legend as HTML. Sizes are in inches."""
    left, right, bottom, top = 0.48, 0.22, 0.26, 0.08
    with matplotlib.style.context("default"):
        figure = Figure((width, height))
        box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
        _draw(figure.add_axes(box), panel, labels, width - left - right)
        return to_svg(figure)


def _handle(layer: Layer) -> Line2D | Patch:
    if layer.shape in ("area", "bars", "band"):
        return Patch(facecolor=layer.colour, alpha=BAND_OPACITY if layer.shape == "band" else 1)
    return Line2D([], [], color=layer.colour, linestyle=_line_style(layer))


def chart(panels: Sequence[Panel], labels: Sequence[str]) -> Chart:
    """Panels in a grid, with their titles and one legend."""
    columns = {1: 1, 2: 2, 4: 2}.get(len(panels), 3 if len(panels) <= 12 else 4)
    rows, width = -(-len(panels) // columns), {1: 7.0, 2: 4.4}.get(columns, 3.7)
    with matplotlib.style.context("default"):
        figure = Chart((columns * width, 0.9 + 2.4 * rows))
        figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.1)
        for place, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw(axes, panel, labels, width - 0.7)
            letters = int(width / _INCHES_A_LETTER)
            title, note = _fitted(panel.title, int(0.7 * letters)), _fitted(panel.note, letters + 2)
            axes.set_title(title, loc="left", pad=18, fontsize=11, color=INK, **_literal([title]))
            place_note: dict[str, Any] = {
                "xycoords": "axes fraction",
                "xytext": (0, 6),
                "textcoords": "offset points",
            }
            text = axes.annotate(note, (0, 1), fontsize=8, color=MUTED, **(place_note | _literal([note])))
            text.set_in_layout(False)
        if layers := legend(panels):
            figure.legend(
                [_handle(layer) for layer in layers],
                [layer.label for layer in layers],
                loc="outside lower center",
                ncols=min(len(layers), 4),
                frameon=False,
                fontsize=9,
            )
    return figure
