"""The chance of being short: what keeping to it costs, what to do today, and the fans of the futures."""

from functools import partial

from nicegui import ui

from jaxmpp.figures import rule_tables
from jaxmpp.figures.appraised import Appraised
from jaxmpp.page.session import Session
from jaxmpp.page.studies import Risk, Study, risk_of
from jaxmpp.page.views.charts import ChartCard
from jaxmpp.page.views.parts import Message, Progress, box, button, heading, sentences, table
from jaxmpp.report import fans

_USUAL_PERCENT = 5
_PERCENT_RANGE = (0.1, 50)
_INTRODUCTION = (
    "The plan takes the demand as certain. Here a rule is trained that decides period by period, and is "
    "lived through 1,000 futures in which demand differs and people leave by chance. That can take a minute."
)
_OUT_OF_DATE = "These figures are for other numbers than those now on the page. Work them out again."


def _words(appraised: Appraised) -> None:
    policy = appraised.policy
    heading("What it costs")
    sentences([appraised.risk_line()], "strong")
    sentences([*appraised.chance_lines(), policy.cost_line()])
    sentences([appraised.target_warning(), *appraised.cautions()], "notice")

    heading(f"What to do now, in {policy.period(0)}")
    steps = rule_tables.first_steps(policy)
    sentences(f"{step}; {outcome}." if outcome else f"{step}." for step, outcome in steps)
    sentences([rule_tables.first_steps_caveat(policy)], "note")

    heading("Against the alternatives")
    table(appraised.alternatives())
    sentences(appraised.alternative_lines(), "note")

    missed = [point.as_text() for point in appraised.obstacle_points()] + appraised.missed_target_lines()
    if missed:
        heading("Where the target is missed")
        sentences([appraised.obstacles_lead_in()] if appraised.obstacles else [], "note")
        sentences(missed)

    heading("How this was measured")
    sentences(appraised.method_lines(), "note")


def _charts(appraised: Appraised) -> None:
    policy = appraised.policy
    periods = policy.table.period_labels
    alternatives = {name: way for name, way in appraised.ways.items() if way is not policy}
    chances = fans.chance_short(policy, "This policy", alternatives)
    ChartCard("By period", "chance").show(chances + fans.limits(policy), periods)
    ChartCard("Headcount", "fan").show(fans.headcount(policy), periods)
    cost = fans.cost(policy)
    ChartCard(cost.title, "fan").show([cost], periods)


class RiskTab:
    def __init__(self, session: Session, study: Study[Risk]) -> None:
        self._session = session
        self._study = study
        self._drawn: Risk | None = None
        with box("panel"):
            with box("tools"):
                self._chance = ui.number("Chance of being short", value=_USUAL_PERCENT, suffix="%")
                self._spread = ui.number("Typical error of demand", placeholder="default", suffix="%")
                for field in (self._chance, self._spread):
                    field.props("dense outlined stack-label").on("keydown.enter", self._ask)
                button("Work it out", self._ask, main=True)
                self._progress = Progress(study.work, "risk")
            self._fault = Message("fault")
            self._staleness = Message("notice")
            with box("risk-answer").props("tabindex=0 aria-label=Risk") as self._answer:
                sentences([_INTRODUCTION])

    async def _ask(self) -> None:
        least, most = _PERCENT_RANGE
        percent = self._chance.value
        if percent is None or not least <= percent <= most:
            self._study.fault = f"Give a chance of being short from {least}% to {most}%."
            self.draw()
            return
        spread = None if self._spread.value is None else self._spread.value / 100
        await self._study.ask("Drawing futures", partial(risk_of, chance=percent / 100, spread=spread))

    def draw(self) -> None:
        study = self._study
        step = self._session.step
        self._progress.draw()
        self._spread.set_visibility(not step.is_ensemble)
        is_stale = study.step is not None and study.step.identity != step.identity
        self._fault.show(study.fault)
        self._staleness.show(_OUT_OF_DATE if is_stale else "")
        if study.answer is None or study.answer is self._drawn:
            return
        self._drawn = study.answer
        appraised = Appraised(study.answer.appraisal, study.answer.setting, name_months=True)
        with self._answer.clear():
            with box("words"):
                sentences(study.answer.notices, "notice")
                _words(appraised)
            with box("fans"):
                _charts(appraised)
