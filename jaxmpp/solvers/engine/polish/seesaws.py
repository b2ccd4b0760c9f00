"""The moves that shift one decision earlier, and another of the same kind later.

Where work is carried, the total of a season's output matters more than its timing. Either shift alone changes
that total and is far uphill, while the two together keep it.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, UInt32

from jaxmpp.solvers.engine.local_search.dice import uniform
from jaxmpp.solvers.engine.local_search.effects import Effects
from jaxmpp.solvers.engine.local_search.fitting import Fitted
from jaxmpp.solvers.engine.local_search.moves import Move
from jaxmpp.solvers.engine.polish.tuning import POLISH
from jaxmpp.solvers.kernels import stored


def with_seesaws(key: UInt32[Array, ""], moves: Move, decisions: int) -> Move:
    """Gives some of the moves that shift people a second leg, which shifts as many the other way."""
    making, distance = stored(uniform(key, moves.control.shape))
    period = moves.period[:, :1]
    people = moves.people[:, :1]
    is_second_leg = jnp.arange(2)[:, None] == 1
    is_seesaw = stored((people[0] != 0) & (people[1] != 0) & (making < POLISH.seesaw_share) & is_second_leg)
    apart = jnp.rint(POLISH.seesaw_reach * (2 * distance - 1)).astype(jnp.int32)
    other_way = (period[::-1] + apart).clip(0, decisions - 1)
    return Move(
        control=stored(jnp.where(is_seesaw, moves.control[0], moves.control)),
        period=stored(jnp.where(is_seesaw, other_way, moves.period)),
        people=stored(jnp.where(is_seesaw, people, moves.people)),
    )


def legs_agree(effects: Effects, moves: Fitted) -> Bool[Array, " move"]:
    """Finds the moves that keep the limits of any decision that both their legs change.

    `fitted` has judged each leg by itself. It has also counted their classes apart, so those may not meet.
    """
    move = moves.move
    # These are by the end of the first leg, the end of the second, and the move.
    first_people, second_people = move.people[:, None, 0], move.people[:, 1]
    meet = (move.period[:, None, 0] == move.period[:, 1]) & (first_people != 0) & (second_people != 0)
    after = moves.before[:, 1] + first_people + second_people
    is_allowed = (after >= move.cells(effects.lower)[:, 1]) & (after <= move.cells(effects.upper)[:, 1])
    if effects.classes is not None:
        is_allowed &= move.cells(effects.classes.size)[:, 1] == 1
    return (move.control[0] != move.control[1]) | stored(is_allowed | ~meet).all((0, 1))
