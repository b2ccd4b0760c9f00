"""The changes to how a type's people are split among its tasks.

A *transfer* sends some from one task to another for a spell, and is a move of its own. A move of the staffing
changes all of a type's tasks in proportion, unless it has a *taker*: one skill that takes all of it.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from jaxmpp.model.arrays import Values
from jaxmpp.model.keys import SLIVER
from jaxmpp.solvers.engine.form.lanes import clip, larger
from jaxmpp.solvers.engine.local_search.dice import uniform
from jaxmpp.solvers.engine.local_search.tables import read
from jaxmpp.solvers.engine.polish.output import Marks, Places
from jaxmpp.solvers.engine.polish.tuning import POLISH
from jaxmpp.solvers.kernels import stored


class Takers(NamedTuple):
    """Some ways to choose one skill of every type. Each skill is chosen in at least one."""

    cells: Int[Values, "way worker"]  # the skills' places, counted through all tasks
    marks: Float[Values, "way 2 place task 1"]  # of a type whose people are all on that skill


class SkillPairs(NamedTuple):
    """Every pair of skills that belong to one type."""

    worker: Int[Values, " pair"]
    skills: Int[Values, "pair 2"]
    cells: Int[Values, "pair 2"]  # the two skills' places, counted through all tasks
    shift: Float[Values, "pair 2 place task 1"]  # of the marks, if all go from the first skill to the second
    takers: Takers


def _find_takers(places: Places) -> Takers:
    """Chooses every type's first skill, then its second, and so on. A type that has no more starts again."""
    _, first_skill, count = np.unique(places.worker_of_skill, return_index=True, return_counts=True)
    skills: np.ndarray = first_skill + np.arange(count.max())[:, None] % count
    one_hot = np.eye(len(places.worker_of_skill))[skills]
    return Takers(cells=places.cell_of_skill[skills], marks=places.marks(one_hot.sum(1, keepdims=True)))


def find_pairs(places: Places) -> SkillPairs | None:
    """Lists the pairs, or returns None if every type has one task."""
    worker = places.worker_of_skill
    skills = np.argwhere(np.triu(worker[:, None] == worker, 1))
    if len(skills) == 0:
        return None
    one_hot = np.eye(len(worker))[skills, None]
    return SkillPairs(
        worker=worker[skills[:, 0]],
        skills=skills,
        cells=places.cell_of_skill[skills],
        shift=places.marks(one_hot[:, 1] - one_hot[:, 0]),
        takers=_find_takers(places),
    )


def sample_spots(
    pairs: SkillPairs,
    earnings: Float[np.ndarray, "scenario period skill"],
    headcount: Float[np.ndarray, "scenario period worker"],
) -> Int[np.ndarray, "scenario spot"]:
    """Samples periods and pairs, most often where the relaxation's prices let both skills earn alike."""
    difference = abs(np.diff(earnings[..., pairs.skills])[..., 0])
    has_people = np.minimum(headcount[..., pairs.worker], 1) + POLISH.even_weight
    weight = has_people * (np.exp(-difference / POLISH.near_tie) + POLISH.even_weight)
    running_totals = weight.reshape(len(weight), -1).cumsum(1)
    quantiles = (np.arange(POLISH.spots) + 0.5) / POLISH.spots
    return np.array([np.searchsorted(totals, quantiles * totals[-1]) for totals in running_totals])


class Transfer(NamedTuple):
    """People who go from a pair's first skill to its second, and perhaps back in another spell."""

    is_made: Bool[Array, "*move"]  # in place of a move of the staffing
    pair: Int[Array, "*move"]
    people: Float[Array, "*move"]  # negative for the other way
    start: Int[Array, "*move"]
    length: Int[Array, "*move"]
    apart: Int[Array, "*move"]  # how much later the spell in the other direction starts, or zero without one
    taker: Int[Array, "*move"]  # if it is not made, the way of `Takers` for the move; past the last for none


def draw_transfers(
    key: UInt32[Array, ""], count: int, spots: Int[Array, " spot"], pairs: SkillPairs, whole: bool
) -> Transfer:
    """Draws transfers at the sampled spots."""
    making, spot, direction, size, spell, swapping, distance, taking = stored(uniform(key, (8, count)))
    start, pair = jnp.divmod(spots[(spot * len(spots)).astype(jnp.int32)], len(pairs.worker))
    least, most = POLISH.people
    people = least * jnp.exp(size * math.log(most / least))

    def periods(die: Array, mean: float) -> Array:
        return 1 + (-mean * jnp.log(1 - die)).astype(jnp.int32)

    return Transfer(
        is_made=making < POLISH.transfer_share,
        pair=pair,
        people=jnp.sign(direction - 0.5) * (jnp.ceil(people) if whole else people),
        start=start,
        length=periods(spell, POLISH.mean_spell),
        apart=periods(distance, POLISH.mean_apart) * (swapping < POLISH.swapped_share),
        taker=(taking * len(pairs.takers.cells) / POLISH.taken_share).astype(jnp.int32),
    )


def after_transfer(
    pairs: SkillPairs, marks: Marks, headcount: Float[Array, "worker period"], transfer: Transfer
) -> Marks:
    """Makes a transfer, as far as there are people for it. With nobody to send, it goes the other way."""
    periods = marks.shape[-1]
    by_cell = marks.reshape(2, -1, periods)

    def share_of(skill: int) -> Float[Array, " period"]:
        cell = read(pairs.cells, transfer.pair, skill)
        return stored(read(by_cell, 0, cell) - read(by_cell, 1, cell))

    def in_spell(start: Array) -> Float[Array, " period"]:
        age = jnp.arange(periods, dtype=jnp.int32) - start
        return ((age >= 0) & (age < transfer.length)).astype(marks.dtype)

    on_first, on_second = share_of(0), share_of(1)
    senders = jnp.where(transfer.people > 0, read(on_first, transfer.start), read(on_second, transfer.start))
    people = stored(jnp.where(senders > 0, transfer.people, -transfer.people))
    spells = in_spell(transfer.start) - (transfer.apart > 0) * in_spell(transfer.start + transfer.apart)
    share = people * spells / larger(read(headcount, read(pairs.worker, transfer.pair)), 1)
    return marks + read(pairs.shift, transfer.pair) * stored(clip(share, -on_second, on_first))


def with_taker(
    takers: Takers,
    way: Int[Array, ""],
    worker: Int[Array, "place task"],
    marks: Marks,
    before: Float[Array, "worker period"],
    after: Float[Array, "worker period"],
) -> Marks:
    """Returns the marks that put a change in headcounts on the takers, as far as they have people."""
    last, first = marks.reshape(2, -1, marks.shape[-1])[:, read(takers.cells, way)]
    people = larger(before, 0)
    taken = stored(larger(larger(after, 0) - people, (first - last) * people) * (way < len(takers.cells)))
    people, taken = stored(people[worker]), stored(taken[worker])
    moved = (marks * people + read(takers.marks, way) * taken) / (people + taken)
    return jnp.where((taken != 0) & (people + taken > SLIVER), moved, marks)
