"""People who become another type with nobody deciding it: the key, its dynamics, and its luck."""

import jax
import numpy as np
import pytest

import jaxmpp
from jaxmpp.figures.assumptions import assumptions
from jaxmpp.figures.foresight import what_costs_assume
from jaxmpp.model.dynamics import transferred
from jaxmpp.model.fingerprint import hashes_by_part
from jaxmpp.model.lived_check import fault_of_lives
from jaxmpp.solvers.engine.local_search.careers import follow_careers


def grades(junior=None, senior=None, periods=3, **more):
    workers = {
        "junior": {"initial": 100, "attrition": 0.1, "moves_to": {"senior": 0.3, "lead": 0.2}}
        | (junior or {}),
        "senior": {"initial": 20, "moves_to": {"lead": 0.5}} | (senior or {}),
        "lead": {},
    }
    workers = {name: {"tasks": ["desk"], "wage": 1} | keys for name, keys in workers.items()}
    return jaxmpp.Problem(tasks=["desk"], workers=workers, demand=np.zeros((periods, 1)), **more)


def test_shares_move_on_as_in_a_markov_chain():
    problem = grades()
    path = jaxmpp.simulate(problem, jaxmpp.Plan(problem, hire=[[10, 0, 0], [0, 0, 0]]))
    np.testing.assert_allclose(path.headcount, [[100, 20, 0], [50, 40, 30], [20, 35, 60]])
    moved_in, moved_out = transferred(problem, path)
    np.testing.assert_allclose(moved_in[:2], [[0, 30, 30], [0, 15, 30]])
    np.testing.assert_allclose(moved_out[:2], [[50, 10, 0], [25, 20, 0]])
    chain = [[0.4, 0, 0], [0.3, 0.5, 0], [0.2, 0.5, 1]]
    np.testing.assert_allclose(jaxmpp.transition_matrices(problem)[0], chain, rtol=1e-6)


def test_without_the_key_nobody_moves():
    problem = grades({"moves_to": {}}, {"moves_to": {}})
    moved = transferred(problem, jaxmpp.simulate(problem, jaxmpp.Plan(problem)))
    assert np.array(moved).tolist() == np.zeros((2, 3, 3)).tolist()


def test_the_local_search_follows_a_person_as_the_dynamics_do():
    problem = grades({"initial": 0}, {"initial": 0, "moves_to": {"junior": [0, 0.5, 0.1, 0.9, 0]}}, periods=5)
    careers = follow_careers(jax.tree.map(jax.numpy.asarray, problem))
    for period, worker in np.ndindex(4, 3):
        hire = np.zeros((4, 3))
        hire[period, worker] = 1
        headcount = jaxmpp.simulate(problem, jaxmpp.Plan(problem, hire=hire)).headcount
        np.testing.assert_allclose(careers[worker, period + 1].T, headcount, rtol=1e-5)


@pytest.mark.parametrize(
    ("moves_to", "words"),
    [
        (
            {"senior": 0.5, "lead": [0, 0.5, 0]},
            "moves_to: with attrition, the shares add up to 1.1 in period 1",
        ),
        ({"senior": 4}, "moves_to.senior: 4 is above 1"),
        ({"senoir": 0.1}, "unknown worker type 'senoir'.*senior"),
        ({"junior": 0.1}, "is this type itself"),
        ("senior", "such as { senior = 0.04 }"),
    ],
)
def test_bad_shares_are_refused(moves_to, words):
    with pytest.raises(jaxmpp.InputError, match=words):
        grades({"moves_to": moves_to})


def test_what_a_reader_and_a_saved_policy_are_told():
    workers = {"new": {"tasks": ["desk"], "moves_to": {"old": 0.25}}, "old": {"tasks": ["desk"]}}
    problem = jaxmpp.Problem(tasks=["desk"], workers=workers, demand=np.zeros((3, 1)))
    assert not problem.layout.whole_assignment
    assert ("Staff: new", "Moving each period to old", "25%") in assumptions(problem)
    assert "people change type in fractions" in what_costs_assume(problem, relaxed=False)
    assert "people leave and change type in" in what_costs_assume(grades(), relaxed=False)
    assert hashes_by_part(grades()) != hashes_by_part(grades(senior={"moves_to": {"junior": 0.5}}))
    with pytest.raises(jaxmpp.InputError, match="does not support moves_to"):
        jaxmpp.solve(problem, method="cpet")


def test_each_person_leaves_moves_or_stays_by_chance():
    problem = grades(senior={"initial": 0}, periods=2)
    after = jaxmpp.rehearse(problem, jaxmpp.Plan(problem), futures=4000).headcount[:, 1]
    chances = np.array([0.4, 0.3, 0.2])
    assert (after == np.rint(after)).all()
    np.testing.assert_allclose(after.mean(0), 100 * chances, atol=0.3)
    np.testing.assert_allclose(np.cov(after.T), 100 * (np.diag(chances) - np.outer(chances, chances)), atol=2)


def test_shares_that_add_up_to_one_leave_nobody_and_a_fraction_moves_as_one_piece():
    junior = {"initial": 5.5, "attrition": 0, "moves_to": {"senior": 0.7, "lead": 0.3}, "leavers": 1}
    problem = grades(junior, {"initial": 0}, periods=2)
    after = jaxmpp.rehearse(problem, jaxmpp.Plan(problem), futures=200).headcount[:, 1]
    assert (after[:, 0] == 0).all()
    assert (after.sum(1) == 5.5).all()
    assert set(after[:, 1] % 1) == {0, 0.5}


def test_the_check_of_a_rehearsal_sees_wrong_moves():
    problem = grades()
    details = jaxmpp.rehearse(problem, jaxmpp.Plan(problem), futures=3)._details
    lives = details.sample
    assert fault_of_lives(problem, lives, details.sample_demand) is None
    for more, words in ((0.5, "move to another type"), (1, "do not follow")):
        wrong = lives._replace(lost=lives.lost._replace(movers=lives.lost.movers + np.array([more, 0, 0])))
        assert words in fault_of_lives(problem, wrong, details.sample_demand)
