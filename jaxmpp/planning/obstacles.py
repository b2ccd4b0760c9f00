"""Finds what stands in the way in the periods whose chance of being short cannot be kept to the risk."""

from itertools import groupby

import numpy as np
from jaxtyping import Float

from jaxmpp.grammar import listing
from jaxmpp.model import Problem, rules
from jaxmpp.model.arrays import route
from jaxmpp.model.keys import KEYS, limit_name
from jaxmpp.model.lived import Lives, breakable_limits
from jaxmpp.model.units import units
from jaxmpp.results.appraisal import Obstacle
from jaxmpp.results.policy import Policy
from jaxmpp.results.rehearsal import Rehearsal
from jaxmpp.solvers.policy.limits import stated_most

# A limit is named if it is reached in at least this share of the futures that are short.
_OFTEN = 0.5
# Limits on people that can stand in the way of having more of them, by their keys in `breakable_limits`.
_CEILINGS = ("max_headcount", "budget", "at_most", "at_least", "max_assign")


def _lead_times(problem: Problem, task: int) -> Float[np.ndarray, " control"]:
    """Returns after how many periods each decision first adds to a task, or infinity if it never does."""
    layout = problem.layout
    does_task = np.array([(worker, task) in layout.skills for worker in range(len(layout.workers))])
    # Somebody who joins a type may reach the task only by `moves_to`, which takes a period for each move.
    of_hire = np.where(does_task, 1, np.inf)
    for _ in layout.transfers:
        for origin, destination in layout.transfers:
            of_hire[origin] = min(of_hire[origin], of_hire[destination] + 1)
    joins = layout.course_destination + layout.course_failure > 0
    of_course = np.array(layout.durations) + np.where(joins, of_hire, np.inf).min(1)
    if problem.trainee_output is not None:
        stage_output = layout.stage_duty @ (problem.trainee_output * layout.duty_task[:, task])
        for (course, age), output in zip(layout.stages, stage_output, strict=True):
            if output > 0:
                of_course[course] = min(of_course[course], age + 1)
    return np.concatenate([of_hire, np.full(len(does_task), np.inf), of_course])


def _limits_on_decisions(problem: Problem, lives: Lives) -> dict[str, np.ndarray]:
    """Returns what each key allows of each hire and start, shaped (future, period, control)."""
    headcount = lives.path.headcount
    origin = problem.layout.course_origin
    sources = route(headcount, origin.T)
    no_limit = np.full(headcount.shape, np.inf)

    def on_courses(most: np.ndarray) -> np.ndarray:
        return np.concatenate([no_limit, no_limit, most + 0 * sources], -1)

    def on_hires(most: np.ndarray) -> np.ndarray:
        return np.concatenate([most + 0 * headcount, no_limit, sources + np.inf], -1)

    # The first key that is reached is named, so a fixed decision comes before the limit that it overrides.
    allowed = {
        "fixed_hire": on_hires(problem.fixed_hire),
        "fixed_start": on_courses(problem.fixed_start),
        "max_hire": on_hires(problem.max_hire),
        "max_start": on_courses(problem.max_start),
        "the supply of people for the course": on_courses(np.where(origin.any(1), sources, np.inf)),
    }
    if problem.max_start_share is not None:
        allowed["max_start_share"] = on_courses(rules.share_limit(sources, problem.max_start_share))
    return allowed


class _Finder:
    """Looks through the first futures of a rehearsal for the limits that were reached."""

    def __init__(self, rehearsal: Rehearsal) -> None:
        self._problem = rehearsal.problem
        self._details = rehearsal._details
        self._lives = self._details.sample
        self._allowed = _limits_on_decisions(self._problem, self._lives)
        self._is_open = stated_most(self._problem) > 0
        self._decided = np.concatenate(self._lives.decided[:3], -1)
        self._excess = breakable_limits(self._problem, self._lives.path, self._details.sample_demand)
        self._control_names = [*self._problem.workers, *self._problem.workers, *self._problem.courses]

    def _too_early(self, task: int, lead: np.ndarray) -> str:
        """Words why no decision can add to a task in time."""
        problem = self._problem
        name = problem.tasks[task]
        decision_period = np.arange(problem.periods)[:, None]
        arrival = np.where(self._is_open, decision_period + lead, np.inf).min(0)
        control = arrival.argmin()
        if arrival[control] >= problem.periods:
            return f"No hire or course that the problem allows adds to {name} within its periods."
        is_course = control >= 2 * len(problem.workers)
        way = (
            f"the course {self._control_names[control]}"
            if is_course
            else f"hiring {self._control_names[control]}"
        )
        return (
            f"No decision can add to {name} before {problem.period_labels[int(arrival[control])]}, by {way}."
        )

    def _reached_by_decisions(self, period: int, lead: np.ndarray, is_short: np.ndarray) -> list[str]:
        """Names the limits at which the last decisions that could have helped mostly stood."""
        reached = []
        for control in np.flatnonzero(lead <= period):
            latest = period - int(lead[control])
            for key, most in self._allowed.items():
                is_at_limit = self._decided[is_short, latest, control] + 1 > most[is_short, latest, control]
                if is_at_limit.mean() >= _OFTEN and self._is_open[: latest + 1, control].any():
                    name = self._control_names[control]
                    reached.append(limit_name(key, name) if key in KEYS else f"{key} {name}")
                    break
        return reached

    def _reached_ceilings(self, period: int, lead: np.ndarray, is_short: np.ndarray) -> list[str]:
        """Names the limits on people, money or rules that had no room for one more person, then or before."""
        reached = []
        first = max(period - int(lead[lead <= period].max()), 0)
        for key in _CEILINGS:
            if key not in self._excess:
                continue
            axis, excess = self._excess[key]
            is_reached = excess[is_short, first : period + 1] > -units(self._problem, axis)
            names = self._problem.layout.names(axis)
            for entity in np.flatnonzero(is_reached.mean(0).max(0) >= _OFTEN):
                reached.append(limit_name(key, names[entity]))
        return reached

    def reason(self, period: int) -> str:
        """Words what is in the way for the task that is most often short in a period."""
        task = int(self._details.chance_short_by_task[period].argmax())
        name = self._problem.tasks[task]
        lead = _lead_times(self._problem, task)
        decision_period = np.arange(self._problem.periods)[:, None]
        if not (self._is_open & (decision_period + lead <= period)).any():
            return self._too_early(task, lead)
        is_short = self._lives.path.shortage[:, period, task] > 0
        if not is_short.any():
            is_short = ~is_short  # the first futures happen to have no shortage, so all are looked at
        reached = self._reached_by_decisions(period, lead, is_short) + self._reached_ceilings(
            period, lead, is_short
        )
        if not reached:
            return (
                f"Training found no decisions that cover {name} more often, and no one limit is in the way."
            )
        return f"More cover for {name} is held back by {listing(reached)}."


def obstacles(policy: Policy, rehearsal: Rehearsal, risk: float) -> tuple[Obstacle, ...]:
    """Lists the runs of periods in which training could not reach the risk, nor did the rehearsal."""
    chance = rehearsal.chance_short
    finder = _Finder(rehearsal)
    stuck = [period for period in policy._training.beyond_reach if chance[period] > risk]
    reasons = {period: finder.reason(period) for period in stuck}
    found = []
    for reason, run in groupby(range(len(chance)), reasons.get):
        periods = list(run)
        if reason is not None:
            least_chance = (float(chance[periods].min()), float(chance[periods].max()))
            found.append(Obstacle(range(periods[0], periods[-1] + 1), least_chance, reason))
    return tuple(found)
