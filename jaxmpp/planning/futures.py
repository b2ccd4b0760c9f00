"""Settles which scenarios of demand a policy is trained or rehearsed on, and says so."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmpp.demand.demand_table import DemandTable
from jaxmpp.demand.futures import futures_around
from jaxmpp.model import Problem
from jaxmpp.planning.tuning import POLICIES

# Around one forecast, this many scenarios are drawn to train on, and at most as many again are held back.
# Each of those needs a plan with foresight. Untested: the value.
TRAINING_SCENARIOS = 4096
# Training and rehearsing draw with the even and the odd seeds from here up, so a rehearsal never meets the
# futures of training. Nor does it meet those of `jaxmpp scenarios`, with any seed that a person would type.
FIRST_SEED = 2**64


class Scenarios(NamedTuple):
    """A problem with the scenarios to work on, and sentences about them."""

    problem: Problem
    weights: Float[np.ndarray, " scenario"] | None
    sources: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    forecast: Float[np.ndarray, "period task"] | None = None  # that they were drawn around


def as_given(problem: Problem, table: DemandTable | None) -> Scenarios:
    """Takes an ensemble as it is, with the weights of the table that it was read from."""
    weights = table.weights if table else None
    weighting = "all equally likely" if weights is None else "with the weights that their table gives"
    return Scenarios(problem, weights, (f"The demand has {len(problem.demand):,} scenarios, {weighting}.",))


def drawn(problem: Problem, table: DemandTable | None, count: int, seed: int, **errors: float) -> Scenarios:
    """Draws scenarios around the one forecast. If they cannot differ from it, the forecast stands alone.

    `errors` are the keywords of `futures_around`, such as `spread`.
    """
    ensemble, account = futures_around(problem, table, count, seed, **errors)
    if errors.get("spread") == 0 or (count > 1 and (ensemble.demand == problem.demand).all()):
        return Scenarios(problem, None, ("Every future has the forecast's demand; only luck differs.",))
    return Scenarios(ensemble, None, (account,), forecast=problem.demand[0])


def to_train_on(
    problem: Problem, table: DemandTable | None, futures: int, seed: int, **errors: float
) -> Scenarios:
    """Returns the scenarios of which `appraise` will hold some back, and train on the rest."""
    if len(problem.demand) > 1:
        return as_given(problem, table)
    held_back = min(futures, TRAINING_SCENARIOS)
    count = max(TRAINING_SCENARIOS + held_back, round(held_back / POLICIES.held_back_share))
    return drawn(problem, table, count, FIRST_SEED + 2 * seed, **errors)
