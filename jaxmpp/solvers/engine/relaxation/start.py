"""Where the iteration starts when there is no earlier plan to start from."""

from jaxtyping import Float

from jaxmpp.model.arrays import Numeric, namespace
from jaxmpp.solvers.engine.form.lanes import larger
from jaxmpp.solvers.engine.form.scaled import Form
from jaxmpp.solvers.engine.relaxation.pdhg import Point
from jaxmpp.solvers.engine.relaxation.tuning import RELAXATION
from jaxmpp.solvers.kernels import stored


def _todays_workforce(form: Form, rhs: Float[Numeric, "row lane"]) -> Float[Numeric, "column 1"]:
    """Keeps the initial headcounts in every period, with each type spread evenly over its tasks."""
    xp = namespace(form, rhs)
    heads = form.columns.headcount
    assign = form.columns.assign
    workforce = form.workforce
    zeros = xp.zeros_like(form.cost[:, :1])
    initial = form.lower[heads.start : heads.start + heads.entities, :1]
    headcount = xp.tile(initial, (heads.periods, 1))
    task_count = workforce.sum_by_splitter @ xp.ones_like(zeros[assign.span])
    assignment = workforce.to_assignments @ (workforce.pick_splitters @ headcount / task_count)
    return xp.concatenate([zeros[: heads.start], headcount, assignment, zeros[assign.stop :]])


def _just_enough(form: Form, rhs: Float[Numeric, "row lane"]) -> Float[Numeric, "column lane"]:
    """Staffs each task as its demand needs. Small teams, and forms that are not repairable, get nobody."""
    demand = stored(larger(-rhs[form.rows.demand.span], 0))
    needed = form.workforce.reinforcements @ demand
    needed = stored(needed * (needed > RELAXATION.team_from_nobody) * form.repairable)
    before = form.columns.headcount.start
    after = len(form.cost) - before - len(needed)
    return stored(namespace(form, rhs).pad(needed, ((before, after), (0, 0))))


def first_point(form: Form, rhs: Float[Numeric, "row lane"]) -> Point:
    """Starts from today's workforce if decisions are dear or time is shared, and otherwise from demand.

    The multipliers start at zero.
    """
    xp = namespace(form, rhs)
    moves_little = form.relaxation_only | (form.workforce.stiffness > RELAXATION.stiff_above)
    x = xp.where(moves_little, _todays_workforce(form, rhs), _just_enough(form, rhs))
    return Point(x.astype(rhs.dtype), xp.zeros_like(rhs))
