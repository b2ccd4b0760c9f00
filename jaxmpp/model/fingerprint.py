"""Hashes that tell whether two runs were given the same problem."""

import hashlib
import json

import jax
import numpy as np

from jaxmpp.model.derived import anonymous
from jaxmpp.model.keys import FIXED
from jaxmpp.model.problem import Problem, leaves_of, varied

_SHORT_HASH = 12  # hexadecimal digits, so that a million scenarios almost never share one by accident


def fingerprint(*parts: object) -> str:
    """Hashes NumPy arrays, and anything that JSON can hold."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(str(part.shape).encode())
            digest.update(np.ascontiguousarray(part).ravel().view(np.uint8).data)
        else:
            digest.update(json.dumps(part).encode())
    return digest.hexdigest()


def fingerprints(problem: Problem) -> dict[str, str]:
    """Hashes a problem and its demand separately, under the names that a message gives them."""
    numbers = jax.tree.leaves(anonymous(problem), is_leaf=lambda leaf: leaf is None)
    return {
        "the problem": fingerprint(repr(problem.layout), *numbers),
        "the demand": fingerprint(problem.demand, problem.period_labels, problem.scenario_names),
    }


def _short_hash(*parts: object) -> str:
    return fingerprint(*parts)[:_SHORT_HASH]


def scenario_hashes(problem: Problem) -> tuple[str, ...]:
    """Hashes the demand of each scenario, together with any other numbers of its own."""
    tables = [problem.demand, *(getattr(problem, leaf) for leaf in varied(problem))]
    return tuple(_short_hash(*rows) for rows in zip(*tables, strict=True))


def structure_of(problem: Problem) -> dict[str, object]:
    """Lists what settles the meaning of a problem's arrays, under the names that a message uses."""
    layout = problem.layout
    return {
        "the number of periods": problem.periods,
        "the tasks": layout.tasks,
        "the worker types": layout.workers,
        "the skills": layout.skills,
        "the courses": (
            layout.courses,
            layout.origins,
            layout.destinations,
            layout.durations,
            layout.classed,
        ),
        "the use of stock and backlog": (problem.stock_cost is None, problem.backlog_cost is None),
    }


def hashes_by_part(problem: Problem) -> dict[str, str]:
    """Hashes each part of a problem but its demand, under the part's name.

    Files hold these hashes, so they must stay the same from release to release. A key that the problem does
    not use has none. Of a number that differs by scenario, only that fact counts.
    """
    layout = problem.layout
    parts = structure_of(problem) | {
        "assignment": layout.whole_assignment,
        "failed_to": layout.failures,
        "the courses' wages and stages": (
            layout.inherits_wage,
            layout.phases,
            layout.duties,
            layout.duty_phases,
        ),
        "the rules": (layout.rules, layout.terms, [bool(holds) for holds in layout.holds_now]),
    }
    if layout.transfers:
        parts["the types that people move to"] = layout.transfers
    for leaf, values in leaves_of(problem).items():
        if leaf in FIXED.values() and np.isinf(values).all():
            continue
        # Single precision forgives the last digits, in which two ways of working a number out may differ.
        parts[leaf] = "by scenario" if leaf in varied(problem) else np.asarray(values + 0.0, "<f4")
    return {name: _short_hash(part) for name, part in parts.items()}
