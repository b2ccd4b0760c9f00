"""Lists every number of a problem that has one scenario, with its plain name, its unit and its key."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.figures import assumptions
from jaxmpp.figures.assumptions import COUNTED_WORDS, WORDS, Subject
from jaxmpp.grammar import counted
from jaxmpp.model import Problem
from jaxmpp.model.keys import FIXED, KEYS, SERIES
from jaxmpp.model.precedence import INHERITING
from jaxmpp.model.problem import leaves_of
from jaxmpp.model.tables.paths import KeyPath, path_of

# What a sum of money is for, after the currency. `{unit}` is the task's.
_MONEY_FOR = {
    "budget": "a period",
    "wage": "a person and period",
    "trainee_wage": "a trainee and period",
    "stage_wage": "a trainee and period",
    "overtime_cost": "a person and period",
    "class_cost": "a class",
    "shortage_cost": "a unit",
    "backlog_cost": "a unit and period",
    "stock_cost": "a unit and period",
}
# The leaves that have no value to go back to once they are given.
_WITHOUT_DEFAULT = (*INHERITING, "stage_attrition", "class_size")
_DIGITS = 7  # more are seldom typed, and would only widen a grid's columns


def exactly(value: float) -> str:
    """Writes a figure that can be edited, with all the digits that a person would have typed."""
    if abs(value) >= 10**_DIGITS:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{_DIGITS}g}"


class Number(NamedTuple):
    """One number of a problem, which may differ by period."""

    subject: Subject
    what: str
    unit: str
    path: KeyPath  # of its key in a problem file
    values: Float[np.ndarray, "*period"]  # NaN if it is inherited, or has no value
    is_set: bool = True
    leaf: str | None = None  # for a key with a default
    position: int | None = None  # if the key is a list, of which this is one entry

    @property
    def is_share(self) -> bool:
        return self.leaf in WORDS and WORDS[self.leaf][1] == "share"

    @property
    def default(self) -> float | None:
        """The value that takes the number out of the problem, if there is one."""
        return None if self.leaf is None or self.leaf in _WITHOUT_DEFAULT else KEYS[self.leaf].default

    def spell(self, value: float) -> str:
        """Writes one of its values. A share is a percentage, and money has no currency."""
        if np.isnan(value):
            return "inherited" if self.leaf else ""
        if np.isinf(value):
            return assumptions.infinity_in_words(self.leaf or "")
        return f"{exactly(100 * value)}%" if self.is_share else exactly(value)


def task_unit(problem: Problem, task: int) -> str:
    """Names what a task's demand is counted in."""
    return problem.units[task] or ("people" if problem.output is None else "units")


def _unit(problem: Problem, leaf: str, subject: Subject) -> str:
    _, style = WORDS[leaf]
    if style == "money":
        return f"{problem.currency.strip() or 'money'} {_MONEY_FOR.get(leaf, 'a person')}"
    if style == "share":
        return "% of headcount" if leaf == "max_overtime" else "%"
    if subject.axis == "task":
        return task_unit(problem, subject.entity)
    return "weighted sum" if subject.axis == "rule" else "people"


def _is_inherited(problem: Problem, leaf: str, entity: int) -> bool:
    layout = problem.layout
    if leaf == "trainee_wage":
        return layout.inherits_wage[entity]
    return KEYS[leaf].axis == "phase" and KEYS[leaf].key not in layout.phases[entity].own


def _keyed(problem: Problem) -> Iterator[Number]:
    """Yields the costs, limits and rates, whether they are set or not. Fixed decisions are not among them."""
    leaves = leaves_of(problem)
    for leaf, (what, _) in WORDS.items():
        if leaf in FIXED.values():
            continue
        key = KEYS[leaf]
        default = np.full(problem.periods if leaf in SERIES else (), key.default, float)
        for entity in range(problem.layout.count(key.axis)):
            values = np.asarray(leaves[leaf])[..., entity] if leaf in leaves else default
            subject, detail = assumptions.subject_of(problem, key.axis, entity)
            yield Number(
                subject=subject,
                what=what + detail,
                unit=_unit(problem, leaf, subject),
                path=path_of(problem.layout, leaf, entity),
                values=default * np.nan if _is_inherited(problem, leaf, entity) else values,
                is_set=assumptions.is_listed(problem, leaf, entity, values),
                leaf=leaf,
            )


def _outputs(problem: Problem) -> Iterator[Number]:
    """Yields what a person of each type, and a trainee, does on each task."""
    layout = problem.layout
    for skill, (worker, task) in enumerate(layout.skills):
        yield Number(
            subject=Subject("worker", worker),
            what=f"Output on {layout.tasks[task]}",
            unit=f"{task_unit(problem, task)} a period",
            path=("workers", layout.workers[worker], "tasks", layout.tasks[task]),
            values=np.asarray(1.0 if problem.output is None else problem.output[skill]),
            is_set=problem.output is not None,
        )
    for duty, (course, task) in enumerate(layout.duties):
        what = f"Output on {layout.tasks[task]}"
        owner: KeyPath = ("training", layout.courses[course])
        if (phase := layout.duty_phases[duty]) is not None:
            what += f" in {layout.phases[phase].name}"
            owner = path_of(layout, "stage_wage", phase)[:-1]
        yield Number(
            subject=Subject("course", course),
            what=what,
            unit=f"{task_unit(problem, task)} a period",
            path=(*owner, "output", layout.tasks[task]),
            values=np.asarray(problem.trainee_output)[duty],
        )


def _of_courses(problem: Problem) -> Iterator[Number]:
    """Yields each course's length or those of its stages, its trainees today, and any class size it lacks."""
    layout = problem.layout
    for index, phase in enumerate(layout.phases):
        path = (*path_of(layout, "stage_wage", index)[:-1], "periods")
        what = f"Length of {phase.name}"
        yield Number(Subject("course", phase.course), what, "periods", path, np.asarray(phase.periods))
    for course, name in enumerate(layout.courses):
        subject = Subject("course", course)
        if all(phase.course != course for phase in layout.phases):
            duration = np.asarray(layout.durations[course])
            yield Number(subject, "Length", "periods", ("training", name, "duration"), duration)
        if course not in layout.classed:
            path = ("training", name, "class_size")
            yield Number(subject, WORDS["class_size"][0], "people", path, np.asarray(np.nan), is_set=False)
    for (course, age), trainees in zip(layout.stages, problem.in_progress, strict=True):
        yield Number(
            subject=Subject("course", course),
            what=f"Trainees who started {counted(age + 1, 'period')} ago",
            unit="people",
            path=("training", layout.courses[course], "in_progress"),
            values=trainees,
            is_set=bool(trainees),
            leaf="in_progress",
            position=age,
        )


def _weights(problem: Problem) -> Iterator[Number]:
    layout = problem.layout
    for index, term in enumerate(layout.terms):
        name = (layout.courses if term.kind in ("train", "trainees") else layout.workers)[term.entity]
        yield Number(
            subject=Subject("rule", term.rule),
            what=f"Weight on {COUNTED_WORDS[term.kind].format(name)}",
            unit="times",
            path=("rules", layout.rules[term.rule], term.kind, name),
            values=np.asarray(problem.rule_weights)[index],
        )


def numbers(problem: Problem) -> list[Number]:
    """Lists the numbers subject by subject, apart from the demand and the fixed decisions."""
    what = "Plan on past the table's end for"
    run_on = Number(Subject("total", 0), what, "periods", ("run_on",), np.asarray(problem.run_on))
    listed = [*_keyed(problem), *_outputs(problem), *_of_courses(problem), *_weights(problem), run_on]
    return sorted(listed, key=lambda number: assumptions.place_in_list(number.subject))
