"""Who is there, and what work is waiting, when a later plan begins: by a result, or by a staff list."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError, notice, suggest
from jaxmpp.files.text import fold
from jaxmpp.io.results.stored import Stored
from jaxmpp.io.roster import Roster
from jaxmpp.model import Problem, simulate
from jaxmpp.model.plan import CARRIED
from jaxmpp.model.problem import other_periods, varied


class Opening(NamedTuple):
    headcount: Float[np.ndarray, " worker"]
    stages: Float[np.ndarray, " stage"]
    carried: dict[str, Float[np.ndarray, " task"]]  # by key, such as initial_backlog


def _shares(stored: Stored, periods: int, scenario: int | None) -> Float[np.ndarray, " scenario"]:
    """The scenarios whose decisions were carried out, with their weights."""
    chosen = stored.has_plan & (True if scenario is None else np.arange(len(stored.cost)) == scenario)
    if not chosen.any():
        raise InputError("has no plan to go on from; solve the problem first.")
    if scenario is None and (shared := stored.shared_periods()) < periods:
        raise InputError(
            f"its scenarios agree on the decisions of {shared} period(s), not {periods}; hedge with "
            f"--commit {periods}, or choose one with --scenario NAME."
        )
    weights = stored.hedge_weights() * chosen
    return weights / weights.sum()


def opening_after(problem: Problem, stored: Stored, periods: int, scenario: int | None) -> Opening:
    if other_periods(stored.periods, problem.period_labels):
        raise InputError("was made for other periods; solve this problem, and go on from that result.")
    shares = _shares(stored, periods, scenario)
    rows = np.flatnonzero(shares)
    if varied(problem) and stored.names != list(problem.scenario_names):
        raise InputError(
            "was made for other scenarios, whose numbers are not known; solve this problem again."
        )
    path = simulate(problem.subset(rows) if varied(problem) else problem, stored.plan(problem)[rows])
    if not np.allclose(
        path.headcount[:, : periods + 1], stored.tables["headcount"][rows, : periods + 1], atol=1e-4
    ):
        raise InputError(
            "its headcounts do not follow from this problem; give the --set or --variant that it was solved "
            "with, or solve again."
        )
    tables = {"headcount": path.headcount[:, periods], "trainees": path.stages[:, periods]}
    tables |= {kind: stored.tables[kind][rows, periods - 1] for kind in CARRIED if kind in stored.tables}
    for kind in (kind for kind, table in tables.items() if table.size and np.ptp(table, 0).max() > 1e-6):
        notice(f"the {kind} differs by scenario, so its mean is carried forward; put in the actual figures.")
    headcount, stages, *carried = (np.maximum(shares[rows] @ table, 0) for table in tables.values())
    return Opening(
        headcount, stages, {f"initial_{k}": c for k, c in zip([*tables][2:], carried, strict=True)}
    )


def with_staff(opening: Opening, problem: Problem, roster: Roster) -> Opening:
    """Each role that has the name of a worker type gives its headcount."""
    headcount, types = opening.headcount.copy(), {fold(name): w for w, name in enumerate(problem.workers)}
    found = {types[fold(role.name)]: role.headcount for role in roster.roles if fold(role.name) in types}
    others = [role.name for role in roster.roles if fold(role.name) not in types and role.headcount]
    if not found:
        raise InputError(f"none of its roles is a worker type; rename them: {suggest('', problem.workers)}")
    for role in others:
        notice(f"role {role!r:.60} is no worker type, and is left out; {suggest(role, problem.workers)}")
    for w, name in enumerate(problem.workers):
        if w not in found and headcount[w]:
            notice(f"nobody has the role {name!r}, so its planned headcount of {headcount[w]:.4g} stands.")
    training = opening.stages @ problem.layout.stage_course @ problem.layout.course_origin
    for w in (w for w in found if training[w]):
        notice(
            f"{training[w]:.4g} from {problem.workers[w]!r} are on a course, and are counted there; if the "
            "list has them in that role too, lower its `initial`."
        )
    headcount[[*found]] = [*found.values()]
    return opening._replace(headcount=headcount)
