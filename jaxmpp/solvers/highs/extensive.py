"""The extensive form: a copy of the program for each scenario, with one set of committed columns."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from jaxmpp.model import Problem
from jaxmpp.model.arrays import add_up, extreme
from jaxmpp.model.program import Program


def extensive_form(
    program: Program,
    problem: Problem,
    commit: int,
    probability: Float[np.ndarray, " scenario"],
    level: float,
) -> tuple[Program, Int[np.ndarray, "scenario column"]]:
    """The joint program, demand included, and where each scenario's columns lie in it."""
    count, width, height = len(problem.demand), len(program.cost), len(program.rhs)
    programs = [program.for_scenario(problem, scenario) for scenario in range(count)]

    def each(field: str) -> np.ndarray:
        return np.stack([getattr(own, field) for own in programs])

    copies = np.arange(count)[:, None]
    used, columns = np.unique(
        np.arange(width) + width * copies * ~program.committed(commit), return_inverse=True
    )
    columns, original = columns.reshape(count, width), used % width
    joint = replace(
        program,
        columns={},
        rows={},
        row=(program.row + height * copies).ravel(),
        column=columns[:, program.column].ravel(),
        value=each("value").ravel(),
        rhs=each("rhs").ravel(),
        equality=np.tile(program.equality, count),
        cost=add_up(columns.ravel(), (probability[:, None] * each("cost")).ravel(), len(used)),
        offset=probability @ each("offset"),
        lower=extreme("max", columns.ravel(), each("lower").ravel(), len(used), 0),
        upper=extreme("min", columns.ravel(), each("upper").ravel(), len(used), np.inf),
        whole=program.whole[original],
        row_unit=np.tile(program.row_unit, count),
        column_unit=program.column_unit[original],
    )
    if level == 0:
        return joint, columns
    # CVaR is the least, over a threshold, of the threshold plus the mean excess over it / (1 - level).
    threshold, excess = np.full((count, 1), len(used)), len(used) + 1 + copies
    terms = np.hstack([columns, threshold, excess])
    joint = replace(
        joint,
        row=np.append(joint.row, np.broadcast_to(len(joint.rhs) + copies, terms.shape)),
        column=np.append(joint.column, terms),
        value=np.append(joint.value, np.pad(each("cost"), ((0, 0), (0, 2)), constant_values=-1)),
        rhs=np.append(joint.rhs, -each("offset")),
        equality=np.pad(joint.equality, (0, count)),
        cost=np.concatenate([0 * joint.cost, [1], probability / (1 - level)]),
        offset=0.0,
        lower=np.pad(joint.lower, (0, count + 1)),
        upper=np.pad(joint.upper, (0, count + 1), constant_values=np.inf),
        whole=np.pad(joint.whole, (0, count + 1)),
        row_unit=np.pad(joint.row_unit, (0, count), constant_values=program.cost_unit),
        column_unit=np.pad(joint.column_unit, (0, count + 1), constant_values=program.cost_unit),
    )
    return joint, columns
