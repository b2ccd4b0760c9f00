"""The part of a problem that holds no numbers: names, who can do what, and where courses lead."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np


def _links(targets: Sequence[int | None], size: int) -> np.ndarray:
    """A 0/1 matrix with a row for each source and a one at its target, if it has one."""
    matrix = np.zeros((len(targets), size), np.float32)
    for source, target in enumerate(targets):
        if target is not None:
            matrix[source, target] = 1
    return matrix


@dataclass(frozen=True)
class Layout:
    """Names and links. Hashable, so it is the static part of `Problem` and `Plan`.

    A skill is a (worker type, task) pair that can be assigned. A stage is one period of one course;
    a course's stages are adjacent, newest trainees first. A duty is a (course, task) pair in which
    trainees add or use up output.

    The cached arrays have 32 bits. JAX remembers how it narrowed a 64-bit array, and would use that copy
    again after x64 is switched.
    """

    tasks: tuple[str, ...]
    workers: tuple[str, ...]
    courses: tuple[str, ...]
    skills: tuple[tuple[int, int], ...]
    duties: tuple[tuple[int, int], ...]
    origins: tuple[int | None, ...]
    destinations: tuple[int, ...]
    durations: tuple[int, ...]
    inherits_wage: tuple[bool, ...]
    whole_assignment: bool

    @cached_property
    def skill_names(self) -> tuple[str, ...]:
        return tuple(f"{self.workers[worker]} on {self.tasks[task]}" for worker, task in self.skills)

    @cached_property
    def stages(self) -> tuple[tuple[int, int], ...]:
        """(course, periods already spent on it) for each stage."""
        return tuple((course, age) for course, length in enumerate(self.durations) for age in range(length))

    @cached_property
    def skill_worker(self) -> np.ndarray:
        return _links([worker for worker, _ in self.skills], len(self.workers))

    @cached_property
    def skill_task(self) -> np.ndarray:
        return _links([task for _, task in self.skills], len(self.tasks))

    @cached_property
    def duty_course(self) -> np.ndarray:
        return _links([course for course, _ in self.duties], len(self.courses))

    @cached_property
    def duty_task(self) -> np.ndarray:
        return _links([task for _, task in self.duties], len(self.tasks))

    @cached_property
    def course_origin(self) -> np.ndarray:
        return _links(self.origins, len(self.workers))

    @cached_property
    def course_destination(self) -> np.ndarray:
        return _links(self.destinations, len(self.workers))

    @cached_property
    def stage_course(self) -> np.ndarray:
        return _links([course for course, _ in self.stages], len(self.courses))

    @cached_property
    def conveyor(self) -> tuple[np.ndarray, np.ndarray]:
        """Positions in [starts, stages] that feed next period's stages, and each course's graduates."""
        count = len(self.courses)
        feeds = [course if age == 0 else count + stage - 1 for stage, (course, age) in enumerate(self.stages)]
        ends = count + np.cumsum(self.durations, dtype=int) - 1
        ends = np.where(np.array(self.durations, int) > 0, ends, np.arange(count))
        return np.array(feeds, np.int32), ends.astype(np.int32)

    def names(self, axis: str) -> tuple[str, ...]:
        """The labels of an axis: "task", "worker", "course", "skill" or "total"."""
        by_axis = {"task": self.tasks, "worker": self.workers, "course": self.courses, "total": ("",)}
        return self.skill_names if axis == "skill" else by_axis[axis]
