"""Costs a move without simulating the plan or solving any program.

A plan's `Standing` holds the values of its cuts and limits. These are affine in the decisions, so a move
changes them through the few imprints of its controls: see `imprints.py`. The cost of a period then follows
from its standing.

This is the search's innermost loop, and is written for XLA on a CPU. Every array has periods on its last
axis, which is the one that is vectorised. Short axes are unrolled in Python, and `stored` marks what
should be computed once and kept.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmpp.solvers.engine.form.lanes import larger
from jaxmpp.solvers.engine.local_search.careers import Careers
from jaxmpp.solvers.engine.local_search.effects import Effects
from jaxmpp.solvers.engine.local_search.moves import Move
from jaxmpp.solvers.engine.local_search.tables import REGISTER, read
from jaxmpp.solvers.engine.local_search.tuning import MOVES
from jaxmpp.solvers.kernels import stored


class Standing(NamedTuple):
    """All that the cost of a plan's periods depends on."""

    cuts: Float[Array, "group cut period"]  # each cut's value
    # By how much each stated limit is passed, and then by how much each headcount is below its least.
    limits: Float[Array, "limit+worker period"]


class Landscape(NamedTuple):
    """The cost function that one round of annealing walks on."""

    effects: Effects
    cut_slope: Float[Array, "quantity cut period"]  # what one more adds to the cuts of the quantity's group
    group: Int[Array, " quantity"]
    room: Float[Array, "worker period"]  # between a headcount's limits
    penalty: Float[Array, ""]  # for each person by whom a limit is passed
    careers: Careers | None = None  # None if nobody moves to another type

    @property
    def stated_limits(self) -> int:
        """The number of limits before those of the headcounts."""
        return self.effects.limit_slope.shape[1] - len(self.room)


def _change(landscape: Landscape, move: Move, leg: Array, imprint: Array) -> Float[Array, " period"]:
    """Returns what one leg of a move does to a quantity through one imprint."""
    imprints = landscape.effects.imprints
    log_left = read(imprints.log_left, imprint)
    now = jnp.arange(len(log_left), dtype=jnp.int32)
    last_period = imprints.per_person.shape[1]

    def through(end: int) -> Array:
        decided = read(move.period, end, leg)
        first = decided + read(imprints.first_age, imprint)
        last = decided + read(imprints.last_age, imprint)
        amount = read(move.people, end, leg)
        if move.classes is not None:
            amount = jnp.where(read(imprints.counts_classes, imprint), read(move.classes, end, leg), amount)
        amount *= read(imprints.per_person, imprint, decided)

        arrival = jnp.minimum(first, last_period)
        left = jnp.exp(log_left - read(imprints.log_left, imprint, arrival))
        if landscape.careers is not None:
            joined = read(imprints.joined, imprint)
            career = read(landscape.careers, joined, arrival, read(imprints.quantity, imprint))
            left = jnp.where(joined >= 0, career, left)
        return jnp.where((now >= first) & (now <= last), amount * left, 0)

    return stored((through(end=0) + through(end=1)) * read(imprints.weight, imprint))


def standing_after(landscape: Landscape, standing: Standing, move: Move) -> Standing:
    """Returns the standing of the plan that a move leads to."""
    effects = landscape.effects
    is_used = (move.people != 0).any(0)
    in_first, in_second = stored(jnp.where(is_used, effects.imprint_count[move.control], 0))

    def with_imprint(number: Array, standing: Standing) -> Standing:
        leg = (number >= in_first).astype(jnp.int32)
        imprint = stored(read(effects.imprints_of, read(move.control, leg), number - leg * in_first))
        change = _change(landscape, move, leg, imprint)
        quantity = read(effects.imprints.quantity, imprint)
        group = read(landscape.group, quantity) if len(standing.cuts) > 1 else 0
        cuts = read(standing.cuts, group) + read(landscape.cut_slope, quantity) * change
        return Standing(
            cuts=lax.dynamic_update_index_in_dim(standing.cuts, cuts, group, 0, allow_negative_indices=False),
            limits=standing.limits + read(effects.limit_slope, quantity) * change,
        )

    return lax.fori_loop(jnp.int32(0), in_first + in_second, with_imprint, standing)


def charged(breach: Array) -> Array:
    """Returns the people for whom a breach is penalised: none if it is only float32's own error."""
    return jnp.where(breach > MOVES.least_breach, breach + MOVES.breach_surcharge, 0)


def period_costs(landscape: Landscape, standing: Standing) -> Float[Array, " period"]:
    """Returns each period's cost: the greatest cut of each group, and a penalty for each limit passed."""
    stated, too_few = jnp.split(standing.limits, [landscape.stated_limits])
    breaches = [
        *stated,
        *(larger(few, -few - room) for few, room in zip(too_few, landscape.room, strict=True)),
    ]
    charges = [charged(breach) for breach in breaches]
    greatest_cuts = [reduce(larger, cuts) for cuts in standing.cuts]
    return stored(reduce(jnp.add, greatest_cuts) + landscape.penalty * reduce(jnp.add, charges))


def rise_in_cost(
    effects: Effects, move: Move, before: Float[Array, " period"], after: Float[Array, " period"]
) -> Float[Array, ""]:
    """Returns what a settled move adds to the cost, given the `period_costs` before and after it."""
    outlay = move.cells(effects.cost) * move.people
    if effects.classes is not None and move.classes is not None:
        outlay += move.cells(effects.classes.cost) * move.classes
    # Whole registers are added first, since XLA sums number by number.
    by_register = (after - before).reshape(-1, REGISTER)
    return outlay.sum() + stored(reduce(jnp.add, by_register)).sum()
