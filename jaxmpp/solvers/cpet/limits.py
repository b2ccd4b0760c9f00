"""Which problems the paper's method takes, and the range of values, (2.17) and (2.18), of each control.

The controls are of two kinds: "staffing" has the hires, dismissals and course starts side by side, and
"assign" has the assignments that are free to choose.
"""

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.errors import InputError
from jaxmpp.model import Layout, Problem, rules
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.keys import FIXED
from jaxmpp.model.plan import STAFFING
from jaxmpp.solvers.cpet.tuning import TUNING

# The largest value of each control, by kind.
LargestValues = dict[str, Float[np.ndarray, "period entity"]]
# Each kind of control, with the number of weights on one control of that kind. Unlike a dictionary, it can
# be a static argument of compiled code.
Widths = tuple[tuple[str, int], ...]

_USE_DEFAULT = "Use the default method: leave out --method cpet."
# The transformation has whole-number controls only, and the paper's rules alone. These are the fields of
# `Problem` that it cannot express, each with the words by which a message names it.
_UNSUPPORTED = {
    "attrition": "attrition",
    "moves_to": "moves_to",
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


def chosen_skills(layout: Layout) -> Int[np.ndarray, " chosen"]:
    """Returns the skills whose assignments are controls: those of worker types with several tasks.

    As in the paper, a type with one task has all its people on that task.
    """
    tasks_of_worker = layout.skill_worker.sum(0)
    return np.flatnonzero(layout.skill_worker @ tasks_of_worker > 1)


def _most_people(problem: Problem, demand: Float[np.ndarray, "period task"]) -> Float[np.ndarray, ""]:
    """Returns a size of workforce that stands in for a missing limit.

    It is the sum of the tasks' peak demands and the people who are already employed or required.
    """
    counted = (problem.initial, problem.in_progress, problem.leavers)
    staff = sum(people.sum() for people in counted if people is not None)
    if problem.min_headcount is not None:
        staff += problem.min_headcount.max(0).sum()
    return np.ceil(demand).max(-2).sum(-1) + staff


def _reachable_headcount(
    problem: Problem,
    most_hired: Float[np.ndarray, "period worker"],
    most_started: Float[np.ndarray, "period course"],
) -> Float[np.ndarray, "period worker"]:
    """Returns the most people of each type that there could be in each period."""
    state = State(problem.initial, problem.in_progress)
    headcounts = []
    for hire, train in zip(most_hired, most_started, strict=True):
        headcounts.append(state.headcount)
        # A negative dismissal puts back those who start a course, since they could also have stayed.
        put_back = -train @ problem.layout.course_origin
        state = step(problem, state, Moves(hire=hire, dismiss=put_back, train=train))
    return np.floor(headcounts)


def _useful_assignment(
    problem: Problem,
    demand: Float[np.ndarray, "period task"],
    least_headcount: Float[np.ndarray, "period worker"],
) -> Float[np.ndarray, " skill"]:
    """Returns the most people that it can pay to assign to each skill.

    Past its task's peak demand, an assignment only finds room for people whom the plan did not choose to
    have: the first staff and trainees, those whom a least headcount requires, and those who will leave.
    """
    layout = problem.layout
    unchosen = problem.initial + problem.in_progress @ layout.stage_course @ layout.course_destination
    unchosen = unchosen + least_headcount[1:].max(0, initial=0)
    if problem.leavers is not None:
        unchosen = unchosen + problem.leavers.sum(0)
    peak_demand = np.ceil(demand).max(0)
    return peak_demand @ layout.skill_task.T + np.ceil(unchosen) @ layout.skill_worker.T


def largest_values(problem: Problem, demand: Float[np.ndarray, "period task"]) -> LargestValues:
    """Returns the largest value of each control in one scenario: the paper's u-bar and xi-bar."""
    layout = problem.layout
    ranges = rules.ranges(problem)
    most_people = _most_people(problem, demand)
    upper = {kind: np.floor(np.minimum(ranges[kind].upper, most_people)) for kind in (*STAFFING, "assign")}

    reachable = _reachable_headcount(problem, upper["hire"], upper["train"])
    assign = np.minimum(upper["assign"], reachable @ layout.skill_worker.T)
    assign = np.minimum(assign, _useful_assignment(problem, demand, ranges["headcount"].lower))
    return {
        "staffing": np.concatenate([upper[kind] for kind in STAFFING], -1),
        "assign": assign[:, chosen_skills(layout)],
    }


def _rounded_width(count: int) -> int:
    """Rounds a large number of weights up to a power of two."""
    if count <= TUNING.widest_exact_width:
        return count
    return 2 ** (count - 1).bit_length()


def widths(upper: LargestValues) -> Widths:
    """Returns the number of weights on each kind of control, rounded up so that scenarios share code."""
    counts = {kind: int(table.max(initial=0)) + 1 for kind, table in upper.items()}
    counts["assign"] = max(counts["assign"], TUNING.least_assign_width)
    return tuple((kind, _rounded_width(count)) for kind, count in counts.items())


def weight_count(upper: LargestValues) -> int:
    """Returns the number of weights in one start of one scenario."""
    return sum(upper[kind].size * width for kind, width in widths(upper))


def _unsupported_features(problem: Problem) -> list[str]:
    """Names what the problem uses and the method lacks."""
    features = [words for field, words in _UNSUPPORTED.items() if getattr(problem, field) is not None]
    features += [leaf for leaf in FIXED.values() if np.isfinite(getattr(problem, leaf)).any()]
    if problem.layout.phases:
        features.append("stages")
    if None in problem.layout.destinations:
        features.append("a course without `to`")
    # Many of the features above make shared assignment the default, so it is named only if it stands alone.
    if not features and not problem.layout.whole_assignment:
        features.append('assignment = "shared"')
    return features


def check_supported(problem: Problem) -> None:
    """Raises InputError if the problem has a key that the method lacks, or needs too many weights."""
    features = _unsupported_features(problem)
    if features:
        raise InputError(f"the cpet method does not support {', '.join(features)}. {_USE_DEFAULT}")
    if len(problem.demand) == 0:
        return
    count = weight_count(largest_values(problem, problem.demand.max(0)))
    if count > TUNING.most_weights:
        raise InputError(
            f"the cpet method needs a weight for each value of each decision: {count:,} here, and its "
            f"memory limit is {TUNING.most_weights:,}. {_USE_DEFAULT}"
        )
