"""The figures on top of the page, such as the cost and the proven gap, and the work on the plan."""

import math

from nicegui import ui

from jaxmpp.figures import wording
from jaxmpp.figures.difference import signed_money
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.worst_period import is_ever_short, people_short, worst_period
from jaxmpp.page.session import Session
from jaxmpp.page.step import Step
from jaxmpp.page.views.parts import Progress, box, button
from jaxmpp.planning.journal import SOLVER_NAMES

# Above this gap, the planner is offered a search that may compile. Staying close can double the usual gap.
_WIDE_GAP = 0.0025


class _Tile:
    def __init__(self, title: str, name: str) -> None:
        with box(f"tile {name}"):
            self.title = ui.label(title).classes("note")
            self._figure = ui.label().classes("figure")
            self._detail = ui.label().classes("note detail")

    def show(self, figure: str = "–", detail: str = "", tone: str = "") -> None:  # noqa: RUF001
        self._figure.text = figure
        self._figure.classes(replace=f"figure {tone}")
        self._detail.text = detail
        self._detail.props["title"] = detail


class Headline:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._drawn: Step | None = None
        with box("headline") as self._box:
            self._cost = _Tile("Cost", "cost")
            self._change = _Tile("Change", "change")
            self._gap = _Tile("Proven gap", "gap")
            self._worst = _Tile("Worst period", "worst")

    def _draw_figures(self, step: Step) -> None:
        digest = step.digest
        if digest is None:
            for tile in (self._cost, self._change, self._gap, self._worst):
                tile.show()
            self._gap.title.text = "Proven gap"
            if step.solution is not None:
                self._cost.show("No plan", tone="bad")
            return
        problem = digest.problem
        solution = digest.solution
        table = in_table(digest)
        last = wording.period(problem, digest.table_periods - 1)
        in_the_table = f"With the run-on; {wording.money(problem, table.mean_cost)} up to {last}"
        self._cost.show(wording.money(problem, digest.mean_cost), in_the_table if problem.run_on else "")

        least = wording.money(problem, solution.bound[0], math.floor)
        solver = SOLVER_NAMES[str(solution.solved_by[0])]
        self._gap.show(wording.gap(solution.gap[0]), f"No plan can cost less than {least}")
        self._gap.title.text = f"Proven gap, solved by {solver}"

        if step.difference is None:
            self._change.show(detail="Type over a number to see its cost")
        else:
            rise = step.difference.cost
            tone = "bad" if rise > 0 else "good" if rise < 0 else ""
            self._change.show(signed_money(problem, rise), step.account, tone)

        if is_ever_short(table):
            worst = worst_period(table)
            self._worst.show(problem.period_labels[worst], f"{people_short(table, worst)} short")
        else:
            self._worst.show("None short", "All demand is covered")

    def draw(self) -> None:
        session = self._session
        step = session.step
        if step is not self._drawn:
            self._drawn = step
            self._draw_figures(step)
        is_busy = "true" if session.is_busy else "false"
        if self._box.props.get("aria-busy") != is_busy:  # any write makes the browser draw the page again
            self._box.props["aria-busy"] = is_busy


class Activity:
    """Shows the work on the plan. While there is none, it offers a full search if that may help."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._progress = Progress(session.planning, "planning")
        self._afresh = button("Solve afresh", session.solve_afresh, "refresh").props("dense")

    def draw(self) -> None:
        self._progress.draw()
        solution = self._session.step.solution
        may_help = solution is None or solution.status[0] == "unsolved" or solution.gap[0] > _WIDE_GAP
        self._afresh.set_visibility(bool(may_help) and not self._session.is_busy)
