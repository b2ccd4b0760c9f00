"""Classes. In the relaxation they are the starts over the seats, so the engine has no columns for them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.model import Problem
from jaxmpp.model.arrays import Values, add_up, namespace, route
from jaxmpp.model.courses import allowed_starts, class_limits, classes_for
from jaxmpp.model.program import Program

_MISTIMING = 0.5  # wages for each person who starts a period off the relaxation


def with_classes_folded(problem: Problem, program: Program) -> Program:
    """The program with each start bearing its share of a class. The columns of classes are left empty."""
    if not problem.layout.classed:
        return program
    xp, classes, width = namespace(problem, program.cost), program.columns["classes"], len(program.cost)
    bearer: Int[np.ndarray, " column"] = np.arange(width)
    bearer[classes.indices] = program.columns["train"].indices[:, problem.layout.classed]
    seats = xp.pad(
        xp.tile(problem.class_size, classes.periods), (classes.start, width - classes.stop), constant_values=1
    )
    return replace(
        program,
        column=bearer[program.column],
        value=program.value / seats[program.column],
        cost=add_up(bearer, program.cost / seats, width),
    )


class Classes(NamedTuple):
    """For every course. One without classes has one seat, no least and no cost."""

    size: Float[Values, "decision course"]
    least: Float[Values, "decision course"]
    cost: Float[Values, "decision course"]  # in wages
    pay: Float[Values, "decision course"]  # in money, as the budget counts it

    def unfilled(self, starts: Values) -> Values:
        """The empty seats, in classes."""
        return classes_for(starts, self.size) - starts / self.size

    def allowed(self, starts: Values) -> tuple[Values, Values]:
        return allowed_starts(starts, self.size, self.least)

    def rounded(self, wanted: Values, most: Values, lean: Values = 0.5) -> Values:
        """Whole starts near `wanted`, with the last class dropped, kept or filled. `lean` is toward more."""
        xp = namespace(self, wanted)
        nearest = xp.maximum(xp.floor(wanted + lean), 0)
        filled = classes_for(nearest, self.size) * self.size
        dropped = xp.where(filled > nearest, filled - self.size, nearest)
        options = xp.stack([self.allowed(nearest)[1], dropped, filled])
        options = self.allowed(xp.minimum(options, most))[0]
        off = 2 * xp.maximum(lean * (wanted - options), (1 - lean) * (options - wanted))
        best = (_MISTIMING * off + self.cost * self.unfilled(options)).argmin(0)
        return xp.take_along_axis(options, best[None], 0)[0]


def build_classes(problem: Problem, program: Program) -> Classes | None:
    if not problem.layout.classed:
        return None
    links, nothing = problem.layout.class_course, 0 * problem.course_cost[:-1]
    size, least = class_limits(problem)
    cost = route(program.columns["classes"].table(program.cost), links) / program.cost_unit
    pay = nothing if problem.class_cost is None else route(problem.class_cost[:-1], links)
    return Classes(nothing + size, nothing + least, cost, pay)
