"""Works out who is there and what work is waiting when a later plan begins, as planned or as it really is."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.errors import InputError, notice, suggest
from jaxmpp.files.text import fold
from jaxmpp.grammar import counted
from jaxmpp.io.results.stored import Stored
from jaxmpp.io.roster import Roster
from jaxmpp.io.roster.wording import listed, quoted
from jaxmpp.model import Problem, Trajectory, simulate
from jaxmpp.model.keys import MAX_NUMBER
from jaxmpp.model.labels import other_periods
from jaxmpp.model.plan import CARRIED
from jaxmpp.model.problem import varied

_ROUNDING = 1e-6  # people; scenarios that differ by less are alike
_HEADCOUNT_TOLERANCE = 1e-4  # people by which a result's headcount may differ from its replay


class Opening(NamedTuple):
    """The state in which a problem starts: its people, its trainees, and its stock and backlog."""

    headcount: Float[np.ndarray, " worker"]
    stages: Float[np.ndarray, " stage"]  # the trainees in each period of each course
    carried: dict[str, Float[np.ndarray, " task"]]  # by key, such as initial_backlog


class Misfit(NamedTuple):
    """How a result shows that it was not solved for a problem."""

    text: str
    is_in_table: bool  # whether only another demand table can explain it


def misfit(problem: Problem, stored: Stored, periods: int) -> Misfit | None:
    """Says why a result's first periods do not follow from the problem, or returns None if they do."""
    if other_periods(stored.periods, problem.period_labels):
        text = f"was made for other periods, from {stored.periods[0]} and not {problem.period_labels[0]}"
        return Misfit(text, is_in_table=True)
    if varied(problem) and stored.names != list(problem.scenario_names):
        return Misfit("was made for other scenarios, whose numbers are not known", is_in_table=True)
    rows = np.flatnonzero(stored.has_plan)
    if not len(rows):
        return None
    replayed = _replayed(problem, stored, rows).headcount[:, : periods + 1]
    if not np.allclose(replayed, stored.tables["headcount"][rows, : periods + 1], atol=_HEADCOUNT_TOLERANCE):
        return Misfit("its headcounts do not follow from this problem", is_in_table=False)
    return None


def _replayed(problem: Problem, stored: Stored, rows: Int[np.ndarray, " scenario"]) -> Trajectory:
    return simulate(problem.subset(rows) if varied(problem) else problem, stored.plan(problem)[rows])


def _shares(stored: Stored, periods: int, scenario: int | None) -> Float[np.ndarray, " scenario"]:
    """The scenarios whose decisions were carried out, with their weights."""
    chosen = stored.has_plan
    if scenario is not None:
        chosen = chosen & (np.arange(len(stored.cost)) == scenario)
    if not chosen.any():
        raise InputError("has no plan to go on from; solve the problem first.")
    if scenario is None and (shared := stored.shared_periods()) < periods:
        raise InputError(
            f"its scenarios agree on the decisions of {counted(shared, 'period')}, not {periods}; name the "
            "one whose decisions were carried out with --scenario NAME."
        )
    weights = stored.hedge_weights() * chosen
    return weights / weights.sum()


def opening_after(problem: Problem, stored: Stored, periods: int, scenario: int | None) -> Opening:
    """Who is there, and what is carried over, once a result's first periods have gone by as planned.

    The result must have no `misfit`.
    """
    shares = _shares(stored, periods, scenario)
    rows = np.flatnonzero(shares)
    trajectory = _replayed(problem, stored, rows)

    def mean(kind: str, table: Float[np.ndarray, "scenario item"]) -> Float[np.ndarray, " item"]:
        if table.size and np.ptp(table, 0).max() > _ROUNDING:
            fix = "put the real figures in the new file" if kind in CARRIED else "--actual gives real figures"
            notice(f"the {kind} differs by scenario, so its mean is taken as planned; {fix}.")
        return np.maximum(shares[rows] @ table, 0)

    headcount = mean("headcount", trajectory.headcount[:, periods])
    stages = mean("number of trainees", trajectory.stages[:, periods])
    carried = {
        f"initial_{kind}": mean(kind, stored.tables[kind][rows, periods - 1])
        for kind in CARRIED
        if kind in stored.tables
    }
    return Opening(headcount=headcount, stages=stages, carried=carried)


def _notice_other_roles(roles: Sequence[str], types: Sequence[str]) -> None:
    if len(roles) == 1:
        notice(f"role {quoted(roles[0])} is no worker type, and is left out; {suggest(roles[0], types)}")
    elif roles:
        notice(
            f"roles {listed(map(quoted, roles))} are no worker types, and are left out; to count them, "
            f"rename them: {suggest('', types)}"
        )


def _by_type(people: Mapping[str, float]) -> str:
    return listed(f"{quoted(name)} ({count:.4g})" for name, count in people.items())


def with_staff(opening: Opening, problem: Problem, roster: Roster) -> Opening:
    """The opening with a staff list's headcount for each worker type that has the name of a role."""
    types = {fold(name): worker for worker, name in enumerate(problem.workers)}
    in_post = {types[fold(role.name)]: role.headcount for role in roster.roles if fold(role.name) in types}
    if not in_post:
        raise InputError(f"none of its roles is a worker type; rename them: {suggest('', problem.workers)}")
    other_roles = [role.name for role in roster.roles if fold(role.name) not in types and role.headcount]
    _notice_other_roles(other_roles, problem.workers)

    unlisted = {
        name: opening.headcount[worker]
        for worker, name in enumerate(problem.workers)
        if worker not in in_post and opening.headcount[worker]
    }
    if unlisted:
        notice(f"the planned headcount stands where nobody has a type's role: {_by_type(unlisted)}.")

    trainees = opening.stages @ problem.layout.stage_course @ problem.layout.course_origin
    on_courses = {problem.workers[worker]: trainees[worker] for worker in in_post if trainees[worker]}
    if on_courses:
        notice(
            f"people from {_by_type(on_courses)} are on a course, and are counted there; if the list has "
            "them in their old role too, give that type's number without them by --actual TYPE=N."
        )

    headcount = opening.headcount.copy()
    headcount[list(in_post)] = list(in_post.values())
    return opening._replace(headcount=headcount)


def _name_and_count(text: str) -> tuple[str, float]:
    """Reads TYPE=N."""
    name, _, figure = map(str.strip, text.rpartition("="))
    try:
        count = float(figure)
    except ValueError:
        count = np.nan
    if not name or not abs(count) <= MAX_NUMBER:
        raise InputError(f"expected TYPE=N, a worker type and the number in post; not {text!r:.60}.")
    if figure.startswith(("+", "-")):
        raise InputError(f"{text!r:.60} looks like a change; give the number who are in post, with no sign.")
    return name, count


def _stage_in_use(opening: Opening, problem: Problem, course: int) -> int:
    """Finds the one intake that is on a course."""
    stages = np.flatnonzero(opening.stages * problem.layout.stage_course[:, course] > _ROUNDING)
    if len(stages) != 1:
        raise InputError(
            f"the plan has {counted(len(stages), 'intake')} on {problem.courses[course]}, so one number does "
            "not say how far its trainees have come; leave it out, and edit its in_progress in the new file."
        )
    return int(stages[0])


def with_actual(opening: Opening, problem: Problem, texts: Sequence[str]) -> Opening:
    """The opening with the people really there. Each text is NAME=N, for a worker type or else a course."""
    names = [*problem.workers, *problem.courses]
    folded_names = [fold(name) for name in names]
    headcount = opening.headcount.copy()
    stages = opening.stages.copy()
    given = set()
    for name, count in map(_name_and_count, texts):
        if fold(name) not in folded_names:
            raise InputError(f"{name!r:.60} is no worker type or course; {suggest(name, names)}")
        position = names.index(name) if name in names else folded_names.index(fold(name))
        if position in given:
            raise InputError(f"{names[position]} is given twice; give it once.")
        given.add(position)
        if position < len(problem.workers):
            headcount[position] = count
        else:
            stages[_stage_in_use(opening, problem, position - len(problem.workers))] = count
    return opening._replace(headcount=headcount, stages=stages)
