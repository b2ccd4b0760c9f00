"""The part of a problem that holds no numbers: names, who can do what, and where courses lead."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int


def _links(targets: Sequence[int | None], size: int) -> Float[np.ndarray, "source target"]:
    """Makes a 0/1 matrix with a row for each source, and a one at its target if it has one.

    Like all the cached arrays it has 32 bits. JAX remembers how it narrowed a 64-bit array, and would use
    that copy again after x64 is switched.
    """
    matrix = np.zeros((len(targets), size), np.float32)
    for source, target in enumerate(targets):
        if target is not None:
            matrix[source, target] = 1
    return matrix


class Phase(NamedTuple):
    """One entry of a course's `stages`. `own` lists the keys that it sets in place of its course's."""

    course: int
    name: str
    periods: int
    own: tuple[str, ...]


class Term(NamedTuple):
    """One amount that a rule counts, such as the headcount (`kind`) of the second worker type (`entity`)."""

    rule: int
    kind: str
    entity: int


@dataclass(frozen=True)
class Layout:
    """The names and links of a problem, without its numbers.

    Get one as `problem.layout`; it is not meant to be built by hand. It is hashable, and is the static part
    of `Problem`, `Plan` and `Trajectory`. Of its members, `rules`, `skill_names` and `skill_task` stay in
    every later release. The others serve the solvers, and may change.

    Besides tasks, worker types, courses and rules, arrays have these axes:

    - A *skill* is a worker type on one of the tasks that it can do.
    - A *stage* is one period of one course. A course's stages are adjacent, with the newest trainees first.
    - A *phase* is one entry of a course's key `stages`, and so a run of stages.
    - A *duty* is a task to which a course's trainees add output, or from which they take it. It belongs
      to one phase, or else to all stages whose phase has no `output` of its own.
    - A *term* is one weighted amount in a rule.
    - A *transfer* is one entry of a worker type's key `moves_to`.

    Attributes:
        tasks: The names of the tasks.
        workers: The names of the worker types.
        courses: The names of the courses.
        skills: For each skill, the indices of its worker type and its task.
        duties: For each duty, the indices of its course and its task.
        origins: For each course, the worker type that its trainees leave, or None for new recruits.
        destinations: For each course, the worker type that its graduates join, or None if they leave.
        durations: For each course, its number of periods.
        inherits_wage: For each course, whether its trainees are paid the wage of the type that they left.
        whole_assignment: Whether each person does one task in a period, rather than sharing their time.
        failures: For each course, the worker type that those who fail join, or None if they leave.
        phases: The phases of all courses, in turn.
        duty_phases: For each duty, its phase, or None if it is the course's own.
        classed: The indices of the courses that run in classes.
        rules: The names of the rules.
        terms: The terms of all rules, in turn.
        holds_now: For each rule, its key `holds_now`, or None if it has none.
        transfers: For each transfer, the indices of the type that people leave and of the one they join.
    """

    tasks: tuple[str, ...]
    workers: tuple[str, ...]
    courses: tuple[str, ...]
    skills: tuple[tuple[int, int], ...]
    duties: tuple[tuple[int, int], ...]
    origins: tuple[int | None, ...]
    destinations: tuple[int | None, ...]
    durations: tuple[int, ...]
    inherits_wage: tuple[bool, ...]
    whole_assignment: bool
    failures: tuple[int | None, ...]
    phases: tuple[Phase, ...]
    duty_phases: tuple[int | None, ...]
    classed: tuple[int, ...]
    rules: tuple[str, ...]
    terms: tuple[Term, ...]
    holds_now: tuple[bool | None, ...]
    transfers: tuple[tuple[int, int], ...] = ()

    @cached_property
    def skill_names(self) -> tuple[str, ...]:
        """The name of each skill, such as "clerk on desk"."""
        return tuple(f"{self.workers[worker]} on {self.tasks[task]}" for worker, task in self.skills)

    @cached_property
    def stages(self) -> tuple[tuple[int, int], ...]:
        """For each stage, its course and its age, which is the number of periods already spent on it."""
        return tuple((course, age) for course, length in enumerate(self.durations) for age in range(length))

    @cached_property
    def skill_worker(self) -> Float[np.ndarray, "skill worker"]:
        """A 0/1 matrix from each skill to its worker type."""
        return _links([worker for worker, _ in self.skills], len(self.workers))

    @cached_property
    def skill_task(self) -> Float[np.ndarray, "skill task"]:
        """A 0/1 matrix from each skill to its task: `plan.assign @ skill_task` counts the people by task."""
        return _links([task for _, task in self.skills], len(self.tasks))

    @cached_property
    def stage_phases(self) -> tuple[int | None, ...]:
        """For each stage, its phase, or None if its course has no phases."""
        phases_by_age: list[list[int]] = [[] for _ in self.courses]
        for number, phase in enumerate(self.phases):
            phases_by_age[phase.course] += [number] * phase.periods
        return tuple(
            phases_by_age[course][age] if phases_by_age[course] else None for course, age in self.stages
        )

    def phases_with(self, key: str) -> tuple[int | None, ...]:
        """Returns, for each stage, its phase if that sets the key itself, and else None.

        Args:
            key: A key that a phase may set, such as "wage" or "output".
        """
        return tuple(
            phase if phase is not None and key in self.phases[phase].own else None
            for phase in self.stage_phases
        )

    @cached_property
    def stage_duty(self) -> Float[np.ndarray, "stage duty"]:
        """A 0/1 matrix from each stage to the duties that its trainees have."""

        def owners(pairs: Sequence[tuple[int, int]], phases: Sequence[int | None]) -> np.ndarray:
            """Numbers whatever sets the output: the courses first, and then the phases."""
            numbers = [
                course if phase is None else len(self.courses) + phase
                for (course, _), phase in zip(pairs, phases, strict=True)
            ]
            return np.array(numbers, int)

        of_stages = owners(self.stages, self.phases_with("output"))
        of_duties = owners(self.duties, self.duty_phases)
        return (of_stages[:, None] == of_duties).astype(np.float32)

    @cached_property
    def duty_task(self) -> Float[np.ndarray, "duty task"]:
        """A 0/1 matrix from each duty to its task."""
        return _links([task for _, task in self.duties], len(self.tasks))

    @cached_property
    def course_origin(self) -> Float[np.ndarray, "course worker"]:
        """A 0/1 matrix from each course to the type that its trainees leave."""
        return _links(self.origins, len(self.workers))

    @cached_property
    def course_destination(self) -> Float[np.ndarray, "course worker"]:
        """A 0/1 matrix from each course to the type that its graduates join."""
        return _links(self.destinations, len(self.workers))

    @cached_property
    def course_failure(self) -> Float[np.ndarray, "course worker"]:
        """A 0/1 matrix from each course to the type that those who fail it join."""
        return _links(self.failures, len(self.workers))

    @cached_property
    def transfer_origin(self) -> Float[np.ndarray, "transfer worker"]:
        """A 0/1 matrix from each transfer to the type that its people leave."""
        return _links([origin for origin, _ in self.transfers], len(self.workers))

    @cached_property
    def transfer_destination(self) -> Float[np.ndarray, "transfer worker"]:
        """A 0/1 matrix from each transfer to the type that its people join."""
        return _links([destination for _, destination in self.transfers], len(self.workers))

    @cached_property
    def class_course(self) -> Float[np.ndarray, "class course"]:
        """A 0/1 matrix from each course that runs in classes to its place among all courses."""
        return _links(self.classed, len(self.courses))

    @cached_property
    def stage_course(self) -> Float[np.ndarray, "stage course"]:
        """A 0/1 matrix from each stage to its course."""
        return _links([course for course, _ in self.stages], len(self.courses))

    @cached_property
    def conveyor(self) -> tuple[Int[np.ndarray, " stage"], Int[np.ndarray, " course"]]:
        """How trainees move on, as two sets of indices into a period's starts followed by its stages.

        The first picks the people who fill each stage in the next period. The second picks those who finish
        each course, who for a course of no length are its starts.
        """
        courses = len(self.courses)
        feeds = [
            course if age == 0 else courses + stage - 1 for stage, (course, age) in enumerate(self.stages)
        ]
        last_stages = courses + np.cumsum(self.durations, dtype=int) - 1
        ends = np.where(np.array(self.durations, int) > 0, last_stages, np.arange(courses))
        return np.array(feeds, np.int32), ends.astype(np.int32)

    def rules_with(self, *kinds: str) -> Bool[np.ndarray, " rule"]:
        """Returns whether each rule counts any of these kinds of amount.

        Args:
            *kinds: Keys of a rule that hold weights, such as "headcount" or "hire".
        """
        return np.isin(np.arange(len(self.rules)), [term.rule for term in self.terms if term.kind in kinds])

    def names(self, axis: str) -> tuple[str, ...]:
        """Returns the labels along an axis. The axis "total", which the budget has, has one empty label.

        Args:
            axis: The name of the axis, such as "task", "worker" or "skill".
        """
        match axis:
            case "skill":
                return self.skill_names
            case "class":
                return tuple(self.courses[course] for course in self.classed)
            case "phase":
                return tuple(f"{self.courses[phase.course]}, {phase.name}" for phase in self.phases)
            case "transfer":
                return tuple(f"{self.workers[old]} to {self.workers[new]}" for old, new in self.transfers)
            case "total":
                return ("",)
        return getattr(self, f"{axis}s")

    def count(self, axis: str) -> int:
        """Returns the length of any axis, also of "stage", "duty" and "term", which have no labels.

        Args:
            axis: The name of the axis.
        """
        unnamed = {"stage": self.stages, "duty": self.duties, "term": self.terms}
        return len(unnamed[axis] if axis in unnamed else self.names(axis))
