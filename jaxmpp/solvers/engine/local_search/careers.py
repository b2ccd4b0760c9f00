"""Follows a person from type to type, for problems in which people move by `moves_to`.

Without such moves, a person who joins a type only dwindles there, and one number for each period says how.
With them, a move's effect on the headcounts is read from a table of *careers*. That table grows with the
square of the horizon, so each cycle works it out on the device, and no job carries it.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxmpp.model import Layout, Problem
from jaxmpp.model.dynamics import remaining

# The expected people of each type in each period, for one who joins a type in the period `arrival`.
Careers = Float[Array, "joined arrival worker period"]


def reachable(layout: Layout) -> Bool[np.ndarray, "joined worker"]:
    """Finds the types in which a person who joins a type can be later, that type itself included."""
    moves_to = layout.transfer_origin.T @ layout.transfer_destination > 0
    workers = len(layout.workers)
    return np.linalg.matrix_power(moves_to | np.eye(workers, dtype=bool), workers)


def table_size(problem: Problem) -> int:
    """Counts the entries in the table of careers, of which a problem without moves has none."""
    return 0 if problem.moves_to is None else (len(problem.workers) * problem.periods) ** 2


def follow_careers(problem: Problem) -> Careers | None:
    """Works out the table by the model's own dynamics. It is None if nobody moves."""
    if problem.moves_to is None:
        return None
    workers = len(problem.workers)
    periods = jnp.arange(problem.periods, dtype=jnp.int32)
    one_of_each = jnp.eye(workers, dtype=problem.moves_to.dtype)[:, None]

    def one_period(people: Array, period: tuple[Array, Array | None, Array]) -> tuple[Array, Array]:
        now, attrition, moves_to = period
        people = people + one_of_each * (periods == now)[:, None]
        return remaining(problem.layout, people, attrition, moves_to), people

    nobody = jnp.zeros((workers, problem.periods, workers), one_of_each.dtype)
    _, careers = lax.scan(one_period, nobody, (periods, problem.attrition, problem.moves_to))
    return jnp.moveaxis(careers, 0, -1)
