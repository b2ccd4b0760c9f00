"""The longer work that a planner can ask for beside the plan: comparing variants, and the risk."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from jaxmpp.errors import InputError, gathering_notices, naming
from jaxmpp.figures.rehearsed import Setting
from jaxmpp.page.session import Session
from jaxmpp.page.step import Step
from jaxmpp.page.work import Cancelled, Job, Work
from jaxmpp.planning.appraising import appraise
from jaxmpp.planning.futures import to_train_on
from jaxmpp.results.appraisal import Appraisal
from jaxmpp.results.comparison import Comparison
from jaxmpp.results.solution import Solution

# The defaults of `jaxmpp policy`, so that the two give the same figures.
_FUTURES = 1000
_SEED = 0

_Answer = TypeVar("_Answer")


class Study(Generic[_Answer]):
    """The latest answer to one kind of question.

    Attributes:
        work: The work on a newer one.
        step: The step that the answer is for.
        answer: The answer, or None until there is one.
        fault: Why the last question got no answer, or "".
    """

    def __init__(self, session: Session) -> None:
        self.work = Work(session.changed)
        self.step: Step | None = None
        self.answer: _Answer | None = None
        self.fault = ""
        self._session = session

    async def ask(self, doing: str, question: Callable[[Step, Job], _Answer]) -> None:
        """Works out an answer for the step that is on the page once all edits so far are made."""
        step = await self._session.step_after_edits()
        self.fault = ""
        with suppress(Cancelled):
            try:
                self.answer = await self.work.run(doing, lambda job: question(step, job))
                self.step = step
            except InputError as error:
                self.fault = str(error)


class Risk(NamedTuple):
    appraisal: Appraisal
    setting: Setting
    notices: list[str]


def risk_of(step: Step, job: Job, chance: float, spread: float | None) -> Risk:
    """Trains and rehearses a policy, as `jaxmpp policy --risk` does."""
    loaded = step.reading.loaded
    errors = {} if spread is None or step.is_ensemble else {"spread": spread}
    with gathering_notices() as notices:
        scenarios = to_train_on(loaded.problem, loaded.table, _FUTURES, _SEED, **errors)
        job.report("Preparing to train", 0, 1)
        appraisal = appraise(
            scenarios.problem,
            scenarios.weights,
            risk=chance,
            futures=_FUTURES,
            seed=_SEED,
            time_limit=None,
            progress=job.report,
        )
    return Risk(appraisal, Setting(sources=scenarios.sources, forecast=scenarios.forecast), notices)


class Variants:
    """Plans all the variants of a draft, and remembers those that it had to solve."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._solved: dict[object, Step] = {}

    def compared(self, present: Step, job: Job) -> Comparison:
        names = present.draft.names
        solutions: dict[str, Solution] = {}
        for done, name in enumerate(names):
            job.report(f"Solving {name}", done, len(names))
            with naming(name):
                step = Step.of(replace(present.draft, shown=name))
            planned = self._session.history.latest_like(step) or self._solved.get(step.identity)
            planned = planned or self._session.planned(step, job)
            # This raises if the job is cancelled, since a search that was cut short must not be kept.
            job.report(f"Solving {name}", done + 1, len(names))
            self._solved[step.identity] = planned
            assert planned.solution is not None
            solutions[name] = planned.solution
        return Comparison(dict(solutions))
