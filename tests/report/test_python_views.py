import io
import math
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from report.shop import MONTHS, Page, diagnosis, hedged, shop, staffed

import jaxmpp
from jaxmpp.figures import wording
from jaxmpp.figures.digest import Digest
from jaxmpp.report import panels
from jaxmpp.report.frames import to_frames
from jaxmpp.report.notebook import summary_html, summary_text
from jaxmpp.report.plots import plot


@pytest.fixture(scope="module")
def ensemble():
    problem = shop([2, 5, 9], scenario_names=["calm", "busy", "strike"])
    return staffed(problem, [0, 2, np.nan], diagnoses={2: diagnosis(1)})


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_hold_the_plan_under_its_labels(ensemble, library):
    frames = to_frames(ensemble, library)
    assert {type(frame).__module__.split(".")[0] for frame in frames.values()} == {library}
    columns = (frames["actions"][name].to_list() for name in ("scenario", "period", "name", "people"))
    assert list(zip(*columns, strict=True)) == [
        ("calm", "Jan", "school", 1),
        ("busy", "Jan", "school", 1),
        ("busy", "Feb", "clerk", 2),
    ]


def test_frames_name_an_unknown_or_missing_library(ensemble, monkeypatch):
    with pytest.raises(jaxmpp.InputError, match="did you mean 'polars'"):
        to_frames(ensemble, "polar")
    monkeypatch.setitem(sys.modules, "polars", None)
    with pytest.raises(jaxmpp.InputError, match="pip install polars"):
        to_frames(ensemble, "polars")


def test_charts_hold_the_plans_numbers(ensemble):
    def layers(panel):
        return {layer.label: (layer.values - layer.base).tolist() for layer in panel.layers}

    busy = Digest(ensemble, "busy")
    assert layers(panels.cover(busy)[0]) == {
        "Cover by own staff": [3, 2, 4, 4],
        "Bought in or uncovered": [0, 0, 1, 1],
        "Demand": [2, 2, 5, 5],
    }
    assert layers(panels.headcount(busy)[1]) == {"In post": [1, 1, 2, 2], "In training": [0, 1, 0, 0]}
    assert layers(panels.actions(busy)[0]) == {"Hires": [0, 2, 0, 0], "Course starts": [1, 0, 0, 0]}
    assert panels.cost(busy)[0].layers[-1].values.tolist() == [57, 58, 130, 130]
    assert layers(panels.cover(Digest(ensemble))[0])["Demand, middle 80%"] == [0, 0, 3, 3]
    assert layers(panels.distribution(Digest(hedged()))[0])["Scenarios"] == [75, 0, 0, 0, 25]


@pytest.mark.parametrize(
    ("kind", "titles"),
    [
        ("cover", ["till", "repair"]),
        ("headcount", ["clerk", "fitter"]),
        ("actions", ["Decisions, in people"]),
        ("overview", ["till", "repair", "clerk", "fitter", "Decisions, in people"]),
        ("cost", ["Cost in each period"]),
        ("distribution", ["Total cost"]),
        ("shortfall", ["repair"]),
    ],
)
def test_each_plot_shows_itself_in_a_notebook(ensemble, kind, titles):
    figure = plot(ensemble, kind)
    assert [axes.get_title("left") for axes in figure.axes] == titles
    assert set(titles) <= set(ElementTree.fromstring(figure._repr_svg_()).itertext())


def test_a_plot_of_one_scenario_draws_its_demand(ensemble):
    for scenario in ("busy", 1, -2):
        axes = plot(ensemble, scenario=scenario).axes[0]
        assert axes.lines[0].get_ydata()[::2].tolist() == [2, 2, 5, 5]
        assert tuple(label.get_text() for label in axes.get_xticklabels()) == MONTHS


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "costs"}, "did you mean 'cost'"),
        ({"scenario": "Bussy"}, "did you mean 'busy'"),
        ({"scenario": 3}, "from 0 to 2"),
        ({"scenario": "strike"}, 'no plan to plot; kind="shortfall"'),
        ({"kind": "shortfall", "scenario": 0}, "no shortfall"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(ensemble, arguments, message):
    with pytest.raises(jaxmpp.InputError, match=message):
        plot(ensemble, **arguments)


def test_odd_names_are_drawn_as_they_are_without_a_warning():
    names = [r"_$\frac{$", "看護師 Пётр"]
    figure = plot(staffed(shop([5], names, period_labels=["$^$", "2月", "मार्च", "_"]), [2]))
    figure.savefig(io.BytesIO(), format="png")
    assert {*names, "$^$", "2月"} <= set(ElementTree.fromstring(figure._repr_svg_()).itertext())


def test_summaries_are_short_and_keep_names_as_text(ensemble):
    solution = staffed(shop([4], workers=["<b>clerk\x1b[0m", "fitter"]), [2])
    text = summary_text(solution)
    assert "275" in text and "Hire 2 people as <b>clerk" in text
    assert "\x1b" not in text and len(text.splitlines()) <= 10
    page = Page(html=summary_html(solution))
    assert "Hire 2 people as <b>clerk" in page.text and "b" not in dict(page.tags)
    assert "2 optimal, 1 infeasible" in summary_text(ensemble)
    assert "knows its own future" in summary_text(ensemble)
    assert "repair is 2 short" in summary_text(staffed(shop([4]), [np.nan], diagnoses={0: diagnosis(2)}))


def test_summaries_need_no_matplotlib_and_plots_no_pyplot():
    script = """
import sys
from report.shop import Page, hedged
from jaxmpp.report import notebook, plots
notebook.summary_html(hedged())
assert "matplotlib" not in sys.modules
Page(hedged()), plots.plot(hedged())._repr_svg_()
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], check=True)


def test_figures_are_written_as_a_reader_would():
    values = [0, -1e-15, 0.001234, 2.5, 119.10000001, 999.999, 1234567.8]
    assert list(map(wording.number, values)) == ["0", "0", "0.0012", "2.5", "119.1", "1,000", "1,234,568"]
    assert wording.number(119.1, math.floor) == "119.1"
    assert list(map(wording.gap, [0, 1e-7, 0.001, 0.00101])) == ["0%", "0.01%", "0.1%", "0.11%"]
    assert list(map(wording.share, [0, 1e-5, 0.99999, 1])) == ["0%", "under 0.1%", "over 99.9%", "100%"]
