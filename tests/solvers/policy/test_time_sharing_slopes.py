"""Training differentiates the optimum of each period's linear program."""

import jax
import numpy as np
import pytest

from jaxmpp.solvers.engine.local_search.simplex import optimal_values


@pytest.mark.usefixtures("float64")
def test_the_optimum_moves_as_finite_differences_say():
    random = np.random.default_rng(0)
    rows, columns, programs = 3, 6, 40
    cost = random.uniform(0.5, 2, (columns, programs))
    matrix = -random.uniform(0.2, 1, (rows, columns, programs))
    rhs = -random.uniform(0.5, 1.5, (rows, programs))
    upper = np.concatenate([random.uniform(0.8, 1.5, (columns, programs)), np.full((rows, programs), 1e3)])
    changes = (random.normal(size=rhs.shape), random.normal(size=upper.shape))
    solved = jax.jit(lambda rhs, upper: optimal_values(cost, matrix, rhs, upper))

    values, slopes = jax.jvp(solved, (rhs, upper), changes)
    step = 1e-7
    moved = solved(rhs + step * changes[0], upper + step * changes[1])

    assert (np.asarray(values) == upper).any(), "some variable should stand at its upper limit"
    np.testing.assert_allclose(slopes, (moved - values) / step, atol=1e-4)
