"""People who become another type with nobody deciding it, by the key `moves_to`.

A *transfer* is one entry of that key: a worker type, with a type that a share of its people moves to.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.errors import InputError
from jaxmpp.model.arrays import Leaves, Values, is_traced, route
from jaxmpp.model.layout import Layout

# Shares such as 0.7, 0.2 and 0.1 sum to 1 only to within this, once they have been in float32.
SHARE_ROUNDING = 2e-7


class Transferred(NamedTuple):
    """The people who join and who leave each type by `moves_to`, at the end of a period."""

    moved_in: Float[Values, "*batch worker"]
    moved_out: Float[Values, "*batch worker"]


def by_type(layout: Layout, movers: Float[Values, "*batch transfer"]) -> Transferred:
    """Adds up the people of each transfer by the type that they join, and by the type that they leave."""
    return Transferred(
        moved_in=route(movers, layout.transfer_destination), moved_out=route(movers, layout.transfer_origin)
    )


def expected_movers(layout: Layout, headcount: Values, moves_to: Values) -> Float[Values, "*batch transfer"]:
    """Returns each transfer's share of the headcount that it starts from."""
    return route(headcount, layout.transfer_origin.T) * moves_to


def share_staying(layout: Layout, attrition: Values | None, moves_to: Values | None) -> Values | None:
    """Returns the share of each type's people that neither leaves nor moves, or None if that is all."""
    if moves_to is None:
        return None if attrition is None else 1 - attrition
    moving = by_type(layout, moves_to).moved_out
    return 1 - (moving if attrition is None else attrition + moving)


def check_shares(layout: Layout, leaves: Leaves, describe_period: Callable[[Sequence[int]], str]) -> None:
    """Raises InputError if more than all of a type's people would leave or move in some period."""
    shares = leaves.get("attrition"), leaves.get("moves_to")
    if shares[1] is None or is_traced(shares):
        return
    gone = 1 - np.asarray(share_staying(layout, *shares))
    for *when, worker in np.argwhere(gone > 1 + SHARE_ROUNDING)[:1]:
        has_attrition = shares[0] is not None and shares[0][..., worker].any()
        raise InputError(
            f"workers.{layout.workers[worker]}.moves_to: {'with attrition, ' if has_attrition else ''}the "
            f"shares add up to {gone[*when, worker]:g} in {describe_period(when)}; make that 1 or less."
        )
