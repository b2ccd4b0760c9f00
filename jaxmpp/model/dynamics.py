"""How the workforce moves from one period to the next: x(t+1) = F x(t) + G u(t)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmpp.errors import InputError
from jaxmpp.model import courses
from jaxmpp.model.arrays import Values, alike, namespace, padded, route, scan
from jaxmpp.model.layout import Layout
from jaxmpp.model.linear import Linear
from jaxmpp.model.plan import Plan, Trajectory
from jaxmpp.model.problem import Problem, varied
from jaxmpp.model.transfers import Transferred, by_type, expected_movers, share_staying

# The series by which people leave a type with nobody deciding it.
UNDECIDED = ("attrition", "leavers", "moves_to")


class State(NamedTuple):
    """The workforce in one period: the staff by type, and the trainees by stage. The paper's x = (z, y)."""

    headcount: Float[Values, "*batch worker"]
    stages: Float[Values, "*batch stage"]


class Moves(NamedTuple):
    """What changes the workforce in a period: the decisions, and departures that nobody decides."""

    hire: Float[Values, "*batch worker"]
    dismiss: Float[Values, "*batch worker"]
    train: Float[Values, "*batch course"]
    attrition: Float[Values, "*batch worker"] | None = None
    leavers: Float[Values, "*batch worker"] | None = None
    moves_to: Float[Values, "*batch transfer"] | None = None

    def with_undecided(self, problem: Problem, periods: int | slice = slice(None)) -> "Moves":
        """Returns these decisions with the problem's own departures and moves, in one period or several."""
        series = {leaf: getattr(problem, leaf) for leaf in UNDECIDED}
        return self._replace(
            **{leaf: values[..., periods, :] for leaf, values in series.items() if values is not None}
        )


class Conveyed(NamedTuple):
    """Where a period's starts and trainees are at its end."""

    stages: Float[Values, "*batch stage"]
    finishing: Float[Values, "*batch course"]


def conveyed(layout: Layout, train: Values, trainees: Values) -> Conveyed:
    """Moves the starts, and the trainees who stay, one stage on."""
    if isinstance(train, Linear):
        starts_and_trainees = train.beside(trainees)
    else:
        starts_and_trainees = namespace(train, trainees).concatenate([train, trainees], -1)
    feeds, ends = layout.conveyor
    return Conveyed(stages=starts_and_trainees[..., feeds], finishing=starts_and_trainees[..., ends])


def next_headcount(layout: Layout, staying: Values, moves: Moves, passed: Values, failed: Values) -> Values:
    """Applies the decisions to the staff who stay, and adds the finishers. `failed` may be None."""
    graduates = route(passed, layout.course_destination)
    if failed is not None:
        graduates = graduates + route(failed, layout.course_failure)
    return staying + moves.hire - moves.dismiss - route(moves.train, layout.course_origin) + graduates


def remaining(layout: Layout, headcount: Values, attrition: Values | None, moves_to: Values | None) -> Values:
    """Returns what a headcount becomes in a period by itself: those who stay, and those who move in."""
    share = share_staying(layout, attrition, moves_to)
    staying = headcount if share is None else headcount * share
    if moves_to is None:
        return staying
    return staying + route(expected_movers(layout, headcount, moves_to), layout.transfer_destination)


def transferred(problem: Problem, path: Trajectory) -> Transferred:
    """Returns the people who move into and out of each type by `moves_to`, shaped as the path's headcount.

    Like `leavers`, those of a period work in it as their old type. Without the key, all are zero.
    """
    if problem.moves_to is None:
        nobody = namespace(path).zeros_like(path.headcount)
        return Transferred(moved_in=nobody, moved_out=nobody)
    return by_type(problem.layout, expected_movers(problem.layout, path.headcount, problem.moves_to))


def step(problem: Problem, state: State, moves: Moves) -> State:
    """Returns the next period's workforce. Rows are independent, so it can also step all periods at once."""
    shares_left = courses.staying(problem)
    trainees = state.stages if shares_left is None else state.stages * shares_left
    stages, finishing = conveyed(problem.layout, moves.train, trainees)
    passed = finishing if problem.pass_rate is None else finishing * problem.pass_rate
    failed = None if problem.pass_rate is None else finishing * (1 - problem.pass_rate)

    staying = remaining(problem.layout, state.headcount, moves.attrition, moves.moves_to)
    if moves.leavers is not None:
        staying = staying - moves.leavers
    return State(next_headcount(problem.layout, staying, moves, passed, failed), stages)


def _for_every_scenario(problem: Problem, plan: Plan) -> Plan:
    """Repeats a plan for each scenario, if the problem's numbers differ by scenario."""
    plans = plan.hire.shape[:-2]
    batch = np.broadcast_shapes(plans, *(getattr(problem, leaf).shape[:1] for leaf in varied(problem)))
    if batch == plans:
        return plan
    xp = namespace(plan)
    return jax.tree.map(lambda table: xp.broadcast_to(table, batch + table.shape[-2:]), plan)


def _roll_out(problem: Problem, moves: Moves) -> State:
    """Returns the workforce in every period. Both it and the moves are (..., period, entity) tables."""
    xp = namespace(moves)
    batch = moves.hire.shape[:-2]
    periods_first = jax.tree.map(lambda table: xp.moveaxis(table, -2, 0), moves)
    dtype = xp.result_type(*jax.tree.leaves((periods_first, problem.initial, problem.in_progress)))

    def in_every_scenario(people: Values) -> Values:
        return xp.broadcast_to(xp.asarray(people, dtype), batch + people.shape)

    def record_and_step(state: State, period_moves: Moves) -> tuple[State, State]:
        return step(problem, state, period_moves), state

    start = State(in_every_scenario(problem.initial), in_every_scenario(problem.in_progress))
    _, states = scan(record_and_step, start, periods_first)
    return jax.tree.map(lambda table: xp.moveaxis(table, 0, -2), states)


def classes_filled(
    problem: Problem, train: Values, relax: bool
) -> Float[Values, "*batch period class"] | None:
    """Returns the number of classes that the starts fill, or None if no course runs in classes."""
    if not problem.layout.classed:
        return None
    starts = route(train, problem.layout.class_course.T)
    return starts / problem.class_size if relax else courses.classes_for(starts, problem.class_size)


def simulate(problem: Problem, plan: Plan, *, relax: bool = False) -> Trajectory:
    """Works out the workforce that follows from a plan, in every period.

    It does not check that the plan is valid. It works under `jit`, `vmap` and `grad`, as a `jax.lax.scan`.
    When all input is NumPy, it takes the same steps in float64.

    Args:
        problem: The problem, which gives the opening workforce, the courses and the departures.
        plan: One plan, or a batch with scenarios as leading axes.
        relax: Whether classes may come in fractions. By default, starts fill whole classes.

    Returns:
        The decisions with the headcounts, trainees and classes, each of shape (..., period, entity). It has
            the plan's scenarios, or the problem's if numbers other than the demand differ by scenario.
    """
    problem, plan = alike(problem, plan)
    plan = _for_every_scenario(problem, plan)
    # Nothing is decided in the last period.
    hire, dismiss, train = (padded(table, 0, 1) for table in (plan.hire, plan.dismiss, plan.train))
    workforce = _roll_out(problem, Moves(hire, dismiss, train).with_undecided(problem))
    return Trajectory(
        hire=hire,
        dismiss=dismiss,
        train=train,
        headcount=workforce.headcount,
        stages=workforce.stages,
        assign=plan.assign,
        overtime=plan.overtime,
        shortage=plan.shortage,
        layout=problem.layout,
        stock=plan.stock,
        backlog=plan.backlog,
        classes=classes_filled(problem, train, relax),
    )


def transition_matrices(
    problem: Problem, period: int = 0
) -> tuple[Float[Array, "state state"], Float[Array, "state control"]]:
    """Returns the matrices F and G of the dynamics x(t+1) = F x(t) + G u(t).

    The state x is the headcount by worker type, followed by the trainees by stage. The control u is the
    hires and the dismissals by type, the starts by course, and the assignments by skill. Assignments move
    nobody, so their columns of G are zero. `leavers` add a constant, which is in neither matrix.

    The notation is that of H. W. J. Lee, X. Q. Cai and K. L. Teo, "An Optimal Control Approach to Manpower
    Planning Problem" (2001).

    Args:
        problem: The problem.
        period: The period t. It matters only where `attrition` or `moves_to` changes over time.

    Returns:
        F, of shape (state, state).
        G, of shape (state, control).

    Raises:
        InputError: If `attrition` or `moves_to` differs by scenario, so that there is no single F.
    """
    shares = {}
    for leaf in ("attrition", "moves_to"):
        if leaf in varied(problem) and len(problem.demand) > 1:
            raise InputError(f"{leaf}: differs by scenario, and so does F; choose one with problem.subset.")
        if getattr(problem, leaf) is not None:
            shares[leaf] = getattr(problem, leaf)[..., period, :].ravel()
    layout = problem.layout
    workers = len(layout.workers)
    staffing_decisions = 2 * workers + len(layout.courses)
    without_scenarios = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), problem.subset(slice(0)))

    def flat_step(x: Array, u: Array) -> Array:
        hire, dismiss, train, _ = jnp.split(u, [workers, 2 * workers, staffing_decisions])
        state = State(headcount=x[:workers], stages=x[workers:])
        return jnp.concatenate(step(without_scenarios, state, Moves(hire, dismiss, train, **shares)))

    # The step is linear, so its Jacobians at any point are the matrices.
    x = jnp.zeros(workers + len(layout.stages))
    u = jnp.zeros(staffing_decisions + len(layout.skills))
    return jax.jacfwd(flat_step, (0, 1))(x, u)
