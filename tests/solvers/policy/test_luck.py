"""People are lost as the binomial distribution says, in a rehearsal and in training."""

import jax
import numpy as np
import pytest
from scipy.stats import binom

from jaxmpp.solvers.policy.luck import draw_exactly, draw_for_training

# Evenly spread, so that a share of these numbers is a probability.
LUCK = (np.arange(20_000) + 0.5) / 20_000


def exactly(people, chance):
    return draw_exactly(np.full(len(LUCK), float(people)), np.asarray(chance, float), LUCK)


@pytest.mark.parametrize("people", [0, 1, 7, 40, 5000])
@pytest.mark.parametrize("chance", [0, 0.01, 0.3, 0.9995, 1])
def test_a_rehearsal_draws_the_binomial_quantile(people, chance):
    np.testing.assert_array_equal(exactly(people, chance), binom.ppf(LUCK, people, chance))


def test_a_fraction_of_a_person_leaves_as_one_piece_and_independently():
    lost, counts = np.unique(exactly(2.5, 0.2), return_counts=True)
    assert lost.tolist() == [0, 0.5, 1, 1.5, 2, 2.5]
    expected = np.outer(binom.pmf([0, 1, 2], 2, 0.2), [0.8, 0.2]).ravel()
    assert counts / len(LUCK) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(("people", "chance"), [(3, 0.1), (25, 0.04), (80, 0.05), (5000, 0.02), (12, 0.9)])
def test_training_draws_nearly_the_same_whole_people(people, chance):
    lost = np.asarray(draw_for_training(np.full(len(LUCK), people, np.float32), chance, LUCK))
    assert lost == pytest.approx(np.rint(lost), abs=1e-4)
    assert abs(lost - exactly(people, chance)).mean() < 0.03


def test_trainings_draw_has_the_derivative_of_the_mean():
    slope = jax.grad(lambda people: draw_for_training(people, 0.04, LUCK[::2000]).sum())(np.full(10, 25.0))
    assert np.asarray(slope) == pytest.approx(0.04)
