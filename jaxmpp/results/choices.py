"""Tells the limits that a planner could choose to ease from those that only state what a thing is."""

import numpy as np

from jaxmpp.model import Problem
from jaxmpp.model.keys import FIXED, SERIES
from jaxmpp.model.rules import CAPS

_SHARES = ("max_dismiss_share", "max_start_share")
_FIXED_BY = {CAPS[kind]: key for kind, key in FIXED.items()}


def _is_hiring_freeze(problem: Problem, worker: int) -> bool:
    """Tells whether a ban on hires is a freeze: a hire has a cost, and the type has no other way in."""
    layout = problem.layout
    has_other_way_in = worker in (
        *layout.destinations,
        *layout.failures,
        *(new for _, new in layout.transfers),
    )
    return bool(np.any(problem.hire_cost[..., worker])) and not has_other_way_in


def is_open_to_choice(problem: Problem, key: str, name: str) -> bool:
    """Tells whether it makes sense to advise easing a limit.

    A ceiling of 0 in every period says that something does not happen: a type comes only from a course,
    nobody is dismissed, a course is closed, or there is no overtime. Its cost is then seldom stated, so the
    price of the limit would be that of getting it for nothing. A share of 1 cannot be raised.
    """
    if key not in SERIES or not key.startswith("max_"):
        return True
    limits = getattr(problem, key)
    names = problem.layout.names(SERIES[key].axis)
    if limits is None or name not in names:
        return True
    entity = names.index(name)
    limit = np.asarray(limits)[..., entity]
    if key in _FIXED_BY:
        # A fixed decision overrides its period's limit, and nothing is decided in the last period.
        is_free = np.isinf(getattr(problem, _FIXED_BY[key])[:-1, entity])
        limit = limit[..., :-1][..., is_free]
        if not is_free.any():
            return False
    if key in _SHARES and (limit >= 1).all():
        return False
    return bool(limit.any()) or (key == "max_hire" and _is_hiring_freeze(problem, entity))
