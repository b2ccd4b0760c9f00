"""Splits the figures of a plan that runs on into those of the table's periods, and those of the run-on."""

from functools import cached_property

import jax
import numpy as np
from jaxtyping import Float

from jaxmpp.figures.digest import Digest
from jaxmpp.figures.staffing import Staffing
from jaxmpp.figures.wording import ROUNDING
from jaxmpp.model import Problem, Trajectory
from jaxmpp.model.arrays import Tree


class _Part(Digest):
    """The averages, ranges and costs of some consecutive periods, as if there were no others.

    Unlike a whole plan, a part may have decisions in its last period. Its `solution` is still the whole one,
    so ask the whole digest about bounds, gaps and settled decisions.
    """

    def __init__(self, whole: Digest, start: int, stop: int) -> None:
        self._whole = whole
        self._periods = slice(start, stop)
        self.hedge = whole.hedge
        self.evaluation = whole.evaluation
        self.solution = whole.solution
        self.scenarios = whole.scenarios
        self.many = whole.many
        self.planned = whole.planned
        self.unplanned = whole.unplanned
        self.weights = whole.weights
        self.problem = whole.problem.window(start, stop)

    def _cut(self, tables: Tree) -> Tree:
        """Keeps this part's periods of some (..., period, entity) tables."""
        return jax.tree.map(lambda table: table[..., self._periods, :], tables)

    @cached_property
    def costs(self) -> Float[np.ndarray, " planned"]:
        return self._whole.period_costs[:, self._periods].sum(1)

    @cached_property
    def mean(self) -> Trajectory:
        return self._cut(self._whole.mean)

    @cached_property
    def mean_costs(self) -> dict[str, Float[np.ndarray, " period"]]:
        terms = {kind: term[self._periods] for kind, term in self._whole.mean_costs.items()}
        return {kind: term for kind, term in terms.items() if term.sum() > ROUNDING * self._whole.mean_cost}

    @cached_property
    def mean_discarded(self) -> Float[np.ndarray, "period task"]:
        return self._cut(self._whole.mean_discarded)

    @cached_property
    def coverage(self) -> Float[np.ndarray, "period task"]:
        return self._cut(self._whole.coverage)

    @cached_property
    def staffing(self) -> Staffing:
        return self._whole.staffing.during(self._periods)

    @cached_property
    def sampled_problem(self) -> Problem:
        return self.problem.subset(self.sampled)

    @cached_property
    def _sampled_positions(self) -> np.ndarray:
        return self._whole._sampled_positions

    @cached_property
    def sample(self) -> Trajectory:
        return self._cut(self._whole.sample)


def in_table(digest: Digest) -> Digest:
    """Returns the figures of the demand table's periods, which are all that a plan has unless it runs on."""
    return _Part(digest, 0, digest.table_periods) if digest.problem.run_on else digest


def past_table(digest: Digest) -> Digest:
    """Returns the figures of the run-on, for a plan that has one."""
    return _Part(digest, digest.table_periods, digest.problem.periods)
