"""Finds, for each control, the others that can make up for a change in it.

One hire fewer can be made up for by one dismissal fewer, or by one more start on a course that leads to the
same work. Either change alone is usually far uphill, so a move may make both at once.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxmpp.model import Layout
from jaxmpp.model.arrays import Values
from jaxmpp.solvers.engine.local_search.imprints import padded_lists


class Partners(NamedTuple):
    """For each control, the others that act on the same type, or on a type that shares a task with it."""

    control: Int[Values, "control partner"]
    sign: Int[Values, "control partner"]  # of the partner's change, for one more of the control
    delay: Int[Values, "control partner"]  # how much later to decide it, for both to take effect together
    has_dismissal: Bool[Values, "control partner"]  # whether either of the two is one
    listed: Bool[Values, "control partner"]  # false for the padding


class _Action(NamedTuple):
    """One way in which a control changes the people at work."""

    control: int
    worker: int
    sign: int
    delay: int = 0


def _actions(layout: Layout, does_task: Float[np.ndarray, "worker task"]) -> list[_Action]:
    """Lists what hires, dismissals and courses do. A course may both take from a type and add to one."""
    workers = len(layout.workers)
    actions = [_Action(control=worker, worker=worker, sign=1) for worker in range(workers)]
    actions += [_Action(control=workers + worker, worker=worker, sign=-1) for worker in range(workers)]
    for course, (origin, destination) in enumerate(zip(layout.origins, layout.destinations, strict=True)):
        control = 2 * workers + course
        duties = [task for duty_course, task in layout.duties if duty_course == course]
        if origin is not None:
            actions.append(_Action(control=control, worker=origin, sign=-1))
        if destination is not None:
            actions.append(
                _Action(control=control, worker=destination, sign=1, delay=layout.durations[course])
            )
        elif duties:
            # People on a fixed term join no type, so they stand in for one that does their work.
            actions.append(_Action(control=control, worker=int(does_task[:, duties[0]].argmax()), sign=1))
    return actions


def find_partners(layout: Layout) -> Partners:
    """Pairs up all actions of different controls whose types share a task."""
    does_task = layout.skill_worker.T @ layout.skill_task
    share_a_task = does_task @ does_task.T > 0
    actions = _actions(layout, does_task)
    control, worker, sign, delay = np.array(actions).T
    first, second = np.nonzero(share_a_task[worker[:, None], worker] & (control[:, None] != control))

    # A pair of actions is coded as one number from 1 up, so that zero marks the padding.
    controls = 2 * len(layout.workers) + len(layout.courses)
    codes, _ = padded_lists(control[first], first * len(actions) + second + 1, controls)
    action, partner = np.divmod(codes - 1, len(actions))
    is_dismissal = control // len(layout.workers) == 1
    return Partners(
        control=control[partner],
        sign=-sign[action] * sign[partner],
        delay=delay[action] - delay[partner],
        has_dismissal=is_dismissal[action] | is_dismissal[partner],
        listed=codes > 0,
    )
