"""Lays out the `Landscape` of a round, from its cuts and from the *terrain*, which all rounds share."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmpp.solvers.engine.form.lanes import in_float32
from jaxmpp.solvers.engine.local_search.careers import Careers, follow_careers
from jaxmpp.solvers.engine.local_search.costing import Replay
from jaxmpp.solvers.engine.local_search.cutting_planes import Cuts
from jaxmpp.solvers.engine.local_search.effects import Effects
from jaxmpp.solvers.engine.local_search.groups import overtime_caps
from jaxmpp.solvers.engine.local_search.job import SearchJob
from jaxmpp.solvers.engine.local_search.landscape import Landscape, Standing
from jaxmpp.solvers.engine.local_search.tables import joined, to_whole_registers
from jaxmpp.solvers.kernels import stored


class Terrain(NamedTuple):
    """The fields of a `Landscape` that do not depend on the plan. Their periods fill whole registers."""

    effects: Effects
    room: Float[Array, "worker period"]
    careers: Careers | None


def terrain_of(job: SearchJob) -> Terrain:
    """Returns the job's tables in float32. In the periods that are added, nothing has any effect."""
    effects = job.effects
    imprints = effects.imprints._replace(
        weight=to_whole_registers(effects.imprints.weight),
        log_left=to_whole_registers(effects.imprints.log_left, -jnp.inf),
    )
    least, most = job.head_limits
    careers = follow_careers(job.problem)
    terrain = Terrain(
        effects=effects._replace(imprints=imprints, limit_slope=to_whole_registers(effects.limit_slope)),
        room=to_whole_registers((most - least).T),
        careers=None if careers is None else to_whole_registers(careers),
    )
    return in_float32(terrain)


def _cut_slope(job: SearchJob, terrain: Terrain, cuts: Cuts) -> Float[Array, "quantity cut period"]:
    """Returns what one more of each quantity adds to the cuts of its group."""
    limits = len(job.stated_limits)
    slope = to_whole_registers(cuts.slope)
    by_quantity = stored(slope[:, job.driver, job.group]).swapaxes(0, 1)
    by_quantity = joined(by_quantity, jnp.zeros((limits, *by_quantity.shape[1:]), slope.dtype))
    # The caps on overtime are the last stated limits, and also the last drivers of the one group.
    for cap in range(-len(overtime_caps(job.problem)), 0):
        by_quantity += slope[:, cap, 0] * terrain.effects.limit_slope[:, limits + cap, None]
    return by_quantity


def landscape_at(
    job: SearchJob, terrain: Terrain, cuts: Cuts, replayed: Replay, penalty: Float[Array, ""]
) -> tuple[Landscape, Standing]:
    """Returns the cost function for a round of annealing, and the replayed plan's standing on it."""
    # Only changes in cost matter, so the cuts are counted from the greatest, where float32 is finest.
    values = stored(cuts.at(replayed.load))
    standing = Standing(
        cuts=to_whole_registers((values - stored(values.max(0))).swapaxes(0, 1)),
        limits=to_whole_registers(joined(replayed.limits, -replayed.headcount)),
    )
    landscape = Landscape(
        effects=terrain.effects,
        cut_slope=_cut_slope(job, terrain, cuts),
        group=jnp.pad(job.group, (0, len(job.stated_limits))),
        room=terrain.room,
        penalty=in_float32(penalty),
        careers=terrain.careers,
    )
    return landscape, in_float32(standing)
