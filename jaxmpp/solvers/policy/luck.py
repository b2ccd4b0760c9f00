"""Draws how many people something happens to, when it happens to each by chance.

Both draws invert the binomial distribution at a given random number. Two ways of deciding that are given the
same numbers therefore meet the same luck, and their difference has little noise.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmpp.model.arrays import Values, namespace
from jaxmpp.model.keys import SLIVER
from jaxmpp.model.lived import ByLoss, chances_of_loss
from jaxmpp.model.problem import Problem
from jaxmpp.solvers.policy.tuning import LUCK

# Each goes into the seed of its generator, so that no seed gives a rehearsal the luck of a training.
TRAINING_STREAM = 1
REHEARSAL_STREAM = 2


def random_luck(problem: Problem, batch: tuple[int, ...], random: np.random.Generator, dtype: type) -> ByLoss:
    """Draws a number from 0 to below 1 for each way of losing people, with these leading axes."""
    return jax.tree.map(
        lambda chance: random.random((*batch, chance.shape[-1]), dtype), chances_of_loss(problem)
    )


def _counted_up(people: Values, chance: Values, luck: Values) -> Values:
    """Adds up the binomial's probabilities until they pass `luck`. It stops at `LUCK.summed_terms`."""
    xp = namespace(people, luck)
    chance = xp.minimum(chance, LUCK.nearly_certain)
    odds = chance / (1 - chance)
    probability = xp.exp(people * xp.log1p(-chance))
    cumulative = probability
    count = xp.zeros_like(luck)
    for next_count in range(1, LUCK.summed_terms + 1):
        count = count + (luck > cumulative)
        probability = probability * odds * (people - next_count + 1) / next_count
        cumulative = cumulative + probability
    return xp.minimum(count, people)


def _split(people: Values, chance: Values, luck: Values) -> tuple[Values, Values, Values]:
    """Settles the fraction of a person, who is lost as one piece.

    Returns the whole people, how much of the fraction is lost, and a random number for the whole people.
    """
    xp = namespace(people, luck)
    whole = xp.floor(people + SLIVER)
    fraction = people - whole
    is_fraction = fraction > SLIVER
    is_lost = is_fraction & (luck >= 1 - chance)
    # Within either outcome the number is still uniform, so it is stretched and used again.
    low = xp.where(is_lost, 1 - chance, 0)
    width = xp.where(is_lost, chance, xp.where(is_fraction, 1 - chance, 1))
    return whole, xp.where(is_lost, fraction, 0), (luck - low) / width


def draw_exactly(people: np.ndarray, chance: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """Draws from the binomial distribution, in NumPy."""
    whole, lost_fraction, luck = _split(people, chance, luck)
    chance = np.broadcast_to(chance, whole.shape)
    count = _counted_up(whole, chance, luck)
    is_unsettled = (count == LUCK.summed_terms) | (chance > LUCK.nearly_certain)
    if is_unsettled.any():
        from scipy.stats import binom  # it is slow to import, and small teams never need it

        quantiles = binom.ppf(luck[is_unsettled], whole[is_unsettled], chance[is_unsettled])
        count[is_unsettled] = np.maximum(quantiles, 0)  # a random number of exactly 0 gives -1
    return np.minimum(count + lost_fraction, people)


def draw_for_training(
    people: Float[Array, "future entity"], chance: Array, luck: Float[Array, "future entity"]
) -> Float[Array, "future entity"]:
    """Draws whole people almost exactly, with the derivative of the mean."""
    mean = people * chance
    fixed_people = jax.lax.stop_gradient(jnp.maximum(people, 0))
    whole, lost_fraction, luck = _split(fixed_people, chance, luck)

    # Where many are lost, the normal quantile with Cornish and Fisher's term for the skew is close enough.
    normal = jax.scipy.special.ndtri(jnp.clip(luck, LUCK.least_tail, 1 - LUCK.least_tail))
    deviation = jnp.sqrt(whole * chance * (1 - chance))
    skew = jnp.where(deviation > 0, (1 - 2 * chance) * (normal**2 - 1) / 6, 0)
    many = jnp.clip(jnp.rint(whole * chance + deviation * normal + skew), 0, whole)
    count = jnp.where(whole * chance > LUCK.most_summed_mean, many, _counted_up(whole, chance, luck))
    return mean + jax.lax.stop_gradient(count + lost_fraction - mean)
