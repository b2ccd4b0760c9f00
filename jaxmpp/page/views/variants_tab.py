"""The variants side by side."""

from nicegui import background_tasks

from jaxmpp.figures.digest import for_readers
from jaxmpp.figures.side_by_side import SideBySide
from jaxmpp.grammar import listing
from jaxmpp.page.session import Session
from jaxmpp.page.sheet import Sheet, SheetRow, rows_of, under_title
from jaxmpp.page.step import Step
from jaxmpp.page.studies import Study, Variants
from jaxmpp.page.views.charts import ChartCard
from jaxmpp.page.views.grid import GridView
from jaxmpp.page.views.parts import Progress, box, button, heading, sentences
from jaxmpp.planning.journal import SOLVER_NAMES
from jaxmpp.report import comparison as comparison_report
from jaxmpp.results.comparison import Comparison

_HOW_TO_START = "There are no variants yet. Make some edits, choose Keep as variant, and compare them here."


class VariantsTab:
    """Compares the variants whenever it is drawn for a new step."""

    def __init__(self, session: Session, study: Study[Comparison]) -> None:
        self._session = session
        self._variants = Variants(session)
        self._study = study
        self._asked_for: Step | None = None
        self._drawn: object = None
        with box("columns"):
            with box("panel"):
                with box("tools"):
                    self._progress = Progress(self._study.work, "comparing")
                    self._again = button("Compare again", self._compare, "refresh")
                self._grid = GridView("variants")
            with box("beside", "aside").props("tabindex=0 aria-label=Verdicts"):
                self._words = box("words verdicts")
                self._chart = ChartCard("By period", "by-variant")

    async def _compare(self) -> None:
        await self._study.ask("Comparing", self._variants.compared)

    def _draw_comparison(self, comparison: Comparison) -> None:
        variants = SideBySide(for_readers(comparison, name_months=True))
        grid = variants.grid()
        differences = [
            SheetRow(f"differs/{label}", label, texts=values, is_prose=True, notes=dict(enumerate(values)))
            for label, *values in comparison_report.what_differs(variants)
        ]
        self._grid.show(Sheet(grid.head, under_title("What differs", differences) + rows_of(grid)))
        heading("How they compare")
        for statement, detail in variants.verdicts():
            sentences([f"{statement}."], "strong")
            sentences([detail], "note")
        solvers = {SOLVER_NAMES[str(digest.solution.solved_by[0])] for digest in variants.digests.values()}
        sentences([*variants.remarks(), f"Solved by {listing(sorted(solvers))}."], "note")
        self._chart.show(comparison_report.by_period(variants), variants.base.problem.period_labels)

    def draw(self) -> None:
        session = self._session
        study = self._study
        has_variants = len(session.step.draft.names) > 1
        if has_variants and session.step is not self._asked_for and not session.is_answering:
            self._asked_for = session.step
            background_tasks.create(self._compare())
        self._progress.draw()
        is_current = has_variants and study.step is session.step
        self._again.set_visibility(has_variants and not is_current and study.work.job is None)

        answer = study.answer if is_current else None
        state = (id(answer), has_variants, study.fault)
        if state == self._drawn:
            return
        self._drawn = state
        with self._words.clear():
            sentences([study.fault], "fault")
            if answer is not None:
                self._draw_comparison(answer)
                return
            sentences([] if has_variants else [_HOW_TO_START])
            self._grid.show(Sheet([""], []))
            self._chart.show([], ())
