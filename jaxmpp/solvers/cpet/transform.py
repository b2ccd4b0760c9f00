"""The manpower problem (P) as a control problem in canonical form."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmpp.control import Constraint, ControlProblem, EveryStep, FiniteSet
from jaxmpp.control.problem import Decisions, LinearDynamics
from jaxmpp.model import Layout, Plan, Problem, Trajectory, rules, simulate, transition_matrices
from jaxmpp.model.arrays import Values, namespace, route
from jaxmpp.model.plan import STAFFING
from jaxmpp.solvers.cpet.limits import chosen_skills

# The width of the smoothing of the all-time demand constraints, in people.
EPSILON = 0.1


def assignment(layout: Layout, headcount: Values, chosen: Values) -> Float[Values, "*batch skill"]:
    """Every assignment, from those that are controls and the headcounts of types with one task."""
    picks = np.eye(len(layout.skills))[chosen_skills(layout)]
    return route(chosen, picks) + route(headcount, layout.skill_worker.T * (1 - picks.sum(0)))


def _staffing(layout: Layout, joined: Values) -> list[Values]:
    """Hires, dismissals and course starts, which are held side by side."""
    return namespace(joined).split(joined, [len(layout.workers), 2 * len(layout.workers)], -1)


def canonical_form(
    problem: Problem,
    demand: Float[Array, "period task"],
    upper: dict[str, Float[Array, "period entity"]],
    widths: tuple[tuple[str, int], ...],
) -> ControlProblem:
    """Problem (P) for one scenario. `problem` holds JAX arrays; its own demand is not read.

    The controls are hires, dismissals, course starts and assignments in periods 0..T-1. The assignment
    of period T is the system parameter xi, (2.12).
    """
    layout, last, workers = problem.layout, problem.periods - 1, len(problem.workers)
    numbers = {
        leaf: values
        for leaf, values in vars(problem).items()
        if isinstance(values, jax.Array) and values.ndim == 2
    }
    ranges = rules.ranges(problem)
    only_task = layout.skill_worker * (layout.skill_worker.sum(0) == 1) > 0
    # Whole people cover no less than the next whole number.
    needed = jnp.ceil(demand - 1e-9)

    def period(t: Array | int, x: Array, u: dict[str, Array]) -> tuple[Problem, Trajectory]:
        """One period as a problem and a trajectory of its own, for the model's rules to read."""
        now = eqx.tree_at(
            lambda p: [getattr(p, leaf) for leaf in numbers], problem, [v[t][None] for v in numbers.values()]
        )
        tables = dict(zip(STAFFING, _staffing(layout, u["staffing"]), strict=True)) | {
            "headcount": x[:workers],
            "stages": x[workers:],
            "assign": assignment(layout, x[:workers], u["assign"]),
            "overtime": jnp.zeros(workers),
            "shortage": jnp.zeros(len(layout.tasks)),
        }
        return now, Trajectory(**{kind: row[None] for kind, row in tables.items()}, layout=layout)

    # The Jacobians of the model's step, (2.9). Leavers add a constant.
    state_matrix, control_matrix = transition_matrices(problem)

    def inflow(t: Array, u: dict[str, Array], xi: Array) -> Array:
        moved = jnp.matmul(control_matrix[:, : len(u["staffing"])], u["staffing"], precision="highest")
        return moved if problem.leavers is None else moved.at[:workers].add(-problem.leavers[t])

    def cost(t: Array | int, x: Array, u: dict[str, Array]) -> Array:
        return rules.period_cost(*period(t, x, u)).sum()

    @jax.jit  # traced once, though each constraint calls it
    def margins(t: Array | int, x: Array, u: dict[str, Array]) -> dict[str, Array]:
        now, path = period(t, x, u)
        found = {key: (r.limit - r.amount)[0] for key, r in rules.constraints(now, path, needed[t]).items()}
        main = {key: found.pop(key) for key in ("demand", "balance")}
        limits = [path.headcount[0] - ranges["headcount"].lower[t], *found.values()]
        # A type with one task has no control to carry its max_assign.
        on_only_task = jnp.where(only_task, ranges["assign"].upper[t][:, None], jnp.inf).min(
            0, initial=jnp.inf
        )
        limits.append(jnp.minimum(ranges["headcount"].upper[t], on_only_task) - path.headcount[0])
        return main | {"limits": jnp.concatenate([jnp.where(gap == jnp.inf, 1, gap) for gap in limits])}

    def closing(xi: Array) -> dict[str, Array]:
        return {"staffing": jnp.zeros(upper["staffing"].shape[1]), "assign": xi}

    def all_time(key: str) -> EveryStep:
        if key != "demand":
            return EveryStep(lambda t, x, u, xi: margins(t, x, u)[key], equality=key == "balance")
        # One tight period would use up all of tau, so h is shifted by epsilon. Among whole numbers the
        # shifted constraint is the same one.
        return EveryStep(lambda t, x, u, xi: margins(t, x, u)[key] + EPSILON, epsilon=EPSILON)

    def final(key: str) -> Constraint:
        return Constraint(
            terminal=lambda x, xi: margins(last, x, closing(xi))[key], equality=key == "balance"
        )

    def whole_numbers(kind: str, periods: slice | int) -> FiniteSet:
        values = jnp.arange(dict(widths)[kind], dtype=float)
        allowed = values <= upper[kind][periods, :, None]
        return FiniteSet(values, shape=upper[kind].shape[1:], allowed=allowed)

    initial = jnp.concatenate([problem.initial, problem.in_progress])
    keys = ("demand", "balance", "limits")
    constraints: dict[str, Constraint | EveryStep] = {f"final {key}": final(key) for key in keys}
    if last == 0:
        stepwise = {}
    else:
        constraints |= {key: all_time(key) for key in keys}
        stepwise = dict(
            dynamics=LinearDynamics(state_matrix, inflow),
            horizon=last,
            controls={kind: whole_numbers(kind, slice(last)) for kind in upper},
            running_cost=lambda t, x, u, xi: cost(t, x, u),
        )
    return ControlProblem(
        initial_state=initial,
        parameters=whole_numbers("assign", last),
        terminal_cost=lambda x, xi: cost(last, x, closing(xi)),
        constraints=constraints,
        **stepwise,  # type: ignore[arg-type]
    )


def to_plan(problem: Problem, decisions: Decisions) -> Plan:
    """The plans of a batch of controls and system parameters."""
    controls, chosen = decisions.controls or {}, decisions.parameters[..., None, :]
    if controls:
        chosen = namespace(chosen).concatenate([controls["assign"], chosen], -2)
    staffing = (
        dict(zip(STAFFING, _staffing(problem.layout, controls["staffing"]), strict=True)) if controls else {}
    )
    headcount = simulate(problem, Plan(problem, **staffing)).headcount
    return Plan(problem, **staffing, assign=assignment(problem.layout, headcount, chosen))
