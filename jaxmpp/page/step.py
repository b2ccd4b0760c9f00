"""One state of the page, to which undo can go back: a draft, its problem and its plan."""

from dataclasses import dataclass
from functools import cached_property

from jaxmpp.figures.assumed_demand import run_on_account
from jaxmpp.figures.difference import Difference
from jaxmpp.figures.digest import Digest, for_readers
from jaxmpp.figures.ending import run_down_notice
from jaxmpp.io.snapshot import Reading
from jaxmpp.model import Problem
from jaxmpp.model.fingerprint import fingerprints
from jaxmpp.model.variation import mean_scenario
from jaxmpp.page.draft import Draft
from jaxmpp.planning.inputs import probabilities
from jaxmpp.planning.replanning import Replan
from jaxmpp.results.solution import Solution


def _digest_of(solution: Solution | None) -> Digest | None:
    has_plan = solution is not None and solution.has_plan[0]
    return Digest(for_readers(solution, name_months=True)) if solution and has_plan else None


@dataclass(frozen=True, eq=False)
class Step:
    """A draft, with what has been worked out for the variant that it shows.

    Attributes:
        draft: The edits.
        reading: The problem that they give.
        account: What was done to get here, in words.
        earlier: The plan that was on the page before that.
        replan: The result, or None until there is one.
        solving_notices: What solving gave notice of.
    """

    draft: Draft
    reading: Reading
    account: str = ""
    earlier: Solution | None = None
    replan: Replan | None = None
    solving_notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, draft: Draft, account: str = "", earlier: Solution | None = None) -> "Step":
        """Loads a draft's problem, and raises InputError if the edits are not valid."""
        return cls(draft, draft.snapshot.load(draft.changes(draft.shown)), account, earlier)

    @property
    def is_ensemble(self) -> bool:
        return len(self.reading.loaded.problem.demand) > 1

    @cached_property
    def problem(self) -> Problem:
        """The problem that is planned. Of an ensemble, it has the mean."""
        loaded = self.reading.loaded
        if not self.is_ensemble:
            return loaded.problem
        return mean_scenario(loaded.problem, probabilities(len(loaded.problem.demand), loaded.weights))

    @cached_property
    def identity(self) -> tuple[object, ...]:
        """What two steps have in common if their problems are the same."""
        problem = self.reading.loaded.problem
        return problem.name, problem.currency, problem.run_on, *fingerprints(problem).values()

    @property
    def solution(self) -> Solution | None:
        return self.replan.solution if self.replan else None

    @cached_property
    def digest(self) -> Digest | None:
        """The plan's figures, or None if there is no plan."""
        return _digest_of(self.solution)

    @cached_property
    def difference(self) -> Difference | None:
        """How the plan differs from the one before, if both exist."""
        before = _digest_of(self.earlier)
        return Difference(before, self.digest) if before and self.digest else None

    @cached_property
    def notices(self) -> list[str]:
        """What the planner must know about the input and the plan."""
        notices = [*self.reading.notices, *self.solving_notices]
        if self.is_ensemble:
            scenarios = len(self.reading.loaded.problem.demand)
            notices.append(
                f"The demand has {scenarios:,} scenarios. This plan is for their mean; Risk uses them all."
            )
        if self.digest and (run_down := run_down_notice(self.digest)):
            notices.append(run_down)
        return list(dict.fromkeys(notices))

    @property
    def accounts(self) -> list[str]:
        """What was read and assumed."""
        return [*self.reading.accounts, *filter(None, [run_on_account(self.problem)])]
