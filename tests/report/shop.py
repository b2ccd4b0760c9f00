"""A shop whose plans are small enough to write out and cost by hand, and a reader for report pages."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np

import jaxmpp
from jaxmpp.model.verify import verify
from jaxmpp.report.html import render
from jaxmpp.results.outcomes import Hedge
from jaxmpp.results.solution import Diagnosis, Solution, statuses

MONTHS = ("Jan", "Feb", "Mar", "Apr")


def shop(peaks, tasks=("till", "repair"), workers=("clerk", "fitter"), course="school", **keywords):
    """One scenario for each peak, which is the demand at the till in March and April."""
    (till, repair), (clerk, fitter) = tasks, workers
    return jaxmpp.Problem(
        tasks={till: {"shortage_cost": 50}, repair: {}},
        workers={
            clerk: {"tasks": [till], "initial": 3, "wage": 10, "hire_cost": 4},
            fitter: {"tasks": [repair], "initial": 1, "wage": 20, "max_hire": 0},
        },
        training={course: {"from": clerk, "to": fitter, "duration": 1, "cost": 7}},
        demand=[[[2, 1], [2, 1], [peak, 2], [peak, 2]] for peak in peaks],
        **{"name": "Shop", "period_labels": MONTHS} | keywords,
    )


def staffed(problem, hires, *, slack=0.0, solved_by="jax", relaxed=False, **fields):
    """Retrains a clerk in January and hires in February, for 227 + 24 a hire + 100 for each one short.

    NaN hires stand for an impossible scenario.
    """
    hires = np.array(hires, float)
    count, possible = len(hires), np.isfinite(hires)
    hire, train = np.zeros((count, 3, 2)), np.zeros((count, 3, 1))
    hire[:, 1, 0], train[:, 0, 0] = hires, 1
    assign = np.tile([[3.0, 1], [2, 1], [2, 2], [2, 2]], (count, 1, 1))
    assign[:, 2:, 0] += hires[:, None]
    shortage = np.maximum(problem.demand - assign, 0)
    plan = jaxmpp.Plan(problem, hire=hire, train=train, assign=assign, shortage=shortage)
    valid, cost = verify(problem, plan, problem.demand, relaxed)
    assert (valid == possible).all()
    bound = np.where(possible, cost - slack, np.inf)
    solvers = np.broadcast_to(solved_by, count)
    return Solution(problem, plan, cost, bound, statuses(cost, bound, 1e-3), solvers, relaxed, **fields)


def diagnosis(short):
    shortfall = np.array([[0, 0], [0, short], [0, 0], [0, 0]], float)
    return Diagnosis(
        f"Demand cannot be met: repair is {short} short in Feb.", shortfall, ("max_hire of fitter",)
    )


def hedged(weights=(0.75, 0.25), **changes):
    """Two scenarios that cost 275 and 475 after the same two hires."""
    scenarios, weights = staffed(shop([4, 6]), [2, 2]), np.array(weights)
    figures = dict(objective=weights @ scenarios.cost, bound=324.9, status="optimal", commit=2, cvar=None)
    compared = dict(mean_demand_objective=400.0, foresight_objective=297.0)
    return Hedge(scenarios, weights, **figures | compared | changes)


class Page(HTMLParser):
    """A report's text by section, its table rows, its tags and its charts."""

    def __init__(self, result=None, html=None):
        super().__init__()
        self.sections, self.rows, self.tags, self.charts = {"": ""}, [], [], []
        self._open, self._section = "", ""
        self.feed(render(result) if html is None else html)
        self.sections = {title: " ".join(text.split()) for title, text in self.sections.items()}
        self.text = " ".join(self.sections.values())

    def handle_starttag(self, tag, attrs):
        self._open, attributes = tag, dict(attrs)
        self.tags.append((tag, attributes))
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
        if tag == "img":
            self.charts.append(ElementTree.fromstring(base64.b64decode(attributes["src"].split(",")[1])))

    def handle_endtag(self, tag):
        self._open = ""
        self.sections[self._section] += " "

    def handle_data(self, data):
        if self._open == "h2":
            self._section, self.sections[data] = data, ""
        elif self._open != "style":
            self.sections[self._section] += data
        if self._open in ("td", "th"):
            self.rows[-1][-1] += " ".join(data.split())
