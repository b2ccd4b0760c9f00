"""The check of a rehearsal passes sound futures, and names each kind of fault."""

from dataclasses import replace

import numpy as np
import pytest

import jaxmpp
from jaxmpp.model.lived_check import fault_of_lives


@pytest.fixture(scope="module")
def lived():
    problem = jaxmpp.Problem(
        tasks={"desk": {"shortage_cost": 5}},
        workers={
            "clerk": {"tasks": ["desk"], "initial": 10, "wage": 1, "attrition": 0.2, "max_hire": 2},
            "owner": {"tasks": ["desk"], "initial": 1, "wage": 1},
        },
        training={"school": {"to": "clerk", "duration": 1, "pass_rate": 0.5}},
        demand=np.full((4, 1), 30.0),
    )
    plan = jaxmpp.Plan(problem, hire=np.tile([2, 0], (3, 1)), train=np.full((3, 1), 3))
    details = jaxmpp.rehearse(problem, plan, futures=8)._details
    return problem, details.sample, details.sample_demand


def moved(table, by, period=1, entity=0):
    table = table.copy()
    table[3, period, entity] += by
    return table


def in_path(lives, field, by, **place):
    return lives._replace(path=replace(lives.path, **{field: moved(getattr(lives.path, field), by, **place)}))


def in_part(lives, part, field, by, **place):
    record = getattr(lives, part)
    return lives._replace(**{part: record._replace(**{field: moved(getattr(record, field), by, **place)})})


FAULTS = {
    "does not start from today's": lambda lives: in_path(lives, "headcount", 1, period=0),
    "do not follow from": lambda lives: in_path(lives, "headcount", 1, period=2),
    "more or fewer staff": lambda lives: in_part(lives, "lost", "staff", 1, entity=1),
    "more or fewer finishers": lambda lives: in_part(lives, "lost", "finishers", 0.5),
    "decided under train": lambda lives: in_part(lives, "decided", "train", 1),
    "in the last period": lambda lives: in_part(lives, "decided", "hire", 1, period=3),
    "demand": lambda lives: in_path(lives, "shortage", -1),
    "clerk": lambda lives: in_path(lives, "assign", 1),
}


def test_sound_futures_pass(lived):
    assert fault_of_lives(*lived) is None


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named(lived, words):
    problem, lives, demand = lived
    assert words in fault_of_lives(problem, FAULTS[words](lives), demand)


def test_a_decision_above_its_limit_is_a_fault(lived):
    problem, lives, demand = lived
    assert "max_hire" in fault_of_lives(problem.replace(max_hire=1), lives, demand)
