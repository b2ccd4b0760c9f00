"""Draws the report's panels with ECharts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from nicegui import ui

from jaxmpp.figures import wording
from jaxmpp.page.views.parts import box
from jaxmpp.report.colours import GRID_LINE, INK, MUTED
from jaxmpp.report.panels import Layer, Panel

_FILL_OPACITY = {"area": 1.0, "band": 0.16}
_LETTERING = {"color": MUTED, "fontSize": 11}

_Json = dict[str, Any]


def _series(
    layer: Layer, stack: str, heights: np.ndarray, tips: Sequence[str], is_drawn: bool = True
) -> _Json:
    """Describes one series. All have the same keys, since ECharts keeps any that an update leaves out."""
    is_line = layer.shape in ("line", "dashes")
    return {
        "type": "bar" if layer.shape == "bars" else "line",
        "name": layer.label if is_drawn else "",
        "stack": stack,
        "stackStrategy": "all",
        "color": layer.colour,
        "symbol": "none",
        "silent": True,
        "lineStyle": {"width": 2 if is_line else 0, "type": "dashed" if layer.shape == "dashes" else "solid"},
        "areaStyle": {"opacity": _FILL_OPACITY.get(layer.shape, 0) if is_drawn else 0},
        "data": [{"value": height, "tip": tip} for height, tip in zip(heights.tolist(), tips, strict=True)],
    }


def _series_of(layer: Layer, place: int) -> list[_Json]:
    """Bars stand on each other. Any other layer with a base stands on an unseen line."""
    base = np.broadcast_to(layer.base, layer.values.shape)
    heights = layer.values - base
    if layer.shape == "band":
        tips = [wording.span(low, high) for low, high in zip(base, layer.values, strict=True)]
    else:
        tips = [wording.amount(height) for height in heights]
    if layer.shape == "bars":
        return [_series(layer, "bars", heights, tips)]
    stack = f"layer {place}"
    unseen = [_series(layer, stack, base, [""] * len(base), is_drawn=False)] if base.any() else []
    return [*unseen, _series(layer, stack, heights, tips)]


def _legend_entry(layer: Layer) -> _Json:
    is_line = layer.shape in ("line", "dashes")
    icon = "path://M0,0h14v2h-14z" if is_line else "rect"
    return {"name": layer.label, "icon": icon, "itemStyle": {"opacity": 0.3 if layer.shape == "band" else 1}}


def _options(panel: Panel, periods: Sequence[str]) -> _Json:
    is_fan = all(layer.shape in ("line", "dashes", "band") for layer in panel.layers)
    return {
        "animation": False,
        "aria": {"enabled": True, "label": {"description": f"{panel.title}. {panel.note}"}},
        "textStyle": {"fontFamily": "system-ui, sans-serif"},
        "grid": {"left": 10, "right": 12, "top": 8, "bottom": 26, "containLabel": True},
        "legend": {
            "type": "scroll",
            "bottom": 0,
            "padding": [4, 0],
            "itemGap": 7,
            "pageIconSize": 10,
            "itemWidth": 12,
            "itemHeight": 9,
            "selectedMode": False,
            "textStyle": _LETTERING,
            "data": [_legend_entry(layer) for layer in panel.layers],
        },
        # As rich text, a tooltip is drawn like the rest of the chart, and no name in it is read as HTML.
        "tooltip": {
            "trigger": "axis",
            "renderMode": "richText",
            "confine": True,
            "textStyle": {"color": INK, "fontSize": 12},
            ":formatter": "jaxmpp.chartTip",
        },
        "xAxis": {
            "type": "category",
            "data": list(periods),
            "axisLabel": {**_LETTERING, "hideOverlap": True},
            "axisLine": {"lineStyle": {"color": GRID_LINE}},
        },
        "yAxis": {
            "type": "value",
            "scale": is_fan and not panel.from_zero,
            "splitNumber": 3,
            "axisLabel": _LETTERING,
            "splitLine": {"lineStyle": {"color": GRID_LINE}},
        },
        "series": [series for place, layer in enumerate(panel.layers) for series in _series_of(layer, place)],
    }


class ChartCard:
    """A chart under a title, with a choice of what it is for if it is given several panels."""

    def __init__(self, title: str, name: str) -> None:
        self._panels: dict[str, Panel] = {}
        self._periods: Sequence[str] = ()
        with box(f"chart-card {name}") as self._card:
            with box("chart-title"):
                ui.label(title).classes("heading")
                self._choice = ui.select([], on_change=self._draw).props("dense options-dense borderless")
                self._choice.props["aria-label"] = f"{title} of"
            self._note = ui.label().classes("note")
            self._chart = ui.echart({"series": []}, renderer="svg").classes("chart")

    def show(self, panels: Sequence[Panel], periods: Sequence[str]) -> None:
        self._panels = {panel.title: panel for panel in panels}
        self._periods = periods
        self._card.set_visibility(bool(panels))
        if panels:
            chosen = self._choice.value if self._choice.value in self._panels else panels[0].title
            self._choice.set_options(list(self._panels), value=chosen)
            self._choice.set_visibility(len(panels) > 1)
            self._draw()

    def _draw(self) -> None:
        if panel := self._panels.get(self._choice.value):
            self._note.text = panel.note
            self._chart.props["options"] = _options(panel, self._periods)
