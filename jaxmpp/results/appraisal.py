"""`Appraisal`, which sets a policy beside its alternatives on futures that it was not trained on."""

from typing import NamedTuple

from jaxmpp.model import Plan
from jaxmpp.results.policy import Policy
from jaxmpp.results.rehearsal import Estimate, Rehearsal, estimate


class Foresight(NamedTuple):
    """The proven least cost of each future if its demand were known, and people came in fractions."""

    cost: Estimate
    excess: Estimate  # by how much the policy costs more
    # It is a floor under the policy's mean cost unless the policy broke a limit that foresight must keep.
    is_floor: bool


class Obstacle(NamedTuple):
    """A run of periods in which the risk cannot be met, for one reason."""

    periods: range
    least_chance: tuple[float, float]  # the lowest and the highest over those periods
    reason: str  # a sentence that names the limit in the way


class Appraisal(NamedTuple):
    """A policy and its alternatives. All were lived through the same futures, with the same luck.

    Attributes:
        policy: The policy that was asked for.
        rehearsal: What it did.
        cheapest: What a policy trained without `risk` did, or None if no risk was given.
        fixed_plan: The best plan found that decides everything today, trained for the same aim.
        fixed: What that plan did.
        foresight: What knowing the demand would cost, or None if some future has no plan or no bound.
        obstacles: Where the risk cannot be met, and why.
        trained_on: The number of scenarios that the policies were trained on.
        held_back: The number of other scenarios, on which they were rehearsed. It is 0 if there were too few
            to hold any back, in which case only the luck was new.
    """

    policy: Policy
    rehearsal: Rehearsal
    cheapest: Rehearsal | None
    fixed_plan: Plan
    fixed: Rehearsal
    foresight: Foresight | None
    obstacles: tuple[Obstacle, ...]
    trained_on: int
    held_back: int

    def dearer_than(self, other: Rehearsal) -> Estimate:
        """Estimates by how much the policy costs more than an alternative, future by future."""
        return estimate(self.rehearsal.cost - other.cost, self.rehearsal._details.scenario)
