"""The general core, on answers known in closed form or by enumeration."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from jaxmpp import InputError
from jaxmpp.control import (
    Constraint,
    ControlProblem,
    EveryStep,
    FiniteSet,
    Interval,
    Settings,
    Status,
    solve,
)

pytestmark = pytest.mark.usefixtures("float64")

A, B = np.array([[1.0, 0.3], [-0.1, 1.02]]), np.array([[0.05], [0.3]])
Q, R, HORIZON = np.diag([1.0, 0.5]), np.array([[0.2]]), 20


def regulator(start, unit=1.0):
    return ControlProblem(
        dynamics=lambda t, x, u, p: A @ x + B @ u,
        initial_state=start,
        horizon=HORIZON,
        controls=Interval(shape=(1,)),
        running_cost=lambda t, x, u, p: unit * (x @ Q @ x + u @ R @ u),
        terminal_cost=lambda x, p: unit * x @ Q @ x,
    )


def riccati(x):
    """The optimal cost, controls and costates of the regulator."""
    values, gains = [Q], []
    for _ in range(HORIZON):
        gains.insert(0, np.linalg.solve(R + B.T @ values[0] @ B, B.T @ values[0] @ A))
        values.insert(0, Q + A.T @ values[0] @ (A - B @ gains[0]))
    states = [x]
    for gain in gains:
        states.append((A - B @ gain) @ states[-1])
    controls = [-gain @ state for gain, state in zip(gains, states, strict=False)]
    costates = [2 * value @ state for value, state in zip(values, states, strict=True)]
    return x @ values[0] @ x, np.array(controls), np.array(costates)


def test_regulator_matches_riccati_under_jit_and_vmap_in_any_unit():
    starts, units = np.array([[1.0, 0], [-2, 3], [-2, 3]]), np.array([1, 1e-6, 1e6])
    results = jax.jit(jax.vmap(lambda x, unit: solve(regulator(x, unit))))(starts, units)
    for lane, (start, unit) in enumerate(zip(starts, units, strict=True)):
        cost, controls, costates = riccati(start)
        assert results.status[lane] == Status.CONVERGED
        assert results.cost[lane] / unit == pytest.approx(cost, rel=1e-10)
        np.testing.assert_allclose(results.controls[lane], controls, atol=1e-5)
        np.testing.assert_allclose(results.costates[lane] / unit, costates, atol=1e-4)


@pytest.mark.parametrize("optimiser", [None, optax.adam(0.02), optax.lbfgs()], ids=["own", "adam", "lbfgs"])
def test_optax_optimisers_in_float32(optimiser):
    start = np.array([1.0, 0])
    with jax.enable_x64(False):
        result = solve(regulator(start), Settings(optimiser=optimiser))
    assert result.cost.dtype == np.float32
    assert result.status == Status.CONVERGED
    assert float(result.cost) == pytest.approx(riccati(start)[0], rel=1e-4)


def double_integrator(limit, distance):
    """Move from rest to rest in ten steps with the least energy."""
    return ControlProblem(
        dynamics=lambda t, x, u, p: jnp.array([x[0] + x[1], x[1] + u]),
        initial_state=[0, 0],
        horizon=10,
        controls=Interval(-limit, limit),
        running_cost=lambda t, x, u, p: u**2 / 2,
        constraints={"arrive": Constraint(terminal=lambda x, p: x - jnp.array([distance, 0]), equality=True)},
    )


# The optimal control is a saturated line through the midpoint, here of slope 0.4; the distance follows.
LEVER = 4.5 - np.arange(10)
SATURATED = np.clip(0.4 * LEVER, -1, 1)


def test_bounded_double_integrator():
    distances = np.array([LEVER @ SATURATED, 26])  # full thrust and then full braking covers 25
    results = jax.vmap(lambda distance: solve(double_integrator(1, distance)))(distances)
    reached, too_far = (jax.tree.map(lambda leaf, lane=lane: leaf[lane], results) for lane in range(2))

    assert reached.status == Status.CONVERGED
    np.testing.assert_allclose(reached.controls, SATURATED, atol=1e-6)
    np.testing.assert_allclose(reached.multipliers["arrive"], [0.4, -1.8], atol=1e-5)
    np.testing.assert_allclose(reached.costates[1:, 1], -0.4 * LEVER, atol=1e-5)
    history = reached.history
    assert history.violation[0] > 1e-3 and history.violation[reached.rounds - 1] <= 1e-8
    assert np.isnan(history.cost[reached.rounds :]).all()

    assert too_far.status == Status.VIOLATED
    assert too_far.violations["arrive"].max() > 0.1


def test_plain_penalty_needs_more_rounds_than_multipliers():
    problem = double_integrator(1, LEVER @ SATURATED)
    plain, augmented = (solve(problem, Settings(multipliers=on, tolerance=1e-5)) for on in (False, True))
    assert plain.status == augmented.status == Status.CONVERGED
    np.testing.assert_allclose(plain.controls, SATURATED, atol=1e-3)
    np.testing.assert_allclose(plain.multipliers["arrive"], [0.4, -1.8], atol=1e-2)
    assert plain.history.steps[: plain.rounds].sum() > augmented.history.steps[: augmented.rounds].sum()


def test_summed_and_stepwise_constraints_with_a_parameter():
    """Deliver 12 under a capacity p that costs p**2, at prices 1, 2, 3, 4, keeping b at twice a."""
    result = solve(
        ControlProblem(
            dynamics=lambda t, x, u, p: {"stock": x["stock"] + u["a"]},
            initial_state={"stock": 0},
            horizon=4,
            controls={"a": Interval(0), "b": Interval()},
            parameters=Interval(0, 10),
            running_cost=lambda t, x, u, p: (t + 1) * u["a"],
            terminal_cost=lambda x, p: p**2 * 6 / 7,
            constraints={
                "deliver": Constraint(running=lambda t, x, u, p: u["a"] - 3),
                "capacity": EveryStep(lambda t, x, u, p: p - u["a"]),
                "twice": EveryStep(lambda t, x, u, p: u["b"] - 2 * u["a"], equality=True),
                "slack": Constraint(terminal=lambda x, p: 50 - x["stock"]),
            },
        )
    )
    # A unit of capacity saves 3 + 2 + 1 and costs 12 p / 7.
    assert result.status == Status.CONVERGED
    assert result.parameters == pytest.approx(3.5, abs=1e-6)
    np.testing.assert_allclose(result.controls["b"], [7, 7, 7, 3], atol=1e-5)
    np.testing.assert_allclose(result.multipliers["capacity"], [3, 2, 1, 0], atol=1e-5)
    assert result.multipliers["deliver"] == pytest.approx(4, abs=1e-5)
    assert result.multipliers["slack"] == 0
    assert result.states["stock"][-1] == pytest.approx(12)


GEARS = [-1.0, 0.0, 0.5, 2.0]


def test_nonlinear_discrete_problem_matches_enumeration():
    def dynamics(t, x, u, p):
        return 0.8 * x + 0.3 * jnp.sin(x) + u * (1 - 0.1 * x)

    def cost(t, x, u, p):
        return (x - 2 * jnp.sin(0.9 * t)) ** 2 + 0.1 * u**2

    def ceiling(t, x, u, p):
        return 1.7 - x

    sequences = np.array(list(itertools.product(GEARS, repeat=6)))
    x, total, allowed = jnp.zeros(len(sequences)), 0, True
    for t, u in enumerate(sequences.T):
        total, allowed = total + cost(t, x, u, None), allowed & (ceiling(t, x, u, None) >= 0)
        x = dynamics(t, x, u, None)
    total = total + x**2
    best = np.where(allowed, total, np.inf).argmin()
    assert best != total.argmin()

    problem = ControlProblem(
        dynamics=dynamics,
        initial_state=0,
        horizon=6,
        controls=FiniteSet(GEARS),
        running_cost=cost,
        terminal_cost=lambda x, p: x**2,
        constraints={"ceiling": EveryStep(ceiling)},
    )
    results = jax.vmap(lambda key: solve(problem, key=key))(jax.random.split(jax.random.key(0), 16))
    assert np.isin(results.controls, GEARS).all()
    winner = np.where(results.status == Status.CONVERGED, results.cost, np.inf).argmin()
    np.testing.assert_array_equal(results.controls[winner], sequences[best])
    assert results.cost[winner] == pytest.approx(float(total[best]), rel=1e-12)
    deltas = results.history.delta[winner]
    assert (np.diff(deltas[np.isfinite(deltas)]) < 0).all()


def test_continuous_variables_finish_once_finite_sets_are_held():
    result = solve(
        ControlProblem(
            parameters=(FiniteSet([0, 1, 2, 3]), Interval()),
            terminal_cost=lambda x, p: (p[0] - 1) ** 2 + 3 * p[1] ** 2,
            constraints={"sum": Constraint(terminal=lambda x, p: p[0] + p[1] - 2.2, equality=True)},
        )
    )
    assert result.status == Status.CONVERGED
    assert result.parameters[0] == 2
    assert result.parameters[1] == pytest.approx(0.2, abs=1e-8)


def test_nan_is_a_status_and_new_numbers_do_not_recompile():
    traces = []

    def cost(x, p):
        traces.append(None)
        return p - jnp.log(p)

    problem = ControlProblem(parameters=Interval(), terminal_cost=cost)
    assert solve(problem, parameters=jnp.array(-1.0)).status == Status.NOT_FINITE
    count = len(traces)
    # Momentum carries the descent past zero, where the cost is NaN; it must step back.
    result = solve(problem, parameters=jnp.array(50.0))
    assert result.status == Status.CONVERGED and result.parameters == pytest.approx(1, abs=1e-6)
    assert len(traces) == count


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Interval(1, 0), "lower <= upper"),
        (lambda: FiniteSet([]), "one or more"),
        (lambda: FiniteSet([2, 1]), "smallest first"),
        (lambda: Constraint(), "running, terminal or both"),
        (lambda: EveryStep(abs, equality=True, epsilon=0.1), "inequality"),
        (lambda: Settings(rounds=0), "1 or more"),
        (lambda: ControlProblem(controls=Interval()), "horizon"),
        (lambda: ControlProblem(parameters=np.zeros(3)), "Interval or a FiniteSet"),
        (lambda: ControlProblem(parameters=Interval(), constraints={"a": abs}), "Constraint or EveryStep"),
        (lambda: solve(ControlProblem(parameters=Interval(np.zeros(3)))), "broadcast to"),
        (lambda: solve(regulator(np.zeros(2)), controls=np.zeros(7)), "guess: has shape"),
        (
            lambda: solve(ControlProblem(parameters=Interval(shape=(2,)), terminal_cost=lambda x, p: p)),
            "one number",
        ),
        (
            lambda: solve(eqx.tree_at(lambda p: p.dynamics, regulator(np.zeros(2)), lambda t, x, u, p: u)),
            "shape of the state",
        ),
    ],
)
def test_bad_input_says_what_to_give(call, message):
    with pytest.raises(InputError, match=message):
        call()
