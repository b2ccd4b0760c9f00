"""Which problems the method takes, and the range of values, (2.17) and (2.18), of each control."""

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.errors import InputError
from jaxmpp.model import Layout, Problem, rules
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.plan import STAFFING

# For one start of one scenario. The solver holds dozens of arrays of this size for each start.
MAX_WEIGHTS = 200_000

_USE_DEFAULT = "Use the default method: leave out --method cpet."
# The transformation has whole-number controls only, and the paper's rules alone.
_UNSUPPORTED = {
    "attrition": "attrition",
    "max_overtime": "max_overtime",
    "shortage_cost": "shortage_cost",
    "output": "output rates",
    "trainee_output": "the output of trainees",
    "availability": "availability",
    "course_attrition": "a course's attrition",
    "pass_rate": "pass_rate",
    "class_size": "class_size",
    "backlog_cost": "backlog_cost",
    "stock_cost": "stock_cost",
    "rule_weights": "rules",
}


def chosen_skills(layout: Layout) -> Int[np.ndarray, " skill"]:
    """The assignments that are controls. As in the paper, a type with one task is all on that task."""
    return np.flatnonzero(layout.skill_worker @ layout.skill_worker.sum(0) > 1)


def _most_needed(problem: Problem, demand: Float[np.ndarray, "period task"]) -> np.ndarray:
    """A size of workforce that stands in for an absent limit: all who could be needed, and all who are."""
    extras = (problem.initial, problem.in_progress, problem.leavers)
    staff = sum(extra.sum() for extra in extras if extra is not None)
    if problem.min_headcount is not None:
        staff += problem.min_headcount.max(0).sum()
    return np.ceil(demand).max(-2).sum(-1) + staff


def largest_values(problem: Problem, demand: Float[np.ndarray, "period task"]) -> dict[str, np.ndarray]:
    """The paper's u-bar and xi-bar, as (period, entity) tables for staffing and for assignments."""
    layout, ranges, most = problem.layout, rules.ranges(problem), _most_needed(problem, demand)
    upper = {kind: np.floor(np.minimum(ranges[kind].upper, most)) for kind in (*STAFFING, "assign")}
    # Nobody can be assigned who could not have joined yet.
    state, reachable = State(problem.initial, problem.in_progress), []
    for hire, train in zip(upper["hire"], upper["train"], strict=True):
        reachable.append(state.headcount)
        state = step(problem, state, Moves(hire, -train @ layout.course_origin, train))
    assign = np.minimum(upper["assign"], np.floor(reachable) @ layout.skill_worker.T)
    # Past a task's peak, an assignment only finds room for people whom the plan did not choose to have.
    given = problem.initial + problem.in_progress @ layout.stage_course @ layout.course_destination
    given = given + ranges["headcount"].lower[1:].max(0, initial=0)
    given = given + (0 if problem.leavers is None else problem.leavers.sum(0))
    useful = np.ceil(demand).max(0) @ layout.skill_task.T + np.ceil(given) @ layout.skill_worker.T
    assign = np.minimum(assign, useful)
    return {
        "staffing": np.concatenate([upper[kind] for kind in STAFFING], -1),
        "assign": assign[:, chosen_skills(layout)],
    }


def widths(upper: dict[str, np.ndarray]) -> tuple[tuple[str, int], ...]:
    """The weights on each control, by kind; rounded up so that similar scenarios share compiled code."""
    counts = {kind: int(table.max(initial=0)) + 1 for kind, table in upper.items()}
    counts["assign"] = max(counts["assign"], 16)
    return tuple((kind, n if n <= 8 else 1 << (n - 1).bit_length()) for kind, n in counts.items())


def weight_count(upper: dict[str, np.ndarray]) -> int:
    return sum(upper[kind].size * width for kind, width in widths(upper))


def check_supported(problem: Problem) -> None:
    """Raises InputError if the problem has a key that the method lacks, or needs too many weights."""
    used = [key for leaf, key in _UNSUPPORTED.items() if getattr(problem, leaf) is not None]
    used += ["stages"] * bool(problem.layout.phases) + ["a course without `to`"] * (
        None in problem.layout.destinations
    )
    if not used and not problem.layout.whole_assignment:
        used = ['assignment = "shared"']
    if used:
        raise InputError(f"the cpet method does not support {', '.join(used)}. {_USE_DEFAULT}")
    if len(problem.demand) == 0:
        return
    if (count := weight_count(largest_values(problem, problem.demand.max(0)))) > MAX_WEIGHTS:
        raise InputError(
            f"the cpet method needs a weight for each value of each decision: {count:,} here, and its "
            f"memory limit is {MAX_WEIGHTS:,}. {_USE_DEFAULT}"
        )
