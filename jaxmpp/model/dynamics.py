"""How the workforce moves from one period to the next: x(t+1) = F x(t) + G u(t)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmpp.errors import InputError
from jaxmpp.model import courses
from jaxmpp.model.arrays import Values, alike, namespace, padded, route, scan
from jaxmpp.model.plan import Plan, Trajectory
from jaxmpp.model.problem import Problem, varied


class State(NamedTuple):
    """The paper's x = (z, y)."""

    headcount: Float[Values, "*batch worker"]
    stages: Float[Values, "*batch stage"]


class Moves(NamedTuple):
    """What changes the workforce in a period: the decisions, and departures that nobody decides."""

    hire: Float[Values, "*batch worker"]
    dismiss: Float[Values, "*batch worker"]
    train: Float[Values, "*batch course"]
    attrition: Float[Values, "*batch worker"] | None = None
    leavers: Float[Values, "*batch worker"] | None = None


def _joining(problem: Problem, finishing: Float[Values, "*batch course"]) -> Float[Values, "*batch worker"]:
    layout, passing = problem.layout, problem.pass_rate
    if passing is None:
        return route(finishing, layout.course_destination)
    failing = route(finishing * (1 - passing), layout.course_failure)
    return route(finishing * passing, layout.course_destination) + failing


def step(problem: Problem, state: State, moves: Moves) -> State:
    """One period on. Rows are independent, so this also steps all periods at once."""
    layout, kept = problem.layout, courses.staying(problem)
    (feeds, ends), trainees = layout.conveyor, state.stages if kept is None else state.stages * kept
    if hasattr(moves.train, "beside"):
        conveyor = moves.train.beside(trainees)
    else:
        conveyor = namespace(moves, trainees).concatenate([moves.train, trainees], -1)
    staying = state.headcount if moves.attrition is None else state.headcount * (1 - moves.attrition)
    if moves.leavers is not None:
        staying = staying - moves.leavers
    graduates = _joining(problem, conveyor[..., ends])
    headcount = staying + moves.hire - moves.dismiss - route(moves.train, layout.course_origin) + graduates
    return State(headcount, conveyor[..., feeds])


def simulate(problem: Problem, plan: Plan, *, relax: bool = False) -> Trajectory:
    """Rolls a plan, or a batch of plans, out over the horizon.

    This is a `lax.scan` for JAX arrays, and the same steps in float64 when all input is NumPy.
    With `relax`, classes come in fractions.
    """
    problem, plan = alike(problem, plan)
    xp = namespace(plan)
    batch = np.broadcast_shapes(
        plan.hire.shape[:-2], *(getattr(problem, own).shape[:1] for own in varied(problem))
    )
    if batch != plan.hire.shape[:-2]:
        plan = jax.tree.map(lambda table: xp.broadcast_to(table, batch + table.shape[-2:]), plan)
    hire, dismiss, train = (padded(rows, 0, 1) for rows in (plan.hire, plan.dismiss, plan.train))
    moves = Moves(hire, dismiss, train, problem.attrition, problem.leavers)
    moves = jax.tree.map(lambda rows: xp.moveaxis(rows, -2, 0), moves)
    dtype = xp.result_type(*jax.tree.leaves((moves, problem.initial, problem.in_progress)))
    start = State(
        *(
            xp.broadcast_to(xp.asarray(x, dtype), batch + x.shape)
            for x in (problem.initial, problem.in_progress)
        )
    )
    _, states = scan(lambda state, now: (step(problem, state, now), state), start, moves)
    headcount, stages = (xp.moveaxis(rows, 0, -2) for rows in states)
    classes = None
    if problem.layout.classed:
        starts = route(train, problem.layout.class_course.T)
        classes = starts / problem.class_size if relax else courses.classes_for(starts, problem.class_size)
    rest = plan.assign, plan.overtime, plan.shortage, problem.layout, plan.stock, plan.backlog, classes
    return Trajectory(hire, dismiss, train, headcount, stages, *rest)


def transition_matrices(
    problem: Problem, period: int = 0
) -> tuple[Float[Array, "state state"], Float[Array, "state control"]]:
    """The paper's F and G, for x = (headcount, stages) and u = (hire, dismiss, train, assign).

    They are the Jacobians of `step`. Only attrition makes F depend on the period; leavers add a constant.
    """
    if "attrition" in varied(problem) and len(problem.demand) > 1:
        raise InputError("attrition: differs by scenario, and so does F; choose one with problem.subset.")
    attrition = None if problem.attrition is None else problem.attrition[..., period, :].ravel()
    problem, layout = (
        jax.tree.map(lambda leaf: jnp.asarray(leaf, float), problem.subset(slice(0))),
        problem.layout,
    )
    workers, starts = len(layout.workers), len(layout.courses)

    def flat_step(x: Array, u: Array) -> Array:
        hire, dismiss, train, _ = jnp.split(u, [workers, 2 * workers, 2 * workers + starts])
        return jnp.concatenate(
            step(problem, State(x[:workers], x[workers:]), Moves(hire, dismiss, train, attrition))
        )

    x, u = jnp.zeros(workers + len(layout.stages)), jnp.zeros(2 * workers + starts + len(layout.skills))
    return jax.jacfwd(flat_step, (0, 1))(x, u)
