"""Sets a plan's staffing out as a planner's grid, and says what its rows mean."""

import numpy as np

from jaxmpp import grammar
from jaxmpp.figures.digest import Digest
from jaxmpp.figures.grid import Grid, Row, RowKind, are_whole
from jaxmpp.figures.staffing import Flows, Work
from jaxmpp.figures.wording import NEGLIGIBLE

ALL_STAFF = "All staff"  # the title of the first group
_SMALL_TEAM = 10  # with fewer people than this, tenths of a person would hide the leavers
_LARGE_TEAM = 10_000  # with this many, tenths of a person are noise


def _people(label: str, people: np.ndarray, kind: RowKind = "people", is_sum: bool = False) -> Row:
    return Row(label, people.tolist(), kind, is_sum)


def _occurs(people: np.ndarray) -> bool:
    return bool(np.abs(people).max() > NEGLIGIBLE)


def _parts(parts: dict[str, np.ndarray], kind: RowKind) -> list[Row]:
    """Makes a minor row for each of these figures that is ever other than zero."""
    rows = [_people(label, people, kind) for label, people in parts.items() if _occurs(people)]
    return [row._replace(is_part=True) for row in rows]


def _with_parts(label: str, parts: dict[str, np.ndarray]) -> list[Row]:
    """Makes a row of people who come or go, followed by the reasons if there are several."""
    reasons = _parts(parts, "moved")
    total = _people(label, np.sum(list(parts.values()), axis=0), "moved")
    return [total, *reasons] if len(reasons) > 1 else [total]


def _reasons(flows: Flows, worker: int) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Returns one type's leavers and its joiners, each by reason."""
    leavers = {
        "left": flows.departed[:, worker],
        "dismissed": flows.dismissed[:, worker],
        "to a course": flows.to_courses[:, worker],
        "moved to another type": flows.moved_out[:, worker],
    }
    joiners = {
        "hired": flows.hired[:, worker],
        "from a course": flows.from_courses[:, worker],
        "moved from another type": flows.moved_in[:, worker],
    }
    return leavers, joiners


def _required(for_demand: np.ndarray, carried: np.ndarray) -> list[Row]:
    required = _people("Required people", for_demand + carried, is_sum=True)
    if not _occurs(carried):
        return [required]
    parts = _parts({"for the demand": for_demand}, "people")
    return [required, *parts, *_parts({"for stock and backlog": carried}, "adjustment")]


def _all_staff(flows: Flows, work: Work, many: bool) -> list[Row]:
    additions = {"of which overtime": work.overtime, "of which trainees": work.by_trainees}
    additions["less those without output"] = -work.idle
    rows = [
        *_required(work.for_demand.sum(-1), work.carried.sum(-1)),
        _people("Opening", flows.opening.sum(-1)),
        _people("Leavers", flows.all_leavers, "moved"),
        _people("Joiners", flows.all_joiners, "moved"),
        _people("In training", flows.in_training, "moved"),
        _people("Available", work.available.sum(-1), is_sum=True),
        *_parts(additions, "adjustment"),
        *_parts({"of whom spare on other tasks": work.spare_elsewhere}, "moved"),
        _people("Over or under", work.all_over_or_under, "balance", is_sum=True),
    ]
    if many:
        rows.append(_people("Shortage", work.short.sum(-1), "moved"))
        rows.append(_people("Scenarios short", work.chance_short, "share"))
    return rows


def _one_type(flows: Flows, worker: int) -> list[Row]:
    leavers, joiners = _reasons(flows, worker)
    rows = [
        _people("Opening", flows.opening[:, worker]),
        *_with_parts("Leavers", leavers),
        *_with_parts("Joiners", joiners),
    ]
    if _occurs(flows.training_for[:, worker]):
        rows.append(_people("In training", flows.training_for[:, worker], "moved"))
    return rows


def _one_task(work: Work, task: int) -> list[Row]:
    return [
        *_required(work.for_demand[:, task], work.carried[:, task]),
        _people("Available", work.available[:, task], is_sum=True),
        _people("Over or under", work.over_or_under[:, task], "balance", is_sum=True),
    ]


def _decimals(rows: list[Row], team: float) -> int:
    """Returns the decimals for all the rows of people, which are the same so that they can be added up."""
    if team >= _LARGE_TEAM or all(are_whole(row.values) for row in rows if row.kind != "share"):
        return 0
    return 2 if team < _SMALL_TEAM else 1


def staffing_grid(digest: Digest, by_type: bool = False, by_task: bool = False) -> Grid:
    """Sets out the group `ALL_STAFF`, with a column for each period.

    `by_type` and `by_task` add a group for each worker type and for each task, unless it would say no more.
    """
    problem = digest.problem
    flows, work = digest.staffing
    groups = {ALL_STAFF: _all_staff(flows, work, digest.many)}
    if by_type:
        for worker, name in enumerate(problem.workers):
            rows = _one_type(flows, worker)
            if len(problem.workers) > 1 or any(row.is_part for row in rows):
                groups[f"Type: {name}"] = rows
    if by_task and len(problem.tasks) > 1:
        groups |= {f"Task: {name}": _one_task(work, task) for task, name in enumerate(problem.tasks)}

    decimals = _decimals([row for rows in groups.values() for row in rows], flows.opening.sum(-1).max())
    return Grid(
        problem.period_labels,
        {title: [row._replace(decimals=decimals) for row in rows] for title, rows in groups.items()},
    )


def meanings(digest: Digest) -> list[str]:
    """Says in a sentence each what the grid's rows mean, as far as that bears on this plan."""
    flows, work = digest.staffing
    required = "Required people is the demand divided by the output of one person on that work"
    if digest.problem.availability is not None:
        required += ", allowing for absence"
    if _occurs(work.carried):
        required += ", with the work that stock and backlog move between periods"

    additions = {"overtime": work.overtime, "trainees' work": work.by_trainees}
    available = "Available is the opening headcount"
    if added := [name for name, people in additions.items() if _occurs(people)]:
        available += f" plus {grammar.listing(added)}, in people's worth"
    if _occurs(work.idle):
        available += ", less those who have no output in the period"

    sentences = [
        f"{required}.",
        f"{available}.",
        "Leavers and joiners count at the period's end, and so give the next opening.",
    ]
    if _occurs(flows.changing_type):
        sentences.append(
            "Those who only change their type are not among the leavers and joiners of all staff."
        )
    if _occurs(work.spare_elsewhere):
        sentences.append("A period is under by its whole shortage, even if other tasks have people to spare.")
    if digest.many:
        sentences.append("The figures are averages, so a period can be over and yet short in some scenarios.")
    return sentences
