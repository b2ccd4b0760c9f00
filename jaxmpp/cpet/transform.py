"""The manpower problem (P) as a control problem in canonical form."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmpp.control import Constraint, ControlProblem, EveryStep, FiniteSet
from jaxmpp.control.problem import Decisions
from jaxmpp.cpet.limits import chosen_skills
from jaxmpp.model import Layout, Plan, Problem, Trajectory, rules, simulate
from jaxmpp.model.arrays import Values, namespace, route
from jaxmpp.model.dynamics import Moves, State, step
from jaxmpp.model.plan import STAFFING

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
    layout, last = problem.layout, problem.periods - 1
    numbers = {
        leaf: values
        for leaf, values in vars(problem).items()
        if isinstance(values, jax.Array) and values.ndim == 2
    }
    ranges = rules.ranges(problem)
    implied = np.setdiff1d(np.arange(len(layout.skills)), chosen_skills(layout))
    # Whole people cover no less than the next whole number.
    needed = jnp.ceil(demand - 1e-9)

    def period(t: Array | int, x: State, u: dict[str, Array]) -> tuple[Problem, Trajectory]:
        """One period as a problem and a trajectory of its own, for the model's rules to read."""
        now = eqx.tree_at(
            lambda p: [getattr(p, leaf) for leaf in numbers], problem, [v[t][None] for v in numbers.values()]
        )
        assign = assignment(layout, x.headcount, u["assign"])
        unused = jnp.zeros_like(x.headcount), jnp.zeros(len(layout.tasks))
        rows = *_staffing(layout, u["staffing"]), *x, assign, *unused
        return now, Trajectory(*(row[None] for row in rows), layout)  # type: ignore[call-arg]

    def dynamics(t: Array, x: State, u: dict[str, Array], xi: Array) -> State:
        leavers = None if problem.leavers is None else problem.leavers[t]
        return step(layout, x, Moves(*_staffing(layout, u["staffing"]))._replace(leavers=leavers))

    def cost(t: Array | int, x: State, u: dict[str, Array]) -> Array:
        return rules.period_cost(*period(t, x, u)).sum()

    @jax.jit  # traced once, though each constraint calls it
    def margins(t: Array | int, x: State, u: dict[str, Array]) -> dict[str, Array]:
        now, path = period(t, x, u)
        found = {key: (r.limit - r.amount)[0] for key, r in rules.constraints(now, path, needed[t]).items()}
        main = {key: found.pop(key) for key in ("demand", "balance")}
        limits = [
            x.headcount - ranges["headcount"].lower[t],
            ranges["headcount"].upper[t] - x.headcount,
            (ranges["assign"].upper[t] - path.assign[0])[implied],
            *found.values(),
        ]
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
        return FiniteSet(jnp.where(allowed, values, jnp.nan), shape=upper[kind].shape[1:])

    initial = State(problem.initial, problem.in_progress)
    keys = ("demand", "balance", "limits")
    constraints: dict[str, Constraint | EveryStep] = {f"final {key}": final(key) for key in keys}
    if last == 0:
        stepwise = {}
    else:
        constraints |= {key: all_time(key) for key in keys}
        stepwise = dict(
            dynamics=dynamics,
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
