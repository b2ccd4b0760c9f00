"""Where a plan comes up against the planner's own rules, and what easing each would save."""

from typing import NamedTuple

import numpy as np

from jaxmpp.figures.digest import Digest
from jaxmpp.model import rules
from jaxmpp.model.keys import RULE_LIMITS
from jaxmpp.model.units import units
from jaxmpp.results.solution import worth_easing


class Binding(NamedTuple):
    name: str
    key: str
    periods: list[int]  # those in which the average plan has no room for one more person
    saving: float  # in the relaxation, for one unit more room in every period; NaN if not known


def binding_rules(digest: Digest) -> list[Binding]:
    """Each limit of each rule, the greatest saving first."""
    problem, solution, found = digest.problem, digest.solution, []
    if not problem.layout.rules:
        return []
    constraints = rules.constraints(problem, digest.mean, digest.mean_demand)
    person = units(problem, "rule") * (0.01 if solution.relaxed else 0.99)
    savings = {(key, name): saving for key, name, saving in worth_easing(solution)}
    priced = any(np.isfinite(prices[digest.planned]).any() for prices in solution.limit_prices.values())
    for key in constraints.keys() & set(RULE_LIMITS):
        room = constraints[key].limit - constraints[key].amount
        for rule in np.flatnonzero(np.isfinite(room).any(0)):
            name, tight = problem.layout.rules[rule], np.flatnonzero(room[:, rule] < person[rule]).tolist()
            found.append(Binding(name, key, tight, savings.get((key, name), 0 if priced else np.nan)))
    return sorted(found, key=lambda limit: (-np.nan_to_num(limit.saving), limit.name, limit.key))
