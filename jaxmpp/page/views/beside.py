"""What stands beside the grids: the charts, what the last edit changed, and what was read and assumed."""

from jaxmpp.figures.grid import TextTable
from jaxmpp.figures.parts import in_table
from jaxmpp.figures.revision import revision_text
from jaxmpp.figures.run_on import what_the_run_on_holds
from jaxmpp.figures.staffing_grid import meanings
from jaxmpp.grammar import counted
from jaxmpp.model.fixed import count_fixed
from jaxmpp.model.problem import leaves_of
from jaxmpp.page.session import why_no_plan
from jaxmpp.page.step import Step
from jaxmpp.page.views.charts import ChartCard
from jaxmpp.page.views.parts import box, heading, sentences, table
from jaxmpp.report import panels

_MOST_CHANGES = 30  # that are listed; the grid marks them all


def _what_changed(step: Step) -> None:
    if not (step.difference and step.digest):
        return
    heading("What changed")
    sentences([f"{step.account}."])
    table(step.difference.cost_by_kind())
    sentences([step.difference.doubt()], "note")
    head, rows = step.difference.decisions()
    table(TextTable(head, rows[:_MOST_CHANGES]))
    if len(rows) > _MOST_CHANGES:
        sentences([f"There are {counted(len(rows) - _MOST_CHANGES, 'more change')}."], "note")
    if text := revision_text(step.digest):
        has_fixed = count_fixed(leaves_of(step.problem)) > 0
        sentences([f"Fixed decisions are not counted here. {text}" if has_fixed else text], "note")


def _what_was_assumed(step: Step) -> None:
    heading("About this plan")
    lines = step.accounts
    if step.digest:
        if step.problem.run_on:
            lines.append(what_the_run_on_holds(step.digest))
        lines += meanings(in_table(step.digest))
    sentences(lines, "note")


class Beside:
    def __init__(self) -> None:
        self._drawn: Step | None = None
        with box("beside", "aside").props("tabindex=0 aria-label='Charts and notes'") as self._box:
            self._notices = box("notices").props("role=status")
            self._cover = ChartCard("Demand and cover", "cover")
            self._headcount = ChartCard("Headcount", "headcount")
            self._words = box("words")

    def draw(self, step: Step, is_shown: bool) -> None:
        self._box.set_visibility(is_shown)
        if step is self._drawn or not is_shown:
            return
        self._drawn = step
        with self._notices.clear():
            if step.solution is not None and step.digest is None:
                sentences([why_no_plan(step)], "fault")
            sentences(step.notices, "notice")
        if step.digest is None:
            self._cover.show([], ())
            self._headcount.show([], ())
        else:
            digest = in_table(step.digest)
            periods = digest.problem.period_labels
            self._cover.show([*panels.all_cover(digest), *panels.cover(digest)], periods)
            self._headcount.show([*panels.all_headcount(digest), *panels.headcount(digest)], periods)
        with self._words.clear():
            _what_changed(step)
            _what_was_assumed(step)
