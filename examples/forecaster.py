"""Trains a demand forecaster through the planner, and compares it with one trained on squared error.

A desk staffs the next three periods from a forecast. Uncovered demand costs six wages and an idle person
one, so the cheapest forecast is not the most accurate: it leans high, and most where demand is least sure.
All figures are made up.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import optax

import jaxmpp

STAFF = 20
DESK = jaxmpp.Problem(
    tasks={"calls": {"shortage_cost": 6}},
    workers={
        "agent": {"tasks": ["calls"], "initial": STAFF, "wage": 1, "hire_cost": 0.3, "dismiss_cost": 0.3}
    },
    demand=jnp.full((4, 1), STAFF),
)


def observations(key, count):
    """Two signals for each case: one moves demand, the other its noise."""
    signal_key, noise_key = jax.random.split(key)
    signals = jax.random.uniform(signal_key, (count, 2), minval=-1, maxval=1)
    noise = jax.random.normal(noise_key, (count, 3)) * (3 + 2.5 * signals[:, 1:])
    return signals, STAFF + 3 * signals[:, :1] * jnp.arange(1, 4) + noise


def horizon(demand):
    """(period, task) demand, with the present in front."""
    return jnp.append(STAFF, jnp.maximum(demand, 0))[:, None]


def forecast(model, signals):
    return STAFF + 5 * model(signals)


def realised_cost(plan, demand):
    """What a plan costs when the real demand comes."""
    shortage = jnp.maximum(horizon(demand) - plan.assign, 0)
    return jaxmpp.cost(DESK, eqx.tree_at(lambda plan: plan.shortage, plan, shortage))


def squared_error(model, signals, demand):
    return jnp.mean((forecast(model, signals) - demand) ** 2)


def planning_cost(model, signals, demand):
    return realised_cost(jaxmpp.relaxed_plan(DESK, horizon(forecast(model, signals))), demand)


def train(loss, model, signals, demand, steps=100):
    optimiser = optax.adam(0.03)

    @eqx.filter_jit
    def step(model, state):
        gradient = eqx.filter_grad(lambda model: jax.vmap(loss, (None, 0, 0))(model, signals, demand).mean())
        updates, state = optimiser.update(gradient(model), state)
        return eqx.apply_updates(model, updates), state

    state = optimiser.init(eqx.filter(model, eqx.is_array))
    for _ in range(steps):
        model, state = step(model, state)
    return model


def main():
    model_key, training_key, held_out_key = jax.random.split(jax.random.key(0), 3)
    untrained = eqx.nn.MLP(2, 3, width_size=8, depth=1, key=model_key)
    training, (signals, demand) = observations(training_key, 256), observations(held_out_key, 1024)
    for loss in (squared_error, planning_cost):
        model = train(loss, untrained, *training)
        # The comparison is on whole-number plans, as a planner would carry them out.
        forecasts = jax.vmap(lambda case, model=model: horizon(forecast(model, case)))(signals)
        plans = jaxmpp.solve(DESK, forecasts, method="jax").plan
        cost = jax.vmap(realised_cost)(plans, demand).mean()
        error = jax.vmap(squared_error, (None, 0, 0))(model, signals, demand).mean() ** 0.5
        print(f"trained on {loss.__name__}: held-out cost {cost:.1f}, forecast error {error:.2f}")


if __name__ == "__main__":
    main()
