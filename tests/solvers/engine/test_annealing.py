"""The annealing's parts: what a move does against the model's own replay, and what the outlook says of it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from random_problems import ALL_KEYS, RECIPES, Recipe, draw

from jaxmpp.model.courses import classes_for
from jaxmpp.model.program import build_program
from jaxmpp.solvers.engine.batching import sizing
from jaxmpp.solvers.engine.form.reduction import reduce_program
from jaxmpp.solvers.engine.local_search import dice, moves
from jaxmpp.solvers.engine.local_search.anchors import sample_anchors
from jaxmpp.solvers.engine.local_search.annealing import position_at, trial
from jaxmpp.solvers.engine.local_search.costing import replay
from jaxmpp.solvers.engine.local_search.cutting_planes import Cuts, no_cuts
from jaxmpp.solvers.engine.local_search.fitting import fitted
from jaxmpp.solvers.engine.local_search.job import build_job
from jaxmpp.solvers.engine.local_search.landscape import standing_after
from jaxmpp.solvers.engine.local_search.outlook import outlook_from
from jaxmpp.solvers.engine.local_search.terrain import landscape_at, terrain_of

pytestmark = pytest.mark.usefixtures("float64")


class Walker:
    """A problem with every key, on cuts that are drawn at random, with some moves that fit a plan."""

    def __init__(self, more_keys):
        recipe = RECIPES["classes, losses and rules"]
        keys = (*recipe.keys, *ALL_KEYS, *more_keys)
        self.problem = draw(Recipe(recipe.periods, ((0,), (0, 1), (1,)), recipe.courses, keys), 3)
        program = build_program(self.problem)
        job = build_job(self.problem, program, reduce_program(self.problem.layout, program))
        self.job = jax.tree.map(jnp.asarray, sizing.cast(job, np.float64))
        random = np.random.default_rng(0)
        shapes = no_cuts(job.sharing, self.problem.periods)
        self.cuts = Cuts(*(jnp.asarray(random.normal(size=table.shape), jnp.float32) for table in shapes))
        self.set_out = jax.jit(self._set_out)

        effects = self.job.effects
        plan = np.clip(random.integers(4, size=effects.cost.shape), effects.lower, effects.upper)
        self.plan = effects.classes.allowed(plan)[0]
        self.landscape, self.standing, self.replayed = self.set_out(self.plan)
        self.fitted = jax.device_get(jax.jit(self._fitted)())

    def _set_out(self, plan):
        replayed = replay(self.job, jnp.asarray(self.problem.demand[0]), plan)
        return *landscape_at(self.job, terrain_of(self.job), self.cuts, replayed, jnp.array(3.0)), replayed

    def _fitted(self):
        effects = self.landscape.effects
        plan = jnp.float32(self.plan)
        key = jnp.uint32(1)
        anchors = sample_anchors(key, effects, self.job.partners, plan, plan)
        rolled = dice.roll(key, jnp.int32(0), len(anchors.control))
        drawn = moves.draw(rolled, anchors, effects, team=jnp.float32(100))
        return fitted(effects, plan, outlook_from(self.landscape, self.standing), drawn)

    def possible_moves(self):
        """Yields each move that keeps its limits, with its least rise, and the plan that it leads to."""
        numbers = np.flatnonzero(np.isfinite(self.fitted.least_rise))
        assert len(numbers) > 30
        for number in numbers:
            move, _, least_rise = jax.tree.map(lambda values, at=number: values[..., at], self.fitted)
            moved = np.array(self.plan)
            np.add.at(moved, (move.control, move.period), move.people)
            yield move, least_rise, moved


@pytest.fixture(scope="module", params=[(), ("moves_to",)])
def walker(request):
    with jax.enable_x64(True):
        return Walker(request.param)


def test_a_moves_effects_are_those_of_the_models_own_replay(walker):
    job = walker.job
    periods = walker.problem.periods
    after_move = jax.jit(lambda move: standing_after(walker.landscape, walker.standing, move))
    for move, _, moved in walker.possible_moves():
        _, standing, replayed = walker.set_out(moved)
        found = after_move(move)
        np.testing.assert_allclose(found.limits, standing.limits, rtol=1e-5, atol=1e-4)
        change = walker.cuts.at(replayed.load) - walker.cuts.at(walker.replayed.load)
        found_change = (found.cuts - walker.standing.cuts)[..., :periods]
        np.testing.assert_allclose(found_change, change.swapaxes(0, 1), atol=1e-4)
        wages = job.wage.T * (replayed.headcount - walker.replayed.headcount)
        spent = (job.decision_cost * (moved - walker.plan)).sum() + wages.sum()
        assert (job.effects.cost * (moved - walker.plan)).sum() == pytest.approx(spent)


def test_a_fitted_move_keeps_each_decisions_limits_and_its_classes(walker):
    effects = walker.job.effects
    for move, _, moved in walker.possible_moves():
        assert (moved >= effects.lower).all()
        assert (moved <= effects.upper).all()
        np.testing.assert_array_equal(effects.classes.allowed(moved)[0], moved)
        opened = classes_for(moved, effects.classes.size) - classes_for(walker.plan, effects.classes.size)
        assert move.classes.sum() == opened.sum()


def test_the_outlook_is_the_slope_of_the_cost(walker):
    """A move that is small enough passes no kink, and so costs what the outlook says."""
    landscape = walker.landscape
    position = position_at(landscape, walker.standing)
    reduced_cost = outlook_from(landscape, walker.standing).reduced_cost

    @jax.jit
    def slope(move):
        def rise(share):
            return trial(
                landscape, position, move._replace(people=share * move.people, classes=0 * move.people)
            )[1]

        return jax.jvp(rise, (jnp.float32(0.001),), (jnp.float32(1),))[1]

    slopes = [
        (slope(move), (move.cells(reduced_cost) * move.people).sum())
        for move, _, _ in walker.possible_moves()
    ]
    true, estimated = np.transpose(slopes)
    assert (estimated <= true + 1e-3).all()
    # A limit that is met exactly is a kink at the plan itself.
    assert np.isclose(estimated, true, atol=1e-3).mean() > 0.3


def test_dice_are_even_and_unrelated():
    rolled = np.concatenate([dice.roll(jnp.uint32(7), jnp.int32(block), 4096) for block in range(2)])
    assert rolled.min() >= 0
    assert rolled.max() < 1
    counts = np.histogram(rolled, bins=8, range=(0, 1))[0]
    np.testing.assert_allclose(counts, rolled.size / 8, rtol=0.05)
    np.testing.assert_allclose(np.corrcoef(rolled), np.eye(len(rolled)), atol=0.07)
