"""`Policy`, which decides period by period from what is known by then."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxmpp.errors import InputError
from jaxmpp.grammar import counted
from jaxmpp.model import Problem, rules
from jaxmpp.model.arrays import Values, alike, as_floats, is_traced, namespace
from jaxmpp.model.dynamics import State
from jaxmpp.model.keys import first_fault
from jaxmpp.solvers.options import is_count
from jaxmpp.solvers.policy import limits, world
from jaxmpp.solvers.policy.exact import ExactSteps
from jaxmpp.solvers.policy.rule import Observation, Rule, position_of
from jaxmpp.solvers.policy.tuning import TRAINING


class Decisions(NamedTuple):
    """What a policy decides in one period, in whole people.

    Attributes:
        hire: The people to hire, shaped (..., worker).
        dismiss: The people to dismiss, shaped (..., worker).
        train: The people who start each course, shaped (..., course).
    """

    hire: Float[Values, "*future worker"]
    dismiss: Float[Values, "*future worker"]
    train: Float[Values, "*future course"]


class Training(NamedTuple):
    """How a policy came to be."""

    scenarios: tuple[str, ...]  # a short hash of each scenario that it was trained on
    fits: tuple[tuple[str, str], ...]  # a short hash of each part of the problem, by the part's name
    started_by: str  # who solved the relaxation that training started from, "jax" or "highs"
    steps: int
    beyond_reach: tuple[int, ...]  # the periods in which even the highest price left the risk too high

    @property
    def was_cut_short(self) -> bool:
        """Whether a time limit left fewer steps than usual."""
        return self.steps < TRAINING.steps

    def differences(self, hashes: Mapping[str, str]) -> list[str]:
        """Names the parts in which another problem's `hashes_by_part` differ from its own."""
        fits = dict(self.fits)
        return [part for part in fits | dict(hashes) if fits.get(part) != hashes.get(part)]


class _Asked(NamedTuple):
    """The rule's outputs for some futures, which lie along one first axis."""

    batch: tuple[int, ...]
    moment: Problem
    state: State
    wanted: Float[Values, "future output"]


def _checked(name: str, given: ArrayLike, shape: tuple[int, ...], meaning: str) -> Values:
    """Converts an argument whose last axes must have this shape."""
    expected = f"{name}: expected {meaning}, shaped {shape} with any futures in front"
    try:
        values = as_floats(given)
    except (TypeError, ValueError):
        raise InputError(f"{expected}.") from None
    if values.shape[-len(shape) :] != shape:
        raise InputError(f"{expected}; not {values.shape}.")
    if not is_traced(values) and (fault := first_fault(values)):
        raise InputError(f"{name}{list(fault[0])}: {fault[1]}")
    return values


class Policy(eqx.Module):
    """A rule that says whom to hire, dismiss and train in each period, given only the past and the present.

    Get one from `train_policy`, or from a file by `load_policy`. `rehearse` finds what it costs. It is an
    Equinox module, and `save` writes it as JSON.

    Attributes:
        problem: The problem that it was trained for, with the mean demand as its one scenario. Where a
            limit differed by scenario, it has the tightest.
        risk: The chance of being short that it was trained to keep to, or None if it minimises cost alone.
    """

    problem: Problem
    risk: float | None = eqx.field(static=True)
    _rule: Rule
    _training: Training = eqx.field(static=True)

    def decide(
        self,
        period: int,
        headcount: ArrayLike,
        trainees: ArrayLike,
        demand: ArrayLike,
        *,
        stock: ArrayLike | None = None,
        backlog: ArrayLike | None = None,
    ) -> Decisions:
        """Decides one period, for one future or for many.

        Any of the arrays may have futures as leading axes. The call also works under `jit` and `vmap`, with
        a fixed `period`. There, rules on decisions that pull against each other may be left broken.

        Args:
            period: The period's number, from 0. Nothing is decided in the last period.
            headcount: The people in post, shaped (worker).
            trainees: The people on courses, laid out as `problem.in_progress` is.
            demand: The demand of every period up to and including this one, shaped (period + 1, task).
            stock: The stock with which the period opens, shaped (task). Give it if the problem has stock.
            backlog: The same for the backlog.

        Returns:
            The hires, the dismissals and the course starts. They are whole numbers that keep the fixed
                decisions, the `max_` keys, the shares and the class sizes, and the rules on decisions
                wherever any decisions could. A fixed decision stands even if it passes a share.

        Raises:
            InputError: If the period is past the problem's last, if an array has the wrong shape or a
                negative number, or if `stock` or `backlog` is missing or is not in the problem.
        """
        asked = self._ask(period, headcount, trainees, demand, {"stock": stock, "backlog": backlog})
        wanted = asked.wanted[:, : limits.count_controls(self.problem.layout)]
        if is_traced(wanted):
            decisions = limits.within_limits(asked.moment, asked.state, wanted, self._rule.least_class)
        else:
            decisions = ExactSteps(self.problem, self._rule.least_class).decide(
                asked.moment, asked.state, wanted
            )
        moves = limits.as_moves(self.problem.layout, decisions.reshape(*asked.batch, decisions.shape[-1]))
        return Decisions(hire=moves.hire, dismiss=moves.dismiss, train=moves.train)

    def stock_level(
        self,
        period: int,
        headcount: ArrayLike,
        trainees: ArrayLike,
        demand: ArrayLike,
        *,
        stock: ArrayLike,
        backlog: ArrayLike | None = None,
    ) -> Float[Values, "*future task"]:
        """Says up to what level spare time should build stock in one period, once any backlog is cleared.

        Args:
            period: As in `decide`.
            headcount: As in `decide`.
            trainees: As in `decide`.
            demand: As in `decide`.
            stock: As in `decide`.
            backlog: As in `decide`.

        Returns:
            The level for each task, shaped (..., task), between `min_stock` and `max_stock`.

        Raises:
            InputError: As `decide` does, or if the problem has no stock.
        """
        if self.problem.stock_cost is None:
            raise InputError("stock: no task of this problem has a stock_cost, so there is no level to keep.")
        asked = self._ask(period, headcount, trainees, demand, {"stock": stock, "backlog": backlog})
        allowed = rules.ranges(asked.moment)["stock"]
        wanted = asked.wanted[:, limits.count_controls(self.problem.layout) :]
        return namespace(wanted).clip(wanted, allowed.lower, allowed.upper).reshape(*asked.batch, -1)

    def _carried(self, kind: str, given: ArrayLike | None) -> Values | None:
        """Checks the opening stock or backlog, which must be given exactly if the problem has it."""
        is_priced = getattr(self.problem, f"{kind}_cost") is not None
        if is_priced and given is None:
            raise InputError(f"{kind}: this problem has {kind}; give what the period opens with, by task.")
        if given is None:
            return None
        if not is_priced:
            raise InputError(f"{kind}: no task of this problem has a {kind}_cost; leave it out.")
        return _checked(kind, given, (len(self.problem.tasks),), "a figure for each task")

    def _ask(
        self,
        period: int,
        headcount: ArrayLike,
        trainees: ArrayLike,
        demand: ArrayLike,
        carried: dict[str, ArrayLike | None],
    ) -> _Asked:
        """Checks what is known in a period, and puts it to the rule."""
        problem = self.problem
        tasks = len(problem.tasks)
        if not (is_count(period) and period < problem.periods):
            raise InputError(f"period: give a whole number from 0 to {problem.periods - 1}; not {period!r}.")
        stock, backlog = (self._carried(kind, given) for kind, given in carried.items())
        so_far = f"the demand of {counted(period + 1, 'period')}, up to and including the present"
        known = [
            _checked("headcount", headcount, problem.initial.shape, "a figure for each worker type"),
            _checked(
                "trainees", trainees, problem.in_progress.shape, "a figure for each period of each course"
            ),
            position_of(stock, backlog, np.zeros(tasks)),
            _checked("demand", demand, (period + 1, tasks), so_far),
        ]
        problem, rule, known = alike(problem, self._rule, known)
        xp = namespace(known)
        *present, history = known
        try:
            batch = np.broadcast_shapes(*(values.shape[:-1] for values in present), history.shape[:-2])
        except ValueError:
            raise InputError(
                "the arrays have different numbers of futures; give each the same, or none."
            ) from None
        futures = math.prod(batch)

        def by_future(values: Values) -> Values:
            return xp.broadcast_to(values, (*batch, values.shape[-1])).reshape(futures, values.shape[-1])

        memory = xp.zeros(tasks)
        for earlier in range(period):
            memory = rule.remembered(earlier, memory, history[..., earlier, :])
        people, stages, position, today, memory = map(by_future, (*present, history[..., -1, :], memory))
        state = State(people, stages)
        return _Asked(
            batch=batch,
            moment=world.moment_at(problem, period, futures),
            state=state,
            wanted=rule.wanted(problem, period, Observation(state, position, today, memory)),
        )

    def __repr__(self) -> str:
        subject = f"Policy for {self.problem.name}" if self.problem.name else "Policy"
        aim = (
            "least cost"
            if self.risk is None
            else f"least cost at a {100 * self.risk:g}% chance of being short"
        )
        scenarios = counted(len(self._training.scenarios), "scenario")
        return f"{subject}: {counted(self.problem.periods, 'period')}, trained on {scenarios} for {aim}"
